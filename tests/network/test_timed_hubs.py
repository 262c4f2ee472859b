"""Pulses in whole towns: layovers, loops that end short, echoes and the planner's own word."""

import pytest

import gtfshold
from gtfshold import GtfsholdError
from tests.network.sketches import at, connections, pairs
from tests.towns import TUESDAY, Sketch, files_of, frame

HOURS = range(7 * 60, 11 * 60, 60)


def loops(folder, early_min, leaves_min=(0, 0, 0), short=False, blocks=False):
    """Hourly loops from H. If ``short``, the arrival is only on the next trip's first row."""
    town = Sketch(folder)
    town.stop("H", "H Street", 0, 0)
    for number, (route, minute) in enumerate(zip("ABC", leaves_min, strict=False)):
        town.stop(f"{route}3", f"{route}3 Street", 0.5 * (number + 1), 0)
        for start in (hour + minute for hour in HOURS):
            back = start + 60 - early_min
            way = f"{route}1@{at(start + 10)} {route}2@{at(start + 20)} {route}3@{at(back - 3)}"
            stops = f"H@{at(start - early_min)}-{at(start)} {way}" + f" H@{at(back)}" * (not short)
            town.run(f"{route}{start // 60}", route, stops, block_id=route * blocks)
    return town


def each_to_the_others(routes):
    changes = [(one, other) for one in routes for other in routes if one != other]
    return sorted((f"{a}{hour}", f"{b}{hour + 1}") for a, b in changes for hour in (7, 8, 9))


@pytest.mark.parametrize("routes", ["AB", "ABC"])
@pytest.mark.parametrize("early_min", [11, 25])
def test_a_pulse_takes_in_the_buses_that_lay_over_for_it(tmp_path, early_min, routes):
    found = connections(loops(tmp_path, early_min, [0] * len(routes)))
    assert sorted(zip(found.feeder, found.onward, strict=True)) == each_to_the_others(routes)
    assert set(found.kind) == {"pulse"}


def test_a_declared_stop_takes_them_in_too(tmp_path):
    town = loops(tmp_path, 14).run("stray", "S", "H@7:50 s@8:10").transfer("H", "H", 1)
    assert {("A7", "stray"), *each_to_the_others("ABC")} <= set(pairs(town))


def test_the_gap_stretches_neither_past_a_planners_limit_nor_where_there_is_no_pulse(tmp_path):
    assert pairs(loops(tmp_path, 14), max_gap_min=10) == []
    loose = loops(tmp_path, 16, (0, 30, 34))  # B and C would meet, 12 and 20 minutes apart.
    assert pairs(loose) == []
    assert pairs(loose, timed_hubs=["H"]) == each_to_the_others("BC")


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("early_min", [0, 5, 13])
def test_a_loop_that_ends_a_stop_short_feeds_the_hub(tmp_path, early_min, blocks, declared):
    town = loops(tmp_path, early_min, short=True, blocks=blocks)
    found = connections(town.transfer("H", "H", 1) if declared else town)
    assert sorted(zip(found.feeder, found.onward, strict=True)) == each_to_the_others("ABC")
    assert set(found.kind) == {"declared" if declared else "pulse"}
    assert set(found.ride_in_s) == {180}
    assert set(found.departure_s - found.arrival_s - found.walk_s) == {60 * early_min}


def test_such_a_loop_gets_the_rules_of_a_whole_one_and_exports_its_own_stops(tmp_path):
    whole = loops(tmp_path, 4).analyze().rules
    feed, out = loops(tmp_path, 4, short=True).path(), tmp_path / "out"
    short = gtfshold.analyze(feed, out, dates=TUESDAY, report=False).rules
    assert short.miss_prob_no_hold.tolist() == pytest.approx(whole.miss_prob_no_hold, abs=0.08)
    rule = short.iloc[0]
    assert (rule.from_trip_id[1:], rule.from_stop_id[1:], rule.k_stops) == ("7", "3", 3)
    gtfshold.export(out, "gtfs", tmp_path / "held.zip")
    files = files_of(tmp_path / "held.zip")
    rows, times = frame(files["transfers.txt"]), frame(files["stop_times.txt"])
    assert len(rows) == (short.max_hold_s > 0).sum() > 0
    served = set(times.trip_id + times.stop_id)
    assert set(rows.from_trip_id + rows.from_stop_id) <= served


