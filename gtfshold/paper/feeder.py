"""A connecting bus: its riders, and when it may arrive."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from gtfshold.arrays import Floats
from gtfshold.errors import GtfsholdError
from gtfshold.paper.checks import LARGEST, number

_RANKS = ndtr(np.linspace(-6, 6, 241))


@dataclass(frozen=True)
class _Normal:
    """What is used of ``scipy.stats.norm``, which takes half a second to import."""

    centre: float
    sd: float

    def mean(self) -> float:
        return self.centre

    def cdf(self, time: Floats) -> Floats:
        return np.asarray(ndtr((time - self.centre) / self.sd))

    def pdf(self, time: Floats) -> Floats:
        height = np.exp(-0.5 * np.square((time - self.centre) / self.sd))
        return np.asarray(height / (self.sd * np.sqrt(2 * np.pi)))

    def ppf(self, rank: Floats) -> Floats:
        return self.centre + self.sd * ndtri(rank)


@dataclass(frozen=True)
class Feeder:
    """A bus that has not arrived yet.

    Attributes:
        riders: M_i, the riders it brings for the bus that holds.
        arrival: When it arrives: a SciPy distribution, a list of observed times, or one number
            if the time is known.
    """

    riders: float
    arrival: Any

    def __post_init__(self) -> None:
        number("A feeder's riders", self.riders, 0)
        Arrival(self.arrival)

    @classmethod
    def normal(cls, riders: float, mean_min: float, sd_min: float) -> "Feeder":
        """Make a feeder whose arrival time is normal, as in the paper."""
        mean, sd = (
            number("The mean arrival time", mean_min),
            number("The standard deviation", sd_min, 0),
        )
        return cls(riders, _Normal(mean, sd) if sd > 1e-9 else mean)


class Arrival:
    """Any feeder's arrival time, seen in one way.

    Attributes:
        marks: Times between which the distribution is smooth and changes little.
        steps: The times that have a probability of their own.
    """

    def __init__(self, given: Any) -> None:
        self._given = given if hasattr(given, "cdf") else None
        try:
            if self._given is None:
                self._samples = np.sort(np.array(given, dtype=float).ravel())
                self.marks, self.smooth = np.unique(self._samples), False
                self.mean = float(self._samples.mean()) if len(self.marks) else np.nan
            else:
                quantile = given.ppf if hasattr(given, "ppf") else given.icdf
                self.marks, self.mean = np.unique(quantile(_RANKS)), float(given.mean())
                self.smooth = not (hasattr(given, "pmf") and np.any(given.pmf(self.marks) > 0))
        except (TypeError, ValueError, AttributeError):
            self.mean = np.nan
        if not abs(self.mean) <= LARGEST:
            raise GtfsholdError(
                "A feeder's arrival must be a time, a list of times with none missing, or a SciPy "
                "distribution with its parameters set and a finite mean."
            )
        self.steps = self.marks[:0] if self.smooth else self.marks

    def cdf(self, time: Floats) -> Floats:
        """Give F(t)."""
        if self._given is None:
            return np.searchsorted(self._samples, time, "right") / len(self._samples)
        return np.asarray(self._given.cdf(time))

    def pdf(self, time: Floats) -> Floats:
        """Give f(t), which between steps is 0."""
        return (
            np.asarray(self._given.pdf(time))
            if self._given and self.smooth
            else np.zeros(np.shape(time))
        )
