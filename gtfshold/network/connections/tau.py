"""τ: how long a rider who misses a bus waits for the next one that will do.

:class:`Destinations` says which buses will do, and its ``tau`` defines the wait. It also serves as
the headway, by which frequent buses get no rules.

A bus will do if it goes the same way. A feed may list only a few of a trip's stops, so a bus whose
stops are mostly far apart is judged by its path: it serves its route's stops that lie along it.
"""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from gtfshold import geometry
from gtfshold.arrays import Bools, Floats, Ints, best_in_group, distinct, join, pack, ranges
from gtfshold.network.connections.interchanges import SAME_PLACE_M
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.places.patterns import PatternTable, cells, table

SAME_STOPS_SHARE = 0.5  # An alternative serves more than this share of the onward hub stops.
_LOOP_SHARE = 1 / 3  # Of the onward hub stops. Less is only a turn round the block.
_NEARLY_HOME = 0.25  # Of the way to its farthest stop: a trip that ends this near is a loop.
_LONG_HOP_M = 500.0  # Between two stops of a trip: any nearer, and none was left out.
_ASTRAY_SHARE = 0.3  # Of such a hop's length: how far the road may be from the straight line.
_BUSES = (-1, 3, 11, *range(200, 300), *range(700, 900))  # By route_type. A train lists every stop.
_EXPRESS_SHARE = 2 / 3  # Of the missed bus's time for a distance: an express takes less.
_NEVER_S = 10**7


