"""Laying each vehicle's day out as a chain of checkpoints, with the connections between them."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    best_in_group,
    between,
    distinct,
    matches,
    opens_group,
    pack,
)
from gtfshold.days.plan import Checkpoints, Connections, DayPlan, lateness_of
from gtfshold.days.profiles import ScheduledLegs, StopShifts, assign_profiles
from gtfshold.days.riders import Riders
from gtfshold.days.service import Service
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.network import Network
from gtfshold.network.overrides import Assumptions


def lay_out_days(
    network: Network,
    service: Service,
    fits: dict[str, Fitted],
    shifts: StopShifts,
    riders: Riders,
    weekdays: list[int],
) -> DayPlan:
    """Find every vehicle's checkpoints, and hang the connections on them."""
    trips = _Runs(network, service, fits, shifts, weekdays)
    sites = _Sites.stacked([_trip_starts(trips), _layover_ends(trips), _departures(trips)])
    sites = sites.take(np.argsort(sites.keys))
    checkpoints = _along_blocks(trips, sites, _riders_delayed(trips, sites, riders))
    connections = _attach_connections(trips, sites, riders)
    wait_weight = network.assumed.settings["wait_weight"]
    plan = DayPlan(checkpoints, connections, trips.profiles, wait_weight)
    level = dependency_levels(checkpoints, connections)
    order = np.lexsort((checkpoints.may_hold, level))
    return plan.with_checkpoints(order, level[order])


class _Runs:
    """The day trips of a :class:`Service`, with what is known of each as a whole.

    Attributes:
        first_row, last_row: Its first and last stop time.
        preceding: The day trip that its vehicle made before, or -1.
    """

    def __init__(
        self,
        network: Network,
        service: Service,
        fits: dict[str, Fitted],
        shifts: StopShifts,
        weekdays: list[int],
    ) -> None:
        self.network, self.service, self.shifts = network, service, shifts
        day_trips = service.day_trips
        self.first_row, self.last_row = day_trips.ends(network.timetable)
        self.start_s, self.end_s = day_trips.span_s(network.timetable)
        bounds = network.layovers.leg_starts
        day_trip, leg = between(bounds, self.first_row, self.last_row)
        row, day = bounds[leg], day_trips.day[day_trip]
        legs = ScheduledLegs(
            trip=day_trips.trip[day_trip],
            row=row,
            leaves_s=self.leaves_s(day_trip, row) - day * DAY_S,
            weekday=(np.array(weekdays)[service.date[day_trip]] + day) % 7,
            start_s=self.start_s[day_trip],
        )
        self.profiles, self._profile = assign_profiles(network, fits, legs)
        self._legs = _driving_key(day_trip, row, False)
        self.preceding = np.full(len(day_trips), -1)
        goes_on = np.flatnonzero(service.following >= 0)
        self.preceding[service.following[goes_on]] = goes_on

    def setting(self, key: str) -> Floats:
        """Give a setting as it stands for each trip, at its first stop."""
        network = self.network
        origin = network.hubs.of_stop[network.timetable.stop[self.first_row]]
        route = network.route(self.service.day_trips.trip)
        return network.assumed(key, origin, route, self.start_s)

    def leaves_s(self, day_trip: Ints, row: Ints) -> Ints:
        """Give when some trips are due to leave some of their stops."""
        return self.network.timetable.departure[row] + self.service.day_trips.offset_s[day_trip]

    def profile(self, day_trip: Ints, row: Ints, leaving: bool = True) -> Ints:
        """Give the row of ``profiles`` that a bus follows on leaving a stop, or on reaching it."""
        return self._profile[np.searchsorted(self._legs, _driving_key(day_trip, row, leaving)) - 1]

    def shift(self, day_trip: Ints, row: Ints, leaving: bool) -> Floats:
        """Give how many minutes later than its profile a bus usually leaves, or reaches, a stop.

        On reaching a layover, it has just won back its padding.
        """
        profile, trip = self.profile(day_trip, row, leaving), self.service.day_trips.trip[day_trip]
        usual_min = self.shifts(self.profiles["fit"].to_numpy()[profile], trip, row, leaving)
        if leaving:
            return usual_min
        padding = self.profiles["padding"].to_numpy()[profile]
        return np.asarray(usual_min - padding * self.network.layovers.ends_leg(row))


