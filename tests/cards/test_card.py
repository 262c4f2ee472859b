"""Cards are read as a dispatcher would, and must give every connection the rule in its columns."""

import re

import numpy as np
import pytest

import gtfshold
from gtfshold.analysis.about import RouteLeftOff
from gtfshold.cards.lines import Line
from gtfshold.cards.rule import NO_WAIT, Rule
from gtfshold.cards.words import LOWER_LINE_WINS, call_sentence, left_off_sentences, who
from tests.cards.test_menu import CALLS
from tests.towns import ROOT, cards_of, crossing


def is_for(words, bus):
    """Read the words before a line's colon, for one connection."""
    if "; " in words:
        return any(is_for(part, bus) for part in words.split("; "))
    words, wait = words.lower(), np.inf if bus.last_trip else bus.tau_s / 60
    time, names = bus.departure_time[:5], r"((?:\w+(?:, | and | or ))*?\w+)(?=$|, [a-z]{4}|, at )"

    def among(name, found):
        return name.lower() in re.split(", | and | or ", found[1])

    tests = {
        rf"^routes? {names}": lambda found: among(bus.to_route_name, found),
        rf"riders from the {names}": lambda found: among(bus.from_route_name, found),
        r"(except )?last trips": lambda found: bus.last_trip != bool(found[1]),
        r"from (\d\d:\d\d)": lambda found: time >= found[1],
        r"at (\d\d:\d\d)": lambda found: time == found[1],
        r"before (\d\d:\d\d)": lambda found: time < found[1],
        r"in (\d+) to (\d+) minutes": lambda found: int(found[1]) <= wait <= int(found[2]),
        r"in over (\d+) minutes": lambda found: int(found[1]) < wait < np.inf,
        r"in (\d+) minutes or more": lambda found: int(found[1]) <= wait < np.inf,
    }
    return all(test(found) for form, test in tests.items() if (found := re.search(form, words)))


def check_read_back(analysis, wanted=slice(None)):
    cards, rules = cards_of(analysis, wanted), analysis.rules
    for card in cards:
        own = rules[(rules.hub_id == card.hub_id) & (rules.service_date == card.date)]
        slips = {slip.route: slip.lines for slip in card.slips()}
        for bus in own.itertuples():
            singly = f"{bus.departure_time[:5]}, for the {bus.from_route_name} due"
            if singly in " ".join(slips[bus.to_route_name]):
                continue
            for lines in (card.rules(), slips[bus.to_route_name]):
                said = (line.rpartition(": ") for line in lines if ": " in line)
                *_, read = "do not wait", *(rule for words, _, rule in said if is_for(words, bus))
                assert read.startswith(call_sentence(Rule.of(bus._asdict()), False)), (bus, lines)
    return cards


@pytest.mark.parametrize("share", [0, 0.02, 0.3])
def test_the_sample_towns_cards_read_back_however_they_are_edited(quillford, share):
    rules, random = quillford.rules, np.random.default_rng(1)
    departure = rules.groupby(["service_date", "to_trip_id", "departure_time"]).ngroup()
    rules.loc[random.random(departure.max() + 1)[departure] < share, CALLS] = [30, 90, 90, 0]
    rules.loc[random.random(len(rules)) < share / 4, CALLS] = 0
    assert check_read_back(quillford)[0].edited == bool(share)


@pytest.mark.parametrize(
    ("edited", "line"),
    [
        ("from_route_name == '5'", "Riders from the 5"),
        ("to_route_name in ['2', '4']", "Routes 2 and 4"),
        ("last_trip == 1", "Last trips"),
        ("to_route_name == '2' and from_route_name == '5'", "Route 2, riders from the 5"),
        ("to_route_name == '2' and departure_time >= '18'", "Route 2, from 18:00"),
        ("to_route_name == '2' and departure_time == '08:00:00'", "Route 2, at 08:00"),
    ],
)
def test_an_edit_of_many_rows_is_one_line(quillford, edited, line):
    rules = quillford.rules
    rules.loc[rules.query(edited).index, CALLS] = [360, 360, 360, 120]
    card = check_read_back(quillford)[0]
    assert f"{line}: 6 minutes for any rider." in card.rules()[-2:]
    assert len(card.rules()) <= 4


def test_an_analysis_stored_without_lines_prints_the_card_that_it_has():
    analysis = gtfshold.load(ROOT / "tests/stored/v2/analysis")
    cards = check_read_back(analysis)
    assert not any(card.edited for card in cards)
    assert len(analysis.cards) == sum(len(card.rules()) for card in cards) <= 8


