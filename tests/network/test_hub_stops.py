from tests.network.sketches import network_of
from tests.towns import Sketch


def station(folder):
    town = Sketch(folder)
    for number, stop in enumerate(("kerb", "arrive", "depart")):
        town.stop(stop, "Centre", 0.04 * number, 0)
    return town


def test_stops_in_a_row_are_one_hub_stop_that_spans_the_layover(tmp_path):
    town = station(tmp_path).run("t", "A", "a@7:40 kerb@7:54 arrive@7:55 depart@8:00 b@8:20")
    hub_stops = network_of(town).hub_stops
    assert hub_stops.of_place.tolist() == [0, 1, 1, 1, 2]
    assert (hub_stops.arrive.tolist(), hub_stops.depart.tolist()) == ([0, 2, 4], [0, 3, 4])
    assert hub_stops.alights.tolist() == [False, True, True]
    assert hub_stops.boards.tolist() == [True, True, False]
    assert hub_stops.waits.all()


def test_a_bus_that_drives_through_does_not_wait_and_uses_its_timed_stop(tmp_path):
    town = station(tmp_path).run("t", "A", "a@7:40 kerb@ arrive@ depart@7:56 b@8:20")
    hub_stops = network_of(town).hub_stops
    assert (hub_stops.arrive[1], hub_stops.depart[1], hub_stops.waits[1]) == (3, 3, False)
