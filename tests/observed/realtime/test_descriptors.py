import datetime as dt

import pytest

from gtfshold.inputs.realtime.messages import TripDescriptor, TripStatus
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.descriptors import TripMatcher, Unmatched
from tests.realtime import at, timetable_of
from tests.towns import TUESDAY, Sketch


@pytest.fixture(scope="module")
def matcher(tmp_path_factory):
    town = Sketch(tmp_path_factory.mktemp("town"))
    town.service("sun", ["sunday"])
    town.run("007", "A", "a@8:00 b@8:20", direction_id=0)
    town.run("back", "A", "b@8:00 a@8:20", direction_id=1)
    town.run("sunday", "A", "a@9:00 b@9:20", "sun", direction_id=0)
    town.run("nine", "B", "a@9:00 b@9:20").run("owl", "N", "a@24:10 b@24:40")
    town.run("exact", "F", "a@0:00 b@0:10").run("loose", "G", "a@0:00 b@0:10")
    for trip, exact in (("exact", 1), ("loose", 0)):
        spell = {"start_time": "6:00:00", "end_time": "9:00:00", "headway_secs": 1200}
        town.add("frequencies", trip_id=trip, **spell, exact_times=exact)
    timetable = timetable_of(town.path())
    return TripMatcher(timetable, Calendar(timetable))


def named(trip_id="", **fields):
    return TripDescriptor(trip_id, **fields)


@pytest.mark.parametrize(
    ("descriptor", "now", "trip", "starts"),
    [
        (named("007"), "8:05", "007", "8:00"),
        (named("7.0"), "8:05", "007", "8:00"),
        (named("007", status=TripStatus.CANCELLED), "6:00", "007", "8:00"),
        (named(route_id="A", direction=1, start_time="08:00:00"), "8:05", "back", "8:00"),
        (named("new id", route_id="B", start_time="9:00:00"), "9:05", "nine", "9:00"),
        (named("007", route_id="B", start_time="09:00:00"), "9:05", "nine", "9:00"),
        (named("sunday", route_id="B", start_time="09:00:00"), "9:05", "nine", "9:00"),
        (named("owl"), "24:20", "owl", "24:10"),
        (named("owl", start_date="20260303"), "24:20", "owl", "24:10"),
        (named("owl", start_date="20260304"), "24:20", "owl", "24:10"),
        (named(route_id="N", start_time="00:10:00"), "24:20", "owl", "24:10"),
        (named("exact", start_time="07:20:00"), "7:25", "exact", "7:20"),
    ],
)
def test_a_descriptor_names_a_day_trip(matcher, descriptor, now, trip, starts):
    found = matcher.match(descriptor, at(now))
    assert matcher.timetable.trips.trip_id[found.trip] == trip
    assert str(dt.date.fromordinal(found.day)) == TUESDAY
    assert found.zero_s + matcher.stops(found.trip).departure_s[0] == at(starts)


@pytest.mark.parametrize(
    ("descriptor", "cause"),
    [
        (named("nobody"), Unmatched.UNKNOWN),
        (named(route_id="A", start_time="09:00:00"), Unmatched.UNKNOWN),
        (named(route_id="A", start_time="08:00:00"), Unmatched.SEVERAL),
        (named("007", status=TripStatus.EXTRA), Unmatched.EXTRA),
        (named("exact"), Unmatched.NO_TIMES),
        (named("loose", start_time="07:20:00"), Unmatched.NO_TIMES),
    ],
)
def test_what_cannot_be_told_is_not_guessed(matcher, descriptor, cause):
    assert matcher.match(descriptor, at("8:05")) is cause


@pytest.mark.parametrize("date", ["2026-03-08", "2026-11-01"])
def test_a_day_when_the_clocks_change(matcher, date):
    assert matcher.match(named("007"), at("8:05", date)).zero_s + 8 * 3600 == at("8:00", date)
