"""Routes are named as riders know them."""

import pytest

from gtfshold.inputs.feed.route_names import with_names_in
from gtfshold.wording import routes_named
from tests.network.sketches import network_of
from tests.towns import Sketch, crossing


def renamed(town, **names):
    for row in town.tables["routes"]:
        row["route_short_name"], row["route_long_name"] = names[row["route_id"]]
    return town


def names_of(town):
    return network_of(town).timetable.routes.set_index("route_id")["name"].to_dict()


@pytest.mark.parametrize(
    ("short", "long", "known_as"),
    [
        ("", "Route 1", "1"),
        ("RTE 12A", "Mall", "12A"),
        ("", "Route B: Hospital", "B"),
        ("", "Route 7 Downtown via Main Street", "7"),
        ("", "14 - Harbour and Mall", "14"),
        ("03:北町営業所発 中央駅方面行き", "", "03"),
        ("山手循環線:市民病院 発 中央駅 行き", "", "山手循環線"),
        ("12 - Mall", "", "12"),
        ("", "A - Airport", "A"),
        ("No. 12", "", "12"),
        ("", "Route No. 12", "12"),
        ("#12", "", "12"),
        ("Line 4", "", "Line 4"),
        ("", "Ligne 4 - Aéroport", "Ligne 4"),
        ("", "Route 10/11", "Route 10/11"),
        ("10 - 11", "", "10 - 11"),
        ("NO1", "", "NO1"),
        ("", "Route 5 Express", "Route 5 Express"),
        ("", "42 St Shuttle", "42 St Shuttle"),
        ("", "Router Park Loop", "Router Park Loop"),
        ("", "6:30 School Special", "6:30 School Special"),
        ("47-A-X", "Alameda", "47-A-X"),
    ],
)
def test_a_name_is_cut_down_to_its_number(tmp_path, short, long, known_as):
    town = renamed(crossing(tmp_path), A=(short, long), B=("99", ""))
    assert names_of(town)["A"] == known_as


@pytest.mark.parametrize(
    ("short", "long_names", "known_as"),
    [
        ("Terminal", ("North circle", "East circle"), ["North circle", "East circle"]),
        ("1", ("North circle", "East circle"), ["1 (North circle)", "1 (East circle)"]),
        ("1", ("", ""), ["1 (A)", "1 (B)"]),
    ],
)
def test_namesakes_that_meet_and_part_are_told_apart(tmp_path, short, long_names, known_as):
    town = renamed(crossing(tmp_path), A=(short, long_names[0]), B=(short, long_names[1]))
    assert names_of(town) == dict(zip("AB", known_as, strict=True))


@pytest.mark.parametrize("way", ["c@9:00 b@9:10 H@9:20", "x@9:00 y@9:10 z@9:20"])
def test_one_route_under_two_ids_or_in_two_towns_keeps_its_name(tmp_path, way):
    town = Sketch(tmp_path).run("out", "A", "H@8:00 b@8:10 c@8:20").run("other", "B", way)
    assert names_of(renamed(town, A=("1", "Out"), B=("1", "Back"))) == {"A": "1", "B": "1"}


def test_rule_ids_and_settings_keep_to_the_name_that_the_feed_gives(tmp_path):
    town = renamed(crossing(tmp_path), A=("", "Route 1"), B=("", "Route 2"))
    for name in ("Route 2", "2"):
        (rule,) = town.analyze(
            config={"override": [{"route": name, "onboard": 3}]}
        ).rules.itertuples()
        assert (rule.to_route_name, rule.onboard_riders) == ("2", 3)
        assert rule.rule_id.endswith("_Route-1_to_Route-2")


def test_a_stored_analysis_keeps_its_names(tmp_path):
    town = renamed(crossing(tmp_path), A=("", "Route 1"), B=("", "Route 2"))
    rules = town.analyze().rules.assign(from_route_name="Route 1", to_route_name="Route 2")
    names = with_names_in(rules, network_of(town).timetable).routes["name"]
    assert sorted(names) == ["Route 1", "Route 2"]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["5"], "Route 5"),
        (["1", "2", "EmX"], "Routes 1, 2 and EmX"),
        (["Route 1", "Route 2"], "Routes 1 and 2"),
        (["Blue Line"], "Blue Line"),
        (["Red", "Ferry 1"], "Red and Ferry 1"),
        (["Blue Line", "5"], "Route 5 and Blue Line"),
        (["1", "2", "Blue Line"], "Routes 1 and 2, and Blue Line"),
        (["1 (North circle)"], "Route 1 (North circle)"),
    ],
)
def test_routes_in_a_sentence(names, words):
    assert routes_named(names) == words
