"""The ways of holding that are compared."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.model.calls import GRACE_MIN, PARTIES, CallRules, grace_within, worth_waiting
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
class Blind:
    """Wait for each missing feeder up to its limit, whether or not anyone is coming."""

    limit_min: Floats


@dataclass(frozen=True)
class Tracked:
    """Decide afresh each minute, from where the feeders are and how many usually change."""


@dataclass(frozen=True)
class OnCall:
    """Wait only for riders who have been called in, and with an estimate, only if they are near."""

    rules: CallRules
    uses_estimate: bool = True

    def limits(self, rows: Ints, riders: Ints, expected: Floats) -> Floats:
        """Give (connection, day): when a bus gives up, having chosen as soon as it was ready."""
        rules = self.rules.take(rows)
        limit = rules.limit_for(riders)
        waits = worth_waiting(limit, expected if self.uses_estimate else 0)
        return waits * (limit + rules.grace_min[:, None])


Policy: TypeAlias = Blind | Tracked | OnCall


def blind_rivals(plan: Plan, observed: bool, knock_on: bool) -> dict[str, Policy]:
    """Give the rules that need no call, other than gtfshold's own."""
    names = ("flat_3", "flat_5", *["flat_10"] * observed, "wait_for_all")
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


def kept_to(policy: Policy, rows: Ints) -> Policy:
    """Give the same policy for some of the connections."""
    if isinstance(policy, Blind):
        return Blind(policy.limit_min[rows])
    if isinstance(policy, OnCall):
        return OnCall(policy.rules.take(rows), policy.uses_estimate)
    return policy


def stated_policy(rule: CurrentRule, connections: Connections) -> Policy:
    """Give the policy that ``--current`` states. Like any flat rule, it may pass the cap."""
    limit = flat_limits(connections, rule.minutes)
    if rule.kind in ("none", "flat"):
        return Blind(limit)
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
