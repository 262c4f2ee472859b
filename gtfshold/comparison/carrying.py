"""What goes over to the new timetable: the planner's edits, and the cards to give out again."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.analysis import Analysis, Source
from gtfshold.analysis.edits import WHOLE_RULES, Edited, edited_rules, under_card
from gtfshold.analysis.folder import CARD, is_as_written
from gtfshold.cards.card import Card
from gtfshold.cards.card_file import card_table
from gtfshold.cards.words import CANDIDATE
from gtfshold.comparison.journeys import Matching
from gtfshold.comparison.sides import Side
from gtfshold.errors import GtfsholdError
from gtfshold.wording import listed, short_time

FATES = {
    "no connection": "left with no connection",
    "last trip": "not carried, as the bus is a last trip in only one timetable",
    "clash": "edited differently in the new rules, which stand",
    "not compared": "not compared",
    "in place": "already in the new rules",
    "carried": "carried over",
    "can be carried": "can be carried over",
}
CARD_FATES = {
    "in place": "Your own card is used in both timetables.",
    "clash": "The new timetable has another card than your own, and that stands.",
    "carried": "Your own card is carried over: run gtfshold report before you print.",
    "can be carried": "Your own card is not in the new analysis: add --carry-edits.",
}
_NOT_COMPARED = -2
# Of a hub's timed connections: with more kept, its pulse goes on; or is much as it was.
_STILL_RUNS, _AS_IT_WAS = 0.5, 0.9


@dataclass(frozen=True)
class OldEdit:
    """One edited rule.

    Attributes:
        values: The edited columns, in seconds. The call columns are one rule, so all or none.
        new_rule_id: Empty if there is none.
        fate: One of ``FATES``.
    """

    rule_id: str
    connection: str
    values: dict[str, int]
    new_rule_id: str
    fate: str


@dataclass(frozen=True)
class Carried:
    """What becomes of the planner's own work.

    Attributes:
        edits: From those that most need the planner's eye.
        card: One of ``CARD_FATES``, or empty if the old card is a computed one.
        in_force: The new rules as they will then stand.
    """

    edits: list[OldEdit]
    card: str
    in_force: Edited


def follow_edits(matching: Matching, carry: bool) -> Carried:
    """Take the card over first, as the edited rules are exceptions to it."""
    before, after = matching.sides
    card, in_force = _follow_card(before, after, carry)
    new_row = np.full(len(before.rules), _NOT_COMPARED)
    old = matching.journeys[~matching.journeys["new"]]
    new_row[old["rule_before"]] = old["rule_after"].mask(old["unmet"], -1)
    holds = {name: column.copy() for name, column in in_force.columns.items()}
    rows = np.flatnonzero(before.edited.changed())
    new_ids, edits = after.rules["rule_id"].to_numpy(), []
    for row, rule in zip(rows.tolist(), before.rules.take(rows).to_dict("records"), strict=True):
        names = [n for whole in WHOLE_RULES if before.edited.changed_at(row, *whole) for n in whole]
        values, new = {name: int(before.edited.columns[name][row]) for name in names}, new_row[row]
        fate = _fate(values, rule["last_trip"], in_force, new)
        if carry and fate == "can be carried":
            fate = "carried"
            for name, value in values.items():
                holds[name][new] = value
        connection = (
            f"The {rule['from_route_name']} to the {rule['to_route_name']} at {rule['hub_name']}, "
            f"{rule['day_type']}s at {short_time(rule['departure_time'])}"
        )
        edits.append(
            OldEdit(rule["rule_id"], connection, values, new_ids[new] if new >= 0 else "", fate)
        )
    edits.sort(key=lambda edit: list(FATES).index(edit.fate))
    return Carried(edits, card, replace(in_force, columns=holds))


def _follow_card(before: Side, after: Side, carry: bool) -> tuple[str, Edited]:
    card, stored = before.own_card, after.stored
    if card is None or stored.plan is None:
        return "", after.edited
    lines, notes = stored.lines_of(card)
    if lines == list(after.edited.lines):
        return "in place", after.edited
    if after.own_card or not after.source.folder:
        return "clash", after.edited
    if not carry:
        return "can be carried", after.edited
    return "carried", replace(under_card(after.edited, lines), notes=[*notes, *after.edited.notes])


def renamed_on_card(matching: Matching) -> list[str]:
    """Warn of the old card's rows for routes whose names have changed, or gone to others."""
    before, routes = matching.sides[0], matching.routes
    return [
        f"Row {row} of your card is for the {routes.called(name, 0)}; "
        "give it the new name for the new timetable."
        for row, line in enumerate(before.edited.lines if before.own_card else (), 2)
        for name in dict.fromkeys((*line.routes, *line.from_routes))
        if name in routes.code[0] and routes.called(name, 0) != name
    ]


