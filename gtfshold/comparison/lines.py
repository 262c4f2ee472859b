"""Telling a route's directions apart at a place, the same way in both feeds.

A *line* is a route's buses that come in to a place from one direction, or leave it in one. Neither
direction_id nor a headsign lasts from feed to feed, so a line is known by its *ride*: the places
that its buses come from, or go on to. A *way* is one feed's part of a line: a pattern at a hub.
"""

import re
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import Ints
from gtfshold.comparison.days import DayPair, patterns_in_use, rules_compared
from gtfshold.comparison.places import Places, Routes
from gtfshold.comparison.sides import End, Side
from gtfshold.network.network import Network

LONGEST_WALK_M = 600.0  # Riders walk this far between a place and the end of a route.
MOST_OF_A_RIDE = 0.5
_GARAGE = re.compile(r"\b(garage|d[eé]p[oô]t|yard|barn|not in service|out of service)\b", re.I)
_GARAGE_SHARE = 1 / 3  # Of a route's buses. If more go to a "Depot", it is a stop like any other.
_FAR_END = {"from": "from_origin", "to": "to_destination"}

Ride = tuple[int, ...]
Way = Any  # A row of :attr:`Lines.ways`.


@dataclass(frozen=True)
class Lines:
    """The lines at one end of the connections, at every place that has any.

    Attributes:
        ways: Each has its ``side``, ``line``, ``hub_stop``, ``place``, ``route``, ``route_name``,
            ``far_end`` (its origin or headsign), ``ride``, number of ``trips``, and ``away`` if it
            only comes near. With no feed, ``hub_stop`` is -1 and the ride is empty.
        table: Each line's ``place``, ``route``, newest ``route_name`` and oldest ``ride``; its
            ``direction``, such as " to College", if the route has other lines here; and ``garage``,
            if its buses are only going home.
        way_of_rule: On each side, for the rules that are compared.
    """

    ways: pd.DataFrame
    table: pd.DataFrame
    way_of_rule: tuple["pd.Series[int]", ...]

    def instead_of(self, lines: "pd.Series[int]") -> pd.DataFrame:
        """List each ``other_line`` that now goes most of a ``to_line``'s way, and its ``share``."""
        wanted = self.table.loc[np.unique(lines), ["place", "route", "ride"]]
        offered = self.ways.loc[self.ways["side"] == 1, ["place", "route", "ride", "line"]]
        pairs = wanted.reset_index(names="to_line").merge(offered, on="place")
        pairs = pairs[pairs["route_x"] != pairs["route_y"]].rename(columns={"line": "other_line"})
        pairs["share"] = np.array(list(map(_share, pairs["ride_x"], pairs["ride_y"])), dtype=float)
        pairs = pairs[pairs["share"] > MOST_OF_A_RIDE]
        return pairs.groupby(["to_line", "other_line"])["share"].max().reset_index()


def _share(ride: Ride, other: Ride) -> float:
    """Give the share of a ride's places that are on another."""
    return len(set(ride).intersection(other)) / max(len(ride), 1)


