"""The ways of holding that are compared."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.cards.rule import GRACE_MIN, PARTIES, CallRules, grace_within
from gtfshold.evaluation.tracking import Calls, Sightings, gives_up, tracked_leaves
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.model.scoring import Meeting
from gtfshold.rules.choosing import bank_alone_limits, flat_limits, policy_limits
from gtfshold.rules.plan import Connections, Plan

POLICY_NAMES = {
    "none": "No holding",
    "current": "Your present rule",
    "call": "The cards",
    "one_number": "Best one-number rule",
    "eta_3": "On a call, if due within 3",
    "call_5": "On a call, up to 5",
    "flat_3": "Flat 3 minutes",
    "flat_5": "Flat 5 minutes",
    "flat_10": "Flat 10 minutes",
    "wait_for_all": "Wait for all, up to the cap",
    "one_line": "One-line limit",
    "bank_alone": "Limits for each bank alone",
    "recommended": "Recommended limits",
    "tracked": "Tracked rules",
    "hindsight": "Hindsight",
    "call_hindsight": "Hindsight, riders known",
}
ON_CALL = ("call_5", "eta_3", "one_number", "call", "call_hindsight")
ONE_NUMBERS_MIN = (1, 2, 3, 4, 5, 6, 8)  # The minutes a rider that are tried, to find the best.
_ONE_NUMBER_MOST_MIN, _ONE_NUMBER_LAST_MOST_MIN, _LAST_TRIP_TIMES = 8, 13, 4


@dataclass(frozen=True)
class Scene:
    """Some departures as they turned out, simulated or observed. Days are the last axis.

    Attributes:
        rows: Each feeder's connection in the ``plan``.
        meeting: The times, with average riders.
        riders: The whole riders who came, on each day of the meeting or in many draws for its one.
        called: Those of them whose driver called in.
        sightings: Gives the passages of some feeders, each on one of the meeting's days.
    """

    plan: Plan
    rows: Ints
    meeting: Meeting
    riders: Ints
    called: Ints
    sightings: Callable[[Ints, Ints], Sightings]


class Policy(ABC):
    """A way of holding."""

    @abstractmethod
    def leaves(self, scene: Scene) -> Floats:
        """Give (departure, day): when each bus leaves."""

    @abstractmethod
    def kept_to(self, rows: Ints) -> "Policy":
        """Give the same policy for some of the connections."""

    def score(self, scene: Scene, leaves: Floats) -> Floats:
        """Give (measure, departure, day)."""
        return scene.meeting.score(leaves)


@dataclass(frozen=True)
class Blind(Policy):
    """Wait for each missing feeder up to its limit, whether or not anyone is coming.

    It is scored on average riders; or on the ``same_riders`` as a card, to be set beside one.
    """

    limit_min: Floats
    same_riders: bool = False

    def leaves(self, scene: Scene) -> Floats:
        return scene.meeting.leaves(self.limit_min[scene.rows, None])

    def kept_to(self, rows: Ints) -> Policy:
        return Blind(self.limit_min[rows], self.same_riders)

    def score(self, scene: Scene, leaves: Floats) -> Floats:
        if self.same_riders:
            return scene.meeting.score_whole_riders(scene.riders, leaves)
        return super().score(scene, leaves)


class Tracked(Policy):
    """Decide afresh each minute, from where the feeders are and how many usually change."""

    def leaves(self, scene: Scene) -> Floats:
        meeting, days = scene.meeting, scene.meeting.door.shape[1]
        feeder, day = np.divmod(np.arange(meeting.door.size), days)
        bus, seen = meeting.of[feeder] * days + day, scene.sightings(feeder, day)
        ready, door = meeting.ready.ravel(), meeting.door.ravel()
        leaves = tracked_leaves(scene.plan, scene.rows[feeder], bus, ready, door, seen)
        return leaves.reshape(-1, days)

    def kept_to(self, rows: Ints) -> Policy:
        return self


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

    def kept_to(self, rows: Ints) -> Policy:
        return OnCall(self.rules.take(rows), self.uses_estimate)

    def score(self, scene: Scene, leaves: Floats) -> Floats:
        return scene.meeting.score_whole_riders(scene.riders, leaves)


def blind_rivals(plan: Plan, observed: bool, knock_on: bool) -> dict[str, Policy]:
    """Give the rules that need no call, other than gtfshold's own."""
    flat = ("flat_3", "flat_5", "flat_10") if observed else ("flat_3", "flat_5")
    names = (*flat, "wait_for_all")
    limits = {name: policy_limits(plan, name).astype(float) for name in names}
    limits["one_line"] = _one_line(plan.connections)
    if knock_on and not observed:
        limits["bank_alone"] = bank_alone_limits(plan).astype(float)
    return {name: Blind(each) for name, each in limits.items()}


def call_rivals(connections: Connections) -> dict[str, Policy]:
    """Give the simple rules that use a call. Of the one-number rules, the best is later kept."""
    return {
        **{name: _one_number(connections, x) for name, x in one_number_tried().items()},
        "eta_3": stated_policy(CurrentRule("eta", 3), connections),
        "call_5": stated_policy(CurrentRule("call", 5), connections),
    }


def one_number_tried() -> dict[str, int]:
    """Give the names of the one-number rules, and their minutes a rider."""
    return {f"one_number_{minutes}": minutes for minutes in ONE_NUMBERS_MIN}


def stated_policy(rule: CurrentRule, connections: Connections, same_riders: bool = False) -> Policy:
    """Give the policy that ``--current`` states. Like any flat rule, it may pass the cap."""
    limit = flat_limits(connections, rule.minutes)
    if rule.kind in ("none", "flat"):
        return Blind(limit, same_riders)
    grace = np.full(len(limit), float(GRACE_MIN if rule.kind == "eta" else 0))
    return OnCall(CallRules(np.tile(limit[:, None], PARTIES), grace), rule.kind == "eta")


def _one_line(connections: Connections) -> Floats:
    """min(cap, τM / (B + M)): the lateness at which waiting and leaving cost the same."""
    share = connections.riders / np.maximum(connections.onboard + connections.riders, 1e-9)
    return np.minimum(connections.cap_min, connections.tau_min * share)


def _one_number(connections: Connections, each_min: int) -> OnCall:
    """So many minutes a rider, for up to three riders, and four times as long on a last trip."""
    usual = each_min * np.arange(1, PARTIES + 1)
    limit = np.where(
        connections.last_trip[:, None],
        np.minimum(_LAST_TRIP_TIMES * usual, _ONE_NUMBER_LAST_MOST_MIN),
        np.minimum(usual, _ONE_NUMBER_MOST_MIN),
    )
    grace = grace_within(connections.cap_min)
    limit = np.minimum(limit, (connections.cap_min - grace)[:, None])
    return OnCall(CallRules(limit.astype(float), grace.astype(float)))
