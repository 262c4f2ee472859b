"""Reading and checking a feed's tables."""

import datetime as dt
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed import stop_times
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.feed.route_names import with_riders_names
from gtfshold.inputs.feed.timetable import WEEKDAYS, Timetable, in_own_order
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Check, Faults, displaced
from gtfshold.inputs.tables.table import Table
from gtfshold.inputs.tables.values import BAD
from gtfshold.wording import listed

_ENDS = {f"{side}_{kind}": kind for side in ("from", "to") for kind in ("stop", "route", "trip")}
# Each table's required columns, then its optional ones.
_COLUMNS: dict[str, tuple[Sequence[str], Sequence[str]]] = {
    "stops": (["stop_id"], ["stop_code", "stop_name", "stop_lat", "stop_lon", "parent_station"]),
    "routes": (
        ["route_id"],
        ["agency_id", "route_short_name", "route_long_name", "route_type", "route_color"],
    ),
    "trips": (["trip_id", "route_id", "service_id"], ["direction_id", "block_id", "trip_headsign"]),
    "stop_times": (["trip_id", "stop_sequence"], stop_times.COLUMNS),
    "agency": ([], ["agency_id", "agency_name", "agency_timezone"]),
    "calendar": (["service_id", *WEEKDAYS, "start_date", "end_date"], []),
    "calendar_dates": (["service_id", "date", "exception_type"], []),
    "frequencies": (["trip_id", "start_time", "end_time", "headway_secs"], ["exact_times"]),
    "transfers": ([], ["transfer_type", "min_transfer_time", *(f"{end}_id" for end in _ENDS)]),
}
_REQUIRED = ("stops", "routes", "trips", "stop_times")
_UNPLACED = (
    "whose position is blank, 0,0 or impossible and was set aside, so that only parent_station and "
    "transfers.txt can join the stop to a hub"
)


def read_timetable(feed: FeedFiles, settings: Settings | None = None) -> Timetable:
    """Read the tables and columns that the analysis needs, setting bad rows aside."""
    _require_tables(feed)
    settings, faults = settings or Settings(), Faults()
    decoder = Decoder(settings["encoding"], faults.warnings)
    read = partial(_read, feed, decoder=decoder, faults=faults)
    stop_table, route_table = read("stops"), read("routes")
    stops, routes = _read_stops(stop_table, faults), _read_routes(route_table, faults)
    calendars = _read_calendars(
        read("calendar"), read("calendar_dates"), settings["date_order"], faults
    )
    services = [
        id_ for each in calendars if each is not None for id_ in each["service_id"].unique()
    ]
    trip_table = read("trips")
    trips = _read_trips(trip_table, routes, services, faults)
    times, on_demand = stop_times.read_stop_times(read("stop_times"), trips, stops, faults)

    stop_count = np.bincount(times.trip, minlength=len(trips))
    timed = stop_count > 0
    rows, dated = trips["row"].to_numpy(), trips["service_id"].isin(services).to_numpy()
    faults.note(trip_table, rows[~timed & ~on_demand], "set aside: no stop times", "trip_id")
    faults.note(trip_table, rows[~dated], "with a service in neither calendar file", "service_id")
    unplaced = stops["lat"].isna() & (np.bincount(times.stop, minlength=len(stops)) > 0)
    faults.note(stop_table, stops["row"][unplaced].to_numpy(), _UNPLACED, "stop_id")
    trips = trips[timed].drop(columns="row").reset_index(drop=True)
    agency = read("agency")
    agencies = agency["agency_name"].names().text()
    agency_named = dict(zip(agency["agency_id"].text(), agencies, strict=True))
    timetable = Timetable(
        stops=stops.drop(columns="row"),
        routes=routes.assign(agency=routes["agency"].map(agency_named).fillna("")),
        trips=trips,
        first=np.concatenate([[0], np.cumsum(stop_count[timed])]),
        stop=times.stop,
        sequence=times.sequence,
        arrival=times.arrival,
        departure=times.departure,
        flags=times.flags,
        frequencies=_read_frequencies(read("frequencies"), trips, faults),
        transfers=_read_transfers(read("transfers"), stops, routes, trips, faults),
        calendar=calendars[0],
        calendar_dates=calendars[1],
        name=listed(sorted(set(agencies) - {""}), most=2),
        timezone=_timezone(agency, faults),
        code_page=decoder.code_page,
        on_demand_trips=int((on_demand & ~timed).sum()),
        in_force=_dates_in_force(feed, settings["date_order"], faults),
        warnings=tuple(faults.warnings),
    )
    return with_riders_names(in_own_order(timetable))


