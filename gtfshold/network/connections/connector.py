"""A service day's connections, each with its τ, its bank and its kind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, distinct, first_of_each
from gtfshold.network.blocks import clash_warnings, clashes
from gtfshold.network.buses import Buses, buses_of
from gtfshold.network.connections.banks import find_banks
from gtfshold.network.connections.candidates import WALK_SOURCES, Candidates
from gtfshold.network.connections.declared import find_declared
from gtfshold.network.connections.interchanges import InterchangeFinder, Interchanges
from gtfshold.network.connections.left_off import LeftOff, find_left_off
from gtfshold.network.connections.pulses import find_pulses
from gtfshold.network.connections.tau import Destinations
from gtfshold.network.connections.undeclared import (
    Encounters,
    find_undeclared,
    on_routes_that_follow_them,
)
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.places.hub_stops import NO_TIMEPOINT
from gtfshold.network.statistics import BusesAndHours, buses_and_hours
from gtfshold.network.transfers import TIMED

KINDS = ("declared", "pulse", "meet")
_DECLARED, _PULSE, _MEET = range(3)
_WORKINGS = ["by_chance", "waits", "stretched", "transfer", "type"]


@dataclass(frozen=True)
class Day:
    """One service day's network.

    Attributes:
        day_trips: Those asked for, less any duplicates.
        following, layover_s: Each day trip's next one and the slack before it, or -1.
        vehicle: The same number for the day trips of one vehicle.
        inferred: The feed does not give this day trip's block.
        connections: Sorted by departure and then by arrival. The columns are ``from_`` and ``to_``
            ``day_trip``, ``row``, ``trip``, ``route`` and ``stop``; ``hub``, ``arrival_s``,
            ``departure_s``, ``walk_s``, ``walk_source`` (as text) and ``back``, all as in
            :class:`Candidates`; ``tau_s`` and ``last_trip``; ``bank``, ``bank_s`` (its time) and
            ``kind`` (a place in ``KINDS``); ``approximate``, true if the departure is at no
            timepoint; and ``ride_in_s``. That is above 0 if the feeder's trip ends short of the
            hub: the stop and the arrival are then the trip's last, and ``walk_s`` includes the
            ride in.
        chance: For each hub, how often random timing does as well.
        nearly_timed: For each hub, whether it is a near miss that a planner may know to be timed.
        too_frequent: How many departures were passed over for their short headway.
        left_off: The routes that have no rules at a timed hub, and why.
        warnings: Each starts with a file's name and a colon.
        needs: The buses and hours that the day's service takes.
    """

    day_trips: DayTrips
    following: Ints
    layover_s: Ints
    vehicle: Ints
    inferred: Bools
    connections: pd.DataFrame
    chance: Floats
    nearly_timed: Bools
    too_frequent: int
    left_off: list[LeftOff]
    warnings: list[str]
    needs: BusesAndHours


@dataclass(frozen=True)
class _Found:
    """Some of a day's connections, with the fields of :class:`Day` that come of finding them."""

    connections: Candidates
    in_pulse: Bools
    chance: Floats
    nearly_timed: Bools
    too_frequent: int

    def with_neighbours(self, theirs: "_Found") -> "_Found":
        """Theirs are in a pulse too where the departure has a timed connection of our own."""
        timed = self.connections.departure[self.in_pulse | (self.connections.type == TIMED)]
        joins_pulse = np.isin(theirs.connections.departure, timed)
        return _Found(
            connections=Candidates.stacked([self.connections, theirs.connections]),
            in_pulse=np.append(self.in_pulse, theirs.in_pulse | joins_pulse),
            chance=np.minimum(self.chance, theirs.chance),
            nearly_timed=self.nearly_timed | theirs.nearly_timed,
            too_frequent=self.too_frequent + theirs.too_frequent,
        )


