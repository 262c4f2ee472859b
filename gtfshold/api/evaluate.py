"""Trying the rules against other policies, on observed or on simulated days."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import AnalysisLike, Source, find_hub, opened, source_of
from gtfshold.analysis.edits import Edited, Edits, edited_rules
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Bools
from gtfshold.cards.on_call import OnCall, stated_policy
from gtfshold.cards.rule import CallRules
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Blind, Policy
from gtfshold.days.recorded import RecordedRules, unrecorded_operators
from gtfshold.days.replay import Replay
from gtfshold.errors import GtfsholdError
from gtfshold.evaluation.contest import Contest, on_observed_days, on_simulated_days
from gtfshold.evaluation.printout import Evaluation
from gtfshold.evaluation.rivals import blind_rivals, call_rivals
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.inputs.settings import Config, Settings, read_settings
from gtfshold.inputs.tables.files import Paths, as_paths
from gtfshold.limits.tracked import Tracked
from gtfshold.network.network import Network
from gtfshold.observed.events import service_dates
from gtfshold.progress import Progress, silent
from gtfshold.wording import listed

MOST_DAYS = 10_000


def evaluate(
    analysis: AnalysisLike,
    *,
    observed: Paths | None = None,
    simulate: int | None = None,
    seed: int | None = None,
    tracked: bool = True,
    rules: Edits = None,
    config: Config = None,
    timed_only: bool = False,
    hub: str | None = None,
    current: str | None = None,
    call_share: float | str | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Score the cards and limits, with the planner's edits, beside simple rules and no holding.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        observed: Observed times, as for :func:`gtfshold.fit`, whose days are replayed.
        simulate: Or else, how many days of each analysed date to simulate.
        seed: For random days and riders, in place of the analysis's own.
        tracked: Include the tracked rules, which take longest.
        rules: A file or DataFrame of edited rules, in place of the folder's rules.csv.
        config: Settings whose ``observed_columns``, ``date_order`` and ``encoding`` say how to
            read the observed times. The others stay those of the analysis.
        timed_only, hub: Keep to timed connections, or to one hub by its id or name.
        current, call_share: In place of those given to :func:`gtfshold.analyze`.
    """
    progress, paths = progress or silent, as_paths(observed)
    if bool(paths) == (simulate is not None):
        raise GtfsholdError("Give either observed times to replay or a number of days to simulate.")
    if simulate is not None and simulate not in range(1, MOST_DAYS + 1):
        raise GtfsholdError(f"The days to simulate must be a whole number from 1 to {MOST_DAYS:,}.")
    analysis = opened(analysis)
    source = source_of(analysis)
    stored, plan = source.stored, source.stored.need_plan()
    settings = stored.settings.with_options(seed=seed, current=current, call_share=call_share)
    edited, hubs = edited_rules(analysis, rules), stored.frame("hubs")
    contest = Contest(
        plan=plan,
        policies=_policies(plan, edited, settings, bool(paths), tracked),
        in_scope=_scope(stored, timed_only, hub),
        hub=pd.Index(hubs["hub_id"]).get_indexer(pd.Index(stored.frame("rules")["hub_id"])),
        hubs=hubs,
        seed=settings["seed"],
        late_after_min=settings["on_time_late_min"],
        call_share=settings["call_share"] / 100,
    )
    if simulate is None:
        content = _replay(source, contest, edited, paths, read_settings(config), progress)
    else:
        content = _simulate(stored, contest, edited, int(simulate), progress)
    about = {
        "wait_weight": plan.wait_weight,
        "current": settings["current"],
        "call_share": settings["call_share"],
        "timed_only": timed_only,
        "neighbours": sorted(set(stored.frame("rules")["from_feed"][contest.in_scope]) - {""}),
        "hub": hub and find_hub(stored, hub),
    }
    return Evaluation(content | about | {"warnings": edited.notes + content["warnings"]})