def _read(feed: FeedFiles, name: str, decoder: Decoder, faults: Faults) -> Table:
    """Give a table as text. One that the feed lacks is empty."""
    required, optional = _COLUMNS[name]
    table = feed.read(name, [*required, *optional], decoder)
    only_a_header = bool(table.columns) and not len(table)
    if name in _REQUIRED or (any(table.header) and not only_a_header):
        table.require(*required)
    faults.check_shape(table)
    return table


def _require_tables(feed: FeedFiles) -> None:
    missing = [f"{name}.txt" for name in _REQUIRED if not feed.table(name)]
    if not feed.table("calendar") and not feed.table("calendar_dates"):
        missing.append("calendar.txt or calendar_dates.txt")
    if missing:
        raise GtfsholdError(
            f"{feed.label} has no {listed(missing, 'and no')}, which every GTFS feed needs; export "
            "the feed again with all its tables."
        )


def _dates_in_force(feed: FeedFiles, date_order: str, faults: Faults) -> tuple[dt.date, dt.date]:
    """Read feed_info.txt's dates. They only guide the choice of a day, so a fault only warns."""
    columns, first, last = ("feed_start_date", "feed_end_date"), values.BLANK, values.BLANK
    try:
        if table := feed.read("feed_info", columns):
            texts = [table[column].at(0) for column in columns]
            first, last = values.dates(texts, table.name, date_order).tolist()
    except GtfsholdError:
        first = last = BAD
    if BAD in (first, last):
        faults.warnings.append(
            "feed_info.txt: its start or end date cannot be read, so the dates analysed may lie "
            "outside them; write them like 20260313."
        )
    end = dt.date.fromordinal(last) if last > 0 else dt.date.max
    return dt.date.fromordinal(max(first, 1)), end


def _timezone(agency: Table, faults: Faults) -> str:
    zones = sorted(set(agency["agency_timezone"].text()) - {""})
    if len(zones) > 1:
        faults.warnings.append(
            f"{agency.name} gives more than one time zone ({listed(zones, most=5)}), which GTFS "
            f"does not allow. All times were read on one clock, that of {zones[0]}; if the "
            "agencies' clocks differ, connections between them are wrong."
        )
    return zones[0] if zones else ""


def _read_stops(table: Table, faults: Faults) -> pd.DataFrame:
    """Give ``Timetable.stops``, with each one's ``row`` in the table."""
    lat, lon = (table[column].convert(values.numbers) for column in ("stop_lat", "stop_lon"))
    placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    names = np.where(
        table["stop_name"].blank(), table["stop_id"].text(), table["stop_name"].names().text()
    )
    columns = {
        "stop_id": table["stop_id"].series(),
        "stop_code": table["stop_code"].text(),
        "stop_name": names,
        "lat": np.where(placed, lat, np.nan),
        "lon": np.where(placed, lon, np.nan),
    }
    stops = _keyed(table, pd.DataFrame(columns), faults, stale=[~placed])
    parent = table["parent_station"].lookup(stops["stop_id"])
    orphan = (parent < 0) & ~table["parent_station"].blank()
    faults.note(table, orphan, "whose parent_station is not in stops.txt", "parent_station")
    return stops.assign(parent=parent[stops["row"]])


def _read_routes(table: Table, faults: Faults) -> pd.DataFrame:
    """Give ``Timetable.routes``, with ``agency`` still an id."""
    name = table["route_id"].text()
    for column in (table["route_long_name"], table["route_short_name"]):
        name = np.where(column.blank(), name, column.names().text())
    color = pd.Series(table["route_color"].text(), dtype=str)
    columns = {
        "route_id": table["route_id"].series(),
        "name": name,
        "given_name": name,
        "long_name": table["route_long_name"].names().text(),
        "agency": table["agency_id"].text(),
        "route_type": table["route_type"].convert(values.whole_numbers),
        "color": color.where(color.str.fullmatch("[0-9A-Fa-f]{6}"), ""),
    }
    return _keyed(table, pd.DataFrame(columns), faults).drop(columns="row")


def _read_trips(
    table: Table, routes: pd.DataFrame, services: list[str], faults: Faults
) -> pd.DataFrame:
    """Give the trips of known routes, as in ``Timetable.trips``, with each one's ``row``."""
    route = table["route_id"].lookup(routes["route_id"])
    direction = table["direction_id"].convert(values.whole_numbers)
    columns = {
        "trip_id": table["trip_id"].series(),
        "route": route,
        "service_id": table["service_id"].series(),
        "direction": np.where(np.isin(direction, (0, 1)), direction, -1),
        "block_id": table["block_id"].series(),
        "headsign": table["trip_headsign"].names().series(),
    }
    undated = table["service_id"].lookup(services) < 0
    unknown = (route < 0, "unknown route, not in routes.txt", "route_id")
    return _keyed(table, pd.DataFrame(columns), faults, unknown, stale=[undated])


