"""How many riders are on board and changing: overridden, else counted, else assumed.

Counts, and figures that the planner gives for each bus, are taken as they are. Other changing
riders are spread so that they add up: by the size of the hub, and within what the buses carry.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Floats, Ints, distinct, group_numbers, pack
from gtfshold.days.service import Service
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.settings import NUMBERS, Settings
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.network.day_trips import every_day_trip
from gtfshold.network.network import Network
from gtfshold.wording import count

SOURCES = (
    "assumed (default)",
    "assumed (your settings)",
    "assumed (from your boardings)",
    "assumed (from your transfer share)",
    "assumed (none: it leads back)",
    "counted (route)",
    "counted (trip)",
    "counted (trip and stop)",
    "counted",
)
_WIDER_THAN_ANY_HOURS = 10**8
_CRUSH_LOAD = 150
_NEARLY_EMPTY = 0.2
UNTIMED_HUB_SHARE = 0.5  # Of the riders that a timed hub of the same size would have.
_MOST_TOPPED_UP = 2.0  # Where some buses are full of changing riders, others take this much more.
_NEARLY_ALL = 0.9


class RiderSource(IntEnum):
    """A place in ``SOURCES``."""

    DEFAULT = 0
    SETTINGS = 1
    BOARDINGS = 2
    TRANSFER_SHARE = 3
    LEADS_BACK = 4
    ROUTE_COUNT = 5
    TRIP_COUNT = 6
    STOP_COUNT = 7
    TRANSFER_COUNT = 8


@dataclass(frozen=True)
class Sourced(Columns):
    """Numbers of riders, and the :class:`RiderSource` of each."""

    riders: Floats
    source: Ints

    def put(self, rows: Bools | Ints, riders: Floats | float, source: RiderSource) -> None:
        """Replace some of the figures."""
        self.riders[rows], self.source[rows] = riders, source


@dataclass(frozen=True)
class Demand:
    """Every trip of every date is taken to have the boardings of the average weekday trip.

    Attributes:
        day_type: Of each analysed date: 0 for a weekday, 1 for a Saturday, 2 for a Sunday.
        load: The riders on a bus at a hub, if they come from the boardings.
        transfers: Each date's riders changing, if they come from the transfer share.
    """

    day_type: Ints
    load: float | None
    transfers: Floats | None
    warnings: list[str]

    @property
    def busier(self) -> float:
        """How many times the default load the boardings give; the default transfers follow."""
        return 1.0 if self.load is None else self.load / (NUMBERS["onboard"].default or 1)


def find_demand(
    timetable: Timetable, calendar: Calendar, dates: list[ServiceDay], settings: Settings
) -> Demand:
    """Work the network's figures down to a trip's. A figure given for each bus wins over them."""
    day_type = np.array([list(dict.fromkeys(DAY_TYPES)).index(day.day_type) for day in dates])
    boardings, share = settings["boardings"], settings["transfer_share"]
    if boardings is None and share is None:
        return Demand(day_type, None, None, [])
    every = every_day_trip(timetable).trip

    def trips_on(day: ServiceDay) -> int:
        return int(calendar.running(day.date)[every].sum())

    # A trip's boardings are those on it at the hub, and those who get on further along.
    per_load = 1 + settings["downstream_share"]
    load, transfers, warnings = None, None, []
    if boardings is None:
        per_trip = settings["onboard"] * per_load
    else:
        weekday_trips = trips_on(calendar.choose([], every=False)[0])
        per_trip = boardings / weekday_trips
        if settings.source("onboard") == "default":
            load = per_trip / per_load
        else:
            warnings.append("Riders on board come from onboard, which wins over boardings.")
        if not _NEARLY_EMPTY <= per_trip / per_load <= _CRUSH_LOAD:
            warnings.append(
                f"{count(boardings, 'boarding')} on {count(weekday_trips, 'trip')} is "
                f"{per_trip:,.1f} a trip; check that the figure is one weekday's, for this feed."
            )
    if share is not None and settings.source("transfers") == "default":
        transfers = share / 100 * per_trip * np.array([trips_on(day) for day in dates])
    elif share is not None:
        warnings.append("Riders changing come from transfers, which wins over transfer_share.")
    return Demand(day_type, load, transfers, warnings)


@dataclass(frozen=True)
class Riders:
    """The riders of each connection, each figure with its :class:`RiderSource`.

    Attributes:
        onboard, changing: The departure's load, and the riders for it from this feeder.
        through: Those of ``onboard`` who are not also counted as changing: the paper's B.
        on_trip: Each day trip's usual load.
    """

    onboard: Floats
    onboard_source: Ints
    changing: Floats
    changing_source: Ints
    through: Floats
    on_trip: Floats
    warnings: list[str]


def find_riders(network: Network, service: Service, counts: Ridership, demand: Demand) -> Riders:
    """Give every connection its riders."""
    on_trip, onboard = _loads(network, service, counts, demand)
    changing, warnings = _riders_changing(network, service, counts, demand, on_trip, onboard)
    changing_on = np.bincount(service.departure, changing.riders)[service.departure]
    # Boardings include transfers, so a load worked out from them includes those who change.
    among = onboard.source == RiderSource.BOARDINGS
    return Riders(
        onboard=onboard.riders,
        onboard_source=onboard.source,
        changing=changing.riders,
        changing_source=changing.source,
        through=np.maximum(onboard.riders - among * changing_on, 0),
        on_trip=on_trip.riders,
        warnings=demand.warnings + warnings,
    )


def _set_or_default(settings: Settings, key: str, overridden: Bools) -> Ints:
    """Give the source of a setting's value in each place."""
    is_set = overridden | (settings.source(key) != "default")
    return np.where(is_set, RiderSource.SETTINGS, RiderSource.DEFAULT)


