"""Sorting rows of counts into observations: one bus, on one trip, once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Ints, opens_group
from gtfshold.inputs.counts.days import same_day
from gtfshold.inputs.tables.table import Table


@dataclass(frozen=True)
class Occasions:
    """What a file says of when each row was counted.

    Attributes:
        group: From 0, the same for the rows of one trip, date and performed trip.
        key: The same for one date and performed trip in any file; 0 for a row with no date.
    """

    group: Ints
    key: Ints


def occasions(table: Table, trip: Ints, date_order: str) -> Occasions:
    """Tell repeats of a trip apart as far as the file's columns do."""
    day = same_day(table["service_date"], date_order)
    performed = table["trip_id_performed"].convert(
        lambda ids: pd.util.hash_array(ids.to_numpy(zero_copy_only=False)).view(np.int64)
    )
    return Occasions(group_numbers(trip, day, performed), np.where(day == 0, 0, day ^ performed))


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


def group_numbers(*keys: Ints) -> Ints:
    """Number the distinct combinations of some keys, from 0 and in their sorted order."""
    order = np.lexsort(keys[::-1])
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(opens_group(*(key[order] for key in keys))) - 1
    return numbers
