"""Simulation, replay, ``decide`` and the board are put in the same situations, and must agree."""

import datetime as dt
import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pytest

import gtfshold
from gtfshold.cards.on_call import OnCall
from gtfshold.cards.rule import CallRules
from gtfshold.wording import gtfs_time
from tests.boards import CARD, Played, analysed
from tests.realtime import at, snapshot, update
from tests.towns import TUESDAY, Sketch

OUT_MIN = (18, 13, 10, 8, 6, 4, 3, 2, 1)  # The feeder has a stop at each, before 7:58.
EIGHT_S, WALK_S, DAYS = 8 * 3600, 60, 900
AT_THE_HUB = {"trip": {"trip_id": "in"}, "current_stop_sequence": 100, "current_status": 1}


class Situation(NamedTuple):
    """Seconds from 8:00: when the bus is ready, and when the feeder passes each stop and is in."""

    riders: int
    ready_s: int
    passes_s: tuple[int, ...]
    in_s: int

    def door_expected_s(self, now_s):
        """A bus that neither loses nor gains time stays as late as it was last seen."""
        if now_s >= self.in_s:
            return self.in_s + WALK_S
        seen = [t + 60 * out for t, out in zip(self.passes_s, OUT_MIN, strict=True) if t <= now_s]
        return max(seen[-1], now_s) + WALK_S

    def predicted_s(self, now_s):
        """A live feed keeps an overdue bus's time just ahead, or it would be taken to be in."""
        expected_s = int(self.door_expected_s(now_s)) - WALK_S
        return expected_s if now_s >= self.in_s else max(expected_s, now_s + 1)

    def moments_s(self):
        news = {*self.passes_s, self.in_s, self.in_s + WALK_S, *range(0, 600, 10)}
        return [self.ready_s, *sorted(t for t in news if t > self.ready_s)]


@dataclass(frozen=True)
class Watched(OnCall):
    """The card, noting each scene and its answer. Given ``riders``, those are the ones who came."""

    riders: np.ndarray | None = None
    played: list = field(default_factory=list)

    def leaves(self, scene):
        if self.riders is not None:
            scene = replace(scene, called=np.tile(self.riders[:, None], scene.riders.shape[1]))
        self.played.append((scene, leaves := super().leaves(scene)))
        return leaves


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    home = tmp_path_factory.mktemp("one-rule")
    stops = " ".join(f"s{out}@7:{58 - out}" for out in OUT_MIN)
    town = Sketch(home).run("in", "A", f"{stops} H@7:58").run("out", "B", "H@8:00 b1@8:20")
    town.run("next", "B", "H@8:30 b1@8:50").transfer("H", "H", 1, min_transfer_time=WALK_S)
    drift = {"a": 0, "b": 0, "delta2": 3, "start_mean_min": 0.1, "start_variance": 0.2}
    config = drift | {"override": [{"route": "A", "start_mean_min": 4}]}
    return analysed(town, home / "out", config=config, lateness="paper", transfers=2)


def watch(hub, riders=None, **days):
    policy = Watched(CallRules.of({name: [s] for name, s in CARD.items()}), riders=riders)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gtfshold.evaluation.contest.OnCall", lambda *_, **__: policy)
        gtfshold.evaluate(hub, tracked=False, **days)
    return policy.played[0]


@pytest.fixture(scope="module")
def simulated(hub):
    """Give when the simulated bus left, in each situation that has riders still to come."""
    scene, leaves = watch(hub, simulate=DAYS)
    passes = scene.sightings(np.zeros(DAYS, dtype=int), np.arange(DAYS)).time
    found = {}
    for day, riders in enumerate(scene.riders[0].tolist()):
        ready_s, door_s = (round(60 * x[0, day]) for x in (scene.meeting.ready, scene.meeting.door))
        case = Situation(riders, ready_s, tuple(np.rint(60 * passes[day]).astype(int)), door_s - 60)
        in_order = (np.diff([*case.passes_s, case.in_s]) > 5).all()
        if riders and door_s > ready_s and in_order:
            found[case] = 60 * leaves[0, day]
    return found


