"""Columns of text, made from codes without writing each row in Python."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Ints, distinct, pack
from gtfshold.wording import gtfs_time


def coded(values: Any, codes: Ints) -> pa.Array:
    """Give ``values[codes]``, holding each value that is used once."""
    values = values if isinstance(values, pa.Array) else pa.array(values, pa.string())
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    used = np.zeros(len(values), dtype=bool)
    used[codes] = True
    # With a value twice in a dictionary, Parquet's bytes differ from one run to the next.
    kept = values.filter(pa.array(used)).cast(pa.string()).dictionary_encode()
    return kept.take((np.cumsum(used, dtype=np.int32) - 1)[codes])


def clock_times(seconds: Ints) -> pa.Array:
    """Write seconds as HH:MM:SS; a time before the day's start is on the day before's clock."""
    times, codes = np.unique(np.where(seconds < 0, seconds % 86_400, seconds), return_inverse=True)
    return coded([gtfs_time(time) for time in times.tolist()], codes)


def joined(*parts: pa.Array | str) -> pa.Array:
    """Join columns and fixed words, row by row."""
    plain = (part if isinstance(part, str) else part.cast(pa.string()) for part in parts)
    return pc.binary_join_element_wise(*plain, "")


def lists(values: Any, group: Ints, codes: Ints) -> pa.Array:
    """List each group's distinct values in the order of their codes. No group may be empty."""
    group, codes = np.divmod(distinct(pack(group, codes, len(values))), len(values))
    offsets = np.searchsorted(group, np.arange(group[-1] + 2)).astype(np.int32)
    items = pa.ListArray.from_arrays(offsets, coded(values, codes).cast(pa.string()))
    return pc.binary_join(items, ", ")
