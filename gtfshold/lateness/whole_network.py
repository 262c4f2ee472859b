"""Fitting one lateness profile to all the legs, by weighted least squares."""

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.lateness.sample import (
    B_NUDGE,
    DELTA2,
    LIMITS,
    PADDING,
    START_MEAN,
    START_VAR,
    TYPICAL,
    A,
    B,
    Sample,
    with_higher_b,
)

_MEANS = [A, B, PADDING]  # The parameters that move a forecast, and do not only spread it.
_PRIOR_SD = np.array([5.0, 1.0, 3.0])  # For those three; it matters only with no data.
_ONE_GROUP = np.zeros(1, dtype=int)
_MOST_STEPS, _LARGEST_STEP_IN_B, _SETTLED = 20, 0.1, 2e-3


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
    step = inverse @ (scores.sum(axis=1) - table[_MEANS, 0] * _PRIOR_SD**-2)

    squares, counts = sample.by_leg(error * error / variance), sample.by_leg(np.ones_like(error))
    ratio = squares.sum() / counts.sum()
    # With a lower b, the same errors far ahead need a larger δ².
    nudged = sample.misfit(with_higher_b(table), _ONE_GROUP).variance
    through_b = ratio * float(np.log(variance / nudged).mean()) / B_NUDGE * (inverse @ scores)[1]
    pull_on_ratio = (squares - ratio * counts) / counts.sum() + through_b

    better, errors = table.copy(), np.full_like(table, np.nan)
    better[_MEANS, 0] += step * min(1, _LARGEST_STEP_IN_B / max(abs(step[1]), 1e-9))
    better[DELTA2] *= ratio
    errors[_MEANS, 0] = np.sqrt(np.diag(inverse @ (scores @ scores.T + prior) @ inverse))
    errors[DELTA2] = table[DELTA2] * np.linalg.norm(pull_on_ratio)
    return _within_limits(better), errors


def _within_limits(table: Floats) -> Floats:
    return np.asarray(np.clip(table, LIMITS[:, :1], LIMITS[:, 1:]))
