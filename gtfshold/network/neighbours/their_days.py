"""Which dates to analyse when several calendars have a say, and what each neighbour runs then."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gtfshold import geometry
from gtfshold.arrays import Bools, join, pack
from gtfshold.inputs.feed.timetable import Neighbour, Timetable
from gtfshold.network.blocks import Runs
from gtfshold.network.calendar import Calendar, ServiceDay, time_zone
from gtfshold.network.day_trips import DayTrips, out_between
from gtfshold.network.network import Network
from gtfshold.wording import count, listed, long_date

_BEFORE_FIRST_BUS_S = 3600
_YEAR = 364
_SAME_STOP_M = 100.0


class NeighbourDays:
    """The neighbours' calendars, beside the planner's own.

    Attributes:
        copies: For each neighbour's name, the trips set aside so far as an earlier feed's.
    """

    def __init__(self, timetable: Timetable, calendar: Calendar) -> None:
        self._timetable, self._own = timetable, calendar
        self._neighbours = timetable.neighbours
        self._calendars = [Calendar(each.timetable) for each in self._neighbours]
        self.copies: dict[str, set[int]] = {each.name: set() for each in self._neighbours}

    def choose(self, dates: Sequence[dt.date], every: bool) -> list[ServiceDay]:
        """Choose as :meth:`Calendar.choose` does, among dates that the neighbours cover if any."""
        own_choice = self._own.choose(dates, every)
        if not self._neighbours or (dates and not every):
            return own_choice
        own = self._own_into_their_dates()
        if every:
            return Calendar(self._timetable).only(own.dates).choose(dates, every)
        return [self._ordinary_for_all(own, day) for day in own_choice]

    def _own_into_their_dates(self) -> Calendar:
        """A calendar that runs for many years lists only the first, which may be too early."""
        own, span = self._own, self._own.span
        dates = set(own.dates)
        for calendar in self._calendars:
            if span and dates.isdisjoint(calendar.dates):
                dates.update([date for date in calendar.dates if span[0] < date < span[1]][:_YEAR])
        return own.only(dates)

    def _ordinary_for_all(self, own: Calendar, day: ServiceDay) -> ServiceDay:
        """Keep the planner's timetable if the neighbours cover it, on a usual day of theirs."""
        covered = {
            date: sum(each.covers(date) for each in self._neighbours if len(each.timetable.trips))
            for date in own.in_force(own.dates_of_type(day.day_type))
        }
        most = max(covered.values())
        best = {date for date in covered if covered[date] == most}
        if best.isdisjoint(day.alike):
            (day,) = own.only(best).choose([], every=False)
        dates = [date for date in day.alike if date in best]
        trips = {date: tuple(each.trips_on(date) for each in self._calendars) for date in dates}
        days = Counter(trips.values())
        date = max(trips, key=lambda date: (days[trips[date]], date == day.date))
        return own.choose([date], every=False)[0]

    def added_to(self, own: DayTrips, network: Network, date: dt.date) -> DayTrips:
        """Add the neighbours' trips that are out while the planner's are, on the same clock."""
        if not self._neighbours:
            return own
        start_s, end_s = own.take(own.day == 0).span_s(self._timetable)
        hours = int(start_s.min()) - _BEFORE_FIRST_BUS_S, int(end_s.max())
        every, first_trip = own, len(self._timetable.own.trips)
        for neighbour, calendar in zip(self._neighbours, self._calendars, strict=True):
            shift = partial(clock_shift_s, self._timetable, neighbour)
            theirs = out_between(neighbour.timetable, calendar, date, *hours, shift)
            theirs = replace(theirs, trip=theirs.trip + first_trip)
            copied = _among(theirs, every, network)
            self.copies[neighbour.name].update(theirs.trip[copied].tolist())
            every = DayTrips.stacked([every, theirs.take(~copied)])
            first_trip += len(neighbour.timetable.trips)
        return every

    def coming_in(self, days: Sequence[ServiceDay]) -> list[str]:
        """Name the neighbours that run to the planner's stops on any of some dates."""
        both = zip(self._neighbours, self._calendars, strict=True)
        return [each.name for each, runs in both if any(runs.services(day.date) for day in days)]

    def warnings(self, days: Sequence[ServiceDay]) -> list[str]:
        """Say, for each neighbour, what was wrong with its feed, and the dates that it lacks."""
        dates, warnings = [day.date for day in days], []
        for neighbour, calendar in zip(self._neighbours, self._calendars, strict=True):
            notes = list(neighbour.timetable.warnings)
            if len(neighbour.timetable.trips):
                notes[:0] = [
                    *_missing_dates(neighbour, calendar, dates),
                    *clock_notes(self._timetable, neighbour, dates),
                    *_left_out(neighbour, len(self.copies[neighbour.name])),
                ]
            warnings += [f"{neighbour.name} ({neighbour.label}): {note}" for note in notes]
        return warnings


