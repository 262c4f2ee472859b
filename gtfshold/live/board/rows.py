"""The board's advice in a dispatcher's words. Only an order is in capitals.

Times are as the clock on the wall shows them.
"""

from collections import Counter
from collections.abc import Iterable

from gtfshold.cards.words import call_sentence
from gtfshold.live.board.advice import Advice, Answer, Why
from gtfshold.live.board.evidence import Doubt, Estimate, Evidence, State
from gtfshold.observed.clock import Clock
from gtfshold.wording import count, listed

_NOTHING_KNOWN = {
    State.CANCELLED: "is cancelled",
    State.SKIPS: "is not stopping here",
    State.NOT_STARTED: "has not set out yet",
    State.STALE: "has stopped reporting",
    State.UNMATCHED: "has no live data, and may be running as a trip that the timetable lacks",
    State.NO_DATA: "has no live data",
    State.OTHER_OPERATOR: "is another operator's, and is not tracked here",
}
_GROUNDS = {
    Evidence.PREDICTION: "predicted",
    Evidence.POSITION: "by position",
    Evidence.PREVIOUS_TRIP: "by its last trip",
    Evidence.NEXT_TRIP: "on its next trip",
}
_DOUBTS = {
    Doubt.AT_ODDS: "has reports that disagree",
    Doubt.UNCONFIRMED: "has a prediction, but no fresh report behind it",
    Doubt.WITHDRAWN: "was cancelled, but the live data no longer says so",
    Doubt.REPLACED: "is cancelled, but an extra bus may be running in its place",
    Doubt.BEFORE_START: "was due before the board started, so look whether it is in",
    Doubt.PRESUMED_IN: "should be in, but nothing shows it, so look whether it is",
}
_PLAIN = (Why.IN, Why.IN_TIME, Why.LATE_ITSELF)


