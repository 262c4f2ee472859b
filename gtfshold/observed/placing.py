"""Placing each row of an export: its trip and stop time, its service day, and its lateness."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, matches
from gtfshold.errors import ColumnsError
from gtfshold.inputs.feed.timetable import Timetable, find_rows
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.table import Table
from gtfshold.inputs.tables.values import DAY_S, EPOCH, within_day
from gtfshold.network.day_trips import every_day_trip
from gtfshold.observed.clock import OF_DAY, Clock, TimeColumn
from gtfshold.observed.layouts import ACTUAL, DELAYS, EVENTS, may_be
from gtfshold.observed.records import LATEST_S, LEAST_ROWS, UNDATED

_MID_SERVICE_S = 15 * 3600  # Stands for a scheduled time that is not known.


@dataclass(frozen=True)
class FeedRows:
    """Where in the feed each row of a table belongs.

    Attributes:
        trip, row: The trip and its stop time, or -1.
        offset_s: Which repeat of a trip in frequencies.txt.
        repeat_unknown: It is such a trip, and nothing says which repeat.
        arrival_s, departure_s: The feed's times there, or NaN.
    """

    trip: Ints
    row: Ints
    offset_s: Ints
    repeat_unknown: Bools
    arrival_s: Floats
    departure_s: Floats

    @property
    def matched(self) -> Bools:
        """Mark the rows that have a stop time."""
        return self.row >= 0


def find_places(table: Table, timetable: Timetable, about_s: Floats) -> FeedRows:
    """Match a table to the feed. ``about_s``, a rough local time, settles loops and repeats."""
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    row = _stop_time_rows(table, timetable, trip, about_s)
    offset_s, repeat_unknown = _repeats(table, timetable, trip, row, about_s)
    arrival_s, departure_s = (
        np.where(row >= 0, times[row] + offset_s, np.nan)
        for times in (timetable.arrival, timetable.departure)
    )
    return FeedRows(trip, row, offset_s, repeat_unknown, arrival_s, departure_s)


def _stop_time_rows(table: Table, timetable: Timetable, trip: Ints, about_s: Floats) -> Ints:
    """Find each row's stop time by its sequence, or the stop's id, code or name."""
    telling = ("stop_id", "stop_sequence", "scheduled", "scheduled_arrival", "scheduled_departure")
    if not any(name in table for name in telling):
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
    return find_rows(timetable, trip, sequence, stop, about_s)


def _repeats(
    table: Table, timetable: Timetable, trip: Ints, row: Ints, about_s: Floats
) -> tuple[Ints, Bools]:
    """Give the offset of the nearest exact repeat, and mark the rows that have none."""
    offset_s = np.zeros(len(trip), dtype=np.int32)
    unknown = np.isin(trip, timetable.frequencies["trip"].to_numpy(dtype=int)) & (row >= 0)
    if not unknown.any():
        return offset_s, unknown
    repeats, asked = every_day_trip(timetable), np.flatnonzero(unknown)
    exact = np.flatnonzero(repeats.headway_s == 0)
    repeats = repeats.take(exact[np.argsort(repeats.trip[exact], kind="stable")])

    start_s = table["start_time"].convert(values.times)[asked]
    template_row = np.where(start_s >= 0, timetable.first[trip[asked]], row[asked])
    seen_s = np.where(start_s >= 0, start_s, about_s[asked]).astype(float)
    seen_offset_s = seen_s - timetable.departure[template_row]

    which, repeat = matches(repeats.trip, trip[asked])
    away_s = np.abs(values.within_day(seen_offset_s[which] - repeats.offset_s[repeat]))
    best = best_in_group(which, away_s)
    offset_s[asked[which[best]]] = repeats.offset_s[repeat[best]]
    unknown[asked[which[best]]] = False
    return offset_s, unknown


@dataclass(frozen=True)
class StatedTimes:
    """A table's times as written. Each list has the arrivals, then the departures."""

    scheduled: list[TimeColumn]
    actual: list[TimeColumn]

    @classmethod
    def of(cls, table: Table, date_order: str) -> "StatedTimes":
        """Read the columns."""
        scheduled = _both_events(table, "scheduled", date_order)
        if "scheduled_arrival" in table or "scheduled_departure" in table:
            scheduled[0].fill(scheduled[1])
            scheduled[1].fill(scheduled[0])
        return cls(scheduled, _both_events(table, "actual", date_order))

    @property
    def unreadable(self) -> Bools:
        """Mark the rows with an actual time that is no time."""
        return self.actual[0].bad | self.actual[1].bad

    def about_s(self, clock: Clock, dated: bool = False) -> Floats:
        """Give each row a rough local time, the scheduled one if any; or only one with a date."""
        found = np.full(len(self.actual[0].form), np.nan)
        for times in (self.scheduled[1], self.actual[1], self.actual[0]):
            if (wanted := np.isnan(found) & ((times.form != OF_DAY) | (not dated))).any():
                found = np.where(wanted, clock.wall(times), found)
        return found


@dataclass(frozen=True)
class EventTiming:
    """When arrivals, or departures, were due on their service day's clock, and how late."""

    due_s: Floats
    late_s: Floats


@dataclass(frozen=True)
class RowTiming:
    """Each row's service ``day``, which counts only where it is ``dated``, and its two events."""

    day: Ints
    dated: Bools
    arrival: EventTiming
    departure: EventTiming

    @property
    def timed(self) -> Bools:
        """Mark the rows whose lateness is known for either event."""
        return ~(np.isnan(self.arrival.late_s) & np.isnan(self.departure.late_s))


