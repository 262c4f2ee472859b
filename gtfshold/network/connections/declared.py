"""The connections that transfers.txt declares to be timed."""

from dataclasses import replace

import numpy as np

from gtfshold.arrays import Bools, Ints, best_in_group, first_of_each, group_numbers, join, pack
from gtfshold.inputs.feed.timetable import NO_DROP_OFF, NO_PICKUP
from gtfshold.network.buses import Buses
from gtfshold.network.connections.candidates import (
    Candidates,
    Changes,
    describe_changes,
    gap_may_stretch,
    lays_over_for,
)
from gtfshold.network.day_trips import PassingTimes
from gtfshold.network.network import Network
from gtfshold.network.transfers import TIMED, Transfers
from gtfshold.wording import count, rows_named

LONGEST_GAP_S = 45 * 60  # For rows that leave a trip open, so that the clock must pick it.
_HALF_DAY_S = 12 * 3600
_BACKWARDS_MISFIT = 4  # Leaving a minute before the arrival fits as badly as this many after.
_UNSERVED = "the trips do not let riders off and on at the stops named, or run only by headway"
_ONE_BUS = "both trips are the same vehicle's, and a bus cannot wait for itself"


def find_declared(buses: Buses) -> tuple[Candidates, list[str]]:
    """Turn the rows of type 1 into connections, and warn of those that give none."""
    network, rows = buses.network, buses.network.transfers
    timed, paired = rows.type == TIMED, rows.names_both_trips
    by_trips, unserved = _by_named_trips(buses, rows.take(timed & paired))
    by_clock = _by_clock(buses, rows.take(timed & ~paired))
    both = Changes.stacked([by_trips, by_clock])
    by_name = np.arange(len(both)) < len(by_trips)
    trips = both.from_day_trip, both.to_day_trip
    one_bus = np.where(by_name, buses.are_one_though_declared(*trips), buses.may_be_one(*trips))
    line = rows.line[both.transfer]
    kept = np.flatnonzero(~one_bus)
    kept = kept[_once_at_each_hub(network, both.take(kept))]
    found, lost = both.take(kept), np.setdiff1d(line[one_bus], line[~one_bus])
    return Candidates(
        **found.columns(),
        back=_leads_back(network, found) & ~by_name[kept],
        waits=np.ones(len(found), dtype=bool),
        stretched=np.zeros(len(found), dtype=bool),
        by_chance=np.zeros(len(found)),
    ), _set_aside(unserved, _UNSERVED) + _set_aside(lost, _ONE_BUS)


def _once_at_each_hub(network: Network, found: Changes, *more_keys: Ints) -> Ints:
    """Where a bus makes several stops at a station, keep those at which it would wait."""
    arriving = network.hub_stop(found.from_trip, found.from_row)
    departing = network.hub_stop(found.to_trip, found.to_row)
    first, hub_stops = network.timetable.first, network.hub_stops
    other_arrival = found.from_row != first[found.from_trip] + hub_stops.arrive[arriving]
    other_departure = found.to_row != first[found.to_trip] + hub_stops.depart[departing]
    order = np.lexsort((other_arrival, other_departure))
    keys = found.day_trip_pair, arriving, departing, *more_keys
    return np.sort(order[first_of_each(*(key[order] for key in keys))])


def _set_aside(lines: Ints, why: str) -> list[str]:
    """Warn, if there are any, of timed rows of transfers.txt that give no connection."""
    if not len(lines):
        return []
    rows = rows_named(lines, most=10)
    return [f"transfers.txt: {count(len(lines), 'timed transfer')} set aside: {why} ({rows})."]


def _by_named_trips(buses: Buses, rows: Transfers) -> tuple[Changes, Ints]:
    """A row that names both trips gives a connection whatever the gap.

    Also give the lines of those that cannot, though both their trips run.
    """
    network, day_trips = buses.network, buses.day_trips
    found, line = _changes_named(buses, rows, -_HALF_DAY_S, _HALF_DAY_S)
    fitting = np.flatnonzero(found.type == TIMED)  # A more specific row may say otherwise.
    fitting = fitting[_once_at_each_hub(network, found.take(fitting))]
    found = found.take(fitting[_closest_fits(network, found.take(fitting), line[fitting])])
    running = day_trips.trip[day_trips.day == 0]
    both_run = np.isin(rows.from_trip, running) & np.isin(rows.to_trip, running)
    return found, np.setdiff1d(rows.line[both_run], line)


