"""Feeds that are usable in spite of a flaw, and flaws that must be blamed on the right row."""

import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from tests.towns import QUILLFORD, crossing, files_of, zipped

GOOD = files_of(QUILLFORD)


def read(town):
    return read_timetable(open_feed(town.path()))


@pytest.mark.parametrize("place", [0, 99])
@pytest.mark.parametrize(
    ("table", "row", "stale"),
    [
        ("transfers", 0, {"from_trip_id": "cut", "to_trip_id": "cut2", "transfer_type": 1}),
        ("transfers", 0, {"from_route_id": "cut", "transfer_type": 1}),
        ("transfers", 0, {"transfer_type": "soon"}),
        ("transfers", 0, {"transfer_type": 1}),
        ("trips", 0, {"route_id": "cut"}),
        ("trips", 0, {"service_id": "cut"}),
        ("stops", 3, {"stop_lat": "", "stop_lon": ""}),
        ("frequencies", 0, {"headway_secs": 0}),
        ("stop_times", 2, {"stop_id": "cut"}),
        ("stop_times", 2, {"arrival_time": "6:00:00", "departure_time": "6:00:00"}),
        ("stop_times", 0, {"arrival_time": "9:00:00", "departure_time": "9:00:00"}),
        ("stop_times", 3, {"arrival_time": "", "departure_time": ""}),
    ],
)
def test_a_stale_row_never_displaces_a_good_one(tmp_path, table, row, stale, place):
    town = crossing(tmp_path).transfer("H", "H", 3)
    spell = {"start_time": "9:00:00", "end_time": "10:00:00", "headway_secs": 600}
    town.add("frequencies", trip_id="out3", **spell)
    clean = read(town)
    town.tables[table].insert(place, town.tables[table][row] | stale)
    found = read(town)
    for name in ("stops", "trips", "frequencies"):
        assert getattr(found, name).equals(getattr(clean, name))
    assert found.transfers.type.tolist() == [3]
    assert found.arrival.tolist() == clean.arrival.tolist()
    (warning,) = found.warnings
    assert warning.startswith(f"{table}.txt: 1 row set aside")


def test_a_missing_transfer_type_is_type_0(tmp_path):
    town = crossing(tmp_path)
    town.add("transfers", from_stop_id="H", to_stop_id="H")
    found = read(town)
    assert found.transfers.type.tolist() == [0]
    assert "no column transfer_type" in found.warnings[0]


def test_an_optional_table_with_no_rows_needs_no_columns(tmp_path):
    feed = zipped(tmp_path / "feed.zip", GOOD | {"frequencies.txt": b"trip_id,start_time\n"})
    assert read_timetable(open_feed(feed)).warnings == ()


@pytest.mark.parametrize("column", ["stop_desc", "stop_name", "stop_id"])
def test_a_nul_in_a_value_does_no_harm(tmp_path, column):
    town = crossing(tmp_path)
    clean, stop = read(town), town.tables["stops"][0]
    stop[column] = stop.get(column, "") + "\0\0"
    assert read(town).stops.equals(clean.stops)


def test_a_binary_file_is_still_no_table(tmp_path):
    feed = zipped(tmp_path / "feed.zip", GOOD | {"routes.txt": bytes(range(256)) * 9})
    with pytest.raises(GtfsholdError, match=r"routes\.txt is not a table of text"):
        gtfshold.analyze(feed)


@pytest.mark.parametrize("table", ["routes", "calendar"])
def test_a_row_that_cannot_be_split_is_blamed_and_not_those_that_refer_to_it(tmp_path, table):
    path = crossing(tmp_path).path() / f"{table}.txt"
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:-1], lines[-1] + ", then north"]))
    with pytest.raises(GtfsholdError) as failure:
        gtfshold.analyze(path.parent)
    assert failure.match(rf"^[^:]*{table}.txt: 1 row set aside: more values.*?\(row {len(lines)}\)")


def test_two_time_zones_are_warned_of(tmp_path):
    agency = b"agency_name,agency_timezone\nA,America/Denver\nB,America/Chicago\n"
    feed = zipped(tmp_path / "feed.zip", GOOD | {"agency.txt": agency})
    (warning,) = read_timetable(open_feed(feed)).warnings
    assert "one clock, that of America/Chicago" in warning


def test_odd_spaces_in_names_become_plain_ones(tmp_path):
    town, odd = crossing(tmp_path), "\u202fMarket\u00a0 Square\u00a0"
    town.tables["stops"][3]["stop_name"] = town.tables["trips"][0]["trip_headsign"] = odd
    town.tables["routes"][0] |= {"route_short_name": odd, "route_long_name": odd}
    found = read(town)
    names = [found.stops.stop_name, found.trips.headsign, found.routes.name, found.routes.long_name]
    assert ["Market Square" in column.tolist() for column in names] == [True] * 4
