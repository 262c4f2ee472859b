"""Joining stops into hubs.

Stops that can never be parted, such as those of one station, form a *cluster*. A hub grows from
one central cluster and reaches two short walks out at most, so it cannot creep along a street.
Hubs come from the whole feed, and so are the same whichever dates are analysed.
"""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfshold import geometry
from gtfshold.arrays import Bools, Columns, Floats, Ints, best_in_group, distinct, pack
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.places.patterns import Patterns, find_patterns
from gtfshold.wording import count, listed, suggestion

ACROSS_STREET_M = 60.0
WIDE_STATION_M = 750.0
LONGEST_TRANSFER_M = 500.0  # A row of transfers.txt joins stops no further apart than this.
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
    station, radius_m = stations(timetable), settings["hub_radius_m"]
    cluster = _clusters(station, timetable, settings)
    stops = _Stops(stop_positions(timetable), station, cluster, _weights(timetable, patterns))
    walks = _walks(timetable, stops, settings)
    centre = _grow(_most_central_first(stops, walks), walks, stops, limit_m=2 * radius_m)
    return _numbered_and_named(timetable, stops, centre)


def wide_stations(timetable: Timetable, hubs: Hubs, patterns: Patterns) -> list[str]:
    """Warn of the hubs that parent_station stretches far beyond a walk."""
    served = distinct(timetable.stop[patterns.row])
    served = served[~np.isnan(hubs.where[served, 0])]
    of_stop = np.unique(stations(timetable)[served], return_inverse=True)[1]
    far_stop = served[best_in_group(of_stop, served)]
    for _ in range(2):  # The stop furthest from any one, and then the stop furthest from that.
        apart_m = geometry.metres(hubs.where[served], hubs.where[far_stop[of_stop]])
        furthest = best_in_group(of_stop, -apart_m)
        far_stop, width_m = served[furthest], apart_m[furthest]
    wide = [at for at in np.argsort(-width_m, kind="stable") if width_m[at] > WIDE_STATION_M]
    if not wide:
        return []
    names = (
        f"{hubs.names[hubs.of_stop[far_stop[at]]]} ({width_m[at] / 1000:.1f} km)" for at in wide
    )
    return [
        f"stops.txt: parent_station makes {count(len(wide), 'hub')} too wide to walk across: "
        f"{listed(names, most=5)}. A connection there needs time for its walk; if the stops are "
        "not one place, mend their parent_station or their positions."
    ]


@dataclass(frozen=True)
class _Stops(Columns):
    """What is known of each stop before it has a hub.

    Attributes:
        where: Its position, or failing that its station's.
        cluster: The stop that stands for its cluster.
        weight: As in :class:`Hubs`, with a fraction for its trips to break ties; 0 if unserved.
    """

    where: Floats
    station: Ints
    cluster: Ints
    weight: Floats

    @property
    def served(self) -> Ints:
        return np.flatnonzero(self.weight)

    @property
    def cluster_weight(self) -> Floats:
        return np.asarray(np.bincount(self.cluster, self.weight, len(self)), dtype=float)


def _clusters(station: Ints, timetable: Timetable, settings: Settings) -> Ints:
    """A cluster is a station or a lone stop, with whatever the settings join to it."""
    leader = np.arange(len(station))
    for group in settings["join_stops"]:
        joined = leader[station[stop_codes(group, timetable, f"{settings.name}, join_stops")]]
        leader[np.isin(leader, joined)] = joined.min(initial=len(station))
    return leader[station]


