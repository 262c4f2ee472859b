import pytest

from tests.network.sketches import connections, day_of, network_of, pairs, stop_ids
from tests.towns import Sketch, crossing

ONE = [("in", "out")]


@pytest.fixture
def town(tmp_path):
    return crossing(tmp_path)


def test_a_connection_carries_the_feeds_own_values(town):
    (rule,) = town.analyze().rules.itertuples()
    assert [(rule.from_trip_id, rule.to_trip_id)] == ONE
    assert (rule.k_stops, rule.tau_s, rule.last_trip, rule.walk_s) == (3, 1800, 0, 0)
    assert (rule.from_stop_sequence, rule.to_stop_sequence) == (40, 10)
    assert (rule.arrival_time, rule.departure_time) == ("07:57:00", "08:00:00")
    assert (rule.onboard_riders, rule.transfer_riders, rule.kind) == (15, 4, "meet")


@pytest.mark.parametrize(("due", "connects"), [("8:19", 0), ("8:20", 1), ("8:30", 1), ("8:31", 0)])
def test_the_gap_runs_from_the_same_minute_to_ten(town, due, connects):
    town.run("other", "C", f"c1@8:00 H@{due}")
    assert pairs(town) == ONE + [("other", "out2")] * connects


def test_riders_of_one_bus_are_shared_among_its_connections(town):
    town.run("other", "C", "H@8:01 c1@8:20")
    assert town.analyze().rules.transfer_riders.tolist() == [2, 2]


def test_staying_on_the_vehicle_is_no_connection(town):
    for trip in town.tables["trips"][:2]:
        trip["block_id"] = "7"
    assert pairs(town) == []


@pytest.mark.parametrize("kind", [3, 4, 5])
def test_forbidden_and_in_seat_transfers_are_no_connection(town, kind):
    assert pairs(town.transfer("H", "H", kind, from_trip_id="in", to_trip_id="out")) == []


def test_going_back_is_no_connection(town):
    assert pairs(town.run("back", "Z", "H@8:00 a3@8:02 a2@8:12 a1@8:27")) == ONE


def test_no_connection_where_riders_may_not_get_off_or_on(town):
    town.run("closed", "C", "c1@7:40 H@7:58! c2@8:10")
    assert pairs(town) == ONE


def test_a_frequent_bus_does_not_hold_unless_the_settings_say_so(town):
    town.run("soon", "B", "H@8:15 b1@8:25 b2@8:35")
    assert pairs(town) == []
    assert "too frequent" in town.analyze().summary()
    assert pairs(town, min_headway_min=15) == ONE


def test_routes_along_a_corridor_connect_once(tmp_path):
    town = Sketch(tmp_path).run("a", "A", "a1@7:40 s1@7:50 s2@7:55 s3@8:00 s4@8:05 a2@8:20")
    town.run("b", "B", "b1@7:42 s1@7:52 s2@7:57 s3@8:02 s4@8:07 b2@8:22")
    assert pairs(town) == [("a", "b")]


def test_two_trips_of_one_route_connect(tmp_path):
    town = Sketch(tmp_path).run("branch", "A", "x1@7:30 x2@7:40 J@7:55")
    assert pairs(town.run("main", "A", "m1@7:40 J@8:00 m2@8:20")) == [("branch", "main")]


def test_a_loop_feeds_at_its_end_and_holds_at_its_start(town):
    rules = town.run("loop", "L", "H@8:00 l1@ l2@ H@8:26").analyze().rules
    assert rules.query("to_trip_id == 'loop'").to_stop_sequence.tolist() == [10]
    assert rules.query("from_trip_id == 'loop'").from_stop_sequence.tolist() == [40]


