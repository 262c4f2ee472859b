"""Setting policies side by side, on simulated or on observed days: the content of ``--json``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gtfshold.arrays import Floats, Ints, adding, distinct, pack
from gtfshold.cards.on_call import ONE_NUMBERS_MIN, OnCall, one_number, stated_policy
from gtfshold.cards.rule import CallRules
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Blind, Policy
from gtfshold.days.replay import Replay
from gtfshold.days.simulation import World, simulate
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.inputs.settings import Settings
from gtfshold.limits.choosing import bank_alone_limits, policy_limits
from gtfshold.limits.tracked import Tracked
from gtfshold.model.scoring import MEASURES
from gtfshold.progress import Progress

Scores = dict[str, Floats]  # Each policy's measures, as (measure, unit).
_ONE_NUMBERS = {f"one_number_{minutes}": minutes for minutes in ONE_NUMBERS_MIN}


@dataclass(frozen=True)
class Contest:
    """The connections that count, as a ``plan`` and its ``rules``. No bus holds for any other."""

    plan: Plan
    rules: pd.DataFrame
    hubs: pd.DataFrame
    settings: Settings
    tracked: bool

    @property
    def hub(self) -> Ints:
        """Each connection's row of ``hubs``."""
        return np.asarray(pd.Index(self.hubs["hub_id"]).get_indexer(pd.Index(self.rules["hub_id"])))

    def policies(self, observed: bool) -> dict[str, Policy]:
        """Give gtfshold's rules and their rivals. Of the one-number rules, the best is kept."""
        plan, connections, settings = self.plan, self.plan.connections, self.settings
        flat = ("flat_3", "flat_5", "flat_10") if observed else ("flat_3", "flat_5")
        limits: dict[str, Floats | Ints] = {
            name: policy_limits(plan, name) for name in ("none", *flat, "wait_for_all")
        }
        # min(cap, τM / (B + M)): the lateness at which waiting and leaving cost the same.
        share = connections.riders / np.maximum(connections.onboard + connections.riders, 1e-9)
        limits["one_line"] = np.minimum(connections.cap_min, connections.tau_min * share)
        if settings["knock_on"] and not observed:
            limits["bank_alone"] = bank_alone_limits(plan)
        limits["recommended"] = self.rules["max_hold_s"].to_numpy() / 60
        found: dict[str, Policy] = {name: Blind(1.0 * each) for name, each in limits.items()}
        if self.tracked:
            found["tracked"] = Tracked()
        found |= {name: one_number(connections, each) for name, each in _ONE_NUMBERS.items()}
        stated = {"eta_3": "eta:3", "call_5": "call:5"}
        if settings.source("current") != "default":
            stated["current"] = settings["current"]
        for name, text in stated.items():
            found[name] = stated_policy(CurrentRule.read(text), connections)
        return found | {"call": OnCall(CallRules.of(self.rules))}


def on_simulated_days(
    contest: Contest, dates: list[str], days: int, progress: Progress
) -> dict[str, Any]:
    """Total some days of each date. Totals have the delay passed on; hubs' figures do not."""
    plan, settings = contest.plan, contest.settings
    place = pack(contest.hub, plan.connections.date, len(dates))
    keys, group = np.unique(place[plan.lead], return_inverse=True)
    hub, date = np.divmod(keys, len(dates))
    world, calls = World(plan, group, settings["on_time_late_min"]), settings["call_share"] / 100
    policies = contest.policies(observed=False)
    played = simulate(world, policies, days, settings["seed"], calls, progress)

    def of_dates(numbers: list[int]) -> Scores:
        found = {}
        for name, each in played.items():
            found[name] = each.scores[:, np.isin(date, numbers)].sum(axis=1)
            found[name][0] += each.passed_on[numbers].sum(axis=0)
        return found

    numbers = distinct(date).tolist()
    whole = of_dates(numbers)
    best = _best_one_number(whole)
    by_hub = {
        at: {name: each.scores[:, hub == at].sum(axis=1) for name, each in played.items()}
        for at in distinct(hub).tolist()
    }
    return {
        "mode": "simulated",
        "days": days,
        "seed": settings["seed"],
        **_in_all_and_by_hub(contest, whole, by_hub),
        "dates": [{"date": dates[at], "policies": _totals(of_dates([at]), best)} for at in numbers],
    }


