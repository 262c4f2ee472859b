import pandas as pd
import pytest

from gtfshold.analysis.timetable_advice import NOTHING_TO_ADVISE, advice_sentences, spells
from tests.towns import TUESDAY, Sketch


def hourly(folder, earlier=0, trips=4, layover=20, loop=False):
    """Route A is due at H a minute before route B leaves, after a layover at its far end."""
    town = Sketch(folder)
    for hour in range(7, 7 + trips):
        start = f"H@{hour}:00" if loop else f"a1@{hour}:{35 - earlier}"
        town.run(
            f"in{hour}", "A", f"{start} a2@{hour}:45 H@{hour}:{59 - earlier}", block_id=f"a{hour}"
        )
        if not loop:
            town.run(
                f"back{hour}", "A", f"a3@{hour}:00 a1@{hour}:{35 - layover:02}", block_id=f"a{hour}"
            )
        town.run(f"out{hour}", "B", f"H@{hour + 1}:00 b1@{hour + 1}:20")
        town.run(f"feeds{hour}", "C", f"c1@{hour - 1}:30 H@{hour - 1}:50")
    return town.transfer("H", "H", 1).analyze(config={"walk_min": 1})


def test_a_route_with_no_margin_is_started_earlier_to_about_the_effect_promised(tmp_path):
    before = hourly(tmp_path / "before")
    (row,) = before.advice.itertuples()
    assert "Route A is due at H Street with no time to spare from 07:59 to 10:59" in row.advice
    after = hourly(tmp_path / "after", row.change_s // 60)
    missed = [
        each.rules.set_index("rule_id").miss_prob_no_hold[row.rule_id] for each in (before, after)
    ]
    assert [row.miss_prob_no_hold, row.miss_prob_after] == pytest.approx(missed, abs=0.02)
    rule = before.rules.set_index("rule_id").loc[row.rule_id]
    assert 0 < row.gain_rider_min < 2 * missed[0] * rule.transfer_riders * rule.tau_s / 60
    assert advice_sentences(after.advice, TUESDAY) == [NOTHING_TO_ADVISE]


@pytest.mark.parametrize("change", [{"trips": 2}, {"layover": 5}, {"loop": True}])
def test_nothing_is_advised_for_a_few_trips_a_short_layover_or_a_start_from_the_pulse(
    tmp_path, change
):
    analysis = hourly(tmp_path, **change)
    assert (analysis.rules.miss_prob_no_hold > 0.4).sum() >= 2
    assert analysis.advice.empty


def test_spells_name_the_bus_and_the_time_of_day():
    trips = pd.DataFrame({"route": "E", "time_s": range(6 * 3600, 22 * 3600, 1800)})
    trips["at_fault"] = (trips.time_s / 3600).isin([7, 7.5, 8, 12.5, 15, 16, 17])
    assert [when for _, when in spells(trips, ["route"])] == [
        "from 07:00 to 08:00",
        "at 12:30",
        "on the hour from 15:00 to 17:00",
    ]


def test_advice_stored_by_an_earlier_release_is_still_put_in_words():
    row = {"service_date": TUESDAY, "hub_name": "H", "change": "feeder earlier", "change_s": 120}
    row |= {
        "from_route_name": "A",
        "arrival_time": "07:59:00",
        "to_route_name": "B",
        "departure_time": "08:00:00",
    }
    assert advice_sentences(pd.DataFrame([row, row | {"change": "none"}]), TUESDAY) == [
        "At H, from the 07:59 arrival of A to the 08:00 departure of B: "
        "feeder earlier, by 2 minutes."
    ]
