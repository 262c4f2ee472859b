"""The layover rule against one day of real blocks."""

import pandas as pd
import pytest

from gtfshold.analysis.analysis import source_of
from tests.towns import crossing


def modelled(folder, carried, turnaround):
    """Give the mean lateness of a bus that comes in ``carried`` minutes after it is due out."""
    town = crossing(folder).run("before", "Z", "z1@7:00 H@7:45", block_id="1")
    town.tables["trips"][1]["block_id"] = "1"
    sure = {"route": "Z", "b": 0, "delta2": 0, "start_variance": 0, "start_mean_min": carried + 15}
    analysis = town.analyze(config={"turnaround_min": turnaround, "override": [sure]})
    return source_of(analysis).stored.plan.chosen.ready_mean[0]


def test_lateness_passes_through_a_layover_less_the_slack(real_data, tmp_path):
    path = real_data / "observed/boston-2014/one_day_sample.csv.gz"
    times = ["ScheduledTime", "ActArrivalTIme", "ActDepartureTime"]
    stops = pd.read_csv(path, parse_dates=times, encoding="utf-8-sig").sort_values(
        ["ScheduledTime", "UNIQUE_ID"]
    )
    by_trip = stops.groupby("TripID", sort=False)
    first = by_trip.nth(0).set_index("TripID")
    last = by_trip.nth(-1).set_index("TripID").loc[first.index]
    before = last.groupby("Block")[["ActArrivalTIme", "ScheduledTime", "Vehicle"]].shift()
    carried, leaves = (
        (actual - first.ScheduledTime).dt.total_seconds() / 60
        for actual in (before.ActArrivalTIme, first.ActDepartureTime)
    )
    turns = pd.DataFrame({"carried": carried, "leaves": leaves})[
        before.Vehicle == first.Vehicle
    ].dropna()
    turns = turns[(turns.abs() < 30).all(axis=1)]
    means = turns.groupby(pd.cut(turns.carried, [-30, -10, -5, 0, 5, 30]), observed=True).mean()
    for turnaround in (0, 3):
        means[turnaround] = [modelled(tmp_path, each, turnaround) for each in means.carried]
    print(len(turns), means.round(1), sep="\n")
    assert means[3].tolist() == pytest.approx(means.leaves.tolist(), abs=1)
    assert means[0].tolist() == pytest.approx(means.leaves.tolist(), abs=3.5)
