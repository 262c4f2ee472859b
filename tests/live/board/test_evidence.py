"""Data that is silent, doubtful or at odds with itself, and legal data that is easily misread.

Each hour has one feeder and one bus of route B. The card waits up to 6 minutes, with 2 of grace.
"""

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

import gtfshold
from tests.boards import Played, analysed
from tests.realtime import at, snapshot, update
from tests.towns import Sketch

PLACES = {"H": (0, 0), "H2": (0.03, 0), "a1": (0, 6), "a2": (0, 3), "a3": (0, 0.8), "b1": (0, -3)}
PLACES |= {"t1": (0, 5), "t2": (0, 2), "u1": (0, -2), "u2": (0, -5)}
CANCELLED, SKIPPED = {"schedule_relationship": "CANCELED"}, {"schedule_relationship": "SKIPPED"}
STOPPED, DRIVING = {"current_status": "STOPPED_AT"}, {"current_status": "IN_TRANSIT_TO"}
OTHER = update("night-out", {"stop_sequence": 10, "departure": {"delay": 0}})


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    home = tmp_path_factory.mktemp("evidence")
    town = Sketch(home)
    for name, (east_km, north_km) in PLACES.items():
        town.stop(name, "Hub" if name[0] == "H" else name, east_km, north_km)
    town.run("in", "A", "a1@7:26-7:30 a2@7:45 a3@7:55 H@7:57", block_id="x")
    town.run("after", "A", "H@8:01 a3@8:03 a2@8:11", block_id="x")
    town.run("through", "T", "t1@9:40 t2@9:48 H@9:55-10:00 u1@10:07 u2@10:14")
    town.run("loop", "L", "H@11:20 l1@11:35 l2@11:45 H2@11:57")
    town.run("night", "A", "a1@24:06 a2@24:15 H@24:27").run("night-out", "B", "H@24:30 b1@24:40")
    for hour in (8, 10, 12):
        town.run(f"out{hour}", "B", f"H@{hour}:00 b1@{hour}:10 b2@{hour}:20")
    for number in range(3):
        town.run(f"far{number}", "F", f"f1@7:2{number} f2@8:2{number}")
    for bay in ("H", "H2"):
        town.transfer(bay, "H", 1, min_transfer_time=0, to_route_id="B")
    return gtfshold.load(analysed(town, home / "out"))


@pytest.fixture
def board(hub, tmp_path):
    """Play snapshots, each (time, updates, positions), and give the board at the last or later."""

    def play(*news, then=None):
        snapshots = [
            each if isinstance(each, bytes) else snapshot(at(each[0]), *each[1:]) for each in news
        ]
        scratch = tmp_path / str(len(list(tmp_path.iterdir())))
        scratch.mkdir()
        return Played(hub, snapshots, scratch, "7:00").board(then or news[-1][0])

    return play


@pytest.fixture
def says(board):
    """Give the action, and the feeder's state and time."""

    def play(*news, then=None):
        (bus,) = board(*news, then=then)["departures"]
        (feeder,) = bus["feeders"]
        return f"{bus['action']} {feeder['state']} {(feeder['expected'] or '')[11:16]}".strip()

    return play


@pytest.fixture
def called(hub, tmp_path):
    """Give the last headline, when three riders were called in at the first snapshot."""

    def play(*news):
        scratch = tmp_path / str(len(list(tmp_path.iterdir())))
        scratch.mkdir()
        played = Played(hub, [snapshot(at(each[0]), *each[1:]) for each in news], scratch, "7:00")
        played.tap(news[0][0], 3)
        return [played.bus(each[0]) for each in news][-1]["headline"]

    return play


def bus(trip, north_m, vehicle="7", **more):
    """Write a position some way north of the hub."""
    where = {"latitude": 45 + north_m / 111_195, "longitude": -100}
    trip = {"trip_id": trip} if isinstance(trip, str) else trip
    return {"trip": trip, "vehicle": {"id": vehicle}, "position": where, **more}


def due(time, trip="in", sequence=40, **more):
    return update(trip, (sequence, at(time)), **more)


def leaving(sequence, delay):
    return {"stop_sequence": sequence, "departure": {"delay": delay}}


