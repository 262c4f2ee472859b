"""The board through an invented day, on Linux: python board_day.py FEED DATE SECONDS_APART.

An update parses a TripUpdates and a VehiclePositions snapshot, works out the advice at every timed
hub, and gives the main hub's JSON. Riders are tapped in as it goes. Another process invents the
buses, so the memory is the board's own.
"""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from multiprocessing.connection import Connection
from pathlib import Path

import gtfs_kit
import pandas as pd
from measure import GTFSHOLD, once

import gtfshold
from gtfshold.cli.console import tune_interpreter
from gtfshold.inputs.realtime.messages import parse_snapshot
from gtfshold.live.board.desk import Desk

sys.path.append(str(Path(__file__).parent.parent))
from sample_feeds.make_recording import drive, snapshots


def invent(feed: str, date: str, times_s: range, pipe: Connection) -> None:
    for each in snapshots(drive(gtfs_kit.read_feed(feed, "km"), date, seed=1), times_s):
        pipe.send(each)


def memory_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def play(folder: str, feed: str, date: str, apart_s: int, hours: range) -> pd.DataFrame:
    analysis, start = gtfshold.load(folder), f"{date}T{hours.start}:00"
    (empty := Path(folder, "empty.csv")).write_text("trip_id,timestamp,lat,lon\nx,1500000000,1,1")
    desk, hub, steps = (
        Desk(analysis, [empty], at=start, serving=False),
        analysis.hubs["hub_id"][0],
        [],
    )
    times_s = range(desk.start_s, desk.start_s + len(hours) * 3600, apart_s)
    ours, theirs = multiprocessing.Pipe()
    spawn = multiprocessing.get_context("spawn")
    spawn.Process(target=invent, args=(feed, date, times_s, theirs), daemon=True).start()
    for _ in times_s:
        desk.start_s, *both = ours.recv()
        began = time.process_time()
        for data in both:
            desk.board.take(snapshot := parse_snapshot(data))
        json.dumps(shown := desk.view(hub))
        cpu_s = time.process_time() - began
        for bus in shown["departures"][:1]:
            desk.enter_riders([bus["feeders"][0]["connection"]], 1)
        steps.append((desk.clock.local(desk.start_s), len(snapshot.positions), cpu_s, memory_mb()))
    print(f"{len(analysis.hubs):,} hubs and {len(analysis.rules):,} connections")
    return pd.DataFrame(steps, columns=["time", "vehicles", "cpu_s", "memory_mb"]).set_index("time")


if __name__ == "__main__":
    tune_interpreter(runs_for_weeks=True)
    feed, date, apart_s = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        once([*GTFSHOLD, "analyze", feed, "-o", folder, "--date", date, "--no-report"])
        steps = play(folder, feed, date, int(apart_s), range(4, 28))
    print("The most in each two hours:", steps.resample("2h").max().round(2), sep="\n")
    print("CPU seconds with 1,000 vehicles or more:")
    print(steps.query("vehicles >= 1000")["cpu_s"].describe().round(2).to_dict())
