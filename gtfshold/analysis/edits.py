"""A planner's changes to card.csv, and to rules.csv by ``rule_id``, however they were saved."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Analysis, Source, source_of
from gtfshold.analysis.card_choice import tried_again
from gtfshold.analysis.folder import (
    CARD,
    CARD_WORKBOOK,
    READ_AS_EDITS,
    WORKBOOK,
    is_as_written,
)
from gtfshold.analysis.schema import EDITABLE, as_computed
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Bools, Ints, distinct
from gtfshold.cards.card import Card
from gtfshold.cards.card_file import read_card
from gtfshold.cards.lines import Line, Served, call_columns
from gtfshold.cards.rule import CALL_COLUMNS, LIMIT_COLUMNS, Rule
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.wording import count, listed

Edits: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None
LONGEST_S = 3600
WHOLE_RULES = (("max_hold_s",), CALL_COLUMNS)


@dataclass(frozen=True)
class Edited:
    """The rules in force: those of an analysis, with the planner's edits applied.

    Attributes:
        analysed: The analysis as it is stored.
        columns, computed: The ``EDITABLE`` columns with the edits in rules.csv, and without.
        notes: What the planner should be told of the edits.
        lines: The card in force, to which the edits in rules.csv are exceptions.
    """

    analysed: Stored
    columns: dict[str, Ints]
    computed: dict[str, Ints]
    notes: list[str]
    lines: Sequence[Line] = ()

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The whole table of rules."""
        rules = self.analysed.frame("rules").assign(**self.columns)
        if self.card_edited:  # Or else, in an exported copy, the card's holds would pass for edits.
            rules["computed_s"] = as_computed(self.computed).to_pylist()
        return rules

    def rule(self, row: int) -> Rule:
        """Give the call rule of one row."""
        return Rule(*(int(self.columns[name][row]) for name in CALL_COLUMNS))

    @property
    def card_edited(self) -> bool:
        """Whether card.csv has other lines than the analysis."""
        return self.lines is not self.analysed.lines

    def cards(self, rules: pd.DataFrame) -> list[Card]:
        """Give the printed cards of some rows of :attr:`rules`, which are whole hubs."""
        return self.applied.cards(rules)

    def simulated(self) -> Stored:
        """Give the whole analysis, with new headlines if a card has changed."""
        stored = self.applied
        return stored if stored.unedited is None else tried_again(stored, self.analysed)

    @cached_property
    def applied(self) -> Stored:
        """The whole analysis as edited, but with the headlines that were stored."""
        stored = self.analysed.with_columns(self.columns)
        if self.card_edited:
            stored = replace(stored, about=stored.about | {"card": "own"}, lines=self.lines)
        elif not self.changed(*CALL_COLUMNS).any():
            return stored
        was = [self.analysed.tables["rules"][name].to_numpy() for name in CALL_COLUMNS]
        return replace(stored, unedited=np.column_stack(was))

    def count(self) -> int:
        """Count the rules that are not as they were analysed, by an edit to either file."""
        return int(_differ(self.columns, self.analysed.tables["rules"], EDITABLE).sum())

    def changed(self, *names: str) -> Bools:
        """Mark the rules with an edit in any of some columns; by default, in any at all."""
        return _differ(self.columns, self.computed, names or EDITABLE)

    def changed_at(self, row: int, *names: str) -> bool:
        """Say whether one rule has an edit in any of some columns."""
        return any(self.columns[name][row] != self.computed[name][row] for name in names)


def _differ(one: Mapping[str, Any], other: Mapping[str, Any], names: Sequence[str]) -> Bools:
    return np.asarray(np.any([one[name] != np.asarray(other[name]) for name in names], axis=0))


def edited_rules(analysis: Analysis, edits: Edits = None) -> Edited:
    """Take up the planner's edits.

    Unless ``edits`` names them, they are looked for in the folder's rules.csv and rules.xlsx, and
    in ``analysis.rules``. The folder's card is read in any case.
    """
    stored = source_of(analysis).stored
    rules = stored.tables["rules"]
    ids, computed = rules["rule_id"].combine_chunks(), {c: rules[c].to_numpy() for c in EDITABLE}
    so_far = Edited(stored, dict(computed), computed, [])
    earlier: list[tuple[str, Edited]] = []
    for place in _places(analysis, edits, so_far.notes):
        file = _as_file(place)
        columns = _read(file, stored, edits is not None, so_far.notes)
        found = Edited(stored, columns, computed, [])
        for other_name, other in earlier:
            if (clash := _clashes(found, other)).any():
                raise GtfsholdError(
                    f"{other_name} and {file.name} give different holds for "
                    f"{ids[int(np.argmax(clash))]}; delete one, or say which to use with --rules."
                )
        earlier.append((file.name, found))
        for name, holds in columns.items():
            so_far.columns[name] = np.where(found.changed(name), holds, so_far.columns[name])
        if edited := found.changed().sum():
            so_far.notes.append(f"{file.name}: using {count(edited, 'edited hold')}.")
    so_far.notes.extend(_odd_call_rules(so_far, ids, rules["cap_s"].to_numpy()))
    return under_card(so_far, _edited_card(source_of(analysis), so_far.notes))


