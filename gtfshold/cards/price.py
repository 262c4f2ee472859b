"""What a called hold is worth. The bus knows how many are coming, and roughly when.

Waiting until t for n riders spares them n·w·(τ − t), and costs everyone aboard and further on for
each minute. With a perfect estimate it pays while the first is more than the second. Estimates
err, so some waits are given up after the grace, and some that would have paid are never begun.

Times are minutes after the scheduled departure, and costs are rider-minutes.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from gtfshold.arrays import Columns, Floats, Ints, distinct, pack
from gtfshold.cards.rule import GRACE_MIN, PARTIES, CallRules, grace_within
from gtfshold.model.forecast import Values
from gtfshold.model.grid import Departures
from gtfshold.model.limits import Price
from gtfshold.threads import MANY_CONNECTIONS, two_at_a_time

# A single wait is priced at this share of its knock-on. That leans as the default card does, which
# gives up a few percent of the saving to leave fewer riders behind.
KNOCK_ON_SHARE = 0.7
_FEWEST_RIDERS = 0.02  # Where nobody is expected to change, somebody still may.
_PAST_THE_CAP_MIN = 5  # Feeders later than this are never mistaken for ones worth waiting for.
_DEPARTURES_AT_ONCE = 4000
# Roughly, a minute's hold makes this many later departures late, and less the more slack follows.
_MADE_LATE_LATER, _SLACK_THAT_HALVES_IT_MIN = 0.04, 3
GRACES_MIN = (GRACE_MIN, 1)


def spared_each(tau: Values, door: Values, wait_weight: float) -> Floats:
    """Give what one rider gains by catching a bus at some time, and not the next one."""
    return np.asarray(wait_weight * np.maximum(tau - door, 0))


def cost_of_wait(aboard: float, price: Price, start: float, end: float) -> float:
    """Give what it costs one bus to stand from ``start`` to ``end``."""
    return float((aboard + KNOCK_ON_SHARE * price.at((start + end) / 2).item()) * (end - start))


@dataclass(frozen=True)
class Effects(Columns):
    """What each limit does, as (departure, grace of ``GRACES_MIN``, party size, whole minutes).

    Attributes:
        saving: Rider-minutes, on average.
        late: The departures that it makes late, here and later.
        spared: The riders whom it keeps from being left behind here.
    """

    saving: Floats
    late: Floats
    spared: Floats


def limit_effects(
    buses: Departures, price: Price, error_per_min: Values, slack_min: Floats, late_after_min: float
) -> Effects:
    """Work out every limit of every departure.

    ``error_per_min`` is the variance of each departure's estimates for each minute still to go.
    ``slack_min`` is the layover after its trip, and NaN if no trip follows.
    Limits that pass the cap, with their grace, are left for the caller to rule out.
    """
    shape = 3, len(buses.tau), len(GRACES_MIN), PARTIES, buses.cap.max() + 1
    tables = np.zeros(shape, dtype=np.float32)
    # Errors within a factor of 2 of each other share one table.
    doublings = np.round(np.log2(np.clip(error_per_min / 0.6, 2.0**-6, 2.0**6))).astype(int)
    doublings = np.broadcast_to(doublings, buses.cap.shape)
    knock_on = _MADE_LATE_LATER * np.fmax(0.5 ** (slack_min / _SLACK_THAT_HALVES_IT_MIN), 0.05)
    kind = pack(buses.cap, doublings + 6, 13)

    def fill(rows: Ints) -> None:
        cap, error = int(buses.cap[rows[0]]), 0.6 * 2.0 ** doublings[rows[0]]
        some = buses.take(rows)[0], price[rows], knock_on[rows, None]
        tables[:, rows, :, :, : cap + 1] = _tables(*some, cap, error, late_after_min)

    for alike in (np.flatnonzero(kind == each) for each in distinct(kind[buses.cap > 0])):
        parts = np.array_split(alike, 1 + len(alike) // _DEPARTURES_AT_ONCE)
        two_at_a_time(fill, parts, len(buses.riders) > MANY_CONNECTIONS)
    return Effects(*tables)


def _tables(
    buses: Departures, price: Price, knock_on: Floats, cap: int, error: float, late_after_min: float
) -> Floats:
    """Add up, over the minute in which each party really comes, what each limit does for it.

    A wait counts only as far as the bus would otherwise be ``gone``, a chance for each minute.
    """
    edges = np.arange(cap + _PAST_THE_CAP_MIN + 1.0)
    times, limits = edges[1:] - 0.5, np.arange(cap + 1)
    parties, riders = _parties_by_minute(buses, edges)
    each_gains = spared_each(buses.tau[:, None], times, buses.wait_weight)
    aboard = buses.onboard + np.bincount(buses.of_feeder, buses.riders)
    minute_costs = (aboard + price.at(times[:, None])).T

    def gain_if_awaited(gone: Floats) -> Floats:
        standing = np.cumsum(minute_costs * gone, axis=1) - minute_costs * gone / 2
        return np.asarray(riders * (each_gains * gone) - parties * standing)

    # It is gone if it is ready, and is not waiting for some later party.
    ready = buses.ready.cdf(times[:, None]).T
    awaited = (parties * ((gain_if_awaited(ready) > 0) & (times < cap))).sum(axis=0)
    gone = ready * np.exp(awaited / 2 - np.cumsum(awaited[:, ::-1], axis=1)[:, ::-1])
    gain = gain_if_awaited(gone)
    cost_of_standing = np.pad(np.cumsum(minute_costs * gone, axis=1), ((0, 0), (1, 0)))
    on_time_otherwise = gone[:, [min(int(late_after_min), len(times) - 1)]]
    begins = _chance_of_beginning(limits, times[:, None], error)

    saving, late, spared = [], [], []
    for grace in GRACES_MIN:
        gives_up = limits + np.minimum(grace, grace_within(np.array(cap)))
        in_time, leaves = times[:, None] < gives_up, np.minimum(times[:, None], gives_up)
        waits_in_vain = parties @ (begins * ~in_time)
        saving.append(gain @ (begins * in_time) - waits_in_vain * cost_of_standing[:, gives_up])
        late_here = parties @ (begins * (leaves > late_after_min))
        late.append(on_time_otherwise * (late_here + knock_on * (parties @ (begins * leaves))))
        spared.append((riders * gone) @ (begins * in_time))
    return np.array([saving, late, spared]).transpose(0, 3, 1, 2, 4)


def _chance_of_beginning(limit: Values, time: Values, error_per_min: Values) -> Floats:
    """Give how often riders who will come at some time are expected within a limit."""
    error = np.sqrt(np.maximum(error_per_min * time, 1e-9))
    return np.asarray(scipy.special.ndtr((limit - time) / error) * (limit > 0))


def misses_spared(
    buses: Departures, rules: CallRules, error_per_min: Values, calls: float
) -> Floats:
    """Give, for each feeder, how much less often one of its riders misses the bus under a card.

    The bus may wait for that rider's party, or be waiting for another's. A share of drivers calls.
    """
    limit, grace = rules.limit_min.T[:, None], rules.grace_min
    edges = np.arange(0, np.ceil(limit.max() + grace.max()) + 1.5, 0.5)[:, None]
    times, comes = edges[1:] - 0.25, np.diff(buses.arrival.cdf(edges), axis=0)
    awaited = calls * _chance_of_beginning(limit, times, error_per_min) * (times < limit + grace)
    nobody, one, two = _chances_of_few(buses.riders)
    by_parties = (np.array([one, two, 1 - nobody - one - two])[:, None] * awaited).sum(axis=0)
    by_own = (np.array([nobody, one, 1 - nobody - one])[:, None] * awaited).sum(axis=0)

    still_awaited = np.cumsum((by_parties * comes)[::-1], axis=0)[::-1] - by_parties * comes / 2
    at_bus = np.add.reduceat(still_awaited, buses.first[:-1], axis=1)[:, buses.of_feeder]
    stays = 1 - np.exp(still_awaited - at_bus) * (1 - by_own)
    return np.asarray((comes * buses.ready.cdf(times)[:, buses.of_feeder] * stays).sum(axis=0))


def _parties_by_minute(buses: Departures, edges: Floats) -> tuple[Floats, Floats]:
    """Give (party size, departure, minute): the parties expected at the door, and their riders.

    Each feeder's riders are a Poisson number.
    """
    mean = np.maximum(buses.riders, _FEWEST_RIDERS)
    _, one, two = _chances_of_few(mean)
    more, riders_of_more = -np.expm1(-mean) - one - two, mean - one - 2 * two
    comes = np.diff(buses.arrival.cdf(edges[:, None]), axis=0).T

    def by_departure(weight: Floats) -> Floats:
        feeders = np.arange(len(mean))
        return np.asarray(scipy.sparse.csr_array((weight, feeders, buses.first)) @ comes)

    parties = np.array([by_departure(each) for each in (one, two, more)])
    return parties, np.array([parties[0], 2 * parties[1], by_departure(riders_of_more)])


def _chances_of_few(mean: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the chances of no rider, of one and of two."""
    nobody = np.exp(-mean)
    return nobody, nobody * mean, nobody * mean * mean / 2
