"""Faults that GTFS readers have had, bad rows, and input that cannot be used."""

import os
import re

import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.tables import encoding
from tests.towns import QUILLFORD, TUESDAY, Sketch, crossing, files_of, run, zipped

GOOD = files_of(QUILLFORD)


def test_ids_are_text(tmp_path):
    town = Sketch(tmp_path).run("008", "07", "null@7:30 NA@7:57").run("8", "7", "1e5@7:30 NA@7:58")
    town.run("1.0", "TRUE", "NA@8:00 nan@8:20")
    rules = town.transfer("NA", "NA", 1, from_trip_id="008", to_trip_id="1.0").analyze().rules
    ids = rules[["from_trip_id", "from_route_id", "to_trip_id", "to_stop_id"]].to_numpy().tolist()
    assert ids == [["008", "07", "1.0", "NA"], ["8", "7", "1.0", "NA"]]
    assert (rules.kind == "declared").tolist() == [True, False]


@pytest.mark.parametrize("blank", ["", " "])
def test_blank_numbers_mean_their_defaults(tmp_path, blank):
    town = crossing(tmp_path).transfer("H", "H", blank, min_transfer_time=blank)
    town.tables["trips"][0]["direction_id"] = town.tables["stop_times"][3]["drop_off_type"] = blank
    analysis = town.analyze()
    assert (len(analysis.rules), analysis.warnings) == (1, [])


def test_calendar_dates_alone_will_do(tmp_path):
    town = crossing(tmp_path)
    del town.tables["calendar"]
    town.add("calendar_dates", service_id="all", date=20260303, exception_type=1)
    assert town.pairs(dates=()) == [("in", "out")]


def test_transfers_between_the_same_stops_are_not_duplicates(tmp_path):
    town = crossing(tmp_path).run("in2", "A", "a1@8:00 H@8:27")
    town.transfer("H", "H", 1, from_trip_id="in", to_trip_id="out")
    town.transfer("H", "H", 1, from_trip_id="in2", to_trip_id="out2")
    assert town.analyze().rules.kind.tolist() == ["declared", "declared"]


def test_a_utf_8_feed_needs_no_encoding_detection(tmp_path, monkeypatch):
    monkeypatch.delattr(encoding, "_guess")
    town = crossing(tmp_path)
    town.tables["stops"][3]["stop_name"] = "Zürich 駅"
    assert town.analyze().hubs.hub_name.tolist() == ["Zürich 駅"]


def test_blank_times_are_filled_by_distance(tmp_path):
    town = Sketch(tmp_path)
    for name, east in (("a", -3), ("H", 0), ("z", 1)):
        town.stop(name, name, east, 0)
    town.run("in", "A", "a@7:40 H@ z@8:00").run("out", "B", "H@8:00 b@8:20")
    assert town.analyze().rules.arrival_time.tolist() == ["07:55:00"]


def test_on_demand_rows_are_set_aside_with_a_note(tmp_path):
    town = crossing(tmp_path)
    town.add("trips", trip_id="dial", route_id="A", service_id="all")
    town.add("stop_times", trip_id="dial", stop_sequence=1, location_id="zone")
    analysis = town.analyze()
    assert len(analysis.rules) == 1
    assert "1 row set aside: on-demand" in analysis.warnings[0]


@pytest.mark.parametrize(
    ("table", "row", "change", "warning"),
    [
        (
            "stop_times",
            1,
            {"stop_id": "nowhere"},
            r"stop_times.txt: 1 row .*unknown stop.*\(row 3\)",
        ),
        (
            "stop_times",
            1,
            {"arrival_time": "7:10:00", "departure_time": "7:10:00"},
            r"backwards \(row [23]\)",
        ),
        ("stop_times", 2, {"stop_sequence": 20}, r"duplicate trip_id and stop_sequence \(row 4\)"),
        ("stop_times", 1, {"arrival_time": "soon"}, r"not a time, such as 'soon' \(row 3\)"),
        ("stops", 0, {"stop_lat": 0, "stop_lon": 0}, r"stops.txt: 1 row .*0,0.*\(row 2\)"),
    ],
)
def test_a_bad_row_is_set_aside_and_named(tmp_path, table, row, change, warning):
    town = crossing(tmp_path)
    town.tables[table][row] |= change
    analysis = town.analyze()
    assert len(analysis.rules) == 1
    assert re.search(warning, analysis.warnings[0])


def test_too_many_bad_rows_stop_the_run(tmp_path):
    times = GOOD["stop_times.txt"].replace(b",MS-", b",XX-").replace(b",QS-", b",XX-")
    with pytest.raises(GtfsholdError, match=r"too many to trust.*unknown stop"):
        gtfshold.analyze(zipped(tmp_path / "feed.zip", GOOD | {"stop_times.txt": times}))


CALENDAR = (
    GOOD["calendar.txt"].replace(b"20260105", b"01/05/2026").replace(b"20271226", b"12/12/2027")
)
UNUSABLE = {
    "has no trips.txt": lambda good: {n: d for n, d in GOOD.items() if n != "trips.txt"},
    "no column stop_sequence": lambda good: GOOD | {"stop_times.txt": b"trip_id,stop_id\n1,2\n"},
    "more than one feed (bus and rail)": lambda good: {
        f"{f}/{n}": d for n, d in GOOD.items() for f in ("bus", "rail")
    },
    "date_order": lambda good: GOOD | {"calendar.txt": CALENDAR, "calendar_dates.txt": b""},
    "never closed": lambda good: (
        GOOD | {"stops.txt": GOOD["stops.txt"].replace(b",Library", b',"Library')}
    ),
    "holds no GTFS feed": lambda good: {"notes.txt": b"hello"},
    "cut short": lambda good: good[: len(good) // 2],
    "damaged": lambda good: good[:3000] + bytes(200) + good[3200:],
    "web page": lambda good: b"<!DOCTYPE html><html>Sign in</html>",
    "is empty": lambda good: b"",
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_feed_gets_one_clear_sentence(cause, tmp_path):
    feed = zipped(tmp_path / "feed.zip", dict(sorted(GOOD.items())))
    bad = UNUSABLE[cause](feed.read_bytes())
    feed.write_bytes(bad) if isinstance(bad, bytes) else zipped(feed, bad)
    result = run("analyze", feed, "-o", tmp_path / "out")
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr.splitlines()[-1]
    assert not (tmp_path / "out").exists()


def test_the_settings_settle_day_and_month(tmp_path):
    feed = zipped(tmp_path / "feed.zip", UNUSABLE["date_order"](b""))
    dates = gtfshold.analyze(feed, dates=TUESDAY, config={"date_order": "mdy"}).about["dates"]
    assert dates[0]["same_service"]["first"] == "2026-01-05"


def test_an_unwritable_place_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(GtfsholdError, match="is a file, not a folder"):
        gtfshold.analyze(QUILLFORD, tmp_path / "file/out")


@pytest.mark.skipif(getattr(os, "geteuid", int)() == 0, reason="permissions do not bind this user")
def test_a_read_only_folder_is_refused(tmp_path):
    tmp_path.chmod(0o500)
    with pytest.raises(GtfsholdError, match="cannot be written"):
        gtfshold.analyze(QUILLFORD, tmp_path)
