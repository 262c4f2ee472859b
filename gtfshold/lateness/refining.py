"""Correcting each group's parameters, which start as its parent's, by what its own legs show."""

from dataclasses import replace

import numpy as np

from gtfshold.arrays import Floats, Ints, distinct
from gtfshold.lateness.sample import (
    DELTA2,
    LIMITS,
    PADDING,
    PER_MIN,
    START_MEAN,
    START_VAR,
    A,
    B,
    Misfit,
    Sample,
)
from gtfshold.lateness.shrinking import shrunk
from gtfshold.model.forecast import Lateness

_VARIANCES = (DELTA2, START_VAR)  # These are corrected by a factor, and the others by a sum.
_LEAST_FACTOR = 0.2
_LARGEST_SHIFT_MIN = 30


class Level:
    """The groups of one level, whose ``table`` and ``errors`` each method improves in place.

    Args:
        group: Each leg's group.
        kind: Each group's kind. Those of a kind, such as all Sundays, first move together.
    """

    def __init__(self, sample: Sample, table: Floats, group: Ints, kind: Ints) -> None:
        self.table, self.errors = table, np.zeros_like(table)
        self._sample, self._of_leg, self._kind = sample, group, kind
        self._of_pair, self._paired_legs = group[sample.pairs.leg], distinct(sample.pairs.leg)

    def correct_starts(self) -> None:
        """Correct the mean and the variance of lateness at the start."""
        legs, starts, table = self._sample.legs, self._sample.starts, self.table
        late_min, leg = legs.late_min[starts], legs.leg[starts]
        group, ones = self._of_leg[leg], np.ones(len(leg))
        self._correct(START_MEAN, leg, late_min - table[START_MEAN, group], ones)
        squares = np.square(late_min - table[START_MEAN, group])
        squares += self.errors[START_MEAN, group] ** 2
        self._correct(START_VAR, leg, squares / table[START_VAR, group], ones)

    def correct_drift(self) -> Misfit:
        """Correct a from the pairs that end along the way, then the padding from the others."""
        misfit = self.misfit()
        in_a, in_padding = misfit.slope_in_a, self._sample.slope_in_padding
        for row, learn_from, slope in (
            (A, in_a * ~self._sample.pairs.ends * self._sample.fits_a, in_a),
            (PADDING, in_padding, in_padding),
        ):
            change = self._regress(row, learn_from, misfit).astype(np.float32)
            misfit = replace(misfit, error_min=misfit.error_min - change[self._of_pair] * slope)
        return misfit

    def correct_recovery(self, misfit: Misfit) -> None:
        """Correct b. It turns the line about its centre, so a moves with it."""
        group, size, in_a = self._of_pair, self.table.shape[1], misfit.slope_in_a
        slope = self._sample.slope_in_b(self.table, group, misfit)
        weight = np.bincount(group, in_a * in_a / misfit.variance, size)
        centre = np.bincount(group, slope * in_a / misfit.variance, size) / np.maximum(weight, 1e-9)
        centre *= self._sample.fits_a
        slope -= centre.astype(np.float32)[group] * in_a
        change = self._regress(B, slope, misfit)
        self.table[A] = np.clip(self.table[A] - centre * change, *LIMITS[A])

    def correct_spread(self) -> None:
        """Correct δ² by how large the errors are beside their forecast variance."""
        misfit = self.misfit()
        squares = misfit.error_min * misfit.error_min / misfit.variance
        self._correct_from_pairs(DELTA2, squares, np.ones_like(squares))

    def misfit(self) -> Misfit:
        """Forecast each pair with the table as it now stands."""
        return self._sample.misfit(self.table, self._of_pair)

    def _regress(self, row: int, slope: Floats, misfit: Misfit) -> Floats:
        top = slope * misfit.error_min / misfit.variance
        return self._correct_from_pairs(row, top, slope * slope / misfit.variance)

    def _correct_from_pairs(self, row: int, top: Floats, bottom: Floats) -> Floats:
        leg, by_leg = self._paired_legs, self._sample.by_leg
        return self._correct(row, leg, by_leg(top)[leg], by_leg(bottom)[leg])

    def _correct(self, row: int, leg: Ints, top: Floats, bottom: Floats) -> Floats:
        """Correct one parameter by each group's Σtop / Σbottom, shrunk; give the changes."""
        group, day, kind = self._of_leg[leg], self._sample.legs.day[leg], self._kind
        together = shrunk(kind[group], top, bottom, kind.max() + 1, day).apart[kind]
        own = shrunk(group, top - together[group] * bottom, bottom, len(kind), day)
        found, old = own.pooled + (own.apart + together), self.table[row].copy()
        if row in _VARIANCES:
            change, self.errors[row] = old * (np.maximum(found, _LEAST_FACTOR) - 1), own.error * old
        else:
            change, self.errors[row] = found, own.error
        self.table[row] = np.clip(old + change, *LIMITS[row])
        return np.asarray(self.table[row] - old)


def usual_shifts_min(sample: Sample, of_leg: Floats) -> Floats:
    """Measure each place's usual error in a forecast from the leg's start.

    ``of_leg`` is a table with each leg as a group.
    """
    legs, size = sample.legs, len(sample.shift_min)
    start_min, start_var = of_leg[START_MEAN].copy(), of_leg[START_VAR].copy()
    seen_to_start = legs.leg[sample.starts]
    start_min[seen_to_start], start_var[seen_to_start] = legs.late_min[sample.starts], 0

    rows = np.flatnonzero(sample.used[legs.leg] & (sample.place > 0))
    leg, place = legs.leg[rows], sample.place[rows]
    a, b, delta2, padding = (of_leg[row].astype(np.float32)[leg] for row in (A, B, DELTA2, PADDING))
    profile = Lateness(a, b, delta2, PER_MIN)
    mean, var = profile.advance(start_min[leg], start_var[leg], legs.elapsed_min[rows])
    error, weight = legs.late_min[rows] - mean + padding * legs.ends[rows], 1 / (var + delta2 / 2)

    # Shrink in units of each place's own spread, so that noise is alike everywhere.
    total_weight = np.maximum(np.bincount(place, weight, size), 1e-9)
    spread = np.sqrt(np.bincount(place, minlength=size) / total_weight)
    own = spread[place]
    found = shrunk(place, error * weight * own, weight * own * own, size)
    # What all places share belongs in a, if that is fitted.
    shift_min = spread * (found.apart + (0 if sample.fits_a else found.pooled))
    return np.asarray(np.clip(shift_min, -_LARGEST_SHIFT_MIN, _LARGEST_SHIFT_MIN))
