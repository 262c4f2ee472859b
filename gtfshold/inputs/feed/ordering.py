"""Putting a timetable in an order that owes nothing to its ids.

The analysis settles ties by code. Scheduling software gives new ids at every export, so codes that
followed the ids would change a few rules of a timetable that had not changed at all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.threads import two_at_a_time


def in_own_order(timetable: Timetable) -> Timetable:
    """Order stops by position, routes by where they go, and trips by route and time."""
    if timetable.trips.empty:
        return timetable
    timetable = _with_stops(timetable, _stop_order(timetable))
    path = np.add.reduceat(timetable.stop, timetable.first[:-1], dtype=np.int64)
    timetable = _with_routes(timetable, _route_order(timetable, path))
    return with_trips(timetable, _trip_order(timetable, path))


def _stop_order(timetable: Timetable) -> Ints:
    """Stops in one spot go by name, and then by how much they are used."""
    keys = timetable.stops[["lat", "lon", "stop_name"]].assign(
        uses=np.bincount(timetable.stop, minlength=len(timetable.stops)),
        ends=np.bincount(timetable.stop[timetable.first[1:] - 1], minlength=len(timetable.stops)),
    )
    return keys.sort_values(keys.columns.tolist(), kind="stable").index.to_numpy()


def _route_order(timetable: Timetable, path: Ints) -> Ints:
    """``path`` is the sum of each trip's stops, which neither a new time nor a new name changes."""
    paths = pd.Series(path).groupby(timetable.trips["route"].to_numpy()).agg(["min", "max"])
    keys = paths.reindex(timetable.routes.index).join(timetable.routes[["name", "long_name"]])
    return keys.sort_values(keys.columns.tolist(), kind="stable").index.to_numpy()


def _trip_order(timetable: Timetable, path: Ints) -> Ints:
    first, last = timetable.first[:-1], timetable.first[1:] - 1
    times = np.add.reduceat(timetable.departure, first, dtype=np.int64)
    when = times, timetable.arrival[last], timetable.departure[first]
    return np.lexsort((*when, timetable.stop[first], path, timetable.trips["route"].to_numpy()))


def _with_stops(timetable: Timetable, order: Ints) -> Timetable:
    return replace(
        timetable,
        stops=_recoded(timetable.stops.take(order), order, "parent"),
        stop=np.argsort(order).astype(timetable.stop.dtype)[timetable.stop],
        transfers=_recoded(timetable.transfers, order, "from_stop", "to_stop"),
    )


def _with_routes(timetable: Timetable, order: Ints) -> Timetable:
    return replace(
        timetable,
        routes=timetable.routes.take(order).reset_index(drop=True),
        trips=_recoded(timetable.trips, order, "route"),
        transfers=_recoded(timetable.transfers, order, "from_route", "to_route"),
    )


def with_trips(timetable: Timetable, order: Ints) -> Timetable:
    """Keep some trips, in a new order. No frequency or transfer may name any other."""
    stops = np.diff(timetable.first)[order]
    first = np.concatenate([[0], np.cumsum(stops)])
    rows = np.repeat(timetable.first[order] - first[:-1], stops)
    rows += np.arange(len(rows))
    stop, sequence, arrival, departure, flags = two_at_a_time(
        lambda column: column.take(rows),
        (
            timetable.stop,
            timetable.sequence,
            timetable.arrival,
            timetable.departure,
            timetable.flags,
        ),
    )
    spells = _recoded(timetable.frequencies, order, "trip")
    transfers = _recoded(timetable.transfers, order, "from_trip", "to_trip")
    return replace(
        timetable,
        trips=timetable.trips.take(order).reset_index(drop=True),
        first=first,
        stop=stop,
        sequence=sequence,
        arrival=arrival,
        departure=departure,
        flags=flags,
        frequencies=spells.sort_values(["trip", "start_s"], ignore_index=True),
        transfers=transfers.sort_values(transfers.columns.tolist(), ignore_index=True),
    )


def _recoded(table: pd.DataFrame, order: Ints, *columns: str) -> pd.DataFrame:
    """Change some columns of codes to suit a new order. An absent code stays -1."""
    new = np.full(order.max(initial=0) + 2, -1)
    new[order] = np.arange(len(order))
    recoded = {column: new[table[column].to_numpy(dtype=int)] for column in columns}
    return table.assign(**recoded).reset_index(drop=True)
