"""The connections that the timetable shows, though transfers.txt does not declare them."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Columns, Floats, Ints, best_in_group, distinct, matches, pack
from gtfshold.network import chance
from gtfshold.network.candidates import Candidates
from gtfshold.network.changes import FROM_FEED, Changes, describe_changes, first_of_each
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.interchanges import Interchanges
from gtfshold.network.network import Network
from gtfshold.network.passing_times import PassingTimes
from gtfshold.network.tau import Tau
from gtfshold.network.transfers import FORBIDDEN, NEEDS_TIME, TIMED

HURRY_S = 120  # A walk estimated from distance may exceed the gap by this much.


@dataclass(frozen=True)
class Pairs(Columns):
    """An arrival and a departure at an interchange, ``lag_min`` apart by the clock's minutes."""

    interchange: Ints
    arrival: Ints
    departure: Ints
    lag_min: Ints


@dataclass(frozen=True)
class Encounters:
    """The departures that could hold, each paired with other buses' arrivals in the hour around it.

    Most pairs are too far apart to connect, but they show what random timing would give.
    """

    network: Network
    day_trips: DayTrips
    interchanges: Interchanges
    arrivals: PassingTimes
    departures: PassingTimes
    pairs: Pairs

    @classmethod
    def of(
        cls,
        network: Network,
        day_trips: DayTrips,
        interchanges: Interchanges,
        departures: PassingTimes,
        vehicle: Ints,
    ) -> "Encounters":
        arrivals = network.arrivals(day_trips, distinct(interchanges.arriving))
        arrivals = arrivals.take(arrivals.headway_s == 0)
        interchange, departure = matches(departures.place, interchanges.departing)
        latest_s = (departures.time_s[departure] // 60 - chance.EARLIEST_LAG_MIN) * 60 + 59
        which, arrival = arrivals.within(
            interchanges.arriving[interchange], latest_s - 3599, latest_s
        )
        interchange, departure = interchange[which], departure[which]
        lag_min = departures.time_s[departure] // 60 - arrivals.time_s[arrival] // 60
        two_buses = vehicle[arrivals.day_trip[arrival]] != vehicle[departures.day_trip[departure]]
        pairs = Pairs(interchange, arrival, departure, lag_min).take(two_buses)
        return cls(network, day_trips, interchanges, arrivals, departures, pairs)

    def timing(self) -> chance.Timing:
        """Judge each hub's timing against chance."""
        network, pairs, leaving = self.network, self.pairs, self.departures.place
        hub, to_route = network.hub_stops.hub[leaving], network.route_at(leaving)
        from_route = network.route_at(self.interchanges.arriving)[pairs.interchange]
        lags = chance.Lags(
            hub[pairs.departure], from_route, to_route[pairs.departure], pairs.lag_min
        )
        minute, waits = self.departures.time_s // 60, network.hub_stops.waits[leaving]
        departures = chance.Leaving(hub, to_route, minute, waits)
        return chance.judge_timing(
            lags, departures, len(network.hubs.ids), network.assumed.settings
        )

    def changes(self, pairs: Pairs) -> Changes:
        """Describe some of the pairs."""
        both = self.arrivals.take(pairs.arrival), self.departures.take(pairs.departure)
        return describe_changes(self.network, self.day_trips, *both)


def find_undeclared(encounters: Encounters, tau: Tau) -> Candidates:
    """Keep the pairs that connect. ``tau`` is that of the encounters' departures."""
    network, departures, pairs = encounters.network, encounters.departures, encounters.pairs
    max_gap_min = network.setting_at("max_gap_min", departures.place, departures.time_s)
    pairs = pairs.take((pairs.lag_min >= 0) & (pairs.lag_min <= max_gap_min[pairs.departure]))
    changes = encounters.changes(pairs)
    kept = np.flatnonzero(_can_be_made(changes) & (changes.type != TIMED))
    kept = kept[_first_bus_of_each_pattern(pairs.take(kept))]
    kept = kept[_once_along_corridors(encounters, pairs.take(kept), changes.day_trip_pair[kept])]
    pairs = pairs.take(kept)
    waits, at = network.hub_stops.waits, encounters.interchanges.take(pairs.interchange)
    return Candidates(
        **changes.take(kept).columns(),
        **tau.take(pairs.departure).columns(),
        back=np.zeros(len(pairs), dtype=bool),
        waits=waits[at.arriving] | waits[at.departing],
        by_chance=_by_chance(encounters, pairs, max_gap_min),
    )


def _can_be_made(changes: Changes) -> Bools:
    """The feed must allow the change and the walk must fit: exactly, if the feed demands it."""
    exact = (changes.type == NEEDS_TIME) & (changes.walk_source == FROM_FEED)
    in_time: Bools = changes.walk_s <= np.maximum(changes.gap_s, 0) + HURRY_S * ~exact
    return (changes.type < FORBIDDEN) & in_time


def _first_bus_of_each_pattern(pairs: Pairs) -> Ints:
    return best_in_group(pack(pairs.interchange, pairs.arrival, 2**31), pairs.lag_min)


def _once_along_corridors(encounters: Encounters, pairs: Pairs, day_trip_pair: Ints) -> Ints:
    """Two buses that share a street connect only at the likeliest place."""
    at = encounters.interchanges.take(pairs.interchange)
    order = np.lexsort((at.rank, day_trip_pair, at.corridor))
    return order[first_of_each(at.corridor[order], day_trip_pair[order])]


def _by_chance(encounters: Encounters, connecting: Pairs, max_gap_min: Floats) -> Floats:
    """Share out the arrivals that would fall in each departure's gap if spread over the hour."""
    in_hour = np.bincount(encounters.pairs.departure, minlength=len(max_gap_min))
    expected = in_hour * (max_gap_min + 1) / chance.HOUR_MIN
    found = np.bincount(connecting.departure, minlength=len(max_gap_min))
    return np.asarray(expected / np.maximum(found, 1))[connecting.departure]
