"""Which trip each vehicle makes next, as stated or as is likely."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, best_in_group, first_of_each, group_numbers, join
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.statistics import routes_of_one_bus
from gtfshold.network.transfers import SAME_VEHICLE, STAY_SEATED, TIMED
from gtfshold.wording import clock, count, listed

OVERLAP_S = 120  # A vehicle's next trip may be due out this long before its last is due in.
LONGEST_STATED_LAYOVER_S = 6 * 3600  # For transfers of types 4 and 5, which give no date.
LONGEST_LIKELY_LAYOVER_S = 45 * 60  # Where the feed does not join two trips itself.
SLIPS_SHARE = 0.25  # A block that overlaps at one join, or this share of them, is still one bus.
DEADHEAD_M_S = 10.0  # In a straight line, for driving empty between two hubs.
_MOST_NAMED = 10
NEARBY_M = 5000.0  # As far as a bus is thought to drive empty, where its route has several.


@dataclass(frozen=True)
class Blocks:
    """Day trips joined by vehicles.

    Attributes:
        following: The day trip that the vehicle makes next, or -1.
        stated: The feed gives this day trip's block.
    """

    following: Ints
    stated: Bools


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
    block, day = _block_codes(timetable, day_trips), day_trips.day
    before, after = _in_turn(np.flatnonzero(block >= 0), block, day, start_s, end_s)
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
    stated[before[overlaps & same_day]] = stated[after[overlaps & same_day]] = False
    return Blocks(following, stated)


def _block_codes(timetable: Timetable, day_trips: DayTrips) -> Ints:
    """Number each day trip's block, or give -1.

    The repeats of a trip share its block_id, though they may need many buses. They keep it if
    their times are exact and none of the block's trips overlap.
    """
    names = timetable.trips["block_id"]
    block = np.where(names == "", -1, pd.factorize(names)[0])[day_trips.trip]
    block[day_trips.headway_s > 0] = -1
    repeats = np.isin(day_trips.trip, timetable.frequencies["trip"])
    start_s, end_s = day_trips.span_s(timetable)
    before, after = _in_turn(np.flatnonzero(block >= 0), block, start_s, end_s)
    many_buses = block[before[end_s[before] - start_s[after] > OVERLAP_S]]
    return np.where(repeats & np.isin(block, many_buses), -1, block)


class Clash(NamedTuple):
    """A bus must start ``next_trip_id`` at ``due_out_s``, but ends ``trip_id`` at ``due_in_s``."""

    block_id: str
    trip_id: str
    next_trip_id: str
    due_in_s: int
    due_out_s: int


def clashes(timetable: Timetable, day_trips: DayTrips) -> list[Clash]:
    """List the day's own trips for which a block's bus must be in two places, the worst first.

    Under a minute is put down to rounding, and a trip that is listed twice is no second trip.
    """
    day_trips = day_trips.take(day_trips.day == 0)
    start_s, end_s = day_trips.span_s(timetable)
    block, trips = _block_codes(timetable, day_trips), timetable.trips.take(day_trips.trip)
    counted = first_of_each(block, trips["route"].to_numpy(), start_s, end_s) & (block >= 0)
    before, after = _in_turn(np.flatnonzero(counted), block, start_s, end_s)
    overlap_s = end_s[before] - start_s[after]
    worst = np.argsort(-overlap_s, kind="stable")[: np.count_nonzero(overlap_s >= 60)]
    block_id, trip_id = trips["block_id"].to_numpy(), trips["trip_id"].to_numpy()
    return [
        Clash(block_id[one], trip_id[one], trip_id[other], int(end_s[one]), int(start_s[other]))
        for one, other in zip(before[worst], after[worst], strict=True)
    ]


def clash_warnings(found: list[Clash]) -> list[str]:
    """Say, if there are any clashes, that the timetable cannot be run, and name the trips."""
    if not found:
        return []
    first, blocks = found[0], count(len({each.block_id for each in found}), "block")
    others = listed((f"'{each.next_trip_id}'" for each in found[1:]), most=_MOST_NAMED)
    others = others and f"; likewise {others}"
    guessed = first.due_in_s - first.due_out_s > OVERLAP_S
    return [
        f"trips.txt: the timetable cannot be run, as a bus must be in two places at once for "
        f"{count(len(found), 'trip')} in {blocks}. In block {first.block_id}, trip "
        f"'{first.next_trip_id}' starts at {clock(first.due_out_s)}, but the bus is on trip "
        f"'{first.trip_id}' until {clock(first.due_in_s)}{others}. Mend the times or the "
        "block_id."
        + (" Until then, likely blocks are inferred where trips overlap." if guessed else "")
    ]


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


class Runs:
    """Each day trip's route and pattern, and where and when it starts and ends.

    Attributes:
        in_s: Its end rounded down, since a bus may be due out seconds before it is due in.
    """

    def __init__(self, network: Network, day_trips: DayTrips) -> None:
        timetable = network.timetable
        self.network, self.day_trips = network, day_trips
        self.route = network.route(day_trips.trip)
        self.pattern = network.patterns.of_trip[day_trips.trip]
        self.first_stop, self.last_stop = timetable.stop[np.array(day_trips.ends(timetable))]
        self.first_hub, self.last_hub = network.hubs.of_stop[[self.first_stop, self.last_stop]]
        self.start_s, self.end_s = day_trips.span_s(timetable)
        self.in_s = self.end_s // 60 * 60


def infer_blocks(runs: Runs, blocks: Blocks) -> Blocks:
    """Complete the blocks: a bus that has none stays on its own route.

    A route whose timetable needs only one bus has one. On any other, a departure takes the bus
    that came in last: from where it is going, or else at the same hub, or else nearby.
    """
    network, day_trips, following = runs.network, runs.day_trips, blocks.following.copy()
    free = ~blocks.stated & (day_trips.day <= 0) & (day_trips.headway_s == 0)
    if not free.any():
        return blocks
    before, after = _on_routes_of_one_bus(runs, free)
    joins = (free[before] | free[after]) & (following[before] < 0) & ~np.isin(after, following)
    following[before[joins]] = after[joins]
    timed = network.transfers.take(network.transfers.type == TIMED)
    declared = set(zip(timed.from_trip.tolist(), timed.to_trip.tolist(), strict=True))
    position, route = network.hubs.where[network.hubs.main_stop], runs.route.tolist()

    def can_take(bus: int, trip: int) -> bool:
        """Two trips with a timed transfer are likely two vehicles."""
        here, there = runs.last_hub[bus], runs.first_hub[trip]
        reach_m = min(DEADHEAD_M_S * (runs.start_s[trip] - runs.in_s[bus] + OVERLAP_S), NEARBY_M)
        is_near = here == there or math.dist(position[here], position[there]) <= reach_m
        return is_near and (day_trips.trip[bus], day_trips.trip[trip]) not in declared

    def for_the_way_back(trip: int, here: int, there: int) -> Hashable:
        """A loop's way back is the same loop again."""
        return runs.pattern[trip] if here == there else (route[trip], here, there)

    for stand, fits in (
        (for_the_way_back, lambda bus, trip: True),
        (lambda trip, here, there: (route[trip], here), can_take),
        (lambda trip, here, there: route[trip], can_take),
    ):
        ending = np.flatnonzero(free & (following < 0))
        starting = np.setdiff1d(np.flatnonzero(free), following)
        for bus, trip in _turn_round(runs, ending, starting, stand, fits):
            following[bus] = trip
    return replace(blocks, following=following)


