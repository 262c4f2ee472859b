"""Choosing the part of an analysis that the report shows, and handing it to the scripts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.card_choice import miss_under_card
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.analysis.timetable_advice import advice_sentences
from gtfshold.cards.card import Card, Slip
from gtfshold.cards.headline import today_to_card
from gtfshold.cards.rule import CALL_COLUMNS, LIMIT_COLUMNS
from gtfshold.limits.sentences import (
    KIND_WORDS,
    RULE_FACTS,
    Row,
    on_call_sentence,
    rule_sentence,
)
from gtfshold.limits.sheets import HOW_TO_READ, Sheet, kept_share, make_sheets

MOST_RULES = 30_000  # About 4 MB. Past this, the lowest-ranked hubs are listed without detail.
MOST_DATES = 7
_RULE_COLUMNS = [
    *("bank_id", "kind", "from_trip_id", "from_route_name", "from_origin", "arrival_time"),
    *("to_trip_id", "to_route_name", "to_destination", "departure_time", "gap_s", "tau_s"),
    *("last_trip", "onboard_riders", "transfer_riders", "max_hold_s", *LIMIT_COLUMNS),
    *("miss_prob_no_hold", "miss_prob_with_hold", "break_even_riders", "saving_rider_min"),
    *("lateness_source", "onboard_source", "transfer_source"),
]
_NO_CALL_COLUMNS = ("max_hold_s", "hold_within_stops", "hold_within_stop_name")
_BANK_COLUMNS = ["bank_id", "service_date", "hub_id", "hub_name", "kind", "time", "connections"]


class Content:
    """The part of an analysis that the report shows. A column ``hub`` is a row of ``hubs``.

    Attributes:
        hub_days: A row for each date and hub, in rank order.
        detailed: How many hubs, from the top, have their banks and rules in the report.
        banks, rules, cards: Those of the detailed hubs. The rules keep their rows' numbers.
    """

    def __init__(self, stored: Stored) -> None:
        self.stored, self.hubs = stored, stored.frame("hubs")
        self.dates = dates_shown(stored.about["dates"])
        banks = stored.frame("banks")
        banks = banks[banks["service_date"].isin([day["date"] for day in self.dates])]
        banks = banks.assign(
            hub=pd.Index(self.hubs["hub_id"]).get_indexer(pd.Index(banks["hub_id"]))
        )
        self.hub_days = _with_headlines(_hub_days(banks), self.dates)
        self.detailed = _hubs_that_fit(banks, len(self.hubs))
        self.banks = banks[banks["hub"] < self.detailed]

        every = stored.tables["rules"]
        rows = np.flatnonzero(every["bank_id"].to_pandas().isin(self.banks["bank_id"]))
        self.rules = to_frame(every.take(rows)).set_axis(rows)
        self.cards = stored.cards(self.rules)
        self._theirs = self.rules[self.rules["from_feed"] != ""]
        self._other_slip_hubs = {*self.hubs["hub_id"][:1], *self._theirs["hub_id"]}

    def first_screen(self, day: dict[str, Any]) -> dict[str, Any]:
        """Give one date's answers, which are on the page even where scripts do not run."""
        date = day["date"]
        hubs = self.hub_days.query("service_date == @date").to_dict("records")
        cards = {card.hub_id: card for card in self.cards if card.date == date}
        theirs = self._theirs.query("service_date == @date")
        fed = {name: set(own["hub_id"]) for name, own in theirs.groupby("from_feed")}
        return day | {
            "timed_hubs": [hub for hub in hubs if hub["kind"] != "meet"],
            "candidates": [hub for hub in hubs if hub["kind"] == "meet"],
            "fed_by": {name: [hub for hub in hubs if hub["hub_id"] in fed[name]] for name in fed},
            "main_card": cards.get(hubs[0]["hub_id"]) if hubs else None,
            "advice": advice_sentences(self.stored.frame("advice"), date),
        }

    def slips(self, card: Card) -> list[Slip]:
        """Give a card's slips, but for the many places where buses only meet by chance."""
        return card.slips() if card.timed or card.hub_id in self._other_slip_hubs else []

    def for_scripts(self) -> dict[str, Any]:
        """Give everything but the map."""
        plan, rows = self.stored.plan, self.rules.index.to_numpy()
        ids = zip(self.rules["rule_id"].tolist(), self.rules["bank_id"].tolist(), strict=True)
        rules = self.rules[_RULE_COLUMNS].assign(
            ending=[rule.removeprefix(bank) for rule, bank in ids],
            advised_min=plan.chosen.limit_min[rows] if plan else 0,
            miss_prob_with_card=miss_under_card(self.stored, rows).round(3) if len(rows) else 0,
        )
        sheets, curves = _sheets_and_curves(self.stored, self.rules)
        worded = {
            "on_call": _worded(self.rules, on_call_sentence, CALL_COLUMNS),
            "no_call": _worded(self.rules, rule_sentence, _NO_CALL_COLUMNS),
        }
        return {
            "hubs": _by_column(self.hub_days),
            "hubFigures": [name for name in self.hub_days if str(name)[0].isupper()],
            "banks": _by_column(self.banks[_BANK_COLUMNS]),
            "rules": _by_column(rules) | worded | {"curve": curves},
            "kindWords": KIND_WORDS,
            "sheets": [vars(sheet) | {"kept": kept_share([sheet])} for sheet in sheets],
            "ruleFacts": RULE_FACTS,
            "howToRead": HOW_TO_READ,
        }


