"""The simple rules that the cards and limits are compared with, and the names of them all."""

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.cards.on_call import ONE_NUMBERS_MIN, one_number, stated_policy
from gtfshold.days.plan import Connections, Plan
from gtfshold.days.policies import Blind, Policy
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.limits.choosing import bank_alone_limits, policy_limits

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
        **{name: one_number(connections, x) for name, x in one_number_tried().items()},
        "eta_3": stated_policy(CurrentRule("eta", 3), connections),
        "call_5": stated_policy(CurrentRule("call", 5), connections),
    }


def one_number_tried() -> dict[str, int]:
    """Give the names of the one-number rules, and their minutes a rider."""
    return {f"one_number_{minutes}": minutes for minutes in ONE_NUMBERS_MIN}


def _one_line(connections: Connections) -> Floats:
    """min(cap, τM / (B + M)): the lateness at which waiting and leaving cost the same."""
    share = connections.riders / np.maximum(connections.onboard + connections.riders, 1e-9)
    return np.minimum(connections.cap_min, connections.tau_min * share)
