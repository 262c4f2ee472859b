"""Reading and checking a feed's tables."""

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed import stop_times, transfers
from gtfshold.inputs.feed.calendars import read_calendars
from gtfshold.inputs.feed.files import FeedFiles
from gtfshold.inputs.feed.frequencies import read_frequencies
from gtfshold.inputs.feed.keyed_tables import read_routes, read_stops, read_trips
from gtfshold.inputs.feed.ordering import in_own_order
from gtfshold.inputs.feed.timetable import WEEKDAYS, Timetable
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Table, split_table
from gtfshold.threads import meanwhile
from gtfshold.wording import listed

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
    "transfers": ([], transfers.COLUMNS),
}
_REQUIRED = ("stops", "routes", "trips", "stop_times")


def read_timetable(feed: FeedFiles, *, encoding: str = "", date_order: str = "") -> Timetable:
    """Read the tables and columns that the analysis needs, setting bad rows aside."""
    faults = Faults()
    tables = _Tables(feed, Decoder(encoding, faults.warnings), faults)
    stop_table, route_table = tables.read("stops"), tables.read("routes")
    stops, routes = read_stops(stop_table, faults), read_routes(route_table, faults)
    calendars = read_calendars(
        tables.read("calendar"), tables.read("calendar_dates"), date_order, faults
    )
    services = [
        id_ for each in calendars if each is not None for id_ in each["service_id"].unique()
    ]
    trip_table = tables.read("trips")
    trips = read_trips(trip_table, routes, services, faults)
    times, on_demand = stop_times.read_stop_times(tables.read("stop_times"), trips, stops, faults)

    stop_count = np.bincount(times.trip, minlength=len(trips))
    timed = stop_count > 0
    _warn_of_idle_trips(trip_table, trips, timed | on_demand, services, faults)
    _warn_of_unplaced_stops(stop_table, stops, times.stop, faults)
    trips = trips[timed].drop(columns="row").reset_index(drop=True)
    agency = tables.read("agency")
    timetable = Timetable(
        stops=stops.drop(columns="row"),
        routes=routes,
        trips=trips,
        first=np.concatenate([[0], np.cumsum(stop_count[timed])]),
        stop=times.stop,
        sequence=times.sequence,
        arrival=times.arrival,
        departure=times.departure,
        flags=times.flags,
        frequencies=read_frequencies(tables.read("frequencies"), trips, faults),
        transfers=transfers.read_transfers(tables.read("transfers"), stops, routes, trips, faults),
        calendar=calendars[0],
        calendar_dates=calendars[1],
        name=listed(sorted(set(agency["agency_name"].names().text()) - {""}), most=2),
        timezone=_timezone(agency, faults),
        code_page=tables.decoder.code_page,
        on_demand_trips=int((on_demand & ~timed).sum()),
        warnings=tuple(faults.warnings),
    )
    return in_own_order(timetable)


class _Tables:
    """A feed's tables as text. The largest is split in another thread while the rest are read."""

    def __init__(self, feed: FeedFiles, decoder: Decoder, faults: Faults) -> None:
        _require_tables(feed)
        self._feed, self.decoder, self._faults = feed, decoder, faults
        self._stop_times = meanwhile(self._split, "stop_times")

    def read(self, name: str) -> Table:
        """Give a table, once. One that the feed lacks is empty."""
        finish = self._stop_times.result() if name == "stop_times" else self._split(name)
        table = finish(self.decoder)
        only_a_header = bool(table.columns) and not len(table)
        if name in _REQUIRED or (any(table.header) and not only_a_header):
            table.require(*_COLUMNS[name][0])
        self._faults.check_shape(table)
        return table

    def _split(self, name: str) -> Callable[[Decoder], Table]:
        if not (file := self._feed.table(name)):
            return lambda _: Table(f"{name}.txt", [], {}, np.zeros(0, dtype=int), [])
        return split_table(file, dict.fromkeys(chain(*_COLUMNS[name]), ()))


def _require_tables(feed: FeedFiles) -> None:
    missing = [f"{name}.txt" for name in _REQUIRED if not feed.table(name)]
    if not feed.table("calendar") and not feed.table("calendar_dates"):
        missing.append("calendar.txt or calendar_dates.txt")
    if missing:
        raise GtfsholdError(
            f"{feed.label} has no {listed(missing, 'and no')}, which every GTFS feed needs; export "
            "the feed again with all its tables."
        )


def _timezone(agency: Table, faults: Faults) -> str:
    zones = sorted(set(agency["agency_timezone"].text()) - {""})
    if len(zones) > 1:
        faults.warnings.append(
            f"{agency.name} gives more than one time zone ({listed(zones, most=5)}), which GTFS "
            f"does not allow. All times were read on one clock, that of {zones[0]}; if the "
            "agencies' clocks differ, connections between them are wrong."
        )
    return zones[0] if zones else ""


def _warn_of_idle_trips(
    table: Table,
    trips: pd.DataFrame,
    has_stop_times: Bools,
    services: list[str],
    faults: Faults,
) -> None:
    rows = trips["row"].to_numpy()
    faults.note(table, rows[~has_stop_times], "set aside: no stop times", "trip_id")
    dated = trips["service_id"].isin(services).to_numpy()
    faults.note(table, rows[~dated], "with a service in neither calendar file", "service_id")


def _warn_of_unplaced_stops(
    table: Table, stops: pd.DataFrame, stopped_at: Ints, faults: Faults
) -> None:
    used = np.bincount(stopped_at, minlength=len(stops)) > 0
    faults.note(
        table,
        stops["row"].to_numpy()[used & stops["lat"].isna().to_numpy()],
        "whose position is blank, 0,0 or impossible and was set aside, so that only parent_station "
        "and transfers.txt can join the stop to a hub",
        "stop_id",
    )
