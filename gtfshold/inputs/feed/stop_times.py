"""Checking stop_times.txt: putting it in order, mending its times and filling blank ones."""

import bisect
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, best_in_group, distinct, opens_group, pack
from gtfshold.inputs.feed.timetable import APPROXIMATE, ESTIMATED, NO_DROP_OFF, NO_PICKUP
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import BAD, BLANK, DAY_S

ON_DEMAND = ("location_id", "location_group_id", "start_pickup_drop_off_window")
COLUMNS = (
    *("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"),
    *("pickup_type", "drop_off_type", "timepoint", *ON_DEMAND),
)
_NOT_FIXED = "set aside: on-demand service, with no fixed stop or time to hold at"
_WRAPPED = "with a time after midnight written as 00:00 on, read as 24:00 on"
_OVERLAP = "with an arrival that overlaps a departure by a little, moved to that departure's time"
_ROUNDING_S = 60  # Times that go back by no more than this were rounded in different ways.
_DWELL_S = 300  # A stand of up to this may have been added at one stop and not at the next.
_USUAL_SPACING_M = 300.0  # Between stops whose position is unknown.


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
        """Keep only these rows, an array at a time to spare memory."""
        if rows.dtype != bool or not rows.all():
            for name in vars(self):
                setattr(self, name, getattr(self, name)[rows])


def read_stop_times(
    table: Table, trips: pd.DataFrame, stops: pd.DataFrame, faults: Faults
) -> tuple[StopTimes, Bools]:
    """Give the usable stop times in order, and mark the trips that have on-demand rows."""
    if not any(column in table for column in ON_DEMAND):
        table.require("stop_id", "arrival_time" if "arrival_time" in table else "departure_time")
    times = StopTimes(
        row=np.arange(len(table), dtype=np.int32),
        stop=table["stop_id"].lookup(stops["stop_id"]),
        sequence=table["stop_sequence"].convert(values.whole_numbers),
        trip=table["trip_id"].lookup(trips["trip_id"]),
        arrival=table["arrival_time"].convert(values.times),
        departure=table["departure_time"].convert(values.times),
        flags=_flag(table["pickup_type"], 1, NO_PICKUP)
        | _flag(table["drop_off_type"], 1, NO_DROP_OFF)
        | _flag(table["timepoint"], 0, APPROXIMATE),
    )
    on_demand = np.zeros(len(table), dtype=bool)
    for column in filter(table.__contains__, ON_DEMAND):
        on_demand |= ~table[column].blank()
    faults.note(table, on_demand, _NOT_FIXED)
    on_demand_trips = np.isin(np.arange(len(trips)), distinct(times.trip[on_demand]))
    unreadable = faults.screen(
        table,
        ((times.trip < 0) & ~on_demand, "unknown trip, not in trips.txt", "trip_id"),
        ((times.stop < 0) & ~on_demand, "unknown stop, not in stops.txt", "stop_id"),
        (times.sequence < 0, "stop_sequence is not a whole number", "stop_sequence"),
        (times.arrival == BAD, "arrival_time is not a time", "arrival_time"),
        (times.departure == BAD, "departure_time is not a time", "departure_time"),
    )
    times.keep(~(on_demand | unreadable))
    times.keep(np.argsort(pack(times.trip, times.sequence, 2**31), kind="stable"))

    def drop(bad: Bools, cause: str) -> None:
        faults.set_aside(table, times.row[bad], cause)
        times.keep(~bad)

    np.copyto(times.arrival, times.departure, where=times.arrival == BLANK)
    np.copyto(times.departure, times.arrival, where=times.departure == BLANK)
    drop(_repeated_rows(times), "duplicate trip_id and stop_sequence")
    drop(_put_in_time_order(times, table, faults), "time running backwards")
    drop(_fill_blank_times(times, stops), "a blank time at the start or end of a trip")
    starts_trip = opens_group(times.trip)
    alone = starts_trip & np.roll(starts_trip, -1)
    faults.note(table, times.row[alone], "set aside: the trip's only usable stop")
    times.keep(~alone)
    return times, on_demand_trips


def _flag(column: Column, value: int, flag: int) -> Ints:
    """Give ``flag`` where a column has ``value``, and else 0."""
    return column.convert(lambda text: (values.whole_numbers(text) == value) * np.uint8(flag))


def _repeated_rows(times: StopTimes) -> Bools:
    """Of rows with one trip and sequence, keep the first that fits between its neighbours."""
    repeated = ~opens_group(times.trip, times.sequence)
    if not repeated.any():
        return repeated
    firsts = np.flatnonzero(~repeated)
    rows = np.flatnonzero(repeated | np.roll(repeated, -1))
    key = np.searchsorted(firsts, rows, "right") - 1
    before, after = firsts[np.maximum(key - 1, 0)], firsts[np.minimum(key + 1, len(firsts) - 1)]
    has_before = (key > 0) & (times.trip[before] == times.trip[rows])
    has_after = (after > rows) & (times.trip[after] == times.trip[rows])
    early = has_before & (times.arrival[rows] < times.departure[before])
    late = has_after & (times.arrival[after] >= 0) & (times.departure[rows] > times.arrival[after])
    repeated[rows] = True
    repeated[rows[best_in_group(key, times.arrival[rows] == BLANK, early | late, rows)]] = False
    return repeated


