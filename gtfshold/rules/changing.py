"""How many riders change at each connection.

Counts, and figures that the planner gives for each bus, are taken as they are. The rest are
spread so that they add up: by the size of the hub, and within what the two buses carry.
"""

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, distinct, pack
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.network.network import Network
from gtfshold.rules.demand import Demand
from gtfshold.rules.rider_sources import RiderSource, Sourced, narrowest_count, set_or_default
from gtfshold.rules.service import Service

UNTIMED_HUB_SHARE = 0.5  # Of the riders that a timed hub of the same size would have.
_MOST_TOPPED_UP = 2.0  # Where some buses are full of changing riders, others take this much more.
_NEARLY_ALL = 0.9


def riders_changing(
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
    found = Sourced(
        each_bus * share, set_or_default(network.assumed.settings, "transfers", overridden)
    )
    found.put(leads_back, 0, RiderSource.LEADS_BACK)
    if counts.transfers:
        counted = _counted(service, pd.concat(counts.transfers), demand)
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
    feeder, hub_stop = (
        service["from_day_trip"],
        network.hub_stop(service["from_trip"], service["from_row"]),
    )
    _, arrival = np.unique(pack(feeder, hub_stop, 2**31), return_inverse=True)
    has_own_set = service.timed | overridden | network.hub_stops.waits[hub_stop]
    has_own_set = np.bincount(arrival, has_own_set)[arrival] > 0
    group = np.where(has_own_set, len(service.day_trips) + arrival, feeder)
    return np.maximum(np.bincount(group, ~leads_back), 1)[group]


def _counted(service: Service, counts: pd.DataFrame, demand: Demand) -> "pd.Series[float]":
    """Give the riders of the connections that have a count. A day's total is shared evenly."""
    wanted = service.connections[["hub", "from_route", "to_route", "date"]]
    wanted = wanted.assign(day_type=demand.day_type[service["date"]])
    found = narrowest_count(counts, wanted, service["departure_s"], ["from_route", "to_route"])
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
    short = np.flatnonzero(placed < _NEARLY_ALL * wanted)[:1]
    return [
        f"The transfer share means {wanted[date]:,.0f} transfers a day, but the buses that connect "
        f"carry only {placed[date]:,.0f} of them; the rest are taken to be made elsewhere, such as "
        "to frequent routes."
        for date in short
    ]