@pytest.mark.parametrize(
    "news", [update({"trip_id": "in"} | CANCELLED), update("in", {"stop_sequence": 40} | SKIPPED)]
)
def test_a_feeder_is_called_off_only_while_the_feed_says_so(says, news):
    assert says(("7:55", [news, OTHER]), ("7:56", [news, OTHER])).startswith("go")
    assert says(("7:55", [news, OTHER]), ("7:56", [OTHER])).startswith("unknown")
    assert says(("7:55", [news, due("8:02")])) == "ask coming 08:02"


def test_a_cancelled_trip_counts_again_once_a_bus_is_driving_it(says):
    gone = [update({"trip_id": "in"} | CANCELLED)]
    broken_down = [
        ("7:48", [], [bus("in", 3100)]),
        ("7:49", gone),
        ("7:50", gone, [bus("in", 3100)]),
    ]
    assert says(*broken_down) == "go cancelled"
    assert says(*broken_down, ("7:51", gone, [bus("in", 3000)])) == "ask coming 08:02"


def test_a_position_can_cancel_its_trip_and_take_that_back(says):
    gone = "7:50", [], [bus({"trip_id": "in"} | CANCELLED, 3100)]
    assert says(gone) == "go cancelled"
    assert says(gone, ("7:51", [], [bus("in", 3000)])) == "ask coming 08:02"


@pytest.mark.parametrize("extra", [{"trip_id": "in"}, {"trip_id": "spare", "route_id": "A"}])
def test_an_extra_bus_may_be_running_for_a_cancelled_one(board, extra):
    news = [
        update({"trip_id": "in"} | CANCELLED),
        due("8:02", extra | {"schedule_relationship": "NEW"}),
    ]
    (only,) = board(("7:55", news))["departures"]
    assert only["action"] == "unknown" and "an extra bus may be running" in only["reason"]


def test_a_bus_whose_cancellation_is_dropped_is_back_with_a_note(board):
    gone = update({"trip_id": "out8"} | CANCELLED)
    (only,) = board(("7:55", [gone]), ("7:56", [OTHER]))["departures"]
    assert only["note"] == "It was cancelled, but the live data no longer says so"


def test_tomorrows_run_is_not_tonights(says):
    tonight, tomorrow = ({"trip_id": "night", "start_date": f"2026030{day}"} for day in (3, 4))
    late, on_time = due("24:33", tonight, 30), update(tomorrow, leaving(30, 0))
    assert says(("24:28", [late, update(tomorrow | CANCELLED)])) == "ask coming 00:33"
    assert says(("24:28", [update(tomorrow | CANCELLED)])) == "unknown no_data"
    dated = update({"trip_id": "night-out", "start_date": "20260303"}, leaving(10, 0))
    assert says(("24:28", [on_time, dated])) == "unknown no_data"
    assert says(("24:28", [due("24:33", tomorrow, 30)])) == "ask coming 00:33"  # Calendar dates.


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("fresher", "older", "expected"),
    [
        ("8:02", "7:56", "ask coming 08:02"),
        ("7:56", "8:02", "ask coming 07:56"),
        ("8:20", "8:02", "ask coming 08:20"),
        ("8:20", "8:25", "go coming 08:20"),
        ("7:52", "8:02", "ask coming 08:02"),
    ],
)
def test_two_updates_of_one_trip_give_go_only_if_both_do(says, order, fresher, older, expected):
    news = [due(fresher, timestamp=at("7:54")), due(older, timestamp=at("7:53"))]
    assert says(("7:54", news[::order])) == expected


@pytest.mark.parametrize("order", [1, -1])
def test_a_spare_at_the_hub_does_not_bring_in_the_bus_on_the_road(says, order):
    assert says(("7:51", [], [bus("in", 0, "9"), bus("in", 3000)][::order])) == "ask coming 08:02"


def test_a_position_far_out_is_weighed_against_the_prediction(says):
    assert says(("7:51", [due("7:57")], [bus("in", 3000)])) == "ask coming 07:57"
    assert says(("7:48", [due("7:57")], [bus("in", 3000)])) == "go coming 07:57"
    assert says(("7:57", [due("8:00")], [bus("in", 0)])) == "go in 07:57"
    assert says(("7:57", [due("8:04")], [bus("in", 0)])) == "ask coming 08:04"


