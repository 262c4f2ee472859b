"""Keeping the board's log: each call and what follows it.

The log is read as often as it is written. So calls outlive a restart, and two boards that keep one
log share their calls.
"""

import datetime as dt
from collections.abc import Collection
from pathlib import Path

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.board_log import LogEntry, append_entries, read_entries
from gtfshold.live.board.advice import Advice, Answer
from gtfshold.live.board.board import Board
from gtfshold.live.board.evidence import State

_FOLLOWED_FOR_S = 2 * 3600  # After a bus was due to leave; longer than the board speaks of it.


class Logbook:
    """Follows the connections for which riders were entered. No failure of the log stops it.

    Attributes:
        trouble: Why the log is not being kept, or blank.
    """

    def __init__(self, path: Path, board: Board, now_s: int, *, writes: bool) -> None:
        self.path, self._board, self._writes, self._noted_s = path, board, writes, now_s
        self._last: dict[tuple[object, ...], LogEntry] = {}
        self._unwritten: list[LogEntry] = []
        self.trouble = "Not tried yet."  # So it is tried at once, and not with the first call.
        self.follow(now_s)

    def follow(self, now_s: int, tapped: Collection[str] = ()) -> None:
        """Log what has changed for the riders entered, unless the moment is already past.

        ``tapped`` are the hubs where they have just been entered, or taken out. Rows that cannot
        be written are kept, and tried again.
        """
        if now_s < self._noted_s:
            return
        self._noted_s, since_s, troubles = now_s, now_s - _FOLLOWED_FOR_S, []
        try:
            if self.path.exists() and not tapped:
                self._take_up(read_entries(self.path, since_s, patient=not self._writes))
        except (GtfsholdError, OSError) as error:
            troubles.append(f"Earlier calls could not be read from the log. {error}")
        self._last = {buses: e for buses, e in self._last.items() if e.due_s >= since_s}
        called = {entry.hub_id for entry in self._last.values() if entry.riders is not None}
        for advice in self._board.look(now_s, {*called, *tapped}):
            for answer in advice.answers:
                self._note(_entry(now_s, advice, answer))
        try:
            if self._writes and (self._unwritten or self.trouble):
                append_entries(self.path, self._unwritten)
            self._unwritten = []
        except GtfsholdError as error:
            troubles.append(f"Calls are not being logged, so a restart would lose them. {error}")
        self.trouble = troubles[-1] if troubles else ""

    def _take_up(self, entries: list[LogEntry]) -> None:
        """Take up the calls that are news. A bus goes on waiting through gaps in the data."""
        answers: dict[tuple[object, ...], LogEntry] = {}
        for entry in entries + self._unwritten:
            before = answers.get(entry.buses)
            if before is None or before.riders != entry.riders or entry.action != "unknown":
                answers[entry.buses] = entry
        for buses, entry in {entry.buses: entry for entry in entries + self._unwritten}.items():
            if buses not in self._last or self._last[buses].riders != entry.riders:
                self._last[buses] = entry
                self._board.restore(answers[buses], self._noted_s)

    def _note(self, entry: LogEntry) -> None:
        """What the buses were seen to do stands, though the data stops or the board starts anew."""
        is_news = entry.riders is not None
        if last := self._last.get(entry.buses):
            entry = entry._replace(left_s=last.left_s or entry.left_s)
            entry = entry._replace(door_s=last.door_s or entry.door_s)
            is_news = (is_news or last.riders is not None) and entry[1:] != last[1:]
        if is_news:
            self._last[entry.buses] = entry
            self._unwritten.append(entry)


def _entry(now_s: int, advice: Advice, answer: Answer) -> LogEntry:
    bus, case = advice.departure, answer.case
    is_in = case.estimate.state is State.IN
    return LogEntry(
        time_s=now_s,
        service_date=str(dt.date.fromordinal(bus.visit.trip.day)),
        hub_id=bus.hub_id,
        to_trip_id=bus.visit.trip.id,
        route=bus.route,
        due_s=bus.visit.due_s,
        from_trip_id=case.feeder.trip_id,
        from_route=case.feeder.route,
        from_due_s=case.feeder.due_s,
        connection=case.feeder.key,
        riders=case.riders,
        action=answer.action,
        firm=answer.firm,
        hold_until_s=answer.give_up_s,
        left_s=None if advice.left_s is None else round(advice.left_s),
        door_s=round(case.door_s) if is_in and case.door_s else None,
    )
