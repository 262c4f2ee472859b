import numpy as np
import pytest

from gtfshold.network.connections.tau import Destinations
from tests.network.sketches import network_of, trip_ids, tuesday
from tests.towns import Sketch


def tau_min(town, **settings):
    """Give τ in minutes and the last trip mark for each trip's departure from H."""
    network = network_of(town, **settings)
    day_trips, hub_stops = tuesday(network, ahead_s=86400), network.hub_stops
    at_hub = np.flatnonzero(hub_stops.hub == network.hubs.names.index("H Street"))
    destinations = Destinations(network, np.ones(len(network.patterns.route), dtype=bool))
    times = network.departures(day_trips, at_hub)
    times = times.take(day_trips.day[times.day_trip] == 0)
    tau = destinations.tau(day_trips, times.place, times.time_s)
    trips = trip_ids(network, day_trips.trip[times.day_trip])
    return dict(zip(trips, zip(tau.tau_s / 60, tau.last_trip, strict=True), strict=True))


def test_tau_is_the_wait_for_a_later_bus_to_most_of_the_same_stops(tmp_path):
    town = Sketch(tmp_path).run("first", "A", "H@8:00 p@8:10 q@8:20 r@8:30")
    town.run("same-minute", "B", "H@8:00 p@8:10 q@8:20 r@8:30")
    town.run("one-of-three", "C", "H@8:10 p@8:20").run("two-of-three", "D", "H@8:25 p@8:35 q@8:45")
    assert tau_min(town) == {
        "first": (25, False),
        "same-minute": (25, False),
        "one-of-three": (15, False),
        "two-of-three": (120, True),
    }


@pytest.mark.parametrize(("penalty_min", "night"), [(120, (90, False)), (60, (60, True))])
def test_tomorrows_bus_counts_only_if_it_comes_within_the_penalty(tmp_path, penalty_min, night):
    town = Sketch(tmp_path).run("dawn", "A", "H@1:00 p@1:10").run("night", "A", "H@23:30 p@23:40")
    found = tau_min(town, last_trip_penalty_min=penalty_min)
    assert found == {"dawn": (22.5 * 60, False), "night": night}
