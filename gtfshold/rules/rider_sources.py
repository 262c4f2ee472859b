"""Where each figure of riders comes from, and finding the count that speaks for it."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Floats, Ints
from gtfshold.inputs.settings import Settings

SOURCES = (
    "assumed (default)",
    "assumed (your settings)",
    "assumed (from your boardings)",
    "assumed (from your transfer share)",
    "assumed (none: it leads back)",
    "counted (route)",
    "counted (trip)",
    "counted (trip and stop)",
    "counted",
)
_WIDER_THAN_ANY_HOURS = 10**8


class RiderSource(IntEnum):
    """A place in ``SOURCES``."""

    DEFAULT = 0
    SETTINGS = 1
    BOARDINGS = 2
    TRANSFER_SHARE = 3
    LEADS_BACK = 4
    ROUTE_COUNT = 5
    TRIP_COUNT = 6
    STOP_COUNT = 7
    TRANSFER_COUNT = 8


@dataclass(frozen=True)
class Sourced(Columns):
    """Numbers of riders, and the :class:`RiderSource` of each."""

    riders: Floats
    source: Ints

    def put(self, rows: Bools | Ints, riders: Floats | float, source: RiderSource) -> None:
        """Replace some of the figures."""
        self.riders[rows], self.source[rows] = riders, source


def set_or_default(settings: Settings, key: str, overridden: Bools) -> Ints:
    """Give the source of a setting's value in each place."""
    is_set = overridden | (settings.source(key) != "default")
    return np.where(is_set, RiderSource.SETTINGS, RiderSource.DEFAULT)


def narrowest_count(
    counts: pd.DataFrame, wanted: pd.DataFrame, time_s: Ints, keys: list[str]
) -> pd.DataFrame:
    """Give, for each wanted row that has any, the mean of the counts that name it most closely.

    A count must have the same ``keys``. It may leave its other columns open, as -1.
    """
    counts = counts.groupby([c for c in counts if c != "riders"], as_index=False).mean()
    optional = [column for column in counts if column in wanted and column not in keys]
    both = wanted.assign(wanted=np.arange(len(wanted)), time_s=time_s).merge(
        counts.assign(count=np.arange(len(counts))), on=keys, suffixes=("", "_named")
    )
    fits = (both["time_s"] >= both["from_s"]) & (both["time_s"] < both["until_s"])
    both["breadth"] = both["until_s"] - both["from_s"]
    for column in optional:
        left_open = both[f"{column}_named"] < 0
        fits &= left_open | (both[f"{column}_named"] == both[column])
        both["breadth"] += _WIDER_THAN_ANY_HOURS * left_open
    both = both[fits].sort_values(["breadth", "count"]).drop_duplicates("wanted")
    return both.set_index("wanted")
