"""Trying a card with no file, and adopting one."""

import json

import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.analysis.adoption import adopt_card, card_stamp
from gtfshold.analysis.edits import edited_rules, latest_edits
from tests.towns import QUILLFORD, ROOT, TUESDAY, cards_of, files_of, frame

ROWS = [
    {"one_rider_min": 5, "grace_min": "1", "notes": "agreed with the union"},
    {"route": 2, "last_trip": True, "one_rider_min": 12},
]
AS_FILE = "route,last_trip,one_rider_min,grace_min\n,,5,1\n2,yes,12,\n"


def assert_same(one, other):
    assert one.about["dates"] == other.about["dates"]
    for table in ("rules", "banks", "hubs"):
        assert getattr(one, table).equals(getattr(other, table))


def test_a_card_that_is_tried_gives_what_its_file_gives_and_changes_nothing(folder, tmp_path):
    analysis, before = gtfshold.load(folder), files_of(folder)
    (tmp_path / "mine.csv").write_text(AS_FILE)
    tried = analysis.with_card([{"route": 99, "one_rider_min": 1}]).with_card(ROWS)
    assert_same(tried, gtfshold.analyze(QUILLFORD, card=tmp_path / "mine.csv"))
    assert tried.warnings == []
    assert "Your card (above)" in tried.summary()
    assert gtfshold.export(tried, "gtfs", tmp_path / "holds.zip", on_call=1).holds > 0
    assert_same(analysis, gtfshold.load(folder))
    assert files_of(folder) == before


def test_a_computed_card_is_tried_by_its_name_or_its_rows(quillford):
    named = quillford.with_card("on-time")
    assert_same(named, gtfshold.analyze(QUILLFORD, card="on-time"))
    headline = quillford.with_card(named.cards).about["dates"][0]["headline"]
    assert headline["cards"] == headline["choices"]["on-time"]
    assert quillford.with_card([]).rules.call_3_s.max() == 0
    with pytest.raises(GtfsholdError, match="Your card, row 3: one_rider_min is 'soon'"):
        quillford.with_card([*ROWS[:1], {"one_rider_min": "soon"}])
    with pytest.raises(GtfsholdError, match="no card 'best'"):
        quillford.with_card("best")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_card_can_be_tried_on_a_folder_of_any_release(version):
    analysis = gtfshold.load(ROOT / f"tests/stored/v{version}/analysis")
    assert "5 minutes for any rider" in analysis.with_card(ROWS).summary()
    assert "Card: on-time (above)" in analysis.with_card("on-time").summary()


def test_an_edited_rule_is_an_exception_to_a_card_that_is_tried(folder):
    rules = frame((folder / "rules.csv").read_bytes())[:1]
    rules.assign(call_1_s="45", max_hold_s="75").to_csv(folder / "rules.csv", index=False)
    tried = edited_rules(gtfshold.load(folder).with_card(ROWS))
    (folder / "card.csv").write_text(AS_FILE)
    assert tried.rules.equals(edited_rules(gtfshold.load(folder)).rules)
    assert tried.changed().sum() == 1


def test_edits_to_the_cards_table_are_followed(quillford):
    assert len(quillford.cards) and not latest_edits(quillford).card_edited
    quillford.cards["one_rider_min"] = 0.5
    assert set(latest_edits(quillford).rules.call_1_s) == {30}


def test_an_adopted_card_is_followed_printed_and_never_lost(folder):
    computed, stamp = (folder / "card.csv").read_bytes(), card_stamp(folder)
    first = adopt_card(gtfshold.load(folder), ROWS, "2026-03-02", "=Radio first.", stamp)
    card = cards_of(gtfshold.load(folder))[0]
    assert card.rules()[0].startswith("All buses: 5 minutes for any rider")
    assert card.own and not card.edited
    issued = ["In effect from Monday 2026-03-02.", "=Radio first."]
    assert card.issued == card.slips()[0].issued == issued

    adopted = (folder / "card.csv").read_bytes()
    assert b"agreed with the union" in adopted
    with pytest.raises(GtfsholdError, match="has changed since"):
        adopt_card(gtfshold.load(folder), ROWS[:1], replacing=stamp)
    with pytest.raises(GtfsholdError, match="card_effective is 'soon'; it must be a date"):
        adopt_card(gtfshold.load(folder), ROWS[:1], "soon")
    again = gtfshold.analyze(QUILLFORD, folder, card=folder / "card.csv", report=False)
    assert issued[0] in again.summary()

    second = adopt_card(again, ROWS[:1])
    assert (first.read_bytes(), second.read_bytes()) == (computed, adopted)
    assert cards_of(gtfshold.load(folder))[0].issued == []


def test_the_settings_give_the_date_and_the_sentence(tmp_path):
    (tmp_path / "s.toml").write_text('card_effective = 2026-03-02\ncard_note = "Radio first."')
    gtfshold.analyze(QUILLFORD, tmp_path, dates=TUESDAY, config=tmp_path / "s.toml", report=False)
    assert json.loads((tmp_path / "analysis.json").read_bytes())["settings"]["card_effective"]
    (tmp_path / "card.csv").write_text(AS_FILE)
    assert cards_of(gtfshold.load(tmp_path))[0].issued == [
        "In effect from Monday 2026-03-02.",
        "Radio first.",
    ]


def test_hubs_and_banks_have_the_summarys_figures():
    analysis = gtfshold.analyze(QUILLFORD, current="call:2")
    headline, hubs = analysis.about["dates"][0]["headline"], analysis.hubs.set_index("hub_id")
    banks = analysis.banks.query("service_date == @hubs.card_date.iloc[0]")
    assert banks.missed_today.isna().tolist() == (banks.kind == "meet").tolist()
    for rule, side in (("today", "before"), ("with_card", "cards")):
        for hub_id, figures in headline["hubs"].items():
            assert hubs.at[hub_id, f"missed_{rule}"] == figures[side]["missed_riders"]
            assert hubs.at[hub_id, f"stranded_{rule}"] == figures[side]["stranded_riders"]
            assert hubs.at[hub_id, f"on_time_{rule}"] == figures[side]["on_time_share"]
        in_all = pytest.approx(headline[side]["missed_riders"], abs=0.05 * len(banks) ** 0.5 * 2)
        assert banks[f"missed_{rule}"].sum() == in_all


def test_the_summary_and_explain_follow_edits_to_the_cards():
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY)
    computed, held = analysis.summary(), analysis.rules.query("max_hold_s > 0").rule_id.iloc[0]
    analysis.cards.loc[:, ["one_rider_min", "two_riders_min", "more_riders_min", "grace_min"]] = 0
    assert computed != analysis.summary() == analysis.with_card(analysis.cards).summary()
    assert "keep within the card, and say no wait" in gtfshold.explain(analysis, held)