def test_an_old_position_shows_that_a_bus_cannot_be_in_yet(says):
    assert says(("7:54", [], [bus("in", 3000)]), ("7:58", [due("7:57")])) == "unknown stale"
    assert says(("7:45", [], [bus("in", 3000)]), ("7:58", [due("7:57")])) == "go in 07:57"


def test_stops_before_the_first_update_are_unknown(says):
    last_stop = [update("through", leaving(50, 0))]
    assert says(("9:50", last_stop), ("9:58", last_stop), ("10:02", last_stop)) == "unknown no_data"
    listed = [update("through", leaving(30, 0))]
    assert says(("9:50", listed), ("9:58", last_stop)) == "go in 09:55"
    assert says(("10:02", last_stop)) == "go in 09:55"  # It was past when first heard of.


def test_a_hub_that_is_left_out_of_a_detour_is_not_passed(says):
    detour = {"trip_id": "in", "schedule_relationship": "REPLACEMENT"}
    stop = {"stop_id": "a3", "arrival": {"time": at("8:03")}}
    assert says(("7:56", [due("7:57")]), ("7:58", [update(detour, stop)])) == "unknown no_data"


@pytest.mark.parametrize(
    "trip",
    [
        {"trip_id": "in", "schedule_relationship": "REPLACEMENT"},
        {"modified_trip": {"affected_trip_id": "in"}},
    ],
)
def test_a_replacement_is_read_by_its_stop_ids(says, trip):
    stop = {"stop_sequence": 20, "stop_id": "H", "arrival": {"time": at("8:02")}}
    assert says(("7:55", [due("7:57:30")]), ("7:59", [update(trip, stop)])) == "ask coming 08:02"


@pytest.mark.parametrize(
    "names",
    [
        {"stop_sequence": 40, "stop_id": "H"},
        {"stop_sequence": 40, "stop_id": "l1", "stop_time_properties": {"assigned_stop_id": "l1"}},
        {"stop_sequence": 40, "stop_id": "unheard of"},
        {"stop_sequence": 99, "stop_id": "H2"},
        {"stop_id": "H2"},
    ],
)
def test_a_loops_last_stop_however_it_is_named(says, names):
    news = update("loop", names | {"arrival": {"time": at("12:02")}})
    assert says(("11:58", [news])) == "ask coming 12:02"


def test_another_bay_may_be_named_by_its_id_alone(says):
    stop = {"stop_id": "H2", "arrival": {"time": at("8:02")}}
    assert says(("7:55", [update("in", leaving(30, 0), stop)])) == "ask coming 08:02"


@pytest.mark.parametrize("names", [(40, "a3"), (30, "H")])
def test_a_sequence_and_an_id_that_disagree_are_both_heeded(says, names):
    stop = {"stop_sequence": names[0], "stop_id": names[1], "arrival": {"time": at("7:59")}}
    assert says(("7:56", [update("in", leaving(20, 0), stop)])) == "ask coming 08:01"
    standing = {"trip": {"trip_id": "in"}, "current_stop_sequence": names[0], "stop_id": names[1]}
    assert says(("7:59:20", [], [standing | STOPPED])) == "ask coming 08:01"


@pytest.mark.parametrize(
    ("stops", "expected"),
    [
        ([leaving(20, 0), {"arrival": {"delay": 300}}], "unknown no_data"),  # It names no stop.
        (
            [leaving(20, 0), {"stop_sequence": 40, "schedule_relationship": "NO_DATA"}],
            "unknown no_data",
        ),
        ([leaving(10, 0), leaving(40, 300), leaving(20, 0)], "ask coming 08:02"),
        ([leaving(30, 360), leaving(40, 0)], "ask coming 08:03"),  # In before the stop before.
        ([leaving(40, -86_400)], "unknown no_data"),
        ([leaving(40, 86_400)], "unknown no_data"),
        ([{"stop_sequence": 40, "arrival": {"delay": 0, "uncertainty": 600}}], "ask coming 07:57"),
        ([{"stop_sequence": 40, "arrival": {"delay": 150, "uncertainty": 60}}], "go coming 07:59"),
    ],
)
def test_an_odd_update(says, stops, expected):
    assert says(("7:56", [update("in", *stops)])) == expected


