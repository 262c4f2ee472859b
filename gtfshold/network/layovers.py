"""Layovers in the middle of a trip, where a late bus can catch up."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, distinct, find
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.hub_stops import LAYOVER_S

_CROSSING_S = 60  # To drive from one stop of a hub to the next.


@dataclass(frozen=True)
class Layovers:
    """Rests cut a trip into *legs*. Lateness starts afresh on each, unless it is carried over.

    Attributes:
        row: The stop time at which the bus sets off again, in order.
        reached_row, reached_s: The stop time and the time at which its rest can begin.
        leg_starts: The stop times, in order, at which a leg starts, first stops included.
        leg_ends: The stop times, in order, at which a leg ends, last stops included.
    """

    row: Ints
    reached_row: Ints
    reached_s: Ints
    leg_starts: Ints
    leg_ends: Ints

    def ends_leg(self, row: Ints) -> Bools:
        """Mark the stop times where a bus arrives to rest or to end its trip."""
        return find(self.leg_ends, row) >= 0


def find_layovers(timetable: Timetable, hub_of_stop: Ints) -> Layovers:
    """Find long waits at one stop, and between two stops of one hub."""
    arrival, departure, first = timetable.arrival, timetable.departure, timetable.first
    standing = np.flatnonzero(departure - arrival >= LAYOVER_S)
    slow = arrival[1:] - departure[:-1] > LAYOVER_S
    slow[first[1:-1] - 1] = False
    crossing = np.flatnonzero(slow) + 1
    hubs = hub_of_stop[timetable.stop[[crossing - 1, crossing]]]
    crossing = crossing[hubs[0] == hubs[1]]
    row = distinct(standing, crossing)
    row = row[(find(first, row) < 0) & (find(first, row + 1) < 0)]
    crosses = np.isin(row, crossing)
    reached_s = np.where(crosses, departure[row - 1] + _CROSSING_S, arrival[row])
    leg_ends = np.sort(np.append(row - crosses, first[1:] - 1))
    return Layovers(row, row - crosses, reached_s, distinct(first[:-1], row), leg_ends)
