"""The card is the agency's one rule, so no limit is handed out that waits longer than it."""

import numpy as np
import pandas as pd

from gtfshold.cards.rule import LIMIT_COLUMNS
from gtfshold.days.plan import Plan


def longest_wait_s(rules: pd.DataFrame) -> "pd.Series[int]":
    """Give the most that the card waits for each connection, with its grace. 0 if it never does."""
    limit_s = rules[list(LIMIT_COLUMNS)].max(axis=1)
    return (limit_s + rules["call_grace_s"]).where(limit_s > 0, 0)


def within_card(rules: pd.DataFrame, plan: Plan | None) -> pd.DataFrame:
    """Cut ``max_hold_s`` and the tracked rule to the card's longest wait.

    A ``max_hold_s`` that the planner has edited stands. The rules may be any of an analysis's,
    with their rows' numbers as index.
    """
    if plan is None:
        return rules.copy()
    edited = rules["max_hold_s"] != 60 * plan.chosen.limit_min[rules.index]
    most_s = longest_wait_s(rules).mask(edited, rules["max_hold_s"])
    return rules.assign(
        max_hold_s=np.minimum(rules["max_hold_s"], most_s),
        tracked_hold_s=np.minimum(rules["tracked_hold_s"], most_s),
        hold_within_stops=rules["hold_within_stops"].where(most_s > 0, 0),
        hold_within_stop_name=rules["hold_within_stop_name"].where(most_s > 0, ""),
    )
