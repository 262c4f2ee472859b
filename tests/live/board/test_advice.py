"""The card is 2 minutes for one rider, 4 for two and 6 for more, with 2 of grace, from 8:00."""

import shutil

import pytest

from gtfshold.wording import gtfs_time
from tests.boards import Played, edit, expecting
from tests.realtime import at, snapshot, update


def half_minutes(start_s, arrivals):
    times = [gtfs_time(start_s + 30 * number) for number in range(len(arrivals))]
    return times, [expecting(*each) for each in zip(times, arrivals, strict=True)]


@pytest.mark.parametrize(
    ("arrival", "answers"),
    [  # With nobody called, and then with 0, 1, 2 and 5 riders.
        ("7:59", ["go", "go", "go", "go", "go"]),
        ("8:02", ["ask", "go", "08:04:00", "08:06:00", "08:08:00"]),
        ("8:02:01", ["ask", "go", "go", "08:06:00", "08:08:00"]),
        ("8:06", ["ask", "go", "go", "go", "08:08:00"]),
        ("8:06:01", ["go", "go", "go", "go", "go"]),
    ],
)
def test_it_follows_the_card_as_riders_are_tapped_in(play, arrival, answers):
    played = play(expecting("7:55", arrival))
    buses = [played.tap("7:55", riders) for riders in (None, 0, 1, 2, 5)]
    assert [bus["hold_until"] or bus["action"] for bus in buses] == answers
    assert played.tap("7:55", None)["action"] == answers[0]


def test_the_words(play):
    played = play(expecting("7:55", "8:03"))
    shown = [played.tap("7:55", riders) for riders in (None, 1, 2)]
    assert [bus["headline"] for bus in shown] == [
        *("ASK the A for riders", "No hold expected", "May hold until 08:06")
    ]
    assert "at 08:03; the card waits for 2 or more" in shown[0]["reason"]
    assert "past the card's limit of 08:02 for 1 rider" in shown[1]["reason"]


def test_an_estimate_that_wobbles_over_the_limit_changes_nothing(play):
    times, snapshots = half_minutes(7 * 3600 + 50 * 60, ["8:01:20", "8:02:50", "8:02:30"] * 6)
    played = play(*snapshots)
    played.tap(times[0], 1)
    assert {played.bus(time)["hold_until"] for time in times} == {"08:04:00"}


def test_an_estimate_that_wobbles_about_the_departure_changes_nothing(play):
    times, snapshots = half_minutes(7 * 3600 + 50 * 60, ["8:00:30", "7:59:20"] * 8)
    played = play(*snapshots)
    assert {played.bus(time)["action"] for time in times} == {"ask"}


@pytest.mark.parametrize(("later", "holds"), [("8:06", 7), ("8:10", 1)])
def test_a_hold_is_expected_until_the_estimate_is_out_by_more_than_its_error(play, later, holds):
    times, snapshots = half_minutes(7 * 3600 + 50 * 60, ["8:01", *[later] * 6])
    played = play(*snapshots)
    played.tap(times[0], 1)
    assert [played.bus(time)["action"] for time in times] == ["hold"] * holds + ["go"] * (7 - holds)


def test_a_bus_that_is_waiting_uses_the_grace_and_then_gives_up(play):
    arrivals = ["8:01:30"] * 3 + ["8:03:50"] * 7 + ["8:04:20"] * 2
    times, snapshots = half_minutes(7 * 3600 + 59 * 60, arrivals)
    played = play(*snapshots)
    played.tap(times[0], 1)
    assert [played.bus(time)["action"] for time in times] == ["hold"] * 10 + ["go"] * 2
    assert played.bus("8:04:30")["reason"] == "The time to wait for the A is up."


def test_a_hold_ends_when_the_riders_are_in(play):
    played = play(expecting("8:00", "8:01"), expecting("8:00:45", "8:01"), snapshot(at("8:01:15")))
    assert played.tap("8:00", 1)["action"] == "hold"
    bus = played.bus("8:01:15")
    assert (bus["headline"], bus["reason"]) == ("GO", "The riders from the A should now be aboard.")


def test_a_bus_that_was_told_to_go_is_not_called_back_except_by_a_tap(play):
    played = play(expecting("8:00", "8:02:30"), expecting("8:00:30", "8:01:50"))
    assert played.tap("8:00", 1)["action"] == played.bus("8:00:30")["action"] == "go"
    assert played.tap("8:00:30", 2)["action"] == "hold"


def test_nobody_is_asked_if_the_bus_is_later_than_its_feeder(play):
    late = [update("in", (40, at("8:03"))), update("out", (10, at("8:07")))]
    bus = play(snapshot(at("7:58"), late)).bus("7:58")
    assert (bus["headline"], bus["note"]) == ("No hold expected", "Late itself: here at 08:07")


def test_edits_are_taken_up_while_it_runs_and_a_bad_one_is_not(hub, tmp_path):
    folder = shutil.copytree(hub, tmp_path / "out")
    played = Played(folder, [expecting("7:55", "8:03")], tmp_path)
    assert played.tap("7:55", 1)["action"] == "go"
    edit(folder, call_1_s=200, call_grace_s=0)
    played.desk.tend()
    assert played.bus("7:55")["headline"] == "May hold until 08:03:20"
    edit(folder, call_1_s="soon")
    played.desk.tend()
    board = played.board("7:55")
    assert board["departures"][0]["hold_until"] == "08:03:20"
    assert "call_1_s 'soon'" in board["notices"][0]
    assert "3 min 20 s for one rider" in next(iter(board["cards"].values()))[0]
