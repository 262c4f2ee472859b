"""Cards are read as a dispatcher would, and must give every departure the rule in its columns."""

import re

import numpy as np
import pytest

from gtfshold.cards.card import make_cards
from gtfshold.cards.rule import Rule
from gtfshold.cards.words import call_sentence
from tests.rules.test_cards import CALLS
from tests.test_real_feeds import PULSES

PHRASE = re.compile(
    r"Routes? (?P<lines>.+?)(?:, (?:all day|except as listed|at (?P<times>\d\d:.+)"
    r"|(?:from (?P<start>\d\d:\d\d))?(?: and )?(?:before (?P<end>\d\d:\d\d))?))?"
)


def names(words, bus):
    lines = (bus.to_route_name, f"{bus.to_route_name} to {bus.to_destination}")
    return any(re.search(rf"(^|, | and ){re.escape(line)}($|, | and )", words) for line in lines)


def how_narrowly(phrase, bus):
    """Give 2 if a phrase names the bus by its time, 1 if it takes it in otherwise, or else 0."""
    time = bus.departure_time[:5]
    if phrase.startswith("Last trips ("):
        parts = (part.rpartition(" at ") for part in phrase[12:-1].split("; "))
        return 2 * any(at == time and names(lines, bus) and bus.last_trip for lines, _, at in parts)
    said = PHRASE.fullmatch(phrase)
    if not names(said["lines"], bus):
        return 0
    if said["times"]:
        return 2 * (time in said["times"] and not bus.last_trip)
    return int((said["start"] or "00") <= time < (said["end"] or "99"))


def check_read_back(rules):
    for card in make_cards(rules):
        own = rules[(rules.hub_id == card.hub_id) & (rules.service_date == card.date)]
        for bus in own.drop_duplicates(["to_trip_id", "departure_time"]).itertuples():
            fit = {e.rule: max(how_narrowly(p, bus) for p in e.covers) for e in card.rules}
            read = [rule for rule in fit if fit[rule] == max(fit.values()) > 0]
            assert read == [Rule.of(bus._asdict())], (bus.rule_id, card.lines())


def test_the_sample_towns_cards_read_back_however_they_are_edited(quillford):
    rules, random = quillford.rules, np.random.default_rng(1)
    check_read_back(rules)
    departure = rules.groupby(["service_date", "to_trip_id", "departure_time"]).ngroup()
    for share in (0.03, 0.5):
        rules.loc[random.random(departure.max() + 1)[departure] < share, CALLS] = [30, 90, 90, 0]
        check_read_back(rules)


@pytest.mark.parametrize("name", ["lane-2023", "madison-2014", "charleston-krt-2023"])
def test_real_cards_read_back(real, name):
    check_read_back(real(name, PULSES[name][0]).rules)


def test_a_card_keeps_frequent_buses_out_of_a_route_that_it_names(real):
    analysis = real("lane-2023", PULSES["lane-2023"][0])
    (card,) = make_cards(analysis.rules[analysis.rules.hub_id == analysis.hubs.hub_id[0]])
    (phrase,) = (p for each in card.rules[:-1] for p in each.covers if "EmX" in p)
    assert phrase == "Route EmX, at 06:28, 21:29, 22:26 and 22:29"
    assert "Buses more frequent than every 20 minutes do not wait." in card.notes()


@pytest.mark.parametrize("feeder", ["4", "5"])
def test_the_edited_one_of_two_feeders_is_the_exception(quillford, feeder):
    rules = quillford.rules.query("hub_id == 'market-square' and day_type == 'weekday'").copy()
    before = make_cards(rules)[0]
    two = rules.query("to_route_name == '2' and departure_time == '06:30:00'")
    assert len(two) == 2
    rules.loc[two.index[two.from_route_name == feeder], CALLS] = 0
    after = make_cards(rules)[0]
    assert after.rules == before.rules
    assert after.notes()[0].startswith(f"Except riders from route {feeder} for route 2")


def test_no_grace_is_0_minutes_and_not_go(quillford):
    rules = quillford.rules.query("hub_id == 'market-square' and day_type == 'weekday'").copy()
    rules.loc[rules.to_route_name == "2", "call_grace_s"] = 0
    assert {cells[-1] for _, cells in make_cards(rules)[0].rows()} == {"0 min", "2 min"}


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ((120, 240, 360, 0), "2 minutes for one rider, 4 for two, 6 for more"),
        ((0, 60, 60, 0), "no wait for one rider, 1 minute for two or more"),
        ((130, 130, 130, 0), "2 min 10 s for any rider"),
        ((0, 0, 0, 120), "do not wait"),
    ],
)
def test_a_rule_in_words(rule, words):
    assert call_sentence(Rule(*rule), with_grace=False) == words
