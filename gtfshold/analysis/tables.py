"""The four result tables, made from the planned days."""

import numpy as np
import pyarrow as pa

from gtfshold.analysis.columns import make_table
from gtfshold.analysis.labels import Labels
from gtfshold.analysis.place_tables import banks_table, hubs_table
from gtfshold.analysis.rules_table import rules_table
from gtfshold.analysis.texts import coded
from gtfshold.rules.plan import Plan
from gtfshold.rules.planning import PlannedDays
from gtfshold.rules.timetable_advice import CHANGES
from gtfshold.threads import meanwhile


def tabulate(found: PlannedDays) -> tuple[dict[str, pa.Table], Plan]:
    """Give the tables, and the plan with its connections in the order of the rules.

    Each date's rows follow the order of the hubs.
    """
    labels = Labels(found)
    places = meanwhile(lambda: {"banks": banks_table(labels), "hubs": hubs_table(labels)})
    rules = rules_table(labels)
    order = np.lexsort((labels.hub_rank[labels.hub], found.service["date"]))
    tables = {"rules": rules.take(order)} | places.result() | {"advice": _advice(found, rules)}
    return tables, found.limits.plan.with_connections(order)


def _advice(found: PlannedDays, rules: pa.Table) -> pa.Table:
    advice = found.advice
    if advice.empty:
        return make_table("advice")
    fragile = rules.take(advice["connection"].to_numpy())
    changes = {
        "change": coded([*CHANGES, "none"], advice["change"].to_numpy()),
        "change_s": 60 * advice["minutes"],
        "miss_prob_after": advice["missed"],
        "other_connections": advice["others"],
        "gain_rider_min": advice["gain"],
    }
    return make_table("advice", {name: fragile[name] for name in fragile.column_names} | changes)
