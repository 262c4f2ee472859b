"""Which other departures from a hub will do for a rider who has missed one."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Columns, Ints, best_in_group, pack, ranges
from gtfshold.network.hub_stops import HubStops
from gtfshold.network.pattern_tables import cells, table

SAME_STOPS_SHARE = 0.5  # An alternative serves more than this share of the onward hub stops.


@dataclass(frozen=True)
class Alternatives(Columns):
    """Hub stops, in order, each beside one whose buses will do instead. Each is one of its own."""

    missed: Ints
    instead: Ints


class Destinations:
    """Where the patterns in use take riders."""

    def __init__(self, hub_stops: HubStops, in_use: Bools) -> None:
        self._hub_stops = hub_stops
        self._boarding = np.flatnonzero(in_use[hub_stops.pattern] & hub_stops.boards)
        self._alighting_before = np.concatenate([[0], np.cumsum(hub_stops.alights)])
        alighting = np.flatnonzero(in_use[hub_stops.pattern] & hub_stops.alights)
        pattern, hub = hub_stops.pattern[alighting], hub_stops.hub[alighting]
        shape = len(in_use), hub_stops.hub.max() + 1
        last = best_in_group(pack(pattern, hub, shape[1]), -alighting)
        self._last_at_hub = table(pattern[last], hub[last], shape, values=alighting[last])
        times_at_hub = table(pattern, hub, shape)
        self._at_shared_hubs = times_at_hub @ times_at_hub.sign().T  # Pattern by pattern.
        self._at_shared_hubs.sum_duplicates()

    def alternatives(self, missed: Ints) -> Alternatives:
        """Find the alternatives to some sorted hub stops."""
        batches = [Alternatives(missed, missed)]
        for pair in self._hub_stops.pairs_at_hubs(missed, self._boarding):
            pairs = Alternatives(*pair)
            pairs = pairs.take((pairs.missed != pairs.instead) & self._might_do(pairs))
            batches.append(pairs.take(self._shared_onward(pairs) > self._needed(pairs.missed)))
        found = Alternatives.stacked(batches)
        return found.take(np.argsort(found.missed, kind="stable"))

    def _needed(self, missed: Ints) -> Ints:
        start, end = self._hub_stops.ahead(missed)
        onward = self._alighting_before[end] - self._alighting_before[start]
        return np.asarray(SAME_STOPS_SHARE * onward, dtype=int)

    def _might_do(self, pairs: Alternatives) -> Bools:
        """Sift cheaply: the two patterns must share enough hubs, in whatever order."""
        pattern = self._hub_stops.pattern
        shared = cells(self._at_shared_hubs, pattern[pairs.missed], pattern[pairs.instead])
        return shared > self._needed(pairs.missed)

    def _shared_onward(self, pairs: Alternatives) -> Ints:
        """Count the missed bus's onward hub stops that the other bus also has ahead of it."""
        hub_stops = self._hub_stops
        start, end = hub_stops.ahead(pairs.missed)
        pair, onward = ranges(start, end - start)
        instead = pairs.instead[pair]
        last_there = cells(self._last_at_hub, hub_stops.pattern[instead], hub_stops.hub[onward])
        reached = (last_there > instead) & hub_stops.alights[onward]
        return np.bincount(pair[reached], minlength=len(pairs))
