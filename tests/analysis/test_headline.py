import pytest

import gtfshold
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, crossing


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
    assert "Rider-hours" not in analysis.summary()


def test_the_headline_is_the_same_whether_or_not_a_folder_was_written(quillford):
    assert gtfshold.analyze(QUILLFORD).about["dates"] == quillford.about["dates"]
