"""GeoJSON as GDAL reads it, and GraphML as NetworkX does."""

import io
import json

import geopandas
import networkx as nx
import pytest
from lxml import etree

import gtfshold
from tests.towns import TUESDAY, Sketch, crossing

ALL = ["declared", "pulse", "meet"]
HEADER = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n"
BY_STOPS = [[-100.0, 45.0], [-99.9, 45.0]]
BY_SHAPE = [[-100.0, 45.0], [-99.95, 45.02], [-99.9, 45.0]]
SHAPE = "007,45,-99.9,10\n007,45,-100,1\n7,1,1,1\n7,2,2,2\n007,45.02,-99.95,2\n"


def test_graphml_has_the_chosen_kinds_of_every_date_and_the_edits(quillford, tmp_path):
    rules = quillford.rules.query("kind == 'pulse'")
    quillford.rules.loc[rules.index[0], "max_hold_s"] = 45
    result = gtfshold.export(quillford, "graphml", tmp_path / "g.graphml", kinds="pulse")
    graph = nx.read_graphml(tmp_path / "g.graphml")
    edges = nx.to_pandas_edgelist(graph).set_index("rule_id").loc[rules.rule_id]
    assert graph.is_directed() and graph.number_of_edges() == len(rules) < len(quillford.rules)
    assert edges.max_hold_s.tolist() == [45, *rules.max_hold_s[1:]]
    assert edges.edited.sum() == 1 and result.holds == (edges.max_hold_s > 0).sum()
    assert edges.miss_prob_no_hold.tolist() == rules.miss_prob_no_hold.tolist()
    assert edges.source.tolist() == rules.from_trip_id.tolist()


def test_graphml_survives_a_control_character_in_a_name(tmp_path):
    town = crossing(tmp_path).run("odd", "C", "H@8:00 c@8:20", trip_headsign="Mill\x07Road")
    gtfshold.export(town.analyze(), "graphml", tmp_path / "g.graphml", kinds=ALL)
    assert nx.read_graphml(tmp_path / "g.graphml").nodes["odd"]["destination"] == "Mill\ufffdRoad"


def test_geojson_has_the_hubs_figures_and_every_route(quillford, tmp_path):
    gtfshold.export(quillford, "geojson", tmp_path / "all.geojson", kinds=ALL)
    found = geopandas.read_file(tmp_path / "all.geojson")
    hubs, routes = (found[found.feature == feature] for feature in ("hub", "route"))
    assert found.crs == "EPSG:4326" and found.is_valid.all()
    assert hubs.geometry.x.tolist() == quillford.hubs.lon.tolist()
    for column in quillford.hubs.columns.drop(["chance", "card_date"]):
        assert hubs[column].tolist() == quillford.hubs[column].tolist()
    assert len(routes) == 8 and routes.holds.sum() == hubs.holds.sum()

    declared = quillford.rules.query("kind == 'declared'")
    quillford.rules.loc[declared.index, "max_hold_s"] = 1234
    gtfshold.export(quillford, "geojson", tmp_path / "some.geojson", kinds="declared")
    (hub,) = geopandas.read_file(tmp_path / "some.geojson").query("feature == 'hub'").itertuples()
    assert (hub.holds, hub.edited_holds, hub.longest_hold_s) == (len(declared), len(declared), 1234)
    assert hub.transfer_riders == pytest.approx(declared.transfer_riders.sum(), rel=0.02)


def route_line(folder, shapes, places=BY_STOPS):
    """Analyse a feed of one trip, report and all, and give its line and the export's warnings."""
    town = Sketch(folder)
    for stop, (lon, lat) in zip("ab", places, strict=True):
        town.add("stops", stop_id=stop, stop_name=stop, stop_lat=lat, stop_lon=lon)
    feed = town.run("t", "A", "a@8:00 b@8:20", shape_id="007").path()
    if shapes is not None:
        (feed / "shapes.txt").write_bytes(shapes)
    analysis = gtfshold.analyze(feed, folder / "out")
    notes = gtfshold.export(analysis, "geojson", folder / "g.geojson").warnings
    (route,) = json.loads((folder / "g.geojson").read_bytes())["features"]
    follows = "no usable shape" not in (folder / "out/report.html").read_text("utf-8")
    assert follows == route["properties"]["follows_shapes"]
    return route["geometry"]["coordinates"], " ".join(notes)


