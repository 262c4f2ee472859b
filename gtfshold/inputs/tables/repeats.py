"""Choosing among rows with the same key, so that a stale one never displaces a good one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import Bools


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
