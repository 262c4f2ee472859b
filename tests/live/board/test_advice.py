"""The card is 2 minutes for one rider, 4 for two and 6 for more, with 2 of grace, from 8:00."""

import shutil

import pytest

import gtfshold
from gtfshold.inputs.board_log import CallCounts, LogEntry, count_calls, read_calls
from gtfshold.live.board.desk import Desk
from gtfshold.live.board.rows import Row
from gtfshold.wording import gtfs_time
from tests.boards import Played, analysed, edit, expecting
from tests.realtime import at, snapshot, update
from tests.towns import TUESDAY, Sketch, crossing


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


def advice(played, time):
    """Give the one bus's advice, whether it is on the board or gone, and its words."""
    played.board(time)
    (only,) = played.desk.board.look(at(time))
    return only, Row(only, played.desk.clock, at(time)).as_json()


def test_a_hold_becomes_an_order_a_minute_before_the_bus_can_leave(play):
    times = "7:58", "7:58:59", "7:59"
    played = play(*(expecting(time, "8:01") for time in times))
    played.tap("7:58", 1)
    headlines = [played.bus(time)["headline"] for time in times]
    assert headlines == ["May hold until 08:04", "May hold until 08:04", "HOLD until 08:04"]
    assert advice(played, "7:59")[1]["for_whom"] == "For 1 rider from the A, here at 08:01."


def test_a_hold_that_the_estimate_no_longer_bears_out_is_not_ordered(play):
    played = play(expecting("7:58", "8:01"), expecting("7:58:30", "8:02:30"))
    played.tap("7:58", 1)
    assert played.bus("7:59:30")["headline"] == "May hold until 08:04"
    assert "at 08:03, but that may yet change" in played.bus("7:59:30")["reason"]
    assert played.bus("8:00")["headline"] == "GO"


@pytest.mark.parametrize(
    ("own", "headline"),
    [
        ("8:02", "May hold until 08:04"),
        ("8:03:30", "No hold expected"),
        ("8:07", "No hold expected"),
    ],
)
def test_no_hold_is_ordered_for_a_bus_that_is_not_there(play, own, headline):
    late = [update("in", (40, at("8:01"))), update("out", (10, at(own)))]
    assert play(snapshot(at("8:00"), late)).tap("8:00", 1)["headline"] == headline


def test_no_hold_ends_before_its_bus_has_come(play):
    def news(now, own):
        return snapshot(at(now), [update("in", (40, at("8:02"))), update("out", (10, at(own)))])

    played = play(news("7:55", "8:03"), news("7:56", "8:04:30"))
    assert played.tap("7:55", 1)["hold_until"] == "08:04:00"
    assert played.bus("7:56")["reason"] == "It is itself later than the card would hold it."


@pytest.mark.parametrize(
    ("start", "arrivals", "asks_at"),
    [
        ("7:45", ["7:59"] * 6 + ["8:00:30"] * 6, "07:50:30"),  # Two minutes after it was last true.
        ("7:45", ["7:59"] * 6 + ["8:04"] * 6, "07:48:00"),
        ("7:55", ["7:59"] * 1 + ["8:00:30"] * 6, "07:58:00"),  # Or after it was made.
        ("7:52", ["7:59"] * 10 + ["8:00:30"] * 2, "07:57:00"),
        ("7:58", ["7:59"] * 1 + ["8:00:30"] * 3, "07:59:00"),  # But in time to ask.
    ],
)
def test_a_forecast_of_go_outlasts_a_slight_slip(play, start, arrivals, asks_at):
    times, snapshots = half_minutes(at(start) - at("0:00"), arrivals)
    played = play(*snapshots)
    assert next(time for time in times if played.bus(time)["action"] == "ask") == asks_at


