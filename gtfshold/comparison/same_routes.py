"""Which hubs and routes of two feeds are the same.

A *place* is a hub in both, or in one, known by where it is. A route is known as riders know it: by
its number, unless where it goes says otherwise.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gtfshold import geometry
from gtfshold.arrays import Floats, Ints, distinct
from gtfshold.comparison.sides import DayPair, Side, first_come, rules_compared
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.wording import listed, natural, routes_named

SAME_STOP_M, SAME_SPOT_M = 20.0, 150.0
MOVED_HUB_M = 1000.0  # A hub that keeps its name may have been rebuilt this far away.


@dataclass(frozen=True)
class SamePlaces:
    """The hubs of both sides, matched.

    Attributes:
        of_hub: On each side, the place of each hub.
        names: For each place that has connections, its newest name.
        shared: Of the smaller side's places, the share that the other has too.
    """

    of_hub: tuple[Ints, Ints]
    names: dict[int, str]
    shared: float


@dataclass(frozen=True)
class _SideHubs:
    """A side's hubs, and those of their stops that have a position."""

    names: list[str]
    centre: Floats
    with_rules: Ints
    stop_where: Floats
    stop_hub: Ints

    @classmethod
    def of(cls, side: Side, other: Side) -> "_SideHubs":
        if side.network:
            hubs = side.network.hubs
            names, centre = hubs.names, hubs.where[hubs.main_stop]
            where, of_stop = hubs.where, hubs.of_stop
        else:
            listed = side.source.stored.frame("hubs")
            names = listed["hub_name"].tolist()
            centre = geometry.positions(listed["lat"].to_numpy(), listed["lon"].to_numpy())
            where, of_stop = _likely_stops(listed, centre, other.network)
        usable = (of_stop >= 0) & ~np.isnan(where[:, 0])
        return cls(names, centre, distinct(side.hub), where[usable], of_stop[usable])


def _likely_stops(
    listed: pd.DataFrame, centre: Floats, other: Network | None
) -> tuple[Floats, Ints]:
    """With no feed, a hub has its centre, and any stop close by that has kept one of its ids."""
    every = np.arange(len(listed))
    if other is None or listed.empty:
        return centre, every
    ids = listed["stop_ids"].str.split(", ").explode()
    stop = pd.Index(other.timetable.stops["stop_id"]).get_indexer(pd.Index(ids))
    hub, where = ids.index.to_numpy()[stop >= 0], other.hubs.where[stop[stop >= 0]]
    close = geometry.metres(where, centre[hub]) <= 2 * SAME_SPOT_M
    return np.vstack([centre, where[close]]), np.append(every, hub[close])


def match_places(before: Side, after: Side) -> SamePlaces:
    """Join each hub to the other feed's hub at the same spot, and to a namesake close by."""
    old, new = _SideHubs.of(before, after), _SideHubs.of(after, before)
    links = np.hstack([_same_spot(old, new), _same_spot(new, old)[::-1], _namesakes(old, new)])
    size = len(old.names) + len(new.names)
    graph = coo_array((np.ones(links.shape[1]), (links[0], links[1] + len(old.names))), (size,) * 2)
    place = connected_components(graph, directed=False)[1]
    of_hub = place[: len(old.names)], place[len(old.names) :]

    names: dict[int, str] = {}
    for side, own in zip((before, after), of_hub, strict=True):
        places, first = np.unique(own[side.hub], return_index=True)
        names |= zip(places.tolist(), side.rules["hub_name"].take(first).tolist(), strict=True)
    fewest = min(len(distinct(own)) for own in of_hub)
    return SamePlaces(of_hub, names, len(np.intersect1d(*of_hub)) / fewest if fewest else 1)


def _same_spot(one: _SideHubs, other: _SideHubs) -> Ints:
    """Give (hub, the other side's hub) for the stop nearest to each hub's centre.

    A street stop that only one feed has is not made part of the hub down the road.
    """
    hub = np.flatnonzero(~np.isnan(one.centre[:, 0]))
    apart_m, stop = KDTree(other.stop_where).query(one.centre[hub])
    other_hub = np.append(other.stop_hub, -1)[stop]
    minor = ~np.isin(hub, one.with_rules) & np.isin(other_hub, other.with_rules)
    return np.array([hub, other_hub])[:, apart_m <= np.where(minor, SAME_STOP_M, SAME_SPOT_M)]


def _namesakes(old: _SideHubs, new: _SideHubs) -> Ints:
    """Pair by name the hubs that have no position, and those with rules that have moved."""
    pairs = []
    for pick in (lambda hubs: hubs.with_rules.tolist(), lambda hubs: range(len(hubs.names))):
        one, other = _by_name(old, list(pick(old))), _by_name(new, list(pick(new)))
        pairs += [(one[name], other[name]) for name in one if name in other]
    links = np.array(pairs, dtype=int).reshape(-1, 2).T
    apart_m = geometry.metres(old.centre[links[0]], new.centre[links[1]])
    has_rules = np.isin(links[0], old.with_rules) | np.isin(links[1], new.with_rules)
    return links[:, np.isnan(apart_m) | (has_rules & (apart_m <= MOVED_HUB_M))]


