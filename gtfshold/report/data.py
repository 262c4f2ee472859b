"""What the report's scripts work from: tables by column, with each distinct text once."""

from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.sentences import advice_sentence
from gtfshold.analysis.sheets import Sheet, SheetMaker, kept_share
from gtfshold.analysis.store import Stored, to_frame

MOST_RULES = 30_000  # About 4 MB. Past this, the lowest-ranked hubs are listed without detail.
MOST_DATES = 7
_RULES = [
    *("bank_id", "kind", "from_trip_id", "from_route_name", "arrival_time", "to_trip_id"),
    *("to_route_name", "to_destination", "departure_time", "gap_s", "tau_s", "last_trip"),
    *("k_stops", "onboard_riders", "transfer_riders", "max_hold_s", "hold_within_stop_name"),
    *(
        "miss_prob_no_hold",
        "miss_prob_with_hold",
        "break_even_riders",
        "saving_rider_min",
        "slack_s",
    ),
    *("lateness_source", "onboard_source", "transfer_source", "from_origin"),
]
_SHEET = ("date", "hub_id", "orders", "exceptions", "landmarks")
_TOTALS = [
    "connections",
    "holds",
    "transfer_riders",
    "missed_no_hold",
    "missed_with_hold",
    "saving_rider_min",
]


class Content:
    """The part of an analysis that the report shows.

    Attributes:
        dates: Entries of analysis.json: all, or of many, the commonest of each day type.
        hub_days: A row for each date and hub, in rank order; ``hub`` is its row in the hubs.
        detailed: How many hubs, from the top, have their banks and rules in the report.
    """

    def __init__(self, stored: Stored) -> None:
        self.stored, self.dates = stored, stored.about["dates"]
        if len(self.dates) > MOST_DATES:
            commonest = {
                d["day_type"]: d
                for d in sorted(self.dates, key=lambda d: d["same_service"]["days"])
            }
            self.dates = [day for day in self.dates if commonest[day["day_type"]] is day]
        self.hubs, banks = stored.frame("hubs"), stored.frame("banks")
        banks = banks[banks["service_date"].isin([day["date"] for day in self.dates])]
        self.banks = banks.assign(
            hub=pd.Index(self.hubs["hub_id"]).get_indexer(pd.Index(banks["hub_id"]))
        )
        self.hub_days = self._hub_days()
        size = np.bincount(self.banks["hub"], self.banks["connections"], len(self.hubs))
        self.detailed = min(max(int((np.cumsum(size) <= MOST_RULES).sum()), 1), len(self.hubs))
        self.banks = self.banks[self.banks["hub"] < self.detailed]

        every = stored.tables["rules"]
        rows = np.flatnonzero(every["bank_id"].to_pandas().isin(self.banks["bank_id"]))
        self.rules = to_frame(every.take(rows)).set_axis(rows)
        self.sheets: list[Sheet] = []
        self._curves: list[list[float]] = []
        if stored.plan and len(rows):
            folder = SheetMaker(stored.plan, self.rules)
            self.sheets = folder.sheets()
            hundredths = np.round(100 * np.minimum(folder.costs[:, 1:], 1e9)).astype(int).tolist()
            self._curves = [
                each[:cap]
                for each, cap in zip(
                    hundredths, stored.plan.connections.cap_min[rows].tolist(), strict=True
                )
            ]

    def _hub_days(self) -> pd.DataFrame:
        key, banks = ["service_date", "hub"], self.banks
        table = banks.groupby(key)[_TOTALS].sum().round(1).assign(banks=banks.groupby(key).size())
        ranked = banks.assign(meet=banks["kind"] == "meet", irregular=banks["pattern"] == "")
        best = (
            ranked.sort_values(["meet", "irregular", "kind"], kind="stable")
            .drop_duplicates(key)
            .set_index(key)
        )
        table = table.join(best[["hub_name", "hub_id", "kind", "meet"]]).assign(
            pattern=best["pattern"].str.replace(r"^\w+ ", "", regex=True)
        )
        return (
            table.reset_index()
            .sort_values(["meet", "missed_no_hold"], ascending=[True, False], kind="stable")
            .drop(columns="meet")
        )

    def kept(self, date: str) -> float:
        """Give the share of a date's saving that its sheets keep."""
        return kept_share([sheet for sheet in self.sheets if sheet.date == date])

    def for_scripts(self) -> dict[str, Any]:
        """Give everything but the map."""
        rules, advice = self.rules, self.stored.frame("advice")
        pairs = zip(rules["rule_id"].tolist(), rules["bank_id"].tolist(), strict=True)
        endings = pd.Series(
            [rule[len(bank) :] for rule, bank in pairs], index=rules.index, dtype=str
        )
        sentences = [advice_sentence(row) for row in advice.to_dict("records")]
        return {
            "hubs": _by_column(self.hub_days),
            "banks": _by_column(
                self.banks[["bank_id", "service_date", "hub", "hub_name", "kind", "time", *_TOTALS]]
            ),
            "rules": _by_column(rules[_RULES].assign(ending=endings)) | {"curve": self._curves},
            "advice": _by_column(advice.assign(sentence=sentences)),
            "sheets": [
                {key: getattr(sheet, key) for key in _SHEET} | {"kept": kept_share([sheet])}
                for sheet in self.sheets
            ],
        }


def _by_column(table: pd.DataFrame) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, column in table.items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        columns[str(name)] = {
            "values": [None if pd.isna(value) else value for value in distinct.tolist()],
            "codes": codes.tolist(),
        }
    return columns