class Words:
    """Words one bus's advice at a POSIX time."""

    def __init__(self, advice: Advice, clock: Clock, now_s: int) -> None:
        self._advice, self._clock, self._now_s = advice, clock, now_s
        self._due_s = advice.departure.visit.due_s
        self._routes = Counter(feeder.route for feeder in advice.departure.feeders)

    def headline(self) -> str:
        """Give what is shown in large type."""
        advice = self._advice
        if advice.left_behind:
            return "LEFT WHILE ON HOLD"
        if advice.cancelled and advice.own:
            return "CANCELLED" if advice.own.state is State.CANCELLED else "NOT STOPPING"
        if advice.released and advice.action in ("ask", "unknown"):
            over = "RIDERS ABOARD" if any(each.aboard for each in advice.answers) else "HOLD IS OFF"
            in_doubt = self._with("ask") or self._with("unknown")
            return f"{over}. ASK {self._names(in_doubt)}" if advice.fresh else over
        if advice.action == "unknown":
            states = {each.case.estimate.state for each in self._with("unknown")}
            return "NOT KNOWN YET" if states == {State.NOT_STARTED} else "USE THE CARD"
        if advice.action == "ask":
            return f"ASK {self._names(self._with('ask'))} for riders"
        if advice.hold_until_s is not None:
            verb = "HOLD" if advice.firm else "May hold"
            return f"{verb} until {self._exactly(advice.hold_until_s)}"
        if not advice.firm:
            crossing = any(each.why is Why.PUNCTUAL for each in advice.answers)
            return (
                "Riders on their way"
                if crossing and self._now_s >= self._due_s
                else "No hold expected"
            )
        if self._own_arrival_s() is not None and not all(each.final for each in advice.answers):
            return "GO when ready"
        return f"GO at {self.time(self._due_s)}" if self._now_s < self._due_s else "GO"

    def reason(self) -> str:
        """Say why, starting with the feeders that decide it."""
        advice = self._advice
        if advice.left_behind and advice.left_s:
            return (
                f"It left at {self.time(advice.left_s)} without the riders from "
                f"{self._names(advice.left_behind)}. Tell the feeder's driver."
            )
        if advice.cancelled:
            return "The live data says that this bus will not leave from here."
        if not advice.fresh:
            called_and_settled = [each for each in self._with("go") if each.case.riders]
            rules = {each.case.rule for each in advice.answers}
            card = f": {call_sentence(rules.pop())}" if len(rules) == 1 else ""
            reason = f"There is no fresh data. If riders are called in, follow the card{card}."
            return " ".join([*map(self._why, called_and_settled), reason])
        undecided = [each for action in ("hold", "ask", "unknown") for each in self._with(action)]
        passed_over = [each for each in self._with("go") if each.why not in _PLAIN]
        over = [self._why(each) for each in self._with("go") if each.held_until_s]
        passed_over = [each for each in passed_over if not each.held_until_s]
        sentences = [*over, *map(self._why, undecided or passed_over)]
        if undecided and passed_over:
            sentences.append(f"It does not wait for {self._names(passed_over)}.")
        return " ".join(sentences) or self._all_is_well()

    def for_whom(self) -> str:
        """Say in short whom a bus holds for, or whom the card may have it wait for."""
        if self._advice.left_behind:
            return ""
        parties = [
            f"{self._party(each)}, here at {self._door(each)}" for each in self._advice.held_for
        ]
        by_card = [
            f"{self._party(each)}: wait if due {self._card_times(each)}."
            for each in self._with("unknown")
            if each.case.riders
        ]
        aboard = [
            self._why(each) for each in self._advice.answers if each.aboard and each.held_until_s
        ]
        sentences = [f"For {', and '.join(parties)}."] * bool(parties) + by_card
        return " ".join(sentences + aboard) if sentences else ""

    def name(self, answer: Answer) -> str:
        """Write "the 12", with its time if it has a twin. Another operator's route names it."""
        feeder = answer.case.feeder
        due = f" due {self.time(feeder.due_s)}" if self._routes[feeder.route] > 1 else ""
        return f"the {feeder.route}{due}"

    def whereabouts(self, answer: Answer) -> str:
        """Say where a feeder is, and how that is known."""
        estimate, due = answer.case.estimate, f"Due {self.time(answer.case.feeder.due_s)}"
        if not self._advice.fresh:
            return due
        if estimate.time_s is None or estimate.evidence is None:
            return f"{due}; it {_lack(estimate)}"
        where = "in" if estimate.state is State.IN else f"expected {self._about(estimate.time_s)}"
        doubt = f"; it {_DOUBTS[estimate.doubt]}" if estimate.doubt else ""
        return f"{due}; {where} ({_GROUNDS[estimate.evidence]}){doubt}"

    def note(self) -> str:
        """Say what else should be known of the bus itself."""
        departure = self._advice.departure
        notes = ["Last trip"] if departure.last_trip else []
        if called_off := [each for each in self._advice.answers if each.called_off]:
            notes.insert(0, f"Tell the driver not to wait for {self._names(called_off)}")
        if departure.retimed:
            notes.append("Retimed since the analysis")
        if (arrival_s := self._own_arrival_s()) is not None:
            notes.append(f"Late itself: here at {self._about(arrival_s)}")
        if self._advice.own and self._advice.own.doubt is Doubt.WITHDRAWN:
            notes.append(f"It {_DOUBTS[Doubt.WITHDRAWN]}")
        return ". ".join(notes)

    def time(self, time_s: float) -> str:
        """Write HH:MM."""
        return f"{self._clock.local(time_s):%H:%M}"

    def _why(self, answer: Answer) -> str:
        case, name = answer.case, self.name(answer)
        if answer.why is Why.WITHIN_LIMIT:
            return self._why_hold(answer) if answer.action == "hold" else self._why_ask(answer)
        if answer.why is Why.PUNCTUAL:
            return _sentence(
                f"{name} is about on time; its riders need until {self._door(answer)}."
            )
        if answer.why is Why.NO_ESTIMATE:
            return self._why_unknown(answer)
        if answer.why is Why.TOO_LATE:
            party = "any number" if case.riders is None else _party(case.riders)
            limit_s = case.rule.longest_s if case.riders is None else case.rule.limit_s(case.riders)
            return (
                f"Riders from {name} would be at the door at {self._door(answer)}, past the card's "
                f"limit of {self._exactly(self._due_s + limit_s)} for {party}."
            )
        if answer.why is Why.NOT_COMING:
            return _sentence(f"{name} {_lack(case.estimate)}.")
        party = _party(case.riders) if case.riders else "riders"
        return {
            Why.IN: f"The riders from {name} should now be aboard.",
            Why.IN_TIME: f"Riders from {name} should be here in time.",
            Why.LATE_ITSELF: "It is itself later than the card would hold it.",
            Why.NO_RIDERS: f"Nobody on {name} wants this bus.",
            Why.NEVER_WAITS: f"The card does not wait for {party} from {name}.",
            Why.UNSETTLED: f"The estimate for {name} has only just moved, and may yet need a hold.",
            Why.TIME_IS_UP: f"The time to wait for {name} is up.",
            Why.RELEASED: f"It was already told not to wait for {name}.",
        }[answer.why]

    def _why_hold(self, answer: Answer) -> str:
        then = "Leave as soon as they are aboard." if answer.firm else "Do not radio it yet."
        return (
            f"{self._party(answer)} should be at the door at {self._door(answer)}"
            f"{self._hedge(answer)}. {then}"
        )

    def _why_ask(self, answer: Answer) -> str:
        fewest = answer.fewest_riders or 1
        party = "any rider" if fewest == 1 else f"{fewest} or more"
        return (
            f"Riders from {self.name(answer)} would be at the door at {self._door(answer)}"
            f"{self._hedge(answer)}; the card waits for {party}."
        )

    def _hedge(self, answer: Answer) -> str:
        """Say why a bus may wait, though it would not if the estimate were sure."""
        if not answer.doubted:
            return ""
        at_odds = answer.case.estimate.sooner_s + answer.case.estimate.later_s > 60
        return ", but its reports disagree" if at_odds else ", but that may yet change"

    def _why_unknown(self, answer: Answer) -> str:
        case = answer.case
        lack = _sentence(f"{self.name(answer)} {_lack(case.estimate)}.")
        if not case.riders:
            card = f" If it calls in riders: {call_sentence(case.rule)}."
            return lack if answer.calm else lack + card
        return (
            f"{lack} Wait for its {_party(case.riders)} if its driver expects them at the door "
            f"{self._card_times(answer)}."
        )

    def _card_times(self, answer: Answer) -> str:
        """A bus that has been ordered to wait has the grace too."""
        rule = answer.case.rule
        limit_s = self._due_s + rule.limit_s(answer.case.riders or 0)
        give_up = self._exactly(limit_s + rule.grace_s)
        return f"by {give_up if answer.waiting else self._exactly(limit_s)}, and leave by {give_up}"

    def _party(self, answer: Answer) -> str:
        return f"{_party(answer.case.riders or 0)} from {self.name(answer)}"

    def _all_is_well(self) -> str:
        if late_itself := [each for each in self._advice.answers if each.why is Why.LATE_ITSELF]:
            return self._why(late_itself[0])
        coming = [each for each in self._advice.answers if each.case.estimate.state is State.COMING]
        if not coming:
            return "Every feeder is in."
        late = any((each.case.door_s or 0) > self._due_s for each in coming)
        when = "before this bus can leave" if late else "in time"
        return f"Riders from {self._names(coming, most=4)} should be here {when}."

    def _own_arrival_s(self) -> float | None:
        """Give when the bus itself will be in, if that is plainly after it should leave."""
        own = self._advice.own
        if self._advice.fresh and own and own.state is State.COMING and own.time_s:
            return own.time_s if own.time_s >= self._due_s + 60 else None
        return None

    def _with(self, action: str) -> list[Answer]:
        return [each for each in self._advice.answers if each.action == action]

    def _names(self, answers: Iterable[Answer], most: int = 3) -> str:
        return listed(map(self.name, answers), most=most)

    def _door(self, answer: Answer) -> str:
        """Round up, so that riders who are past a limit never seem to be within it."""
        return self.time((answer.case.door_s or 0) + 59)

    def _about(self, time_s: float) -> str:
        return self.time(time_s + 30)

    def _exactly(self, time_s: int) -> str:
        return f"{self._clock.local(time_s):%H:%M:%S}".removesuffix(":00")


def _lack(estimate: Estimate) -> str:
    return _DOUBTS[estimate.doubt] if estimate.doubt else _NOTHING_KNOWN[estimate.state]


def _party(riders: int) -> str:
    return count(riders, "rider") if riders < 3 else "3 or more riders"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
