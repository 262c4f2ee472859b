"""The board's state: what has been heard, what has been called in, and what it last showed."""

import datetime as dt
from collections.abc import Collection, Iterator

from gtfshold.analysis.store import Stored
from gtfshold.cards.rule import Rule
from gtfshold.inputs.board_log import LogEntry
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.messages import Snapshot
from gtfshold.live.board.advice import Advice, Answer, Case, Moment, Why, answer, as_logged
from gtfshold.live.board.board_day import BoardDay, BoardDays, BoardDeparture, BoardFeeder
from gtfshold.live.board.estimates import Estimates, Running
from gtfshold.live.board.evidence import Estimate, State, for_riders
from gtfshold.live.board.fleet import Fleet
from gtfshold.live.board.posted import PostedCards
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.descriptors import TripMatcher

AHEAD_S = 20 * 60  # A bus comes on to the board this long before it is due to leave.
_LATEST_S = 62 * 60  # And is off it this long after, however late it is.
_LINGER_S = 120  # Unless it is seen to leave, it stays this long after it should have.
JUST_LEFT_S = 300
_REMEMBER_EVERY_S, _REMEMBER_FOR_S = 5, 600
_MOST_HUBS_REMEMBERED = 300


class Board:
    """Takes snapshots in time order. Looking at it changes no answer, so all screens agree.

    On a large network, a chance meet's answers are remembered only once it has been looked at:
    until then nobody has been given one, so none can be taken back. The board is not safe for two
    threads at once. ``riders`` are those called in for each connection.
    """

    def __init__(
        self, stored: Stored, timetable: Timetable, cards: PostedCards, hub_id: str | None
    ) -> None:
        calendar, rules = Calendar(timetable), stored.frame("rules")
        matcher = TripMatcher(timetable, calendar)
        self.cards, self.fleet, self._running = cards, Fleet(matcher), Running(stored, timetable)
        rules = rules if hub_id is None else rules[rules["hub_id"] == hub_id]
        analysed = [dt.date.fromisoformat(day.date) for day in stored.dates]
        self.days = BoardDays(rules, analysed, matcher, calendar)
        self._hub_ids = set(rules["hub_id"])
        is_small = len(self._hub_ids) <= _MOST_HUBS_REMEMBERED
        self._remembered = set(rules.loc[(rules["kind"] != "meet") | is_small, "hub_id"])
        self.riders: dict[str, int | None] = {}
        self._shown: dict[str, Answer] = {}

    def take(self, snapshot: Snapshot, age_s: int = 0) -> None:
        """Take a snapshot, first noting the answers that stood until it came, unless it is old."""
        now_s, latest_s = snapshot.time_s, self.fleet.latest_s
        is_later = latest_s and now_s // _REMEMBER_EVERY_S > latest_s // _REMEMBER_EVERY_S
        if is_later and age_s <= _REMEMBER_FOR_S:
            self._shown = self._answers(now_s, self._remembered)
        self.fleet.take(snapshot)

    def enter_riders(self, keys: list[str], riders: int | None, now_s: int) -> set[str] | None:
        """Note the riders called in for some connections, or with None, that nobody has called.

        Give their hubs; or None, noting nothing, unless all of them are on the board.
        """
        connections = self._connections(now_s - _LATEST_S, now_s + 2 * AHEAD_S)
        in_play = {feeder.key: bus.hub_id for bus, feeder in connections}
        if not in_play.keys() >= set(keys):
            return None
        hub_ids = {in_play[key] for key in keys}
        self._shown |= self._answers(now_s, hub_ids)
        still_in_play = {key: called for key, called in self.riders.items() if key in in_play}
        self.riders = still_in_play | dict.fromkeys(keys, riders)
        self._shown |= self._answers(now_s, hub_ids)
        return hub_ids

    def restore(self, entry: LogEntry, now_s: int) -> None:
        """Take up a call and its last answer from the log, whatever id its connection now has."""
        for bus, feeder in self._connections(entry.due_s, entry.due_s):
            leaving = bus.hub_id, bus.visit.trip.id, bus.visit.due_s
            if (*leaving, feeder.trip_id, feeder.route, feeder.due_s) == entry.buses:
                self.riders[feeder.key] = entry.riders
                if entry.riders is not None:
                    rule = self.cards.edited.rule(feeder.row)
                    case = Case(feeder, rule, entry.riders, Estimate(State.NO_DATA))
                    self._shown[feeder.key] = as_logged(case, entry, now_s)

    def look(self, now_s: int, hub_ids: Collection[str] | None = None) -> list[Advice]:
        """Give the buses about to leave some hubs or all, in order, at a POSIX time.

        With them are those that have just gone, and any of the last hour that had riders called in.
        """
        hub_ids = self._hub_ids if hub_ids is None else hub_ids
        self._remembered.update(hub_ids)
        every = (each for day in self.days.at(now_s) for each in self._advise(day, now_s, hub_ids))
        return sorted(every, key=lambda advice: advice.departure.visit.due_s)

    def _answers(self, now_s: int, hub_ids: Collection[str]) -> dict[str, Answer]:
        """Give the answers to be remembered."""
        return {a.case.feeder.key: a for bus in self.look(now_s, hub_ids) for a in bus.answers}

    def _connections(self, from_s: int, to_s: int) -> Iterator[tuple[BoardDeparture, BoardFeeder]]:
        buses = (bus for day in self.days.at(from_s) for bus in day.between(from_s, to_s))
        return ((bus, feeder) for bus in buses for feeder in bus.feeders)

    def _advise(self, day: BoardDay, now_s: int, hub_ids: Collection[str]) -> Iterator[Advice]:
        estimates = Estimates(self.fleet, self._running, day, now_s)
        fresh = self.fleet.is_fresh(now_s)
        for departure in day.between(now_s - _LATEST_S, now_s + AHEAD_S):
            if departure.hub_id not in hub_ids:
                continue
            left_s, due_s = estimates.left_s(departure.visit), departure.visit.due_s
            called = any(self.riders.get(feeder.key) for feeder in departure.feeders)
            if left_s and not called and now_s >= left_s + JUST_LEFT_S:
                continue
            own = estimates.own_arrival(departure.visit)
            moment = Moment(now_s, due_s, max(due_s, own.time_s or 0))
            rules = [self.cards.edited.rule(feeder.row) for feeder in departure.feeders]
            is_gone = left_s is not None or now_s > _must_be_gone_s(moment, own, rules) + _LINGER_S
            if is_gone and not (called or left_s):
                continue
            answers = []
            for feeder, rule in zip(departure.feeders, rules, strict=True):
                estimate = estimates.arrival(feeder) if fresh else Estimate(State.STALE)
                riders = self.riders.get(feeder.key)
                case = Case(feeder, rule, riders, for_riders(estimate) if riders else estimate)
                answers.append(self._answer(case, moment, is_gone))
            if moment.is_ready and all(each.action == "go" and each.firm for each in answers):
                answers = [each._replace(final=True) for each in answers]
            yield Advice(departure, own, answers, fresh, left_s, is_gone)

    def _answer(self, case: Case, moment: Moment, is_gone: bool) -> Answer:
        shown = self._shown.get(case.feeder.key)
        if not is_gone:
            return answer(case, moment, shown)
        return (shown or Answer(case, "go", Why.RELEASED))._replace(case=case)


def _must_be_gone_s(moment: Moment, own: Estimate, rules: list[Rule]) -> float:
    """Give the end of the longest wait that a bus could make, or of its own delay."""
    if own.state in (State.CANCELLED, State.SKIPS):
        return moment.due_s
    longest_s = max(rule.longest_s + rule.grace_s * rule.waits for rule in rules)
    return max(moment.due_s + longest_s, moment.ready_s)
