"""The rules in force: an analysis, with the planner's edits on top.

An edited card takes the place of the analysed one. An edited rule is an exception to either.
``folder`` knows which files have been edited, and ``rules_copy`` reads a copy of the rules.
"""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from gtfshold.analysis import folder
from gtfshold.analysis.analysis import Analysis, Source, card_rows, source_of
from gtfshold.analysis.card_choice import earlier_choices, with_figures
from gtfshold.analysis.notes import Note
from gtfshold.analysis.rules_copy import Holds, differ, holds_of, read_holds
from gtfshold.analysis.schema import EDITABLE, as_computed
from gtfshold.analysis.schema import WHOLE_RULES as WHOLE_RULES
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Bools
from gtfshold.cards.card import Card
from gtfshold.cards.card_file import CardFile, read_card, read_rows
from gtfshold.cards.lines import Line, Served, call_columns
from gtfshold.cards.rule import CALL_COLUMNS, Rule
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.files import File
from gtfshold.wording import count, listed

Edits: TypeAlias = str | os.PathLike[str] | pd.DataFrame | None
_LAST_TRIPS_MENDED = 4  # The format of analysis folders.
_FALSE_LAST_TRIPS = (
    "This analysis was made by an earlier release, which could take a trip for the last when a "
    "later bus would do; run analyze again to mend that."
)


@dataclass(frozen=True)
class Edited:
    """The rules in force.

    Attributes:
        columns, computed: The ``EDITABLE`` columns with the edits in rules.csv, and without.
        notes: What the planner should be told of the edits.
        lines: The card in force, to which the edits in rules.csv are exceptions.
        issue: The date and the sentence on an edited card, as settings.
    """

    source: Source
    columns: Holds
    computed: Holds
    notes: list[str]
    lines: Sequence[Line]
    issue: Mapping[str, str] = field(default_factory=dict)

    @property
    def analysed(self) -> Stored:
        """The analysis as it is stored."""
        return self.source.stored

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
        """Whether the card has other lines than the analysis."""
        return self.lines is not self.analysed.lines

    def cards(self, rules: pd.DataFrame) -> list[Card]:
        """Give the printed cards of some rows of :attr:`rules`, which are whole hubs."""
        return self.applied.cards(rules)

    def simulated(self) -> Stored:
        """Give the whole analysis, with new figures if a card has changed."""
        if self.applied.unedited is None:
            return self.applied
        own = replace(self.applied, card="own")
        tried = with_figures(own, self.source.trial, earlier_choices(self.analysed))
        return replace(tried, card=self.applied.card)

    @cached_property
    def applied(self) -> Stored:
        """The whole analysis as edited, but with the figures that were stored."""
        stored = self.analysed.with_columns(self.columns)
        stored = replace(stored, settings=stored.settings.with_options(**self.issue))
        if self.card_edited:
            stored = replace(stored, card="own", lines=self.lines)
        elif not self.changed(*CALL_COLUMNS).any():
            return stored
        # A card that has been issued is the agency's own, and only its exceptions are edits.
        was = self.computed if self.issue else holds_of(self.analysed)
        return replace(stored, unedited=np.column_stack([was[name] for name in CALL_COLUMNS]))

    def count(self) -> int:
        """Count the rules that are not as they were analysed, by an edit to either file."""
        return int(differ(self.columns, holds_of(self.analysed)).sum())

    def changed(self, *names: str) -> Bools:
        """Mark the rules with an edit in any of some columns; by default, in any at all."""
        return differ(self.columns, self.computed, names or EDITABLE)

    def changed_at(self, row: int, *names: str) -> bool:
        """Say whether one rule has an edit in any of some columns."""
        return any(self.columns[name][row] != self.computed[name][row] for name in names)


def edited_rules(analysis: Analysis, edits: Edits = None) -> Edited:
    """Take up the edits to the card and the rules. ``edits`` names another copy of the rules."""
    edited = rule_edits(analysis, edits)
    stored, notes = edited.analysed, edited.notes
    if stored.format_version < _LAST_TRIPS_MENDED:
        notes.append(Note(_FALSE_LAST_TRIPS))
    cards = _edited_cards(analysis, notes) if stored.plan else []
    changed: list[tuple[str, list[Line]]] = []
    for card in cards:
        edited = replace(edited, issue={**edited.issue, **card.issue})
        lines, warnings = stored.lines_of(card)
        if lines != list(stored.lines) or stored.card == "computed":
            notes += [
                Note(f"{card.name}: using your card of {count(len(lines), 'row')}."),
                *warnings,
            ]
            changed.append((card.name, lines))
    for (name, lines), (other_name, other) in combinations(changed, 2):
        if lines != other:
            raise GtfsholdError(f"{name} and {other_name} are both edited, and differ; keep one.")
    return under_card(edited, changed[0][1]) if changed else edited


