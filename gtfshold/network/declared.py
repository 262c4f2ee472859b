"""The connections that transfers.txt declares to be timed."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, best_in_group, pack
from gtfshold.network.changes import Changes, describe_changes, first_of_each
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.declared_times import declared_arrivals, declared_departures
from gtfshold.network.network import Network
from gtfshold.network.transfers import TIMED, Transfers
from gtfshold.wording import count, listed

LONGEST_GAP_S = 45 * 60  # For rows that leave a trip open, so that the clock must pick it.
_HALF_DAY_S = 12 * 3600
_BACKWARDS_MISFIT = 4  # Leaving a minute before the arrival fits as badly as this many after.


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


def find_declared(network: Network, day_trips: DayTrips, vehicle: Ints) -> Declared:
    """Turn the rows of type 1 into a day's connections."""
    rows = network.transfers
    timed, paired = rows.type == TIMED, rows.names_both_trips
    by_trips, unserved = _by_named_trips(network, day_trips, rows.take(timed & paired))
    by_clock = _by_clock(network, day_trips, np.flatnonzero(timed & ~paired), vehicle)
    both = Changes.stacked([by_trips, by_clock])
    back = np.concatenate([np.zeros(len(by_trips), dtype=bool), _leads_back(network, by_clock)])
    once = _once_at_each_hub(network, both)
    why = "the trips do not let riders off and on at the stops named, or run only by headway"
    return Declared(both.take(once), back[once], set_aside(unserved, why))


def _once_at_each_hub(network: Network, found: Changes) -> Ints:
    """Where a bus makes several stops at a station, keep those at which it would wait."""
    arriving = network.hub_stop(found.from_trip, found.from_row)
    departing = network.hub_stop(found.to_trip, found.to_row)
    order = np.argsort(_unusual_stops(network, found), kind="stable")
    keys = found.day_trip_pair, arriving, departing
    return np.sort(order[first_of_each(*(key[order] for key in keys))])


def _unusual_stops(network: Network, found: Changes) -> Ints:
    """Give 0 for the stops that stand for the two hub stops, and more for others there."""
    first, hub_stops = network.timetable.first, network.hub_stops
    arrive = hub_stops.arrive[network.hub_stop(found.from_trip, found.from_row)]
    depart = hub_stops.depart[network.hub_stop(found.to_trip, found.to_row)]
    other_arrival = found.from_row != first[found.from_trip] + arrive
    other_departure = found.to_row != first[found.to_trip] + depart
    return np.asarray(2 * other_departure + other_arrival)


def set_aside(lines: list[int], why: str) -> list[str]:
    """Warn, if there are any, of timed rows of transfers.txt that give no connection."""
    if not lines:
        return []
    rows = f"{'row' if len(lines) == 1 else 'rows'} {listed(map(str, lines), most=10)}"
    return [f"transfers.txt: {count(len(lines), 'timed transfer')} set aside: {why} ({rows})."]


def _by_named_trips(
    network: Network, day_trips: DayTrips, rows: Transfers
) -> tuple[Changes, list[int]]:
    """A row that names both trips gives a connection whatever the gap.

    Also give the lines of those that cannot, though both their trips run.
    """
    arrivals = declared_arrivals(network, day_trips, rows)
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


def _by_clock(network: Network, day_trips: DayTrips, transfer: Ints, vehicle: Ints) -> Changes:
    """Any other row joins each arrival to the departures that follow it soon."""
    rows = network.transfers.take(transfer)
    arrivals = declared_arrivals(network, day_trips, rows)
    departures = declared_departures(network, day_trips, rows)
    minute_s = arrivals.time_s // 60 * 60
    arrival, departure = departures.within(arrivals.place, minute_s, minute_s + LONGEST_GAP_S)
    two_buses = vehicle[arrivals.day_trip[arrival]] != vehicle[departures.day_trip[departure]]
    arrival, departure = arrival[two_buses], departure[two_buses]
    found = describe_changes(network, day_trips, arrivals.take(arrival), departures.take(departure))
    # A more specific row may forbid the change. If it declares it, it speaks for it in its own
    # right, but the bus is still the one that these riders take.
    timed = found.type == TIMED
    found, arrival = found.take(timed), arrival[timed]
    taken = _buses_taken(network, found, arrival)
    speaks_for = found.transfer == transfer[arrivals.place[arrival]]
    return found.take(taken[speaks_for[taken]])


def _buses_taken(network: Network, found: Changes, arrival: Ints) -> Ints:
    """Pick each pattern's first bus within the usual gap; if there is none, the first of all."""
    gap_s = found.departure_s - found.arrival_s // 60 * 60
    usual_s = 60 * network.assumed("max_gap_min", found.hub, found.to_route, found.departure_s) + 59
    shortest_s = np.full(arrival.max(initial=0) + 1, LONGEST_GAP_S)
    np.minimum.at(shortest_s, arrival, gap_s)
    soon = np.flatnonzero(gap_s <= np.maximum(usual_s, shortest_s[arrival]))
    soon = soon[np.argsort(gap_s[soon], kind="stable")]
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