def under_card(edited: Edited, lines: Sequence[Line] | None) -> Edited:
    """Put an edited card under the edits in rules.csv, each of which stands whole."""
    if lines is None:
        return replace(edited, lines=edited.analysed.lines)
    by_card = call_columns(lines, Served.of(edited.analysed.frame("rules")))
    excepted = edited.changed(*CALL_COLUMNS)
    calls = {name: np.where(excepted, edited.columns[name], by_card[name]) for name in by_card}
    return replace(
        edited, columns=edited.columns | calls, computed=edited.computed | by_card, lines=lines
    )


def _edited_card(source: Source, notes: list[str]) -> list[Line] | None:
    """Give the lines of the folder's card, unless they are those that were analysed."""
    stored, edited = source.stored, []
    if not source.folder or not stored.plan:
        return None
    text, book = source.folder / CARD, source.folder / CARD_WORKBOOK
    for path in filter(Path.is_file, (text, book)):
        if not is_as_written(path):
            lines, warnings = stored.lines_of(read_card(File.at(path, str(path))))
            if lines != list(stored.lines) or stored.about["card"] == "computed":
                notes += [f"{path}: using your card of {count(len(lines), 'row')}.", *warnings]
                edited.append(lines)
        elif path == book:
            notes.append(f"{book} is older than this analysis, and was not read; --card reads it.")
    if stored.about["format_version"] > 2 and not text.is_file() and not book.is_file():
        notes.append(f"{text} is missing, so the card is the one that was analysed.")
    if edited and edited[0] != edited[-1]:
        raise GtfsholdError(
            f"{CARD} and {CARD_WORKBOOK} in {source.folder} are both edited, and differ; keep one."
        )
    return edited[0] if edited else None


def _clashes(one: Edited, other: Edited) -> Bools:
    """Mark the rules that two copies edit differently. A call rule is never half of each."""
    clash = np.zeros(len(one.changed()), dtype=bool)
    for names in WHOLE_RULES:
        differ = _differ(one.columns, other.columns, names)
        clash |= one.changed(*names) & other.changed(*names) & differ
    return clash


def latest_edits(analysis: Analysis) -> Edited:
    """Give :func:`edited_rules`, reading again only if the edits have changed since last time."""
    source = source_of(analysis)
    stamp: list[object] = [_file_stamp(source, name) for name in READ_AS_EDITS]
    if "rules" in vars(analysis):
        table = analysis.rules
        stamp += [table[name].to_numpy().tobytes() for name in EDITABLE if name in table]
    if source.cache.get("edits", (None,))[0] != stamp:
        source.cache["edits"] = stamp, edited_rules(analysis)
    edited: Edited = source.cache["edits"][1]
    return edited


def _file_stamp(source: Source, name: str) -> tuple[int, int] | None:
    try:
        status = (source.folder / name).stat() if source.folder else None
    except OSError:
        return None
    return status and (status.st_mtime_ns, status.st_size)


def _places(analysis: Analysis, edits: Edits, notes: list[str]) -> list[Path | pd.DataFrame]:
    if edits is not None:
        return [edits if isinstance(edits, pd.DataFrame) else Path(edits)]
    source = source_of(analysis)
    places: list[Path | pd.DataFrame] = [analysis.rules] if "rules" in vars(analysis) else []
    if source.folder:
        text, book = source.folder / "rules.csv", source.folder / WORKBOOK
        if book.is_file() and is_as_written(book):
            notes.append(f"{book} is older than this analysis, and was not read; --rules reads it.")
        elif book.is_file():
            places.append(book)
        if text.is_file() and not is_as_written(text):
            places.append(text)
        elif not text.is_file() and not places:
            notes.append(f"{text} is missing, so the holds are as computed, with no edits.")
    return places


def _as_file(place: Path | pd.DataFrame) -> File:
    if isinstance(place, Path):
        return File.at(place, str(place))
    text = place[[c for c in ("rule_id", *EDITABLE) if c in place]].to_csv(index=False).encode()
    return File("The rules table", lambda: io.BytesIO(text))


