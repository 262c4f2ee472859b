"""Joining stops into hubs.

A hub grows from one central stop and reaches two links out at most, so it cannot creep along a
street. Hubs come from the whole feed, and so are the same whichever dates are analysed.
"""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfshold import geometry
from gtfshold.arrays import Floats, Ints, best_in_group, distinct, pack
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.patterns import Patterns
from gtfshold.wording import suggestion

ACROSS_STREET_M = 60.0
LONGEST_TRANSFER_M = 500.0
_WORD, _WORDY = re.compile("[A-Za-z0-9]+"), re.compile("[a-z]{3}")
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
        weight: How much of an interchange it is: its routes, and thrice those that end there.
        where: Each stop's position, as :func:`geometry.points`.
    """

    of_stop: Ints
    main_stop: Ints
    weight: Floats
    ids: list[str]
    names: list[str]
    where: Floats


def find_hubs(timetable: Timetable, patterns: Patterns, settings: Settings) -> Hubs:
    """Join stops by parent station, the settings, transfers.txt and walking distance."""
    stops = timetable.stops
    where = geometry.points(stops["lat"].to_numpy(), stops["lon"].to_numpy())
    station = stations(timetable)
    where = np.where(np.isnan(where), where[station], where)
    unit = _joined(station, timetable, settings)
    weight = _weights(timetable, patterns)
    served = np.flatnonzero(weight)
    unit_weight = np.bincount(unit, weight, len(stops))
    radius = settings["hub_radius_m"]

    placed = served[~np.isnan(where[served, 0])]
    one, other = placed[KDTree(where[placed]).query_pairs(radius, output_type="ndarray").T]
    tight = geometry.metres(where[one], where[other]) <= ACROSS_STREET_M
    listed = _listed_links(timetable, where, settings)
    one, other = unit[np.concatenate([[one, other], listed], axis=1)]
    tight = np.concatenate([tight, np.ones(listed.shape[1], dtype=bool)])
    one, other = np.minimum(one, other), np.maximum(one, other)
    links = best_in_group(pack(one, other, len(stops)), ~tight)
    links = links[(one != other)[links] & (unit_weight[one] * unit_weight[other] > 0)[links]]
    one, other, tight = one[links], other[links], tight[links]

    near: nx.Graph[int] = nx.Graph(zip(one.tolist(), other.tolist(), strict=True))
    close: nx.Graph[int] = nx.Graph(zip(one[tight].tolist(), other[tight].tolist(), strict=True))
    reach = unit_weight * 1.5
    reach += np.bincount(one, unit_weight[other], len(stops))
    reach += np.bincount(other, unit_weight[one], len(stops))
    units = distinct(unit[served])
    seeds = units[np.argsort(-reach[units], kind="stable")]
    centre = _grow(seeds.tolist(), near, close, where, 2 * radius)

    centre_of_stop = np.array([centre.get(code, -1) for code in unit.tolist()], dtype=int)
    main = served[
        best_in_group(centre_of_stop[served], -unit_weight[unit[served]], -weight[served])
    ]
    of_stop = np.where(
        centre_of_stop < 0, -1, np.searchsorted(centre_of_stop[main], centre_of_stop)
    )
    names = [_BAY.sub("", name) or name for name in stops["stop_name"].take(station[main]).tolist()]
    ids = _ids(names, stops["stop_id"].take(station[main]).tolist())
    hub_weight = np.bincount(of_stop[served], weight[served]).astype(float)
    return Hubs(of_stop, main, hub_weight, ids, names, where)


def stations(timetable: Timetable) -> Ints:
    """Give each stop's topmost station, or the stop itself."""
    parent = timetable.stops["parent"].to_numpy()
    up = np.where(parent < 0, np.arange(len(parent)), parent)
    return np.asarray(up[up])


