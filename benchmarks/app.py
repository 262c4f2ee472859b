"""How soon the app's figures follow an edit at Lane, and whether its memory stays level.

    python benchmarks/app.py

It works the app as a browser does, over HTTP. Memory is that of the app and anything it started.
"""

import os
import re
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import requests
from measure import CHECKOUT, GTFSHOLD

FEED = Path(os.environ["GTFSHOLD_TEST_DATA"], "feeds/lane-2023.zip")
ANALYSES, EDITS_OF_EACH = 10, 10


def analyse(address: str) -> str:
    """Upload the feed, and give the address of its card."""
    with FEED.open("rb") as feed:
        requests.post(f"{address}open-file", files={"feed": feed}).raise_for_status()
    while (job := requests.get(f"{address}job").json())["busy"]:
        time.sleep(0.1)
    if job["error"]:
        raise SystemExit(job["error"])
    return requests.compat.urljoin(address, job["go"])


def edit(card: str, page: str, minutes: float) -> tuple[str, float]:
    """Type a new limit in the first line. Give the page that comes back, and the seconds taken."""
    field = re.search(r'name="(\d+-one_rider_min)"', page)[1]
    form = {field: f"{minutes:g}", "stamp": re.search(r'id="stamp" value="(\w+)"', page)[1]}
    start = time.perf_counter()
    page = requests.post(f"{card}/try", form).json()["page"]
    return page, time.perf_counter() - start


def megabytes(app: psutil.Process) -> float:
    return sum(each.memory_info().rss for each in (app, *app.children(recursive=True))) / 2**20


def main() -> None:
    firsts, others, memory = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        command = [*GTFSHOLD, "app", folder, "--no-browser"]
        app = psutil.Popen(command, cwd=CHECKOUT, stdout=subprocess.PIPE, text=True)
        address = app.stdout.readline().strip()
        try:
            for _ in range(ANALYSES):
                page = requests.get(card := analyse(address)).text
                for number in range(EDITS_OF_EACH):
                    page, seconds = edit(card, page, 0.25 * (number + 1))
                    (others if number else firsts).append(seconds)
                    memory.append(megabytes(app))
        finally:
            requests.post(f"{address}quit")
            app.wait()
    for name, times in (("The first edit of an analysis", firsts), ("Later edits", others)):
        print(f"{name}: {statistics.median(times):.2f} s (median), {max(times):.2f} s at worst")
    print(
        f"Memory: {memory[0]:.0f} MB after the first analysis and edit, and {memory[-1]:.0f} MB "
        f"after {ANALYSES} and {len(memory)} ({memory[-1] / memory[0] - 1:+.0%})"
    )


if __name__ == "__main__":
    main()
