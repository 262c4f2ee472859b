import json
import shutil
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.analysis.analysis import source_of
from gtfshold.analysis.edits import latest_edits
from gtfshold.live.departure import Departures, ReadyBus
from gtfshold.model.limits import Price
from tests.towns import Sketch, run


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A feeder with a stop every minute, due in at 7:58, under the paper's lateness."""
    home = tmp_path_factory.mktemp("decide")
    calls = " ".join(f"s{n}@7:{38 + n}" for n in range(20))
    town = Sketch(home).run("in:1", "A", f"{calls} H@7:58").run("in2", "C", "c1@7:30 H@7:58")
    town.run("out", "B", "H@8:00 b1@8:20").run("next", "B", "H@8:30 b1@8:50")
    town.analyze(out=home / "out", lateness="paper", knock_on=False, report=False)
    return home / "out"


def test_the_tracked_rule_is_where_the_decision_turns(out):
    analysis = gtfshold.load(out)
    rule = analysis.rules.set_index("from_trip_id").loc["in:1"]
    actions = [gtfshold.decide(analysis, "out", {"in:1": k}).action for k in range(1, 21)]
    assert 1 < rule.hold_within_stops < 20
    assert actions == ["hold"] * rule.hold_within_stops + ["go"] * (20 - rule.hold_within_stops)
    assert rule.hold_within_stop_name == f"s{20 - rule.hold_within_stops} Street"


@pytest.mark.parametrize(("stops", "waited"), [(2, 0), (4, 1), (5, 0)])
def test_the_saving_agrees_with_monte_carlo(out, stops, waited):
    decision = gtfshold.decide(out, "out", {"in:1": stops}, waited)
    late, kept = 2 + stops + waited, 0.7 ** (stops / 5)
    mean = max(stops + (kept - 1) * late + 0.25 * (1 - kept) / 0.3, stops / 2)
    door = stats.norm(mean, np.sqrt(1.5 * (1 - kept**2) / 0.51)).rvs(400_000, 1)
    door = door[door > stops / 2]
    leaves, stranded = np.minimum(door, decision.hold_min), 2 * 4 * (30 - waited - door)
    saving = stranded - (15 + 4) * leaves - stranded * (door > leaves)
    assert decision.feeders[0]["late_min"] == late
    assert decision.saving_rider_min == pytest.approx(saving.mean(), rel=0.025)


def test_the_bus_waits_for_the_near_feeder_only_and_never_past_its_cap(out):
    options = ["decide", out, "--trip", "out", "--feeder", "in:1:2", "in2:1"]
    found = json.loads(run(*options, "--json").stdout)
    assert (found["action"], found["wait_for"]) == ("hold", ["in:1"])
    assert "08:00:00" < found["hold_until"] <= "08:10:00"
    assert run(*options, "--waited", 10).stdout.startswith("GO. The bus has reached its cap")
    assert run(*options, "--onboard", 400).stdout.startswith("GO.")
    assert "delays 2 on board" in gtfshold.decide(out, "out", {"in:1": 2}, onboard=2).reason
    assert "analysed on 2026-03-03, not" in run(*options, "--date", "2026-03-04").stderr


@pytest.mark.parametrize(
    ("trip", "feeders", "cause"),
    [
        ("otu", {"in2": 1}, "Did you mean 'out'"),
        ("out", {"x": 1}, "its feeders are"),
        ("out", {"in2": 2}, "from 0 to 1"),
    ],
)
def test_a_wrong_trip_or_place_is_named(out, trip, feeders, cause):
    with pytest.raises(GtfsholdError, match=cause):
        gtfshold.decide(out, trip, feeders)


@pytest.mark.parametrize("riders", [1, 2, 3, 7])
def test_called_riders_are_waited_for_just_as_the_card_says(out, riders):
    rule = gtfshold.load(out).rules.set_index("from_trip_id").loc["in2"]
    limit_s = rule[f"call_{min(riders, 3)}_s"]

    def answer(eta_s, waited_s=0):
        call = [
            "--eta",
            f"in2:{eta_s / 60}",
            "--riders",
            f"in2:{riders}",
            "--waited",
            waited_s / 60,
        ]
        found = json.loads(run("decide", out, "--trip", "out", *call, "--json").stdout)
        return found["action"], 60 * found["hold_min"]

    assert limit_s > 0
    assert answer(limit_s) == ("hold", limit_s + rule.call_grace_s)
    assert answer(limit_s + 6) == ("go", 0)
    assert answer(30, waited_s=limit_s) == ("hold", rule.call_grace_s)
    assert answer(30, waited_s=limit_s + rule.call_grace_s) == ("go", 0)


def test_nobody_is_waited_for_without_riders_and_a_time_alone_will_do(out):
    assert gtfshold.decide(out, "out", {"in:1": 1}, riders={"in:1": 0}).action == "go"
    near, far = (gtfshold.decide(out, "out", eta={"in2": eta}) for eta in (1, 25))
    assert (near.action, far.action, near.feeders[0]["expected_in_min"]) == ("hold", "go", 1)
    full = gtfshold.decide(out, "out", eta={"in2": 1}, onboard=900)
    assert "Ask the C: the card waits if it has 1 or more." in full.reason