def _fate(values: dict[str, int], was_last_trip: int, new: Edited, row: int) -> str:
    if row < 0:
        return "not compared" if row == _NOT_COMPARED else "no connection"
    differing = {name for name, value in values.items() if new.columns[name][row] != value}
    if not differing:
        return "in place"
    analysed = new.analysed.frame("rules")
    for whole in WHOLE_RULES:
        # A row of rules.csv that is as analysed is no exception, so there an edited card wins.
        if differing.intersection(whole) and (
            new.changed_at(row, *whole) or all(analysed[n].iat[row] == values[n] for n in whole)
        ):
            return "clash"
    return "can be carried" if analysed["last_trip"].iat[row] == was_last_trip else "last trip"


def carried_files(before: Side, after: Side, carried: Carried, force: bool) -> dict[str, pa.Table]:
    """Give the new folder's files as a planner would have left them, had they typed it all in."""
    stored, folder, files = after.stored, after.source.folder or Path(), {}
    if carried.card == "carried" and before.own_card:
        note = before.edited.applied.settings["card_note"]  # The date was the old timetable's.
        files[CARD] = card_table(before.own_card.lines, {"card_note": note} if note else None)
    if edits := [edit for edit in carried.edits if edit.fate == "carried"]:
        # Only this file's own edits stay in it: not those of a workbook, nor an edited card's.
        path = folder / "rules.csv"
        own = edited_rules(Analysis(Source(stored, None)), path if path.is_file() else None)
        columns = {name: column.copy() for name, column in own.columns.items()}
        row_of = {rule_id: row for row, rule_id in enumerate(after.rules["rule_id"])}
        for edit in edits:
            for name, value in edit.values.items():
                columns[name][row_of[edit.new_rule_id]] = value
        files[path.name] = stored.with_columns(columns).tables["rules"]
    for path in (folder / name for name in files):
        if not force and path.exists() and not is_as_written(path):
            raise GtfsholdError(
                f"{path} has been edited. Add --force to write it again with both sets of edits; "
                "its holds are kept, but any other change to it, such as a column of notes, is not."
            )
    return files


@dataclass(frozen=True)
class CardPair:
    """One place's cards on one day, before and after.

    Attributes:
        timed: On either side. A side where no pulse runs then has no card.
        stands: The pulse still runs, though the new analysis has too little evidence of it.
    """

    day: int
    place: int
    timed: bool
    stands: bool
    cards: tuple[list[Card], list[Card]]

    def lines(self, at: int) -> list[str]:
        """Word one side. No new card is needed merely because a hub now counts as timed."""
        return [line for card in self.cards[at] for line in card.lines() if line != CANDIDATE]

    @property
    def change(self) -> str:
        """Give "changed", "new", "withdrawn", or nothing."""
        if self.lines(0) == self.lines(1):
            return ""
        return "withdrawn" if not self.cards[1] else "changed" if self.cards[0] else "new"


def pair_cards(matching: Matching, judged: pd.DataFrame, new_rules: Edited) -> list[CardPair]:
    """Give the cards of every day and place, under the rules in force on each side."""
    old, new = _cards(matching, 0, matching.sides[0].edited), _cards(matching, 1, new_rules)
    was_timed = judged[judged["kind_before"].isin(["declared", "pulse"])]
    kept = (1 - was_timed.groupby(["day", "place"])["unmet"].mean()).to_dict()
    pairs = []
    for key in list(dict.fromkeys([*new, *old])):
        timed = any(card.timed for card in (*old[key], *new[key]))
        before, after = ([card for card in own[key] if card.timed == timed] for own in (old, new))
        if timed and not after and key not in kept:
            continue  # It is timed only for another operator, whose connections are not compared.
        if stands := timed and not after and kept[key] > _STILL_RUNS:
            after = before if kept[key] > _AS_IT_WAS else new[key] or before
        pairs.append(CardPair(*key, timed, stands, (before, after)))
    return sorted(pairs, key=lambda pair: pair.day)


def pulses_that_still_run(matching: Matching, pairs: list[CardPair]) -> list[str]:
    """Say where the card is still needed, though the new report may not print it."""
    names, days = matching.places.names, matching.days
    places = [f"{names[pair.place]} ({days[pair.day].label})" for pair in pairs if pair.stands]
    note = (
        f"Most timed connections still run at {listed(places, most=3)}, so keep a card there. "
        "The new analysis calls them chance meets unless the timed_hubs setting names the hub."
    )
    return [note] if places else []


def _cards(matching: Matching, at: int, edited: Edited) -> dict[tuple[int, int], list[Card]]:
    side = matching.sides[at]
    day_of = {day.dates[at]: number for number, day in enumerate(matching.days)}
    place = matching.places.of_hub[at][side.rules["hub"]].tolist()
    place_of = dict(zip(side.rules["hub_id"].tolist(), place, strict=True))
    rules, cards = edited.rules, defaultdict(list)
    for card in edited.cards(rules[rules["service_date"].isin(day_of)]):
        cards[day_of[card.date], place_of[card.hub_id]].append(card)
    return cards
