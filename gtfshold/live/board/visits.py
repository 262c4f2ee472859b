"""One date's trips, and finding among them the bus that a rule speaks of."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np

from gtfshold.arrays import ranges
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.lateness.realtime.trips import MatchedTrip
from gtfshold.network.blocks import stated_blocks
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import day_trips_around
from gtfshold.observed.clock import Clock

_MOST_RETIMED_S = 300  # A bus that has moved further than this is taken to be another.


class Visit(NamedTuple):
    """A day trip at one of its stops, where it is due to arrive or leave at a POSIX time."""

    trip: MatchedTrip
    stop_index: int
    due_s: int


class Wanted(NamedTuple):
    """One side of a rule, as it was analysed.

    Attributes:
        day: Its service date, in days after the rule's.
        time_s: When it is due, on that date's clock.
        leaves: That time is its departure, and not its arrival.
    """

    trip_id: str
    route_id: str
    stop_id: str
    day: int
    time_s: int
    leaves: bool


class Found(NamedTuple):
    """The bus that runs in its place, and how much later than analysed that is due."""

    visit: Visit
    trip_id: str
    moved_s: int


class _Stopping(NamedTuple):
    trip: MatchedTrip
    stop_index: int
    arrival_s: int | None  # On its own date's clock; None at the trip's first stop.
    departure_s: int | None


class DateTrips:
    """The trips around a date, at some stops. They are those that the calendar has on ``like``.

    Attributes:
        following: The trip that each one's vehicle makes next, where the feed says.
    """

    def __init__(
        self,
        timetable: Timetable,
        calendar: Calendar,
        date: dt.date,
        like: dt.date,
        stop_ids: Collection[str],
    ) -> None:
        self._timetable, self._date = timetable, date.toordinal()
        self._trip_ids: list[str] = timetable.trips["trip_id"].tolist()
        day_trips = day_trips_around(timetable, calendar, like, 0)
        day_start_s = cache(Clock(timetable.timezone).day_start_s)
        columns = day_trips.trip, day_trips.day, day_trips.offset_s - DAY_S * day_trips.day
        trips = [
            MatchedTrip(trip, self._date + day, offset_s, day_start_s(self._date + day) + offset_s)
            for trip, day, offset_s in zip(*(column.tolist() for column in columns), strict=True)
        ]
        following = stated_blocks(timetable, day_trips).following.tolist()
        self.following = {
            trips[one]: trips[then] for one, then in enumerate(following) if then >= 0
        }
        self._stoppings = self._index(trips, stop_ids)

    def find(self, wanted: Wanted) -> Found | None:
        """Find the nearest in time of the route's buses at the stop; the same trip, if it can be.

        Trip ids alone will not do, as they change from day to day and from feed to feed.
        """
        options = []
        for each in self._stoppings.get((wanted.route_id, wanted.stop_id, wanted.day), []):
            time_s = each.departure_s if wanted.leaves else each.arrival_s
            if time_s is not None and abs(time_s - wanted.time_s) <= _MOST_RETIMED_S:
                due_s = each.trip.zero_s - each.trip.offset_s + time_s
                visit = Visit(each.trip, each.stop_index, due_s)
                options.append(Found(visit, self._trip_ids[each.trip.trip], time_s - wanted.time_s))
        return min(
            options,
            key=lambda found: (abs(found.moved_s), found.trip_id != wanted.trip_id),
            default=None,
        )

    def _index(
        self, trips: list[MatchedTrip], stop_ids: Collection[str]
    ) -> dict[tuple[str, str, int], list[_Stopping]]:
        """List the buses by their route, their stop and their day."""
        timetable, codes = self._timetable, np.array([each.trip for each in trips])
        first, sizes = timetable.first[codes], np.diff(timetable.first)[codes]
        owner, rows = ranges(first, sizes)
        at_hub = timetable.stops["stop_id"].isin(stop_ids).to_numpy()[timetable.stop[rows]]
        owner, rows = owner[at_hub], rows[at_hub]
        route = timetable.trips["route"].to_numpy()[codes[owner]]
        columns = (
            timetable.routes["route_id"].to_numpy(object)[route],
            timetable.stops["stop_id"].to_numpy(object)[timetable.stop[rows]],
            *(owner, rows - first[owner], sizes[owner] - 1),
            *(timetable.arrival[rows], timetable.departure[rows]),
        )
        found = defaultdict(list)
        for route_id, stop_id, number, index, last, arrival_s, departure_s in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            trip = trips[number]
            arrives_s = arrival_s + trip.offset_s if index > 0 else None
            leaves_s = departure_s + trip.offset_s if index < last else None
            found[route_id, stop_id, trip.day - self._date].append(
                _Stopping(trip, index, arrives_s, leaves_s)
            )
        return found
