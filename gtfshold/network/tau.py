"""τ: how long a rider who misses a bus waits for the next one that will do."""

import numpy as np
from scipy import sparse

from gtfshold.arrays import Bools, Ints, best_in_group, matches, pack, ranges
from gtfshold.network.hub_stops import Calls
from gtfshold.network.interchanges import pairs_at_hubs, sample
from gtfshold.network.passing_times import Visits

NEVER = 10**7


class Alternatives:
    """Finds the departures from a hub that serve most of the same onward stops as another."""

    def __init__(self, calls: Calls, in_use: Bools) -> None:
        self._calls = calls
        self._departing = np.flatnonzero(in_use[calls.pattern] & calls.boards)
        shape = len(in_use), calls.hub.max() + 1
        off = np.flatnonzero(calls.alights & in_use[calls.pattern])
        at = calls.pattern[off], calls.hub[off]
        visits = sparse.csr_array((np.ones(len(off), np.int32), at), shape=shape)
        off = off[best_in_group(pack(calls.pattern[off], calls.hub[off], shape[1]), -off)]
        self._last_call = sparse.csr_array(
            (off.astype(np.int32), (calls.pattern[off], calls.hub[off])), shape=shape
        )
        self._shared = visits @ visits.sign().T  # One pattern's calls at the other's hubs.
        self._shared.sum_duplicates()
        self._alights = np.concatenate([[0], np.cumsum(calls.alights)])

    def of(self, wanted: Ints) -> tuple[Ints, Ints]:
        """Pair sorted calls with their alternatives, each call being one of its own."""
        calls = self._calls
        ends = calls.first[calls.pattern + 1]
        onward = self._alights[ends] - self._alights[1:]
        parts = [(wanted, wanted)]
        for call, other in pairs_at_hubs(calls, wanted, self._departing):
            shared = sample(self._shared, calls.pattern[call], calls.pattern[other])
            likely = (call != other) & (2 * shared > onward[call])
            call, other = call[likely], other[likely]
            pair, later = ranges(call + 1, ends[call] - call - 1)
            last = sample(self._last_call, calls.pattern[other][pair], calls.hub[later])
            same = np.bincount(pair[(last > other[pair]) & calls.alights[later]], None, len(call))
            most = 2 * same > onward[call]
            parts.append((call[most], other[most]))
        call, other = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(call, kind="stable")
        return call[order], other[order]


def next_departure(
    call: Ints, time_s: Ints, pairs: tuple[Ints, Ints], departures: Visits
) -> tuple[Ints, Ints]:
    """Give the wait from each departure to its next alternative (or ``NEVER``), and that run.

    A bus in the same minute is no second chance. One that runs only by headway counts as a
    headway away.
    """
    which, pair = matches(pairs[0], call)
    other = pairs[1][pair]
    visit = departures.first_from(other, (time_s[which] // 60 + 1) * 60)
    which, visit = which[visit >= 0], visit[visit >= 0]
    gap = np.maximum(departures.time_s[visit] - time_s[which], departures.headway_s[visit])
    best = np.full(len(call), pack(np.array(NEVER), np.array(0), 2**31))
    np.minimum.at(best, which, pack(gap, departures.run[visit], 2**31))
    return best // 2**31, best % 2**31
