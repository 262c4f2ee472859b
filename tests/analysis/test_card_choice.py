"""The bounds on lateness are checked on other days than those that chose the cards."""

import numpy as np
import pytest

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.analysis.card_choice import miss_under_card
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, run

DAYS = 150


def on_time_by_hub(analysis):
    """Give each timed hub's percentage on time with no holding, and under the cards."""
    found = gtfshold.evaluate(analysis, simulate=DAYS, seed=9, timed_only=True, tracked=False)
    hubs = analysis.about["dates"][0]["headline"]["hubs"]
    return np.array(
        [
            [100 - 100 * each[name]["late_departures"] / DAYS / count for name in ("none", "call")]
            for hub in found.as_dict()["hubs"]
            for each, count in [(hub["policies"], hubs[hub["hub_id"]]["departures"])]
        ]
    ).T


def test_balanced_keeps_within_five_points_where_riders_does_not():
    options = {"dates": TUESDAY, "onboard": 4, "on_time": 75}
    unheld, unbound = on_time_by_hub(gtfshold.analyze(QUILLFORD, card="riders", **options))
    _, balanced = on_time_by_hub(gtfshold.analyze(QUILLFORD, **options))
    assert 2.5 < (unheld - balanced).max() <= 5 < (unheld - unbound).max()


def test_balanced_keeps_within_five_points_at_every_hub_of_a_tight_network(real):
    unheld, balanced = on_time_by_hub(real("dubuque-2017", PULSES["dubuque-2017"][0]))
    assert len(unheld) > 1
    assert 3 < (unheld - balanced).max() <= 5


def test_a_floor_is_kept_and_one_out_of_reach_is_told(quillford):
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY, keep_on_time=88.5)
    assert quillford.about["dates"][0]["headline"]["cards"]["on_time_share"] < 0.885
    unheld, held = on_time_by_hub(analysis)
    assert 88.5 <= held[0] < unheld[0]

    hopeless = gtfshold.analyze(QUILLFORD, dates=TUESDAY, keep_on_time="99%")
    assert "99% on time cannot be met even with no holding, at Market" in hopeless.warnings[0]
    assert "All buses: do not wait." in hopeless.summary()
    assert "leaves more" not in hopeless.summary()


@pytest.mark.parametrize("name", ["min_on_time", "on_time_floor", "minimum-ontime"])
def test_a_guess_at_the_floors_name_is_not_steered_to_on_time(name):
    with pytest.raises(gtfshold.GtfsholdError, match="use 'keep_on_time'"):
        gtfshold.analyze(QUILLFORD, config={name: 85})
    said = run("analyze", QUILLFORD, f"--{name.replace('_', '-')}", 85).stderr
    assert "--keep-on-time" in said
    assert "--on-time'" not in said.partition("mean")[2].replace("--keep-on-time", "")


def test_a_slip_in_on_time_itself_is_still_steered_there():
    with pytest.raises(gtfshold.GtfsholdError, match="Did you mean 'on_time'"):
        gtfshold.analyze(QUILLFORD, config={"ontime": 85})


@pytest.mark.parametrize("call_share", [100, 50])
def test_the_chance_of_a_miss_under_the_card_agrees_with_simulated_days(call_share):
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY, call_share=call_share)
    chance = miss_under_card(source_of(analysis).stored, np.arange(len(analysis.rules)))
    simulated = analysis.about["dates"][0]["headline"]["cards"]["missed_riders"]
    assert chance @ analysis.rules.transfer_riders == pytest.approx(simulated, rel=0.15)
