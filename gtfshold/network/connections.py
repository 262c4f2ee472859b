"""A service day's connections, each with its τ, its bank and its kind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, distinct
from gtfshold.network.alternatives import Destinations
from gtfshold.network.banks import find_banks
from gtfshold.network.blocks import Blocks, layover_s, stated_blocks
from gtfshold.network.candidates import Candidates
from gtfshold.network.chance import Timing
from gtfshold.network.changes import WALK_SOURCES, first_of_each
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.declared import Declared, find_declared
from gtfshold.network.hub_stops import NO_TIMEPOINT
from gtfshold.network.inferred_blocks import infer_blocks
from gtfshold.network.interchanges import find_interchanges
from gtfshold.network.network import Network
from gtfshold.network.passing_times import PassingTimes
from gtfshold.network.pulses import main_waves
from gtfshold.network.tau import Departures, Tau, find_tau
from gtfshold.network.transfers import TIMED
from gtfshold.network.undeclared import Encounters, find_undeclared
from gtfshold.threads import meanwhile

KINDS = ("declared", "pulse", "meet")
_DECLARED, _PULSE, _MEET = range(3)


@dataclass(frozen=True)
class Day:
    """One service day's network.

    Attributes:
        following, layover_s: Each day trip's next one and the slack before it, or -1.
        inferred: The feed does not give this day trip's block.
        connections: Sorted by departure and then by arrival. The columns are ``from_`` and ``to_``
            ``day_trip``, ``row``, ``trip``, ``route`` and ``stop``; ``hub``, ``arrival_s``,
            ``departure_s``, ``walk_s``, ``walk_source`` (as text), ``tau_s``, ``last_trip`` and
            ``back``, all as in :class:`Candidates`; ``bank``, ``bank_s`` (its time) and ``kind``
            (a place in ``KINDS``); and ``approximate``, true if the departure is at no timepoint.
        chance: For each hub, how often random timing does as well.
        too_frequent: How many departures were passed over for their short headway.
    """

    day_trips: DayTrips
    following: Ints
    layover_s: Ints
    inferred: Bools
    connections: pd.DataFrame
    chance: Floats
    too_frequent: int
    warnings: list[str]


class Connector:
    """Finds connections day by day, sharing the geography between the days."""

    def __init__(self, network: Network, days: list[DayTrips]) -> None:
        in_use = np.zeros(len(network.patterns.route), dtype=bool)
        for day_trips in days:
            in_use[network.patterns.of_trip[day_trips.trip]] = True
        self._network = network
        self._interchanges = find_interchanges(network.hub_stops, network.hubs, in_use)
        self._destinations = Destinations(network.hub_stops, in_use)

    def day(self, day_trips: DayTrips) -> Day:
        """Find the connections to the day's own departures."""
        network = self._network
        blocks = stated_blocks(network.timetable, day_trips)
        vehicle = blocks.vehicles()
        declared = find_declared(network, day_trips, vehicle)
        departures = self._departures(day_trips, declared)
        holding, tau, too_frequent = self._worth_holding(departures)
        encounters = Encounters.of(network, day_trips, self._interchanges, holding, vehicle)
        timing = meanwhile(encounters.timing)
        undeclared = find_undeclared(encounters, tau)
        found = _once_each(_with_tau(network, departures, declared), undeclared)
        blocks, found = _without_turning_round(network, day_trips, blocks, found)
        return Day(
            day_trips=day_trips,
            following=blocks.following,
            layover_s=layover_s(network.timetable, network.hubs, day_trips, blocks.following),
            inferred=~blocks.stated,
            connections=_in_banks(network, found, timing.result()),
            chance=timing.result().chance,
            too_frequent=too_frequent,
            warnings=declared.warnings + blocks.warnings(),
        )

    def _departures(self, day_trips: DayTrips, declared: Declared) -> Departures:
        """List the buses that might hold, and those that riders could take instead."""
        named = self._network.hub_stop(declared.changes.to_trip, declared.changes.to_row)
        alternatives = self._destinations.alternatives(
            distinct(self._interchanges.departing, named)
        )
        return Departures.of(self._network, day_trips, alternatives)

    def _worth_holding(self, departures: Departures) -> tuple[PassingTimes, Tau, int]:
        """Give the day's timetabled departures from interchanges, with τ, less the frequent ones.

        Also count those.
        """
        network, times = self._network, departures.times
        own = (departures.day_trips.day[times.day_trip] == 0) & (times.headway_s == 0)
        times = times.take(own & np.isin(times.place, self._interchanges.departing))
        tau = find_tau(network, departures, times.place, times.time_s)
        least_s = 60 * network.setting_at("min_headway_min", times.place, times.time_s)
        worth = tau.last_trip | (tau.tau_s >= least_s)
        return times.take(worth), tau.take(worth), int((~worth).sum())


def _with_tau(network: Network, departures: Departures, declared: Declared) -> Candidates:
    changes = declared.changes
    hub_stop = network.hub_stop(changes.to_trip, changes.to_row)
    return Candidates(
        **changes.columns(),
        **find_tau(network, departures, hub_stop, changes.departure_s).columns(),
        back=declared.back,
        waits=np.ones(len(changes), dtype=bool),
        by_chance=np.zeros(len(changes)),
    )


def _once_each(declared: Candidates, undeclared: Candidates) -> Candidates:
    """Two trips connect once at a hub. If declared, they connect elsewhere only at a layover."""
    both = Candidates.stacked([declared, undeclared])
    covered = np.isin(both.day_trip_pair, declared.day_trip_pair) & ~both.waits
    return both.take(
        (both.type == TIMED) | (first_of_each(both.day_trip_pair, both.hub) & ~covered)
    )


def _without_turning_round(
    network: Network, day_trips: DayTrips, blocks: Blocks, found: Candidates
) -> tuple[Blocks, Candidates]:
    """With no blocks, a route's bus that ends where its next trip starts is likely that trip."""
    first_row, last_row = day_trips.ends(network.timetable)
    feeder, onward = found.from_day_trip, found.to_day_trip
    at_termini = (found.from_row == last_row[feeder]) & (found.to_row == first_row[onward])
    may_turn = at_termini & (found.type != TIMED)
    two_buses = ~may_turn & ~blocks.stated[feeder] & (found.from_route == found.to_route)
    apart = set(zip(feeder[two_buses].tolist(), onward[two_buses].tolist(), strict=True))
    blocks = infer_blocks(network, day_trips, blocks, apart)
    return blocks, found.take(~may_turn | (blocks.following[feeder] != onward))


def _in_banks(network: Network, found: Candidates, timing: Timing) -> pd.DataFrame:
    """Give :attr:`Day.connections`."""
    by_arrival = found.from_row, found.from_day_trip, found.arrival_s
    found = found.take(
        np.lexsort((*by_arrival, found.to_row, found.to_day_trip, found.departure_s))
    )
    banks = find_banks(found.hub, found.departure_s)
    pulse = main_waves(banks, found.by_chance) & timing.designed[banks.hub]
    bank = banks.of_connection
    table = pd.DataFrame(found.columns()).drop(columns=["by_chance", "waits", "transfer", "type"])
    return table.assign(
        walk_source=pd.Categorical.from_codes(found.walk_source, pd.Index(WALK_SOURCES)),
        approximate=network.timetable.flags[found.to_row] & NO_TIMEPOINT > 0,
        bank=bank,
        bank_s=banks.time_s[bank],
        kind=np.select([found.type == TIMED, pulse[bank]], [_DECLARED, _PULSE], _MEET),
    )
