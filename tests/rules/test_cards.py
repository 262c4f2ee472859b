import pytest

import gtfshold
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, crossing

LIMITS = ["call_1_s", "call_2_s", "call_3_s"]
CALLS = [*LIMITS, "call_grace_s"]
SIX = ["lane-2023", "madison-2014", "whatcom-2026", "corvallis"]
SIX += ["charleston-krt-2023", "dubuque-2017"]


def check_cards(rules):
    assert (
        rules.groupby(["hub_id", "day_type"]).apply(lambda r: len(r[CALLS].value_counts())).max()
        <= 6
    )
    assert (rules.call_3_s + rules.call_grace_s <= rules.cap_s).all()
    assert ((rules.call_1_s <= rules.call_2_s) & (rules.call_2_s <= rules.call_3_s)).all()
    assert (rules[CALLS] % 60 == 0).all(axis=None)
    last = rules[rules.last_trip == 1]
    assert ((last.call_1_s > 0) == (last.cap_s > 0)).all()


@pytest.mark.parametrize(
    "options",
    [
        {"all_dates": True},
        {"onboard": 400},
        {"transfers": 0},
        {"max_hold_min": 1},
        {"max_hold_min": 0},
        {"config": {"override": [{"route": str(n), "max_hold_min": 2 * n} for n in range(1, 6)]}},
    ],
)
def test_cards_are_short_and_keep_to_the_caps(options):
    check_cards(gtfshold.analyze(QUILLFORD, **options).rules)


@pytest.mark.parametrize(("onboard", "weight"), [(15, 1), (15, 2), (40, 2)])
def test_a_lone_limit_is_near_where_waiting_stops_paying(onboard, weight, tmp_path):
    options = {"knock_on": False, "max_hold_min": 20, "transfers": 0.5}
    rule = crossing(tmp_path).analyze(onboard=onboard, wait_weight=weight, **options).rules.iloc[0]
    for riders in (1, 2, 3):
        on_paper = riders * weight * 30 / (onboard + riders * weight)
        # A late estimate is more often too late than too early, so a limit may lie beyond that.
        assert -1 < rule[f"call_{riders}_s"] / 60 - on_paper < 2.5


def test_the_planner_can_forbid_a_last_trip_to_wait():
    rules = gtfshold.analyze(QUILLFORD, dates=TUESDAY, config={"last_trip_max_hold_min": 0}).rules
    assert rules.query("last_trip == 1")[CALLS].max(axis=None) == 0 < rules.call_1_s.max()


def test_the_cards_beat_the_best_one_number_rule_at_six_real_hubs(real):
    fewer_left = []
    for name in SIX:
        analysis = real(name, PULSES[name][0], onboard=15, transfers=4)
        check_cards(analysis.rules)
        hub = analysis.hubs.hub_id[0]
        found = gtfshold.evaluate(analysis, simulate=40, hub=hub, tracked=False).policies
        none, cards = found["none"], found["call"]
        assert cards["rider_minutes"] <= found["one_number"]["rider_minutes"]
        assert cards["stranded_riders"] <= 0.25 * none["stranded_riders"]
        fewer_left.append(1 - cards["missed_riders"] / none["missed_riders"])
    assert min(fewer_left) >= 0.3
    assert sum(fewer_left) / 6 >= 0.4
