"""The knock-on pass: lateness carried along each vehicle and across holds, and what it costs.

Going forward, only means and variances are carried; the shape stays that of each bus's profile.

Going backward, lateness at a checkpoint costs its own riders' delay, plus what it does at the
checkpoints that depend on it: the vehicle's next one, and the departures that it feeds.
Checkpoints are in dependency order, so this is one triangular system of equations.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from gtfshold.arrays import Columns, Floats, Ints, opens_group
from gtfshold.days.plan import DayPlan
from gtfshold.model.forecast import Spread
from gtfshold.model.grid import Departures, Grid
from gtfshold.model.limits import Price
from gtfshold.model.slopes import earliness, slopes

LEAST_FRESH = 0.25  # However late buses come in, some lateness still arises at the terminus.
_VERY_LATE_SD = 2.0  # About one bus in 25. Set so that predictions match simulated days.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()
_NUDGE = 0.25  # In minutes or minutes², for slopes by difference.
_NEGLIGIBLE = 1e-4  # Less lateness than this passed on, per minute, is left out.
_USUAL_HOLD_MIN = 3.0  # Earliness is averaged over the buses that are ready by then,
_FEWEST_READY = 0.05  # of which there are taken to be at least this share.


@dataclass(frozen=True)
class DayLateness(Columns):
    """Minutes late at each checkpoint.

    Attributes:
        carried_mean, carried_var: What the bus brings there, less its slack.
        mean, var: On leaving, after any layover or hold.
    """

    carried_mean: Floats
    carried_var: Floats
    mean: Floats
    var: Floats

    def copy(self) -> "DayLateness":
        """Give a copy that may be changed."""
        return DayLateness(*map(np.array, self.columns().values()))


class KnockOn:
    """Works out how late buses are all day, under any limits.

    After a layover, a bus leaves as late as it came in less its slack, or as late as it would
    freshly start, whichever is more. A profile's starting lateness already includes what buses
    usually carry over, so the fresh part is scaled down by that much.

    Where lateness was fitted, buses leave as late as they were seen to: carrying a model's errors
    from trip to trip would let it run away. They then leave later only by as much of a hold as
    the layover cannot absorb. With ``along_blocks`` false, nothing passes from trip to trip.

    Attributes:
        previous: Each checkpoint's previous one, or -1 where nothing is carried to it.
        driving, to_hub: What happens to lateness on the way to each checkpoint, and on each
            connection's way from its feeder's last checkpoint to the hub.
        layovers: The checkpoints that end a layover, between trips or along one.
        fresh_share: As in :class:`Checkpoints`.
        unheld: The lateness of a day on which nobody holds.
    """

    def __init__(self, plan: DayPlan, along_blocks: bool = True) -> None:
        self.plan = plan
        checkpoints, connections = plan.checkpoints, plan.connections
        every = np.arange(len(checkpoints))
        self.previous = np.where(along_blocks | ~checkpoints.starts_trip, checkpoints.previous, -1)
        self.driving = plan.profile(self.previous).step(checkpoints.running_min)
        self.to_hub = plan.profile(connections.feeder_checkpoint).step(connections.to_hub_min)
        self.layovers = np.flatnonzero(~checkpoints.may_hold & (self.previous >= 0))
        self.fresh_share = np.ones(len(every))

        profile = plan.profile(every)
        mean, var, _ = np.broadcast_arrays(profile.start_mean, profile.start_var, every)
        self._start = Spread.of(mean, var, plan.shape(every, True))
        self._carried_shape = plan.shape(self.previous)
        self._fresh_samples = _samples(self._start[self.layovers])
        self._level_ends = plan.levels[1:-1]
        self._layovers_at = np.split(self.layovers, self.layovers.searchsorted(self._level_ends))
        self._usually_over = np.zeros((2, len(every)))
        self.unheld = self._day_without_holds()

    def day_with(self, limits: Ints) -> DayLateness:
        """Carry lateness through a day on which buses hold up to these limits."""
        if not limits.any():
            return self.unheld
        late, at = self.unheld.copy(), self.plan.connections.checkpoint
        held = np.flatnonzero(limits)
        held = held[np.argsort(at[held], kind="stable")]
        for level, rows in enumerate(np.split(held, np.searchsorted(at[held], self._level_ends))):
            self._drive(level, late)
            self._lay_over(self._layovers_at[level], late)
            if len(rows):
                self._hold(rows, limits[rows], late)
        return late

    def _day_without_holds(self) -> DayLateness:
        """Carry lateness through a day with no holds, setting each fresh share on the way."""
        start = self._start
        late = DayLateness(start.mean, start.mean, start.mean, start.sd**2).copy()
        usual_min = np.zeros(len(late))
        usual_min[self.layovers] = np.maximum(start[self.layovers].at_least(0.0)[0], 1e-3)
        for level, here in enumerate(self._layovers_at):
            self._drive(level, late)
            if len(here):
                carried = self._carried(here, late.carried_mean[here], late.carried_var[here])
                explained = carried.at_least(0.0)[0] / usual_min[here]
                fresh_share = np.maximum(1 - explained, LEAST_FRESH)
                self.fresh_share[here] = np.where(self.plan.starts_as_seen[here], 1, fresh_share)
                self._usually_over[:, here] = _overrun(carried)
                self._lay_over(here, late)
        return late

    def _carried(self, checkpoints: Ints, mean: Floats, var: Floats) -> Spread:
        return Spread.of(mean, var, self._carried_shape[checkpoints])

    def _drive(self, level: int, late: DayLateness) -> None:
        """Bring each of a level's buses from its previous checkpoint."""
        first, end = self.plan.levels[level : level + 2]
        here = first + np.flatnonzero(self.previous[first:end] >= 0)
        before, kept = self.previous[here], self.driving.kept[here]
        late.mean[here] = kept * late.mean[before] + self.driving.drift[here]
        late.var[here] = kept * kept * late.var[before] + self.driving.noise[here]
        late.carried_mean[here] = late.mean[here] - self.plan.checkpoints.slack_min[here]
        late.carried_var[here] = late.var[here]

    def _lay_over(self, here: Ints, late: DayLateness) -> None:
        if len(here):
            carried = late.carried_mean[here], late.carried_var[here]
            late.mean[here], late.var[here] = self.after_layover(here, *carried)

    def after_layover(self, checkpoints: Ints, mean: Floats, var: Floats) -> tuple[Floats, Floats]:
        """Give the mean and variance of lateness on leaving layovers, from what is carried in."""
        layover = np.searchsorted(self.layovers, checkpoints)
        fresh = self._fresh_samples[:, layover] * self.fresh_share[checkpoints]
        carried = self._carried(checkpoints, mean, var)
        means, squares = carried.at_least(fresh)
        mean = _WEIGHTS @ means
        var = np.maximum(_WEIGHTS @ squares - mean * mean, 0)
        if (as_seen := self.plan.starts_as_seen[checkpoints]).any():
            added = np.maximum(_overrun(carried) - self._usually_over[:, checkpoints], 0)
            start = self._start[checkpoints]
            mean = np.where(as_seen, start.mean + added[0], mean)
            var = np.where(as_seen, np.square(start.sd) + added[1], var)
        return mean, var

    def _hold(self, rows: Ints, limits: Ints, late: DayLateness) -> None:
        """Make some buses later by their holds, for the connections ``rows``."""
        plan, connections = self.plan, self.plan.connections
        minutes = np.arange(0.5, limits.max())[:, None]
        shape = plan.shape(connections.feeder_checkpoint[rows])
        arrival = Spread.of(*self._at_the_door(rows, late), shape)
        released = np.where(minutes < limits, arrival.cdf(minutes), 1)
        first = np.flatnonzero(opens_group(connections.checkpoint[rows]))
        # By minute and bus: the chance that some feeder is missing and within its limit.
        awaiting = 1 - np.multiply.reduceat(released, first, axis=1)
        here = connections.checkpoint[rows[first]]
        own_shape = plan.ready_shape[plan.departure[rows[first]]]
        own = Spread.of(late.carried_mean[here], late.carried_var[here], own_shape)
        standing = awaiting * own.cdf(minutes)
        held_min = standing.sum(axis=0)

        early_min = earliness(own.mean, own.sd)[0]
        half_square = (minutes * standing).sum(axis=0) + early_min * awaiting.sum(axis=0)
        var = late.var[here] + 2 * half_square - held_min * (2 * own.mean + held_min)
        # A hold takes variance from the early side only. As the shape stays the same, it is not
        # allowed to take so much that very late buses would become rarer.
        least_var = np.square(np.maximum(own.sd - held_min / _VERY_LATE_SD, 0))
        late.mean[here] += held_min
        late.var[here] = np.maximum(var, least_var)

    def _at_the_door(self, rows: Ints | slice, late: DayLateness) -> tuple[Floats, Floats]:
        """Give the mean and variance of when some connections' riders reach the door."""
        connections, (kept, drift, noise) = self.plan.connections, (x[rows] for x in self.to_hub)
        feeder, offset_min = connections.feeder_checkpoint[rows], connections.door_offset_min[rows]
        return kept * late.mean[feeder] + drift + offset_min, kept**2 * late.var[feeder] + noise

    def departures(self, late: DayLateness) -> Departures:
        """Describe the departures and their feeders on a day that runs this late."""
        own = self.plan.departure_checkpoint
        ready = late.carried_mean[own], late.carried_var[own]
        return self.plan.departures(ready, self._at_the_door(slice(None), late))


