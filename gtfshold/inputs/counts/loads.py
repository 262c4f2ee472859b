"""Reading counts of riders on board, by trip or by route."""

import numpy as np
import pandas as pd

from gtfshold.inputs.counts.on_board import departing_load
from gtfshold.inputs.counts.ridership import ALL_DAY_S
from gtfshold.inputs.counts.rows import NO_BAND, is_no_count, match_routes, time_bands, usable_rows
from gtfshold.inputs.feed.stop_rows import find_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Table

_FULL_BUS = 200


def read_loads(table: Table, timetable: Timetable, faults: Faults) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Ridership.loads``."""
    by_trip = ~table["trip_id"].blank()
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    route = match_routes(table["route_id"], timetable)
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    row = find_rows(timetable, trip, sequence, stop, None)
    at_stop = ~table["stop_id"].blank() | (sequence >= 0)
    riders = departing_load(table, trip, row)
    direction = table["direction"].convert(values.whole_numbers)
    one_way = np.isin(direction, (0, 1))
    bands = time_bands(table)
    usable = usable_rows(
        table,
        faults,
        (table["record_use"].convert(values.whole_numbers) == 1, "marked as having no counts", ""),
        (by_trip & (trip < 0), "unknown trip, not in the feed", "trip_id"),
        (~by_trip & (route < 0), "unknown route, not in the feed", "route_id"),
        (at_stop & np.where(by_trip, row < 0, stop < 0), "the trip or feed has no such stop", ""),
        (~by_trip & bands.unreadable, NO_BAND, ""),
        (is_no_count(riders), "the load is not a number from 0 to 5,000", ""),
    )
    worded = usable & ~by_trip & ~table["direction"].blank() & ~one_way
    faults.note(
        table, worded, "used for both ways, as the direction is not the feed's 0 or 1", "direction"
    )
    faults.note(
        table,
        usable & (riders > _FULL_BUS),
        "with more riders than a bus holds; a load is those on board at once, not a day's total",
    )
    return pd.DataFrame(
        {
            "trip": trip,
            "row": row,
            "route": np.where(by_trip, -1, route),
            "direction": np.where(by_trip | ~one_way, -1, direction),
            "stop": np.where(by_trip, -1, stop),
            "from_s": np.where(by_trip, 0, bands.from_s),
            "until_s": np.where(by_trip, ALL_DAY_S, bands.until_s),
            "riders": riders,
        }
    )[usable]
