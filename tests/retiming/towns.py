"""A town small enough to retime on paper, and records of its days."""

import datetime as dt
import io

import pandas as pd

from tests.towns import Sketch, files_of, frame

HOURS = range(7, 13)
SURE = {"a": 0, "b": 0, "delta2": 0, "start_variance": 0, "start_mean_min": 0}


def shuttle(folder, layover=15, margin=1, blocks=True, **more):
    """Route A leaves H at :00, lays over at a1, and is back ``margin`` minutes before B leaves.

    It then stands until the next hour but one, so two buses share it. B is hourly, from H.
    """
    town = Sketch(folder)
    for hour in HOURS:
        own = {"block_id": f"a{hour % 2}"} if blocks else {}
        back = 40 - margin
        town.run(f"out{hour}", "A", f"H@{hour}:00 a2@ a1@{hour}:{back - layover:02}", **own, **more)
        town.run(f"in{hour}", "A", f"a1@{hour}:{back} a2@ H@{hour}:{60 - margin}", **own, **more)
    for hour in range(HOURS[0] + 1, HOURS[-1] + 3):
        town.run(f"b{hour}", "B", f"H@{hour}:00 b1@{hour}:20", block_id=f"b{hour}", **more)
    return town.transfer("H", "H", 1, from_route_id="A", to_route_id="B")


def records(path, late, days=6):
    """Write the shuttle's weekdays. ``late(trip, day)`` gives its minutes late at each end."""
    times = frame(files_of(path / "feed")["stop_times.txt"]).query("arrival_time != ''")
    rows = []
    for day, date in enumerate(pd.bdate_range("2026-03-02", periods=days).date):
        for trip, stops in times.groupby("trip_id"):
            for (_, stop), minutes in zip(stops.iterrows(), late(trip, day), strict=True):
                time = dt.datetime.strptime(stop.arrival_time, "%H:%M:%S") + dt.timedelta(
                    minutes=minutes
                )
                rows.append((date, trip, stop.stop_sequence, *[f"{time:%H:%M:%S}"] * 2))
    names = ["service_date", "trip_id", "stop_sequence", "actual_arrival", "actual_departure"]
    pd.DataFrame(rows, columns=names).to_csv(path / "avl.csv", index=False)
    return path / "avl.csv"


def rows(*lines, heading="route,change,minutes"):
    return pd.read_csv(io.StringIO("\n".join([heading, *lines])), dtype=str)


def weekday(result):
    day = result.as_dict()["days"][0]
    return day["before"], day["after"]
