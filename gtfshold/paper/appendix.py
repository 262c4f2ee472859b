"""The appendix: the delay D_k on each segment, and the lateness L_k at each stop."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats
from gtfshold.errors import GtfsholdError
from gtfshold.model.forecast import Lateness
from gtfshold.paper.bank import number, whole

PerSegment = float | Sequence[float]


def lateness_by_recursion(
    stops: int, a: PerSegment, b: PerSegment, delta2: PerSegment, *, late_min: float = 0.0
) -> pd.DataFrame:
    """Apply Eq. 6 segment by segment, from a bus that is ``late_min`` late.

    ``a``, ``b`` and ``delta2`` are each one number, or one for every segment.

    Returns:
        A row for each k from 1: ``delay_mean`` and ``delay_variance`` of D_k, ``lateness_mean``
        and ``lateness_variance`` of L_k, the ``covariance`` and ``correlation`` of D_k with L_k,
        and ``covariance_before`` and ``correlation_before``, those of D_k with L_(k−1).
    """
    each_a, each_b, noise = _parameters(stops, a, b, delta2)
    mean, var = [number("late_min", late_min)], [0.0]
    for a_k, b_k, noise_k in zip(each_a.tolist(), each_b.tolist(), noise.tolist(), strict=True):
        mean.append(a_k + (1 + b_k) * mean[-1])
        var.append(noise_k + (1 + b_k) ** 2 * var[-1])
    return _table(each_b, noise, np.array(mean), np.array(var))


def lateness_in_closed_form(
    stops: int, a: float, b: float, delta2: float, *, late_min: float = 0.0
) -> pd.DataFrame:
    """Give the table of :func:`lateness_by_recursion` for equal segments, from geometric sums.

    This is the forecast that ``analyze`` uses. VAR(D_k) is δ²(1 + b² Σ (1+b)^2j), as the
    recursion gives, and not as the paper prints it.
    """
    each_a, each_b, noise = _parameters(
        stops, *(number(*p) for p in (("a", a), ("b", b), ("delta2", delta2)))
    )
    profile = Lateness(each_a[0], max(each_b[0], -1 + 1e-12), noise[0], per_min=1.0)
    with np.errstate(all="ignore"):
        mean, var = profile.advance(number("late_min", late_min), 0.0, np.arange(len(noise) + 1.0))
    return _table(each_b, noise, mean, var)


def _parameters(stops: int, a: PerSegment, b: PerSegment, delta2: PerSegment) -> list[Floats]:
    stops, found = whole("The number of stops", stops), []
    for name, given, least in (("a", a, -1e6), ("b", b, -1), ("delta2", delta2, 0)):
        values = np.ravel(given).tolist() * (1 if np.ndim(given) else stops)
        if len(values) != stops:
            raise GtfsholdError(
                f"{name} has {len(values)} values; give one, or one for each of the {stops} "
                "segments."
            )
        found.append(np.array([number(name, value, least) for value in values]))
    return found


def _table(b: Floats, noise: Floats, mean: Floats, var: Floats) -> pd.DataFrame:
    if not (np.abs([mean, var]) < 1e100).all():
        raise GtfsholdError(
            "Lateness grows beyond all bounds with this b; use a smaller one, or fewer stops."
        )
    delay_var, before = noise + b * b * var[:-1], b * var[:-1]

    def correlation(covariance: Floats, other_var: Floats) -> Floats:
        scale = np.sqrt(delay_var * other_var)
        return np.divide(covariance, scale, out=np.zeros(len(b)), where=scale > 0)

    columns = {
        "delay_mean": np.diff(mean),
        "delay_variance": delay_var,
        "lateness_mean": mean[1:],
        "lateness_variance": var[1:],
        "covariance": before + delay_var,
        "correlation": correlation(before + delay_var, var[1:]),
        "covariance_before": before,
        "correlation_before": correlation(before, var[:-1]),
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(b) + 1, name="k"))
