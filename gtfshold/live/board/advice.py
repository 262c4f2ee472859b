"""Following the card for each feeder of a departure.

GO needs evidence: it is said only if the card says so for every time at which the feeder may come.
Until the bus could leave, an answer that rests on an estimate is only a forecast.
"""

from enum import Enum
from typing import Literal, NamedTuple, cast, get_args

from gtfshold.cards.rule import CallAdvice, Rule, follow_card
from gtfshold.inputs.board_log import LogEntry
from gtfshold.live.board.board_day import BoardDeparture, BoardFeeder
from gtfshold.live.board.evidence import Doubt, Estimate, State

Action = Literal["go", "unknown", "ask", "hold"]  # A departure takes the last that it has.
_PUNCTUAL_S = 60  # A feeder that is no later than this is on time.
_NOTICE_S = 60  # A hold is ordered this long before the bus could leave, to reach its driver.
_SURELY_BEFORE_S = 30
_STANDS_S, _NEARLY_DUE_S = 120, 300
_JUMP_S = 240  # An estimate that moves by this much is news, however far ahead.
# An estimate may be out by this much, and by this share of the time until the feeder comes. That is
# about three times the mean error on a real recording.
_ERROR_S, _ERROR_SHARE = 120, 0.25


class Why(Enum):
    """The reason for one feeder's answer, in words with blanks that :mod:`rows` fills."""

    IN = "the riders from {name} should now be aboard."
    IN_TIME = "riders from {name} should be here in time."
    PUNCTUAL = "{name} is about on time; its riders need until {door}."
    LATE_ITSELF = "It is itself later than the card would hold it."
    UNSETTLED = "the estimate for {name} has only just moved, and may yet need a hold."
    NO_ESTIMATE = "{name} {lack}."
    NO_RIDERS = "nobody on {name} wants this bus."
    NEVER_WAITS = "the card does not wait for {party} from {name}."
    TOO_LATE = "riders from {name} would come at {door}, past the card's limit of {limit}."
    TIME_IS_UP = "the time to wait for {name} is up."
    RELEASED = "it was already told not to wait for {name}."
    WITHIN_LIMIT = "{party} from {name} should be at the door at {door}"


class Moment(NamedTuple):
    """POSIX times: the present, and when the bus is due and able to leave."""

    now_s: int
    due_s: int
    ready_s: float

    @property
    def is_ready(self) -> bool:
        """Whether the bus could leave now."""
        return self.now_s >= self.ready_s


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
        firm: It is an order, and not a forecast.
        give_up_s: With "hold", the POSIX time to leave at the latest.
        fewest_riders: The smallest party that would be waited for.
        doubted: The estimate says "go", but not surely enough.
        stands_until_s: How long a forecast of GO outlasts a slight reason to wait.
        final: The bus has been told that it may go, and is not called back.
        waiting: It has been ordered to wait, so the grace applies.
        held_until_s: If a hold was ever ordered, when that ended or will end.
    """

    case: Case
    action: Action
    why: Why
    firm: bool = False
    give_up_s: int | None = None
    fewest_riders: int | None = None
    doubted: bool = False
    stands_until_s: int = 0
    final: bool = False
    waiting: bool = False
    held_until_s: int | None = None

    @property
    def calm(self) -> bool:
        """Whether there is nothing to do about it, or nothing yet."""
        if self.action == "unknown" and not self.case.riders:
            estimate = self.case.estimate
            return estimate.state is State.NOT_STARTED or estimate.doubt is Doubt.BEFORE_START
        return self.action == "go"

    @property
    def needs_attention(self) -> bool:
        """Whether the feeder is late, unknown or not coming, or bears on a hold."""
        feeder, _, _, estimate = self.case
        if estimate.state is State.COMING:
            return not self.calm or estimate.when_s - feeder.due_s > _PUNCTUAL_S
        return not self.calm or estimate.state not in (State.IN, State.NOT_STARTED)


class Advice(NamedTuple):
    """What one bus should do.

    Attributes:
        own: Where the bus itself is.
        fresh: Some live data is recent.
        left_s: When it left, if it has been seen to.
        gone: It has left or must have, and keeps its last answers while the estimates move on.
    """

    departure: BoardDeparture
    own: Estimate
    answers: list[Answer]
    fresh: bool
    left_s: float | None
    gone: bool

    @property
    def cancelled(self) -> bool:
        """Whether it will not be leaving this hub at all."""
        return self.own.state in (State.CANCELLED, State.SKIPS)

    @property
    def action(self) -> Action:
        """The weightiest of its feeders' answers."""
        actions = (answer.action for answer in self.answers)
        return max(actions, key=get_args(Action).index) if self.fresh else "unknown"

    @property
    def firm(self) -> bool:
        """Whether the action is to be taken now, and is not just a forecast."""
        firm = [answer.firm for answer in self.saying(self.action)]
        return all(firm) if self.action == "go" else any(firm)

    def saying(self, action: Action) -> list[Answer]:
        """Give the feeders that have one answer."""
        return [answer for answer in self.answers if answer.action == action]

    @property
    def hold_until_s(self) -> int | None:
        """With "hold", when to leave at the latest."""
        return max((answer.give_up_s or 0 for answer in self.saying("hold")), default=None)

    @property
    def released(self) -> bool:
        """Whether it was told to hold, and now waits for none of the riders who were called in.

        A feeder that has not called may still be in doubt.
        """
        was_held = any(answer.held_until_s for answer in self.answers)
        called = [answer for answer in self.answers if answer.case.riders]
        return was_held and all(answer.action == "go" and answer.firm for answer in called)

    @property
    def calm(self) -> bool:
        """Whether the dispatcher has nothing to do about it."""
        return self.fresh and not self.released and all(answer.calm for answer in self.answers)

    @property
    def left_behind(self) -> list[Answer]:
        """The feeders that it was holding for when it was seen to leave."""
        return [
            answer
            for answer in self.answers
            if self.left_s and (until_s := answer.held_until_s)
            if self.left_s + _SURELY_BEFORE_S < min(until_s, answer.case.door_s or until_s)
        ]


