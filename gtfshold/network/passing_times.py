"""Arrivals and departures of runs, sorted so that they can be searched by place and time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gtfshold.arrays import Bools, Ints, between, pack

_SPAN_S = 2**24


def _key(place: Ints, time_s: Ints) -> Ints:
    return pack(place, time_s + _SPAN_S // 2, _SPAN_S)


@dataclass(frozen=True)
class PassingTimes:
    """Stop times of runs, sorted by ``place`` (a call, or any other number) and then by time."""

    place: Ints
    day_trip: Ints
    row: Ints
    time_s: Ints
    headway_s: Ints

    def sorted(self) -> "PassingTimes":
        """Put the visits in the order that searching needs."""
        return self.take(np.argsort(self._keys, kind="stable"))

    @cached_property
    def _keys(self) -> Ints:
        return _key(self.place, self.time_s)

    def take(self, rows: Ints | Bools) -> "PassingTimes":
        """Keep some visits."""
        return PassingTimes(*(column[rows] for column in self._columns()))

    def joined(self, other: "PassingTimes") -> "PassingTimes":
        """Merge with other visits."""
        pairs = zip(self._columns(), other._columns(), strict=True)
        return PassingTimes(*map(np.concatenate, pairs)).sorted()

    def _columns(self) -> tuple[Ints, ...]:
        return self.place, self.day_trip, self.row, self.time_s, self.headway_s

    def first_from(self, place: Ints, time_s: Ints) -> Ints:
        """Find the first visit to each place at or after a time, or -1."""
        at = np.searchsorted(self._keys, _key(place, time_s))
        return np.where(np.append(self.place, -1)[at] == place, at, -1)

    def within(self, place: Ints, earliest_s: Ints, latest_s: Ints) -> tuple[Ints, Ints]:
        """Find all visits to each place between two times: (which place, visit)."""
        return between(self._keys, _key(place, earliest_s), _key(place, latest_s))
