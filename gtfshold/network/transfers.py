"""What transfers.txt says about a change, by the specification's order of specificity."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, best_in_group
from gtfshold.inputs.timetable import Timetable
from gtfshold.network.hubs import stations

TIMED, NEEDS_TIME, FORBIDDEN, STAY_SEATED, SAME_VEHICLE = 1, 2, 3, 4, 5
KEY = ["from_stop", "to_stop", "from_route", "to_route", "from_trip", "to_trip"]


def transfer_rows(timetable: Timetable, ignore_declared: bool) -> pd.DataFrame:
    """Give the feed's rows with stations spelt out as their stops, the most specific first."""
    rows = timetable.transfers
    rows = rows[rows["type"] != TIMED].copy() if ignore_declared else rows.copy()
    station = stations(timetable)
    child = np.flatnonzero(station != np.arange(len(station)))
    rows["stations"] = 0
    for side in ("from", "to"):
        rows.loc[rows[f"{side}_trip"] >= 0, f"{side}_route"] = -1  # A trip implies its route.
        stop = f"{side}_stop"
        below = rows.merge(pd.DataFrame({stop: station[child], "child": child}), on=stop)
        below = below.assign(**{stop: below["child"]}, stations=below["stations"] + 1)
        rows = pd.concat([rows, below.drop(columns="child")], ignore_index=True)
    given = (rows[KEY] >= 0).to_numpy()
    specificity = given @ np.array([1, 1, 10, 10, 100, 100])
    order = np.lexsort((-rows["type"].to_numpy(), rows["stations"].to_numpy(), -specificity))
    return rows.take(order).reset_index(drop=True)


def applying(rows: pd.DataFrame, changes: pd.DataFrame) -> Ints:
    """Give the position of the row that applies to each change (with ``KEY`` columns), or -1."""
    found = np.full(len(changes), -1)
    given = (rows[KEY] >= 0).to_numpy()
    left = changes[KEY].astype(np.int64).assign(change=np.arange(len(changes)))
    right = rows[KEY].astype(np.int64).assign(row=np.arange(len(rows)))
    hits = [
        left.merge(right[(given == mask).all(axis=1)], on=np.array(KEY)[mask].tolist())
        for mask in np.unique(given, axis=0)
    ]
    if hits:
        change, row = pd.concat([hit[["change", "row"]] for hit in hits]).to_numpy().T
        best = best_in_group(change, row)
        found[change[best]] = row[best]
    return found
