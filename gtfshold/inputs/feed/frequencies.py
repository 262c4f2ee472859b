"""Checking frequencies.txt."""

import pandas as pd

from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.repeats import displaced
from gtfshold.inputs.tables.table import Table


def read_frequencies(table: Table, trips: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Timetable.frequencies``."""
    trip = table["trip_id"].lookup(trips["trip_id"])
    start, end = (table[column].convert(values.times) for column in ("start_time", "end_time"))
    headway = table["headway_secs"].convert(values.whole_numbers)
    exact = table["exact_times"].convert(values.whole_numbers) == 1
    frame = pd.DataFrame(
        {"trip": trip, "start_s": start, "end_s": end, "headway_s": headway, "exact": exact}
    )
    faults.note(table, trip < 0, "set aside: unknown or unusable trip", "trip_id")
    gone = faults.screen(
        table,
        ((start < 0) | (end < start), "start_time and end_time are not times in order", ""),
        (headway < 10, "headway_secs is not a whole number from 10 up", "headway_secs"),
    )
    gone |= trip < 0
    gone |= faults.screen(table, (displaced(frame[["trip", "start_s"]], gone), "duplicate key", ""))
    return frame[~gone].sort_values(["trip", "start_s"], ignore_index=True)
