"""From a network and some dates to everything that an analysis finds."""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.arrays import Floats, Ints, distinct
from gtfshold.days.checkpoints import lay_out_days
from gtfshold.days.profiles import StopShifts
from gtfshold.days.riders import Demand, Riders, find_demand, find_riders
from gtfshold.days.service import Service
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.limits.choosing import Limits, find_limits
from gtfshold.limits.landmarks import Landmarks, find_landmarks
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.network.connections.connector import KINDS, Connector, Day
from gtfshold.network.day_trips import day_trips_around
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.network import Network
from gtfshold.network.places.hubs import wide_stations
from gtfshold.progress import Progress
from gtfshold.wording import count, listed, long_date

_MANY_HUBS, _MOST_MAIN_HUBS = 20, 5
_MAIN_SHARE = 1 / 3  # Of the busiest hub's riders with a timed transfer.


@dataclass(frozen=True)
class PlannedDays:
    """The results as arrays, for a feed that has connections. ``days`` go with the ``dates``."""

    network: Network
    dates: list[ServiceDay]
    days: list[Day]
    service: Service
    demand: Demand
    riders: Riders
    limits: Limits
    landmarks: Landmarks


def connect_days(
    network: Network,
    calendar: Calendar,
    neighbours: NeighbourDays,
    dates: list[ServiceDay],
    progress: Progress,
) -> list[Day]:
    """Find each date's connections. A warning names the dates that have it."""
    ahead_s = 60 * network.assumed.largest("last_trip_penalty_min")
    day_trips = []
    for day in dates:
        own = day_trips_around(network.timetable.own, calendar, day.date, ahead_s)
        day_trips.append(neighbours.added_to(own, network, day.date))
    connector, days = Connector(network, day_trips), []
    for day, each in zip(dates, day_trips, strict=True):
        progress(f"Finding the banks of {day.date}")
        days.append(connector.day(each))

    def dated(warning: str) -> str:
        on = [day.date for day, each in zip(dates, days, strict=True) if warning in each.warnings]
        return warning.replace(":", f", on {listed(map(long_date, map(str, on)), most=3)}:", 1)

    wide = wide_stations(network.timetable, network.hubs, network.patterns)
    return [replace(day, warnings=[*wide, *map(dated, day.warnings)]) for day in days]


def plan_days(
    network: Network,
    calendar: Calendar,
    dates: list[ServiceDay],
    days: list[Day],
    fits: dict[str, Fitted],
    counts: Ridership,
    progress: Progress,
) -> PlannedDays:
    """Work out the rules for days that have some connections."""
    service, timetable = Service.of(days), network.timetable
    progress(f"Choosing holds for {count(len(service.connections), 'connection')}")
    demand = find_demand(timetable.own, calendar, dates, network.assumed.settings)
    riders = find_riders(network, service, counts, demand)
    where = (service[column] for column in ("hub", "from_route", "to_route", "departure_s"))
    riders.warnings.extend(_timed_all_over_town(network, service, riders))
    riders.warnings.extend(network.assumed.idle(*where))
    shifts = StopShifts(list(fits.values()), timetable)
    weekdays = [day.date.weekday() for day in dates]
    plan = lay_out_days(network, service, fits, shifts, riders, weekdays)
    limits = find_limits(plan, network.assumed.settings["knock_on"], len(dates))
    progress("Finding landmarks")
    landmarks = find_landmarks(timetable, service, limits.plan, shifts)
    return PlannedDays(network, dates, days, service, demand, riders, limits, landmarks)


def main_hubs(timed_riders: Floats) -> Ints:
    """Give the few timed hubs that matter, busiest first: none is far behind the busiest."""
    order = np.argsort(-timed_riders, kind="stable")[:_MOST_MAIN_HUBS]
    return np.asarray(order[timed_riders[order] > _MAIN_SHARE * timed_riders.max(initial=0)])


def _timed_all_over_town(network: Network, service: Service, riders: Riders) -> list[str]:
    """Lead the planner to the main hubs, if transfers.txt declares a great many."""
    declared = distinct(service["hub"][service["kind"] == KINDS.index("declared")])
    main = main_hubs(np.bincount(service["hub"], riders.changing * service.timed).astype(float))
    if len(declared) <= _MANY_HUBS or not len(main):
        return []
    return [
        f"transfers.txt declares timed transfers at {len(declared):,} places, and each has its "
        f"rules and card. Start with {listed(network.hubs.names[hub] for hub in main)}, where "
        "the most riders are likely to change."
    ]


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
    reason = (
        f"No bus leaves within {settings['max_gap_min']:g} minutes of the arrival of another that "
        "riders would change from (max_gap_min in the settings)"
    )
    if any(day.too_frequent for day in days):
        return (
            f"{reason}, apart from buses that come more often than every "
            f"{settings['min_headway_min']:g} minutes, which are too frequent to be worth holding "
            "(min_headway_min)."
        )
    return f"{reason}. If stops that belong together were missed, name them in join_stops."
