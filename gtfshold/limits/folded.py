"""The dispatcher's sheets: a hub's many limits for when nobody can call, in a few orders.

An order gives some departures of one route one limit, for some feeder routes. Each route starts
with one order, and the order whose splitting wins back most of the saving is split, again and
again: by time, by minute past the hour, by destination, or by taking out one exception.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import mode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, distinct
from gtfshold.days.plan import Plan
from gtfshold.inputs.tables import values
from gtfshold.limits.sentences import PAST_LAST_STOP
from gtfshold.model.grid import Grid
from gtfshold.model.limits import limit_costs, outcome
from gtfshold.network.connections.banks import at_minutes
from gtfshold.wording import clock, listed, minutes, natural, routes_named, short_time

HOW_TO_READ = (
    "Wait only for a connecting bus of the routes named that is due and not yet in, and leave as "
    "soon as its riders are aboard. Minutes count from the scheduled departure. Buses that are not "
    "listed do not wait."
)
_ALLOWED_LOSS = 0.03  # Splitting stops once a hub loses no more of its saving than this,
_MOST_ORDERS = 64  # or its sheet would pass two pages,
_LEAST_GAIN = 0.25  # or no split wins this many rider-minutes a day.
_MOST_PAST_THE_HOUR = 4  # As in "at :00, :15, :30 and :45".
_BARRED = 1e7  # The cost of a limit past the cap.


@dataclass(frozen=True)
class Sheet:
    """One hub on one date.

    Attributes:
        orders, exceptions: Each is the buses that it names, and what they should do.
        landmarks: For each feeder route, the stop that it must have passed where there is
            tracking, for the orders that have too many feeders to say so themselves.
        full, kept: The modelled rider-minutes saved by the rules, and by these sentences, at the
            prices for which the limits were chosen. Only their ratio is for showing.
    """

    date: str
    hub_id: str
    orders: list[tuple[str, str]]
    exceptions: list[tuple[str, str]]
    landmarks: list[tuple[str, str]]
    full: float = 0
    kept: float = 0


class _Feeding(NamedTuple):
    """One rule. ``row`` and ``departure`` count within the rules that are being folded."""

    row: int
    departure: int
    minute: int
    computed_s: int
    hold_s: int
    covered: bool
    to_route_name: str
    to_destination: str
    last_trip: int
    from_route_name: str
    arrival_time: str
    hold_within_stop_name: str


class _RouteAtHub:
    """One route's departures from a hub on a day, in order of time.

    Attributes:
        departures: Each one's rules.
        minute, toward: Each one's minute of the day, and its destination.
        costs: (departure, one of ``feeders``, limit): that limit's cost against not holding.
    """

    def __init__(self, rules: list[_Feeding], costs: Floats) -> None:
        self.name = rules[0].to_route_name
        self.departures = list(_grouped(rules, "departure").values())
        self.minute = np.array([own[0].minute for own in self.departures])
        self.toward = np.array([own[0].to_destination for own in self.departures])
        self.feeders = list(_grouped(rules, "from_route_name"))
        self.costs = np.zeros((len(self.departures), len(self.feeders), costs.shape[1]))
        for departure, own in enumerate(self.departures):
            for rule in own:
                self.costs[departure, self.feeders.index(rule.from_route_name)] += costs[rule.row]


@dataclass(frozen=True)
class _Order:
    """Some departures of a route, which get the one limit that suits them best together."""

    route: _RouteAtHub
    departures: Ints
    is_exception: bool = False

    @cached_property
    def costs(self) -> Floats:
        """(feeder route, limit)."""
        return np.asarray(self.route.costs[self.departures].sum(axis=0))

    @cached_property
    def limit_min(self) -> int:
        return int(np.argmin(np.minimum(self.costs, 0).sum(axis=0)))

    @cached_property
    def waits(self) -> list[_Feeding]:
        """The rules whose feeder's route is worth that wait."""
        awaited = np.array(self.route.feeders)[self.costs[:, self.limit_min] < 0].tolist()
        rules = (rule for each in self.departures for rule in self.route.departures[each])
        return [rule for rule in rules if rule.from_route_name in awaited]

    @cached_property
    def best_split(self) -> tuple[float, list["_Order"]]:
        """What it wins, and the two orders that take this one's place."""
        if len(self.departures) == 1:
            return 0, []
        cost, part, is_exception = min(self._splits(), key=lambda split: split[0])
        return float(_least(self.costs)) - cost, [
            _Order(self.route, self.departures[part], is_exception),
            _Order(self.route, self.departures[~part]),
        ]

    def _splits(self) -> Iterator[tuple[float, Bools, bool]]:
        """Give each one's cost, the departures that it takes out, and if they are an exception."""
        costs, place = self.route.costs[self.departures], np.arange(len(self.departures))
        minute, toward = self.route.minute[self.departures], self.route.toward[self.departures]

        def cost_apart(part: Floats) -> Floats:
            return _least(part) + _least(self.costs - part)

        by_time = np.where(np.diff(minute) > 0, cost_apart(np.cumsum(costs, axis=0)[:-1]), np.inf)
        yield by_time.min(), place <= by_time.argmin(), False
        parts = [toward == each for each in dict.fromkeys(toward)]
        if len(past_the_hour := distinct(minute % 60)) <= _MOST_PAST_THE_HOUR:
            parts += [minute % 60 == each for each in past_the_hour]
        for part in parts:
            if not part.all():
                yield float(cost_apart(costs[part].sum(axis=0))), part, False
        alone = cost_apart(costs) + 1e-6  # On a tie, any other split reads better.
        yield alone.min(), place == alone.argmin(), True