def on_observed_days(contest: Contest, replay: Replay) -> dict[str, Any]:
    """Total the observed connections. Each day's banks are the units."""
    scores = {name: replay.score(each) for name, each in contest.policies(observed=True).items()}
    limit_min = contest.rules["max_hold_s"].to_numpy() / 60
    cap_min = np.maximum(contest.plan.connections.cap_min, limit_min)
    scores["hindsight"], scores["call_hindsight"] = replay.hindsights(cap_min)
    lead = replay.observed.take(replay.meeting.opens)
    bank = pd.factorize(contest.rules["bank_id"])[0]
    key = pack(lead.day, bank[lead.connection], len(bank))
    _, first, unit = np.unique(key, return_index=True, return_inverse=True)
    scores = {name: score @ adding(unit).T for name, score in scores.items()}
    hub = contest.hub[lead.connection[first]]
    by_hub = {
        at: {name: score[:, hub == at] for name, score in scores.items()}
        for at in distinct(hub).tolist()
    }
    return {
        "mode": "observed",
        "departures": len(lead),
        "connections": len(replay.observed),
        **_in_all_and_by_hub(contest, scores, by_hub),
        "calibration": replay.calibration(),
    }


def _best_one_number(scores: Scores) -> str:
    """Name the one-number rule that did best. It is picked on the very days that score it."""
    return min(_ONE_NUMBERS, key=lambda name: scores[name][0].sum())


def _in_all_and_by_hub(
    contest: Contest, whole: Scores, by_hub: dict[int, Scores]
) -> dict[str, Any]:
    best = _best_one_number(whole)
    hubs = contest.hubs[["hub_id", "hub_name", "kind"]].to_dict("records")
    return {
        "one_number_min": _ONE_NUMBERS[best],
        "policies": _totals(whole, best),
        "hubs": [hubs[at] | {"policies": _totals(scores, best)} for at, scores in by_hub.items()],
    }


def _totals(scores: Scores, best_one: str) -> dict[str, dict[str, Any]]:
    """Sum each policy's (measure, unit) scores, and set them against "none" and "hindsight".

    A saving's interval comes from the differences unit by unit, so it is much narrower than
    those of the two totals.
    """
    found = {}
    for policy, score in scores.items():
        if policy in _ONE_NUMBERS and policy != best_one:
            continue
        each = dict(zip(MEASURES, score, strict=True))
        each["saving_rider_minutes"] = saving = scores["none"][0] - score[0]
        entry: dict[str, Any] = {name: round(float(v.sum()), 2) + 0.0 for name, v in each.items()}
        intervals = {name: _interval(v.sum(), v) for name, v in each.items()}
        for best in ("hindsight", "call_hindsight"):
            if best in scores:
                name, most = f"share_of_{best}", scores["none"][0] - scores[best][0]
                entry[name], intervals[name] = _share(saving, most)
        found["one_number" if policy == best_one else policy] = entry | {"intervals": intervals}
    return found


def _share(saving: Floats, most: Floats) -> tuple[float, list[float] | None]:
    """Give a saving as a share of the most that could be saved, kept from 0 to 1."""
    possible = max(most.sum(), 1e-9)
    share = saving.sum() / possible if most.sum() > 1e-9 else float(saving.sum() > -1e-9)
    span = _interval(share, (saving - share * most) / possible, 4)
    return round(float(np.clip(share, 0, 1)), 4) + 0.0, span and np.clip(span, 0, 1).tolist()


def _interval(centre: float, parts: Floats, digits: int = 2) -> list[float] | None:
    if len(parts) < 2:
        return None
    reach = float(stdtrit(len(parts) - 1, 0.975) * np.sqrt(len(parts)) * parts.std(ddof=1))
    return [round(float(centre + side * reach), digits) + 0.0 for side in (-1, 1)]