def outcome(case, left_s):
    if left_s >= case.in_s + WALK_S - 1:
        return "waited"
    return "left at once" if left_s <= case.ready_s + 1 else "gave up"


def test_the_situations_are_of_every_kind(simulated):
    kinds = {(outcome(case, left_s), case.ready_s > 0) for case, left_s in simulated.items()}
    assert len(kinds) == 6


def test_a_replay_of_the_same_days_agrees(hub, simulated, tmp_path):
    rows = ["date,trip,stop,actual_time"]
    for number, case in enumerate(simulated):
        times = [("in", f"s{out}", t) for out, t in zip(OUT_MIN, case.passes_s, strict=True)]
        times += [("in", "H", case.in_s), ("out", "H", case.ready_s)]
        date = dt.date(2026, 3, 10) + dt.timedelta(number)
        rows += [f"{date},{trip},{stop},{gtfs_time(EIGHT_S + t)}" for trip, stop, t in times]
    (tmp_path / "days.csv").write_text("\n".join(rows))
    riders = np.array([case.riders for case in simulated])
    _, leaves = watch(hub, riders, observed=tmp_path / "days.csv")
    assert 60 * leaves[:, 0] == pytest.approx(list(simulated.values()), abs=1)


def test_decide_agrees_when_asked_again_and_again(hub, simulated):
    analysis = gtfshold.load(hub)

    def holds(case, now_s):
        if now_s >= case.in_s + WALK_S:
            return False
        if now_s >= case.in_s:  # Its riders are walking over, which is past asking.
            return now_s > case.ready_s or case.in_s + WALK_S <= 120 * min(case.riders, 3)
        call = {"eta": {"in": (case.door_expected_s(now_s) - WALK_S - now_s) / 60}}
        call |= {"riders": {"in": case.riders}, "just_ready": now_s == case.ready_s}
        return gtfshold.decide(analysis, "out", waited_min=now_s / 60, **call).action == "hold"

    for case, left_s in simulated.items():
        goes_s = next(now_s for now_s in case.moments_s() if not holds(case, now_s))
        assert -1 <= goes_s - left_s <= 11, case


def test_the_board_agrees(hub, simulated, tmp_path):
    kinds = {}
    for case, left_s in simulated.items():
        kinds.setdefault((outcome(case, left_s), case.ready_s > 0), []).append(case)
    for number, case in enumerate(case for some in kinds.values() for case in some[:4]):
        eight, moments_s = at("8:00"), [-30, *case.moments_s()]
        news = [
            snapshot(
                eight + now_s,
                [
                    update("in", (100, eight + case.predicted_s(now_s))),
                    update("out", {"stop_sequence": 10, "arrival": {"time": eight + case.ready_s}}),
                ],
                [AT_THE_HUB | {"timestamp": eight + now_s}] if now_s >= case.in_s else [],
            )
            for now_s in map(int, moments_s)
        ]
        (scratch := tmp_path / str(number)).mkdir()
        board = Played(hub, news, scratch, date=TUESDAY)
        board.tap("7:59:30", case.riders)
        actions = ((t, board.bus(gtfs_time(EIGHT_S + t))["action"]) for t in moments_s[1:])
        goes_s = next(now_s for now_s, action in actions if action != "hold")
        assert -1 <= goes_s - simulated[case] <= 11, case


def test_explain_and_decide_put_one_price_on_a_wait(quillford):
    rules = quillford.rules.query("call_3_s > 0 and day_type == 'weekday'")
    for rule in rules.sample(8, random_state=1).itertuples():
        table = re.search(r"\n +3 +\d+ +(\d+) +(\d+)\n", gtfshold.explain(quillford, rule.rule_id))
        call = {"eta": {rule.from_trip_id: (rule.call_3_s - rule.walk_s) / 60}}
        call |= {"riders": {rule.from_trip_id: 3}, "bank": rule.bank_id}
        saving = gtfshold.decide(quillford, rule.to_trip_id, **call).saving_rider_min
        assert saving == pytest.approx(int(table[1]) - int(table[2]), abs=1)
