"""Departures and their feeders, tabulated on a grid of time.

A bus with B riders is ready at R and leaves at D. Feeder i brings M_i riders, who are at its door
by t with chance F_i(t), and density f_i. G_i(t) is F_i(t) until that feeder's limit, and then 1.
With H(t) = P(D ≤ t) = F_R(t)·Π G_i(t), the expected cost of a departure is a constant plus

    ∫ H(t)·(Σ M_i·gain_i(t) − B − Σ M_i) dt,     gain_i = −d/dt [(τ − t)(1 − F_i(t))],

where the first sum runs over the feeders that the bus is *not* waiting for at t. Each moment
thus counts on its own, and the cost of every limit is a running sum over the grid's cells. Where
waiting for a later bus counts w times, gain_i also has (w − 1)·f_i(t)·(that wait).

Times are minutes after the scheduled departure.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Floats, Ints, distinct, opens_group, ranges
from gtfshold.model.forecast import Spread
from gtfshold.threads import MANY_CONNECTIONS, two_at_a_time

NARROW_SD = 2.0  # Below this, a minute is cut into four cells.
_BEYOND = np.array([1.5, 3.5, 6.5, 11.0, 18.0, 30.0])  # Edges past the longest limit.
_SLOTS = distinct(np.ceil(1.3 ** np.arange(50))).astype(int)
_CELLS_AT_ONCE = 400_000  # Fits the processor's cache. With fewer, two threads only take turns.


@dataclass(frozen=True)
class Departures:
    """Buses that may hold, each with one or more feeders.

    Attributes:
        onboard, tau, cap: B, τ and the longest limit allowed, in whole minutes.
        ready: The bus's own lateness; it is ready at that or 0, whichever is later.
        of_feeder: Each feeder's departure, in order.
        riders, arrival: M_i, and when they reach the door.
        wait_weight: How many times a minute counts when it is spent waiting for a later bus.
    """

    onboard: Floats
    tau: Floats
    cap: Ints
    ready: Spread
    of_feeder: Ints
    riders: Floats
    arrival: Spread
    wait_weight: float = 1.0

    @cached_property
    def first(self) -> Ints:
        """Departure ``d`` owns feeders ``first[d]`` up to ``first[d + 1]``."""
        return np.searchsorted(self.of_feeder, np.arange(len(self.tau) + 1))

    def take(self, rows: Ints) -> tuple["Departures", Ints]:
        """Copy some departures; also give the rows of their feeders."""
        owner, feeder = ranges(self.first[rows], np.diff(self.first)[rows])
        own = self.onboard[rows], self.tau[rows], self.cap[rows], self.ready[rows]
        feeders = owner, self.riders[feeder], self.arrival[feeder]
        return Departures(*own, *feeders, self.wait_weight), feeder


class Batch:
    """Departures with about as many feeders, as arrays of (feeder slot, time, departure).

    Attributes:
        rows, feeder, real: The departures, the feeder in each slot, and whether there is one.
        edges: The grid. The first edge is before 0, for slopes; ``cells`` cells follow it in
            which the bus may be waiting, and then a few wide ones.
        arrived, ready: F_i and F_R at the edges.
        surcharge: For each cell, what the wait weight adds for a rider who is left behind in it.
    """

    def __init__(self, buses: Departures, rows: Ints, slots: int, reach: int, per_min: int) -> None:
        feeder = buses.first[rows] + np.arange(slots)[:, None]
        self.rows, self.per_min, self.cells = rows, per_min, reach * per_min
        self.real = feeder < buses.first[rows + 1]
        self.feeder = np.where(self.real, feeder, feeder[0])
        self.onboard, self.tau, self.cap = buses.onboard[rows], buses.tau[rows], buses.cap[rows]
        self.riders = (buses.riders[self.feeder] * self.real)[:, None]
        self.edges = np.append(np.arange(-1, self.cells + 1) / per_min, reach + _BEYOND)[:, None]
        self.middles, self.widths = middle(self.edges), np.diff(self.edges[1:], axis=0)
        self.arrived = buses.arrival[self.feeder[:, None]].cdf(self.edges)
        np.maximum(self.arrived, np.where(self.real, 1e-9, 1)[:, None], out=self.arrived)
        self.ready = buses.ready[rows].cdf(self.edges)
        next_bus = self.tau * np.ceil(self.middles / self.tau)
        self.surcharge = (buses.wait_weight - 1) * (next_bus - self.middles)

    def waiting(self, limits: Ints) -> Bools:
        """Mark the cells in which the bus waits for each slot's feeder."""
        return np.asarray(self.middles[: self.cells] < limits[:, None])

    def released(self, waiting: Bools) -> Floats:
        """Give Π G_i: for each cell, the chance that no feeder is keeping the bus."""
        released = np.ones_like(self.surcharge)
        arrived = middle(self.arrived[:, : self.cells + 2])
        released[: self.cells] = arrived.prod(axis=0, where=waiting)
        return released

    @cached_property
    def gain(self) -> Floats:
        """For each cell, what one rider gains if the bus is there through it."""
        arrived = self.arrived[:, 1:]
        loss = np.maximum(self.tau - self.edges[1:], 0) * (1 - arrived)
        gain = np.diff(arrived, axis=1)
        gain *= self.surcharge
        gain += loss[:, :-1] - loss[:, 1:]
        return np.asarray(gain)

    def store(self, values: NDArray[Any], into: NDArray[Any]) -> None:
        """Copy a value per slot to its feeder's place."""
        slots = np.flatnonzero(self.real)
        into[..., self.feeder.take(slots)] = values.reshape(*values.shape[:-2], -1).take(slots, -1)


def middle(at_edges: Floats) -> Floats:
    """Average values at the edges into one for each cell from time 0 on."""
    return np.asarray((at_edges[..., 1:-1, :] + at_edges[..., 2:, :]) * 0.5)


class Grid:
    """All departures in batches, tabulated as far as their caps or ``reach`` minutes."""

    def __init__(self, buses: Departures, reach: Ints | int = 0) -> None:
        self.buses, self._large = buses, len(buses.riders) > MANY_CONNECTIONS
        plans = _plans(buses, reach)
        self.batches = two_at_a_time(lambda plan: Batch(buses, *plan), plans, self._large)

    def each(self, work: Callable[[Batch], None]) -> None:
        """Do some work on every batch."""
        two_at_a_time(work, self.batches, self._large)


def _plans(buses: Departures, reach: Ints | int) -> Iterator[tuple[Ints, int, int, int]]:
    if not len(buses.tau):
        return
    slots = _SLOTS[np.searchsorted(_SLOTS, np.diff(buses.first))]
    reach = np.maximum(-(-np.maximum(buses.cap, reach) // 5) * 5, 5)
    narrowest = np.minimum.reduceat(buses.arrival.sd, buses.first[:-1])
    per_min = np.where(narrowest < NARROW_SD, 4, 1)
    order = np.lexsort((per_min, reach, slots))
    opens = np.flatnonzero(opens_group(slots[order], reach[order], per_min[order]))
    for rows in np.split(order, opens[1:]):
        plan = int(slots[rows[0]]), int(reach[rows[0]]), int(per_min[rows[0]])
        parts = 1 + len(rows) * int(np.prod(plan)) // _CELLS_AT_ONCE
        for some in np.array_split(rows, min(len(rows), parts)):
            yield some, *plan