def _policies(
    plan: Plan, edited: Edited, settings: Settings, observed: bool, tracked: bool
) -> dict[str, Policy]:
    policies: dict[str, Policy] = {"none": Blind(np.zeros(len(plan.connections)))}
    if settings.source("current") != "default":
        policies["current"] = stated_policy(CurrentRule.read(settings["current"]), plan.connections)
    policies |= blind_rivals(plan, observed, settings["knock_on"])
    policies["recommended"] = Blind(edited.columns["max_hold_s"] / 60)
    if tracked:
        policies["tracked"] = Tracked()
    return policies | call_rivals(plan.connections) | {"call": OnCall(CallRules.of(edited.columns))}


def _scope(stored: Stored, timed_only: bool, hub: str | None) -> Bools:
    rules = stored.frame("rules")
    wanted = (rules["kind"] != "meet").to_numpy() | (not timed_only)
    if hub is not None:
        wanted &= (rules["hub_id"] == find_hub(stored, hub)).to_numpy()
    if not wanted.any():
        raise GtfsholdError(
            f"There is no timed connection{f' at {hub}' if hub else ''}, only chance meets; leave "
            "out --timed-only, or name the hub in the timed_hubs setting and analyse again."
        )
    return np.asarray(wanted)


def _simulate(
    stored: Stored, contest: Contest, edited: Edited, days: int, progress: Progress
) -> dict[str, Any]:
    expected = {day["date"]: day.get("expected") for day in stored.about["dates"]}
    content = on_simulated_days(contest, list(expected), days, progress)
    knock_on = stored.settings["knock_on"]
    as_predicted = knock_on and contest.in_scope.all() and not edited.changed("max_hold_s").any()
    for day in content["dates"]:
        cost = {name: each["rider_minutes"] for name, each in expected[day["date"]].items()}
        saving = round(days * (cost["none"] - cost["recommended"]), 1)
        day["predicted_saving_rider_minutes"] = saving if as_predicted else None
    unlike = (
        "These rules were made with --no-knock-on, but the simulated days have knock-on delay, so "
        "they save less than analyze predicted."
    )
    return content | {"warnings": [] if knock_on else [unlike]}


def _replay(
    source: Source,
    contest: Contest,
    edited: Edited,
    paths: list[Path],
    reading: Settings,
    progress: Progress,
) -> dict[str, Any]:
    stored, plan, rules = source.stored, contest.plan, source.stored.frame("rules")
    events, timetable = source.read_observed(paths, reading, progress), source.with_neighbours
    network = Network.of(timetable, stored.settings)

    progress("Replaying the days")
    recorded = RecordedRules(plan, rules, stored.fits, network, events)
    observed, unrecorded, warnings = recorded.connections(contest.in_scope)
    warnings += unrecorded_operators(rules["from_feed"], contest.in_scope, observed.connection)
    replay = Replay(
        plan, recorded, observed, contest.seed, contest.late_after_min, contest.call_share
    )
    cap_min = np.maximum(plan.connections.cap_min, edited.columns["max_hold_s"] / 60)
    content = on_observed_days(
        contest, replay, observed, pd.factorize(rules["bank_id"])[0], cap_min
    )
    days = service_dates(observed.day)
    sources = {a["source"] for a in stored.about["assumptions"] if a["name"].startswith("Riders")}
    riders = {"assumed": "assumed", "measured": "counted averages"}
    return content | {
        "days": days,
        "rows": events.rows,
        "unrecorded_connections": unrecorded,
        "riders": riders.get("".join(sources), "partly assumed"),
        "warnings": events.warnings + warnings + _replay_cautions(stored, days),
    }


def _replay_cautions(stored: Stored, days: list[str]) -> list[str]:
    cautions = []
    if fitted := sorted(set(days) & {str(day) for fit in stored.fits for day in fit["days"]}):
        cautions.append(
            f"Lateness was fitted on these same days ({listed(fitted, most=5)}), so the result "
            "flatters the rules; replay days that the fit has not seen."
        )
    if stored.settings["knock_on"]:
        cautions.append(
            "The rules allow for knock-on delay, which a replay cannot count, so longer holds look "
            "better here than they are; --no-knock-on rules compare like with like."
        )
    return cautions
