"""What transfers.txt says about a change, by the specification's order of specificity."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, distinct, pack
from gtfshold.inputs.feed.timetable import Timetable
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
    found = np.full(len(changes), len(rows))
    stated, wanted = rows[KEY].to_numpy(dtype=int), changes[KEY].to_numpy(dtype=int)
    form = (stated >= 0) @ 2 ** np.arange(len(KEY))
    for each in distinct(form) if len(changes) else ():
        some = np.flatnonzero(form == each)
        both = np.concatenate([stated[some], wanted])[:, stated[some[0]] >= 0]
        key = np.zeros(len(both), dtype=int)
        for column in both.T:
            key = pd.factorize(pack(key, column, 2**31))[0]
        first = np.full(key.max() + 1, len(rows))
        np.minimum.at(first, key[: len(some)], some)
        found = np.minimum(found, first[key[len(some) :]])
    return np.where(found < len(rows), found, -1)
