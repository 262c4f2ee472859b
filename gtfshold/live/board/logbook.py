"""Keeping the board's log: each call and what follows it, and calls brought back at a start."""

import datetime as dt
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import cast

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.board_log import LogEntry, append_entries, read_entries
from gtfshold.live.board.advice import Action, Advice, Answer
from gtfshold.live.board.board import Board
from gtfshold.live.board.evidence import State

_FOLLOWED_FOR_S = 2 * 3600  # After a bus was due to leave; longer than the board speaks of it.
_NOT_KEPT = "Calls are not being logged, so a restart would lose them."


class Logbook:
    """Follows the connections for which riders were entered. No failure of the log stops it.

    Attributes:
        trouble: Why the log is not being kept, or blank.
    """

    def __init__(self, path: Path, board: Board, now_s: int, *, writes: bool) -> None:
        self.path, self._board, self._writes = path, board, writes
        self._unwritten: list[LogEntry] = []
        self.trouble = ""
        try:
            earlier = read_entries(path, now_s - _FOLLOWED_FOR_S) if path.exists() else []
        except (GtfsholdError, OSError) as error:
            earlier, self.trouble = [], f"Earlier calls could not be read from the log. {error}"
        self._last = {entry.buses: entry for entry in earlier}
        self._from_before, self._noted_s = _last_answers(earlier), now_s
        for entry in self._from_before.values():
            self._restore(entry.connection, entry)
        if not self.trouble:
            self._write()  # With nothing to add, so that any trouble is known before a call.

    def follow(self, now_s: int) -> None:
        """Log what has changed for the riders entered so far, unless the moment is already past."""
        if now_s < self._noted_s:
            return
        since_s = now_s - _FOLLOWED_FOR_S
        self._last = {buses: e for buses, e in self._last.items() if e.due_s >= since_s}
        hub_ids = {entry.hub_id for entry in self._last.values() if entry.riders is not None}
        self._note(now_s, self._entries(now_s, hub_ids))

    def note_tap(self, now_s: int, keys: list[str]) -> None:
        """Log the riders who have just been entered, or taken out, at whichever hub."""
        entries = [entry for entry in self._entries(now_s, [None]) if entry.connection in keys]
        for entry in entries:
            self._from_before.pop(entry.buses, None)
        self._note(now_s, entries)

    def _note(self, now_s: int, entries: Iterable[LogEntry]) -> None:
        self._noted_s = now_s
        for entry in entries:
            last = self._last.get(entry.buses)
            if last is None:
                is_news = entry.riders is not None
            elif entry.buses in self._from_before and entry.riders != last.riders:
                # A new analysis has given the connection another id.
                self._restore(entry.connection, self._from_before[entry.buses])
                continue
            else:
                entry = _with_what_was_known(entry, last)
                is_news = entry._replace(time_s=last.time_s) != last
            if is_news:
                self._last[entry.buses] = entry
                self._unwritten.append(entry)
        if self._unwritten or self.trouble.startswith(_NOT_KEPT):
            self._write()

    def _entries(self, now_s: int, hub_ids: Iterable[str | None]) -> Iterator[LogEntry]:
        for hub_id in hub_ids:
            seen = self._board.look(now_s, hub_id)
            for advice in [*seen.advice, *seen.gone]:
                yield from (_entry(now_s, advice, answer) for answer in advice.answers)

    def _restore(self, key: str, entry: LogEntry) -> None:
        if entry.riders is not None:
            self._board.restore(key, entry.riders, cast(Action, entry.action), bool(entry.firm))

    def _write(self) -> None:
        """Rows that cannot be written are kept, and tried again."""
        try:
            if self._writes:
                append_entries(self.path, self._unwritten)
            self._unwritten, self.trouble = [], ""
        except GtfsholdError as error:
            self.trouble = f"{_NOT_KEPT} {error}"


def _last_answers(entries: list[LogEntry]) -> dict[tuple[object, ...], LogEntry]:
    """Pass over gaps in the data, as a bus that is waiting goes on waiting through them."""
    answers: dict[tuple[object, ...], LogEntry] = {}
    for entry in entries:
        before = answers.get(entry.buses)
        if before is None or before.riders != entry.riders or entry.action != "unknown":
            answers[entry.buses] = entry
    return answers


def _entry(now_s: int, advice: Advice, answer: Answer) -> LogEntry:
    bus, case = advice.departure, answer.case
    is_in = case.estimate.state is State.IN
    return LogEntry(
        time_s=now_s,
        service_date=str(dt.date.fromordinal(bus.visit.trip.day)),
        hub_id=bus.hub_id,
        to_trip_id=bus.trip_id,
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


def _with_what_was_known(entry: LogEntry, last: LogEntry) -> LogEntry:
    """What the buses were seen to do stands, though the data stops or the board starts afresh."""
    return entry._replace(left_s=last.left_s or entry.left_s, door_s=last.door_s or entry.door_s)
