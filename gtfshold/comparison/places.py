"""Which hubs and routes of two feeds are the same.

A *place* is a hub in both, or in one, known by where it is. A route is known as riders know it: by
its number, unless where it goes says otherwise.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from gtfshold import geometry
from gtfshold.arrays import Floats, Ints
from gtfshold.comparison.days import DayPair, patterns_in_use, rules_compared
from gtfshold.comparison.sides import ENDS, TIME_AT, Side
from gtfshold.wording import listed, natural

SAME_STOP_M, SAME_SPOT_M = 20.0, 150.0
MOVED_HUB_M = 1000.0  # A hub that keeps its name, or its routes, may be rebuilt this far off.
RENUMBERED_LIKENESS = 0.6
SAME_NAME_LIKENESS = 0.35  # Added for a name in common, which only a far better fit outweighs.
PART_SHARE = 0.8  # Of a route's path, to be a part of one that was split or joined.


def likeness(one: set[Hashable], other: set[Hashable]) -> float:
    """Give the share that two sets have in common, from 0 to 1."""
    return len(one & other) / max(len(one | other), 1)


class _Hubs:
    """One side's hubs. With no feed, only those that have rules are known, by their centres."""

    def __init__(self, side: Side) -> None:
        known = side.stored.frame("hubs")
        self.names = known["hub_name"].tolist()
        self.centre = geometry.positions(known["lat"].to_numpy(), known["lon"].to_numpy())
        where = self.centre
        of_stop: Ints = np.arange(len(known))
        if hubs := side.network and side.network.hubs:
            self.names, self.centre = hubs.names, hubs.where[hubs.main_stop]
            where, of_stop = hubs.where, hubs.of_stop
        usable = (of_stop >= 0) & ~np.isnan(where[:, 0])
        self.stops, self.of_stop = KDTree(where[usable]), np.append(of_stop[usable], -1)
        ends = side.rules.melt("hub", ["from_route_name", "to_route_name"])
        self.routes: dict[Any, set[Hashable]] = ends.groupby("hub")["value"].agg(set).to_dict()

    def at_same_spot(self, other: "_Hubs") -> dict[int, int]:
        """Give the other side's hub that has the stop nearest to each hub's centre, if it is close.

        A street stop that only one feed has is not made part of the hub down the road. A hub with
        no position goes by its name.
        """
        hubs = np.flatnonzero(~np.isnan(self.centre[:, 0]))
        apart_m, stop = map(np.asarray, other.stops.query(self.centre[hubs]))
        minor = ~np.isin(hubs, list(self.routes)) & np.isin(other.of_stop[stop], list(other.routes))
        close = apart_m <= np.where(minor, SAME_STOP_M, SAME_SPOT_M)
        found = dict(zip(hubs[close].tolist(), other.of_stop[stop[close]].tolist(), strict=True))
        named = {name: hub for hub, name in enumerate(other.names)}
        nowhere = np.flatnonzero(np.isnan(self.centre[:, 0])).tolist()
        return found | {hub: named[self.names[hub]] for hub in nowhere if self.names[hub] in named}

    def moves(self, other: "_Hubs") -> dict[int, int]:
        """Find where each hub's connections have gone, if its own spot has none on the other side.

        That is the nearest hub of the same name. If a stop has closed or opened, it may also be a
        new meeting place of most of the same routes.
        """
        moves, spot, back = dict[int, int](), self.at_same_spot(other), other.at_same_spot(self)
        for hub in (hub for hub in self.routes if spot.get(hub) not in other.routes):
            apart_m = geometry.metres(other.centre, self.centre[hub])
            apart_m[np.isnan(apart_m)] = MOVED_HUB_M
            for each in np.argsort(apart_m)[: (apart_m <= MOVED_HUB_M).sum()].tolist():
                same_name = self.names[hub].casefold() == other.names[each].casefold()
                same_routes = likeness(self.routes[hub], other.routes.get(each, set())) > 0.5
                rebuilt = hub not in spot or each not in back
                if same_name or (same_routes and rebuilt and back.get(each) not in self.routes):
                    moves.setdefault(hub, each)
        return moves


