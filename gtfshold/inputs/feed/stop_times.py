"""Checking stop_times.txt, putting it in order and filling its blank times."""

import bisect
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, distinct, opens_group, pack
from gtfshold.inputs.feed.timetable import ESTIMATED, NO_DROP_OFF, NO_PICKUP
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Table
from gtfshold.inputs.tables.values import BAD, BLANK, DAY_S
from gtfshold.threads import meanwhile, two_at_a_time

ON_DEMAND = ("location_id", "location_group_id", "start_pickup_drop_off_window")
COLUMNS = (
    *("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"),
    *("pickup_type", "drop_off_type", *ON_DEMAND),
)


@dataclass
class StopTimes:
    """Stop times as arrays of equal length; ``row`` is each one's row in the table."""

    row: Ints
    trip: Ints
    stop: Ints
    sequence: Ints
    arrival: Ints
    departure: Ints
    flags: Ints

    def keep(self, rows: Bools | Ints) -> None:
        """Keep only these rows, two arrays at a time to spare memory."""
        if rows.dtype != bool or not rows.all():
            two_at_a_time(
                lambda name: setattr(self, name, getattr(self, name)[rows]), list(vars(self))
            )


def read_stop_times(
    table: Table, trips: pd.DataFrame, stops: pd.DataFrame, faults: Faults
) -> tuple[StopTimes, Ints]:
    """Give the usable stop times in order, and the trips that have on-demand rows."""
    arrival, departure = (
        meanwhile(table[column].convert, values.times)
        for column in ("arrival_time", "departure_time")
    )
    flags = table["pickup_type"].convert(lambda v: _flag(values.whole_numbers(v), NO_PICKUP))
    flags |= table["drop_off_type"].convert(lambda v: _flag(values.whole_numbers(v), NO_DROP_OFF))
    times = StopTimes(
        np.arange(len(table), dtype=np.int32),
        table["trip_id"].lookup(trips["trip_id"]),
        table["stop_id"].lookup(stops["stop_id"]),
        table["stop_sequence"].convert(values.whole_numbers),
        arrival.result(),
        departure.result(),
        flags,
    )
    del arrival, departure, flags
    gone = np.zeros(len(table), dtype=bool)
    for column in ON_DEMAND:
        if column in table:
            gone |= ~table[column].blank()
    faults.note(table, gone, "set aside: on-demand service, with no fixed stop or time to hold at")
    on_demand = distinct(times.trip[gone & (times.trip >= 0)])
    gone |= faults.screen(
        table,
        ((times.trip < 0) & ~gone, "unknown trip, not in trips.txt", "trip_id"),
        ((times.stop < 0) & ~gone, "unknown stop, not in stops.txt", "stop_id"),
        (times.sequence < 0, "stop_sequence is not a whole number", "stop_sequence"),
        (times.arrival == BAD, "arrival_time is not a time", "arrival_time"),
        (times.departure == BAD, "departure_time is not a time", "departure_time"),
    )
    times.keep(~gone)
    _sort(times)

    def drop(bad: Bools, cause: str) -> None:
        faults.set_aside(table, times.row[bad], cause)
        times.keep(~bad)

    drop(~opens_group(times.trip, times.sequence), "duplicate trip_id and stop_sequence")
    np.copyto(times.arrival, times.departure, where=times.arrival == BLANK)
    np.copyto(times.departure, times.arrival, where=times.departure == BLANK)
    backwards, wrapped = _backwards(times)
    faults.note(table, wrapped, "with a time after midnight written as 00:00 on, read as 24:00 on")
    drop(backwards, "time running backwards")
    drop(_interpolate(times, stops), "a blank time at the start or end of a trip")
    alone = np.bincount(times.trip, minlength=len(trips))[times.trip] < 2
    faults.note(table, times.row[alone], "set aside: the trip's only usable stop")
    times.keep(~alone)
    return times, on_demand


def _flag(kind: Ints, flag: int) -> Ints:
    return np.where(kind == 1, flag, 0).astype(np.uint8)


