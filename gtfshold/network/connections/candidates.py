"""Possible changes from an arrival to a departure: the walk, and the gap that is allowed."""

from dataclasses import dataclass

import numpy as np

from gtfshold import geometry
from gtfshold.arrays import Bools, Floats, Ints, pack
from gtfshold.network.day_trips import DayTrips, PassingTimes
from gtfshold.network.network import Network
from gtfshold.network.transfers import Ends

UNKNOWN_WALK_S = 60  # Between two stops of a hub, one of which has no position.
WALK_SOURCES = ("distance", "feed", "settings")
FROM_DISTANCE, FROM_FEED, FROM_SETTINGS = range(3)
LONGEST_LAYOVER_S = 30 * 60
TOGETHER_S = 5 * 60  # A bus lays over for the departures this close to its own.


@dataclass(frozen=True)
class Changes(Ends):
    """Each from one arrival to one departure.

    Attributes:
        from_row, to_row: The two stop times. After a ride in, the first is the feeder's last,
            though ``from_stop`` and ``arrival_s`` are those at the hub.
        hub: That of the departure.
        arrival_s, departure_s: On the day's clock.
        transfer, type: The row of ``network.transfers`` that applies, and its type; or both -1.
        walk_source: A place in ``WALK_SOURCES``.
    """

    from_day_trip: Ints
    to_day_trip: Ints
    from_row: Ints
    to_row: Ints
    hub: Ints
    arrival_s: Ints
    departure_s: Ints
    transfer: Ints
    type: Ints
    walk_s: Ints
    walk_source: Ints

    @property
    def gap_s(self) -> Ints:
        return self.departure_s - self.arrival_s

    @property
    def day_trip_pair(self) -> Ints:
        """A number that changes between the same two day trips share."""
        return pack(self.from_day_trip, self.to_day_trip, 2**31)

    @property
    def departure(self) -> Ints:
        """A number that changes to the same departure share."""
        return pack(self.to_day_trip, self.to_row, 2**31)


def describe_changes(
    network: Network, day_trips: DayTrips, arrivals: PassingTimes, departures: PassingTimes
) -> Changes:
    """Describe the change from each arrival to the departure beside it."""
    from_trip, to_trip = day_trips.trip[arrivals.day_trip], day_trips.trip[departures.day_trip]
    ends = Ends(
        from_stop=network.timetable.stop[arrivals.row],
        to_stop=network.timetable.stop[departures.row],
        from_route=network.route(from_trip),
        to_route=network.route(to_trip),
        from_trip=from_trip,
        to_trip=to_trip,
    )
    first = network.timetable.first
    rode_in = (arrivals.row <= first[from_trip]) | (arrivals.row >= first[from_trip + 1])
    transfer = network.transfers.applying(ends)
    walk_s, walk_source = _walk(network, ends, transfer, departures.time_s)
    return Changes(
        **ends.columns(),
        from_day_trip=arrivals.day_trip,
        to_day_trip=departures.day_trip,
        from_row=np.where(rode_in, first[from_trip + 1] - 1, arrivals.row),
        to_row=departures.row,
        hub=network.hubs.of_stop[ends.to_stop],
        arrival_s=arrivals.time_s,
        departure_s=departures.time_s,
        transfer=transfer,
        type=np.append(network.transfers.type, -1)[transfer],
        walk_s=walk_s,
        walk_source=walk_source,
    )


def _walk(network: Network, ends: Ends, transfer: Ints, departure_s: Ints) -> tuple[Ints, Ints]:
    """Give each walk and its source: the settings, else the row that applies, else the distance."""
    hubs, assumed = network.hubs, network.assumed
    hub = hubs.of_stop[ends.to_stop]
    set_s = 60 * assumed.walk_min(hub, ends.from_route, ends.to_route, departure_s)
    stated_s = np.append(network.transfers.min_s, -1)[transfer]
    metres = geometry.metres(hubs.where[ends.from_stop], hubs.where[ends.to_stop])
    measured_s = np.nan_to_num(metres / assumed.settings["walk_speed_m_s"], nan=UNKNOWN_WALK_S)
    measured_s[ends.from_stop == ends.to_stop] = 0
    known = [~np.isnan(set_s), stated_s >= 0]
    walk_s = np.round(np.select(known, [set_s, stated_s], measured_s)).astype(int)
    return walk_s, np.select(known, [FROM_SETTINGS, FROM_FEED], FROM_DISTANCE)


@dataclass(frozen=True)
class Candidates(Changes):
    """Changes that riders could make.

    Attributes:
        back: A declared change that only leads to where the feeder has been.
        waits: One of the two buses starts, ends or lays over here, or the change is declared.
        stretched: The gap is over ``max_gap_min``, which only a pulse allows.
        by_chance: Its share of the connections that random timing would give its departure.
    """

    back: Bools
    waits: Bools
    stretched: Bools
    by_chance: Floats


def lays_over_for(arrival_s: Ints, leaves_s: Ints, departure_s: Ints) -> Bools:
    """Mark the departures that leave together with a feeder that has laid over."""
    layover_s = leaves_s - arrival_s
    waited = (layover_s > TOGETHER_S) & (layover_s <= LONGEST_LAYOVER_S)
    return np.asarray(waited & (np.abs(departure_s - leaves_s) <= TOGETHER_S))


def gap_may_stretch(network: Network, hub: Ints, route: Ints, time_s: Ints) -> Bools:
    """A ``max_gap_min`` that the planner has set is kept to."""
    overridden = network.assumed.lookup("max_gap_min", hub, route, time_s)[1]
    return ~overridden & (network.assumed.settings.source("max_gap_min") == "default")
