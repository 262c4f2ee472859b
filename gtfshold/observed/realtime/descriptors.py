"""Matching a snapshot's trip descriptor to a trip of the feed on a service date."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.geometry import metres, positions
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.messages import TripDescriptor, TripStatus
from gtfshold.inputs.tables.columns import Ids
from gtfshold.inputs.tables.values import DAY_S, EPOCH
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import every_day_trip
from gtfshold.observed.clock import Clock

_CACHED = 20_000  # Descriptors and trips; more than any one snapshot has.
_SAME_START_S = 60  # Some systems drop the seconds from a start time.
_SAME_PLACE_M = 150  # Stops this near may be two bays of one station.


class MatchedTrip(NamedTuple):
    """A day trip.

    Attributes:
        day: The service date, as an ordinal.
        offset_s: Which repeat of a trip in frequencies.txt; otherwise 0.
        zero_s: What to add to the trip's stop times to get POSIX times.
    """

    trip: int
    day: int
    offset_s: int
    zero_s: int


class Unmatched(Enum):
    """Why a descriptor names no day trip, in words that can follow a count."""

    EXTRA = "an extra trip, which is not in the timetable"
    UNKNOWN = "a trip that is not in the feed, by its id or by its route and start time"
    PARTIAL = "a bus that names neither its trip nor a start time"
    SEVERAL = "no known trip_id, and several trips have that route and start time"
    NO_TIMES = "a trip in frequencies.txt that has no exact times, or no start time to tell which"


@dataclass(frozen=True)
class TripStops:
    """One trip's stop times as plain tuples. A stop's *index* is its place in them.

    Attributes:
        first_row: The timetable's row for index 0.
        by_sequence: The index of each stop_sequence.
        codes: The stop at each index.
        stop_ids, spots: The whole feed's stops, and where they are.
    """

    first_row: int
    arrival_s: tuple[int, ...]
    departure_s: tuple[int, ...]
    by_sequence: dict[int, int]
    codes: tuple[int, ...]
    stop_ids: Ids
    spots: Floats

    def indexes(self, sequence: int | None, stop_id: str) -> list[int]:
        """Give the indexes that a sequence and an id may mean: several only on a loop.

        The sequence counts, unless the id is that of another of the trip's stops, and cannot be a
        change of bay. An id alone may also be another bay of one of its stops.
        """
        stop = self.stop_ids.find(stop_id)
        index = None if sequence is None else self.by_sequence.get(sequence)
        if index is not None and (self.codes[index] == stop or stop not in self.codes):
            return [index]
        named = [at for at, code in enumerate(self.codes) if code == stop]
        if index is None:
            return named or self._beside(stop)
        is_off_by_one = index - 1 in named or index + 1 in named
        return [index] if index in self._beside(stop) and not is_off_by_one else named

    def disagree(self, sequence: int | None, stop_id: str) -> bool:
        """Tell whether a sequence and an id name two different stops of the trip."""
        index = None if sequence is None else self.by_sequence.get(sequence)
        if index is None or self.codes[index] == self.stop_ids.find(stop_id):
            return False
        return index not in self.indexes(sequence, stop_id)

    def _beside(self, stop: int) -> list[int]:
        if stop < 0:
            return []
        near = metres(self.spots[list(self.codes)], self.spots[stop]) <= _SAME_PLACE_M
        return list(np.flatnonzero(near).tolist())


class _Start(NamedTuple):
    """A trip, or one exact repeat of it, and when it is due out of and at its first stop."""

    trip: int
    offset_s: int
    start_s: int
    arrival_s: int


class TripMatcher:
    """Matches descriptors to one feed. It remembers recent answers, in bounded memory."""

    def __init__(self, timetable: Timetable, calendar: Calendar) -> None:
        self.timetable = timetable
        trips = timetable.trips
        self._trips = Ids(trips["trip_id"].tolist())
        self._routes = Ids(*timetable.route_namings)
        self._direction: tuple[int, ...] = tuple(trips["direction"].tolist())
        self._stop_ids = Ids(timetable.stops["stop_id"].tolist())
        self._spots = positions(*(timetable.stops[name].to_numpy(float) for name in ("lat", "lon")))
        self._repeated = set(timetable.frequencies["trip"].tolist())
        self._starts, self._route_starts = _index_starts(timetable)
        self._day_start_s = lru_cache(64)(Clock(timetable.timezone).day_start_s)
        self._running = lru_cache(16)(lambda day: calendar.running(dt.date.fromordinal(day)))
        self._match = lru_cache(_CACHED)(self._find)
        self._stops = lru_cache(_CACHED // 4)(self._list_stops)

    def match(self, descriptor: TripDescriptor, time_s: int) -> MatchedTrip | Unmatched:
        """Find the day trip that is meant at a POSIX time, cancelled or not.

        The trip_id counts if that trip runs then and starts when the descriptor says. Otherwise
        route, direction and start time do, and failing those, the id all the same.
        """
        return self._match(descriptor, time_s // 900 * 900)

    def starts_as_stated(self, matched: MatchedTrip, descriptor: TripDescriptor) -> bool:
        """Tell whether a match starts when its descriptor says, if that gives a time."""
        stated_s = _seconds(descriptor.start_time)
        stops = self.stops(matched.trip)
        return stated_s is None or any(
            (time_s + matched.offset_s - stated_s + _SAME_START_S) % DAY_S < 2 * _SAME_START_S
            for time_s in (stops.departure_s[0], stops.arrival_s[0])
        )

    def is_dated_as_stated(self, matched: MatchedTrip, descriptor: TripDescriptor) -> bool:
        """Tell whether a descriptor gives a date, and it is the match's service date."""
        return _ordinal(descriptor.start_date) == matched.day

    def stops(self, trip: int) -> TripStops:
        """Give a trip's stop times."""
        return self._stops(trip)

    def _find(self, descriptor: TripDescriptor, time_s: int) -> MatchedTrip | Unmatched:
        if descriptor.status is TripStatus.EXTRA:
            return Unmatched.EXTRA
        if not (descriptor.trip_id or descriptor.start_time):
            return Unmatched.PARTIAL
        trip, start_s = self._trips.find(descriptor.trip_id), _seconds(descriptor.start_time)
        own = [_Start(*each) for each in self._starts.get(trip, ())]
        agreeing = own if start_s is None else _starting_at(own, start_s)
        if trip in self._repeated:
            known = start_s is not None and agreeing
            return self._dated(agreeing[0], descriptor, time_s) if known else Unmatched.NO_TIMES
        by_id = self._dated(own[0], descriptor, time_s) if own else None
        if by_id and agreeing and self._runs(by_id):
            return by_id
        alike = [] if start_s is None else self._by_start(descriptor, start_s, time_s)
        if len(alike) == 1:
            return alike[0]
        return by_id or (Unmatched.SEVERAL if alike else Unmatched.UNKNOWN)

    def _by_start(self, descriptor: TripDescriptor, start_s: int, time_s: int) -> list[MatchedTrip]:
        """List the running trips with the descriptor's route, direction and start time."""
        route = self._routes.find(descriptor.route_id)
        of_route = [_Start(*each) for each in self._route_starts.get(route, ())]
        found = (
            self._dated(start, descriptor, time_s)
            for start in _starting_at(of_route, start_s)
            if descriptor.direction is None
            or self._direction[start.trip] in (descriptor.direction, -1)
        )
        return [each for each in found if self._runs(each)]

    def _dated(self, start: _Start, descriptor: TripDescriptor, time_s: int) -> MatchedTrip:
        """Take the stated date, or else the one that puts the trip nearest to the time.

        After midnight, some systems state the calendar date, which is a day too late. But a
        cancellation is often sent a day ahead, so its date is taken as it stands.
        """
        stops = self.stops(start.trip)
        middle_s = (stops.departure_s[0] + stops.arrival_s[-1]) / 2 + start.offset_s
        about = EPOCH + int((time_s - middle_s) // DAY_S)
        nearest = min(
            range(about - 1, about + 3),
            key=lambda day: abs(self._day_start_s(day) + middle_s - time_s),
        )
        stated = _ordinal(descriptor.start_date)
        past_midnight = time_s - self._day_start_s(nearest) >= DAY_S or start.start_s >= DAY_S
        a_day_late = past_midnight and stated == nearest + 1
        day = nearest if stated is None else stated
        if a_day_late and descriptor.status is not TripStatus.CANCELLED:
            day = nearest
        return MatchedTrip(start.trip, day, start.offset_s, self._day_start_s(day) + start.offset_s)

    def _runs(self, matched: MatchedTrip) -> bool:
        return bool(self._running(matched.day)[matched.trip])

    def _list_stops(self, trip: int) -> TripStops:
        timetable = self.timetable
        rows = slice(*timetable.first[trip : trip + 2].tolist())
        by_sequence = {number: at for at, number in enumerate(timetable.sequence[rows].tolist())}
        times = tuple(timetable.arrival[rows].tolist()), tuple(timetable.departure[rows].tolist())
        codes = tuple(timetable.stop[rows].tolist())
        return TripStops(rows.start, *times, by_sequence, codes, self._stop_ids, self._spots)


def _index_starts(timetable: Timetable) -> list[dict[int, tuple[tuple[int, ...], ...]]]:
    """List every exact start by its trip, and by its route.

    They are bare tuples, which the garbage collector need not visit while a board is running.
    """
    every = every_day_trip(timetable)
    exact = every.take(np.flatnonzero(every.headway_s == 0))
    route = timetable.trips["route"].to_numpy()[exact.trip]
    arrival_s = timetable.arrival[timetable.first[exact.trip]] + exact.offset_s
    columns = route, exact.trip, exact.offset_s, exact.span_s(timetable)[0], arrival_s
    by_trip, by_route = defaultdict(list), defaultdict(list)
    for code, *fields in zip(*(column.tolist() for column in columns), strict=True):
        by_route[code].append(start := tuple(fields))
        by_trip[start[0]].append(start)
    return [{key: tuple(starts) for key, starts in by.items()} for by in (by_trip, by_route)]


def _starting_at(starts: list[_Start], start_s: int) -> list[_Start]:
    """Keep the starts at a time of day, taking 00:10 and 24:10 as the same.

    Failing those, keep the ones that are then due at their first stop, which some systems give.
    """
    leaving = [start for start in starts if (start.start_s - start_s) % DAY_S < _SAME_START_S]
    return leaving or [
        each for each in starts if (each.arrival_s - start_s) % DAY_S < _SAME_START_S
    ]


def _seconds(time: str) -> int | None:
    found = re.fullmatch(r"(\d{1,3}):(\d\d)(?::(\d\d))?", time)
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0) if found else None


def _ordinal(date: str) -> int | None:
    try:
        day = dt.date.fromisoformat(date)
    except ValueError:
        return None
    return day.toordinal() if 2000 <= day.year <= 2100 else None
