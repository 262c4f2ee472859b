"""One bank or rule in plain words."""

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import AnalysisLike, opened, source_of
from gtfshold.analysis.edits import edited_rules
from gtfshold.analysis.explaining.costs import cost_table, sensitivity_table
from gtfshold.analysis.explaining.facts import bank_facts, rule_facts
from gtfshold.analysis.sentences import (
    KIND_WORDS,
    minutes,
)
from gtfshold.errors import GtfsholdError
from gtfshold.wording import long_date, suggestion, wrapped


def explain(analysis: AnalysisLike, name: str) -> str:
    """Say why a rule, or each rule of a bank, is what it is.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        name: A ``rule_id`` or a ``bank_id``.
    """
    analysis = opened(analysis)
    stored = source_of(analysis).stored
    plan, rules, name = stored.need_plan(), stored.frame("rules"), name.strip().strip("[]")
    is_rule = rules["rule_id"] == name
    connections = np.flatnonzero(is_rule | (rules["bank_id"] == name))
    if not len(connections):
        ids = pd.concat([rules["bank_id"].drop_duplicates(), rules["rule_id"]])
        near = next(
            (
                some
                for size in (len(name) - 4, 20, 10, 4)
                if len(some := ids[ids.str.startswith(name[:size])])
            ),
            ids,
        )
        raise GtfsholdError(
            f"There is no rule or bank '{name}'; copy a rule_id or bank_id from rules.csv."
            + suggestion(name, near[:3000].tolist())
        )
    some = rules.take(connections)
    first = some.iloc[0].to_dict()
    kind = next(kind for kind in KIND_WORDS if (some["kind"] == kind).any())
    lines = [
        name,
        wrapped(f"{first['hub_name']}, {long_date(first['service_date'])}. {KIND_WORDS[kind]}"),
        "",
    ]
    lines += (
        rule_facts(plan, int(connections[0]), first)
        if is_rule.any()
        else bank_facts(plan, connections, some)
    )
    lines += cost_table(plan, connections, bool(is_rule.any()), stored.settings["knock_on"])
    lines += sensitivity_table(plan, connections)
    try:
        holds = edited_rules(analysis).columns["max_hold_s"][connections]
        lines += [
            wrapped(
                f"You have edited {rule} to {minutes(hold)}; the figures above are for the "
                "computed limit."
            )
            for rule, old, hold in zip(some["rule_id"], some["max_hold_s"], holds, strict=True)
            if hold != old
        ]
    except GtfsholdError as error:
        lines.append(wrapped(f"Your edits could not be read: {error}"))
    return "\n".join([*lines, "All costs and chances here are modelled, not observed."])
