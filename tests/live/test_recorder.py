"""Every address here is a server that the test starts on this machine."""

import gzip
import itertools
import signal
import subprocess
import sys
import tarfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.realtime.playback import Playback
from tests.realtime import ZONE, at, events_of, serving, snapshot, update
from tests.towns import ROOT, run

KEY = "k3Yx9Qz77bTq"
SIGN_IN = b"<!DOCTYPE html><html><body>Please sign in</body></html>"


def nth(number, trip="t"):
    now = at("8:00") + 30 * number
    return snapshot(now, [update(trip, (10, now + 60), (20, now + 300))])


def numbers(folder):
    with Playback.of([folder], ZONE) as playback:
        found = [(each.time_s - at("8:00")) // 30 for each in playback.snapshots()]
    assert not playback.unread
    return found


def in_turn(replies):
    replies = iter(replies)
    return lambda request: next(replies)


def cut_off(data):
    return 200, {"Content-Length": len(data)}, data[: len(data) // 2]


def start(url, folder, *options):
    command = [sys.executable, "-m", "gtfshold", "record", url, "-o", folder, "--every", "0.001"]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*command, *options], cwd=ROOT, text=True, **pipes)


def test_it_survives_bad_replies_skips_repeats_and_carries_on(tmp_path):
    bad = [(500, {}, b""), SIGN_IN, cut_off(nth(9)), nth(9)[:-3], b"", b'{"header": {}}']
    replies = [nth(0), nth(0), *bad, gzip.compress(nth(1)), nth(0), nth(1), nth(2)]
    with serving(in_turn(replies)) as url:
        first = run("record", url, "-o", tmp_path, "--every", 0.001, "--polls", 10)
        second = gtfshold.record(url, tmp_path, every=0.001, polls=2)
    assert first.exit_code == 0
    assert "2 new snapshots, 2 repeats, 6 failed polls. The recording has 2 snap" in first.stdout
    for cause in ("answered 500", "sign in", "broke off", "cut off", "was empty", "JSON"):
        assert cause in first.stderr
    assert "1 new snapshot, 1 repeat, 0 failed polls. The recording has 3 snap" in str(second)
    assert numbers(tmp_path) == [0, 1, 2]


def test_retry_after_is_honoured_and_holds_up_no_other_address(tmp_path):
    asked = {"/busy": [], "/free": []}

    def answer(request):
        (times := asked[request.path]).append(time.monotonic())
        busy = request.path == "/busy" and len(times) == 1
        return (429, {"Retry-After": 1}, b"") if busy else nth(len(times), request.path)

    with serving(answer) as url:
        gtfshold.record([url + path for path in asked], tmp_path, every=0.001, polls=2)
    assert asked["/busy"][1] - asked["/busy"][0] >= 1
    assert asked["/free"][1] < asked["/busy"][1]


def test_protobuf_is_asked_for_unless_the_user_asks_otherwise(tmp_path):
    def answer(request):
        (accept,) = request.headers.get_all("Accept")
        return nth(0) if accept.startswith("application/x-protobuf") else b'{"header": {}}'

    with serving(answer) as url:
        assert gtfshold.record(url, tmp_path, polls=1).warnings == []
        with pytest.raises(GtfsholdError, match="--header for Accept"):
            gtfshold.record(url, tmp_path, polls=1, headers={"accept": "text/plain"})


def test_no_key_is_kept_or_shown_yet_addresses_are_told_apart_by_their_query(tmp_path):
    polls, heard = itertools.count(), set()

    def answer(request):
        heard.add((request.path, request.headers["x-api-key"]))
        number = next(polls)
        return (403, {}, KEY.encode()) if number == 2 else nth(number)

    with serving(answer) as url:
        url = url.replace("//", f"//me:{KEY}@")
        urls = [f"{url}/{KEY}/rt?key={KEY}&feed={kind}" for kind in ("updates", "positions")]
        options = "--header", f"x-api-key: {KEY}", "--every", 0.001, "--polls", 3
        result = run("record", *urls, "-o", tmp_path, *options)
    assert (result.exit_code, len(heard), {key for _, key in heard}) == (0, 2, {KEY})
    assert "(address 2)" in result.stdout
    assert KEY not in result.output
    assert len(list(tmp_path.glob("address-*"))) == 2
    for path in tmp_path.rglob("*"):
        assert KEY not in str(path)
        if path.suffix == ".xz":
            with tarfile.open(path) as pack:
                assert not any(KEY.encode() in pack.extractfile(m).read() for m in pack)
    assert KEY not in (tmp_path / "recording.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--header", KEY], "Header 1 is not a name"),
        (["--header", f"x-api-key:{KEY}\nmore"], "Header 1 is not a name"),
        (["--header", "Authorization:", KEY], "Address 2 does not start"),
        ([], "Nothing was recorded.*401"),
    ],
)
def test_a_mistake_is_explained_without_the_key(tmp_path, arguments, cause):
    with serving(lambda request: (401, {}, b"")) as url:
        result = run("record", f"{url}?key={KEY}", "-o", tmp_path, "--polls", 1, *arguments)
    assert (result.exit_code, KEY in result.output) == (1, False)
    assert all(part in result.stderr for part in cause.split(".*"))


