"""Checking transfers.txt."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.repeats import displaced
from gtfshold.inputs.tables.table import Table
from gtfshold.inputs.tables.values import BAD

_ENDS = {f"{side}_{kind}": kind for side in ("from", "to") for kind in ("stop", "route", "trip")}
COLUMNS = ("transfer_type", "min_transfer_time", *(f"{end}_id" for end in _ENDS))


def read_transfers(
    table: Table, stops: pd.DataFrame, routes: pd.DataFrame, trips: pd.DataFrame, faults: Faults
) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Timetable.transfers``.

    Bad rows here only warn: extracts of larger feeds often keep rows for trips that they cut.
    Of two rows with one key the stricter is kept, so that a forbidden change stays forbidden.
    """
    if any(table.header) and "transfer_type" not in table:
        faults.warnings.append(
            f"{table.name} has no column transfer_type, so it declares no timed or forbidden "
            f"transfers: every row was read as type 0 ({table.headings()})."
        )
    known = {"stop": stops["stop_id"], "route": routes["route_id"], "trip": trips["trip_id"]}
    ends = {end: table[f"{end}_id"].lookup(known[kind]) for end, kind in _ENDS.items()}
    kind = table["transfer_type"].convert(values.whole_numbers)
    least_s = table["min_transfer_time"].convert(values.whole_numbers)
    frame = pd.DataFrame(
        {**ends, "type": np.maximum(kind, 0), "min_s": np.maximum(least_s, -1), "line": table.rows}
    )
    both_stops = (ends["from_stop"] >= 0) & (ends["to_stop"] >= 0)
    both_trips = (ends["from_trip"] >= 0) & (ends["to_trip"] >= 0)
    gone = faults.screen_leniently(
        table,
        *(_names_unknown(table, end, codes) for end, codes in ends.items()),
        ((kind == BAD) | (kind > 5), "transfer_type is not 0 to 5", ""),
        (least_s == BAD, "min_transfer_time is not whole seconds", ""),
        (~both_stops & ~both_trips, "a stop is missing", ""),
    )
    strictness = np.isin(kind, (1, 4, 5)) + 2 * (kind == 3)
    twice = displaced(frame[list(ends)], gone, worse=[-strictness, -kind, -least_s])
    gone |= faults.screen_leniently(table, (twice, "duplicate key", ""))
    return frame[~gone].sort_values(list(ends), ignore_index=True)


def _names_unknown(table: Table, end: str, codes: Ints) -> Check:
    column = f"{end}_id"
    return (codes < 0) & ~table[column].blank(), f"unknown {_ENDS[end]} in {column}", column