@pytest.mark.parametrize(
    ("earlier", "now", "expected"),
    [
        ([leaving(30, 0)], [leaving(30, 0)], "go in 09:55"),
        ([leaving(20, 120), leaving(30, 0)], [leaving(30, 0)], "go in 09:57"),
        ([leaving(30, 0)], [leaving(20, 180), leaving(30, 0)], "go in 09:58"),
        ([leaving(20, 0)], [leaving(30, 180)], "ask coming 10:03"),
    ],
)
def test_a_departure_is_no_arrival_at_a_layover(says, earlier, now, expected):
    news = ("9:49", [update("through", *earlier)]), ("9:59", [update("through", *now)])
    assert says(*news) == expected


@pytest.mark.parametrize("names", [{"trip_id": "in"}, {"route_id": "A"}])
@pytest.mark.parametrize("start", ["07:26:00", "07:30:00"])
def test_a_trip_starts_with_its_first_arrival_or_departure(says, names, start):
    assert says(("7:55", [due("8:02", names | {"start_time": start})])) == "ask coming 08:02"


def test_a_bus_that_names_only_its_route_is_no_sign_of_a_new_timetable(board):
    assert board(("7:55", [due("8:02")], [bus({"route_id": "A"}, 900)]))["unmatched_trips"] == 0


@pytest.mark.parametrize(
    ("fixes", "state"),
    [
        ([bus("in", 300), bus("in", 80)], "coming"),
        ([bus("in", 300), bus("in", 80, current_stop_sequence=40, **DRIVING)], "coming"),
        ([bus("in", 300), bus("after", 80)], "coming"),
        ([bus("in", 300), bus("in", 250, current_stop_sequence=40, **STOPPED)], "coming"),
        ([bus("in", 80), bus("in", 78)], "coming"),
        ([bus("in", 80), bus("in", 78), bus("in", 79)], "in"),
        ([bus("in", 300), bus("in", 80, current_stop_sequence=40, **STOPPED)], "in"),
        ([bus("in", 300), bus("in", 20)], "in"),
        ([bus("in", 300), bus("after", 20)], "in"),
    ],
)
def test_a_feeder_near_the_hub_is_in_only_once_it_has_pulled_in(says, fixes, state):
    news = [
        (time, [], [fix]) for time, fix in zip(("8:00", "8:00:30", "8:01"), fixes, strict=False)
    ]
    assert says(*news).split()[1] == state


@pytest.mark.parametrize(
    ("north_m", "sequence", "status", "state"),
    [
        (500, 40, DRIVING, "coming"),
        (250, 30, STOPPED, "coming"),
        (60, 30, STOPPED, "in"),
        (-500, 40, DRIVING, "in"),
    ],
)
def test_coordinates_must_bear_out_the_stop_that_a_bus_names(
    says, north_m, sequence, status, state
):
    fix = bus("through", north_m, current_stop_sequence=sequence, **status)
    assert says(("10:01", [], [fix])).split()[1] == state


def test_alerts_do_not_end_a_trip(says):
    header = {"gtfs_realtime_version": "2.0", "timestamp": at("8:01")}
    alerts = FeedMessage(header=header, entity=[{"id": "1", "alert": {"cause": "WEATHER"}}])
    news = ("8:00", [due("8:01:20")]), alerts.SerializeToString()
    assert says(*news, then="8:01") == "ask coming 08:01"


def test_a_prediction_that_passes_does_not_bring_in_a_bus_that_is_still_driving(says):
    news = [(time, [due("8:00")], [bus("in", m)]) for time, m in (("8:00", 400), ("8:00:30", 150))]
    assert says(*news).startswith("ask coming")
    assert says(*news, ("8:02", [due("8:00:01")])) == "go in 08:00"


def test_frozen_updates_never_end_a_hold(board, says):
    frozen = [(f"7:{minute}", [due("8:01")]) for minute in range(55, 60)]
    frozen += [(f"8:0{minute}", [due("8:01")]) for minute in range(7)]
    assert says(*frozen, then="8:00") == "ask coming 08:01"
    assert says(*frozen, then="8:02") == "unknown stale"
    assert [board(*frozen, then=time)["stale"] for time in ("8:05", "8:06")] == [False, True]


