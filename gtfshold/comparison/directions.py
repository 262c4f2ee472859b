"""Telling a route's directions apart at a place, the same way in both feeds.

A *line* is a route's buses that come in to a place from one direction, or leave it in one. Neither
direction_id nor a headsign lasts from feed to feed, so a line is known by its *ride*: the places
that its buses come from, or go on to. A *way* is one feed's part of a line: a pattern at a hub.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, distinct, join, pack
from gtfshold.comparison.same_routes import RoutePairs, SamePlaces, patterns_in_use
from gtfshold.comparison.sides import DayPair, End, Side, rows_by, rules_compared
from gtfshold.network.connections.tau import SAME_STOPS_SHARE
from gtfshold.network.network import Network

Ride = tuple[int, ...]


class LineAtPlace(NamedTuple):
    """A route in one direction at a place. A side whose feed lacks it has no ride.

    Attributes:
        route_name: The newest.
        directions: On each side, " from College" or " to College"; nothing, if the route has no
            other line here.
    """

    place: int
    route: int
    route_name: str
    directions: tuple[str, str]
    rides: tuple[Ride, Ride]


@dataclass(frozen=True)
class LinesAtPlaces:
    """The lines at one end of the connections, at every place that has any.

    Attributes:
        of_rule: On each side, each rule's line, or -1 if it is not compared.
        ways: On each side, a table of ``hub_stop`` and ``line``.
    """

    every: list[LineAtPlace]
    of_rule: tuple[Ints, Ints]
    ways: tuple[pd.DataFrame, pd.DataFrame]

    def instead_of(self, missed: Ints) -> tuple[Ints, Ints]:
        """Find other routes that now go the same way: (place in ``missed``, their line)."""
        at_place = defaultdict(list)
        for code, line in enumerate(self.every):
            at_place[line.place].append((code, line))
        pairs = []
        for code in distinct(missed).tolist():
            own = self.every[code]
            wanted = set(own.rides[0] or own.rides[1])
            pairs += [
                (code, other_code)
                for other_code, other in at_place[own.place]
                if other.route != own.route
                and len(wanted.intersection(other.rides[1])) > SAME_STOPS_SHARE * len(wanted)
            ]
        of_pair, instead = np.array(pairs, dtype=int).reshape(-1, 2).T
        which, pair = join(of_pair, missed)
        return which, instead[pair]


class _Way(NamedTuple):
    """With no feed, ``hub_stop`` is -1 and the ride is empty. ``minutes`` are its rules' times."""

    side: int
    hub_stop: int
    place: int
    route_name: str
    far_end: str
    ride: Ride
    trips: int
    minutes: frozenset[int]


def match_lines(
    sides: tuple[Side, Side], places: SamePlaces, routes: RoutePairs, days: list[DayPair], end: End
) -> LinesAtPlaces:
    """Sort both sides' ways into lines."""
    named = [
        _named_by_rules(side, places.of_hub[at], rules_compared(days, at), end)
        for at, side in enumerate(sides)
    ]
    served = _served(sides, places, named)
    ways = []
    for at, side in enumerate(sides):
        ways += _known_from_rules(named[at], at)
        if side.network:
            in_use = patterns_in_use(side.network, days, at)
            stopping = _stopping(side.network, places.of_hub[at], in_use, served, named[at], end)
            ways += _in_feed(side.network, places.of_hub[at], stopping, named[at], at, end)

    of_route: dict[tuple[int, int], list[_Way]] = defaultdict(list)
    for way in ways:
        of_route[way.place, routes.code[way.side][way.route_name]].append(way)
    every: list[LineAtPlace] = []
    found = []
    for (place, route), own in of_route.items():
        groups = _directions(own)
        several = len({_main_way(alike, 1).far_end for alike in groups}) > 1
        for alike in groups:
            found += [(*way[:5], len(every)) for way in alike]
            old, new = _main_way(alike, 0), _main_way(alike, 1)
            directions = (_direction(old, end), _direction(new, end)) if several else ("", "")
            rides = old.ride if old.side == 0 else (), new.ride if new.side == 1 else ()
            every.append(LineAtPlace(place, route, new.route_name, directions, rides))

    table = pd.DataFrame(found, columns=[*_Way._fields[:5], "line"])
    before, after = (table[table["side"] == at] for at in (0, 1))
    return LinesAtPlaces(
        every,
        (_lines_of(sides[0], named[0], before), _lines_of(sides[1], named[1], after)),
        (before[before["hub_stop"] >= 0], after[after["hub_stop"] >= 0]),
    )


