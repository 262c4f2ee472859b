"""The cards to give out again, and those to take back."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from gtfshold.analysis.edits import Edited
from gtfshold.cards.card import Card
from gtfshold.cards.words import CANDIDATE
from gtfshold.comparison.journeys import Matching
from gtfshold.wording import listed

_STILL_RUNS = 0.5  # Of a hub's timed connections: with more of them kept, its pulse goes on.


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


def pair_cards(
    matching: Matching, judged: pd.DataFrame, rules: tuple[Edited, ...]
) -> list[CardPair]:
    """Give the cards of every day and place, under the rules in force on each side."""
    old, new = (_cards(matching, at, own) for at, own in enumerate(rules))
    was_timed = judged[judged["kind_before"].isin(["declared", "pulse"])]
    kept = (1 - was_timed.groupby(["day", "place"])["unmet"].mean()).to_dict()
    pairs = []
    for key in list(dict.fromkeys([*new, *old])):
        timed = any(card.timed for card in (*old[key], *new[key]))
        before, after = ([card for card in own[key] if card.timed == timed] for own in (old, new))
        stands = timed and not after and kept[key] > _STILL_RUNS
        pairs.append(
            CardPair(*key, timed, stands, (before, new[key] or before if stands else after))
        )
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
