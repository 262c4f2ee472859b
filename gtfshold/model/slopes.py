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
        bus = _HeldBuses(batch, buses.ready[batch.rows], limits[batch.feeder])
        own[..., batch.rows] = _of_own_lateness(batch, bus)
        batch.store(_of_feeders(batch, bus, buses.arrival[batch.feeder]), feeders)

    grid.each(work)
    tau = buses.tau[buses.of_feeder]  # A later feeder may also miss the next bus.
    edges = tau + np.array([[-1.0], [0.0], [1.0]])
    feeders[0] -= buses.riders * tau * _moves(buses.arrival, buses.arrival.cdf(edges), edges)[:, 0]
    return own, feeders


class _HeldBuses:
    """How a batch's buses leave under their limits. Arrays are (cell, departure).

    Attributes:
        waiting: By slot too: whether the bus is still waiting for that feeder.
        ready, released: The chances that it is ready, and that no feeder keeps it.
        net: What all the riders gain, less their delay, if it is there through the cell.
        standing: The minutes that it stands in each cell of a hold, if it is ready.
        offset: What one of those minutes adds to the variance of its lateness.
        early, early_slopes: Its :func:`earliness`, and the two slopes of that.
    """

    def __init__(self, batch: Batch, lateness: Spread, limits: Ints) -> None:
        cells = batch.cells
        self.lateness, self.waiting = lateness, batch.waiting(limits)
        self.ready, self.released = middle(batch.ready), batch.released(self.waiting)
        gain = batch.gain * batch.riders
        gain[:, :cells] *= ~self.waiting
        self.net = gain.sum(axis=0) - (batch.onboard + batch.riders.sum(axis=0)) * batch.widths
        self.standing = (1 - self.released[:cells]) / batch.per_min
        self.held_min = (self.standing * self.ready[:cells]).sum(axis=0)
        self.offset = 2 * (batch.middles[:cells] - lateness.mean - self.held_min)
        self.early, *by_input = earliness(lateness.mean, lateness.sd)
        self.early_slopes = np.array(by_input)


def _of_own_lateness(batch: Batch, bus: _HeldBuses) -> Floats:
    """Give (output, input, departure)."""
    moves = _moves(bus.lateness, batch.ready, batch.edges)
    moves = (moves[:, :-1] + moves[:, 1:]) / 2
    in_hold = moves[:, : batch.cells]
    cost = _weighed(moves, bus.released * bus.net + batch.onboard * batch.widths)
    mean = _weighed(in_hold, bus.standing) + np.array([[1], [0]])
    var = _weighed(in_hold, bus.standing * bus.offset)
    var += 2 * bus.standing.sum(axis=0) * bus.early_slopes
    var[0] -= 2 * bus.held_min
    var[1] += 1
    return np.array([cost, mean, var])


def _of_feeders(batch: Batch, bus: _HeldBuses, arrival: Spread) -> Floats:
    """Give (output, input, slot, departure): through the holds, and through the misses."""
    moves = _moves(arrival[:, None], batch.arrived, batch.edges)
    found = _through_holds(batch, bus, moves)
    found[0] += batch.riders[:, 0] * _through_misses(batch, bus, moves)
    found[0, 0] -= batch.riders[:, 0]
    return found


def _through_holds(batch: Batch, bus: _HeldBuses, moves: Floats) -> Floats:
    """A later feeder keeps a bus that is waiting for it."""
    cells, step = batch.cells, 1 / batch.per_min
    arrived, ready = middle(batch.arrived[:, : cells + 2]), bus.ready[:cells]
    kept = (moves[:, :, :cells] + moves[:, :, 1 : cells + 1]) * (bus.waiting / (2 * arrived))
    variance = bus.offset * ready + 2 * bus.early
    of_outputs = ready * bus.net[:cells], -step * ready, -step * variance
    return np.asarray(np.einsum("iscd,ocd->oisd", kept, bus.released[:cells] * of_outputs))


def _through_misses(batch: Batch, bus: _HeldBuses, moves: Floats) -> Floats:
    """A later feeder more often finds the bus gone. Give the slopes of one rider's wait."""
    gone = np.broadcast_to(bus.ready * bus.released, batch.gain.shape).copy()
    gone[:, : batch.cells] *= ~bus.waiting
    to_next_bus = np.maximum(batch.tau - batch.edges[1:], 0)
    at_ends = _weighed(moves[:, :, 1:], gone * (batch.surcharge + to_next_bus[1:]))
    return at_ends - _weighed(moves[:, :, :-1], gone * (batch.surcharge + to_next_bus[:-1]))


def _weighed(moves: Floats, weights: Floats) -> Floats:
    """Add up the cells of each input's moves."""
    return np.asarray(np.einsum("i...cd,...cd->i...d", moves, weights))


def _moves(spread: Spread, cdf: Floats, edges: Floats) -> Floats:
    """Give the slopes of a distribution function in its mean and variance, from time 0 on."""
    moves = np.zeros((2, *cdf[..., 1:, :].shape))
    of_mean, of_var = moves  # Large, so filled in place.
    np.subtract(cdf[..., :-2, :], cdf[..., 2:, :], out=of_mean[..., :-1, :])
    of_mean[..., :-1, :] /= edges[2:] - edges[:-2]
    np.subtract(edges[1:], spread.mean, out=of_var)
    of_var *= 0.5 / np.maximum(spread.sd**2, _LEAST_VAR)
    of_var *= of_mean
    return moves
