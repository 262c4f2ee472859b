"""Midnight, dates that were not analysed, and timetables that have changed."""

import pytest

import gtfshold
from tests.boards import Played, analysed, expecting, timed_crossing
from tests.realtime import at, snapshot
from tests.towns import TUESDAY, Sketch

WEDNESDAY, SATURDAY = "2026-03-04", "2026-03-07"


@pytest.mark.parametrize(
    ("feeder", "leaves", "date", "now", "hold_until"),
    [
        ("a@23:30 H@23:57", "H@23:59 b@24:20", TUESDAY, "24:00", "24:05:00"),
        ("a@23:30 H@23:57", "H@24:00 b@24:20", TUESDAY, "23:58", "24:06:00"),
        ("a@23:30 H@23:57", "H@24:00 b@24:20", TUESDAY, "24:01", "24:06:00"),
        ("a@23:30 H@23:57", "H@00:00 b@00:20", TUESDAY, "23:58", "00:06:00"),
        ("a@23:30 H@23:57", "H@24:00 b@24:20", "2026-10-31", "24:01", "24:06:00"),
    ],
)
def test_a_hold_runs_through_midnight(tmp_path, feeder, leaves, date, now, hold_until):
    town = Sketch(tmp_path).run("in", "A", feeder).run("out", "B", leaves)
    folder = analysed(town.transfer("H", "H", 1, min_transfer_time=0), tmp_path / "out")
    news = expecting(now, "24:02:30", date=date, sequence=20)
    bus = Played(folder, [news], tmp_path, "23:50", date).tap(now, 2)
    assert bus["hold_until"] == hold_until and bus["headline"].endswith(f"00:{hold_until[3:5]}")


def test_another_weekday_with_its_own_trip_ids_follows_the_same_card(tmp_path):
    town = Sketch(tmp_path)
    for day in ("tuesday", "wednesday"):
        town.service(day, [day])
        town.run(f"in-{day}", "A", "a@7:30 H@7:57", day).run(
            f"out-{day}", "B", "H@8:00 b@8:20", day
        )
    folder = analysed(town.transfer("H", "H", 1, min_transfer_time=0), tmp_path / "out")
    news = expecting("7:55", "8:02", "in-wednesday", WEDNESDAY, 20)
    board = Played(folder, [news], tmp_path, date=WEDNESDAY).board("7:55")
    assert [(bus["trip_id"], bus["action"]) for bus in board["departures"]] == [
        ("out-wednesday", "ask")
    ]
    assert board["notices"] == []
    quiet = Played(folder, [news], tmp_path, date=SATURDAY).board("7:55")
    assert quiet["departures"] == []
    assert f"no service on Saturday {SATURDAY}" in quiet["notices"][-1]


def test_a_day_type_that_was_not_analysed_is_named(tmp_path):
    town = timed_crossing(tmp_path)
    town.service("sat", ["saturday"])
    folder = analysed(town.run("extra", "A", "a1@9:00 H@9:30", "sat"), tmp_path / "out")
    board = Played(folder, [snapshot(at("7:55", SATURDAY))], tmp_path, date=SATURDAY).board("7:55")
    assert board["notices"] == [
        f"No day like Saturday {SATURDAY} was analysed; analyse it with --date {SATURDAY}."
    ]


def test_after_the_calendar_ends_it_carries_on_and_says_so(play):
    later = "2027-03-02"
    board = play(expecting("7:55", "8:02", date=later), date=later).board("7:55")
    assert board["departures"][0]["action"] == "ask"
    assert "does not reach Tuesday 2027-03-02" in board["notices"][0]


@pytest.mark.parametrize(("leaves", "hold_until"), [("8:02", ["08:06:00"]), ("8:20", [])])
def test_a_feed_that_was_replaced_gives_its_own_times(tmp_path, leaves, hold_until):
    folder = analysed(timed_crossing(tmp_path), tmp_path / "out")
    (tmp_path / "feed/transfers.txt").unlink()
    Sketch(tmp_path).run("x", "A", "a1@7:31 H@7:58").run("y", "B", f"H@{leaves} b1@8:40").path()
    played = Played(folder, [expecting("7:55", "8:03:30", "x", sequence=20)], tmp_path)
    board = played.board("7:55")
    assert "The feed has changed" in board["notices"][0]
    assert f"{1 - len(hold_until)} of 1 connection gone" in board["notices"][1]
    assert [played.tap("7:55", 1)["hold_until"] for _ in board["departures"]] == hold_until


