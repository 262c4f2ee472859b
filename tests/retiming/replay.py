"""Recorded days under a draft timetable, worked out from the files alone, with no code of gtfshold.

Driving times are as recorded. A bus sets out earlier only by as long as its vehicle really stood,
less a minute. A changing rider's time runs from boarding, so an earlier start counts against a
change, and a miss counts twice the wait for the next bus, up to an hour.
"""

import zipfile

import numpy as np
import pandas as pd


def seconds(times):
    return pd.to_timedelta(times).dt.total_seconds()


def starts(feed):
    with zipfile.ZipFile(feed) as archive:
        times = pd.read_csv(archive.open("stop_times.txt"), dtype={"trip_id": str})
    first = times.sort_values("stop_sequence").groupby("trip_id")["departure_time"].first()
    return seconds(first)


def replay(feed, draft, rules, events):
    """Give the share of connections missed, and a changing rider's mean minutes."""
    events = events.assign(
        arrived=seconds(events.actual_arrival), left=seconds(events.actual_departure)
    )
    events = events.assign(time=events.arrived.fillna(events.left))
    runs = (
        events.groupby(["service_date", "trip_id"], as_index=False)
        .agg(vehicle=("vehicle_id", "first"), start=("time", "min"), end=("time", "max"))
        .sort_values("start")
    )
    stood = runs.start - runs.groupby(["service_date", "vehicle"]).end.shift()
    asked = runs.trip_id.map(starts(feed) - starts(draft))
    runs["sooner"] = np.minimum(asked, (stood.fillna(0) - 60).clip(lower=0))
    events = events.merge(runs[["service_date", "trip_id", "sooner"]])

    def at_hub(side, event):
        found = events.assign(**{side: events[event] - events.sooner})
        names = {"trip_id": f"{side}_trip_id", "stop_sequence": f"{side}_stop_sequence"}
        return found.rename(columns=names)[["service_date", *names.values(), side]].dropna()

    seen = (
        rules.drop(columns="service_date")
        .merge(at_hub("from", "arrived"))
        .merge(at_hub("to", "left"))
    )
    door = seen["from"] + seen.walk_s
    missed = door > seen["to"]
    next_bus = (seconds(seen.departure_time) - door) % seen.tau_s
    wait = np.where(missed, 2 * np.minimum(next_bus, 3600), seen["to"] - door)
    return missed.mean(), wait.mean() / 60
