"""A planner's changes to ``max_hold_s``, taken by ``rule_id`` from however they were saved."""

import io
import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Analysis, source_of
from gtfshold.analysis.folder import WORKBOOK
from gtfshold.arrays import Ints, distinct
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import read_table
from gtfshold.wording import count
from gtfshold.writing.safely import sha256

Edits: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None
LONGEST_S = 3600
_COLUMNS = ["rule_id", "max_hold_s"]


def edited_holds(analysis: Analysis, edits: Edits) -> tuple[Ints, list[str]]:
    """Give every rule's hold in seconds, and notes on the edits.

    Unless ``edits`` names them, they are looked for in the folder's rules.csv and rules.xlsx, and
    in ``analysis.rules``.
    """
    source, notes = source_of(analysis), []
    computed = source.stored.tables["rules"]["max_hold_s"].to_numpy()
    places: list[Path | pd.DataFrame] = []
    if edits is not None:
        places.append(edits if isinstance(edits, pd.DataFrame) else Path(edits))
    else:
        places += [analysis.rules] if "rules" in vars(analysis) else []
        if source.folder:
            text, book = source.folder / "rules.csv", source.folder / WORKBOOK
            if book.is_file() and sha256(book) == source.stored.about.get("earlier_workbook"):
                notes.append(
                    f"{book} is older than this analysis, and was not read; --rules reads it."
                )
            elif book.is_file():
                places.append(book)
            if text.is_file():
                places.append(text)
            elif not places:
                notes.append(f"{text} is missing, so the holds are as computed, with no edits.")
    holds, ids = computed, source.stored.tables["rules"]["rule_id"].combine_chunks()
    for place in places:
        file = _as_file(place)
        found = _read(file, ids, computed, notes)
        changed = found != computed
        if (clash := changed & (holds != computed) & (holds != found)).any():
            raise GtfsholdError(
                f"{file.name} and another copy of the rules give different holds for "
                f"{ids[int(np.argmax(clash))]}; say which to use with --rules."
            )
        if changed.any():
            notes.append(f"{file.name}: using {count(changed.sum(), 'edited hold')}.")
            holds = np.where(changed, found, holds)
    return holds, notes


def _as_file(place: Path | pd.DataFrame) -> File:
    if isinstance(place, Path):
        return File.at(place, str(place))
    text = place[[c for c in _COLUMNS if c in place]].to_csv(index=False).encode()
    return File("The rules table", lambda: io.BytesIO(text))


def _read(file: File, ids: object, computed: Ints, notes: list[str]) -> Ints:
    table = read_table(file, dict.fromkeys(_COLUMNS, ()))
    table.require(*_COLUMNS)
    if table.too_long:
        raise GtfsholdError(
            f"{table.name}, row {table.too_long[0]}: more values than the header has columns, so "
            "its hold cannot be trusted; mend the row."
        )
    rule, hold = table["rule_id"].lookup(ids), table["max_hold_s"].convert(values.whole_numbers)
    holds = computed.copy()
    holds[rule[rule >= 0]] = hold[rule >= 0]
    for bad, column, problem in (
        (rule < 0, "rule_id", "is not in this analysis; restore it, or delete the row"),
        (
            (hold < 0) | (hold > LONGEST_S),
            "max_hold_s",
            f"is not whole seconds from 0 to {LONGEST_S}; write 180 for 3 minutes, or 0 for no "
            "hold",
        ),
        (
            rule >= 0 if not len(holds) else holds[rule] != hold,
            "rule_id",
            "appears again with another hold; keep one row",
        ),
    ):
        if bad.any():
            row = int(np.argmax(bad))
            raise table.error(row, f"{column} '{table[column].at(row)[:120]}' {problem}.")
    Faults(notes).note(
        table,
        (hold > 0) & (hold < 30),
        "with a hold under 30 seconds; max_hold_s is seconds, not minutes",
        "max_hold_s",
    )
    if missing := len(computed) - len(distinct(rule)):
        notes.append(
            f"{table.name} lacks {count(missing, 'rule')}, whose computed holds stand; to drop a "
            "hold, set its max_hold_s to 0."
        )
    return holds
