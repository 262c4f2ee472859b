"""Arrivals and departures of day trips, sorted so that they can be searched by place and time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gtfshold.arrays import Columns, Ints, between, pack

_SPAN_S = 2**24


def _key(place: Ints, time_s: Ints) -> Ints:
    return pack(place, time_s + _SPAN_S // 2, _SPAN_S)


@dataclass(frozen=True)
class PassingTimes(Columns):
    """Stop times of day trips. Searching needs them sorted by ``place`` and then by time.

    Attributes:
        place: What they are grouped by: a hub stop, or a row of transfers.txt.
        row: The stop time.
        time_s: On the day's clock.
        headway_s: Above 0 if the feed gives only a headway, so that the time is nominal.
    """

    place: Ints
    day_trip: Ints
    row: Ints
    time_s: Ints
    headway_s: Ints

    def sorted(self) -> "PassingTimes":
        """Put the passing times in the order that searching needs."""
        return self.take(np.argsort(self._keys, kind="stable"))

    @cached_property
    def _keys(self) -> Ints:
        return _key(self.place, self.time_s)

    def first_from(self, place: Ints, time_s: Ints) -> Ints:
        """Find the first passing time at each place at or after a time, or -1."""
        at = np.searchsorted(self._keys, _key(place, time_s))
        return np.where(np.append(self.place, -1)[at] == place, at, -1)

    def within(self, place: Ints, earliest_s: Ints, latest_s: Ints) -> tuple[Ints, Ints]:
        """Find all passing times at each place between two times: (which place, passing time)."""
        return between(self._keys, _key(place, earliest_s), _key(place, latest_s))
