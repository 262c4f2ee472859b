"""How a departure's cost and its bus's onward lateness move with the lateness coming in."""

import numpy as np
import scipy

from gtfshold.arrays import Floats, Ints
from gtfshold.model.forecast import Spread
from gtfshold.model.grid import Batch, Grid, middle

_LEAST_VAR = 0.25  # Slopes are taken over a cell, so cannot be sharper than this allows.


def earliness(mean: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
    """Give E[min(L, 0)] and its slopes in the mean and variance, taking L as normal."""
    z = mean / sd
    early, density = scipy.special.ndtr(-z), np.exp(-0.5 * z * z) * 0.3989422804014327
    return mean * early - sd * density, early, -density / (2 * np.maximum(sd, _LEAST_VAR**0.5))


def slopes(grid: Grid, limits: Ints) -> tuple[Floats, Floats]:
    """Give slopes for each departure's own lateness, and for each feeder's.

    Both are indexed by (output, input, row). The outputs are the cost W and the mean and
    variance of the bus's lateness on leaving; the inputs are a mean and a variance. A hold adds
    to lateness: a bus L late that is ready at R and leaves at D goes on L + D − R late.
    """
    buses = grid.buses
    own, feeders = np.zeros((3, 2, len(buses.tau))), np.zeros((3, 2, len(buses.riders)))

    def work(batch: Batch) -> None:
        cells, width = batch.cells, np.diff(batch.edges[1:], axis=0)
        step, times = 1 / batch.per_min, batch.middles[:cells]
        lateness = buses.ready[batch.rows]
        early, *early_slopes = earliness(lateness.mean, lateness.sd)
        waiting = batch.waiting(limits[batch.feeder])
        arrived, ready = middle(batch.arrived[:, : cells + 2]), middle(batch.ready)
        released = np.ones_like(ready)
        released[:cells] = np.prod(arrived, axis=0, where=waiting)
        gain = batch.gain * batch.riders
        gain[:, :cells] *= ~waiting
        changing = batch.riders.sum(axis=0)
        net = gain.sum(axis=0) - (batch.onboard + changing) * width
        standing = step * (1 - released[:cells])
        held = (standing * ready[:cells]).sum(axis=0)
        offset = 2 * (times - lateness.mean - held)

        moves = _moves(lateness, batch.ready, batch.edges)
        moves = (moves[:, :-1] + moves[:, 1:]) / 2
        own[0][:, batch.rows] = ((released * net + batch.onboard * width) * moves).sum(axis=1)
        own[1][:, batch.rows] = (standing * moves[:, :cells]).sum(axis=1) + np.array([[1], [0]])
        own[2][:, batch.rows] = (
            (standing * offset * moves[:, :cells]).sum(axis=1)
            + 2 * standing.sum(axis=0) * np.array(early_slopes)
            + [-2 * held, np.ones_like(held)]
        )

        moves = _moves(buses.arrival[batch.feeder[:, None]], batch.arrived, batch.edges)
        weights = released[:cells] * np.array(
            [
                ready[:cells] * net[:cells],
                -step * ready[:cells],
                -step * (offset * ready[:cells] + 2 * early),
            ]
        )
        through_hold = (moves[:, :, :cells] + moves[:, :, 1 : cells + 1]) * (
            waiting / (2 * arrived)
        )
        found = np.einsum("iscd,ocd->oisd", through_hold, weights)
        through_miss = np.diff(moves, axis=2)
        through_miss *= batch.surcharge
        moves *= np.maximum(batch.tau - batch.edges[1:], 0)
        through_miss += np.diff(moves, axis=2)
        through_miss[:, :, :cells] *= ~waiting
        found[0] += batch.riders[:, 0] * np.einsum("iscd,cd->isd", through_miss, ready * released)
        found[0, 0] -= batch.riders[:, 0]
        batch.store(found, feeders)

    grid.each(work)
    tau = buses.tau[buses.of_feeder]  # A later feeder may also miss the next bus.
    edges = tau + np.array([[-1.0], [0.0], [1.0]])
    feeders[0] -= buses.riders * tau * _moves(buses.arrival, buses.arrival.cdf(edges), edges)[:, 0]
    return own, feeders


def _moves(spread: Spread, cdf: Floats, edges: Floats) -> Floats:
    """Give the slopes of a distribution function in its mean and variance, from time 0 on."""
    moves = np.zeros((2, *cdf[..., 1:, :].shape))
    moves[0, ..., :-1, :] = (cdf[..., :-2, :] - cdf[..., 2:, :]) / (edges[2:] - edges[:-2])
    moves[1] = moves[0] * (edges[1:] - spread.mean) / (2 * np.maximum(spread.sd**2, _LEAST_VAR))
    return moves
