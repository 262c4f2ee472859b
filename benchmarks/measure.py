"""Timing whole processes, on Linux or macOS."""

import itertools
import os
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
GTFSHOLD = [sys.executable, "-m", "gtfshold"]


def once(command: Sequence[object], checkout: Path = CHECKOUT) -> tuple[float, float]:
    """Give a command's seconds and its peak memory in MB, with the code of a checkout."""
    start = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), cwd=checkout, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    said = process.stderr.read() if process.stderr else b""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed:\n{said.decode()}")
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def side_by_side(
    commands: Mapping[str, Sequence[object]], rounds: int, other_checkout: Path | None = None
) -> None:
    """Run the commands in turn, so that a busy spell slows them alike, and print the medians.

    With another checkout, each runs there too, and the two are compared.
    """
    checkouts = [CHECKOUT, other_checkout] if other_checkout else [CHECKOUT]
    runs = defaultdict(list)
    for _, name, checkout in itertools.product(range(rounds), commands, checkouts):
        command = list(commands[name])
        if checkout == other_checkout and "-o" in command:  # Its format may not be this one's.
            command[command.index("-o") + 1] = f"{command[command.index('-o') + 1]}-other"
        runs[name, checkout].append(once(command, checkout))
    for name in commands:
        seconds, memory = _medians(name, runs[name, CHECKOUT])
        if other_checkout:
            other_seconds, other_memory = _medians("  the other", runs[name, other_checkout])
            more_time, more_memory = seconds / other_seconds - 1, memory / other_memory - 1
            print(f"    this one takes {more_time:+.0%} time and {more_memory:+.0%} memory")


def _medians(name: str, runs: Sequence[tuple[float, float]]) -> tuple[float, float]:
    seconds, memory = map(statistics.median, zip(*runs, strict=True))
    spread = f"{min(runs)[0]:.2f} to {max(runs)[0]:.2f}"
    print(f"  {name:36} {seconds:6.2f} s ({spread}) {memory:6.0f} MB", flush=True)
    return seconds, memory