def _narrowest_count(
    counts: pd.DataFrame, wanted: pd.DataFrame, time_s: Ints, keys: list[str]
) -> pd.DataFrame:
    """Give, for each wanted row that has any, the mean of the counts that name it most closely.

    A count must have the same ``keys``. It may leave its other columns open, as -1.
    """
    counts = counts.groupby([c for c in counts if c != "riders"], as_index=False).mean()
    optional = [column for column in counts if column in wanted and column not in keys]
    both = wanted.assign(wanted=np.arange(len(wanted)), time_s=time_s).merge(
        counts.assign(count=np.arange(len(counts))), on=keys, suffixes=("", "_named")
    )
    fits = (both["time_s"] >= both["from_s"]) & (both["time_s"] < both["until_s"])
    both["breadth"] = both["until_s"] - both["from_s"]
    for column in optional:
        left_open = both[f"{column}_named"] < 0
        fits &= left_open | (both[f"{column}_named"] == both[column])
        both["breadth"] += _WIDER_THAN_ANY_HOURS * left_open
    both = both[fits].sort_values(["breadth", "count"]).drop_duplicates("wanted")
    return both.set_index("wanted")


def _loads(
    network: Network, service: Service, counts: Ridership, demand: Demand
) -> tuple[Sourced, Sourced]:
    """Give each day trip's usual load, and the load of each connection's departure.

    An override wins, then the narrowest count, then the settings, boardings or default.
    """
    timetable, assumed, day_trips = network.timetable, network.assumed, service.day_trips

    def load(day_trip: Ints, row: Ints, hub: Ints, time_s: Ints) -> Sourced:
        trip, day_type = day_trips.trip[day_trip], demand.day_type[service.date[day_trip]]
        riders, overridden = assumed.lookup("onboard", hub, network.route(trip), time_s)
        found = Sourced(riders, _set_or_default(assumed.settings, "onboard", overridden))
        if demand.load is not None:
            found.put(~overridden, demand.load, RiderSource.BOARDINGS)
        if counts.loads:
            each = _counted_loads(timetable, counts, trip, row, day_type, time_s)
            for source, counted in each.items():
                known = counted.notna().to_numpy() & ~overridden
                found.put(known, counted.to_numpy()[known], source)
        return found

    origin = network.hubs.of_stop[timetable.stop[day_trips.ends(timetable)[0]]]
    every, no_row = np.arange(len(day_trips)), np.full(len(day_trips), -1)
    return (
        load(every, no_row, origin, day_trips.span_s(timetable)[0]),
        load(service["to_day_trip"], service["to_row"], service["hub"], service["departure_s"]),
    )


