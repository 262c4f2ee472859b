"""Choosing the part of an analysis that the report shows, and handing it to the scripts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.about import AnalysedDate
from gtfshold.analysis.card_choice import miss_under_card
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.analysis.timetable_advice import advice_sentences
from gtfshold.cards.card import Card, Slip
from gtfshold.cards.headline import leading_hubs, today_to_card
from gtfshold.cards.rule import CALL_COLUMNS, LIMIT_COLUMNS
from gtfshold.limits.bounds import within_card
from gtfshold.limits.sentences import KIND_WORDS, RULE_FACTS, Row, on_call_sentence, rule_sentence
from gtfshold.limits.sheets import sheets_of

MOST_RULES = 30_000  # About 4 MB. Past this, the lowest-ranked hubs are listed without detail.
MOST_DATES = 7
_FEW_HUBS = 5
_RULE_COLUMNS = [
    *("bank_id", "kind", "from_trip_id", "from_route_name", "from_origin", "arrival_time"),
    *("to_trip_id", "to_route_name", "to_destination", "departure_time", "cap_s", "tau_s"),
    *("last_trip", "onboard_riders", "transfer_riders", *LIMIT_COLUMNS),
    *("miss_prob_no_hold", "break_even_riders", "lateness_source", "onboard_source"),
    "transfer_source",
]
_NO_CALL_COLUMNS = ("max_hold_s", "hold_within_stops", "hold_within_stop_name")
_BANK_COLUMNS = ["bank_id", "service_date", "hub_id", "hub_name", "kind", "time", "connections"]


class Content:
    """The part of an analysis that the report shows. A column ``hub`` is a row of ``hubs``.

    Attributes:
        hub_days: A row for each date and hub, in rank order.
        detailed: How many hubs, from the top, have their banks and rules in the report.
        banks, rules: Those of the detailed hubs. The rules keep their rows' numbers.
        cards, sheets: Those of the detailed hubs, and of the leading ones.
    """

    def __init__(self, stored: Stored) -> None:
        self.stored, self.hubs = stored, stored.frame("hubs")
        self.dates = dates_shown(stored.dates)
        banks = stored.frame("banks")
        banks = banks[banks["service_date"].isin([day.date for day in self.dates])]
        banks = banks.assign(
            hub=pd.Index(self.hubs["hub_id"]).get_indexer(pd.Index(banks["hub_id"]))
        )
        self.hub_days = _with_headlines(_hub_days(banks), self.dates)
        self.detailed = _hubs_that_fit(banks, len(self.hubs))
        self.banks = banks[banks["hub"] < self.detailed]

        leading = {hub["hub_id"] for day in self.dates for hub in self.leading_hubs(day)[0]}
        printed = banks[(banks["hub"] < self.detailed) | banks["hub_id"].isin(leading)]
        every = stored.tables["rules"]
        rows = np.flatnonzero(every["bank_id"].to_pandas().isin(printed["bank_id"]))
        rules = within_card(to_frame(every.take(rows)).set_axis(rows), stored.plan)
        self.rules = rules[rules["bank_id"].isin(self.banks["bank_id"])]
        self.cards = stored.cards(rules)
        self.sheets = {(sheet.date, sheet.hub_id): sheet for sheet in sheets_of(rules)}
        self._theirs = rules[rules["from_feed"] != ""]
        self._other_slip_hubs = {*self.hubs["hub_id"][:1], *self._theirs["hub_id"]}

    @property
    def main_card(self) -> Card | None:
        """The first hub's card on the first date, which shows even where scripts do not run."""
        date = self.dates[0].date
        first = self.hub_days.query("service_date == @date")["hub_id"][:1].tolist()
        return next((c for c in self.cards if c.date == date and c.hub_id in first), None)

    def hubs_on(self, day: AnalysedDate) -> dict[str, Row]:
        """Give a date's timed hubs by their ids, in rank order."""
        timed = self.hub_days.query("service_date == @day.date and kind != 'meet'")
        return {hub["hub_id"]: hub for hub in timed.to_dict("records")}

    def leading_hubs(self, day: AnalysedDate) -> tuple[list[Row], float]:
        """Give the few timed hubs that matter most, and their share of the riders left behind."""
        hubs = self.hubs_on(day)
        if len(hubs) <= _FEW_HUBS or not day.headline:
            return list(hubs.values())[:_FEW_HUBS], 1
        ids, share = leading_hubs(day.headline, _FEW_HUBS)
        return [hubs[hub_id] for hub_id in ids], share

    def fed_by(self, day: AnalysedDate) -> dict[Any, Sequence[Row]]:
        """Give the hubs at which buses wait for each other operator."""
        theirs = self._theirs.query("service_date == @day.date").drop_duplicates(
            ["from_feed", "hub_id"]
        )
        return {name: own.to_dict("records") for name, own in theirs.groupby("from_feed")}

    def advice(self, day: AnalysedDate) -> list[str]:
        """Give a date's advice on the timetable."""
        return advice_sentences(self.stored.frame("advice"), day.date)

    def slips(self, card: Card) -> list[Slip]:
        """Give a card's slips, but for the many places where buses only meet by chance."""
        return card.slips() if card.timed or card.hub_id in self._other_slip_hubs else []

    def for_scripts(self) -> dict[str, Any]:
        """Give everything but the map."""
        rows = self.rules.index.to_numpy()
        ids = zip(self.rules["rule_id"].tolist(), self.rules["bank_id"].tolist(), strict=True)
        rules = self.rules[_RULE_COLUMNS].assign(
            ending=[rule.removeprefix(bank) for rule, bank in ids],
            miss_prob_with_card=miss_under_card(self.stored, rows).round(3) if len(rows) else 0,
        )
        worded = {
            "on_call": _worded(self.rules, on_call_sentence, CALL_COLUMNS),
            "no_call": _worded(self.rules, rule_sentence, _NO_CALL_COLUMNS),
        }
        return {
            "hubs": _by_column(self.hub_days),
            "hubFigures": [name for name in self.hub_days if str(name)[0].isupper()],
            "banks": _by_column(self.banks[_BANK_COLUMNS]),
            "rules": _by_column(rules) | worded,
            "kindWords": KIND_WORDS,
            "ruleFacts": RULE_FACTS,
        }


def dates_shown(dates: list[AnalysedDate]) -> list[AnalysedDate]:
    """Give all the analysed dates, or of many, the commonest of each day type."""
    if len(dates) <= MOST_DATES:
        return dates
    rarest_first = sorted(dates, key=lambda day: day.same_service.days)
    commonest = {day.day_type: day for day in rarest_first}
    return [day for day in dates if commonest[day.day_type] is day]


def _hubs_that_fit(banks: pd.DataFrame, hub_count: int) -> int:
    """Count the top hubs whose rules stay within ``MOST_RULES``. The first always does."""
    rules_so_far = np.cumsum(np.bincount(banks["hub"], banks["connections"], hub_count))
    return min(max(int((rules_so_far <= MOST_RULES).sum()), 1), hub_count)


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
        .assign(pattern=without_day_type)
        .reset_index()
        .sort_values(["meet", "hub"], kind="stable")
        .drop(columns="meet")
    )


def _with_headlines(hub_days: pd.DataFrame, dates: list[AnalysedDate]) -> pd.DataFrame:
    """Add what the card would do at each timed hub, such as "Left behind": "215 to 115"."""
    figures = {
        (day.date, hub_id): today_to_card(day.headline, hub_id)
        for day in dates
        if day.headline
        for hub_id in day.headline["hubs"]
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
