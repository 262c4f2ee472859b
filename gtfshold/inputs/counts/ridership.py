"""Counts as arrays: what the reader of counts gives, and the rules work from."""

from dataclasses import dataclass, field

import pandas as pd

ALL_DAY_S = 10**7
ANY_DAY, WEEKDAY, SATURDAY, SUNDAY = -1, 0, 1, 2  # The codes of ``day_type``.


@dataclass
class Ridership:
    """Counts as read. A code of -1 leaves a column open. No table is empty.

    Each row is one observation, so rows for the same thing are to be averaged.

    Attributes:
        loads: ``trip``, ``row``, ``route``, ``direction``, ``stop``, ``from_s``, ``until_s``,
            ``day_type`` (open for a count by trip) and ``riders``, the load on leaving.
        transfers: ``hub``, ``from_route``, ``to_route``, ``from_s``, ``until_s``, ``day_type``,
            ``riders``, and ``per_day``: the riders are a day's total, not each connection's.
    """

    loads: list[pd.DataFrame] = field(default_factory=list)
    transfers: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
