import json

import numpy as np
import pytest

import gtfshold
from tests.retiming.towns import HOURS, records, shuttle, weekday
from tests.towns import QUILLFORD, TUESDAY, Sketch, frame, run


def slow_on_the_way_in(trip, day):
    return (0, 3 + day % 2 / 2) if trip.startswith("in") else (0, 0)


def test_a_route_that_is_always_late_starts_just_early_enough(tmp_path):
    analysis = shuttle(tmp_path).analyze()
    result = gtfshold.retime(analysis, records(tmp_path, slow_on_the_way_in))
    (change,) = result.changes.to_dict("records")
    assert [change[key] for key in ("route", "origin", "change", "minutes", "trips")] == [
        *("A", "a1 Street", "arrive_earlier", 3, 6)
    ]
    before, after = weekday(result)
    assert (before["missed_riders"], after["missed_riders"]) == (6 * 4, 0)
    # Riders 2 or 2.5 minutes too late waited for the next hour, which counts twice.
    assert before["rider_minutes"] == pytest.approx(24 * 2 * (60 - 2.25))
    assert after["rider_minutes"] == pytest.approx(24 * 0.75)
    assert result.as_dict()["days"][0]["on_other_days"]["fewer_left_behind"] == 24
    assert result.as_dict()["evidence"] == "recorded"


def test_one_bad_day_is_no_reason_for_a_change(tmp_path):
    analysis = shuttle(tmp_path).analyze()
    avl = records(
        tmp_path, lambda trip, day: slow_on_the_way_in(trip, day) if day == 2 else (0, 0), 10
    )
    result = gtfshold.retime(analysis, avl)
    assert weekday(result)[0]["missed_riders"] == 2.4
    assert result.changes.empty


@pytest.mark.parametrize("seed", range(3))
def test_noise_with_ample_margins_gets_no_proposal(tmp_path, seed):
    analysis, random = (
        shuttle(tmp_path, margin=9).analyze(config={"seed": seed}),
        np.random.default_rng(seed),
    )
    avl = records(tmp_path, lambda trip, day: (abs(random.normal(0, 1)), random.normal(1, 3)), 20)
    for result in (gtfshold.retime(analysis, avl, tmp_path / "out"), gtfshold.retime(analysis)):
        assert result.changes.empty
        assert "Nothing is worth changing" in str(result)
    assert analysis.advice.empty
    assert not (tmp_path / "out/draft.zip").exists()


def test_a_route_with_no_layover_to_give_is_named_and_its_bus_is_priced(tmp_path):
    analysis = shuttle(tmp_path, layover=5).analyze()
    result = gtfshold.retime(analysis, records(tmp_path, slow_on_the_way_in), hourly_cost=100)
    assert result.changes.empty
    (obstacle,) = result.as_dict()["days"][0]["obstacles"]
    assert "short of time" in obstacle["sentence"]
    # The first trip has the new bus, from the garage, and so no layover to start earlier out of.
    assert obstacle["with_a_bus"]["fewer_left_behind"] == 5 * 4
    assert obstacle["with_a_bus"]["added_hours"] > 4
    assert "Another bus would leave 20 fewer riders behind" in " ".join(str(result).split())
    assert len(gtfshold.retime(analysis, tmp_path / "avl.csv", keep_layover_min=2).changes) == 1


def test_an_added_bus_is_priced_on_top_of_the_routes_own_proposal(tmp_path):
    def slow(trip, day):
        return (0, 6 + 4 * (day % 2)) if trip.startswith("in") else (0, 0)

    result = gtfshold.retime(shuttle(tmp_path, layover=10).analyze(), records(tmp_path, slow))
    assert result.changes.minutes.tolist() == [5]
    (obstacle,) = result.as_dict()["days"][0]["obstacles"]
    # Ten minutes earlier mends the slower days too, but the first trip now has no layover to use.
    assert (obstacle["left_behind"], obstacle["with_a_bus"]["fewer_left_behind"]) == (12, 10 - 2)


def test_no_bus_is_priced_where_a_trip_only_stands_on_its_way(tmp_path):
    town = Sketch(tmp_path)
    for hour in HOURS:
        stops = f"a0@{hour}:00 a2@ a1@{hour}:34-{hour}:39 a3@ H@{hour}:59"
        town.run(f"in{hour}", "A", stops, block_id=f"a{hour}")
        town.run(f"b{hour}", "B", f"H@{hour + 1}:00 b1@{hour + 1}:20", block_id=f"b{hour}")
    result = gtfshold.retime(town.transfer("H", "H", 1).analyze())
    (obstacle,) = result.as_dict()["days"][0]["obstacles"]
    assert "from a1 Street" in obstacle["sentence"]
    assert "Another bus is not priced" in obstacle["sentence"]
    assert obstacle["with_a_bus"] is None


