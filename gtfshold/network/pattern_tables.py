"""Sparse tables with a row for each pattern, such as which hubs it serves."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from gtfshold.arrays import Ints

Table: TypeAlias = "sparse.csr_array[np.int32]"


def table(rows: Ints, columns: Ints, shape: tuple[int, int], values: Ints | None = None) -> Table:
    """Add up the values given for each cell, or else count how often it is named."""
    values = np.ones(len(rows), np.int32) if values is None else values.astype(np.int32)
    return sparse.csr_array((values, (rows, columns)), shape=shape)


def cells(matrix: Table, rows: Ints, columns: Ints) -> Ints:
    """Read a table at pairs of positions."""
    return np.asarray(matrix[rows, columns]) if len(rows) else np.zeros(0, dtype=int)
