"""From one table of observed times to records, with a count of the rows that are set aside.

The feed helps to tell what an export leaves unsaid, as vendors disagree. Clever's ``Arrival Time``
is observed and TripSpark's is scheduled; Clever puts a start time before each trip's id, and
TripSpark's ids are not the feed's at all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Floats, Ints, between, distinct, group_numbers, pack, place_in_group
from gtfshold.errors import ColumnsError, GtfsholdError
from gtfshold.inputs.agency_exports import first_namesakes, match_routes, not_as_scheduled
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import DAY_S, within_day
from gtfshold.network.calendar import Calendar
from gtfshold.observed.clock import Clock, TimeColumn
from gtfshold.observed.layouts import ACTUAL, EVENTS
from gtfshold.observed.likeness import runs_on_day
from gtfshold.observed.placing import Placed, all_punctual, place
from gtfshold.observed.records import (
    LEAST_ROWS,
    TOO_FAR_OFF,
    Records,
    check_clock,
    lost_seconds,
    too_far_off,
)
from gtfshold.wording import count

_DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year"}
_AFTER_START_TIME = r"(?i)^\d{1,2}:\d\d(?::\d\d)?(?:\s*[ap]m?)?\s+(?:-\s+)?(\S.*)$"
_ROWS_TO_JUDGE = 50_000
_DWELL_S = 60  # Observed times of one stop are usually this close.
_STOPS_TO_TELL = 6  # About so many, from all along a trip, find it in the feed,
_STOPS_THAT_AGREE = 0.75  # of which this share must have the feed's times.
_SPAN_S = 2**22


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
        check_schedule(table, placed)
        self._faults.warnings += lost_seconds(table.name, *(t.seconds for t in placed.actual))
        route = self._routes(table, placed.trip)
        gone = self._faults.screen(table, *_checks(table, placed, route), leniently=True)
        stated = table["direction"].convert(values.whole_numbers)
        stated[~np.isin(stated, (0, 1))] = -1
        of_trip = self._timetable.trips["direction"].to_numpy()[placed.trip]
        return Records.narrowed(
            ~gone,
            day=placed.day,
            trip=self._trips(table, placed),
            offset_s=placed.offset_s,
            row=placed.row,
            route=route,
            direction=np.where(placed.trip >= 0, of_trip, stated),
            arrival_due=placed.due_s[0],
            arrival_late=placed.late_s[0],
            departure_due=placed.due_s[1],
            departure_late=placed.late_s[1],
        )

    def _recognised(self, table: Table) -> tuple[Table, Placed]:
        """Place a table, and again whenever the feed shows what its columns or trips are."""
        timetable, order = self._timetable, self._date_order
        table = without_start_times(table, timetable)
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
                kind = plain_kind(table, event, times_s, placed)
                columns.setdefault(f"{kind}_{event}", table[event])
            table = replace(table, columns=columns)
            placed = place(table, timetable, order)

        if "trip_id" in table and (placed.trip < 0).any():
            route = self._routes(table, placed.trip)
            trip = trips_by_times(table, timetable, self._calendar, placed, route)
            if found := int((trip >= 0).sum()):
                self._faults.warnings.append(
                    f"{table.name}: {count(found, 'row')} with a trip id that the feed lacks "
                    "matched its trips by their stops and scheduled times."
                )
                written, ids = table["trip_id"], values.as_text(timetable.trips["trip_id"])
                codes = np.where(trip >= 0, len(written.values) + trip, written.codes)
                column = Column(codes, pa.concat_arrays([written.values.cast(pa.string()), ids]))
                table = replace(table, columns=table.columns | {"trip_id": column})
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


def without_start_times(table: Table, timetable: Timetable) -> Table:
    """Take the start time off trip ids such as "05:35 1234", if the feed then knows more."""
    written, ids = table["trip_id"], timetable.trips["trip_id"]
    names = written.names().values
    bare = Column(written.codes, pc.replace_substring_regex(names, _AFTER_START_TIME, r"\1"))
    if bare.values.equals(names):
        return table
    if (match_ids(bare, ids) >= 0).sum() <= (match_ids(written, ids) >= 0).sum():
        return table
    return replace(table, columns=table.columns | {"trip_id": bare})


def plain_kind(table: Table, event: str, times_s: Floats, placed: Placed) -> str:
    """Say whether a plain ``arrival_time`` or the like is "actual" or "scheduled", or stop."""
    from_due_s = _apart_s(times_s, *placed.due_s)
    from_actual_s = _apart_s(times_s, *map(np.add, placed.due_s, placed.late_s))
    if _follows_the_buses(from_actual_s, from_due_s):
        return "actual"
    if len(from_due_s) and ((from_due_s < 1).mean() > 0.5 or (from_due_s <= 30).mean() > 0.9):
        return "scheduled"
    why = "is neither the timetable's time nor near the actual one"
    if not len(from_due_s):
        why = "cannot be checked, as the trips and stops are not the feed's"
    raise ColumnsError(
        f"{table.name}: '{_plain_heading(table, event)}' could be scheduled or observed, and "
        f"{why}. Rename it scheduled_{event} or actual_{event}, or name it so under "
        "[observed_columns] in the settings."
    )


def check_schedule(table: Table, placed: Placed) -> None:
    """Stop if the times taken as actual are a timetable's, or those taken as scheduled are not."""
    for name, due_s, late_s in zip(EVENTS, placed.due_s, placed.late_s, strict=True):
        if (heading := _plain_heading(table, name)) and all_punctual(late_s):
            raise ColumnsError(
                f"{table.name}: the {name}s are just the timetable's, so no bus would be late. "
                f"Rename '{heading}' scheduled_{name}, and the times that buses really kept "
                "actual_time, or name them under [observed_columns] in the settings."
            )
        from_feed_s = _apart_s(due_s, *placed.feed_s)
        follows = _follows_the_buses(_apart_s(late_s, np.zeros(len(table))), from_feed_s)
        if len(from_feed_s) >= LEAST_ROWS and follows and not _steady(placed, due_s):
            raise ColumnsError(
                f"{table.name}: the times taken as scheduled follow the actual times and not the "
                f"feed's, so no bus would ever be late ({table.headings()}). Say what each is "
                "under [observed_columns] in the settings; or, if the timetable had changed, give "
                "the feed that was in use on those days."
            )