def _least(costs: Floats) -> Floats:
    """Give the cost of the best single limit, each feeder route being waited for or not."""
    return np.asarray(np.minimum(costs, 0).sum(axis=-2).min(axis=-1))


def make_sheets(
    plan: Plan, rules: pd.DataFrame, covered: Bools | bool = True
) -> tuple[list[Sheet], Floats]:
    """Give every hub's sheets, and each rule's :func:`limit_costs`.

    The rules are whole departures, and keep their rows' numbers as index. An edited ``max_hold_s``
    is kept exactly. Rules that are not ``covered`` get no hold.
    """
    rows, (buses, price) = rules.index.to_numpy(), plan.as_chosen
    departures = distinct(plan.departure[rows])
    grid, price = Grid(buses.take(departures)[0]), price[departures]
    computed = plan.chosen.limit_min[rows] * covered
    costs = np.minimum(limit_costs(grid, computed, price), _BARRED)
    table = rules.assign(
        row=range(len(rules)),
        departure=grid.buses.of_feeder,
        minute=values.times(values.as_text(rules["departure_time"])) // 60,
        computed_s=60 * computed,
        hold_s=rules["max_hold_s"] * covered,
        covered=covered,
    )
    feedings = list(map(_Feeding._make, table[list(_Feeding._fields)].to_numpy().tolist()))

    as_ordered, worded = np.zeros_like(computed), []
    for _, hub_rows in table.groupby(["service_date", "hub_id"], sort=False)["row"]:
        hub = [feedings[row] for row in hub_rows]
        orders = _fold(hub, costs)
        for order in orders:
            as_ordered[[rule.row for rule in order.waits]] = order.limit_min
        first = table.iloc[hub[0].row]
        sheet = _in_words(first["service_date"], first["hub_id"], hub, orders)
        worded.append((sheet, list(_grouped(hub, "departure"))))

    def cost_under(limits: Ints) -> Floats:
        result = outcome(grid, limits, price)
        return result.cost + result.later

    unheld = cost_under(0 * computed)
    full, kept = unheld - cost_under(computed), unheld - cost_under(as_ordered)
    sheets = [replace(each, full=full[own].sum(), kept=kept[own].sum()) for each, own in worded]
    return sheets, costs


def kept_share(sheets: list[Sheet]) -> float:
    """Give the share of the rules' modelled saving that some sheets keep."""
    full = sum(sheet.full for sheet in sheets)
    return float(np.clip(sum(sheet.kept for sheet in sheets) / full, 0, 1)) if full > 0.01 else 1.0


def _grouped(rules: list[_Feeding], field: str) -> dict[Any, list[_Feeding]]:
    groups: dict[Any, list[_Feeding]] = {}
    for rule in rules:
        groups.setdefault(getattr(rule, field), []).append(rule)
    return groups


