"""τ: how long a rider who misses a bus waits for the next one that will do.

:class:`Destinations` says which buses will do, and its ``tau`` defines the wait. It also serves as
the headway, by which frequent buses get no rules.
"""

from dataclasses import dataclass

import numpy as np

from gtfshold import geometry
from gtfshold.arrays import Bools, Columns, Ints, best_in_group, distinct, join, pack, ranges
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.places.patterns import cells, table

SAME_STOPS_SHARE = 0.5  # An alternative serves more than this share of the onward hub stops.
_LOOP_SHARE = 1 / 3  # Of the onward hub stops. Less is only a turn round the block.
_NEARLY_HOME = 0.25  # Of the way to its farthest stop: a trip that ends this near is a loop.
_NEVER_S = 10**7


@dataclass(frozen=True)
class Tau(Columns):
    """For each departure, τ and whether it is a last trip."""

    tau_s: Ints
    last_trip: Bools


class Destinations:
    """Where the patterns in use take riders."""

    def __init__(self, network: Network, in_use: Bools) -> None:
        self._network = network
        hub_stops = self._hub_stops = network.hub_stops
        self._starts_loop = _starts_of_loops(network)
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

    def tau(self, day_trips: DayTrips, hub_stop: Ints, time_s: Ints) -> Tau:
        """Give τ for the departures from some hub stops at some times.

        It is the wait for the next bus that will do. A last trip has none, or only one of a later
        service day that is further off than ``last_trip_penalty_min``; its τ is that penalty.
        """
        wait_s, following = self.next_bus(day_trips, hub_stop, time_s)
        penalty_s = 60 * self._network.setting_at("last_trip_penalty_min", hub_stop, time_s)
        last_trip = (wait_s == _NEVER_S) | ((day_trips.day[following] > 0) & (wait_s > penalty_s))
        return Tau(np.where(last_trip, penalty_s.astype(int), wait_s), last_trip)

    def next_bus(self, day_trips: DayTrips, hub_stop: Ints, time_s: Ints) -> tuple[Ints, Ints]:
        """Give the wait for each one's soonest alternative (or ``_NEVER_S``), and its day trip.

        A bus in the same minute is no second chance. One that runs only by headway counts as at
        least a headway away.
        """
        of_hub_stop, instead = self._alternatives(distinct(hub_stop))
        times = self._network.departures(day_trips, distinct(instead))
        missed, alternative = join(of_hub_stop, hub_stop)
        first = times.first_from(instead[alternative], (time_s[missed] // 60 + 1) * 60)
        missed, buses = missed[first >= 0], times.take(first[first >= 0])
        wait_s = np.maximum(buses.time_s - time_s[missed], buses.headway_s)
        soonest = np.full(len(hub_stop), _NEVER_S * 2**31)
        np.minimum.at(soonest, missed, pack(wait_s, buses.day_trip, 2**31))
        return soonest // 2**31, soonest % 2**31

    def _alternatives(self, hub_stop: Ints) -> Ints:
        """Pair some sorted hub stops with themselves, and with those whose buses will do too."""
        hub_stops, batches = self._hub_stops, [np.array([hub_stop, hub_stop])]
        for pairs in map(np.array, hub_stops.pairs_at_hubs(hub_stop, self._boarding)):
            pairs = pairs[:, self._might_do(*pairs)]
            pairs = pairs[:, self._serves_most(pairs[1], *hub_stops.ahead(pairs[0]))]
            batches.append(pairs[:, self._serves_most(pairs[1], *self._way_out(pairs[0]))])
        return np.hstack(batches)

    def _needed(self, start: Ints, end: Ints) -> Ints:
        onward = self._alighting_before[end] - self._alighting_before[start]
        return np.asarray(SAME_STOPS_SHARE * onward, dtype=int)

    def _might_do(self, missed: Ints, instead: Ints) -> Bools:
        """Sift cheaply: the two patterns must share enough hubs, in whatever order."""
        pattern = self._hub_stops.pattern
        shared = cells(self._at_shared_hubs, pattern[missed], pattern[instead])
        enough = shared > self._needed(*self._hub_stops.ahead(missed))
        return np.asarray(enough & (missed != instead))

    def _way_out(self, missed: Ints) -> tuple[Ints, Ints]:
        """Give the range of the onward hub stops; of a loop back to the hub, only the first half.

        Those on the way home are mostly for boarding, so sharing them makes no bus frequent.
        """
        hub_stops = self._hub_stops
        start, end = hub_stops.ahead(missed)
        back = cells(self._last_at_hub, hub_stops.pattern[missed], hub_stops.hub[missed])
        back = np.where(self._starts_loop[missed] & (back <= missed), end, back)
        is_loop = back - missed >= _LOOP_SHARE * (end - start)
        return start, np.where(is_loop, (start + back) // 2 + 1, end)

    def _serves_most(self, instead: Ints, start: Ints, end: Ints) -> Bools:
        """Tell whether the other bus has ahead of it most of a range of the missed bus's stops."""
        hub_stops = self._hub_stops
        pair, onward = ranges(start, end - start)
        instead = instead[pair]
        last_there = cells(self._last_at_hub, hub_stops.pattern[instead], hub_stops.hub[onward])
        reached = (last_there > instead) & hub_stops.alights[onward]
        return np.bincount(pair[reached], minlength=len(start)) > self._needed(start, end)


def _starts_of_loops(network: Network) -> Bools:
    """Mark the first hub stop of each pattern that ends there, or only a little short."""
    hub_stops, hubs = network.hub_stops, network.hubs
    where, first = hubs.where[hubs.main_stop[hub_stops.hub]], hub_stops.first
    away_m = geometry.metres(where, where[first[hub_stops.pattern]])
    comes_home = away_m[first[1:] - 1] < _NEARLY_HOME * np.fmax.reduceat(away_m, first[:-1])
    return np.isin(np.arange(len(where)), first[:-1][comes_home])
