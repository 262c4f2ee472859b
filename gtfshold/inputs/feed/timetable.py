"""A feed as arrays: what the feed reader gives and everything else works from."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints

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
        routes: ``route_id``, ``name`` (the short name, else the long one, else the id),
            ``long_name``, ``route_type``, ``color`` (six hex digits, or empty).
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
    neighbours: tuple["Neighbour", ...] = ()
    alone: "Timetable | None" = None

    @property
    def own(self) -> "Timetable":
        """The planner's own feed. Its codes are the same here."""
        return self.alone or self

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
