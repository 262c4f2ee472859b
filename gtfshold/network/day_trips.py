"""The buses on the road during one service day, and when they pass places, on that day's clock."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx
import numpy as np

from gtfshold.arrays import Columns, Ints, between, pack, ranges
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.calendar import Calendar

_SPAN_S = 2**24
_SPELL = ["trip", "start_s", "end_s", "headway_s", "exact"]


@dataclass(frozen=True)
class DayTrips(Columns):
    """A *day trip* is a trip on a date, or one repeat of a trip in frequencies.txt.

    Attributes:
        offset_s: What to add to the trip's stop times to get times on this day's clock.
        day: 0 for the day's own trips, -1 for yesterday's, 1 for tomorrow's.
        headway_s: Above 0 if the feed gives only a headway, so that the times are nominal.
    """

    trip: Ints
    offset_s: Ints
    day: Ints
    headway_s: Ints

    def ends(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """Give the rows of each day trip's first and last stop."""
        return timetable.first[self.trip], timetable.first[self.trip + 1] - 1

    def span_s(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """Give when each day trip starts and ends."""
        first, last = self.ends(timetable)
        return timetable.departure[first] + self.offset_s, timetable.arrival[last] + self.offset_s


def day_trips_around(
    timetable: Timetable, calendar: Calendar, date: dt.date, ahead_s: float
) -> DayTrips:
    """Give a day's trips, and those of other days that overlap them or follow in ``ahead_s``."""
    every = every_day_trip(timetable)
    start_s, end_s = every.take(calendar.running(date)[every.trip]).span_s(timetable)
    return out_between(timetable, calendar, date, start_s.min() - 3600, end_s.max() + ahead_s)


def out_between(
    timetable: Timetable,
    calendar: Calendar,
    date: dt.date,
    from_s: float,
    until_s: float,
    clock_shift_s: Callable[[dt.date], int] = lambda _: 0,
) -> DayTrips:
    """Give the trips of any service date that are on the road between two times of one."""
    every = every_day_trip(timetable)
    start_s, end_s = every.span_s(timetable)
    parts = []
    for day in range(-2 - int(end_s.max(initial=0)) // DAY_S, 3 + int(until_s) // DAY_S):
        its_date = date + dt.timedelta(days=day)
        shift_s = day * DAY_S + clock_shift_s(its_date)
        out = (end_s + shift_s >= from_s) & (start_s + shift_s <= until_s)
        some = every.take(out & calendar.running(its_date)[every.trip] if out.any() else out)
        parts.append(replace(some, offset_s=some.offset_s + shift_s, day=some.day + day))
    return DayTrips.stacked(parts)


def every_day_trip(timetable: Timetable) -> DayTrips:
    """Give every trip and every repeat of one, whatever the date."""
    spells = timetable.frequencies  # Each row is a *spell* of one trip at one headway.
    trip, start_s, end_s, headway_s, exact = spells[_SPELL].to_numpy(dtype=int).T
    buses = np.maximum(np.ceil((end_s - start_s) / headway_s), 1).astype(int)
    spell, repeat = ranges(np.zeros_like(trip), buses)
    first_offset_s = start_s - timetable.departure[timetable.first[trip]]
    offset_s = first_offset_s[spell] + repeat * headway_s[spell]
    repeats = DayTrips(trip[spell], offset_s, 0 * spell, np.where(exact, 0, headway_s)[spell])
    plain = np.flatnonzero(np.bincount(trip, minlength=len(timetable.trips)) == 0)
    zeros = np.zeros_like(plain)
    return DayTrips.stacked([DayTrips(plain, zeros, zeros, zeros), repeats])


def vehicles(following: Ints) -> Ints:
    """Number the day trips so that those of one vehicle share a number.

    Each has an edge to the one that its vehicle makes next, so a bus's chain is a component.
    """
    chains: nx.Graph[int] = nx.empty_graph(len(following))
    chains.add_edges_from(edge for edge in enumerate(following.tolist()) if edge[1] >= 0)
    vehicle = [0] * len(following)
    for number, chain in enumerate(nx.connected_components(chains)):
        for day_trip in chain:
            vehicle[day_trip] = number
    return np.array(vehicle, dtype=int)


def _key(place: Ints, time_s: Ints) -> Ints:
    return pack(place, time_s + _SPAN_S // 2, _SPAN_S)


@dataclass(frozen=True)
class PassingTimes(Columns):
    """Stop times of day trips. Searching needs them sorted by ``place`` and then by time.

    Attributes:
        place: What they are grouped by: a hub stop, or a row of transfers.txt.
        row: The stop time.
        time_s: On the day's clock.
        headway_s: Above 0 if the feed gives only a headway, so that the time is nominal.
    """

    place: Ints
    day_trip: Ints
    row: Ints
    time_s: Ints
    headway_s: Ints

    def sorted(self) -> "PassingTimes":
        """Put the passing times in the order that searching needs."""
        return self.take(np.argsort(self._keys, kind="stable"))

    @cached_property
    def _keys(self) -> Ints:
        return _key(self.place, self.time_s)

    def first_from(self, place: Ints, time_s: Ints) -> Ints:
        """Find the first passing time at each place at or after a time, or -1."""
        at = np.searchsorted(self._keys, _key(place, time_s))
        return np.where(np.append(self.place, -1)[at] == place, at, -1)

    def within(self, place: Ints, earliest_s: Ints, latest_s: Ints) -> tuple[Ints, Ints]:
        """Find all passing times at each place between two times: (which place, passing time)."""
        return between(self._keys, _key(place, earliest_s), _key(place, latest_s))
