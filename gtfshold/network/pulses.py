"""Which hubs are timed, and which of their banks make the pulse."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, distinct, pack
from gtfshold.network.banks import Banks, find_banks
from gtfshold.network.candidates import Candidates
from gtfshold.network.chance import Timing
from gtfshold.network.network import Network
from gtfshold.network.transfers import TIMED

LARGE = 2  # A large bank is at most this many times smaller than the usual one at its hub,
FAIR = 5  # and one of fair size this many.
ABOVE_CHANCE = 1.25
NEAR_MISS_CHANCE = 0.1
NEAR_MISS_ROUTES, NEAR_MISS_CONNECTIONS = 4, 40
CENTRE_ROUTES, CENTRE_CONNECTIONS = 5, 200  # A hub this large is worth a look on any timing,
STAGGERED_CHANCE = 0.95  # short of one that keeps its buses apart.


@dataclass(frozen=True)
class Pulses:
    """A day's timed hubs.

    Attributes:
        in_pulse: For each connection, whether its bank is part of a pulse.
        nearly_timed: For each hub, whether it is not timed, but a planner may well say that it is.
    """

    in_pulse: Bools
    nearly_timed: Bools


def find_pulses(network: Network, found: Candidates, timing: Timing) -> Pulses:
    """A pulse is a main wave at a hub that beats chance, or any bank at one in ``timed_hubs``."""
    named = np.isin(np.arange(len(timing)), network.assumed.timed_hubs)
    declared = np.bincount(found.hub, found.type == TIMED, len(timing)) > 0
    timed = timing.designed | named | declared
    designed = timing.designed & ~_echoes(network, found, timing, timed)
    banks = find_banks(found.hub, found.departure_s)
    pulse = (main_waves(banks, found.by_chance) & designed[banks.hub]) | named[banks.hub]
    return Pulses(pulse[banks.of_connection], _near_misses(network, found, timing) & ~timed)


def _echoes(network: Network, found: Candidates, timing: Timing, timed: Bools) -> Bools:
    """Mark the hubs that are in step only because their buses keep to a pulse elsewhere.

    Such a hub is a street corner, or passed only on the easier odds for two routes. In most of its
    connections a bus just drives through, and both buses also serve a timed hub that ranks higher:
    one where buses wait, or else a busier one.
    """
    hub_stops, pattern = network.hub_stops, network.patterns.of_trip
    rank = np.argsort(np.lexsort((network.hubs.weight, timing.buses_wait)))
    highest = np.maximum.reduceat(np.where(timed, rank, -1)[hub_stops.hub], hub_stops.first[:-1])
    of_both = np.minimum(highest[pattern[found.from_trip]], highest[pattern[found.to_trip]])
    both_wait = hub_stops.waits[network.hub_stop(found.from_trip, found.from_row)]
    both_wait &= hub_stops.waits[network.hub_stop(found.to_trip, found.to_row)]
    echoing = np.bincount(found.hub, (of_both > rank[found.hub]) & ~both_wait, len(timed))
    slight = ~timing.buses_wait | (timing.chance > network.assumed.settings["pulse_significance"])
    return np.asarray(slight & (2 * echoing > np.bincount(found.hub, minlength=len(timed))))


def _near_misses(network: Network, found: Candidates, timing: Timing) -> Bools:
    """Mark the hubs where several routes wait, if well timed or the size of a transit centre."""
    waits = network.hub_stops.waits[network.hub_stop(found.to_trip, found.to_row)]
    hub_and_route = distinct(pack(found.hub, found.to_route, 2**31)[waits])
    routes = np.bincount(hub_and_route // 2**31, minlength=len(timing))
    connections = np.bincount(found.hub, minlength=len(timing))
    well_timed = timing.chance <= NEAR_MISS_CHANCE
    well_timed &= (routes >= NEAR_MISS_ROUTES) & (connections >= NEAR_MISS_CONNECTIONS)
    centre = (routes >= CENTRE_ROUTES) & (connections >= CENTRE_CONNECTIONS)
    centre &= timing.chance < STAGGERED_CHANCE
    return np.asarray(timing.buses_wait & (well_timed | centre))


def main_waves(banks: Banks, by_chance: Floats) -> Bools:
    """Mark the banks that would be a pulse if their hub's timing were designed.

    Those are the large ones, those of fair size with more connections than random timing would
    give, and any at a minute past the hour where most banks qualify.
    """
    size = np.bincount(banks.of_connection)
    usual = np.bincount(banks.hub, size**2)[banks.hub] / np.bincount(banks.hub, size)[banks.hub]
    beats_chance = size > ABOVE_CHANCE * np.bincount(banks.of_connection, by_chance)
    wave = (size >= usual / LARGE) | ((size >= usual / FAIR) & beats_chance)
    return wave | _most_of_group(wave, pack(banks.hub, banks.time_s // 60 % 60, 60))


def _most_of_group(marked: Bools, key: Ints) -> Bools:
    """Mark the rows of each key that has at least half of its rows marked."""
    group = np.unique(key, return_inverse=True)[1]
    return np.asarray(2 * np.bincount(group, marked) >= np.bincount(group))[group]
