"""Each date's first screen, which is on the page even where scripts do not run."""

from dataclasses import dataclass
from typing import Any

from gtfshold.analysis.cards import Card
from gtfshold.analysis.sentences import Row
from gtfshold.analysis.sheets import kept_share
from gtfshold.report.data import Content


@dataclass(frozen=True)
class DayAnswers:
    """One date.

    Attributes:
        about: The date's entry in analysis.json.
        timed_hubs, candidates: Rows of ``Content.hub_days``, in rank order.
        neighbour_hubs: For each other operator, the rows of the hubs where buses wait for it.
        main_card: The first hub's, if the report has it.
        kept_share: How much of the modelled saving the sheets for when nobody can call keep.
    """

    date: str
    day_type: str
    about: dict[str, Any]
    timed_hubs: list[Row]
    candidates: list[Row]
    neighbour_hubs: dict[str, list[Row]]
    main_card: Card | None
    kept_share: float


def answers_by_day(content: Content) -> list[DayAnswers]:
    """Answer for each date that the report shows."""
    return [_answers(content, day) for day in content.dates]


def _answers(content: Content, day: dict[str, Any]) -> DayAnswers:
    date = str(day["date"])
    hubs: list[Row] = [*content.hub_days.query("service_date == @date").to_dict("records")]
    cards = {card.hub_id: card for card in content.cards if card.date == date}
    theirs = content.rules.query("service_date == @date and from_feed != ''")
    fed = {str(name): set(own["hub_id"]) for name, own in theirs.groupby("from_feed")}
    return DayAnswers(
        date=date,
        day_type=day["day_type"],
        about=day,
        timed_hubs=[hub for hub in hubs if hub["kind"] != "meet"],
        candidates=[hub for hub in hubs if hub["kind"] == "meet"],
        neighbour_hubs={name: [hub for hub in hubs if hub["hub_id"] in fed[name]] for name in fed},
        main_card=cards.get(hubs[0]["hub_id"]) if hubs else None,
        kept_share=kept_share([sheet for sheet in content.sheets if sheet.date == date]),
    )