def test_too_few_days_and_no_arrivals_are_said(tmp_path):
    analysis = shuttle(tmp_path).analyze()
    result = gtfshold.retime(analysis, avl := records(tmp_path, slow_on_the_way_in, 3))
    assert result.changes.empty
    assert "too little of weekdays (3 days)" in result.warnings[0]
    frame(avl.read_bytes()).query("~trip_id.str.startswith('in')").to_csv(avl, index=False)
    with pytest.raises(gtfshold.GtfsholdError, match="arrivals at the hubs"):
        gtfshold.retime(analysis, avl)


def test_the_advice_is_the_proposals_and_never_promises_a_loss(tmp_path):
    analysis = shuttle(tmp_path).analyze()
    changes = gtfshold.retime(analysis).changes
    assert len(changes)
    assert analysis.advice.advice.tolist() == changes.sentence.tolist()
    assert (analysis.advice.miss_prob_after < analysis.advice.miss_prob_no_hold).all()
    assert (analysis.advice.gain_rider_min > 0).all()
    assert (changes[["fewer_left_behind", "saved_rider_min"]] > 0).all(axis=None)


@pytest.mark.parametrize("current", ["none", "eta:3"])
def test_before_is_the_summarys_figure(current):
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY, current=current)
    headline, (before, _) = (
        analysis.about["dates"][0]["headline"],
        weekday(gtfshold.retime(analysis)),
    )
    assert before["missed_riders"] == headline["before"]["missed_riders"]
    assert before["on_time_share"] == headline["before"]["on_time_share"]
    assert before["missed_with_card"] == headline["cards"]["missed_riders"]


def test_the_proposals_read_back_as_they_were_and_an_edit_is_kept(tmp_path):
    out, table = tmp_path / "out", tmp_path / "out/retiming.csv"
    shuttle(tmp_path).analyze(out=out)
    proposed = json.loads(run("retime", out, "--json").stdout)
    draft = (out / "draft.zip").read_bytes()
    again = json.loads(run("retime", out, "--changes", table, "--json").stdout)
    assert again["changes"] == proposed["changes"]
    assert again["days"][0]["after"] == proposed["days"][0]["after"]
    assert (out / "draft.zip").read_bytes() == draft

    frame(table.read_bytes())[:0].to_csv(table, index=False)
    edited = table.read_bytes()
    refused = run("retime", out)
    assert (refused.exit_code, "has been edited" in refused.stderr) == (1, True)
    assert run("retime", out, "--changes", table).exit_code == 0
    assert table.read_bytes() == edited
    assert not (out / "draft.zip").exists()


def test_a_route_is_not_blamed_for_the_riders_of_one_that_was_never_recorded(tmp_path):
    town = shuttle(tmp_path, layover=5)
    for hour in HOURS:
        town.run(f"c{hour}", "C", f"c1@{hour}:30 H@{hour}:59", block_id=f"c{hour}")
    analysis = town.transfer("H", "H", 1).analyze(config={"transfers": 2})
    whole = gtfshold.retime(analysis, avl := records(tmp_path, slow_on_the_way_in))
    avl.write_text("".join(row for row in avl.open().readlines() if ",c" not in row))
    partial = gtfshold.retime(analysis, avl)
    before = [each.as_dict()["days"][0] for each in (whole, partial)]
    assert before[0]["before"]["missed_riders"] == before[1]["before"]["missed_riders"] > 0
    assert before[0]["obstacles"][0]["sentence"] == before[1]["obstacles"][0]["sentence"]
    assert "never show route C making" in " ".join(partial.warnings)
    assert "never show" not in " ".join(whole.warnings)


def test_a_loop_that_is_short_of_time_has_its_bus_priced(tmp_path):
    town = Sketch(tmp_path)
    for hour in HOURS:
        town.run(f"in{hour}", "A", f"H@{hour}:00 a1@ a2@ H@{hour}:59", block_id="a")
        town.run(f"b{hour}", "B", f"H@{hour}:00 b1@ b2@ H@{hour}:55", block_id="b")
    analysis = town.transfer("H", "H", 1).analyze()
    result = gtfshold.retime(analysis, records(tmp_path, slow_on_the_way_in))
    obstacle = result.as_dict()["days"][0]["obstacles"][0]
    assert "short of time" in obstacle["sentence"]
    assert obstacle["with_a_bus"]["added_buses"] == 1
