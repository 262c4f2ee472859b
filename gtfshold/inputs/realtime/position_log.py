"""VehiclePositions that someone has flattened into a table, a row to each position."""

import datetime as dt
import zoneinfo
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.realtime.messages import (
    Approach,
    Position,
    Snapshot,
    TripDescriptor,
    TripStatus,
    coordinates,
)
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table
from gtfshold.wording import gtfs_time

_HEADINGS = {
    "time": "vehicle_timestamp position_timestamp location_timestamp gps_time timestamp "
    "event_timestamp recorded_at event_time datetime date_time time",
    "polled": "feed_timestamp header_timestamp snapshot_timestamp poll_time fetched_at",
    "trip_id": "trip_id_scheduled gtfs_trip_id trip_id trip_id_performed trip",
    "route_id": "route_id route route_short_name",
    "direction": "direction_id direction",
    "start_date": "start_date service_date operating_date",
    "start_time": "start_time",
    "date": "date",
    "trip_status": "trip_schedule_relationship",
    "vehicle": "vehicle_id vehicle_label vehicle bus_id bus",
    "lat": "latitude lat",
    "lon": "longitude lon lng long",
    "sequence": "current_stop_sequence scheduled_stop_sequence stop_sequence",
    "stop_id": "stop_id next_stop_id",
    "approach": "current_status vehicle_stop_status stop_status",
}
# Flattening often keeps the path to a field, as in vehicle.position.latitude.
_PATHS = ("", "vehicle_", "trip_", "position_", "vehicle_trip_", "vehicle_position_")
LOG_COLUMNS = {
    column: [path + name for name in names.split() for path in _PATHS]
    for column, names in _HEADINGS.items()
}
_APPROACHES = {key: way for way in Approach for key in (str(way.value), heading_key(way.name))}
_TRIP_STATUS = {
    **dict.fromkeys(("3", "7", "canceled", "cancelled", "deleted"), TripStatus.CANCELLED),
    **dict.fromkeys(("5", "replacement"), TripStatus.REPLACED),
    **dict.fromkeys(("1", "6", "8", "added", "duplicated", "new"), TripStatus.EXTRA),
}
_CLOCK_CHANGE = "a time with no zone, in the hour that comes twice or is skipped as clocks change"


def has_position_headings(header: list[str]) -> bool:
    """Tell whether a table with these headings may be a log of positions."""
    present = set(map(heading_key, header))
    has = {name for name, also in LOG_COLUMNS.items() if present & set(map(heading_key, also))}
    located = {"lat", "lon"} <= has or "approach" in has or _names_current_stop(header)
    return located and bool({"time", "polled"} & has) and bool({"trip_id", "start_time"} & has)


def is_position_log(table: Table) -> bool:
    """Tell a log, read with ``LOG_COLUMNS``, from an export of stop events that has coordinates.

    Such an export names a new stop in nearly every row of a trip.
    """
    if not has_position_headings(table.header):
        return False
    stop = next((name for name in ("sequence", "stop_id") if name in table), None)
    if stop is None or "approach" in table or _names_current_stop(table.header):
        return True
    stops = pd.Series(table[stop].codes)
    again = stops.groupby(table["trip_id"].codes).shift() == stops
    return bool(again.mean() > 0.55 or table[stop].blank().mean() > 0.5)


def _names_current_stop(header: list[str]) -> bool:
    return any(heading_key(heading).endswith("currentstopsequence") for heading in header)


