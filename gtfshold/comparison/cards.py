"""Which cards a dispatcher must be given again: those whose words have changed."""

from collections import defaultdict
from dataclasses import dataclass

from gtfshold.analysis.cards import CANDIDATE, Card, make_cards
from gtfshold.comparison.changes import Holds
from gtfshold.comparison.pairing import Matching


@dataclass(frozen=True)
class CardPair:
    """One place's card on one day, as sentences. A side with no card has none.

    Attributes:
        timed: On either side.
    """

    day: int
    place: int
    timed: bool
    before: list[str]
    after: list[str]

    @property
    def change(self) -> str:
        """Give "changed", "new", "withdrawn", or nothing."""
        if self.before == self.after:
            return ""
        return "withdrawn" if not self.after else "changed" if self.before else "new"


def pair_cards(matching: Matching, holds: tuple[Holds, Holds]) -> list[CardPair]:
    """Give the cards of every day and place, with the planner's edits."""
    old, new = (_cards(matching, at, own) for at, own in enumerate(holds))
    return [
        CardPair(
            *key,
            timed=any(card.timed for card in (*old[key], *new[key])),
            before=_words(old[key]),
            after=_words(new[key]),
        )
        for key in list(dict.fromkeys([*old, *new]))
    ]


def _words(cards: list[Card]) -> list[str]:
    """A dispatcher needs no new card merely because a hub now counts as timed, or does not."""
    return [line for card in cards for line in card.lines() if line != CANDIDATE]


def _cards(matching: Matching, at: int, holds: Holds) -> dict[tuple[int, int], list[Card]]:
    side = matching.sides[at]
    day_of = {day.dates[at]: number for number, day in enumerate(matching.days)}
    place = matching.places.of_hub[at][side.hub].tolist()
    place_of = dict(zip(side.rules["hub_id"].tolist(), place, strict=True))
    rules = side.rules.assign(**holds)
    cards = defaultdict(list)
    for card in make_cards(rules[rules["service_date"].isin(day_of)]):
        cards[day_of[card.date], place_of[card.hub_id]].append(card)
    return cards