def _closest_fits(network: Network, found: Changes, line: Ints) -> Ints:
    """Loops, repeats and rows without stops leave a choice: take the nearest stops and times."""
    other_hub = network.hubs.of_stop[found.from_stop] != found.hub
    misfit = np.where(found.gap_s < 0, -_BACKWARDS_MISFIT * found.gap_s, found.gap_s)
    for_departure = best_in_group(pack(line, found.to_day_trip, 2**31), other_hub, misfit)
    feeder = pack(line, found.from_day_trip, 2**31)
    return for_departure[best_in_group(feeder[for_departure], misfit[for_departure])]


def _by_clock(buses: Buses, rows: Transfers) -> Changes:
    """Any other row joins each arrival to the departures that follow it soon."""
    network = buses.network
    found, line = _changes_named(buses, rows, 0, LONGEST_GAP_S, rounding_s=60)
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


def _changes_named(
    buses: Buses, rows: Transfers, earliest_s: int, latest_s: int, rounding_s: int = 1
) -> tuple[Changes, Ints]:
    """Pair each row's arrivals with its departures within some time, and give each one's line."""
    network, day_trips = buses.network, buses.day_trips
    usual = _passing_times(buses, rows.from_stop, rows.from_route, rows.from_trip, arrives=True)
    # A row also means the trips whose riders stay on board to its stop.
    row, ride = join(network.timetable.stop[buses.rides_in.row], rows.from_stop)
    riding = day_trips.trip[buses.rides_in.day_trip[ride]]
    fits = _fits(rows.from_trip[row], riding) & _fits(rows.from_route[row], network.route(riding))
    ridden = replace(buses.rides_in.take(ride), place=row).take(fits)
    arrivals = PassingTimes.stacked([usual, ridden]).sorted()
    departures = _passing_times(buses, rows.to_stop, rows.to_route, rows.to_trip, arrives=False)
    departures = departures.take(day_trips.day[departures.day_trip] == 0)
    in_s = arrivals.time_s // rounding_s * rounding_s
    arrival, departure = departures.within(arrivals.place, in_s + earliest_s, in_s + latest_s)
    found = describe_changes(network, day_trips, arrivals.take(arrival), departures.take(departure))
    return found, rows.line[arrivals.place[arrival]]


def _passing_times(
    buses: Buses, stop: Ints, route: Ints, trip: Ints, arrives: bool
) -> PassingTimes:
    """List when the buses that one side of each row names pass, with the row as their ``place``.

    A row that names a trip means that trip at the stop named, or with no stop, at any. Any other
    row means every trip at its stop, or those of the route named.
    """
    network, day_trips = buses.network, buses.day_trips
    timetable, patterns, hub_stops = network.timetable, network.patterns, network.hub_stops
    position, flags = patterns.positions(), timetable.flags[patterns.row]
    if arrives:
        times, allowed = timetable.arrival, hub_stops.alights
        possible = (position > 0) & (flags & NO_DROP_OFF == 0)
    else:
        times, allowed = timetable.departure, hub_stops.boards
        possible = np.roll(position > 0, -1) & (flags & NO_PICKUP == 0)
    stop_of_place = timetable.stop[patterns.row]

    transfer, day_trip = join(day_trips.trip, trip)
    which, place = join(patterns.pattern, patterns.of_trip[trip[transfer]])
    transfer, day_trip = transfer[which], day_trip[which]
    row = timetable.first[trip[transfer]] + position[place]
    time_s = times[row] + day_trips.offset_s[day_trip]
    of_trips = PassingTimes(transfer, day_trip, row, time_s, day_trips.headway_s[day_trip])
    of_trips = of_trips.take(possible[place] & _fits(stop[transfer], stop_of_place[place]))

    transfer, place = join(stop_of_place, np.where(trip < 0, stop, -1))
    pattern, usable = patterns.pattern[place], (allowed & ~hub_stops.excluded)[hub_stops.of_place]
    fits = (possible & usable)[place] & _fits(route[transfer], patterns.route[pattern])
    of_stops = network.passing_times(
        day_trips, transfer[fits], pattern[fits], position[place[fits]], times
    )
    found = PassingTimes.stacked([of_trips, of_stops]).sorted()
    return found.take(found.headway_s == 0)


def _fits(named: Ints, code: Ints) -> Bools:
    """Mark the codes that a row names, or leaves open."""
    return np.asarray((named < 0) | (named == code))
