"""Reading and checking a feed's tables."""

import datetime as dt
from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed import stop_times
from gtfshold.inputs.feed.files import FeedFiles
from gtfshold.inputs.feed.timetable import WEEKDAYS, Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Table, split_table
from gtfshold.inputs.tables.values import BAD
from gtfshold.threads import meanwhile
from gtfshold.wording import listed

_ENDS = [(side, kind) for side in ("from", "to") for kind in ("stop", "route", "trip")]

# Each table's required columns, then its optional ones.
_COLUMNS: dict[str, tuple[Sequence[str], Sequence[str]]] = {
    "stops": (["stop_id"], ["stop_code", "stop_name", "stop_lat", "stop_lon", "parent_station"]),
    "routes": (["route_id"], ["route_short_name", "route_long_name", "route_type", "route_color"]),
    "trips": (["trip_id", "route_id", "service_id"], ["direction_id", "block_id", "trip_headsign"]),
    "stop_times": (["trip_id", "stop_sequence"], stop_times.COLUMNS),
    "agency": ([], ["agency_name", "agency_timezone"]),
    "calendar": (["service_id", *WEEKDAYS, "start_date", "end_date"], []),
    "calendar_dates": (["service_id", "date", "exception_type"], []),
    "frequencies": (["trip_id", "start_time", "end_time", "headway_secs"], ["exact_times"]),
    "transfers": ([], ["transfer_type", "min_transfer_time", *(f"{s}_{k}_id" for s, k in _ENDS)]),
}
_REQUIRED = ("stops", "routes", "trips", "stop_times")


def read_timetable(feed: FeedFiles, *, encoding: str = "", date_order: str = "") -> Timetable:
    """Read the tables and columns that the analysis needs, setting bad rows aside."""
    missing = [f"{name}.txt" for name in _REQUIRED if not feed.table(name)]
    if not feed.table("calendar") and not feed.table("calendar_dates"):
        missing.append("calendar.txt or calendar_dates.txt")
    if missing:
        raise GtfsholdError(
            f"{feed.label} has no {listed(missing, 'and no')}, which every GTFS feed needs; export "
            "the feed again with all its tables."
        )
    faults = Faults()
    decoder = Decoder(encoding, faults.warnings)

    def split(name: str) -> Callable[[Decoder], Table]:
        if not (file := feed.table(name)):
            return lambda _: Table(f"{name}.txt", [], {}, np.zeros(0, dtype=int), [])
        return split_table(file, dict.fromkeys(chain(*_COLUMNS[name]), ()))

    largest = meanwhile(split, "stop_times")

    def read(name: str) -> Table:
        table = (largest.result() if name == "stop_times" else split(name))(decoder)
        if any(table.header) or name in _REQUIRED:
            table.require(*_COLUMNS[name][0])
        faults.check_shape(table)
        return table

    stop_table, route_table = read("stops"), read("routes")
    stops, routes = _stops(stop_table, faults), _routes(route_table, faults)
    calendar, calendar_dates = _calendars(
        read("calendar"), read("calendar_dates"), date_order, faults
    )
    trip_table = read("trips")
    trips = _trips(trip_table, routes, faults)
    table = read("stop_times")
    if not any(column in table for column in stop_times.ON_DEMAND):
        table.require("stop_id", "arrival_time" if "arrival_time" in table else "departure_time")
    times, on_demand = stop_times.read_stop_times(table, trips, stops, faults)
    del table

    size = np.bincount(times.trip, minlength=len(trips))
    flexible = np.isin(np.arange(len(trips)), on_demand)
    rows = trips.pop("row").to_numpy()
    faults.note(trip_table, rows[(size == 0) & ~flexible], "set aside: no stop times", "trip_id")
    services = [table["service_id"] for table in (calendar, calendar_dates) if table is not None]
    idle = ~trips["service_id"].isin(pd.concat(services).unique() if services else []).to_numpy()
    faults.note(trip_table, rows[idle], "with a service in neither calendar file", "service_id")
    used = np.bincount(times.stop, minlength=len(stops)) > 0
    rows = stops.pop("row").to_numpy()[used & stops["lat"].isna().to_numpy()]
    faults.note(
        stop_table,
        rows,
        "whose position is blank, 0,0 or impossible and was set aside, so that only parent_station "
        "and transfers.txt can join the stop to a hub",
        "stop_id",
    )
    trips = trips[size > 0].reset_index(drop=True)
    agency = read("agency")
    return Timetable(
        stops=stops,
        routes=routes,
        trips=trips,
        first=np.concatenate([[0], np.cumsum(size[size > 0])]),
        stop=times.stop,
        sequence=times.sequence,
        arrival=times.arrival,
        departure=times.departure,
        flags=times.flags,
        frequencies=_frequencies(read("frequencies"), trips, faults),
        transfers=_transfers(read("transfers"), stops, routes, trips, faults),
        calendar=calendar,
        calendar_dates=calendar_dates,
        name=listed(sorted(set(agency["agency_name"].text()) - {""}), most=2),
        timezone=min(set(agency["agency_timezone"].text()) - {""}, default=""),
        code_page=decoder.code_page,
        on_demand_trips=int((flexible & (size == 0)).sum()),
        warnings=tuple(faults.warnings),
    )


