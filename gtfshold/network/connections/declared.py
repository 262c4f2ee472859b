"""The connections that transfers.txt declares to be timed."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import (
    Bools,
    Ints,
    best_in_group,
    first_of_each,
    group_numbers,
    join,
    matches,
    pack,
)
from gtfshold.inputs.feed.timetable import NO_DROP_OFF, NO_PICKUP
from gtfshold.network.buses import Buses, RidesIn
from gtfshold.network.connections.candidates import (
    Changes,
    describe_changes,
    gap_may_stretch,
    lays_over_for,
)
from gtfshold.network.day_trips import DayTrips, PassingTimes
from gtfshold.network.network import Network
from gtfshold.network.transfers import TIMED, Transfers
from gtfshold.wording import count, listed

LONGEST_GAP_S = 45 * 60  # For rows that leave a trip open, so that the clock must pick it.
_HALF_DAY_S = 12 * 3600
_BACKWARDS_MISFIT = 4  # Leaving a minute before the arrival fits as badly as this many after.
_UNSERVED = "the trips do not let riders off and on at the stops named, or run only by headway"
_ONE_BUS = "both trips are the same vehicle's, and a bus cannot wait for itself"


@dataclass(frozen=True)
class Declared:
    """A day's declared connections.

    Attributes:
        back: The change only leads to where the feeder has been, and its row names no two trips.
        warnings: On the rows that were set aside.
    """

    changes: Changes
    back: Bools
    warnings: list[str]

    def none(self) -> "Declared":
        """Give the same record with no connections."""
        return Declared(self.changes.take(np.zeros(0, dtype=int)), self.back[:0], [])


def find_declared(buses: Buses, rides_in: RidesIn) -> Declared:
    """Turn the rows of type 1 into connections. They cannot make a bus wait for itself."""
    network, rows = buses.network, buses.network.transfers
    timed, paired = rows.type == TIMED, rows.names_both_trips
    by_trips, unserved = _by_named_trips(buses, rides_in, rows.take(timed & paired))
    by_clock = _by_clock(buses, rides_in, np.flatnonzero(timed & ~paired))
    both = Changes.stacked([by_trips, by_clock])
    by_name = np.arange(len(both)) < len(by_trips)
    trips = both.from_day_trip, both.to_day_trip
    one_bus = np.where(by_name, buses.are_one_though_declared(*trips), buses.may_be_one(*trips))
    line = rows.line[both.transfer]
    kept = np.flatnonzero(~one_bus)
    kept = kept[_once_at_each_hub(network, both.take(kept))]
    back = _leads_back(network, both.take(kept)) & ~by_name[kept]
    warnings = _set_aside(unserved, _UNSERVED) + _set_aside(
        np.setdiff1d(line[one_bus], line[~one_bus]).tolist(), _ONE_BUS
    )
    return Declared(both.take(kept), back, warnings)


def _once_at_each_hub(network: Network, found: Changes, *more_keys: Ints) -> Ints:
    """Where a bus makes several stops at a station, keep those at which it would wait."""
    arriving = network.hub_stop(found.from_trip, found.from_row)
    departing = network.hub_stop(found.to_trip, found.to_row)
    order = np.argsort(_unusual_stops(network, found), kind="stable")
    keys = found.day_trip_pair, arriving, departing, *more_keys
    return np.sort(order[first_of_each(*(key[order] for key in keys))])


def _unusual_stops(network: Network, found: Changes) -> Ints:
    """Give 0 for the stops that stand for the two hub stops, and more for others there."""
    first, hub_stops = network.timetable.first, network.hub_stops
    arrive = hub_stops.arrive[network.hub_stop(found.from_trip, found.from_row)]
    depart = hub_stops.depart[network.hub_stop(found.to_trip, found.to_row)]
    other_arrival = found.from_row != first[found.from_trip] + arrive
    other_departure = found.to_row != first[found.to_trip] + depart
    return np.asarray(2 * other_departure + other_arrival)


def _set_aside(lines: list[int], why: str) -> list[str]:
    """Warn, if there are any, of timed rows of transfers.txt that give no connection."""
    if not lines:
        return []
    rows = f"{'row' if len(lines) == 1 else 'rows'} {listed(map(str, lines), most=10)}"
    return [f"transfers.txt: {count(len(lines), 'timed transfer')} set aside: {why} ({rows})."]


def _by_named_trips(buses: Buses, rides_in: RidesIn, rows: Transfers) -> tuple[Changes, list[int]]:
    """A row that names both trips gives a connection whatever the gap.

    Also give the lines of those that cannot, though both their trips run.
    """
    network, day_trips = buses.network, buses.day_trips
    arrivals = declared_arrivals(network, day_trips, rides_in, rows)
    departures = declared_departures(network, day_trips, rows)
    arrival, departure = departures.within(
        arrivals.place, arrivals.time_s - _HALF_DAY_S, arrivals.time_s + _HALF_DAY_S
    )
    found = describe_changes(network, day_trips, arrivals.take(arrival), departures.take(departure))
    line = rows.line[arrivals.place[arrival]]
    fitting = np.flatnonzero(found.type == TIMED)  # A more specific row may say otherwise.
    fitting = fitting[_once_at_each_hub(network, found.take(fitting))]
    found = found.take(fitting[_closest_fits(network, found.take(fitting), line[fitting])])
    running = day_trips.trip[day_trips.day == 0]
    both_run = np.isin(rows.from_trip, running) & np.isin(rows.to_trip, running)
    return found, np.setdiff1d(rows.line[both_run], line).tolist()


def _closest_fits(network: Network, found: Changes, line: Ints) -> Ints:
    """Loops, repeats and rows without stops leave a choice: take the nearest stops and times."""
    other_hub = network.hubs.of_stop[found.from_stop] != found.hub
    misfit = np.where(found.gap_s < 0, -_BACKWARDS_MISFIT * found.gap_s, found.gap_s)
    for_departure = best_in_group(pack(line, found.to_day_trip, 2**31), other_hub, misfit)
    feeder = pack(line, found.from_day_trip, 2**31)
    return for_departure[best_in_group(feeder[for_departure], misfit[for_departure])]


def _by_clock(buses: Buses, rides_in: RidesIn, transfer: Ints) -> Changes:
    """Any other row joins each arrival to the departures that follow it soon."""
    network, day_trips = buses.network, buses.day_trips
    rows = network.transfers.take(transfer)
    arrivals = declared_arrivals(network, day_trips, rides_in, rows)
    departures = declared_departures(network, day_trips, rows)
    minute_s = arrivals.time_s // 60 * 60
    arrival, departure = departures.within(arrivals.place, minute_s, minute_s + LONGEST_GAP_S)
    found = describe_changes(network, day_trips, arrivals.take(arrival), departures.take(departure))
    line = rows.line[arrivals.place[arrival]]
    # A more specific row may forbid the change. If it declares it, it speaks for it in its own
    # right, but the bus is still the one that these riders take.
    taken = np.flatnonzero(found.type == TIMED)
    taken = taken[_once_at_each_hub(network, found.take(taken), line[taken])]
    taken = taken[_buses_taken(buses, found.take(taken), line[taken])]
    return found.take(taken[network.transfers.line[found.transfer[taken]] == line[taken]])


def _buses_taken(buses: Buses, found: Changes, line: Ints) -> Ints:
    """For each row and arrival, pick the first bus of each pattern that leaves soon enough.

    That is within the usual gap, or while the feeder lays over for it, or else the first of all.
    The feeder's own bus is picked too, since riders who can stay on it need no later one.
    """
    network, arriving = buses.network, buses.network.hub_stop(found.from_trip, found.from_row)
    arrival = group_numbers(line, found.from_day_trip, arriving)
    gap_s = found.departure_s - found.arrival_s // 60 * 60
    where = found.hub, found.to_route, found.departure_s
    usual = gap_s <= 60 * network.assumed("max_gap_min", *where) + 59
    leaves_s = buses.leaves_s(found.from_day_trip, arriving, found.hub)
    laid_over = lays_over_for(found.arrival_s, leaves_s, found.departure_s)
    another = ~buses.may_be_one(found.from_day_trip, found.to_day_trip)
    shortest_s = np.full(len(found), LONGEST_GAP_S)
    np.minimum.at(shortest_s, arrival[another], gap_s[another])
    first_of_all = gap_s <= shortest_s[arrival]
    soon = np.flatnonzero(usual | (laid_over & gap_may_stretch(network, *where)) | first_of_all)
    soon = soon[np.lexsort((another[soon], gap_s[soon]))]
    return soon[first_of_each(arrival[soon], network.patterns.of_trip[found.to_trip[soon]])]


def _leads_back(network: Network, found: Changes) -> Bools:
    """Mark U-turns. Going on round a loop is not one, though the feeder has been there too."""
    hub_stops = network.hub_stops
    arriving = network.hub_stop(found.from_trip, found.from_row)
    departing = network.hub_stop(found.to_trip, found.to_row)
    pairs, pair = np.unique(pack(arriving, departing, 2**31), return_inverse=True)
    back = []
    for one, other in zip(*np.divmod(pairs, 2**31), strict=True):
        behind = set(hub_stops.hub[slice(*hub_stops.behind(one))].tolist())
        ahead = set(hub_stops.hub[slice(*hub_stops.ahead(other))].tolist())
        back.append(ahead <= behind and hub_stops.hub[other] not in ahead)
    return np.array(back, dtype=bool)[pair]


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
    pattern, hub_stop = patterns.pattern[place], hub_stops.of_place[place]
    named = side.route[transfer]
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
