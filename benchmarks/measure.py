"""Timing whole processes, on Linux or macOS."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence

GTFSHOLD = [sys.executable, "-m", "gtfshold"]


def once(command: Sequence[object]) -> tuple[float, float]:
    """Give a command's seconds and its peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    said = process.stderr.read() if process.stderr else b""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed:\n{said.decode()}")
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def side_by_side(commands: Mapping[str, Sequence[object]], rounds: int) -> None:
    """Run the commands in turn, so that a busy spell slows them alike, and print the medians."""
    runs = [[once(command) for command in commands.values()] for _ in range(rounds)]
    for name, own in zip(commands, zip(*runs, strict=True), strict=True):
        seconds, memory = zip(*own, strict=True)
        print(
            f"  {name:36} {statistics.median(seconds):6.2f} s ({min(seconds):.2f} to "
            f"{max(seconds):.2f}) {statistics.median(memory):6.0f} MB",
            flush=True,
        )
