"""Which trip each vehicle makes next, as stated or as is likely, and the layover in between."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, best_in_group, distinct, group_numbers, join
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.places.hubs import Hubs
from gtfshold.network.transfers import SAME_VEHICLE, STAY_SEATED, TIMED
from gtfshold.wording import count

OVERLAP_S = 120  # A vehicle's next trip may be due out this long before its last is due in.
LONGEST_STATED_LAYOVER_S = 6 * 3600  # For transfers of types 4 and 5, which give no date.
LONGEST_LIKELY_LAYOVER_S = 45 * 60  # Where the feed does not join two trips itself.
SLIPS_SHARE = 0.25  # A block that overlaps at one join, or this share of them, is still one bus.
DEADHEAD_M_S = 10.0  # In a straight line, for driving empty between two hubs.
NEARBY_M = 5000.0  # As far as a bus is thought to drive empty, where its route has several.


@dataclass(frozen=True)
class Blocks:
    """Day trips joined by vehicles.

    Attributes:
        following: The day trip that the vehicle makes next, or -1.
        stated: The feed gives this day trip's block.
        overlapping: How many of the feed's blocks have trips that overlap in time.
    """

    following: Ints
    stated: Bools
    overlapping: int

    def warnings(self) -> list[str]:
        """Say what was set aside."""
        if not self.overlapping:
            return []
        return [
            f"trips.txt: {count(self.overlapping, 'block')} set aside, wholly or in part: the "
            "trips overlap in time, so one vehicle cannot run them; likely blocks were inferred."
        ]


def vehicles(following: Ints) -> Ints:
    """Number the day trips so that those of one vehicle share a number."""
    one, size = np.flatnonzero(following >= 0), len(following)
    joins = sparse.coo_array((np.ones(len(one)), (one, following[one])), (size, size))
    return np.asarray(connected_components(joins, directed=False)[1])


def stated_blocks(timetable: Timetable, day_trips: DayTrips) -> Blocks:
    """Follow block_id, and transfers of types 4 and 5, which overrule it."""
    blocks = _by_block_id(timetable, day_trips)
    before, after = _joined_by_transfers(timetable, day_trips)
    blocks.following[np.isin(blocks.following, after)] = -1
    blocks.following[before] = after
    return blocks


def _by_block_id(timetable: Timetable, day_trips: DayTrips) -> Blocks:
    """Join a block's trips in time order, also over midnight into the day's own."""
    start_s, end_s = day_trips.span_s(timetable)
    block, day = _block_codes(timetable)[day_trips.trip], day_trips.day
    order = np.lexsort((end_s, start_s, day, block))
    order = order[block[order] >= 0]
    same_block = block[order[:-1]] == block[order[1:]]
    before, after = order[:-1][same_block], order[1:][same_block]
    gap_s, same_day = start_s[after] - end_s[before], day[before] == day[after]
    overlaps = gap_s < -OVERLAP_S
    group = group_numbers(block[before], day[before])[same_day]
    most_slips = np.maximum(SLIPS_SHARE * np.bincount(group), 1)
    shared_by_buses = (np.bincount(group, overlaps[same_day]) > most_slips)[group]
    stated = (block >= 0) & ~np.isin(block, block[before[same_day][shared_by_buses]])
    overnight = (day[after] == 0) & (gap_s >= 0) & (gap_s <= LONGEST_LIKELY_LAYOVER_S)
    joins = stated[before] & ~overlaps & (same_day | overnight)
    following = np.full(len(day_trips), -1)
    following[before[joins]] = after[joins]
    slips = before[overlaps & same_day]
    stated[slips] = stated[after[overlaps & same_day]] = False
    return Blocks(following, stated, len(distinct(block[slips])))


def _block_codes(timetable: Timetable) -> Ints:
    """Number each trip's block, or give -1. The repeats of a trip need many buses."""
    names = timetable.trips["block_id"]
    block = np.where((names == "").to_numpy(), -1, pd.factorize(names)[0])
    block[timetable.frequencies["trip"].to_numpy(dtype=int)] = -1
    return block


