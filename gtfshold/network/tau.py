"""τ: how long a rider who misses a bus waits for the next one that will do.

:func:`find_tau` defines it, and ``alternatives.py`` says which buses will do. It also serves as the
headway, by which frequent buses get no rules. ``rules/caps.py`` bounds it before it is priced.
"""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Columns, Ints, distinct, matches, pack
from gtfshold.network.alternatives import Alternatives
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.passing_times import PassingTimes

_NEVER_S = 10**7


@dataclass(frozen=True)
class Tau(Columns):
    """For each departure, τ and whether it is a last trip."""

    tau_s: Ints
    last_trip: Bools


@dataclass(frozen=True)
class NextBuses:
    """A day's departures from some hub stops and from all their alternatives."""

    day_trips: DayTrips
    alternatives: Alternatives
    times: PassingTimes

    @classmethod
    def of(cls, network: Network, day_trips: DayTrips, alternatives: Alternatives) -> "NextBuses":
        times = network.departures(day_trips, distinct(alternatives.instead))
        return cls(day_trips, alternatives, times)


def find_tau(network: Network, departures: NextBuses, hub_stop: Ints, time_s: Ints) -> Tau:
    """Give τ for the departures from some hub stops at some times.

    It is the wait for the next bus that will do. A last trip has none, or only one of a later
    service day that is further off than ``last_trip_penalty_min``; its τ is that penalty.
    """
    wait_s, next_bus = _next_bus(departures, hub_stop, time_s)
    penalty_s = 60 * network.setting_at("last_trip_penalty_min", hub_stop, time_s)
    on_a_later_day = departures.day_trips.day[next_bus] > 0
    last_trip = (wait_s == _NEVER_S) | (on_a_later_day & (wait_s > penalty_s))
    return Tau(np.where(last_trip, penalty_s.astype(int), wait_s), last_trip)


def _next_bus(departures: NextBuses, hub_stop: Ints, time_s: Ints) -> tuple[Ints, Ints]:
    """Give the wait for each departure's soonest alternative (or ``_NEVER_S``), and its day trip.

    A bus in the same minute is no second chance. One that runs only by headway counts as at least
    a headway away.
    """
    missed, alternative = matches(departures.alternatives.missed, hub_stop)
    next_minute_s = (time_s[missed] // 60 + 1) * 60
    first = departures.times.first_from(departures.alternatives.instead[alternative], next_minute_s)
    missed, buses = missed[first >= 0], departures.times.take(first[first >= 0])
    wait_s = np.maximum(buses.time_s - time_s[missed], buses.headway_s)
    soonest = np.full(len(hub_stop), _NEVER_S * 2**31)
    np.minimum.at(soonest, missed, pack(wait_s, buses.day_trip, 2**31))
    return soonest // 2**31, soonest % 2**31
