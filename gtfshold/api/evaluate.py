"""Trying the rules against other policies, on observed or on simulated days."""

from pathlib import Path
from typing import Any

import numpy as np

from gtfshold.analysis.analysis import AnalysisLike, Source, find_hub, opened, source_of
from gtfshold.analysis.edits import Edits, edited_rules
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Ints
from gtfshold.days.recorded import RecordedRules, unrecorded_operators
from gtfshold.days.replay import Replay
from gtfshold.errors import GtfsholdError
from gtfshold.evaluation.contest import Contest, on_observed_days, on_simulated_days
from gtfshold.evaluation.printout import Evaluation
from gtfshold.inputs.settings import Config, Settings, read_settings
from gtfshold.inputs.tables.files import Paths, as_paths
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
    source, edited = source_of(analysis), edited_rules(analysis, rules)
    stored, plan = edited.applied, source.stored.need_plan()
    rows = _scope(stored, timed_only, hub)
    is_whole = len(rows) == len(plan.connections)
    contest = Contest(
        plan=plan if is_whole else plan.only(rows),
        rules=stored.frame("rules").take(rows),
        hubs=stored.frame("hubs"),
        settings=stored.settings.with_options(seed=seed, current=current, call_share=call_share),
        tracked=tracked,
    )
    if simulate is None:
        content = _replay(source, contest, paths, read_settings(config), progress)
    else:
        as_analysed = is_whole and not edited.changed("max_hold_s").any()
        content = _simulate(stored, contest, as_analysed, int(simulate), progress)
    about = {
        **{key: contest.settings[key] for key in ("wait_weight", "current", "call_share")},
        "timed_only": timed_only,
        "neighbours": sorted(set(contest.rules["from_feed"]) - {""}),
        "hub": hub and find_hub(stored, hub),
    }
    return Evaluation(content | about | {"warnings": edited.notes + content["warnings"]})


def _scope(stored: Stored, timed_only: bool, hub: str | None) -> Ints:
    rules = stored.frame("rules")
    wanted = (rules["kind"] != "meet").to_numpy() | (not timed_only)
    if hub is not None:
        wanted &= (rules["hub_id"] == find_hub(stored, hub)).to_numpy()
    if not wanted.any():
        raise GtfsholdError(
            f"There is no timed connection{f' at {hub}' if hub else ''}, only chance meets; leave "
            "out --timed-only, or name the hub in the timed_hubs setting and analyse again."
        )
    return np.flatnonzero(wanted)


def _simulate(
    stored: Stored, contest: Contest, as_analysed: bool, days: int, progress: Progress
) -> dict[str, Any]:
    expected = {day.date: day.expected or {} for day in stored.dates}
    knock_on = stored.settings["knock_on"]
    content = on_simulated_days(contest, list(expected), days, progress)
    for day in content["dates"]:
        then = expected[day["date"]]
        saving = round(days * (then["none"].rider_minutes - then["recommended"].rider_minutes), 1)
        day["predicted_saving_rider_minutes"] = saving if knock_on and as_analysed else None
    unlike = (
        "These rules were made with --no-knock-on, but the simulated days have knock-on delay, so "
        "they save less than analyze predicted."
    )
    return content | {"warnings": [] if knock_on else [unlike]}


def _replay(
    source: Source, contest: Contest, paths: list[Path], reading: Settings, progress: Progress
) -> dict[str, Any]:
    stored, events = source.stored, source.read_observed(paths, reading, progress)
    progress("Replaying the days")
    network = Network.of(source.with_neighbours, stored.settings)
    recorded = RecordedRules(contest.plan, contest.rules, stored.fits, network, events)
    observed, unrecorded, warnings = recorded.connections()
    warnings += unrecorded_operators(contest.rules["from_feed"], slice(None), observed.connection)
    days = service_dates(observed.day)
    if fitted := sorted(set(days) & {str(day) for fit in stored.fits for day in fit["days"]}):
        warnings.append(
            f"Lateness was fitted on these same days ({listed(fitted, most=5)}), so the result "
            "flatters the rules; replay days that the fit has not seen."
        )
    if stored.settings["knock_on"]:
        warnings.append(
            "The rules allow for knock-on delay, which a replay cannot count, so longer holds look "
            "better here than they are; --no-knock-on rules compare like with like."
        )
    sources = {each.source for each in stored.assumptions if each.name.startswith("Riders")}
    riders = {"assumed": "assumed", "measured": "counted averages"}
    return on_observed_days(contest, Replay(contest.plan, recorded, observed, contest.settings)) | {
        "days": days,
        "rows": events.rows,
        "unrecorded_connections": unrecorded,
        "riders": riders.get("".join(sources), "partly assumed"),
        "warnings": events.warnings + warnings,
    }
