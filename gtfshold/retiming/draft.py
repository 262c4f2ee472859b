"""The draft timetable: its times and blocks, whether it can be run, and what it takes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, distinct, first_of_each
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.day_trips import DayTrips, vehicles
from gtfshold.network.statistics import BusesAndHours, buses_and_hours
from gtfshold.retiming.moving import Retimed
from gtfshold.wording import count, listed, minutes


class Draft:
    """The feed as some changes leave it.

    Attributes:
        timetable: With the same trips and stop times, row for row, as the ``published`` one.
    """

    def __init__(self, retimed: Retimed) -> None:
        self.retimed, self.published = retimed, retimed.schedule.timetable
        self._schedule, self._legs = retimed.schedule, retimed.legs
        self._measured: dict[int, BusesAndHours] = {}

    @property
    def differs(self) -> bool:
        """Whether any trip changes."""
        return bool(self.retimed.moved_s.any() or self.retimed.reblocked.any())

    @cached_property
    def timetable(self) -> Timetable:
        old, schedule, moved_s = self.published, self._schedule, self.retimed.moved_s
        of_row_s = np.repeat(moved_s, np.diff(schedule.first_row, append=len(old.stop)))
        arrival, departure = old.arrival + of_row_s, old.departure + of_row_s
        # Where a bus stands at a stop, it arrives on one leg and leaves on the next. Some feeds
        # write a layover so at a trip's first or last stop too.
        legs, before = self._legs, self.retimed.before
        turns = np.flatnonzero(before >= 0)
        one, other = legs.leg[before[turns]], legs.leg[turns]
        start, end = schedule.first_row[other], schedule.last_row[one]
        stands = old.departure > old.arrival
        arrival[start] = np.where(stands[start], old.arrival[start] + moved_s[one], arrival[start])
        departure[end] = np.where(stands[end], old.departure[end] + moved_s[other], departure[end])
        arrival[start] = np.minimum(arrival[start], departure[start])
        departure[end] = np.maximum(arrival[end], departure[end])

        spells = old.frequencies
        spell_s = moved_s[schedule.first_leg(spells["trip"].to_numpy(dtype=int))]
        spells = spells.assign(start_s=spells["start_s"] + spell_s, end_s=spells["end_s"] + spell_s)
        trips = old.trips.assign(block_id=self._block_ids())
        return replace(old, arrival=arrival, departure=departure, frequencies=spells, trips=trips)

    def _day_trips(self, date: int) -> tuple[Ints, DayTrips, Ints]:
        """Give a date's day trips: their first legs, themselves, and the one that follows each."""
        legs, before = self._legs, self.retimed.before
        first = np.flatnonzero((legs.date == date) & legs.starts_trip)
        following, comes_in = np.full(len(first), -1), np.flatnonzero(before[first] >= 0)
        following[np.searchsorted(first, before[first[comes_in]], "right") - 1] = comes_in
        some = legs.take(first)
        return first, DayTrips(some.trip, some.offset_s, some.day, np.zeros_like(first)), following

    def _block_ids(self) -> "pd.Series[str]":
        """Name anew each block that an added bus has changed, after the one that it starts as.

        A new name cannot clash with the trips that keep the old one on the feed's other days.
        """
        legs, reblocked = self._legs, self.retimed.reblocked
        old = self.published.trips["block_id"]
        names, taken = old.to_numpy(dtype=object, copy=True), set(old)
        for date in distinct(legs.date[reblocked])[::-1]:  # Weekdays come last, and so win.
            first, day_trips, following = self._day_trips(date)
            bus, has_new_bus = vehicles(following), np.flatnonzero(reblocked & (legs.date == date))
            came_in = np.setdiff1d(legs.before[has_new_bus], -1)
            touched = bus[np.searchsorted(first, np.append(has_new_bus, came_in), "right") - 1]
            for each in np.intersect1d(touched, bus[day_trips.day == 0]):
                own = np.flatnonzero((bus == each) & (day_trips.day == 0))
                trips = day_trips.trip[own[np.argsort(legs.start_s[first[own]])]]
                stem, number = old.iloc[trips[0]] or "bus", 1
                while f"{stem}-{number}" in taken:
                    number += 1
                taken.add(f"{stem}-{number}")
                names[trips] = f"{stem}-{number}"
        return pd.Series(names, dtype=old.dtype)

    def buses_and_hours(self, date: int) -> BusesAndHours:
        """Measure the service of one of the analysed dates."""
        if date not in self._measured:
            _, trips, following = self._day_trips(date)
            self._measured[date] = buses_and_hours(self.timetable, trips, following, self.published)
        return self._measured[date]

    @cached_property
    def clashes(self) -> list[str]:
        """Name the rows that would have a trip start before its bus is in, on any day."""
        retimed, legs, (stated, gap_s) = self.retimed, self._legs, self.retimed.stated_turns
        late = np.flatnonzero((retimed.before >= 0) & (retimed.layover_s < 0))
        overlaps = gap_s < np.minimum(stated.gap_s, 0)
        trip_of = np.searchsorted(self.published.first, self._schedule.first_row, "right") - 1
        before = trip_of[np.append(legs.leg[retimed.before[late]], stated.before[overlaps])]
        after = trip_of[np.append(legs.leg[late], stated.after[overlaps])]
        short_s = -np.append(retimed.layover_s[late], gap_s[overlaps])
        once = first_of_each(before, after)
        ids, found = self.published.trips["trip_id"], []
        for each in retimed.applied:
            trips = legs.trip[each.legs[each.moved_s != 0]]
            if len(some := np.flatnonzero(once & (np.isin(before, trips) | np.isin(after, trips)))):
                late_ones = (f"{ids[after[at]]} by {minutes(short_s[at])}" for at in some)
                found.append(
                    f"{each.change.row} cannot be run: {count(len(some), 'trip')} would start "
                    f"before the bus is in ({listed(late_ones, most=6)}). Shift by less, shift "
                    "the routes that share its buses too, or add a bus."
                )
        return found
