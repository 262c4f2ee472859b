"""One table of observed times, matched to the feed and turned into lateness."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, matches
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.stop_rows import find_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime import trip_updates as realtime
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import DAY_S, EPOCH, within_day
from gtfshold.lateness.clock import OF_DAY, Clock, Times
from gtfshold.lateness.headings import ACTUAL, DELAYS, EVENTS
from gtfshold.network.day_trips import every_day_trip

LATEST_S, EARLIEST_S = 90 * 60, -45 * 60  # Beyond these, a record belongs to another trip or day.
UNDATED = EPOCH + 3  # Stands for the day of a file that names none.
_LEAST_ROWS = 30  # To say what is usual in a file.


class Matcher:
    """Matches tables to one feed, and keeps count of what it sets aside.

    Attributes:
        routes: The feed's route ids, then any others that were met.
    """

    def __init__(self, timetable: Timetable, date_order: str, faults: Faults) -> None:
        self._timetable, self._order, self._faults = timetable, date_order, faults
        self._clock = Clock(timetable.timezone)
        self.routes = {
            name: code for code, name in enumerate(timetable.routes["route_id"].tolist())
        }
        self._others: dict[str, int] = {}
        self.set_aside: Counter[str] = Counter()

    def records(self, table: Table) -> pd.DataFrame:
        """Give the usable rows.

        The columns are ``day``; ``trip`` (past the feed's trips if it is not one of them) and
        ``offset_s``, which together tell a run; ``row``, the stop time or -1; ``route``;
        ``direction``; and, NaN where unknown, ``arrival_due``, ``departure_due``, ``arrival_late``
        and ``departure_late`` in seconds.
        """
        timetable, clock = self._timetable, self._clock
        planned = self._pair(table, "scheduled")
        actual = self._pair(table, "actual")
        shown, hint = clock.wall(actual[1]), clock.wall(planned[1])
        for fill in (clock.wall(actual[0]), clock.wall(self._times(table, "seen_at"))):
            shown = np.where(np.isnan(shown), fill, shown)
        trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
        hint = np.where(np.isnan(hint), shown, hint)
        row = self._rows(table, trip, hint)
        offset, unsure = self._repeats(table, trip, row, hint)
        matched = row >= 0
        in_feed = [
            np.where(matched, t[row] + offset, np.nan)
            for t in (timetable.arrival, timetable.departure)
        ]

        stated = table["service_date"].convert(
            lambda v: values.dates(v.to_pylist(), table.name, self._order)
        )
        day, dated = self._days(stated, hint, in_feed[1])
        due, late = [], []
        for event, plan, seen, usual in zip(EVENTS, planned, actual, in_feed, strict=True):
            near = usual if matched.all() else np.where(matched, usual, _after_midnight(plan))
            own = clock.on_day(plan, day, near)
            due.append(np.where(np.isnan(own), usual, own))
            late.append(clock.on_day(seen, day, due[-1]) - due[-1])
            if any(column in table for column in DELAYS) and _all_punctual(late[-1]):
                late[-1] = _delay(table, event)  # The times were the timetable's.
            elif not any(column in table for column in ACTUAL) or table.name == realtime.NAME:
                late[-1] = np.where(seen.form == 0, _delay(table, event), late[-1])
        # Some exports give the calendar date, which after midnight is not the service date.
        next_day = (in_feed[1] >= DAY_S) & (np.abs(np.fmin(*late) + DAY_S) < LATEST_S) | (
            due[1] - in_feed[1] < LATEST_S - DAY_S
        )
        day = day - next_day
        for each, lateness, usual in zip(due, late, in_feed, strict=True):
            each[next_day] = usual[next_day] + within_day(each[next_day] - usual[next_day])
            lateness[next_day] = within_day(lateness[next_day])

        known_by = clock.on_day(self._times(table, "known_by"), day, due[0])
        predicted = np.asarray(~np.isnan(late).all(axis=0))
        for each, lateness in zip(due, late, strict=True):
            lateness[each + lateness > known_by] = np.nan
        timed = np.asarray(~np.isnan(late).all(axis=0))
        _check_clock(table.name, np.fmax(*late))
        route = self._routes(table, trip)
        skipped = table["status"].convert(
            lambda v: np.isin(
                np.char.lower(np.array(v.to_pylist(), dtype=str)),
                ("skipped", "missing", "canceled", "cancelled"),
            )
        )
        unscheduled = np.isnan(due[1])
        kept = self._screen(
            table,
            (skipped, "skipped, cancelled or without data", ""),
            ((trip < 0) & unscheduled, "unknown trip, and no scheduled time given", "trip_id"),
            (unscheduled, "not a stop of its trip, and no scheduled time given", "stop_id"),
            (unsure, "a trip in frequencies.txt, with nothing to say which of its runs", "trip_id"),
            (route < 0, "neither a trip of the feed nor a route", "trip_id"),
            (~dated, "no readable service date", "service_date"),
            (predicted & ~timed, "a prediction for a stop not yet reached", ""),
            (
                ~timed & (actual[0].bad | actual[1].bad),
                "the actual time cannot be read",
                next((c for c in ACTUAL if c in table), ""),
            ),
            (~timed, "no actual time", ""),
            (
                (np.fmax(*late) > LATEST_S)
                | (np.fmin(*late) < EARLIEST_S)
                | (np.abs(due[1] - in_feed[1]) > DAY_S / 2)
                | (np.abs(due[1] - DAY_S) > 2 * DAY_S),
                "over 90 minutes late or 45 early, so of another day or trip",
                "",
            ),
        )
        direction = table["direction"].convert(values.whole_numbers)
        direction = np.where(
            trip >= 0,
            timetable.trips["direction"].to_numpy()[trip],
            np.where(direction > 1, -1, direction),
        )
        columns = {
            "day": day,
            "trip": trip if matched.all() else np.where(matched, trip, self._own_trips(table)),
            "offset_s": offset,
            "row": row,
            "route": route,
            "direction": np.maximum(direction, -1),
        }
        frame = {name: column[kept].astype(np.int32) for name, column in columns.items()}
        for event, each, lateness in zip(EVENTS, due, late, strict=True):
            frame |= {
                f"{event}_due": each[kept].astype(np.float32),
                f"{event}_late": lateness[kept].astype(np.float32),
            }
        return pd.DataFrame(frame)

    def _rows(self, table: Table, trip: Ints, hint: Floats) -> Ints:
        """Find each record's stop time by its sequence, or the stop's id, code or name."""
        timetable = self._timetable
        scheduled = any(column.startswith("scheduled") for column in table.columns)
        if not (scheduled or "stop_id" in table or "stop_sequence" in table):
            raise GtfsholdError(
                f"{table.name} has no column for the stop ({table.headings()}); add the feed's "
                "stop_id or stop_sequence, or name yours under [observed_columns] in the settings."
            )
        stop = match_ids(table["stop_id"], *(timetable.stops[c] for c in ("stop_id", "stop_code")))
        if "stop_id" in table and (stop < 0).mean() > 0.5:
            name, names = pd.factorize(timetable.stops["stop_name"].str.lower())
            if ((named := match_ids(table["stop_id"], names.tolist())) >= 0).mean() > 0.5:
                stop, timetable = named, replace(timetable, stop=name[timetable.stop])
        sequence = table["stop_sequence"].convert(values.whole_numbers)
        return find_rows(timetable, trip, sequence, stop, hint)

    def _times(self, table: Table, column: str) -> Times:
        return Times(table[column], f"{table.name}, {column}", self._order)

    def _pair(self, table: Table, prefix: str) -> list[Times]:
        """Give arrivals and departures; a lone time is both, unless ``event`` says which."""
        pair, lone = (
            [self._times(table, f"{prefix}_{event}") for event in EVENTS],
            self._times(table, prefix),
        )
        for event, times in zip(EVENTS, pair, strict=True):
            times.fill(lone, prefix == "scheduled" or _may_be(table["event"], event))
            times.bad |= lone.bad
        if prefix == "scheduled" and not {"scheduled_arrival", "scheduled_departure"}.isdisjoint(
            table.columns
        ):
            pair[0].fill(pair[1])
            pair[1].fill(pair[0])
        return pair

    def _days(self, stated: Ints, shown: Floats, due: Floats) -> tuple[Ints, Bools]:
        """Take the stated service date, or else the one that puts the record nearest its time."""
        since = np.round((shown - np.where(np.isnan(due), 15 * 3600, due)) / DAY_S)
        derived = (stated == values.BLANK) & (shown > 3 * DAY_S)
        day = np.where(derived, EPOCH + np.nan_to_num(since), stated).astype(np.int32)
        dated = (day > EPOCH) & (day < EPOCH + 60_000)
        if (stated == values.BLANK).all() and not derived.any():  # One unnamed day.
            return np.full(len(day), UNDATED, dtype=np.int32), ~dated
        return np.where(dated, day, EPOCH), dated

    def _repeats(self, table: Table, trip: Ints, row: Ints, hint: Floats) -> tuple[Ints, Bools]:
        """Give the offsets of runs in frequencies.txt, and mark those that cannot be told."""
        timetable, offset = self._timetable, np.zeros(len(trip), dtype=np.int32)
        unsure = np.isin(trip, timetable.frequencies["trip"].to_numpy(dtype=int)) & (row >= 0)
        if not unsure.any():
            return offset, unsure
        day_trips, rows = every_day_trip(timetable), np.flatnonzero(unsure)
        exact = np.flatnonzero(day_trips.headway_s == 0)
        exact = exact[np.argsort(day_trips.trip[exact], kind="stable")]
        start = table["start_time"].convert(values.times)[rows]
        template = timetable.departure[np.where(start >= 0, timetable.first[trip[rows]], row[rows])]
        record, day_trip = matches(day_trips.trip[exact], trip[rows])
        seen_offset = np.where(start >= 0, start, hint[rows]).astype(float) - template
        away = np.abs(within_day(seen_offset[record] - day_trips.offset_s[exact[day_trip]]))
        best = best_in_group(record, away)
        offset[rows[record[best]]], unsure[rows[record[best]]] = (
            day_trips.offset_s[exact[day_trip[best]]],
            False,
        )
        return offset, unsure

    def _routes(self, table: Table, trip: Ints) -> Ints:
        routes, column = self._timetable.routes, table["route_id"]
        distinct = Column(np.arange(len(column.values)), column.values)
        found = match_ids(distinct, routes["route_id"], routes["name"])
        for code in np.unique(column.codes[trip < 0]):
            if found[code] < 0 and (name := distinct.at(code)):
                found[code] = self.routes.setdefault(name, len(self.routes))
        return np.where(
            trip >= 0, self._timetable.trips["route"].to_numpy()[trip], found[column.codes]
        )

    def _own_trips(self, table: Table) -> Ints:
        """Number the trips that the feed lacks: by id, or else by vehicle and direction."""
        parts = ["trip_id"] if "trip_id" in table else ["vehicle", "direction"]
        names = pd.DataFrame({name: table[name].codes for name in ("route_id", *parts)})
        group = names.groupby(list(names)).ngroup().to_numpy()
        labels = (
            "\t".join(table[name].at(at) for name in ("route_id", *parts))
            for at in np.unique(group, return_index=True)[1]
        )
        codes = np.array([self._others.setdefault(label, len(self._others)) for label in labels])
        return np.asarray(len(self._timetable.trips) + codes[group])

    def _screen(self, table: Table, *checks: tuple[Bools, str, str]) -> Bools:
        gone = np.zeros(len(table), dtype=bool)
        for bad, cause, column in checks:
            self.set_aside[cause] += int((bad & ~gone).sum())
            if table.name != realtime.NAME:  # Which has no rows to point to.
                self._faults.note(
                    table, bad & ~gone, f"set aside: {cause}", column if column in table else ""
                )
            gone |= bad
        return ~gone


def _all_punctual(late: Floats) -> bool:
    known = late[~np.isnan(late)]
    return len(known) >= _LEAST_ROWS and bool((known == 0).mean() > 0.95)


def _check_clock(name: str, late: Floats) -> None:
    """Stop if a whole file is out by hours. One that is out by a day is only set aside."""
    known = late[~np.isnan(late)]
    if len(known) >= _LEAST_ROWS and 50 < abs(usual := np.median(known) / 60) < 14 * 60:
        raise GtfsholdError(
            f"{name}: the buses are typically {abs(usual):.0f} minutes "
            f"{'late' if usual > 0 else 'early'}, so the clock is probably wrong; give times in "
            "the feed's time zone, or with their own zone, such as 2026-03-03T13:47:00Z."
        )


def _may_be(column: Column, event: str) -> Bools:
    other = "d" if event == "arrival" else "a"
    return column.convert(
        lambda v: np.array([text[:1].lower() != other for text in v.to_pylist()], dtype=bool)
    )


def _delay(table: Table, event: str) -> Floats:
    own, seconds, minutes = (
        table[c].convert(values.numbers) for c in (f"{event}_delay", "delay_s", "delay_min")
    )
    either = np.where(np.isnan(seconds), 60 * minutes, seconds)
    return np.where(np.isnan(own) & _may_be(table["event"], event), either, own)


def _after_midnight(times: Times) -> Floats:
    """Read a bare scheduled time before 03:00 as the end of its service day."""
    return np.where(
        times.form == OF_DAY, times.seconds + DAY_S * (times.seconds < 3 * 3600), np.nan
    )