def _overrun(carried: Spread) -> Floats:
    """Give the mean and variance of the lateness that is left when a layover is used up."""
    mean, square = carried.at_least(0.0)
    return np.array([mean, square - mean * mean])


def _samples(spread: Spread) -> Floats:
    """Stand in for each spread with a few values whose mean and variance, by weight, are its."""
    z = spread.shape.from_normal(_NODES[:, None])
    z -= _WEIGHTS @ z
    return np.asarray(spread.mean + spread.sd * z / np.sqrt(_WEIGHTS @ np.square(z)))


def lateness_costs(knock_on: KnockOn, late: DayLateness, grid: Grid, limits: Ints) -> Floats:
    """Give the rider-minutes lost to one more unit of mean, and of variance, at each checkpoint.

    Each checkpoint is a *cause* of what happens at its vehicle's next one, and at the departures
    that it feeds. ``slope`` is by (the waiting there, or the mean or variance of lateness there;
    the cause's mean or variance; pair).
    """
    plan, chained = knock_on.plan, np.flatnonzero(knock_on.previous >= 0)
    cause = np.concatenate([knock_on.previous[chained], plan.connections.feeder_checkpoint])
    effect = np.concatenate([chained, plan.connections.checkpoint])
    at_departures, of_feeders = slopes(grid, limits)
    of_own_bus = np.zeros((3, 2, len(late)))
    of_own_bus[:, :, plan.departure_checkpoint] = at_departures
    of_own_bus[1:, :, knock_on.layovers] = _layover_slopes(knock_on, late)
    slope = np.concatenate([of_own_bus.take(chained, axis=2), of_feeders], axis=2)
    kept = np.concatenate([knock_on.driving.kept[chained], knock_on.to_hub.kept])
    slope *= [kept, kept * kept]

    direct = np.array([np.bincount(cause, each, len(late)) for each in slope[0]], float).T
    direct[:, 0] += plan.checkpoints.riders_delayed
    pairs = np.flatnonzero((cause < effect) & (np.abs(slope[1]).max(axis=0) > _NEGLIGIBLE))
    return _with_onward_costs(direct, cause[pairs], effect[pairs], slope[1:].take(pairs, axis=2)).T