def _steady(placed: Placed, due_s: Floats) -> bool:
    """Tell a timetable, even one that changed once or twice: it repeats from day to day."""
    known = np.flatnonzero((placed.row >= 0) & ~np.isnan(due_s))
    call = group_numbers(placed.row[known], placed.offset_s[known])
    days, times = (distinct(pack(call, c[known].astype(int), _SPAN_S)) for c in (placed.day, due_s))
    return len(times) < len(days) / 2


def _plain_heading(table: Table, event: str) -> str:
    return next((h for h in table.header if heading_key(h) in (event, f"{event}time")), "")


def _apart_s(times_s: Floats, *others_s: Floats) -> Floats:
    """Give how far a sample of times are from the nearest of some others, where they are known."""
    some = slice(None, None, 1 + len(times_s) // _ROWS_TO_JUDGE)
    apart_s = np.fmin.reduce([np.abs(within_day(times_s[some] - each[some])) for each in others_s])
    return np.asarray(apart_s[~np.isnan(apart_s)])


def _follows_the_buses(from_actual_s: Floats, from_due_s: Floats) -> bool:
    if not (len(from_actual_s) and len(from_due_s)) or np.median(from_actual_s) > _DWELL_S:
        return False
    actual_s, due_s = (np.minimum(each, 300).mean() for each in (from_actual_s, from_due_s))
    return bool(actual_s < due_s / 2)


def trips_by_times(
    table: Table, timetable: Timetable, calendar: Calendar, placed: Placed, route: Ints
) -> Ints:
    """Find the trips whose ids the feed lacks by their stops and scheduled times; others get -1.

    Just one trip must fit: running that day, on the route if one is named, and not there under its
    own id, as it is beside an extra bus.
    """
    due_s, found = placed.due_s[1], np.full(len(table), -1, dtype=np.int32)
    unknown = np.flatnonzero((placed.trip < 0) & ~table["trip_id"].blank())
    run = group_numbers(placed.day[unknown], table["trip_id"].codes[unknown])
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    telling = np.flatnonzero(((stop >= 0) & (due_s >= 0) & (due_s < _SPAN_S))[unknown])
    place, stops = place_in_group(run[telling]), np.bincount(run[telling])[run[telling]]
    telling = telling[(place % (1 + stops // _STOPS_TO_TELL) == 0) | (place == stops - 1)]
    if not len(telling):
        return found

    asked, ends = unknown[telling], (timetable.arrival, timetable.departure)
    keys = np.concatenate([pack(timetable.stop, times_s, _SPAN_S) for times_s in ends])
    order, wanted = np.argsort(keys), pack(stop[asked], due_s[asked].astype(int), _SPAN_S)
    which, at = between(keys[order], wanted - 59, wanted + 59)  # Due in or out within a minute.
    trip = np.searchsorted(timetable.first, order[at] % len(timetable.stop), "right") - 1
    named, day = route[asked[which]], placed.day[asked[which]]
    same = np.append(first_namesakes(timetable), -1)  # The last is for routes that the feed lacks.
    fits = same.take(named, mode="clip") == same[timetable.trips["route"].to_numpy()[trip]]
    fits |= named < 0
    fits &= runs_on_day(trip, day, calendar, if_no_service=True)
    fits &= ~np.isin(trip, timetable.frequencies["trip"].to_numpy(dtype=int))
    by_id, size = placed.trip >= 0, len(timetable.trips)
    fits &= ~np.isin(pack(day, trip, size), pack(placed.day[by_id], placed.trip[by_id], size))
    votes = pd.DataFrame({"run": run[telling][which], "trip": trip, "stop": which})[fits]
    tally = votes.drop_duplicates().groupby(["run", "trip"]).size().reset_index(name="stops")
    tally = tally[tally["stops"] >= _STOPS_THAT_AGREE * np.bincount(run[telling])[tally["run"]]]
    best = tally[tally["stops"] == tally.groupby("run")["stops"].transform("max")]
    sure = best.drop_duplicates("run", keep=False).set_index("run")["trip"]
    found[unknown] = sure.reindex(run, fill_value=-1).to_numpy()
    return found
