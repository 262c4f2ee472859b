"""Placing counts at a stop that their trip serves more than once, as a loop does its hub."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, distinct, opens_group, pack, ranges
from gtfshold.inputs.counts.observations import group_numbers
from gtfshold.inputs.feed.timetable import Timetable


@dataclass(frozen=True)
class LoopRecords:
    """Rows of counts, each first matched to the earliest stop time that it could be.

    Attributes:
        group: The same for the rows of one trip on one occasion.
        row: That stop time, or -1.
        certain: The feed's own sequence number matched it.
        order: Rises in the order driven, from about 1; -1 where the file does not say.
    """

    group: Ints
    trip: Ints
    row: Ints
    certain: Bools
    order: Ints


def place_on_loops(records: LoopRecords, timetable: Timetable) -> tuple[Ints, Bools]:
    """Give each record's stop time, and mark those for which that was a guess."""
    choices = _stop_times_at_the_same_stop(records, timetable)
    row = records.row.copy()
    unsure = np.isin(row, list(choices)) & ~records.certain
    guessed = unsure & (records.order < 0)
    told = np.isin(records.group, records.group[unsure & ~guessed])
    ordered = np.flatnonzero(told & (row >= 0) & (records.order >= 0))
    row[ordered] = _by_order_driven(records, ordered, unsure, choices, timetable)
    if guessed.any():
        row[guessed] = _by_order_listed(records, guessed, choices)
    return row, guessed


def _stop_times_at_the_same_stop(
    records: LoopRecords, timetable: Timetable
) -> dict[int, list[int]]:
    """List a trip's stop times at each stop that it serves twice or more, under the first."""
    trips = distinct(records.trip[(records.row >= 0) & ~records.certain])
    which, rows = ranges(timetable.first[trips], np.diff(timetable.first)[trips])
    key = pack(which, timetable.stop[rows], 2**31)
    again = pd.Series(key).duplicated(keep=False).to_numpy()
    lists: dict[int, list[int]] = {}
    for each, row in zip(key[again].tolist(), rows[again].tolist(), strict=True):
        lists.setdefault(each, []).append(row)
    return {rows[0]: rows for rows in lists.values()}


def _by_order_driven(
    records: LoopRecords,
    among: Ints,
    unsure: Bools,
    choices: dict[int, list[int]],
    timetable: Timetable,
) -> Ints:
    """Take the first stop time after that of the record before.

    For a lone record, take the one whose place on the trip is nearest to its order.
    """
    step = group_numbers(records.group[among], records.order[among], records.row[among])
    one = among[np.unique(step, return_index=True)[1]]  # Repeats of a record go where it goes.
    row, opens = records.row[one], opens_group(records.group[one])
    about = timetable.first[records.trip[one]] + records.order[one] - 1
    alone = opens & np.roll(opens, -1)
    for at in np.flatnonzero(unsure[one]).tolist():
        options = choices[row[at]]
        if not opens[at]:
            row[at] = next((option for option in options if option > row[at - 1]), options[-1])
        elif alone[at]:
            row[at] = options[np.abs(np.array(options) - about[at]).argmin()]
    return row[step]


def _by_order_listed(records: LoopRecords, guessed: Bools, choices: dict[int, list[int]]) -> Ints:
    """Deal a stop's records out in turn, if it has them for each time that it is served."""
    matched = records.row >= 0
    at_stop = pd.Series(records.row).groupby(group_numbers(records.group, records.row))
    listed = at_stop.transform("size").to_numpy()
    at_other_stops = pd.Series(listed * (matched & ~guessed)).groupby(records.group)
    repeats = np.maximum(at_other_stops.transform("max").to_numpy(), 1)
    columns = (records.row, at_stop.cumcount().to_numpy(), listed / repeats)
    return np.array(
        [
            choices[row][turn % len(choices[row])] if each_time == len(choices[row]) else row
            for row, turn, each_time in zip(*(c[guessed].tolist() for c in columns), strict=True)
        ]
    )
