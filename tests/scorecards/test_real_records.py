"""Springfield's counts against an independent count, and Asheville's gaps."""

import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold.scorecards.before_after import like_with_like
from tests.towns import seconds

HUB = "springfield-bus-terminal"


@pytest.fixture(scope="module")
def springfield(real_data):
    home = real_data / "observed/pvta"
    with pytest.MonkeyPatch.context() as patch:
        # The independent count is of the connections that are found by listed stops alone.
        patch.setattr("gtfshold.network.connections.tau._BUSES", ())
        analysis = gtfshold.analyze(home / "gtfs.zip")
    return analysis, home, gtfshold.scorecard(analysis, home / "stop_events.csv.gz", hub=HUB)


def test_springfields_counts(springfield):
    figures = springfield[2].as_dict()
    assert (figures["hubs"][0]["observed"], figures["hubs"][0]["made"]) == (29_428, 23_989)
    worst = {each["route"]: each["missed"] for each in figures["feeders"][:4]}
    assert worst == {"7": 913, "2": 709, "6": 687, "3": 644}
    assert round(figures["causes"]["left early"] / figures["missed"], 2) == 0.03
    rows = springfield[2].connections.query("cause == 'no margin'")
    spare_s = seconds(rows.departure_time) - seconds(rows.arrival_time) - rows.walk_s
    late_s = seconds(rows.actual_arrival_time) - seconds(rows.arrival_time)
    assert len(rows) > 500 and spare_s.max() < 120 and late_s.max() <= 300
    assert round((springfield[2].connections.missed_by_s.dropna() <= 180).mean(), 2) == 0.46


def test_an_invented_change_is_put_down_to_buses_being_less_late(springfield):
    analysis, home, _ = springfield
    result = gtfshold.scorecard(analysis, home / "stop_events.csv.gz", changed="2015-11-16")
    assert result.as_dict()["change"]["verdict"] == "better"
    assert (
        "No sign that the policy worked: more connections were made because buses were less late."
    ) in str(result)


def test_weekdays_split_at_random_seldom_differ(springfield):
    rows = springfield[2].connections.query("observed == 1").rename(columns={"service_date": "day"})
    rows = rows[pd.to_datetime(rows.day).dt.day_of_week < 5]
    rows = rows.assign(day=pd.factorize(rows.day)[0], cell=pd.factorize(rows.rule_id)[0])
    random, wrong = np.random.default_rng(1), []
    for _ in range(100):
        after = random.permutation(rows.day.nunique()) % 2 == 1
        split = like_with_like(rows.assign(after=after[rows.day]), rows.made, rows.cell)
        wrong.append(split.direction != 0)
    print(f"{sum(wrong)} of {len(wrong)} splits have a verdict")
    assert np.mean(wrong) <= 0.1


def test_holds_planted_in_the_second_half_are_found(springfield, tmp_path):
    analysis, home, result = springfield
    rows = result.connections.query("made == 0 and service_date >= '2015-11-12'")
    door = seconds(rows.actual_arrival_time) + rows.walk_s
    held = rows.assign(door=door)[door <= seconds(rows.departure_time) + 300]
    held = held.merge(analysis.rules[["rule_id", "to_stop_sequence"]])
    leaves = held.groupby(["service_date", "to_trip_id", "to_stop_sequence"]).door.max()
    events = pd.read_csv(home / "stop_events.csv.gz").set_index(
        ["service_date", "trip_id", "stop_sequence"]
    )
    events.loc[leaves.index, "actual_departure"] = [
        f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in leaves.astype(int)
    ]
    events.to_csv(tmp_path / "held.csv")
    planted = gtfshold.scorecard(analysis, tmp_path / "held.csv", changed="2015-11-12")
    change = planted.as_dict()["hubs"][0]["change"]
    print(change)
    assert change["interval"][0] > 0.1  # Without the holds, the whole interval is below this.
    assert change["verdict"] == "better" and change["waiting"]["seen"]


def test_asheville_is_told_what_its_export_lacks(real_data):
    home = real_data / "observed/asheville"
    result = gtfshold.scorecard(gtfshold.analyze(home / "gtfs.zip"), home / "swiftly_export.csv.gz")
    figures = result.as_dict()
    assert [each["route"] for each in figures["feeders"] if each["observed"]] == ["N"]
    assert len(figures["not_seen"]["arrivals"]["art-station"]) == 17
    assert "only 10% of the timetable's, all from route N" in " ".join(str(result).split())
