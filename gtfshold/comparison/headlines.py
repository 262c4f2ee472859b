"""Riders left behind under both timetables, on the old one's riders, roads and card."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats
from gtfshold.cards.headline import Headline, Trial
from gtfshold.cards.rule import CallRules
from gtfshold.comparison.buses import same_buses
from gtfshold.comparison.journeys import Cause, Matching
from gtfshold.days.legs import find_legs, legs_of_checkpoints
from gtfshold.days.plan import Plan
from gtfshold.days.timing import Timing
from gtfshold.network.calendar import Calendar

_NEVER_MIN = 24 * 60


@dataclass(frozen=True)
class _Redrawn(Timing):
    """A timing that comes with its own plan."""

    new_plan: Plan

    def plan(self, plan: Plan) -> Plan:
        return self.new_plan


def headlines(matching: Matching, judged: pd.DataFrame) -> list[list[Headline | None]]:
    """Give each day's figures before and after, or none.

    They are for the old timed connections. On a day with none, they are for those that have become
    timed, and ``timed`` is false.
    """
    side, found = matching.sides[0], [[None, None] for _ in matching.days]
    stored, old = side.edited.applied, judged[~judged["new"]].set_index("rule_before")
    own = [day.date for day in stored.dates if day.headline]
    on_other_days = side.rules.index[~side.rules["service_date"].isin(own)]
    newly = np.intersect1d(old.index[old["timed"]], on_other_days)
    trials = {True: side.source.trial}
    if stored.plan and len(newly):
        trials[False] = Trial(stored.plan, stored.tables["rules"], newly, stored.settings)
    rules, dates = CallRules.of(stored.tables["rules"]), [day.date for day in stored.dates]
    for timed, trial in trials.items():
        if trial:
            timing = _new_timing(matching, trial, old.reindex(trial.timed))
            both = trial.by_date(rules, None), trial.by_date(rules, timing)
            for number, day in enumerate(matching.days):
                if day.dates[0] and (date := dates.index(day.dates[0])) in both[0]:
                    found[number] = [{"timed": timed, **figures[date]} for figures in both]
    return found


def _new_timing(matching: Matching, trial: Trial, journeys: pd.DataFrame) -> Timing:
    """Give the trial's riders their new time to change, and its buses their new layovers.

    Riders are played on the two buses that they now take. Those who have lost their connection, and
    those whose trips are plainly the same ones retimed, are played on their own two.
    """
    plan, changed = trial.plan, journeys["unmet"].notna()
    own_two = journeys["unmet"].eq(True) | journeys["same_trips"].eq(True)
    wait_s = journeys["wait_after_s"].mask(own_two, journeys["own_wait_s"])
    further_s = (journeys["walk_after_s"] - journeys["walk_before_s"]).fillna(0)
    tighter_min = (journeys["wait_before_s"] - wait_s + further_s) / 60
    tighter_min = tighter_min.mask(journeys["cause"] == Cause.FORBIDDEN).fillna(
        _NEVER_MIN * changed
    )
    connections = replace(
        plan.connections,
        door_offset_min=plan.connections.door_offset_min + tighter_min.to_numpy(),
        last_trip=plan.connections.last_trip
        | (journeys["last"].eq(True) & wait_s.isna()).to_numpy(),
    )
    longer_min = ~plan.checkpoints.may_hold * _longer_layovers_min(matching, trial)
    checkpoints = replace(plan.checkpoints, slack_min=plan.checkpoints.slack_min + longer_min)
    new_plan = replace(plan, checkpoints=checkpoints, connections=connections)
    return _Redrawn(*Timing.as_analysed(plan).columns().values(), new_plan)


def _longer_layovers_min(matching: Matching, trial: Trial) -> Floats:
    """Give how much longer the bus now stands before the leg that each checkpoint is on."""
    days, both = [day for day in matching.days if all(day.dates)], []
    analysed = [day.date for day in matching.sides[0].stored.dates]
    for at, side in enumerate(matching.sides):
        if not ((network := side.network) and days):
            return np.zeros(len(trial.plan.checkpoints))
        timetable, dates = network.timetable, [day.dates[1] for day in days] if at else analysed
        legs = find_legs(network, Calendar(timetable.own), list(map(dt.date.fromisoformat, dates)))
        if not at:
            leg = legs_of_checkpoints(network, legs, trial.plan, side.rules.take(trial.timed))
        rows = network.layovers.leg_starts[legs.leg], network.layovers.leg_ends[legs.leg]
        start, end = matching.places.of_hub[at][
            network.hubs.of_stop[timetable.stop[np.array(rows)]]
        ]
        date = np.take([day.dates[0] for day in days] if at else analysed, legs.date)
        route = (
            timetable.routes["name"].take(network.route(legs.trip)).map(matching.routes.code[at])
        )
        table = pd.DataFrame({"line": list(zip(date, route, start, strict=True)), "path": end})
        table["trip_id"] = timetable.trips["trip_id"].to_numpy()[legs.trip]
        layover_min = np.where(legs.before < 0, _NEVER_MIN, legs.layover_s / 60)
        both.append(table.assign(time_s=legs.start_s, layover_min=layover_min))
    new_min = np.append(both[1]["layover_min"], np.nan)[same_buses(*both)]
    return np.append(np.nan_to_num(new_min - both[0]["layover_min"]), 0)[leg]
