import numpy as np
import pandas as pd
import pytest

import gtfshold
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, crossing, seconds

LIMITS = ["call_1_s", "call_2_s", "call_3_s"]
CALLS = [*LIMITS, "call_grace_s"]
MINUTES = ["one_rider_min", "two_riders_min", "more_riders_min", "grace_min"]
NAMED = {"hub": "hub_id", "day_type": "day_type", "route": "to_route_name"}
SIX = ["lane-2023", "madison-2014", "whatcom-2026", "corvallis"]
SIX += ["charleston-krt-2023", "dubuque-2017"]


def as_card_csv_says(analysis):
    """Work the call columns out from the card's table, by docs/cards.md alone."""
    rules = analysis.rules
    calls, time_s = np.zeros((len(rules), 4)), seconds(rules.departure_time)
    next_bus = rules.tau_s.where(rules.last_trip == 0, np.inf) / 60
    for row in analysis.cards.to_dict("records"):
        fits = ~(next_bus <= row["next_bus_over_min"]) & ~(next_bus > row["next_bus_up_to_min"])
        fits &= (rules.last_trip == (row["last_trip"] == "yes")) | (row["last_trip"] == "")
        fits &= time_s >= seconds(pd.Series([row["from"] or "0:00:00"]))[0]
        fits &= time_s < seconds(pd.Series([row["until"] or "99:00:00"]))[0]
        for key, column in NAMED.items():
            fits &= rules[column].isin(row[key].split("; ")) | (row[key] == "")
        calls[fits] = [60 * row[name] for name in MINUTES]
    return calls


def check_cards(analysis):
    rules = analysis.rules
    assert analysis.cards.groupby(["hub", "day_type"]).size().max() <= 4
    assert (rules[CALLS].to_numpy() == as_card_csv_says(analysis)).all()
    assert (rules.call_3_s + rules.call_grace_s <= rules.cap_s).all()
    assert ((rules.call_1_s <= rules.call_2_s) & (rules.call_2_s <= rules.call_3_s)).all()
    assert (rules[CALLS] % 60 == 0).all(axis=None)


@pytest.mark.parametrize(
    "options",
    [
        {"all_dates": True},
        {"onboard": 400},
        {"transfers": 0},
        {"max_hold_min": 1},
        {"max_hold_min": 0},
        {"card": "on-time", "config": {"min_headway_min": 0, "on_time_late_min": 2}},
        {"config": {"override": [{"route": str(n), "max_hold_min": 2 * n} for n in range(1, 6)]}},
    ],
)
def test_cards_are_short_and_keep_to_the_caps(options):
    check_cards(gtfshold.analyze(QUILLFORD, **options))


@pytest.mark.parametrize(("onboard", "weight"), [(15, 1), (15, 2), (40, 2)])
def test_a_lone_limit_is_near_where_waiting_stops_paying(onboard, weight, tmp_path):
    options = {"knock_on": False, "max_hold_min": 20, "transfers": 0.5, "card": "riders"}
    rule = crossing(tmp_path).analyze(onboard=onboard, wait_weight=weight, **options).rules.iloc[0]
    for riders in (1, 2, 3):
        on_paper = riders * weight * 30 / (onboard + riders * weight)
        # A late estimate is more often too late than too early, so a limit may lie beyond that.
        assert -1 < rule[f"call_{riders}_s"] / 60 - on_paper < 2.5


def test_the_planner_can_forbid_a_last_trip_to_wait():
    rules = gtfshold.analyze(QUILLFORD, dates=TUESDAY, config={"last_trip_max_hold_min": 0}).rules
    assert rules.query("last_trip == 1")[CALLS].max(axis=None) == 0 < rules.call_1_s.max()


@pytest.mark.parametrize(
    ("capped", "column", "cell"),
    [({"route": "2"}, "route", "2"), ({"from": "07:00", "until": "09:00"}, "from", "07:00:00")],
)
def test_a_cap_on_some_buses_is_the_exception_and_spares_the_others(capped, column, cell):
    config = {"override": [capped | {"max_hold_min": 0}]}
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY, config=config)
    check_cards(analysis)
    rules = analysis.rules.query("hub_id == 'market-square'")
    assert ((rules.call_1_s > 0) == (rules.cap_s > 0)).all()
    assert set(analysis.cards.query("hub == 'market-square'")[column]) == {"", cell}


@pytest.mark.parametrize(("onboard", "exceptions"), [(17, set()), (120, {"2"})])
def test_an_exception_must_earn_its_place(onboard, exceptions):
    config = {"card": "riders", "override": [{"route": "2", "onboard": onboard}]}
    cards = gtfshold.analyze(QUILLFORD, dates=TUESDAY, config=config).cards
    assert set(cards.query("hub == 'market-square'").route) - {""} == exceptions


def test_under_on_time_only_a_last_trips_hold_can_make_a_bus_late():
    rules = gtfshold.analyze(QUILLFORD, card="on-time").rules
    longest_s = (rules.call_3_s + rules.call_grace_s).groupby(rules.last_trip).max()
    assert longest_s[0] == 300 < longest_s[1]


def test_the_riders_card_is_level_with_the_best_one_number_rule_at_six_real_hubs(real):
    fewer_left = []
    for name in SIX:
        analysis = real(name, PULSES[name][0], onboard=15, transfers=4, card="riders")
        check_cards(analysis)
        hub = analysis.hubs.hub_id[0]
        found = gtfshold.evaluate(analysis, simulate=40, hub=hub, tracked=False).policies
        none, cards = found["none"], found["call"]
        assert cards["saving_rider_minutes"] >= 0.97 * found["one_number"]["saving_rider_minutes"]
        assert cards["stranded_riders"] <= 0.25 * none["stranded_riders"]
        fewer_left.append(1 - cards["missed_riders"] / none["missed_riders"])
    assert min(fewer_left) >= 0.3
    assert sum(fewer_left) / 6 >= 0.4