class Connector:
    """Finds connections day by day, sharing the geography between the days.

    Those from neighbours are found apart, so that they change none of the planner's own.
    """

    def __init__(self, network: Network, days: list[DayTrips]) -> None:
        in_use = np.zeros(len(network.patterns.route), dtype=bool)
        for day_trips in days:
            in_use[network.patterns.of_trip[day_trips.trip]] = True
        own = in_use & (network.timetable.feed_of_route(network.patterns.route) == 0)
        places = network.hub_stops, network.hubs
        self._network = network
        self._interchanges = InterchangeFinder(*places, feeding=own, holding=own)
        self._from_neighbours = None
        if (theirs := in_use & ~own).any():
            self._from_neighbours = InterchangeFinder(*places, feeding=theirs, holding=own).at_hubs
        self._destinations = Destinations(network, own)

    def day(self, day_trips: DayTrips) -> Day:
        """Find the connections to the day's own departures."""
        network = self._network
        buses, duplicates = buses_of(network, day_trips)
        day_trips, rides = buses.day_trips, buses.rides_in
        interchanges = self._interchanges.with_rides_in(rides.place, network.hub_at(rides.row))
        declared, set_aside = find_declared(buses)
        found = self._find(buses, interchanges, declared)
        if self._from_neighbours:
            none = declared.take(np.zeros(0, dtype=int))
            theirs = self._find(buses, self._from_neighbours, none, of_neighbours=True)
            found = found.with_neighbours(theirs)
        connections = _in_banks(buses, found.connections, found.in_pulse, self._destinations)
        timed = distinct(connections["hub"].to_numpy()[connections["kind"] != _MEET])
        return Day(
            day_trips=day_trips,
            following=buses.blocks.following,
            layover_s=buses.layover_s(),
            vehicle=buses.vehicle,
            inferred=~buses.blocks.stated,
            connections=connections,
            chance=found.chance,
            nearly_timed=found.nearly_timed,
            too_frequent=found.too_frequent,
            left_off=find_left_off(network, self._destinations, day_trips, connections, timed),
            warnings=[
                *clash_warnings(clashes(network.timetable, day_trips)),
                *duplicates,
                *set_aside,
            ],
            needs=buses_and_hours(network.timetable, day_trips, buses.blocks.following),
        )

    def _find(
        self,
        buses: Buses,
        interchanges: Interchanges,
        declared: Candidates,
        of_neighbours: bool = False,
    ) -> _Found:
        """Find the connections at some interchanges, to the day's infrequent departures."""
        network, day_trips = self._network, buses.day_trips
        times = network.departures(day_trips, distinct(interchanges.departing))
        times = times.take((day_trips.day[times.day_trip] == 0) & (times.headway_s == 0))
        tau_s, last_trip = self._destinations.tau(day_trips, times.place, times.time_s)
        least_s = 60 * network.setting_at("min_headway_min", times.place, times.time_s)
        holds = last_trip | (tau_s >= least_s)
        too_frequent = int((~holds).sum())
        encounters = Encounters(buses, interchanges, times.take(holds))
        if of_neighbours:
            encounters.allow_for_walks()
        timing = encounters.timing()
        found = _once_each(declared, find_undeclared(encounters, timing))
        in_pulse, nearly_timed = find_pulses(network, found, timing)
        kept = in_pulse | ~found.stretched
        if of_neighbours:
            in_pulse = in_pulse | on_routes_that_follow_them(encounters, found)
        return _Found(found.take(kept), in_pulse[kept], timing.chance, nearly_timed, too_frequent)


def _once_each(declared: Candidates, undeclared: Candidates) -> Candidates:
    """Two trips connect once at a hub. If declared, they connect elsewhere only at a layover."""
    both = Candidates.stacked([declared, undeclared])
    covered = np.isin(both.day_trip_pair, declared.day_trip_pair) & ~both.waits
    first = first_of_each(both.day_trip_pair, both.hub)
    return both.take((both.type == TIMED) | (first & ~covered))


def _in_banks(
    buses: Buses, found: Candidates, in_pulse: Bools, destinations: Destinations
) -> pd.DataFrame:
    """Give :attr:`Day.connections`."""
    timetable, banks = buses.network.timetable, find_banks(found.hub, found.departure_s)
    own_arrival_s = (
        timetable.arrival[found.from_row] + buses.day_trips.offset_s[found.from_day_trip]
    )
    ride_in_s = found.arrival_s - own_arrival_s
    departing = buses.network.hub_stop(found.to_trip, found.to_row)
    tau_s, last_trip = destinations.tau(buses.day_trips, departing, found.departure_s)
    columns = found.columns() | {
        "tau_s": tau_s,
        "last_trip": last_trip,
        "from_stop": timetable.stop[found.from_row],
        "arrival_s": own_arrival_s,
        "ride_in_s": ride_in_s,
        "walk_s": found.walk_s + ride_in_s,
        "walk_source": pd.Categorical.from_codes(found.walk_source, pd.Index(WALK_SOURCES)),
        "approximate": timetable.flags[found.to_row] & NO_TIMEPOINT > 0,
        "bank": banks.of_connection,
        "bank_s": banks.time_s[banks.of_connection],
        "kind": np.select([found.type == TIMED, in_pulse], [_DECLARED, _PULSE], _MEET),
    }
    by_arrival = found.from_row, found.from_day_trip, own_arrival_s
    order = np.lexsort((*by_arrival, found.to_row, found.to_day_trip, found.departure_s))
    return pd.DataFrame(columns).drop(columns=_WORKINGS).take(order).reset_index(drop=True)
