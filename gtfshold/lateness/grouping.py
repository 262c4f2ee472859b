"""The groups of legs that get figures of their own, from the whole network down to a time band."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Ints, distinct, pack
from gtfshold.lateness.legs import Legs

NETWORK, ROUTE, DIRECTION, DAY_TYPE, BAND = range(5)  # The levels.
BAND_EDGES_S = 3600 * np.array([7, 10, 15, 19])


@dataclass(frozen=True)
class Grouping:
    """The groups of the legs, and the places of the passing times.

    Attributes:
        levels: Each leg's group at each level.
        day_type, band: Each leg's day type (a weekday from 4 to 6) and time band.
        place: A stop of a route in one direction; 0 is nowhere, as at a leg's start.
    """

    levels: list[Ints]
    day_type: Ints
    band: Ints
    place: Ints

    @classmethod
    def of(cls, legs: Legs) -> "Grouping":
        """Number the groups and places."""
        day_type = np.maximum((legs.day - 1) % 7, 4)
        band = np.searchsorted(BAND_EDGES_S, legs.start_s, "right")
        by_direction = pack(legs.route, legs.direction + 1, 3)
        by_day = pack(by_direction, day_type, 7)
        keys = 0 * by_direction, legs.route, by_direction, by_day, pack(by_day, band, 8)
        levels: list[Ints] = [np.unique(key, return_inverse=True)[1] for key in keys]
        nowhere = (legs.stop < 0) | legs.starts
        key = np.where(nowhere, -1, pack(levels[DIRECTION][legs.leg], legs.stop, 2**31))
        place = np.searchsorted(distinct(key, np.array([-1])), key).astype(np.int32)
        return cls(levels, day_type, band, place)

    def parents(self, level: int) -> Ints:
        """Give each group's group at the level above."""
        return self._of_groups(level, self.levels[level - 1])

    def kinds(self, level: int) -> Ints:
        """Give what each group shares with those of other routes: its day type or time band."""
        return self._of_groups(level, {DAY_TYPE: self.day_type, BAND: self.band}.get(level, 0))

    def _of_groups(self, level: int, of_leg: Ints | int) -> Ints:
        found = np.zeros(self.levels[level].max() + 1, dtype=int)
        found[self.levels[level]] = of_leg
        return found