def _named_by_rules(side: Side, place_of_hub: Ints, rows: Ints, end: End) -> pd.DataFrame:
    """Describe one end of some rules, which keep their rows' numbers as index."""
    rules = side.rules
    columns = {
        "hub_stop": side.hub_stop[end],
        "place": place_of_hub[side.hub],
        "route_name": rules[f"{end}_route_name"],
        "far_end": rules["from_origin" if end == "from" else "to_destination"],
        "minute": rules["arrival_s" if end == "from" else "departure_s"] // 60,
    }
    return pd.DataFrame(columns).take(rows)


def _served(sides: tuple[Side, Side], places: SamePlaces, named: list[pd.DataFrame]) -> Ints:
    """Give (a place where buses stop, the place with connections that they serve from there).

    The two differ for a loop that ends short of its hub, and for a declared transfer with a walk.
    """
    pairs = [np.array([[place, place] for place in places.names], dtype=int).reshape(-1, 2)]
    for side, place_of_hub, ends in zip(sides, places.of_hub, named, strict=True):
        if side.network:
            hub_stop, place = ends.loc[ends["hub_stop"] >= 0, ["hub_stop", "place"]].to_numpy().T
            pairs.append(
                np.column_stack([place_of_hub[side.network.hub_stops.hub[hub_stop]], place])
            )
    stopping, place = np.vstack(pairs).T
    return np.array(np.divmod(distinct(pack(stopping, place, 2**31)), 2**31))


def _stopping(
    network: Network, place_of_hub: Ints, in_use: Ints, served: Ints, named: pd.DataFrame, end: End
) -> Ints:
    """List (hub stop, place) wherever riders may get off, or on, and wherever a rule has them."""
    hub_stops = network.hub_stops
    allowed = hub_stops.alights if end == "from" else hub_stops.boards
    usable = np.flatnonzero(allowed & np.isin(hub_stops.pattern, in_use))
    which, pair = join(served[0], place_of_hub[hub_stops.hub[usable]])
    hub_stop, place = usable[which], served[1][pair]
    reaches = (served[0][pair] == place) | np.equal(*hub_stops.ahead(hub_stop))
    in_rules = named.loc[named["hub_stop"] >= 0, ["hub_stop", "place"]].to_numpy().T
    keys = distinct(pack(hub_stop, place, 2**31)[reaches], pack(in_rules[0], in_rules[1], 2**31))
    return np.array(np.divmod(keys, 2**31))


def _in_feed(
    network: Network, place_of_hub: Ints, stopping: Ints, named: pd.DataFrame, at: int, end: End
) -> list[_Way]:
    hub_stops, (hub_stop, place) = network.hub_stops, stopping
    path, pattern = place_of_hub[hub_stops.hub].tolist(), hub_stops.pattern[hub_stop]
    start, stop = hub_stops.behind(hub_stop) if end == "from" else hub_stops.ahead(hub_stop)
    names = network.timetable.routes["name"].to_numpy()[network.patterns.route[pattern]]
    minute = named["minute"].to_numpy()
    minutes = {own: minute[rows].tolist() for own, rows in rows_by(named, "hub_stop").items()}
    trips, far_end = network.patterns.trips[pattern], _far_ends(network, pattern, end)
    rows = (column.tolist() for column in (hub_stop, place, names, far_end, start, stop, trips))
    ways = []
    for own, here, name, far, first, last, buses in zip(*rows, strict=True):
        ride = _ride(path[first:last][:: -1 if end == "from" else 1], here)
        ways.append(_Way(at, own, here, name, far, ride, buses, frozenset(minutes.get(own, ()))))
    return ways


def _far_ends(network: Network, pattern: Ints, end: End) -> np.ndarray:
    """Name each pattern's origin, or its destination, as the rules do."""
    timetable, patterns = network.timetable, network.patterns
    at = patterns.first[pattern] if end == "from" else patterns.first[pattern + 1] - 1
    row = patterns.row[at]
    stop_name = timetable.stops["stop_name"].take(timetable.stop[row]).to_numpy()
    if end == "from":
        return stop_name
    trip = np.searchsorted(timetable.first, row, "right") - 1
    headsign = timetable.trips["headsign"].take(trip).to_numpy()
    return np.where(headsign == "", stop_name, headsign)


