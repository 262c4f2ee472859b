"""The legs that one fit learns from, and the whole network's figures and shapes.

A *table* is an array of (parameter, group), with the parameters in the order of ``PARAMETERS``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, distinct, opens_group
from gtfshold.inputs.lateness_file import PARAMETERS
from gtfshold.lateness.legs import Legs
from gtfshold.model.forecast import PRESETS, Lateness, Shape

PER_MIN = 5.0
LEAST_STARTS = 20
_LEAST_TIMED_ON_THE_WAY = 10
A, B, DELTA2, START_MEAN, START_VAR, PADDING = range(len(PARAMETERS))
LIMITS = np.array([(-10, 10), (-0.9, 0.03), (0.01, 400), (-30, 60), (0.01, 900), (-30, 30)])
_PRESET = PRESETS["typical"]
TYPICAL = np.array(  # As a table with one group.
    [[_PRESET.a], [_PRESET.b], [_PRESET.delta2], [_PRESET.start_mean], [_PRESET.start_var], [0.0]]
)
B_NUDGE = 0.002  # Slopes in b are found by trying a b this much higher.
MEANS = [A, B, PADDING]  # The parameters that move a forecast, and do not only spread it.
_PRIOR_SD = np.array([5.0, 1.0, 3.0])  # For those three; it matters only with no data.
_ONE_GROUP = np.zeros(1, dtype=int)
_MOST_STEPS, _LARGEST_STEP_IN_B, _SETTLED = 20, 0.1, 2e-3
_MOST_FOR_SHAPE = 40_000
_SHAPE_BOUNDS = [(-5.0, 5.0), (0.1, 1.25)]  # Of the skew, and of one over the tail.
_EN_ROUTE_MIN = 10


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
        shift_min: Each place's usual shift once it is known.
        before_min, after_min: Lateness at either end of each pair, less that shift.
    """

    def __init__(self, legs: Legs, used: Bools) -> None:
        self.legs, self.used = legs, used
        self.pairs = legs.pairs.take(used[legs.pairs.leg])
        self.starts = np.flatnonzero(legs.starts & used[legs.leg])
        timed = np.bincount(legs.leg)[distinct(self.pairs.leg)]
        self.fits_a = bool((timed >= 3).sum() >= _LEAST_TIMED_ON_THE_WAY)
        self.take_off_shifts(np.zeros(self.legs.place.max() + 1))

    @property
    def has_starts(self) -> bool:
        """Whether enough legs were seen to start for lateness there to be fitted."""
        return len(self.starts) >= LEAST_STARTS

    def take_off_shifts(self, shift_min: Floats) -> None:
        """From now on, measure lateness from what is usual at each place."""
        late_min = self.legs.late_min - shift_min.astype(np.float32)[self.legs.place]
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


def fit_network(sample: Sample) -> tuple[Floats, Floats]:
    """Give a table with one group, and its standard errors: NaN for what stays the preset's."""
    table = TYPICAL
    for _ in range(_MOST_STEPS):
        before = table
        table, errors = _step(sample, table)
        if np.abs(table - before).max() < _SETTLED:
            break
    if sample.has_starts:
        late_min = sample.legs.late_min[sample.starts].astype(float)
        squares = np.square(late_min - late_min.mean())
        for row, each in ((START_MEAN, late_min), (START_VAR, squares)):
            table[row], errors[row] = each.mean(), each.std(ddof=1) / np.sqrt(len(each))
    if not sample.fits_a:
        errors[A] = np.nan
    return _within_limits(table), errors