def _keyed(table: Table, key: str, columns: dict[str, object], faults: Faults) -> pd.DataFrame:
    """Make a table with one row per id, sorted by it."""
    frame = pd.DataFrame({key: table[key].series(), **columns, "row": np.arange(len(table))})
    blank = table[key].blank()
    twice = frame[key].duplicated().to_numpy() & ~blank
    faults.set_aside(table, blank, f"no {key}")
    faults.set_aside(table, twice, f"duplicate {key}", key)
    return frame[~blank & ~twice].sort_values(key, ignore_index=True)


def _stops(table: Table, faults: Faults) -> pd.DataFrame:
    lat, lon = (table[column].convert(values.numbers) for column in ("stop_lat", "stop_lon"))
    placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    names = np.where(table["stop_name"].blank(), table["stop_id"].text(), table["stop_name"].text())
    columns: dict[str, object] = {
        "stop_code": table["stop_code"].text(),
        "stop_name": [" ".join(name.split()) for name in names],
        "lat": np.where(placed, lat, np.nan),
        "lon": np.where(placed, lon, np.nan),
    }
    stops = _keyed(table, "stop_id", columns, faults)
    parent = table["parent_station"].lookup(stops["stop_id"])
    orphan = (parent < 0) & ~table["parent_station"].blank()
    faults.note(table, orphan, "whose parent_station is not in stops.txt", "parent_station")
    return stops.assign(parent=parent[stops["row"]])


def _routes(table: Table, faults: Faults) -> pd.DataFrame:
    name = table["route_id"].text()
    for column in (table["route_long_name"], table["route_short_name"]):
        name = np.where(column.blank(), name, column.text())
    color = pd.Series(table["route_color"].text(), dtype=str)
    columns: dict[str, object] = {
        "name": [" ".join(text.split()) for text in name],
        "long_name": table["route_long_name"].text(),
        "route_type": table["route_type"].convert(values.whole_numbers),
        "color": color.where(color.str.fullmatch("[0-9A-Fa-f]{6}"), ""),
    }
    return _keyed(table, "route_id", columns, faults).drop(columns="row")


