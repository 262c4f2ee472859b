"""A timetable that changes part-way through the records, in which no bus ever waits."""

import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold.wording import gtfs_time
from tests.towns import Sketch

DAYS = pd.bdate_range("2026-02-02", periods=20).strftime("%Y-%m-%d")
HOURS = range(7, 19)


def hourly(town, suffix="", due=56, service="all"):
    for hour in HOURS:
        town.run(f"in{hour}{suffix}", "A", f"a@{hour - 1}:30 H@{hour - 1}:{due}", service)
        town.run(f"out{hour}{suffix}", "B", f"H@{hour}:00 b@{hour}:20", service)
    return town


def records(path, earlier_s=0, later_s=0, suffix="", scheduled=False):
    """Most feeders that miss are under a minute too late."""
    random, rows = np.random.default_rng(1), []
    for number, day in enumerate(DAYS):
        since = number >= 10
        for hour in HOURS:
            due_s, leaves_s = 3600 * hour - 240 - since * earlier_s, 3600 * hour + since * later_s
            came, left = due_s + random.normal(150, 45), leaves_s + random.uniform(0, 20)
            for trip, times in (("in", (came, due_s)), ("out", (left, leaves_s))):
                actual, due = map(gtfs_time, times)
                rows.append((day, f"{trip}{hour}{suffix * since}", "H", actual, actual, due, due))
    names = ["service_date", "trip_id", "stop_id", "actual_arrival", "actual_departure"]
    table = pd.DataFrame(rows, columns=[*names, "scheduled_arrival", "scheduled_departure"])
    (table if scheduled else table[names]).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("later_s", "scheduled", "cause"),
    [(60, True, "timetable"), (120, True, "timetable"), (60, False, "leaving later")],
)
def test_departures_timetabled_later_are_not_holding(tmp_path, later_s, scheduled, cause):
    analysis = hourly(Sketch(tmp_path)).transfer("H", "H", 1).analyze(config={"walk_min": 1})
    seen = records(tmp_path / "seen.csv", later_s=later_s, scheduled=scheduled)
    result = gtfshold.scorecard(analysis, seen, changed=DAYS[10])
    change = result.as_dict()["change"]
    assert ("timetable changed part-way" in str(result.warnings)) == scheduled
    assert (change["verdict"], change["cause"]) == ("better", cause)
    assert not (change["waiting"] or {}).get("seen")


def test_a_service_change_within_one_feed_is_compared_bus_by_bus(tmp_path):
    town = hourly(Sketch(tmp_path))
    town.service("new", ["monday", "tuesday", "wednesday", "thursday", "friday"])
    town.tables["calendar"][0]["end_date"] = 20260215
    town.tables["calendar"][1]["start_date"] = 20260216
    hourly(town, "n", 55, "new").transfer("H", "H", 1)
    analysis = town.analyze(dates=(), all_dates=True, config={"walk_min": 1})
    seen = records(tmp_path / "seen.csv", earlier_s=60, suffix="n")
    result = gtfshold.scorecard(analysis, seen, changed=DAYS[10])
    change, rows = result.as_dict()["change"], result.connections
    shares = rows.groupby(rows.service_date >= DAYS[10]).made.mean().tolist()
    assert [change["before"], change["after"]] == pytest.approx(shares, abs=1e-4)
    assert (change["cause"], change["timetable"]["spare_min"]) == ("timetable", 1)
