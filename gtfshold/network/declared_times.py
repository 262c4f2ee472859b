"""The arrivals and departures that rows of transfers.txt speak of."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, join, matches
from gtfshold.inputs.feed.timetable import NO_DROP_OFF, NO_PICKUP
from gtfshold.network.buses import RidesIn
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.passing_times import PassingTimes
from gtfshold.network.transfers import Transfers


def declared_arrivals(
    network: Network, day_trips: DayTrips, rides_in: RidesIn, rows: Transfers
) -> PassingTimes:
    """List each row's arrivals, with the row as their ``place``."""
    side = _Side(
        stop=rows.from_stop,
        route=rows.from_route,
        trip=rows.from_trip,
        times=network.timetable.arrival,
        possible=(network.patterns.positions() > 0) & _allows(network, NO_DROP_OFF),
        allowed=network.hub_stops.alights,
    )
    ridden = _after_riding_in(network, day_trips, rides_in, side)
    return PassingTimes.stacked([_passing_times(network, day_trips, side), ridden]).sorted()


def declared_departures(network: Network, day_trips: DayTrips, rows: Transfers) -> PassingTimes:
    """List each row's departures by the day's own trips, with the row as their ``place``."""
    side = _Side(
        stop=rows.to_stop,
        route=rows.to_route,
        trip=rows.to_trip,
        times=network.timetable.departure,
        possible=np.roll(network.patterns.positions() > 0, -1) & _allows(network, NO_PICKUP),
        allowed=network.hub_stops.boards,
    )
    departures = _passing_times(network, day_trips, side)
    return departures.take(day_trips.day[departures.day_trip] == 0)


def _allows(network: Network, ban: int) -> Bools:
    return np.asarray(network.timetable.flags[network.patterns.row] & ban == 0)


@dataclass(frozen=True)
class _Side:
    """The arriving or the departing side of some rows.

    Attributes:
        stop, route, trip: What each row names, or -1.
        times: The arrival or departure of every stop time.
        possible: For each place of a pattern, whether riders can get off there (or on).
        allowed: For each hub stop, the same.
    """

    stop: Ints
    route: Ints
    trip: Ints
    times: Ints
    possible: Bools
    allowed: Bools


def _passing_times(network: Network, day_trips: DayTrips, side: _Side) -> PassingTimes:
    both = [_of_named_trips(network, day_trips, side), _of_any_trip(network, day_trips, side)]
    found = PassingTimes.stacked(both).sorted()
    return found.take(found.headway_s == 0)


def _of_named_trips(network: Network, day_trips: DayTrips, side: _Side) -> PassingTimes:
    """A row that names a trip means that trip at the stop named, or with no stop, at any."""
    timetable, patterns = network.timetable, network.patterns
    transfer, day_trip = join(day_trips.trip, side.trip)
    which, place = matches(patterns.pattern, patterns.of_trip[side.trip[transfer]])
    transfer, day_trip = transfer[which], day_trip[which]
    named = side.stop[transfer]
    fits = side.possible[place] & ((named < 0) | (named == timetable.stop[patterns.row[place]]))
    transfer, day_trip, place = transfer[fits], day_trip[fits], place[fits]
    row = timetable.first[day_trips.trip[day_trip]] + patterns.positions()[place]
    time_s = side.times[row] + day_trips.offset_s[day_trip]
    return PassingTimes(transfer, day_trip, row, time_s, day_trips.headway_s[day_trip])


def _of_any_trip(network: Network, day_trips: DayTrips, side: _Side) -> PassingTimes:
    """Any other row means every trip at its stop, or those of the route named."""
    patterns, hub_stops = network.patterns, network.hub_stops
    stop_of_place = network.timetable.stop[patterns.row]
    transfer, place = join(stop_of_place, np.where(side.trip < 0, side.stop, -1))
    pattern, hub_stop, named = (
        patterns.pattern[place],
        hub_stops.of_place[place],
        side.route[transfer],
    )
    fits = side.possible[place] & side.allowed[hub_stop] & ~hub_stops.excluded[hub_stop]
    fits &= (named < 0) | (named == patterns.route[pattern])
    position = patterns.positions()[place[fits]]
    return network.passing_times(day_trips, transfer[fits], pattern[fits], position, side.times)


def _after_riding_in(
    network: Network, day_trips: DayTrips, rides_in: RidesIn, side: _Side
) -> PassingTimes:
    """A row also means the trips whose riders stay on board to its stop."""
    transfer, ride = join(network.timetable.stop[rides_in.row], side.stop)
    trip = day_trips.trip[rides_in.day_trip[ride]]
    fits = (side.trip[transfer] < 0) | (side.trip[transfer] == trip)
    fits &= (side.route[transfer] < 0) | (side.route[transfer] == network.route(trip))
    return rides_in.take(ride[fits]).arrivals(transfer[fits])
