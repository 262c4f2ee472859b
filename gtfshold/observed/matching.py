"""From one table of observed times to records, with a count of the rows that are set aside."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.agency_exports import not_as_scheduled
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.feed_rows import match_routes
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.calendar import Calendar
from gtfshold.observed import recognising
from gtfshold.observed.clock import Clock, TimeColumn
from gtfshold.observed.layouts import ACTUAL, EVENTS
from gtfshold.observed.likeness import runs_on_day
from gtfshold.observed.placing import Placed, place
from gtfshold.observed.records import TOO_FAR_OFF, Records, check_clock, lost_seconds, too_far_off
from gtfshold.wording import count

_DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year"}


class Matcher:
    """Matches tables to one feed. ``routes`` numbers its route ids, then any others met."""

    def __init__(
        self, timetable: Timetable, calendar: Calendar, date_order: str, faults: Faults
    ) -> None:
        self._calendar = calendar
        self._timetable, self._date_order, self._faults = timetable, date_order, faults
        route_ids = timetable.routes["route_id"].tolist()
        self.routes = {name: code for code, name in enumerate(route_ids)}
        self._unknown_trips: dict[str, int] = {}

    def records(self, table: Table) -> Records:
        """Give the usable rows."""
        table, placed = self._recognised(table)
        check_clock(table.name, np.fmax(*placed.late_s))
        recognising.check_schedule(table, placed)
        self._faults.warnings += lost_seconds(table.name, *(t.seconds for t in placed.actual))
        route = self._routes(table, placed.trip)
        gone = self._faults.screen(table, *_checks(table, placed, route), leniently=True)
        return Records.narrowed(
            ~gone,
            day=placed.day,
            trip=self._trips(table, placed),
            offset_s=placed.offset_s,
            row=placed.row,
            route=route,
            direction=self._directions(table, placed.trip),
            arrival_due=placed.due_s[0],
            arrival_late=placed.late_s[0],
            departure_due=placed.due_s[1],
            departure_late=placed.late_s[1],
        )

    def _recognised(self, table: Table) -> tuple[Table, Placed]:
        """Place a table, and again whenever the feed shows what its columns or trips are."""
        timetable, order = self._timetable, self._date_order
        table = recognising.without_start_times(table, timetable)
        try:
            placed = place(table, timetable, order)
        except GtfsholdError:
            if order or not (order := self._order_by_calendar(table)):
                raise
            placed = place(table, timetable, order)

        if plain := [name for name in EVENTS if name in table and not table[name].blank().all()]:
            columns, clock = dict(table.columns), Clock(timetable.timezone)
            for event in plain:
                times_s = clock.on_day(TimeColumn(table, event, order), placed.day, placed.due_s[1])
                kind = recognising.plain_kind(table, event, times_s, placed)
                columns.setdefault(f"{kind}_{event}", table[event])
            table = replace(table, columns=columns)
            placed = place(table, timetable, order)

        if "trip_id" in table and (placed.trip < 0).any():
            route = self._routes(table, placed.trip)
            trip = recognising.trips_by_times(table, timetable, self._calendar, placed, route)
            if found := int((trip >= 0).sum()):
                self._faults.warnings.append(
                    f"{table.name}: {count(found, 'row')} with a trip id that the feed lacks "
                    "matched its trips by their stops and scheduled times."
                )
                table = recognising.with_found_trips(table, timetable, trip)
                del placed, route, trip  # They are large.
                placed = place(table, timetable, order)
        return table, placed

    def _order_by_calendar(self, table: Table) -> str:
        """Find the order of dates such as 2/1/2019 in which the trips run on them, if only one."""
        shares = {}
        for order in _DATE_ORDERS:
            placed = place(table, self._timetable, order)
            known = (placed.row >= 0) & placed.dated
            running = runs_on_day(placed.trip[known], placed.day[known], self._calendar)
            shares[order] = running.sum() / max((placed.row >= 0).sum(), 1)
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
        named = match_routes(each_once, self._timetable)[0]
        for code in np.unique(column.codes[trip < 0]):
            if named[code] < 0 and (name := each_once.at(code)):
                named[code] = self.routes.setdefault(name, len(self.routes))
        of_trip = self._timetable.trips["route"].to_numpy()[trip]
        return np.where(trip >= 0, of_trip, named[column.codes])

    def _directions(self, table: Table, trip: Ints) -> Ints:
        stated = table["direction"].convert(values.whole_numbers)
        of_trip = self._timetable.trips["direction"].to_numpy()[trip]
        return np.where(trip >= 0, of_trip, np.where((stated == 0) | (stated == 1), stated, -1))

    def _trips(self, table: Table, placed: Placed) -> Ints:
        """Number the trips that the feed lacks too: by id, or else by vehicle and direction."""
        if (matched := placed.row >= 0).all():
            return placed.trip
        names = ["route_id", *(["trip_id"] if "trip_id" in table else ["vehicle", "direction"])]
        codes = pd.DataFrame({name: table[name].codes for name in names})
        group = codes.groupby(names).ngroup().to_numpy()
        first_rows = np.unique(group, return_index=True)[1]
        labels = ("\t".join(table[name].at(at) for name in names) for at in first_rows)
        known = self._unknown_trips
        number = np.array([known.setdefault(label, len(known)) for label in labels])
        return np.where(matched, placed.trip, len(self._timetable.trips) + number[group])


def _checks(table: Table, placed: Placed, route: Ints) -> list[Check]:
    not_served = table["status"].matches("^(skipped|missing)$")
    due_s, untimed = placed.due_s[1], np.isnan(np.fmax(*placed.late_s))
    unscheduled, unknown = np.isnan(due_s), placed.trip < 0
    unreadable = placed.actual[0].bad | placed.actual[1].bad
    other_day = (np.abs(due_s - placed.feed_s[1]) > DAY_S / 2) | (np.abs(due_s - DAY_S) > 2 * DAY_S)
    which_repeat = "a trip in frequencies.txt, with nothing to say which of its repeats"
    actual = next((column for column in ACTUAL if column in table), "")
    return [
        *not_as_scheduled(table),
        (not_served, "skipped, or without data", ""),
        (unknown & unscheduled, "unknown trip, and no scheduled time given", "trip_id"),
        (unscheduled, "not a stop of its trip, and no scheduled time given", "stop_id"),
        (placed.repeat_unknown, which_repeat, "trip_id"),
        (route < 0, "neither a trip of the feed nor a route", "trip_id"),
        (~placed.dated, "no readable service date", "service_date"),
        (untimed & unreadable, "the actual time cannot be read", actual),
        (untimed, "no actual time", ""),
        (too_far_off(*placed.late_s) | other_day, TOO_FAR_OFF, ""),
    ]
