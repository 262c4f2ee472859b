"""A day's trips with their vehicles: which are one bus, and what a bus does between two trips."""

from functools import cached_property
from typing import cast

import numpy as np

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, opens_group
from gtfshold.inputs.feed.timetable import NO_DROP_OFF
from gtfshold.network.blocks import DEADHEAD_M_S, Runs, infer_blocks, stated_blocks
from gtfshold.network.day_trips import DayTrips, PassingTimes, vehicles
from gtfshold.network.network import Network
from gtfshold.wording import count

LONGEST_RIDE_IN_S = 10 * 60  # To an arrival time of its own on the next trip's first row,
LONGEST_UNTIMED_RIDE_IN_S = 5 * 60  # and to one that only repeats the departure time.


class Buses(Runs):
    """The day trips with their blocks, stated or inferred."""

    def __init__(self, network: Network, day_trips: DayTrips) -> None:
        super().__init__(network, day_trips)
        self.blocks = infer_blocks(self, stated_blocks(network.timetable, day_trips))

    @cached_property
    def vehicle(self) -> Ints:
        """The same number for the day trips of one vehicle."""
        return vehicles(self.blocks.following)

    def layover_s(self) -> Ints:
        """Give the slack between each day trip and the next, less any empty driving; or -1."""
        following, where = self.blocks.following, self.network.hubs.where
        apart_m = geometry.metres(where[self.last_stop], where[self.first_stop[following]])
        same_hub = self.last_hub == self.first_hub[following]
        driving_s = np.where(same_hub, 0, np.nan_to_num(apart_m) / DEADHEAD_M_S).astype(int)
        slack_s = np.maximum(self.start_s[following] - self.end_s - driving_s, 0)
        return np.where(following < 0, -1, slack_s)

    def are_one(self, feeder: Ints, onward: Ints) -> Bools:
        """Mark the pairs of day trips that one vehicle makes."""
        return np.asarray(self.vehicle[feeder] == self.vehicle[onward])

    def may_be_one(self, feeder: Ints, onward: Ints) -> Bools:
        """Also mark two trips of a route, one after the other, that cannot be told from one bus.

        Those are a trip and its return, whatever the blocks say, and any other two unless the
        feed's blocks give one of their buses other work, or each has been matched with another
        trip. A block that ends where another begins tells nothing: many are one round trip long.
        """
        following = self.blocks.following
        goes_on, came_in = following[feeder] >= 0, np.isin(onward, following)
        told_apart = np.where(
            self._both_stated(feeder, onward), goes_on | came_in, goes_on & came_in
        )
        is_loop = self.first_hub[feeder] == self.last_hub[feeder]
        doubtful = ~told_apart | (self._returns(feeder, onward) & ~is_loop)
        return np.asarray(self.are_one(feeder, onward) | (self._in_turn(feeder, onward) & doubtful))

    def are_one_though_declared(self, feeder: Ints, onward: Ints) -> Bools:
        """For a pair that transfers.txt names, doubt only a return trip that has no block."""
        turns_round = self._in_turn(feeder, onward) & self._returns(feeder, onward)
        return self.are_one(feeder, onward) | (turns_round & ~self._both_stated(feeder, onward))

    def _both_stated(self, feeder: Ints, onward: Ints) -> Bools:
        return self.blocks.stated[feeder] & self.blocks.stated[onward]

    def _in_turn(self, feeder: Ints, onward: Ints) -> Bools:
        after = self.in_s[feeder] <= self.start_s[onward]
        return np.asarray((self.route[feeder] == self.route[onward]) & after)

    def _returns(self, feeder: Ints, onward: Ints) -> Bools:
        from_there = self.first_hub[onward] == self.last_hub[feeder]
        return np.asarray(from_there & (self.last_hub[onward] == self.first_hub[feeder]))

    def leaves_s(self, day_trip: Ints, hub_stop: Ints, hub: Ints) -> Ints:
        """Give when a bus that is in at a hub is due to leave it, on this trip or its next."""
        timetable, hub_stops = self.network.timetable, self.network.hub_stops
        row = timetable.first[self.day_trips.trip[day_trip]] + hub_stops.depart[hub_stop]
        next_trip = self.blocks.following[day_trip]
        ends_here = np.equal(*hub_stops.ahead(hub_stop))
        goes_on = ends_here & (next_trip >= 0) & (self.first_hub[next_trip] == hub)
        on_this_trip_s = timetable.departure[row] + self.day_trips.offset_s[day_trip]
        return np.where(goes_on, self.start_s[next_trip], on_this_trip_s)

    @cached_property
    def rides_in(self) -> PassingTimes:
        """The arrivals of trips that end short of a hub, whose riders stay on board into it.

        Some feeds write a loop so: its arrival at the hub is on the first row of the bus's next
        trip. That is the ``row`` here, and the ``place`` is the trip's own last hub stop.
        """
        network, day_trips, following = self.network, self.day_trips, self.blocks.following
        before = np.flatnonzero((following >= 0) & (self.last_hub != self.first_hub[following]))
        after = following[before]
        last_hub_stop = network.hub_stops.first[self.pattern[before] + 1] - 1
        row = network.timetable.first[day_trips.trip[after]]
        time_s = network.timetable.arrival[row] + day_trips.offset_s[after]
        rides = PassingTimes(last_hub_stop, before, row, time_s, headway_s=np.zeros_like(row))
        return rides.take(self._riders_stay_on(rides))

    def _riders_stay_on(self, rides: PassingTimes) -> Bools:
        """Tell a ride in from empty driving.

        The hub must be close, with an arrival time on the same route, or else close a loop. A trip
        that has only just passed the hub has set its riders down already.
        """
        before, after = rides.day_trip, self.blocks.following[rides.day_trip]
        hub, hub_stops = self.first_hub[after], self.network.hub_stops
        ride_s = rides.time_s - self.end_s[before]
        has_arrival = rides.time_s < self.start_s[after]
        closes_loop = self.first_hub[before] == hub
        same_route = self.route[before] == self.route[after]
        longest_s = np.where(has_arrival, LONGEST_RIDE_IN_S, LONGEST_UNTIMED_RIDE_IN_S)
        close = (ride_s >= 0) & (ride_s <= longest_s)
        second = hub_stops.behind(rides.place)[0] + 1
        recent = np.clip([rides.place - 1, rides.place - 2], second, rides.place)
        just_passed = (hub_stops.hub[recent] == hub).any(axis=0)
        may_get_off = self.network.timetable.flags[rides.row] & NO_DROP_OFF == 0
        in_service = closes_loop | (has_arrival & same_route)
        return np.asarray(close & in_service & may_get_off & ~just_passed)


