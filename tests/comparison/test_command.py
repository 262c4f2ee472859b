"""What a planner does with two folders, and what may go wrong."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import gtfshold
from gtfshold.analysis.edits import edited_rules
from tests.redrafts import renumbered, tables_of, without
from tests.towns import ROOT, TARNWICK, frame, run, zipped

DRAFT = TARNWICK.with_name("draft")
KEPT, ORPHAN, CLASH = (f"town-hall_20260303_0900_{pair}" for pair in ("N_to_S", "E_to_N", "W_to_S"))


def edit(folder, **by_rule):
    rules = frame((folder / "rules.csv").read_bytes()).set_index("rule_id")
    for rule_id, (column, value) in by_rule.items():
        rules.loc[rule_id, column] = str(value)
    rules.to_csv(folder / "rules.csv", sep=";")


@pytest.fixture
def both(old, drafted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [shutil.copytree(each, tmp_path / each.name) for each in (old, drafted)]


def test_the_summary_fits_a_screen_and_the_files_are_the_same_each_time(both, tmp_path):
    result, table = run("compare", "old", "new"), tmp_path / "gtfshold-out/changes.csv"
    assert result.exit_code == 0
    assert len(result.stdout.splitlines()) < 30
    assert "Cards to give out again: Town Hall (weekdays)." in result.stdout
    first, found = table.read_bytes(), json.loads(run("compare", "old", "new", "--json").stdout)
    assert table.read_bytes() == first
    assert [row["change"] for row in found["changes"]] == list(frame(first).change)
    manual = (ROOT / "docs/comparing.md").read_text("utf-8")
    assert [name for name in (*frame(first), *found) if f"`{name}`" not in manual] == []


def test_the_released_columns_and_keys_remain(old, drafted):
    comparison = gtfshold.compare(old, drafted)
    both = (
        "arrival_time_{} departure_time_{} wait_{}_s walk_{}_s miss_prob_{} rule_{} max_hold_{}_s"
    )
    assert list(comparison.changes) == [
        *("day_type", "hub_name", "from_route_name", "to_route_name", "change", "timed"),
        *("last_connection", "cause"),
        *(
            name.format(when)
            for name in (*both.split(), "rule_id_{}", "service_date_{}")
            for when in ("before", "after")
        ),
        *("other_route_name", "other_wait_s", "from_origin", "to_destination", "from_feed"),
        *("from_route_name_before", "to_route_name_before"),
    ]
    assert set(comparison.as_dict()) >= {
        *("format_version", "before", "after", "days", "counts", "findings", "notes", "cards"),
        *("edits", "own_card", "headlines", "differing_assumptions", "warnings", "changes"),
    }


def test_notes_in_the_table_are_not_overwritten(both, tmp_path):
    table = tmp_path / "gtfshold-out/changes.csv"
    run("compare", "old", "new")
    table.write_text("my notes")
    assert "--force" in run("compare", "old", "new").stderr
    assert table.read_text() == "my notes"
    assert run("compare", "old", "new", "--force").exit_code == 0


def test_edits_are_offered_then_carried_and_the_new_rules_own_edits_stand(both):
    old, new = both
    edit(old, **{KEPT: ("call_1_s", 30), ORPHAN: ("max_hold_s", 90), CLASH: ("max_hold_s", 90)})
    untouched, offer = (new / "rules.csv").read_bytes(), run("compare", old, new).stdout
    assert "1 left with no connection (the E to the N at Town Hall" in " ".join(offer.split())
    assert "--carry-edits" in offer
    assert (new / "rules.csv").read_bytes() == untouched

    edit(new, **{CLASH: ("max_hold_s", 150)})
    assert "--force" in run("compare", old, new, "--carry-edits").stderr
    carried = gtfshold.compare(old, new, carry_edits=True, force=True).as_dict()
    fates = {each["rule_id"]: each["fate"] for each in carried["edits"]}
    assert fates == {KEPT: "carried", ORPHAN: "no connection", CLASH: "clash"}
    assert any("N, at 09:00: 0.5 minutes for one" in line for line in carried["cards"][0]["after"])

    analysis = gtfshold.load(new)
    edited = edited_rules(analysis)
    rules = pd.DataFrame(edited.columns, index=analysis.rules.rule_id)[edited.changed()]
    assert (len(rules), rules.call_1_s[KEPT], rules.max_hold_s[CLASH]) == (2, 30, 150)
    assert "1 already in the new rules" in " ".join(run("compare", old, new).stdout.split())


def in_force(folder):
    edited = edited_rules(gtfshold.load(folder))
    return edited.rules.set_index("rule_id")[edited.changed()]


def test_a_call_rule_goes_over_whole_though_part_of_it_was_as_computed(both):
    old, new = both
    calls = ["call_1_s", "call_2_s", "call_3_s", "call_grace_s"]
    flat_s = gtfshold.load(old).rules.set_index("rule_id").call_2_s[KEPT]
    edit(old, **{KEPT: (["call_1_s", "call_3_s"], flat_s)})
    gtfshold.analyze(DRAFT, new, transfers=2, onboard=4, report=False)
    assert gtfshold.load(new).rules.set_index("rule_id").call_2_s[KEPT] != flat_s
    gtfshold.compare(old, new, carry_edits=True)
    assert in_force(new)[calls].equals(in_force(old)[calls])


@pytest.mark.parametrize("out", ["new", "elsewhere"])
def test_no_page_says_that_edits_were_carried_unless_they_were(both, monkeypatch, tmp_path, out):
    edit(both[0], **{KEPT: ("call_1_s", 30)})
    untouched, rename = (both[1] / "rules.csv").read_bytes(), Path.replace

    def locked(path, target):
        if path.name == "rules.csv":
            raise OSError("open in Excel")
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert "cannot be written" in run("compare", *both, "-o", out, "--carry-edits").stderr
    assert (both[1] / "rules.csv").read_bytes() == untouched
    assert list((tmp_path / out).glob("changes.*")) == []


def test_an_edit_is_not_carried_to_a_bus_that_has_become_the_last(both, tarnwick, tmp_path):
    rules = gtfshold.load(both[0]).rules.query("to_route_name == 'N'").sort_values("departure_time")
    rule = rules.query("last_trip == 0").iloc[-1]
    edit(both[0], **{rule.rule_id: ("call_1_s", 0)})
    cut = without(tarnwick, rules.query("last_trip == 1").to_trip_id)
    gtfshold.analyze(zipped(tmp_path / "cut.zip", cut), "cut", report=False)
    found = gtfshold.compare(both[0], "cut", carry_edits=True).as_dict()
    assert [each["fate"] for each in found["edits"]] == ["last trip"]
    assert not edited_rules(gtfshold.load("cut")).changed().any()


def test_different_assumptions_are_named_and_a_feed_borrows_them(old, tarnwick, redraft):
    busy = gtfshold.analyze(TARNWICK, onboard=60, config={"timed_hubs": ["1"]})
    found = gtfshold.compare(old, busy)
    assert "onboard: 15 before, 60 after" in " ".join(str(found).split())
    assert set(found.changes.change) == {"rule"}
    assert gtfshold.compare(busy, TARNWICK).changes.empty

    new_ids = gtfshold.compare(busy, redraft(tarnwick))
    assert "no hub or stop '1'" in new_ids.warnings[0]
    assert new_ids.as_dict()["differing_assumptions"] == ["timed_hubs: 1 before, none after"]


def test_an_analysis_whose_feed_was_overwritten_still_shows_the_losses(old, tarnwick, tmp_path):
    feed = zipped(tmp_path / "gtfs.zip", tarnwick)
    gtfshold.analyze(feed, tmp_path / "old", report=False)
    zipped(feed, renumbered(tables_of(DRAFT), {"S": "9"}))
    found = gtfshold.compare(tmp_path / "old", feed)
    assert "--feed" in found.warnings[0]
    assert found.changes.equals(gtfshold.compare(old, feed).changes)
    assert not gtfshold.compare(tmp_path / "old", feed, feeds=TARNWICK).warnings

    backward = gtfshold.compare(feed, tmp_path / "old").changes.change.value_counts()
    assert (backward["gained"], backward["tighter"], backward.get("lost")) == (66, 66, None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["old", "nowhere"], "nowhere"),
        (["old", DRAFT, "--carry-edits"], "Run gtfshold analyze"),
        (["old", "new", "--date", "20260303"], "analysed already"),
        (["old", DRAFT, "--date", "20260307"], "Nothing runs on 2026-03-07"),
        (["old", "new", "--feed", TARNWICK.with_name("ferry")], "is not the feed of an analysis"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(both, tmp_path, arguments, words):
    result = run("compare", *arguments)
    assert (result.exit_code, words in result.stderr) == (1, True)
    assert not (tmp_path / "gtfshold-out").exists()
