"""Trips that a feed lists twice, as when two services that should take turns both run."""

import numpy as np

from gtfshold.arrays import Bools, Ints, opens_group
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.wording import count


def without_duplicates(network: Network, day_trips: DayTrips) -> tuple[DayTrips, list[str]]:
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
    originals = order[opens][np.cumsum(opens) - 1]
    return day_trips.take(kept), _warnings(network, trip[order[own]], trip[originals[own]])


def _warnings(network: Network, copies: Ints, originals: Ints) -> list[str]:
    if not len(copies):
        return []
    copy, original = network.timetable.trips["trip_id"].take([copies[0], originals[0]])
    return [
        f"trips.txt: {count(len(copies), 'duplicate trip')} set aside: identical in route, stops "
        f"and times to another on the same day, as '{copy}' is to '{original}'. Only one of each "
        "has rules; check whether two services in the calendar should both run."
    ]