def test_someone_elses_file_is_left_alone(tmp_path):
    (tmp_path / "recording.json").write_text("[]")
    with serving(in_turn([])) as url, pytest.raises(GtfsholdError, match="not written by gtfshold"):
        gtfshold.record(url, tmp_path, polls=1)


def test_a_full_disk_costs_only_the_polls_that_meet_it(tmp_path, monkeypatch):
    def answer(request):
        def full(*_):
            raise OSError(28, "No space left on device")

        number = next(polls)
        monkeypatch.setattr("os.fsync", full if number == 1 else lambda _: None)
        return nth(number)

    polls = itertools.count()
    with serving(answer) as url:
        result = gtfshold.record(url, tmp_path, every=0.001, polls=3)
    assert (numbers(tmp_path), "No space left" in result.warnings[0]) == ([0, 2], True)
    assert not list(tmp_path.rglob(".part*"))


def test_two_recorders_on_one_folder_lose_nothing(tmp_path):
    polls = itertools.count()
    with serving(lambda request: nth(next(polls) * 2 // 3)) as url, ThreadPoolExecutor() as pool:
        both = [pool.submit(gtfshold.record, url, tmp_path, every=0.001, polls=60) for _ in "ab"]
        assert [each.result().warnings for each in both] == [[], []]
    assert numbers(tmp_path) == list(range(80))


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl+C cannot be sent to one process there")
def test_ctrl_c_ends_it_in_order_even_while_a_server_hangs(tmp_path):
    polls, hanging, over = itertools.count(), threading.Event(), threading.Event()

    def answer(request):
        if (number := next(polls)) == 3:
            hanging.set()
            over.wait(60)
        return nth(number)

    # A shell that runs the tests in the background would have the recorder ignore Ctrl+C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with serving(answer) as url, start(url, tmp_path) as recorder:
        signal.signal(signal.SIGINT, before)
        hanging.wait(60)
        recorder.send_signal(signal.SIGINT)
        try:
            said, logged = recorder.communicate(timeout=20)
        finally:
            over.set()
            recorder.kill()
    assert (recorder.returncode, "Traceback" in logged) == (0, False)
    assert "3 new snapshots" in said
    assert numbers(tmp_path) == [0, 1, 2]


def test_kingston_through_a_failing_server_and_a_kill(kingston, tmp_path):
    with tarfile.open(kingston.home / "tripupdates_snapshots.tar.xz") as archive:
        named = {m.name: archive.extractfile(m).read() for m in archive if m.isfile()}
    failures = itertools.cycle(
        [
            lambda data: (500, {}, b""),
            lambda data: SIGN_IN,
            cut_off,
            lambda data: (503, {"Retry-After": 0}, b""),
        ]
    )
    # A failure takes the place of a snapshot, which is lost for good.
    replies = [
        next(failures)(named[name]) if number % 24 == 23 else named[name]
        for number, name in enumerate(sorted(named))
    ]
    polls, kill_at = itertools.count(), 130

    def answer(request):
        if (number := next(polls)) == kill_at:
            recorder.kill()
        return replies[number]

    with serving(answer) as url:
        with start(url, tmp_path, "--polls", str(kill_at + 1)) as recorder:
            recorder.communicate()
        assert recorder.returncode != 0
        gtfshold.record(url, tmp_path, every=0.001, polls=len(replies) - kill_at - 1)
    ours = events_of(kingston.timetable, tmp_path).table
    kept = len(ours.merge(kingston.from_updates, on=["day", "row"]))
    size = sum(path.stat().st_size for path in tmp_path.glob("*/*"))
    print(f"{kept} of {len(kingston.from_updates)} stop events, from {size:,} bytes")
    assert kept >= 0.98 * len(kingston.from_updates)
    assert size < sum(map(len, named.values())) / 15