def test_a_go_at_the_buss_time_is_never_taken_back(play):
    gone = update({"trip_id": "in", "schedule_relationship": "CANCELED"})
    played = play(snapshot(at("8:00"), [gone]), expecting("8:00:30", "8:02"))
    assert played.bus("8:00")["headline"] == played.bus("8:00:30")["headline"] == "GO"
    assert played.bus("8:00:30")["reason"] == "It was already told not to wait for the A."


def test_a_release_is_marked_and_other_gos_are_calm(play):
    news = expecting("8:00", "8:01"), expecting("8:00:45", "8:01"), snapshot(at("8:01:15"))
    played = play(*news)
    asked, _ = advice(played, "8:00")
    assert (asked.firm, asked.calm, asked.answers[0].needs_attention) == (True, False, True)
    played.tap("8:00", 1)
    released, _ = advice(played, "8:01:15")
    assert (released.released, released.calm) == (True, False)
    unheld, _ = advice(play(*news), "8:01:15")
    assert (unheld.released, unheld.calm, unheld.answers[0].needs_attention) == (False, True, False)


@pytest.mark.parametrize(
    ("riders", "feeder", "told"), [(1, "8:02", True), (0, "8:02", False), (1, "8:00:20", False)]
)
def test_a_bus_that_leaves_while_on_hold_is_told_of(play, riders, feeder, told):
    coming = update("in", (40, at(feeder)))
    standing, away = update("out", (10, at("8:00:10"))), update("out", (20, at("8:10:10")))
    played = play(snapshot(at("8:00"), [coming, standing]), snapshot(at("8:01"), [coming, away]))
    played.tap("8:00", riders)
    gone, words = advice(played, "8:01")
    assert (played.board("8:01")["departures"], gone.left_s) == ([], at("8:00:10"))
    assert (words["headline"] == "LEFT WHILE ON HOLD") == told
    assert ("It left at 08:00 without the riders from the A" in words["reason"]) == told
    for row in played.board("8:01")["left_on_hold"]:  # A row shows for_whom, if it has any.
        assert (row["for_whom"] or row["reason"]).endswith("Tell the feeder's driver.")
    assert bool(played.desk.board.look(at("8:30"))) == bool(riders)


@pytest.mark.parametrize(
    ("was", "arrival", "action"),
    [
        (("hold", True), "8:03:30", "hold"),
        (("hold", False), "8:03:30", "go"),
        (("go", True), "8:01:30", "go"),
        (("go", False), "8:01:30", "hold"),
    ],
)
def test_a_restart_keeps_the_grace_and_a_go(play, was, arrival, action):
    played = play(snapshot(at("8:00")), snapshot(at("8:00:30")), expecting("8:01", arrival))
    buses = "h-street", "out", "B", at("8:00"), "in", "A", at("7:57")
    entry = LogEntry(at("8:00"), TUESDAY, *buses, "its old id", 1, *was, at("8:04"), None, None)
    played.desk.board.restore(entry, at("8:00"))
    assert played.bus("8:01")["action"] == action


