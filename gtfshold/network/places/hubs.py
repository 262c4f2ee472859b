"""Joining stops into hubs, on a graph of short walks.

Stops that can never be parted, such as those of one station, form a *cluster*. Each cluster is a
node, and an edge joins two that a rider would walk between. A hub grows from a central node, and
reaches two edges out at most, so it cannot creep along a street as a whole component would.
Hubs come from the whole feed, and so are the same whichever dates are analysed.
"""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from gtfshold import geometry
from gtfshold.arrays import Bools, Floats, Ints, best_in_group, distinct, group_numbers, pack
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import NO_DROP_OFF, NO_PICKUP, Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.places.patterns import Patterns, find_patterns
from gtfshold.wording import count, listed, suggestion

ACROSS_STREET_M = 60.0
WIDE_STATION_M = 750.0
LONGEST_TRANSFER_M = 500.0  # A row of transfers.txt joins stops no further apart than this.
_FAR_BUSIER = 3
_WORD, _WORDY = re.compile("[A-Za-z0-9]+"), re.compile("[a-z]{3}")
_INVISIBLE = re.compile("[\u00ad\u200b\u2060\ufeff]")
_BAY = re.compile(
    r"[\s,:(–-]+((bay|gate|platform|stand|berth|track|dock|stop)\s*#?\s*\w{1,2}"
    r"|arriv(e|als?)|depart(ures?)?)\)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Hubs:
    """Every served stop belongs to a hub, though most hubs never see a connection.

    Attributes:
        of_stop: Each stop's hub, or -1 if nothing serves it.
        main_stop: Each hub's busiest stop.
        weight: How much of a hub it is: its routes, and thrice those that end there.
        where: Each stop's position, as :func:`geometry.positions`.
    """

    of_stop: Ints
    main_stop: Ints
    weight: Floats
    ids: list[str]
    names: list[str]
    where: Floats


def find_hubs(timetable: Timetable, patterns: Patterns, settings: Settings) -> Hubs:
    """Join stops by parent station, the settings, transfers.txt and walking distance."""
    where, weight = stop_positions(timetable), _weights(timetable, patterns)
    cluster = _clusters(timetable, settings)
    walks = _graph_of_walks(timetable, cluster, weight, settings)
    centres = _grow_hubs(walks, limit_m=2 * settings["hub_radius_m"])
    centre = np.array([centres.get(each, -1) for each in cluster.tolist()], dtype=int)

    # A hub is known by the busiest stop of its busiest cluster.
    served = np.flatnonzero(weight)
    busiest = -np.bincount(cluster, weight)[cluster[served]], -weight[served]
    main_stop = served[best_in_group(centre[served], *busiest)]
    of_stop = np.where(centre < 0, -1, np.searchsorted(centre[main_stop], centre))
    stops = timetable.stops.take(stations(timetable)[served])
    name = np.array(list(map(cache(hub_name), stops["stop_name"].tolist())), dtype=object)
    by_id = timetable.stops["stop_id"].rank().to_numpy()[served]  # As released hub ids were.
    namesake = best_in_group(centre[served], *busiest, by_id)
    ids = hub_ids(name[namesake].tolist(), stops["stop_id"].take(namesake).tolist())
    in_use = np.where(_open_to_riders(timetable, patterns), weight, 0)[served]
    names = _riders_names(of_stop[served], name, in_use, namesake)
    hub_weight = np.bincount(of_stop[served], weight[served]).astype(float)
    return Hubs(of_stop, main_stop, hub_weight, ids, names, where)


def _open_to_riders(timetable: Timetable, patterns: Patterns) -> Bools:
    closed = NO_PICKUP | NO_DROP_OFF
    rows = patterns.row[timetable.flags[patterns.row] & closed != closed]
    return np.bincount(timetable.stop[rows], minlength=len(timetable.stops)) > 0


def _riders_names(hub: Ints, name: NDArray[Any], weight: Floats, namesake: Ints) -> list[str]:
    """Name each hub after its namesake, unless stops that share another name far outweigh it."""
    alike = group_numbers(hub, pd.factorize(name)[0])
    weight_of_name = np.bincount(alike, weight)[alike]
    heaviest = best_in_group(hub, -weight_of_name)
    renamed = weight_of_name[heaviest] > _FAR_BUSIER * weight_of_name[namesake]
    return list(name[np.where(renamed, heaviest, namesake)])


def _clusters(timetable: Timetable, settings: Settings) -> Ints:
    """Give the stop that stands for each stop's station and all that the settings join to it."""
    station = stations(timetable)
    joined: nx.Graph[int] = nx.Graph()
    for group in settings["join_stops"]:
        nx.add_path(joined, station[stop_codes(group, timetable, f"{settings.name}, join_stops")])
    leader = np.arange(len(station))
    for members in nx.connected_components(joined):
        leader[list(members)] = min(members)
    return leader[station]


def _weights(timetable: Timetable, patterns: Patterns) -> Floats:
    """Weigh each stop as hubs are, with a fraction for its trips to break ties; 0 if unserved."""
    stops, routes = len(timetable.stops), len(timetable.routes)
    stop = timetable.stop[patterns.row]
    stop_and_route = pack(stop, patterns.route[patterns.pattern], routes)
    termini = np.concatenate([patterns.first[:-1], patterns.first[1:] - 1])
    serving = np.bincount(distinct(stop_and_route) // routes, minlength=stops)
    ending = np.bincount(distinct(stop_and_route[termini]) // routes, minlength=stops)
    trips = np.bincount(stop, patterns.trips[patterns.pattern], stops)
    tie_break = np.floor(64 * trips / (trips + 200)) / 64  # Sixty-fourths add up exactly.
    return np.asarray(serving + 3 * ending + tie_break)


def _graph_of_walks(
    timetable: Timetable, cluster: Ints, weight: Floats, settings: Settings
) -> "nx.Graph[int]":
    """Join the served clusters that are a walk apart, or that transfers.txt joins.

    A node has a ``weight`` and a ``position``. An edge is ``beside`` if it only crosses the street,
    or is in transfers.txt.
    """
    where, total = stop_positions(timetable), np.bincount(cluster, weight)
    walks: nx.Graph[int] = nx.Graph()
    for node, (size, position) in enumerate(zip(total.tolist(), where.tolist(), strict=False)):
        if size:
            walks.add_node(node, weight=size, position=position)

    placed = np.flatnonzero((weight > 0) & ~np.isnan(where[:, 0]))
    near = placed[
        KDTree(where[placed]).query_pairs(settings["hub_radius_m"], output_type="ndarray").T
    ]
    across_street = near[:, geometry.metres(*where[near]) <= ACROSS_STREET_M]
    rows, types = timetable.transfers, (0, 2) if settings["ignore_declared"] else (0, 1, 2)
    rows = rows[rows["type"].isin(types) & (rows["from_stop"] >= 0) & (rows["to_stop"] >= 0)]
    stated = rows[["from_stop", "to_stop"]].to_numpy(dtype=int).T
    stated = stated[:, ~(geometry.metres(*where[stated]) > LONGEST_TRANSFER_M)]
    for stops, beside in ((near, False), (across_street, True), (stated, True)):
        ends = cluster[stops]
        ends = ends[:, (ends[0] != ends[1]) & total[ends].all(axis=0)]
        walks.add_edges_from(ends.T.tolist(), beside=beside)
    return walks


def _grow_hubs(walks: "nx.Graph[int]", limit_m: float) -> dict[int, int]:
    """Give each cluster the centre of its hub.

    The most central cluster that is still free takes its free neighbours, and then the clusters
    right beside those, as far as ``limit_m`` from it.
    """
    weight, position = (nx.get_node_attributes(walks, name) for name in ("weight", "position"))

    def centrality(node: int) -> float:
        return float(1.5 * weight[node] + sum(weight[each] for each in walks.neighbors(node)))

    centres: dict[int, int] = {}
    for centre in sorted(walks, key=centrality, reverse=True):
        if centre in centres:
            continue
        ring = [each for each in walks.neighbors(centre) if each not in centres]
        centres |= dict.fromkeys([centre, *ring], centre)
        for _, further, walk in walks.edges(ring, data=True):
            if walk["beside"] and not math.dist(position[centre], position[further]) > limit_m:
                centres.setdefault(further, centre)
    return centres


def wide_stations(timetable: Timetable, hubs: Hubs, patterns: Patterns) -> list[str]:
    """Warn of the hubs that parent_station stretches far beyond a walk."""
    station, served = stations(timetable), distinct(timetable.stop[patterns.row])
    served = served[~np.isnan(hubs.where[served, 0]) & (np.bincount(station)[station[served]] > 1)]
    groups = (served[rows] for rows in pd.Series(served).groupby(station[served]).indices.values())
    widths = ((pdist(hubs.where[stops]).max(initial=0), hubs.of_stop[stops[0]]) for stops in groups)
    if not (wide := sorted((each for each in widths if each[0] > WIDE_STATION_M), reverse=True)):
        return []
    names = (f"{hubs.names[hub]} ({width_m / 1000:.1f} km)" for width_m, hub in wide)
    return [
        f"stops.txt: parent_station makes {count(len(wide), 'hub')} too wide to walk across: "
        f"{listed(names, most=5)}. A connection there needs time for its walk; if the stops are "
        "not one place, mend their parent_station or their positions."
    ]


def hubs_with_platforms(timetable: Timetable, settings: Settings) -> Hubs:
    """Find the planner's hubs as if there were no neighbours, and then add their stops.

    A stop that is out of reach of every hub is one of its own, which sees no connection.
    """
    own = timetable.own
    hubs, where = find_hubs(own, find_patterns(own), settings), stop_positions(timetable)
    hub = _hub_walked_to(where[len(own.stops) :], hubs, settings["neighbour_reach_m"])
    far = np.flatnonzero(hub < 0)
    hub[far] = len(hubs.ids) + np.arange(len(far))
    ids = timetable.stops["stop_id"].take(len(own.stops) + far).tolist()
    return Hubs(
        of_stop=np.append(hubs.of_stop, hub),
        main_stop=np.append(hubs.main_stop, len(own.stops) + far),
        weight=np.append(hubs.weight, np.zeros(len(far))),
        ids=hubs.ids + ids,
        names=hubs.names + ids,
        where=where,
    )


def _hub_walked_to(platforms: Floats, hubs: Hubs, reach_m: float) -> Ints:
    """Weigh each hub in reach against the walk, so that a bus station beats a nearer pole."""
    served = np.flatnonzero((hubs.of_stop >= 0) & ~np.isnan(hubs.where[:, 0]))
    placed = np.flatnonzero(~np.isnan(platforms[:, 0]))
    walks = KDTree(platforms[placed]).sparse_distance_matrix(
        KDTree(hubs.where[served]), reach_m, output_type="ndarray"
    )
    platform, hub = placed[walks["i"]], hubs.of_stop[served[walks["j"]]]
    pull = hubs.weight[hub] / np.maximum(walks["v"], ACROSS_STREET_M)
    best = best_in_group(platform, -pull, walks["v"], hub)
    found = np.full(len(platforms), -1)
    found[platform[best]] = hub[best]
    return found


def stations(timetable: Timetable) -> Ints:
    """Give each stop's topmost station, or the stop itself."""
    parent = timetable.stops["parent"].to_numpy()
    up = np.where(parent < 0, np.arange(len(parent)), parent)
    return np.asarray(up[up])


def stop_positions(timetable: Timetable) -> Floats:
    """Give each stop's :func:`geometry.positions`, or failing that its station's."""
    stops = timetable.stops
    where = geometry.positions(stops["lat"].to_numpy(), stops["lon"].to_numpy())
    return np.where(np.isnan(where), where[stations(timetable)], where)


def stop_codes(ids: list[str], timetable: Timetable, where: str) -> Ints:
    """Look up the stops that the settings name."""
    codes = pd.Index(timetable.stops["stop_id"]).get_indexer(pd.Index(ids)) if ids else []
    for name, code in zip(ids, codes, strict=True):
        if code < 0:
            by_name = timetable.stops.loc[
                timetable.stops["stop_name"].map(as_typed) == as_typed(name), "stop_id"
            ]
            hint = f" Did you mean its stop_id, '{by_name.iloc[0]}'?" if len(by_name) else ""
            raise GtfsholdError(
                f"{where}: the feed has no stop_id '{name}'."
                + (hint or suggestion(name, timetable.stops["stop_id"].tolist()))
            )
    return np.asarray(codes, dtype=int)


def hub_name(stop_name: str) -> str:
    """Name a hub after its main stop, less any "Bay 2" or "Arrivals"."""
    name = as_typed(stop_name)
    return _BAY.sub("", name) or name


def as_typed(name: str) -> str:
    """Give a name as someone would type it: plain single spaces, and nothing invisible."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", _INVISIBLE.sub("", name))
    return " ".join(name.split())


def hub_ids(names: list[str], stop_ids: list[str]) -> list[str]:
    """Name hubs after themselves; add the stop's id where names clash or are not Latin."""
    slugs = [each.lower() for each in map(cache(slug), names)]
    uses = Counter(slugs)
    taken: Counter[str] = Counter()
    ids = []
    for name, stop_id in zip(slugs, stop_ids, strict=True):
        wordy = _WORDY.search(name)
        text = name if wordy and uses[name] == 1 else f"{name if wordy else 'hub'}-{slug(stop_id)}"
        taken[text] += 1
        ids.append(text if taken[text] == 1 else f"{text}.{taken[text]}")
    return ids


def slug(text: str, most: int = 32) -> str:
    """Reduce text to ASCII letters, digits and hyphens, which survive any spreadsheet."""
    if not text.isascii():
        plain = unicodedata.normalize("NFKD", text.replace("ø", "o").replace("ß", "ss"))
        text = plain.encode("ascii", "ignore").decode()
    text = "-".join(_WORD.findall(text))
    return text if len(text) <= most else text[: most + 1].rpartition("-")[0] or text[:most]
