"""Folding a hub's many limits into a few orders that a dispatcher can follow.

An order gives some departures of one route one limit, for some feeder routes. Each route starts
with one order, and the order whose splitting wins back most of the saving is split, again and
again: by time, by minute past the hour, by destination, or by taking out one exception.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints

ALLOWED_LOSS = 0.03  # Splitting stops once a hub loses no more of its saving than this,
MOST_ORDERS = 64  # or its sheet would pass two pages,
_LEAST_GAIN = 0.25  # or no split wins this many rider-minutes a day.
MOST_MINUTES = 4


@dataclass(frozen=True)
class Line:
    """One route's departures from a hub on a day, in order of time.

    Attributes:
        minute, toward: Each one's minute of the day, and a code for its destination.
        costs: (departure, feeder route, limit): that limit's cost against not holding.
    """

    minute: Ints
    toward: Ints
    costs: Floats


@dataclass(frozen=True)
class Order:
    """Some departures of a line wait up to ``limit`` minutes for the marked feeder routes."""

    line: int
    departures: Ints
    limit: int
    feeders: Bools
    is_exception: bool


def fold(lines: list[Line]) -> list[Order]:
    """Give the orders of one hub and day. A limit of 0 appears only as an exception."""
    possible = -sum(float(line.costs.min(axis=2).sum()) for line in lines)
    groups: dict[int, tuple[int, Ints, bool]] = {}
    splits: list[tuple[float, int, list[tuple[Ints, bool]]]] = []
    numbers, kept = itertools.count(), 0.0

    def add(line: int, departures: Ints, is_exception: bool) -> None:
        groups[number := next(numbers)] = line, departures, is_exception
        if len(departures) > 1:
            whole = float(_least(lines[line].costs[departures].sum(axis=0)))
            cost, parts = min(
                _splits(lines[line], departures), key=lambda split: split[0], default=(whole, [])
            )
            heapq.heappush(splits, (cost - whole, number, parts))

    for number, line in enumerate(lines):
        if line.costs.min() < 0:
            kept -= float(_least(line.costs.sum(axis=0)))
            add(number, np.arange(len(line.minute)), False)
    while splits and len(groups) < MOST_ORDERS and kept < (1 - ALLOWED_LOSS) * possible:
        change, number, parts = heapq.heappop(splits)
        if -change < _LEAST_GAIN:
            break
        kept, (of, _, _) = kept - change, groups.pop(number)
        for departures, is_exception in parts:
            add(of, departures, is_exception)

    orders = []
    for of, departures, is_exception in groups.values():
        costs = lines[of].costs[departures].sum(axis=0)
        limit = int(np.argmin(np.minimum(costs, 0).sum(axis=0)))
        if limit or is_exception:
            orders.append(Order(of, departures, limit, costs[:, limit] < 0, is_exception))
    return orders


def _least(costs: Floats) -> Floats:
    """Give the cost of the best single limit, each feeder route being waited for or not."""
    return np.asarray(np.minimum(costs, 0).sum(axis=-2).min(axis=-1))


def _splits(line: Line, some: Ints) -> Iterator[tuple[float, list[tuple[Ints, bool]]]]:
    costs, minute, toward = line.costs[some], line.minute[some], line.toward[some]
    running = np.cumsum(costs, axis=0)
    whole = running[-1]
    by_time = np.where(
        np.diff(minute) > 0, _least(running[:-1]) + _least(whole - running[:-1]), np.inf
    )
    at = int(np.argmin(by_time))
    yield float(by_time[at]), [(some[: at + 1], False), (some[at + 1 :], False)]
    kinds = [toward == code for code in sorted(set(toward.tolist()))]
    if len(past := sorted(set((minute % 60).tolist()))) <= MOST_MINUTES:
        kinds += [minute % 60 == each for each in past]
    for part in kinds:
        if not part.all():
            own = costs[part].sum(axis=0)
            yield (
                float(_least(own) + _least(whole - own)),
                [(some[part], False), (some[~part], False)],
            )
    alone = _least(costs) + _least(whole - costs)
    at = int(np.argmin(alone))
    yield float(alone[at]) + 1e-6, [(some[at : at + 1], True), (np.delete(some, at), False)]
