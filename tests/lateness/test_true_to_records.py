"""A whole day's forecasts, by formula and as simulated, beside the records that were fitted."""

import json

import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.analysis.analysis import source_of
from gtfshold.days.knock_on import KnockOn
from tests.towns import TUESDAY, Sketch

HOURS, RUSH = range(7, 19), 16
DAYS = pd.bdate_range("2026-03-02", periods=20)


def town(folder, prefix="", later=0):
    """A bus goes out and back with no layover at all, and meets a shuttle every hour."""
    sketch = Sketch(folder)
    for h in HOURS:
        out = f"H@{h}:{later:02d} m@{h}:15 T@{h}:30"
        sketch.run(f"{prefix}out{h}", "A", out, block_id="A")
        sketch.run(f"{prefix}in{h}", "A", f"T@{h}:30 m@{h}:45 q@{h}:50 H@{h}:59", block_id="A")
        sketch.run(f"{prefix}go{h}", "B", f"H@{h + 1}:02 n@{h + 1}:10 U@{h + 1}:20")
        sketch.run(f"{prefix}come{h}", "C", f"V@{h - 1}:40 w@{h - 1}:50 H@{h - 1}:58")
    return sketch


def records(sketch, detour_min=0):
    """Every trip starts about a minute late and loses one a stop, but one starts nine late."""
    random, parts = np.random.default_rng(1), []
    for trip, stops in pd.DataFrame(sketch.tables["stop_times"]).groupby("trip_id"):
        late = np.cumsum(random.normal(1, 1.5, (len(stops), len(DAYS))), axis=0)
        late += 8 * (trip == f"in{RUSH}")
        late[1] += detour_min * (trip == "in10")
        for stop, each in zip(stops.itertuples(), late, strict=True):
            actual = DAYS + pd.to_timedelta(stop.arrival_time) + pd.to_timedelta(each, "min")
            named = {"trip_id": trip, "stop_id": stop.stop_id}
            parts.append(pd.DataFrame(named | {"actual_time": actual.round("s"), "late": each}))
    return pd.concat(parts)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    home = tmp_path_factory.mktemp("tight")
    seen = records(sketch := town(home))
    seen.to_csv(home / "avl.csv", index=False)
    result = gtfshold.fit(sketch.path(), home / "avl.csv", home / "late.json")
    return sketch, seen, result, home / "late.json"


def arrivals(sketch, **options):
    """Give how late each feeder is forecast to be on a day with no holds."""
    analysis = sketch.analyze(**options)
    plan = source_of(analysis).stored.plan
    knock_on = KnockOn(plan)
    late = knock_on.departures(knock_on.unheld).arrival.mean - plan.due
    return pd.Series(late).groupby(analysis.rules.from_trip_id).first()


def test_lateness_does_not_run_away_along_a_block_and_a_late_trip_stays_late(fitted):
    sketch, seen, result, path = fitted
    forecast = arrivals(sketch, lateness=path)
    recorded = seen[seen.stop_id == "H"].groupby("trip_id").late.mean()[forecast.index]
    assert (forecast - recorded).abs().max() < 1.5
    assert forecast[f"in{RUSH}"] == pytest.approx(12, abs=1.5)

    check = result.as_dict()["against_records"]
    assert (check["far"], check["times"], check["worst"]["days"]) == (0, 8 * len(HOURS), 20)
    stated = abs(check["worst"]["forecast_min"] - check["worst"]["recorded_min"])
    assert stated + 0.1 >= (forecast - recorded).abs().max()
    assert "Checked trip by trip" in str(result)


def test_simulated_days_have_the_records_lateness_and_holds_still_pass_on(fitted):
    sketch, _, _, path = fitted
    analysis = sketch.analyze(lateness=path, transfers=8)
    day = gtfshold.evaluate(analysis, simulate=400, tracked=False).as_dict()["dates"][0]
    none, held = day["policies"]["none"], day["policies"]["recommended"]
    rules = analysis.rules
    by_formula = (rules.transfer_riders * rules.miss_prob_no_hold).sum()
    assert none["missed_riders"] / 400 == pytest.approx(by_formula, rel=0.15)
    saving = none["rider_minutes"] - held["rider_minutes"]
    assert day["predicted_saving_rider_minutes"] == pytest.approx(saving, rel=0.15)

    plan = source_of(analysis).stored.plan
    knock_on, starts = KnockOn(plan), plan.checkpoints.starts_trip
    added = knock_on.day_with(plan.connections.cap_min).mean - knock_on.unheld.mean
    assert added[starts & (plan.checkpoints.previous >= 0)].max() > 1


def test_trips_keep_their_figures_under_new_ids_and_times(fitted, tmp_path):
    sketch, _, _, path = fitted
    before = arrivals(sketch, lateness=path)
    after = arrivals(town(tmp_path, prefix="new-", later=1), lateness=path)
    assert after[f"new-in{RUSH}"] == pytest.approx(before[f"in{RUSH}"])


def test_the_settings_win_over_a_trips_figures(fitted):
    sketch, _, _, path = fitted
    config = {"override": [{"route": "A", "start_mean_min": 1}]}
    assert arrivals(sketch, lateness=path, config=config)[f"in{RUSH}"] < 5


def test_a_file_with_no_trips_is_used_and_a_bad_trip_is_named(fitted, tmp_path):
    sketch, _, result, _ = fitted
    content, path = result.as_dict(), tmp_path / "edited.json"
    content["trips"][2]["time"] = "noon"
    path.write_text(json.dumps(content))
    with pytest.raises(GtfsholdError, match="trips entry 3: time must be"):
        gtfshold.analyze(sketch.path(), dates=TUESDAY, lateness=path)
    del content["trips"], content["against_records"]
    path.write_text(json.dumps(content))
    assert 2 < arrivals(sketch, lateness=path).max() < 8


def test_a_forecast_far_from_its_records_is_named(tmp_path):
    records(sketch := town(tmp_path), detour_min=12).to_csv(tmp_path / "avl.csv", index=False)
    sketch.run("other", "D", "m@5:00 x@5:10")  # So that buses meet there.
    result = gtfshold.fit(sketch.path(), tmp_path / "avl.csv")
    assert "the A at m Street, weekdays at 10:45" in result.warnings[0]


def test_ashevilles_forecasts_are_near_its_records(real_data):
    home = real_data / "observed/asheville"
    export = pd.read_csv(home / "swiftly_export.csv.gz").query("not is_arrival")
    export = export[pd.to_datetime(export.scheduled_date).dt.day_of_week < 5]
    # A bus that comes by early, or returns from its loop, is logged as departing twice.
    export = export.sort_values("sched_adherence_secs", key=abs)
    export = export.drop_duplicates(["trip_id", "stop_id", "scheduled_date"])
    analysis = gtfshold.analyze(
        home / "gtfs.zip", dates="2019-02-05", observed=home / "swiftly_export.csv.gz"
    )
    plan, rules = source_of(analysis).stored.plan, analysis.rules
    knock_on = KnockOn(plan)
    leaves = knock_on.departures(knock_on.unheld).ready.mean[plan.departure]
    forecast = pd.Series(leaves).groupby([rules.to_trip_id, rules.to_stop_id]).first()
    seen = export.groupby(["trip_id", export.stop_id.astype(str)]).sched_adherence_secs
    out = (forecast - seen.mean()[seen.size() >= 8].rename_axis(forecast.index.names) / 60).dropna()
    assert len(out) > 200
    assert out.abs().max() < 3
