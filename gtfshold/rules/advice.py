"""Timetable advice: the small change that would best mend each fragile connection.

Each change is tried on every departure that the moved trip feeds or makes, with the limits
chosen again, and on the layovers before and after the trip.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints, best_in_group, distinct, find, join, matches, pack
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.model.grid import Grid
from gtfshold.model.limits import choose, outcome
from gtfshold.rules.limits import Rules
from gtfshold.rules.service import Service

FRAGILE = 1 / 3  # A connection is fragile if, unheld, it fails on this share of days.
MOST_A_DAY = 12
CHANGES = ("feeder earlier", "outgoing later", "slack at the hub")
_MINUTES = np.array([1, 2, 3, 5])


def find_advice(timetable: Timetable, service: Service, rules: Rules) -> pd.DataFrame:
    """Give the worst connections of each date, worst first.

    The columns are ``connection``; ``change``, a place in ``CHANGES`` or -1 if none pays;
    ``minutes``; ``gain`` in rider-minutes a day; ``missed``, the unheld chance of a miss
    afterwards; and ``others``, the number of other connections that the change touches.
    """
    worst = _worst(service, rules)
    grids = np.meshgrid(worst, np.arange(len(CHANGES)), _MINUTES, indexing="ij")
    connection, change, minutes = (each.ravel() for each in grids)
    day_trip = np.where(
        change == 0, service["from_day_trip"][connection], service["to_day_trip"][connection]
    )
    row = np.where(
        change == 2,
        service["to_row"][connection],
        timetable.first[service.day_trips.trip[day_trip]],
    )
    later = np.where(change == 0, -minutes, minutes)
    layover_cost, possible = _layover_costs(service, rules, day_trip, later, change < 2)
    possible &= (change < 2) | (row > timetable.first[service.day_trips.trip[day_trip]])
    connection, change, minutes, day_trip, row, later, layover_cost = (
        each[possible] for each in (connection, change, minutes, day_trip, row, later, layover_cost)
    )
    gain, missed, others = _try(service, rules, connection, day_trip, row, later)
    gain -= layover_cost + (change == 2) * minutes * rules.plan.connections.onboard[connection]
    tried = pd.DataFrame(
        {"change": change, "minutes": minutes, "gain": gain, "missed": missed, "others": others},
        index=connection,
    )
    tried = tried[(gain > 0.5) & (missed < rules.missed_unheld[connection])]
    mends = tried["missed"].to_numpy() < FRAGILE
    best = tried.take(best_in_group(tried.index.to_numpy(), ~mends, -tried["gain"].to_numpy()))
    found = best.reindex(worst).fillna({"change": -1, "minutes": 0, "gain": 0, "others": 0})
    found = found.astype({"change": int, "minutes": int, "others": int})
    return pd.DataFrame(found.reset_index(names="connection"))


def _worst(service: Service, rules: Rules) -> Ints:
    """Rank by the waiting at stake, timed connections first, and list each trip once."""
    plan = rules.plan
    fragile = np.flatnonzero(rules.missed_unheld >= FRAGILE)
    stake = (rules.missed_unheld * plan.connections.riders * plan.connections.tau_min)[fragile]
    table = service.connections.take(
        fragile[np.lexsort((-stake, service["kind"][fragile] == 2, service["date"][fragile]))]
    )
    table = table.drop_duplicates("from_day_trip").drop_duplicates("to_day_trip")
    table = table.groupby(["date", "hub", "from_route", "to_route"]).head(2)
    return table.groupby("date").head(MOST_A_DAY).index.to_numpy()


def _layover_costs(
    service: Service, rules: Rules, day_trip: Ints, later: Ints, whole: np.ndarray
) -> tuple[Floats, np.ndarray]:
    """Price the layovers that each change stretches or cuts; mark the changes that fit."""
    plan, chain, moments = rules.plan, rules.chain, rules.moments
    start = np.full(len(service.day_trips) + 1, -1)
    start[plan.checkpoints.day_trip[plan.checkpoints.starts_trip]] = np.flatnonzero(
        plan.checkpoints.starts_trip
    )
    cost, possible = np.zeros(len(day_trip)), np.ones(len(day_trip), dtype=bool)
    for checkpoint, more in (
        (start[day_trip], later * whole),
        (start[service.following[day_trip]], -later),
    ):
        before = np.where(checkpoint < 0, -1, plan.checkpoints.previous[checkpoint])
        possible &= (before < 0) | (
            service.layover_s[plan.checkpoints.day_trip[before]] + 60 * more >= 0
        )
        some = np.flatnonzero((before >= 0) & (chain.before[checkpoint] >= 0))
        at = checkpoint[some]
        mean, var = chain.settle(at, moments.carried_mean[at] - more[some], moments.carried_var[at])
        moved = np.array([mean - moments.mean[at], var - moments.var[at]])
        cost[some] += (rules.costs[:, at] * moved).sum(axis=0)
    return cost, possible


def _try(
    service: Service, rules: Rules, connection: Ints, day_trip: Ints, row: Ints, later: Ints
) -> tuple[Floats, Floats, Ints]:
    """Move each run from a row on: give the gain, the link's chance of a miss, and links moved."""
    if not len(connection):
        return np.zeros(0), np.zeros(0), np.zeros(0, dtype=int)
    plan, size = rules.plan, len(rules.plan.lead)
    buses, price = plan.as_chosen
    touched = []
    for side, first_moved in (("from", row + 1), ("to", row)):
        trial, other = join(service[f"{side}_day_trip"], day_trip)
        moves = service[f"{side}_row"][other] >= first_moved[trial]
        touched.append(pack(trial[moves], plan.departure[other[moves]], size))
    trial, departure = np.divmod(distinct(*touched), size)
    some, connections = buses.take(departure)
    of = trial[some.of_feeder]
    feeds = (service["from_day_trip"][connections] == day_trip[of]) & (
        service["from_row"][connections] > row[of]
    )
    leaves = (service["to_day_trip"][connections] == day_trip[of]) & (
        service["to_row"][connections] >= row[of]
    )
    shift = later[of] * (feeds.astype(int) - leaves)
    grid = Grid(replace(some, arrival=replace(some.arrival, mean=some.arrival.mean + shift)))
    after = outcome(grid, choose(grid, price[departure]).limit, price[departure])
    gain = np.bincount(trial, rules.cost[departure] - after.cost - after.later, len(connection))

    own = find(
        pack(of, connections, len(plan.connections)),
        pack(np.arange(len(connection)), connection, len(plan.connections)),
    )
    alone, feeders = grid.buses.take(some.of_feeder[own])
    unheld = outcome(Grid(alone), np.zeros(len(feeders), dtype=int)).missed
    which, at = matches(alone.of_feeder, np.arange(len(connection)))
    missed = unheld[at[feeders[at] == own[which]]]
    return gain.astype(float), missed, np.bincount(of[shift != 0], minlength=len(connection)) - 1
