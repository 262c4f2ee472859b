"""Counting bad rows, so that none is dropped without a word and too many stop the run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.table import Table
from gtfshold.wording import count, listed

TRUSTED_SHARE = 0.1  # More bad rows than this in one table stop the run,
FEW_ROWS = 5  # unless they are no more than this many, and under half of it.

_TOO_LONG = "more values than the header has columns"

Check = tuple[Bools, str, str]  # The bad rows, the cause, and the column to quote, if any.


@dataclass
class Faults:
    """The ``warnings`` about one input, and how many rows were set aside for each of ``causes``."""

    warnings: list[str] = field(default_factory=list)
    causes: Counter[str] = field(default_factory=Counter)
    _lost: Counter[str] = field(default_factory=Counter)

    def note(self, table: Table, rows: Bools | Ints, what: str, column: str = "") -> int:
        """Warn about rows that are still used, and count them. ``what`` follows "3 rows"."""
        at = np.flatnonzero(rows) if rows.dtype == bool else np.sort(rows).astype(int)
        if len(at):
            example = f", such as '{table[column].at(at[0])[:60]}'" if column in table else ""
            self._warn(table, table.rows[at], what + example)
        return len(at)

    def set_aside(
        self,
        table: Table,
        rows: Bools | Ints,
        cause: str,
        column: str = "",
        leniently: bool = False,
    ) -> None:
        """Warn about rows that are left out. Too many stop the run, unless ``leniently``."""
        self._count(table, self.note(table, rows, f"set aside: {cause}", column), cause, leniently)

    def screen(self, table: Table, *checks: Check, leniently: bool = False) -> Bools:
        """Set aside and mark the rows that fail any check, counting each row once."""
        gone = np.zeros(len(table), dtype=bool)
        for bad, cause, column in checks:
            self.set_aside(table, bad & ~gone, cause, column, leniently)
            gone |= bad
        return gone

    def check_shape(self, table: Table) -> None:
        """Account for the rows that the table reader could not split."""
        if table.too_long:
            way_out = "put quotation marks round a value that has a comma in it"
            self._warn(table, np.array(table.too_long), f"set aside: {_TOO_LONG}; {way_out}")
            self._count(table, len(table.too_long), _TOO_LONG, leniently=False)

    def about(self, table: Table) -> str:
        """Give the warnings so far on one table."""
        return " ".join(w for w in self.warnings if w.startswith(f"{table.name}: "))

    def _warn(self, table: Table, numbers: Ints, what: str) -> None:
        where = listed(map(str, numbers[:5])) + (", among others" if len(numbers) > 5 else "")
        rows = "row" if len(numbers) == 1 else "rows"
        self.warnings.append(f"{table.name}: {count(len(numbers), 'row')} {what} ({rows} {where}).")

    def _count(self, table: Table, more: int, cause: str, leniently: bool) -> None:
        self.causes[cause] += more
        if leniently or not more:
            return
        self._lost[table.name] += more
        lost, size = self._lost[table.name], len(table) + len(table.too_long)
        if lost > min(max(FEW_ROWS, TRUSTED_SHARE * size), max(size / 2, 2)):
            # Rows are unknown to one table when another lost them, and that is the one to mend.
            ours = self.about(table)
            roots = tuple(n for n in self._lost if f"not in {PurePath(n).stem.lower()}.txt" in ours)
            first = " ".join(w for w in self.warnings if w.startswith(roots) and " set aside" in w)
            raise GtfsholdError(
                (first and f"{first} Mend that first, as other rows refer to it. ")
                + f"{lost:,} of the {size:,} rows in {table.name} cannot be used, too many to "
                f"trust the result; mend them and run again. {ours}"
            )


def displaced(keys: pd.DataFrame, bad: Bools, worse: Sequence[NDArray[Any]] = ()) -> Bools:
    """Mark all but one of the rows that share a key. Rows that are ``bad`` anyway take no part.

    The one kept is lowest in ``worse``, whose first array counts most, and then first in the file.
    """
    found = np.zeros(len(keys), dtype=bool)
    if keys.duplicated().any():
        order = np.lexsort((np.arange(len(keys)), *reversed(worse)))
        order = order[~bad[order]]
        found[order] = keys.iloc[order].duplicated().to_numpy()
    return found