def _keyed(
    table: Table, frame: pd.DataFrame, faults: Faults, *checks: Check, stale: Sequence[Bools] = ()
) -> pd.DataFrame:
    """Make a table with one row per id, which is its first column, sorted by it.

    Rows that fail the ``checks`` go first. A ``stale`` one yields to another with its id.
    """
    key = frame.columns[0]
    gone = faults.screen(table, *checks, (table[key].blank(), f"no {key}", ""))
    gone |= faults.screen(table, (displaced(frame[[key]], gone, stale), f"duplicate {key}", key))
    return frame.assign(row=frame.index)[~gone].sort_values(key, ignore_index=True)


def _read_calendars(
    weekly: Table, dated: Table, date_order: str, faults: Faults
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Give the usable rows of each file as gtfs-kit holds them, or None if it has none."""
    where = listed([table.name for table in (weekly, dated) if len(table)])
    columns = [weekly["start_date"], weekly["end_date"], dated["date"]]
    texts = sorted({text for column in columns for text in column.values.to_pylist()})
    days = values.dates(texts, where, date_order)  # Any one may show whether the day comes first.
    spelt = np.array([f"{dt.date.fromordinal(day):%Y%m%d}" if day > 0 else "" for day in days])
    start, end, date = (spelt[column.lookup(texts)] for column in columns)

    flags = {day: weekly[day].convert(values.whole_numbers) for day in WEEKDAYS}
    unread = np.any([(flag == BAD) | (flag > 1) for flag in flags.values()], axis=0)
    gone = faults.screen(
        weekly,
        (start == "", "start_date is not a date", "start_date"),
        (end == "", "end_date is not a date", "end_date"),
        (np.asarray(unread), "a day of the week is neither 0 nor 1", ""),
    )
    calendar = pd.DataFrame({"service_id": weekly["service_id"].text(), **flags})
    calendar = calendar.assign(start_date=start, end_date=end)[~gone]

    kind = dated["exception_type"].convert(values.whole_numbers)
    gone = faults.screen(
        dated,
        (date == "", "date is not a date", "date"),
        (~np.isin(kind, (1, 2)), "exception_type is neither 1 nor 2", "exception_type"),
    )
    exceptions = pd.DataFrame({"service_id": dated["service_id"].text(), "date": date})
    exceptions = exceptions.assign(exception_type=kind)[~gone]
    lost = f"{faults.about(weekly)} {faults.about(dated)}".strip()
    if lost and calendar.empty and exceptions.empty:
        raise GtfsholdError(f"No row of the calendar can be used; mend it and run again. {lost}")
    return calendar if len(calendar) else None, exceptions if len(exceptions) else None


def _read_frequencies(table: Table, trips: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Timetable.frequencies``."""
    trip = table["trip_id"].lookup(trips["trip_id"])
    start, end = (table[column].convert(values.times) for column in ("start_time", "end_time"))
    headway = table["headway_secs"].convert(values.whole_numbers)
    exact = table["exact_times"].convert(values.whole_numbers) == 1
    frame = pd.DataFrame(
        {"trip": trip, "start_s": start, "end_s": end, "headway_s": headway, "exact": exact}
    )
    gone = faults.screen(table, (trip < 0, "unknown or unusable trip", "trip_id"), leniently=True)
    gone |= faults.screen(
        table,
        ((start < 0) | (end < start), "start_time and end_time are not times in order", ""),
        (headway < 10, "headway_secs is not a whole number from 10 up", "headway_secs"),
    )
    gone |= faults.screen(table, (displaced(frame[["trip", "start_s"]], gone), "duplicate key", ""))
    return frame[~gone].sort_values(["trip", "start_s"], ignore_index=True)


def _read_transfers(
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
    unknown = {end: (ends[end] < 0) & ~table[f"{end}_id"].blank() for end in ends}
    both_stops = (ends["from_stop"] >= 0) & (ends["to_stop"] >= 0)
    both_trips = (ends["from_trip"] >= 0) & (ends["to_trip"] >= 0)
    gone = faults.screen(
        table,
        *((unknown[end], f"unknown {_ENDS[end]} in {end}_id", f"{end}_id") for end in ends),
        ((kind == BAD) | (kind > 5), "transfer_type is not 0 to 5", ""),
        (least_s == BAD, "min_transfer_time is not whole seconds", ""),
        (~both_stops & ~both_trips, "a stop is missing", ""),
        leniently=True,
    )
    strictness = np.isin(kind, (1, 4, 5)) + 2 * (kind == 3)
    twice = displaced(frame[list(ends)], gone, worse=[-strictness, -kind, -least_s])
    gone |= faults.screen(table, (twice, "duplicate key", ""), leniently=True)
    return frame[~gone].sort_values(list(ends), ignore_index=True)
