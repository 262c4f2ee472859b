"""The cards as the planner now has them, edits included."""

import os
from pathlib import Path

import numpy as np

from gtfshold.analysis.analysis import Analysis, source_of
from gtfshold.analysis.edits import Edited, Edits, edited_rules, latest_edits
from gtfshold.analysis.folder import CARD, CARD_WORKBOOK, READ_AS_EDITS
from gtfshold.analysis.store import STORE
from gtfshold.cards.rule import CALL_COLUMNS, Rule
from gtfshold.errors import GtfsholdError


class PostedCards:
    """Each connection's call rule, and each hub's card in words.

    Attributes:
        notes: What the planner should be told of the edits, as they were at the start.
        notices: What is amiss with those made since, or why they could not be taken up.
    """

    def __init__(self, analysis: Analysis, edits: Edits) -> None:
        self._analysis, self._edits, self._source = analysis, edits, source_of(analysis)
        self._rows = self._source.stored.frame("rules").groupby(["service_date", "hub_id"]).indices
        self._analysed, self._files = self._store_stamp(), self._edit_files()
        self._post(self._read())
        self.notes: list[str] = self._edited.notes
        self.notices: list[str] = []

    def refresh(self) -> None:
        """Take up any new edits. If they are gone or cannot be read, the cards do not change."""
        if self._store_stamp() != self._analysed:
            self.notices = ["The analysis has been replaced; start the board again to follow it."]
        elif gone := self._files - self._edit_files():
            self.notices = [
                f"{min(gone)} is missing, so the card is as it was; put the file back, or start "
                "the board again to do without it."
            ]
        else:
            try:
                self._take_up(self._read())
            except (GtfsholdError, OSError) as error:
                self.notices = [f"The latest edits cannot be used; the card is as it was. {error}"]

    def _take_up(self, edited: Edited) -> None:
        self._files = self._edit_files()
        same_rules = all((edited.columns[c] == self._edited.columns[c]).all() for c in CALL_COLUMNS)
        if not same_rules or list(edited.lines) != list(self._edited.lines):
            self._post(edited)
        warnings = [note for note in edited.notes if ": using " not in note]
        self.notices = [] if edited.notes == self.notes else warnings

    def _edit_files(self) -> set[Path]:
        folder = self._source.folder
        names = READ_AS_EDITS if self._edits is None else (CARD, CARD_WORKBOOK)
        return {folder / name for name in names if folder and os.path.lexists(folder / name)}

    def rule(self, row: int) -> Rule:
        """Give the call rule of a row of the rules."""
        return self._edited.rule(row)

    def lines(self, analysed: str, hub_id: str) -> list[str]:
        """Give a hub's card for an analysed date, as its sheet prints it."""
        if (analysed, hub_id) not in self._lines:
            own = self._rows.get((analysed, hub_id), np.zeros(0, dtype=int))
            cards = self._edited.cards(self._edited.rules.take(np.asarray(own)))
            self._lines[analysed, hub_id] = [line for card in cards for line in card.lines()]
        return self._lines[analysed, hub_id]

    def _read(self) -> Edited:
        if self._edits is None:
            return latest_edits(self._analysis)
        return edited_rules(self._analysis, self._edits)

    def _post(self, edited: Edited) -> None:
        self._edited = edited
        self._lines: dict[tuple[str, str], list[str]] = {}

    def _store_stamp(self) -> int | None:
        try:
            return (self._source.folder / STORE).stat().st_mtime_ns if self._source.folder else None
        except OSError:
            return None
