"""Telling design from chance: does a hub's timing beat its routes shifted at random?

Timing is scored on how well arrivals lead into departures, and on how many routes leave
together. Shifting every route by 0 to 59 minutes turns the lags between two routes round the
hour, so one table of score by turn for each pair of routes serves every shift.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, between, distinct, opens_group, pack
from gtfshold.inputs.settings import Settings
from gtfshold.threads import two_at_a_time

HOUR_MIN = 60
EARLIEST_LAG_MIN = -30  # The test sees every departure from here up to an hour later.
SHIFTS = 1999
STREET_STRICTNESS = 10  # Where no bus waits, a pulse needs this much better odds.
PAIR_LENIENCE = 5  # Two routes align by chance once in 30, so can never reach the usual odds.
_FIRST_SHIFTS = 40  # Enough to dismiss most hubs,
_HOPELESS = 8  # which this many of them beat.


class Lags(NamedTuple):
    """Minutes from an event of one route to a departure of another, at a hub."""

    hub: Ints
    from_route: Ints
    to_route: Ints
    lag_min: Ints


class Departures(NamedTuple):
    """The departures that could hold; ``waits`` marks those that start or lay over there."""

    hub: Ints
    route: Ints
    minute: Ints
    waits: Bools


def designed_hubs(
    arrivals: Lags, departures: Departures, hubs: int, settings: Settings
) -> tuple[Bools, Floats]:
    """Mark the hubs whose timing beats chance, and give the share of shifts that do as well."""
    lag = (np.arange(HOUR_MIN)[:, None] + np.arange(HOUR_MIN)) % HOUR_MIN
    # Best at a few minutes and strictly concave, so two-way meets score most when aligned.
    width = max(settings["max_gap_min"], 1)
    connecting = np.where(lag <= width, 1 - np.square(lag / width - 0.4), 0)
    together = np.maximum(1 - np.minimum(lag, HOUR_MIN - lag) / 3, 0)
    routes = 1 + int(max(arrivals.from_route.max(initial=0), departures.route.max(initial=0)))
    tables = [
        _by_turn(arrivals, connecting, routes),
        _by_turn(_between(departures), together, routes),
    ]
    keys, pair = np.unique(np.concatenate([keys for keys, _ in tables]), return_inverse=True)
    by_turn = np.zeros((len(keys), HOUR_MIN), dtype=np.int32)
    for rows, (_, table) in zip(np.split(pair, [len(tables[0][0])]), tables, strict=True):
        by_turn[rows] += table

    # A route's shifts depend only on its place among its hub's routes, not on the wider feed.
    hub = keys // routes**2
    members, ends = np.unique(
        [keys // routes, pack(hub, keys % routes, routes)], return_inverse=True
    )
    seat = np.arange(len(members)) - np.searchsorted(members, members // routes * routes)
    chance = _chance(hub, seat[ends.reshape(2, -1)], by_turn, hubs, settings["seed"])

    waiting = np.bincount(departures.hub, np.where(departures.waits, 2, -1), hubs) > 0
    lenience = np.where(np.bincount(members // routes, minlength=hubs) == 2, PAIR_LENIENCE, 1)
    odds = settings["pulse_significance"] * np.where(waiting, lenience, 1 / STREET_STRICTNESS)
    return chance <= odds, chance


def pulse_banks(hub: Ints, bank: Ints, time_s: Ints, by_chance: Floats) -> Bools:
    """Mark the banks that would make their hub a pulse, as against strays between its waves.

    Those are the large ones, those of fair size with more connections than random timing would
    give, and any at a minute past the hour where most banks qualify.
    """
    size = np.bincount(bank)
    bank_hub = np.zeros(len(size), dtype=int)
    bank_hub[bank] = hub
    usual = np.bincount(bank_hub, size**2)[bank_hub] / np.bincount(bank_hub, size)[bank_hub]
    wave = (size >= usual / 2) | (
        (size >= usual / 5) & (size > 1.25 * np.bincount(bank, by_chance))
    )
    slot = np.unique(pack(bank_hub, time_s // 60 % HOUR_MIN, HOUR_MIN), return_inverse=True)[1]
    return np.asarray(wave | (2 * np.bincount(slot, wave) >= np.bincount(slot))[slot])


def _between(departures: Departures) -> Lags:
    """Pair each departure with those of later-numbered routes in the hour around it."""
    key = pack(departures.hub, departures.minute, 2**18)
    order = np.argsort(key, kind="stable")
    key, hub, route = key[order], departures.hub[order], departures.route[order]
    one, other = between(key, key + EARLIEST_LAG_MIN, key + EARLIEST_LAG_MIN + HOUR_MIN - 1)
    once = route[one] < route[other]
    one, other = one[once], other[once]
    return Lags(hub[one], route[one], route[other], key[other] - key[one])


def _by_turn(lags: Lags, kernel: Floats, routes: int) -> tuple[Ints, Ints]:
    """Score each pair of routes at each turn, in units of its hub's spread under chance."""
    apart = lags.from_route != lags.to_route
    key = pack(pack(lags.hub, lags.from_route, routes), lags.to_route, routes)[apart]
    keys = distinct(key)
    cell = np.searchsorted(keys, key) * HOUR_MIN + lags.lag_min[apart] % HOUR_MIN
    counts = np.bincount(cell, minlength=len(keys) * HOUR_MIN).reshape(-1, HOUR_MIN)
    score = counts @ np.round(1000 * kernel)  # Whole numbers add up exactly, so ties are ties.
    hub = keys // routes**2
    spread = np.sqrt(np.bincount(hub, score.var(axis=1)))[hub]
    score -= score.min(axis=1, keepdims=True)
    return keys, np.round(10_000 * score / np.maximum(spread, 1)[:, None]).astype(np.int32)


def _chance(hub: Ints, seats: Ints, by_turn: Ints, hubs: int, seed: int) -> Floats:
    chance = np.ones(hubs)
    size = (seats.max(initial=0) + 1, SHIFTS)
    shifts = np.random.default_rng(seed).integers(HOUR_MIN, size=size).astype(np.int8)
    rows = np.arange(len(hub))
    for tried in (_FIRST_SHIFTS, SHIFTS):
        if not len(rows):
            break
        opens = np.flatnonzero(opens_group(hub[rows]))
        parts = np.array_split(shifts[:, :tried], max(tried // _FIRST_SHIFTS, 2), axis=1)
        as_good = partial(_as_good, seats[:, rows], np.tile(by_turn[rows], 2), opens)
        beaten = np.sum(two_at_a_time(as_good, parts), axis=0)
        chance[hub[rows[opens]]] = (1 + beaten) / (1 + tried)
        rows = rows[np.repeat(beaten < _HOPELESS, np.diff(opens, append=len(rows)))]
    return chance


def _as_good(seats: Ints, by_turn: Ints, opens: Ints, shifts: Ints) -> Ints:
    """Count the shifts that score as well as each hub. ``by_turn`` goes round the hour twice."""
    unturned = 2 * HOUR_MIN * np.arange(len(by_turn)) + HOUR_MIN
    turned = unturned + (shifts[seats[1]] - shifts[seats[0]]).T
    scores = np.add.reduceat(by_turn.take(turned), opens, axis=1)
    return np.asarray((scores >= np.add.reduceat(by_turn[:, 0], opens)).sum(axis=0))
