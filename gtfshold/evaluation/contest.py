"""Setting policies side by side, on simulated or on observed days: the content of ``--json``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gtfshold.arrays import Bools, Floats, Ints, distinct, pack
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Policy
from gtfshold.days.recorded import Observed
from gtfshold.days.replay import Replay
from gtfshold.days.simulation import World, simulate
from gtfshold.evaluation.rivals import one_number_tried
from gtfshold.model.scoring import MEASURES
from gtfshold.progress import Progress

Scores = dict[str, Floats]  # Each policy's measures, as (measure, unit).


@dataclass(frozen=True)
class Contest:
    """Policies, and where they are compared.

    Attributes:
        in_scope: The connections that count. No bus holds for any other.
        hub, hubs: Each connection's row of ``hubs``, which has their ids, names and kinds.
        late_after_min: A bus that leaves later than this is not on time.
        call_share: The share of late drivers who call, from 0 to 1.
    """

    plan: Plan
    policies: Mapping[str, Policy]
    in_scope: Bools
    hub: Ints
    hubs: pd.DataFrame
    seed: int
    late_after_min: float
    call_share: float


def on_simulated_days(
    contest: Contest, dates: list[str], days: int, progress: Progress
) -> dict[str, Any]:
    """Total some days of each date. Totals have the delay passed on; hubs' figures do not."""
    rows = np.flatnonzero(contest.in_scope)
    plan = contest.plan if contest.in_scope.all() else contest.plan.only(rows)
    policies = {name: policy.kept_to(rows) for name, policy in contest.policies.items()}
    place = pack(contest.hub[rows], plan.connections.date, len(dates))
    keys, group = np.unique(place[plan.lead], return_inverse=True)
    hub, date = np.divmod(keys, len(dates))
    world = World(plan, group, contest.late_after_min)
    played = simulate(world, policies, days, contest.seed, contest.call_share, progress)

    def of_dates(numbers: list[int]) -> Scores:
        found = {
            n: each.scores[:, np.isin(date, numbers)].sum(axis=1) for n, each in played.items()
        }
        for name, each in played.items():
            found[name][0] += each.passed_on[numbers].sum(axis=0)
        return found

    numbers = distinct(date).tolist()
    whole = of_dates(numbers)
    best = _BestOneNumber.among(whole)
    by_hub = {
        at: {name: each.scores[:, hub == at].sum(axis=1) for name, each in played.items()}
        for at in distinct(hub).tolist()
    }
    return {
        "mode": "simulated",
        "days": days,
        "seed": contest.seed,
        "one_number_min": best.minutes,
        "policies": best.totals(whole),
        "dates": [{"date": dates[at], "policies": best.totals(of_dates([at]))} for at in numbers],
        "hubs": _hubs(contest, best, by_hub),
    }


def on_observed_days(
    contest: Contest, replay: Replay, observed: Observed, bank: Ints, cap_min: Floats
) -> dict[str, Any]:
    """Total the observed connections. ``bank`` numbers each rule's; banks are the units."""
    scores = {name: replay.score(policy) for name, policy in contest.policies.items()}
    scores["hindsight"] = replay.hindsight(cap_min)
    scores["call_hindsight"] = replay.call_hindsight(cap_min)
    lead = observed.take(replay.meeting.opens)
    key = pack(lead.day, bank[lead.connection], len(bank))
    _, first, unit = np.unique(key, return_index=True, return_inverse=True)
    scores = {
        n: np.array([np.bincount(unit, each) for each in score]) for n, score in scores.items()
    }
    hub, best = contest.hub[lead.connection[first]], _BestOneNumber.among(scores)
    by_hub = {
        at: {name: score[:, hub == at] for name, score in scores.items()}
        for at in distinct(hub).tolist()
    }
    return {
        "mode": "observed",
        "departures": len(lead),
        "connections": len(observed),
        "one_number_min": best.minutes,
        "policies": best.totals(scores),
        "calibration": replay.calibration(),
        "hubs": _hubs(contest, best, by_hub),
    }


@dataclass(frozen=True)
class _BestOneNumber:
    """The one-number rule that did best. It is picked on the very days that it is scored on."""

    name: str
    minutes: int

    @classmethod
    def among(cls, scores: Scores) -> "_BestOneNumber":
        tried = one_number_tried()
        name = min(tried, key=lambda name: scores[name][0].sum())
        return cls(name, tried[name])

    def totals(self, scores: Scores) -> dict[str, dict[str, Any]]:
        """Total every policy but the other one-number rules."""
        losers = one_number_tried().keys() - {self.name}
        kept = {name: score for name, score in scores.items() if name not in losers}
        return totals({"one_number" if n == self.name else n: score for n, score in kept.items()})


def _hubs(
    contest: Contest, best: _BestOneNumber, by_hub: dict[int, Scores]
) -> list[dict[str, Any]]:
    names = {key: contest.hubs[key].tolist() for key in ("hub_id", "hub_name", "kind")}
    return [
        {key: each[hub] for key, each in names.items()} | {"policies": best.totals(scores)}
        for hub, scores in by_hub.items()
    ]


def totals(scores: Mapping[str, Floats]) -> dict[str, dict[str, Any]]:
    """Sum each policy's (measure, unit) scores, and set them against "none" and "hindsight".

    A saving's interval comes from the differences unit by unit, so it is much narrower than
    those of the two totals.
    """
    found = {}
    for policy, score in scores.items():
        each = dict(zip(MEASURES, score, strict=True))
        each["saving_rider_minutes"] = saving = scores["none"][0] - score[0]
        entry: dict[str, Any] = {name: round(float(v.sum()), 2) + 0.0 for name, v in each.items()}
        intervals = {name: _interval(v.sum(), v) for name, v in each.items()}
        for best in ("hindsight", "call_hindsight"):
            if best in scores:
                name, most = f"share_of_{best}", scores["none"][0] - scores[best][0]
                entry[name], intervals[name] = _share(saving, most)
        found[policy] = entry | {"intervals": intervals}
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
