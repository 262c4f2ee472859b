import pytest

from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.timetable import APPROXIMATE, ESTIMATED
from gtfshold.wording import gtfs_time
from tests.towns import Sketch

EIGHT = 8 * 3600


def read(town):
    return read_timetable(open_feed(town.path()))


def test_only_timepoint_0_marks_a_time_as_approximate(tmp_path):
    town = Sketch(tmp_path).run("t", "A", "a@8:00 b@8:05 c@ d@8:15")
    for row, timepoint in zip(town.tables["stop_times"], (1, 0, 0, ""), strict=True):
        row["timepoint"] = timepoint
    assert read(town).flags.tolist() == [0, APPROXIMATE, APPROXIMATE | ESTIMATED, 0]


def timed(tmp_path, *times):
    """Read one trip whose stops have these (arrival, departure) seconds after 08:00."""
    town = Sketch(tmp_path).run("t", "A", " ".join(f"s{n}@8:00" for n in range(len(times))))
    for row, both in zip(town.tables["stop_times"], times, strict=True):
        row["arrival_time"], row["departure_time"] = (gtfs_time(EIGHT + s) for s in both)
    found = read(town)
    return list(zip(found.arrival - EIGHT, found.departure - EIGHT, strict=True)), found.warnings


@pytest.mark.parametrize(
    ("given", "mended"),
    [
        ([(0, 30), (15, 60), (45, 90)], [(0, 30), (30, 60), (60, 90)]),
        ([(0, 0), (75, 60), (120, 120)], [(0, 0), (60, 60), (120, 120)]),
        ([(40, 40), (0, 0), (20, 20), (90, 90)], [(40, 40), (40, 40), (40, 40), (90, 90)]),
        ([(0, 180), (60, 240)], [(0, 180), (180, 240)]),
    ],
)
def test_times_that_overlap_by_a_little_are_mended(tmp_path, given, mended):
    times, (warning,) = timed(tmp_path, *given)
    assert times == mended
    assert "overlaps" in warning


def test_a_time_that_is_far_out_is_set_aside_and_moves_no_other(tmp_path):
    times, (warning,) = timed(tmp_path, (0, 0), (900, 900), (120, 120), (180, 180))
    assert times == [(0, 0), (120, 120), (180, 180)]
    assert "backwards (row 3)" in warning