def _read(file: File, stored: Stored, is_named: bool, notes: list[str]) -> dict[str, Ints]:
    """Give every editable column. Rules and columns that the file lacks stay as computed.

    So do blanks in the call columns that a planner has added to a rules.csv of format 1.
    """
    rules = stored.tables["rules"]
    ids, computed = rules["rule_id"].combine_chunks(), {c: rules[c].to_numpy() for c in EDITABLE}
    added = CALL_COLUMNS if stored.about["format_version"] == 1 else ()
    table = read_table(file, dict.fromkeys(("rule_id", *EDITABLE, "computed_s"), ()))
    given = [name for name in EDITABLE if name in table]
    table.require("rule_id", *(given or ["max_hold_s"]))
    if table.too_long:
        raise GtfsholdError(
            f"{table.name}, row {table.too_long[0]}: more values than the header has columns, so "
            "its hold cannot be trusted; mend the row."
        )
    rule = table["rule_id"].lookup(ids)
    _refuse(table, rule < 0, "rule_id", "is not in this analysis; restore it, or delete the row")
    columns = computed | {
        name: _column(table, name, rule, computed[name], name in added, notes) for name in given
    }
    if missing := len(computed["max_hold_s"]) - len(distinct(rule)):
        notes.append(
            f"{table.name} lacks {count(missing, 'rule')}, whose computed holds stand; to drop a "
            "hold, set its max_hold_s to 0."
        )
    if "computed_s" in table:
        return _true_edits(table, rule, columns, computed, is_named, notes)
    was_set_aside = file.name.endswith(WORKBOOK) and "earlier_workbook" in stored.about
    if was_set_aside and not is_named and not added and "computed_s" in rules.column_names:
        raise GtfsholdError(
            f"{file.name} has no column computed_s, so its edits cannot be told from an earlier "
            "analysis's holds; make them again in rules.csv and delete it, or give it with --rules."
        )
    return columns


def _true_edits(
    table: Table,
    rule: Ints,
    columns: dict[str, Ints],
    computed: dict[str, Ints],
    is_named: bool,
    notes: list[str],
) -> dict[str, Ints]:
    """Of a copy of another analysis's rules, take only what was edited in it, each rule whole.

    One that has no edits can only have been named for its computed holds, which are then used.
    """
    was, texts = {name: each.copy() for name, each in computed.items()}, table["computed_s"]
    is_whole = r"\d{1,5}(/\d{1,5}){4}"
    parts = [
        list(map(int, text.split("/"))) if re.fullmatch(is_whole, text) else [-1] * len(EDITABLE)
        for text in texts.values.to_pylist()
    ]
    for name, holds in zip(EDITABLE, np.reshape(parts, (-1, 5))[texts.codes].T, strict=True):
        if name in table:
            was[name][rule[holds >= 0]] = holds[holds >= 0]
    if not _differ(was, computed, EDITABLE).any():
        return columns
    if is_named and not _differ(was, columns, EDITABLE).any():
        notes.append(f"{table.name} is from another analysis, whose holds are used.")
        return columns
    notes.append(
        f"{table.name} is a copy of another analysis's rules, so only the rules that you edited "
        "in it are used."
    )
    kept: dict[str, Ints] = {}
    for names in WHOLE_RULES:
        edited = _differ(columns, was, names)
        kept |= {name: np.where(edited, columns[name], computed[name]) for name in names}
    return kept


def _column(
    table: Table, name: str, rule: Ints, computed: Ints, may_be_blank: bool, notes: list[str]
) -> Ints:
    hold, holds = table[name].convert(values.whole_numbers), computed.copy()
    if may_be_blank:
        hold = np.where(table[name].blank(), computed[rule], hold)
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


def _odd_call_rules(edited: Edited, ids: "pd.Series[str]", cap_s: Ints) -> list[str]:
    """An edit is the planner's word, and stands. These are likely to be slips, though."""
    limits = np.array([edited.columns[name] for name in LIMIT_COLUMNS])
    longest_s = (limits.max(axis=0) + edited.columns["call_grace_s"]) * limits.any(axis=0)
    oddities = {
        "can hold past the cap, with the grace": longest_s > cap_s,
        "can wait less for more riders": (np.diff(limits, axis=0) < 0).any(axis=0),
    }
    return [
        f"{count(len(rows), 'edited call rule')} {what}: "
        f"{listed((str(ids[row]) for row in rows.tolist()), most=3)}."
        for what, odd in oddities.items()
        if len(rows := np.flatnonzero(odd & edited.changed(*CALL_COLUMNS)))
    ]