def match_lines(
    sides: tuple[Side, Side], places: Places, routes: Routes, days: list[DayPair], end: End
) -> Lines:
    """Find both sides' ways, and sort them into lines."""
    ruled = []
    for at, side in enumerate(sides):
        rules = side.rules.take(rules_compared(days, at))
        own = rules[[f"{end}_hub_stop", f"{end}_route_name", _FAR_END[end]]]
        own = own.set_axis(["hub_stop", "route_name", "far_end"], axis=1)
        route = own["route_name"].map(routes.code[at]).astype(int)
        ruled.append(own.assign(place=places.of_hub[at][rules["hub"]], route=route))
    meeting = pd.concat(ruled)[["route", "place"]].drop_duplicates()
    parts, way_of_rule = list[pd.DataFrame](), []
    for at, (side, own) in enumerate(zip(sides, ruled, strict=True)):
        key = ["hub_stop", "place"] + ([] if side.network else ["route_name", "far_end"])
        if network := side.network:
            stops = _usable(network, patterns_in_use(network, days, at), places.of_hub[at], end)
            stops["route"] = stops["route_name"].map(routes.code[at]).astype(int)
            calling = pd.concat([own[key], _calling(network, stops, places, meeting)[key]])
            ways = _described(network, calling.drop_duplicates(), places.of_hub[at], end)
        else:
            ways = own.groupby(key).size().reset_index(name="trips")
            ways = ways.assign(ride=pd.Series([()] * len(ways)), away=False)
        numbered = ways[key].assign(way=np.arange(len(ways)) + sum(map(len, parts)))
        way_of_rule.append(own[key].merge(numbered, how="left")["way"].set_axis(own.index))
        parts.append(ways.assign(side=at, route=ways["route_name"].map(routes.code[at])))
    ways = pd.concat(parts, ignore_index=True).astype({"route": int, "place": int, "away": bool})
    return Lines(*_with_lines(ways, end), tuple(way_of_rule))


def _usable(network: Network, patterns: Ints, place_of_hub: Ints, end: End) -> pd.DataFrame:
    """List the hub stops of some patterns where riders may get off, or on."""
    hub_stops = network.hub_stops
    allowed = hub_stops.alights if end == "from" else hub_stops.boards
    hub_stop = np.flatnonzero(allowed & np.isin(hub_stops.pattern, patterns))
    beyond = hub_stops.ahead(hub_stop) if end == "from" else hub_stops.behind(hub_stop)
    return pd.DataFrame({"hub_stop": hub_stop, "terminus": beyond[0] == beyond[1]}).assign(
        pattern=hub_stops.pattern[hub_stop],
        place=place_of_hub[hub_stops.hub[hub_stop]],
        route_name=network.timetable.routes["name"].to_numpy()[network.route_at(hub_stop)],
    )


def _calling(
    network: Network, stops: pd.DataFrame, places: Places, meeting: pd.DataFrame
) -> pd.DataFrame:
    """Give the hub stops that serve each place. Where a route has connections in either timetable,
    a pattern that does not stop there serves it from a terminus that is within a walk.
    """
    here = stops[stops["place"].isin(places.names)]
    ends = stops[stops["terminus"]].drop(columns="place").merge(meeting)
    stop = network.hubs.main_stop[network.hub_stops.hub[ends["hub_stop"]]]
    centre = np.reshape([places.where[place] for place in ends["place"]], (-1, 3))
    ends = ends[geometry.metres(network.hubs.where[stop], centre) <= LONGEST_WALK_M]
    both = pd.concat([here, ends], ignore_index=True)
    return both[(both.index < len(here)) | ~both.duplicated(["pattern", "place"])]


def _described(network: Network, ways: pd.DataFrame, place_of_hub: Ints, end: End) -> pd.DataFrame:
    """Add to each hub stop and place what a rider would know of its buses."""
    timetable, patterns, hub_stops = network.timetable, network.patterns, network.hub_stops
    hub_stop, path = ways["hub_stop"].to_numpy(), place_of_hub[hub_stops.hub].tolist()
    pattern = hub_stops.pattern[hub_stop]
    first, last = patterns.first[pattern], patterns.first[pattern + 1] - 1
    row = patterns.row[first if end == "from" else last]
    far_end = timetable.stops["stop_name"].take(timetable.stop[row]).to_numpy()
    if end == "to":
        trip = np.searchsorted(timetable.first, row, "right") - 1
        headsign = timetable.trips["headsign"].take(trip).to_numpy()
        far_end = np.where(headsign == "", far_end, headsign)
    span = hub_stops.behind(hub_stop) if end == "from" else hub_stops.ahead(hub_stop)
    rides = (path[a:b][:: -1 if end == "from" else 1] for a, b in zip(*span, strict=True))
    return ways.assign(
        route_name=timetable.routes["name"].to_numpy()[patterns.route[pattern]],
        far_end=far_end,
        ride=pd.Series(list(map(_ride, rides, ways["place"]))).to_numpy(),
        trips=patterns.trips[pattern],
        away=place_of_hub[hub_stops.hub[hub_stop]] != ways["place"].to_numpy(),
    )


