"""The legs that one fit learns from, and how far a table of parameters misses them.

A *table* is an array of (parameter, group), with the parameters in the order of ``PARAMETERS``.
"""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, distinct
from gtfshold.inputs.lateness_file import PARAMETERS
from gtfshold.lateness.legs import Legs
from gtfshold.lateness.pairs import Pairs
from gtfshold.model.forecast import PRESETS, Lateness

PER_MIN = 5.0
LEAST_STARTS = 20
_LEAST_TIMED_ON_THE_WAY = 10
A, B, DELTA2, START_MEAN, START_VAR, PADDING = range(len(PARAMETERS))
LIMITS = np.array([(-10, 10), (-0.9, 0.1), (0.01, 400), (-30, 60), (0.01, 900), (-30, 30)])
_PRESET = PRESETS["typical"]
TYPICAL = np.array(  # As a table with one group.
    [[_PRESET.a], [_PRESET.b], [_PRESET.delta2], [_PRESET.start_mean], [_PRESET.start_var], [0.0]]
)
B_NUDGE = 0.002  # Slopes in b are found by trying a b this much higher.


def profile_of(table: Floats) -> Lateness:
    """Make lateness profiles of a table, leaving out the padding."""
    return Lateness(table[A], table[B], table[DELTA2], PER_MIN, table[START_MEAN], table[START_VAR])


def with_higher_b(table: Floats) -> Floats:
    """Nudge b up, to see what depends on it."""
    return np.asarray(table + B_NUDGE * (np.arange(len(table)) == B)[:, None])


@dataclass(frozen=True)
class Misfit:
    """How the forecast of each pair fared.

    Attributes:
        error_min, variance: How much later the bus was than forecast, and the forecast's variance.
        slope_in_a: How far the forecast moves with a.
    """

    error_min: Floats
    variance: Floats
    slope_in_a: Floats


class Sample:
    """The pairs and the starts of the legs that are marked as ``used``.

    Attributes:
        starts: The passing times at which those legs set out.
        fits_a: Whether enough were timed at three stops or more. Otherwise what a bus loses as it
            goes cannot be told from what is peculiar to the one stop where it was timed again.
        place, shift_min: Each passing time's place, and each place's usual shift once it is known.
        before_min, after_min: Lateness at either end of each pair, less that shift.
    """

    def __init__(self, legs: Legs, place: Ints, pairs: Pairs, used: Bools) -> None:
        self.legs, self.place, self.used = legs, place, used
        self.pairs = pairs.take(used[pairs.leg])
        self.starts = np.flatnonzero(legs.starts & used[legs.leg])
        timed = np.bincount(legs.leg)[distinct(self.pairs.leg)]
        self.fits_a = bool((timed >= 3).sum() >= _LEAST_TIMED_ON_THE_WAY)
        self.take_off_shifts(np.zeros(place.max() + 1))

    @property
    def has_starts(self) -> bool:
        """Whether enough legs were seen to start for lateness there to be fitted."""
        return len(self.starts) >= LEAST_STARTS

    def take_off_shifts(self, shift_min: Floats) -> None:
        """From now on, measure lateness from what is usual at each place."""
        late_min = self.legs.late_min - shift_min.astype(np.float32)[self.place]
        self.shift_min = shift_min
        self.before_min, self.after_min = late_min[self.pairs.earlier], late_min[self.pairs.later]

    def by_leg(self, of_pair: Floats) -> Floats:
        """Add up over each leg's pairs, which are not independent of each other."""
        return np.bincount(self.pairs.leg, of_pair, len(self.used)).astype(float)

    def misfit(self, table: Floats, group: Ints) -> Misfit:
        """Forecast each pair with its group's parameters."""
        a, b, delta2, padding = (
            table[row].astype(np.float32)[group] for row in (A, B, DELTA2, PADDING)
        )
        kept, slope_in_a, variance = Lateness(1.0, b, delta2, PER_MIN).step(self.pairs.minutes)
        error = self.after_min - kept * self.before_min - a * slope_in_a + padding * self.pairs.ends
        return Misfit(error, variance, slope_in_a)

    def slope_in_b(self, table: Floats, group: Ints, misfit: Misfit) -> Floats:
        """Give how far each pair's forecast moves with b."""
        nudged = self.misfit(with_higher_b(table), group)
        return (misfit.error_min - nudged.error_min) / np.float32(B_NUDGE)

    @property
    def slope_in_padding(self) -> Floats:
        """Give how far each pair's forecast moves with the padding."""
        return -self.pairs.ends.astype(np.float32)