@pytest.mark.parametrize(
    "shapes",
    [
        (HEADER + SHAPE).encode("utf-8-sig"),
        (HEADER + SHAPE).replace(",", ";").replace(".", ",").encode("utf-16"),
        (HEADER + SHAPE + "007,0,0,3\n007,north,1,4\n007,95,-100,5\n").encode(),
    ],
    ids=["plain", "spreadsheet", "bad rows"],
)
def test_a_route_follows_its_shape(shapes, tmp_path):
    assert route_line(tmp_path, shapes)[0] == [BY_SHAPE]


@pytest.mark.parametrize(
    "shapes",
    [
        b"\0\1\2",
        b"shape_id\n007\n",
        f"{HEADER}007,45,-100,1\n".encode(),
        f"{HEADER}007,46,-100,1\n007,46,-99.9,2\n".encode(),
        f"{HEADER}{SHAPE}007,45,99.9,3\n".encode(),
    ],
    ids=["binary", "no positions", "one row", "another town", "a lost minus sign"],
)
def test_a_broken_shape_gives_way_to_the_stops(shapes, tmp_path):
    line, notes = route_line(tmp_path, shapes)
    assert line == [BY_STOPS]
    assert "shapes.txt" in notes and "from stop to stop" in notes


def test_a_short_trip_may_have_its_whole_lines_shape(tmp_path):
    town = Sketch(tmp_path)
    for stop, lon in (("a", -100), ("b", -99.9), ("c", -99)):
        town.add("stops", stop_id=stop, stop_name=stop, stop_lat=45, stop_lon=lon)
    town.run("short", "A", "a@8:00 b@8:20", shape_id="s").run(
        "long", "A", "a@9:00 c@10:30", shape_id="s"
    )
    (town.path() / "shapes.txt").write_text(f"{HEADER}s,45,-100,1\ns,45,-99,2\n")
    gtfshold.export(gtfshold.analyze(town.folder), "geojson", tmp_path / "g.geojson")
    assert geopandas.read_file(tmp_path / "g.geojson").follows_shapes.tolist() == [True]


def test_a_line_is_cut_at_the_antimeridian(tmp_path):
    line, _ = route_line(tmp_path, None, [[179.9, -16.8], [-179.7, -16.4]])
    assert line == [[[179.9, -16.8], [180, -16.7]], [[-180, -16.7], [-179.7, -16.4]]]


def test_graphml_ids_are_name_tokens_and_stay_apart(tmp_path):
    town = crossing(tmp_path).run("a b", "C", "H@8:00 c@8:20").run("a_b", "D", "H@8:00 d@8:20")
    name_token = etree.DTD(io.StringIO("<!ELEMENT n EMPTY><!ATTLIST n id NMTOKEN #REQUIRED>"))
    for dates in ([TUESDAY], [TUESDAY, "2026-03-04"]):
        gtfshold.export(town.analyze(dates=dates), "graphml", tmp_path / "g", kinds=ALL, force=True)
        ids = etree.parse(tmp_path / "g").xpath("//@id")
        assert all(name_token.validate(etree.Element("n", id=each)) for each in ids)
        nodes = dict(nx.read_graphml(tmp_path / "g").nodes(data=True))
        assert [node["trip_id"] for node in nodes.values()].count("a b") == len(dates)
    assert nodes["a_b_on_2026-03-04"]["label"] == "C 08:00 on 2026-03-04"
    assert nodes["a_b_on_2026-03-04"]["name"] == "a b on 2026-03-04"
