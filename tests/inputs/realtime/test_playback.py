import gzip
import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gtfshold import GtfsholdError
from gtfshold.inputs.realtime.messages import parse_snapshot
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.live.recorder import AddressFolder, start_recording
from tests.realtime import ZONE, at, events_of, saved, snapshot, update
from tests.towns import QUILLFORD, ROOT

TIMES = list(range(at("8:00"), at("8:10"), 30))
BUS = {"trip": {"trip_id": "t"}, "position": {"latitude": 45, "longitude": -100}}
SNAPSHOTS = [snapshot(now, [], [BUS]) for now in TIMES]


def recorded(home):
    """Two packs that overlap, as two recorders would leave, and some loose files."""
    start_recording(home)
    for part in (slice(0, 9), slice(6, 15), slice(14, None)):
        folder = AddressFolder(home, "http://127.0.0.1/rt")
        folder._recent.clear()
        for now, data in zip(TIMES[part], SNAPSHOTS[part], strict=True):
            folder.add(now, data)
        folder.pack(at_least=9)
    return home


def log(home):
    rows = [f"t,{now},45,-100" for now in TIMES[::-1]]
    home.with_suffix(".csv").write_text("\n".join(["trip_id,timestamp,lat,lon", *rows]))
    return home.with_suffix(".csv")


def archived(home, kind):
    return Path(shutil.make_archive(str(home), kind, home))


def times(path, *span):
    with Playback.of([path], ZONE) as playback:
        return [each.time_s for each in playback.snapshots(*span)], playback


SOURCES = {
    "folder": lambda home: saved(home, SNAPSHOTS * 2),
    "gzipped": lambda home: saved(home, map(gzip.compress, SNAPSHOTS)),
    "tar": lambda home: archived(saved(home, SNAPSHOTS), "gztar"),
    "zip": lambda home: archived(saved(home, SNAPSHOTS), "zip"),
    "recording": recorded,
    "zipped recording": lambda home: archived(recorded(home), "zip"),
    "folder of recordings": lambda home: recorded(home / "march").parent,
    "log": log,
}


@pytest.mark.parametrize("make", SOURCES.values(), ids=SOURCES)
def test_every_source_plays_each_snapshot_once_in_time_order(make, tmp_path):
    path = make(tmp_path / "rt")
    found, playback = times(path)
    assert (found, playback.span_s, playback.unread) == (TIMES, (TIMES[0], TIMES[-1]), [])
    assert times(path, TIMES[3], TIMES[16])[0] == TIMES[3:17]


def test_a_damaged_pack_is_named_and_costs_only_its_own_snapshots(tmp_path):
    first = min(recorded(tmp_path).glob("*/*.tar.xz"))
    first.write_bytes(first.read_bytes()[:60])
    found, playback = times(tmp_path)
    assert (found, playback.unread) == (TIMES[6:], [str(first)])


def test_files_put_beside_a_recording_are_read_too(tmp_path):
    saved(recorded(tmp_path) / "older", [snapshot(at("7:00"), [], [BUS])])
    assert times(tmp_path)[0] == [at("7:00"), *TIMES]


def test_a_later_format_and_a_path_with_no_snapshots_are_refused(tmp_path):
    marker = recorded(tmp_path) / "recording.json"
    marker.write_text(json.dumps(json.loads(marker.read_text()) | {"format_version": 2}))
    with pytest.raises(GtfsholdError, match=r"format_version 2.*upgrade"):
        times(tmp_path)
    with pytest.raises(GtfsholdError, match="No GTFS-Realtime snapshots"):
        times(QUILLFORD / "stops.txt")


def test_a_recording_of_format_1_still_opens():
    """In it, a bus is 2 minutes late, by its updates at one stop and its positions at the next."""
    events = events_of(QUILLFORD, ROOT / "tests/stored/recording-v1")
    assert events["departure_late"].tolist() == pytest.approx([120, 120], abs=5)


def test_a_snapshot_with_no_time_takes_its_buses_or_that_of_its_receipt():
    assert parse_snapshot(snapshot(0, [], [BUS | {"timestamp": TIMES[0]}])).time_s == TIMES[0]
    assert parse_snapshot(snapshot(0, [], [BUS]), TIMES[1]).time_s == TIMES[1]
    assert parse_snapshot(snapshot(0, [], [BUS])) is None


@given(st.integers(0, 200), st.binary(max_size=3))
def test_damaged_bytes_never_raise(at_byte, noise):
    data = snapshot(TIMES[0], [update("in", (10, TIMES[1]), (20, TIMES[2]))], [BUS])
    cut = at_byte % len(data)
    if found := parse_snapshot(data[:cut] + noise + data[cut + len(noise) :]):
        assert all(isinstance(s.stop_id, str) for each in found.trip_updates for s in each.stops)
