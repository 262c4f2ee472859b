"""Which run each vehicle makes next: from the feed where it says, else inferred."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, best_in_group, distinct, join
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.hubs import Hubs
from gtfshold.network.transfers import SAME_VEHICLE, STAY_SEATED

LONGEST_INFERRED_LAYOVER_S = 45 * 60
DEADHEAD_M_S = 10.0  # In a straight line, for an empty run between two hubs.


@dataclass(frozen=True)
class Blocks:
    """Runs joined by vehicles.

    Attributes:
        following: The run that the vehicle makes next, or -1.
        stated: The feed gives this run's block.
        overlapping: How many of the feed's blocks were unusable, their trips overlapping in time.
    """

    following: Ints
    stated: Bools
    overlapping: int

    def vehicles(self) -> Ints:
        """Number the runs so that those of one vehicle share a number."""
        one = np.flatnonzero(self.following >= 0)
        size = len(self.following)
        links = sparse.coo_array((np.ones(len(one)), (one, self.following[one])), (size, size))
        return np.asarray(connected_components(links, directed=False)[1])


def stated_blocks(timetable: Timetable, day_trips: DayTrips) -> Blocks:
    """Follow block_id, and transfers of types 4 and 5."""
    start, end = day_trips.span_s(timetable)
    names = timetable.trips["block_id"]
    block = np.where((names == "").to_numpy(), -1, pd.factorize(names)[0])
    block[timetable.frequencies["trip"].to_numpy(dtype=int)] = -1  # Repeats need many vehicles.
    block = block[day_trips.trip]
    order: Ints = np.lexsort((end, start, day_trips.day, block))
    one, other = order[:-1], order[1:]
    joined = (
        (block[one] >= 0)
        & (block[one] == block[other])
        & (day_trips.day[one] == day_trips.day[other])
    )
    broken = distinct(block[one[joined & (start[other] < end[one] - 120)]])
    stated = (block >= 0) & ~np.isin(block, broken)
    following = np.full(len(day_trips), -1)
    following[one[joined & stated[one]]] = other[joined & stated[one]]

    rows = timetable.transfers
    rows = rows[rows["type"].isin((STAY_SEATED, SAME_VEHICLE))]
    row, one = join(day_trips.trip, rows["from_trip"].to_numpy())
    pair, other = join(day_trips.trip, rows["to_trip"].to_numpy()[row])
    one = one[pair]
    gap = start[other] - end[one]
    fits = np.flatnonzero((gap >= -120) & (gap < 6 * 3600) & (start[other] > start[one]))
    fits = fits[best_in_group(one[fits], gap[fits])]
    fits = fits[best_in_group(other[fits], gap[fits])]
    following[np.isin(following, other[fits])] = -1
    following[one[fits]] = other[fits]
    return Blocks(following, stated, len(broken))


def infer_following(
    timetable: Timetable,
    hubs: Hubs,
    day_trips: DayTrips,
    blocks: Blocks,
    apart: set[tuple[int, int]],
) -> Ints:
    """Complete ``blocks.following``: a bus with no block turns round on its own route.

    Each departure takes the bus that came in last, by preference from where it is going.
    Pairs in ``apart`` are known to be two vehicles.
    """
    following = blocks.following.copy()
    free = np.flatnonzero(
        ~blocks.stated & (day_trips.day == 0) & (day_trips.headway_s == 0)
    ).tolist()
    start, end = (times.tolist() for times in day_trips.span_s(timetable))
    origin, goal = (
        hubs.of_stop[timetable.stop[rows]].tolist() for rows in day_trips.ends(timetable)
    )
    route = timetable.trips["route"].to_numpy()[day_trips.trip].tolist()
    for back_again in (True, False):
        taken = set(following.tolist())
        events = [(end[day_trip], 0, day_trip) for day_trip in free if following[day_trip] < 0]
        events += [(start[day_trip], 1, day_trip) for day_trip in free if day_trip not in taken]
        standing: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for time, leaves, day_trip in sorted(events):
            here, there = (
                (origin[day_trip], goal[day_trip]) if leaves else (goal[day_trip], origin[day_trip])
            )
            queue = standing[route[day_trip], here, there if back_again else -1]
            if not leaves:
                queue.append(day_trip)
                continue
            for bus in reversed(queue):
                if time - end[bus] > LONGEST_INFERRED_LAYOVER_S:
                    break
                if start[bus] < time and (bus, day_trip) not in apart:
                    following[bus] = day_trip
                    queue.remove(bus)
                    break
    return following


def layover_s(timetable: Timetable, hubs: Hubs, day_trips: DayTrips, following: Ints) -> Ints:
    """Give the slack between each run and the next, less any empty run; -1 at a block's end."""
    start, end = day_trips.span_s(timetable)
    origin, goal = (timetable.stop[rows] for rows in day_trips.ends(timetable))
    apart = np.nan_to_num(geometry.metres(hubs.where[goal], hubs.where[origin[following]]))
    empty = np.where(hubs.of_stop[goal] == hubs.of_stop[origin[following]], 0, apart / DEADHEAD_M_S)
    slack = np.maximum(start[following] - end - empty.astype(int), 0)
    return np.where(following < 0, -1, slack)