def dates_shown(dates: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give all the entries of analysis.json, or of many, the commonest of each day type."""
    if len(dates) <= MOST_DATES:
        return dates
    rarest_first = sorted(dates, key=lambda day: day["same_service"]["days"])
    commonest = {day["day_type"]: day for day in rarest_first}
    return [day for day in dates if commonest[day["day_type"]] is day]


def _hubs_that_fit(banks: pd.DataFrame, hub_count: int) -> int:
    """Count the top hubs whose rules stay within ``MOST_RULES``. The first always does."""
    rules_so_far = np.cumsum(np.bincount(banks["hub"], banks["connections"], hub_count))
    return min(max(int((rules_so_far <= MOST_RULES).sum()), 1), hub_count)


def _sheets_and_curves(stored: Stored, rules: pd.DataFrame) -> tuple[list[Sheet], list[list[int]]]:
    """A curve is a rule's cost at each limit from 1 minute, in hundredths of a rider-minute."""
    if not stored.plan or rules.empty:
        return [], []
    sheets, costs = make_sheets(stored.plan, rules)
    hundredths = np.round(100 * costs[:, 1:]).astype(int).tolist()
    caps_min = stored.plan.connections.cap_min[rules.index.to_numpy()].tolist()
    return sheets, [costs[:cap] for costs, cap in zip(hundredths, caps_min, strict=True)]


def _hub_days(banks: pd.DataFrame) -> pd.DataFrame:
    """Add up each hub's banks by date. Its most clearly timed bank gives its kind and pattern."""
    key = ["service_date", "hub"]
    totals = banks.groupby(key)[["connections", "transfer_riders"]].sum().round(1)
    clearest = (
        banks.assign(meet=banks["kind"] == "meet", irregular=banks["pattern"] == "")
        .sort_values(["meet", "irregular", "kind"], kind="stable")
        .drop_duplicates(key)
        .set_index(key)
    )
    without_day_type = clearest["pattern"].str.replace(r"^\w+ ", "", regex=True)
    return (
        totals.join(clearest[["hub_name", "hub_id", "kind", "meet"]])
        .assign(pattern=without_day_type, days=clearest["day_type"].str.capitalize() + "s")
        .reset_index()
        .sort_values(["meet", "hub"], kind="stable")
        .drop(columns="meet")
    )


def _with_headlines(hub_days: pd.DataFrame, dates: list[dict[str, Any]]) -> pd.DataFrame:
    """Add what the card would do at each timed hub, such as "Left behind": "215 to 115"."""
    figures = {
        (day["date"], hub_id): today_to_card(day["headline"], hub_id)
        for day in dates
        if day["headline"]
        for hub_id in day["headline"]["hubs"]
    }
    keys = zip(hub_days["service_date"], hub_days["hub_id"], strict=True)
    return hub_days.join(pd.DataFrame([figures.get(key, {}) for key in keys], hub_days.index))


def _by_column(table: pd.DataFrame) -> dict[str, Any]:
    """Give each column as its distinct values, and a code for each row."""
    columns: dict[str, Any] = {}
    for name, column in table.items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        columns[str(name)] = {
            "values": [None if pd.isna(value) else value for value in distinct.tolist()],
            "codes": codes.tolist(),
        }
    return columns


def _worded(
    rules: pd.DataFrame, sentence: Callable[[Row], str], columns: Sequence[str]
) -> dict[str, Any]:
    """Give a column of sentences, with blanks for their times, so that few of them differ."""
    same_route = rules["to_route_name"] == rules["from_route_name"]
    said = rules[["to_route_name", "from_route_name", "last_trip", *columns]].assign(
        **{name: rules[name].where(same_route, "") for name in ("to_destination", "from_origin")}
    )
    blanks = said.drop_duplicates().assign(departure_time="{leaves}:00", arrival_time="{due}:00")
    codes = said.groupby(list(said), sort=False).ngroup()
    return {"values": list(map(sentence, blanks.to_dict("records"))), "codes": codes.tolist()}
