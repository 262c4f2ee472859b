"""What is known of feeders on their way in: the estimate for a call, and the tracked policy."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, opens_group
from gtfshold.cards.rule import waits_for
from gtfshold.model.forecast import LEAST_SD, Spread, Values
from gtfshold.model.limits import Price
from gtfshold.model.live import Waiting, best_hold, expected_arrival, sighted
from gtfshold.rules.plan import Plan


@dataclass(frozen=True)
class Sightings:
    """Each feeder's passages on its way in: (feeder, passage), in the order driven.

    Attributes:
        time: When it passed, in minutes from the scheduled departure; infinite for padding.
        state, shift: Its lateness less the stop's usual shift, and that shift.
        minutes: Its scheduled time from there to the hub.
        seen_by_min: How far from the hub each is sure to have been seen, if that is known.
    """

    time: Floats
    state: Floats
    shift: Floats
    minutes: Floats
    seen_by_min: Values = 0.0


@dataclass(frozen=True)
class Calls:
    """Feeders that have called in riders for a bus that is ``ready`` before they reach its door."""

    connection: Ints
    limit: Floats
    grace: Floats
    ready: Floats
    door: Floats


def gives_up(plan: Plan, call: Calls, seen: Sightings) -> Floats:
    """Give when the bus stops waiting for each, hearing a new estimate at every passage.

    Where it never begins, that is 0.
    """
    connections, row = plan.connections, call.connection
    walk, latest = connections.walk_min[row], call.limit + call.grace
    arrives = expected_arrival(
        plan.profile(connections.feeder_checkpoint[row, None]),
        seen.state,
        seen.minutes,
        connections.usual_shift_min[row, None] - seen.shift,
        seen.time,
    )
    known, at = _latest(seen, np.arange(len(row)), call.ready)
    unseen = np.maximum(plan.due[row] - walk, call.ready + seen.seen_by_min)
    on_the_way = np.maximum(np.where(known, arrives[at], unseen), call.ready) + walk
    expected = np.where(call.door - walk <= call.ready, call.door, on_the_way)
    begins = waits_for(call.limit, call.grace, expected, call.ready, waiting=False)

    limit, grace = call.limit[:, None], call.grace[:, None]
    goes_on = waits_for(limit, grace, arrives + walk[:, None], seen.time, waiting=True)
    heard = (seen.time > call.ready[:, None]) & (seen.time < (call.door - walk)[:, None])
    bad_news = np.where(heard & ~goes_on, seen.time, np.inf).min(axis=1)
    # Riders who are not off their bus by this time cannot walk to the door within the grace.
    overdue = np.where(call.door > latest, latest - walk, latest)
    return np.where(begins, np.minimum(bad_news, overdue), 0)


def tracked_leaves(
    plan: Plan, connection: Ints, of: Ints, ready: Floats, door: Floats, seen: Sightings
) -> Floats:
    """Give when each bus leaves, if hold or go is decided afresh each minute.

    Each feeder has a connection, a bus ``of`` and a ``door`` time.
    """
    riders, cap = plan.connections.riders[connection], plan.connections.cap_min[connection]
    buses, price = plan.as_chosen
    departure = plan.departure[connection]
    everyone = buses.onboard[departure] + np.bincount(of, riders)[of]
    now = ready.copy()
    missing = np.flatnonzero(riders > 0)
    missing = missing[np.argsort(of[missing], kind="stable")]
    while len(
        missing := missing[(door[missing] > now[of[missing]]) & (now[of[missing]] < cap[missing])]
    ):
        opens = opens_group(of[missing])
        lead, column = missing[opens], np.cumsum(opens) - 1
        slot = np.arange(len(missing)) - np.flatnonzero(opens)[column]
        table = np.tile(np.flatnonzero(opens), (slot.max() + 1, 1))
        table[slot, column] = np.arange(len(missing))
        waiting = np.zeros(table.shape)
        waiting[slot, column] = riders[missing]

        time, own = now[of[lead]], price[departure[lead]]
        arrival, earliest = _forecast(plan, connection, missing, time[column], door, seen)
        _, hold, awaited = best_hold(
            Waiting(
                aboard=everyone[lead] - waiting.sum(axis=0),
                tau=buses.tau[departure[lead]] - time,
                left=cap[lead] - time,
                price=Price(own.base + own.growth * time, own.growth),
                riders=waiting,
                arrival=arrival[table],
                earliest=earliest[table],
                wait_weight=plan.wait_weight,
            )
        )
        all_in = np.where(awaited, door[missing][table], time).max(axis=0)
        now[of[lead]] = np.minimum(time + np.minimum(hold, 1), all_in)
        missing = missing[hold[column] > 1e-6]
    return now


def _latest(seen: Sightings, feeders: Ints, now: Floats) -> tuple[Bools, tuple[Ints, Ints]]:
    """Tell which feeders have been seen by now, and give the place of each one's last passage."""
    passed = seen.time[feeders] <= now[:, None]
    last = passed.shape[1] - 1 - np.argmax(passed[:, ::-1], axis=1)
    return np.asarray(passed.any(axis=1)), (feeders, last)


def _forecast(
    plan: Plan, connections: Ints, feeders: Ints, now: Floats, door: Floats, seen: Sightings
) -> tuple[Spread, Floats]:
    """Forecast from each feeder's latest passage; one not yet seen keeps its usual forecast."""
    connection = connections[feeders]
    usual, walk = plan.as_chosen[0].arrival[connection], plan.connections.walk_min[connection]
    known, at = _latest(seen, feeders, now)
    arrival, earliest = sighted(
        plan.profile(plan.connections.feeder_checkpoint[connection]),
        usual.shape,
        seen.state[at],
        seen.minutes[at],
        plan.connections.usual_shift_min[connection] - seen.shift[at],
        np.where(known, seen.time[at], 0) + walk - now,
    )
    walking = door[feeders] - walk <= now  # The bus is in, and its riders are on their way.
    mean = np.where(walking, door[feeders] - now, np.where(known, arrival.mean, usual.mean - now))
    sd = np.where(walking, LEAST_SD, np.where(known, arrival.sd, usual.sd))
    earliest = np.where(walking, -1.0, np.where(known, np.maximum(earliest, walk), walk))
    return Spread(mean, sd, usual.shape), earliest
