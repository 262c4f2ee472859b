"""How many riders are on board and changing: overridden, else counted, else assumed."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.network.network import Network
from gtfshold.rules.changing import riders_changing
from gtfshold.rules.demand import Demand
from gtfshold.rules.loads import Loads
from gtfshold.rules.rider_sources import RiderSource
from gtfshold.rules.service import Service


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
    loads = Loads(network, service, counts, demand)
    on_trip, onboard = loads.over_whole_trips(), loads.leaving_hubs()
    changing, warnings = riders_changing(network, service, counts, demand, on_trip, onboard)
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
