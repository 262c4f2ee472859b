"""The log as the board keeps it. Trip "in" feeds "out", which is due to leave at 8:00."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import requests

import gtfshold
from gtfshold.inputs.board_log import LOG_NAME, CallCounts, count_calls, read_calls, read_entries
from tests.boards import Played, analysed, expecting, timed_crossing, watching
from tests.realtime import at, serving, snapshot, update
from tests.towns import ROOT, TUESDAY


def morning(leaves):
    """The feeder comes at 8:02, and the data names the driver of the bus that waits."""
    vehicle = {"vehicle": {"id": "Pat Driver", "label": "Pat Driver"}}
    for now_s in range(at("7:55"), at("8:08"), 30):
        out_s = min(max(now_s + 30, at("8:00")), at(leaves))
        stops = [(10, out_s), (20, out_s + 600)] if now_s <= out_s else [(20, out_s + 600)]
        out = update("out", *stops, timestamp=now_s, **vehicle)
        yield snapshot(now_s, [update("in", (40, at("8:02")), timestamp=now_s), out])


@pytest.mark.parametrize(
    ("leaves", "counts"),
    [
        ("8:03", {"holds_kept": 1, "riders_saved": 2}),
        ("8:00:30", {"holds_broken": 1, "riders_left": 2}),
    ],
)
def test_a_call_is_followed_to_its_end(play, tmp_path, leaves, counts):
    played = play(*morning(leaves), log=(log := tmp_path / "log"))
    played.tap("7:58", 2)
    assert [entry.riders for entry in read_entries(log)] == [2]
    released = [bus["reason"] for bus in played.board("8:02:45")["departures"] if bus["released"]]
    told_of = [bus["headline"] for bus in played.board("8:05")["left_on_hold"]]
    if "holds_kept" in counts:
        assert (len(released), "aboard" in released[0], told_of) == (1, True, [])
    else:
        assert (released, told_of) == ([], ["LEFT WHILE ON HOLD"])
    assert played.board("8:07")["left_on_hold"] == []
    (call,) = read_calls(log)
    assert (call.service_date, call.left_s, call.door_s) == (TUESDAY, at(leaves), at("8:02"))
    assert count_calls([call]) == CallCounts(riders_called=2, holds_advised=1, **counts)
    assert b"Pat" not in log.read_bytes()
    assert len(read_entries(log)) <= 6


def test_a_hold_outlives_a_kill_and_a_new_analysis(hub, tmp_path):
    folder, when = shutil.copytree(hub, tmp_path / "out"), f"{TUESDAY}T07:59:30"
    with serving(lambda _: expecting("7:59:30", "8:02")) as url, requests.Session() as screen:
        screen.trust_env = False
        with watching(folder, url, "--at", when, "--speed", "0") as (process, board):
            (bus,) = screen.get(f"{board}board.json").json()["departures"]
            tap = {"connections": [bus["feeders"][0]["connection"]], "riders": 1}
            screen.post(f"{board}riders", json=tap).raise_for_status()
            process.kill()
        analysed(timed_crossing(tmp_path), folder, dates="2026-03-04", force=True)
        before = (folder / LOG_NAME).read_bytes()
        (bus,) = gtfshold.watch(folder, url, at=when).as_dict()["departures"]
    assert bus["feeders"][0]["connection"] not in tap["connections"]
    assert (bus["action"], bus["hold_until"]) == ("hold", "08:04:00")
    assert (folder / LOG_NAME).read_bytes() == before


def test_a_bus_that_was_waiting_keeps_its_grace_and_an_undone_call_stays_undone(hub, tmp_path):
    slipping = [expecting("8:00", "8:02"), expecting("8:01", "8:03")]

    def started(snapshots, start, name):
        (tmp_path / name).mkdir()
        return Played(hub, snapshots, tmp_path / name, start, log=tmp_path / "log")

    assert started(slipping, "8:00", "first").tap("8:00", 1)["action"] == "hold"
    second = started(slipping[1:], "8:01", "second")
    assert second.bus("8:01")["hold_until"] == "08:04:00"
    second.tap("8:01", None)
    assert started(slipping[1:], "8:01", "third").bus("8:01")["feeders"][0]["riders"] is None


def test_a_restart_does_not_try_a_call_against_snapshots_from_before_it(hub, tmp_path):
    """At 8:00:10 one rider would have been given up for good. The call came only at 8:01."""
    news = [expecting("7:59", "8:09"), expecting("8:00:10", "8:09"), expecting("8:01", "8:02")]
    first = Played(hub, news, tmp_path, "8:01", log=tmp_path / "log")
    assert first.tap("8:01", 1)["action"] == "hold"
    assert Played(hub, news, tmp_path, "8:01", log=tmp_path / "log").bus("8:01")["action"] == "hold"


def test_the_board_carries_on_without_its_log_says_so_and_catches_up(play, tmp_path):
    log = tmp_path / "unplugged/log"
    played = play(expecting("7:55", "8:02"), log=log)
    assert "not being logged" in played.board("7:55")["notices"][0]
    assert played.tap("7:55", 1)["action"] == "hold"
    log.parent.mkdir()
    assert played.desk.tend() == []
    with closing(sqlite3.connect(log, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        played.tap("7:55", 2)
        assert "database is locked" in played.board("7:55")["notices"][0]
    assert played.desk.tend() == []
    assert [entry.riders for entry in read_entries(log)] == [1, 2]


def test_format_1_is_read_and_added_to(play, tmp_path):
    """It is of calls entered over a playback of the sample town."""
    log = shutil.copy(ROOT / "tests/stored/log-v1" / LOG_NAME, tmp_path / "log")
    stored = count_calls(read_calls(log))
    assert stored == CallCounts(12, 3, 1, 2, 0, 2, 0, 8, 2)
    play(expecting("7:55", "8:02"), log=log).tap("7:55", 1)
    assert count_calls(read_calls(log)).riders_called == stored.riders_called + 1


def test_two_boards_on_one_log_share_their_calls(play, tmp_path):
    news = [expecting("7:58", "8:02"), expecting("7:59:30", "8:02")]
    one, other = (play(*news, log=tmp_path / "log") for _ in range(2))
    one.tap("7:58", 2)
    other.board("7:58")
    assert (other.desk.tend(), other.bus("7:58")["hold_until"]) == ([], "08:06:00")
    other.tap("7:58", None)
    assert one.bus("7:59:30")["action"] == "ask"  # Its own advice was about to become an order.
    for each in (one, other, one):
        each.desk.tend()
    assert [entry.riders for entry in read_entries(tmp_path / "log")] == [2, None]
