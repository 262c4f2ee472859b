import pytest

from tests.network.sketches import connections, pairs
from tests.towns import Sketch

PAIR = {"from_trip_id": "in", "to_trip_id": "out"}


@pytest.fixture
def town(tmp_path):
    """Both routes stop at two bays of a station, 12 m apart."""
    town = Sketch(tmp_path)
    town.stop("S", "Station", 0, 0, location_type=1)
    town.stop("arr", "Arrivals", 0, 0, parent_station="S")
    town.stop("dep", "Departures", 0.012, 0, parent_station="S")
    town.run("in", "A", "a1@7:30 arr@7:55").run("out2", "B", "b0@8:40 arr@8:56 dep@9:00 b1@9:10")
    return town.run("out", "B", "b0@7:40 arr@7:56 dep@8:00 b1@8:10")


def bar(town, trip, stop, column):
    for row in town.tables["stop_times"]:
        if (row["trip_id"], row["stop_id"]) == (trip, stop):
            row[column] = 1


@pytest.mark.parametrize(
    ("general", "specific"),
    [(("arr", "dep"), PAIR), (("arr", "dep"), {"from_route_id": "A"}), (("S", "S"), {})],
)
def test_a_specific_row_takes_no_walk_from_a_general_one(town, general, specific):
    town.transfer(*general, 2, min_transfer_time=600).transfer("arr", "dep", 1, **specific)
    rule = connections(town).iloc[0]
    assert (rule.kind, rule.walk_s, rule.walk_source) == ("declared", 10, "distance")


@pytest.mark.parametrize("trips", [{}, PAIR])
@pytest.mark.parametrize("barred", [False, True])
def test_a_stations_row_gives_one_rule_where_the_bus_sets_off(town, trips, barred):
    if barred:
        bar(town, "out", "arr", "pickup_type")
    rules = town.transfer("S", "S", 1, **trips).analyze().rules
    assert rules[["to_stop_id", "departure_time", "transfer_riders"]].to_numpy().tolist() == [
        ["dep", "08:00:00", 4]
    ]


@pytest.mark.parametrize("barred", [("in", "arr", "drop_off_type"), ("out", "dep", "pickup_type")])
def test_a_declared_pair_that_riders_cannot_make_is_set_aside_with_a_warning(town, barred):
    bar(town, *barred)
    analysis = town.transfer("arr", "dep", 1, **PAIR).analyze()
    assert "declared" not in analysis.rules.kind.tolist()
    assert any("do not let riders off and on" in text for text in analysis.about["warnings"])


def test_a_stops_row_overrules_its_stations(town):
    assert pairs(town.transfer("S", "S", 3).transfer("arr", "dep", 1)) == [("in", "out")]


def test_a_change_forbidden_between_two_stops_is_not_declared_by_their_station(town):
    bar(town, "out", "arr", "pickup_type")
    town.transfer("S", "S", 1, **PAIR).transfer("arr", "dep", 3, **PAIR)
    assert pairs(town) == []
