"""NetworkX and gtfs-kit do the work of an ordinary run: if their answers change, so do ours."""

import gtfs_kit
import networkx as nx
import pytest
import shapely

import gtfshold
from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.network.places.route_lines import route_lines
from tests.network.sketches import day_of, network_of
from tests.towns import QUILLFORD, TUESDAY, Sketch, crossing


def test_hubs_are_grown_on_a_graph_of_walks(tmp_path, monkeypatch):
    town = Sketch(tmp_path)
    town.stop("H", "H", 0, 0)
    town.stop("opposite", "Opposite", 0.03, 0)
    town.run("in", "A", "a@7:30 H@7:57").run("out", "B", "opposite@8:00 b@8:20")
    assert town.pairs() == [("in", "out")]
    monkeypatch.setattr(nx.Graph, "neighbors", lambda graph, node: iter(()))
    assert town.pairs() == []


def test_banks_and_buses_are_components_of_graphs(tmp_path, monkeypatch):
    town = crossing(tmp_path).run("soon", "C", "H@8:02 c@8:20")
    town.run("round", "D", "d@7:30 H@7:56", block_id="1")
    town.run("on", "E", "H@8:00 e@8:20", block_id="1")
    assert len(town.analyze().banks) == 1
    assert ("round", "on") not in town.pairs()
    monkeypatch.setattr(nx, "connected_components", lambda graph: ({node} for node in graph))
    assert len(town.analyze().banks) == 2
    assert ("round", "on") in town.pairs()


def test_the_days_services_are_gtfs_kits(monkeypatch):
    monkeypatch.setattr(gtfs_kit.Feed, "get_active_services", lambda feed, date: [])
    with pytest.raises(gtfshold.GtfsholdError, match="no service"):
        gtfshold.analyze(QUILLFORD, dates=TUESDAY)


def test_so_are_the_figures_of_routes_and_blocks(tmp_path, monkeypatch):
    town = Sketch(tmp_path).run("early", "A", "H@7:00 H@7:30").run("late", "A", "H@8:30 H@9:00")
    assert day_of(network_of(town)).needs.service_hours == 2  # One bus, with an hour's layover.
    of_routes, of_day = gtfs_kit.compute_route_stats_0, gtfs_kit.compute_network_stats_0
    for name, doubled in (
        ("compute_route_stats_0", lambda *tables: of_routes(*tables).assign(peak_num_trips=2)),
        ("compute_network_stats_0", lambda *tables: of_day(*tables).assign(peak_num_trips=2)),
    ):
        monkeypatch.setattr(gtfs_kit, name, doubled)
    needs = day_of(network_of(town)).needs
    assert (needs.peak_buses, needs.service_hours) == (2, 1)


def test_so_are_the_lines_on_the_map(tmp_path, monkeypatch):
    town = Sketch(tmp_path).run("out", "A", "H@7:00 a@7:30", shape_id="007")
    places = [(float(stop["stop_lon"]), float(stop["stop_lat"])) for stop in town.tables["stops"]]
    for number, (lon, lat) in enumerate(places):
        town.add(
            "shapes", shape_id="007", shape_pt_lon=lon, shape_pt_lat=lat, shape_pt_sequence=number
        )
    network = network_of(town)
    drawing = open_feed(town.path()), network.timetable, network.patterns
    (drawn,), _ = route_lines(*drawing)
    assert (drawn.line, drawn.follows_shape) == (shapely.LineString(places), True)
    monkeypatch.setattr(gtfs_kit.Feed, "build_geometry_by_shape", lambda feed: {})
    assert not route_lines(*drawing)[0][0].follows_shape