def _counted_loads(
    timetable: Timetable, read: Ridership, trip: Ints, row: Ints, day_type: Ints, time_s: Ints
) -> dict[RiderSource, "pd.Series[float]"]:
    """Give the mean counts of each kind, the widest first. A row of -1 is the whole trip."""
    counts = pd.concat(read.loads)
    wanted = timetable.trips[["route", "direction"]].take(trip).reset_index(drop=True)
    wanted = wanted.replace({"route": read.counted_as})
    wanted = wanted.assign(stop=np.where(row < 0, -1, timetable.stop[row]), day_type=day_type)
    by_route = counts[counts["trip"] < 0].drop(columns=["trip", "row"])
    by_trip = counts[counts["trip"] >= 0]
    on_the_way = by_trip[by_trip["row"] != timetable.first[by_trip["trip"] + 1] - 1]
    by_stop = by_trip[by_trip["row"] >= 0]
    of_route = _narrowest_count(by_route, wanted, time_s, ["route"])
    return {
        RiderSource.ROUTE_COUNT: of_route["riders"].reindex(wanted.index),
        RiderSource.TRIP_COUNT: on_the_way.groupby("trip")["riders"].mean().reindex(trip),
        RiderSource.STOP_COUNT: by_stop.groupby("row")["riders"].mean().reindex(row),
    }


def _riders_changing(
    network: Network,
    service: Service,
    counts: Ridership,
    demand: Demand,
    on_trip: Sourced,
    onboard: Sourced,
) -> tuple[Sourced, list[str]]:
    """Give each connection's riders, and any warnings."""
    where = service["hub"], service["from_route"], service["departure_s"]
    each_bus, overridden = network.assumed.lookup("transfers", *where)
    leads_back = service["back"].astype(bool)
    share = ~leads_back / _sharing_an_arrival(network, service, overridden, leads_back)
    source_of_each = _set_or_default(network.assumed.settings, "transfers", overridden)
    found = Sourced(each_bus * share, source_of_each)
    found.put(leads_back, 0, RiderSource.LEADS_BACK)
    if counts.transfers:
        counted = _counted_changes(service, counts, demand)
        counted = counted[~overridden[counted.index]]
        found.put(counted.index.to_numpy(), counted.to_numpy(), RiderSource.TRANSFER_COUNT)

    # A neighbour's riders are no part of the planner's own figures, and come on top of them.
    own = network.timetable.feed_of_route(service["from_route"]) == 0
    free = (found.source == RiderSource.DEFAULT) & own
    given, sizes = found.riders * ~free * own, _hub_sizes(service, own) * free
    room = _Room(service, on_trip, onboard, given)
    if demand.transfers is not None:
        wanted = np.maximum(demand.transfers - service.by_date(given, len(demand.transfers)), 0)
        riders = _adding_up_to(wanted, share * sizes, service, room)
        found.put(free, riders[free], RiderSource.TRANSFER_SHARE)
        return found, _shortfall(demand.transfers, service.by_date(found.riders * own, len(wanted)))
    source = RiderSource.DEFAULT if demand.load is None else RiderSource.BOARDINGS
    found.put(free, room.fit(demand.busier * found.riders * sizes)[free], source)
    return found, []


def _sharing_an_arrival(
    network: Network, service: Service, overridden: Bools, leads_back: Bools
) -> Ints:
    """Count the connections among which each one's arriving riders are shared.

    A bus brings a set of riders to each hub where it ends, lays over or has a timed transfer. The
    chance meets that it only drives past share one such set for the whole trip.
    """
    feeder = service["from_day_trip"]
    hub_stop = network.hub_stop(service["from_trip"], service["from_row"])
    arrival = group_numbers(feeder, hub_stop)
    has_own_set = service.timed | overridden | network.hub_stops.waits[hub_stop]
    has_own_set = np.bincount(arrival, has_own_set)[arrival] > 0
    group = np.where(has_own_set, len(service.day_trips) + arrival, feeder)
    return np.maximum(np.bincount(group, ~leads_back), 1)[group]


