"""Choosing the part of an analysis that the report shows, and handing it to the scripts."""

from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.about import AnalysedDate
from gtfshold.analysis.card_choice import miss_under_card
from gtfshold.analysis.planning import main_hubs
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.cards.card import Card, Slip
from gtfshold.cards.headline import today_to_card
from gtfshold.cards.rule import CALL_COLUMNS, LIMIT_COLUMNS, Rule
from gtfshold.cards.words import call_sentence
from gtfshold.limits.bounds import within_card
from gtfshold.limits.sentences import KIND_WORDS
from gtfshold.limits.sheets import sheets_of
from gtfshold.wording import count

MOST_RULES = 30_000  # About 4 MB. Past this, the lowest-ranked hubs are listed without detail.
MOST_DATES = 7
_FEW_HUBS = 5
NOTHING_TO_ADVISE = "No change to the timetable is worth advising."
_RULE_COLUMNS = [
    *("bank_id", "kind", "from_trip_id", "from_route_name", "from_origin", "arrival_time"),
    *("to_trip_id", "to_route_name", "to_destination", "departure_time", "max_hold_s", "tau_s"),
    *("last_trip", "onboard_riders", "transfer_riders", *LIMIT_COLUMNS, "miss_prob_no_hold"),
    *("break_even_riders", "lateness_source", "onboard_source", "transfer_source"),
]
_BANK_COLUMNS = ["bank_id", "service_date", "hub_id", "hub_name", "kind", "time", "connections"]


class Content:
    """The part of an analysis that the report shows. A column ``hub`` is a row of ``hubs``.

    Attributes:
        hub_days: A row for each date and hub, in rank order.
        detailed: How many hubs, from the top, have their banks and rules in the report.
        banks, rules: Those of the detailed hubs. The rules keep their rows' numbers.
        cards, sheets: Those of the detailed hubs and of the main ones, in rank order.
    """

    def __init__(self, stored: Stored) -> None:
        self.stored, self.hubs = stored, stored.frame("hubs")
        self.dates = dates_shown(stored.dates)
        self.advice = {d.date: advice_sentences(stored.frame("advice"), d.date) for d in self.dates}
        rank = {hub_id: at for at, hub_id in enumerate(self.hubs["hub_id"])}
        banks = stored.frame("banks").assign(hub=lambda banks: banks["hub_id"].map(rank))
        banks = banks[banks["service_date"].isin([day.date for day in self.dates])]
        self.hub_days = _hub_days(banks, self.dates)
        rules_so_far = banks.groupby("hub")["connections"].sum().cumsum()
        too_many = rules_so_far.index[rules_so_far > MOST_RULES]
        self.detailed = max(min(too_many, default=len(rank)), 1)
        self.banks = banks[banks["hub"] < self.detailed]

        main = {hub["hub_id"] for day in self.dates for hub in self.main_hubs(day)[0]}
        printed = banks[(banks["hub"] < self.detailed) | banks["hub_id"].isin(main)]
        every = stored.tables["rules"]
        rows = np.flatnonzero(every["bank_id"].to_pandas().isin(printed["bank_id"]))
        rules = within_card(to_frame(every.take(rows)).set_axis(rows), stored.plan)
        self.rules = rules[rules["bank_id"].isin(self.banks["bank_id"])]
        self.cards = sorted(stored.cards(rules), key=lambda card: rank[card.hub_id])
        self.sheets = {(sheet.date, sheet.hub_id): sheet for sheet in sheets_of(rules)}
        self._theirs = rules[rules["from_feed"] != ""]
        self._other_slip_hubs = {*self.hubs["hub_id"][:1], *self._theirs["hub_id"]}

    def main_hubs(self, day: AnalysedDate) -> tuple[list[Any], float]:
        """Give a date's timed hubs or, of many, the few that matter; and their share of riders."""
        timed = self.hub_days.query("service_date == @day.date and kind != 'meet'")
        riders = timed["timed_riders"].to_numpy()
        few = main_hubs(riders) if len(timed) > _FEW_HUBS else np.arange(len(timed))
        return timed.take(few).to_dict("records"), riders[few].sum() / (riders.sum() or 1)

    def fed_by(self, day: AnalysedDate) -> dict[Any, list[Any]]:
        """Give the hubs at which buses wait for each other operator."""
        theirs = self._theirs.query("service_date == @day.date").groupby("from_feed")
        return {name: own.drop_duplicates("hub_id").to_dict("records") for name, own in theirs}

    def slips(self, card: Card) -> list[Slip]:
        """Give a card's slips, but for the many places where buses only meet by chance."""
        return card.slips() if card.timed or card.hub_id in self._other_slip_hubs else []

    def for_scripts(self) -> dict[str, Any]:
        """Give everything but the map."""
        rules, rows = self.rules, self.rules.index.to_numpy()
        ids = zip(rules["rule_id"].tolist(), rules["bank_id"].tolist(), strict=True)
        rules = rules[_RULE_COLUMNS].assign(
            ending=[rule.removeprefix(bank) for rule, bank in ids],
            waits=[call_sentence(Rule(*row)) for row in rules[[*CALL_COLUMNS]].to_numpy().tolist()],
            miss_prob_with_card=miss_under_card(self.stored, rows).round(3) if len(rows) else 0,
        )
        return {
            "hubs": _by_column(self.hub_days),
            "hubFigures": [name for name in self.hub_days if str(name)[0].isupper()],
            "banks": _by_column(self.banks[_BANK_COLUMNS]),
            "rules": _by_column(rules),
            "kindWords": KIND_WORDS,
        }