@dataclass(frozen=True)
class _Sites(Columns):
    """Where and when checkpoints are, before they are chained.

    Attributes:
        row: The stop time.
        reached_s, time_s: When the bus is due to get there, and to leave.
    """

    day_trip: Ints
    row: Ints
    may_hold: Bools
    reached_s: Ints
    time_s: Ints
    slack_min: Floats

    @property
    def keys(self) -> Ints:
        """Numbers that rise in driving order."""
        return _driving_key(self.day_trip, self.row, self.may_hold)

    @property
    def starts_trip(self) -> Bools:
        return opens_group(self.day_trip)

    @property
    def last_of_trip(self) -> Bools:
        return np.roll(self.starts_trip, -1)


def _driving_key(day_trip: Ints, row: Ints, may_hold: Bools | bool) -> Ints:
    """At one stop, a bus first ends its layover and then may hold."""
    return pack(day_trip, 2 * row + may_hold, 2**32)


def _trip_starts(trips: _Runs) -> _Sites:
    """A trip starts with the layover after the vehicle's last trip as its slack."""
    every, before = np.arange(len(trips.preceding)), trips.preceding
    usual_min = trips.shift(every, trips.last_row, leaving=False)[before]
    spare_min = trips.service.layover_s[before] / 60 - trips.setting("turnaround_min")
    return _Sites(
        day_trip=every,
        row=trips.first_row,
        may_hold=np.zeros(len(every), dtype=bool),
        reached_s=trips.end_s[before],
        time_s=trips.start_s,
        slack_min=np.maximum(spare_min, 0) - usual_min,
    )


def _layover_ends(trips: _Runs) -> _Sites:
    """A layover along a trip is slack too."""
    layovers = trips.network.layovers
    day_trip, layover = between(layovers.row, trips.first_row, trips.last_row)
    reached_s = layovers.reached_s[layover] + trips.service.day_trips.offset_s[day_trip]
    time_s = trips.leaves_s(day_trip, layovers.row[layover])
    usual_min = trips.shift(day_trip, layovers.reached_row[layover], leaving=False)
    return _Sites(
        day_trip=day_trip,
        row=layovers.row[layover],
        may_hold=np.zeros(len(day_trip), dtype=bool),
        reached_s=reached_s,
        time_s=time_s,
        slack_min=(time_s - reached_s) / 60 - usual_min,
    )


def _departures(trips: _Runs) -> _Sites:
    """A departure that may hold has no slack, and a bus that drives through has its usual shift."""
    day_trip, row = trips.service["to_day_trip"], trips.service["to_row"]
    once = opens_group(day_trip, row)
    day_trip, row = day_trip[once], row[once]
    drives_through = ~trips.network.layovers.starts_leg(row)
    time_s = trips.leaves_s(day_trip, row)
    return _Sites(
        day_trip=day_trip,
        row=row,
        may_hold=np.ones(len(row), dtype=bool),
        reached_s=time_s,
        time_s=time_s,
        slack_min=-trips.shift(day_trip, row, leaving=True) * drives_through,
    )


def _riders_delayed(trips: _Runs, sites: _Sites, riders: Riders) -> Floats:
    """Count those who bear a minute's delay at each checkpoint.

    They are the trip's load where it starts, those who board before the next checkpoint, and a
    few more at a block's end, for lateness that is never won back.
    """
    trip, last = sites.day_trip, sites.last_of_trip
    next_s = np.where(last, trips.end_s[trip], np.roll(sites.time_s, -1))
    ahead_min = (next_s - sites.time_s) / 60
    trip_s = np.maximum(trips.end_s - trips.start_s, 1)
    boarding_per_min = trips.setting("downstream_share") * 60 / trip_s
    delayed = riders.on_trip[trip] * (sites.starts_trip + boarding_per_min[trip] * ahead_min)
    at_block_end = trips.setting("block_end_riders") * (trips.service.following < 0)
    profile = trips.profile(trip[last], sites.row[last])
    still_late = lateness_of(trips.profiles)[profile].step(ahead_min[last]).kept
    delayed[last] += at_block_end * still_late
    return np.asarray(delayed)


