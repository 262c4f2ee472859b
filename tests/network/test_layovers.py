from tests.network.sketches import network_of, stop_ids
from tests.towns import Sketch


def test_two_minutes_at_a_stop_or_three_within_a_hub_cut_a_trip_into_legs(tmp_path):
    town = Sketch(tmp_path)
    town.stop("in", "Centre", 0, 0)
    town.stop("out", "Centre", 0.05, 0)
    town.run("t", "A", "a@6:55-7:00 b@7:10-7:11 c@7:20-7:22 in@7:30 out@7:33 z@7:50-7:59")
    network = network_of(town)
    layovers = network.layovers
    assert stop_ids(network, layovers.leg_starts) == ["a", "c", "out"]
    assert stop_ids(network, layovers.leg_ends) == ["c", "in", "z"]
    assert (layovers.reached_s / 60 - 7 * 60).tolist() == [20, 31]  # A minute to cross the hub.
