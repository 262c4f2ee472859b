import csv
import io
import subprocess
import sys
import tarfile
from collections import Counter

import geopandas
import gtfs_guru
import networkx as nx
import openpyxl
import pandas as pd
import pytest
from lxml import etree

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.exports import FORMATS
from tests.test_real_feeds import OTHERS, PULSES
from tests.towns import QUILLFORD, ROOT, TARNWICK, TUESDAY, Sketch, files_of, frame, run, zipped

KEY = ["from_trip_id", "to_trip_id", "from_stop_id", "to_stop_id"]
ALL = ["declared", "pulse", "meet"]
NAMES = ["</script><b>", "=1+1"]


def timed(analysis):
    rules = analysis.rules.query("kind != 'meet' and max_hold_s > 0 and call_3_s > 0")
    longest_s = rules.call_3_s + rules.call_grace_s
    return rules.assign(max_hold_s=rules.max_hold_s.clip(upper=longest_s))


def errors(feed, date):
    notices = gtfs_guru.validate(str(feed), date=date).notices
    return Counter(notice.code for notice in notices if notice.severity == "ERROR")


def odd_town(folder):
    """A declared transfer whose every name and id is awkward."""
    town = Sketch(folder)
    for name, east in zip(NAMES, (0, -1), strict=True):
        town.stop(name, name, east, 0)
    town.run("008", NAMES[0], f"a1@7:30 {NAMES[1]}@7:56 {NAMES[0]}@7:58")
    town.run("é;1", NAMES[1], f"{NAMES[0]}@8:00 b1@8:20", trip_headsign=NAMES[1])
    return town.transfer(NAMES[0], NAMES[0], 1)


def netex_town(folder, stop):
    town = Sketch(folder).run("ATB:DatedServiceJourney:1", "A", f"a1@7:30 a2@7:55 {stop}@7:58")
    town.run("ATB:ServiceJourney:2", "B", f"{stop}@8:00 b1@8:20")
    return town.transfer(stop, stop, 1)


def vdv_table(path):
    data = path.read_bytes()
    assert data.count(b"\n") == data.count(b"\r\n")
    lines = list(
        csv.reader(io.StringIO(data.decode("latin-1")), delimiter=";", skipinitialspace=True)
    )
    single = {line[0]: line[1:] for line in lines}
    table = pd.DataFrame([line[1:] for line in lines if line[0] == "rec"], columns=single["atr"])
    assert int(single["end"][0]) == len(table)
    return table


def test_gtfs_changes_only_transfers_and_exporting_again_changes_nothing(tmp_path):
    old = frame(files_of(QUILLFORD)["transfers.txt"]).assign(note="keep, me")
    feed = zipped(
        tmp_path / "feed.zip", files_of(QUILLFORD) | {"transfers.txt": old, "LICENSE": b"\xff\r"}
    )
    analysis, out = gtfshold.analyze(feed), tmp_path / "holds.zip"
    gtfshold.export(analysis, "gtfs", out)
    first, files = out.read_bytes(), files_of(out)
    rows = frame(files.pop("transfers.txt"))
    assert files.items() < files_of(feed).items()
    assert rows[: len(old)][old.columns].equals(old)
    new = rows[len(old) :].astype({"max_waiting_time": int})
    assert set(new.transfer_type) == {"1"}
    assert (
        new.set_index(KEY).max_waiting_time.to_dict()
        == timed(analysis).set_index(KEY).max_hold_s.to_dict()
    )
    assert not errors(out, TUESDAY)

    gtfshold.export(analysis, "gtfs", out)
    gtfshold.export(gtfshold.analyze(out), "gtfs", tmp_path / "again.zip")
    assert first == out.read_bytes() == (tmp_path / "again.zip").read_bytes()
    with pytest.raises(GtfsholdError, match="one of the inputs"):
        gtfshold.export(analysis, "gtfs", feed)


def test_gtfs_takes_the_shortest_hold_and_names_the_trips_left_out(tmp_path):
    analysis = gtfshold.analyze(QUILLFORD, dates=[TUESDAY, "2026-03-04"])
    rule = timed(analysis).iloc[0]
    analysis.rules.loc[rule.name, "max_hold_s"] = 45
    notes = " ".join(gtfshold.export(analysis, "gtfs", tmp_path / "holds.zip").warnings)
    rows = (
        frame(files_of(tmp_path / "holds.zip")["transfers.txt"])
        .set_index(KEY)
        .max_waiting_time.to_dict()
    )
    assert rows[tuple(rule[KEY])] == "45"
    assert all(
        part in notes for part in ("took the shortest", "service_id sa and su", "--all-dates")
    )

    analysis.rules.loc[rule.name, "max_hold_s"] = 3000
    notes = " ".join(gtfshold.export(analysis, "gtfs", tmp_path / "holds.zip").warnings)
    assert f"{rule.rule_id} by {rule.rule_id.replace('0303', '0304')}" in notes