def hold_prices(knock_on: KnockOn, late: DayLateness, grid: Grid, costs: Floats) -> Price:
    """Turn the costs at each departure into a price for each minute of its hold.

    Every minute adds to the bus's mean lateness. The first ones make it more regular, and later
    ones less: a minute at time t adds 2·(t − the mean) to the variance, which is the ``growth``.
    A bus that came early has also stood for ``early_min``, so it is that much more regular.
    """
    at, ready = knock_on.plan.departure_checkpoint, grid.buses.ready
    of_mean, of_var = costs[:, at]
    growth = 2 * np.maximum(of_var, 0)
    share_ready = np.maximum(ready.cdf(_USUAL_HOLD_MIN), _FEWEST_READY)
    early_min = earliness(ready.mean, ready.sd)[0] / share_ready
    leaves_min = late.mean[at] - knock_on.plan.checkpoints.slack_min[at]
    return Price(of_mean + growth * (early_min - leaves_min), growth)


def _layover_slopes(knock_on: KnockOn, late: DayLateness) -> Floats:
    """Find how much lateness gets through each layover, by nudging what is carried into it."""
    at = knock_on.layovers
    mean, var = late.carried_mean[at], late.carried_var[at]
    leaving = np.array([late.mean[at], late.var[at]])
    nudged = (mean + _NUDGE, var), (mean, var + _NUDGE)
    return np.stack([(knock_on.after_layover(at, *n) - leaving) / _NUDGE for n in nudged], axis=1)


def _with_onward_costs(direct: Floats, cause: Ints, effect: Ints, slope: Floats) -> Floats:
    """Solve cost = direct + slope × cost, for (checkpoint, mean or variance)."""
    moment = np.arange(2)
    rows = np.broadcast_to(2 * cause + moment[:, None], slope.shape)
    columns = np.broadcast_to(2 * effect + moment[:, None, None], slope.shape)
    places = rows.ravel().astype(np.int32), columns.ravel().astype(np.int32)
    onward = scipy.sparse.csc_array((-slope.ravel(), places), shape=(direct.size, direct.size))
    system = onward + scipy.sparse.eye_array(direct.size, format="csc")
    costs = scipy.sparse.linalg.spsolve_triangular(
        system, direct.ravel(), lower=False, unit_diagonal=True
    )
    return np.asarray(costs.reshape(-1, 2))