def _step(sample: Sample, table: Floats) -> tuple[Floats, Floats]:
    """Take one Gauss-Newton step in a, b and the padding, and scale δ² to the errors seen.

    The standard errors are sandwich estimates, in which each leg counts once.
    """
    misfit = sample.misfit(table, _ONE_GROUP)
    error, variance = misfit.error_min, misfit.variance
    slope_in_b = sample.slope_in_b(table, _ONE_GROUP, misfit)
    slopes = [misfit.slope_in_a * sample.fits_a, slope_in_b, sample.slope_in_padding]
    scores = np.array([sample.by_leg(slope * error / variance) for slope in slopes])
    information = [
        [(one * other / variance).sum(dtype=float) for one in slopes] for other in slopes
    ]
    prior = np.diag(_PRIOR_SD**-2)
    inverse = np.linalg.inv(information + prior)
    step = inverse @ (scores.sum(axis=1) - table[MEANS, 0] * _PRIOR_SD**-2)

    squares, counts = sample.by_leg(error * error / variance), sample.by_leg(np.ones_like(error))
    ratio = squares.sum() / counts.sum()
    # With a lower b, the same errors far ahead need a larger δ².
    nudged = sample.misfit(with_higher_b(table), _ONE_GROUP).variance
    through_b = ratio * float(np.log(variance / nudged).mean()) / B_NUDGE * (inverse @ scores)[1]
    pull_on_ratio = (squares - ratio * counts) / counts.sum() + through_b

    better, errors = table.copy(), np.full_like(table, np.nan)
    better[MEANS, 0] += step * min(1, _LARGEST_STEP_IN_B / max(abs(step[1]), 1e-9))
    better[DELTA2] *= ratio
    errors[MEANS, 0] = np.sqrt(np.diag(inverse @ (scores @ scores.T + prior) @ inverse))
    errors[DELTA2] = table[DELTA2] * np.linalg.norm(pull_on_ratio)
    return _within_limits(better), errors


def _within_limits(table: Floats) -> Floats:
    return np.asarray(np.clip(table, LIMITS[:, :1], LIMITS[:, 1:]))


class FittedShape(NamedTuple):
    """A :class:`Shape`'s two figures, with their standard errors."""

    skew: float
    tail: float
    skew_error: float
    tail_error: float


def fit_shapes(sample: Sample, of_leg: Floats) -> tuple[FittedShape, FittedShape]:
    """Fit the shape along the way, and that at the start. ``of_leg`` has each leg as a group."""
    along = _likeliest_shape(_errors_at_leg_ends(sample, of_leg), each_leg=2)
    if not sample.has_starts:
        return along, along
    own, late_min = of_leg[:, sample.legs.leg[sample.starts]], sample.legs.late_min[sample.starts]
    return along, _likeliest_shape((late_min - own[START_MEAN]) / np.sqrt(own[START_VAR]))


def _errors_at_leg_ends(sample: Sample, of_leg: Floats) -> Floats:
    """Standardise two forecasts of each leg's last passing time: from afar, and en route."""
    legs, pairs = sample.legs, sample.pairs
    to_last = np.flatnonzero(np.roll(opens_group(legs.leg), -1)[pairs.later])
    off_min = np.abs(pairs.minutes[to_last] - _EN_ROUTE_MIN)
    pair = to_last[best_in_group(pairs.leg[to_last], off_min)]
    own, elapsed_min = of_leg[:, pairs.leg[pair]], legs.elapsed_min[pairs.later[pair]]
    mean, var = profile_of(own).advance(own[START_MEAN], own[START_VAR], elapsed_min)
    afar = (sample.after_min[pair] + own[PADDING] * pairs.ends[pair] - mean) / np.sqrt(var)
    misfit = sample.misfit(of_leg, pairs.leg)
    return np.append(afar, misfit.error_min[pair] / np.sqrt(misfit.variance[pair]))


def _likeliest_shape(z: Floats, each_leg: float = 1.0) -> FittedShape:
    """Give the likeliest skew and tail for standardised errors.

    ``each_leg`` is how many of the errors come from one leg, and so count as one.
    """
    z = np.sort(z.astype(float))[:: 1 + len(z) // _MOST_FOR_SHAPE]

    def log_density(skew: float, thickness: float) -> Floats:
        return np.asarray(np.log(Shape.of(skew, 1 / thickness).pdf(z) + 1e-7))

    def misfit(guess: Floats) -> float:
        return -float(log_density(*guess).mean())

    best = minimize(misfit, [-0.8, 0.55], method="L-BFGS-B", bounds=_SHAPE_BOUNDS).x
    rises = [log_density(*(best + h)) - log_density(*(best - h)) for h in 1e-3 * np.eye(2)]
    scores = np.array(rises) / 2e-3
    # Near the normal shape the data says nothing of the skew; the bounds are all that is known.
    errors = np.sqrt(np.diag(np.linalg.inv(scores @ scores.T / each_leg + np.diag([1 / 25, 1.0]))))
    return FittedShape(*map(float, (best[0], 1 / best[1], errors[0], errors[1] / best[1] ** 2)))
