"""The analysis folder: the same bytes each time, and nothing ever lost."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.analysis.edits import edited_rules
from gtfshold.analysis.tables import coded
from gtfshold.writing.safely import staged
from tests.towns import QUILLFORD, TARNWICK, TUESDAY, files_of, frame, run, zipped

PROMISED = """rule_id service_date bank_id hub_id hub_name kind from_trip_id from_route_id
from_stop_id from_stop_sequence arrival_time to_trip_id to_route_id to_stop_id to_stop_sequence
departure_time walk_s tau_s last_trip k_stops onboard_riders transfer_riders max_hold_s
hold_within_stops hold_within_stop_name miss_prob_no_hold miss_prob_with_hold break_even_riders"""
KILLED = """
import os, pathlib, sys, gtfshold
replace, moves = pathlib.Path.replace, iter(range(int(sys.argv[3])))
pathlib.Path.replace = lambda *paths: os._exit(9) if next(moves, None) is None else replace(*paths)
gtfshold.analyze(sys.argv[1], sys.argv[2])
"""


def edit(folder, hold="420"):
    rules = frame((folder / "rules.csv").read_bytes())
    rules.loc[rules.kind.eq("pulse").idxmax(), "max_hold_s"] = hold
    return rules


def test_the_files_and_columns_that_users_rely_on(written):
    rules = (written / "rules.csv").read_bytes()
    assert rules.startswith(b"\xef\xbb\xbf" + ",".join(PROMISED.split()).encode())
    assert {"banks.csv", "hubs.csv", "report.html"} < files_of(written).keys()
    about = json.loads((written / "analysis.json").read_text("utf-8"))
    assert (about["format_version"], about["settings"]["onboard"], about["warnings"]) == (4, 15, [])


def test_another_process_writes_the_same_bytes(folder):
    before = {name: data for name, data in files_of(folder).items() if name.endswith(".csv")}
    subprocess.run(
        [sys.executable, "-m", "gtfshold", "analyze", QUILLFORD, "-o", folder, "--no-report"],
        check=True,
    )
    assert before.items() < files_of(folder).items()
    assert not (folder / "report.html").exists()  # It would be out of date.


def test_a_name_that_two_routes_share_is_stored_once():
    names = coded(["1", "2", "1", "3"], np.array([2, 0, 1]))
    assert (names.to_pylist(), names.dictionary.to_pylist()) == (["1", "1", "2"], ["1", "2"])


def test_edits_and_strangers_files_are_replaced_only_by_force(folder, tmp_path):
    edit(folder).to_csv(folder / "rules.csv", index=False)
    (tmp_path / "hubs.csv").write_text("mine")
    for place in (folder, tmp_path):
        before = files_of(place)
        assert "--force" in run("analyze", TARNWICK, "-o", place).stderr
        assert files_of(place) == before
        assert run("analyze", TARNWICK, "-o", place, "--force").exit_code == 0
        assert gtfshold.load(place).hubs.hub_name.tolist() == ["Town Hall"]


@pytest.mark.parametrize("moves", [0, 4, 10])
def test_a_run_killed_while_moving_files_leaves_the_earlier_results(folder, moves):
    before = files_of(folder)
    assert (
        subprocess.run([sys.executable, "-c", KILLED, TARNWICK, folder, str(moves)]).returncode == 9
    )
    assert len(gtfshold.load(folder).hubs) == 2
    assert files_of(folder) == before


def test_a_file_locked_by_excel_leaves_the_earlier_results(folder, monkeypatch):
    before, replace = files_of(folder), type(folder).replace

    def locked(path, target):
        if path == folder / "rules.csv":
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    monkeypatch.setattr(type(folder), "replace", locked)
    with pytest.raises(GtfsholdError, match="Excel"):
        gtfshold.analyze(TARNWICK, folder)
    assert files_of(folder) == before


def test_a_moved_feed_is_asked_for_and_checked(tmp_path):
    feed, out = zipped(tmp_path / "feed.zip", files_of(TARNWICK)), tmp_path / "out"
    gtfshold.analyze(feed, out, report=False)
    shutil.move(feed, tmp_path / "moved.zip")
    export = ["export", out, "--format", "gtfs", "-o", tmp_path / "holds.zip"]
    assert "--feed" in run(*export).stderr
    assert "not the feed that was analysed" in run(*export, "--feed", QUILLFORD).stderr
    assert run(*export, "--feed", tmp_path / "moved.zip").exit_code == 0


def test_edits_survive_what_a_spreadsheet_does_to_the_other_columns(folder):
    rules = edit(folder, "1234").assign(from_trip_id="1.2E+07", departure_time="0.25")
    rules.astype({"max_hold_s": int}).sample(frac=1, random_state=1).to_excel(
        folder / "rules.xlsx", index=False
    )
    gtfshold.export(folder, "xlsx", folder / "book.xlsx")
    row = pd.read_excel(folder / "book.xlsx", "Rules").query("max_hold_s == 1234").iloc[0]
    assert row.from_trip_id == edit(folder).set_index("rule_id").from_trip_id[row.rule_id]


@pytest.mark.parametrize("hold", ["", "3 min", "-60", "90.5", "99999"])
def test_a_hold_that_is_not_seconds_names_its_row(folder, hold):
    rules = edit(folder, hold)
    rules.to_csv(folder / "rules.csv", index=False)
    with pytest.raises(
        GtfsholdError, match=f"row {rules.kind.eq('pulse').idxmax() + 2}: max_hold_s"
    ):
        gtfshold.evaluate(folder, simulate=1)


@pytest.mark.parametrize(
    "call",
    [
        ["analyze"],
        ["evaluate", "out"],
        ["curve"],
        ["export", "out", "--format", "pdf", "-o", "x"],
        ["decide", "out", "--trip", "1", "--feeder", "2"],
    ],
)
def test_a_wrong_call_exits_with_2(call):
    assert run(*call).exit_code == 2


def test_help_loads_no_heavy_library():
    code = "import sys, gtfshold.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def set_route_n(rules, **holds):
    rules.loc[(rules.to_route_name == "N") & (rules.last_trip == "0"), list(holds)] = [
        *holds.values()
    ]
    return rules


@pytest.mark.parametrize("name", ["rules.xlsx", "rules.csv"])
def test_a_copy_of_an_earlier_analysis_gives_only_its_true_edits_and_each_whole(tmp_path, name):
    old = gtfshold.analyze(TARNWICK, tmp_path, report=False, dates=TUESDAY).rules
    copy = set_route_n(frame((tmp_path / "rules.csv").read_bytes()), call_1_s="170")
    copy.to_excel(tmp_path / "rules.xlsx", index=False)
    again = {"report": False, "dates": TUESDAY, "onboard": 60}
    with pytest.raises(GtfsholdError, match=r"rules\.xlsx holds your edits"):
        gtfshold.analyze(TARNWICK, tmp_path, **again)
    new = gtfshold.analyze(TARNWICK, tmp_path, force=True, **again).rules
    assert not edited_rules(gtfshold.load(tmp_path)).changed().any()

    set_route_n(copy, call_1_s="150")
    (copy.to_csv if name == "rules.csv" else copy.to_excel)(tmp_path / name, index=False)
    found, touched = edited_rules(gtfshold.load(tmp_path)), copy.call_1_s == "150"
    assert (old.call_2_s != new.call_2_s)[~touched].any()
    assert found.changed().tolist() == touched.tolist()
    assert found.columns["call_2_s"].tolist() == old.call_2_s.where(touched, new.call_2_s).tolist()

    if name == "rules.xlsx":
        copy.drop(columns="computed_s").to_excel(tmp_path / name, index=False)
        with pytest.raises(GtfsholdError, match="cannot be told from an earlier"):
            edited_rules(gtfshold.load(tmp_path))


def test_another_analysiss_unedited_rules_are_used_whole_if_they_are_named(tmp_path):
    other = gtfshold.analyze(TARNWICK, tmp_path, report=False, dates=TUESDAY, onboard=60)
    found = edited_rules(gtfshold.analyze(TARNWICK, dates=TUESDAY), tmp_path / "rules.csv")
    assert found.changed().any()
    assert found.columns["call_2_s"].tolist() == other.rules.call_2_s.tolist()


def test_two_copies_are_never_mixed_in_one_call_rule_and_no_export_passes_for_one(folder):
    rules = frame((folder / "rules.csv").read_bytes())[:1]
    rules.assign(call_1_s="45").to_csv(folder / "rules.csv", index=False)
    refused = run("export", folder, "--format", "xlsx", "-o", folder / "Rules.xlsx", "--force")
    assert "would be read as your edits" in refused.stderr
    rules.assign(call_3_s="500").to_excel(folder / "rules.xlsx", index=False)
    with pytest.raises(GtfsholdError, match=r"rules\.xlsx and .*rules\.csv give different"):
        edited_rules(gtfshold.load(folder))


def test_a_second_run_says_that_another_is_writing_and_leaves_it_to_finish(folder):
    with staged(folder) as stage:
        (stage / "note.txt").write_text("first")
        assert "Another gtfshold is writing" in run("analyze", TARNWICK, "-o", folder).stderr
        with pytest.raises(GtfsholdError, match="Another gtfshold"), staged(folder, alone=True):
            pass
    assert (folder / "note.txt").read_text() == "first"
    assert not list(folder.glob(".gtfshold*"))


def test_a_file_that_a_scanner_locks_for_a_moment_is_still_put_in_place(tmp_path, monkeypatch):
    replace, refusals = type(tmp_path).replace, [PermissionError(13, "In use")] * 3

    def scanned(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(type(tmp_path), "replace", scanned)
    with staged(tmp_path) as stage:
        (stage / "new.txt").write_text("new")
    assert files_of(tmp_path) == {"new.txt": b"new"}


def test_an_edited_rule_that_looks_like_a_slip_is_named(quillford):
    quillford.rules.loc[0, ["call_1_s", "call_2_s", "call_3_s", "call_grace_s"]] = [1200, 60, 60, 0]
    _, fewer, too_long = edited_rules(quillford).notes
    assert fewer.endswith(f"waits fewer minutes for more riders: {quillford.rules.rule_id[0]}.")
    assert "can hold 20 minutes, grace included, which is past the cap of 10" in too_long
