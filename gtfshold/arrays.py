"""Whole-array helpers for rows that come in groups."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Columns:
    """A typed table: a record whose fields are all arrays of one length."""

    def columns(self) -> dict[str, NDArray[Any]]:
        """Give the fields by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: Ints | Bools) -> Self:
        """Keep some rows."""
        return type(self)(*(column[rows] for column in self.columns().values()))

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """Put the rows of several tables one after another."""
        columns = zip(*(part.columns().values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Spell out ``range(start, start + count)`` for each pair: (which pair, the number)."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - (np.cumsum(counts) - counts))[owner]


def opens_group(*keys: NDArray[Any]) -> Bools:
    """Mark each row whose keys differ from those of the row before."""
    opens = np.zeros(len(keys[0]), dtype=bool)
    opens[:1] = True
    for key in keys:
        opens[1:] |= key[1:] != key[:-1]
    return opens


def place_in_group(group: Ints) -> Ints:
    """Number each group's rows from 0, in the order in which they come."""
    order = np.argsort(group, kind="stable")
    opens = opens_group(group[order])
    place = np.empty(len(group), dtype=int)
    place[order] = np.arange(len(group)) - np.flatnonzero(opens)[np.cumsum(opens) - 1]
    return place


def distinct(*values: NDArray[Any]) -> NDArray[Any]:
    """Give the distinct values of some arrays, sorted. ``np.unique`` hashes, fifty times slower."""
    found = np.sort(np.concatenate([np.ravel(each) for each in values]))
    return found[opens_group(found)]


def best_in_group(group: Ints, *preferences: NDArray[Any]) -> Ints:
    """Find each group's row with the lowest preferences, the first preference counting most."""
    order = np.lexsort((*reversed(preferences), group))
    return order[opens_group(group[order])]


def adding(group: Ints, weight: Floats | float = 1.0, groups: int = 0) -> Any:
    """Give the matrix that adds up weighted rows by group."""
    shape, rows = (max(groups, group.max(initial=-1) + 1), len(group)), np.arange(len(group))
    return scipy.sparse.csr_array((weight * np.ones(len(rows)), (group, rows)), shape)


def pack(high: Ints, low: Ints, size: int) -> Ints:
    """Make one sortable key of two, where ``0 <= low < size``."""
    return high.astype(np.int64) * size + low


def matches(sorted_keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Join on equal keys: (row of ``wanted``, row of ``sorted_keys``) for every match."""
    return between(sorted_keys, wanted, wanted)


def join(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Join on equal keys in any order: (row of ``wanted``, row of ``keys``) for every match."""
    order = np.argsort(keys, kind="stable")
    which, at = matches(keys[order], wanted)
    return which, order[at]


def between(sorted_keys: Ints, low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Join on ranges: (row of ``low``, row of ``sorted_keys``) where low <= key <= high."""
    first = np.searchsorted(sorted_keys, low, "left")
    return ranges(first, np.maximum(np.searchsorted(sorted_keys, high, "right") - first, 0))


def find(sorted_keys: Ints, wanted: Ints) -> Ints:
    """Give the first row that holds each wanted key, or -1."""
    if not len(sorted_keys):
        return np.full(len(wanted), -1)
    at = np.minimum(np.searchsorted(sorted_keys, wanted), len(sorted_keys) - 1)
    return np.where(sorted_keys[at] == wanted, at, -1)


def group_numbers(*keys: Ints) -> Ints:
    """Number the distinct combinations of some keys, from 0 and in their sorted order."""
    order = np.lexsort(keys[::-1])
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = np.cumsum(opens_group(*(key[order] for key in keys))) - 1
    return numbers


def first_of_each(*keys: Ints) -> Bools:
    """Mark the first row with each combination of keys."""
    return np.asarray(place_in_group(group_numbers(*keys)) == 0)
