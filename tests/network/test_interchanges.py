import numpy as np

from gtfshold.network.connections.interchanges import InterchangeFinder
from tests.network.sketches import hub_stop_names, network_of
from tests.towns import Sketch


def interchanges(town):
    network = network_of(town)
    in_use = np.ones(len(network.patterns.route), dtype=bool)
    found = InterchangeFinder(network.hub_stops, network.hubs, in_use, in_use).at_hubs
    sides = (hub_stop_names(network, side) for side in (found.arriving, found.departing))
    return sorted(zip(*sides, strict=True))


def test_routes_that_cross_interchange_both_ways_and_a_return_trip_does_not(tmp_path):
    town = Sketch(tmp_path).run("a", "A", "w@8:00 X@8:10 e@8:20")
    town.run("b", "B", "n@8:00 X@8:10 s@8:20").run("c", "C", "X@9:00 w@9:10")
    assert interchanges(town) == [("A@X", "B@X"), ("B@X", "A@X"), ("B@X", "C@X")]


def test_a_shared_street_has_one_interchange_each_way_at_its_busiest_hub(tmp_path):
    town = Sketch(tmp_path).run("a", "A", "a1@8:00 s1@8:05 s2@8:10 s3@8:15 a2@8:20")
    town.run("b", "B", "b1@8:00 s1@8:05 s2@8:10 s3@8:15 b2@8:20").run("c", "C", "c@8:00 s2@8:05!")
    assert interchanges(town) == [("A@s2", "B@s2"), ("B@s2", "A@s2")]
