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
    tau_s, last_trip = destinations.tau(day_trips, times.place, times.time_s)
    trips = trip_ids(network, day_trips.trip[times.day_trip])
    return dict(zip(trips, zip(tau_s / 60, last_trip, strict=True), strict=True))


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


def along_a_road(tmp_path):
    """Stops 1 to 8 are a kilometre apart to the east of H, and n1 to n8 to its north-east."""
    town = Sketch(tmp_path)
    town.stop("H", "H Street", 0, 0)
    for km in range(1, 9):
        town.stop(f"{km}", f"East {km}", km, 0.2 * (km % 2))
        town.stop(f"n{km}", f"North {km}", 0.7 * km, 0.7 * km)
    return town.run("missed", "A", "H@8:00 1@8:03 3@8:09 5@8:15 8@8:24")


@pytest.mark.parametrize(
    ("route", "calls", "expected"),
    [
        ("A", "H@8:30 2@8:36 4@8:42 6@8:48 8@8:54", (30, False)),  # It lists other stops.
        ("A", "H@8:30 8@8:54", (30, False)),  # It lists none.
        ("A", "H@8:30 2@8:36 6@8:48", (30, False)),  # It goes most of the way,
        ("A", "H@8:30 2@8:36", (120, True)),  # or little of it.
        ("A", "H@8:30 n4@8:42 n8@8:54", (120, True)),  # Another branch.
        ("A", "8@8:06 4@8:18 H@8:30 n1@8:33", (120, True)),  # The other way.
        ("B", "H@8:30 8@8:54", (120, True)),  # Another route does not stop there.
    ],
)
def test_a_bus_that_lists_few_stops_is_judged_by_its_path(tmp_path, route, calls, expected):
    assert tau_min(along_a_road(tmp_path).run("later", route, calls))["missed"] == expected


def test_an_express_spares_a_last_trip_but_makes_no_route_frequent(tmp_path):
    town = along_a_road(tmp_path).run("express", "A", "H@8:05 8@8:15")
    assert tau_min(town.run("next-express", "A", "H@8:45 8@8:55"))["missed"] == (45, False)
    assert tau_min(town.run("local", "A", "H@8:30 4@8:42 8@8:54"))["missed"] == (30, False)


def test_a_train_stops_only_where_it_says(tmp_path):
    town = along_a_road(tmp_path).run("later", "A", "H@8:30 8@8:54")
    town.tables["routes"][0]["route_type"] = 2
    assert tau_min(town)["missed"] == (120, True)
