"""τ: how long a rider who misses a bus waits for the next one that will do."""

import numpy as np
from scipy import sparse

from gtfshold.arrays import Bools, Ints, best_in_group, matches, pack, ranges
from gtfshold.network.hub_stops import HubStops
from gtfshold.network.interchanges import pairs_at_hubs, sample
from gtfshold.network.passing_times import PassingTimes

NEVER = 10**7


class Alternatives:
    """Finds the departures from a hub that serve most of the same onward stops as another."""

    def __init__(self, hub_stops: HubStops, in_use: Bools) -> None:
        self._hub_stops = hub_stops
        self._departing = np.flatnonzero(in_use[hub_stops.pattern] & hub_stops.boards)
        shape = len(in_use), hub_stops.hub.max() + 1
        off = np.flatnonzero(hub_stops.alights & in_use[hub_stops.pattern])
        at = hub_stops.pattern[off], hub_stops.hub[off]
        passings = sparse.csr_array((np.ones(len(off), np.int32), at), shape=shape)
        off = off[best_in_group(pack(hub_stops.pattern[off], hub_stops.hub[off], shape[1]), -off)]
        self._last_hub_stop = sparse.csr_array(
            (off.astype(np.int32), (hub_stops.pattern[off], hub_stops.hub[off])), shape=shape
        )
        self._shared = passings @ passings.sign().T  # One pattern's calls at the other's hubs.
        self._shared.sum_duplicates()
        self._alights = np.concatenate([[0], np.cumsum(hub_stops.alights)])

    def of(self, wanted: Ints) -> tuple[Ints, Ints]:
        """Pair sorted calls with their alternatives, each call being one of its own."""
        hub_stops = self._hub_stops
        ends = hub_stops.first[hub_stops.pattern + 1]
        onward = self._alights[ends] - self._alights[1:]
        parts = [(wanted, wanted)]
        for hub_stop, other in pairs_at_hubs(hub_stops, wanted, self._departing):
            shared = sample(self._shared, hub_stops.pattern[hub_stop], hub_stops.pattern[other])
            likely = (hub_stop != other) & (2 * shared > onward[hub_stop])
            hub_stop, other = hub_stop[likely], other[likely]
            pair, later = ranges(hub_stop + 1, ends[hub_stop] - hub_stop - 1)
            last = sample(self._last_hub_stop, hub_stops.pattern[other][pair], hub_stops.hub[later])
            same = np.bincount(
                pair[(last > other[pair]) & hub_stops.alights[later]], None, len(hub_stop)
            )
            most = 2 * same > onward[hub_stop]
            parts.append((hub_stop[most], other[most]))
        hub_stop, other = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(hub_stop, kind="stable")
        return hub_stop[order], other[order]


def next_departure(
    hub_stop: Ints, time_s: Ints, pairs: tuple[Ints, Ints], departures: PassingTimes
) -> tuple[Ints, Ints]:
    """Give the wait from each departure to its next alternative (or ``NEVER``), and that run.

    A bus in the same minute is no second chance. One that runs only by headway counts as a
    headway away.
    """
    which, pair = matches(pairs[0], hub_stop)
    other = pairs[1][pair]
    passing = departures.first_from(other, (time_s[which] // 60 + 1) * 60)
    which, passing = which[passing >= 0], passing[passing >= 0]
    gap = np.maximum(departures.time_s[passing] - time_s[which], departures.headway_s[passing])
    best = np.full(len(hub_stop), pack(np.array(NEVER), np.array(0), 2**31))
    np.minimum.at(best, which, pack(gap, departures.day_trip[passing], 2**31))
    return best // 2**31, best % 2**31
