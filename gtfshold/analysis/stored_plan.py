"""A :class:`Plan` as the three tables of analysis.store, under the names that they have there."""

from collections.abc import Callable
from dataclasses import fields
from typing import TypeVar

import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Bools, Columns
from gtfshold.rules.plan import Checkpoints, Chosen, Connections, Plan

_Record = TypeVar("_Record", bound=Columns)
_STORED_NAMES = {
    "day_trip": "run",
    "starts_trip": "starts",
    "may_hold": "holds",
    "profile": "law",
    "previous": "before",
    "running_min": "minutes",
    "slack_min": "slack",
    "fresh_share": "fresh",
    "riders_delayed": "weight",
    "checkpoint": "point",
    "feeder_checkpoint": "feeder",
    "to_hub_min": "minutes",
    "door_offset_min": "offset",
    "usual_shift_min": "shift",
    "walk_min": "walk",
    "tau_min": "tau",
    "cap_min": "cap",
    "limit_min": "limit",
}


def plan_tables(plan: Plan) -> dict[str, pa.Table]:
    """Give the tables by name. The rules say which are last trips, and the settings the weight."""
    return {
        "points": _table(plan.checkpoints),
        "links": _table(plan.connections, plan.chosen).drop_columns("last_trip"),
        "laws": pa.table({name: pa.array(plan.profiles[name]) for name in plan.profiles}),
    }


def read_plan(table: Callable[[str], pd.DataFrame], last_trip: Bools, wait_weight: float) -> Plan:
    """Undo :func:`plan_tables`, given a reader of tables by name."""
    by_rule = table("links").assign(last_trip=last_trip)
    return Plan(
        checkpoints=_record(Checkpoints, table("points")),
        connections=_record(Connections, by_rule),
        profiles=table("laws"),
        wait_weight=wait_weight,
        chosen=_record(Chosen, by_rule),
    )


def _table(*records: Columns) -> pa.Table:
    columns = {name: column for record in records for name, column in record.columns().items()}
    return pa.table({_STORED_NAMES.get(name, name): column for name, column in columns.items()})


def _record(kind: type[_Record], table: pd.DataFrame) -> _Record:
    return kind(*(table[_STORED_NAMES.get(f.name, f.name)].to_numpy() for f in fields(kind)))
