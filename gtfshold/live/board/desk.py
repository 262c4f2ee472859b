"""A board with its source and its clock, set up from what the user gave, for threads to share."""

import datetime as dt
import os
import re
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gtfshold.analysis.analysis import Analysis, FeedChanged, find_hub, source_of
from gtfshold.analysis.edits import Edits
from gtfshold.analysis.store import Stored
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.realtime.recording import is_recording
from gtfshold.inputs.tables.files import as_paths
from gtfshold.live.board.board import Board
from gtfshold.live.board.fleet import FRESH_S
from gtfshold.live.board.posted import PostedCards
from gtfshold.live.board.sources import Addresses, GrowingRecording, Recording, SnapshotSource
from gtfshold.live.board.view import view
from gtfshold.observed.clock import Clock

_TIME = re.compile(r"(20\d\d-?\d\d-?\d\d)[T ]+(\d\d?)(:\d\d.*)", re.IGNORECASE)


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
    source: SnapshotSource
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


def open_desk(
    analysis: Analysis,
    places: Sequence[str | os.PathLike[str]],
    hub: str | None,
    at: str | dt.datetime | None,
    headers: Mapping[str, str],
    edits: Edits,
    every_s: float,
    *,
    serving: bool,
) -> Desk:
    """Make a board and start its source, which the caller must close. See ``gtfshold.watch``."""
    stored = source_of(analysis).stored
    stored.need_plan()
    hub_id = None if hub is None else find_hub(stored, hub)
    timetable, notices = _present_timetable(analysis)
    clock = Clock(timetable.timezone)
    start_s = None if at is None else clock.posix_s(_read_time(at))
    board = Board(stored, timetable, PostedCards(analysis, edits), hub_id)
    urls = [place.strip() for place in places if isinstance(place, str) and is_url(place)]
    if not places or 0 < len(urls) < len(places):
        raise GtfsholdError(
            "Give the board either GTFS-Realtime addresses, each starting with http:// or "
            "https:// and in double quotes, or else recordings."
        )
    if urls:
        source: SnapshotSource = Addresses(
            list(dict.fromkeys(urls)), headers, every_s if serving else None
        )
    else:
        date_order = stored.settings["date_order"]
        source, start_s = _recording(as_paths(places), timetable, date_order, start_s, serving)
    return Desk(board, source, Pace(start_s), clock, _hub_names(stored, hub_id), notices)


def _present_timetable(analysis: Analysis) -> tuple[Timetable, list[str]]:
    """Read the feed that was analysed, or else the one that has taken its place."""
    source = source_of(analysis)
    try:
        return source.timetable, []
    except FeedChanged as changed:
        timetable = read_timetable(changed.files, source.stored.settings)
    if not source.stored.frame("rules")["to_stop_id"].isin(timetable.stops["stop_id"]).any():
        raise GtfsholdError(
            "The feed has changed since the analysis, and has none of its hubs' stops; run "
            "gtfshold analyze on it, or give the original with --feed."
        )
    return timetable, [
        "The feed has changed since the analysis. The old card is applied to the new timetable; "
        "run gtfshold analyze again."
    ]


def _read_time(at: str | dt.datetime) -> dt.datetime:
    if isinstance(at, dt.datetime):
        return at
    try:
        if found := _TIME.fullmatch(str(at).strip()):
            return dt.datetime.fromisoformat(f"{found[1]}T{found[2]:0>2}{found[3]}")
    except ValueError:
        pass
    raise GtfsholdError(
        f"The time '{at}' is not a date and a time of day; write it like 2026-01-16T14:57:00, in "
        "the feed's time zone."
    )


def _recording(
    paths: list[Path], timetable: Timetable, date_order: str, start_s: int | None, serving: bool
) -> tuple[SnapshotSource, int | None]:
    """Give the source, and when to start: None for the present, if it is being recorded now."""
    playback, now_s = Playback.of(paths, timetable.timezone, date_order), int(time.time())
    first_s, last_s = playback.span_s
    if start_s is None and abs(now_s - last_s) <= FRESH_S and all(map(is_recording, paths)):
        playback.close()
        return GrowingRecording(paths, timetable.timezone, now_s), None
    if start_s is None:
        start_s = first_s if serving else last_s
    return Recording(playback, start_s), start_s


def _hub_names(stored: Stored, hub_id: str | None) -> dict[str, str]:
    hubs = stored.frame("hubs")
    names = dict(zip(hubs["hub_id"], hubs["hub_name"], strict=True))
    return names if hub_id is None else {hub_id: names[hub_id]}
