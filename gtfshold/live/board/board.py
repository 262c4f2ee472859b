"""The board's state: what has been heard, what has been called in, and what it last showed."""

from collections.abc import Iterator
from dataclasses import dataclass

from gtfshold.analysis.store import Stored
from gtfshold.cards.rule import Rule
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.messages import Snapshot
from gtfshold.live.board.advice import (
    Action,
    Advice,
    Answer,
    Case,
    Moment,
    Why,
    answer,
    as_shown_before,
)
from gtfshold.live.board.board_day import BoardDay, BoardDays, BoardDeparture
from gtfshold.live.board.estimates import Estimates, Running
from gtfshold.live.board.evidence import Estimate, State, for_riders
from gtfshold.live.board.fleet import Fleet
from gtfshold.live.board.posted import PostedCards
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.descriptors import TripMatcher

AHEAD_S = 20 * 60  # A bus comes on to the board this long before it is due to leave.
_LATEST_S = 62 * 60  # And is off it this long after, however late it is.
_LINGER_S = 120  # Unless it is seen to leave, it stays this long after it should have.
_JUST_LEFT_S = 300
_REMEMBER_EVERY_S, _REMEMBER_FOR_S = 5, 600
_MOST_HUBS_REMEMBERED = 300


@dataclass(frozen=True)
class Seen:
    """The board at one moment.

    Attributes:
        days: The service dates in play.
        advice: For each bus about to leave, in order.
        gone: For those that have just left, and any gone in the last hour that had riders called
            in. Each keeps its last answers, while its feeders' estimates move on.
    """

    now_s: int
    days: list[BoardDay]
    advice: list[Advice]
    gone: list[Advice]


