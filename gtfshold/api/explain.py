"""One bank or rule in plain words."""

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Analysis, AnalysisLike, opened, source_of
from gtfshold.analysis.card_choice import miss_under_card
from gtfshold.analysis.edits import edited_rules
from gtfshold.analysis.explanation import (
    bank_call_rules,
    bank_facts,
    call_rule,
    cost_table,
    edits_made,
    rule_facts,
    sensitivity_table,
)
from gtfshold.analysis.sentences import KIND_WORDS
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.arrays import Ints
from gtfshold.cards.words import APPROXIMATE
from gtfshold.errors import GtfsholdError
from gtfshold.wording import long_date, suggestion, weight_note, wrapped


def explain(analysis: AnalysisLike, name: str) -> str:
    """Say why a rule, or each rule of a bank, is what it is.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        name: A ``rule_id`` or a ``bank_id``.
    """
    analysis = opened(analysis)
    stored, name = source_of(analysis).stored, name.strip().strip("[]")
    plan, every = stored.need_plan(), stored.frame("rules")
    connections = _named(every, name)
    rules = every.take(connections)
    in_force, trouble = _with_edits(analysis)
    edited = to_frame(in_force.tables["rules"].take(connections))
    if is_rule := rules["rule_id"].iloc[0] == name:
        of_bus = np.flatnonzero(plan.departure == plan.departure[connections[0]])
        miss = miss_under_card(in_force, of_bus)[connections[0] - of_bus[0]]
        on_call = call_rule(plan, int(connections[0]), edited.iloc[0].to_dict(), miss)
        facts = rule_facts(plan, int(connections[0]), rules.iloc[0].to_dict())
    else:
        on_call, facts = bank_call_rules(edited), bank_facts(plan, connections, rules)
    return "\n".join(
        [
            name,
            _place(rules),
            *("", "When a driver calls ahead (the card)", *on_call),
            *("", "When nobody can call", *facts),
            *cost_table(plan, connections, is_rule, stored.settings["knock_on"]),
            *sensitivity_table(plan, connections),
            *edits_made(rules, edited),
            *trouble,
            weight_note(plan.wait_weight),
            "All costs and chances here are modelled, not observed.",
        ]
    )


def _named(rules: pd.DataFrame, name: str) -> Ints:
    """Give the rows of the rule or bank with this id."""
    rows = np.flatnonzero((rules["rule_id"] == name) | (rules["bank_id"] == name))
    if len(rows):
        return rows
    ids = pd.concat([rules["bank_id"].drop_duplicates(), rules["rule_id"]])
    # Comparing with every id of a large feed is slow, so those that start alike are tried first.
    alike = (ids[ids.str.startswith(name[:letters])] for letters in (len(name) - 4, 20, 10, 4))
    near = next((some for some in alike if len(some)), ids)
    raise GtfsholdError(
        f"There is no rule or bank '{name}'; copy a rule_id or bank_id from rules.csv."
        + suggestion(name, near[:3000].tolist())
    )


def _with_edits(analysis: Analysis) -> tuple[Stored, list[str]]:
    """Give an analysis as edited; or as it is, with the reason that the edits are unreadable."""
    try:
        return edited_rules(analysis).applied, []
    except GtfsholdError as error:
        return source_of(analysis).stored, [wrapped(f"Your edits could not be read: {error}")]


def _place(rules: pd.DataFrame) -> str:
    first = rules.iloc[0]
    kind = next(kind for kind in KIND_WORDS if (rules["kind"] == kind).any())
    rough = f" {APPROXIMATE}" if (rules["approximate_time"] == 1).any() else ""
    return wrapped(
        f"{first['hub_name']}, {long_date(first['service_date'])}. {KIND_WORDS[kind]}{rough}"
    )
