"""What two timetables say of each connection, by plain loops over their own text files.

Routes are known by their names and stops by their positions, so this suits feeds that keep both.
"""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import pandas as pd

NEAR_S, MAX_GAP_S, LEAST_LOSS_S, HURRY_S = 15 * 60, 10 * 60, 5 * 60, 120


class Call(NamedTuple):
    """A bus at a stop, with the positions of its trip's stops before and after."""

    route: str
    trip: str
    where: tuple[float, float]
    arrival_s: int
    departure_s: int
    behind: tuple
    ahead: tuple


def metres(one, other):
    east = (one[1] - other[1]) * math.cos(math.radians(one[0]))
    return 111_195 * math.hypot(one[0] - other[0], east)


@cache
def same_way(one, other):
    """Most of the shorter ride's stops are on the other, though perhaps surveyed again."""
    one, other = sorted((one, other), key=len)
    return 2 * sum(any(metres(a, b) <= 60 for b in other) for a in one) > len(one)


def services_on(tables, date):
    date, running = date.replace("-", ""), set()
    if (weekly := tables.get("calendar.txt")) is not None:
        runs = weekly[pd.Timestamp(date).day_name().lower()] == "1"
        running = set(
            weekly.service_id[runs & (weekly.start_date <= date) & (date <= weekly.end_date)]
        )
    if (dated := tables.get("calendar_dates.txt")) is not None:
        for service, kind in dated[dated.date == date][["service_id", "exception_type"]].values:
            (running.add if kind == "1" else running.discard)(service)
    return running


class Day:
    """One date of a feed."""

    def __init__(self, tables, date):
        trips = tables["trips.txt"][tables["trips.txt"].service_id.isin(services_on(tables, date))]
        times = tables["stop_times.txt"].merge(trips[["trip_id", "route_id"]])
        times = times.sort_values("stop_sequence", key=lambda column: column.astype(int))
        for name in ("arrival_time", "departure_time"):
            times[name] = pd.to_timedelta(times[name]).dt.total_seconds()
        names = dict(tables["routes.txt"][["route_id", "route_short_name"]].values)
        stops = tables["stops.txt"].itertuples()
        place = {stop.stop_id: (float(stop.stop_lat), float(stop.stop_lon)) for stop in stops}
        by_trip, self.calls, self.at = defaultdict(list), {}, defaultdict(lambda: defaultdict(list))
        for row in times.itertuples():
            by_trip[row.trip_id].append(row)
        for trip, rows in by_trip.items():
            path = [place[row.stop_id] for row in rows]
            for at, row in enumerate(rows):
                ride = tuple(path[:at][::-1][:6]), tuple(path[at + 1 : at + 7])
                route = names[row.route_id]
                call = Call(route, trip, path[at], row.arrival_time, row.departure_time, *ride)
                self.calls[trip, int(row.stop_sequence)] = call
                self.at[route][call.where].append(call)

    def like(self, call, way):
        """List the route's buses near a stop that come from, or go on to, much the same stops."""
        ride = getattr(call, way)
        return [
            other
            for where, calls in self.at[call.route].items()
            if metres(where, call.where) <= 150
            for other in calls
            if same_way(ride, getattr(other, way))
        ]

    def changes(self, feeder, onward):
        """List every (arrival, departure) that a rider could make between two buses' routes."""
        leaving = self.like(onward, "ahead")
        return [
            (bus.arrival_s, other.departure_s)
            for bus in self.like(feeder, "behind")
            for other in leaving
            if other.departure_s // 60 >= bus.arrival_s // 60  # Buses in one minute connect.
            and metres(bus.where, other.where) / 1.2
            <= max(other.departure_s - bus.arrival_s, 0) + HURRY_S
        ]

    def meetings(self, feeder, onward):
        """List the arrivals whose riders get away as soon, and those that wait about as little."""
        longest_s = max(MAX_GAP_S, onward.departure_s - feeder.arrival_s + LEAST_LOSS_S - 1)
        changes = self.changes(feeder, onward)
        as_soon = [in_s for in_s, out_s in changes if out_s < onward.departure_s + LEAST_LOSS_S]
        return as_soon, [in_s for in_s, out_s in changes if out_s - in_s <= longest_s]

    def still_leaves(self, onward):
        return any(abs(b.departure_s - onward.departure_s) < 60 for b in self.like(onward, "ahead"))


def buses_of(rule, day):
    ends = (rule.from_trip_id, rule.from_stop_sequence), (rule.to_trip_id, rule.to_stop_sequence)
    return [day.calls[trip, int(sequence)] for trip, sequence in ends]


def false_claims(comparison, rules, days):
    """List the losses, last connections and gains that the other timetable does not bear out.

    ``rules`` and ``days`` are each for before and after, on one date.
    """
    false, by_id = [], [each.set_index("rule_id") for each in rules]
    for row in comparison.changes.query("change in ('lost', 'gained')").itertuples():
        at, rule_id = (0, row.rule_id_before) if row.change == "lost" else (1, row.rule_id_after)
        feeder, onward = buses_of(by_id[at].loc[rule_id], days[at])
        as_soon, short = days[1 - at].meetings(feeder, onward)
        # Riders who now miss their own bus have lost it, however soon the next one is.
        meeting = as_soon if days[1 - at].still_leaves(onward) else as_soon + short
        for arrival_s in as_soon + short:
            later_s = arrival_s - feeder.arrival_s
            near = abs(later_s) < NEAR_S and arrival_s in meeting
            if near or (row.last_connection and later_s > 0):
                false.append((row.change, rule_id, later_s))
    return false


def untold_losses(comparison, rules, days):
    """List the old connections not called lost, though none like them is within the hour."""
    told = comparison.changes.query("change == 'lost' or other_route_name != ''").rule_id_before
    untold, (before, after) = [], days
    for rule in rules[~rules.rule_id.isin(told)].itertuples():
        feeder, onward = buses_of(rule, before)
        # Riders whose own bus still runs are not sent to another, unless that is close by.
        still_runs = feeder.arrival_s in [bus.arrival_s for bus in after.like(feeder, "behind")]
        reach_s = NEAR_S - 1 if still_runs else 3600
        as_soon, short = after.meetings(feeder, onward)
        meeting = as_soon if still_runs and after.still_leaves(onward) else as_soon + short
        if all(abs(s - feeder.arrival_s) > reach_s for s in meeting):
            untold.append(rule.rule_id)
    return untold
