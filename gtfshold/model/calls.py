"""The call rule: a driver radios ahead, so the bus knows how many are coming, and roughly when.

Waiting until t for n riders spares them n·w·(τ − t), and costs everyone aboard and further on for
each minute. With a perfect estimate it pays while the first is more than the second. Estimates
err, so some waits are given up after the grace, and some that would have paid are never begun.

Times are minutes after the scheduled departure, and costs are rider-minutes.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from gtfshold.arrays import Bools, Columns, Floats, Ints, distinct, pack
from gtfshold.model.forecast import Values
from gtfshold.model.grid import Departures
from gtfshold.model.limits import Price
from gtfshold.threads import two_at_a_time

PARTIES = 3  # Limits are for 1, 2, and 3 or more riders.
GRACE_MIN = 2
# Prices are found for a day with no calls, but calls protect later connections too. Simulated
# savings differ by a few percent from 0.7 to 1, and the lower end leaves fewer riders behind.
KNOCK_ON_SHARE = 0.7
_FEWEST_RIDERS = 0.02  # Where nobody is expected to change, somebody still may.
_PAST_THE_CAP_MIN = 5  # Feeders later than this are never mistaken for ones worth waiting for.
_DEPARTURES_AT_ONCE = 4000


@dataclass(frozen=True)
class CallRules(Columns):
    """A rule in each row.

    Attributes:
        limit_min: (row, party size). Wait for riders who are expected by then; 0 means never.
        grace_min: How long past the limit to go on waiting, if they prove later than expected.
    """

    limit_min: Floats
    grace_min: Floats

    def limit_for(self, riders: Ints) -> Floats:
        """Give each row's limit for a whole number of riders. Any further axis is kept."""
        with_nobody = np.column_stack([np.zeros(len(self)), self.limit_min])
        first = (PARTIES + 1) * np.arange(len(self)).reshape(-1, *[1] * (riders.ndim - 1))
        return np.asarray(with_nobody.take(first + np.minimum(riders, PARTIES)))


def worth_waiting(limit: Values, expected: Values) -> Bools:
    """Say whether a bus that is ready starts to wait, for riders who are expected at some time."""
    return np.asarray((limit > 0) & (expected <= limit + 1e-9))


def grace_within(cap: Ints) -> Ints:
    """Give the grace that leaves a limit some room under a cap."""
    return np.minimum(GRACE_MIN, (cap + 1) // 3)


def call_savings(buses: Departures, price: Price, error_per_min: Values) -> Floats:
    """Give (departure, party size, limit in whole minutes): what that limit saves on average.

    ``error_per_min`` is the variance of each departure's estimates for each minute still to go.
    Limits that pass the cap, with their grace, are left for the caller to rule out.
    """
    savings = np.zeros((len(buses.tau), PARTIES, buses.cap.max() + 1), dtype=np.float32)
    # Errors within a factor of 2 of each other share one table.
    doublings = np.round(np.log2(np.clip(error_per_min / 0.6, 2.0**-6, 2.0**6))).astype(int)
    doublings = np.broadcast_to(doublings, buses.cap.shape)
    kind = pack(buses.cap, doublings + 6, 13)
    batches = []
    for each in distinct(kind[buses.cap > 0]):
        alike = np.flatnonzero(kind == each)
        batches += np.array_split(alike, 1 + len(alike) // _DEPARTURES_AT_ONCE)

    def work(rows: Ints) -> None:
        cap, error = int(buses.cap[rows[0]]), 0.6 * 2.0 ** doublings[rows[0]]
        savings[rows, :, : cap + 1] = _savings(buses.take(rows)[0], price[rows], cap, error)

    two_at_a_time(work, batches)
    return savings


def _savings(buses: Departures, price: Price, cap: int, error_per_min: float) -> Floats:
    """Add up, over the minute in which each party really comes, what each limit does for it."""
    edges = np.arange(cap + _PAST_THE_CAP_MIN + 1.0)
    times, limits = edges[1:] - 0.5, np.arange(cap + 1)
    parties, riders = _parties_by_minute(buses, edges)
    aboard = buses.onboard + np.bincount(buses.of_feeder, buses.riders)
    per_minute = (aboard + KNOCK_ON_SHARE * price.at(times[:, None])).T
    spared = buses.wait_weight * np.maximum(buses.tau[:, None] - times, 0)

    def waits(gone: Floats) -> tuple[Floats, Floats]:
        """Give the cost of standing until each edge, and the net gain of each wait that ends well.

        Both count only as far as the bus would otherwise be ``gone``.
        """
        standing = np.cumsum(per_minute * gone, axis=1)
        net = riders * (spared * gone) - parties * (standing - per_minute * gone / 2)
        return np.pad(standing, ((0, 0), (1, 0))), net

    ready = buses.ready.cdf(times[:, None]).T
    awaited = (parties * ((waits(ready)[1] > 0) & (times < cap))).sum(axis=0)
    others_to_come = np.cumsum(awaited[:, ::-1], axis=1)[:, ::-1] - awaited / 2
    standing, net = waits(ready * np.exp(-others_to_come))

    begins = scipy.special.ndtr(
        (limits - times[:, None]) / np.sqrt(error_per_min * times[:, None])
    ) * (limits > 0)
    gives_up = limits + grace_within(np.array(cap))
    in_time = times[:, None] < gives_up
    saved = net @ (begins * in_time) - (parties @ (begins * ~in_time)) * standing[:, gives_up]
    return np.asarray(saved.transpose(1, 0, 2))


def _parties_by_minute(buses: Departures, edges: Floats) -> tuple[Floats, Floats]:
    """Give (party size, departure, minute): the parties expected at the door, and their riders.

    Each feeder's riders are a Poisson number.
    """
    mean = np.maximum(buses.riders, _FEWEST_RIDERS)
    one = mean * np.exp(-mean)
    two = one * mean / 2
    more, riders_of_more = -np.expm1(-mean) - one - two, mean - one - 2 * two
    comes = np.diff(buses.arrival.cdf(edges[:, None]), axis=0).T

    def by_departure(weight: Floats) -> Floats:
        feeders = np.arange(len(mean))
        return np.asarray(scipy.sparse.csr_array((weight, feeders, buses.first)) @ comes)

    parties = np.array([by_departure(each) for each in (one, two, more)])
    return parties, np.array([parties[0], 2 * parties[1], by_departure(riders_of_more)])
