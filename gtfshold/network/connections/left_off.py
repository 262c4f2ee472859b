"""Why some routes that leave a timed hub have no rules there."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.network.connections.tau import Destinations
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.wording import natural

_OFTEN = 0.2  # Of a route's departures, for another to be named as the next bus.


@dataclass(frozen=True)
class LeftOff:
    """A route that has no rules at a hub, or for most of its departures none.

    Attributes:
        why: "frequent"; "no_times", if it runs only by headway; "excluded", by the settings; or
            "no_feeder", if no bus that riders would change from comes in just before it leaves.
        every_min: If frequent, the usual wait for the next bus that will do; else 0.
        shared_with: The other routes that make it frequent, by going most of its way.
    """

    hub: int
    route: str
    why: str
    every_min: int = 0
    shared_with: tuple[str, ...] = ()


def find_left_off(
    network: Network,
    destinations: Destinations,
    day_trips: DayTrips,
    connections: pd.DataFrame,
    hubs: Ints,
) -> list[LeftOff]:
    """Go through the planner's routes that leave some hubs on a day."""
    names, hub_stops = network.timetable.routes["name"].to_numpy(), network.hub_stops
    own = (day_trips.day == 0) & (day_trips.trip < len(network.timetable.own.trips))
    leaving = np.flatnonzero(hub_stops.boards & np.isin(hub_stops.hub, hubs))
    times = network.departures(day_trips, leaving)
    times = times.take(own[times.day_trip])
    wait_s, following = destinations.next_bus(day_trips, times.place, times.time_s)
    least_s = 60 * network.setting_at("min_headway_min", times.place, times.time_s)
    next_route = names[network.route(day_trips.trip[following])]
    holding = connections.drop_duplicates(["to_day_trip", "to_row"])
    with_rules = Counter(zip(holding["hub"], names[holding["to_route"]], strict=True))
    where = hub_stops.hub[times.place].tolist(), names[network.route_at(times.place)]
    departures = defaultdict(list)
    for departure, hub_and_route in enumerate(zip(*where, strict=True)):
        departures[hub_and_route].append(departure)

    found = []
    for (hub, route), its in departures.items():
        if 2 * with_rules[hub, route] >= len(its):
            continue
        frequent = [each for each in its if wait_s[each] < least_s[each]]
        if 2 * len(frequent) > len(its):
            comes_next = Counter(next_route[frequent])
            often = {name for name in comes_next if comes_next[name] / len(frequent) >= _OFTEN}
            every_min = max(round(np.median(wait_s[frequent]) / 60), 1)
            others = tuple(sorted(often - {route}, key=natural))
            found.append(LeftOff(hub, route, "frequent", every_min, others))
        elif not with_rules[hub, route]:
            why = "no_times" if times.headway_s[its].all() else "no_feeder"
            excluded = hub_stops.excluded[times.place[its]].all()
            found.append(LeftOff(hub, route, "excluded" if excluded else why))
    return sorted(found, key=lambda each: (each.hub, natural(each.route)))
