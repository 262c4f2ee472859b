import json

import pandas as pd
import pytest

import gtfshold
from gtfshold.evaluation.printout import ON_CALL
from tests.towns import QUILLFORD, SIMULATED, crossing, run

TEST_DAYS = SIMULATED / "simulated_test_days.csv.gz"


def one_day(tmp_path, records):
    rows = [f"2026-03-10,{record}" for record in records.split()]
    (tmp_path / "day.csv").write_text("\n".join(["date,trip,stop,actual_time", *rows]))
    return tmp_path / "day.csv"


@pytest.mark.parametrize("weight", [1, 2])
def test_one_departure_scored_by_hand(tmp_path, weight):
    # The bus is ready 1 minute late with 15 aboard; 4 riders come at 4; the next bus is at 30.
    analysis = crossing(tmp_path).analyze(knock_on=False, wait_weight=weight)
    missed = 4 * 26 * weight
    day = one_day(tmp_path, "in,a3,8:02 in,H,8:04 out,H,8:01")
    for hold_s, cost in ((240, 15 * 3), (120, 15 * 1 + missed)):
        edits = analysis.rules.assign(max_hold_s=hold_s)
        found = gtfshold.evaluate(analysis, observed=day, rules=edits).policies
        assert found["recommended"]["rider_minutes"] == cost
    keys = ("rider_minutes", "missed_riders", "held_minutes", "share_of_hindsight")
    assert [found["none"][key] for key in keys] == [missed, 4, 0, 0]
    assert [found["flat_3"][key] for key in keys] == [15 * 2 + missed, 4, 2, 0]
    for policy in ("flat_5", "wait_for_all", "hindsight"):
        assert [found[policy][key] for key in keys] == [15 * 3, 0, 3, 1]


def test_tracking_uses_only_what_was_known(tmp_path):
    analysis = crossing(tmp_path).analyze(knock_on=False)

    def held(records):
        day = one_day(tmp_path, f"{records} out,H,8:00")
        return gtfshold.evaluate(analysis, observed=day).policies["tracked"]["held_minutes"]

    assert held("in,a3,7:59 in,H,8:01") == 1
    assert held("in,a3,7:59 in,H,8:40") > 0  # It looked close, and then broke down.
    assert held("in,a2,7:59:30 in,a3,8:00:30 in,H,8:01") == 0  # It looked far away.


def test_json_has_every_policy_and_hubs_add_up(written):
    found = json.loads(run("evaluate", written, "--observed", TEST_DAYS, "--json").stdout)
    names = {"none", "flat_3", "flat_5", "wait_for_all", "recommended", "tracked", "hindsight"}
    assert names <= found["policies"].keys()
    for name, policy in found["policies"].items():
        low, high = policy["intervals"]["rider_minutes"]
        best = found["policies"]["call_hindsight" if name in ON_CALL else "hindsight"]
        assert best["rider_minutes"] <= policy["rider_minutes"]
        assert low < policy["rider_minutes"] < high
        by_hub = [hub["policies"][name]["rider_minutes"] for hub in found["hubs"]]
        assert sum(by_hub) == pytest.approx(policy["rider_minutes"], abs=0.1)


def test_days_that_were_fitted_on_are_warned_of():
    analysis = gtfshold.analyze(QUILLFORD, observed=TEST_DAYS, knock_on=False)
    assert (
        "fitted on these same days" in gtfshold.evaluate(analysis, observed=TEST_DAYS).warnings[0]
    )
    assert not gtfshold.evaluate(
        analysis, observed=SIMULATED / "simulated_fit_days.csv.gz"
    ).warnings


def boston(real_data, **options):
    home = real_data / "observed/boston"
    analysis = gtfshold.analyze(
        home / "gtfs.zip",
        dates=["20220116", "20220122"],
        observed=home / "fit_stop_visits.csv.gz",
        **options,
    )
    result = gtfshold.evaluate(analysis, observed=home / "test_stop_visits.csv.gz")
    print(result)
    return result


def test_the_rules_on_bostons_test_days(real_data):
    found = pd.DataFrame(boston(real_data, knock_on=False).policies)
    share = found.loc["share_of_hindsight"]
    assert share.recommended >= max(0.7, share.one_line, share.filter(like="flat").max())
    assert share.tracked >= 0.8
    # The default card may give up a twentieth of the saving, but only to leave fewer behind.
    assert found.call.saving_rider_minutes >= 0.95 * found.one_number.saving_rider_minutes
    assert found.call.missed_riders < found.one_number.missed_riders


def test_the_forecasts_on_bostons_test_days(real_data):
    inside = [each["inside_90"] for each in boston(real_data).as_dict()["calibration"]]
    assert 0.88 < min(inside) <= max(inside) < 0.95  # These days were calmer than those fitted.


def test_a_call_is_answered_from_what_had_been_seen(tmp_path):
    # So many change that somebody always calls.
    analysis = crossing(tmp_path).analyze(knock_on=False, transfers=30, current="eta:3")
    card = analysis.rules.assign(call_1_s=240, call_2_s=240, call_3_s=240, call_grace_s=60)

    def held(records):
        day = one_day(tmp_path, f"{records} out,H,8:00")
        found = gtfshold.evaluate(analysis, observed=day, rules=card).policies
        assert found["current"] == found["eta_3"]
        return [found[name]["held_minutes"] for name in ("call", "eta_3", "call_5")]

    assert held("in,a2,7:50 in,H,8:02") == [2, 2, 2]
    assert held("in,a2,7:52 in,H,8:04") == [4, 0, 4]
    assert held("in,a2,7:50 in,H,8:40") == [5, 5, 5]  # It looked close, and then broke down.
    assert held("in,a2,7:55 in,a3,8:00:30 in,H,8:01") == [0, 0, 1]  # It looked far away.