def _trips(table: Table, routes: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    route = table["route_id"].lookup(routes["route_id"])
    faults.set_aside(table, route < 0, "unknown route, not in routes.txt", "route_id")
    direction = table["direction_id"].convert(values.whole_numbers)
    columns: dict[str, object] = {
        "route": route,
        "service_id": table["service_id"].series(),
        "direction": np.where(np.isin(direction, (0, 1)), direction, -1),
        "block_id": table["block_id"].series(),
        "headsign": table["trip_headsign"].series(),
    }
    trips = _keyed(table, "trip_id", columns, faults)
    return trips[trips["route"] >= 0].reset_index(drop=True)


def _calendars(
    weekly: Table, dated: Table, order: str, faults: Faults
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    columns = [weekly["start_date"], weekly["end_date"], dated["date"]]
    texts = sorted({text for column in columns for text in column.values.to_pylist()})
    where = listed([table.name for table in (weekly, dated) if len(table)])
    spelt = np.array(
        [
            f"{dt.date.fromordinal(day):%Y%m%d}" if day > 0 else ""
            for day in values.dates(texts, where, order)
        ]
    )
    start, end, date = (spelt[column.lookup(texts)] for column in columns)
    flags = {day: weekly[day].convert(values.whole_numbers) for day in WEEKDAYS}
    unread = np.any([(flag == BAD) | (flag > 1) for flag in flags.values()], axis=0)
    kind = dated["exception_type"].convert(values.whole_numbers)
    weekly_bad = faults.screen(
        weekly,
        (start == "", "start_date is not a date", "start_date"),
        (end == "", "end_date is not a date", "end_date"),
        (np.asarray(unread), "a day of the week is neither 0 nor 1", ""),
    )
    dated_bad = faults.screen(
        dated,
        (date == "", "date is not a date", "date"),
        (~np.isin(kind, (1, 2)), "exception_type is neither 1 nor 2", "exception_type"),
    )
    calendar = pd.DataFrame(
        {"service_id": weekly["service_id"].text(), **flags, "start_date": start, "end_date": end}
    )[~weekly_bad]
    exceptions = pd.DataFrame(
        {"service_id": dated["service_id"].text(), "date": date, "exception_type": kind}
    )[~dated_bad]
    return calendar if len(calendar) else None, exceptions if len(exceptions) else None


def _frequencies(table: Table, trips: pd.DataFrame, faults: Faults) -> pd.DataFrame:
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
        (frame.duplicated(["trip", "start_s"]).to_numpy() & (trip >= 0), "duplicate key", ""),
    )
    return frame[~gone & (trip >= 0)].sort_values(["trip", "start_s"], ignore_index=True)


def _transfers(
    table: Table, stops: pd.DataFrame, routes: pd.DataFrame, trips: pd.DataFrame, faults: Faults
) -> pd.DataFrame:
    """Bad rows here only warn: extracts of larger feeds often keep rows for trips they cut."""
    if any(table.header):
        table.require("transfer_type")
    known = {"stop": stops["stop_id"], "route": routes["route_id"], "trip": trips["trip_id"]}
    ends: dict[str, Ints] = {}
    gone = np.zeros(len(table), dtype=bool)
    for side, what in _ENDS:
        column = f"{side}_{what}_id"
        ends[f"{side}_{what}"] = codes = table[column].lookup(known[what])
        unknown = (codes < 0) & ~table[column].blank() & ~gone
        faults.note(table, unknown, f"set aside: unknown {what} in {column}", column)
        gone |= unknown
    kind = table["transfer_type"].convert(values.whole_numbers)
    least = table["min_transfer_time"].convert(values.whole_numbers)
    frame = pd.DataFrame(
        {**ends, "type": np.maximum(kind, 0), "min_s": np.maximum(least, -1), "line": table.rows}
    )
    both_trips = (ends["from_trip"] >= 0) & (ends["to_trip"] >= 0)
    for bad, cause in (
        ((kind == BAD) | (kind > 5), "transfer_type is not 0 to 5"),
        (least == BAD, "min_transfer_time is not whole seconds"),
        (((ends["from_stop"] < 0) | (ends["to_stop"] < 0)) & ~both_trips, "a stop is missing"),
        (frame.duplicated(list(ends)).to_numpy(), "duplicate key"),
    ):
        faults.note(table, bad & ~gone, f"set aside: {cause}")
        gone |= bad
    return frame[~gone].sort_values(list(ends), ignore_index=True)
