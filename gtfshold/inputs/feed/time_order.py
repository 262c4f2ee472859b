"""Making each trip's times run forwards, by changing and losing as few as can be."""

import bisect
from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, distinct, opens_group
from gtfshold.inputs.feed.stop_time_arrays import StopTimes
from gtfshold.inputs.tables.values import DAY_S

_ROUNDING_S = 60  # Times that go back by no more than this were rounded in different ways.
_DWELL_S = 300  # A stand of up to this may have been added at one stop and not at the next.


@dataclass(frozen=True)
class TimeOrder:
    """What it took to put the times in order.

    Attributes:
        wrapped: The table's rows whose times were moved past 24:00.
        overlapping: The table's rows whose arrival was moved a little.
        backwards: Marks the stop times that must still be left out.
    """

    wrapped: Ints
    overlapping: Ints
    backwards: Bools


def put_in_time_order(times: StopTimes) -> TimeOrder:
    """Mend what can be mended, in place. Blank times are passed over."""
    backwards = np.zeros(len(times.trip), dtype=bool)
    wrapped: list[int] = []
    overlapping: Ints = np.zeros(0, dtype=int)
    if len(trips := _trips_out_of_order(times)):
        timed = np.flatnonzero(np.isin(times.trip, trips) & (times.arrival >= 0))
        overlapping = times.row[_close_overlaps(times, timed)]
        trips = _trips_out_of_order(times)
    for trip in trips:
        rows = _timed_rows(times, trip)
        wrapped += times.row[_unwrap_midnight(times, rows)].tolist()
        kept = _longest_forward(times.arrival[rows].tolist(), times.departure[rows].tolist())
        backwards[np.delete(rows, kept)] = True
    return TimeOrder(np.array(wrapped, dtype=int), overlapping, backwards)


def _trips_out_of_order(times: StopTimes) -> Ints:
    timed = times.arrival >= 0
    trip, arrival, departure = (
        array if timed.all() else array[timed]
        for array in (times.trip, times.arrival, times.departure)
    )
    wrong = departure < arrival
    wrong[1:] |= (arrival[1:] < departure[:-1]) & (trip[1:] == trip[:-1])
    return distinct(trip[wrong])


def _close_overlaps(times: StopTimes, rows: Ints) -> Ints:
    """Mend small overlaps among some timed rows, keeping departures where that can be."""
    arrival, departure = times.arrival[rows], times.departure[rows]
    np.copyto(arrival, departure, where=_within(arrival - departure, _ROUNDING_S))
    due_s = arrival.copy()
    may_move = ~opens_group(times.trip[rows]) & (arrival <= departure)
    both_rise = (arrival >= np.roll(arrival, 1)) & (departure >= np.roll(departure, 1))
    most_s = np.where(both_rise, _DWELL_S, _ROUNDING_S) * may_move
    while True:  # A departure that is put later may overlap the next arrival in its turn.
        left_s = np.roll(departure, 1)
        early = (arrival < left_s) & _within(left_s - due_s, most_s)
        if not early.any():
            break
        arrival[early], departure[early] = left_s[early], np.maximum(departure, left_s)[early]
    moved: Ints = rows[arrival != times.arrival[rows]]
    times.arrival[rows], times.departure[rows] = arrival, departure
    return moved


def _within(overlap_s: Ints, most_s: Ints | int) -> Bools:
    return (overlap_s > 0) & (overlap_s <= most_s)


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