class Board:
    """Takes snapshots in time order. Looking at it changes no answer, so all screens agree.

    It is not safe for two threads at once.
    """

    def __init__(
        self, stored: Stored, timetable: Timetable, cards: PostedCards, hub_id: str | None
    ) -> None:
        calendar, rules = Calendar(timetable), stored.frame("rules")
        self.cards, self.fleet = cards, Fleet(TripMatcher(timetable, calendar))
        self._running = Running(stored, timetable)
        analysed = [day["date"] for day in stored.about["dates"]]
        rules = rules if hub_id is None else rules[rules["hub_id"] == hub_id]
        self._schedule = BoardDays(rules, analysed, timetable, calendar)
        self._looked_s: dict[str | None, int] = {}
        is_large = rules["hub_id"].nunique() > _MOST_HUBS_REMEMBERED
        self._timed = set(rules.loc[rules["kind"] != "meet", "hub_id"]) if is_large else None
        self._riders: dict[str, int] = {}
        self._shown: dict[str, Answer] = {}
        self._restored: dict[str, tuple[Action, bool]] = {}

    def take(self, snapshot: Snapshot, age_s: int = 0) -> None:
        """Take a snapshot, first noting the answers that stood until it came, unless it is old."""
        now_s, latest_s = snapshot.time_s, self.fleet.latest_s
        is_later = latest_s and now_s // _REMEMBER_EVERY_S > latest_s // _REMEMBER_EVERY_S
        if is_later and age_s <= _REMEMBER_FOR_S:
            self._remember(now_s)
        days = self._schedule.days_at(now_s)
        self.fleet.take(snapshot, lambda trip: any(trip in day.followed for day in days))

    def enter_riders(self, keys: list[str], riders: int | None, now_s: int) -> bool:
        """Note the riders called in for some connections, or with None, that nobody has called.

        Say whether all of them were on the board; if not, nothing is noted.
        """
        in_play = self._hubs_by_key(now_s)
        if not in_play.keys() >= set(keys):
            return False
        hub_ids = {in_play[key] for key in keys}
        for hub_id in hub_ids:
            self._shown |= self._answers(now_s, {hub_id})
        for key in keys:
            if riders is None:
                self._riders.pop(key, None)
            else:
                self._riders[key] = riders
        for hub_id in hub_ids:
            self._shown |= self._answers(now_s, {hub_id})
        return True

    def restore(self, key: str, riders: int | None, action: Action, firm: bool) -> None:
        """Put back a connection's riders and its last answer, as they were before a restart."""
        if riders is not None:
            self._riders[key] = riders
        self._restored[key] = action, firm

    def look(self, now_s: int, hub_id: str | None = None) -> Seen:
        """Give the board at a POSIX time, for one hub or for all."""
        days, hubs = self._schedule.days_at(now_s), None if hub_id is None else {hub_id}
        self._looked_s[hub_id] = now_s
        every = [each for day in days for each in self._advise(day, now_s, hubs, _JUST_LEFT_S)]
        every.sort(key=lambda each: each[0].departure.visit.due_s)
        here = [advice for advice, is_gone in every if not is_gone]
        return Seen(now_s, days, here, [advice for advice, is_gone in every if is_gone])

    def _remember(self, now_s: int) -> None:
        """On a large network, pass over the chance meets that no screen has shown of late.

        Nobody has been given an answer there, so none can be taken back.
        """
        in_play = self._hubs_by_key(now_s) if self._riders else {}
        self._riders = {key: riders for key, riders in self._riders.items() if key in in_play}
        self._looked_s = {h: s for h, s in self._looked_s.items() if now_s - s <= _REMEMBER_FOR_S}
        hubs = None
        if self._timed is not None and None not in self._looked_s:
            hubs = {
                *self._timed,
                *filter(None, self._looked_s),
                *map(in_play.__getitem__, self._riders),
            }
        self._shown = self._answers(now_s, hubs)

    def _answers(self, now_s: int, hubs: set[str] | None) -> dict[str, Answer]:
        """Give the answers to be remembered, which take over from any that were restored."""
        days = self._schedule.days_at(now_s)
        every = (each for day in days for each, _ in self._advise(day, now_s, hubs, 0))
        answers = {a.case.feeder.key: a for each in every for a in each.answers}
        self._restored = {key: was for key, was in self._restored.items() if key not in answers}
        return answers

    def _hubs_by_key(self, now_s: int) -> dict[str, str]:
        """Give the hub of each connection for which riders may now be entered."""
        return {
            feeder.key: departure.hub_id
            for day in self._schedule.days_at(now_s)
            for departure in day.departures.between(now_s - _LATEST_S, now_s + 2 * AHEAD_S)
            for feeder in departure.feeders
        }

    def _advise(
        self, day: BoardDay, now_s: int, hubs: set[str] | None, just_left_s: int
    ) -> Iterator[tuple[Advice, bool]]:
        """Give the advice for each bus that is of interest, and whether that bus has gone."""
        estimates = Estimates(self.fleet, self._running, day, now_s)
        fresh = self.fleet.is_fresh(now_s)
        for departure in day.departures.between(now_s - _LATEST_S, now_s + AHEAD_S):
            if hubs is not None and departure.hub_id not in hubs:
                continue
            left_s, due_s = estimates.left_s(departure.visit), departure.visit.due_s
            called = any(self._riders.get(feeder.key) for feeder in departure.feeders)
            if left_s and not called and now_s >= left_s + just_left_s:
                continue
            own = estimates.own_arrival(departure.visit)
            rules = [self.cards.rule(feeder.row) for feeder in departure.feeders]
            is_gone = left_s is not None or now_s > _off_the_board_s(departure, own, rules)
            if is_gone and not (called or left_s):
                continue
            moment, answers = Moment(now_s, due_s, _ready_s(departure, own)), []
            for feeder, rule in zip(departure.feeders, rules, strict=True):
                estimate = estimates.arrival(feeder) if fresh else Estimate(State.STALE)
                riders = self._riders.get(feeder.key)
                case = Case(feeder, rule, riders, for_riders(estimate) if riders else estimate)
                answers.append(self._answer(case, moment, is_gone))
            if moment.is_ready and all(each.action == "go" and each.firm for each in answers):
                answers = [each._replace(final=True) for each in answers]
            yield Advice(departure, own, answers, fresh, left_s), is_gone

    def _answer(self, case: Case, moment: Moment, is_gone: bool) -> Answer:
        shown = self._shown.get(case.feeder.key)
        if case.feeder.key in self._restored:
            shown = as_shown_before(case, moment, *self._restored[case.feeder.key])
        if not is_gone:
            return answer(case, moment, shown)
        return (shown or Answer(case, "go", Why.RELEASED))._replace(case=case)


def _off_the_board_s(departure: BoardDeparture, own: Estimate | None, rules: list[Rule]) -> float:
    """Give when a bus must be gone: after the longest wait that it could make, or its own delay."""
    if own and own.state in (State.CANCELLED, State.SKIPS):
        return departure.visit.due_s + _LINGER_S
    longest_s = max(rule.longest_s + rule.grace_s * rule.waits for rule in rules)
    return max(departure.visit.due_s + longest_s, _ready_s(departure, own)) + _LINGER_S


def _ready_s(departure: BoardDeparture, own: Estimate | None) -> float:
    """Give when a bus could leave: on time, or once it has come."""
    due_s = departure.visit.due_s
    return max(due_s, own.time_s) if own and own.time_s else due_s
