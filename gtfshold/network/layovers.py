"""Layovers in the middle of a trip, where a late bus can catch up."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, distinct, find
from gtfshold.inputs.feed.timetable import Timetable

LAYOVER_S = 120  # A bus that stands this long is waiting, not just serving the stop.
_CROSSING_S = 60  # To drive from one stop of a hub to the next.


@dataclass(frozen=True)
class Layovers:
    """Layovers cut a trip into *legs*. Lateness starts afresh on each, unless it is carried over.

    Attributes:
        row: The stop time at which the bus sets off again, in order.
        reached_row, reached_s: The stop time and the time at which its layover can begin.
        leg_starts: The stop times, in order, at which a leg starts, first stops included.
        leg_ends: The stop times, in order, at which a leg ends, last stops included.
    """

    row: Ints
    reached_row: Ints
    reached_s: Ints
    leg_starts: Ints
    leg_ends: Ints

    def starts_leg(self, row: Ints) -> Bools:
        """Mark the stop times where a bus sets off after a layover or starts its trip."""
        return find(self.leg_starts, row) >= 0

    def ends_leg(self, row: Ints) -> Bools:
        """Mark the stop times where a bus arrives to lay over or to end its trip."""
        return find(self.leg_ends, row) >= 0


def find_layovers(timetable: Timetable, hub_of_stop: Ints) -> Layovers:
    """Find long waits at one stop, and between two stops of one hub."""
    arrival, departure, first = timetable.arrival, timetable.departure, timetable.first
    after_standing = np.flatnonzero(departure - arrival >= LAYOVER_S)
    after_crossing = _slow_crossings(timetable, hub_of_stop)
    row = distinct(after_standing, after_crossing)
    row = row[(find(first, row) < 0) & (find(first, row + 1) < 0)]  # Not at a trip's ends.
    crosses = np.isin(row, after_crossing)
    return Layovers(
        row=row,
        reached_row=row - crosses,
        reached_s=np.where(crosses, departure[row - 1] + _CROSSING_S, arrival[row]),
        leg_starts=distinct(first[:-1], row),
        leg_ends=np.sort(np.append(row - crosses, first[1:] - 1)),
    )


def _slow_crossings(timetable: Timetable, hub_of_stop: Ints) -> Ints:
    """Find the stop times that come long after the trip's stop before, at the same hub."""
    slow = timetable.arrival[1:] - timetable.departure[:-1] > LAYOVER_S
    slow[timetable.first[1:-1] - 1] = False
    row = np.flatnonzero(slow) + 1
    same_hub: Bools = hub_of_stop[timetable.stop[row - 1]] == hub_of_stop[timetable.stop[row]]
    return row[same_hub]
