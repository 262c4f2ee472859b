"""The figures of each date's first screen, which are on the page even where scripts do not run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.sentences import Row
from gtfshold.analysis.sheets import kept_share
from gtfshold.analysis.store import Stored
from gtfshold.report.data import Content
from gtfshold.rules.limits import policy_limits
from gtfshold.rules.prediction import Predictor

_POLICIES = ("none", "flat_3", "flat_5", "wait_for_all", "recommended")
_HEADLINE_COLUMNS = [
    *("service_date", "kind", "transfer_riders", "max_hold_s"),
    *("miss_prob_no_hold", "miss_prob_with_hold"),
]
Policies = dict[str, dict[str, float]]  # Each policy's expected totals for a day.


@dataclass(frozen=True)
class DayAnswers:
    """One date. The figures are for its timed connections, or if it has none, its chance meets.

    Attributes:
        about: The date's entry in analysis.json.
        top_hubs: Rows of ``Content.hub_days``, in rank order.
        miss_share_no_hold, miss_share_with_hold: Of the riders who change.
        examples: The rule to quote, if any has a hold.
        policies: These cover all the date's connections.
        kept_share: How much of the modelled saving the date's sheets keep.
    """

    date: str
    day_type: str
    about: dict[str, Any]
    any_timed: bool
    top_hubs: list[Row]
    connections: int
    holds: int
    miss_share_no_hold: float
    miss_share_with_hold: float
    examples: list[Row]
    policies: Policies
    kept_share: float


def answers_by_day(content: Content) -> list[DayAnswers]:
    """Answer for each date that the report shows."""
    every_rule = content.stored.tables["rules"].select(_HEADLINE_COLUMNS).to_pandas()
    policies = _policies_by_date(content.stored)
    return [_answers(content, day, every_rule, policies[day["date"]]) for day in content.dates]


def _answers(
    content: Content, day: dict[str, Any], every_rule: pd.DataFrame, policies: Policies
) -> DayAnswers:
    date, any_timed = str(day["date"]), bool(day["meet"] < day["connections"])

    def headline(table: pd.DataFrame) -> pd.DataFrame:
        return table[(table["service_date"] == date) & ((table["kind"] != "meet") == any_timed)]

    rules, hubs = headline(every_rule), headline(content.hub_days)
    return DayAnswers(
        date=date,
        day_type=day["day_type"],
        about=day,
        any_timed=any_timed,
        top_hubs=list(hubs.to_dict("records")),
        connections=len(rules),
        holds=int((rules["max_hold_s"] > 0).sum()),
        miss_share_no_hold=_mean_over_riders(rules, "miss_prob_no_hold"),
        miss_share_with_hold=_mean_over_riders(rules, "miss_prob_with_hold"),
        examples=_best_hold(headline(content.rules), hubs["hub_id"].tolist()[:1]),
        policies=policies,
        kept_share=kept_share([sheet for sheet in content.sheets if sheet.date == date]),
    )


def _policies_by_date(stored: Stored) -> dict[str, Policies]:
    """Take the totals that the analysis has, and work out those of the other policies."""
    plan, dates = stored.need_plan(), stored.about["dates"]
    predict = Predictor(plan, stored.settings["knock_on"], len(dates))
    found: dict[str, Policies] = {day["date"]: {} for day in dates}
    for policy in _POLICIES:
        if policy in dates[0]["expected"]:
            by_date = [day["expected"][policy] for day in dates]
        else:
            totals = predict(policy_limits(plan, policy))
            by_date = [{k: float(v[at]) for k, v in totals.items()} for at in range(len(dates))]
        for policies, expected in zip(found.values(), by_date, strict=True):
            policies[policy] = expected
    return found


def _mean_over_riders(rules: pd.DataFrame, column: str) -> float:
    riders = rules["transfer_riders"].to_numpy() + 1e-9  # With no riders, rules count alike.
    return float(np.average(rules[column], weights=riders)) if len(rules) else 0.0


def _best_hold(rules: pd.DataFrame, top_hub: list[str]) -> list[Row]:
    """Pick the hold that saves most: at the top hub if possible, and not of a last trip."""
    held = rules[rules["max_hold_s"] > 0]
    ranked = held.assign(elsewhere=~held["hub_id"].isin(top_hub)).sort_values(
        ["elsewhere", "last_trip", "saving_rider_min"], ascending=[True, True, False], kind="stable"
    )
    return list(ranked.head(1).to_dict("records"))
