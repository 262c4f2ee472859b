"""Everything that a comparison finds, and its JSON."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pandas as pd

from gtfshold.analysis.store import Stored
from gtfshold.comparison import carrying
from gtfshold.comparison.days import pair_days
from gtfshold.comparison.findings import find_findings, moved_banks, route_notes
from gtfshold.comparison.headlines import headlines
from gtfshold.comparison.journeys import Cause, Matching, match
from gtfshold.comparison.sides import WHEN, Side
from gtfshold.comparison.verdicts import changes_table, judge
from gtfshold.inputs.settings import NUMBERS, OTHERS
from gtfshold.model.forecast import PRESETS
from gtfshold.network.blocks import clash_warnings, clashes
from gtfshold.wording import count, listed

FORMAT_VERSION = 1
_UNRELATED_SHARE = 0.1  # Of the stops: two versions of one network have far more in common.
_HOW_FILES_ARE_READ = ("encoding", "date_order", "observed_columns", "ridership_columns")
_ONLY_PRINTED = ("card_effective", "card_note")
_COUNTED = ("Riders on board", "Riders changing")
_OF_A_FINDING = ("change", "timed", "text", "connections", "last")


class Compared:
    """Two timetables, compared.

    Attributes:
        judged: See :func:`judge`.
        table: changes.csv.
        notes: On hubs and banks that have moved, and routes that are renumbered.
        headlines: For each day, before and after; see :func:`headlines`.
        assumptions: Those that differ, such as "onboard: 15 before, 30 after".
        cautions, warnings: As each :class:`Side` has them.
    """

    def __init__(self, before: Side, after: Side, carry_edits: bool) -> None:
        days, left_out = pair_days(before, after)
        self.matching = matching = match((before, after), days)
        self.carried = carrying.follow_edits(matching, carry_edits)
        in_force = before.edited, self.carried.in_force
        judged = judge(matching, in_force)
        self.cards = carrying.pair_cards(matching, judged, in_force[1])
        self.headlines = headlines(matching, judged)
        # Nobody plans a journey on a bus that is going home, so it is no loss and no gain.
        to_garage = judged["to_line"].map(matching.lines["to"].table["garage"]).astype(bool)
        to_garage &= judged["unmet"] & (judged["cause"] > Cause.NO_ROUTE)
        self.judged = judged = judged[~to_garage]
        self.table, self.findings = changes_table(matching, judged), find_findings(matching, judged)
        self.notes = [*matching.places.moved, *route_notes(matching)]
        self.notes += moved_banks(matching, judged)
        self.notes += carrying.pulses_that_still_run(matching, self.cards)
        if left := to_garage.sum():
            self.notes.append(
                f"Left out: {count(left, 'connection')} to buses bound for the garage."
            )

        self.assumptions = _differing_assumptions(*(own.applied for own in in_force))
        clashing = _new_clashes(matching)
        self.cautions = [f"{after.name}, on {days}: {text}" for text, days in clashing.items()]
        if matching.places.shared < _UNRELATED_SHARE:
            self.cautions.append(
                f"{before.name} and {after.name} have few stops in common, if any, so these may be "
                "different networks. Check that both are feeds of yours."
            )
        self.cautions += before.cautions + after.cautions + left_out
        self.cautions += carrying.renamed_on_card(matching)
        said = tuple(text.partition(": ")[2] for text in clashing)
        warnings = (f"{side.name}: {text}" for side in (before, after) for text in side.warnings)
        self.warnings = [text for text in warnings if not text.endswith(said)]
        self.warnings += [note for note in in_force[1].notes if note not in after.edited.notes]

    def of_kind(self, timed: bool) -> pd.DataFrame:
        """Give the timed connections, or the chance meets."""
        return self.judged[self.judged["timed"] == timed]

    def _counts(self, timed: bool) -> dict[str, int]:
        rows = self.of_kind(timed)
        marks = {"lost": rows["change"] == "lost", "last_lost": rows["last"]}
        marks |= {name: rows["change"] == name for name in ("gained", "tighter", "looser", "rule")}
        marks["unchanged"] = rows["change"] == ""
        return {name: int(marked.sum()) for name, marked in marks.items()}

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold compare --json`` prints."""
        days, names = self.matching.days, self.matching.places.names
        return {
            "format_version": FORMAT_VERSION,
            **_both(side.name for side in self.matching.sides),
            "days": [{"day_type": d.day_type, **_both(x or None for x in d.dates)} for d in days],
            "counts": {"timed": self._counts(True), "chance": self._counts(False)},
            "findings": [
                {key: getattr(each, key) for key in _OF_A_FINDING}
                | {"hub_name": None if each.place is None else names[each.place]}
                for each in self.findings
            ],
            "notes": self.notes,
            "cards": [
                {"hub_name": names[card.place], "day_type": days[card.day].day_type}
                | {"timed": card.timed, "change": card.change, **_both(map(card.lines, (0, 1)))}
                for card in self.cards
                if card.change
            ],
            "edits": [dict(vars(edit)) for edit in self.carried.edits],
            "own_card": self.carried.card or None,
            "headlines": [
                {"day_type": day.day_type, **_both(pair)}
                for day, pair in zip(days, self.headlines, strict=True)
            ],
            "differing_assumptions": self.assumptions,
            "warnings": [*self.cautions, *self.warnings],
            "changes": self.table.to_pylist(),
        }


def _both(values: Iterable[Any]) -> dict[str, Any]:
    return dict(zip(WHEN, values, strict=True))


def _new_clashes(matching: Matching) -> dict[str, str]:
    """Warn of the trips for which a bus must now be in two places, and say on which days."""
    days = defaultdict(list)
    for day in matching.days:
        old, new = (
            clashes(side.network.timetable, trips) if side.network else []
            for side, trips in zip(matching.sides, day.day_trips, strict=True)
        )
        known = {trip for each in old for trip in (each.trip_id, each.next_trip_id)}
        for text in clash_warnings([c for c in new if not {c.trip_id, c.next_trip_id} <= known]):
            days[text].append(day.label)
    return {text: listed(labels) for text, labels in days.items()}


def _differing_assumptions(before: Stored, after: Stored) -> list[str]:
    old, new = _assumed(before), _assumed(after)
    differing = [name for name in old if old[name] != new.get(name, old[name])]
    found = [f"{name}: {old[name]} before, {new[name]} after" for name in differing]
    if before.fits != after.fits and "lateness" not in differing:
        found.append("lateness: fitted to other observations")
    if before.settings.overrides != after.settings.overrides:
        found.append("the overrides in the settings")
    return found


def _assumed(stored: Stored) -> dict[str, str]:
    settings = stored.settings
    keys = [key for key in (*NUMBERS, *OTHERS) if key not in _HOW_FILES_ARE_READ + _ONLY_PRINTED]
    found = {key: _in_words(settings[key]) for key in keys}
    found["lateness"] = settings["lateness"] if settings["lateness"] in PRESETS else "fitted"
    found["card"] = "your own" if stored.card == "own" else stored.card
    found["gtfshold's version"] = stored.gtfshold_version
    for each in stored.assumptions:
        if each.name in _COUNTED:
            found[each.name.lower()] = "assumed" if each.source == "assumed" else "counted"
    return found


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        return listed(map(_in_words, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else str(value)