def _ride(outward: list[int], place: int) -> Ride:
    """Cut a ride where the bus is at this place again, and name each place on it once."""
    while outward[:1] == [place]:
        outward = outward[1:]
    return tuple(dict.fromkeys(outward[: outward.index(place)] if place in outward else outward))


def _known_from_rules(named: pd.DataFrame, at: int) -> list[_Way]:
    minutes = defaultdict(set)
    rows = named[named["hub_stop"] < 0].drop(columns="hub_stop").drop_duplicates()
    for place, route_name, far_end, minute in rows.to_numpy(dtype=object).tolist():
        minutes[place, route_name, far_end].add(minute)
    return [_Way(at, -1, *key, (), len(own), frozenset(own)) for key, own in minutes.items()]


def _directions(ways: list[_Way]) -> list[list[_Way]]:
    """Group one route's ways at a place."""
    groups: list[list[_Way]] = []
    for way in ways:
        alike = [group for group in groups if any(_same_direction(way, each) for each in group)]
        groups = [group for group in groups if group not in alike]
        groups.append([*(each for group in alike for each in group), way])
    return _with_strays_joined(_with_rerouted_joined(groups))


def _with_rerouted_joined(groups: list[list[_Way]]) -> list[list[_Way]]:
    """Pair the directions that each side alone has, if they are at all alike or the only two."""
    old, new = ([g for g in groups if all(way.side == at for way in g)] for at in (0, 1))
    while old and new:
        one, other = max(product(old, new), key=lambda pair: _resemblance(*pair))
        if not any(_resemblance(one, other)) and len(old) + len(new) > 2:
            break
        old.remove(one)
        new.remove(other)
        groups.remove(other)
        one += other
    return groups


def _with_strays_joined(groups: list[list[_Way]]) -> list[list[_Way]]:
    """With no feed, a short trip's name makes it seem a direction of its own."""
    shared = [group for group in groups if len({way.side for way in group}) == 2]
    for stray in [g for g in groups if g not in shared and all(way.hub_stop < 0 for way in g)]:
        best = max(shared, key=partial(_resemblance, stray), default=None)
        if best and (len(shared) == 1 or any(_resemblance(stray, best))):
            groups.remove(stray)
            best += stray
    return groups


def _main_way(ways: list[_Way], side: int) -> _Way:
    """Give the way that most of one side's trips take, or else most of the other's."""
    return max(ways, key=lambda way: (way.side == side, way.trips, way.ride))


def _direction(way: _Way, end: End) -> str:
    """Many headsigns read "GROVE to College"."""
    return f" {end} {way.far_end.rpartition(' to ')[2]}"


def _same_direction(one: _Way, other: _Way) -> bool:
    """Most of the shorter ride is on the other, and in the same order."""
    if not (one.ride and other.ride):
        return one.far_end == other.far_end
    if one.ride == other.ride:
        return True
    shared = set(one.ride).intersection(other.ride)
    if len(shared) <= SAME_STOPS_SHARE * min(len(one.ride), len(other.ride)):
        return False
    order = [place for place in one.ride if place in shared]
    return other.ride.index(order[0]) <= other.ride.index(order[-1])


def _resemblance(one: list[_Way], other: list[_Way]) -> tuple[int, ...]:
    """Count the names, the places and the times that two groups of ways have in common."""

    def marks(ways: list[_Way]) -> tuple[set[object], ...]:
        places: set[object] = {place for way in ways for place in way.ride}
        return {way.far_end for way in ways}, places, {at for way in ways for at in way.minutes}

    return tuple(len(a & b) for a, b in zip(marks(one), marks(other), strict=True))


def _lines_of(side: Side, named: pd.DataFrame, ways: pd.DataFrame) -> Ints:
    line = np.full(len(side.rules), -1)
    for in_feed in (True, False):
        keys = ["hub_stop", "place"] if in_feed else ["place", "route_name", "far_end"]
        ends, own = (table[(table["hub_stop"] >= 0) == in_feed] for table in (named, ways))
        if len(ends):
            line[ends.index] = ends[keys].merge(own[[*keys, "line"]], how="left")["line"]
    return line
