"""A board with its source and its clock, which any number of threads may use."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

from gtfshold.live.board.board import Board
from gtfshold.live.board.sources import Source
from gtfshold.live.board.view import view
from gtfshold.observed.clock import Clock


@dataclass
class Pace:
    """The board's time: the present, or from ``start_s`` on at some multiple of real speed."""

    start_s: int | None = None
    speed: float = 0.0
    _began: float = field(default_factory=time.monotonic)

    def run(self, speed: float) -> None:
        """Set it going. Until then a playback stands at its start."""
        self.speed, self._began = speed, time.monotonic()

    def now_s(self) -> int:
        """Give the POSIX time."""
        if self.start_s is None:
            return int(time.time())
        return self.start_s + int(self.speed * (time.monotonic() - self._began))


@dataclass
class Desk:
    """What the server and ``watch`` work with.

    Attributes:
        hubs: The names of the hubs that can be shown, by id, with most at stake first.
        notices: Those that hold for as long as it runs.
    """

    board: Board
    source: Source
    pace: Pace
    clock: Clock
    hubs: dict[str, str]
    notices: list[str]
    _lock: threading.RLock = field(default_factory=threading.RLock)

    def catch_up(self) -> int:
        """Take the snapshots that have come, and give the POSIX time that it now is."""
        with self._lock:
            now_s = self.pace.now_s()
            for snapshot in self.source.until(now_s):
                self.board.take(snapshot, now_s - snapshot.time_s)
            return now_s

    def tend(self) -> list[str]:
        """Catch up, take up any edits, and say what is going wrong."""
        with self._lock:
            self.catch_up()
            self.board.cards.refresh()
            return [*self.source.notices(), *filter(None, [self.board.cards.trouble])]

    def view(self, hub_id: str | None) -> dict[str, Any]:
        """Give one hub's board, or every hub's, as JSON."""
        with self._lock:
            now_s = self.catch_up()
            notices = [*self.notices, *self.source.notices()]
            return view(self.board, self.clock, now_s, hub_id, notices) | {
                "playback": self.pace.start_s is not None,
                "hubs": [{"hub_id": hub, "hub_name": name} for hub, name in self.hubs.items()],
            }

    def enter_riders(self, keys: list[str], riders: int | None) -> bool:
        """See :meth:`Board.enter_riders`."""
        with self._lock:
            return self.board.enter_riders(keys, riders, self.catch_up())