def _by_name(hubs: _SideHubs, some: list[int]) -> dict[str, int]:
    """Leave out the names that several share."""
    names = [hubs.names[hub].casefold() for hub in some]
    uses = Counter(names)
    return {name: hub for name, hub in zip(names, some, strict=True) if uses[name] == 1}


RENUMBERED_LIKENESS = 0.6
SAME_NAME_LIKENESS = 0.35  # Added for a name in common, which only a far better fit outweighs.
PART_SHARE = 0.8  # Of a route's steps, to be a part of one that was split or joined.


@dataclass(frozen=True)
class RoutePair:
    """Its names before and after. One list is empty if it is new or gone.

    Attributes:
        heir: If it is gone, a note of the route that serves most of its stops.
    """

    before: list[str]
    after: list[str]
    heir: str


@dataclass(frozen=True)
class RoutePairs:
    """The routes that run on the days compared. Each tuple is for before and after.

    Attributes:
        code: Each name's place in ``matched``.
        in_feed: The names of the routes that run on any date; none, if the feed is lost.
    """

    matched: list[RoutePair]
    code: tuple[dict[str, int], dict[str, int]]
    in_feed: tuple[set[str], set[str]]

    def running(self, side: Side, day: DayPair, at: int) -> list[int]:
        """List the routes that run on one side of a day."""
        if not side.network or (day_trips := day.day_trips[at]) is None:
            return []
        own = distinct(side.network.route(day_trips.trip[day_trips.day == 0]))
        return [self.code[at][name] for name in side.network.timetable.routes["name"].take(own)]

    def name_now(self, name_before: str) -> str:
        """Give a route's new name, if it has just one."""
        after = self.matched[self.code[0][name_before]].after
        return after[0] if len(after) == 1 else name_before

    def called(self, name: str, at: int) -> str:
        """Write an old name as "4 (now 14)", or a new one as "14 (was 4)", if the two differ."""
        route = self.matched[self.code[at][name]]
        others = route.before if at else route.after
        if not others or name in others:
            return name
        return f"{name} ({'was' if at else 'now'} {listed(others)})"

    def news(self, code: int, gone: bool, days: str) -> str:
        """Say that a route is gone, or new; or only on some days, if it runs on others."""
        route = self.matched[code]
        own, other = (route.before, route.after) if gone else (route.after, route.before)
        subject = routes_named(own)
        # A name that another route has taken over does not keep this one alive.
        on_other_dates = (self.in_feed[gone] - self.code[gone].keys()).intersection(own)
        if not (other or on_other_dates):
            return f"{subject} is {'gone' if gone else 'new'}{route.heir}"
        if other and other != own:
            subject += f" ({'now' if gone else 'was'} {listed(other)})"
        runs = "runs" if len(own) == 1 else "run"
        return f"{subject} {'no longer' if gone else 'now'} {runs} on {days}{route.heir}"


@dataclass(frozen=True)
class _Footprint:
    """What a route is known by, without its name.

    Attributes:
        steps: Its moves from one place to the next, which tell the two ways of a street apart.
            With no feed, when it connects at each place.
        starts: When its trips start, to tell apart routes that go the same way.
    """

    places: set[int] = field(default_factory=set)
    steps: set[tuple[int, ...]] = field(default_factory=set)
    starts: set[int] = field(default_factory=set)

    def likeness(self, other: "_Footprint") -> float:
        """From 0 to 1, near enough."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        places, steps, starts = (len(a & b) / max(len(a | b), 1) for a, b in pairs)
        return (places + steps) / 2 + starts / 100


def match_routes(sides: tuple[Side, Side], places: SamePlaces, days: list[DayPair]) -> RoutePairs:
    """Pair the routes one to one, and then find splits and joins among the rest."""
    both_feeds = all(side.network for side in sides)
    old, new = (
        _footprints(side, places.of_hub[at], days, at, both_feeds) for at, side in enumerate(sides)
    )
    graph: nx.Graph[tuple[int, str]] = nx.Graph()
    graph.add_nodes_from([(0, name) for name in old] + [(1, name) for name in new])
    graph.add_edges_from(((0, one), (1, other)) for one, other in _one_to_one(old, new, both_feeds))
    parts = [(a, b) for a, b in _parts(old, new) if not (graph[0, a] and graph[1, b])]
    graph.add_edges_from(((0, one), (1, other)) for one, other in parts)

    matched = []
    for names in nx.connected_components(graph):
        before, after = (
            sorted((n for side, n in names if side == at), key=natural) for at in (0, 1)
        )
        heir = _heir(old[before[0]].places, old, new) if both_feeds and not after else ""
        matched.append(RoutePair(before, after, heir))
    matched.sort(key=lambda route: natural((route.before + route.after)[0]))
    code = (
        {name: at for at, route in enumerate(matched) for name in route.before},
        {name: at for at, route in enumerate(matched) for name in route.after},
    )
    in_feed = _in_feed(sides[0]), _in_feed(sides[1])
    return RoutePairs(matched, code, in_feed)


def _heir(places: set[int], old: dict[str, _Footprint], new: dict[str, _Footprint]) -> str:
    """Of routes that serve as many of a lost one's stops, take the one that has newly come."""

    def served(name: str) -> tuple[int, int]:
        now = places & new[name].places
        return len(now), len(now - old.get(name, _Footprint()).places)

    best = max(sorted(new, key=natural), key=served, default="")
    if not best or served(best)[0] <= len(places) / 2:
        return ""
    share = served(best)[0] / len(places)
    most = "all" if share == 1 else f"{min(share, 0.99):.0%}"
    return f" ({routes_named([best], capital=False)} serves {most} of its stops)"


