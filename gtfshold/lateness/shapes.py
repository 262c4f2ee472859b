"""Fitting the skew and tail of lateness."""

import numpy as np
from scipy.optimize import minimize

from gtfshold.arrays import Floats
from gtfshold.model.forecast import Shape

_MOST = 40_000
_BOUNDS = [(-5.0, 5.0), (0.1, 1.25)]  # Of the skew, and of one over the tail.


def fit_shape(z: Floats, each_leg: float = 1.0) -> tuple[float, float, float, float]:
    """Give the likeliest skew and tail for standardised errors, and their standard errors.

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
    return float(best[0]), float(1 / best[1]), float(errors[0]), float(errors[1] / best[1] ** 2)
