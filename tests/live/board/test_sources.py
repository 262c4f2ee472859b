"""``gtfshold watch`` from addresses and recordings."""

import datetime as dt
import json
import shutil
import tarfile
import time

import pandas as pd
import pytest

import gtfshold
from gtfshold.analysis.store import Stored
from gtfshold.inputs.realtime.messages import snapshot_time_s
from gtfshold.live.board import sources
from gtfshold.live.board.desk import Desk
from gtfshold.observed.clock import Clock
from sample_feeds.make_recording import RECORDING, quillford_morning
from tests.boards import Played, edit, expecting, timed_crossing
from tests.realtime import ZONE, at, saved, serving, snapshot
from tests.towns import TUESDAY, run

AT = f"{TUESDAY}T07:55:00"


def test_json_from_addresses_sends_the_key_and_never_shows_it(hub):
    def answer(request):
        allowed = request.headers["x-key"] == "SECRET1" and "good" in request.path
        return expecting("7:55", "8:02") if allowed else (500, {}, b"")

    with serving(answer) as url:
        urls = f"{url}/good?key=SECRET2", f"{url}/bad?key=SECRET2"
        result = run("watch", hub, *urls, "--header", "x-key:SECRET1", "--at", AT, "--json")
    board = json.loads(result.stdout)
    (bus,) = board["departures"]
    assert (board["time"], bus["trip_id"], bus["departure_time"]) == (AT, "out", "08:00:00")
    assert (bus["action"], bus["hold_until"]) == ("ask", None)
    assert "/bad: " in board["notices"][0]
    assert "SECRET" not in result.output


@pytest.mark.parametrize(("stamped", "way"), [("7:59", "4 minutes ahead"), ("7:45", "behind")])
def test_data_that_disagrees_with_the_clock_is_not_trusted(hub, stamped, way):
    with serving(lambda _: expecting(stamped, "8:02")) as url:
        board = gtfshold.watch(hub, url, at=AT).as_dict()
    assert board["departures"][0]["action"] == "unknown"
    assert way in board["notices"][0]


def test_polling_outlasts_a_failure_and_honours_retry_after_up_to_a_limit():
    replies = iter(
        [(200, {}, b"<html>Sign in"), snapshot(at("7:55")), (429, {"Retry-After": 3600}, b"")]
    )
    polls = []
    with serving(lambda request: polls.append(request) or next(replies)) as url:
        source = sources.Addresses([url], {}, 0.01, Clock(ZONE))
        deadline = time.monotonic() + 20
        while "429" not in "".join(source.notices(0)) and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.1)
        source.close()
    assert len(polls) == 3
    assert "waits 120 seconds, and will try again at " in next(source.notices(0))
    assert [each.time_s for each in source.until(at("7:55"))] == [at("7:55")]
    assert list(source.until(at("7:56"))) == []


def record(folder, time_s):
    with serving(lambda _: snapshot(time_s)) as url:
        gtfshold.record(url, folder, polls=1)


def test_a_folder_that_is_being_recorded_is_followed_despite_a_stray_time(
    hub, tmp_path, monkeypatch
):
    monkeypatch.setattr(sources, "_LOOK_AGAIN_S", 0)
    now_s, folder = int(time.time()), tmp_path / "recording"
    record(folder, now_s + 3600)
    record(folder, now_s - 30)
    desk = Desk(gtfshold.load(hub), [folder], log=tmp_path / "log", serving=True)
    before = desk.view(None)
    record(folder, now_s)
    times = [dt.datetime.fromisoformat(each["data_time"]) for each in (before, desk.view(None))]
    assert ((times[1] - times[0]).seconds, before["playback"]) == (30, False)


def test_a_playback_says_what_it_is_and_when_it_is_over_and_turns_live_as_it_grows(hub, tmp_path):
    out, folder, said = shutil.copytree(hub, tmp_path / "out"), tmp_path / "recording", []
    record(folder, at("7:55"))
    desk = Desk(gtfshold.load(out), [folder], serving=True)
    assert desk.introduction()[0] == "This is a playback of Tuesday 2026-03-03, from 07:55."
    assert desk.tend() == []
    desk.start_s += 61
    assert desk.tend() == ["The playback is over: the recording ends at 07:55:00 on 2026-03-03."]
    assert not (out / "board-log.sqlite").exists()
    record(folder, int(time.time()))
    assert desk.tend(said.append) == []
    board = desk.view(None)
    assert (board["playback"], board["stale"], "now live" in said[0]) == (False, False, True)
    assert (out / "board-log.sqlite").exists()