def answer(case: Case, moment: Moment, shown: Answer | None) -> Answer:
    """Follow the card, given the answer that the board was last showing.

    Until the bus is ready, a forecast changes only when the change is sure. From then on the card
    alone decides. An order to hold stands while its riders are expected by the time that it gave.
    A change of riders or of the card counts at once.
    """
    waiting = shown is not None and shown.waiting and (case.riders or 0) >= (shown.case.riders or 0)
    new = _by_the_card(case, moment, waiting)
    if shown and (shown.case.riders, shown.case.rule) == (case.riders, case.rule):
        new = _steadied(new, shown, moment)
    is_settled_go = new.action == "go" and new.why is not Why.UNSETTLED
    stands_until_s = _stands_until_s(shown, moment) if is_settled_go else new.stands_until_s
    held_until_s = shown and shown.held_until_s
    if new.action == "hold" and new.firm:
        held_until_s = new.give_up_s
    elif held_until_s and not (new.action == "unknown" and case.riders):
        held_until_s = min(held_until_s, moment.now_s)
    if new.action != "unknown":  # A wait goes on through a gap in the data.
        waiting = new.action == "hold" and new.firm
    return new._replace(stands_until_s=stands_until_s, waiting=waiting, held_until_s=held_until_s)


def as_logged(case: Case, entry: LogEntry, now_s: int) -> Answer:
    """Give what must be remembered of an answer that an earlier board, or another, has shown."""
    if entry.action == "hold" and entry.firm:
        held = Answer(case, "hold", Why.WITHIN_LIMIT, firm=True, waiting=True)
        return held._replace(held_until_s=entry.hold_until_s)
    final = entry.action == "go" and bool(entry.firm) and now_s >= entry.due_s
    return Answer(case, cast(Action, entry.action), Why.RELEASED, bool(entry.firm), final=final)


def _steadied(new: Answer, shown: Answer, moment: Moment) -> Answer:
    """Keep to what was shown, unless the estimate has moved by more than its likely error."""
    case, now_s = new.case, moment.now_s
    if shown.final:
        released = Answer(case, "go", Why.RELEASED)
        return (new if new.action == "go" else released)._replace(firm=True, final=True)
    if case.door_s is None or moment.is_ready:
        return new
    error_s = _ERROR_S + _ERROR_SHARE * max(case.door_s - now_s, 0)
    if shown.action == "go":
        stands = now_s <= shown.stands_until_s and now_s < moment.ready_s - _NOTICE_S
        moved_s = abs(case.door_s - (shown.case.door_s or 0))
        is_slight = moved_s < min(error_s, _JUMP_S) and not case.estimate.doubt
        if new.action in ("hold", "ask") and stands and is_slight and not shown.firm:
            return Answer(case, "go", Why.UNSETTLED, stands_until_s=shown.stands_until_s)
    elif shown.action != "unknown" and new.action == "go" and case.estimate.state is State.COMING:
        new = _by_the_card(case, moment, shown.waiting, error_s)
    return new._replace(firm=True) if shown.firm and new.action == shown.action == "hold" else new