def dates_shown(dates: list[AnalysedDate]) -> list[AnalysedDate]:
    """Give all the analysed dates, or of many, the commonest of each day type."""
    if len(dates) <= MOST_DATES:
        return dates
    rarest_first = sorted(dates, key=lambda day: day.same_service.days)
    commonest = {day.day_type: day for day in rarest_first}
    return [day for day in dates if commonest[day.day_type] is day]


def advice_sentences(advice: pd.DataFrame, date: str) -> list[str]:
    """Give one analysed date's advice in words."""
    rows = advice[(advice["service_date"] == date) & (advice["change"] != "none")]
    if "advice" in rows:
        return rows["advice"].tolist() or [NOTHING_TO_ADVISE]
    single_trips = [  # Earlier releases stored a change to a single trip, and no sentence.
        f"At {row['hub_name']}, from the {row['arrival_time'][:-3]} arrival of "
        f"{row['from_route_name']} to the {row['departure_time'][:-3]} departure of "
        f"{row['to_route_name']}: {row['change']}, by {count(row['change_s'] // 60, 'minute')}."
        for row in rows.to_dict("records")
    ]
    return single_trips or [NOTHING_TO_ADVISE]


def _hub_days(banks: pd.DataFrame, dates: list[AnalysedDate]) -> pd.DataFrame:
    """Add up each hub's banks by date. Its most clearly timed bank gives its kind and pattern.

    A timed hub also has what the card would do there, such as "Left behind": "215 to 115".
    """
    banks = banks.assign(meet=banks["kind"] == "meet", irregular=banks["pattern"] == "")
    banks["timed_riders"] = banks["transfer_riders"].mask(banks["meet"], 0)
    groups = banks.sort_values(["meet", "irregular", "kind"]).groupby(["service_date", "hub_id"])
    hubs = groups[["meet", "hub", "hub_name", "kind", "pattern"]].first()
    hubs = hubs.join(groups[["connections", "transfer_riders", "timed_riders"]].sum().round(1))
    hubs["pattern"] = hubs["pattern"].str.replace(r"^\w+ ", "", regex=True)  # Less the day type.
    figures = {
        (day.date, hub_id): today_to_card(day.headline, hub_id)
        for day in dates
        if day.headline
        for hub_id in day.headline["hubs"]
    }
    hubs = hubs.join(pd.DataFrame([figures.get(key, {}) for key in hubs.index], hubs.index))
    return hubs.reset_index().sort_values(["meet", "hub"])


def _by_column(table: pd.DataFrame) -> dict[Any, Any]:
    """Give each column as its distinct values and a code for each row, which keeps it small."""
    coded = {name: pd.factorize(column) for name, column in table.items()}  # A blank's code is -1.
    return {name: (values.tolist(), codes.tolist()) for name, (codes, values) in coded.items()}
