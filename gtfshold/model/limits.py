"""The best limit for each feeder of a departure, and what any limits lead to.

Costs are rider-minutes. See :mod:`gtfshold.model.grid` for the formula.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.model.forecast import Values
from gtfshold.model.grid import Batch, Grid, middle

TOLERANCE = 0.01  # Limits whose costs are this close tie, and the shorter one wins.
_SWEEPS = 6


@dataclass(frozen=True)
class Price:
    """What one more minute of holding costs later in the day: ``base + growth·t`` at time t."""

    base: Floats
    growth: Floats

    @classmethod
    def free(cls, size: int) -> "Price":
        """Price nothing, as for a bank on its own."""
        return cls(np.zeros(size), np.zeros(size))

    def __getitem__(self, rows: Any) -> "Price":
        return Price(self.base[rows], self.growth[rows])

    def at(self, time: Values) -> Floats:
        """Give the price of the minute around ``time``."""
        return np.asarray(np.maximum(self.base + self.growth * time, 0))


@dataclass(frozen=True)
class Choice:
    """For each feeder, with the other feeders' limits as chosen:

    Attributes:
        limit: Whole minutes.
        worth: What its limit saves against a limit of 0.
        break_even: The fewest riders for whom any hold pays; NaN if no number would do.
    """

    limit: Ints
    worth: Floats
    break_even: Floats


@dataclass(frozen=True)
class Outcome:
    """What some limits lead to, on average.

    Attributes:
        held: Minutes that each departure waits after it is ready.
        later: Each departure's hold at its :class:`Price`.
        missed: The chance that each feeder's riders are left behind.
        wait: Their minutes from reaching the door to leaving, on this bus or a later one;
            those for a later one count at the wait weight.
        cost: W for each departure: its riders' delay and all those waits. Without ``later``.
    """

    held: Floats
    later: Floats
    missed: Floats
    wait: Floats
    cost: Floats


def choose(grid: Grid, price: Price) -> Choice:
    """Find every feeder's limit, and what it is worth."""
    size = len(grid.buses.riders)
    choice = Choice(np.zeros(size, dtype=int), np.zeros(size), np.zeros(size))

    def work(batch: Batch) -> None:
        search = _Search.of(batch, price[batch.rows])
        limits, hopeful = np.zeros_like(batch.feeder), np.flatnonzero(search.might_hold())
        limits[:, hopeful] = search.take(hopeful).best_limits()
        worth, break_even = search.margins(limits)
        batch.store(limits, choice.limit)
        batch.store(worth, choice.worth)
        batch.store(break_even, choice.break_even)

    grid.each(work)
    return choice


def outcome(grid: Grid, limits: Ints, price: Price | None = None) -> Outcome:
    """Work out what whole-minute limits, within the grid's reach, lead to."""
    buses = grid.buses
    held, later = np.zeros((2, len(buses.tau)))
    missed, for_later_bus = np.zeros((2, len(buses.riders)))

    def work(batch: Batch) -> None:
        waiting, ready = batch.waiting(limits[batch.feeder]), middle(batch.ready)
        gone = ready * batch.released(waiting)
        standing = (ready[: batch.cells] - gone[: batch.cells]) / batch.per_min
        held[batch.rows] = standing.sum(axis=0)
        if price:
            per_minute = price[batch.rows].at(batch.middles[: batch.cells])
            later[batch.rows] = (standing * per_minute).sum(axis=0)
        chance, minutes = _left_behind(batch, waiting, gone, buses.wait_weight)
        batch.store(chance, missed)
        batch.store(minutes, for_later_bus)

    grid.each(work)
    of_feeder, tau = buses.of_feeder, buses.tau[buses.of_feeder]
    leaves = buses.ready.at_least(0.0)[0] + held
    # Riders who arrive after τ wait for the bus after that.
    overdue = tau * (2 - buses.arrival.cdf(tau) - buses.arrival.cdf(2 * tau))
    wait = leaves[of_feeder] - buses.arrival.mean + for_later_bus + overdue
    cost = buses.onboard * held + np.bincount(of_feeder, buses.riders * wait, len(held))
    return Outcome(held, later, missed, wait, cost)


def _left_behind(
    batch: Batch, waiting: Bools, gone: Floats, wait_weight: float
) -> tuple[Floats, Floats]:
    """Give each slot's chance of a miss, and the waiting that this adds for each of its riders."""

    def once_gone(by_cell: Floats) -> Floats:
        cells = batch.cells
        in_hold = np.einsum("scd,scd->sd", by_cell[:, :cells], gone_in_hold)
        return np.asarray(in_hold + np.einsum("scd,cd->sd", by_cell[:, cells:], gone[cells:]))

    end, gone_in_hold = batch.edges[-1], gone[: batch.cells] * ~waiting
    past_the_grid = (1 - batch.arrived[:, -1]) * (1 + batch.ready[-1]) / 2
    their_wait = np.maximum(batch.tau - end, 0) * past_the_grid
    their_wait += (wait_weight - 1) * (-end % batch.tau) * past_the_grid
    chance = once_gone(np.diff(batch.arrived[:, 1:], axis=1)) + past_the_grid
    return chance, once_gone(batch.gain) + their_wait