def _put_in_time_order(times: StopTimes, table: Table, faults: Faults) -> Bools:
    """Mend what can be mended, in place, and mark what must go. Blank times are passed over."""
    backwards = np.zeros(len(times.trip), dtype=bool)
    wrapped: list[int] = []
    overlapping = times.row[_close_overlaps(times, _rows_to_mend(times))]
    unmended = _rows_to_mend(times)
    for rows in np.split(unmended, np.flatnonzero(opens_group(times.trip[unmended])))[1:]:
        wrapped += times.row[_unwrap_midnight(times, rows)].tolist()
        kept = _longest_forward(times.arrival[rows].tolist(), times.departure[rows].tolist())
        backwards[np.delete(rows, kept)] = True
    faults.note(table, np.array(wrapped, dtype=int), _WRAPPED)
    faults.note(table, overlapping, _OVERLAP)
    return backwards


def _rows_to_mend(times: StopTimes) -> Ints:
    """Give the timed rows of each trip whose times go back somewhere."""
    timed = times.arrival >= 0
    trip, arrival, departure = times.trip[timed], times.arrival[timed], times.departure[timed]
    wrong = departure < arrival
    wrong[1:] |= (arrival[1:] < departure[:-1]) & (trip[1:] == trip[:-1])
    return np.flatnonzero(timed & np.isin(times.trip, distinct(trip[wrong])))


def _close_overlaps(times: StopTimes, rows: Ints) -> Ints:
    """Mend small overlaps among some timed rows, keeping departures where that can be."""
    arrival, departure = times.arrival[rows], times.departure[rows]
    np.copyto(
        arrival, departure, where=(departure < arrival) & (arrival <= departure + _ROUNDING_S)
    )
    due_s = arrival.copy()
    may_move = ~opens_group(times.trip[rows]) & (arrival <= departure)
    both_rise = (arrival >= np.roll(arrival, 1)) & (departure >= np.roll(departure, 1))
    most_s = np.where(both_rise, _DWELL_S, _ROUNDING_S) * may_move
    while True:  # A departure that is put later may overlap the next arrival in its turn.
        left_s = np.roll(departure, 1)
        early = (arrival < left_s) & (left_s <= due_s + most_s)
        if not early.any():
            break
        arrival[early], departure[early] = left_s[early], np.maximum(departure, left_s)[early]
    moved: Ints = rows[arrival != times.arrival[rows]]
    times.arrival[rows], times.departure[rows] = arrival, departure
    return moved


def _unwrap_midnight(times: StopTimes, rows: Ints) -> Ints:
    """Add a day to one trip's times from where they fall by most of one; give those rows."""
    both = np.column_stack([times.arrival[rows], times.departure[rows]]).ravel()
    steps_s = np.diff(both, prepend=both[0])
    days: Ints = np.cumsum(steps_s < -0.75 * DAY_S) - np.cumsum(steps_s > 0.75 * DAY_S)
    both += DAY_S * np.maximum(days, 0).astype(both.dtype)
    times.arrival[rows], times.departure[rows] = both[::2], both[1::2]
    return rows[days[1::2] > 0]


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


def _fill_blank_times(times: StopTimes, stops: pd.DataFrame) -> Bools:
    """Fill blank times by distance, in place; mark those that have no time on one side."""
    is_blank: Bools = times.arrival == BLANK
    if is_blank.all() or not is_blank.any():
        return is_blank
    rows = np.arange(len(is_blank), dtype=np.int32)
    blank = rows[is_blank]
    before = np.maximum.accumulate(np.where(is_blank, 0, rows))[blank]
    after = np.minimum.accumulate(np.where(is_blank, rows[-1], rows)[::-1])[::-1][blank]
    inside = ~is_blank[before] & ~is_blank[after] & (times.trip[before] == times.trip[after])
    blank, before, after = blank[inside], before[inside], after[inside]

    where = geometry.positions(stops["lat"].to_numpy(), stops["lon"].to_numpy())
    hop_m, ends = np.zeros(len(rows), dtype=np.int64), distinct(blank, after)
    length_m = geometry.metres(where[times.stop[ends]], where[times.stop[ends - 1]])
    hop_m[ends] = np.maximum(np.nan_to_num(length_m, nan=_USUAL_SPACING_M), 1)
    along_m = np.cumsum(hop_m)  # Whole metres keep the running sum exact.
    share = (along_m[blank] - along_m[before]) / (along_m[after] - along_m[before])
    start_s = times.departure[before]
    times.arrival[blank] = start_s + np.round(share * (times.arrival[after] - start_s))
    times.departure[blank] = times.arrival[blank]
    times.flags[blank] |= ESTIMATED
    is_blank[blank] = False
    return is_blank