SLOW_TO_VALIDATE = {"tampa-hart-2021", "nyc-subway-2018", "zug-2021"}


@pytest.mark.parametrize(
    "name", [name for name in (*PULSES, *OTHERS) if name not in SLOW_TO_VALIDATE]
)
def test_gtfs_guru_finds_no_new_error_in_a_real_feed(real_data, real_folder, name, tmp_path):
    feed, analysis = real_data / "feeds" / f"{name}.zip", gtfshold.load(real_folder(name))
    gtfshold.export(analysis, "gtfs", tmp_path / "holds.zip", kinds=ALL)
    date = [*(day["date"] for day in analysis.about["dates"]), TUESDAY][0]
    if found := errors(tmp_path / "holds.zip", date):
        flat = zipped(tmp_path / "flat.zip", files_of(feed))  # The validator reads no sub-folder.
        assert not found - errors(flat, date)


def test_netex_passes_the_schema(real_data, real, quillford, tmp_path):
    with tarfile.open(real_data / "formats/netex-xsd-1.3.1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    schema = etree.XMLSchema(file=str(next(tmp_path.rglob("NeTEx_publication.xsd"))))
    feeds = (
        ("atb-nord-2019", "20190130"),
        ("corvallis", "20080930"),
        ("ctran-flex-2025", "20251007"),
    )
    towns = odd_town(tmp_path), netex_town(tmp_path / "quay", "NSR:Quay:1")
    for analysis in (
        quillford,
        *(town.analyze(card="riders") for town in towns),
        *(real(*feed) for feed in feeds),
    ):
        result = gtfshold.export(analysis, "netex", tmp_path / "holds.xml", force=True)
        tree = etree.parse(tmp_path / "holds.xml")
        schema.assertValid(tree)
        assert len(tree.findall(".//{*}ServiceJourneyInterchange")) == result.holds


def test_netex_tells_a_loops_two_passes_apart(quillford, tmp_path):
    gtfshold.export(quillford, "netex", tmp_path / "holds.xml")
    found = etree.parse(tmp_path / "holds.xml").findall(".//{*}ServiceJourneyInterchange")
    visits = {
        ("-5-" in each.find("{*}FromJourneyRef").get("ref"), each.findtext("{*}FromVisitNumber"))
        for each in found
    }
    assert visits == {(True, "2"), (False, "1")}
    waits = sorted(each.findtext("{*}MaximumWaitTime") for each in found)
    assert waits == sorted(f"PT{hold}S" for hold in timed(quillford).max_hold_s)


def test_vdv_reads_back_and_takes_an_edited_mapping(folder, quillford, tmp_path):
    out = tmp_path / "vdv"
    assert "made-up" in run("export", folder, "--format", "vdv452", "-o", out).stderr
    lines, windows = (vdv_table(out / f"{name}.x10") for name in ("EINZELANSCHLUSS", "REC_UMS"))
    assert sorted(windows.MAX_VERZ_AUTO.astype(int)) == sorted(timed(quillford).max_hold_s)
    assert lines.EINAN_NR.is_unique
    assert set(windows.EINAN_NR) == set(lines.EINAN_NR)
    assert not windows.duplicated(["EINAN_NR", "TAGESART_NR", "UMS_BEGINN"]).any()

    mine = "Kind;ID;Number\nroute;R;900\n".encode("utf-16")
    (out / "mapping.csv").write_bytes(mine)
    assert run("export", folder, "--format", "vdv452", "-o", out).exit_code == 0
    assert "900" in set(vdv_table(out / "EINZELANSCHLUSS.x10").ZUB_LI_NR)
    assert (out / "mapping.csv").read_bytes() == mine


def test_names_and_ids_stay_text_in_every_output(tmp_path):
    analysis = odd_town(tmp_path).analyze(out=tmp_path / "out", card="riders")
    for format in FORMATS:
        assert gtfshold.export(analysis, format, tmp_path / f"holds.{format}").holds == 1
    book = openpyxl.load_workbook(tmp_path / "holds.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert book.sheetnames == [
        "Cards",
        "Summary",
        "Dispatcher sheets",
        "Rules",
        "Assumptions",
        "Slips",
    ]
    assert {"008", *NAMES} <= {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    for path in tmp_path.glob("**/*.csv"):
        assert not any(cell.startswith("=") for cell in frame(path.read_bytes()).to_numpy().ravel())
    assert not etree.parse(tmp_path / "holds.netex").findall(".//{*}b")
    assert NAMES[0] in vdv_table(tmp_path / "holds.vdv452/EINZELANSCHLUSS.x10").ANSCHLUSS_NAME[0]
    assert set(nx.read_graphml(tmp_path / "holds.graphml")) == {"008", "é_1"}
    assert set(NAMES) <= set(geopandas.read_file(tmp_path / "holds.geojson").name)
    assert NAMES[0] not in (tmp_path / "out/report.html").read_text("utf-8")


def test_every_format_takes_a_feed_with_no_banks(tmp_path):
    analysis = Sketch(tmp_path).run("only", "A", "a@8:00 b@8:20").analyze()
    for format in FORMATS:
        result = gtfshold.export(analysis, format, tmp_path / f"holds.{format}")
        assert result.holds == 0
        assert "the export has no holds" in result.warnings[-1]


def test_help_lists_every_format_without_importing_pandas():
    command = [sys.executable, "-X", "importtime", "-m", "gtfshold", "export", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    assert "|".join(FORMATS) in shown.stdout
    assert "click" in shown.stderr and "pandas" not in shown.stderr


@pytest.mark.parametrize(
    ("stop", "kept", "place"),
    [
        ("NSR:Quay:71184", False, "QuayRef"),
        ("FR::StopPlace:4:FR1", False, "StopPlaceRef"),
        ("IT:ITC1:ScheduledStopPoint:5", True, None),
    ],
)
def test_netex_passes_no_other_id_off_as_a_stop_point_or_a_journey(stop, kept, place, tmp_path):
    analysis = netex_town(tmp_path, stop).analyze(card="riders")
    result = gtfshold.export(analysis, "netex", tmp_path / "n.xml")
    tree, notes = etree.parse(tmp_path / "n.xml"), " ".join(result.warnings)
    ref = tree.find(".//{*}FromPointRef").get("ref")
    assert ":ScheduledStopPoint:" in ref
    assert (ref == stop) == kept == (stop not in notes)
    if place:
        assert tree.find(".//{*}ScheduledStopPointRef").get("ref") == ref
        assert tree.find(f".//{{*}}{place}").get("ref") == stop
    assert tree.find(".//{*}ToJourneyRef").get("ref") == "ATB:ServiceJourney:2"
    assert tree.find(".//{*}FromJourneyRef").get("ref").startswith("ATB:ServiceJourney:")
    assert "ATB:DatedServiceJourney:1" in notes


@pytest.mark.parametrize(("riders", "column"), [(1, "call_1_s"), (2, "call_2_s"), (8, "call_3_s")])
def test_on_call_exports_the_cards_limit_with_a_warning(riders, column, tmp_path):
    analysis = odd_town(tmp_path).analyze(out=tmp_path / "out")
    edited = analysis.rules.assign(call_1_s=70, call_2_s=130, call_3_s=190)
    edited.to_csv(tmp_path / "out/rules.csv", index=False)
    export = ["export", tmp_path / "out", "--on-call", riders, "-o", tmp_path / "calls.zip"]
    assert "as a promise" in run(*export, "--format", "gtfs").stderr
    rows = frame(files_of(tmp_path / "calls.zip")["transfers.txt"])
    assert rows.max_waiting_time.tolist() == ["", str(edited[column][0])]
    assert "only for gtfs, netex and vdv452" in run(*export, "--format", "xlsx").stderr


def test_every_export_follows_the_agencys_card(tmp_path):
    folder = tmp_path / "out"
    hub = gtfshold.analyze(TARNWICK, folder, report=False, dates=TUESDAY).hubs.hub_name[0]
    (folder / "card.csv").write_text(
        "one_rider_min,two_riders_min,more_riders_min,grace_min\n0,1.5,7,1\n"
    )
    gtfshold.export(folder, "xlsx", tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    title, _, line, grace, *_ = book.worksheets[0].values
    assert title[0].startswith(f"{hub}: Tarnwick") and title[0].endswith(f"{TUESDAY} (edited)")
    assert line[:4] == ("All buses", "go", "1.5 min", "7 min")
    assert "give up 1 minute past the limit" in grace[0]
    assert "1.5 minutes for two, 7 for more" in str(list(book["Slips"].values))
    assert "Your card (in this workbook)" in str(list(book["Summary"].values))

    gtfshold.export(folder, "gtfs", tmp_path / "a.zip", on_call=2)
    rows = frame(files_of(tmp_path / "a.zip")["transfers.txt"])
    assert set(rows.max_waiting_time) - {""} == {"90"}
    gtfshold.export(folder, "graphml", tmp_path / "g.graphml")
    assert {s for _, _, s in nx.read_graphml(tmp_path / "g.graphml").edges.data("call_3_s")} == {
        420
    }
