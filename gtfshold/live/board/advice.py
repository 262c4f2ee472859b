"""Following the card for each feeder of a departure, without flickering between answers."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from gtfshold.cards.rule import Rule, follow_card
from gtfshold.live.board.board_day import BoardDeparture, BoardFeeder
from gtfshold.live.board.estimates import Estimate, State

Action = Literal["go", "unknown", "ask", "hold"]
_WEIGHT: tuple[Action, ...] = ("go", "unknown", "ask", "hold")  # A departure takes the last it has.
# HOLD and ASK give way to GO once the estimate is this clear of the line, or has stayed over it.
_CLEAR_S, _CONFIRMED_AFTER_S = 120, 90


class Why(Enum):
    """The reason for one feeder's answer."""

    IN = auto()
    IN_TIME = auto()
    NOT_COMING = auto()
    NO_RIDERS = auto()
    NEVER_WAITS = auto()
    TOO_LATE = auto()
    TIME_IS_UP = auto()
    RELEASED = auto()
    WITHIN_LIMIT = auto()
    NO_ESTIMATE = auto()


class Moment(NamedTuple):
    """POSIX times: the present, the newest snapshot, and when the bus is due and able to leave."""

    now_s: int
    data_s: int
    due_s: int
    ready_s: float


class Case(NamedTuple):
    """What is known of one feeder. ``riders`` is None until its driver has called."""

    feeder: BoardFeeder
    rule: Rule
    riders: int | None
    estimate: Estimate

    @property
    def door_s(self) -> float | None:
        """When its riders should be at the door."""
        time_s = self.estimate.time_s
        return None if time_s is None else time_s + self.feeder.walk_s


class Answer(NamedTuple):
    """What to do about one feeder.

    Attributes:
        give_up_s: With "hold", the POSIX time to leave at the latest.
        fewest_riders: The smallest party that would be waited for.
        doubted_s: Since when the estimate has said "go", if this answer is being kept all the same.
        final: The bus has been told that it may go, and is not called back.
        waiting: It is ready and has begun to wait, so the grace applies.
    """

    case: Case
    action: Action
    why: Why
    give_up_s: int | None = None
    fewest_riders: int | None = None
    doubted_s: int | None = None
    final: bool = False
    waiting: bool = False


@dataclass(frozen=True)
class Advice:
    """What one bus should do.

    Attributes:
        own: Where the bus itself is, if that is known.
        fresh: Some live data is recent.
    """

    departure: BoardDeparture
    own: Estimate | None
    answers: list[Answer]
    fresh: bool

    @property
    def cancelled(self) -> bool:
        """Whether it will not be leaving this hub at all."""
        return self.own is not None and self.own.state in (State.CANCELLED, State.SKIPS)

    @property
    def action(self) -> Action:
        """The weightiest of its feeders' answers."""
        actions = (answer.action for answer in self.answers)
        return max(actions, key=_WEIGHT.index) if self.fresh else "unknown"

    @property
    def hold_until_s(self) -> int | None:
        """With "hold", when to leave at the latest."""
        return max((a.give_up_s for a in self.answers if a.give_up_s is not None), default=None)


def answer(case: Case, moment: Moment, shown: Answer | None) -> Answer:
    """Follow the card, given the answer that the board was last showing.

    Until the bus is ready, a reason to wait is taken up at once and dropped only when that is
    sure. From then on the card alone decides. A change of riders or of the card counts at once.
    """
    is_ready = moment.now_s >= moment.ready_s
    waiting = shown is not None and shown.waiting and (case.riders or 0) >= (shown.case.riders or 0)
    new = _by_the_card(case, moment, waiting)
    new = new._replace(waiting=is_ready and new.action == "hold")
    if shown is None or (shown.case.riders, shown.case.rule) != (case.riders, case.rule):
        return new
    if shown.final and new.action != "go":
        return Answer(case, "go", Why.RELEASED, final=True)
    if shown.action in ("hold", "ask") and new.action == "go" and not is_ready:
        return _kept(shown, new, moment, waiting) or new
    return new._replace(final=new.final or shown.final)


def _by_the_card(case: Case, moment: Moment, waiting: bool) -> Answer:
    state, door_s, (now_s, _, due_s, ready_s) = case.estimate.state, case.door_s, moment
    if state in (State.CANCELLED, State.SKIPS):
        return Answer(case, "go", Why.NOT_COMING)
    # Riders who have been called in are waited for, though the bus seems to be late itself.
    if door_s is not None and door_s <= (due_s if case.riders else ready_s):
        return Answer(case, "go", Why.IN if state is State.IN else Why.IN_TIME)
    if door_s is not None and state is State.IN and door_s <= now_s:
        return Answer(case, "go", Why.IN)
    if case.riders == 0:
        return Answer(case, "go", Why.NO_RIDERS)
    limit_s = case.rule.longest_s if case.riders is None else case.rule.limit_s(case.riders)
    if not limit_s:
        return Answer(case, "go", Why.NEVER_WAITS)
    if now_s - due_s >= limit_s + case.rule.grace_s:
        return Answer(case, "go", Why.TIME_IS_UP)
    if door_s is None:
        return Answer(case, "unknown", Why.NO_ESTIMATE)
    call = follow_card(case.rule, case.riders, door_s - due_s, now_s - due_s, waiting=waiting)
    if call.action == "go":
        why = Why.IN_TIME if door_s <= ready_s else Why.TOO_LATE
        return Answer(case, "go", why, None, call.fewest_riders, final=now_s >= ready_s)
    give_up_s = None if call.give_up_s is None else due_s + call.give_up_s
    return Answer(case, call.action, Why.WITHIN_LIMIT, give_up_s, call.fewest_riders)


def _kept(shown: Answer, new: Answer, moment: Moment, waiting: bool) -> Answer | None:
    """Keep to HOLD or ASK while the estimate has only just crossed the line."""
    case, doubted_s = new.case, shown.doubted_s or moment.data_s
    if new.why not in (Why.IN_TIME, Why.TOO_LATE) or case.estimate.state is not State.COMING:
        return None
    if moment.now_s - doubted_s >= _CONFIRMED_AFTER_S:
        return None
    assert case.estimate.time_s is not None
    toward = 1 if new.why is Why.IN_TIME else -1
    for step_s in range(0, _CLEAR_S + 1, 15):
        nearer = case.estimate._replace(time_s=case.estimate.time_s + toward * step_s)
        other = _by_the_card(case._replace(estimate=nearer), moment, waiting)
        if other.action == shown.action:
            return other._replace(case=case, doubted_s=doubted_s)
    return None