@dataclass(frozen=True)
class _Search:
    """One batch's tables, cut to the cells in which a bus may wait. Departures are the last axis.

    Attributes:
        each_gain, gain: What one of a slot's riders gains in each cell, and what they all do.
        delay: What standing through each cell costs.
        barred: Infinite for each limit past the cap, and else 0.
        longest: Each slot's cap; 0 if it has no feeder.
    """

    batch: Batch
    arrived: Floats
    ready: Floats
    riders: Floats
    each_gain: Floats
    gain: Floats
    delay: Floats
    barred: Floats
    longest: Ints

    @classmethod
    def of(cls, batch: Batch, price: Price) -> "_Search":
        cells = batch.cells
        everyone = batch.onboard + batch.riders.sum(axis=0) + price.at(batch.middles[:cells])
        minutes = np.arange(1, cells // batch.per_min + 1)[:, None]
        return cls(
            batch,
            arrived=middle(batch.arrived[:, : cells + 2]),
            ready=middle(batch.ready[: cells + 2]),
            riders=batch.riders,
            each_gain=batch.gain[:, :cells],
            gain=batch.gain[:, :cells] * batch.riders,
            delay=everyone / batch.per_min,
            barred=np.where(minutes > batch.cap, np.inf, 0),
            longest=batch.cap * batch.real,
        )

    def take(self, departures: Ints) -> "_Search":
        batch, *tables = vars(self).values()
        return _Search(batch, *(table.take(departures, axis=-1) for table in tables))

    def might_hold(self) -> Bools:
        """Mark the departures at which, in some cell, waiting for one feeder alone pays.

        Where that never does, nor does waiting for several, since 1/ΠF − 1 ≥ Σ(1/F − 1).
        """
        net = self.delay - self.gain.sum(axis=0)
        return np.asarray((self.gain * self.arrived > (1 - self.arrived) * net).any(axis=(0, 1)))

    def best_limits(self) -> Ints:
        """Descend from the best shared limit and, side by side, from the cap; keep the better."""
        shared = self.shared_limit()
        if len(shared) == 1:
            return shared
        both = self.take(np.tile(np.arange(shared.shape[1]), 2))
        limits = both.descend(np.hstack([shared, self.longest]))
        from_shared, from_cap = np.hsplit(limits, 2)
        shared_cost, cap_cost = np.hsplit(both.cost(limits), 2)
        return np.where(cap_cost < shared_cost - TOLERANCE, from_cap, from_shared)

    def _by_limit(self, change: Floats) -> Floats:
        """Add the cells up to each limit from 1 minute on."""
        step = self.batch.per_min
        return np.cumsum(change, axis=-2)[..., step - 1 :: step, :]

    def _best(self, change: Floats, rows: Ints | slice = slice(None)) -> Ints:
        costs = self._by_limit(change) + self.barred[:, rows]
        good_enough = costs.min(axis=0) + TOLERANCE
        return np.where(good_enough < 0, 1 + np.argmax(costs <= good_enough, axis=0), 0)

    def _state(self, limits: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """Give G_i and each forgone gain, then H and the net cost of standing."""
        waiting = self.batch.waiting(limits)
        free, forgone = np.where(waiting, self.arrived, 1), self.gain * ~waiting
        return free, forgone, self.ready * free.prod(axis=0), self.delay - forgone.sum(axis=0)

    def cost(self, limits: Ints) -> Floats:
        """Give each departure's cost, but for a constant."""
        _, _, gone, net = self._state(limits)
        return np.asarray(-(gone * net).sum(axis=0))

    def shared_limit(self) -> Ints:
        """Find the best limit for all feeders alike: the paper's Eq. 4."""
        change = self.delay * (1 - self.arrived.prod(axis=0)) - self.gain.sum(axis=0)
        return np.minimum(self._best(self.ready * change), self.longest)

    def descend(self, limits: Ints) -> Ints:
        """Improve one feeder's limit at a time until none moves."""
        middles = self.batch.middles[: self.batch.cells]
        _, _, gone, net = self._state(limits)
        rows, arrived, gain = np.arange(limits.shape[1]), self.arrived, self.gain
        for _ in range(_SWEEPS):
            before = limits[:, rows]
            for slot in range(len(limits)):
                waiting = middles < before[slot]  # Take this feeder out, and put it back anew.
                np.divide(gone, arrived[slot], out=gone, where=waiting)
                net += gain[slot] * ~waiting
                new = self._best(gone * ((1 - arrived[slot]) * net - gain[slot]), rows)
                limits[slot, rows], waiting = new, middles < new
                np.multiply(gone, arrived[slot], out=gone, where=waiting)
                net -= gain[slot] * ~waiting
            moved = (limits[:, rows] != before).any(axis=0)  # Only these need another sweep.
            rows, arrived, gain, gone, net = (
                array.compress(moved, axis=-1) for array in (rows, arrived, gain, gone, net)
            )
            if not len(rows):
                break
        return limits

    def margins(self, limits: Ints) -> tuple[Floats, Floats]:
        """Give each feeder's :attr:`Choice.worth` and :attr:`Choice.break_even`."""
        free, forgone, gone, net = self._state(limits)
        others, riders, step = gone / free, self.riders, self.batch.per_min
        missing = 1 - self.arrived
        # What each limit from 1 minute costs everyone else, and gains each of its own riders.
        harm = self._by_limit(others * missing * (net + forgone - riders / step))
        good = self._by_limit(others * (self.each_gain - missing / step))
        at = np.maximum(limits - 1, 0)[:, None]
        worth = np.take_along_axis(riders * good - harm, at, axis=1)[:, 0] * (limits > 0)
        even = (harm + TOLERANCE + self.barred) / np.maximum(good, 1e-12)
        least = np.maximum(even.min(axis=1), 0)
        return worth, np.where(least < 1e4, least, np.nan)
