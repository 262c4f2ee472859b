"""Every later command on an analysis that has another operator's feed."""

import functools
import http.server
import json
import random
import shutil
import threading

import networkx as nx
import openpyxl
import pytest

import gtfshold
from gtfshold import GtfsholdError
from tests.network.test_neighbours import railway, town_with_station
from tests.towns import TUESDAY, files_of, frame, run, zipped

TIMED = {"timed_hubs": ["H"], "override": [{"feed": "Rail", "transfers": 12}]}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The folder, after the railway's feed is gone."""
    home = tmp_path_factory.mktemp("with")
    rail = railway(home).path()
    town_with_station(home).analyze(out=home / "out", with_feeds=rail, config=TIMED)
    shutil.rmtree(rail)
    return home / "out"


def test_the_report_and_explain_name_the_operator(out):
    assert "riders from Rail, due at 07:55" in (out / "report.html").read_text("utf-8")
    rule = gtfshold.load(out).rules.set_index("from_feed").rule_id["Rail"]
    assert "Feeder: Rail, trip in from Country Halt 0" in gtfshold.explain(out, rule)
    assert "Rail A" in gtfshold.explain(out, "station-square_20260303_0800")


def test_decide_tells_two_feeders_with_one_id_apart(out):
    bus, train = gtfshold.decide(out, "out", {"in": 1, "Rail:in": 1}).feeders
    assert (bus["route"], bus["passed"]) == ("A", "a2 Street")
    assert (train["route"], train["passed"], train["riders"]) == ("Rail A", "Country Halt 1", 12)
    assert "Rail A" in run("decide", out, "--trip", "out", "--eta", "Rail:in:1").stdout


@pytest.mark.parametrize("format", ["gtfs", "netex", "vdv452"])
def test_an_export_of_one_feed_says_what_it_left_out(out, tmp_path, format):
    result = gtfshold.export(out, format, tmp_path / "x")
    assert "1 connection from Rail left out, with 1 hold, at Station Square" in result.warnings[0]
    assert result.holds == 1
    if format == "gtfs":
        assert frame(files_of(tmp_path / "x")["transfers.txt"]).from_stop_id.tolist() == ["H"]


def test_the_other_exports_keep_the_neighbour(out, tmp_path):
    for format in ("xlsx", "geojson", "graphml"):
        assert gtfshold.export(out, format, tmp_path / f"x.{format}").holds == 2
    cells = [
        str(row) for sheet in openpyxl.load_workbook(tmp_path / "x.xlsx") for row in sheet.values
    ]
    assert "Rail A" in " ".join(cells)
    graph = nx.read_graphml(tmp_path / "x.graphml")
    assert dict(graph.nodes(data="feed")) == {"in": None, "Rail:in": "Rail", "out": None}


def test_a_replay_never_takes_a_bus_for_the_train_with_its_id(out, tmp_path):
    rows = ["service_date,trip_id,stop_id,actual_arrival_time,actual_departure_time"]
    rows += [f"{TUESDAY},in,H,08:01:00,", f"{TUESDAY},out,H,,08:00:00"]
    (tmp_path / "seen.csv").write_text("\n".join(rows))
    result = gtfshold.evaluate(out, observed=tmp_path / "seen.csv")
    assert result.as_dict()["connections"] == 1
    assert "no arrival of Rail" in " ".join(result.warnings)
    (tmp_path / "seen.csv").write_text("\n".join([*rows, f"{TUESDAY},Rail:in,Rail:b2,08:02:00,"]))
    result = gtfshold.evaluate(out, observed=tmp_path / "seen.csv")
    assert result.as_dict()["connections"] == 2
    assert "also wait for Rail" in " ".join(str(gtfshold.evaluate(out, simulate=2)).split())


def test_a_fit_and_counts_go_to_their_own_operator(tmp_path):
    town, rail, dice = town_with_station(tmp_path), railway(tmp_path).path(), random.Random(1)
    rows = ["service_date,trip_id,stop_id,actual_arrival_time,actual_departure_time"]
    for date in (f"2026-{month:02d}-{day:02d}" for month in (3, 4) for day in range(1, 29)):
        for stop, due in (("a1", 420), ("a2", 450), ("b2", 475), ("H", 510)):
            time_s = 60 * due + dice.randrange(500, 700)
            time = f"{time_s // 3600}:{time_s // 60 % 60:02d}:{time_s % 60:02d}"
            rows.append(f"{date},in,{stop},{time},{time}")
    (tmp_path / "seen.csv").write_text("\n".join(rows))
    (tmp_path / "counts.csv").write_text("hub,from_route,to_route,riders\nH,Rail:A,B,9\nH,A,B,2")
    file = tmp_path / "rail.json"
    assert "Operator: Rail" in str(gtfshold.fit(rail, tmp_path / "seen.csv", file))
    config = {"override": [{"feed": "Rail", "lateness": str(file)}]}
    analysis = town.analyze(with_feeds=rail, config=config, ridership=tmp_path / "counts.csv")
    rules = analysis.rules.set_index("from_feed")
    assert rules.lateness_source.to_dict() == {"Rail": "fitted (route)", "": "assumed (typical)"}
    assert rules.transfer_riders.to_dict() == {"Rail": 9, "": 2}
    assert rules.miss_prob_no_hold["Rail"] > 0.9
    with pytest.raises(GtfsholdError, match="fitted to the times of Rail, not to your own"):
        town.analyze(with_feeds=rail, lateness=file)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"feed": "Sketch"}))
    rules = town.analyze(with_feeds=rail, lateness=file).rules.set_index("from_feed")
    assert rules.lateness_source.to_dict() == {"Rail": "assumed (typical)", "": "fitted (route)"}


def test_a_key_in_the_neighbours_address_is_never_kept(tmp_path):
    zipped(tmp_path / "rail.zip", files_of(railway(tmp_path, zone="UTC").path()))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/rail.zip?api_key=MADEUP123"
        analysis = town_with_station(tmp_path).analyze(out=tmp_path / "out", with_feeds=url)
        server.shutdown()
    assert analysis.about["neighbours"][0]["location"] == url.partition("?")[0]
    assert "rail.zip" in analysis.warnings[0]
    assert not any(b"MADEUP" in data for data in files_of(tmp_path / "out").values())


def test_no_export_overwrites_the_neighbours_feed(tmp_path):
    feed = zipped(tmp_path / "rail.zip", files_of(railway(tmp_path).path()))
    analysis = town_with_station(tmp_path).analyze(with_feeds=feed)
    with pytest.raises(GtfsholdError, match="input"):
        gtfshold.export(analysis, "gtfs", feed)


def test_a_chance_meet_with_a_neighbour_is_on_the_first_screen_and_in_the_workbook(tmp_path):
    out = tmp_path / "out"
    analysis = town_with_station(tmp_path).analyze(out=out, with_feeds=railway(tmp_path).path())
    assert set(analysis.rules.kind) == {"meet"}
    assert "Buses wait for <b>Rail</b> at" in (out / "report.html").read_text("utf-8")
    gtfshold.export(out, "xlsx", tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(tmp_path / "x.xlsx")
    assert "riders from Rail, due at 07:55" in str([list(sheet.values) for sheet in book])
    assert gtfshold.export(out, "xlsx", tmp_path / "y.xlsx", kinds="pulse").holds == 0