def _fold(hub: list[_Feeding], costs: Floats) -> list[_Order]:
    """Give the orders of one hub and day. A limit of 0 appears only as an exception."""
    by_route = _grouped([rule for rule in hub if rule.covered], "to_route_name")
    routes = [
        _RouteAtHub(by_route[name], costs)
        for name in sorted(by_route, key=natural)
        if any(rule.computed_s or rule.hold_s for rule in by_route[name])
    ]
    orders = [_Order(route, np.arange(len(route.departures))) for route in routes]
    possible = -sum(route.costs.min(axis=2).sum() for route in routes)
    kept = -sum(float(_least(order.costs)) for order in orders)
    while orders and len(orders) < _MOST_ORDERS and kept < (1 - _ALLOWED_LOSS) * possible:
        best = max(orders, key=lambda order: order.best_split[0])
        gain, parts = best.best_split
        if gain < _LEAST_GAIN:
            break
        kept += gain
        orders = [order for order in orders if order is not best] + parts
    orders.sort(key=lambda order: (natural(order.route.name), order.departures[0]))
    return [order for order in orders if order.limit_min or order.is_exception]


def _in_words(date: str, hub_id: str, hub: list[_Feeding], orders: list[_Order]) -> Sheet:
    standing, exceptions, unsaid = [], {}, []
    for order in orders:
        # Name only the departures that these feeders do connect with.
        named = order.waits or order.route.departures[order.departures[0]]
        words = _buses(order.route, named), _wait(order)
        if named[0].departure == named[-1].departure:
            exceptions[named[0].departure] = words
        else:
            standing.append(words)
        if len(_grouped(order.waits, "from_route_name")) > 2:
            unsaid += order.waits
    for departure, own in _grouped(hub, "departure").items():
        if any(rule.hold_s != rule.computed_s for rule in own):
            exceptions[departure] = _edited(own)
    landmarks = sorted(_landmarks(unsaid).items(), key=lambda pair: natural(pair[0]))
    return Sheet(date, hub_id, standing, [exceptions[key] for key in sorted(exceptions)], landmarks)


def _buses(route: _RouteAtHub, rules: list[_Feeding]) -> str:
    """Name departures: "Route 4 to Mill Road at :15 and :45, from 06:15 to 18:15"."""
    first, last = rules[0].minute, rules[-1].minute
    past_the_hour = sorted({rule.minute % 60 for rule in rules})
    is_regular = len(past_the_hour) <= _MOST_PAST_THE_HOUR
    at_these_times = (route.minute >= first) & (route.minute <= last)
    if is_regular:
        at_these_times &= np.isin(route.minute % 60, past_the_hour)
    text, toward = routes_named([route.name]), sorted({rule.to_destination for rule in rules})
    if len(set(route.toward[at_these_times])) > len(toward):
        text += f" to {listed(toward, 'or')}"
    if first == last:
        is_last = all(rule.last_trip for rule in rules)
        return f"{text} at {clock(60 * first)}{' (last trip)' if is_last else ''}"
    if is_regular:
        text += f" {at_minutes(past_the_hour)}"
    return f"{text}, from {clock(60 * first)} to {clock(60 * last)}"


def _wait(order: _Order) -> str:
    if not order.limit_min:
        return "do not wait"
    feeders = sorted({rule.from_route_name for rule in order.waits}, key=natural)
    text = f"wait up to {minutes(60 * order.limit_min)} for the {listed(feeders, 'or')}"
    if len(feeders) > 2:
        return text
    if not (stops := _landmarks(order.waits)):
        return f"{text}; with tracking, only if it {PAST_LAST_STOP}"
    marks = {route: f"has passed {stop}" for route, stop in stops.items()}
    passed = (f"the {route} {marks.get(route, PAST_LAST_STOP)}" for route in feeders)
    return f"{text}; with tracking, only if {listed(passed, 'or')}"


def _landmarks(rules: list[_Feeding]) -> dict[str, str]:
    """Give each feeder route's commonest landmark, if it has any."""
    marked = _grouped([rule for rule in rules if rule.hold_within_stop_name], "from_route_name")
    return {name: mode(rule.hold_within_stop_name for rule in own) for name, own in marked.items()}


def _edited(rules: list[_Feeding]) -> tuple[str, str]:
    """Word one departure's holds, each exactly."""
    waits = []
    for hold_s, own in sorted(_grouped(rules, "hold_s").items(), reverse=True):
        feeders = (f"{rule.from_route_name} due at {short_time(rule.arrival_time)}" for rule in own)
        if hold_s:
            waits.append(f"up to {minutes(hold_s)} for the {listed(feeders, 'or')}")
    bus = rules[0]
    return (
        f"{routes_named([bus.to_route_name])} to {bus.to_destination} "
        f"at {clock(60 * bus.minute)} (edited)",
        f"wait {'; '.join(waits)}" if waits else "do not wait",
    )
