"""Reading the holds in a planner's copy of rules.csv, by ``rule_id``, however it was saved."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from gtfshold.analysis.folder import WORKBOOK
from gtfshold.analysis.schema import EDITABLE, WHOLE_RULES
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Bools, Ints, distinct
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.wording import count

LONGEST_S = 3600
Holds: TypeAlias = dict[str, Ints]  # The ``EDITABLE`` columns, with a value for every rule.


def holds_of(stored: Stored) -> Holds:
    """Give an analysis's holds."""
    return {name: stored.tables["rules"][name].to_numpy() for name in EDITABLE}


def differ(one: Holds, other: Holds, names: Sequence[str] = EDITABLE) -> Bools:
    """Mark the rules that differ in any of some columns."""
    return np.asarray(np.any([one[name] != other[name] for name in names], axis=0))


def read_holds(file: File, stored: Stored, is_named: bool, notes: list[str]) -> Holds:
    """Read a copy that the planner named, or left in the folder. What it lacks is as computed."""
    table = read_table(file, dict.fromkeys(("rule_id", *EDITABLE, "computed_s"), ()))
    given = [name for name in EDITABLE if name in table]
    table.require("rule_id", *(given or ["max_hold_s"]))
    if table.too_long:
        raise GtfsholdError(
            f"{table.name}, row {table.too_long[0]}: more values than the header has columns, so "
            "its hold cannot be trusted; mend the row."
        )
    rule = table["rule_id"].lookup(stored.tables["rules"]["rule_id"].combine_chunks())
    _refuse(table, rule < 0, "rule_id", "is not in this analysis; restore it, or delete the row")
    computed = holds_of(stored)
    holds = computed | {name: _column(table, name, rule, stored, notes) for name in given}
    if missing := len(stored.tables["rules"]) - len(distinct(rule)):
        notes.append(
            f"{table.name} lacks {count(missing, 'rule')}, whose computed holds stand; to drop a "
            "hold, set its max_hold_s to 0."
        )
    may_be_earlier = not is_named and file.name.endswith(WORKBOOK) and stored.earlier_workbook
    had_column = stored.format_version > 1 and "computed_s" in stored.tables["rules"].column_names
    if may_be_earlier and had_column and "computed_s" not in table:
        raise GtfsholdError(
            f"{file.name} has no column computed_s, so its edits cannot be told from an earlier "
            "analysis's holds; make them again in rules.csv and delete it, or give it with --rules."
        )

    unedited = _before_editing(table, rule, computed)
    if not differ(unedited, computed).any():
        return holds
    if is_named and not differ(unedited, holds).any():  # It can only be wanted for its own holds.
        notes.append(f"{table.name} is from another analysis, whose holds are used.")
        return holds
    notes.append(
        f"{table.name} is a copy of another analysis's rules, so only the rules that you edited "
        "in it are used."
    )
    return {
        name: np.where(differ(holds, unedited, whole), holds[name], computed[name])
        for whole in WHOLE_RULES
        for name in whole
    }


def _before_editing(table: Table, rule: Ints, computed: Holds) -> Holds:
    """Give the holds that the copy began with, from ``computed_s`` wherever that is whole."""
    texts = table["computed_s"]
    parts = [
        list(map(int, text.split("/"))) if re.fullmatch(r"\d{1,5}(/\d{1,5}){4}", text) else [-1] * 5
        for text in texts.values.to_pylist()
    ]
    unedited = {name: column.copy() for name, column in computed.items()}
    for name, hold in zip(EDITABLE, np.reshape(parts, (-1, 5))[texts.codes].T, strict=True):
        if name in table:
            unedited[name][rule[hold >= 0]] = hold[hold >= 0]
    return unedited


def _column(table: Table, name: str, rule: Ints, stored: Stored, notes: list[str]) -> Ints:
    hold, holds = table[name].convert(values.whole_numbers), holds_of(stored)[name].copy()
    if stored.format_version == 1 and name != "max_hold_s":  # The planner added this column.
        hold = np.where(table[name].blank(), holds[rule], hold)
    holds[rule] = hold
    wanted = f"whole seconds from 0 to {LONGEST_S}; write 180 for 3 minutes, or 0 for no hold"
    _refuse(table, (hold < 0) | (hold > LONGEST_S), name, f"is not {wanted}")
    _refuse(table, holds[rule] != hold, "rule_id", "appears again with another hold; keep one row")
    short = f"with a hold under 30 seconds; {name} is seconds, not minutes"
    Faults(notes).note(table, (hold > 0) & (hold < 30), short, name)
    return holds


def _refuse(table: Table, bad: Bools, column: str, problem: str) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        raise table.error(row, f"{column} '{table[column].at(row)[:120]}' {problem}.")
