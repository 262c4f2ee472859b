"""Placing each row of an export: its trip and stop time, its service day, and its lateness."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, join
from gtfshold.errors import ColumnsError
from gtfshold.inputs import agency_exports
from gtfshold.inputs.feed.timetable import Timetable, find_rows
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.table import Table
from gtfshold.inputs.tables.values import DAY_S, EPOCH, within_day
from gtfshold.network.day_trips import every_day_trip
from gtfshold.observed.clock import OF_DAY, Clock, TimeColumn
from gtfshold.observed.layouts import DELAYS, DOORS, EVENTS, may_be
from gtfshold.observed.records import LATEST_S, LEAST_ROWS, UNDATED

_MID_SERVICE_S = 15 * 3600  # Stands for a scheduled time that is not known.
_TELLING_THE_STOP = ("stop_id", "stop_sequence", "order", "scheduled")


@dataclass(frozen=True)
class Placed:
    """A table's rows on the timetable. Each list has the arrivals, then the departures.

    Attributes:
        trip, row: The trip and its stop time, or -1.
        offset_s: Which repeat of a trip in frequencies.txt.
        repeat_unknown: It is such a trip, and nothing says which repeat.
        day, dated: The service day, and whether that is known.
        feed_s, due_s: The feed's times, and those that the row is measured from, on that day's
            clock; NaN if unknown.
        actual: The times as written.
    """

    trip: Ints
    row: Ints
    offset_s: Ints
    repeat_unknown: Bools
    day: Ints
    dated: Bools
    feed_s: list[Floats]
    due_s: list[Floats]
    late_s: list[Floats]
    actual: list[TimeColumn]


def place(table: Table, timetable: Timetable, date_order: str) -> Placed:
    """Match a table to the feed, and put its times on the clocks of their service days."""
    clock = Clock(timetable.timezone)
    scheduled, actual = (_both_events(table, kind, date_order) for kind in ("scheduled", "actual"))
    surest_first = scheduled[1], actual[1], actual[0]
    about_s = _first_known_s(surest_first, clock, dated=False)
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    row = _stop_time_rows(table, timetable, trip, about_s)
    offset_s, repeat_unknown = _repeats(table, timetable, trip, row, about_s, date_order)
    feed_s = [
        np.where(row >= 0, times[row] + offset_s, np.nan)
        for times in (timetable.arrival, timetable.departure)
    ]
    dated_s = _first_known_s(surest_first, clock, dated=True)
    day, dated = _service_days(table, date_order, dated_s, feed_s[1])
    placed = Placed(trip, row, offset_s, repeat_unknown, day, dated, feed_s, [], [], actual)
    has_delays = any(column in table for column in DELAYS)
    has_times = any(times.form.any() for times in actual)
    for event, stated, times, in_feed_s in zip(EVENTS, scheduled, actual, feed_s, strict=True):
        own_s = clock.on_day(stated, day, np.where(row >= 0, in_feed_s, _after_midnight(stated)))
        if f"actual_{event}" in table and f"scheduled_{event}" not in table:
            # One scheduled time for a stop where the bus lays over suits only one of its events.
            own_s[(own_s == feed_s[0]) | (own_s == feed_s[1])] = np.nan
        due_s = np.where(np.isnan(own_s), in_feed_s, own_s)
        late_s = clock.on_day(times, day, due_s) - due_s
        if has_delays and (all_punctual(late_s) or not has_times):
            late_s = _stated_delay_s(table, event)
        placed.due_s.append(due_s)
        placed.late_s.append(late_s)
    _go_back_from_calendar_dates(placed)
    return placed


def _both_events(table: Table, kind: str, date_order: str) -> list[TimeColumn]:
    """Give arrivals and departures; a lone time is both, unless ``event`` says which."""
    pair = [TimeColumn(table, f"{kind}_{event}", date_order) for event in EVENTS]
    lone = TimeColumn(table, kind, date_order)
    for event, times in zip(EVENTS, pair, strict=True):
        times.fill(lone, kind == "scheduled" or may_be(table, event))
        times.bad |= lone.bad
        if kind == "actual" and DOORS[event] in table:
            times.fill(TimeColumn(table, DOORS[event], date_order))
        if f"{kind}_date" in table:
            times.date_with(table.dates(f"{kind}_date", date_order))
    if kind == "scheduled":
        pair[0].fill(pair[1])
        pair[1].fill(pair[0])
    return pair


def _first_known_s(columns: tuple[TimeColumn, ...], clock: Clock, dated: bool) -> Floats:
    """Give each row the first local time that it has; if asked, the first with a date."""
    found = np.full(len(columns[0].form), np.nan)
    for times in columns:
        if (wanted := np.isnan(found) & ((times.form != OF_DAY) | (not dated))).any():
            found = np.where(wanted, clock.wall(times), found)
    return found


def _stop_time_rows(table: Table, timetable: Timetable, trip: Ints, about_s: Floats) -> Ints:
    """Find each row's stop time by its sequence, or the stop's id, code or name.

    On a loop, TIDES' order driven says which time round it is, and else the nearest time does.
    """
    if not any(name in table for name in (*_TELLING_THE_STOP, *(f"scheduled_{e}" for e in EVENTS))):
        raise ColumnsError(
            f"{table.name} has no column for the stop ({table.headings()}); add the feed's "
            "stop_id or stop_sequence, or name yours under [observed_columns] in the settings."
        )
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    if "stop_id" in table and (stop < 0).mean() > 0.5:
        name_of_stop, names = pd.factorize(timetable.stops["stop_name"].str.lower())
        if ((named := match_ids(table["stop_id"], names.tolist())) >= 0).mean() > 0.5:
            stop, timetable = named, replace(timetable, stop=name_of_stop[timetable.stop])
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    row = find_rows(timetable, trip, sequence, stop, about_s)
    if "order" in table and "service_date" in table and (sequence < 0).any():
        order = table["order"].convert(values.whole_numbers)
        run = [table[name].codes for name in ("service_date", "trip_id_performed")]
        row = agency_exports.by_order_driven(timetable, trip, row, sequence, order, run)
        unnamed = table["stop_id"].blank() & (sequence < 0)
        row[unnamed] = agency_exports.by_order_alone(timetable, trip, order, run)[unnamed]
    return row


def _repeats(
    table: Table, timetable: Timetable, trip: Ints, row: Ints, about_s: Floats, date_order: str
) -> tuple[Ints, Bools]:
    """Give the offset of the nearest exact repeat, and mark the rows that have none."""
    offset_s = np.zeros(len(trip), dtype=np.int32)
    unknown = np.isin(trip, timetable.frequencies["trip"].to_numpy(dtype=int)) & (row >= 0)
    if not unknown.any():
        return offset_s, unknown
    start_s = Clock(timetable.timezone).wall(TimeColumn(table, "trip_start", date_order))
    by_start_s = start_s - timetable.departure[timetable.first[trip]]
    seen_s = np.where(np.isnan(start_s), about_s - timetable.departure[row], by_start_s)
    repeats, asked = every_day_trip(timetable), np.flatnonzero(unknown & ~np.isnan(seen_s))
    repeats = repeats.take(repeats.headway_s == 0)
    which, repeat = join(repeats.trip, trip[asked])
    best = best_in_group(which, np.abs(within_day(seen_s[asked[which]] - repeats.offset_s[repeat])))
    offset_s[asked[which[best]]] = repeats.offset_s[repeat[best]]
    unknown[asked[which[best]]] = False
    return offset_s, unknown


def _service_days(
    table: Table, date_order: str, dated_s: Floats, due_s: Floats
) -> tuple[Ints, Bools]:
    """Take the stated service date, or else the one that puts the row nearest its time."""
    stated = table.dates("service_date", date_order)
    if "service_date" not in table:  # With no time to go with it, this can only be that.
        stated = np.where(np.isnan(dated_s), table.dates("scheduled_date", date_order), stated)
    since_1970 = np.round((dated_s - np.where(np.isnan(due_s), _MID_SERVICE_S, due_s)) / DAY_S)
    derived = (stated == values.BLANK) & ~np.isnan(dated_s)
    day = np.where(derived, EPOCH + np.nan_to_num(since_1970), stated).astype(np.int32)
    dated = (day > EPOCH) & (day < EPOCH + 60_000)
    if (stated == values.BLANK).all() and not derived.any():  # One unnamed day.
        return np.full(len(day), UNDATED, dtype=np.int32), ~dated
    return np.where(dated, day, EPOCH), dated


def _after_midnight(times: TimeColumn) -> Floats:
    """Read a bare scheduled time before 03:00 as the end of its service day."""
    seconds = np.where(times.form == OF_DAY, times.seconds, np.nan)
    return np.asarray(seconds + DAY_S * (seconds < 3 * 3600))


def all_punctual(late_s: Floats) -> bool:
    """Tell times that can only be the timetable's own."""
    known = late_s[~np.isnan(late_s)]
    return len(known) >= LEAST_ROWS and bool((known == 0).mean() > 0.95)


def _stated_delay_s(table: Table, event: str) -> Floats:
    own, seconds, minutes = (
        table[column].convert(values.numbers)
        for column in (f"{event}_delay", "delay_s", "delay_min")
    )
    either = np.where(np.isnan(seconds), 60 * minutes, seconds)
    return np.where(np.isnan(own) & may_be(table, event), either, own)


def _go_back_from_calendar_dates(placed: Placed) -> None:
    """Some exports give the calendar date, which after midnight is not the service date."""
    a_day_early = np.abs(np.fmin(*placed.late_s) + DAY_S) < LATEST_S
    due_a_day_early = placed.due_s[1] - placed.feed_s[1] < LATEST_S - DAY_S
    moved = (a_day_early & (placed.feed_s[1] >= DAY_S)) | due_a_day_early
    placed.day[moved] -= 1
    for feed_s, due_s, late_s in zip(placed.feed_s, placed.due_s, placed.late_s, strict=True):
        due_s[moved] = feed_s[moved] + within_day(due_s[moved] - feed_s[moved])
        late_s[moved] = within_day(late_s[moved])
