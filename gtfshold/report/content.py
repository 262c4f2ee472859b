"""Choosing the part of an analysis that the report shows, and handing it to the scripts."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis import headline
from gtfshold.analysis.card_choice import miss_under_card
from gtfshold.analysis.headline import Headline
from gtfshold.analysis.sentences import (
    KIND_WORDS,
    RULE_FACTS,
    Row,
    on_call_sentence,
    rule_sentence,
)
from gtfshold.analysis.sheets import HOW_TO_READ, Sheet, kept_share, make_sheets
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.analysis.timetable_advice import advice_sentences
from gtfshold.cards.card import Card, Slip
from gtfshold.cards.rule import LIMIT_COLUMNS

MOST_RULES = 30_000  # About 4 MB. Past this, the lowest-ranked hubs are listed without detail.
MOST_DATES = 7
_RULE_COLUMNS = [
    *("bank_id", "kind", "from_trip_id", "from_route_name", "from_origin", "arrival_time"),
    *("to_trip_id", "to_route_name", "to_destination", "departure_time", "gap_s", "tau_s"),
    *("last_trip", "onboard_riders", "transfer_riders", "max_hold_s", *LIMIT_COLUMNS),
    *("miss_prob_no_hold", "miss_prob_with_hold", "break_even_riders", "saving_rider_min"),
    *("lateness_source", "onboard_source", "transfer_source"),
]
_TOTALS = ["connections", "transfer_riders"]
_BANK_COLUMNS = ["bank_id", "service_date", "hub_id", "hub_name", "kind", "time", "connections"]


@dataclass(frozen=True)
class Content:
    """The part of an analysis that the report shows. A column ``hub`` is a row of ``hubs``.

    Attributes:
        dates: Entries of analysis.json: all, or of many, the commonest of each day type.
        hub_days: A row for each date and hub, in rank order.
        detailed: How many hubs, from the top, have their banks and rules in the report.
        banks, rules, cards, sheets: Those of the detailed hubs.
        curves: Each rule's cost at limits from 1 minute to its cap, in hundredths of a
            rider-minute.
    """

    stored: Stored
    dates: list[dict[str, Any]]
    hubs: pd.DataFrame
    hub_days: pd.DataFrame
    detailed: int
    banks: pd.DataFrame
    rules: pd.DataFrame
    cards: list[Card]
    sheets: list[Sheet]
    curves: list[list[int]]

    @classmethod
    def of(cls, stored: Stored) -> "Content":
        """Choose what to show."""
        dates, hubs = _dates_shown(stored.about["dates"]), stored.frame("hubs")
        every_bank = _banks_on(stored, dates)
        detailed = _hubs_that_fit(every_bank, len(hubs))
        banks = every_bank[every_bank["hub"] < detailed]
        rules = _rules_of(stored, banks)
        sheets, curves = _sheets_and_curves(stored, rules)
        hub_days, cards = _with_headlines(_hub_days(every_bank), dates), stored.cards(rules)
        return cls(stored, dates, hubs, hub_days, detailed, banks, rules, cards, sheets, curves)

    def first_screen(self, day: dict[str, Any]) -> dict[str, Any]:
        """Give one date's answers, which are on the page even where scripts do not run."""
        date = day["date"]
        hubs = list(_rows(self.hub_days.query("service_date == @date")))
        cards = {card.hub_id: card for card in self.cards if card.date == date}
        theirs = self.rules.query("service_date == @date and from_feed != ''")
        fed = {name: set(own["hub_id"]) for name, own in theirs.groupby("from_feed")}
        return day | {
            "timed_hubs": [hub for hub in hubs if hub["kind"] != "meet"],
            "candidates": [hub for hub in hubs if hub["kind"] == "meet"],
            "fed_by": {name: [hub for hub in hubs if hub["hub_id"] in fed[name]] for name in fed},
            "main_card": cards.get(hubs[0]["hub_id"]) if hubs else None,
            "advice": advice_sentences(self.stored.frame("advice"), date),
            **_headline_in_words(day["headline"]),
        }

    def slips(self, card: Card) -> list[Slip]:
        """Give a card's slips, but for the many places where buses only meet by chance."""
        return card.slips() if card.timed or card.hub_id in self._other_slip_hubs else []

    @cached_property
    def _other_slip_hubs(self) -> set[str]:
        return {self.hubs["hub_id"][0], *self.rules.query("from_feed != ''")["hub_id"]}

    def for_scripts(self) -> dict[str, Any]:
        """Give everything but the map."""
        plan, rows = self.stored.plan, self.rules.index.to_numpy()
        rules = self.rules[_RULE_COLUMNS].assign(
            ending=_id_endings(self.rules),
            advised_min=plan.chosen.limit_min[rows] if plan else 0,
            miss_prob_with_card=miss_under_card(self.stored, rows).round(3) if len(rows) else 0,
        )
        phrases, sentences = _by_phrase(self.rules)
        return {
            "hubs": _by_column(self.hub_days),
            "hubFigures": [name for name in self.hub_days if str(name)[0].isupper()],
            "banks": _by_column(self.banks[_BANK_COLUMNS]),
            "rules": _by_column(rules) | sentences | {"curve": self.curves},
            "phrases": phrases,
            "kindWords": KIND_WORDS,
            "sheets": [vars(sheet) | {"kept": kept_share([sheet])} for sheet in self.sheets],
            "ruleFacts": RULE_FACTS,
            "howToRead": HOW_TO_READ,
        }


