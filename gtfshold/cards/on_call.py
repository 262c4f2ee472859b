"""A card as a way of holding, on a day that is played: calls, estimates and giving up."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.cards.rule import GRACE_MIN, PARTIES, CallRules, grace_within, waits_for
from gtfshold.days.plan import Connections, Plan
from gtfshold.days.policies import Blind, Policy, Scene, Sightings, flat_limits, latest_passage
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.model.live import expected_arrival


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
    known, at = latest_passage(seen, np.arange(len(row)), call.ready)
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


ONE_NUMBERS_MIN = (1, 2, 3, 4, 5, 6, 8)  # The minutes a rider that are tried, to find the best.
_ONE_NUMBER_MOST_MIN, _ONE_NUMBER_LAST_MOST_MIN, _LAST_TRIP_TIMES = 8, 13, 4


@dataclass(frozen=True)
class OnCall(Policy):
    """Wait only for riders who have been called in, and with an estimate, only if they are near."""

    rules: CallRules
    uses_estimate: bool = True

    def leaves(self, scene: Scene) -> Floats:
        meeting = scene.meeting
        late = meeting.door > meeting.ready[meeting.of]
        feeder, draw = np.nonzero(late & (scene.called > 0))
        rows, day = scene.rows[feeder], draw % meeting.door.shape[1]
        limit = self.rules.limit_for(rows, scene.called[feeder, draw])
        ready, door = meeting.ready[meeting.of[feeder], day], meeting.door[feeder, day]
        if self.uses_estimate:
            call = Calls(rows, limit, self.rules.grace_min[rows], ready, door)
            limit = gives_up(scene.plan, call, scene.sightings(feeder, day))
        leaves = np.broadcast_to(meeting.ready, (len(meeting.ready), scene.riders.shape[1])).copy()
        np.maximum.at(leaves, (meeting.of[feeder], draw), np.minimum(door, limit))
        return leaves

    def score(self, scene: Scene, leaves: Floats) -> Floats:
        return scene.meeting.score_whole_riders(scene.riders, leaves)


def stated_policy(rule: CurrentRule, connections: Connections, same_riders: bool = False) -> Policy:
    """Give the policy that ``--current`` states. Like any flat rule, it may pass the cap."""
    limit = flat_limits(connections, rule.minutes)
    if rule.kind in ("none", "flat"):
        return Blind(limit, same_riders)
    grace = np.full(len(limit), float(GRACE_MIN if rule.kind == "eta" else 0))
    return OnCall(CallRules(np.tile(limit[:, None], PARTIES), grace), rule.kind == "eta")


def one_number(connections: Connections, each_min: int) -> OnCall:
    """Follow :func:`one_number_rules` everywhere."""
    return OnCall(one_number_rules(each_min, connections.cap_min, connections.last_trip))


def one_number_rules(each_min: int, cap_min: Ints, last_trip: Bools) -> CallRules:
    """So many minutes a rider, for up to three riders, and four times as long on a last trip."""
    usual = each_min * np.arange(1, PARTIES + 1)
    limit = np.where(
        last_trip[:, None],
        np.minimum(_LAST_TRIP_TIMES * usual, _ONE_NUMBER_LAST_MOST_MIN),
        np.minimum(usual, _ONE_NUMBER_MOST_MIN),
    )
    grace = grace_within(cap_min)
    limit = np.minimum(limit, (cap_min - grace)[:, None])
    return CallRules(limit.astype(float), grace.astype(float))
