"""A feed as arrays, which everything else works from: finding its rows, and ordering them."""

import datetime as dt
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints, best_in_group, distinct, find, join, pack, ranges
from gtfshold.inputs.tables.values import within_day

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAY_TYPES = ("weekday",) * 5 + ("Saturday", "Sunday")

NO_PICKUP = 1
NO_DROP_OFF = 2
ESTIMATED = 4  # The feed left the time blank, and it was interpolated.
APPROXIMATE = 8  # The feed says timepoint = 0: drivers do not keep to this time.


@dataclass(frozen=True)
class Timetable:
    """A checked feed. A stop, route or trip is known by its *code*: its row in its table.

    The three tables are in an order of their own, so nothing depends on the feed's ids or rows.
    Text is never missing, only empty. An absent code is -1. Times are seconds of the service day.

    Attributes:
        stops: ``stop_id``, ``stop_code``, ``stop_name``, ``lat`` and ``lon`` (NaN if unknown),
            ``parent`` (the code of the station above it).
        routes: ``route_id``, ``given_name`` (the short name, else the long one, else the id),
            ``name`` (as riders know it, for showing), ``long_name``, ``agency`` (its name),
            ``route_type``, ``color`` (six hex digits, or empty).
        trips: ``trip_id``, ``route``, ``service_id``, ``direction`` (0, 1 or -1), ``block_id``,
            ``headsign``. Only trips with two or more fixed, timed stops are here.
        first: Trip ``t`` owns rows ``first[t]`` up to ``first[t + 1]`` of the five stop time
            arrays that follow, in the order driven. Its times never run backwards.
        stop, sequence, arrival, departure: int32, with no gaps.
        flags: uint8, a sum of ``NO_PICKUP``, ``NO_DROP_OFF``, ``ESTIMATED`` and ``APPROXIMATE``.
        frequencies: ``trip``, ``start_s``, ``end_s``, ``headway_s``, ``exact`` (bool). The stop
            times of a trip listed here are a template.
        transfers: ``from_stop``, ``to_stop``, ``from_route``, ``to_route``, ``from_trip``,
            ``to_trip``, ``type`` (0 to 5), ``min_s`` (-1 if not given), ``line`` (in the file).
        calendar, calendar_dates: As gtfs-kit holds them (dates as ``YYYYMMDD`` text), or None.
        name: The agency or agencies, for titles.
        timezone: The agency's IANA time zone, or empty.
        code_page: That of any text that was not UTF-8, or empty.
        on_demand_trips: How many trips were set aside for having no fixed stops or times.
        warnings: Whole sentences on everything that was set aside or mended.
        in_force: The first and last date that feed_info.txt vouches for; all, if it gives none.
        neighbours, alone: Other operators whose rows follow the planner's own, and the timetable
            without them; see ``joining.py``.
    """

    stops: pd.DataFrame
    routes: pd.DataFrame
    trips: pd.DataFrame
    first: Ints
    stop: Ints
    sequence: Ints
    arrival: Ints
    departure: Ints
    flags: Ints
    frequencies: pd.DataFrame
    transfers: pd.DataFrame
    calendar: pd.DataFrame | None
    calendar_dates: pd.DataFrame | None
    name: str
    timezone: str
    code_page: str
    on_demand_trips: int
    warnings: tuple[str, ...]
    in_force: tuple[dt.date, dt.date] = (dt.date.min, dt.date.max)
    neighbours: tuple["Neighbour", ...] = ()
    alone: "Timetable | None" = None

    @property
    def own(self) -> "Timetable":
        """The planner's own feed. Its codes are the same here."""
        return self.alone or self

    @cached_property
    def known_services(self) -> dict[Hashable, frozenset[int]]:
        """What gtfs-kit has said of each kind of date, which all its calendars share."""
        return {}

    @property
    def route_namings(self) -> list[list[str]]:
        """The ways in which a planner's file may name the routes, the surest first."""
        return [self.routes[key].tolist() for key in ("route_id", "given_name", "name")]

    def feed_of_route(self, route: Ints) -> Ints:
        """Give 0 for the planner's own routes, 1 for the first neighbour's, and so on."""
        feeds = [self.own, *(each.timetable for each in self.neighbours)]
        return np.searchsorted(np.cumsum([len(feed.routes) for feed in feeds]), route, "right")


