import pytest

import gtfshold
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, Sketch, crossing


@pytest.mark.parametrize(("current", "before"), [(None, "none"), ("flat:3", "flat_3")])
def test_the_headline_is_what_other_simulated_days_give_at_timed_transfers(current, before):
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY, current=current)
    headline = analysis.about["dates"][0]["headline"]
    found = gtfshold.evaluate(analysis, simulate=300, seed=7, timed_only=True, tracked=False)
    for side, policy in (("before", before), ("cards", "call")):
        for key in ("missed_riders", "held_minutes"):
            assert headline[side][key] == pytest.approx(found.policies[policy][key] / 300, rel=0.08)
    assert ("3 minutes for any late bus" in analysis.summary()) == bool(current)


def test_the_headline_leaves_out_chance_meets(real):
    analysis = real("lane-2023", PULSES["lane-2023"][0])
    headline, timed = analysis.about["dates"][0]["headline"], analysis.rules.query("kind != 'meet'")
    assert len(timed) < len(analysis.rules)
    assert headline["transfer_riders"] == pytest.approx(timed.transfer_riders.sum(), rel=0.01)
    assert set(headline["hubs"]) == set(timed.hub_id)


def test_chance_meets_get_no_headline(tmp_path):
    analysis = crossing(tmp_path).analyze()
    assert analysis.about["dates"][0]["headline"] is None
    assert "perhaps by chance" in analysis.summary()
    assert "Left behind" not in analysis.summary()


def test_the_headline_is_the_same_whether_or_not_a_folder_was_written(quillford):
    assert gtfshold.analyze(QUILLFORD).about["dates"] == quillford.about["dates"]


def test_half_the_drivers_win_about_half_and_none_win_nothing(quillford):
    def headline(share):
        found = gtfshold.analyze(QUILLFORD, call_share=share)
        assert found.cards.equals(quillford.cards)
        return found.about["dates"][0]["headline"]

    every, half, nobody = quillford.about["dates"][0]["headline"], headline(50), headline(0)
    assert half["cards"] == every["half_call"]
    assert nobody["cards"] == nobody["before"] == every["before"]
    spared = [h["before"]["missed_riders"] - h["cards"]["missed_riders"] for h in (half, every)]
    assert 0.45 < spared[0] / spared[1] < 0.6
    assert f"leaves {half['cards']['missed_riders']:.0f} behind" in quillford.summary()


def test_a_card_that_leaves_more_behind_than_todays_rule_says_so_first():
    summary = gtfshold.analyze(QUILLFORD, dates=TUESDAY, current="flat:10").summary()
    assert summary.startswith("Weekdays: This card leaves more riders behind than today's rule")


def test_late_pull_ins_are_the_hold_of_a_bus_with_no_layover_left(tmp_path):
    # The feeder's riders always come 2 minutes after the bus's only trip should leave.
    sure = {"a": 0, "b": 0, "delta2": 0, "start_variance": 0, "start_mean_min": 0}
    config = sure | {"override": [{"route": "A", "start_mean_min": 5}]}
    town = Sketch(tmp_path).run("in", "A", "a1@7:30 H@7:57").run("out", "B", "H@8:00 b1@8:20")
    town.transfer("H", "H", 1, min_transfer_time=0)
    headline = town.analyze(config=config, current="flat:3").about["dates"][0]["headline"]
    assert headline["before"]["late_pull_in_minutes"] == 2