def test_another_agencys_feed_is_refused(hub, tmp_path):
    other = Sketch(tmp_path).run("x", "Z", "p@7:31 q@7:58").path()
    with pytest.raises(gtfshold.GtfsholdError, match="none of its hubs' stops"):
        gtfshold.watch(gtfshold.load(hub, feed=other), tmp_path)


def test_each_repeat_of_a_trip_is_followed_apart(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@6:30 H@6:57").run("out", "B", "H@7:00 b@7:20")
    for trip, start in (("in", "06:30:00"), ("out", "07:00:00")):
        spell = {"start_time": start, "end_time": "10:00:00", "headway_secs": 1800}
        town.add("frequencies", trip_id=trip, **spell, exact_times=1)
    folder = analysed(town.transfer("H", "H", 1, min_transfer_time=0), tmp_path / "out")
    news = expecting("7:55", "8:02", {"trip_id": "in", "start_time": "07:30:00"}, sequence=20)
    bus = Played(folder, [news], tmp_path).tap("7:55", 1)
    assert (bus["departure_time"], bus["hold_until"]) == ("08:00:00", "08:04:00")


def test_another_operators_feeder_is_never_taken_for_our_trip_of_the_same_id(tmp_path):
    ours = Sketch(tmp_path / "ours").run("out", "B", "H@8:00 b1@8:10 b2@8:20")
    ours.run("in", "A", "b1@7:30 b2@7:57").run("out2", "B", "H@9:00 b1@9:10 b2@9:20")
    theirs = Sketch(tmp_path / "theirs")
    theirs.name = "Coach"
    theirs.stop("far", "Far", 90, 90)
    theirs.stop("H", "H Street", 2, 2)
    theirs.run("in", "A", "far@7:00 H@7:57")
    folder = analysed(ours, tmp_path / "out", with_feeds=[theirs.path()])
    bus = Played(folder, [expecting("7:55", "8:01", sequence=20)], tmp_path).tap("7:55", 1)
    (feeder,) = bus["feeders"]
    assert (bus["action"], feeder["state"], feeder["expected"]) == (
        "unknown",
        "other_operator",
        None,
    )
    assert feeder["operator"].startswith("Coach") and bus["reason"].startswith("The Coach")


def test_of_two_buses_due_at_once_each_rule_keeps_to_its_own(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:57").run("twin", "A", "c@7:40 H@7:57")
    town.run("out", "B", "H@8:00 b@8:20")
    town.transfer("H", "H", 1, min_transfer_time=0, from_trip_id="in", to_trip_id="out")
    town.transfer("H", "H", 3, from_trip_id="twin", to_trip_id="out")
    played = Played(analysed(town, tmp_path / "out"), [snapshot(at("7:55"))], tmp_path)
    assert [feeder["trip_id"] for feeder in played.bus("7:55")["feeders"]] == ["in"]


def test_another_operators_feeder_of_the_day_before_is_due_on_that_day(tmp_path):
    ours = Sketch(tmp_path / "ours").run("out", "B", "H@00:05 b1@00:15 b2@00:25")
    ours.run("out2", "B", "H@01:05 b1@01:15 b2@01:25")
    theirs = Sketch(tmp_path / "theirs")
    theirs.stop("far", "Far", 90, 90)
    theirs.stop("H", "H Street", 2, 2)
    theirs.run("in", "A", "far@23:00 H@23:59")
    folder = analysed(ours, tmp_path / "out", with_feeds=[theirs.path()])
    bus = Played(folder, [snapshot(at("0:00"))], tmp_path, "0:00").bus("0:00")
    assert bus["feeders"][0]["due"] == "2026-03-02T23:59:00"