def _among(some: DayTrips, others: DayTrips, network: Network) -> Bools:
    """Mark the day trips that start and end just where and when one of the others does.

    A regional feed often has the planner's own buses too, and they must not wait for themselves.
    """
    these, those, where = Runs(network, some), Runs(network, others), network.hubs.where
    spans = (pack(each.start_s // 60, each.end_s // 60, 2**31) for each in (those, these))
    one, other = join(*spans)
    starts_m = geometry.metres(where[these.first_stop[one]], where[those.first_stop[other]])
    ends_m = geometry.metres(where[these.last_stop[one]], where[those.last_stop[other]])
    return np.isin(np.arange(len(some)), one[np.maximum(starts_m, ends_m) <= _SAME_STOP_M])


def _missing_dates(neighbour: Neighbour, calendar: Calendar, dates: list[dt.date]) -> list[str]:
    def named(dates: list[dt.date]) -> str:
        return listed((long_date(str(date)) for date in dates), "or", most=5)

    if not neighbour.service_span:
        return ["no trip runs on any date, so no bus waits for one; check its calendar."]
    notes, missing = [], [date for date in dates if not calendar.services(date)]
    if uncovered := [date for date in missing if not neighbour.covers(date)]:
        first, last = neighbour.service_span
        notes.append(
            f"the feed runs from {first} to {last} and does not cover {named(uncovered)}, so no "
            "bus waits for its trips then. Give --date a date that both feeds cover, or get its "
            "feed for your dates."
        )
    if idle := [date for date in missing if neighbour.covers(date)]:
        notes.append(f"none of its trips to your stops runs on {named(idle)}.")
    return notes


def _left_out(neighbour: Neighbour, copies: int) -> list[str]:
    spells, notes = neighbour.timetable.frequencies, []
    if copies:
        notes.append(
            f"{count(copies, 'trip')} set aside: the same in its ends and times as one in your "
            "feed, or in one given before it."
        )
    if by_headway := spells.loc[~spells["exact"], "trip"].nunique():
        notes.append(f"{count(by_headway, 'trip')} with no exact times cannot be held for.")
    return notes


def clock_shift_s(own: Timetable, neighbour: Neighbour, date: dt.date) -> int:
    """Give what to add to the neighbour's times of a service date. GTFS counts them from noon."""
    ours, theirs = time_zone(own.timezone), time_zone(neighbour.timetable.timezone)
    if not (ours and theirs):
        return 0
    noon = dt.datetime.combine(date, dt.time(12))
    return int((noon.replace(tzinfo=theirs) - noon.replace(tzinfo=ours)).total_seconds())


def clock_notes(own: Timetable, neighbour: Neighbour, dates: list[dt.date]) -> list[str]:
    """Say how the neighbour's times were moved, or that they could not be."""
    zone = neighbour.timetable.timezone
    if zone != own.timezone and not (time_zone(own.timezone) and time_zone(zone)):
        return [
            f"its agency_timezone ('{zone}') or yours ('{own.timezone}') is not a time zone, so "
            "its times were read on your clock."
        ]
    shifts_s = dict.fromkeys(clock_shift_s(own, neighbour, date) for date in dates)
    moves = [f"{count(abs(s) / 3600, 'hour')} {'earlier' if s < 0 else 'later'}" for s in shifts_s]
    if not any(shifts_s):
        return []
    return [f"its times ({zone}) are shown on your clock, which reads {listed(moves, 'or')}."]