def _counted_changes(service: Service, read: Ridership, demand: Demand) -> "pd.Series[float]":
    """Give the riders of the connections that have a count. A day's total is shared evenly."""
    wanted = service.connections[["hub", "from_route", "to_route", "date"]]
    wanted = wanted.replace(dict.fromkeys(("from_route", "to_route"), read.counted_as))
    wanted = wanted.assign(day_type=demand.day_type[service["date"]])
    counts = pd.concat(read.transfers)
    found = _narrowest_count(counts, wanted, service["departure_s"], ["from_route", "to_route"])
    among = found.groupby(["count", "date"])["riders"].transform("size")
    return found["riders"] / among.where(found["per_day"], 1)


def _hub_sizes(service: Service, own: Bools) -> Floats:
    """Give the riders that a bus brings to each connection's hub, as a share of the main hub's.

    That grows as the square root of the routes to change to.
    """
    keys, hub = np.unique(pack(service["date"], service["hub"], 2**31), return_inverse=True)
    date, timed = keys // 2**31, np.bincount(hub, service.timed & own) > 0
    speaks = (service.timed == timed[hub]) & own
    routes = (pack(hub, service[f"{side}_route"], 2**31)[speaks] for side in ("from", "to"))
    size = np.sqrt(np.maximum(np.bincount(distinct(*routes) // 2**31, minlength=len(keys)) - 1, 1))
    may_be_main = timed == (np.bincount(date, timed) > 0)[date]
    main = np.zeros(date.max() + 1)
    np.maximum.at(main, date, size * may_be_main)
    share = np.minimum(size / main[date], 1) * np.where(may_be_main, 1, UNTIMED_HUB_SHARE)
    return np.asarray(share[hub])


class _Room:
    """No more riders leave a feeder than it carries, and no more board a bus than leave on it."""

    def __init__(self, service: Service, on_trip: Sourced, onboard: Sourced, given: Floats) -> None:
        feeder = service["from_day_trip"]
        self._limits = []
        for bus, load in ((feeder, on_trip.take(feeder)), (service.departure, onboard)):
            room = np.maximum(load.riders - np.bincount(bus, given)[bus], 0)
            # A load set to 0 means that a hold delays nobody, not that nobody changes.
            no_limit = (load.riders == 0) & (load.source == RiderSource.SETTINGS)
            self._limits.append((bus, np.where(no_limit, np.inf, room)))

    def fit(self, riders: Floats) -> Floats:
        """Scale each bus's changing riders down to fit."""
        for bus, room in self._limits:
            riders = riders * np.minimum(room / np.maximum(np.bincount(bus, riders), 1e-12)[bus], 1)
        return riders


def _adding_up_to(wanted: Floats, weights: Floats, service: Service, room: _Room) -> Floats:
    """Share each date's riders by weight, as far as there is room for them."""
    date = service["date"]
    even = wanted / np.maximum(service.by_date(weights, len(wanted)), 1e-12)
    scale = even
    for _ in range(8):
        placed = service.by_date(room.fit(scale[date] * weights), len(wanted))
        scale = np.minimum(scale * wanted / np.maximum(placed, 1e-12), _MOST_TOPPED_UP * even)
    return room.fit(scale[date] * weights)


def _shortfall(wanted: Floats, placed: Floats) -> list[str]:
    return [
        f"The transfer share means {wanted[date]:,.0f} transfers a day, but the buses that connect "
        f"carry only {placed[date]:,.0f} of them; the rest are taken to be made elsewhere, such as "
        "to frequent routes."
        for date in np.flatnonzero(placed < _NEARLY_ALL * wanted)[:1]
    ]
