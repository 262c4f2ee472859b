"""How many riders are on board."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.network.network import Network
from gtfshold.rules.demand import Demand
from gtfshold.rules.rider_sources import RiderSource, Sourced, narrowest_count, set_or_default
from gtfshold.rules.service import Service


class Loads:
    """An override wins, then the narrowest count, then the settings, boardings or default."""

    def __init__(
        self, network: Network, service: Service, counts: Ridership, demand: Demand
    ) -> None:
        self._network, self._service, self._demand = network, service, demand
        self._counts = pd.concat(counts.loads) if counts.loads else None

    def over_whole_trips(self) -> Sourced:
        """Give each day trip's usual load."""
        timetable, day_trips = self._network.timetable, self._service.day_trips
        origin = self._network.hubs.of_stop[timetable.stop[day_trips.ends(timetable)[0]]]
        every, no_row = np.arange(len(day_trips)), np.full(len(day_trips), -1)
        return self._load(every, no_row, origin, day_trips.span_s(timetable)[0])

    def leaving_hubs(self) -> Sourced:
        """Give the load of each connection's departure."""
        service = self._service
        return self._load(
            service["to_day_trip"], service["to_row"], service["hub"], service["departure_s"]
        )

    def _load(self, day_trip: Ints, row: Ints, hub: Ints, time_s: Ints) -> Sourced:
        assumed, trip = self._network.assumed, self._service.day_trips.trip[day_trip]
        riders, overridden = assumed.lookup("onboard", hub, self._network.route(trip), time_s)
        found = Sourced(riders, set_or_default(assumed.settings, "onboard", overridden))
        if self._demand.load is not None:
            found.put(~overridden, self._demand.load, RiderSource.BOARDINGS)
        if self._counts is not None:
            for source, counted in self._counted(self._counts, day_trip, row, time_s).items():
                known = counted.notna().to_numpy() & ~overridden
                found.put(known, counted.to_numpy()[known], source)
        return found

    def _counted(
        self, counts: pd.DataFrame, day_trip: Ints, row: Ints, time_s: Ints
    ) -> dict[RiderSource, "pd.Series[float]"]:
        """Give the mean counts of each kind, the widest first. A row of -1 is the whole trip."""
        timetable, trip = self._network.timetable, self._service.day_trips.trip[day_trip]
        wanted = pd.DataFrame(
            {
                "route": self._network.route(trip),
                "direction": timetable.trips["direction"].to_numpy()[trip],
                "stop": np.where(row < 0, -1, timetable.stop[row]),
                "day_type": self._demand.day_type[self._service.date[day_trip]],
            }
        )
        by_route = counts[counts["trip"] < 0].drop(columns=["trip", "row"])
        by_trip = counts[counts["trip"] >= 0]
        on_the_way = by_trip[by_trip["row"] != timetable.first[by_trip["trip"] + 1] - 1]
        by_stop = by_trip[by_trip["row"] >= 0]
        of_route = narrowest_count(by_route, wanted, time_s, ["route"])
        return {
            RiderSource.ROUTE_COUNT: of_route["riders"].reindex(wanted.index),
            RiderSource.TRIP_COUNT: on_the_way.groupby("trip")["riders"].mean().reindex(trip),
            RiderSource.STOP_COUNT: by_stop.groupby("row")["riders"].mean().reindex(row),
        }