def _weights(timetable: Timetable, patterns: Patterns) -> Floats:
    stops, routes = len(timetable.stops), len(timetable.routes)
    stop = timetable.stop[patterns.row]
    stop_and_route = pack(stop, patterns.route[patterns.pattern], routes)
    termini = np.concatenate([patterns.first[:-1], patterns.first[1:] - 1])
    serving = np.bincount(distinct(stop_and_route) // routes, minlength=stops)
    ending = np.bincount(distinct(stop_and_route[termini]) // routes, minlength=stops)
    trips = np.bincount(stop, patterns.trips[patterns.pattern], stops)
    tie_break = np.floor(64 * trips / (trips + 200)) / 64  # Sixty-fourths add up exactly.
    return np.asarray(serving + 3 * ending + tie_break)


@dataclass(frozen=True)
class _Walks(Columns):
    """Pairs of stops or clusters; ``beside`` if across the street, or listed in transfers.txt."""

    one: Ints
    other: Ints
    beside: Bools

    def neighbours(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for one, other in zip(self.one.tolist(), self.other.tolist(), strict=True):
            found[one].append(other)
            found[other].append(one)
        return found


def _walks(timetable: Timetable, stops: _Stops, settings: Settings) -> _Walks:
    """Pair the served clusters that are a walk apart, or that transfers.txt joins."""
    placed = stops.served[~np.isnan(stops.where[stops.served, 0])]
    tree, rows = KDTree(stops.where[placed]), timetable.transfers
    near = placed[tree.query_pairs(settings["hub_radius_m"], output_type="ndarray").T]
    across_street = geometry.metres(*stops.where[near]) <= ACROSS_STREET_M
    types = (0, 2) if settings["ignore_declared"] else (0, 1, 2)
    rows = rows[rows["type"].isin(types) & (rows["from_stop"] >= 0) & (rows["to_stop"] >= 0)]
    stated = rows[["from_stop", "to_stop"]].to_numpy(dtype=int).T
    stated = stated[:, ~(geometry.metres(*stops.where[stated]) > LONGEST_TRANSFER_M)]

    one, other = np.sort(stops.cluster[np.hstack([near, stated])], axis=0)
    walks = _Walks(one, other, np.append(across_street, np.ones(stated.shape[1], dtype=bool)))
    walks = walks.take(best_in_group(pack(one, other, len(stops)), ~walks.beside))
    served = stops.cluster_weight > 0
    return walks.take((walks.one != walks.other) & served[walks.one] & served[walks.other])


def _most_central_first(stops: _Stops, walks: _Walks) -> list[int]:
    """Order the clusters by their own weight, counted half as much again, and their neighbours'."""
    weight = stops.cluster_weight
    reach = weight * 1.5
    reach += np.bincount(walks.one, weight[walks.other], len(stops))
    reach += np.bincount(walks.other, weight[walks.one], len(stops))
    clusters = distinct(stops.cluster[stops.served])
    return list(clusters[np.argsort(-reach[clusters], kind="stable")].tolist())


def _grow(seeds: list[int], walks: _Walks, stops: _Stops, limit_m: float) -> Ints:
    """Give each stop's central cluster, or -1.

    Each seed that is still free takes its free neighbours, and the clusters right beside those.
    """
    near, beside = walks.neighbours(), walks.take(walks.beside).neighbours()
    where = stops.where.tolist()
    centre: dict[int, int] = {}
    for seed in seeds:
        if seed in centre:
            continue
        ring = [cluster for cluster in near[seed] if cluster not in centre]
        centre.update(dict.fromkeys([seed, *ring], seed))
        for cluster in (each for member in ring for each in beside[member]):
            if cluster not in centre and not math.dist(where[seed], where[cluster]) > limit_m:
                centre[cluster] = seed
    return np.array([centre.get(cluster, -1) for cluster in stops.cluster.tolist()], dtype=int)


def _numbered_and_named(timetable: Timetable, stops: _Stops, centre: Ints) -> Hubs:
    """A hub is known by the busiest stop of its busiest cluster."""
    served = stops.served
    busiest = -stops.cluster_weight[stops.cluster[served]], -stops.weight[served]
    main_stop = served[best_in_group(centre[served], *busiest)]
    of_stop = np.where(centre < 0, -1, np.searchsorted(centre[main_stop], centre))
    by_id = timetable.stops["stop_id"].rank().to_numpy()[served]  # As released hub ids were.
    namesake = served[best_in_group(centre[served], *busiest, by_id)]
    namesakes = timetable.stops[["stop_id", "stop_name"]].take(stops.station[namesake])
    names = list(map(cache(hub_name), namesakes["stop_name"].tolist()))
    ids = hub_ids(names, namesakes["stop_id"].tolist())
    weight = np.bincount(of_stop[served], stops.weight[served]).astype(float)
    return Hubs(of_stop, main_stop, weight, ids, names, stops.where)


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
