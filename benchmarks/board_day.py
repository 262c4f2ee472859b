"""The board through an invented day, on Linux: python board_day.py FEED DATE SECONDS_APART.

Each step parses a TripUpdates and a VehiclePositions snapshot, takes them, and gives the JSON of
every hub. A rider is tapped in for a bus that asks.
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import gtfs_kit
import pandas as pd
from measure import GTFSHOLD, once

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.inputs.realtime.messages import parse_snapshot
from gtfshold.lateness.clock import Clock
from gtfshold.live.board.board import Board
from gtfshold.live.board.posted import PostedCards
from gtfshold.live.board.view import view

sys.path.append(str(Path(__file__).parent.parent))
from sample_feeds.make_recording import drive, snapshots


def memory_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def play(folder: str, feed: str, date: str, apart_s: int) -> pd.DataFrame:
    source = source_of(analysis := gtfshold.load(folder))
    board = Board(source.stored, source.timetable, PostedCards(analysis, None), None)
    clock, timetable = Clock(source.timetable.timezone), gtfs_kit.read_feed(feed, "km")
    runs, steps = drive(timetable, date, seed=1), []
    start_s = clock.day_start_s(pd.Timestamp(date).toordinal()) + 4 * 3600
    for now_s, *both in snapshots(runs, range(start_s, start_s + 24 * 3600, apart_s)):
        began = time.process_time()
        for data in both:
            board.take(snapshot := parse_snapshot(data))
        shown = view(board, clock, now_s, None, [])
        json.dumps(shown)
        cpu_s = time.process_time() - began
        for bus in [bus for bus in shown["departures"] if bus["action"] == "ask"][:1]:
            board.enter_riders([bus["feeders"][0]["connection"]], 1, now_s)
        sizes = len(snapshot.positions), len(shown["departures"])
        steps.append((clock.local(now_s), *sizes, cpu_s, memory_mb()))
    columns = ["time", "vehicles", "departures", "cpu_s", "memory_mb"]
    return pd.DataFrame(steps, columns=columns).set_index("time")


if __name__ == "__main__":
    feed, date, apart_s = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        once([*GTFSHOLD, "analyze", feed, "-o", folder, "--date", date, "--no-report"])
        steps = play(folder, feed, date, int(apart_s))
    print("The most in each two hours:", steps.resample("2h").max().round(2), sep="\n")
    print("CPU seconds with 1,000 vehicles or more:")
    print(steps.query("vehicles >= 1000")["cpu_s"].describe().round(2).to_dict())
