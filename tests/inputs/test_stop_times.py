from gtfshold.inputs.feed.files import open_feed
from gtfshold.inputs.feed.reading import read_timetable
from gtfshold.inputs.feed.timetable import APPROXIMATE, ESTIMATED
from tests.towns import Sketch


def read(town):
    return read_timetable(open_feed(town.path()))


def test_only_timepoint_0_marks_a_time_as_approximate(tmp_path):
    town = Sketch(tmp_path).run("t", "A", "a@8:00 b@8:05 c@ d@8:15")
    for row, timepoint in zip(town.tables["stop_times"], (1, 0, 0, ""), strict=True):
        row["timepoint"] = timepoint
    assert read(town).flags.tolist() == [0, APPROXIMATE, APPROXIMATE | ESTIMATED, 0]