def test_frozen_data_never_gives_a_go(says):
    times = [f"7:{minute}" for minute in range(50, 55)]
    assert says(*[(time, [due("8:20")]) for time in times[:-1]]) == "go coming 08:20"
    assert says(*[(time, [due("8:20")]) for time in times]) == "unknown coming 08:20"
    assert says(*[(time, [], [bus("in", 6000)]) for time in times]) == "unknown stale"
    assert says(*[(t, [due("8:20", timestamp=at(t))]) for t in times]) == "go coming 08:20"
    assert says(*[(time, [due("7:57")]) for time in times]) == "go coming 07:57"


def test_a_frozen_feed_of_punctual_buses_leaves_no_riders_behind(called, says):
    times = ["7:50", "7:53", "7:56", "7:59", "8:00"]
    frozen = [(time, [due("7:57")]) for time in times]
    assert says(*frozen) == "go in 07:57"
    assert called(*frozen) == "USE THE CARD"
    assert called(*[(t, [due("7:57", timestamp=at(t))]) for t in times]).startswith("GO")
    assert called(*frozen[:-1], ("8:00", [due("7:57")], [bus("in", 0)])).startswith("GO")


def test_buses_are_not_believed_to_be_punctual_for_ever(board, says):
    frozen = [(f"7:{minute}", [due("7:57")]) for minute in range(32, 60, 3)]
    assert says(*frozen) == "unknown stale"
    assert "has not changed since 07:32" in board(*frozen, then="7:56")["notices"][-1]
    listed_ahead = [(f"7:{m:02}", [update("out12", leaving(10, 0))]) for m in range(2, 60, 3)]
    assert not board(*listed_ahead)["stale"]


def test_another_vehicle_at_the_hub_does_not_bring_in_the_one_predicted(says):
    predicted = [due("8:01", vehicle={"id": "7"})]
    assert says(("7:58", predicted, [bus("in", 0, "9")])) == "ask coming 08:01"
    assert says(("7:58", predicted, [bus("in", 0, "7")])) == "go in 07:58"


@pytest.mark.parametrize("trip", ["in", "after"])
def test_a_fix_that_leaps_to_the_hub_is_not_believed(says, trip):
    far = [(time, [], [bus("in", m)]) for time, m in (("7:59", 2600), ("7:59:50", 2400))]
    assert says(*far, ("8:00:05", [], [bus(trip, 0)])).split()[1] == "coming"


def test_a_timestamp_in_the_future_does_not_keep_a_silent_bus_fresh(says):
    stamp, minutes = {"timestamp": at("9:00")}, range(52, 60)
    others = {m: update("far0", leaving(20, m)) for m in minutes}
    assert says(*[(f"7:{m}", [due("7:58", **stamp), others[m]]) for m in minutes]).startswith("unk")
    fixes = {m: [bus("in", 6000, **stamp), bus("far0", m, "9")] for m in minutes}
    assert says(*[(f"7:{m}", [], fixes[m]) for m in minutes]) == "unknown stale"


def test_a_bus_on_the_next_trip_may_be_a_spare_for_one_that_was_never_heard(called):
    spare = "8:00", [], [bus("after", 10)]
    assert called(("7:50", [OTHER]), spare) == "USE THE CARD"
    assert called(("7:50", [], [bus("in", 3000)]), spare).startswith("GO")


def test_an_update_that_relapses_does_not_end_a_hold(called):
    late = "7:59", [due("8:03", timestamp=at("7:59"))]
    timetable = [(time, [due("7:57")]) for time in ("8:00", "8:01")]
    assert called(late, *timetable) == "USE THE CARD"
    assert called(late, ("8:00", [due("7:58", timestamp=at("7:57:30"))])) == "USE THE CARD"
    assert called(late, *timetable, ("8:03", [due("8:02")])) == "GO"


@pytest.mark.parametrize(("trip", "named"), [("in", ""), ("after", "7"), ({}, "7")])
def test_a_prediction_does_not_bring_in_a_bus_that_is_seen_far_off_its_trip(says, trip, named):
    passed = [due("7:59", vehicle={"id": named})]
    assert says(("8:00", passed, [bus(trip, -2500)])) == "unknown no_data"
    assert says(("8:00", passed, [bus(trip, -600)])) == "go in 07:59"


