"""What goes over to the new timetable: the planner's edits, and the cards to give out again."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from gtfshold.analysis.edits import WHOLE_RULES
from gtfshold.analysis.folder import is_as_written
from gtfshold.arrays import Ints
from gtfshold.cards.card import Card
from gtfshold.comparison.pairing import Matching
from gtfshold.comparison.sides import Side
from gtfshold.comparison.verdicts import Holds
from gtfshold.errors import GtfsholdError
from gtfshold.wording import short_time
from gtfshold.writing.documents import write_csv

FATES = {
    "no connection": "left with no connection",
    "last trip": "not carried, as the bus is a last trip in only one timetable",
    "clash": "edited differently in the new rules, which stand",
    "not compared": "not compared",
    "in place": "already in the new rules",
    "carried": "carried over",
    "can be carried": "can be carried over",
}
_NOT_COMPARED = -2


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

    def __str__(self) -> str:
        values = ", ".join(f"{name} {value}" for name, value in self.values.items())
        return f"{self.connection}: {values}."


def follow_edits(matching: Matching, carry: bool) -> tuple[list[OldEdit], dict[str, Ints]]:
    """Give each edit's fate, and the new rules' editable columns as they will then stand."""
    before, after = matching.sides
    new_row = np.full(len(before.rules), _NOT_COMPARED)
    pairs = matching.pairs[matching.pairs["rule_before"] >= 0]
    new_row[pairs["rule_before"]] = pairs["rule_after"]
    holds = {name: column.copy() for name, column in after.edited.columns.items()}
    rows = np.flatnonzero(before.edited.changed())
    new_ids, edits = after.rules["rule_id"].to_numpy(), []
    for row, rule in zip(rows.tolist(), before.rules.take(rows).to_dict("records"), strict=True):
        names = [n for whole in WHOLE_RULES if before.edited.changed_at(row, *whole) for n in whole]
        values, new = {name: int(before.edited.columns[name][row]) for name in names}, new_row[row]
        fate = _fate(values, rule["last_trip"], after, new)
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
    return sorted(edits, key=lambda edit: list(FATES).index(edit.fate)), holds


def _fate(values: dict[str, int], was_last_trip: int, after: Side, row: int) -> str:
    if row < 0:
        return "not compared" if row == _NOT_COMPARED else "no connection"
    differing = {name for name, value in values.items() if after.edited.columns[name][row] != value}
    if not differing:
        return "in place"
    if any(after.edited.changed_at(row, *whole) for whole in WHOLE_RULES if differing & {*whole}):
        return "clash"
    return "can be carried" if after.rules["last_trip"].iat[row] == was_last_trip else "last trip"


def check_can_carry(folder: Path, force: bool) -> None:
    """Its edited holds would be kept, but a planner may have added notes or columns too."""
    path = folder / "rules.csv"
    if not force and path.exists() and not is_as_written(path):
        raise GtfsholdError(
            f"{path} has been edited. Add --force to write it again with both sets of edits; its "
            "holds are kept, but any other change to it, such as a column of notes, is not."
        )


def write_rules(after: Side, holds: dict[str, Ints], path: Path) -> None:
    """Write rules.csv as a planner would have left it, had they typed the edits in."""
    table = after.source.stored.tables["rules"]
    for name, column in holds.items():
        table = table.set_column(table.column_names.index(name), name, pa.array(column))
    with path.open("wb") as out:
        write_csv(table, out)


@dataclass(frozen=True)
class CardPair:
    """One place's card on one day, as sentences. A side with no card has none.

    Attributes:
        timed: On either side. The pair then has only the cards that each report prints.
        hub_id: In the new analysis, if it has a card.
    """

    day: int
    place: int
    timed: bool
    before: list[str]
    after: list[str]
    hub_id: str

    @property
    def change(self) -> str:
        """Give "changed", "new", "withdrawn", or nothing."""
        if self.before == self.after:
            return ""
        return "withdrawn" if not self.after else "changed" if self.before else "new"


def pair_cards(matching: Matching, holds: tuple[Holds, Holds]) -> list[CardPair]:
    """Give the cards of every day and place, with the planner's edits."""
    old, new = (_cards(matching, at, own) for at, own in enumerate(holds))
    pairs = []
    for key in list(dict.fromkeys([*new, *old])):
        timed = any(card.timed for card in (*old[key], *new[key]))
        one, other = (
            [card for card in own[key] if not timed or _is_printed(card, own, side)]
            for own, side in zip((old, new), matching.sides, strict=True)
        )
        before, after = ([line for card in own for line in card.lines()] for own in (one, other))
        pairs.append(CardPair(*key, timed, before, after, other[0].hub_id if other else ""))
    return sorted(pairs, key=lambda pair: pair.day)


def _is_printed(card: Card, every: dict[tuple[int, int], list[Card]], side: Side) -> bool:
    """A report prints the timed hubs' cards or, on a day that has none, the first hub's."""
    if card.timed or card.hub_id != side.source.stored.tables["hubs"]["hub_id"][0].as_py():
        return card.timed
    return not any(other.timed and other.date == card.date for other in chain(*every.values()))


def _cards(matching: Matching, at: int, holds: Holds) -> dict[tuple[int, int], list[Card]]:
    side = matching.sides[at]
    day_of = {day.dates[at]: number for number, day in enumerate(matching.days)}
    place = matching.places.of_hub[at][side.hub].tolist()
    place_of = dict(zip(side.rules["hub_id"].tolist(), place, strict=True))
    rules = side.rules.assign(**holds)
    cards = defaultdict(list)
    for card in side.edited.cards(rules[rules["service_date"].isin(day_of)]):
        cards[day_of[card.date], place_of[card.hub_id]].append(card)
    return cards