def _in_feed(side: Side) -> set[str]:
    if not side.network:
        return set()
    return set(side.network.timetable.routes["name"].take(distinct(side.network.patterns.route)))


def patterns_in_use(network: Network, days: list[DayPair], at: int) -> Ints:
    """List the patterns that run on one side's days."""
    return distinct(network.patterns.of_trip[_day_trips(days, at).trip])


def _day_trips(days: list[DayPair], at: int) -> DayTrips:
    return DayTrips.stacked([each for day in days if (each := day.day_trips[at]) is not None])


def _footprints(
    side: Side, place_of_hub: Ints, days: list[DayPair], at: int, both_feeds: bool
) -> dict[str, _Footprint]:
    """Like is compared with like, so one lost feed leaves both sides with only their rules."""
    found = _from_feed(side.network, place_of_hub, _day_trips(days, at)) if side.network else {}
    known = set(found) if both_feeds else set()
    found = defaultdict(_Footprint, found if both_feeds else {name: _Footprint() for name in found})
    rules = side.rules.assign(place=place_of_hub[side.hub]).take(rules_compared(days, at))
    for name, time in (("from_route_name", "arrival_s"), ("to_route_name", "departure_s")):
        stops = rules.loc[~rules[name].isin(known), [name, "place", time]].drop_duplicates()
        for route, place, time_s in stops.to_numpy(dtype=object).tolist():
            found[route].places.add(place)
            found[route].steps.add((place, time_s, name == "to_route_name"))
    return dict(found)


def _from_feed(network: Network, place_of_hub: Ints, day_trips: DayTrips) -> dict[str, _Footprint]:
    names, hub_stops = network.timetable.routes["name"].tolist(), network.hub_stops
    pattern = network.patterns.of_trip[day_trips.trip]
    start_s = day_trips.span_s(network.timetable)[0]
    found: dict[str, _Footprint] = defaultdict(_Footprint)
    for each in distinct(pattern).tolist():
        footprint = found[names[network.patterns.route[each]]]
        path = place_of_hub[hub_stops.hub[hub_stops.first[each] : hub_stops.first[each + 1]]]
        footprint.places.update(path.tolist())
        footprint.steps.update(pairwise(path.tolist()))
    own = np.flatnonzero(day_trips.day == 0)
    routes = network.route(day_trips.trip[own]).tolist()
    for route, time_s in zip(routes, start_s[own].tolist(), strict=True):
        found[names[route]].starts.add(time_s)
    return dict(found)


def _one_to_one(
    old: dict[str, _Footprint], new: dict[str, _Footprint], both_feeds: bool
) -> list[tuple[str, str]]:
    """Take the best fits first. It takes both routes' paths to cast doubt on a name in common."""
    scores = {
        (name, name): old[name].likeness(new[name]) + SAME_NAME_LIKENESS
        for name in old
        if name in new
    }
    settled = {name for (name, _), score in scores.items() if score > 1 or not both_feeds}
    for one in old.keys() - settled:
        for other in new.keys() - settled - {one}:
            if old[one].places.isdisjoint(new[other].places):
                continue
            if (likeness := old[one].likeness(new[other])) >= RENUMBERED_LIKENESS:
                scores[one, other] = likeness
    return list(first_come(sorted(scores, key=lambda pair: (-scores[pair], pair))).items())


def _parts(old: dict[str, _Footprint], new: dict[str, _Footprint]) -> list[tuple[str, str]]:
    """Pair a name that is gone with a new one if nearly all of the one lies along the other."""
    pairs = []
    for gone, added in product(old.keys() - new, new.keys() - old):
        one, other = old[gone].steps, new[added].steps
        if len(one & other) >= max(PART_SHARE * min(len(one), len(other)), 1):
            pairs.append((gone, added))
    return pairs
