"""Write simulated TIDES stop_visits for a feed: python stop_events.py FEED ROWS OUT.

Given a .csv.gz of records in place of a feed, write those over and over, five weeks apart.
"""

import sys

import gtfs_kit
import numpy as np
import pandas as pd


def write(feed_path: str, rows: int, out: str) -> None:
    feed, random, written = gtfs_kit.read_feed(feed_path, "km"), np.random.default_rng(1), 0
    for date in feed.get_dates():
        times = feed.get_stop_times(date).sort_values(["trip_id", "stop_sequence"])[
            : rows - written
        ]
        steps = pd.Series(random.normal(1, 35, len(times)), times.index)
        late = steps.groupby(times["trip_id"]).cumsum()
        day, due = pd.Timestamp(date), pd.to_timedelta(times["arrival_time"].str.strip())
        actual = day + due + pd.to_timedelta(late.round(), "s")
        columns = {
            "service_date": day.date(),
            "trip_id_performed": times["trip_id"],
            "scheduled_stop_sequence": times["stop_sequence"],
            "stop_id": times["stop_id"],
            "schedule_arrival_time": day + due,
            "actual_arrival_time": actual,
            "actual_departure_time": actual + pd.Timedelta(seconds=10),
        }
        pd.DataFrame(columns).to_csv(out, index=False, mode="a", header=not written)
        if (written := written + len(times)) >= rows:
            return


def repeat(records: str, rows: int, out: str) -> None:
    table = pd.read_csv(records, dtype=str)
    days = pd.to_datetime(table["service_date"])
    for turn, written in enumerate(range(0, rows, len(table))):
        later = table.assign(service_date=days + pd.Timedelta(weeks=5 * turn))
        later[: rows - written].to_csv(out, index=False, mode="a", header=not written)


if __name__ == "__main__":
    make = repeat if sys.argv[1].endswith(".csv.gz") else write
    make(sys.argv[1], int(sys.argv[2]), sys.argv[3])
