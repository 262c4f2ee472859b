"""The cards as the planner now has them, edits included."""

import datetime as dt
import os
from functools import cache
from pathlib import Path

from gtfshold.analysis.analysis import Analysis, source_of
from gtfshold.analysis.edits import Edited, Edits, edited_rules, latest_edits
from gtfshold.analysis.folder import CARD, CARD_WORKBOOK, READ_AS_EDITS, stamp
from gtfshold.analysis.notes import amiss
from gtfshold.analysis.store import STORE
from gtfshold.cards.card import Card
from gtfshold.errors import GtfsholdError


class PostedCards:
    """Keeps the rules in force while the planner's files are changed, moved or spoiled.

    Attributes:
        of_hub: Gives a hub's card for an analysed date, if it has one.
        notes: What the planner should be told of the edits, as they were at the start.
        notices: What is amiss with those made since, or why they could not be taken up.
    """

    def __init__(self, analysis: Analysis, edits: Edits) -> None:
        self._analysis, self._edits, self._folder = analysis, edits, source_of(analysis).folder
        self._analysed, self._files = stamp(self._folder, [STORE]), self._edit_files()
        self.edited, self.of_hub = self._read(), cache(self._card)
        self._rows = self.edited.rules.groupby(["service_date", "hub_id"]).indices
        self.notes: list[str] = self.edited.notes
        self.notices: list[str] = []

    def refresh(self) -> None:
        """Take up any new edits. If they are gone or cannot be read, the cards do not change."""
        if stamp(self._folder, [STORE]) != self._analysed:
            self.notices = ["The analysis has been replaced; start the board again to follow it."]
        elif gone := self._files - self._edit_files():
            self.notices = [
                f"{min(gone)} is missing, so the card is as it was; put the file back, or start "
                "the board again to do without it."
            ]
        else:
            try:
                if (edited := self._read()) is not self.edited:
                    self.edited, self._files = edited, self._edit_files()
                    self.of_hub.cache_clear()
                self.notices = [] if edited.notes == self.notes else amiss(edited.notes)
            except (GtfsholdError, OSError) as error:
                self.notices = [f"The latest edits cannot be used; the card is as it was. {error}"]

    def _read(self) -> Edited:
        if self._edits is None:
            return latest_edits(self._analysis)
        return edited_rules(self._analysis, self._edits)

    def _edit_files(self) -> set[Path]:
        names = READ_AS_EDITS if self._edits is None else (CARD, CARD_WORKBOOK)
        return set(filter(os.path.lexists, (self._folder / name for name in names if self._folder)))

    def _card(self, analysed: dt.date | None, hub_id: str) -> Card | None:
        rows = self._rows.get((str(analysed), hub_id))
        return None if rows is None else self.edited.cards(self.edited.rules.iloc[rows])[0]
