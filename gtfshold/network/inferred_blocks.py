"""Which trip a vehicle is likely to make next, where the feed does not say."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from gtfshold.network.blocks import Blocks
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network

LONGEST_INFERRED_LAYOVER_S = 45 * 60


def infer_blocks(
    network: Network, day_trips: DayTrips, blocks: Blocks, apart: set[tuple[int, int]]
) -> Blocks:
    """Complete the blocks: a bus that has none turns round on its own route.

    Each departure takes the bus that came in last, by preference from where it is going.
    Pairs of day trips in ``apart`` are known to be two vehicles.
    """
    following = blocks.following.copy()
    trips = _Trips.of(network, day_trips)
    free = np.flatnonzero(~blocks.stated & (day_trips.day == 0) & (day_trips.headway_s == 0))
    for back_again in (True, False):
        ending, starting = free[following[free] < 0], np.setdiff1d(free, following)
        for before, after in _turn_round(
            trips, ending.tolist(), starting.tolist(), back_again, apart
        ):
            following[before] = after
    return replace(blocks, following=following)


@dataclass(frozen=True)
class _Trips:
    """The day trips as lists, which are quicker than arrays to read one at a time."""

    route: list[int]
    first_hub: list[int]
    last_hub: list[int]
    start_s: list[int]
    end_s: list[int]

    @classmethod
    def of(cls, network: Network, day_trips: DayTrips) -> "_Trips":
        timetable = network.timetable
        hubs = (network.hubs.of_stop[timetable.stop[rows]] for rows in day_trips.ends(timetable))
        columns = network.route(day_trips.trip), *hubs, *day_trips.span_s(timetable)
        return cls(*(column.tolist() for column in columns))


def _turn_round(
    trips: _Trips,
    ending: list[int],
    starting: list[int],
    back_again: bool,
    apart: set[tuple[int, int]],
) -> list[tuple[int, int]]:
    """Go through the day, parking each bus that ends a trip and finding one for each that starts.

    With ``back_again``, a bus takes only a trip to where it has just come from.
    """
    events = [(trips.end_s[trip], False, trip) for trip in ending]
    events += [(trips.start_s[trip], True, trip) for trip in starting]
    parked: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    turns = []
    for time_s, starts, trip in sorted(events):
        first, last = trips.first_hub[trip], trips.last_hub[trip]
        here, far_end = (first, last) if starts else (last, first)
        buses = parked[trips.route[trip], here, far_end if back_again else -1]
        if not starts:
            buses.append(trip)
            continue
        for bus in reversed(buses):
            if time_s - trips.end_s[bus] > LONGEST_INFERRED_LAYOVER_S:
                break
            if trips.start_s[bus] < time_s and (bus, trip) not in apart:
                turns.append((bus, trip))
                buses.remove(bus)
                break
    return turns
