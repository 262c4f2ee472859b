"""Matching the hubs of two feeds by where they are. A *place* is a hub in both, or in one."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gtfshold import geometry
from gtfshold.arrays import Floats, Ints, distinct
from gtfshold.comparison.sides import Side
from gtfshold.network.network import Network

SAME_STOP_M, SAME_SPOT_M = 20.0, 150.0
MOVED_HUB_M = 1000.0  # A hub that keeps its name may have been rebuilt this far away.


@dataclass(frozen=True)
class Places:
    """The hubs of both sides, matched.

    Attributes:
        of_hub: On each side, the place of each hub.
        names: For each place that has connections, its newest name.
    """

    of_hub: tuple[Ints, Ints]
    names: dict[int, str]


@dataclass(frozen=True)
class _Hubs:
    """A side's hubs, and those of their stops that have a position."""

    names: list[str]
    centre: Floats
    with_rules: Ints
    stop_where: Floats
    stop_hub: Ints

    @classmethod
    def of(cls, side: Side, other: Side) -> "_Hubs":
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


def match_places(before: Side, after: Side) -> Places:
    """Join each hub to the other feed's hub at the same spot, and to a namesake close by."""
    old, new = _Hubs.of(before, after), _Hubs.of(after, before)
    links = np.hstack([_same_spot(old, new), _same_spot(new, old)[::-1], _namesakes(old, new)])
    size = len(old.names) + len(new.names)
    graph = coo_array((np.ones(links.shape[1]), (links[0], links[1] + len(old.names))), (size,) * 2)
    place = connected_components(graph, directed=False)[1]
    of_hub = place[: len(old.names)], place[len(old.names) :]

    names: dict[int, str] = {}
    for side, own in zip((before, after), of_hub, strict=True):
        places, first = np.unique(own[side.hub], return_index=True)
        names |= zip(places.tolist(), side.rules["hub_name"].take(first).tolist(), strict=True)
    return Places(of_hub, names)


def _same_spot(one: _Hubs, other: _Hubs) -> Ints:
    """Give (hub, the other side's hub) for the stop nearest to each hub's centre.

    A street stop that only one feed has is not made part of the hub down the road.
    """
    hub = np.flatnonzero(~np.isnan(one.centre[:, 0]))
    apart_m, stop = KDTree(other.stop_where).query(one.centre[hub])
    other_hub = np.append(other.stop_hub, -1)[stop]
    minor = ~np.isin(hub, one.with_rules) & np.isin(other_hub, other.with_rules)
    return np.array([hub, other_hub])[:, apart_m <= np.where(minor, SAME_STOP_M, SAME_SPOT_M)]


def _namesakes(old: _Hubs, new: _Hubs) -> Ints:
    """Pair by name the hubs that have no position, and those with rules that have moved."""
    pairs = []
    for pick in (lambda hubs: hubs.with_rules.tolist(), lambda hubs: range(len(hubs.names))):
        one, other = _by_name(old, list(pick(old))), _by_name(new, list(pick(new)))
        pairs += [(one[name], other[name]) for name in one if name in other]
    links = np.array(pairs, dtype=int).reshape(-1, 2).T
    apart_m = geometry.metres(old.centre[links[0]], new.centre[links[1]])
    has_rules = np.isin(links[0], old.with_rules) | np.isin(links[1], new.with_rules)
    return links[:, np.isnan(apart_m) | (has_rules & (apart_m <= MOVED_HUB_M))]


def _by_name(hubs: _Hubs, some: list[int]) -> dict[str, int]:
    """Leave out the names that several share."""
    names = [hubs.names[hub].casefold() for hub in some]
    uses = Counter(names)
    return {name: hub for name, hub in zip(names, some, strict=True) if uses[name] == 1}
