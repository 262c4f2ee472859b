"""Before and after, on invented days whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from gtfshold.scorecards.before_after import judge_change, like_with_like
from gtfshold.scorecards.verdict import verdict


def days(seed, number=20, hold_s=0, sooner_s=0, later_s=0, size=150, retimed_s=0):
    """Each day is good or bad as a whole. The second half has holds, or other lateness."""
    random = np.random.default_rng(seed)
    day, bus = np.divmod(np.arange(number * size), size)
    after = day >= number // 2
    late_s = random.normal(60, 40, number)[day] + random.normal(0, 150, len(day)) - after * sooner_s
    spare_s = 30 * (bus % 8) + after * retimed_s * (bus % 8 < 3)
    door_s = late_s - spare_s
    left_s = random.exponential(40, len(day)) + after * later_s
    left_s = np.where(after & (door_s <= hold_s), np.maximum(left_s, door_s), left_s)
    columns = {"day": day, "arrival": bus, "departure": bus, "arrived_late_s": late_s}
    columns |= dict.fromkeys(("from_line", "to_line", "arrival_s", "departure_s"), bus)
    return pd.DataFrame(columns | {"spare_s": spare_s}).assign(
        door_s=door_s, left_late_s=left_s, observed=True, made=door_s <= left_s
    )


def judged(table, first_day=10):
    return judge_change(table.assign(on_time=table.left_late_s <= 120), first_day)


def test_the_interval_covers_no_change_about_19_times_in_20():
    tables = (days(seed, 12, size=60).assign(after=np.arange(720) >= 360) for seed in range(150))
    wrong = [like_with_like(each, each.made, each.arrival).direction != 0 for each in tables]
    assert 0.005 < np.mean(wrong) < 0.1


def test_holding_is_seen_and_its_cost_in_departures_too():
    change = judged(days(1, hold_s=300))
    assert change["verdict"] == "better" and change["waiting"]["seen"]
    assert change["on_time_share"]["after"] < change["on_time_share"]["before"] - 0.05
    assert "holding is the likely cause" in verdict(change, "then")[-1]


@pytest.mark.parametrize(("sooner_s", "expected"), [(120, "better"), (-120, "worse")])
def test_a_change_in_the_feeders_is_not_put_down_to_the_policy(sooner_s, expected):
    change = judged(days(1, sooner_s=sooner_s))
    assert change["verdict"] == expected and not change["waiting"]["seen"]
    assert (
        f"because buses were {'less late' if sooner_s > 0 else 'later'}" in verdict(change, "")[0]
    )


@pytest.mark.parametrize(("retimed_s", "expected"), [(180, "better"), (-180, "worse")])
def test_a_retiming_is_credited_and_not_taken_for_holding(retimed_s, expected):
    change = judged(days(1, retimed_s=retimed_s))
    assert (change["verdict"], change["cause"]) == (expected, "timetable")
    assert change["timetable"]["spare_min"] == retimed_s / 60 and not change["waiting"]["seen"]
    assert change["timetable"]["share"] == 57 / 150
    assert verdict(change, "then")[0].startswith("The new timetable seems to have")


def test_good_weather_is_not_credited_to_a_retiming_that_did_nothing():
    def on_paper_only(table):
        retimed = (table.day >= 10) & (table.arrival % 8 < 3)
        return table.assign(spare_s=table.spare_s + 180 * retimed)

    causes = [judged(on_paper_only(days(seed, sooner_s=120)))["cause"] for seed in range(10)]
    assert causes.count("feeders") >= 9


def test_buses_that_leave_later_anyway_are_not_seen_to_wait():
    change = judged(days(1, later_s=150))
    assert change["cause"] == "leaving later"
    assert change["verdict"] == "better"
    assert change["waiting"]["later_anyway"] and not change["waiting"]["seen"]


def test_other_connections_being_seen_is_no_change():
    table = days(2)
    table = table[(table.day < 10) | (table.arrival % 8 > 4)]
    assert table.made[table.day >= 10].mean() > table.made[table.day < 10].mean() + 0.08
    assert judged(table)["verdict"] == "unclear"


def test_one_day_or_a_few_like_days_prove_nothing():
    change = judged(days(1, hold_s=300).query("day <= 10"))
    assert (change["verdict"], change["interval"]) == ("unclear", None)
    assert change["more_days"] == {"before": 0, "after": 1}
    assert (
        judged(days(1, size=1).query("8 <= day < 12").eval("made = day >= 10"))["verdict"]
        == "unclear"
    )


def test_the_more_days_asked_for_are_about_enough():
    table = days(5, 400, hold_s=60)
    short = judged(table.query("196 <= day < 204"), 200)
    more = short["more_days"]
    assert short["verdict"] == "unclear" and more["after"] > 0
    longer = judged(table[table.day.between(196 - more["before"], 203 + more["after"])], 200)
    margin = (longer["interval"][1] - longer["interval"][0]) / 2
    assert margin == pytest.approx(abs(short["after"] - short["before"]), rel=0.4)


def test_a_few_connections_that_were_all_made_leave_room_for_doubt():
    low, high = judged(days(1, size=1).assign(made=True))["interval"]
    assert low < -0.1 and high > 0.1
