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
from gtfshold.days.legs import Legs, find_legs, legs_of_checkpoints
from gtfshold.days.plan import Plan
from gtfshold.days.timing import Timing
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network

_NEVER_MIN = 24 * 60
_TIMES = ["time_s", "end_s", "layover_s"]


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
    side = matching.sides[0]
    found: list[list[Headline | None]] = [[None, None] for _ in matching.days]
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
    plan, connections = trial.plan, trial.plan.connections
    own_two = journeys["unmet"].eq(True) | journeys["same_trips"].eq(True)
    wait_s = journeys["wait_after_s"].mask(own_two, journeys["own_wait_s"])
    wait_s = wait_s.mask(journeys["cause"] == Cause.FORBIDDEN)
    further_s = (journeys["walk_after_s"] - journeys["walk_before_s"]).fillna(0)
    tighter_min = (journeys["wait_before_s"] - wait_s + further_s) / 60
    door_min = connections.door_offset_min + tighter_min.fillna(_NEVER_MIN * own_two).to_numpy()
    last_trip = connections.last_trip | (journeys["last"].eq(True) & wait_s.isna()).to_numpy()
    plan = replace(
        plan, connections=replace(connections, door_offset_min=door_min, last_trip=last_trip)
    )

    before, after = matching.sides
    days = dict(day.dates for day in matching.days if all(day.dates))
    if before.network and after.network and days:
        legs, old = _legs(
            matching, 0, before.network, {d.date: d.date for d in before.stored.dates}
        )
        longer_min = _longer_layovers_s(legs, old, _legs(matching, 1, after.network, days)[1]) / 60
        leg = legs_of_checkpoints(before.network, legs, plan, before.rules.take(trial.timed))
        longer_min = np.append(longer_min, 0)[leg] * ~plan.checkpoints.may_hold
        slack_min = plan.checkpoints.slack_min + longer_min
        plan = replace(plan, checkpoints=replace(plan.checkpoints, slack_min=slack_min))
    return _Redrawn(**Timing.as_analysed(plan).columns(), new_plan=plan)


def _longer_layovers_s(legs: Legs, old: pd.DataFrame, new: pd.DataFrame) -> Floats:
    """Give how much longer the bus now stands before each old leg.

    Two trips that keep their ids and blocks stay on one bus, whatever blocks would now be inferred.
    """
    new = new.reindex(same_buses(old, new)).set_axis(old.index)
    kept = ((new["trip_id"] == old["trip_id"]) & (new["block_id"] == old["block_id"])).to_numpy()
    start_s, end_s, layover_s = (new[_TIMES] - old[_TIMES]).to_numpy().T
    one_bus = kept & kept[legs.before]
    return np.asarray(np.nan_to_num(np.where(one_bus, start_s - end_s[legs.before], layover_s)))


def _legs(
    matching: Matching, at: int, network: Network, dates: dict[str, str]
) -> tuple[Legs, pd.DataFrame]:
    """Give a side's legs, described for :func:`same_buses`, each with the layover before it.

    ``dates`` gives the side's own for each of the old timetable's.
    """
    timetable, layovers = network.timetable, network.layovers
    days = [dt.date.fromisoformat(date) for date in dates.values()]
    legs = find_legs(network, Calendar(timetable.own), days)
    ends = timetable.stop[np.array([layovers.leg_starts, layovers.leg_ends])[:, legs.leg]]
    start, end = matching.places.of_hub[at][network.hubs.of_stop[ends]]
    route = timetable.routes["name"].take(network.route(legs.trip)).map(matching.routes.code[at])
    line = list(zip(np.take(list(dates), legs.date), route, start, strict=True))
    layover_s = np.where(legs.before < 0, 60 * _NEVER_MIN, legs.layover_s)
    trips = timetable.trips[["trip_id", "block_id"]].take(legs.trip).reset_index(drop=True)
    trips[_TIMES] = np.column_stack([legs.start_s, legs.end_s, layover_s])
    return legs, trips.assign(line=pd.Series(line), path=end)
