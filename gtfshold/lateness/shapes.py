"""Fitting the skew and tail of lateness."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gtfshold.arrays import Floats, best_in_group, opens_group
from gtfshold.lateness.sample import PADDING, START_MEAN, START_VAR, Sample, profile_of
from gtfshold.model.forecast import Shape

_MOST = 40_000
_BOUNDS = [(-5.0, 5.0), (0.1, 1.25)]  # Of the skew, and of one over the tail.
_EN_ROUTE_MIN = 10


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
    z = np.sort(z.astype(float))[:: 1 + len(z) // _MOST]

    def log_density(skew: float, thickness: float) -> Floats:
        return np.asarray(np.log(Shape.of(skew, 1 / thickness).pdf(z) + 1e-7))

    def misfit(guess: Floats) -> float:
        return -float(log_density(*guess).mean())

    best = minimize(misfit, [-0.8, 0.55], method="L-BFGS-B", bounds=_BOUNDS).x
    scores = (
        np.array([log_density(*(best + h)) - log_density(*(best - h)) for h in 1e-3 * np.eye(2)])
        / 2e-3
    )
    # Near the normal shape the data says nothing of the skew; the bounds are all that is known.
    errors = np.sqrt(np.diag(np.linalg.inv(scores @ scores.T / each_leg + np.diag([1 / 25, 1.0]))))
    return FittedShape(*map(float, (best[0], 1 / best[1], errors[0], errors[1] / best[1] ** 2)))
