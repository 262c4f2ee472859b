"""Looking stops up: their stations, and those that the settings name."""

import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.hub_names import as_typed
from gtfshold.wording import suggestion


def stations(timetable: Timetable) -> Ints:
    """Give each stop's topmost station, or the stop itself."""
    parent = timetable.stops["parent"].to_numpy()
    up = np.where(parent < 0, np.arange(len(parent)), parent)
    return np.asarray(up[up])


def stop_positions(timetable: Timetable) -> Floats:
    """Give each stop's :func:`geometry.positions`, or failing that its station's."""
    stops = timetable.stops
    where = geometry.positions(stops["lat"].to_numpy(), stops["lon"].to_numpy())
    return np.where(np.isnan(where), where[stations(timetable)], where)


def stop_codes(ids: list[str], timetable: Timetable, where: str) -> Ints:
    """Look up the stops that the settings name."""
    codes = pd.Index(timetable.stops["stop_id"]).get_indexer(pd.Index(ids)) if ids else []
    for name, code in zip(ids, codes, strict=True):
        if code < 0:
            by_name = timetable.stops.loc[
                timetable.stops["stop_name"].map(as_typed) == as_typed(name), "stop_id"
            ]
            hint = f" Did you mean its stop_id, '{by_name.iloc[0]}'?" if len(by_name) else ""
            raise GtfsholdError(
                f"{where}: the feed has no stop_id '{name}'."
                + (hint or suggestion(name, timetable.stops["stop_id"].tolist()))
            )
    return np.asarray(codes, dtype=int)
