"""The call rules as columns of rules.csv."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Ints, pack
from gtfshold.model.calls import CallRules
from gtfshold.rules.cards import OnTheCard, find_call_rules
from gtfshold.rules.plan import Plan

LIMIT_COLUMNS = ("call_1_s", "call_2_s", "call_3_s")
CALL_COLUMNS = (*LIMIT_COLUMNS, "call_grace_s")


def call_columns(plan: Plan, rules: Mapping[str, pa.Array]) -> dict[str, Ints]:
    """Work out the cards, given the columns of the rules that name their departures."""

    def codes(column: str) -> Ints:
        texts = pa.chunked_array([rules[column].take(plan.lead)])
        return np.asarray(pd.factorize(texts.to_pandas())[0])

    named = OnTheCard(
        menu=pack(codes("hub_id"), codes("day_type"), 3),
        route=codes("to_route_name"),
        hour=plan.checkpoints.time_s[plan.departure_checkpoint] // 3600,
    )
    found = find_call_rules(plan, named)
    minutes = (*found.limit_min.T, found.grace_min)
    return {name: 60 * each.astype(int) for name, each in zip(CALL_COLUMNS, minutes, strict=True)}


def call_rules_in(columns: Any) -> CallRules:
    """Read the rules from a table, or any other mapping, that has the call columns."""
    limits = np.column_stack([np.asarray(columns[name]) for name in LIMIT_COLUMNS])
    return CallRules(limits / 60, np.asarray(columns["call_grace_s"]) / 60)