def test_tau_counts_a_route_that_shares_the_trunk_but_not_a_short_turn(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a1@7:30 H@7:57")
    town.run("out", "B", "H@8:00 b1@8:05 b2@8:10 b3@8:15 b4@8:20 b5@8:25")
    town.run("short", "B", "H@8:21 b1@8:26")
    town.run("trunk", "C", "H@8:40 b1@8:45 b2@8:50 b3@8:55 b4@9:00 c1@9:10")
    assert connections(town).tau_s.tolist() == [2400]


def test_tau_counts_a_later_bus_when_this_one_calls_at_its_stops_twice(tmp_path):
    town = (
        Sketch(tmp_path)
        .run("in", "A", "a1@7:30 H@7:57")
        .run("one-way", "B", "H@8:30 b1@8:35 b2@8:40")
    )
    town.run("out", "B", "H@8:00 b1@8:05 b2@8:10 b3@8:15 b2@8:20 b1@8:25")
    assert connections(town).tau_s.tolist() == [1800]


def test_a_u_turn_at_a_declared_stop_is_kept_but_has_no_riders(town):
    town.run("back", "Z", "H@8:01 a3@8:03 a1@8:27").transfer("H", "H", 1)
    rules = town.analyze().rules.set_index("to_trip_id")
    assert rules.transfer_riders.to_dict() == {"out": 4, "back": 0}
    assert rules.max_hold_s["back"] == 0


def test_a_last_trip_has_its_own_penalty_and_cap(town):
    town.run("late", "A", "a1@8:30 H@8:58")
    for options, tau_s, cap_s in (
        ({}, 7200, 900),
        ({"max_hold_min": 4}, 7200, 240),
        ({"config": {"last_trip_penalty_min": 200, "last_trip_max_hold_min": 20}}, 12000, 1200),
    ):
        rule = town.analyze(**options).rules.iloc[-1]
        assert (rule.last_trip, rule.tau_s, rule.max_hold_s) == (1, tau_s, cap_s)


def test_connections_and_tau_cross_service_days(tmp_path):
    town = Sketch(tmp_path).run("owl", "A", "a1@23:40 H@24:08").run("eve", "C", "c1@23:20 H@23:38")
    town.run("first", "B", "H@0:10 b1@0:30").run("last", "B", "H@23:40 b1@24:00")
    rules = town.analyze().rules.set_index("from_trip_id")
    owl = rules.loc["owl"]
    assert (owl.to_trip_id, owl.arrival_time, owl.from_service_date) == (
        "first",
        "24:08:00",
        "2026-03-02",
    )
    assert (rules.loc["eve"].tau_s, rules.loc["eve"].last_trip) == (1800, 0)


@pytest.mark.parametrize(("exact", "times"), [(1, ["08:00:00", "08:30:00"]), (0, []), ("", [])])
def test_exact_frequencies_are_a_timetable_and_a_bare_headway_is_not(tmp_path, exact, times):
    town = Sketch(tmp_path).run("in", "A", "a1@0:00 H@0:27").run("out", "B", "H@0:00 b1@0:20")
    for trip, start, end in (("in", "7:30:00", "8:30:00"), ("out", "8:00:00", "10:00:00")):
        town.add(
            "frequencies",
            trip_id=trip,
            start_time=start,
            end_time=end,
            headway_secs=1800,
            exact_times=exact,
        )
    analysis = town.analyze()
    assert analysis.rules.departure_time.tolist() == times
    assert ("by headway" in analysis.summary()) == (not times)


def test_a_declared_pair_survives_every_filter(town):
    town.run("soon", "B", "H@8:05 b1@8:15 b2@8:25").run("back", "A", "H@7:55 a3@8:02 a1@8:27")
    for trip in ("out", "back", "out2"):
        town.transfer("H", "H", 1, from_trip_id="in", to_trip_id=trip)
    declared = town.analyze().rules.query("kind == 'declared'")
    assert declared.to_trip_id.tolist() == ["back", "out", "out2"]
    assert pairs(town, ignore_declared=True) == [("in", "soon")]


def test_the_most_specific_transfer_row_applies(town):
    assert connections(town.transfer("H", "H", 1)).kind.tolist() == ["declared"]
    assert pairs(town.transfer("H", "H", 3, from_route_id="A")) == []
    assert pairs(town.transfer("H", "H", 1, from_route_id="A", to_route_id="B")) == ONE
    assert pairs(town.transfer("H", "H", 3, to_trip_id="out")) == [("in", "out2")]
    assert pairs(town.transfer("H", "H", 1, from_trip_id="in", to_trip_id="out")) == ONE


def test_overlapping_waves_stay_separate_banks(tmp_path):
    town = Sketch(tmp_path)
    for number in range(40):
        hour, minute = divmod(8 * 60 + 3 * number, 60)
        town.run(
            f"t{number}",
            f"R{number % 10}",
            f"a{number % 10}@{hour - 1}:{minute:02d} H@{hour}:{minute:02d} "
            f"b{number % 10}@{hour + 1}:{minute:02d}",
        )
    banks = town.analyze().banks
    spans = [
        int(b[:2]) * 60 + int(b[3:5]) - int(a[:2]) * 60 - int(a[3:5])
        for a, b in zip(banks.first_departure, banks.last_departure, strict=True)
    ]
    assert len(banks) >= 10
    assert max(spans) <= 10


def test_the_sample_towns_pulses_and_patterns(quillford):
    hubs = quillford.hubs.set_index("hub_name")
    assert hubs.kind.to_dict() == {"Quillford Station": "declared", "Market Square": "pulse"}
    assert hubs.pattern["Market Square"] == "weekdays and Saturdays at :00 and :30; Sundays at :00"
    assert quillford.rules.rule_id.is_unique


@pytest.mark.parametrize(
    ("loose", "stop", "approximate"), [("", "X", 0), ("X", "T", 0), ("TX", "X", 1)]
)
def test_a_hold_is_at_a_timepoint_if_there_is_one_and_else_is_approximate(
    tmp_path, loose, stop, approximate
):
    town = Sketch(tmp_path).run("a", "A", "a1@8:00 T@8:10 X@8:12 a2@8:20")
    town.run("b", "B", "b1@8:00 T@8:11 X@8:13 b2@8:20").run("c", "C", "c1@12:00 X@12:10 c2@12:20")
    for row in town.tables["stop_times"]:
        row["timepoint"] = int(row["stop_id"] not in list(loose))
    network = network_of(town)
    found = day_of(network).connections
    assert (stop_ids(network, found.to_row), found.approximate.tolist()) == ([stop], [approximate])
