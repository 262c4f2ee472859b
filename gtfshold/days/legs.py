"""The analysed days' trips, cut into legs at their layovers and tied to a plan's checkpoints.

A plan is only numbers. This finds the feed's trips behind them again, for whatever must speak of
trips: laying records over a plan, and changing the timetable.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Ints, between, opens_group
from gtfshold.days.plan import Plan
from gtfshold.days.recorded import BusAtStop
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.buses import buses_of
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import day_trips_around
from gtfshold.network.network import Network


@dataclass(frozen=True)
class Legs(Columns):
    """Each day trip from its start, or from a layover, to the next layover or its end.

    Attributes:
        date: Its place among the analysed dates.
        trip, offset_s, day: As in :class:`DayTrips`.
        leg: Its place among the timetable's ``Layovers``, which is the same on every date.
        start_s, end_s: When it is due to leave and to arrive, on the date's clock.
        starts_trip: It is the first leg of its trip.
        before, layover_s: The leg that its bus drives before, or -1; and the time that it stands
            between the two, less any empty driving.
    """

    date: Ints
    trip: Ints
    offset_s: Ints
    day: Ints
    leg: Ints
    start_s: Ints
    end_s: Ints
    starts_trip: Bools
    before: Ints
    layover_s: Ints

    def bus_at(self, rows: Ints) -> BusAtStop:
        """Give each leg's bus at one of the timetable's ``rows``, which go with its legs."""
        return BusAtStop(self.trip, rows[self.leg], self.offset_s - self.day * DAY_S)


def find_legs(network: Network, calendar: Calendar, dates: list[dt.date]) -> Legs:
    """List the legs of the planner's own buses on some dates."""
    parts: list[Legs] = []
    for number, date in enumerate(dates):
        parts.append(_of_one_date(network, calendar, date, number, sum(map(len, parts))))
    return Legs.stacked(parts)


def _of_one_date(
    network: Network, calendar: Calendar, date: dt.date, number: int, first_number: int
) -> Legs:
    timetable, layovers = network.timetable, network.layovers
    ahead_s = 60 * network.assumed.largest("last_trip_penalty_min")
    buses, _ = buses_of(network, day_trips_around(timetable.own, calendar, date, ahead_s))
    day_trips, following = buses.day_trips, buses.blocks.following
    day_trip, leg = between(layovers.leg_starts, *day_trips.ends(timetable))
    some, starts_trip = day_trips.take(day_trip), opens_group(day_trip)
    start_s = timetable.departure[layovers.leg_starts[leg]] + some.offset_s
    end_s = timetable.arrival[layovers.leg_ends[leg]] + some.offset_s

    before = np.where(starts_trip, -1, np.arange(len(leg)) - 1)
    standing_s = np.where(starts_trip, 0, start_s - end_s[before])
    first_leg, last_leg = np.flatnonzero(starts_trip), np.flatnonzero(np.roll(starts_trip, -1))
    goes_on = following >= 0
    next_leg = first_leg[following[goes_on]]
    before[next_leg] = last_leg[goes_on]
    standing_s[next_leg] = buses.layover_s()[goes_on]
    return Legs(
        date=np.full(len(leg), number),
        trip=some.trip,
        offset_s=some.offset_s,
        day=some.day,
        leg=leg,
        start_s=start_s,
        end_s=end_s,
        starts_trip=starts_trip,
        before=np.where(before < 0, -1, before + first_number),
        layover_s=standing_s,
    )


def legs_of_rules(network: Network, legs: Legs, rules: pd.DataFrame, date: Ints, side: str) -> Ints:
    """Give the leg on which each rule's bus comes in ("from") or leaves ("to"), or -1."""
    bus = BusAtStop.of(network.timetable, rules, side)
    leg = np.searchsorted(network.layovers.leg_starts, bus.row + (side == "to")) - 1
    days_apart = pd.to_datetime(rules["from_service_date"]) - pd.to_datetime(rules["service_date"])
    offset_s = bus.offset_s + (side == "from") * days_apart.dt.days.to_numpy() * DAY_S
    known = pd.MultiIndex.from_arrays([legs.date, legs.leg, legs.offset_s])
    once = np.flatnonzero(~known.duplicated())
    at = known[once].get_indexer(pd.MultiIndex.from_arrays([date, leg, offset_s]))
    return np.asarray(np.append(once, -1)[at])


def legs_of_checkpoints(network: Network, legs: Legs, plan: Plan, rules: pd.DataFrame) -> Ints:
    """Give the leg that each checkpoint is on, or -1. ``rules`` are the plan's connections.

    The rules name some of the legs, and the others are found along their buses' blocks.
    """
    checkpoints, connections, start = plan.checkpoints, plan.connections, plan.leg_start
    found = np.full(len(checkpoints) + 1, -1)  # So that -1 stays -1.
    for side, at in (("from", connections.feeder_checkpoint), ("to", connections.checkpoint)):
        leg = legs_of_rules(network, legs, rules, connections.date, side)
        found[start[at[leg >= 0]]] = leg[leg >= 0]

    later = np.flatnonzero(~checkpoints.may_hold & (checkpoints.previous >= 0))
    earlier = start[checkpoints.previous[later]]
    before, after = np.append(legs.before, -1), np.full(len(legs) + 1, -1)
    after[legs.before[legs.before >= 0]] = np.flatnonzero(legs.before >= 0)
    unknown = len(found)
    while unknown != (unknown := int((found < 0).sum())):
        for one, other, step in ((later, earlier, before), (earlier, later, after)):
            guess = step[found[one]]
            fits = (guess >= 0) & (legs.start_s[guess] == checkpoints.time_s[other])
            fits &= found[other] < 0
            found[other[fits]] = guess[fits]
    return found[start]
