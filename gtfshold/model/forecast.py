"""How late a bus will be: the paper's Eq. 6 scaled by scheduled time, and the spread's shape.

Times are minutes. Every function takes numbers or arrays.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy  # Its parts load on first use, so a feed's reading need not wait for them.

from gtfshold.arrays import Floats

Values: TypeAlias = Any  # A float, or an array of floats that broadcasts with the others.

NORMAL_TAIL = 1000.0  # A Johnson SU shape with this tail and no skew is normal to six digits.
LEAST_SD = 1e-3  # Stands in for certainty, so that nothing divides by zero.
FASTEST_SHARE = 0.5  # No bus covers a stretch in less than this share of its scheduled time.
_STEPS_IN_SD = 256
_TABULATED_Z = np.arange(-24, 64, 1 / _STEPS_IN_SD)


@dataclass(frozen=True)
class Shape:
    """A Johnson SU distribution set to mean 0 and variance 1.

    ``skew`` and ``tail`` are SciPy's ``a`` and ``b``: a negative skew leans toward late, and a
    smaller tail is a heavier one.
    """

    skew: Values
    tail: Values
    centre: Values
    spread: Values

    @classmethod
    def of(cls, skew: Values = 0.0, tail: Values = NORMAL_TAIL) -> "Shape":
        """Make the shape; with no arguments, the normal one."""
        if np.ndim(skew) and np.size(skew) and not (np.ptp(skew) or np.ptp(tail)):
            skew, tail = np.ravel(skew)[0], np.ravel(tail)[0]
        excess = np.expm1(1 / np.square(tail))
        centre = -np.sqrt(1 + excess) * np.sinh(skew / tail)
        variance = excess * ((1 + excess) * np.cosh(2 * skew / tail) + 1) / 2
        return cls(skew, tail, centre, np.sqrt(variance))

    def __getitem__(self, rows: Any) -> "Shape":
        if not np.ndim(self.skew):  # One shape for all.
            return self
        return Shape(self.skew[rows], self.tail[rows], self.centre[rows], self.spread[rows])

    def to_normal(self, z: Values) -> Floats:
        """Give the standard normal value of the same rank as ``z``."""
        return np.asarray(self.skew + self.tail * np.arcsinh(self.centre + self.spread * z))

    def from_normal(self, normal: Values) -> Floats:
        """Give the value of the same rank as a standard normal one."""
        return np.asarray((np.sinh((normal - self.skew) / self.tail) - self.centre) / self.spread)

    def cdf(self, z: Values) -> Floats:
        """Give the probability of ``z`` or less."""
        return np.asarray(scipy.special.ndtr(self.to_normal(z)))

    def pdf(self, z: Values) -> Floats:
        """Give the density at ``z``."""
        inner = self.centre + self.spread * z
        normal = self.skew + self.tail * np.arcsinh(inner)
        scale = self.tail * self.spread * 0.3989422804014327
        return np.asarray(scale * np.exp(-0.5 * normal * normal) / np.sqrt(1 + inner * inner))

    def above(self, z: Values) -> tuple[Floats, Floats, Floats]:
        """Give P(Z > z), E[Z; Z > z] and E[Z²; Z > z], in closed form."""
        power = np.arange(-2.0, 3.0).reshape(-1, *[1] * np.ndim(z)) / self.tail
        # With Y the normal variable whose sinh this shape is, these are E[exp(jY); Z > z].
        e = np.exp(power * (power / 2 - self.skew)) * scipy.special.ndtr(power - self.to_normal(z))
        sinh, sinh2 = (e[3] - e[1]) / 2, (e[4] + e[0]) / 4 - e[2] / 2
        first = sinh - self.centre * e[2]
        second = sinh2 - self.centre * (sinh + first)
        return e[2], first / self.spread, second / np.square(self.spread)


@lru_cache(maxsize=8)
def _tabulated(shape: Shape) -> tuple[Floats, Floats]:
    """Give ``cdf`` and the three of ``above`` at ``_TABULATED_Z``, and each rise to the next."""
    values = np.array([shape.cdf(_TABULATED_Z), *shape.above(_TABULATED_Z)])
    return values, np.diff(values, append=values[:, -1:])


@dataclass(frozen=True)
class Spread:
    """Uncertain times: a mean, a standard deviation and a shape for each."""

    mean: Floats
    sd: Floats
    shape: Shape

    @classmethod
    def of(cls, mean: Values, var: Values, shape: Shape) -> "Spread":
        """Make the spread from a variance, which may be 0."""
        return cls(mean, np.sqrt(np.maximum(var, LEAST_SD**2)), shape)

    def __getitem__(self, rows: Any) -> "Spread":
        return Spread(self.mean[rows], self.sd[rows], self.shape[rows])

    def cdf(self, time: Values) -> Floats:
        """Give the probability of ``time`` or earlier."""
        if np.ndim(self.shape.skew):
            return self.shape.cdf((time - self.mean) / self.sd)
        return self._read_off(time, 0)[0]

    def _read_off(self, time: Values, *functions: int) -> list[Floats]:
        """Where all have one shape, its table is right to six digits, and four times as quick."""
        (values, rises), scale = _tabulated(self.shape), _STEPS_IN_SD / self.sd
        place = np.asarray(scale * time - (scale * self.mean + _STEPS_IN_SD * _TABULATED_Z[0]))
        step = place.clip(0, len(_TABULATED_Z) - 1, out=place).astype(np.intp)
        place -= step
        return [values[each].take(step) + place * rises[each].take(step) for each in functions]

    def quantile(self, normal: Values) -> Floats:
        """Give the time of the same rank as a standard normal value."""
        return np.asarray(self.mean + self.sd * self.shape.from_normal(normal))

    def at_least(self, floor: Values) -> tuple[Floats, Floats]:
        """Give the mean and the mean square of max(time, floor)."""
        if np.ndim(self.shape.skew):
            over, first, second = self.shape.above((floor - self.mean) / self.sd)
        else:
            over, first, second = self._read_off(floor, 1, 2, 3)
        mean, first, under = self.mean, self.sd * first, floor * (1 - over)
        square = floor * under + mean * (mean * over + 2 * first) + np.square(self.sd) * second
        return under + mean * over + first, square


class Stretch(NamedTuple):
    """Lateness L before some driving becomes kept·L + drift after it, with variance ``noise``."""

    kept: Floats
    drift: Floats
    noise: Floats


@dataclass(frozen=True)
class Lateness:
    """How lateness starts and grows. Each field is one number, or an array with one per trip.

    Attributes:
        a, b, delta2: Eq. 6 per ``per_min`` scheduled minutes: a bus L minutes late loses
            a + b·L minutes more, with variance δ².
        start_mean, start_var: Lateness on leaving the trip's first stop.
        skew, tail: The :class:`Shape` of lateness along the way.
        start_skew, start_tail: The shape at the first stop.
    """

    a: Values
    b: Values
    delta2: Values
    per_min: Values = 5.0
    start_mean: Values = 0.0
    start_var: Values = 0.0
    skew: Values = 0.0
    tail: Values = NORMAL_TAIL
    start_skew: Values = 0.0
    start_tail: Values = NORMAL_TAIL

    def __getitem__(self, rows: Any) -> "Lateness":
        return Lateness(*(x[rows] if isinstance(x, np.ndarray) else x for x in vars(self).values()))

    def step(self, minutes: Values) -> Stretch:
        """Give what becomes of lateness over some scheduled minutes."""
        segments, rate = minutes / self.per_min, np.log1p(self.b)
        # Each segment keeps 1 + b of what the last ones added, so both are geometric series.
        faded = np.expm1(rate * segments)
        drifts = np.where(rate == 0, segments, faded / np.where(rate == 0, 1, self.b))
        noises = drifts * (2 + faded) / (2 + self.b)
        return Stretch(1 + faded, self.a * drifts, self.delta2 * noises)

    def advance(self, mean: Values, var: Values, minutes: Values) -> tuple[Floats, Floats]:
        """Give the mean and variance of lateness after a stretch, from those before it."""
        kept, drift, noise = self.step(minutes)
        return kept * mean + drift, kept * kept * var + noise


PRESETS = {
    "paper": Lateness(a=0.25, b=-0.30, delta2=1.5),
    "typical": Lateness(
        a=0.0,
        b=-0.02,
        delta2=3.0,
        start_mean=1.5,
        start_var=10.0,
        skew=-0.82,
        tail=1.74,
        start_skew=-0.82,
        start_tail=1.74,
    ),
}