def find_timing(
    table: Table, times: StatedTimes, places: FeedRows, clock: Clock, date_order: str
) -> RowTiming:
    """Put a table's times on the clocks of their service days."""
    stated = _dates(table, "service_date", date_order)
    some_lack_one = (stated == values.BLANK).any()
    dated_s = times.about_s(clock, dated=True) if some_lack_one else np.full(1, np.nan)
    if "service_date" not in table:  # With no time to go with it, this can only be that.
        stated = np.where(np.isnan(dated_s), _dates(table, "scheduled_date", date_order), stated)
    day, dated = _service_days(stated, dated_s, places.departure_s)
    events = []
    in_feed = places.arrival_s, places.departure_s
    for event, scheduled, actual, feed_s in zip(
        EVENTS, times.scheduled, times.actual, in_feed, strict=True
    ):
        due_s = _due_s(scheduled, feed_s, places.matched, day, clock)
        if f"actual_{event}" in table and f"scheduled_{event}" not in table:
            due_s = _own_end_of_layover(due_s, feed_s, places)
        late_s = clock.on_day(actual, day, due_s) - due_s
        events.append(EventTiming(due_s, _or_stated_delay(table, event, actual, late_s)))
    return _back_from_calendar_dates(RowTiming(day, dated, *events), places)


def read_times(table: Table, column: str, date_order: str) -> TimeColumn:
    """Read one column of times."""
    return TimeColumn(table[column], f"{table.name}, {column}", date_order)


def _dates(table: Table, column: str, date_order: str) -> Ints:
    return table[column].convert(
        lambda texts: values.dates(texts.to_pylist(), table.name, date_order)
    )


def _both_events(table: Table, kind: str, date_order: str) -> list[TimeColumn]:
    """Give arrivals and departures; a lone time is both, unless ``event`` says which."""
    pair = [read_times(table, f"{kind}_{event}", date_order) for event in EVENTS]
    lone = read_times(table, kind, date_order)
    for event, times in zip(EVENTS, pair, strict=True):
        times.fill(lone, kind == "scheduled" or may_be(table, event))
        times.bad |= lone.bad
        if f"{kind}_date" in table:
            times.date_with(_dates(table, f"{kind}_date", date_order))
    return pair


def _service_days(stated: Ints, dated_s: Floats, due_s: Floats) -> tuple[Ints, Bools]:
    """Take the stated service date, or else the one that puts the row nearest its time."""
    since_1970 = np.round((dated_s - np.where(np.isnan(due_s), _MID_SERVICE_S, due_s)) / DAY_S)
    derived = (stated == values.BLANK) & ~np.isnan(dated_s)
    day = np.where(derived, EPOCH + np.nan_to_num(since_1970), stated).astype(np.int32)
    dated = (day > EPOCH) & (day < EPOCH + 60_000)
    if (stated == values.BLANK).all() and not derived.any():  # One unnamed day.
        return np.full(len(day), UNDATED, dtype=np.int32), ~dated
    return np.where(dated, day, EPOCH), dated


def _due_s(
    scheduled: TimeColumn, feed_s: Floats, matched: Bools, day: Ints, clock: Clock
) -> Floats:
    """Take the table's own scheduled time, or else the feed's."""
    near_s = feed_s if matched.all() else np.where(matched, feed_s, _after_midnight(scheduled))
    own_s = clock.on_day(scheduled, day, near_s)
    return np.where(np.isnan(own_s), feed_s, own_s)


def _own_end_of_layover(due_s: Floats, feed_s: Floats, places: FeedRows) -> Floats:
    """One scheduled time for a stop where the bus lays over is right for only one of its events."""
    at_either_end = (due_s == places.arrival_s) | (due_s == places.departure_s)
    return np.where(at_either_end, feed_s, due_s)


def _after_midnight(times: TimeColumn) -> Floats:
    """Read a bare scheduled time before 03:00 as the end of its service day."""
    return np.where(
        times.form == OF_DAY, times.seconds + DAY_S * (times.seconds < 3 * 3600), np.nan
    )


def _or_stated_delay(table: Table, event: str, actual: TimeColumn, late_s: Floats) -> Floats:
    """Use a column of delays if there are no actual times, or they are only the timetable's."""
    if any(column in table for column in DELAYS) and all_punctual(late_s):
        return _stated_delay_s(table, event)
    if not any(column in table for column in ACTUAL):
        return np.where(actual.form == 0, _stated_delay_s(table, event), late_s)
    return late_s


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


def _back_from_calendar_dates(timing: RowTiming, places: FeedRows) -> RowTiming:
    """Some exports give the calendar date, which after midnight is not the service date."""
    arrival, departure = timing.arrival, timing.departure
    a_day_early = np.abs(np.fmin(arrival.late_s, departure.late_s) + DAY_S) < LATEST_S
    due_a_day_early = departure.due_s - places.departure_s < LATEST_S - DAY_S
    moved = (a_day_early & (places.departure_s >= DAY_S)) | due_a_day_early
    for event, feed_s in ((arrival, places.arrival_s), (departure, places.departure_s)):
        event.due_s[moved] = feed_s[moved] + within_day(event.due_s[moved] - feed_s[moved])
        event.late_s[moved] = within_day(event.late_s[moved])
    return RowTiming(timing.day - moved, timing.dated, arrival, departure)