def test_a_punctual_feeder_is_calm_however_tightly_it_is_timed(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:59").run("out", "B", "H@8:00 b@8:20")
    folder = analysed(town.transfer("H", "H", 1, min_transfer_time=60), tmp_path / "out")
    arrivals = {
        "7:50": "8:00:50",
        "7:52": "8:00:05",
        "7:56": "7:59:55",
        "8:00": "8:00",
        "8:01": "7:59:59",
    }
    news = [expecting(*each, sequence=20) for each in arrivals.items()]
    played = Played(folder, news, tmp_path)
    assert [played.bus(time)["headline"] for time in arrivals] == [
        *["No hold expected"] * 3,
        "Riders on their way",
        "GO",
    ]
    assert Played(folder, news, tmp_path).tap("8:00", 1)["headline"] == "HOLD until 08:04"
    late = Played(folder, [expecting("7:56", "8:00:10", sequence=20)], tmp_path / "feed")
    assert late.bus("7:56")["action"] == "ask"


@pytest.fixture(scope="module")
def two_feeders(tmp_path_factory):
    """The A is due at 7:57 and the C at 7:59, each a minute's walk from the B."""
    home = tmp_path_factory.mktemp("two")
    town = Sketch(home).run("A", "A", "a@7:30 H@7:57").run("C", "C", "c@7:30 H@7:59")
    town.run("out", "B", "H@8:00 b@8:20").transfer("H", "H", 1, min_transfer_time=60)
    return gtfshold.load(analysed(town, home / "out"))


@pytest.mark.parametrize(
    ("arrivals", "riders", "headline", "reason"),
    [
        ({"A": "7:57", "C": "7:59:50"}, {}, "Riders on their way", "The C is about on time"),
        ({"A": "7:57", "out": "8:09"}, {}, "No hold expected", "It is itself later than the card"),
        ({"A": "8:01"}, {}, "ASK the A for riders", "any rider. The C has no live data"),
        ({"A": "8:01", "C": "8:02"}, {"A": 1}, "HOLD until 08:04", "the card waits for 2 or more"),
        ({"A": "8:01", "C": "8:02"}, {"A": 1, "C": 2}, "HOLD until 08:06", "2 riders from the C"),
        ({"A": "8:01", "C": "8:20"}, {"A": 1}, "HOLD until 08:04", "It does not wait for the C."),
        ({"A": "8:20"}, {}, "USE THE CARD", "The C has no live data"),
    ],
)
def test_the_weightiest_feeder_decides(two_feeders, tmp_path, arrivals, riders, headline, reason):
    news = [update(trip, (10 if trip == "out" else 20, at(t))) for trip, t in arrivals.items()]
    played = Played(two_feeders, [snapshot(at("7:58")), snapshot(at("8:00"), news)], tmp_path)
    for feeder in played.bus("8:00")["feeders"]:
        played.desk.enter_riders([feeder["connection"]], riders.get(feeder["route"]))
    assert played.bus("8:00")["headline"] == headline and reason in played.bus("8:00")["reason"]


def test_a_feeder_that_may_have_just_come_in_keeps_its_hold_but_one_long_overdue_does_not(play):
    just = play(expecting("8:02:10", "8:01:55"))
    assert just.tap("8:02:10", 1)["action"] == "hold"
    overdue = update("in", (40, at("8:01")), timestamp=at("7:59:50"))
    assert play(snapshot(at("8:02:45"), [overdue])).tap("8:02:45", 1)["action"] == "go"


def test_on_a_large_network_a_chance_meet_is_steady_once_a_screen_shows_it(tmp_path, monkeypatch):
    folder = analysed(crossing(tmp_path), tmp_path / "out")
    times, snapshots = half_minutes(7 * 3600 + 56 * 60, ["8:00:30", "7:59:20"] * 4)

    def answers(scratch):
        scratch.mkdir()
        played = Played(folder, snapshots, scratch)
        (hub,) = gtfshold.load(folder).hubs.query("kind == 'meet'").hub_id
        found = []
        for time in times:
            played.desk.start_s = at(time)
            found.append(played.desk.view(hub)["departures"][0]["action"])
        return found

    small = answers(tmp_path / "small")
    monkeypatch.setattr("gtfshold.live.board.board._MOST_HUBS_REMEMBERED", 0)
    assert answers(tmp_path / "large") == small == ["ask"] * len(times)


def test_an_order_stands_while_its_riders_are_expected_by_the_time_it_gave(play):
    """The bus itself is always about to come, so it is never ready."""

    def news(now, arrival):
        return snapshot(
            at(now), [update("in", (40, at(arrival))), update("out", (10, at(now) + 40))]
        )

    slipping = {"8:00": "8:01:50", "8:00:30": "8:03", "8:01": "8:03:55", "8:01:30": "8:09"}
    played = play(*(news(*each) for each in slipping.items()), snapshot(at("8:02:20")))
    played.tap("8:00", 1)
    assert [played.bus(time)["headline"] for time in slipping][:3] == ["HOLD until 08:04"] * 3
    assert played.bus("8:01:30")["action"] == "go"


def test_kingstons_hold_stands_until_its_riders_come(kingston_friday, tmp_path):
    analysis, paths = kingston_friday.analysis, kingston_friday.recording
    log, start = tmp_path / "log", "2026-01-16T14:46:00"
    desk = Desk(analysis, paths, "Bus Terminal", start, log=log, serving=True)

    def the_2():
        return next(bus for bus in desk.view(None)["departures"] if bus["route"] == "2")

    desk.enter_riders(
        [each["connection"] for each in the_2()["feeders"] if each["route"] == "7"], 2
    )
    headlines = []
    for _ in range(14):
        desk.start_s += 20
        headlines.append(the_2()["headline"])
    assert list(dict.fromkeys(headlines)) == ["May hold until 14:52", "HOLD until 14:52", "GO"]
    assert the_2()["reason"] == "The riders from the 7 should now be aboard."
    desk.start_s += 300
    desk.tend()
    desk.close()
    assert count_calls(read_calls(log)) == CallCounts(2, 1, holds_kept=1, riders_saved=2)


@pytest.mark.parametrize("other", [{}, {"C": "8:05"}], ids=["untracked", "late"])
def test_a_feeder_in_doubt_does_not_hide_that_the_awaited_riders_have_come(
    two_feeders, tmp_path, other
):
    updates = [update(trip, (20, at(t))) for trip, t in ({"A": "8:01"} | other).items()]
    news = [snapshot(at("7:58")), *(snapshot(at(now), updates) for now in ("8:00", "8:02:10"))]
    played = Played(two_feeders, news, tmp_path)
    assert played.tap("8:00", 1)["headline"] == "HOLD until 08:04"
    bus = played.bus("8:02:10")
    assert (bus["headline"], bus["released"]) == ("RIDERS ABOARD. ASK the C", True)
    assert bus["reason"].startswith("The riders from the A should now be aboard. ")
    played.desk.enter_riders([bus["feeders"][1]["connection"]], 0)
    assert played.bus("8:02:10")["headline"] == "GO"


@pytest.mark.parametrize(
    ("now", "riders", "headline"),
    [
        ("7:59:30", None, "HOLD IS OFF. ASK the A"),
        ("7:59:30", 0, "GO at 08:00"),
        ("8:03", None, "HOLD IS OFF"),
    ],
)
def test_taking_back_an_order_says_to_tell_the_driver(play, now, riders, headline):
    played = play(expecting("7:58", "8:01"), expecting("7:59:30", "8:01"))
    played.tap("7:58", 1)
    assert played.tap("7:58", None)["note"] == ""  # A forecast was never radioed.
    assert played.tap("7:59:30", 1)["firm"]
    bus = played.tap(now, riders)
    assert (bus["headline"], bus["released"]) == (headline, True)
    assert bus["note"] == "Tell the driver not to wait for the A"
    assert played.tap(now, 1)["note"] == ""


def test_nothing_holds_under_a_card_that_never_waits(hub, tmp_path):
    folder = shutil.copytree(hub, tmp_path / "out")
    times, snapshots = half_minutes(at("7:59") - at("0:00"), ["8:00:40"] * 3)
    played = Played(folder, snapshots, tmp_path)
    assert played.tap(times[0], 3)["headline"] == "HOLD until 08:08"
    (folder / "rules.csv").write_text("rule_id,max_hold_s\n")
    (folder / "card.csv").write_text(
        "one_rider_min,two_riders_min,more_riders_min,grace_min\n0,0,0,2"
    )
    played.desk.tend()
    assert {played.tap(time, n)["action"] for time in times for n in (None, 1, 2, 3)} == {"go"}
