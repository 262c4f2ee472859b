"""Working out how many riders are on board as a bus leaves each stop.

Rows are first sorted into *observations* (one bus, on one trip, once) and placed on their trips.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    distinct,
    group_numbers,
    opens_group,
    pack,
    ranges,
)
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Check
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table

# Automatic counters miss some riders, so ons and offs may differ by the larger of these.
_MISCOUNTED_RIDERS = 2
_MISCOUNTED_SHARE = 0.2
_NO_LOAD = "no load can be derived, as "


@dataclass(frozen=True)
class Observations:
    """Rows at known stops of a trip, sorted by observation and then in the order driven.

    Attributes:
        record: Each one's place among the table's rows.
        row: Its stop time.
        opens: It is the first of its observation.
        at_stop: The same for the rows of one group at one stop time.
        mixed: Its trip was counted several times, and which rows go together is not known.
        tangled: It is mixed, and some of those times have rows that others lack.
    """

    record: Ints
    row: Ints
    opens: Bools
    at_stop: Ints
    mixed: Bools
    tangled: Bools

    @property
    def number(self) -> Ints:
        """Each row's observation, from 0."""
        return np.cumsum(self.opens) - 1

    def total(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give, for each row, the sum over its observation."""
        return np.bincount(self.number, values)[self.number]

    def evened(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give mixed rows their stop's mean, which adds up the same however they are paired."""
        mean = np.bincount(self.at_stop, values) / np.bincount(self.at_stop)
        return np.where(self.mixed, mean[self.at_stop], values)

    def so_far(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give, for each row, the sum over its observation up to and with it."""
        return pd.Series(values).groupby(self.number).cumsum().to_numpy()


def observations(group: Ints, row: Ints) -> Observations:
    """Split each group in which a stop comes more than once. A ``row`` of -1 is left out.

    A file that lists one observation after another starts anew wherever the bus would have to
    drive backwards. In any other order, the second row for a stop is of the second observation.
    """
    record = np.flatnonzero(row >= 0)
    record = record[np.argsort(group[record], kind="stable")]
    group, row = group[record], row[record]
    starts_anew = opens_group(group) | (row <= np.roll(row, 1))
    listing = pd.Series(starts_anew).groupby(group).cumsum().to_numpy() - 1
    at_stop = group_numbers(group, row)
    repeats = pd.Series(np.bincount(at_stop)[at_stop]).groupby(group)
    most, fewest = repeats.transform("max").to_numpy(), repeats.transform("min").to_numpy()
    mixed = np.bincount(group, starts_anew)[group] > most
    repeat = np.where(mixed, pd.Series(row).groupby(at_stop).cumcount(), listing)
    order = np.lexsort((row, repeat, group))
    return Observations(
        record=record[order],
        row=row[order],
        opens=opens_group(group[order], repeat[order]),
        at_stop=at_stop[order],
        mixed=mixed[order],
        tangled=(mixed & (fewest < most))[order],
    )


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


@dataclass(frozen=True)
class OnBoard:
    """The load on leaving, for each row of a table.

    Attributes:
        riders: NaN where there is none.
        underived: The rows with ons or offs from which no load follows, by cause.
        unbalanced: The load was added up on a trip that ends with most riders still on board.
    """

    riders: Floats
    underived: list[Check]
    unbalanced: Bools


@dataclass(frozen=True)
class _OnsAndOffs(Columns):
    """Riders getting on and off. Where a row has only one of the two, the other is 0."""

    on: Floats
    off: Floats
    has_on: Bools
    has_off: Bools

    @property
    def counted(self) -> Bools:
        return self.has_on | self.has_off


def departing_loads(table: Table, seen: Observations, timetable: Timetable) -> OnBoard:
    """Take the load as given; move an arriving one on; or add up those getting on and off."""
    riders = table["load" if "load" in table else "riders"].convert(values.numbers)
    doors = _ons_and_offs(table)
    to_add_up = np.isnan(riders) & doors.counted
    along = doors.take(seen.record)
    # In GTFS-ride, a load is the arriving one unless its type is 1.
    is_gtfs_ride = "load_type" in table or "loadcount" in map(heading_key, table.header)
    arriving = (table["load_type"].convert(values.whole_numbers) != 1) & is_gtfs_ride
    riders[seen.record] = _on_leaving(riders[seen.record], arriving[seen.record], along, seen)

    def of_table(marks: Bools) -> Bools:
        found = np.zeros(len(table), dtype=bool)
        found[seen.record] = marks
        return np.asarray(found & to_add_up)

    added = _added_up(along, seen, timetable)
    riders[seen.record] = np.where(to_add_up[seen.record], added.riders, riders[seen.record])
    at_no_stop = to_add_up & np.isnan(riders)
    underived = [(at_no_stop, _NO_LOAD + "that needs ons and offs by trip and stop", "")]
    underived += [(of_table(rows), cause, "") for rows, cause, _ in added.underived]
    return OnBoard(riders, underived, of_table(added.unbalanced))


def _ons_and_offs(table: Table) -> _OnsAndOffs:
    """Add up the doors. A negative count is a counter's way of saying that it has none."""

    def both_doors(column: str) -> tuple[Floats, Bools]:
        counts = np.array([table[c].convert(values.numbers) for c in (column, f"{column}_2")])
        return np.where(counts >= 0, counts, 0).sum(axis=0), np.asarray((counts >= 0).any(axis=0))

    (on, has_on), (off, has_off) = both_doors("boardings"), both_doors("alightings")
    return _OnsAndOffs(on, off, has_on, has_off)


def _on_leaving(load: Floats, arriving: Bools, doors: _OnsAndOffs, seen: Observations) -> Floats:
    """Move arriving loads on: by the ons and offs, or else to the load at the next stop."""
    follows = ~seen.opens & (seen.row == np.roll(seen.row, 1) + 1) & arriving
    at_next_stop = np.roll(np.where(follows, load, np.nan), -1)
    two_sided = (seen.total(doors.has_on) > 0) & (seen.total(doors.has_off) > 0)
    by_doors = np.maximum(load + (doors.on - doors.off) * two_sided, 0)
    use_doors = (doors.counted & two_sided) | np.isnan(at_next_stop)
    return np.where(arriving, np.where(use_doors, by_doors, at_next_stop), load)


def _added_up(doors: _OnsAndOffs, seen: Observations, timetable: Timetable) -> OnBoard:
    """Follow each observation from an empty bus, and see whether its sums can be believed."""
    on, off = seen.evened(doors.on), seen.evened(doors.off)
    load, ons, offs = seen.so_far(on - off), seen.total(on), seen.total(off)
    miscounted = np.maximum(_MISCOUNTED_RIDERS, _MISCOUNTED_SHARE * np.maximum(ons, offs))
    trip = np.searchsorted(timetable.first, seen.row, "right") - 1
    reaches_end = seen.total(seen.row == timetable.first[trip + 1] - 1) > 0

    # A farebox counts only boardings, and its file may have zeros for the rest.
    nobody_off = (ons > 0) & (offs == 0) & (reaches_end | ~doors.off.any())
    one_sided = (seen.total(doors.has_on) == 0) | (seen.total(doors.has_off) == 0) | nobody_off
    # Stops where nobody got on or off are often left out, but then the sums still agree.
    unbroken = seen.so_far(doors.counted) == seen.row - timetable.first[trip] + 1
    balanced = (np.abs(ons - offs) <= miscounted) & (seen.total(doors.counted) > 1)
    lowest = pd.Series(load).groupby(seen.number).transform("min").to_numpy()
    causes = (
        (seen.tangled, "repeats of the trip cannot be told apart; add a column service_date"),
        (one_sided, "the trip has only boardings, or only alightings"),
        (~unbroken & ~balanced, "earlier stops of the trip were not counted"),
        (lowest < -miscounted, "many more riders got off the trip than got on"),
    )
    return OnBoard(
        riders=np.maximum(load, 0),
        underived=[(rows, _NO_LOAD + cause, "") for rows, cause in causes],
        unbalanced=reaches_end & (ons - offs > np.maximum(miscounted, ons / 2)),
    )
