import json

import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from sample_feeds.make_simulated import Law, simulate, weekdays
from tests.towns import QUILLFORD, SIMULATED, TUESDAY, run

TRUTH = {
    "a": 0.2,
    "b": -0.05,
    "delta2": 1.5,
    "start_mean_min": 1,
    "start_variance": 3,
    "padding_min": 0,
}


@pytest.fixture
def fit(tmp_path):
    def fitted(visits):
        visits.to_csv(tmp_path / "visits.csv", index=False)
        return gtfshold.fit(QUILLFORD, tmp_path / "visits.csv").as_dict()

    return fitted


@pytest.fixture(scope="module")
def visits():
    return simulate(QUILLFORD, weekdays("2026-03-02", 5), {"": Law()}, 7)


def test_known_parameters_are_recovered_within_the_stated_errors(fit):
    errors = []
    for seed in range(8):
        found = fit(simulate(QUILLFORD, weekdays("2026-03-02", 10), {"": Law()}, seed))["network"]
        errors.append([(found[key] - true) / found["errors"][key] for key, true in TRUTH.items()])
        assert abs(found["start_tail"] - 1.7) < 3.5 * found["errors"]["start_tail"]
        assert abs(found["start_skew"] + 0.9) < 3.5 * found["errors"]["start_skew"]
    assert np.abs(errors).max() < 3.5
    assert 0.7 < np.sqrt(np.square(errors).mean()) < 1.3


def test_a_route_with_much_data_stands_out_and_one_with_little_is_shrunk(fit):
    slow = Law(a=1.0, delta2=4)
    table = simulate(QUILLFORD, weekdays("2026-03-02", 15), {"": Law(), "2": slow, "7": slow}, 3)
    seven = table.trip_id_performed.str.startswith("wk-7")
    table = table[
        ~seven | (table.trip_id_performed.eq("wk-7-out-0815") & table.service_date.eq(TUESDAY))
    ]
    routes = {
        g["route_id"]: g
        for g in fit(table)["groups"]
        if g["direction_id"] is None and "from" not in g
    }
    assert (routes["2"]["a"], routes["2"]["delta2"]) == pytest.approx((1.0, 4), rel=0.2)
    assert routes["1"]["a"] == pytest.approx(0.2, abs=0.15)
    assert routes["7"]["errors"]["a"] > 2 * routes["2"]["errors"]["a"]
    assert routes["7"]["a"] < 0.7


def test_padding_before_the_hub_is_measured(fit, visits):
    last = visits.groupby(["service_date", "trip_id_performed"]).tail(1).index
    padded, columns = visits.copy(), ["actual_arrival_time", "actual_departure_time"]
    for column in columns:
        padded.loc[last, column] = (
            pd.to_datetime(visits[column][last]) - pd.Timedelta(minutes=2)
        ).astype(str)
    found = fit(padded)["network"]
    assert (found["padding_min"], found["a"]) == pytest.approx((2, 0.2), abs=0.12)


def test_wrong_day_and_duplicate_records_do_not_move_the_fit(fit, visits):
    wrong = visits.sample(300, random_state=1)
    for column in ("actual_arrival_time", "actual_departure_time"):
        wrong[column] = (pd.to_datetime(wrong[column]) - pd.Timedelta(days=1)).astype(str)
    clean, dirty = fit(visits), fit(pd.concat([wrong, visits, visits.sample(500, random_state=2)]))
    assert (dirty["network"], dirty["groups"]) == (clean["network"], clean["groups"])
    assert sorted(dirty["rows"]["set_aside"].values()) == [300, 500]


def test_trips_that_match_nothing_are_fitted_by_route_if_scheduled_times_are_given(fit, visits):
    times = pd.read_csv(QUILLFORD / "stop_times.txt", dtype={"stop_id": str})
    both = visits.merge(
        times,
        left_on=["trip_id_performed", "scheduled_stop_sequence"],
        right_on=["trip_id", "stop_sequence"],
    )
    table = pd.DataFrame(
        {
            "date": both.service_date,
            "trip": "x" + both.trip_id,
            "route": both.trip_id.str[3],
            "stop": "x" + both.stop_id_x,
            "actual": both.actual_arrival_time,
        }
    )
    with pytest.raises(GtfsholdError, match=r"None of the observed times.*unknown trip"):
        fit(table)
    found = fit(table.assign(scheduled=both.arrival_time))
    assert (found["rows"]["matched"], found["rows"]["by_route"]) == (0, len(table))
    assert found["network"]["delta2"] == pytest.approx(fit(visits)["network"]["delta2"], rel=0.02)


def test_thin_data_gets_a_message_and_no_file(visits, tmp_path):
    visits.head(60).to_csv(tmp_path / "few.csv", index=False)
    result = run("fit", QUILLFORD, tmp_path / "few.csv", "-o", tmp_path / "late.json")
    assert (result.exit_code, "too thin" in result.stderr) == (1, True)
    assert not (tmp_path / "late.json").exists()


def test_the_file_gives_the_rules_of_observed_and_keeps_its_edits(tmp_path):
    days, path = SIMULATED / "simulated_test_days.csv.gz", tmp_path / "late.json"
    assert [run("fit", QUILLFORD, days, "-o", path).exit_code for _ in range(2)] == [0, 0]
    rules = gtfshold.analyze(QUILLFORD, dates=TUESDAY, lateness=path).rules
    assert rules.equals(gtfshold.analyze(QUILLFORD, dates=TUESDAY, observed=days).rules)
    assert set(rules.lateness_source) == {"fitted (route)"}

    content = json.loads(path.read_text())
    content["network"]["b"] = -7
    path.write_text(json.dumps(content))
    assert "has been edited" in run("fit", QUILLFORD, days, "-o", path).stderr
    with pytest.raises(GtfsholdError, match="network: b is -7"):
        gtfshold.analyze(QUILLFORD, lateness=path)


@pytest.mark.parametrize(
    ("feed", "observed", "delta2"),
    [
        ("auckland", "auckland/stop_events.csv.gz", 3.9),
        ("boston", "boston/agency_export_2022-01-02.csv.gz", 3.3),
        ("boston", "boston-2014/one_day_sample.csv.gz", 3.2),
    ],
)
def test_real_exports_fit_near_figures_measured_another_way(real_data, feed, observed, delta2):
    home = real_data / "observed"
    found = gtfshold.fit(home / feed / "gtfs.zip", home / observed).as_dict()
    rows = found["rows"]
    assert rows["read"] == rows["matched"] + rows["by_route"] + sum(rows["set_aside"].values())
    assert delta2 / 2 < found["network"]["delta2"] < delta2 * 2


def test_one_snapshot_is_too_little(real_data):
    with pytest.raises(GtfsholdError, match=r"too thin|None of the observed"):
        gtfshold.fit(
            *(real_data / "observed/redding" / n for n in ("gtfs.zip", "raba-trip-updates.pb"))
        )
