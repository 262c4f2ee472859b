"""The tracked rule on a day that is played: hold or go, decided afresh each minute."""

import numpy as np

from gtfshold.arrays import Floats, Ints, opens_group
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Policy, Scene, Sightings, latest_passage
from gtfshold.model.forecast import LEAST_SD, Spread
from gtfshold.model.limits import Price
from gtfshold.model.live import Waiting, best_hold, sighted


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


def _forecast(
    plan: Plan, connections: Ints, feeders: Ints, now: Floats, door: Floats, seen: Sightings
) -> tuple[Spread, Floats]:
    """Forecast from each feeder's latest passage; one not yet seen keeps its usual forecast."""
    connection = connections[feeders]
    usual, walk = plan.as_chosen[0].arrival[connection], plan.connections.walk_min[connection]
    known, at = latest_passage(seen, feeders, now)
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


class Tracked(Policy):
    """Decide afresh each minute, from where the feeders are and how many usually change."""

    def leaves(self, scene: Scene) -> Floats:
        meeting, days = scene.meeting, scene.meeting.door.shape[1]
        feeder, day = np.divmod(np.arange(meeting.door.size), days)
        bus, seen = meeting.of[feeder] * days + day, scene.sightings(feeder, day)
        ready, door = meeting.ready.ravel(), meeting.door.ravel()
        leaves = tracked_leaves(scene.plan, scene.rows[feeder], bus, ready, door, seen)
        return leaves.reshape(-1, days)