def _sort(times: StopTimes) -> None:
    """Order by trip and sequence. Most feeds list each trip whole, so only trips need sorting."""
    opens = opens_group(times.trip)
    opens[1:] |= times.sequence[1:] < times.sequence[:-1]
    starts = np.flatnonzero(opens)
    order = np.argsort(times.trip[starts], kind="stable")
    if not opens_group(times.trip[starts[order]]).all():
        times.keep(np.argsort(pack(times.trip, times.sequence, 2**31), kind="stable"))
    elif (order[1:] < order[:-1]).any():
        sizes = np.diff(starts, append=len(opens))[order]
        rows = np.repeat(starts[order] - (np.cumsum(sizes) - sizes), sizes)
        rows += np.arange(len(rows), dtype=np.int32)
        times.keep(rows)


def _backwards(times: StopTimes) -> tuple[Bools, Ints]:
    """Mark the fewest rows that make time run backwards; also give rows moved past 24:00."""
    timed = times.arrival >= 0
    trip, arrival, departure = (
        array if timed.all() else array[timed]
        for array in (times.trip, times.arrival, times.departure)
    )
    wrong = departure < arrival
    wrong[1:] |= (arrival[1:] < departure[:-1]) & (trip[1:] == trip[:-1])
    bad = np.zeros(len(timed), dtype=bool)
    wrapped: list[int] = []
    for code in distinct(trip[wrong]):
        rows = np.arange(*np.searchsorted(times.trip, np.array([code, code + 1], trip.dtype)))
        rows = rows[timed[rows]]
        both = np.column_stack([times.arrival[rows], times.departure[rows]]).ravel()
        steps = np.diff(both, prepend=both[0])
        days: Ints = np.cumsum(steps < -0.75 * DAY_S) - np.cumsum(steps > 0.75 * DAY_S)
        both += DAY_S * np.maximum(days, 0).astype(both.dtype)
        times.arrival[rows], times.departure[rows] = both[::2], both[1::2]
        wrapped += times.row[rows[days[1::2] > 0]].tolist()
        bad[rows] = True
        bad[rows[_longest_forward(both[::2].tolist(), both[1::2].tolist())]] = False
    return bad, np.array(wrapped, dtype=int)


def _longest_forward(arrivals: list[int], departures: list[int]) -> list[int]:
    """Find the most stops that can be kept with each reached after the last is left."""
    ends: list[int] = []  # The earliest departure that a chain of each length can end with.
    chains: list[list[int]] = [[]]
    for stop, (arrival, departure) in enumerate(zip(arrivals, departures, strict=True)):
        length = bisect.bisect_right(ends, arrival)
        if arrival <= departure and (length == len(ends) or departure < ends[length]):
            ends[length : length + 1] = [departure]
            chains[length + 1 : length + 2] = [[*chains[length], stop]]
    return chains[-1]


def _interpolate(times: StopTimes, stops: pd.DataFrame) -> Bools:
    """Fill blank times by distance; mark those that have no time on one side."""
    stranded = times.arrival == BLANK
    if stranded.all() or not stranded.any():
        return np.asarray(stranded)
    blank, timed = np.flatnonzero(stranded), np.flatnonzero(~stranded)
    place = np.searchsorted(timed, blank)
    before, after = timed[np.maximum(place - 1, 0)], timed[np.minimum(place, len(timed) - 1)]
    inside = (before < blank) & (blank < after) & (times.trip[before] == times.trip[after])
    blank, before, after = blank[inside], before[inside], after[inside]

    # Whole metres keep the running sum exact, whatever else the feed holds.
    step = np.zeros(len(stranded), dtype=np.int64)
    ends = np.flatnonzero(stranded[1:] | stranded[:-1]) + 1
    where = geometry.points(stops["lat"].to_numpy(), stops["lon"].to_numpy())
    length = geometry.metres(where[times.stop[ends]], where[times.stop[ends - 1]])
    step[ends] = np.maximum(np.nan_to_num(length, nan=300.0), 1)
    along = np.cumsum(step)
    share = (along[blank] - along[before]) / (along[after] - along[before])
    start = times.departure[before]
    times.arrival[blank] = start + np.round(share * (times.arrival[after] - start))
    times.departure[blank] = times.arrival[blank]
    times.flags[blank] |= ESTIMATED
    stranded[blank] = False
    return np.asarray(stranded)
