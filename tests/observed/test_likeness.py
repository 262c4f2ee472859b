"""When two ids, or two dates, are taken for the same."""

import datetime as dt

import numpy as np
import pytest

from gtfshold.inputs.realtime.messages import TripDescriptor
from gtfshold.inputs.tables.columns import Ids
from gtfshold.network.calendar import Calendar
from gtfshold.observed.likeness import likeness, most_alike
from gtfshold.observed.realtime.descriptors import TripMatcher
from tests.realtime import at, events_of, timetable_of
from tests.towns import Sketch, crossing


@pytest.mark.parametrize(
    ("text", "place"),
    [
        *(("008", 0), ("8", 0), ("8,0", 0), ("８", 0), ("NORTH", 1), ("ab", 2), ("AB", 3)),
        *(("Ab", -1), ("", -1), ("9", -1), ("Twice", -1), ("Main", 1), ("north", 0)),
    ],
)
def test_an_id_matches_loosely_only_if_no_other_does(text, place):
    ids = Ids(["008", "North", "ab", "AB", ""], ["north", "Main", "Twice", "Twice", "008"])
    assert ids.find(text) == place


def test_tables_and_snapshots_match_ids_alike(tmp_path):
    timetable = timetable_of(crossing(tmp_path).path())
    (tmp_path / "avl.csv").write_text("trip_id,stop_id,actual_time\nIN,A2,2026-03-03 07:47")
    (row,) = events_of(timetable, tmp_path / "avl.csv")["row"]
    matcher = TripMatcher(timetable, Calendar(timetable))
    stops = matcher.stops(matcher.match(TripDescriptor("IN"), at("7:47")).trip)
    assert stops.indexes(None, "A2") == [row - stops.first_row] == [1]


def march(day):
    """The 2nd is a Monday."""
    return dt.date(2026, 3, day)


@pytest.fixture(scope="module")
def timetable(tmp_path_factory):
    town = Sketch(tmp_path_factory.mktemp("town"))
    town.service("week", ["monday", "tuesday", "wednesday", "thursday", "friday"])
    for name in ("friday", "saturday", "sunday"):
        town.service(name, [name])
    for name in ("week", "friday", "saturday", "sunday"):
        town.run(name, "A", "a@8:00 b@8:20", name)
    town.add("calendar_dates", service_id="week", date=20260316, exception_type=2)
    town.add("calendar_dates", service_id="sunday", date=20260316, exception_type=1)
    return timetable_of(town.path())


@pytest.mark.parametrize(
    ("day", "analysed", "alike"),
    [
        (march(4), [3, 4, 11], 4),
        (march(13), [3, 6], 6),
        (march(12), [6, 3], 3),
        (march(11), [3, 4], 4),
        (march(13), [7, 3], 3),
        (march(16), [2, 8], 8),  # A holiday, with Sunday's buses.
        (march(7), [3, 8], None),
        (dt.date(2030, 3, 2), [3, 7], 7),  # A Saturday, long after the calendar's end.
    ],
)
def test_the_analysed_date_that_stands_for_a_day(timetable, day, analysed, alike):
    assert most_alike(day, map(march, analysed), Calendar(timetable)) == (alike and march(alike))


def test_the_trips_that_were_seen_outweigh_the_calendar(timetable):
    seen = np.flatnonzero(timetable.trips.trip_id == "saturday")
    assert most_alike(march(3), [march(3), march(7)], Calendar(timetable), seen) == march(7)


def test_dates_of_two_feeds_are_compared_by_their_days_of_the_week():
    others = sorted(map(march, (6, 13, 3, 7)), key=lambda other: likeness(march(6), other))
    assert [other.day for other in others] == [7, 3, 13, 6]
