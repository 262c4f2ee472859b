"""``gtfshold watch`` from addresses and recordings."""

import datetime as dt
import json
import tarfile
import time

import pandas as pd
import pytest

import gtfshold
from gtfshold.inputs.realtime.messages import snapshot_time_s
from gtfshold.live.board import sources
from gtfshold.live.board.desk import open_desk
from sample_feeds.make_recording import RECORDING, quillford_morning
from tests.boards import expecting
from tests.realtime import at, saved, serving, snapshot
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


def test_polling_outlasts_a_failure_and_honours_retry_after():
    replies = iter(
        [(200, {}, b"<html>Sign in"), snapshot(at("7:55")), (429, {"Retry-After": 60}, b"")]
    )
    polls = []
    with serving(lambda request: polls.append(request) or next(replies)) as url:
        source = sources.Addresses([url], {}, 0.01)
        deadline = time.monotonic() + 20
        while "429" not in "".join(source.notices()) and time.monotonic() < deadline:
            time.sleep(0.01)
        time.sleep(0.1)
        source.close()
    assert len(polls) == 3
    assert [each.time_s for each in source.until(at("7:55"))] == [at("7:55")]
    assert list(source.until(at("7:56"))) == []


def test_a_folder_that_is_being_recorded_is_followed(hub, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_LOOK_AGAIN_S", 0)
    now_s = int(time.time())
    replies = iter([snapshot(now_s - 30), snapshot(now_s)])
    with serving(lambda _: next(replies)) as url:
        gtfshold.record(url, tmp_path, polls=1)
        desk = open_desk(gtfshold.load(hub), [tmp_path], None, None, {}, None, 1, serving=True)
        before = desk.view(None)
        gtfshold.record(url, tmp_path, polls=1)
    times = [dt.datetime.fromisoformat(each["data_time"]) for each in (before, desk.view(None))]
    assert ((times[1] - times[0]).seconds, before["playback"]) == (30, False)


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


def test_kingstons_board_owes_nothing_to_later_snapshots(real_data, tmp_path):
    home = real_data / "observed/kingston"
    analysis = gtfshold.analyze(home / "gtfs.zip", dates="20260116")
    whole = [home / "tripupdates_snapshots.tar.xz", home / "vehicle_positions.csv.gz"]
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
