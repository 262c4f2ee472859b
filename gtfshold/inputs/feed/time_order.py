"""Making each trip's times run forwards, by changing and losing as few as can be."""

import bisect
from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, distinct
from gtfshold.inputs.feed.stop_time_arrays import StopTimes
from gtfshold.inputs.tables.values import DAY_S


@dataclass(frozen=True)
class TimeOrder:
    """What it took to put the times in order.

    Attributes:
        wrapped: The table's rows whose times were moved past 24:00.
        backwards: Marks the stop times that must still be left out.
    """

    wrapped: Ints
    backwards: Bools


def put_in_time_order(times: StopTimes) -> TimeOrder:
    """Mend what can be mended, in place. Blank times are passed over."""
    backwards = np.zeros(len(times.trip), dtype=bool)
    wrapped: list[int] = []
    for trip in _trips_out_of_order(times):
        rows = _timed_rows(times, trip)
        wrapped += times.row[_unwrap_midnight(times, rows)].tolist()
        kept = _longest_forward(times.arrival[rows].tolist(), times.departure[rows].tolist())
        backwards[np.delete(rows, kept)] = True
    return TimeOrder(np.array(wrapped, dtype=int), backwards)


def _trips_out_of_order(times: StopTimes) -> Ints:
    timed = times.arrival >= 0
    trip, arrival, departure = (
        array if timed.all() else array[timed]
        for array in (times.trip, times.arrival, times.departure)
    )
    wrong = departure < arrival
    wrong[1:] |= (arrival[1:] < departure[:-1]) & (trip[1:] == trip[:-1])
    return distinct(trip[wrong])


def _timed_rows(times: StopTimes, trip: int) -> Ints:
    bounds = np.array([trip, trip + 1], times.trip.dtype)  # Another type would copy every row.
    rows: Ints = np.arange(*np.searchsorted(times.trip, bounds))
    return rows[times.arrival[rows] >= 0]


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
