"""What the board makes of each kind of live data. The feeder is due at 7:57."""

import pytest

from tests.boards import Played, analysed, expecting
from tests.realtime import at, snapshot, update
from tests.towns import Sketch

CANCELLED = {"schedule_relationship": "CANCELED"}


def standing(now, trip, sequence, **more):
    where = {"current_stop_sequence": sequence, "current_status": "STOPPED_AT"}
    bus = {"trip": {"trip_id": trip}, "vehicle": {"id": "7"}, "timestamp": at(now)}
    return snapshot(at(now), positions=[bus | where | more])


def feeder(played, time):
    found = played.bus(time)["feeders"][0]
    return found["state"], (found["expected"] or "")[11:16], found["expected_from"]


def test_a_delay_at_an_earlier_stop_is_carried_to_the_hub(play):
    late = update("in", {"stop_sequence": 20, "departure": {"delay": 300}})
    assert feeder(play(snapshot(at("7:50"), [late])), "7:50") == ("coming", "08:02", "prediction")


def test_positions_alone_follow_a_bus_in(play):
    played = play(standing("7:50:30", "in", 20), standing("8:02", "in", 40))
    assert feeder(played, "7:50:30") == ("coming", "08:02", "position")
    assert feeder(played, "8:02") == ("in", "08:02", "position")


def test_a_position_far_out_outweighs_an_update_that_only_repeats_the_timetable(play):
    played = play(expecting("7:58", "7:57"), standing("7:58", "in", 20))
    assert feeder(played, "7:58") == ("coming", "08:09", "position")


def test_a_trip_that_vanishes_far_from_the_hub_is_not_taken_to_be_in(play):
    played = play(expecting("7:50", "7:57"), snapshot(at("7:50:30")), snapshot(at("7:59")))
    assert feeder(played, "7:50:30")[0] == "coming"
    assert feeder(played, "7:59") == ("stale", "", None)
    assert "The A has stopped reporting" in played.bus("7:59")["reason"]


def test_an_update_that_loses_its_stops_does_not_bring_the_bus_in(play):
    played = play(expecting("7:58", "8:01"), snapshot(at("7:58:30"), [update("in")]))
    assert played.bus("7:58:30")["action"] == "unknown"


def test_an_old_update_in_a_new_snapshot_is_stale(play):
    old = update("in", (40, at("7:57")), timestamp=at("7:40"))
    assert play(snapshot(at("7:58"), [old])).bus("7:58")["action"] == "unknown"


def test_stale_data_gives_way_to_the_card_even_during_a_hold(play):
    played = play(expecting("7:55", "8:02"))
    assert played.tap("7:58", 1)["action"] == "hold"
    board = played.board("7:58:01")
    (bus,) = board["departures"]
    assert (board["stale"], bus["action"], bus["hold_until"]) == (True, "unknown", None)
    assert "nothing has come since 07:55" in board["notices"][-1]
    assert bus["for_whom"] == "1 rider from the A: wait if due by 08:02, and leave by 08:04."
    assert "2 minutes for one rider, 4 for two, 6 for more" in bus["reason"]


def test_an_untracked_feeder_gets_the_cards_own_times(play):
    played = play(snapshot(at("7:58"), [update("out", (10, at("8:00")))]))
    assert played.bus("7:58")["headline"] == "USE THE CARD"
    assert "at the door by 08:04, and leave by 08:06" in played.tap("7:58", 2)["reason"]
    assert played.tap("7:58", 0)["action"] == "go"


@pytest.mark.parametrize(
    "trip", [{"trip_id": "new", "route_id": "A"}, {"trip_id": "in", "start_time": "07:40:00"}]
)
def test_a_trip_of_another_timetable_is_named_and_not_used(play, trip):
    board = play(expecting("7:55", "8:02", trip)).board("7:55")
    (bus,) = board["departures"]
    assert (bus["action"], bus["feeders"][0]["state"]) == ("unknown", "unmatched")
    assert "1 of 1 live trip cannot be matched" in board["notices"][0]


def test_a_new_id_is_matched_by_route_and_start(play):
    trip = {"trip_id": "new", "route_id": "A", "start_time": "07:30:00"}
    assert play(expecting("7:55", "8:02", trip)).bus("7:55")["action"] == "ask"


@pytest.mark.parametrize(
    "news",
    [
        update({"trip_id": "in"} | CANCELLED),
        update("in", {"stop_sequence": 40, "schedule_relationship": "SKIPPED"}),
    ],
)
def test_nobody_waits_for_a_feeder_that_is_not_coming(play, news):
    played = play(expecting("7:55", "8:02"), snapshot(at("7:56"), [news]), snapshot(at("8:00")))
    assert played.tap("7:55", 3)["action"] == "hold"
    assert played.bus("7:56")["action"] == played.bus("8:00")["action"] == "go"


def test_a_cancelled_bus_gets_no_advice_until_it_is_put_back(play):
    gone, back = update({"trip_id": "out"} | CANCELLED), update("out", (10, at("8:00")))
    played = play(snapshot(at("7:55"), [gone]), snapshot(at("7:56"), [back]))
    board = played.board("7:55")
    assert (board["departures"], board["cancelled"][0]["headline"]) == ([], "CANCELLED")
    assert played.bus("7:56")["trip_id"] == "out"


def test_a_bus_stays_on_the_board_until_it_is_seen_to_leave(play):
    played = play(standing("8:03", "out", 10), standing("8:04", "out", 20))
    assert played.bus("8:03")["trip_id"] == "out"
    assert played.board("8:04")["departures"] == []


def test_a_feeder_is_judged_by_its_vehicles_other_trips(tmp_path):
    town = Sketch(tmp_path).run("before", "A", "H@7:35 a1@7:46", block_id="x")
    town.run("in", "A", "a1@7:48 H@7:57", block_id="x")
    town.run("after", "A", "H@8:05 a1@8:16", block_id="x").run("out", "B", "H@8:00 b1@8:10")
    folder = analysed(town.transfer("H", "H", 1, min_transfer_time=0), tmp_path / "out")
    echo = update("in", (10, at("7:48")), (20, at("7:57")))
    snapshots = [
        snapshot(at("7:42")),
        snapshot(at("7:45"), [update("before", (20, at("7:53"))), echo]),
        standing("8:02", "after", 10),
    ]
    played = Played(folder, snapshots, tmp_path)
    assert played.bus("7:42")["headline"] == "NOT KNOWN YET"
    assert feeder(played, "7:45") == ("coming", "08:01", "previous_trip")
    assert feeder(played, "8:02")[::2] == ("in", "next_trip")
