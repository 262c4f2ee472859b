"""What the cards would do at timed transfers, in a manager's terms. Days are simulated."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Floats, pack
from gtfshold.cards.rule import CallRules
from gtfshold.evaluation.policies import OnCall, Policy, stated_policy
from gtfshold.evaluation.simulation import Simulated, simulate
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.inputs.settings import Settings
from gtfshold.model.scoring import MEASURES
from gtfshold.progress import silent
from gtfshold.rules.plan import Plan

_CONNECTIONS_PLAYED = 300_000  # A large network averages out in fewer days,
_FEWEST_DAYS, _MOST_DAYS = 3, 400  # within these bounds.

Headline = dict[str, Any]


def find_headlines(plan: Plan, rules: pa.Table, settings: Settings) -> dict[int, Headline]:
    """Give the headline of each date that has a timed connection; see docs/files.md."""
    timed = np.flatnonzero(pc.not_equal(rules["kind"], "meet").to_numpy())
    if not len(timed):
        return {}
    hub_ids, calls = rules["hub_id"].take(timed).to_pandas(), CallRules.of(rules).take(timed)
    return _simulated(plan.only(timed), hub_ids, calls, settings)


def _simulated(
    plan: Plan, hub_ids: "pd.Series[str]", calls: CallRules, settings: Settings
) -> dict[int, Headline]:
    connections, (hub, names) = plan.connections, pd.factorize(hub_ids)
    keys, group = np.unique(pack(connections.date, hub, len(names)), return_inverse=True)
    date, hub = np.divmod(keys, len(names))
    current = CurrentRule.read(settings["current"])
    baseline = "none" if current.kind == "none" else "current"
    policies: dict[str, Policy] = {
        baseline: stated_policy(current, connections),
        "call": OnCall(calls),
    }
    days = int(np.clip(_CONNECTIONS_PLAYED // len(connections), _FEWEST_DAYS, _MOST_DAYS))
    late_after_min = settings["on_time_late_min"]
    played = simulate(
        plan, policies, group[plan.lead], days, settings["seed"], late_after_min, silent
    )
    places = _Places(
        riders=np.bincount(group, connections.riders).astype(float),
        departures=np.bincount(group[plan.lead]).astype(float),
        before=played[baseline].scores.mean(axis=2),
        cards=played["call"].scores.mean(axis=2),
    )
    return {
        each: {
            "against": str(current),
            "simulated_days": days,
            **places.figures(np.flatnonzero(date == each).tolist()),
            "saving_rider_minutes": _saving(played[baseline], played["call"], each, date == each),
            "hubs": {
                names[hub[at]]: places.figures([at]) for at in np.flatnonzero(date == each).tolist()
            },
        }
        for each in np.unique(date).tolist()
    }


@dataclass(frozen=True)
class _Places:
    """An average day at each hub and date. The scores are (measure, place)."""

    riders: Floats
    departures: Floats
    before: Floats
    cards: Floats

    def figures(self, places: list[int]) -> dict[str, Any]:
        departures = float(self.departures[places].sum())

        def under(scores: Floats) -> dict[str, float]:
            total = dict(zip(MEASURES, scores[:, places].sum(axis=1).tolist(), strict=True))
            kept = ("missed_riders", "stranded_riders", "held_minutes")
            on_time = round(1 - total["late_departures"] / departures, 3)
            return {name: round(total[name], 1) for name in kept} | {"on_time_share": on_time}

        return {
            "transfer_riders": round(float(self.riders[places].sum()), 1),
            "departures": int(departures),
            "before": under(self.before),
            "cards": under(self.cards),
        }


def _saving(before: Simulated, cards: Simulated, date: int, places: Any) -> float:
    at_hubs = (before.scores[0, places] - cards.scores[0, places]).sum(axis=0)
    return round(float((at_hubs + before.passed_on[date] - cards.passed_on[date]).mean()), 1)
