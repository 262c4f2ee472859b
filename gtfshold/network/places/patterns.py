"""Trips grouped by the stops they make, so that geography is worked out once for each group."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy import sparse

from gtfshold.arrays import Ints, ranges
from gtfshold.inputs.feed.timetable import NO_DROP_OFF, NO_PICKUP, Timetable

PatternTable: TypeAlias = "sparse.csr_array[np.int32]"


@dataclass(frozen=True)
class Patterns:
    """The distinct stop sequences of each route. A *place* is one stop of one pattern.

    Attributes:
        of_trip: Each trip's pattern.
        route, trips: Each pattern's route and number of trips.
        first: Pattern ``p`` owns places ``first[p]`` up to ``first[p + 1]``.
        pattern: Each place's pattern.
        row: Each place's stop time row on the pattern's middle trip of the day.
    """

    of_trip: Ints
    route: Ints
    trips: Ints
    first: Ints
    pattern: Ints
    row: Ints

    def positions(self) -> Ints:
        """Give how many stops each place is from its pattern's start."""
        return np.arange(len(self.pattern)) - self.first[self.pattern]


def find_patterns(timetable: Timetable) -> Patterns:
    """Group trips by route, stops, and where riders may board and alight."""
    calls = timetable.stop * 4 + (timetable.flags & (NO_PICKUP | NO_DROP_OFF))
    of_trips = zip(
        timetable.trips["route"].tolist(), pairwise(timetable.first.tolist()), strict=True
    )
    keys = ((route, calls[start:end].tobytes()) for route, (start, end) in of_trips)
    numbers: dict[tuple[int, bytes], int] = {}
    of_trip = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)
    trips = np.bincount(of_trip)
    by_time = np.lexsort((timetable.departure[timetable.first[:-1]], of_trip))
    middle_trip = by_time[np.cumsum(trips) - trips + trips // 2]
    stops = np.diff(timetable.first)[middle_trip]
    pattern, row = ranges(timetable.first[middle_trip], stops)
    route = timetable.trips["route"].to_numpy()[middle_trip]
    return Patterns(of_trip, route, trips, np.concatenate([[0], np.cumsum(stops)]), pattern, row)


def table(
    rows: Ints, columns: Ints, shape: tuple[int, int], values: Ints | None = None
) -> PatternTable:
    """Add up the values given for each cell, or else count how often it is named."""
    values = np.ones(len(rows), np.int32) if values is None else values.astype(np.int32)
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def cells(matrix: PatternTable, rows: Ints, columns: Ints) -> Ints:
    """Read a table at pairs of positions."""
    return np.asarray(matrix[rows, columns]) if len(rows) else np.zeros(0, dtype=int)
