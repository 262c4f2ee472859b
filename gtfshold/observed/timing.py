"""Working out each row's service day, and when its bus was due and how late it was."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.table import Table
from gtfshold.inputs.tables.values import DAY_S, EPOCH, within_day
from gtfshold.observed.clock import OF_DAY, Clock, Times
from gtfshold.observed.layouts import ACTUAL, DELAYS, EVENTS, may_be
from gtfshold.observed.placing import Places
from gtfshold.observed.records import LATEST_S, LEAST_ROWS, UNDATED

_MID_SERVICE_S = 15 * 3600  # Stands for a scheduled time that is not known.


@dataclass(frozen=True)
class StatedTimes:
    """A table's times as written. Each list has the arrivals, then the departures."""

    scheduled: list[Times]
    actual: list[Times]

    @classmethod
    def of(cls, table: Table, date_order: str) -> "StatedTimes":
        """Read the columns."""
        scheduled = _both_events(table, "scheduled", date_order)
        if "scheduled_arrival" in table or "scheduled_departure" in table:
            scheduled[0].fill(scheduled[1])
            scheduled[1].fill(scheduled[0])
        actual = _both_events(table, "actual", date_order)
        return cls(scheduled, actual)

    @property
    def unreadable(self) -> Bools:
        """Mark the rows with an actual time that is no time."""
        return self.actual[0].bad | self.actual[1].bad

    def about_s(self, clock: Clock) -> Floats:
        """Give a rough time on the local clock for each row: the scheduled one, if it has one."""
        found = clock.wall(self.scheduled[1])
        for times in (self.actual[1], self.actual[0]):
            found = np.where(np.isnan(found), clock.wall(times), found)
        return found

    def dated_s(self, clock: Clock) -> Floats:
        """Give the same, but only of times that have a date."""
        found = np.full(len(self.actual[0].form), np.nan)
        for times in (self.scheduled[1], self.actual[1], self.actual[0]):
            if (wanted := np.isnan(found) & (times.form != OF_DAY)).any():
                found = np.where(wanted, clock.wall(times), found)
        return found


@dataclass(frozen=True)
class EventTiming:
    """When arrivals, or departures, were due on their service day's clock, and how late."""

    due_s: Floats
    late_s: Floats


@dataclass(frozen=True)
class Timing:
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
    table: Table, times: StatedTimes, places: Places, clock: Clock, date_order: str
) -> Timing:
    """Put a table's times on the clocks of their service days."""
    stated = _dates(table, "service_date", date_order)
    dated_s = times.dated_s(clock) if (stated == values.BLANK).any() else np.full(1, np.nan)
    if "service_date" not in table:  # With no time to go with it, this can only be that.
        stated = np.where(np.isnan(dated_s), _dates(table, "scheduled_date", date_order), stated)
    day, dated = _service_days(stated, dated_s, places.departure_s)
    events = []
    in_feed = places.arrival_s, places.departure_s
    for event, scheduled, actual, feed_s in zip(
        EVENTS, times.scheduled, times.actual, in_feed, strict=True
    ):
        due_s = _due_s(scheduled, feed_s, places.matched, day, clock)
        late_s = clock.on_day(actual, day, due_s) - due_s
        events.append(EventTiming(due_s, _or_stated_delay(table, event, actual, late_s)))
    return _back_from_calendar_dates(Timing(day, dated, *events), places)


def _times(table: Table, column: str, date_order: str) -> Times:
    return Times(table[column], f"{table.name}, {column}", date_order)


def _dates(table: Table, column: str, date_order: str) -> Ints:
    return table[column].convert(
        lambda texts: values.dates(texts.to_pylist(), table.name, date_order)
    )


def _both_events(table: Table, kind: str, date_order: str) -> list[Times]:
    """Give arrivals and departures; a lone time is both, unless ``event`` says which."""
    pair = [_times(table, f"{kind}_{event}", date_order) for event in EVENTS]
    lone = _times(table, kind, date_order)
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


def _due_s(scheduled: Times, feed_s: Floats, matched: Bools, day: Ints, clock: Clock) -> Floats:
    """Take the table's own scheduled time, or else the feed's."""
    near_s = feed_s if matched.all() else np.where(matched, feed_s, _after_midnight(scheduled))
    own_s = clock.on_day(scheduled, day, near_s)
    return np.where(np.isnan(own_s), feed_s, own_s)


def _after_midnight(times: Times) -> Floats:
    """Read a bare scheduled time before 03:00 as the end of its service day."""
    return np.where(
        times.form == OF_DAY, times.seconds + DAY_S * (times.seconds < 3 * 3600), np.nan
    )


def _or_stated_delay(table: Table, event: str, actual: Times, late_s: Floats) -> Floats:
    """Use a column of delays if there are no actual times, or they are only the timetable's."""
    if any(column in table for column in DELAYS) and _all_punctual(late_s):
        return _stated_delay_s(table, event)
    if not any(column in table for column in ACTUAL):
        return np.where(actual.form == 0, _stated_delay_s(table, event), late_s)
    return late_s


def _all_punctual(late_s: Floats) -> bool:
    known = late_s[~np.isnan(late_s)]
    return len(known) >= LEAST_ROWS and bool((known == 0).mean() > 0.95)


def _stated_delay_s(table: Table, event: str) -> Floats:
    own, seconds, minutes = (
        table[column].convert(values.numbers)
        for column in (f"{event}_delay", "delay_s", "delay_min")
    )
    either = np.where(np.isnan(seconds), 60 * minutes, seconds)
    return np.where(np.isnan(own) & may_be(table, event), either, own)


def _back_from_calendar_dates(timing: Timing, places: Places) -> Timing:
    """Some exports give the calendar date, which after midnight is not the service date."""
    arrival, departure = timing.arrival, timing.departure
    a_day_early = np.abs(np.fmin(arrival.late_s, departure.late_s) + DAY_S) < LATEST_S
    due_a_day_early = departure.due_s - places.departure_s < LATEST_S - DAY_S
    moved = (a_day_early & (places.departure_s >= DAY_S)) | due_a_day_early
    for event, feed_s in ((arrival, places.arrival_s), (departure, places.departure_s)):
        event.due_s[moved] = feed_s[moved] + within_day(event.due_s[moved] - feed_s[moved])
        event.late_s[moved] = within_day(event.late_s[moved])
    return Timing(timing.day - moved, timing.dated, arrival, departure)