class Places:
    """The hubs of both sides, matched.

    Each hub is joined to the other feed's hub at the same spot, or to the one that it has become.

    Attributes:
        of_hub: On each side, the place of each hub.
        names, where: For each place that has connections, its newest name and its position.
        moved: A sentence for each of those that has moved.
        shared: Of the smaller side's places, the share that the other has too.
    """

    def __init__(self, before: Side, after: Side) -> None:
        old, new = _Hubs(before), _Hubs(after)
        moves, first_new = old.moves(new), len(old.names)
        forward, back = old.at_same_spot(new) | moves, new.at_same_spot(old) | new.moves(old)
        links = [*forward.items(), *zip(back.values(), back, strict=True)]
        graph: nx.Graph[int] = nx.empty_graph(first_new + len(new.names))
        graph.add_edges_from((one, first_new + other) for one, other in links)
        place = np.zeros(len(graph), dtype=int)
        for number, hubs in enumerate(nx.connected_components(graph)):
            place[list(hubs)] = number
        self.of_hub = place[:first_new], place[first_new:]
        self.names, self.where = dict[int, str](), dict[int, Floats]()
        for side, own, places in zip((before, after), (old, new), self.of_hub, strict=True):
            for hub, name in side.rules[["hub", "hub_name"]].drop_duplicates().values[::-1]:
                self.names[int(places[hub])], self.where[int(places[hub])] = name, own.centre[hub]
        self.moved = [
            f"{old.names[one]} has moved {round(apart_m, -1):,.0f} m"
            + ("." if old.names[one] == new.names[other] else f", and is now {new.names[other]}.")
            for one, other in moves.items()
            if (apart_m := geometry.metres(old.centre[one], new.centre[other]).item()) > SAME_SPOT_M
        ]
        fewest = min(len(set(own)) for own in self.of_hub)
        self.shared = len(np.intersect1d(*self.of_hub)) / fewest if fewest else 1


@dataclass(frozen=True)
class Routes:
    """The routes that run on the days compared. Each tuple is for before and after.

    Attributes:
        names: Each route's names. It has none on a side that lacks it, and several if it is split.
        code: Each name's place in ``names``.
    """

    names: list[tuple[list[str], list[str]]]
    code: tuple[dict[str, int], ...]

    def name_now(self, name_before: str) -> str:
        """Give a route's new name, if it has just one."""
        after = self.names[self.code[0][name_before]][1]
        return after[0] if len(after) == 1 else name_before

    def called(self, name: str, at: int) -> str:
        """Write an old name as "4 (now 14)", or a new one as "14 (was 4)", if the two differ."""
        others = self.names[self.code[at][name]][1 - at]
        if not others or name in others:
            return name
        return f"{name} ({'was' if at else 'now'} {listed(others)})"


Paths = dict[str, set[Hashable]]  # For each route, its places and its steps from one to the next.


def match_routes(sides: tuple[Side, Side], places: Places, days: list[DayPair]) -> Routes:
    """Pair the routes one to one, the best fits first, and then find splits and joins."""
    both_feeds = all(side.network for side in sides)
    old, new = (_paths(sides[at], places.of_hub[at], days, at, both_feeds) for at in (0, 1))
    fit = {(one, other): likeness(old[one], new[other]) for one, other in product(old, new)}
    scores = {pair: score for pair, score in fit.items() if score >= RENUMBERED_LIKENESS}
    # It takes both routes' paths to cast doubt on a name in common.
    name_counts = SAME_NAME_LIKENESS if both_feeds else 2
    scores |= {(name, name): fit[name, name] + name_counts for name in old if name in new}
    graph: nx.Graph[tuple[int, str]] = nx.empty_graph([*product([0], old), *product([1], new)])
    for one, other in sorted(scores, key=lambda pair: (-scores[pair], pair)):
        if not (graph[0, one] or graph[1, other]):
            graph.add_edge((0, one), (1, other))
    parts = [
        ((0, gone), (1, added))
        for gone, added in product(old.keys() - new, new.keys() - old)
        if len(old[gone] & new[added]) > PART_SHARE * min(len(old[gone]), len(new[added]))
        and not (graph[0, gone] and graph[1, added])
    ]
    graph.add_edges_from(parts)

    def of_side(route: set[tuple[int, str]], at: int) -> list[str]:
        return sorted((name for side, name in route if side == at), key=natural)

    names = [(of_side(each, 0), of_side(each, 1)) for each in nx.connected_components(graph)]
    names.sort(key=lambda route: natural((route[0] + route[1])[0]))
    codes = ({name: code for code, each in enumerate(names) for name in each[at]} for at in (0, 1))
    return Routes(names, tuple(codes))


def _paths(side: Side, place_of_hub: Ints, days: list[DayPair], at: int, both_feeds: bool) -> Paths:
    """Like is compared with like, so if a feed is lost, a path is when the route connects where."""
    paths: Paths = defaultdict(set)
    if network := side.network:
        names, hub_stops = network.timetable.routes["name"].tolist(), network.hub_stops
        for pattern in patterns_in_use(network, days, at).tolist():
            hubs = hub_stops.hub[hub_stops.first[pattern] : hub_stops.first[pattern + 1]]
            path = place_of_hub[hubs].tolist() if both_feeds else []
            paths[names[network.patterns.route[pattern]]].update(path, pairwise(path))
    if not both_feeds:
        rules = side.rules.take(rules_compared(days, at))
        for end in ENDS:
            calls = rules[[f"{end}_route_name", "hub", TIME_AT[end]]]
            for name, hub, time_s in calls.drop_duplicates().to_numpy().tolist():
                paths[name].update([place_of_hub[hub], (place_of_hub[hub], time_s, end)])
    return dict(paths)