def _ride(outward: list[int], place: int) -> Ride:
    """Cut a ride where the bus is at this place again, and name each place on it once."""
    while outward[:1] == [place]:
        outward = outward[1:]
    return tuple(dict.fromkeys(outward[: outward.index(place)] if place in outward else outward))


def _with_lines(ways: pd.DataFrame, end: End) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the ways with their ``line``, and the table of lines."""
    every: list[Way] = list(ways.itertuples())
    line, rows = np.zeros(len(ways), dtype=int), list[tuple[Any, ...]]()
    for numbers in ways.groupby(["place", "route"]).indices.values():
        own = [every[number] for number in numbers]
        home = [way for way in own if end == "to" and _goes_to_garage(way, own)]
        groups = _directions([way for way in own if way not in home]) + _directions(home)
        several = len({_main_way(group, 1).far_end for group in groups}) > 1
        for group in groups:
            line[[way.Index for way in group]] = len(rows)
            old, new = _main_way(group, 0), _main_way(group, 1)
            # Many headsigns read "GROVE to College".
            direction = f" {end} {new.far_end.rpartition(' to ')[2]}" if several else ""
            rows.append((new.place, new.route, new.route_name, direction, old.ride, new in home))
    columns = ["place", "route", "route_name", "direction", "ride", "garage"]
    table = pd.DataFrame(rows, columns=columns).astype({"place": int, "route": int, "garage": bool})
    return ways.assign(line=line), table


def _goes_to_garage(way: Way, ways: list[Way]) -> bool:
    """Tell the odd bus that is signed for the garage, and leaves out most of the route's ride."""
    if not _GARAGE.search(way.far_end):
        return False
    usual = [each for each in ways if not _GARAGE.search(each.far_end)]
    few = way.trips <= _GARAGE_SHARE * sum(each.trips for each in ways if each.side == way.side)
    return few and all(_share(each.ride, way.ride) <= MOST_OF_A_RIDE for each in usual)


def _directions(ways: list[Way]) -> list[list[Way]]:
    """Group one route's ways at a place.

    A direction that one side alone has is taken for a rerouting of one that the other alone has, if
    they have a name or a place in common, or are the only two.
    """
    graph: nx.Graph[Way] = nx.empty_graph(ways)
    graph.add_edges_from(pair for pair in combinations(ways, 2) if _same_direction(*pair))
    groups = [sorted(group) for group in nx.connected_components(graph)]
    old, new = ([g for g in groups if all(way.side == at for way in g)] for at in (0, 1))
    for one in old if new else ():
        marks = [{m for way in group for m in (way.far_end, *way.ride)} for group in (one, *new)]
        shared = [len(marks[0] & each) for each in marks[1:]]
        if max(shared) or len(old) + len(new) == 2:
            graph.add_edge(one[0], new[np.argmax(shared)][0])
    return [sorted(group) for group in nx.connected_components(graph)]


def _main_way(ways: list[Way], side: int) -> Way:
    """Give the way that most of one side's trips take, or else most of the other's."""
    return max(ways, key=lambda way: (way.side == side, way.trips, way.ride))


def _same_direction(one: Way, other: Way) -> bool:
    """Most of the shorter ride is on the other, and in the same order."""
    if not (one.ride and other.ride):
        return bool(one.far_end == other.far_end)
    if max(_share(one.ride, other.ride), _share(other.ride, one.ride)) <= MOST_OF_A_RIDE:
        return False
    order = [place for place in one.ride if place in other.ride]
    return bool(other.ride.index(order[0]) <= other.ride.index(order[-1]))
