"""No export promises more than the card, and each says what it wrote."""

import json
import shutil

import networkx as nx
import openpyxl
import pytest
from lxml import etree

import gtfshold
from gtfshold.exports import FORMATS
from tests.exports.test_exports import KEY, vdv_table
from tests.towns import QUILLFORD, TUESDAY, files_of, frame, run

HEADINGS = "last_trip,one_rider_min,two_riders_min,more_riders_min,grace_min\n"


def holds_in(format, path):
    """Read every wait in a file, by other code than gtfshold's."""
    if format == "csv":
        found = frame(path.read_bytes()).longest_wait_s
    elif format == "gtfs":
        found = frame(files_of(path)["transfers.txt"]).get("max_waiting_time", [])
    elif format == "netex":
        found = [each.text[2:-1] for each in etree.parse(path).findall(".//{*}MaximumWaitTime")]
    elif format == "vdv452":
        found = vdv_table(path / "REC_UMS.x10").MAX_VERZ_AUTO
    elif format == "xlsx":
        names, *rows = openpyxl.load_workbook(path, read_only=True)["Rules"].values
        found = [row[names.index(c)] for row in rows for c in ("max_hold_s", "tracked_hold_s")]
    elif format == "geojson":
        features = json.loads(path.read_bytes())["features"]
        found = [each["properties"].get("longest_hold_s") for each in features]
    else:
        edges = nx.read_graphml(path).edges(data=True)
        found = [rule[c] for _, _, rule in edges for c in ("max_hold_s", "tracked_hold_s")]
    return {int(each or 0) for each in found} - {0}


@pytest.fixture(scope="module")
def written_sunday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sunday") / "out"
    gtfshold.analyze(QUILLFORD, folder, dates="2026-03-08", report=False)
    return folder


@pytest.fixture
def sunday(written_sunday, tmp_path):
    return shutil.copytree(written_sunday, tmp_path / "out")


@pytest.fixture(scope="module")
def full_buses():
    return gtfshold.analyze(QUILLFORD, dates=[TUESDAY, "2026-03-04"], onboard=40)


@pytest.mark.parametrize(("row", "longest_s"), [(",0,0,0,2", 0), (",0,1,1.5,1", 150)])
def test_no_format_outlasts_the_card(row, longest_s, sunday, tmp_path):
    assert gtfshold.load(sunday).rules.max_hold_s.max() > 150
    (sunday / "card.csv").write_text(HEADINGS + row)
    for name, format in FORMATS.items():
        result = gtfshold.export(sunday, name, tmp_path / format.file_name)
        assert max(holds_in(name, tmp_path / format.file_name), default=0) == longest_s, name
        assert (result.holds > 0) == (longest_s > 0) == ("It covers" in result.rule), name


def test_an_edited_limit_stands_and_is_told_of(sunday, tmp_path):
    (sunday / "card.csv").write_text(HEADINGS + ",0,0,0,2")
    analysis = gtfshold.load(sunday)
    analysis.rules.loc[analysis.rules.query("kind == 'pulse'").index[0], "max_hold_s"] = 777
    result = gtfshold.export(analysis, "gtfs", tmp_path / "a.zip")
    assert holds_in("gtfs", tmp_path / "a.zip") == {777}
    assert "but for 1 longer one that you edited" in result.rule


def test_limits_that_the_card_cut_do_not_come_back_as_edits(sunday, tmp_path):
    (sunday / "card.csv").write_text(HEADINGS + ",1,1,1,0")
    gtfshold.export(sunday, "xlsx", tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    for sheet in [sheet for sheet in book if sheet.title != "Rules"]:
        book.remove(sheet)
    book.save(sunday / "rules.xlsx")
    (sunday / "card.csv").write_text(HEADINGS + ",0,0,0,0")
    assert gtfshold.export(sunday, "gtfs", tmp_path / "a.zip").holds == 0


@pytest.mark.parametrize("format", ["gtfs", "netex", "vdv452", "geojson"])
def test_the_line_counts_the_connections_that_a_limit_covers(format, full_buses, tmp_path):
    waited = full_buses.rules.query("kind != 'meet' and call_3_s > 0")
    covered = (waited.max_hold_s > 0).sum()
    rule = gtfshold.export(full_buses, format, tmp_path / "x").rule
    assert 0 < covered < len(waited)
    assert f"covers {covered} of the {len(waited):,} timed connections" in rule
    assert ("--on-call 1" in rule) == (format != "geojson")


def test_csv_has_the_edited_card_for_every_timed_connection(sunday, tmp_path):
    (sunday / "card.csv").write_text(HEADINGS + "no,0,2,3.5,1\nyes,0,0,0,1")
    shown = run("export", sunday, "--format", "csv", "-o", tmp_path / "card.csv").stdout
    rows = frame((tmp_path / "card.csv").read_bytes())
    timed = frame((sunday / "rules.csv").read_bytes()).query("kind != 'meet'")
    same = ["rule_id", *KEY, "arrival_time", "departure_time", "walk_s", "last_trip"]
    assert rows[same].to_numpy().tolist() == timed[same].to_numpy().tolist()
    waits = rows[["last_trip", "call_1_s", "call_2_s", "call_3_s", "longest_wait_s"]]
    assert set(map("/".join, waits.to_numpy())) == {"0/0/120/210/270", "1/0/0/0/0"}
    assert "Rule: the whole card." in shown
