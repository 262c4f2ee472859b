"""Eqs. 1 to 5: a bank's total waiting time W for a dispatch time, and where it is least."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import norm

from gtfshold.arrays import Floats
from gtfshold.errors import GtfsholdError
from gtfshold.model.limits import TOLERANCE
from gtfshold.model.scoring import Meeting

LARGEST = 1e6
_RANKS = ndtr(np.linspace(-6, 6, 241))
Policy = Literal["fixed", "early"]
NEGLIGIBLE = 0.01  # The paper assumes less probability than this before 0 and after τ.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def number(name: str, value: Any, least: float = -LARGEST, above: bool = False) -> float:
    """Give a finite number that is ``least`` or more; with ``above``, strictly more."""
    try:
        found = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        found = math.nan
    if not least <= found <= LARGEST or (above and found == least):
        span = f"above {least:,.0f} and up to" if above else f"from {least:,.0f} to"
        raise GtfsholdError(f"{name} is {value!r}; it must be a number {span} {LARGEST:,.0f}.")
    return found


def whole(name: str, value: Any, most: int = 1000) -> int:
    """Give a whole number from 1 to ``most``."""
    if isinstance(value, bool) or value not in range(1, most + 1):
        raise GtfsholdError(f"{name} is {value!r}; it must be a whole number from 1 to {most:,}.")
    return int(value)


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
        mean = number("The mean arrival time", mean_min)
        sd = number("The standard deviation", sd_min, 0)
        return cls(riders, norm(mean, sd) if sd > 1e-9 else mean)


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
        if self._given and self.smooth:
            return np.asarray(self._given.pdf(time))
        return np.zeros(np.shape(time))


class Point(NamedTuple):
    """A dispatch time, W there, and whether it is a "minimum" or a "maximum"."""

    dispatch_min: float
    wait: float
    kind: str = "minimum"


@dataclass(frozen=True)
class Bank:
    """A bus that is ready to leave, and the feeders that it might wait for.

    Under the "fixed" policy it leaves at the dispatch time (Eqs. 2 and 3). Under "early" it
    leaves then, or once every feeder is in (Eqs. 4 and 5).

    Attributes:
        onboard: B, the riders on the bus.
        tau_min: τ, when the next bus leaves.
        downstream: The factor on B for riders who will board further on.
    """

    onboard: float
    tau_min: float
    feeders: Sequence[Feeder]
    downstream: float = 1.0

    def __post_init__(self) -> None:
        number("The riders on board", self.onboard, 0)
        number("The time to the next bus (tau)", self.tau_min, 0, above=True)
        number("The downstream factor", self.downstream, 0)
        object.__setattr__(self, "feeders", tuple(self.feeders))
        if not self.feeders or not all(isinstance(feeder, Feeder) for feeder in self.feeders):
            raise GtfsholdError("A bank needs a list of one or more Feeder objects.")

    def wait(self, dispatch_min: ArrayLike, policy: Policy = "fixed") -> Any:
        """Give W at a time or an array of times: Eq. 2 or Eq. 4. With known arrivals, Eq. 1."""
        time = self._times(dispatch_min, policy)
        total = time * self._delayed
        for riders, arrival in self._arrivals:
            total = total + riders * (
                self.tau_min - (self.tau_min - time) * arrival.cdf(time) - arrival.mean
            )
        if policy == "early":
            at = np.searchsorted(self._grid, time, "right") - 1
            total = total - self._everyone * (
                self._all_in_by[at] + self._all_in_between(self._grid[at], time)
            )
        return total[()]

    def slope(self, dispatch_min: ArrayLike, policy: Policy = "fixed") -> Any:
        """Give dW/dt: Eq. 3 or Eq. 5. W also drops at once at each known or sampled arrival."""
        time = self._times(dispatch_min, policy)
        total = np.full(time.shape, float(self._delayed))
        for riders, arrival in self._arrivals:
            total += riders * (arrival.cdf(time) - (self.tau_min - time) * arrival.pdf(time))
        return (total - self._everyone * self._all_in(time) if policy == "early" else total)[()]

    def optimum(self, policy: Policy = "fixed") -> Point:
        """Find the global minimum of W from 0 to τ.

        Eq. 4 flattens out, so for it this is the earliest time within 0.01 of the least W.
        """
        times = np.array(
            [0.0, *(p.dispatch_min for p in self.critical_points(policy)), self.tau_min]
        )
        waits = self.wait(times, policy)
        best = float(times[np.argmax(waits <= waits.min() + 1e-9)])
        if policy == "early":
            enough = waits.min() + TOLERANCE
            times = np.union1d(self._grid, times)
            at = int(np.argmax(self.wait(times, policy) <= enough))
            best = float(times[at])
            if at and best not in self._steps:
                best = brentq(lambda time: self.wait(time, policy) - enough, times[at - 1], best)
            best = max(best, self.optimum().dispatch_min)  # By Proposition 1, never worse.
        return Point(best, float(self.wait(best, policy)))

    def enumerate(self) -> Point:
        """Solve Eq. 1 for feeders whose arrival times are known, by trying each of them."""
        if any(len(arrival.marks) != 1 for _, arrival in self._arrivals):
            raise GtfsholdError(
                "Eq. 1 needs one known arrival time for each feeder; use optimum()."
            )
        riders, door = np.array([(riders, arrival.mean) for riders, arrival in self._arrivals]).T
        if door.max() > self.tau_min:
            raise GtfsholdError(
                "Eq. 1 assumes that every feeder arrives by tau; leave out the later ones."
            )
        first, tau = np.zeros(len(door), dtype=int), np.full(len(door), self.tau_min)
        meeting = Meeting(
            first[:1], first, np.zeros(1), np.array([self._delayed]), door, riders, tau
        )
        leaves = meeting.hindsight(tau)
        return Point(float(leaves[0]), float(meeting.score(leaves)[0, 0]))

    def critical_points(self, policy: Policy = "fixed") -> list[Point]:
        """List every local minimum and maximum between 0 and τ, and each drop as a minimum."""
        turns = self._crossings(lambda time: self.slope(time, policy), 1e-9)
        found = dict(turns) | dict.fromkeys(self._steps.tolist(), True)
        times = sorted(found)
        return [
            Point(time, float(wait), "minimum" if found[time] else "maximum")
            for time, wait in zip(times, self.wait(times, policy), strict=True)
        ]

    def inflection_points(self, policy: Policy = "fixed") -> list[float]:
        """List the times between 0 and τ at which W's curvature changes sign.

        For identical normal feeders and a fixed time, that is the t₁ of Proposition 2.
        """
        if len(self._steps):
            return []
        step = 1e-3 * min(np.ptp(arrival.marks) / 12 for _, arrival in self._arrivals)

        def bend(time: Floats) -> Any:
            return self.slope(time + step, policy) - self.slope(np.maximum(time - step, 0), policy)

        return [time for time, _ in self._crossings(bend, 1e-11)]

    def case(self, policy: Policy = "fixed") -> int:
        """Give the case of Figure 1.

        1: W falls from the start, so hold. 2: it rises, then dips below W(0), so hold. 3: it
        dips, but not that far, so leave. 4: it only rises, so leave.
        """
        if self.slope(0.0, policy) < 0:
            return 1
        if self.optimum(policy).dispatch_min > 0:
            return 2
        return 3 if self.critical_points(policy) else 4

    @property
    def warnings(self) -> list[str]:
        """Say where the paper's assumption, that every arrival is between 0 and τ, fails."""
        before = max(float(a.cdf(np.array(-1e-9))) for _, a in self._arrivals)
        after = max(1 - float(a.cdf(np.array(self.tau_min))) for _, a in self._arrivals)
        doubts = [
            (before, "before time 0", "W counts waiting that is already past"),
            (after, "after the next bus has left (tau)", "W gives those riders a negative wait"),
        ]
        return [
            f"A feeder has a {chance:.1%} chance of arriving {when}, which the paper assumes away; "
            f"{harm}."
            for chance, when, harm in doubts
            if chance > NEGLIGIBLE
        ]

    @cached_property
    def _arrivals(self) -> list[tuple[float, Arrival]]:
        return [(feeder.riders, Arrival(feeder.arrival)) for feeder in self.feeders]

    @property
    def _delayed(self) -> float:
        return self.onboard * self.downstream

    @property
    def _everyone(self) -> float:
        return self._delayed + sum(feeder.riders for feeder in self.feeders)

    @cached_property
    def _steps(self) -> Floats:
        steps = np.unique(np.concatenate([arrival.steps for _, arrival in self._arrivals]))
        return steps[(steps > 0) & (steps < self.tau_min)]

    @cached_property
    def _grid(self) -> Floats:
        marks = [np.linspace(0, self.tau_min, 2001), *(a.marks for _, a in self._arrivals)]
        times = np.unique(np.concatenate(marks))
        return times[(times >= 0) & (times <= self.tau_min)]

    @cached_property
    def _all_in_by(self) -> Floats:
        return np.append(0, np.cumsum(self._all_in_between(self._grid[:-1], self._grid[1:])))

    def _all_in(self, time: Floats) -> Floats:
        return np.asarray(np.prod([arrival.cdf(time) for _, arrival in self._arrivals], axis=0))

    def _all_in_between(self, start: Floats, end: Floats) -> Floats:
        half = np.asarray(end - start) / 2
        nodes = np.asarray(start)[..., None] + half[..., None] * (1 + _NODES)
        return np.asarray(half * (self._all_in(nodes) @ _WEIGHTS))

    def _times(self, dispatch_min: ArrayLike, policy: str) -> Floats:
        if policy not in ("fixed", "early"):
            raise GtfsholdError(f"The policy is {policy!r}; it must be 'fixed' or 'early'.")
        time = np.asarray(dispatch_min, dtype=float)
        if not (np.isfinite(time) & (time >= 0)).all():
            raise GtfsholdError("A dispatch time must be a number of minutes from 0 up.")
        return time

    def _crossings(self, curve: Callable[[Any], Any], noise: float) -> list[tuple[float, bool]]:
        """Find where a curve changes sign by more than rounding, and whether it does so rising."""
        values = curve(self._grid)
        clear = np.abs(values) > noise * max(self._everyone, 1e-9)
        times, rising = self._grid[clear], values[clear] > 0
        return [
            (float(brentq(curve, times[at], times[at + 1], xtol=1e-10)), bool(rising[at + 1]))
            for at in np.flatnonzero(rising[1:] != rising[:-1])
            if times[at + 1] not in self._steps
        ]
