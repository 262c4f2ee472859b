import json

import pytest

import gtfshold
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, crossing, run


def check(analysis):
    day = gtfshold.evaluate(analysis, simulate=200, tracked=False).as_dict()["dates"][0]
    cost = {name: each["rider_minutes"] for name, each in day["policies"].items()}
    print(
        {name: round((cost["none"] - each) / 200) for name, each in cost.items()},
        day["predicted_saving_rider_minutes"] / 200,
    )
    assert cost["recommended"] <= cost["bank_alone"]
    assert cost["recommended"] < min(cost[n] for n in ("none", "flat_3", "flat_5", "wait_for_all"))
    saving = cost["none"] - cost["recommended"]
    assert day["predicted_saving_rider_minutes"] == pytest.approx(saving, rel=0.15)


def test_the_rules_win_as_predicted_in_the_sample_town(quillford):
    check(quillford)


@pytest.mark.parametrize("name", ["lane-2023", "corvallis", "dubuque-2017"])
def test_the_rules_win_as_predicted_on_real_feeds(real, name):
    check(real(name, PULSES[name][0]))


def test_a_seed_gives_the_same_days_to_every_policy_and_run(written):
    def simulated(*options):
        return json.loads(run("evaluate", written, "--simulate", 5, "--json", *options).stdout)[
            "policies"
        ]

    first = simulated()
    assert first == simulated() != simulated("--seed", 2)
    assert {name: first[name] for name in first if name != "tracked"} == simulated("--no-tracked")


def test_a_dates_days_do_not_depend_on_the_other_dates(quillford):
    alone = gtfshold.analyze(QUILLFORD, dates=quillford.about["dates"][1]["date"])
    among = gtfshold.evaluate(quillford, simulate=3).as_dict()["dates"][1]["policies"]
    # A date alone is played on more days, which can tip the choice between two close cards.
    alone = alone.with_card(quillford.cards.query("day_type == 'Saturday'"))
    found = gtfshold.evaluate(alone, simulate=3).policies
    del found["one_number"], among["one_number"]  # Its number is the best over all dates.
    assert found == among


def test_edits_are_simulated_and_tracking_beats_limits(quillford):
    unheld = gtfshold.evaluate(quillford, simulate=3, rules=quillford.rules.assign(max_hold_s=0))
    assert unheld.policies["recommended"] == unheld.policies["none"]
    found = gtfshold.evaluate(quillford, simulate=40).policies
    assert found["tracked"]["rider_minutes"] < found["recommended"]["rider_minutes"]


def test_a_day_with_no_chance_in_it_scored_by_hand(tmp_path):
    # The feeder is always 5 minutes late, so its 4 riders come 2 minutes after departure time.
    sure = {"a": 0, "b": 0, "delta2": 0, "start_variance": 0, "start_mean_min": 0}
    config = sure | {"override": [{"route": "A", "start_mean_min": 5}]}
    found = gtfshold.evaluate(crossing(tmp_path).analyze(config=config), simulate=1).policies
    assert found["none"]["rider_minutes"] == pytest.approx(2 * 4 * 28)  # Waiting counts twice.
    # On board, and boarding further on. The layover before the next trip takes up the delay.
    assert found["flat_3"]["rider_minutes"] == pytest.approx(2 * (15 + 7.5))
