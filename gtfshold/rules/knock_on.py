"""Lateness carried forward through the day: along each vehicle, and across each hold.

Only means and variances are carried; the shape stays that of each bus's law.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gtfshold.arrays import Floats, Ints, opens_group
from gtfshold.model.forecast import Spread
from gtfshold.model.grid import Departures
from gtfshold.model.slopes import earliness
from gtfshold.rules.plan import DayPlan

LEAST_FRESH = 0.25  # However late buses come in, some lateness still arises at the terminus.
_VERY_LATE_SD = 2.0  # About one bus in 25. Set so that predictions match simulated days.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True)
class Moments:
    """For each point, the lateness carried to it, and the vehicle's state on leaving it."""

    carried_mean: Floats
    carried_var: Floats
    mean: Floats
    var: Floats


class Chain:
    """A plan's points, ready to be swept level by level.

    At a start or a rest, a bus leaves as late as it came in less its slack, or as late as it
    would freshly start, whichever is more. The law's start lateness already includes what buses
    usually carry over, so the fresh part is scaled down by that much. With ``linked`` false,
    nothing passes from one trip to the next.
    """

    def __init__(self, plan: DayPlan, linked: bool = True) -> None:
        self.plan = plan
        every = np.arange(len(plan.checkpoints))
        self.holds, self.slack = plan.checkpoints.may_hold, plan.checkpoints.slack_min
        self.before = np.where(
            linked | ~plan.checkpoints.starts_trip, plan.checkpoints.previous, -1
        )
        self.kept, self.drift, self.noise = plan.profile(self.before).step(
            plan.checkpoints.running_min
        )
        self.to_hub = plan.profile(plan.connections.feeder_checkpoint).step(
            plan.connections.to_hub_min
        )
        self.fresh = np.ones(len(every))
        self._shape = plan.shape(self.before)
        profile = plan.profile(every)
        self._start = Spread.of(profile.start_mean, profile.start_var, plan.shape(every, True))
        self._resting = np.flatnonzero(~self.holds & (self.before >= 0))
        self._draws = self._start_draws()
        self.unheld = self._sweep(None)

    def _start_draws(self) -> Floats:
        """Stand in for each rest's fresh lateness with a few values of its mean and variance."""
        start = self._start[self._resting]
        z = start.shape.from_normal(_NODES[:, None])
        z -= _WEIGHTS @ z
        return np.asarray(start.mean + start.sd * z / np.sqrt(_WEIGHTS @ np.square(z)))

    def settle(self, checkpoints: Ints, mean: Floats, var: Floats) -> tuple[Floats, Floats]:
        """Give the state on leaving rests, from the lateness carried to them."""
        draws = (
            self._draws[:, np.searchsorted(self._resting, checkpoints)] * self.fresh[checkpoints]
        )
        first, second = Spread.of(mean, var, self._shape[checkpoints]).at_least(draws)
        first = _WEIGHTS @ first
        return first, np.maximum(_WEIGHTS @ second - first * first, 0)

    def forward(self, limits: Ints) -> Moments:
        """Carry lateness through a day on which buses hold up to these limits."""
        return self._sweep(_Holds(self, limits, self.plan.levels)) if limits.any() else self.unheld

    def arrivals(self, moments: Moments) -> tuple[Floats, Floats]:
        """Give the mean and variance of the times at which feeders' riders reach the door."""
        feeder, offset = (
            self.plan.connections.feeder_checkpoint,
            self.plan.connections.door_offset_min,
        )
        kept, drift, noise = self.to_hub
        return kept * moments.mean[feeder] + drift + offset, kept**2 * moments.var[feeder] + noise

    def departures(self, moments: Moments) -> Departures:
        """Describe the departures as these moments leave them."""
        checkpoint = self.plan.connections.checkpoint[self.plan.lead]
        ready = moments.carried_mean[checkpoint], moments.carried_var[checkpoint]
        return self.plan.departures(ready, self.arrivals(moments))

    def _sweep(self, holds: "_Holds | None") -> Moments:
        """Sweep with these holds; or, the first time, with none, setting the fresh shares."""
        start = self._start
        seen = self.unheld if holds else Moments(start.mean, start.mean, start.mean, start.sd**2)
        now = Moments(*(np.array(column) for column in vars(seen).values()))
        usual = start[self._resting].at_least(0.0)[0] if not holds else start.mean
        layovers = np.searchsorted(self._resting, self.plan.levels)
        for level, (low, high) in enumerate(pairwise(self.plan.levels.tolist())):
            here = low + np.flatnonzero(self.before[low:high] >= 0)
            before, kept = self.before[here], self.kept[here]
            now.mean[here] = mean = kept * now.mean[before] + self.drift[here]
            now.var[here] = now.carried_var[here] = kept * kept * now.var[before] + self.noise[here]
            now.carried_mean[here] = mean - self.slack[here]
            some = slice(layovers[level], layovers[level + 1])
            if len(checkpoints := self._resting[some]):
                carried = now.carried_mean[checkpoints], now.carried_var[checkpoints]
                if not holds:
                    over = Spread.of(*carried, self._shape[checkpoints]).at_least(0.0)[0]
                    self.fresh[checkpoints] = np.maximum(
                        1 - over / np.maximum(usual[some], 1e-3), LEAST_FRESH
                    )
                now.mean[checkpoints], now.var[checkpoints] = self.settle(checkpoints, *carried)
            if holds:
                holds.add(level, now)
        return now


