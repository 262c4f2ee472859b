"""The agency's own card, and the headline, from one timetable to the next."""

import shutil

import pytest

import gtfshold
from gtfshold.analysis.edits import edited_rules
from tests.redrafts import moved, renumbered, trips_of
from tests.towns import TARNWICK, frame

DRAFT = TARNWICK.with_name("draft")
CARD = "hub,from_route,one_rider_min\nTown Hall,,4\n,N,6\n"


def printed(folder):
    edited = edited_rules(gtfshold.load(folder))
    return edited.cards(edited.rules)[0].rules()


@pytest.fixture
def winter(old, tmp_path):
    """Tarnwick, with its card.csv edited."""
    folder = shutil.copytree(old, tmp_path / "winter")
    (folder / "card.csv").write_text(CARD)
    return folder


def test_an_edited_card_reaches_a_feed_and_a_renumbered_route_is_pointed_out(
    winter, tarnwick, redraft
):
    same = gtfshold.compare(winter, redraft(tarnwick), config={"onboard": 15}).as_dict()
    assert (same["changes"], same["cards"], same["own_card"]) == ([], [], "in place")
    assert same["differing_assumptions"] == []
    swapped = gtfshold.compare(winter, redraft(renumbered(tarnwick, {"N": "S", "S": "N"})))
    assert swapped.warnings[0].startswith("Row 3 of your card is for the N (now S)")


@pytest.mark.parametrize("own", [True, False])
def test_the_card_that_was_analysed_reaches_a_feed_though_its_file_has_gone(tmp_path, own):
    (card := tmp_path / "ours.csv").write_text(CARD)
    options = {"card": card} if own else {"card": "riders", "keep_on_time": 80}
    before = gtfshold.analyze(TARNWICK, call_share=70, **options)
    after = gtfshold.analyze(DRAFT, call_share=70, **options)
    card.unlink()
    as_feed, as_analysis = (gtfshold.compare(before, each).as_dict() for each in (DRAFT, after))
    assert as_feed["differing_assumptions"] == []
    assert all(as_feed[key] == as_analysis[key] for key in ("changes", "cards", "headlines"))


def test_the_card_is_offered_and_then_carried_under_its_exceptions(winter, drafted, tmp_path):
    rules = frame((winter / "rules.csv").read_bytes()).set_index("rule_id")
    rules.loc["town-hall_20260303_0900_W_to_S", ["call_1_s", "call_2_s", "call_3_s"]] = "90"
    rules.to_csv(winter / "rules.csv")
    spring = shutil.copytree(drafted, tmp_path / "spring")
    offer = gtfshold.compare(winter, spring)
    assert "Your own card is not in the new analysis: add --carry-edits" in " ".join(
        str(offer).split()
    )
    carried = gtfshold.compare(winter, spring, carry_edits=True).as_dict()
    assert (lines := printed(spring)) == printed(winter)
    assert len(lines) == 3  # The two rows, and the exception.
    assert edited_rules(gtfshold.load(spring)).changed().sum() == 1
    again = gtfshold.compare(winter, spring, carry_edits=True).as_dict()
    assert (again["own_card"], again["edits"][0]["fate"]) == ("in place", "in place")
    assert all(again[key] == carried[key] for key in ("changes", "cards", "headlines"))

    (spring / "card.csv").write_text("one_rider_min\n2\n")
    assert gtfshold.compare(winter, spring, carry_edits=True).as_dict()["own_card"] == "clash"
    assert (spring / "card.csv").read_text() == "one_rider_min\n2\n"


def test_the_headline_is_the_analysis_own_and_no_rider_vanishes(old, tarnwick, redraft):
    comparison = gtfshold.compare(old, redraft(moved(tarnwick, trips_of(tarnwick, "E"), 14)))
    (day,), own = (
        comparison.as_dict()["headlines"],
        gtfshold.load(old).about["dates"][0]["headline"],
    )
    assert day["before"] == {
        "timed": True,
        "transfer_riders": own["transfer_riders"],
        **own["cards"],
    }
    # The E now comes in ten minutes after the others leave, with 88 riders for them.
    assert day["after"]["transfer_riders"] == day["before"]["transfer_riders"]
    assert 80 < day["after"]["missed_riders"] < 88 + day["before"]["missed_riders"]


def test_more_layover_never_looks_worse(old, tarnwick, redraft):
    """Every loop is two minutes quicker, so its bus stands that much longer."""
    times = tarnwick["stop_times.txt"].copy()
    last = times.stop_sequence.astype(int).groupby(times.trip_id).idxmax()
    times.loc[last] = moved({"stop_times.txt": times.loc[last]}, times.trip_id, -2)[
        "stop_times.txt"
    ]
    comparison = gtfshold.compare(old, redraft(tarnwick | {"stop_times.txt": times}))
    (day,) = comparison.as_dict()["headlines"]
    assert day["after"]["missed_riders"] < day["before"]["missed_riders"]
    assert day["after"]["on_time_share"] > day["before"]["on_time_share"]


def test_the_cards_sentence_goes_along_and_its_date_does_not(drafted, tmp_path):
    (card := tmp_path / "ours.csv").write_text(CARD)
    issue = {"card_effective": "2026-01-05", "card_note": "Call dispatch first."}
    before = gtfshold.analyze(TARNWICK, card=card, config=issue)
    spring = shutil.copytree(drafted, tmp_path / "spring")
    found = gtfshold.compare(before, spring, carry_edits=True).as_dict()
    assert found["differing_assumptions"] == []
    settings = edited_rules(gtfshold.load(spring)).applied.settings
    assert (settings["card_note"], bool(settings["card_effective"])) == (issue["card_note"], False)
