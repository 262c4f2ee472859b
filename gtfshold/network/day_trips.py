"""The buses on the road during one service day, on that day's clock."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Ints, ranges
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.calendar import Calendar


@dataclass(frozen=True)
class DayTrips:
    """A *run* is a trip on a date, or one repeat of a trip in frequencies.txt.

    Attributes:
        offset_s: What to add to the trip's stop times to get times on this day's clock.
        day: 0 for the day's own runs, -1 for yesterday's, 1 for tomorrow's.
        headway_s: Above 0 if the feed gives only a headway, so that the times are nominal.
    """

    trip: Ints
    offset_s: Ints
    day: Ints
    headway_s: Ints

    def __len__(self) -> int:
        return len(self.trip)

    def ends(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """Give the rows of each run's first and last stop."""
        return timetable.first[self.trip], timetable.first[self.trip + 1] - 1

    def span_s(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """Give when each run starts and ends."""
        first, last = self.ends(timetable)
        return timetable.departure[first] + self.offset_s, timetable.arrival[last] + self.offset_s

    def take(self, rows: Ints) -> "DayTrips":
        """Keep some runs."""
        return DayTrips(*(column[rows] for column in vars(self).values()))


def day_trips_around(
    timetable: Timetable, calendar: Calendar, date: dt.date, ahead_s: float
) -> DayTrips:
    """Give a day's runs, and those of other days that overlap them or follow in ``ahead_s``."""
    every = every_day_trip(timetable)
    start, end = every.span_s(timetable)
    own = calendar.running(date)[every.trip]
    earliest, latest = start[own].min() - 3600, end[own].max() + ahead_s
    parts = []
    for day in range(int(earliest - end.max()) // DAY_S, int(latest - start.min()) // DAY_S + 1):
        shift = day * DAY_S
        overlaps = (end + shift >= earliest) & (start + shift <= latest)
        if overlaps.any():
            running = calendar.running(date + dt.timedelta(days=day))[every.trip]
            some = every.take(np.flatnonzero(overlaps & running))
            parts.append((some.trip, some.offset_s + shift, some.day + day, some.headway_s))
    return DayTrips(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def every_day_trip(timetable: Timetable) -> DayTrips:
    """Give every trip and every repeat of one, whatever the date."""
    spells = timetable.frequencies
    trip, start, end, headway = (
        spells[column].to_numpy(dtype=int) for column in ("trip", "start_s", "end_s", "headway_s")
    )
    spell, repeat = ranges(np.zeros_like(trip), np.maximum(-((start - end) // headway), 1))
    offset = (start - timetable.departure[timetable.first[trip]])[spell] + repeat * headway[spell]
    nominal = np.where(spells["exact"].to_numpy(dtype=bool), 0, headway)[spell]
    plain = np.flatnonzero(np.bincount(trip, minlength=len(timetable.trips)) == 0)
    zeros = np.zeros_like(plain)
    trips = np.concatenate([plain, trip[spell]])
    return DayTrips(
        trips,
        np.concatenate([zeros, offset]),
        np.zeros_like(trips),
        np.concatenate([zeros, nominal]),
    )