def _stands_until_s(shown: Answer | None, moment: Moment) -> int:
    """A forecast of GO stands for 2 minutes from when it was first made or, early on, last true."""
    if shown and shown.action == "go" and moment.now_s >= moment.due_s - _NEARLY_DUE_S:
        return shown.stands_until_s
    return moment.now_s + _STANDS_S


def _by_the_card(case: Case, moment: Moment, waiting: bool, margin_s: float = 0) -> Answer:
    """Give the answer that needs no estimate, if there is one."""
    state, door_s = case.estimate.state, case.door_s
    if state in (State.CANCELLED, State.SKIPS):
        return Answer(case, "go", Why.NO_ESTIMATE, firm=True)
    if door_s is not None and state is State.IN and door_s <= max(moment.now_s, moment.due_s):
        return Answer(case, "go", Why.IN, firm=True)
    if case.riders == 0:
        return Answer(case, "go", Why.NO_RIDERS, firm=True)
    limit_s = case.rule.longest_s if case.riders is None else case.rule.limit_s(case.riders)
    give_up_s = moment.due_s + limit_s + case.rule.grace_s
    if not limit_s:
        in_time = door_s is not None and door_s <= moment.ready_s
        return Answer(case, "go", Why.IN_TIME if in_time else Why.NEVER_WAITS, firm=True)
    if moment.now_s >= give_up_s:
        return Answer(case, "go", Why.TIME_IS_UP, firm=True)
    if moment.ready_s >= give_up_s:
        return Answer(case, "go", Why.LATE_ITSELF)
    if door_s is not None:
        found = _by_the_estimate(case, door_s, moment, waiting, margin_s)
        if found.action != "go" or case.estimate.doubt is not Doubt.UNCONFIRMED:
            return found
    return Answer(case, "unknown", Why.NO_ESTIMATE)


def _by_the_estimate(
    case: Case, door_s: float, moment: Moment, waiting: bool, margin_s: float
) -> Answer:
    """Ask the card about the soonest time at which the riders may come and need a hold."""
    now_s, due_s, ready_s = moment
    # Riders who have been called in are waited for, though the bus seems a little later than they.
    in_time_s = max(due_s, ready_s - _ERROR_S) if case.riders else ready_s
    # Nobody need be asked about a feeder that is on time, or may yet be, however tightly timed.
    allowed_s = _PUNCTUAL_S if now_s >= due_s - _NEARLY_DUE_S else _ERROR_S - 1
    allowed_s += int(min(case.estimate.sooner_s, _SURELY_BEFORE_S))  # It may have just come in.
    punctual_s = 0 if case.riders else case.feeder.due_s + allowed_s + case.feeder.walk_s
    needs_hold_s = max(in_time_s, punctual_s) + 0.001
    soonest_s = max(door_s - case.estimate.sooner_s - margin_s, needs_hold_s)
    may_need_hold = soonest_s <= door_s + case.estimate.later_s + margin_s
    if door_s <= ready_s and not may_need_hold:
        return Answer(case, "go", Why.IN_TIME)

    def card_says(time_s: float) -> CallAdvice:
        return follow_card(case.rule, case.riders, time_s - due_s, now_s - due_s, waiting=waiting)

    call, as_expected = card_says(soonest_s), card_says(door_s)
    if call.action != "go" and may_need_hold:
        doubted = as_expected.action == "go" or door_s < needs_hold_s
        is_near = moment.is_ready or (now_s >= ready_s - _NOTICE_S and not doubted)
        give_up_s = None if call.give_up_s is None else due_s + call.give_up_s
        fewest = as_expected.fewest_riders or call.fewest_riders
        firm = call.action == "ask" or is_near
        return Answer(case, call.action, Why.WITHIN_LIMIT, firm, give_up_s, fewest, doubted)
    if door_s <= ready_s:
        return Answer(case, "go", Why.IN_TIME)
    if as_expected.action != "go":
        return Answer(case, "go", Why.PUNCTUAL)
    return Answer(case, "go", Why.TOO_LATE, firm=moment.is_ready, final=moment.is_ready)
