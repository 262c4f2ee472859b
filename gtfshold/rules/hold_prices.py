"""The backward half of the knock-on pass: what a minute's hold costs for the rest of the day.

Lateness at a checkpoint costs its own riders' delay, plus what it does at the checkpoints that
depend on it: the vehicle's next one, and the departures that it feeds. Checkpoints are in
dependency order, so this is one triangular system of equations, solved from the day's end.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from gtfshold.arrays import Floats, Ints
from gtfshold.model.grid import Grid
from gtfshold.model.limits import Price
from gtfshold.model.slopes import earliness, slopes
from gtfshold.rules.knock_on import DayLateness, KnockOn

_NUDGE = 0.25  # In minutes or minutes², for slopes by difference.
_NEGLIGIBLE = 1e-4  # Less lateness than this passed on, per minute, is left out.
_USUAL_HOLD_MIN = 3.0  # Earliness is averaged over the buses that are ready by then,
_FEWEST_READY = 0.05  # of which there are taken to be at least this share.


@dataclass(frozen=True)
class LatenessCosts:
    """Rider-minutes lost to one more unit of mean, and of variance, on leaving each checkpoint."""

    of_mean: Floats
    of_var: Floats


@dataclass(frozen=True)
class _Effects:
    """What lateness at each ``cause`` does at a checkpoint, the ``effect``, that depends on it.

    Attributes:
        on_waiting: (the cause's mean or variance, pair): slopes of the waiting there.
        on_lateness: (the effect's mean or variance, the cause's, pair): slopes of its lateness.
    """

    cause: Ints
    effect: Ints
    on_waiting: Floats
    on_lateness: Floats


def lateness_costs(knock_on: KnockOn, late: DayLateness, grid: Grid, limits: Ints) -> LatenessCosts:
    """Cost lateness at every checkpoint, on a day that runs this late under these limits."""
    checkpoints = knock_on.plan.checkpoints
    effects = _effects(knock_on, late, grid, limits)
    direct = np.zeros((len(checkpoints), 2))
    for moment, on_waiting in enumerate(effects.on_waiting):
        direct[:, moment] = np.bincount(effects.cause, on_waiting, len(checkpoints))
    direct[:, 0] += checkpoints.riders_delayed
    return LatenessCosts(*_add_onward_costs(direct, effects).T)


def hold_prices(knock_on: KnockOn, late: DayLateness, grid: Grid, costs: LatenessCosts) -> Price:
    """Turn the costs at each departure into a price for each minute of its hold.

    Every minute adds to the bus's mean lateness. The first ones make it more regular, and later
    ones less: a minute at time t adds 2·(t − the mean) to the variance, which is the ``growth``.
    A bus that came early has also stood for ``early_min``, so it is that much more regular.
    """
    at, ready = knock_on.plan.departure_checkpoint, grid.buses.ready
    growth = 2 * np.maximum(costs.of_var[at], 0)
    early_min = earliness(ready.mean, ready.sd)[0] / np.maximum(
        ready.cdf(_USUAL_HOLD_MIN), _FEWEST_READY
    )
    leaves_min = late.mean[at] - knock_on.plan.checkpoints.slack_min[at]
    return Price(costs.of_mean[at] + growth * (early_min - leaves_min), growth)


def _effects(knock_on: KnockOn, late: DayLateness, grid: Grid, limits: Ints) -> _Effects:
    """Pair each checkpoint with its vehicle's previous one, and each departure with its feeders."""
    plan = knock_on.plan
    at_departures, of_feeders = slopes(grid, limits)
    of_own_bus = np.zeros((3, 2, len(plan.checkpoints)))
    of_own_bus[:, :, plan.departure_checkpoint] = at_departures
    of_own_bus[1:, :, knock_on.layovers] = _layover_slopes(knock_on, late)

    chained = np.flatnonzero(knock_on.previous >= 0)
    kept = np.concatenate([knock_on.driving.kept[chained], knock_on.to_hub.kept])
    each = np.concatenate([of_own_bus.take(chained, axis=2), of_feeders], axis=2)
    each *= [kept, kept * kept]
    return _Effects(
        cause=np.concatenate([knock_on.previous[chained], plan.connections.feeder_checkpoint]),
        effect=np.concatenate([chained, plan.connections.checkpoint]),
        on_waiting=each[0],
        on_lateness=each[1:],
    )


def _layover_slopes(knock_on: KnockOn, late: DayLateness) -> Floats:
    """Find how much lateness gets through each layover, by nudging what is carried into it."""
    at = knock_on.layovers
    mean, var = late.carried_mean[at], late.carried_var[at]
    leaving = np.array([late.mean[at], late.var[at]])
    nudged = (mean + _NUDGE, var), (mean, var + _NUDGE)
    return np.stack([(knock_on.after_layover(at, *n) - leaving) / _NUDGE for n in nudged], axis=1)


def _add_onward_costs(direct: Floats, effects: _Effects) -> Floats:
    """Solve cost = direct + slopes × cost, for (checkpoint, mean or variance)."""
    passes_on = np.abs(effects.on_lateness[0]).max(axis=0) > _NEGLIGIBLE
    pairs = np.flatnonzero((effects.cause < effects.effect) & passes_on)
    values = -effects.on_lateness.take(pairs, axis=2)
    moment = np.arange(2)
    rows = np.broadcast_to(2 * effects.cause[pairs] + moment[:, None], values.shape)
    columns = np.broadcast_to(2 * effects.effect[pairs] + moment[:, None, None], values.shape)
    places = rows.ravel().astype(np.int32), columns.ravel().astype(np.int32)
    onward = scipy.sparse.csc_array((values.ravel(), places), shape=(direct.size, direct.size))
    system = onward + scipy.sparse.eye_array(direct.size, format="csc")
    costs = scipy.sparse.linalg.spsolve_triangular(
        system, direct.ravel(), lower=False, unit_diagonal=True
    )
    return np.asarray(costs.reshape(-1, 2))
