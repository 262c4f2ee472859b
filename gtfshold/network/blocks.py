"""Which trip each vehicle makes next, where the feed says, and the layover between the two."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, best_in_group, distinct, join, pack
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.hubs import Hubs
from gtfshold.network.transfers import SAME_VEHICLE, STAY_SEATED
from gtfshold.wording import count

OVERLAP_S = 120  # A vehicle's next trip may be due out this long before its last is due in.
LONGEST_STATED_LAYOVER_S = 6 * 3600  # For transfers of types 4 and 5, which give no date.
LONGEST_LIKELY_LAYOVER_S = 45 * 60  # Where the feed does not join two trips itself.
SLIPS_SHARE = 0.25  # A block that overlaps at one join, or this share of them, is still one bus.
DEADHEAD_M_S = 10.0  # In a straight line, for driving empty between two hubs.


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

    def vehicles(self) -> Ints:
        """Number the day trips so that those of one vehicle share a number."""
        one = np.flatnonzero(self.following >= 0)
        size = len(self.following)
        joins = sparse.coo_array((np.ones(len(one)), (one, self.following[one])), (size, size))
        return np.asarray(connected_components(joins, directed=False)[1])

    def warnings(self) -> list[str]:
        """Say what was set aside."""
        if not self.overlapping:
            return []
        return [
            f"trips.txt: {count(self.overlapping, 'block')} set aside, wholly or in part: the "
            "trips overlap in time, so one vehicle cannot run them; likely blocks were inferred."
        ]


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
    shared = _shared_by_buses(
        pack(block, day - day.min(), 2**16), before[same_day], overlaps[same_day]
    )
    stated = (block >= 0) & ~np.isin(block, block[shared])
    overnight = (day[after] == 0) & (gap_s >= 0) & (gap_s <= LONGEST_LIKELY_LAYOVER_S)
    joins = stated[before] & ~overlaps & (same_day | overnight)
    following = np.full(len(day_trips), -1)
    following[before[joins]] = after[joins]
    slips = before[overlaps & same_day]
    stated[slips] = stated[after[overlaps & same_day]] = False
    return Blocks(following, stated, len(distinct(block[slips])))


def _shared_by_buses(block_and_day: Ints, before: Ints, overlaps: Bools) -> Ints:
    """Find the day trips of blocks that overlap too often for it to be a slip."""
    group = np.unique(block_and_day[before], return_inverse=True)[1]
    too_often = np.bincount(group, overlaps) > np.maximum(SLIPS_SHARE * np.bincount(group), 1)
    return before[np.flatnonzero(too_often[group])]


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