@pytest.mark.parametrize("names", [(40, "a3"), (30, "H")])
def test_a_stop_that_is_named_in_two_ways_is_not_known_to_be_skipped(says, names):
    stop = {"stop_sequence": names[0], "stop_id": names[1]} | SKIPPED
    assert says(("7:56", [update("in", stop)])) == "unknown no_data"


def test_an_empty_update_does_not_bear_out_a_skip(says):
    skips = "7:55", [update("in", {"stop_sequence": 40} | SKIPPED)]
    assert says(skips, ("7:56", [update("in")])) == "unknown no_data"


def test_a_trip_that_is_dropped_early_does_not_come_in_as_its_time_passes(says):
    news = ("7:55", [due("7:57:30")]), ("7:56", [OTHER]), ("7:57:45", [OTHER])
    assert says(*news) == "unknown stale"
    assert says(("7:57", [due("7:57:30")]), news[-1]) == "go in 07:57"
    changes = snapshot(at("7:57:45"), [OTHER], incrementality="DIFFERENTIAL")
    assert says(("7:57", [due("7:57:30")]), changes, then="7:57:45") == "go coming 07:57"


def test_the_timetable_repeated_for_a_trip_with_no_bus_is_no_evidence(says):
    others = [update(f"far{n}", leaving(20, 60), vehicle={"id": str(n)}) for n in range(3)]
    assert says(("7:58", [due("7:57"), *others])) == "unknown no_data"
    assert says(("7:58", [due("7:57", vehicle={"id": "7"}), *others])) == "go in 07:57"
    assert says(("7:58", [due("7:57:10"), *others])) == "go in 07:57"


def test_a_feeder_that_came_in_before_the_start_is_found_by_its_vehicle(board, says):
    assert says(("7:59", [OTHER], [bus("after", 10)])) == "go in 07:57"
    assert says(("7:59", [update("after", leaving(10, 0), vehicle={"id": "7"})])) == "go in 07:57"
    assert says(("7:59", [update("after", leaving(10, 0))])) == "unknown no_data"
    (only,) = board(("7:59", [OTHER]))["departures"]
    assert only["reason"] == "The A was due before the board started, so look whether it is in."


def test_a_next_trip_that_is_under_way_ends_a_feeder_that_is_no_longer_spoken_of(says):
    def on_its_way(delay):
        return "8:04", [update("after", leaving(30, delay))]

    assert says(on_its_way(40)) == "go in 07:57"
    assert says(on_its_way(0)) == "unknown no_data"  # That may be just the timetable.
    assert says(("8:04", [], [bus("after", 1200)])) == "go in 07:57"
    at_the_hub = [bus("after", 10)]
    assert says(("7:59", [due("8:03")]), ("8:00", [OTHER], at_the_hub)) == "go in 08:00"
    assert (
        says(("7:55", [due("8:03")]), ("8:00", [due("8:03:10")], at_the_hub)) == "ask coming 08:03"
    )
    assert says(("7:57", [due("7:56")]), ("8:01", [OTHER], at_the_hub)) == "go in 07:56"


def test_a_next_trip_is_no_evidence_if_its_bus_is_another_or_elsewhere(says):
    silent = "7:50", [], [bus("in", 3000)]
    assert says(silent, ("7:59", [], [bus("after", 10, "9")])) == "unknown stale"
    assert (
        says(silent, ("7:59", [], [bus("after", 700, current_stop_sequence=10, **DRIVING)]))
        == "unknown stale"
    )
    ahead = [update("after", leaving(10, 0), vehicle={"id": "7"})]
    assert says(("7:55", ahead), ("7:59", ahead)) == "unknown no_data"


def test_a_bus_has_left_only_when_every_bus_on_its_trip_has(hub, tmp_path):
    news = [
        snapshot(at("7:59:30"), [], [bus("out8", 0), bus("out8", 0, "9")]),
        snapshot(at("8:01"), [], [bus("out8", -300), bus("out8", -130, "9")]),
        snapshot(at("8:03"), [], [bus("out8", -900), bus("out8", -300, "9")]),
    ]
    played = Played(hub, news, tmp_path)
    assert played.board("8:01")["departures"] and not played.board("8:03")["departures"]
    (gone,) = played.desk.board.look(at("8:03"))
    # The later had driven 130 m by 8:01. At the timetable's 3 km in 10 minutes, that takes 26 s.
    assert gone.left_s == pytest.approx(at("8:00:34"), abs=0.1)