def _headline_in_words(found: Headline | None) -> dict[str, Any]:
    if not found:
        return {"verdict": ""}
    return {
        "verdict": headline.verdict(found),
        "rows": headline.headline_rows(found),
        "in_force": headline.in_force_row(found),
        "calls": headline.calls_sentence(found),
        "riders": headline.riders_a_day(found["transfer_riders"]),
    }


def _dates_shown(dates: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if len(dates) <= MOST_DATES:
        return dates
    rarest_first = sorted(dates, key=lambda day: day["same_service"]["days"])
    commonest = {day["day_type"]: day for day in rarest_first}
    return [day for day in dates if commonest[day["day_type"]] is day]


def _banks_on(stored: Stored, dates: list[dict[str, Any]]) -> pd.DataFrame:
    banks, hub_ids = stored.frame("banks"), pd.Index(stored.frame("hubs")["hub_id"])
    banks = banks[banks["service_date"].isin([day["date"] for day in dates])]
    return banks.assign(hub=hub_ids.get_indexer(pd.Index(banks["hub_id"])))


def _hubs_that_fit(banks: pd.DataFrame, hub_count: int) -> int:
    """Count the top hubs whose rules stay within ``MOST_RULES``. The first always does."""
    rules_so_far = np.cumsum(np.bincount(banks["hub"], banks["connections"], hub_count))
    return min(max(int((rules_so_far <= MOST_RULES).sum()), 1), hub_count)


def _rules_of(stored: Stored, banks: pd.DataFrame) -> pd.DataFrame:
    """Give some banks' rules, with their rows' numbers as index."""
    every = stored.tables["rules"]
    rows = np.flatnonzero(every["bank_id"].to_pandas().isin(banks["bank_id"]))
    return to_frame(every.take(rows)).set_axis(rows)


def _sheets_and_curves(stored: Stored, rules: pd.DataFrame) -> tuple[list[Sheet], list[list[int]]]:
    if not stored.plan or rules.empty:
        return [], []
    sheets, costs = make_sheets(stored.plan, rules)
    hundredths = np.round(100 * costs[:, 1:]).astype(int).tolist()
    caps_min = stored.plan.connections.cap_min[rules.index.to_numpy()].tolist()
    return sheets, [costs[:cap] for costs, cap in zip(hundredths, caps_min, strict=True)]


def _hub_days(banks: pd.DataFrame) -> pd.DataFrame:
    """Add up each hub's banks by date. Its most clearly timed bank gives its kind and pattern."""
    key = ["service_date", "hub"]
    totals = banks.groupby(key)[_TOTALS].sum().round(1)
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
        (day["date"], hub_id): headline.today_to_card(day["headline"], hub_id)
        for day in dates
        if day["headline"]
        for hub_id in day["headline"]["hubs"]
    }
    keys = zip(hub_days["service_date"], hub_days["hub_id"], strict=True)
    return hub_days.join(pd.DataFrame([figures.get(key, {}) for key in keys], hub_days.index))


def _id_endings(rules: pd.DataFrame) -> "pd.Series[str]":
    """Give what each rule's id adds to its bank's."""
    ids = zip(rules["rule_id"].tolist(), rules["bank_id"].tolist(), strict=True)
    return pd.Series([rule.removeprefix(bank) for rule, bank in ids], rules.index, dtype=str)


def _rows(table: pd.DataFrame) -> Iterable[Row]:
    """Give rows several times as fast as ``to_dict`` does."""
    names = list(table)
    return (dict(zip(names, row, strict=True)) for row in table.to_numpy(dtype=object).tolist())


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


def _by_phrase(rules: pd.DataFrame) -> tuple[list[str], dict[str, list[list[int]]]]:
    """Word every rule: give the distinct phrases, and each sentence as a list of their codes.

    Sentences are cut at their clock times, since what lies between those repeats all day.
    """
    code_of: dict[str, int] = defaultdict(lambda: len(code_of))
    sentences: dict[str, list[list[int]]] = {"on_call": [], "no_call": []}
    for rule in _rows(rules):
        for name, words in (("on_call", on_call_sentence(rule)), ("no_call", rule_sentence(rule))):
            sentences[name].append([code_of[part] for part in re.split(r"(\d\d:\d\d)", words)])
    return list(code_of), sentences
