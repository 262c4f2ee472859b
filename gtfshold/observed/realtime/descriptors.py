"""Matching a snapshot's trip descriptor to a trip of the feed on a service date."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from enum import Enum
from functools import lru_cache, partial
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
    matcher: "TripMatcher"

    @property
    def id(self) -> str:
        """Its trip_id."""
        return self.matcher.trip_ids[self.trip]

    @property
    def route_id(self) -> str:
        """Its route's."""
        return self.matcher.route_ids[self.trip]

    @property
    def stops(self) -> "TripStops":
        """Its stop times."""
        return self.matcher.stops(self.trip)

    def arrival_s(self, index: int) -> int:
        """Give the POSIX time at which it is due at a stop index."""
        return self.zero_s + self.stops.arrival_s[index]

    def departure_s(self, index: int) -> int:
        """Give the POSIX time at which it is due to leave one."""
        return self.zero_s + self.stops.departure_s[index]


class Unmatched(Enum):
    """Why a descriptor names no day trip, in words that can follow a count."""

    EXTRA = "an extra trip, which is not in the timetable"
    UNKNOWN = "a trip that is not in the feed, by its id or by its route and start time"
    PARTIAL = "a bus that names neither its trip nor a start time"
    SEVERAL = "no known trip_id, and several trips have that route and start time"
    NO_TIMES = "a trip in frequencies.txt that has no exact times, or no start time to tell which"


class TripStops:
    """One trip's stop times. A stop's *index* is its place in them.

    Attributes:
        first_row: The timetable's row for index 0.
        codes: The stop at each index.
    """

    def __init__(self, timetable: Timetable, stop_ids: Ids, spots: Floats, trip: int) -> None:
        rows = slice(*timetable.first[trip : trip + 2].tolist())
        self.arrival_s: list[int] = timetable.arrival[rows].tolist()
        self.departure_s: list[int] = timetable.departure[rows].tolist()
        self.codes: list[int] = timetable.stop[rows].tolist()
        self.first_row, self.last = rows.start, len(self.codes) - 1
        self._by_sequence = {n: at for at, n in enumerate(timetable.sequence[rows].tolist())}
        self._stop_ids, self._spots = stop_ids, spots

    def indexes(self, sequence: int | None, stop_id: str) -> list[int]:
        """Give the indexes that a sequence and an id may mean: several only on a loop.

        The sequence counts, unless the id is that of another of the trip's stops, or of a bay
        beside one, and cannot be a change of bay at this one.
        """
        stop, index = self._stop_ids.find(stop_id), self._by_sequence.get(sequence)
        if index is not None and self.codes[index] == stop:
            return [index]
        named = [at for at, code in enumerate(self.codes) if code == stop]
        beside = self._beside(stop)
        if index is None:
            return named or beside
        is_off_by_one = index - 1 in named or index + 1 in named
        return [index] if index in beside and not is_off_by_one else named or beside or [index]

    def disagree(self, sequence: int | None, stop_id: str) -> bool:
        """Tell whether a sequence and an id name two different stops of the trip."""
        index = self._by_sequence.get(sequence)
        return index is not None and index not in self.indexes(sequence, stop_id)

    def lacks(self, stop_id: str) -> bool:
        """Tell an id that is neither one of the trip's stops nor a bay beside one."""
        stop = self._stop_ids.find(stop_id)
        return bool(stop_id) and stop not in self.codes and not self._beside(stop)

    def has_layover(self, index: int) -> bool:
        """Tell a stop where the bus is due to wait."""
        return self.departure_s[index] > self.arrival_s[index]

    def _beside(self, stop: int) -> list[int]:
        if stop < 0:
            return []
        near = metres(self._spots[self.codes], self._spots[stop]) <= _SAME_PLACE_M
        return list(np.flatnonzero(near).tolist())


class _Start(NamedTuple):
    """A trip, or one exact repeat of it, and when it is due out of and at its first stop."""

    trip: int
    offset_s: int
    start_s: int
    arrival_s: int


