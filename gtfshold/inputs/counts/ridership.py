"""Counts as arrays: what the reader of counts gives, and the rules work from."""

from dataclasses import dataclass, field

import pandas as pd

ALL_DAY_S = 10**7


@dataclass
class Ridership:
    """Counts as read, a table for each file. A code of -1 leaves a column open.

    Attributes:
        loads: ``trip``, ``row``, ``route``, ``direction``, ``stop``, ``from_s``, ``until_s``
            and ``riders``, the load on leaving.
        transfers: ``hub``, ``from_route``, ``to_route``, ``from_s``, ``until_s``, ``riders``,
            and ``per_day``: the riders are a day's total, not those of each connection.
    """

    loads: list[pd.DataFrame] = field(default_factory=list)
    transfers: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