def _along_blocks(trips: _Runs, sites: _Sites, riders_delayed: Floats) -> Checkpoints:
    """Chain each checkpoint to its vehicle's last one, which may be on the trip before."""
    previous = np.arange(len(sites)) - 1
    end_of_trip = np.flatnonzero(sites.last_of_trip)
    previous[sites.starts_trip] = np.where(trips.preceding < 0, -1, end_of_trip[trips.preceding])
    running_min = np.maximum(sites.reached_s - sites.time_s[previous], 0) / 60
    return Checkpoints(
        level=np.zeros(len(sites), dtype=int),
        date=trips.service.date[sites.day_trip],
        day_trip=sites.day_trip,
        time_s=sites.time_s,
        starts_trip=sites.starts_trip,
        may_hold=sites.may_hold,
        profile=trips.profile(sites.day_trip, sites.row),
        previous=previous,
        running_min=np.where(previous < 0, 0, running_min),
        slack_min=sites.slack_min,
        fresh_share=np.ones(len(sites)),
        riders_delayed=riders_delayed,
    )


def _attach_connections(trips: _Runs, sites: _Sites, riders: Riders) -> Connections:
    """Join each feeder's last checkpoint before the hub to the departure that may wait for it."""
    service, keys = trips.service, sites.keys
    feeder_trip, feeder_row = service["from_day_trip"], service["from_row"]
    departure = np.searchsorted(keys, _driving_key(service["to_day_trip"], service["to_row"], True))
    feeder = np.searchsorted(keys, _driving_key(feeder_trip, feeder_row, False)) - 1
    usual_min = trips.shift(feeder_trip, feeder_row, leaving=False)
    due_min = (service["arrival_s"] + service["walk_s"] - service["departure_s"]) / 60
    tau_min, cap_min = _tau_and_cap(trips.network.assumed, service)
    return Connections(
        date=service["date"],
        checkpoint=departure,
        feeder_checkpoint=feeder,
        to_hub_min=(service["arrival_s"] - sites.time_s[feeder]) / 60,
        door_offset_min=due_min + usual_min,
        usual_shift_min=usual_min,
        walk_min=service["walk_s"] / 60,
        riders=riders.changing,
        onboard=riders.through,
        tau_min=tau_min,
        cap_min=cap_min,
        last_trip=service["last_trip"].astype(bool),
    )


def _tau_and_cap(assumed: Assumptions, service: Service) -> tuple[Floats, Ints]:
    """Give each connection's minutes lost by a miss, and its longest hold in whole minutes.

    No bus waits until the next one is due.
    """
    last_trip = service["last_trip"].astype(bool)
    where = service["hub"], service["to_route"], service["departure_s"]
    tau = service["tau_s"] / 60
    longest = np.maximum(assumed("longest_wait_min", *where), np.where(last_trip, tau, 0))
    tau = np.maximum(np.minimum(tau, longest), 1)

    cap, cap_set = assumed.lookup("max_hold_min", *where)
    last_cap, last_cap_set = assumed.lookup("last_trip_max_hold_min", *where)
    # Someone who sets a cap means it for last trips too, unless those are given their own.
    cap_set |= assumed.settings.source("max_hold_min") != "default"
    last_cap_set |= assumed.settings.source("last_trip_max_hold_min") != "default"
    cap = np.where(last_trip & (last_cap_set | ~cap_set), last_cap, cap)
    return tau, np.minimum(cap, np.ceil(tau) - 1).astype(int)


def dependency_levels(checkpoints: Checkpoints, connections: Connections) -> Ints:
    """Put each checkpoint one level above its vehicle's previous one and all its feeders'."""
    chained = np.flatnonzero(checkpoints.previous >= 0)
    cause = np.concatenate([checkpoints.previous[chained], connections.feeder_checkpoint])
    effect = np.concatenate([chained, connections.checkpoint])
    by_cause = np.argsort(cause, kind="stable")
    cause, effect = cause[by_cause], effect[by_cause]

    unmet = np.bincount(effect, minlength=len(checkpoints))
    level = np.full(len(checkpoints), -1)
    ready: Ints = np.flatnonzero(unmet == 0)
    number = 0
    while len(ready) or (level < 0).any():
        if not len(ready):
            ready = _break_deadlock(checkpoints, level)
        level[ready], number = number, number + 1
        freed = effect[matches(cause, ready)[1]]
        np.subtract.at(unmet, freed, 1)
        ready = distinct(freed[(unmet[freed] == 0) & (level[freed] < 0)])
    return level


def _break_deadlock(checkpoints: Checkpoints, level: Ints) -> Ints:
    """Buses that reach each other's hubs within a minute can depend on each other.

    Each date's earliest such checkpoint then goes ahead without its feeders.
    """
    stuck = np.flatnonzero((level < 0) & (level[checkpoints.previous] >= 0))
    return stuck[best_in_group(checkpoints.date[stuck], checkpoints.time_s[stuck])]
