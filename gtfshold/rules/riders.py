"""How many riders are on board and changing: overridden, else counted, else assumed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, pack
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.network.connections import KINDS
from gtfshold.network.network import Network
from gtfshold.rules.service import Service

SOURCES = (
    *("assumed (default)", "assumed (your settings)", "counted (route)", "counted (trip)"),
    *("counted (trip and stop)", "counted", "assumed (none: it leads back)"),
)
_SET, _ROUTE, _TRIP, _STOP, _COUNTED, _BACK = range(1, 7)


@dataclass(frozen=True)
class Riders:
    """B and M_i for each connection, with places in ``SOURCES``, and each day trip's usual load."""

    onboard: Floats
    onboard_source: Ints
    changing: Floats
    changing_source: Ints
    on_trip: Floats


def find_riders(network: Network, service: Service, counts: Ridership) -> Riders:
    """Give every connection its riders."""
    timetable, day_trips = network.timetable, service.day_trips
    first, start_s = day_trips.ends(timetable)[0], day_trips.span_s(timetable)[0]
    origin = network.hubs.of_stop[timetable.stop[first]]
    loads = pd.concat(counts.loads) if counts.loads else None
    on_trip, _ = _onboard(
        network, loads, day_trips.trip, np.full(len(day_trips), -1), origin, start_s
    )
    hub, time_s = service["hub"], service["departure_s"]
    onboard, source = _onboard(network, loads, service["to_trip"], service["to_row"], hub, time_s)

    each_bus, local = network.assumed.lookup("transfers", hub, service["from_route"], time_s)
    back = service["back"].astype(bool)
    changing = each_bus * ~back / _shared_by(network, service, local, back)
    changing_source = np.where(back, _BACK, _assumed(network, "transfers", local))
    if counts.transfers:
        wanted = service.connections[["hub", "from_route", "to_route", "date"]]
        found = _narrowest(pd.concat(counts.transfers), wanted, time_s, ["from_route", "to_route"])
        among = found.groupby(["count", "date"])["riders"].transform("size")
        found["riders"] /= among.where(found["per_day"], 1)
        found = found[~local[found.index]]
        changing[found.index], changing_source[found.index] = found["riders"], _COUNTED
    return Riders(onboard, source, changing, changing_source, on_trip)


def _shared_by(network: Network, service: Service, overridden: Bools, back: Bools) -> Ints:
    """Count the connections among which each one's arriving riders are shared.

    A bus brings the assumed riders to each hub where it ends, lays over or has a timed transfer.
    The chance meets that it only drives past share one such set for the whole trip: a set at
    every corner would add up to more riders than the bus carries.
    """
    hub_stop = network.hub_stop(service["from_trip"], service["from_row"])
    _, arrival = np.unique(pack(service["from_day_trip"], hub_stop, 2**31), return_inverse=True)
    timed = service["kind"] != KINDS.index("meet")
    own = np.bincount(arrival, timed | overridden | network.hub_stops.waits[hub_stop])[arrival] > 0
    group = np.where(own, len(service.day_trips) + arrival, service["from_day_trip"])
    return np.maximum(np.bincount(group, ~back), 1)[group]


def _assumed(network: Network, key: str, local: Bools) -> Ints:
    return np.where(local | (network.assumed.settings.source(key) != "default"), _SET, 0)


def _onboard(
    network: Network, loads: pd.DataFrame | None, trip: Ints, row: Ints, hub: Ints, time_s: Ints
) -> tuple[Floats, Ints]:
    """Give the load on leaving some stop times; for a row of -1, over the whole trip."""
    timetable, route = network.timetable, network.route(trip)
    riders, local = network.assumed.lookup("onboard", hub, route, time_s)
    source = _assumed(network, "onboard", local)
    if loads is None:
        return riders, source
    direction = timetable.trips["direction"].to_numpy()[trip]
    stop = np.where(row < 0, -1, timetable.stop[row])
    wanted = pd.DataFrame({"route": route, "direction": direction, "stop": stop})
    by_route = loads[loads["trip"] < 0].drop(columns=["trip", "row"])
    by_trip = loads[loads["trip"] >= 0]
    on_the_way = by_trip[by_trip["row"] != timetable.first[by_trip["trip"] + 1] - 1]
    for label, counted in (
        (_ROUTE, _narrowest(by_route, wanted, time_s, ["route"])["riders"].reindex(wanted.index)),
        (_TRIP, on_the_way.groupby("trip")["riders"].mean().reindex(trip)),
        (_STOP, by_trip[by_trip["row"] >= 0].groupby("row")["riders"].mean().reindex(row)),
    ):
        known = counted.notna().to_numpy() & ~local
        riders[known], source[known] = counted.to_numpy()[known], label
    return riders, source


def _narrowest(
    counts: pd.DataFrame, wanted: pd.DataFrame, time_s: Ints, keys: list[str]
) -> pd.DataFrame:
    """Give, for each wanted row that has any, the mean of the counts that name it most closely."""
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
        both["breadth"] += 10**8 * left_open
    both = both[fits].sort_values(["breadth", "count"]).drop_duplicates("wanted")
    return both.set_index("wanted")