def buses_of(network: Network, day_trips: DayTrips) -> tuple[Buses, list[str]]:
    """Give a day's buses, less any duplicate trips, and warn of those. Each day is done once."""
    key = b"".join(column.tobytes() for column in day_trips.columns().values())
    if key not in network.known_buses:
        kept, warnings = _without_duplicates(network, day_trips)
        network.known_buses[key] = Buses(network, kept), warnings
    return cast(tuple[Buses, list[str]], network.known_buses[key])


def _without_duplicates(network: Network, day_trips: DayTrips) -> tuple[DayTrips, list[str]]:
    """Keep one of the day trips that share a pattern, a start and an end, and warn of the rest.

    A trip that transfers.txt names is always kept. Otherwise one with a block is preferred, and
    the first block by name, so that the kept trips of one vehicle stay together.
    """
    timetable, trip = network.timetable, day_trips.trip
    named: Bools = np.isin(trip, [network.transfers.from_trip, network.transfers.to_trip])
    block = timetable.trips["block_id"].factorize(sort=True)[0][trip]
    no_block = (timetable.trips["block_id"] == "").to_numpy()[trip]
    alike = network.patterns.of_trip[trip], *day_trips.span_s(timetable)
    order = np.lexsort((trip, block, no_block, ~named, day_trips.day != 0, *alike))
    opens = opens_group(*(key[order] for key in alike))
    is_copy = ~opens & ~named[order]
    kept = np.sort(order[~is_copy])
    own = is_copy & (day_trips.day[order] == 0)
    if not own.any():
        return day_trips.take(kept), []
    example = order[own][0], order[opens][np.cumsum(opens) - 1][own][0]
    copy, original = timetable.trips["trip_id"].take(trip[list(example)])
    return day_trips.take(kept), [
        f"trips.txt: {count(own.sum(), 'duplicate trip')} set aside: identical in route, stops "
        f"and times to another on the same day, as '{copy}' is to '{original}'. Only one of each "
        "has rules; check whether two services in the calendar should both run."
    ]
