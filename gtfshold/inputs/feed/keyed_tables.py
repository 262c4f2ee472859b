"""Checking the tables that have a row for each id: stops, routes and trips."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.repeats import displaced
from gtfshold.inputs.tables.table import Table


def read_stops(table: Table, faults: Faults) -> pd.DataFrame:
    """Give ``Timetable.stops``, with each one's ``row`` in the table."""
    lat, lon = (table[column].convert(values.numbers) for column in ("stop_lat", "stop_lon"))
    placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    names = np.where(
        table["stop_name"].blank(), table["stop_id"].text(), table["stop_name"].names().text()
    )
    columns: dict[str, object] = {
        "stop_code": table["stop_code"].text(),
        "stop_name": names,
        "lat": np.where(placed, lat, np.nan),
        "lon": np.where(placed, lon, np.nan),
    }
    stops = _keyed(table, "stop_id", columns, faults, stale=~placed)
    parent = table["parent_station"].lookup(stops["stop_id"])
    orphan = (parent < 0) & ~table["parent_station"].blank()
    faults.note(table, orphan, "whose parent_station is not in stops.txt", "parent_station")
    return stops.assign(parent=parent[stops["row"]])


def read_routes(table: Table, faults: Faults) -> pd.DataFrame:
    """Give ``Timetable.routes``."""
    name = table["route_id"].text()
    for column in (table["route_long_name"], table["route_short_name"]):
        name = np.where(column.blank(), name, column.names().text())
    color = pd.Series(table["route_color"].text(), dtype=str)
    columns: dict[str, object] = {
        "name": name,
        "long_name": table["route_long_name"].names().text(),
        "route_type": table["route_type"].convert(values.whole_numbers),
        "color": color.where(color.str.fullmatch("[0-9A-Fa-f]{6}"), ""),
    }
    return _keyed(table, "route_id", columns, faults).drop(columns="row")


def read_trips(
    table: Table, routes: pd.DataFrame, services: list[str], faults: Faults
) -> pd.DataFrame:
    """Give the trips of known routes, as in ``Timetable.trips``, with each one's ``row``."""
    route = table["route_id"].lookup(routes["route_id"])
    faults.set_aside(table, route < 0, "unknown route, not in routes.txt", "route_id")
    direction = table["direction_id"].convert(values.whole_numbers)
    columns: dict[str, object] = {
        "route": route,
        "service_id": table["service_id"].series(),
        "direction": np.where(np.isin(direction, (0, 1)), direction, -1),
        "block_id": table["block_id"].series(),
        "headsign": table["trip_headsign"].names().series(),
    }
    undated = table["service_id"].lookup(services) < 0
    return _keyed(table, "trip_id", columns, faults, gone=route < 0, stale=undated)


def _keyed(
    table: Table,
    key: str,
    columns: dict[str, object],
    faults: Faults,
    *,
    gone: Bools | bool = False,
    stale: Bools | None = None,
) -> pd.DataFrame:
    """Make a table with one row per id, sorted by it.

    Rows that are ``gone`` were set aside already. A ``stale`` one yields to another with its id.
    """
    frame = pd.DataFrame({key: table[key].series(), **columns, "row": np.arange(len(table))})
    blank = table[key].blank() & np.logical_not(gone)
    twice = displaced(frame[[key]], blank | gone, [] if stale is None else [stale])
    faults.set_aside(table, blank, f"no {key}")
    faults.set_aside(table, twice, f"duplicate {key}", key)
    return frame[~(blank | gone | twice)].sort_values(key, ignore_index=True)
