"""Trying the rules against other policies, on observed or on simulated days."""

from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import AnalysisLike, Source, opened, source_of
from gtfshold.analysis.edits import Edits, edited_holds
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Floats, Ints, distinct, pack
from gtfshold.errors import GtfsholdError
from gtfshold.evaluation.replay import Replay
from gtfshold.evaluation.result import Evaluation
from gtfshold.evaluation.simulation import simulate as simulate_days
from gtfshold.evaluation.totals import totals
from gtfshold.inputs.settings import Config, Settings, read_settings
from gtfshold.inputs.tables.archives import Paths, as_paths
from gtfshold.lateness.events import read_events, service_dates
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.progress import Progress, silent
from gtfshold.rules.limits import bank_alone_limits, policy_limits
from gtfshold.rules.profiles import StopShifts
from gtfshold.wording import listed

MOST_DAYS = 10_000
_Policies = dict[str, Floats | None]


def evaluate(
    analysis: AnalysisLike,
    *,
    observed: Paths | None = None,
    simulate: int | None = None,
    seed: int | None = None,
    tracked: bool = True,
    rules: Edits = None,
    config: Config = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Score the rules, with the planner's edits, beside flat rules and no holding.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        observed: Observed times, as for :func:`gtfshold.fit`, whose days are replayed.
        simulate: Or else, how many days of each analysed date to simulate.
        seed: For the simulation, in place of the analysis's own.
        tracked: Include the tracked rules, which take longest.
        rules: A file or DataFrame of edited rules, in place of the folder's rules.csv.
        config: Settings whose ``observed_columns``, ``date_order`` and ``encoding`` say how to
            read the observed times. The others stay those of the analysis.
    """
    progress, paths = progress or silent, as_paths(observed)
    if bool(paths) == (simulate is not None):
        raise GtfsholdError("Give either observed times to replay or a number of days to simulate.")
    if simulate is not None and simulate not in range(1, MOST_DAYS + 1):
        raise GtfsholdError(f"The days to simulate must be a whole number from 1 to {MOST_DAYS:,}.")
    analysis = opened(analysis)
    source = source_of(analysis)
    plan = source.stored.need_plan()
    holds, notes = edited_holds(analysis, rules)
    names = ("none", "flat_3", "flat_5", *["flat_10"] * bool(paths), "wait_for_all")
    policies: _Policies = {name: policy_limits(plan, name).astype(float) for name in names}
    if not paths and source.stored.settings["knock_on"]:
        policies["bank_alone"] = bank_alone_limits(plan).astype(float)
    policies |= {"recommended": holds / 60} | ({"tracked": None} if tracked else {})
    if simulate is None:
        content = _replay(source, policies, holds, paths, read_settings(config), progress)
    else:
        seed = source.stored.settings.with_options(seed=seed)["seed"]
        content = _simulate(source.stored, policies, holds, int(simulate), seed, progress)
    return Evaluation(content | {"warnings": notes + content["warnings"]})


def _by_hub(stored: Stored, connections: Ints) -> Ints:
    hubs, wanted = stored.frame("hubs")["hub_id"], stored.frame("rules")["hub_id"].take(connections)
    return np.asarray(pd.Index(hubs).get_indexer(pd.Index(wanted)))


def _hub(stored: Stored, hub: int, scores: dict[str, Floats]) -> dict[str, Any]:
    row = stored.frame("hubs").iloc[hub]
    return {key: row[key] for key in ("hub_id", "hub_name", "kind")} | {"policies": totals(scores)}


def _simulate(
    stored: Stored, policies: _Policies, holds: Ints, days: int, seed: int, progress: Progress
) -> dict[str, Any]:
    plan, dates = stored.need_plan(), stored.about["dates"]
    keys, group = np.unique(
        pack(_by_hub(stored, plan.lead), plan.connections.date[plan.lead], len(dates)),
        return_inverse=True,
    )
    hub, date = np.divmod(keys, len(dates))
    results = simulate_days(plan, policies, group, days, seed, progress)

    def of_dates(numbers: list[int]) -> dict[str, Floats]:
        found = {
            name: each.scores[:, np.isin(date, numbers)].sum(axis=1)
            for name, each in results.items()
        }
        for name, each in results.items():
            found[name][0] += each.passed_on[numbers].sum(axis=0)
        return found

    knock_on = stored.settings["knock_on"]
    comparable = knock_on and np.array_equal(holds, 60 * plan.chosen.limit_min)
    numbers = distinct(date).tolist()
    by_date = []
    for number in numbers:
        cost = {name: each["rider_minutes"] for name, each in dates[number]["expected"].items()}
        predicted = round(days * (cost["none"] - cost["recommended"]), 1) if comparable else None
        by_date.append(
            {
                "date": dates[number]["date"],
                "predicted_saving_rider_minutes": predicted,
                "policies": totals(of_dates([number])),
            }
        )
    return {
        "mode": "simulated",
        "days": days,
        "seed": seed,
        "policies": totals(of_dates(numbers)),
        "dates": by_date,
        "hubs": [
            _hub(
                stored,
                each,
                {name: days.scores[:, hub == each].sum(axis=1) for name, days in results.items()},
            )
            for each in distinct(hub).tolist()
        ],
        "warnings": []
        if knock_on
        else [
            "These rules were made with --no-knock-on, but the simulated days have knock-on delay, "
            "so they save less than analyze predicted."
        ],
    }


def _replay(
    source: Source,
    policies: _Policies,
    holds: Ints,
    paths: Any,
    reading: Settings,
    progress: Progress,
) -> dict[str, Any]:
    stored, settings = source.stored, source.stored.settings
    plan, rules = stored.need_plan(), stored.frame("rules")
    progress("Reading the feed")
    timetable = source.timetable
    calendar, layovers = Calendar(timetable), Network.of(timetable, settings).layovers
    own = {key: reading.given.get(key) for key in ("observed_columns", "date_order", "encoding")}
    events = read_events(paths, timetable, calendar, settings.with_options(**own), progress)
    progress("Replaying the days")
    replay = Replay(plan, rules, timetable, layovers, StopShifts(stored.fits, timetable), events)
    played = replay.played(calendar)
    scores = replay.scores(played, policies, np.maximum(plan.connections.cap_min, holds / 60))

    lead = played.connection[played.meeting.opens]
    bank = pack(
        played.day[played.meeting.opens], pd.factorize(rules["bank_id"])[0][lead], len(rules)
    )
    _, first, unit = np.unique(bank, return_index=True, return_inverse=True)
    scores = {
        name: np.array([np.bincount(unit, each) for each in score])
        for name, score in scores.items()
    }
    hub = _by_hub(stored, lead[first])
    days = service_dates(played.day)
    warnings = events.warnings + played.warnings
    if fitted := sorted(set(days) & {str(day) for fit in stored.fits for day in fit["days"]}):
        warnings.append(
            f"Lateness was fitted on these same days ({listed(fitted, most=5)}), so the result "
            "flatters the rules; replay days that the fit has not seen."
        )
    if settings["knock_on"]:
        warnings.append(
            "The rules allow for knock-on delay, which a replay cannot count, so longer holds look "
            "better here than they are; --no-knock-on rules compare like with like."
        )
    sources = {a["source"] for a in stored.about["assumptions"] if a["name"].startswith("Riders")}
    return {
        "mode": "observed",
        "days": days,
        "rows": events.rows,
        "departures": len(lead),
        "connections": len(played.connection),
        "unrecorded_connections": played.unrecorded,
        "riders": {"assumed": "assumed", "measured": "counted averages"}.get(
            "".join(sources), "partly assumed"
        ),
        "policies": totals(scores),
        "calibration": replay.calibration(played),
        "hubs": [
            _hub(stored, each, {name: score[:, hub == each] for name, score in scores.items()})
            for each in distinct(hub).tolist()
        ],
        "warnings": warnings,
    }
