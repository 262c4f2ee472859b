"""The passing times found so far in a recording, held as bare numbers so that weeks of them fit."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from gtfshold.arrays import Columns, Floats, Ints
from gtfshold.lateness.realtime.trips import MatchedTrip, TripStops

LONGEST_GAP_S = 300  # What a bus did during a longer silence is not known.
FINISHED_AFTER_S = 3600  # A day trip that has not been heard of for this long is let go.


class Evidence(IntEnum):
    """What a passing time rests on, the best first."""

    UPDATE, POSITIONS, CARRIED_DELAY = range(3)


@dataclass(frozen=True)
class PassingTable(Columns):
    """Passing times; see :class:`Records` for the columns."""

    day: Ints
    trip: Ints
    offset_s: Ints
    row: Ints
    evidence: Ints
    arrival_late: Floats
    departure_late: Floats


class Passings:
    """Collects passing times, and counts the stop updates and positions behind them.

    Each of those that is ``read`` ends as a passing time, or is ``set_aside`` for a cause.
    """

    def __init__(self) -> None:
        self.read = 0
        self.set_aside: Counter[str] = Counter()
        self._codes, self._late_s = array("i"), array("f")

    def skip(self, cause: str, number: int = 1) -> None:
        """Count some that are read and at once set aside; below 0, a shortfall for `settle`."""
        self.read += number
        self.set_aside[cause] += number

    def settle(self) -> None:
        """If there are more passing times than rows behind them, count the surplus as read."""
        self.read += (-self.set_aside).total()
        self.set_aside = +self.set_aside

    def add(
        self,
        trip: MatchedTrip,
        stops: TripStops,
        index: int,
        evidence: Evidence,
        times_s: tuple[float | None, float | None],
    ) -> None:
        """Keep a POSIX arrival and departure at one of a trip's stops."""
        self.read += 1
        self._codes.extend((trip.day, trip.trip, trip.offset_s, stops.first_row + index, evidence))
        for time_s, due_s in zip(times_s, (stops.arrival_s, stops.departure_s), strict=True):
            self._late_s.append(math.nan if time_s is None else time_s - trip.zero_s - due_s[index])

    def table(self) -> PassingTable:
        """Give them all, in the order that they were added."""
        day, trip, offset_s, row, evidence = np.array(self._codes, np.int32).reshape(-1, 5).T
        arrival, departure = np.array(self._late_s, np.float32).reshape(-1, 2).T
        return PassingTable(day, trip, offset_s, row, evidence, arrival, departure)