class Destinations:
    """Where the patterns in use take riders."""

    def __init__(self, network: Network, in_use: Bools) -> None:
        self._network = network
        hub_stops = self._hub_stops = network.hub_stops
        self._starts_loop = _starts_of_loops(network)
        self._boarding = np.flatnonzero(in_use[hub_stops.pattern] & hub_stops.boards)
        self._alighting_before = np.concatenate([[0], np.cumsum(hub_stops.alights)])
        alighting = np.flatnonzero(in_use[hub_stops.pattern] & hub_stops.alights)
        listed = alighting, hub_stops.hub[alighting]
        self._last_listed = self._last_reaching(*listed)
        self._last_passed = self._last_reaching(*np.hstack([listed, _passed(network, alighting)]))
        self._pace = _seconds_a_metre(network)[hub_stops.pattern]
        times_at_hub = table(hub_stops.pattern[alighting], listed[1], self._last_listed.shape)
        self._at_shared_hubs = times_at_hub @ self._last_passed.sign().T  # Pattern by pattern.
        self._at_shared_hubs.sum_duplicates()

    def _last_reaching(self, hub_stop: Ints, hub: Ints) -> PatternTable:
        """Give, by pattern and hub, the last of some hub stops that is paired with that hub."""
        pattern, hubs = self._hub_stops.pattern[hub_stop], len(self._network.hubs.ids)
        last = best_in_group(pack(pattern, hub, hubs), -hub_stop)
        shape = len(self._network.patterns.route), hubs
        return table(pattern[last], hub[last], shape, values=hub_stop[last])

    def tau(self, day_trips: DayTrips, hub_stop: Ints, time_s: Ints) -> tuple[Ints, Bools]:
        """Give τ for the departures from some hub stops at some times, and mark the last trips.

        It is the wait for the next bus that will do. A last trip has none, or only one of a later
        service day that is further off than ``last_trip_penalty_min``; its τ is that penalty.
        """
        wait_s, following = self.next_bus(day_trips, hub_stop, time_s)
        penalty_s = 60 * self._network.setting_at("last_trip_penalty_min", hub_stop, time_s)
        last_trip = (wait_s == _NEVER_S) | ((day_trips.day[following] > 0) & (wait_s > penalty_s))
        return np.where(last_trip, penalty_s.astype(int), wait_s), last_trip

    def next_bus(self, day_trips: DayTrips, hub_stop: Ints, time_s: Ints) -> tuple[Ints, Ints]:
        """Give the wait for each one's soonest alternative (or ``_NEVER_S``), and its day trip.

        A bus in the same minute is no second chance. One that runs only by headway counts as at
        least a headway away. An express may not stop where it passes, so is not relied on to make
        a route frequent.
        """
        of_hub_stop, instead = self._alternatives(distinct(hub_stop))
        express = self._pace[instead] < _EXPRESS_SHARE * self._pace[of_hub_stop]
        express[express] = ~self._will_do(self._last_listed, of_hub_stop[express], instead[express])
        times = self._network.departures(day_trips, distinct(instead))
        missed, alternative = join(of_hub_stop, hub_stop)
        frequent_min = self._network.setting_at("min_headway_min", hub_stop, time_s).astype(int)
        least_min = np.maximum(frequent_min[missed] * express[alternative], 1)
        first = times.first_from(instead[alternative], (time_s[missed] // 60 + least_min) * 60)
        missed, buses = missed[first >= 0], times.take(first[first >= 0])
        wait_s = np.maximum(buses.time_s - time_s[missed], buses.headway_s)
        soonest = np.full(len(hub_stop), _NEVER_S * 2**31)
        np.minimum.at(soonest, missed, pack(wait_s, buses.day_trip, 2**31))
        return soonest // 2**31, soonest % 2**31

    def _alternatives(self, hub_stop: Ints) -> Ints:
        """Pair some hub stops with themselves, and with those whose buses will do too."""
        hub, pattern = self._hub_stops.hub, self._hub_stops.pattern
        one, other = join(hub[self._boarding], hub[hub_stop])
        missed, instead = pairs = np.array([hub_stop[one], self._boarding[other]])
        # A cheap sieve first: the two patterns must share enough hubs, in whatever order.
        shared = cells(self._at_shared_hubs, pattern[missed], pattern[instead])
        enough = shared > self._needed(*self._hub_stops.ahead(missed))
        pairs = pairs[:, enough & (missed != instead)]
        return np.hstack([[hub_stop, hub_stop], pairs[:, self._will_do(self._last_passed, *pairs)]])

    def _needed(self, start: Ints, end: Ints) -> Ints:
        onward = self._alighting_before[end] - self._alighting_before[start]
        return np.asarray(SAME_STOPS_SHARE * onward, dtype=int)

    def _end_of_way_out(self, missed: Ints) -> Ints:
        """Give where the onward hub stops end; on a loop back to the hub, their first half.

        Those on the way home are mostly for boarding, so sharing them makes no bus frequent.
        """
        hub_stops = self._hub_stops
        start, end = hub_stops.ahead(missed)
        back = cells(self._last_listed, hub_stops.pattern[missed], hub_stops.hub[missed])
        back = np.where(self._starts_loop[missed] & (back <= missed), end, back)
        is_loop = back - missed >= _LOOP_SHARE * (end - start)
        return np.where(is_loop, (start + back) // 2 + 1, end)

    def _will_do(self, last_at_hub: PatternTable, missed: Ints, instead: Ints) -> Bools:
        """Tell whether the other bus goes on to most of the onward stops, and of the way out."""
        hub_stops = self._hub_stops
        start, end = hub_stops.ahead(missed)
        pair, onward = ranges(start, end - start)
        last_there = cells(last_at_hub, hub_stops.pattern[instead[pair]], hub_stops.hub[onward])
        reached = (last_there > instead[pair]) & hub_stops.alights[onward]
        enough = np.ones(len(missed), dtype=bool)
        for until in (end, self._end_of_way_out(missed)):
            served = np.bincount(pair[reached & (onward < until[pair])], minlength=len(missed))
            enough &= served > self._needed(start, until)
        return enough


def _passed(network: Network, hub_stop: Ints) -> tuple[Ints, Ints]:
    """Pair some hub stops with the hubs of their route that a bus passes on the hop to them."""
    hub_stops, where = network.hub_stops, network.hubs.where[network.hubs.main_stop]
    routes, route = network.timetable.routes, network.route_at(hub_stop)
    hub, pattern = hub_stops.hub[hub_stop], hub_stops.pattern[hub_stop]
    start, end = where[hub_stops.hub[hub_stop - 1]], where[hub]
    hop_m = geometry.metres(start, end)
    long = (hop_m > _LONG_HOP_M) & routes["route_type"].isin(_BUSES).to_numpy()[route]
    lists_few = 2 * np.bincount(pattern, long) >= np.bincount(pattern)
    hops = np.flatnonzero(long & lists_few[pattern])

    line = routes["name"].factorize()[0][route]
    served = best_in_group(pack(line, hub, len(where)))
    served = served[~np.isnan(end[served, 0])]
    apart_by_line = 4 * geometry.EARTH_RADIUS_M * line  # So that only a route's own hubs are near.
    tree = KDTree(np.column_stack([end, apart_by_line])[served])
    middle = np.column_stack([(start + end) / 2, apart_by_line])
    between_ends = tree.query_ball_point(middle[hops], hop_m[hops] / 2 + SAME_PLACE_M)
    hop = np.repeat(hops, [len(each) for each in between_ends])
    passed = hub[served[list(chain.from_iterable(between_ends))]]
    heading = (end - start)[hop] / hop_m[hop, None]
    astray_m = np.linalg.norm(np.cross(where[passed] - start[hop], heading), axis=1)
    on_the_way = astray_m <= _ASTRAY_SHARE * hop_m[hop]
    return hub_stop[hop[on_the_way]], passed[on_the_way]


def _seconds_a_metre(network: Network) -> Floats:
    """Give each pattern's pace from stop to stop, layovers aside."""
    timetable, patterns = network.timetable, network.patterns
    place = np.flatnonzero(patterns.positions() > 0)
    row, pattern = patterns.row[place], patterns.pattern[place]
    hop_m = np.nan_to_num(geometry.metres(*network.hubs.where[timetable.stop[[row - 1, row]]]))
    hop_s = timetable.arrival[row] - timetable.departure[row - 1]
    return np.bincount(pattern, hop_s) / np.maximum(np.bincount(pattern, hop_m), 1)


def _starts_of_loops(network: Network) -> Bools:
    """Mark the first hub stop of each pattern that ends there, or only a little short."""
    hub_stops, hubs = network.hub_stops, network.hubs
    where, first = hubs.where[hubs.main_stop[hub_stops.hub]], hub_stops.first
    away_m = geometry.metres(where, where[first[hub_stops.pattern]])
    comes_home = away_m[first[1:] - 1] < _NEARLY_HOME * np.fmax.reduceat(away_m, first[:-1])
    return np.isin(np.arange(len(where)), first[:-1][comes_home])
