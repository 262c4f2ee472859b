"""The board's state: what has been heard, what has been called in, and what it last showed."""

from collections.abc import Iterator
from dataclasses import dataclass

from gtfshold.analysis.store import Stored
from gtfshold.cards.rule import Rule
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.messages import Snapshot
from gtfshold.live.board.advice import Advice, Answer, Case, Moment, answer
from gtfshold.live.board.board_day import BoardDay, BoardDays, BoardDeparture
from gtfshold.live.board.estimates import Estimate, Estimates, Running, State
from gtfshold.live.board.fleet import Fleet
from gtfshold.live.board.posted import PostedCards
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.descriptors import TripMatcher

AHEAD_S = 20 * 60  # A bus comes on to the board this long before it is due to leave.
_LATEST_S = 62 * 60  # And is off it this long after, however late it is.
_LINGER_S = 120  # Unless it is seen to leave, it stays this long after it should have.
_REMEMBER_EVERY_S, _REMEMBER_FOR_S = 5, 600


@dataclass(frozen=True)
class Seen:
    """The board at one moment.

    Attributes:
        days: The service dates in play.
        advice: For each bus about to leave, in order.
    """

    now_s: int
    days: list[BoardDay]
    advice: list[Advice]


class Board:
    """Takes snapshots in time order. Looking at it changes nothing, so all screens agree.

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
        self._riders: dict[str, int] = {}
        self._shown: dict[str, Answer] = {}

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
        if not self._keys_in_play(now_s).issuperset(keys):
            return False
        for key in keys:
            if riders is None:
                self._riders.pop(key, None)
            else:
                self._riders[key] = riders
        return True

    def look(self, now_s: int, hub_id: str | None = None) -> Seen:
        """Give the board at a POSIX time, for one hub or for all."""
        days = self._schedule.days_at(now_s)
        advice = [each for day in days for each in self._advise(day, now_s, hub_id)]
        return Seen(now_s, days, sorted(advice, key=lambda each: each.departure.visit.due_s))

    def _remember(self, now_s: int) -> None:
        self._shown = {
            each.case.feeder.key: each
            for advice in self.look(now_s).advice
            for each in advice.answers
        }
        if self._riders:
            in_play = self._keys_in_play(now_s)
            self._riders = {key: riders for key, riders in self._riders.items() if key in in_play}

    def _keys_in_play(self, now_s: int) -> set[str]:
        return {
            feeder.key
            for day in self._schedule.days_at(now_s)
            for departure in day.between(now_s - _LATEST_S, now_s + 2 * AHEAD_S)
            for feeder in departure.feeders
        }

    def _advise(self, day: BoardDay, now_s: int, hub_id: str | None) -> Iterator[Advice]:
        estimates = Estimates(self.fleet, self._running, day, now_s)
        fresh = self.fleet.is_fresh(now_s)
        for departure in day.between(now_s - _LATEST_S, now_s + AHEAD_S):
            if hub_id not in (None, departure.hub_id) or estimates.has_left(departure.visit):
                continue
            own, due_s = estimates.own_arrival(departure.visit), departure.visit.due_s
            rules = [self.cards.rule(feeder.row) for feeder in departure.feeders]
            if now_s > _off_the_board_s(departure, own, rules):
                continue
            moment = Moment(now_s, self.fleet.latest_s or now_s, due_s, _ready_s(departure, own))
            answers = []
            for feeder, rule in zip(departure.feeders, rules, strict=True):
                estimate = estimates.arrival(feeder) if fresh else Estimate(State.STALE)
                case = Case(feeder, rule, self._riders.get(feeder.key), estimate)
                answers.append(answer(case, moment, self._shown.get(feeder.key)))
            yield Advice(departure, own, answers, fresh)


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