def test_driving_empty_to_the_hub_is_no_ride_in(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a1@7:30 a2@7:52", block_id="1")
    town.run("next", "C", "H@7:55-8:00 c@8:20", block_id="1").run("out", "B", "H@8:00 b@8:20")
    assert pairs(town) == []


def shared_street(folder, hub="H"):
    """Four routes leave in step, part, and later cross one corner together."""
    town = Sketch(folder)
    for route in "ABCD":
        for start in HOURS:
            inward = f"{route}0@{at(start - 20)} {hub}@{at(start - 4)}-{at(start)}"
            onward = f"{route}1@{at(start + 8)} X@{at(start + 17)} {route}2@{at(start + 30)}"
            town.run(f"{route}{start}", route, f"{inward.replace('own', route)} {onward}")
    return town


def test_a_pulses_echo_down_the_street_is_a_meet_but_the_same_timing_alone_is_a_pulse(tmp_path):
    kinds = connections(shared_street(tmp_path)).groupby("hub_name").kind.agg(set)
    assert kinds.to_dict() == {"H": {"pulse"}, "X": {"meet"}}
    assert set(connections(shared_street(tmp_path, "own")).kind) == {"pulse"}


@pytest.mark.parametrize("name", ["X", "X Street", "x-street"])
def test_the_planner_can_say_that_a_hub_is_timed(tmp_path, name):
    assert set(connections(shared_street(tmp_path), timed_hubs=[name]).kind) == {"pulse"}


def test_an_unknown_timed_hub_is_refused(tmp_path):
    with pytest.raises(GtfsholdError, match=r"timed_hubs: .* no hub or stop 'X Stret'.*X Street"):
        connections(shared_street(tmp_path), timed_hubs=["X Stret"])


def test_an_echo_of_a_hub_that_is_itself_no_pulse_is_a_meet(tmp_path):
    """A and B leave H twenty minutes apart. B passes X, and A lays over there, just in step."""
    town = Sketch(tmp_path)
    for start in range(7 * 60, 15 * 60, 60):
        corner, end = f"X@{at(start + 28)}-{at(start + 31)}", at(start + 45)
        town.run(f"A{start}", "A", f"H@{at(start)} a1@{at(start + 9)} {corner} a2@{end}")
        way = f"b1@{at(start + 25)} X@{at(start + 31)} b2@{end}"
        town.run(f"B{start}", "B", f"H@{at(start + 20)} {way}")
    assert set(connections(town).kind) == {"meet"}
    for row in town.tables["stop_times"]:
        if row["stop_id"] == "H" and row["trip_id"].startswith("B"):
            row["stop_id"] = "far"
    town.stop("far", "Far Street", 9, 9)
    assert set(connections(town).kind) == {"pulse"}


@pytest.mark.parametrize(("trips", "kind"), [(2, "meet"), (5, "meet"), (6, "pulse")])
def test_a_few_connections_make_no_timed_hub(tmp_path, trips, kind):
    town = Sketch(tmp_path)
    for hour in range(8, 22):
        town.run(f"out{hour}", "B", f"H@{hour}:00 b1@{hour}:10 b2@{hour}:20")
    for hour in range(20 - trips, 20):
        town.run(f"in{hour}", "A", f"a1@{hour}:30 a2@{hour}:45 H@{hour}:56")
    assert connections(town).kind.tolist() == [kind] * trips


def test_a_route_that_starts_at_the_corner_does_not_make_its_echo_a_pulse(tmp_path):
    town = shared_street(tmp_path)
    for route in "EFG":
        for start in (hour + {"E": 2, "F": 34, "G": 48}[route] for hour in HOURS):
            town.run(f"{route}{start}", route, f"X@{at(start)} {route}1@{at(start + 9)}")
    kinds = connections(town).groupby("hub_name").kind.agg(set)
    assert kinds.to_dict() == {"H": {"pulse"}, "X": {"meet"}}


@pytest.mark.parametrize(
    ("routes", "meets", "kind"), [("AB", 3, "meet"), ("AB", 4, "pulse"), ("ABCD", 1, "pulse")]
)
def test_a_few_evening_meets_make_a_timed_hub_only_of_several_routes(tmp_path, routes, meets, kind):
    town = Sketch(tmp_path)
    for route in routes:
        for hour in range(7, 15):
            town.run(f"{route}day{hour}", route, f"H@{hour}:00 {route}1@{hour}:20")
        for hour in range(18, 18 + meets):
            town.run(f"{route}in{hour}", route, f"{route}1@{hour - 1}:30 H@{hour - 1}:56")
            town.run(f"{route}out{hour}", route, f"H@{hour}:00 {route}1@{hour}:20")
    assert set(connections(town).kind) == {kind}


@pytest.mark.parametrize("circulator_waits", [False, True])
def test_a_corner_on_the_way_to_a_pulse_is_not_timed_for_a_circulator(tmp_path, circulator_waits):
    town = Sketch(tmp_path)
    town.stop("H", "H", 0, 0)
    town.stop("corner", "Corner", 0.18, 0)
    for hour in range(6 * 60, 20 * 60, 60):
        for route in "ABCDEF":
            out, back = f"corner@{at(hour + 1)}", f"corner@{at(hour + 55)} H@{at(hour + 56)}"
            calls = f"H@{at(hour)} {out} {route}1@{at(hour + 15)} {route}2@{at(hour + 30)} {back}"
            town.run(f"{route}{hour}", route, calls, block_id=route)
        before, after = (
            f"x@{at(hour + 38)} y@{at(hour + 48)}",
            f"z@{at(hour + 68)} w@{at(hour + 78)}",
        )
        wait = f"{at(hour + 56)}-" * circulator_waits
        town.run(f"round{hour}", "round", f"{before} corner@{wait}{at(hour + 59)} {after}")
    kinds = connections(town).groupby("hub_name").kind.agg(set).to_dict()
    assert kinds == {"H": {"pulse"}, "Corner": {"meet"}}
