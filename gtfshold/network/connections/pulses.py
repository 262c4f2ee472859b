"""Which hubs are timed, and which of their banks make the pulse.

Design is told from chance by asking whether a hub's timing beats its routes shifted at random.
Timing is scored on how well arrivals lead into departures, and on how many routes leave
together. Shifting every route by 0 to 59 minutes turns the lags between two routes round the
hour, so one table of score by *turn* for each pair of routes serves every shift.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    between,
    distinct,
    group_numbers,
    opens_group,
    pack,
    place_in_group,
    ranges,
)
from gtfshold.inputs.settings import Settings
from gtfshold.network.connections.banks import Banks, find_banks
from gtfshold.network.connections.candidates import Candidates
from gtfshold.network.network import Network
from gtfshold.network.transfers import TIMED

HOUR_MIN = 60
EARLIEST_LAG_MIN = -30  # The test sees every departure from here up to an hour later.
SHIFTS = 1999
STREET_STRICTNESS = 10  # Where no bus waits, a pulse needs this much better odds.
PAIR_LENIENCE = 5  # Two routes align by chance once in 30, so can never reach the usual odds.
_FIRST_SHIFTS = 40  # Enough to dismiss most hubs,
_HOPELESS = 8  # which this many of them beat.
_ROUTES = 2**20  # More than any feed has, for packing a hub and two routes into one key.
_KEYS = (_ROUTES,) * 3
_TURNED_LAG_MIN = (np.arange(HOUR_MIN)[:, None] + np.arange(HOUR_MIN)) % HOUR_MIN  # Lag by turn.
_APART_MIN = np.minimum(_TURNED_LAG_MIN, HOUR_MIN - _TURNED_LAG_MIN)
_WORTH_OF_LEAVING_TOGETHER = np.maximum(1 - _APART_MIN / 3, 0)  # Nothing, three minutes apart.
LARGE = 2  # A large bank is at most this many times smaller than the usual one at its hub,
FAIR = 5  # and one of fair size this many.
LEAST_CONNECTIONS = 6  # In a day. Fewer make no timed hub, however well they fit.
LEAST_MEETS = 4  # Banks in a day, for two routes whose buses mostly do not meet.
ABOVE_CHANCE = 1.25
ROUND_THE_CORNER_M = 400.0
NEAR_MISS_CHANCE = 0.1
NEAR_MISS_ROUTES, NEAR_MISS_CONNECTIONS = 4, 40
CENTRE_ROUTES, CENTRE_CONNECTIONS = 5, 200  # A hub this large is worth a look on any timing,
STAGGERED_CHANCE = 0.95  # short of one that keeps its buses apart.


@dataclass(frozen=True)
class Lags(Columns):
    """Minutes from an arrival or departure of one route to a departure of another, at a hub."""

    hub: Ints
    from_route: Ints
    to_route: Ints
    lag_min: Ints


@dataclass(frozen=True)
class Leaving(Columns):
    """The departures that could hold; ``waits`` marks those that start or lay over there."""

    hub: Ints
    route: Ints
    minute: Ints
    waits: Bools


@dataclass(frozen=True)
class HubTiming(Columns):
    """How well each hub is timed.

    Attributes:
        chance, needed: The share of random shifts that do as well, and the most that a pulse has.
        buses_wait: Over a third of its departures start or lay over there: it is no street corner.
        departures: How many could hold there.
    """

    chance: Floats
    needed: Floats
    departures: Ints
    buses_wait: Bools

    @property
    def designed(self) -> Bools:
        return self.chance <= self.needed


def judge_timing(arrivals: Lags, departures: Leaving, hubs: int, settings: Settings) -> HubTiming:
    """Score each hub's real timetable against the shifted ones."""
    connecting = _scores(arrivals, _worth_of_connecting(settings["max_gap_min"]))
    together = _scores(_lags_between(departures), _WORTH_OF_LEAVING_TOGETHER)
    scores = connecting.add(together, fill_value=0).sort_index()
    # A route's shifts depend only on its place among the hub's, and so not on the wider feed.
    hub, *routes = np.unravel_index(scores.index.to_numpy(dtype=int), _KEYS)
    hub_and_route, which = np.unique(pack(hub, np.array(routes), _ROUTES), return_inverse=True)
    seats = place_in_group(hub_and_route // _ROUTES)[which.reshape(2, -1)]
    routes_at_hub = np.bincount(hub_and_route // _ROUTES, minlength=hubs)
    chance = _share_as_good(hub, seats, scores.to_numpy(dtype=np.int32), hubs, settings["seed"])
    buses_wait = np.bincount(departures.hub, np.where(departures.waits, 2, -1), hubs) > 0
    lenience = np.where(routes_at_hub == 2, PAIR_LENIENCE, 1)
    needed = settings["pulse_significance"] * np.where(buses_wait, lenience, 1 / STREET_STRICTNESS)
    return HubTiming(chance, needed, np.bincount(departures.hub, None, hubs), buses_wait)


def _worth_of_connecting(max_gap_min: float) -> Floats:
    """Best at a few minutes and strictly concave, so two-way meets score most when aligned."""
    lag, width = _TURNED_LAG_MIN, max(max_gap_min, 1)
    return np.where(lag <= width, 1 - np.square(lag / width - 0.4), 0)


def _lags_between(departures: Leaving) -> Lags:
    """Pair each departure with those of later-numbered routes in the hour around it."""
    key = pack(departures.hub, departures.minute, 2**18)
    order = np.argsort(key, kind="stable")
    key, hub, route = key[order], departures.hub[order], departures.route[order]
    one, other = between(key, key + EARLIEST_LAG_MIN, key + EARLIEST_LAG_MIN + HOUR_MIN - 1)
    once = route[one] < route[other]
    one, other = one[once], other[once]
    return Lags(hub[one], route[one], route[other], key[other] - key[one])


def _scores(lags: Lags, worth: Floats) -> pd.DataFrame:
    """Give a row for each hub and pair of routes, under one key, and a column for each turn.

    The unit is the hub's spread under chance, so that two kinds of score can add.
    """
    lags = lags.take(lags.from_route != lags.to_route)
    key = np.ravel_multi_index((lags.hub, lags.from_route, lags.to_route), _KEYS)
    row, keys = pd.factorize(key, sort=True)
    by_lag = np.bincount(row * HOUR_MIN + lags.lag_min % HOUR_MIN, minlength=len(keys) * HOUR_MIN)
    score = by_lag.reshape(-1, HOUR_MIN) @ np.round(1000 * worth)  # Whole, so that ties are ties.
    hub = keys // _ROUTES**2
    spread = np.sqrt(np.bincount(hub, score.var(axis=1)))[hub]
    score -= score.min(axis=1, keepdims=True)
    return pd.DataFrame(np.round(10_000 * score / np.maximum(spread, 1)[:, None]), keys, dtype="f4")


def _share_as_good(hub: Ints, seats: Ints, by_turn: Ints, hubs: int, seed: int) -> Floats:
    """Try a few shifts at every hub, and then all of them where there is still hope."""
    chance, size = np.ones(hubs), (seats.max(initial=0) + 1, SHIFTS)
    shifts = np.random.default_rng(seed).integers(HOUR_MIN, size=size).astype(np.int8)
    starts = np.flatnonzero(opens_group(hub))
    for start, end in pairwise([*starts, len(hub)]):
        pairs = np.arange(start, end)[:, None]
        for tried in (_FIRST_SHIFTS, SHIFTS):
            turn = shifts[seats[1, start:end], :tried] - shifts[seats[0, start:end], :tried]
            as_good = (by_turn[pairs, turn].sum(axis=0) >= by_turn[start:end, 0].sum()).sum()
            chance[hub[start]] = (1 + as_good) / (1 + tried)
            if as_good >= _HOPELESS:
                break
    return chance


def find_pulses(network: Network, found: Candidates, timing: HubTiming) -> tuple[Bools, Bools]:
    """Mark the connections that are in a pulse, and the hubs that just miss being timed.

    A pulse is a main wave at a hub that beats chance, or any bank at one in ``timed_hubs``.
    """
    named = np.isin(np.arange(len(timing)), network.assumed.timed_hubs)
    declared = np.bincount(found.hub, found.type == TIMED, len(timing)) > 0
    hopeful = timing.designed[found.hub]  # No other hub's banks need be looked at.
    banks = find_banks(found.hub[hopeful], found.departure_s[hopeful])
    connections = np.bincount(found.hub, None, len(timing))
    often = np.bincount(banks.hub, None, len(timing)) >= LEAST_MEETS
    often |= 2 * connections > timing.departures
    beyond_doubt = timing.chance <= network.assumed.settings["pulse_significance"]
    designed = timing.designed & (connections >= LEAST_CONNECTIONS) & (often | beyond_doubt)
    timed = designed | named | declared
    designed &= ~_echoes(network, found, timing, timed)
    in_wave = np.zeros(len(found), dtype=bool)
    in_wave[hopeful] = main_waves(banks, found.by_chance[hopeful])[banks.of_connection]
    pulse = (in_wave & designed[found.hub]) | named[found.hub]
    return pulse, _near_misses(network, found, timing) & ~timed


def _echoes(network: Network, found: Candidates, timing: HubTiming, timed: Bools) -> Bools:
    """Mark the hubs that are in step only because their buses keep to a timetable made elsewhere.

    Such a hub is a street corner, for most departures or most connections, or it passed only on the
    easier odds for two routes. In most of its connections a bus just drives through, and both buses
    also serve a timed hub that ranks higher (one where buses wait, or else a busier one), or both
    wait at the same busier hub. Any hub is one, too, if the buses that drive through it are on
    their way to or from a higher timed hub round the corner.
    """
    hub_stops, weight = network.hub_stops, network.hubs.weight
    neither_waits = np.bincount(found.hub, np.where(found.waits, -1, 1), len(timed)) > 0
    corner = ~timing.buses_wait | neither_waits
    slight = corner | (timing.chance > network.assumed.settings["pulse_significance"])
    found = found.take(timed[found.hub])
    feeder, onward = (network.patterns.of_trip[trip] for trip in (found.from_trip, found.to_trip))
    rank = np.argsort(np.lexsort((weight, ~corner)))
    highest = np.maximum.reduceat(np.where(timed, rank, -1)[hub_stops.hub], hub_stops.first[:-1])
    from_elsewhere = np.minimum(highest[feeder], highest[onward]) > rank[found.hub]

    stops = np.where(slight[found.hub], np.diff(hub_stops.first)[feeder], 0)
    row, hub_stop = ranges(hub_stops.first[feeder], stops)
    hub = hub_stops.hub[hub_stop]
    waiting = pack(hub_stops.pattern, hub_stops.hub, len(timed))[hub_stops.waits]
    shared = hub_stops.waits[hub_stop] & np.isin(pack(onward[row], hub, len(timed)), waiting)
    from_elsewhere[row[shared & (weight[hub] > weight[found.hub[row]])]] = True

    from_elsewhere &= slight[found.hub]

    where, both_wait = network.hubs.where[network.hubs.main_stop], np.ones(len(found), dtype=bool)
    for trip, stop_time in ((found.from_trip, found.from_row), (found.to_trip, found.to_row)):
        here = network.hub_stop(trip, stop_time)
        both_wait &= hub_stops.waits[here]
        for step in (-2, -1, 1, 2):
            near = np.clip(here + step, hub_stops.behind(here)[0], hub_stops.ahead(here)[1] - 1)
            hub = hub_stops.hub[near]
            close = geometry.metres(where[hub], where[found.hub]) <= ROUND_THE_CORNER_M
            is_pulse = timed[hub] & (rank[hub] > rank[found.hub]) & hub_stops.waits[near]
            from_elsewhere |= close & is_pulse & ~hub_stops.waits[here]
    echoing = np.bincount(found.hub, from_elsewhere & ~both_wait, len(timed))
    return np.asarray(2 * echoing > np.bincount(found.hub, minlength=len(timed)))


def _near_misses(network: Network, found: Candidates, timing: HubTiming) -> Bools:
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
    minute = group_numbers(banks.hub, banks.time_s // 60 % HOUR_MIN)
    return np.asarray(wave | (2 * np.bincount(minute, wave) >= np.bincount(minute))[minute])
