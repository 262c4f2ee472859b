"""From a network and some dates to everything that an analysis finds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, distinct
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.network.connections import Connector, Day
from gtfshold.network.day_trips import day_trips_around
from gtfshold.network.neighbours.dates import NeighbourDays
from gtfshold.network.network import Network
from gtfshold.progress import Progress
from gtfshold.rules.advice import find_advice
from gtfshold.rules.checkpoints import lay_out_days
from gtfshold.rules.demand import Demand
from gtfshold.rules.landmarks import Landmarks, find_landmarks
from gtfshold.rules.limits import Limits, find_limits
from gtfshold.rules.profiles import StopShifts
from gtfshold.rules.riders import Riders, find_riders
from gtfshold.rules.service import Service
from gtfshold.threads import meanwhile
from gtfshold.wording import count


@dataclass(frozen=True)
class PlannedDays:
    """The results as arrays, for a feed that has connections.

    Attributes:
        chance: For each hub, the least over the dates of how often random timing does as well.
        nearly_timed: For each hub, whether it was a near miss on any of them.
        advice: See :func:`find_advice`.
    """

    network: Network
    dates: list[ServiceDay]
    service: Service
    chance: Floats
    nearly_timed: Bools
    demand: Demand
    riders: Riders
    limits: Limits
    landmarks: Landmarks
    advice: pd.DataFrame


def connect_days(
    network: Network,
    calendar: Calendar,
    neighbours: NeighbourDays,
    dates: list[ServiceDay],
    progress: Progress,
) -> list[Day]:
    """Find each date's connections."""
    ahead_s = 60 * network.assumed.largest("last_trip_penalty_min")
    day_trips = []
    for day in dates:
        own = day_trips_around(network.timetable.own, calendar, day.date, ahead_s)
        day_trips.append(neighbours.added_to(own, network, day.date))
    connector, days = Connector(network, day_trips), []
    for day, each in zip(dates, day_trips, strict=True):
        progress(f"Finding the banks of {day.date}")
        days.append(connector.day(each))
    return days


def plan_days(
    network: Network,
    dates: list[ServiceDay],
    days: list[Day],
    fits: dict[str, Fitted],
    counts: Ridership,
    demand: Demand,
    progress: Progress,
) -> PlannedDays:
    """Work out the rules and the timetable advice for days that have some connections."""
    service, timetable = Service.of(days), network.timetable
    progress(f"Choosing holds for {count(len(service.connections), 'connection')}")
    riders = find_riders(network, service, counts, demand)
    shifts = StopShifts(list(fits.values()), timetable)
    weekdays = [day.date.weekday() for day in dates]
    plan = lay_out_days(network, service, fits, shifts, riders, weekdays)
    limits = find_limits(plan, network.assumed.settings["knock_on"], len(dates))
    progress("Finding landmarks and timetable advice")
    search = meanwhile(find_landmarks, timetable, service, limits.plan, shifts)
    advice, landmarks = find_advice(timetable, service, limits), search.result()
    chance = np.min([day.chance for day in days], axis=0)
    nearly_timed = np.any([day.nearly_timed for day in days], axis=0)
    return PlannedDays(
        network, dates, service, chance, nearly_timed, demand, riders, limits, landmarks, advice
    )


def why_no_banks(network: Network, days: list[Day]) -> str:
    """Say why some days have no connections at all."""
    settings = network.assumed.settings
    own = [day.day_trips.take(np.flatnonzero(day.day_trips.day == 0)) for day in days]
    if all((day_trips.headway_s > 0).all() for day_trips in own):
        return (
            "Every trip runs by headway (frequencies.txt without exact_times = 1), so no bus has a "
            "scheduled time to hold past."
        )
    if len(distinct(network.route(np.concatenate([day_trips.trip for day_trips in own])))) == 1:
        return "Only one route runs, and none of its trips connects with another."
    frequent = sum(day.too_frequent for day in days)
    return (
        f"No bus leaves within {settings['max_gap_min']:g} minutes of the arrival of another that "
        "riders would change from (max_gap_min in the settings)"
        + (
            f", apart from buses that come more often than every {settings['min_headway_min']:g} "
            "minutes, which are too frequent to be worth holding (min_headway_min)."
            if frequent
            else ". If stops that belong together were missed, name them in join_stops."
        )
    )
