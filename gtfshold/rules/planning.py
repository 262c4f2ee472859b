"""From a network and some dates to everything that an analysis finds."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, distinct
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.model.live import lone_hold, sighted
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.network.connections.connector import Connector, Day
from gtfshold.network.connections.left_off import LeftOff
from gtfshold.network.day_trips import day_trips_around
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.network import Network
from gtfshold.progress import Progress
from gtfshold.rules.checkpoints import lay_out_days
from gtfshold.rules.choosing import Limits, find_limits
from gtfshold.rules.plan import Plan
from gtfshold.rules.profiles import StopShifts
from gtfshold.rules.riders import Demand, Riders, find_riders
from gtfshold.rules.service import Service
from gtfshold.wording import count

_CONNECTIONS_AT_ONCE = 8000
_SECOND_GUESS = 8  # In stops. Many have no landmark, so 1 is tried first; this doubles or halves.


@dataclass(frozen=True)
class Landmarks:
    """Each connection's landmark in ``stops`` from the hub (0 for none), and the hold from it."""

    stops: Ints
    hold_min: Ints


def find_landmarks(
    timetable: Timetable, service: Service, plan: Plan, shifts: StopShifts
) -> Landmarks:
    """Find the tracked rule: the farthest stop from which a feeder is still worth waiting for.

    This is the paper's own setting: at departure time the bus is ready, its other feeders are in,
    and this one has just left a stop some way out.
    """
    connections, (buses, price) = plan.connections, plan.as_chosen
    trip, row = service["from_trip"], service["from_row"]
    gap_min = (service["departure_s"] - service["arrival_s"]) / 60
    everyone = buses.onboard + np.bincount(plan.departure, connections.riders)

    def best_hold_min(rows: Ints, stops_away: Ints) -> Floats:
        some, departure, passed = (
            connections.take(rows),
            plan.departure[rows],
            row[rows] - stops_away,
        )
        to_go_min = (timetable.arrival[row[rows]] - timetable.departure[passed]) / 60
        usual_there = shifts(plan.feeder_fit[rows], trip[rows], passed, True)
        arrival, earliest = sighted(
            plan.profile(some.feeder_checkpoint),
            buses.arrival.shape[rows],
            late=gap_min[rows] + to_go_min - usual_there,
            minutes=to_go_min,
            usual=some.usual_shift_min - usual_there,
            start=some.walk_min,
        )
        bus = everyone[departure] - some.riders, some.tau_min, some.cap_min, price[departure]
        return lone_hold(*bus, some.riders, arrival, earliest, plan.wait_weight)

    # Search by halving, as a nearer feeder is always more worth waiting for.
    found = Landmarks(*np.zeros((2, len(connections)), dtype=int))
    too_far = row - timetable.first[trip] + 1
    by_cap = np.argsort(connections.cap_min, kind="stable")
    for unsettled in np.array_split(by_cap, 1 + len(by_cap) // _CONNECTIONS_AT_ONCE):
        while len(unsettled := unsettled[too_far[unsettled] - found.stops[unsettled] > 1]):
            near = found.stops[unsettled]
            guess = np.where(near, np.maximum(2 * near, _SECOND_GUESS), 1)
            stops = np.minimum((near + too_far[unsettled]) // 2, guess)
            hold_min = best_hold_min(unsettled, stops)
            pays = hold_min > 0
            found.stops[unsettled[pays]] = stops[pays]
            found.hold_min[unsettled[pays]] = hold_min[pays]
            too_far[unsettled[~pays]] = stops[~pays]
    return found


@dataclass(frozen=True)
class PlannedDays:
    """The results as arrays, for a feed that has connections.

    Attributes:
        chance: For each hub, the least over the dates of how often random timing does as well.
        nearly_timed: For each hub, whether it was a near miss on any of them.
        left_off: For each date, the routes that have no rules at a timed hub.
    """

    network: Network
    dates: list[ServiceDay]
    service: Service
    chance: Floats
    nearly_timed: Bools
    left_off: list[list[LeftOff]]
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
    """Work out the rules for days that have some connections."""
    service, timetable = Service.of(days), network.timetable
    progress(f"Choosing holds for {count(len(service.connections), 'connection')}")
    riders = find_riders(network, service, counts, demand)
    shifts = StopShifts(list(fits.values()), timetable)
    weekdays = [day.date.weekday() for day in dates]
    plan = lay_out_days(network, service, fits, shifts, riders, weekdays)
    limits = find_limits(plan, network.assumed.settings["knock_on"], len(dates))
    progress("Finding landmarks")
    landmarks = find_landmarks(timetable, service, limits.plan, shifts)
    chance = np.min([day.chance for day in days], axis=0)
    left_off = [day.left_off for day in days]
    nearly_timed = np.any([day.nearly_timed for day in days], axis=0)
    return PlannedDays(
        network, dates, service, chance, nearly_timed, left_off, demand, riders, limits, landmarks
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
