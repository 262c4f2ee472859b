import gtfs_kit
import pandas as pd
import pytest

import gtfshold
from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.kit import as_gtfs_kit
from gtfshold.inputs.feed.reader import read_timetable
from tests.towns import QUILLFORD, TUESDAY, Sketch


def given_to_gtfs_kit(path):
    files = open_feed(path)
    return as_gtfs_kit(files, read_timetable(files))


def numbered(tmp_path):
    town = Sketch(tmp_path).run("008", "03", "a@7:30 H@7:57").run("009", "1.10", "H@8:00 NA@8:20")
    return town.run("10", "7", "H@8:00 c@8:20")


def test_ids_stay_whole_and_times_can_be_compared(tmp_path):
    feed = given_to_gtfs_kit(numbered(tmp_path).transfer("H", "H", 1, from_trip_id="008").path())
    assert "NA" in set(feed.stops.stop_id)
    assert feed.transfers.from_trip_id.tolist() == ["008"]
    assert feed.get_trips("20260303", "07:45:00").route_id.tolist() == ["03"]


def test_a_clean_feed_is_as_gtfs_kit_reads_it():
    ours, theirs = given_to_gtfs_kit(QUILLFORD), gtfs_kit.read_feed(QUILLFORD, "km")
    for name in ("agency", "stops", "routes", "trips", "stop_times"):
        both = (getattr(feed, name).astype("string").fillna("") for feed in (ours, theirs))
        pd.testing.assert_frame_equal(*both)


@pytest.mark.parametrize(("unit", "length"), [("km", 2.2), ("mi", 1.4), ("m", 2200), ("ft", 7200)])
def test_the_unit_of_distance_is_the_one_that_fits_the_stops(tmp_path, unit, length):
    town = Sketch(tmp_path)
    town.stop("H", "H", 0, 0)
    town.stop("a", "A", 2, 0)
    town.run("out", "A", "H@8:00 a@8:10")
    for row, distance in zip(town.tables["stop_times"], (0, length), strict=True):
        row["shape_dist_traveled"] = distance
    assert given_to_gtfs_kit(town.path()).dist_units == unit


@pytest.mark.parametrize("ends", [("route", "03", "1.10"), ("trip", "008", "009")])
def test_transfers_that_gtfs_kit_read_as_numbers_are_kept(tmp_path, ends):
    kind, feeder, onward = ends
    town = numbered(tmp_path)
    town.tables["stops"][2]["stop_id"] = town.tables["stop_times"][3]["stop_id"] = "b"
    town.transfer("H", "H", 1, **{f"from_{kind}_id": feeder, f"to_{kind}_id": onward})
    feed = gtfs_kit.read_feed(town.transfer("a", "a", 0).path(), "km")
    analysis = gtfshold.analyze(feed, dates=TUESDAY)
    assert analysis.rules.query("kind == 'declared'").to_trip_id.tolist() == ["009"]
    assert analysis.warnings == []
    assert pd.api.types.is_numeric_dtype(feed.transfers[f"from_{kind}_id"])  # Theirs is untouched.


def test_a_number_that_could_be_two_ids_gets_a_warning(tmp_path):
    town = numbered(tmp_path).run("11", "3", "d@7:30 H@7:57")
    feed = gtfs_kit.read_feed(town.transfer("H", "H", 1, from_route_id="03").path(), "km")
    feed.stops, feed.stop_times = (
        t.fillna({"stop_id": "b"}) for t in (feed.stops, feed.stop_times)
    )
    assert "03 or 3" in " ".join(read_timetable(open_feed(feed)).warnings)
