"""Why some routes that leave a timed hub have no rules there."""

from dataclasses import dataclass
from functools import partial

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
    departures = pd.DataFrame(
        {
            "hub": hub_stops.hub[times.place],
            "route": names[network.route_at(times.place)],
            "wait_s": wait_s,
            "next_route": names[network.route(day_trips.trip[following])],
            "frequent": wait_s < least_s,
            "no_times": times.headway_s > 0,
            "excluded": hub_stops.excluded[times.place],
        }
    )
    holding = connections.drop_duplicates(["to_day_trip", "to_row"])
    ruled = holding.groupby(["hub", pd.Index(names[holding["to_route"]])]).size().to_dict()
    found = []
    for (hub, route), its in departures.groupby(["hub", "route"]):
        if 2 * (with_rules := ruled.get((hub, route), 0)) >= len(its):
            continue
        left_off = partial(LeftOff, int(its["hub"].iloc[0]), str(route))
        if 2 * len(frequent := its[its["frequent"]]) > len(its):
            comes_next = frequent["next_route"].value_counts(normalize=True)
            others = [str(name) for name in comes_next.index[comes_next >= _OFTEN] if name != route]
            every_min = max(round(frequent["wait_s"].median() / 60), 1)
            found.append(left_off("frequent", every_min, tuple(sorted(others, key=natural))))
        elif not with_rules:
            whys = [why for why in ("excluded", "no_times") if its[why].all()]
            found.append(left_off(whys[0] if whys else "no_feeder"))
    return sorted(found, key=lambda each: (each.hub, natural(each.route)))