def test_what_is_amiss_with_edits_made_meanwhile_is_told(hub, tmp_path):
    folder = shutil.copytree(hub, tmp_path / "out")
    played = Played(folder, [expecting("7:55", "8:03")], tmp_path)
    edit(folder, call_1_s=200, call_grace_s=0)
    assert played.desk.tend() == []
    assert played.tap("7:55", 1)["hold_until"] == "08:03:20"
    (folder / "rules.csv").rename(folder / "moved.csv")
    played.desk.tend()
    assert "rules.csv is missing, so the card is as it was" in played.board("7:55")["notices"][0]
    assert played.bus("7:55")["hold_until"] == "08:03:20"
    (folder / "moved.csv").rename(folder / "rules.csv")
    edit(folder, call_1_s=3)
    played.desk.tend()
    assert "seconds, not minutes" in played.board("7:55")["notices"][0]


def test_an_edited_card_is_taken_up_and_outlasts_its_file(tmp_path):
    gtfshold.analyze(timed_crossing(tmp_path).path(), out := tmp_path / "out", report=False)
    played = Played(out, [expecting("7:59:30", "8:02")], tmp_path)
    minutes = "one_rider_min,two_riders_min,more_riders_min,grace_min"
    (out / "card.csv").write_text(f"route,{minutes}\nB,3,3,3,0.5\n")
    assert played.desk.tend() == []
    (out / "card.csv").unlink()
    assert "card.csv is missing" in played.desk.tend()[0]
    assert played.tap("7:59:30", 1)["hold_until"] == "08:03:30"
    assert "3 minutes for any rider" in played.board("7:59:30")["cards"]["h-street"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--at", "7:55"], "write it like 2026-01-16T14:57:00"),
        (["--at", "2026-02-30T07:55"], "write it like"),
        (["--hub", "Hh Street"], "Did you mean 'H Street'"),
        (["http://127.0.0.1/unasked"], "or else recordings"),
        (["--header", "SECRET"], "Header 1 is not"),
    ],
)
def test_a_wrong_call_names_the_way_out(hub, tmp_path, arguments, message):
    result = run("watch", hub, saved(tmp_path, [expecting("7:55", "8:02")]), *arguments, "--json")
    assert (result.exit_code, message in result.stderr) == (1, True)


def test_the_sample_recording_is_what_its_script_makes_and_has_a_late_bus(quillford):
    with tarfile.open(RECORDING) as archive:
        assert {m.name: archive.extractfile(m).read() for m in archive} == quillford_morning()
    board = gtfshold.watch(quillford, RECORDING, hub="market square", at=f"{TUESDAY} 7:26")
    assert str(board).count("ASK the 5 for riders") == 3
    assert gtfshold.watch(quillford, RECORDING).as_dict()["time"] == f"{TUESDAY}T08:40:30"


def test_timed_hubs_are_listed_first(quillford, monkeypatch):
    hubs = pd.DataFrame({"hub_id": [*"abc"], "hub_name": "", "kind": ["meet", "pulse", "declared"]})
    frame = Stored.frame
    monkeypatch.setattr(Stored, "frame", lambda s, name: hubs if name == "hubs" else frame(s, name))
    listed = gtfshold.watch(quillford, RECORDING, at=f"{TUESDAY} 7:26").as_dict()["hubs"]
    assert [(hub["hub_id"], hub["timed"]) for hub in listed] == [("b", 1), ("c", 1), ("a", 0)]


def test_kingstons_board_owes_nothing_to_later_snapshots(kingston_friday, tmp_path):
    analysis, whole = kingston_friday.analysis, kingston_friday.recording
    with tarfile.open(whole[0]) as archive:
        snapshots = [archive.extractfile(m).read() for m in archive if m.isfile()]
    log = pd.read_csv(whole[1], dtype=str)
    moment = dt.datetime.fromisoformat("2026-01-16T14:36:10-05:00")
    earlier = [data for data in snapshots if snapshot_time_s(data) <= moment.timestamp()]
    log[log["feed_timestamp"].astype(int) <= moment.timestamp()].to_csv(tmp_path / "log.csv")
    cut = [saved(tmp_path / "updates", earlier), tmp_path / "log.csv"]
    board = gtfshold.watch(analysis, whole, at=moment).as_dict()
    assert board == gtfshold.watch(analysis, cut, at=moment).as_dict()
    assert {"go", "ask"} <= {bus["action"] for bus in board["departures"]}
