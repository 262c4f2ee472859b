"""Everything that a comparison finds, from which its summary, table, page and JSON are made."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Ints
from gtfshold.comparison.assumptions import differing_assumptions
from gtfshold.comparison.cards import CardPair, pair_cards
from gtfshold.comparison.changes import CHANGES, judge
from gtfshold.comparison.days import pair_days
from gtfshold.comparison.edits import Edit, follow_edits
from gtfshold.comparison.findings import Finding, find_findings
from gtfshold.comparison.notes import moved_banks, route_notes
from gtfshold.comparison.pairing import WHEN, Matching, match
from gtfshold.comparison.sides import Side
from gtfshold.comparison.table import changes_table, named_changes
from gtfshold.errors import GtfsholdError
from gtfshold.wording import listed, long_date

FORMAT_VERSION = 1
COUNTED = ("lost", "last_lost", "gained", "tighter", "looser", "rule", "unchanged")


@dataclass(frozen=True)
class Result:
    """Two timetables, compared.

    Attributes:
        judged, named: See :func:`judge` and :func:`named_changes`.
        table: changes.csv.
        notes, chance_notes: On renumbered routes and moved banks; and on moved chance meets.
        holds: The new rules' editable columns, with any edits carried over.
        assumptions: Those that differ.
        cautions, warnings: As each :class:`Side` has them.
    """

    matching: Matching
    judged: pd.DataFrame
    named: pd.DataFrame
    table: pa.Table
    findings: list[Finding]
    notes: list[str]
    chance_notes: list[str]
    cards: list[CardPair]
    edits: list[Edit]
    holds: dict[str, Ints]
    assumptions: list[str]
    cautions: list[str]
    warnings: list[str]

    def edits_by_fate(self) -> dict[str, list[Edit]]:
        """Group the edits, from those that most need the planner's eye."""
        return {fate: list(own) for fate, own in groupby(self.edits, lambda edit: edit.fate)}

    def counts(self, timed: bool) -> dict[str, int]:
        """Count the timed connections, or the chance meets, by each of ``COUNTED``."""
        rows = self.judged[self.judged["timed"] == timed]
        found = {change: int((rows["change"] == change).sum()) for change in (*CHANGES, "")}
        found |= {"last_lost": int(rows["last"].sum()), "unchanged": found[""]}
        return {name: found[name] for name in COUNTED}

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold compare --json`` prints."""
        days, names = self.matching.days, self.matching.places.names
        return {
            "format_version": FORMAT_VERSION,
            **{when: side.name for when, side in zip(WHEN, self.matching.sides, strict=True)},
            "days": [
                {"day_type": day.day_type}
                | {w: date or None for w, date in zip(WHEN, day.dates, strict=True)}
                for day in days
            ],
            "counts": {"timed": self.counts(True), "chance": self.counts(False)},
            "findings": [
                {
                    key: getattr(each, key)
                    for key in ("change", "timed", "text", "connections", "last")
                }
                | {"hub_name": None if each.place is None else names[each.place]}
                for each in self.findings
            ],
            "notes": [*self.notes, *self.chance_notes],
            "cards": [
                {"hub_name": names[card.place], "day_type": days[card.day].day_type}
                | {key: getattr(card, key) for key in ("timed", "change", *WHEN)}
                for card in self.cards
                if card.change
            ],
            "edits": [dict(vars(edit)) for edit in self.edits],
            "differing_assumptions": self.assumptions,
            "warnings": [*self.cautions, *self.warnings],
            "changes": self.table.to_pylist(),
        }


def compare_sides(before: Side, after: Side, carry_edits: bool) -> Result:
    """Match the two timetables, judge every connection, and word what has changed."""
    days, left_out = pair_days(before, after)
    if not days:
        raise GtfsholdError(
            f"There is no type of day to compare: {_dates(before)}, and {_dates(after)}. Analyse "
            "both for a weekday, or for the same other type of day."
        )
    matching = match((before, after), days)
    edits, new_holds = follow_edits(matching, carry_edits)
    holds = before.edited.columns, new_holds
    judged = judge(matching, holds)
    named = named_changes(matching, judged)
    return Result(
        matching=matching,
        judged=judged,
        named=named,
        table=changes_table(matching, named, holds),
        findings=find_findings(matching, judged, named),
        notes=[*route_notes(matching, judged), *moved_banks(matching, judged, timed=True)],
        chance_notes=moved_banks(matching, judged, timed=False),
        cards=pair_cards(matching, holds),
        edits=edits,
        holds=new_holds,
        assumptions=differing_assumptions(before, after),
        cautions=[*before.cautions, *after.cautions, *left_out],
        warnings=[f"{side.name}: {text}" for side in (before, after) for text in side.warnings],
    )


def _dates(side: Side) -> str:
    dates = listed((long_date(day["date"]) for day in side.about["dates"]), most=3)
    return f"{side.name} has {dates or 'no timetabled day'}"
