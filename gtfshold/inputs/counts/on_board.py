"""Working out how many riders are on board when a bus leaves a stop."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints, opens_group
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table


def departing_load(table: Table, trip: Ints, row: Ints) -> Floats:
    """Take the load as given; move an arriving one on; or add up those getting on and off."""
    load = table["load" if "load" in table else "riders"].convert(values.numbers)
    counts = [table[c].convert(values.numbers) for c in ("boardings", "alightings")]
    counted = ~np.isnan(counts).all(axis=0)
    more = [table[c].convert(values.numbers) for c in ("boardings_2", "alightings_2")]
    on, off = np.nan_to_num(counts) + np.nan_to_num(more)
    day = table["service_date"].codes
    order = np.lexsort((row, trip, day))
    opens = opens_group(day[order], trip[order])
    # In GTFS-ride, a load with no type is the arriving one.
    if "load_type" in table or "loadcount" in map(heading_key, table.header):
        arriving = table["load_type"].convert(values.whole_numbers) != 1
        at_next = np.full(len(load), np.nan)
        follows = ~opens[1:] & (np.diff(row[order]) == 1) & arriving[order][1:]
        at_next[order[:-1][follows]] = load[order][1:][follows]
        moved = np.where(counted | np.isnan(at_next), np.maximum(load + on - off, 0), at_next)
        load = np.where(arriving, moved, load)
    running = np.zeros(len(load))
    running[order] = pd.Series((on - off)[order]).groupby(np.cumsum(opens)).cumsum()
    return np.where(np.isnan(load) & counted & (row >= 0), np.maximum(running, 0), load)