def _on_routes_of_one_bus(runs: Runs, free: Bools) -> tuple[Ints, Ints]:
    """Pair each day trip with its route's next, if one bus can run all of the route's that day."""
    route, start_s, in_s, where = runs.route, runs.start_s, runs.in_s, runs.network.hubs.where
    in_doubt = np.setdiff1d(route[free], route[runs.day_trips.headway_s > 0])
    own = np.flatnonzero((runs.day_trips.day == 0) & np.isin(route, in_doubt))
    own = own[np.isin(route[own], routes_of_one_bus(route[own], start_s[own], in_s[own]))]
    before, after = _in_turn(own, route, start_s, runs.end_s)
    apart_m = geometry.metres(where[runs.last_stop[before]], where[runs.first_stop[after]])
    out_of_reach: Bools = apart_m > DEADHEAD_M_S * (start_s[after] - in_s[before] + OVERLAP_S)
    return before[~out_of_reach], after[~out_of_reach]


def _in_turn(day_trip: Ints, group: Ints, *order_by: Ints) -> tuple[Ints, Ints]:
    """Pair each of some day trips with the next of its group."""
    order = day_trip[np.lexsort([key[day_trip] for key in reversed((group, *order_by))])]
    same_group = group[order[:-1]] == group[order[1:]]
    return order[:-1][same_group], order[1:][same_group]


def _turn_round(
    runs: Runs,
    ending: Ints,
    starting: Ints,
    stand: Callable[[int, int, int], Hashable],
    fits: Callable[[int, int], bool],
) -> Iterator[tuple[int, int]]:
    """Go through the day, parking each bus that ends a trip and finding one for each start.

    ``stand`` says where buses wait and trips look, given the hub and that of the trip's other end.
    """
    events = [(int(runs.in_s[trip]), False, trip) for trip in ending.tolist()]
    events += [(int(runs.start_s[trip]), True, trip) for trip in starting.tolist()]
    parked: dict[Hashable, list[int]] = defaultdict(list)
    for time_s, starts, trip in sorted(events):
        if not starts:
            parked[stand(trip, runs.last_hub[trip], runs.first_hub[trip])].append(trip)
            continue
        buses = parked[stand(trip, runs.first_hub[trip], runs.last_hub[trip])]
        for bus in reversed(buses):
            if time_s - runs.in_s[bus] > LONGEST_LIKELY_LAYOVER_S:
                break
            if runs.start_s[bus] < time_s and fits(bus, trip):
                yield bus, trip
                buses.remove(bus)
                break
