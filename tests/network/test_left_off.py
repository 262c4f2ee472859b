"""Routes that share stops, and why a route has no rules at a timed hub."""

import pytest

from tests.network.sketches import at, connections
from tests.towns import Sketch

SHARED = "w1 w2 w3 w4 w5 w6"


def town_with(folder, six, nine):
    """A half-hourly pulse at :00 and :30 that the 9 is in; the 6, 7 and 8 meet in between."""
    town = Sketch(folder)
    ways = {"6": six, "9": nine} | {route: f"{route}a {route}b {route}c" for route in "12378"}
    for route, way in ways.items():
        for start in range(7 * 60 + 15 * (route in "678"), 11 * 60, 30):
            calls = [f"{stop}@{at(start + 2 + n)}" for n, stop in enumerate(way.split())]
            town.run(
                f"{route}-{start}", route, f"H@{at(start)} {' '.join(calls)} H@{at(start + 26)}"
            )
    return town


def left_off(town, **options):
    (day,) = town.analyze(**options).about["dates"]
    assert {each.pop("hub") for each in day["left_off"]} <= {"h-street"}
    return {each.pop("route"): each for each in day["left_off"]}


def test_a_route_that_shares_only_its_way_home_is_not_frequent(tmp_path):
    town = town_with(tmp_path, f"m1 m2 m3 {SHARED}", f"n1 n2 n3 n4 n5 n6 n7 n8 {SHARED}")
    found = connections(town)
    six = found[found.onward.str.startswith("6") & ~found.last_trip]
    assert len(six) == 2 * 6 and set(six.tau_s) == {30 * 60}
    assert set(found.kind) == {"pulse"}
    assert left_off(town) == {}


def test_nor_is_one_whose_loop_ends_a_stop_short_of_the_hub(tmp_path):
    town = town_with(tmp_path, f"m1 m2 m3 {SHARED}", f"n1 n2 n3 n4 n5 n6 n7 n8 {SHARED}")
    town.stop("short", "Short Street", 2, 1.6)
    for row in town.tables["stop_times"]:
        if row["trip_id"][0] in "69" and row["stop_id"] == "H" and row["stop_sequence"] > 10:
            row["stop_id"] = "short"
    found = connections(town)
    assert set(found.tau_s[found.onward.str.startswith("6") & ~found.last_trip]) == {30 * 60}


def test_a_route_that_shares_its_way_out_is_frequent_and_told_so(tmp_path):
    town = town_with(tmp_path, f"{SHARED} m1 m2 m3", f"{SHARED} n1 n2 n3 n4 n5 n6 n7 n8")
    assert left_off(town) == {"6": {"why": "frequent", "every_min": 15, "shared_with": ["9"]}}


@pytest.mark.parametrize("why", ["no_feeder", "no_times", "excluded"])
def test_any_other_reason_is_given(tmp_path, why):
    town = town_with(tmp_path, "m1 m2", "n1 n2")
    town.stop("bay", "H Street Bay 2", 2, 2.05)
    town.run("early", "S", "bay@6:10 s1@6:20 s2@6:30")
    if why == "no_times":
        spell = {"start_time": "6:10:00", "end_time": "9:00:00", "headway_secs": 3600}
        town.add("frequencies", trip_id="early", **spell)
    config = {"exclude_stops": ["bay"] if why == "excluded" else []}
    assert left_off(town, config=config) == {"S": {"why": why, "every_min": 0, "shared_with": []}}