def test_an_edit_to_an_analysis_stored_without_lines_adds_one_line_to_its_card():
    analysis = gtfshold.load(ROOT / "tests/stored/v2/analysis")
    before, rules = cards_of(analysis)[0], analysis.rules
    rules.loc[rules.from_route_name == "R", CALLS] = [180, 180, 180, 120]
    after = check_read_back(analysis)[0].rules()
    assert after == [*before.rules(), "Riders from the R: 3 minutes for any rider."]


def test_one_column_edited_for_a_feeder_and_a_crossing_edit_stay_short(quillford):
    rules = quillford.rules
    rules.loc[rules.from_route_name == "5", "call_1_s"] = 60
    rules.loc[rules.to_route_name == "2", CALLS] = [300, 300, 300, 120]
    card = check_read_back(quillford)[0]
    assert not any(line.from_s or line.until_s for line in card.printed)
    assert len(card.printed) <= 8


def test_a_long_card_that_gtfshold_words_has_one_row_for_each_rule(quillford):
    rules = quillford.rules
    for route, time in (("1", "08"), ("2", "09"), ("3", "10"), ("4", "11")):
        rows = (rules.to_route_name == route) & (rules.departure_time == f"{time}:00:00")
        rules.loc[rows, CALLS] = [360, 360, 360, 120]
    lines = check_read_back(quillford)[0].rules()
    assert len(lines) == 4 and lines[-1].startswith("Route 1, at 08:00; Route 2, at 09:00; ")


def test_a_line_that_overrules_last_trips_is_said_to(folder):
    (folder / "card.csv").write_text("last_trip,route,one_rider_min\nyes,,12\n,2,3\n")
    assert LOWER_LINE_WINS in cards_of(gtfshold.load(folder))[0].lines()


def test_an_edit_that_no_line_can_name_is_on_the_slip_too(tmp_path):
    town = crossing(tmp_path).run("twin", "B", "H@8:00 c1@8:10 c2@8:20")
    analysis = town.run("twin2", "B", "H@8:30 c1@8:40 c2@8:50").analyze()
    analysis.rules.loc[analysis.rules.to_trip_id == "twin", CALLS] = [30, 30, 30, 0]
    card = cards_of(analysis)[0]
    for lines in (card.lines(), card.slips()[0].lines):
        assert any(re.match("Except the B to .* at 08:00.*: 0.5 minutes", line) for line in lines)


def test_a_slip_has_only_its_routes_lines_its_last_trip_and_what_to_say(quillford):
    slips = {slip.route: slip for slip in cards_of(quillford)[0].slips()}
    rules = quillford.rules.query("hub_id == 'market-square' and day_type == 'weekday'")
    last = rules.query("to_route_name == '3' and last_trip == 1").departure_time.iloc[0]
    assert slips["3"].title == "Route 3 at Market Square, weekdays"
    assert [line.partition(":")[0] for line in slips["3"].lines[:2]] == [
        *("Next bus in over 45 minutes", "Last trips")
    ]
    assert last[:5] in slips["3"].last_trip
    assert "This is the 3" in slips["3"].radio


def test_no_grace_is_0_minutes_and_not_go(quillford):
    quillford.rules.loc[quillford.rules.to_route_name == "2", "call_grace_s"] = 0
    assert {cells[-1] for _, cells in cards_of(quillford)[0].rows()} == {"0 min", "2 min"}


@pytest.mark.parametrize(
    ("selectors", "words"),
    [
        ({}, "All buses"),
        ({"last_trip": False}, "All buses, except last trips"),
        ({"routes": ("Blue Line",), "until_s": 9 * 3600}, "Blue Line, before 09:00"),
        ({"from_routes": ("21", "4")}, "Riders from the 21 or 4"),
        ({"next_bus_over_min": 30}, "Next bus in over 30 minutes, or none"),
        ({"next_bus_up_to_min": 30}, "Next bus within 30 minutes"),
    ],
)
def test_a_line_in_words(selectors, words):
    assert who(Line(NO_WAIT, **selectors)) == words


def test_a_route_that_is_left_off_is_told_why():
    entries = [("1", "frequent", []), ("2", "frequent", []), ("6", "frequent", ["9"])]
    entries = [RouteLeftOff(hub="h", route=r, why=why, shared_with=by) for r, why, by in entries]
    assert left_off_sentences(entries) == [
        "Routes 1 and 2 do not wait: the next bus soon follows.",
        "Route 6 does not wait: route 9 soon follows to the same stops.",
    ]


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