def _joined_by_transfers(timetable: Timetable, day_trips: DayTrips) -> tuple[Ints, Ints]:
    """Pair the day trips that rows of types 4 and 5 name, each with its nearest in time."""
    start_s, end_s = day_trips.span_s(timetable)
    rows = timetable.transfers
    rows = rows[rows["type"].isin((STAY_SEATED, SAME_VEHICLE))]
    row, before = join(day_trips.trip, rows["from_trip"].to_numpy())
    which, after = join(day_trips.trip, rows["to_trip"].to_numpy()[row])
    before = before[which]
    gap_s = start_s[after] - end_s[before]
    in_turn = (gap_s >= -OVERLAP_S) & (start_s[after] > start_s[before])
    fits = np.flatnonzero(in_turn & (gap_s < LONGEST_STATED_LAYOVER_S))
    fits = fits[best_in_group(before[fits], gap_s[fits])]
    fits = fits[best_in_group(after[fits], gap_s[fits])]
    return before[fits], after[fits]


def layover_s(timetable: Timetable, hubs: Hubs, day_trips: DayTrips, following: Ints) -> Ints:
    """Give the slack between each day trip and the next, less any empty driving; or -1."""
    start_s, end_s = day_trips.span_s(timetable)
    first_stop, last_stop = (timetable.stop[rows] for rows in day_trips.ends(timetable))
    next_stop = first_stop[following]
    apart_m = np.nan_to_num(geometry.metres(hubs.where[last_stop], hubs.where[next_stop]))
    same_hub = hubs.of_stop[last_stop] == hubs.of_stop[next_stop]
    driving_s = np.where(same_hub, 0, apart_m / DEADHEAD_M_S).astype(int)
    return np.where(following < 0, -1, np.maximum(start_s[following] - end_s - driving_s, 0))


def infer_blocks(network: Network, day_trips: DayTrips, blocks: Blocks) -> Blocks:
    """Complete the blocks: a bus that has none stays on its own route.

    A route whose timetable needs only one bus has one. On any other, a departure takes the bus
    that came in last: from where it is going, or else at the same hub, or else nearby.
    """
    following = blocks.following.copy()
    free = ~blocks.stated & (day_trips.day <= 0) & (day_trips.headway_s == 0)
    if not free.any():
        return blocks
    before, after = _on_routes_of_one_bus(network, day_trips)
    joins = (free[before] | free[after]) & (following[before] < 0) & ~np.isin(after, following)
    following[before[joins]] = after[joins]
    trips = _Workings(network, day_trips)
    for stand, fits in (
        (trips.stand_for_the_way_back, lambda bus, trip: True),
        (trips.stand_at_the_hub, trips.not_declared_apart),
        (trips.stand_of_the_route, trips.can_drive_over),
    ):
        ending = np.flatnonzero(free & (following < 0)).tolist()
        starting = np.setdiff1d(np.flatnonzero(free), following).tolist()
        for bus, trip in _turn_round(trips, ending, starting, stand, fits):
            following[bus] = trip
    return replace(blocks, following=following)


def _on_routes_of_one_bus(network: Network, day_trips: DayTrips) -> tuple[Ints, Ints]:
    """Pair each day trip with its route's next, if none of the route's overlap that day."""
    timetable, hubs = network.timetable, network.hubs
    start_s, end_s = day_trips.span_s(timetable)
    route = network.route(day_trips.trip)
    own = np.flatnonzero(day_trips.day == 0)
    order = own[np.lexsort((end_s[own], start_s[own], route[own]))]
    same_route = route[order[:-1]] == route[order[1:]]
    before, after = order[:-1][same_route], order[1:][same_route]
    gap_s = start_s[after] - end_s[before] // 60 * 60
    needs_more = np.append(route[before[gap_s < 0]], route[day_trips.headway_s > 0])
    first_stop, last_stop = (timetable.stop[rows] for rows in day_trips.ends(timetable))
    apart_m = geometry.metres(hubs.where[last_stop[before]], hubs.where[first_stop[after]])
    out_of_reach: Bools = apart_m > DEADHEAD_M_S * (gap_s + OVERLAP_S)
    joins = ~np.isin(route[before], needs_more) & ~out_of_reach & (start_s[after] > start_s[before])
    return before[joins], after[joins]


