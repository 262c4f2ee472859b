"""Making the page's data small, by holding each distinct text once. data.js undoes it."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pandas as pd

from gtfshold.analysis.sentences import Row

_CLOCK_TIME = re.compile(r"(\d\d:\d\d)")


def by_column(table: pd.DataFrame) -> dict[str, Any]:
    """Give each column as its distinct values, and a code for each row."""
    columns: dict[str, Any] = {}
    for name, column in table.items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        columns[str(name)] = {
            "values": [None if pd.isna(value) else value for value in distinct.tolist()],
            "codes": codes.tolist(),
        }
    return columns


def by_phrase(
    table: pd.DataFrame, sentence_of: Callable[[Row], str]
) -> tuple[list[str], list[list[int]]]:
    """Word every row: give the distinct phrases, and each sentence as a list of their codes.

    Sentences are cut at their clock times, since what lies between those repeats all day.
    """
    code_of: dict[str, int] = defaultdict(lambda: len(code_of))
    row = _Cursor(table)
    sentences = [
        [code_of[phrase] for phrase in _CLOCK_TIME.split(sentence_of(row.at(number)))]
        for number in range(len(table))
    ]
    return list(code_of), sentences


class _Cursor(Row):
    """One row of a table at a time. A column is converted only if it is asked for."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table, self._number = table, 0
        self._columns: dict[str, list[Any]] = {}

    def at(self, number: int) -> "_Cursor":
        self._number = number
        return self

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            self._columns[name] = self._table[name].tolist()
        return self._columns[name][self._number]

    def __iter__(self) -> Any:
        return iter(self._table.columns)

    def __len__(self) -> int:
        return len(self._table.columns)