def _edited_cards(analysis: Analysis, notes: list[str]) -> list[CardFile]:
    source = source_of(analysis)
    paths = folder.edited_copies(source.folder, source.stored, "card", notes)
    cards = [read_card(File.at(path, str(path))) for path in paths]
    if "cards" in vars(analysis) and not analysis.cards.equals(card_rows(source.stored)):
        cards.append(read_rows(analysis.cards, "The cards table"))
    return cards


def under_card(edited: Edited, lines: Sequence[Line]) -> Edited:
    """Put an edited card under the edits in rules.csv, each of which stands whole."""
    by_card = call_columns(lines, Served.of(edited.analysed.frame("rules")))
    excepted = edited.changed(*CALL_COLUMNS)
    calls = {name: np.where(excepted, edited.columns[name], by_card[name]) for name in by_card}
    return replace(
        edited, columns=edited.columns | calls, computed=edited.computed | by_card, lines=lines
    )


def rule_edits(analysis: Analysis, edits: Edits = None) -> Edited:
    """Take up the edits to single rules, from ``edits`` or else from every copy of the rules."""
    source, notes = source_of(analysis), list[str]()
    places: list[Path | pd.DataFrame] = [analysis.rules] if "rules" in vars(analysis) else []
    if edits is None:
        places += folder.edited_copies(source.folder, source.stored, "rules", notes)
    else:
        places = [edits if isinstance(edits, pd.DataFrame) else Path(edits)]

    computed, copies = holds_of(source.stored), dict[str, Holds]()
    columns = dict(computed)
    for file in map(_as_file, places):
        holds = copies[file.name] = read_holds(file, source.stored, edits is not None, notes)
        for name in EDITABLE:
            columns[name] = np.where(holds[name] != computed[name], holds[name], columns[name])
        if number := differ(holds, computed).sum():
            notes.append(Note(f"{file.name}: using {count(number, 'edited hold')}."))
    _refuse_clashes(copies, source.stored)
    edited = Edited(source, columns, computed, notes, source.stored.lines)
    notes += _odd_call_rules(edited)
    return edited


def _as_file(place: Path | pd.DataFrame) -> File:
    if isinstance(place, Path):
        return File.at(place, str(place))
    text = place[[name for name in ("rule_id", *EDITABLE) if name in place]].to_csv(index=False)
    return File.holding(text.encode(), "The rules table")


def _refuse_clashes(copies: dict[str, Holds], stored: Stored) -> None:
    """Stop if two copies edit one rule differently. A call rule is never half of each."""
    computed = holds_of(stored)
    for (name, one), (other_name, other) in combinations(copies.items(), 2):
        for whole in WHOLE_RULES:
            both_edited = differ(one, computed, whole) & differ(other, computed, whole)
            for row in np.flatnonzero(both_edited & differ(one, other, whole)):
                raise GtfsholdError(
                    f"{name} and {other_name} give different holds for "
                    f"{stored.tables['rules']['rule_id'][row]}; delete one, or say which to use "
                    "with --rules."
                )


def _odd_call_rules(edited: Edited) -> list[str]:
    rules, ids = edited.analysed.tables["rules"], defaultdict[str, list[str]](list)
    for row in np.flatnonzero(edited.changed(*CALL_COLUMNS)).tolist():
        for oddity in edited.rule(row).oddities(rules["cap_s"][row].as_py()):
            ids[oddity].append(rules["rule_id"][row].as_py())
    return [f"An edited call rule {odd}: {listed(some, most=3)}." for odd, some in ids.items()]


def latest_edits(analysis: Analysis) -> Edited:
    """Give :func:`edited_rules`, reading again only if the edits have changed since last time."""
    source = source_of(analysis)
    stamp: list[object] = [folder.stamp(source.folder, folder.READ_AS_EDITS)]
    if "rules" in vars(analysis):
        table = analysis.rules
        stamp += [table[name].to_numpy().tobytes() for name in EDITABLE if name in table]
    if "cards" in vars(analysis):
        stamp.append(analysis.cards.to_csv())
    if source.cache.get("edits", (None,))[0] != stamp:
        source.cache["edits"] = stamp, edited_rules(analysis)
    edited: Edited = source.cache["edits"][1]
    return edited
