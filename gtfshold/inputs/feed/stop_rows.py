"""Finding which of a trip's stop times a record speaks of."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints, best_in_group, distinct, find, matches, pack, ranges
from gtfshold.inputs.feed.joining import feeder_ids
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables.values import within_day


def find_rows(
    timetable: Timetable, trip: Ints, sequence: Ints, stop: Ints, time_s: Floats | None
) -> Ints:
    """Give each record's stop time row, or -1. Any of its codes may be -1.

    The sequence number counts if the stop agrees or is not given. Otherwise the stop does; where
    a loop stops there twice, the row nearest to the time of day in ``time_s``, or else the first.
    """
    trips = distinct(trip[trip >= 0])
    which, rows = ranges(timetable.first[trips], np.diff(timetable.first)[trips])
    owner, rows = trips[which], np.append(rows, -1)
    keys = pack(owner, timetable.sequence[rows[:-1]], 2**31)
    found = rows[np.where(sequence >= 0, find(keys, pack(trip, sequence, 2**31)), -1)]
    found[(stop >= 0) & (timetable.stop[found] != stop)] = -1

    rest = np.flatnonzero((found < 0) & (stop >= 0) & (trip >= 0))
    keys = pack(owner, timetable.stop[rows[:-1]], 2**31)
    order = np.argsort(keys, kind="stable")
    record, at = matches(keys[order], pack(trip[rest], stop[rest], 2**31))
    row = rows[order[at]]
    if len(record) > len(distinct(record)):
        due = timetable.departure[row]
        away = row if time_s is None else np.abs(within_day(due - time_s[rest[record]]))
        best = best_in_group(record, np.nan_to_num(away), row)
        record, row = record[best], row[best]
    found[rest[record]] = row
    return found


def rule_rows(timetable: Timetable, rules: pd.DataFrame, side: str) -> tuple[Ints, Ints]:
    """Give the trip and the stop time row of each rule's "from" or "to" side."""
    ids = feeder_ids(rules, "from_trip_id") if side == "from" else rules["to_trip_id"]
    trip = pd.Index(timetable.trips["trip_id"]).get_indexer(pd.Index(ids))
    sequence = rules[f"{side}_stop_sequence"].to_numpy()
    return trip, find_rows(timetable, trip, sequence, np.full(len(trip), -1), None)