def test_edits_win_and_are_read_again_when_saved(out, tmp_path):
    folder = shutil.copytree(out, tmp_path / "out")
    analysis, computed = gtfshold.load(folder), gtfshold.load(out).rules

    def until(eta, riders=None, **edits):
        computed.assign(**edits).to_csv(folder / "rules.csv", index=False)
        called = riders and {"in2": riders}
        return gtfshold.decide(analysis, "out", eta={"in2": eta}, riders=called).hold_until

    assert until(1, max_hold_s=0) is None
    assert until(18, max_hold_s=1200) == "08:20:00"
    assert until(1, riders=1, call_1_s=0) is None
    assert until(1, call_1_s=0, call_2_s=0, call_3_s=0) is None
    assert until(11, riders=2, call_2_s=720, call_grace_s=60) == "08:13:00"
    assert until(4, call_1_s=300, call_2_s=300, call_3_s=300, call_grace_s=60) == "08:06:00"


@pytest.mark.parametrize(
    ("call", "code", "cause"),
    [
        ([], 2, "--eta or --feeder"),
        (["--eta", "in2:soon"], 2, "number of minutes"),
        (["--eta", "in2:1", "--riders", "in2:1.5"], 2, "number of riders"),
        (["--eta", "in2:1", "--riders", "in:1:2"], 1, "not where it is"),
        (["--eta", "in2:1", "--feeder", "in2:1"], 1, "only one"),
    ],
)
def test_a_wrong_call_is_named(out, call, code, cause):
    result = run("decide", out, "--trip", "out", *call)
    assert (result.exit_code, cause in result.stderr) == (code, True)


def test_a_called_wait_is_priced_as_on_paper(out):
    # Ready a minute late with 20 aboard; 2 riders are at the door at 3, and the next bus is at 30.
    call = {"eta": {"in2": 2}, "riders": {"in2": 2}, "onboard": 20}
    decision = gtfshold.decide(out, "out", waited_min=1, **call)
    assert decision.saving_rider_min == 2 * 2 * (30 - 3) - 20 * 2
    assert "3 minutes after the scheduled departure" in decision.reason


def test_a_late_bus_that_has_not_begun_to_wait_has_no_grace(out):
    rule = gtfshold.load(out).rules.set_index("from_trip_id").loc["in2"]
    call = ["--eta", f"in2:{rule.call_1_s / 60 + 0.5}", "--riders", "in2:1", "--waited", 0.1]
    assert run("decide", out, "--trip", "out", *call).stdout.startswith("HOLD")
    assert run("decide", out, "--trip", "out", *call, "--just-ready").stdout.startswith("GO")


def test_the_usual_riders_are_priced_from_now_with_the_knock_on_so_far(quillford):
    rules = quillford.rules.query("max_hold_s > 120 and last_trip == 0 and slack_s < 600")
    rule = rules.iloc[0]

    def decision(waited_min):
        call = {"eta": {rule.from_trip_id: 0.5}, "bank": rule.bank_id}
        return gtfshold.decide(quillford, rule.to_trip_id, waited_min=waited_min, **call)

    assert decision(0).saving_rider_min > decision(4).saving_rider_min > 0
    assert f"wait {rule.tau_s // 60 - 4} minutes for the next bus" in decision(4).reason


def test_a_later_wait_for_the_usual_riders_costs_more_as_the_knock_on_price_has_grown(out):
    departures = Departures(source_of(analysis := gtfshold.load(out)))
    bus = departures.find("out", ["in2"], None, None)
    late = departures.forecast("in2", bus.rows["in2"], None, 1, 3)

    def saving(base=0.0, growth=0.0):
        priced = replace(bus, price=Price(np.array([base]), np.array([growth])))
        ready = ReadyBus(departures, priced, latest_edits(analysis), 3, True, 15)
        return ready.for_usual_riders([late]).saving_rider_min

    assert saving(base=30) > saving(growth=10) > saving(base=45) > 0


MINUTES = "from_route,one_rider_min,two_riders_min,more_riders_min,grace_min\n"


@pytest.fixture(params=["edited", "given"])
def under(request, out, tmp_path):
    """Give the analysis under a card, which is saved over its own or given to a new run."""

    def with_card(rows):
        if request.param == "edited":
            (shutil.copytree(out, tmp_path / "out") / "card.csv").write_text(MINUTES + rows)
            return gtfshold.load(tmp_path / "out")
        (card := tmp_path / "ours.csv").write_text(MINUTES + rows)
        return gtfshold.analyze(out.parent / "feed", card=card, lateness="paper", knock_on=False)

    return with_card


def test_nothing_holds_under_a_card_that_never_waits(under):
    analysis = under(",0,0,0,2")
    for stops, riders in product((0, 1, 3), (None, {"in:1": 1}, {"in:1": 5})):
        decision = gtfshold.decide(analysis, "out", {"in:1": stops}, riders=riders)
        assert (decision.action, "do not wait" in decision.reason) == ("go", True)


def test_an_agencys_own_card_bounds_the_hold_for_the_usual_riders(under, out):
    def until(analysis, waited=0, **eta):
        feeders = {"in:1" if name == "a" else "in2": minutes for name, minutes in eta.items()}
        return gtfshold.decide(analysis, "out", eta=feeders, waited_min=waited).hold_until

    own = under("A,1,2,3,0.5\nC,30,30,30,0")
    assert until(out, a=3) > "08:04:00" and until(out, a=3.2) is not None
    assert (until(own, a=3), until(own, a=3.2)) == ("08:03:30", None)
    assert (until(own, waited=1, a=2.2), until(own, waited=3.5, a=0.1)) == ("08:03:30", None)
    assert until(own, a=3, c=29) == "08:03:30"  # The C's longer limit is not lent to the A.