def stop_codes(ids: list[str], timetable: Timetable, where: str) -> Ints:
    """Look up the stops that the settings name."""
    codes = pd.Index(timetable.stops["stop_id"]).get_indexer(pd.Index(ids)) if ids else []
    for name, code in zip(ids, codes, strict=True):
        if code < 0:
            by_name = timetable.stops.loc[timetable.stops["stop_name"] == name, "stop_id"]
            hint = f" Did you mean its stop_id, '{by_name.iloc[0]}'?" if len(by_name) else ""
            raise GtfsholdError(
                f"{where}: the feed has no stop_id '{name}'."
                + (hint or suggestion(name, timetable.stops["stop_id"].tolist()))
            )
    return np.asarray(codes, dtype=int)


def slug(text: str, most: int = 32) -> str:
    """Reduce text to ASCII letters, digits and hyphens, which survive any spreadsheet."""
    if not text.isascii():
        plain = unicodedata.normalize("NFKD", text.replace("ø", "o").replace("ß", "ss"))
        text = plain.encode("ascii", "ignore").decode()
    text = "-".join(_WORD.findall(text))
    return text if len(text) <= most else text[: most + 1].rpartition("-")[0] or text[:most]


def _joined(station: Ints, timetable: Timetable, settings: Settings) -> Ints:
    """Give the unit that each stop moves with: its station, and what the settings join to it."""
    joins: nx.Graph[int] = nx.Graph()
    for group in settings["join_stops"]:
        nx.add_path(joins, station[stop_codes(group, timetable, f"{settings.name}, join_stops")])
    leader = np.arange(len(station))
    for members in nx.connected_components(joins):
        leader[list(members)] = min(members)
    return leader[station]


def _weights(timetable: Timetable, patterns: Patterns) -> Floats:
    size, routes = len(timetable.stops), len(timetable.routes)
    stop = timetable.stop[patterns.row]
    key = pack(stop, patterns.route[patterns.pattern], routes)
    ends = np.concatenate([patterns.first[:-1], patterns.first[1:] - 1])
    through, ending = (np.bincount(distinct(k) // routes, minlength=size) for k in (key, key[ends]))
    passings = np.bincount(stop, patterns.trips[patterns.pattern], size)
    return np.asarray(through + 3 * ending + np.floor(64 * passings / (passings + 200)) / 64)


def _listed_links(timetable: Timetable, where: Floats, settings: Settings) -> Ints:
    rows = timetable.transfers
    types = (0, 2) if settings["ignore_declared"] else (0, 1, 2)
    rows = rows[rows["type"].isin(types) & (rows["from_stop"] >= 0) & (rows["to_stop"] >= 0)]
    one, other = rows["from_stop"].to_numpy(), rows["to_stop"].to_numpy()
    far = geometry.metres(where[one], where[other]) > LONGEST_TRANSFER_M
    return np.array([one[~far], other[~far]], dtype=int)


def _grow(
    seeds: list[int], near: "nx.Graph[int]", close: "nx.Graph[int]", where: Floats, limit_m: float
) -> dict[int, int]:
    """Let each free seed take its free neighbours, and the stops right beside those."""
    centre: dict[int, int] = {}
    for seed in seeds:
        if seed in centre:
            continue
        ring = [unit for unit in near[seed] if unit not in centre] if seed in near else []
        centre.update(dict.fromkeys([seed, *ring], seed))
        for unit in (beside for member in ring if member in close for beside in close[member]):
            if unit not in centre and not geometry.metres(where[seed], where[unit]) > limit_m:
                centre[unit] = seed
    return centre


def _ids(names: list[str], stop_ids: list[str]) -> list[str]:
    """Name hubs after themselves; add the stop's id where names clash or are not Latin."""
    slugs = [slug(name).lower() for name in names]
    uses = Counter(slugs)
    taken: Counter[str] = Counter()
    ids = []
    for name, stop_id in zip(slugs, stop_ids, strict=True):
        wordy = _WORDY.search(name)
        text = name if wordy and uses[name] == 1 else f"{name if wordy else 'hub'}-{slug(stop_id)}"
        taken[text] += 1
        ids.append(text if taken[text] == 1 else f"{text}.{taken[text]}")
    return ids
