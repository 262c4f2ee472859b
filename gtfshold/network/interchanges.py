"""Which changes between patterns a rider would make, whatever the time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gtfshold.arrays import Bools, Ints, best_in_group, matches, opens_group, pack, ranges
from gtfshold.network.hub_stops import HubStops
from gtfshold.network.hubs import Hubs

SAME_PLACE_M = 250.0  # Routes this close serve the same riders, as on a pair of one-way streets.
NEW_SHARE = 0.2  # Each leg of a change must be at least this much away from the other route.
_PAIRS_AT_ONCE = 60_000


@dataclass(frozen=True)
class Interchanges:
    """Pairs of calls at one hub that are worth changing between.

    Attributes:
        corridor: The same for links of two patterns along one shared stretch.
        rank: Within a corridor, lower is the likelier place to change.
    """

    arriving: Ints
    departing: Ints
    corridor: Ints
    rank: Ints


def find_interchanges(hub_stops: HubStops, hubs: Hubs, in_use: Bools) -> Interchanges:
    """Link the calls of the patterns in use.

    A change must bring riders from where the second route does not go, and take them where the
    first does not. That rules out going back, and changes that staying on board would match.
    Along a shared stretch, only its main hub and the places where a bus waits are kept.
    """
    live = np.flatnonzero(in_use[hub_stops.pattern] & ~hub_stops.excluded)
    near = _near_hubs(hub_stops, hubs)
    parts = []
    corridors = 0
    for arriving, departing in pairs_at_hubs(
        hub_stops, live[hub_stops.alights[live]], live[hub_stops.boards[live]]
    ):
        one, other = hub_stops.pattern[arriving], hub_stops.pattern[departing]
        order = np.argsort(pack(one, other, len(in_use)), kind="stable")
        order = order[(one != other)[order]]
        arriving, departing, one, other = (a[order] for a in (arriving, departing, one, other))
        opens = opens_group(one, other)
        behind, all_behind = _apart(
            hub_stops, near, opens, arriving, other, hub_stops.boards, ahead=False
        )
        ahead, all_ahead = _apart(
            hub_stops, near, opens, departing, one, hub_stops.alights, ahead=True
        )
        corridor = corridors + np.cumsum(opens | (opens_group(behind) & opens_group(ahead)))
        corridors = corridor.max(initial=corridors)
        useful = (behind >= np.maximum(NEW_SHARE * all_behind, 1)) & (
            ahead >= np.maximum(NEW_SHARE * all_ahead, 1)
        )
        arriving, departing, corridor = arriving[useful], departing[useful], corridor[useful]
        waits = hub_stops.waits[arriving].astype(int) + hub_stops.waits[departing]
        timed = hub_stops.timed[arriving] & hub_stops.timed[departing]
        weight = hubs.weight[hub_stops.hub[arriving]]
        keep = waits > 0
        keep[best_in_group(corridor, ~timed, -weight)] = True
        rank = np.argsort(np.lexsort((-weight[keep], ~timed[keep], -waits[keep])))
        parts.append((arriving[keep], departing[keep], corridor[keep], rank))
    return Interchanges(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def pairs_at_hubs(hub_stops: HubStops, left: Ints, right: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Pair sorted calls with others at the same hub, in batches that never split a pattern."""
    right = right[np.argsort(hub_stops.hub[right], kind="stable")]
    size = np.bincount(hub_stops.hub[right], minlength=hub_stops.hub.max() + 1)[hub_stops.hub[left]]
    opens = np.flatnonzero(opens_group(hub_stops.pattern[left]))
    batch = (np.cumsum(size) - size)[opens] // _PAIRS_AT_ONCE
    for some in np.split(left, opens[opens_group(batch)][1:]):
        one, other = matches(hub_stops.hub[right], hub_stops.hub[some])
        yield some[one], right[other]


def sample(matrix: "sparse.csr_array[np.int32]", rows: Ints, columns: Ints) -> Ints:
    """Read a sparse matrix at pairs of positions."""
    return np.asarray(matrix[rows, columns]) if len(rows) else np.zeros(0, dtype=int)


def _near_hubs(hub_stops: HubStops, hubs: Hubs) -> "sparse.csr_array[np.int32]":
    """Mark, for each pattern, the hubs that it serves or passes close to."""
    size = len(hubs.ids)
    where = hubs.where[hubs.main_stop]
    placed = np.flatnonzero(~np.isnan(where[:, 0]))
    one, other = placed[KDTree(where[placed]).query_pairs(SAME_PLACE_M, output_type="ndarray").T]
    every = np.arange(size)
    pairs = np.concatenate([one, other, every]), np.concatenate([other, one, every])
    close = sparse.csr_array((np.ones(len(pairs[0]), np.int32), pairs), shape=(size, size))
    serves = sparse.csr_array(
        (np.ones(len(hub_stops.hub), np.int32), (hub_stops.pattern, hub_stops.hub)),
        shape=(len(hub_stops.first) - 1, size),
    )
    near = serves @ close
    near.sum_duplicates()
    return near


def _apart(
    hub_stops: HubStops,
    near: "sparse.csr_array[np.int32]",
    opens: Bools,
    hub_stop: Ints,
    other: Ints,
    usable: Bools,
    ahead: bool,
) -> tuple[Ints, Ints]:
    """Count the usable calls ahead of or behind each call: away from ``other``, and in all."""
    pattern = hub_stops.pattern[hub_stop]
    size = np.diff(hub_stops.first)[pattern[opens]]
    owner, each = ranges(hub_stops.first[pattern[opens]], size)
    away = usable[each] & (sample(near, other[opens][owner], hub_stops.hub[each]) == 0)
    low, high = (
        (hub_stop + 1, hub_stops.first[pattern + 1])
        if ahead
        else (hub_stops.first[pattern], hub_stop)
    )
    shift = (np.cumsum(size) - size)[np.cumsum(opens) - 1] - hub_stops.first[pattern]
    aways, usables = (np.concatenate([[0], np.cumsum(mask)]) for mask in (away, usable))
    return aways[high + shift] - aways[low + shift], usables[high] - usables[low]
