"""Whether the board ever uses later data: python board_hindsight.py FEED UPDATES POSITIONS HUB.

It is asked for a moment of the whole recording, and of a copy that ends at that moment.
"""

import datetime as dt
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

import gtfshold
from gtfshold.inputs.realtime.messages import snapshot_time_s

EVERY = 3  # One snapshot in so many is followed by a check.

if __name__ == "__main__":
    feed, updates, positions, hub = sys.argv[1:]
    analysis, log = gtfshold.analyze(feed, all_dates=True), pd.read_csv(positions, dtype=str)
    with tarfile.open(updates) as archive:
        files = [archive.extractfile(member).read() for member in archive if member.isfile()]
    timed, same, departures = sorted((snapshot_time_s(data), data) for data in files), [], 0
    with tempfile.TemporaryDirectory() as folder:
        for number, (time_s, data) in enumerate(timed):
            Path(folder, f"{number}.pb").write_bytes(data)
            if number % EVERY == 0:
                now_s = min([time_s + number % 29, *(s - 1 for s, _ in timed if s > time_s)])
                earlier = log[log["feed_timestamp"].astype(int) <= now_s]
                earlier.to_csv(Path(folder, "log.csv"), index=False)
                at = dt.datetime.fromtimestamp(now_s, dt.UTC)
                whole, cut = (
                    gtfshold.watch(analysis, sources, hub=hub, at=at).as_dict()
                    for sources in ([updates, positions], folder)
                )
                same.append(whole | {"notices": []} == cut | {"notices": []})  # The copy has ended.
                departures += len(whole["departures"])
    print(f"  The same at {sum(same)} of {len(same)} moments, with {departures} departures")