@dataclass(frozen=True)
class Neighbour:
    """Another operator, whose arrivals feed the planner's buses.

    Attributes:
        name: As cards and ``from_feed`` give it.
        label, location: The feed's file name, and its path or public address.
        service_span: The first and last date of the whole feed, if any trip runs.
        timetable: Only the trips that set down near the planner's stops, and their stops.
    """

    name: str
    label: str
    location: str
    sha256: str
    service_span: tuple[dt.date, dt.date] | None
    timetable: Timetable

    def covers(self, date: dt.date) -> bool:
        """Tell whether the feed speaks of a date."""
        return bool(self.service_span and self.service_span[0] <= date <= self.service_span[1])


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
    record, at = join(keys, pack(trip[rest], stop[rest], 2**31))
    row = rows[at]
    if len(record) > len(distinct(record)):
        due = timetable.departure[row]
        away = row if time_s is None else np.abs(within_day(due - time_s[rest[record]]))
        best = best_in_group(record, np.nan_to_num(away), row)
        record, row = record[best], row[best]
    found[rest[record]] = row
    return found


def in_own_order(timetable: Timetable) -> Timetable:
    """Order stops by position, routes by where they go, and trips by route and time.

    The analysis settles ties by code. Scheduling software gives new ids at every export, so codes
    that followed the ids would change a few rules of a timetable that had not changed at all.
    """
    if timetable.trips.empty:
        return timetable
    timetable = _stops_in_order(timetable)
    path = np.add.reduceat(timetable.stop, timetable.first[:-1], dtype=np.int64)
    timetable = _routes_in_order(timetable, path)
    first, last = timetable.first[:-1], timetable.first[1:] - 1
    times = np.add.reduceat(timetable.departure, first, dtype=np.int64)
    when = times, timetable.arrival[last], timetable.departure[first]
    route = timetable.trips["route"].to_numpy()
    return with_trips(timetable, np.lexsort((*when, timetable.stop[first], path, route)))


def _stops_in_order(timetable: Timetable) -> Timetable:
    """Stops in one spot go by name, and then by how much they are used."""
    keys = timetable.stops[["lat", "lon", "stop_name"]].assign(
        uses=np.bincount(timetable.stop, minlength=len(timetable.stops)),
        ends=np.bincount(timetable.stop[timetable.first[1:] - 1], minlength=len(timetable.stops)),
    )
    order = keys.sort_values(keys.columns.tolist(), kind="stable").index.to_numpy()
    return replace(
        timetable,
        stops=_recoded(timetable.stops.take(order), order, "parent"),
        stop=np.argsort(order).astype(timetable.stop.dtype)[timetable.stop],
        transfers=_recoded(timetable.transfers, order, "from_stop", "to_stop"),
    )


def _routes_in_order(timetable: Timetable, path: Ints) -> Timetable:
    """``path`` is the sum of each trip's stops, which neither a new time nor a new name changes."""
    paths = pd.Series(path).groupby(timetable.trips["route"].to_numpy()).agg(["min", "max"])
    keys = paths.reindex(timetable.routes.index).join(timetable.routes[["name", "long_name"]])
    order = keys.sort_values(keys.columns.tolist(), kind="stable").index.to_numpy()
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
    spells = _recoded(timetable.frequencies, order, "trip")
    transfers = _recoded(timetable.transfers, order, "from_trip", "to_trip")
    return replace(
        timetable,
        trips=timetable.trips.take(order).reset_index(drop=True),
        first=first,
        stop=timetable.stop.take(rows),
        sequence=timetable.sequence.take(rows),
        arrival=timetable.arrival.take(rows),
        departure=timetable.departure.take(rows),
        flags=timetable.flags.take(rows),
        frequencies=spells.sort_values(["trip", "start_s"], ignore_index=True),
        transfers=transfers.sort_values(transfers.columns.tolist(), ignore_index=True),
    )


def _recoded(table: pd.DataFrame, order: Ints, *columns: str) -> pd.DataFrame:
    """Change some columns of codes to suit a new order. An absent code stays -1."""
    new = np.full(order.max(initial=0) + 2, -1)
    new[order] = np.arange(len(order))
    recoded = {column: new[table[column].to_numpy(dtype=int)] for column in columns}
    return table.assign(**recoded).reset_index(drop=True)
