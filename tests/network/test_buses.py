"""No bus waits for itself."""

import random

import pytest

from tests.network.sketches import at, connections, pairs
from tests.towns import Sketch, crossing

PAIR = {"from_trip_id": "in", "to_trip_id": "out"}


@pytest.mark.parametrize("between", [False, True])
@pytest.mark.parametrize("trips", [PAIR, {}])
def test_a_declared_change_within_a_block_is_set_aside_with_a_warning(tmp_path, trips, between):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:40", block_id="1")
    town.run("out", "B", "H@8:00 b@8:20", block_id="1").transfer("H", "H", 1, **trips)
    if between:
        town.run("errand", "C", "H@7:42! c@7:50 H@7:58!", block_id="1")
    found = connections(town)
    assert found.empty
    assert "a bus cannot wait for itself (row 2)" in found.attrs["warnings"]


@pytest.mark.parametrize("trips", [PAIR, {}, None])
@pytest.mark.parametrize("onward", ["H@8:00 b@8:20", "H@8:00 a@8:30", "G@8:05 H@8:07 b@8:20"])
def test_a_route_that_needs_only_one_bus_is_one_bus(tmp_path, trips, onward):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:57 G@7:59").run("out", "A", onward)
    if trips is not None:
        town.transfer("H", "H", 1, **trips)
    assert pairs(town) == []


@pytest.mark.parametrize("declared", [False, True])
def test_a_block_that_ends_where_the_routes_next_begins_may_be_the_same_bus(tmp_path, declared):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:57", block_id="1")
    town.run("out", "A", "H@8:00 b@8:20", block_id="2")
    if declared:
        town.transfer("H", "H", 1)
    assert pairs(town) == []
    assert pairs(town.run("on", "C", "H@8:20 c@8:40", block_id="1")) == [("in", "out")]


def test_a_declared_pair_is_two_buses_if_the_blocks_or_the_timetable_say_so(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:57").run("out", "A", "H@8:00 b@8:20")
    town.transfer("H", "H", 1, **PAIR)
    for trip in town.tables["trips"]:
        trip["block_id"] = trip["trip_id"]
    assert pairs(town) == [("in", "out")]
    for trip in town.tables["trips"]:
        trip["block_id"] = ""
    assert pairs(town.run("other", "A", "b@7:00 c@7:40")) == [("in", "out")]


def test_a_block_is_one_bus_over_midnight(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@23:40 H@24:08", block_id="owl")
    assert pairs(town.run("out", "B", "H@0:10 b@0:30", block_id="owl")) == []


def test_a_bus_due_out_seconds_before_it_is_due_in_is_still_one_bus(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@8:00").run("out", "A", "H@8:00 b@8:20")
    town.tables["stop_times"][1] |= dict.fromkeys(("arrival_time", "departure_time"), "8:00:30")
    assert pairs(town.transfer("H", "H", 1, **PAIR)) == []


def test_the_feeders_own_bus_does_not_hide_another_routes(tmp_path):
    town = crossing(tmp_path).run("back", "A", "H@7:58 a1@8:25").transfer("H", "H", 1)
    assert pairs(town, max_gap_min=1) == [("in", "out")]


def invented(folder, seed):
    """Drive some buses through a morning, and give the feed and the bus that made each trip.

    With blocks, a bus changes routes at will. Without, it keeps to one that may have a second bus.
    """
    dice, town, bus_of = random.Random(seed), Sketch(folder), {}
    with_blocks = seed % 3 == 0
    ways = {}
    for route in "ABCD":
        out = ["H", *dice.sample(["x", "y", f"{route}1", f"{route}2"], 3), f"{route}-end"]
        back = [f"{route}-end", dice.choice([out[3], f"{route}3"]), f"{route}4", "H"]
        ways[route] = dice.choice([[out, back], [out, out[::-1]], [out + back[1:]]])
    for bus, route in enumerate("ABCD" + dice.choice(["", "A", "AB"])):
        clock = 6 * 60 + dice.randrange(30)
        for _ in range(4):
            route = dice.choice("ABCD") if with_blocks else route
            for way in ways[route]:
                times = [clock + 4 * number for number in range(len(way))]
                trip = f"t{dice.randrange(10**6)}"
                stops = " ".join(
                    f"{stop}@{at(time)}" for stop, time in zip(way, times, strict=True)
                )
                town.run(trip, route, stops, block_id=f"bus{bus}" * with_blocks)
                clock, bus_of[trip] = times[-1] + dice.choice([0, 0, 2, 5, 12]), (bus, route, way)
    for stop in dice.sample(sorted({row["stop_id"] for row in town.tables["stops"]}), 6):
        town.transfer(stop, stop, 1)
    trips = list(bus_of)
    for number in dice.sample(range(len(trips) - 1), 6):  # As feeds mark staying on board.
        one, other = trips[number : number + 2]
        if bus_of[one][0] == bus_of[other][0]:
            stop = bus_of[one][2][-1]
            town.transfer(stop, stop, 1, from_trip_id=one, to_trip_id=other)
    return town, {trip: bus for trip, (bus, _, _) in bus_of.items()}


@pytest.mark.parametrize("seed", range(12))
def test_no_bus_of_an_invented_town_waits_for_itself_whatever_the_order_of_rows(tmp_path, seed):
    town, bus_of = invented(tmp_path, seed)
    found = connections(town)
    assert len(found) >= 5
    assert (found.feeder.map(bus_of) != found.onward.map(bus_of)).all()
    for rows in town.tables.values():
        random.Random(seed).shuffle(rows)
    assert connections(town).equals(found)