class PositionLog:
    """A log as snapshots: one to each poll, or if it does not say, to each second with a position.

    Attributes:
        untimed: The rows with no usable time, which are in no snapshot, by cause.
        times_s: The snapshot time of each of the others, in order.
        fixed_s: When each row's position was taken.
    """

    def __init__(self, table: Table, timezone: str, date_order: str) -> None:
        self._table, self._date_order = table, date_order
        self._at_clock_change = np.zeros(len(table), dtype=bool)
        fixed_s, polled_s = (self._posix_s(column, timezone) for column in ("time", "polled"))
        polled_s = np.where(np.isnan(polled_s), fixed_s, polled_s)
        untimed, changing = np.isnan(polled_s), self._at_clock_change
        self.untimed: dict[str, Ints] = {
            "no readable date and time": np.flatnonzero(untimed & ~changing),
            _CLOCK_CHANGE: np.flatnonzero(untimed & changing),
        }
        self._order = np.argsort(polled_s, kind="stable")[: len(table) - untimed.sum()]
        self.times_s: Ints = polled_s[self._order].astype(np.int64)
        self.fixed_s = np.where(np.isnan(fixed_s), polled_s, fixed_s)

    def snapshots(self, from_s: float, until_s: float) -> Iterator[Snapshot]:
        """Give the snapshots between two moments, both included."""
        part = slice(bisect_left(self.times_s, from_s), bisect_right(self.times_s, until_s))
        polled = zip(self.times_s[part], self._positions(self._order[part]), strict=True)
        for time_s, together in groupby(polled, key=lambda each: each[0]):
            yield Snapshot(int(time_s), [], [position for _, position in together])

    def _positions(self, rows: Ints) -> Iterator[Position]:
        def cells(name: str, convert: Callable[[pa.Array], Any]) -> Iterator[Any]:
            column = self._table[name]
            return map(convert(column.values).__getitem__, column.codes[rows])

        trips = map(
            TripDescriptor,
            cells("trip_id", _ids),
            cells("route_id", _ids),
            cells("direction", _whole_or_none),
            cells("start_date", self._start_dates),
            cells("start_time", _start_times),
            cells("trip_status", partial(_looked_up, _TRIP_STATUS, TripStatus.SCHEDULED)),
        )
        spots = map(coordinates, cells("lat", values.numbers), cells("lon", values.numbers))
        stops = cells("sequence", _whole_or_none), cells("stop_id", _ids)
        approaches = cells("approach", partial(_looked_up, _APPROACHES, None))
        columns = trips, cells("vehicle", _ids), self.fixed_s[rows], spots, *stops, approaches
        for trip, vehicle, fixed_s, spot, *stop in zip(*columns, strict=True):
            in_service = trip if trip.trip_id or trip.route_id else None
            yield Position(in_service, vehicle, int(fixed_s), *spot, *stop)

    def _days(self, texts: pa.Array) -> Ints:
        return values.dates(texts.to_pylist(), self._table.name, self._date_order)

    def _start_dates(self, texts: pa.Array) -> list[str]:
        return [f"{dt.date.fromordinal(d):%Y%m%d}" if d > 0 else "" for d in self._days(texts)]

    def _posix_s(self, column: str, timezone: str) -> Floats:
        """Read times. One with no zone is in the feed's, and one with no date on the row's."""
        table, codes = self._table, self._table[column].codes
        read = values.moments(table[column].values, f"{table.name}, {column}", self._date_order)
        day = table["date" if "date" in table else "start_date"].convert(self._days)
        midnight_s = np.where(day > 0, (day.astype(float) - values.EPOCH) * values.DAY_S, np.nan)
        local_s = np.fmax(read.local[codes], midnight_s + read.of_day[codes])
        found, rows = read.absolute[codes], np.flatnonzero((local_s > 0) & (local_s < 2**32))
        if len(rows):
            found[rows] = _from_local_s(local_s[rows], timezone, table.name)
            self._at_clock_change[rows] |= np.isnan(found[rows])
        return found


def _from_local_s(local_s: Floats, timezone: str, name: str) -> Floats:
    """In the hour that comes twice, a time could be either, and is NaN."""
    try:
        zone = zoneinfo.ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise GtfsholdError(
            f"The times in {name} need the feed's time zone, but agency_timezone is '{timezone}'; "
            "put one such as America/Chicago in agency.txt."
        ) from None
    stamps = pd.DatetimeIndex(local_s.astype(np.int64).astype("datetime64[s]"))
    placed = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    return np.asarray((placed - pd.Timestamp(0, tz="UTC")).total_seconds())


def _ids(texts: pa.Array) -> Any:
    return np.where(values.is_nothing(texts), "", texts.to_numpy(zero_copy_only=False))


def _whole_or_none(texts: pa.Array) -> list[int | None]:
    return [n if n >= 0 else None for n in values.whole_numbers(texts).tolist()]


def _start_times(texts: pa.Array) -> list[str]:
    return [gtfs_time(s) if s >= 0 else "" for s in values.times(texts).tolist()]


def _looked_up(meanings: dict[str, Any], otherwise: Any, texts: pa.Array) -> list[Any]:
    return [meanings.get(heading_key(t.removesuffix(".0")), otherwise) for t in texts.to_pylist()]
