"""Files that each format version wrote, from Quillford's Sunday, must open for ever."""

import shutil

import pytest

import gtfshold
from tests.towns import QUILLFORD, ROOT, cards_of, frame

VERSIONS = sorted((ROOT / "tests/stored").glob("v*"))
every_version = pytest.mark.parametrize("home", VERSIONS, ids=lambda home: home.name)


@every_version
def test_a_stored_folder_serves_every_command(home, tmp_path):
    analysis = gtfshold.load(shutil.copytree(home / "analysis", tmp_path / "out"))
    saved = frame((home / "analysis/rules.csv").read_bytes())
    assert set(saved) <= set(analysis.rules)
    assert analysis.rules.max_hold_s.astype(str).tolist() == saved.max_hold_s.tolist()
    rule = analysis.rules.nlargest(1, "saving_rider_min").iloc[0]
    assert "fitted (route)" in gtfshold.explain(analysis, rule.rule_id)
    assert gtfshold.decide(analysis, rule.to_trip_id, {rule.from_trip_id: 1}).action == "hold"
    assert (
        gtfshold.evaluate(analysis, simulate=20).policies["recommended"]["saving_rider_minutes"] > 0
    )
    assert gtfshold.export(analysis, "gtfs", tmp_path / "holds.zip").holds > 0
    assert analysis.hubs.hub_name[0] in gtfshold.write_report(analysis).file.read_text("utf-8")
    moved = gtfshold.retime(analysis, changes=ROOT / "tests/stored/retiming-v1/retiming.csv")
    assert moved.changes.trips.tolist() == [4, 18]
    gtfshold.analyze(QUILLFORD, tmp_path / "out", report=False)  # It is still known as ours.


@every_version
def test_stored_settings_and_lateness_still_apply(home):
    files = {"config": home / "settings.toml", "lateness": home / "lateness.json"}
    rules = gtfshold.analyze(QUILLFORD, dates="2026-03-03", **files).rules
    assert (set(rules.onboard_riders), set(rules.lateness_source)) == ({12, 25}, {"fitted (route)"})


def test_format_1_keeps_the_figures_of_its_release_and_gains_cards():
    analysis = gtfshold.load(ROOT / "tests/stored/v1/analysis")
    found = gtfshold.evaluate(analysis, simulate=20).policies
    released = {"none": 24421.18, "flat_3": 14616.23, "flat_5": 13940.6, "recommended": 13433.02}
    assert {name: found[name]["rider_minutes"] for name in released} == pytest.approx(released)
    assert found["call"]["saving_rider_minutes"] > 0
    assert analysis.about["settings"]["wait_weight"] == 1


def test_format_1_takes_a_call_column_with_only_some_rows_filled_in(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/v1/analysis", tmp_path / "out")
    rules = frame((folder / "rules.csv").read_bytes()).assign(call_1_s="")
    rules.loc[1, "call_1_s"] = "45"
    rules.to_csv(folder / "rules.csv", index=False)
    assert gtfshold.write_report(folder).edits == 1


def test_format_2_keeps_its_cards_and_another_operators_arrivals():
    home = ROOT / "tests/stored/v2/with-ferry"
    analysis, saved = gtfshold.load(home), frame((home / "rules.csv").read_bytes())
    assert analysis.rules.call_2_s.astype(str).tolist() == saved.call_2_s.tolist()
    rule = analysis.rules.query("from_feed != ''").iloc[0]
    call = {"eta": {rule.from_trip_id: 0}, "riders": {rule.from_trip_id: 3}}
    assert rule.from_feed in gtfshold.decide(analysis, rule.to_trip_id, **call).reason


def test_format_3_keeps_an_edited_card_and_the_edits_on_top_of_it():
    analysis = gtfshold.load(ROOT / "tests/stored/v3/edited")
    assert cards_of(analysis)[0].rules()[2:4] == [
        "Last trips: 9 minutes for any rider (1 minute more if they prove late).",
        "Route 4: 1 minute for one rider, 4 for two or more (1 minute more if they prove late).",
    ]
    assert analysis.cards.one_rider_min.tolist() == [2.5, 6, 7]


def test_a_stored_card_file_and_a_fit_by_trip_still_apply():
    home = ROOT / "tests/stored/v3"
    files = {"card": home / "card.csv", "lateness": home / "lateness-by-trip.json"}
    analysis = gtfshold.analyze(QUILLFORD, dates="2026-03-08", **files)
    assert cards_of(analysis)[0].rules()[1] == (
        "Routes 1 and 2, next bus within 90 minutes, from 12:00 and before 18:00: 6 minutes for "
        "any rider (and no longer)."
    )
    assert analysis.rules.lateness_source.str.startswith("fitted").all()


def test_format_4_keeps_an_adopted_card_with_its_date_and_sentence():
    card = cards_of(gtfshold.load(ROOT / "tests/stored/v4/adopted"))[0]
    assert card.rules() == ["All buses: 3 minutes for any rider."]
    assert "Call dispatch on channel 2." in " ".join(card.issued)
