"""Timetable advice: the small change that would best mend each fragile connection.

Each change is tried on every departure that the moved trip feeds or makes, with the limits
chosen again, and on the layovers before and after the trip.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    best_in_group,
    distinct,
    find,
    join,
    matches,
    pack,
)
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.model.grid import Departures, Grid
from gtfshold.model.limits import choose, outcome
from gtfshold.rules.choosing import Limits
from gtfshold.rules.service import Service

FRAGILE = 1 / 3  # A connection is fragile if, unheld, it fails on this share of days.
MOST_A_DAY = 12
CHANGES = ("feeder earlier", "outgoing later", "slack at the hub")
_FEEDER_EARLIER, _OUTGOING_LATER, _SLACK_AT_HUB = range(3)
_MINUTES = np.array([1, 2, 3, 5])
_LEAST_GAIN = 0.5  # In rider-minutes a day.


@dataclass(frozen=True)
class _Trials(Columns):
    """Changes to try. Each moves a ``day_trip``, from a ``row`` on, ``later_min`` later."""

    connection: Ints
    change: Ints
    day_trip: Ints
    row: Ints
    later_min: Ints


@dataclass(frozen=True)
class _Results:
    """Each trial's gain at hubs, its connection's chance of a miss, and the others it moves."""

    gain: Floats
    missed: Floats
    others: Ints


def find_advice(timetable: Timetable, service: Service, limits: Limits) -> pd.DataFrame:
    """Give the worst connections of each date, worst first.

    The columns are ``connection``; ``change``, a place in ``CHANGES`` or -1 if none pays;
    ``minutes``; ``gain`` in rider-minutes a day; ``missed``, the unheld chance of a miss
    afterwards; and ``others``, the number of other connections that the change touches.
    """
    worst = _worst_connections(service, limits)
    trials = _every_change(timetable, service, worst)
    layover_cost, fits = _effect_on_layovers(service, limits, trials)
    trials, layover_cost = trials.take(fits), layover_cost[fits]
    results = _effect_at_hubs(service, limits, trials)
    minutes, onboard = np.abs(trials.later_min), limits.plan.connections.onboard[trials.connection]
    gain = results.gain - (layover_cost + (trials.change == _SLACK_AT_HUB) * minutes * onboard)

    helps = results.missed < limits.missed_unheld[trials.connection]
    tried = pd.DataFrame(
        {"change": trials.change, "minutes": minutes, "gain": gain}
        | {"missed": results.missed, "others": results.others},
        index=trials.connection,
    )
    return _best_of_each(worst, tried[helps & (gain > _LEAST_GAIN)])


def _worst_connections(service: Service, limits: Limits) -> Ints:
    """Rank by the waiting at stake, timed connections first, and list each trip once."""
    connections = limits.plan.connections
    fragile = np.flatnonzero(limits.missed_unheld >= FRAGILE)
    stake = (limits.missed_unheld * connections.riders * connections.tau_min)[fragile]
    order = np.lexsort((-stake, ~service.timed[fragile], connections.date[fragile]))
    table = service.connections.take(fragile[order])
    table = table.drop_duplicates("from_day_trip").drop_duplicates("to_day_trip")
    table = table.groupby(["date", "hub", "from_route", "to_route"]).head(2)
    return table.groupby("date").head(MOST_A_DAY).index.to_numpy()


def _every_change(timetable: Timetable, service: Service, worst: Ints) -> _Trials:
    """List each kind and size of change to the planner's own trips.

    Slack at a trip's first stop would be a later trip.
    """
    every = np.meshgrid(worst, np.arange(len(CHANGES)), _MINUTES, indexing="ij")
    connection, change, minutes = (each.ravel() for each in every)
    moves_feeder, adds_slack = change == _FEEDER_EARLIER, change == _SLACK_AT_HUB
    feeder, outgoing = service["from_day_trip"][connection], service["to_day_trip"][connection]
    day_trip = np.where(moves_feeder, feeder, outgoing)
    first_row = timetable.first[service.day_trips.trip[day_trip]]
    row = np.where(adds_slack, service["to_row"][connection], first_row)
    trials = _Trials(connection, change, day_trip, row, np.where(moves_feeder, -minutes, minutes))
    own = service.day_trips.trip[day_trip] < len(timetable.own.trips)
    return trials.take(own & (~adds_slack | (row > first_row)))


def _effect_on_layovers(service: Service, limits: Limits, trials: _Trials) -> tuple[Floats, Bools]:
    """Price the layovers that each change stretches or cuts; mark the changes that fit them."""
    checkpoints = limits.plan.checkpoints
    start_of = np.full(len(service.day_trips) + 1, -1)  # So that no trip, -1, has no start.
    starts = np.flatnonzero(checkpoints.starts_trip)
    start_of[checkpoints.day_trip[starts]] = starts
    before = start_of[trials.day_trip], trials.later_min * (trials.change != _SLACK_AT_HUB)
    after = start_of[service.following[trials.day_trip]], -trials.later_min

    cost, fits = np.zeros(len(trials)), np.ones(len(trials), dtype=bool)
    for start, longer_min in (before, after):
        previous = np.where(start < 0, -1, checkpoints.previous[start])
        layover_s = service.layover_s[checkpoints.day_trip[previous]]
        fits &= (previous < 0) | (layover_s + 60 * longer_min >= 0)
        some = np.flatnonzero((previous >= 0) & (limits.knock_on.previous[start] >= 0))
        cost[some] += _cost_of_longer_layover(limits, start[some], longer_min[some])
    return cost, fits


def _cost_of_longer_layover(limits: Limits, at: Ints, longer_min: Ints) -> Floats:
    late, costs = limits.late, limits.lateness_costs
    carried = late.carried_mean[at] - longer_min, late.carried_var[at]
    mean, var = limits.knock_on.after_layover(at, *carried)
    return costs.of_mean[at] * (mean - late.mean[at]) + costs.of_var[at] * (var - late.var[at])


def _effect_at_hubs(service: Service, limits: Limits, trials: _Trials) -> _Results:
    """Make each change on a copy of the departures that it touches, and choose limits again."""
    if not len(trials):
        return _Results(np.zeros(0), np.zeros(0), np.zeros(0, dtype=int))
    buses, price = limits.plan.as_chosen
    trial_of_bus, departure = _touched_departures(service, limits, trials)
    copies, connection = buses.take(departure)
    trial = trial_of_bus[copies.of_feeder]
    later_min = _feeder_later_min(service, connection, trials.take(trial))
    copies = replace(copies, arrival=replace(copies.arrival, mean=copies.arrival.mean + later_min))

    grid, price = Grid(copies), price[departure]
    after = outcome(grid, choose(grid, price).limit, price)
    gain = np.bincount(trial_of_bus, limits.cost[departure] - after.cost - after.later, len(trials))
    size = len(limits.plan.connections)
    own = find(pack(trial, connection, size), pack(np.arange(len(trials)), trials.connection, size))
    moved = np.bincount(trial[later_min != 0], minlength=len(trials))
    return _Results(gain.astype(float), _missed_unheld(copies, own), moved - 1)


def _touched_departures(service: Service, limits: Limits, trials: _Trials) -> tuple[Ints, Ints]:
    """Give (trial, departure) for each departure that a moved trip makes or feeds."""
    plan, touched = limits.plan, []
    for side, first_moved in (("from", trials.row + 1), ("to", trials.row)):
        trial, connection = join(service[f"{side}_day_trip"], trials.day_trip)
        moves = service[f"{side}_row"][connection] >= first_moved[trial]
        touched.append(pack(trial[moves], plan.departure[connection[moves]], len(plan.lead)))
    return np.divmod(distinct(*touched), len(plan.lead))


def _feeder_later_min(service: Service, connection: Ints, trials: _Trials) -> Ints:
    """Give how much later each connection's feeder comes, as its departure sees it."""
    feeds = service["from_day_trip"][connection] == trials.day_trip
    feeds &= service["from_row"][connection] > trials.row
    leaves = service["to_day_trip"][connection] == trials.day_trip
    leaves &= service["to_row"][connection] >= trials.row
    return np.asarray(trials.later_min * (feeds.astype(int) - leaves))


def _missed_unheld(buses: Departures, feeder: Ints) -> Floats:
    """Give some feeders' chances of a miss if their buses wait for nobody."""
    alone, feeders = buses.take(buses.of_feeder[feeder])
    missed = outcome(Grid(alone), np.zeros(len(feeders), dtype=int)).missed
    which, at = matches(alone.of_feeder, np.arange(len(feeder)))
    return np.asarray(missed[at[feeders[at] == feeder[which]]])


def _best_of_each(worst: Ints, tried: pd.DataFrame) -> pd.DataFrame:
    """Prefer a change that mends the connection, and then the greatest gain."""
    mends = tried["missed"].to_numpy() < FRAGILE
    best = tried.take(best_in_group(tried.index.to_numpy(), ~mends, -tried["gain"].to_numpy()))
    found = best.reindex(worst).fillna({"change": -1, "minutes": 0, "gain": 0, "others": 0})
    found = found.astype({"change": int, "minutes": int, "others": int})
    return pd.DataFrame(found.reset_index(names="connection"))
