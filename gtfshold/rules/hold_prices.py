"""What a minute of lateness costs for the rest of the day, worked backward from its end.

The cost at a point is its own riders', plus the slopes of everything that depends on it times
the costs there. Points are in time order, so this is one triangular system of equations.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from gtfshold.arrays import Floats, Ints
from gtfshold.model.grid import Grid
from gtfshold.model.limits import Price
from gtfshold.model.slopes import earliness, slopes
from gtfshold.rules.knock_on import Chain, Moments

_NUDGE = 0.25  # In minutes or minutes², for slopes by difference.
_USUAL_HOLD = 3.0


def lateness_costs(chain: Chain, moments: Moments, grid: Grid, limits: Ints) -> Floats:
    """Give the cost of one more unit of mean, and of variance, in each point's state."""
    plan, size = chain.plan, len(chain.before)
    own, feeders = slopes(grid, limits)
    through = np.zeros((3, 2, size))
    through[:, :, plan.connections.checkpoint[plan.lead]] = own
    layovers = np.flatnonzero(~chain.holds & (chain.before >= 0))
    mean, var = moments.carried_mean[layovers], moments.carried_var[layovers]
    settled = np.array([moments.mean[layovers], moments.var[layovers]])
    for at, nudged in enumerate([(mean + _NUDGE, var), (mean, var + _NUDGE)]):
        through[1:, at, layovers] = (chain.settle(layovers, *nudged) - settled) / _NUDGE

    chained = np.flatnonzero(chain.before >= 0)
    source = np.concatenate([chain.before[chained], plan.connections.feeder_checkpoint])
    target = np.concatenate([chained, plan.connections.checkpoint])
    kept = np.concatenate([chain.kept[chained], chain.to_hub[0]])
    effect = np.concatenate([through.take(chained, axis=2), feeders], axis=2)
    effect *= [kept, kept * kept]
    direct = np.column_stack([np.bincount(source, part, size) for part in effect[0]]).astype(float)
    direct[:, 0] += plan.checkpoints.riders_delayed

    onward = np.flatnonzero((source < target) & (np.abs(effect[1]).max(axis=0) > 1e-4))
    values = -effect[1:].take(onward, axis=2)
    rows = np.broadcast_to(2 * source[onward] + np.arange(2)[:, None], values.shape)
    columns = np.broadcast_to(2 * target[onward] + np.arange(2)[:, None, None], values.shape)
    system = sparse.csc_array(
        (values.ravel(), (rows.ravel().astype(np.int32), columns.ravel().astype(np.int32))),
        shape=(2 * size, 2 * size),
    ) + sparse.eye_array(2 * size, format="csc")
    costs = spsolve_triangular(system, direct.ravel(), lower=False, unit_diagonal=True)
    return np.asarray(costs.reshape(-1, 2).T)


def hold_prices(chain: Chain, moments: Moments, grid: Grid, costs: Floats) -> Price:
    """Turn the costs at each departure into a price for each minute of its hold."""
    checkpoint, ready = chain.plan.connections.checkpoint[chain.plan.lead], grid.buses.ready
    growth = 2 * np.maximum(costs[1, checkpoint], 0)
    early = earliness(ready.mean, ready.sd)[0] / np.maximum(ready.cdf(_USUAL_HOLD), 0.05)
    leaves = moments.mean[checkpoint] - chain.slack[checkpoint]
    return Price(costs[0, checkpoint] + growth * (early - leaves), growth)
