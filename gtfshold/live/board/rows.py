"""A bus's row of the board, in a dispatcher's words and as docs/board.md's JSON.

Only an order is in capitals. Times are as the clock on the wall shows them.
"""

from collections.abc import Iterable
from typing import Any

from gtfshold.cards.words import call_sentence
from gtfshold.live.board.advice import Advice, Answer, Why
from gtfshold.live.board.evidence import Doubt, Estimate, Evidence, State
from gtfshold.observed.clock import Clock
from gtfshold.wording import count, gtfs_time, listed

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
_PLAIN = (Why.IN, Why.IN_TIME, Why.LATE_ITSELF)


class Row:
    """Words one bus's advice at a POSIX time."""

    def __init__(self, advice: Advice, clock: Clock, now_s: int) -> None:
        self._advice, self._clock, self._now_s = advice, clock, now_s
        self._due_s, own = advice.departure.visit.due_s, advice.own
        is_late = advice.fresh and own.state is State.COMING and own.when_s >= self._due_s + 60
        self._late_itself_s = own.time_s if is_late else None
        self._held = [each for each in advice.answers if each.held_until_s]  # Now or before.
        self._aboard = [each for each in self._held if each.case.riders and each.why is Why.IN]

    def as_json(self) -> dict[str, Any]:
        """Give the row. A cancelled bus has no advice, and no feeders."""
        advice, bus = self._advice, self._advice.departure
        row = {
            "trip_id": bus.visit.trip.id,
            "hub_id": bus.hub_id,
            "departure_time": self._service_time(self._due_s),
            "due": self._clock.local(self._due_s).isoformat(),
            "route": bus.route,
            "destination": bus.destination,
            "headline": self._headline(),
            "reason": self._reason(),
            "note": ". ".join(self._notes()),
        }
        if advice.cancelled and not advice.gone:
            return row
        return row | {
            "action": advice.action,
            "firm": advice.firm,
            "calm": advice.calm,
            "released": advice.released,
            "for_whom": "" if advice.left_behind else self._for_whom(),
            "hold_until": advice.hold_until_s and self._service_time(advice.hold_until_s),
            "feeders": list(map(self._feeder, advice.answers)),
        }

    def _feeder(self, answer: Answer) -> dict[str, Any]:
        feeder, _, riders, estimate = answer.case
        is_in_time = answer.case.door_s is not None and answer.case.door_s <= self._due_s
        return {
            "connection": feeder.key,
            "trip_id": feeder.trip_id,
            "route": feeder.route,
            "operator": feeder.operator,
            "name": self._name(answer),
            "due": self._clock.local(feeder.due_s).isoformat(),
            "state": estimate.state.value,
            "expected": estimate.time_s and self._clock.local(round(estimate.time_s)).isoformat(),
            "expected_from": estimate.evidence and estimate.evidence.value,
            "whereabouts": f"Due {self._time(feeder.due_s)}{self._whereabouts(estimate)}",
            "riders": riders,
            "needs_attention": answer.needs_attention and not (answer.calm and is_in_time),
            "action": answer.action if self._advice.fresh else "unknown",
        }

    def _headline(self) -> str:
        advice, answers = self._advice, self._advice.answers
        if advice.left_behind:
            return "LEFT WHILE ON HOLD"
        if advice.cancelled:
            return "CANCELLED" if advice.own.state is State.CANCELLED else "NOT STOPPING"
        deciding = advice.saying(advice.action)
        if advice.released and advice.action in ("ask", "unknown"):
            over = "RIDERS ABOARD" if self._aboard else "HOLD IS OFF"
            return f"{over}. ASK {self._names(deciding)}" if advice.fresh else over
        if advice.action == "unknown":
            too_soon = {each.case.estimate.state for each in deciding} == {State.NOT_STARTED}
            return "NOT KNOWN YET" if too_soon else "USE THE CARD"
        if advice.action == "ask":
            return f"ASK {self._names(deciding)} for riders"
        if advice.hold_until_s is not None:
            verb = "HOLD" if advice.firm else "May hold"
            return f"{verb} until {self._exactly(advice.hold_until_s)}"
        if not advice.firm:
            crossing = self._now_s >= self._due_s and any(a.why is Why.PUNCTUAL for a in answers)
            return "Riders on their way" if crossing else "No hold expected"
        if self._late_itself_s and not all(each.final for each in answers):
            return "GO when ready"
        return f"GO at {self._time(self._due_s)}" if self._now_s < self._due_s else "GO"

    def _reason(self) -> str:
        """Say why, starting with any hold that is over, and the feeders that decide it."""
        advice, going = self._advice, self._advice.saying("go")
        if advice.left_behind and advice.left_s:
            return (
                f"It left at {self._time(advice.left_s)} without the riders from "
                f"{self._names(advice.left_behind)}. Tell the feeder's driver."
            )
        if advice.cancelled:
            return "The live data says that this bus will not leave from here."
        if not advice.fresh:
            rules = {each.case.rule for each in advice.answers}
            card = f": {call_sentence(rules.pop())}" if len(rules) == 1 else ""
            reason = f"There is no fresh data. If riders are called in, follow the card{card}."
            return " ".join([*(self._why(each) for each in going if each.case.riders), reason])
        undecided = advice.saying("hold") + advice.saying("ask") + advice.saying("unknown")
        over = [each for each in going if each.held_until_s]
        passed_over = [each for each in going if each.why not in _PLAIN and not each.held_until_s]
        sentences = list(map(self._why, over + (undecided or passed_over)))
        if undecided and passed_over:
            sentences.append(f"It does not wait for {self._names(passed_over)}.")
        return " ".join(sentences) or self._all_is_well()

    def _all_is_well(self) -> str:
        if any(each.why is Why.LATE_ITSELF for each in self._advice.answers):
            return Why.LATE_ITSELF.value
        coming = [each for each in self._advice.answers if each.case.estimate.state is State.COMING]
        late = any((each.case.door_s or 0) > self._due_s for each in coming)
        when = "before this bus can leave" if late else "in time"
        in_time = f"Riders from {self._names(coming, most=4)} should be here {when}."
        return in_time if coming else "Every feeder is in."

    def _for_whom(self) -> str:
        """Say in short whom a bus holds for, or whom the card may have it wait for."""
        held = [
            self._say("{party} from {name}, here at {door}", a) for a in self._advice.saying("hold")
        ]
        sentences = [f"For {', and '.join(held)}."] if held else []
        for answer in self._advice.saying("unknown"):
            if answer.case.riders:
                sentences.append(
                    self._say("{party} from {name}: wait if due {card_times}.", answer)
                )
        return " ".join([*sentences, *map(self._why, self._aboard)]) if sentences else ""

    def _notes(self) -> Iterable[str]:
        if called_off := [each for each in self._held if not each.case.riders]:
            yield f"Tell the driver not to wait for {self._names(called_off)}"
        if self._advice.departure.last_trip:
            yield "Last trip"
        if self._advice.departure.retimed:
            yield "Retimed since the analysis"
        if self._late_itself_s:
            yield f"Late itself: here at {self._time(self._late_itself_s + 30)}"
        if self._advice.own.doubt is Doubt.WITHDRAWN:
            yield f"It {Doubt.WITHDRAWN.value}"

    def _whereabouts(self, estimate: Estimate) -> str:
        if not self._advice.fresh:
            return ""
        if estimate.time_s is None or estimate.evidence is None:
            return f"; it {_lack(estimate)}"
        about = self._time(estimate.time_s + 30)
        where = "in" if estimate.state is State.IN else f"expected {about}"
        doubt = f"; it {estimate.doubt.value}" if estimate.doubt else ""
        return f"; {where} ({_GROUNDS[estimate.evidence]}){doubt}"

    def _why(self, answer: Answer) -> str:
        case, fewest, then = answer.case, answer.fewest_riders or 1, ""
        if answer.action == "hold":
            then = (
                ". Leave as soon as they are aboard." if answer.firm else ". Do not radio it yet."
            )
        elif answer.action == "ask":
            then = f"; the card waits for {'any rider' if fewest == 1 else f'{fewest} or more'}."
        elif answer.action == "unknown" and case.riders:
            then = " Wait for its {party} if its driver expects them at the door {card_times}."
        elif not answer.calm:
            then = f" If it calls in riders: {call_sentence(case.rule)}."
        if answer.doubted:  # It may wait, though it would not if the estimate were sure.
            at_odds = case.estimate.sooner_s + case.estimate.later_s > 60
            then = f", but {'its reports disagree' if at_odds else 'that may yet change'}{then}"
        sentence = self._say(answer.why.value + then, answer)
        return sentence[0].upper() + sentence[1:]

    def _say(self, words: str, answer: Answer) -> str:
        """Fill in the blanks of some words about one feeder.

        The time at the door is rounded up, so that riders past a limit never seem to be within it.
        """
        _, rule, riders, estimate = answer.case
        limit_s = self._due_s + (rule.limit_s(riders) if riders else rule.longest_s)
        limit, give_up = self._exactly(limit_s), self._exactly(limit_s + rule.grace_s)
        party = riders and (count(riders, "rider") if riders < 3 else "3 or more riders")
        return words.format(
            name=self._name(answer),
            party=party or "riders",
            door=self._time((answer.case.door_s or 0) + 59),
            limit=f"{limit} for {party or 'any number'}",
            card_times=f"by {give_up if answer.waiting else limit}, and leave by {give_up}",
            lack=_lack(estimate),
        )

    def _name(self, answer: Answer) -> str:
        """Write "the 12", with its time if it has a twin. Another operator's route names it."""
        feeder = answer.case.feeder
        has_twin = sum(each.route == feeder.route for each in self._advice.departure.feeders) > 1
        return f"the {feeder.route}" + (f" due {self._time(feeder.due_s)}" if has_twin else "")

    def _names(self, answers: Iterable[Answer], most: int = 3) -> str:
        return listed(map(self._name, answers), most=most)

    def _time(self, time_s: float) -> str:
        return f"{self._clock.local(time_s):%H:%M}"

    def _exactly(self, time_s: int) -> str:
        return f"{self._clock.local(time_s):%H:%M:%S}".removesuffix(":00")

    def _service_time(self, time_s: int) -> str:
        """Write a POSIX time on the clock of the bus's service date, as the feed would."""
        trip = self._advice.departure.visit.trip
        return gtfs_time(time_s - trip.zero_s + trip.offset_s)


def _lack(estimate: Estimate) -> str:
    return estimate.doubt.value if estimate.doubt else _NOTHING_KNOWN.get(estimate.state, "")
