"""Checking stop_times.txt, putting it in order and filling its blank times."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, best_in_group, distinct, opens_group
from gtfshold.inputs.feed.blank_times import fill_blank_times
from gtfshold.inputs.feed.stop_time_arrays import StopTimes
from gtfshold.inputs.feed.time_order import put_in_time_order
from gtfshold.inputs.feed.timetable import APPROXIMATE, NO_DROP_OFF, NO_PICKUP
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import BAD, BLANK
from gtfshold.threads import meanwhile

ON_DEMAND = ("location_id", "location_group_id", "start_pickup_drop_off_window")
COLUMNS = (
    *("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"),
    *("pickup_type", "drop_off_type", "timepoint", *ON_DEMAND),
)
_OVERLAP = "with an arrival that overlaps a departure by a little, moved to that departure's time"


def read_stop_times(
    table: Table, trips: pd.DataFrame, stops: pd.DataFrame, faults: Faults
) -> tuple[StopTimes, Bools]:
    """Give the usable stop times in order, and mark the trips that have on-demand rows."""
    if not any(column in table for column in ON_DEMAND):
        table.require("stop_id", "arrival_time" if "arrival_time" in table else "departure_time")
    times = _converted(table, trips, stops)
    on_demand = _on_demand_rows(table, faults)
    on_demand_trips = np.isin(np.arange(len(trips)), distinct(times.trip[on_demand]))
    times.keep(~(on_demand | _unreadable_rows(table, times, ~on_demand, faults)))
    times.sort()

    def drop(bad: Bools, cause: str) -> None:
        faults.set_aside(table, times.row[bad], cause)
        times.keep(~bad)

    np.copyto(times.arrival, times.departure, where=times.arrival == BLANK)
    np.copyto(times.departure, times.arrival, where=times.departure == BLANK)
    drop(_repeated_rows(times), "duplicate trip_id and stop_sequence")
    order = put_in_time_order(times)
    faults.note(
        table, order.wrapped, "with a time after midnight written as 00:00 on, read as 24:00 on"
    )
    faults.note(table, order.overlapping, _OVERLAP)
    drop(order.backwards, "time running backwards")
    drop(fill_blank_times(times, stops), "a blank time at the start or end of a trip")
    starts_trip = opens_group(times.trip)
    alone = starts_trip & np.roll(starts_trip, -1)
    faults.note(table, times.row[alone], "set aside: the trip's only usable stop")
    times.keep(~alone)
    return times, on_demand_trips


def _converted(table: Table, trips: pd.DataFrame, stops: pd.DataFrame) -> StopTimes:
    trip = meanwhile(table["trip_id"].lookup, trips["trip_id"])
    arrival = meanwhile(table["arrival_time"].convert, values.times)
    departure = meanwhile(table["departure_time"].convert, values.times)
    flags = _flag(table["pickup_type"], 1, NO_PICKUP)
    flags |= _flag(table["drop_off_type"], 1, NO_DROP_OFF)
    if "timepoint" in table:
        flags |= _flag(table["timepoint"], 0, APPROXIMATE)
    return StopTimes(
        row=np.arange(len(table), dtype=np.int32),
        stop=table["stop_id"].lookup(stops["stop_id"]),
        sequence=table["stop_sequence"].convert(values.whole_numbers),
        trip=trip.result(),
        arrival=arrival.result(),
        departure=departure.result(),
        flags=flags,
    )


def _flag(column: Column, value: int, flag: int) -> Ints:
    """Give ``flag`` where a column has ``value``, and else 0."""
    return column.convert(lambda text: (values.whole_numbers(text) == value) * np.uint8(flag))


def _on_demand_rows(table: Table, faults: Faults) -> Bools:
    found = np.zeros(len(table), dtype=bool)
    for column in ON_DEMAND:
        if column in table:
            found |= ~table[column].blank()
    faults.note(table, found, "set aside: on-demand service, with no fixed stop or time to hold at")
    return found


def _unreadable_rows(table: Table, times: StopTimes, fixed: Bools, faults: Faults) -> Bools:
    return faults.screen(
        table,
        ((times.trip < 0) & fixed, "unknown trip, not in trips.txt", "trip_id"),
        ((times.stop < 0) & fixed, "unknown stop, not in stops.txt", "stop_id"),
        (times.sequence < 0, "stop_sequence is not a whole number", "stop_sequence"),
        (times.arrival == BAD, "arrival_time is not a time", "arrival_time"),
        (times.departure == BAD, "departure_time is not a time", "departure_time"),
    )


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
