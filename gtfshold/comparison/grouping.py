"""Putting rows in groups, whose order is that of their first rows."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import pandas as pd

from gtfshold.arrays import Ints

_Item = TypeVar("_Item")


def grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    """Gather the items that have the same key."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def rows_by(table: pd.DataFrame, *columns: str) -> dict[Any, Ints]:
    """Give the rows of each value of a column, or of each tuple of several."""
    return dict(table.groupby(list(columns), sort=False).indices)  # type: ignore[arg-type]