class _Holds:
    """The connections with a limit above 0, in the order of their points."""

    def __init__(self, chain: Chain, limits: Ints, levels: Ints) -> None:
        plan = chain.plan
        connections = np.flatnonzero(limits)
        connections = connections[
            np.argsort(plan.connections.checkpoint[connections], kind="stable")
        ]
        checkpoint = plan.connections.checkpoint[connections]
        self._opens = np.flatnonzero(opens_group(checkpoint))
        self._points, self._limits = checkpoint[self._opens], limits[connections]
        self._feeder = plan.connections.feeder_checkpoint[connections]
        self._kept, drift, self._noise = (part[connections] for part in chain.to_hub)
        self._offset = drift + plan.connections.door_offset_min[connections]
        self._shape = plan.shape(self._feeder)
        self._own_shape = plan.ready_shape[plan.departure[connections[self._opens]]]
        self._link_levels = np.searchsorted(checkpoint, levels).tolist()
        self._point_levels = np.searchsorted(self._points, levels).tolist()

    def add(self, level: int, now: Moments) -> None:
        """Add one level's holds to its vehicles' states."""
        connections, some = (
            slice(*at[level : level + 2]) for at in (self._link_levels, self._point_levels)
        )
        if connections.start == connections.stop:
            return
        limits, feeder, kept = (
            self._limits[connections],
            self._feeder[connections],
            self._kept[connections],
        )
        times = np.arange(0.5, limits.max())[:, None]
        mean, var = kept * now.mean[feeder], kept * kept * now.var[feeder]
        arrival = Spread.of(
            mean + self._offset[connections],
            var + self._noise[connections],
            self._shape[connections],
        )
        released = np.where(times < limits, arrival.cdf(times), 1)
        wanted = 1 - np.multiply.reduceat(released, self._opens[some] - connections.start, axis=1)
        checkpoints = self._points[some]
        own = Spread.of(
            now.carried_mean[checkpoints], now.carried_var[checkpoints], self._own_shape[some]
        )
        standing = wanted * own.cdf(times)
        held = standing.sum(axis=0)
        square = (times * standing).sum(axis=0) + earliness(own.mean, own.sd)[0] * wanted.sum(
            axis=0
        )
        now.mean[checkpoints] += held
        # A hold takes variance from the early side only. As the shape stays the same, it is not
        # allowed to take so much that very late buses would become rarer.
        least = np.square(np.maximum(own.sd - held / _VERY_LATE_SD, 0))
        now.var[checkpoints] = np.maximum(
            now.var[checkpoints] + 2 * square - held * (2 * own.mean + held), least
        )
