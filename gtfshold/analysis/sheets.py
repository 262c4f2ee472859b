"""The dispatcher's sheets: each hub's rules for a day, in a few sentences."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.analysis.sentences import PAST_LAST_STOP, minutes, short_time
from gtfshold.arrays import Bools, Floats, Ints, distinct, opens_group
from gtfshold.inputs.tables import values
from gtfshold.model.grid import Grid
from gtfshold.model.limits import limit_costs, outcome
from gtfshold.network.connections.banks import at_minutes
from gtfshold.rules.plan import Plan
from gtfshold.wording import clock, listed, natural

HOW_TO_READ = (
    "Wait only for a connecting bus of the routes named that is due and not yet in, and leave as "
    "soon as its riders are aboard. Minutes count from the scheduled departure. Buses that are not "
    "listed do not wait."
)
_BARRED = 1e7  # The cost of a limit past the cap.


# Folding a hub's many limits into a few orders that a dispatcher can follow.
#
# An order gives some departures of one route one limit, for some feeder routes. Each route starts
# with one order, and the order whose splitting wins back most of the saving is split, again and
# again: by time, by minute past the hour, by destination, or by taking out one exception.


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


@dataclass(frozen=True)
class Sheet:
    """One hub on one date.

    Attributes:
        landmarks: For each feeder route, the stop that it must have passed where there is
            tracking, for the orders that have too many feeders to say so themselves.
        full, kept: The modelled rider-minutes saved by the rules, and by these sentences, at the
            prices for which the limits were chosen. Only their ratio is for showing.
    """

    date: str
    hub_id: str
    orders: list[str]
    exceptions: list[str]
    landmarks: list[tuple[str, str]]
    full: float
    kept: float


class SheetMaker:
    """Folds some rules, which are whole departures and keep their rows' numbers as index.

    Those that are not ``covered`` get no hold.

    Attributes:
        costs: See :func:`limit_costs`.
        limits: What the sheets ask for each rule, once they are made.
    """

    def __init__(self, plan: Plan, rules: pd.DataFrame, covered: Bools | bool = True) -> None:
        connections, (buses, price) = rules.index.to_numpy(), plan.as_chosen
        departures = plan.departure[connections][opens_group(plan.departure[connections])]
        self._grid, self._price = Grid(buses.take(departures)[0]), price[departures]
        self._covered = np.broadcast_to(covered, len(connections))
        self._chosen, self._of = (
            plan.chosen.limit_min[connections] * covered,
            self._grid.buses.of_feeder,
        )
        self.costs = limit_costs(self._grid, self._chosen, self._price)
        self.limits = np.zeros(len(connections), dtype=int)
        self._rules = rules
        codes, texts = pd.factorize(rules["departure_time"])
        self._minute = values.times(values.as_text(texts))[codes] // 60
        self._route, self._feeder, self._toward, self._landmark, self._due = (
            rules[column].to_numpy(dtype=object)
            for column in (
                "to_route_name",
                "from_route_name",
                "to_destination",
                "hold_within_stop_name",
                "arrival_time",
            )
        )
        self._last = rules["last_trip"].to_numpy()

    def sheets(self, holds_s: Ints | None = None) -> list[Sheet]:
        """Make every hub's sheets. A hold that differs from the computed one is kept exactly."""
        holds = 60 * self._chosen if holds_s is None else holds_s * self._covered
        hubs = self._rules.groupby(["service_date", "hub_id"], sort=False).indices
        words = [self._fold(np.asarray(rows), holds) for rows in hubs.values()]
        none, full, kept = (
            self._cost(limits) for limits in (0 * self.limits, self._chosen, self.limits)
        )
        sheets = []
        for rows, text in zip(hubs.values(), words, strict=True):
            first, some = self._rules.iloc[int(rows[0])], distinct(self._of[rows])
            savings = (float((none[some] - cost[some]).sum()) for cost in (full, kept))
            sheets.append(Sheet(first["service_date"], first["hub_id"], *text, *savings))
        return sheets

    def _cost(self, limits: Ints) -> Floats:
        result = outcome(self._grid, limits, self._price)
        return result.cost + result.later

    def _fold(self, rows: Ints, holds: Ints) -> tuple[list[str], list[str], list[tuple[str, str]]]:
        routes = sorted(
            set(self._route[rows[(self._chosen[rows] > 0) | (holds[rows] > 0)]]), key=natural
        )
        lines, members = [], []
        for route in routes:
            own = rows[(self._route[rows] == route) & self._covered[rows]]
            opens, feeder = opens_group(self._of[own]), pd.factorize(self._feeder[own])[0]
            departure = np.cumsum(opens) - 1
            costs = np.zeros((departure[-1] + 1, feeder.max() + 1, self.costs.shape[1]))
            np.add.at(costs, (departure, feeder), np.minimum(self.costs[own], _BARRED))
            lines.append(
                Line(self._minute[own[opens]], pd.factorize(self._toward[own[opens]])[0], costs)
            )
            members.append((own, departure, feeder))
        folded = sorted(fold(lines), key=lambda order: (order.line, order.departures[0]))
        orders, exceptions = [], {}
        unsaid: dict[str, Counter[str]] = defaultdict(Counter)
        for order in folded:
            own, departure, feeder = members[order.line]
            covered = np.isin(departure, order.departures)
            waiting = covered & order.feeders[feeder]
            waits = own[waiting]
            self.limits[waits] = order.limit
            if order.limit:  # Name only the departures that these feeders do connect with.
                order = replace(order, departures=distinct(departure[waiting]))
                covered = np.isin(departure, order.departures)
            text = (
                f"{self._buses(own[covered], lines[order.line], order)}: "
                f"{self._wait(waits, order.limit, unsaid)}."
            )
            if order.is_exception or len(order.departures) == 1:
                exceptions[self._of[own[covered][0]]] = text
            else:
                orders.append(text)
        for departure in distinct(self._of[rows[holds[rows] != 60 * self._chosen[rows]]]):
            exceptions[departure] = self._edited(rows[self._of[rows] == departure], holds)
        landmarks = [
            (route, unsaid[route].most_common(1)[0][0]) for route in sorted(unsaid, key=natural)
        ]
        return orders, [exceptions[key] for key in sorted(exceptions)], landmarks

    def _buses(self, rows: Ints, line: Line, order: Order) -> str:
        """Name departures: "Route 4 to Mill Road at :15 and :45, from 06:15 to 18:15"."""
        minute, toward = line.minute[order.departures], sorted(set(self._toward[rows]))
        text = f"Route {self._route[rows[0]]}"
        past = sorted(set((minute % 60).tolist()))
        alike = (line.minute >= minute[0]) & (line.minute <= minute[-1])
        alike &= np.isin(line.minute % 60, past) | (len(past) > MOST_MINUTES)
        if len(set(line.toward[alike].tolist())) > len(toward):
            text += f" to {listed(toward, 'or')}"
        start, end = clock(60 * minute[0]), clock(60 * minute[-1])
        if start == end:
            return f"{text} at {start}{' (last trip)' if self._last[rows].all() else ''}"
        if len(past) <= MOST_MINUTES:
            text += f" {at_minutes(past)}"
        return f"{text}, from {start} to {end}"

    def _wait(self, rows: Ints, limit: int, unsaid: dict[str, Counter[str]]) -> str:
        if not limit:
            return "do not wait"
        routes = sorted(set(self._feeder[rows]), key=natural)
        marks: dict[str, Counter[str]] = defaultdict(Counter)
        for route, stop in zip(self._feeder[rows], self._landmark[rows], strict=True):
            if stop:
                marks[route][stop] += 1
        text = f"wait up to {minutes(60 * limit)} for the {listed(routes, 'or')}"
        if len(routes) > 2:
            for route, stops in marks.items():
                unsaid[route].update(stops)
            return text
        if not marks:
            return f"{text}; with tracking, only if it {PAST_LAST_STOP}"
        passed = (
            f"the {route} has passed {marks[route].most_common(1)[0][0]}"
            if route in marks
            else f"the {route} {PAST_LAST_STOP}"
            for route in routes
        )
        return f"{text}; with tracking, only if {listed(passed, 'or')}"

    def _edited(self, rows: Ints, holds: Ints) -> str:
        names = np.array(
            [f"{self._feeder[row]} due at {short_time(self._due[row])}" for row in rows]
        )
        waits = [
            f"up to {minutes(hold)} for the {listed(names[holds[rows] == hold], 'or')}"
            for hold in distinct(holds[rows])[::-1]
            if hold
        ]
        bus = (
            f"Route {self._route[rows[0]]} to {self._toward[rows[0]]} at "
            f"{clock(60 * self._minute[rows[0]])}"
        )
        return f"{bus} (edited): {'wait ' + '; '.join(waits) if waits else 'do not wait'}."


def kept_share(sheets: list[Sheet]) -> float:
    """Give the share of the rules' modelled saving that some sheets keep."""
    full = sum(sheet.full for sheet in sheets)
    return float(np.clip(sum(sheet.kept for sheet in sheets) / full, 0, 1)) if full > 0.01 else 1.0