class TripMatcher:
    """Matches descriptors to one feed. It remembers recent answers, in bounded memory.

    Attributes:
        trip_ids, route_ids: Those of each trip.
        stop_ids, lat_lon: Those of each stop.
        stops: Gives a trip's :class:`TripStops`.
    """

    def __init__(self, timetable: Timetable, calendar: Calendar) -> None:
        self.timetable, trips, stops = timetable, timetable.trips, timetable.stops
        self.trip_ids: list[str] = trips["trip_id"].tolist()
        self.route_ids: list[str] = timetable.routes["route_id"].iloc[trips["route"]].tolist()
        self._trips, self._routes = Ids(self.trip_ids), Ids(*timetable.route_namings)
        self._direction: list[int] = trips["direction"].tolist()
        self._repeated = set(timetable.frequencies["trip"].tolist())
        self._starts: dict[int, list[_Start]] = defaultdict(list)
        self._route_starts: dict[int, list[_Start]] = defaultdict(list)
        routes = trips["route"].tolist()
        for start in _exact_starts(timetable):
            self._starts[start.trip].append(start)
            self._route_starts[routes[start.trip]].append(start)
        self._day_start_s = lru_cache(64)(Clock(timetable.timezone).day_start_s)
        self._running = lru_cache(16)(lambda day: calendar.running(dt.date.fromordinal(day)))
        self._match = lru_cache(_CACHED)(self._find)
        self.lat_lon: Floats = stops[["lat", "lon"]].to_numpy(float).T
        self.stop_ids: list[str] = stops["stop_id"].tolist()
        stops_of = partial(TripStops, timetable, Ids(self.stop_ids), positions(*self.lat_lon))
        self.stops: Callable[[int], TripStops] = lru_cache(_CACHED // 4)(stops_of)

    def match(self, descriptor: TripDescriptor, time_s: int) -> MatchedTrip | Unmatched:
        """Find the day trip that is meant at a POSIX time, cancelled or not.

        The trip_id counts if that trip runs then and starts when the descriptor says. Otherwise
        route, direction and start time do, and failing those, the id all the same.
        """
        return self._match(descriptor, time_s // 900 * 900)

    def day_trip(self, trip: int, day: int, offset_s: int) -> MatchedTrip:
        """Give a trip, or a repeat of it, on a service date."""
        return MatchedTrip(trip, day, offset_s, self._day_start_s(day) + offset_s, self)

    def _find(self, descriptor: TripDescriptor, time_s: int) -> MatchedTrip | Unmatched:
        if descriptor.status is TripStatus.EXTRA:
            return Unmatched.EXTRA
        if not (descriptor.trip_id or descriptor.start_time):
            return Unmatched.PARTIAL
        trip, start_s = self._trips.find(descriptor.trip_id), _seconds(descriptor.start_time)
        own = self._starts.get(trip, [])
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
        of_route = self._route_starts.get(self._routes.find(descriptor.route_id), [])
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
        days = range(about - 1, about + 3)
        nearest = min(days, key=lambda day: abs(self._day_start_s(day) + middle_s - time_s))
        stated = stated_day(descriptor)
        past_midnight = time_s - self._day_start_s(nearest) >= DAY_S or start.start_s >= DAY_S
        a_day_late = past_midnight and stated == nearest + 1
        if stated is None or (a_day_late and descriptor.status is not TripStatus.CANCELLED):
            stated = nearest
        return self.day_trip(start.trip, stated, start.offset_s)

    def _runs(self, matched: MatchedTrip) -> bool:
        return bool(self._running(matched.day)[matched.trip])


def starts_as_stated(trip: MatchedTrip, descriptor: TripDescriptor) -> bool:
    """Tell whether a match starts when its descriptor says, if that gives a time."""
    stated_s = _seconds(descriptor.start_time)
    return stated_s is None or any(
        (time_s + trip.offset_s - stated_s + _SAME_START_S) % DAY_S < 2 * _SAME_START_S
        for time_s in (trip.stops.departure_s[0], trip.stops.arrival_s[0])
    )


def stated_day(descriptor: TripDescriptor) -> int | None:
    """Give a descriptor's date as an ordinal, if it has one that can be believed."""
    try:
        day = dt.date.fromisoformat(descriptor.start_date)
    except ValueError:
        return None
    return day.toordinal() if 2000 <= day.year <= 2100 else None


def _exact_starts(timetable: Timetable) -> Iterator[_Start]:
    every = every_day_trip(timetable)
    exact = every.take(np.flatnonzero(every.headway_s == 0))
    arrival_s = timetable.arrival[timetable.first[exact.trip]] + exact.offset_s
    columns = exact.trip, exact.offset_s, exact.span_s(timetable)[0], arrival_s
    return map(_Start, *(column.tolist() for column in columns))


def _starting_at(starts: list[_Start], start_s: int) -> list[_Start]:
    """Keep the starts at a time of day, taking 00:10 and 24:10 as the same.

    Failing those, keep the ones that are then due at their first stop, which some systems give.
    """
    leaving = [each for each in starts if (each.start_s - start_s) % DAY_S < _SAME_START_S]
    return leaving or [s for s in starts if (s.arrival_s - start_s) % DAY_S < _SAME_START_S]


def _seconds(time: str) -> int | None:
    found = re.fullmatch(r"(\d{1,3}):(\d\d)(?::(\d\d))?", time)
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0) if found else None
