"""From one table of observed times to records, with a count of the rows that are set aside."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.calendar import Calendar
from gtfshold.observed.clock import Clock
from gtfshold.observed.layouts import ACTUAL, EVENTS, marked
from gtfshold.observed.likeness import runs_on_day
from gtfshold.observed.placing import (
    FeedRows,
    RowTiming,
    StatedTimes,
    find_places,
    find_timing,
    read_times,
)
from gtfshold.observed.recognising import (
    check_schedule,
    plain_kind,
    sample_of,
    trips_by_times,
    with_found_trips,
    without_start_times,
)
from gtfshold.observed.records import TOO_FAR_OFF, Records, check_clock, lost_seconds, too_far_off
from gtfshold.wording import count

_NOT_SERVED = ("skipped", "missing", "canceled", "cancelled")
_DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year"}
_Reading = tuple[StatedTimes, FeedRows, RowTiming]  # With the dates read in one order.
_Check = tuple[Bools, str, str]  # Rows that cannot be used, why not, and a column to quote from.


class Matcher:
    """Matches tables to one feed.

    Attributes:
        routes: The code of each of the feed's route ids, then of any others that were met.
        set_aside: How many rows could not be used, by cause.
    """

    def __init__(
        self, timetable: Timetable, calendar: Calendar, date_order: str, faults: Faults
    ) -> None:
        self._calendar = calendar
        self._timetable, self._date_order, self._faults = timetable, date_order, faults
        self._clock = Clock(timetable.timezone)
        route_ids = timetable.routes["route_id"].tolist()
        self.routes = {name: code for code, name in enumerate(route_ids)}
        self._unknown_trips: dict[str, int] = {}
        self.set_aside: Counter[str] = Counter()

    def records(self, table: Table) -> Records:
        """Give the usable rows."""
        table, (times, places, timing) = self._recognised(table)
        check_clock(table.name, np.fmax(timing.arrival.late_s, timing.departure.late_s))
        check_schedule(table, places, timing)
        self._faults.warnings += lost_seconds(table.name, *(each.seconds for each in times.actual))
        route = self._routes(table, places.trip)
        kept = self._screen(table, _checks(table, times, places, timing, route))
        return Records.narrowed(
            kept,
            day=timing.day,
            trip=self._trips(table, places),
            offset_s=places.offset_s,
            row=places.row,
            route=route,
            direction=self._directions(table, places.trip),
            arrival_due=timing.arrival.due_s,
            arrival_late=timing.arrival.late_s,
            departure_due=timing.departure.due_s,
            departure_late=timing.departure.late_s,
        )

    def _recognised(self, table: Table) -> tuple[Table, _Reading]:
        """Read a table, once the feed has shown what its columns and trips are."""
        table, order = without_start_times(table, self._timetable), self._date_order
        if plain := [name for name in EVENTS if name in table and not table[name].blank().all()]:
            order, (_, _, timing) = self._read_in_some_order(sample := sample_of(table), order)
            columns = dict(table.columns)
            for event in plain:
                stated = read_times(sample, event, order)
                times_s = self._clock.on_day(stated, timing.day, timing.departure.due_s)
                kind = plain_kind(table, event, times_s, timing)
                columns.setdefault(f"{kind}_{event}", table[event])
            table = replace(table, columns=columns)

        order, (times, places, timing) = self._read_in_some_order(table, order)
        if "trip_id" in table and (places.trip < 0).any():
            route = self._routes(table, places.trip)
            trip = trips_by_times(table, self._timetable, self._calendar, places, timing, route)
            if found := int((trip >= 0).sum()):
                self._faults.warnings.append(
                    f"{table.name}: {count(found, 'row')} with a trip id that the feed lacks "
                    "matched its trips by their stops and scheduled times."
                )
                table = with_found_trips(table, self._timetable, trip)
                del places, timing, route, trip  # They are large.
                places = find_places(table, self._timetable, times.about_s(self._clock))
                timing = find_timing(table, times, places, self._clock, order)
        return table, (times, places, timing)

    def _read_in_some_order(self, table: Table, date_order: str) -> tuple[str, _Reading]:
        try:
            return date_order, self._read(table, date_order)
        except GtfsholdError:
            if date_order or not (date_order := self._order_by_calendar(table)):
                raise
            return date_order, self._read(table, date_order)

    def _read(self, table: Table, date_order: str) -> _Reading:
        times = StatedTimes.of(table, date_order)
        places = find_places(table, self._timetable, times.about_s(self._clock))
        return times, places, find_timing(table, times, places, self._clock, date_order)

    def _order_by_calendar(self, table: Table) -> str:
        """Find the order of dates such as 2/1/2019 in which the trips run on them, if only one."""
        shares = {}
        for order in _DATE_ORDERS:
            _, places, timing = self._read(table, order)
            known = places.matched & timing.dated
            running = runs_on_day(places.trip[known], timing.day[known], self._calendar)
            shares[order] = running.sum() / max(places.matched.sum(), 1)
        worse, better = sorted(shares, key=shares.__getitem__)
        if shares[better] < max(0.8, shares[worse] + 0.05):
            return ""
        self._faults.warnings.append(
            f"{table.name}: dates were read as {_DATE_ORDERS[better]}, as the feed's calendar then "
            f"has {shares[better]:.0%} of the trips running, against {shares[worse]:.0%}."
        )
        return better

    def _routes(self, table: Table, trip: Ints) -> Ints:
        """Take the trip's route, or else the one named, which need not be the feed's."""
        column = table["route_id"]
        each_once = Column(np.arange(len(column.values)), column.values)
        named = match_ids(each_once, *self._timetable.route_namings)
        for code in np.unique(column.codes[trip < 0]):
            if named[code] < 0 and (name := each_once.at(code)):
                named[code] = self.routes.setdefault(name, len(self.routes))
        of_trip = self._timetable.trips["route"].to_numpy()[trip]
        return np.where(trip >= 0, of_trip, named[column.codes])

    def _directions(self, table: Table, trip: Ints) -> Ints:
        stated = table["direction"].convert(values.whole_numbers)
        of_trip = self._timetable.trips["direction"].to_numpy()[trip]
        return np.where(trip >= 0, of_trip, np.where((stated == 0) | (stated == 1), stated, -1))

    def _trips(self, table: Table, places: FeedRows) -> Ints:
        """Number the trips that the feed lacks too: by id, or else by vehicle and direction."""
        if places.matched.all():
            return places.trip
        names = ["route_id", *(["trip_id"] if "trip_id" in table else ["vehicle", "direction"])]
        codes = pd.DataFrame({name: table[name].codes for name in names})
        group = codes.groupby(names).ngroup().to_numpy()
        first_rows = np.unique(group, return_index=True)[1]
        labels = ("\t".join(table[name].at(at) for name in names) for at in first_rows)
        known = self._unknown_trips
        number = np.array([known.setdefault(label, len(known)) for label in labels])
        return np.where(places.matched, places.trip, len(self._timetable.trips) + number[group])

    def _screen(self, table: Table, checks: list[_Check]) -> Bools:
        """Mark the rows that pass, and count each other row under its first fault."""
        gone = np.zeros(len(table), dtype=bool)
        for bad, cause, column in checks:
            self.set_aside[cause] += int((bad & ~gone).sum())
            quoted = column if column in table else ""
            self._faults.note(table, bad & ~gone, f"set aside: {cause}", quoted)
            gone |= bad
        return ~gone


def _checks(
    table: Table, times: StatedTimes, places: FeedRows, timing: RowTiming, route: Ints
) -> list[_Check]:
    not_served = marked(table["status"], _NOT_SERVED.__contains__)
    due_s, untimed = timing.departure.due_s, ~timing.timed
    unscheduled, unknown = np.isnan(due_s), places.trip < 0
    other_day = np.abs(due_s - places.departure_s) > DAY_S / 2
    other_day |= np.abs(due_s - DAY_S) > 2 * DAY_S
    which_repeat = "a trip in frequencies.txt, with nothing to say which of its repeats"
    actual = next((column for column in ACTUAL if column in table), "")
    return [
        (not_served, "skipped, cancelled or without data", ""),
        (unknown & unscheduled, "unknown trip, and no scheduled time given", "trip_id"),
        (unscheduled, "not a stop of its trip, and no scheduled time given", "stop_id"),
        (places.repeat_unknown, which_repeat, "trip_id"),
        (route < 0, "neither a trip of the feed nor a route", "trip_id"),
        (~timing.dated, "no readable service date", "service_date"),
        (untimed & times.unreadable, "the actual time cannot be read", actual),
        (untimed, "no actual time", ""),
        (too_far_off(timing.arrival.late_s, timing.departure.late_s) | other_day, TOO_FAR_OFF, ""),
    ]
