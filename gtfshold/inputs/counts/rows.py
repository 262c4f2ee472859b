"""What rows of loads and of transfers have in common: routes, times of day and bad values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.counts.ridership import ALL_DAY_S
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import NUMBERS
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.table import Column, Table

NO_BAND = "the time band is not two times, such as 06:00 and 09:00"


@dataclass(frozen=True)
class TimeBands:
    """The times of day that each row speaks of: the whole day, where it gives none."""

    from_s: Ints
    until_s: Ints
    unreadable: Bools


def time_bands(table: Table) -> TimeBands:
    """Read ``from`` and ``until``, or both from one column, as in 06:00-09:00."""
    if "time_band" in table and "from" not in table and len(table):
        parts = pd.Series(table["time_band"].text(), dtype=str).str.partition("-")
        start, end = (values.times(values.as_text(parts[n].str.strip())) for n in (0, 2))
    else:
        start, end = (table[column].convert(values.times) for column in ("from", "until"))
    past_midnight = end <= start
    return TimeBands(
        from_s=np.maximum(start, 0),
        until_s=np.where(end < 0, ALL_DAY_S, end + values.DAY_S * past_midnight),
        unreadable=(start == values.BAD) | (end == values.BAD),
    )


def match_routes(column: Column, timetable: Timetable) -> Ints:
    """Give each row's route, by its id or else its name, or -1."""
    return match_ids(column, timetable.routes["route_id"], timetable.routes["name"])


def is_no_count(riders: Floats) -> Bools:
    """Mark what is missing, negative or absurdly large."""
    return ~((riders >= 0) & (riders <= NUMBERS["onboard"].most))


def usable_rows(table: Table, faults: Faults, *checks: Check) -> Bools:
    """Set rows aside. Counts often reach beyond a feed, so only losing all of them stops."""
    already = len(faults.warnings)
    gone = faults.screen_leniently(table, *checks)
    if gone.all():
        causes = " ".join(faults.warnings[already:]) or "It has no rows."
        raise GtfsholdError(
            f"None of the counts in {table.name} can be used; check that they belong to this feed. "
            f"{causes}"
        )
    return ~gone
