"""Which changes between patterns a rider would make, whatever the time."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from gtfshold.arrays import Bools, Columns, Ints, best_in_group, join, opens_group, pack, ranges
from gtfshold.network.places.hub_stops import HubStops
from gtfshold.network.places.hubs import Hubs
from gtfshold.network.places.patterns import PatternTable, cells, table

SAME_PLACE_M = 250.0  # Routes this close serve the same riders, as on a pair of one-way streets.
NEW_SHARE = 0.2  # Each ride of a change must be at least this much away from the other route.


@dataclass(frozen=True)
class Interchanges(Columns):
    """Pairs of hub stops at one hub that are worth changing between.

    Attributes:
        corridor: The same for the interchanges of two patterns along one shared stretch.
        rank: Within a corridor, lower is the likelier place to change.
    """

    arriving: Ints
    departing: Ints
    corridor: Ints
    rank: Ints


class InterchangeFinder:
    """Pairs the hub stops of the patterns that are ``feeding`` with those of the ``holding`` ones.

    A change must bring riders from where the second route does not go, and take them where the
    first does not. That rules out going back, and changes that staying on board would match.
    Along a shared stretch, only its main hub and the places where a bus waits are kept.

    Attributes:
        at_hubs: The interchanges that hold for every day.
    """

    def __init__(self, hub_stops: HubStops, hubs: Hubs, feeding: Bools, holding: Bools) -> None:
        live, pattern = ~hub_stops.excluded, hub_stops.pattern
        alighting = np.flatnonzero(live & feeding[pattern] & hub_stops.alights)
        self._boarding = np.flatnonzero(live & holding[pattern] & hub_stops.boards)
        self._hub_stops, self._hubs = hub_stops, hubs
        self._near = _hubs_near_patterns(hub_stops, hubs)
        self.at_hubs = self._worth_changing(alighting, hub_stops.hub[alighting])

    def with_rides_in(self, last_hub_stop: Ints, hub: Ints) -> Interchanges:
        """Add those from the ends of patterns whose buses drive on in to a hub."""
        more = self._worth_changing(*np.unique([last_hub_stop, hub], axis=1))
        more = replace(more, corridor=more.corridor + self.at_hubs.corridor.max(initial=0))
        return Interchanges.stacked([self.at_hubs, more])

    def _worth_changing(self, arriving: Ints, hub: Ints) -> Interchanges:
        """Go through the changes from some hub stops, whose riders get off at some hubs."""
        hub_stops = self._hub_stops
        one, other = join(hub_stops.hub[self._boarding], hub)
        useful = _leading_somewhere_new(hub_stops, self._near, arriving[one], self._boarding[other])
        return _likeliest_of_corridors(hub_stops, self._hubs, useful)


def _hubs_near_patterns(hub_stops: HubStops, hubs: Hubs) -> PatternTable:
    """Mark, for each pattern, the hubs that it serves or passes close to."""
    every, where = np.arange(len(hubs.ids)), hubs.where[hubs.main_stop]
    placed = np.flatnonzero(~np.isnan(where[:, 0]))
    one, other = placed[KDTree(where[placed]).query_pairs(SAME_PLACE_M, output_type="ndarray").T]
    both_ways = np.concatenate([one, other, every]), np.concatenate([other, one, every])
    close = table(*both_ways, shape=(len(every), len(every)))
    serves = table(hub_stops.pattern, hub_stops.hub, shape=(len(hub_stops.first) - 1, len(every)))
    near = serves @ close
    near.sum_duplicates()
    return near


def _leading_somewhere_new(
    hub_stops: HubStops, near: PatternTable, arriving: Ints, departing: Ints
) -> Interchanges:
    """Keep the pairs that pass the test of ``NEW_SHARE``, and number their corridors."""
    feeder, onward = hub_stops.pattern[arriving], hub_stops.pattern[departing]
    order = np.argsort(pack(feeder, onward, len(hub_stops.first)), kind="stable")
    order = order[(feeder != onward)[order]]
    arriving, departing, feeder, onward = (a[order] for a in (arriving, departing, feeder, onward))
    behind, ahead = hub_stops.behind(arriving), hub_stops.ahead(departing)
    origins, new_origins = _stops_away(hub_stops, near, behind, hub_stops.boards, feeder, onward)
    goals, new_goals = _stops_away(hub_stops, near, ahead, hub_stops.alights, onward, feeder)
    # Two patterns are still on one stretch unless both have been somewhere of their own.
    parted = opens_group(origins) & opens_group(goals)
    corridor = np.cumsum(opens_group(feeder, onward) | parted, dtype=int)
    pairs = Interchanges(arriving, departing, corridor, rank=np.zeros_like(corridor))
    return pairs.take(new_origins & new_goals)


def _stops_away(
    hub_stops: HubStops,
    near: PatternTable,
    span: tuple[Ints, Ints],
    usable: Bools,
    pattern: Ints,
    other: Ints,
) -> tuple[Ints, Bools]:
    """Count a ride's usable hub stops that are off the other pattern, and tell if they are enough.

    Each pattern is compared only once with each other one.
    """
    opens = opens_group(pattern, other)
    size = np.diff(hub_stops.first)[pattern[opens]]
    comparison, hub_stop = ranges(hub_stops.first[pattern[opens]], size)
    is_near = cells(near, other[opens][comparison], hub_stops.hub[hub_stop]) > 0
    shift = (np.cumsum(size) - size)[np.cumsum(opens) - 1] - hub_stops.first[pattern]
    away = _count(usable[hub_stop] & ~is_near, span[0] + shift, span[1] + shift)
    return away, away >= np.maximum(NEW_SHARE * _count(usable, *span), 1)


def _count(marks: Bools, start: Ints, end: Ints) -> Ints:
    """Count the marks in each range."""
    before = np.concatenate([[0], np.cumsum(marks)])
    return np.asarray(before[end] - before[start])


def _likeliest_of_corridors(hub_stops: HubStops, hubs: Hubs, pairs: Interchanges) -> Interchanges:
    """Keep the places where a bus waits and each corridor's main timepoint, and rank them."""
    waiting = hub_stops.waits[pairs.arriving].astype(int) + hub_stops.waits[pairs.departing]
    timed = 2 * hub_stops.timed_departure[pairs.departing] + hub_stops.timed_arrival[pairs.arriving]
    weight = hubs.weight[hub_stops.hub[pairs.departing]]
    keep = waiting > 0
    keep[best_in_group(pairs.corridor, -timed, -weight)] = True
    likeliest_first = np.lexsort((-weight[keep], -timed[keep], -waiting[keep]))
    return replace(pairs.take(keep), rank=np.argsort(likeliest_first))