class _Workings:
    """The day trips as lists, which are quicker than arrays to read one at a time.

    A *stand* is a key under which buses wait for a trip, and a trip looks for a bus.
    """

    def __init__(self, network: Network, day_trips: DayTrips) -> None:
        timetable, hubs, trip = network.timetable, network.hubs, day_trips.trip
        self.trip: list[int] = trip.tolist()
        self.route: list[int] = network.route(trip).tolist()
        self.pattern: list[int] = network.patterns.of_trip[trip].tolist()
        self.first_hub, self.last_hub = (
            hubs.of_stop[timetable.stop[rows]].tolist() for rows in day_trips.ends(timetable)
        )
        self.hub_position = hubs.where[hubs.main_stop].tolist()
        start_s, end_s = day_trips.span_s(timetable)
        self.start_s: list[int] = start_s.tolist()
        # A bus may be due out seconds before it is due in, so ends are rounded down.
        self.end_s: list[int] = (end_s // 60 * 60).tolist()
        # Two trips with a timed transfer are likely two vehicles.
        timed = network.transfers.take(network.transfers.type == TIMED)
        self.apart = set(zip(timed.from_trip.tolist(), timed.to_trip.tolist(), strict=True))

    def stand_for_the_way_back(self, trip: int, starts: bool) -> Hashable:
        """A loop's way back is the same loop again."""
        first, last = self.first_hub[trip], self.last_hub[trip]
        if first == last:
            return self.pattern[trip]
        return (self.route[trip], first, last) if starts else (self.route[trip], last, first)

    def stand_at_the_hub(self, trip: int, starts: bool) -> Hashable:
        return self.route[trip], self.first_hub[trip] if starts else self.last_hub[trip]

    def stand_of_the_route(self, trip: int, starts: bool) -> Hashable:
        return self.route[trip]

    def not_declared_apart(self, bus: int, trip: int) -> bool:
        return (self.trip[bus], self.trip[trip]) not in self.apart

    def can_drive_over(self, bus: int, trip: int) -> bool:
        ends = self.hub_position[self.last_hub[bus]], self.hub_position[self.first_hub[trip]]
        reach_m = DEADHEAD_M_S * (self.start_s[trip] - self.end_s[bus] + OVERLAP_S)
        return math.dist(*ends) <= min(reach_m, NEARBY_M) and self.not_declared_apart(bus, trip)


def _turn_round(
    trips: _Workings,
    ending: list[int],
    starting: list[int],
    stand: Callable[[int, bool], Hashable],
    fits: Callable[[int, int], bool],
) -> list[tuple[int, int]]:
    """Go through the day, parking each bus that ends a trip and finding one for each start."""
    events = [(trips.end_s[trip], False, trip) for trip in ending]
    events += [(trips.start_s[trip], True, trip) for trip in starting]
    parked: dict[Hashable, list[int]] = defaultdict(list)
    turns = []
    for time_s, starts, trip in sorted(events):
        buses = parked[stand(trip, starts)]
        if not starts:
            buses.append(trip)
            continue
        for bus in reversed(buses):
            if time_s - trips.end_s[bus] > LONGEST_LIKELY_LAYOVER_S:
                break
            if trips.start_s[bus] < time_s and fits(bus, trip):
                turns.append((bus, trip))
                buses.remove(bus)
                break
    return turns