def test_a_bus_did_not_leave_before_it_was_last_seen_at_the_hub(hub, tmp_path):
    fixes = {"8:00:50": 0, "8:01": -130, "8:02": -400}
    news = [snapshot(at(time), [], [bus("out8", north_m)]) for time, north_m in fixes.items()]
    played = Played(hub, news, tmp_path)
    played.board("8:02")
    (gone,) = played.desk.board.look(at("8:02"))
    assert gone.left_s == at("8:00:50")


def test_a_bus_with_no_coordinates_left_half_way_between_two_reports(hub, tmp_path):
    reports = {"8:00": (10, STOPPED), "8:01": (20, DRIVING), "8:04": (20, STOPPED)}
    trip = {"trip": {"trip_id": "out8"}}
    news = [
        snapshot(at(time), [], [trip | {"current_stop_sequence": sequence} | status])
        for time, (sequence, status) in reports.items()
    ]
    played = Played(hub, news, tmp_path)
    played.board("8:04")
    (gone,) = played.desk.board.look(at("8:04"))
    assert gone.left_s == at("8:00:30")


def test_a_bus_has_not_left_just_because_the_hub_was_never_listed(board):
    def standing(now, delay):
        return now, [update("out8", leaving(20, delay), timestamp=at(now) - 40), due("8:04")]

    assert board(standing("7:59", 0), standing("8:01", 20), standing("8:02", 20))["departures"]


def test_predictions_that_stop_changing_under_fresh_timestamps_are_warned_of(board, says):
    times = [f"7:{minute}" for minute in range(48, 57)]
    frozen = [(time, [due("8:20", timestamp=at(time))]) for time in times]
    assert board(*frozen, then="7:54")["notices"] == []
    assert "has not changed since 07:48" in board(*frozen)["notices"][0]
    assert says(*frozen) == "unknown coming 08:20"
    moving = [(time, [due(f"8:20:0{time[-1]}", timestamp=at(time))]) for time in times]
    assert board(*moving)["notices"] == []
    pinned = [(f"7:{m}", [], [bus("in", 3000, timestamp=at(f"7:{m}"))]) for m in range(40, 55)]
    assert "has not changed since 07:40" in board(*pinned)["notices"][0]


def test_an_empty_feed_is_warned_of_only_while_buses_should_be_out(board):
    warning = "The live data is empty, with 4 trips due on the road. Use the card."
    assert board(("7:50", []))["notices"] == [warning]
    assert board(("7:49", [due("7:58")]), ("7:50", []))["notices"] == []
    assert board(("7:46", [due("7:58")]), ("7:50", []))["notices"] == [warning]
    assert board(("9:00", []))["notices"] == []


@pytest.mark.parametrize("extras", [["l1"], ["unheard of"], ["l1", "l2"]])
@pytest.mark.parametrize(
    ("trip", "sequence", "hour", "bay"), [("in", 40, 8, "H"), ("through", 30, 10, "H2")]
)
def test_an_extra_stop_with_the_hubs_sequence_is_not_the_hub(
    says, extras, trip, sequence, hour, bay
):
    times = [f"{hour - 1}:55"] * len(extras) + [f"{hour}:03"]
    stops = [
        {"stop_sequence": sequence + 10 * n, "stop_id": stop, "arrival": {"time": at(time)}}
        for n, (stop, time) in enumerate(zip([*extras, bay], times, strict=True))
    ]
    now = f"{hour - 1}:57"
    assert says((now, [update(trip, *stops)])) == f"ask coming {hour:02}:03"
    standing = {"trip": {"trip_id": trip}, "current_stop_sequence": sequence, "stop_id": extras[0]}
    assert says((now, [], [standing | STOPPED])) == "unknown no_data"


def test_a_prediction_that_froze_under_new_timestamps_does_not_bring_a_bus_in(says):
    times = ["7:52", "7:54", "7:56", "7:58", "8:00"]
    assert says(*[(t, [due("7:55", timestamp=at(t))]) for t in times]).split()[1] == "stale"
