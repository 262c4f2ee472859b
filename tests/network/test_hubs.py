import numpy as np
import pytest

from tests.network.sketches import network_of, pairs, stop_ids
from tests.towns import Sketch


def bays(folder, apart_km, **more):
    town = Sketch(folder)
    town.stop("arrive", "Centre Arrivals", 0, 0, **more)
    town.stop("depart", "Centre Bay 2", apart_km, 0, **more)
    return town.run("in", "A", "a1@7:30 arrive@7:54").run("out", "B", "depart@8:00 b1@8:20")


def test_stops_within_a_walk_are_one_hub_and_the_walk_comes_from_distance(tmp_path):
    rule = bays(tmp_path, 0.12).analyze().rules.iloc[0]
    assert (rule.hub_name, rule.walk_s, rule.walk_source) == ("Centre", 100, "distance")


def test_further_stops_are_joined_by_the_settings_or_transfers_txt(tmp_path):
    town = bays(tmp_path, 0.3)
    assert pairs(town) == []
    assert pairs(town, join_stops=[["arrive", "depart"]]) == [("in", "out")]
    rule = town.transfer("arrive", "depart", 2, min_transfer_time=200).analyze().rules.iloc[0]
    assert (rule.walk_s, rule.walk_source) == (200, "feed")
    assert pairs(town, exclude_stops=["depart"]) == []


def test_a_parent_station_joins_its_stops_and_stands_for_them_in_transfers(tmp_path):
    town = bays(tmp_path, 0.3, parent_station="S")
    town.stop("S", "Union Station", 0.1, 0, location_type=1)
    rule = town.transfer("S", "S", 1).analyze().rules.iloc[0]
    assert (rule.hub_name, rule.kind) == ("Union Station", "declared")


@pytest.mark.parametrize(("least_s", "connections"), [(360, 1), (361, 0)])
def test_a_minimum_transfer_time_must_fit_the_gap(tmp_path, least_s, connections):
    town = bays(tmp_path, 0.05).transfer("arrive", "depart", 2, min_transfer_time=least_s)
    assert len(pairs(town)) == connections


@pytest.mark.parametrize("spacing_km", [0.05, 0.1])
def test_hubs_do_not_chain_along_a_street(tmp_path, spacing_km):
    town = Sketch(tmp_path)
    for number in range(30):
        town.stop(f"{number:02d}", f"High Street {number}", -number * spacing_km, 0)
    for number in range(30):
        town.run(f"t{number}", f"R{number}", f"a{number}@7:40 {number:02d}@8:00 b{number}@8:20")
    members = [list(map(int, ids.split(", "))) for ids in town.analyze().hubs.stop_ids]
    assert max(max(each) - min(each) for each in members) * spacing_km <= 0.6
    assert len(members) >= 3


def test_a_hub_takes_its_neighbours_and_the_stops_across_the_street_from_those(tmp_path):
    town = Sketch(tmp_path)
    places_km = {"main": 0, "near": 0.14, "across": 0.19, "beyond": 0.32, "west": -0.1}
    for stop, east_km in places_km.items():
        town.stop(stop, f"{stop} Street", east_km, 0)
        town.run(stop, stop, f"{stop}@8:00 to-{stop}@8:20")
    for route in "XYZ":
        town.run(route, route, f"main@9:00 to-{route}@9:20").run(
            f"w{route}", route, "west@9:00 w@9:20"
        )
    network = network_of(town)
    hubs = dict(zip(network.timetable.stops.stop_id, network.hubs.of_stop, strict=True))
    assert [s for s in places_km if hubs[s] == hubs["main"]] == ["main", "near", "across", "west"]
    assert network.hubs.weight[hubs["beyond"]] == 1 + 3  # One route, which ends there.


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "  ", " \u200b"])
def test_an_odd_space_in_a_hubs_name_reads_and_matches_as_a_plain_one(tmp_path, space):
    town = bays(tmp_path, 0.01)
    for stop in town.tables["stops"][:2]:
        stop["stop_name"] = f"Town{space}Centre{space}Bay{space}2"
    for typed in ("Town Centre", f"Town{space}Centre"):
        rule = town.analyze(config={"override": [{"hub": typed, "onboard": 7}]}).rules.iloc[0]
        assert (rule.hub_name, rule.hub_id, rule.onboard_riders) == (
            "Town Centre",
            "town-centre",
            7,
        )


@pytest.mark.parametrize(("apart_km", "warned"), [(0.3, False), (1.0, True)])
def test_a_station_too_wide_to_walk_across_is_warned_of(tmp_path, apart_km, warned):
    town = bays(tmp_path, apart_km, parent_station="S")
    town.stop("S", "Union Station", 0.1, 0, location_type=1)
    assert ("Union Station (1.0 km)" in " ".join(town.analyze().warnings)) == warned


def test_a_hub_is_not_named_for_a_stop_that_riders_cannot_use(tmp_path):
    town = Sketch(tmp_path)
    town.stop("H", "Corn Exchange", 0, 0)
    town.stop("P", "Parking", 0.08, 0)
    town.run("in", "A", "yard@7:25! a@7:30 H@7:57 P@7:58!")
    network = network_of(town.run("out", "B", "P@7:59! H@8:00 b@8:20 yard@8:25!"))
    assert "Corn Exchange" in network.hubs.names
    assert [stop_ids(network, rows) for rows in network.riders_ends(np.arange(2))] in (
        [["a", "H"], ["H", "b"]],
        [["H", "a"], ["b", "H"]],
    )


def test_many_bays_of_one_name_outweigh_a_busy_street_stop_but_the_id_stays(tmp_path):
    town = Sketch(tmp_path)
    town.stop("street", "6th Avenue", 0.1, 0)
    for bay in range(6):
        town.stop(f"bay{bay}", "Exchange", 0, 0.01 * bay)
        town.run(f"in{bay}", f"{bay}", f"far{bay}@7:30 street@7:55 bay{bay}@7:57")
    hubs = network_of(town, timed_hubs=["6th Avenue"]).hubs
    assert hubs.names[hubs.ids.index("6th-avenue")] == "Exchange"
