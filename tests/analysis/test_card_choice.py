"""The bounds on lateness are checked on other days than those that chose the cards."""

import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.analysis.card_choice import miss_under_card
from gtfshold.cards.choice import _best_card
from gtfshold.cards.headline import Trial, purposes
from gtfshold.cards.on_call import one_number
from gtfshold.cards.rule import CallRules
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


@pytest.mark.parametrize(
    "name", ["amarillo-2024", "madison-2014", "charleston-krt-2023", "metronorth-2026"]
)
def test_on_other_days_the_default_is_not_beaten_and_on_time_is_most_punctual(real_folder, name):
    analysis = gtfshold.load(real_folder(name))
    stored = source_of(analysis).stored
    for day in stored.dates:
        on_time = {card: each["on_time_share"] for card, each in day.headline["choices"].items()}
        assert on_time["on-time"] == max(on_time.values())

    other_days = Trial.of(stored.plan, stored.tables["rules"], stored.settings.with_options(seed=5))
    rules = [CallRules.of(each.rules) for each in (analysis, analysis.with_card("on-time"))]
    rules += [one_number(stored.plan.connections, each).rules for each in (2, 3, 4)]
    played = [other_days.headlines("", each, {}) for each in rules]
    for date in played[0]:
        default, punctual, *numbers = (each[date] for each in played)
        for rival in (punctual, max(numbers, key=lambda each: each["saving_rider_minutes"])):
            fewer = 1 - rival["cards"]["missed_riders"] / default["cards"]["missed_riders"]
            more_punctual = rival["cards"]["on_time_share"] > default["cards"]["on_time_share"]
            assert not (fewer > 0.01 and more_punctual)


def test_declared_transfers_to_frequent_trains_are_waited_for(real_folder):
    rules = gtfshold.load(real_folder("metronorth-2026")).rules
    frequent = rules.query("hub_id == 'stamford' and last_trip == 0 and 600 <= tau_s <= 840")
    assert set(frequent.query("call_3_s > 0").day_type) == {"weekday", "Saturday", "Sunday"}
    assert (rules.call_3_s + rules.call_grace_s <= rules.cap_s).all()


def test_without_knock_on_the_default_is_not_held_back_by_delay_passed_on(real_data):
    feed = real_data / "observed/asheville/gtfs.zip"
    headline = gtfshold.analyze(feed, dates="20190226", knock_on=False).about["dates"][0][
        "headline"
    ]
    assert (
        headline["cards"]["missed_riders"] < 0.8 * headline["choices"]["on-time"]["missed_riders"]
    )


def test_the_default_gives_up_a_little_time_to_leave_fewer_behind():
    def chosen(*cards):
        columns = ["saving", "missed_riders", "late_departures", "over"]
        return _best_card(pd.DataFrame(cards, columns=columns), 0.05)

    assert chosen((100, 50, 10, 0), (96, 40, 12, 0), (94, 30, 14, 0), (99, 20, 30, 1)) == 1
    assert chosen((100, 50, 10, 0), (90, 45, 9, 0)) == 1  # Or the second would win on both counts.


def test_the_report_can_say_what_each_card_is_for_and_which_are_the_same():
    figures = {"on-time": {"missed_riders": 9}, "balanced": {"missed_riders": 7}}
    lines = purposes({"choices": figures | {"riders": {"missed_riders": 7}}})
    assert [line.partition(":")[0] for line in lines[:3]] == ["on-time", "balanced", "riders"]
    assert lines[3:] == ["On this day, balanced and riders are the same card."]
    assert len(purposes({"choices": figures})) == 2


def test_timed_hubs_lead_the_cards_and_chance_meets_share_a_few_rows(real_folder):
    analysis = gtfshold.load(real_folder("madison-2014"))
    hubs, timed = analysis.cards.hub, analysis.hubs.query("kind != 'meet'").hub_id
    own = hubs[hubs.isin(timed)]
    assert own.index.tolist() == list(range(len(own))) and own.unique().tolist() == timed.tolist()
    assert len(hubs) - len(own) <= 9
    assert set(hubs.str.split("; ").explode()) == set(analysis.hubs.hub_id)
