"""A board with its source and its clock, set up from what the user gave, for threads to share."""

import datetime as dt
import os
import re
import threading
import time
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from gtfshold.analysis.analysis import Analysis, FeedChanged, find_hub, source_of
from gtfshold.analysis.edits import Edits
from gtfshold.cards.card import Card
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url
from gtfshold.inputs.board_log import LOG_NAME
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.realtime.recording import is_recording
from gtfshold.inputs.tables.files import as_paths
from gtfshold.live.board.advice import Advice
from gtfshold.live.board.board import AHEAD_S, JUST_LEFT_S, Board
from gtfshold.live.board.board_day import BoardDay
from gtfshold.live.board.fleet import FRESH_S
from gtfshold.live.board.logbook import Logbook
from gtfshold.live.board.posted import PostedCards
from gtfshold.live.board.rows import Row
from gtfshold.live.board.sources import Addresses, GrowingRecording, Recording, is_being_recorded
from gtfshold.observed.clock import Clock
from gtfshold.progress import Progress, silent
from gtfshold.wording import long_date

FORMAT_VERSION = 1
_TIME = re.compile(r"(20\d\d-?\d\d-?\d\d)[T ]+(\d\d?)(:\d\d.*)", re.IGNORECASE)


class Desk:
    """What the server and ``watch`` work with; see ``gtfshold.watch``. Close it when done.

    Unless it is ``serving``, each address is polled once and the log is only read.

    Attributes:
        hubs: The hubs that can be shown, by id: the timed ones first, then by what is at stake.
        start_s: Where its clock stands until :meth:`run`; None if that shows the present.
    """

    def __init__(
        self,
        analysis: Analysis,
        places: Sequence[str | os.PathLike[str]],
        hub: str | None = None,
        at: str | dt.datetime | None = None,
        headers: Mapping[str, str] | None = None,
        edits: Edits = None,
        every_s: float = 15,
        log: Path | None = None,
        *,
        serving: bool,
    ) -> None:
        stored, folder = source_of(analysis).stored, source_of(analysis).folder
        stored.need_plan()
        hub_id = None if hub is None else find_hub(stored, hub)
        timetable, self._notices = _present_timetable(analysis)
        self.clock, hubs = Clock(timetable.timezone), stored.frame("hubs")
        hubs = hubs[["hub_id", "hub_name"]].assign(timed=hubs["kind"] != "meet")
        listed = hubs.sort_values("timed", ascending=False, kind="stable").to_dict("records")
        self.hubs = {each["hub_id"]: each for each in listed if hub_id in (None, each["hub_id"])}
        self.start_s = None if at is None else self.clock.posix_s(_read_time(at))
        self._speed, self._began = 0.0, 0.0
        self._may_grow: list[Path] = []  # The folders of a playback, if a recorder may add to them.
        self._new_board = partial(Board, stored, timetable, PostedCards(analysis, edits), hub_id)
        self._given_log, self._live_log = log, log or (folder / LOG_NAME if folder else None)
        self._zone, self._serving, self._lock = timetable.timezone, serving, threading.RLock()
        urls = [place.strip() for place in places if isinstance(place, str) and is_url(place)]
        if not places or 0 < len(urls) < len(places):
            raise GtfsholdError(
                "Give the board either GTFS-Realtime addresses, each starting with http:// or "
                "https:// and in double quotes, or else recordings."
            )
        if urls:
            every = every_s if serving else None
            self._start(Addresses(list(dict.fromkeys(urls)), headers or {}, every, self.clock))
        else:
            self._start(self._recording(as_paths(places), stored.settings["date_order"]))

    def close(self) -> None:
        """Stop the source."""
        self.source.close()

    def run(self, speed: float) -> None:
        """Set a playback's clock going, at some multiple of real speed."""
        self.catch_up()
        self._speed, self._began = speed, time.monotonic()

    def now_s(self) -> int:
        """Give the board's POSIX time."""
        if self.start_s is None:
            return int(time.time())
        return self.start_s + int(self._speed * (time.monotonic() - self._began))

    def introduction(self) -> list[str]:
        """Say what the board is following, and where its log is."""
        lines = []
        if isinstance(self.source, Recording):
            start = self.clock.local(self.now_s())
            lines = [f"This is a playback of {long_date(str(start.date()))}, from {start:%H:%M}."]
            if self._may_grow:
                lines.append("It will turn live if gtfshold record adds to the folder.")
        if self._logbook and not self._logbook.trouble:
            lines.append(f"Calls are logged in {self._logbook.path}.")
        return lines

    def catch_up(self) -> int:
        """Take the snapshots that have come, and give the POSIX time that it now is."""
        with self._lock:
            now_s = self.now_s()
            for snapshot in self.source.until(now_s):
                self.board.take(snapshot, now_s - snapshot.time_s)
                if self._logbook:
                    self._logbook.follow(min(snapshot.time_s, now_s))
            return now_s

    def tend(self, progress: Progress = silent) -> list[str]:
        """Catch up, take up any edits, and say what is going wrong."""
        with self._lock:
            if self._may_grow and is_being_recorded(self._may_grow):
                self.close()
                paths, self._may_grow, self.start_s = self._may_grow, [], None
                self._start(GrowingRecording(paths, self._zone, self.now_s()))
                progress(" ".join(["The recording is growing: now live.", *self.introduction()]))
            self.board.cards.refresh()
            now_s = self.catch_up()
            if self._logbook:
                self._logbook.follow(now_s)
            return self._troubles()

    def view(self, hub_id: str | None) -> dict[str, Any]:
        """Give one hub's board, or every hub's, as the JSON of docs/board.md."""
        with self._lock:
            now_s, fleet, local = self.catch_up(), self.board.fleet, self.clock.local
            buses = self.board.look(now_s, None if hub_id is None else {hub_id})
            here = [bus for bus in buses if not bus.gone]
            days = self._days(here, now_s)
            next_s = self.board.days.next_due_s(now_s + AHEAD_S, hub_id)
            due = sum(start + FRESH_S < now_s < end for day in days for start, end in day.spans_s)
            notices = [*self._troubles(), fleet.notice(now_s, self.clock, due)]
            notices += [notice for day in days for notice in day.notices]
            hub_ids = [hub_id] if hub_id else [bus.departure.hub_id for bus in here]
            cards = {hub: self.board.cards.of_hub(days[0].analysed, hub) for hub in hub_ids}

            def rows(some: Iterable[Advice]) -> list[dict[str, Any]]:
                return [Row(bus, self.clock, now_s).as_json() for bus in some]

            just_left = (bus for bus in buses if now_s - (bus.left_s or 0) <= JUST_LEFT_S)
            return {
                "format_version": FORMAT_VERSION,
                "time": local(now_s).isoformat(),
                "data_time": local(fleet.latest_s).isoformat() if fleet.latest_s else None,
                "stale": not fleet.is_fresh(now_s),
                "unmatched_trips": len(fleet.unmatched(now_s)),
                "notices": list(dict.fromkeys(filter(None, notices))),
                "departures": rows(bus for bus in here if not bus.cancelled),
                "cancelled": rows(bus for bus in here if bus.cancelled),
                "left_on_hold": rows(bus for bus in just_left if bus.left_behind),
                "next_departure": next_s and local(next_s).isoformat(),
                "cards": {hub: card.lines() if card else [] for hub, card in cards.items()},
                "playback": self.start_s is not None,
                "hubs": list(self.hubs.values()),
            }

    def card(self, hub_id: str) -> Card | None:
        """Give the card that a hub's buses now follow."""
        with self._lock:
            buses = self.board.look(now_s := self.catch_up(), {hub_id})
            day = self._days([bus for bus in buses if not bus.gone], now_s)[0]
            return self.board.cards.of_hub(day.analysed, hub_id)

    def enter_riders(
        self, keys: list[str], riders: int | None, only_from: Container[int | None] | None = None
    ) -> list[str] | None:
        """Do as :meth:`Board.enter_riders`, and have the riders in the log before returning.

        With ``only_from``, leave alone any connection whose riders are no longer one of those:
        another screen has changed it. Give those that were entered.
        """
        with self._lock:
            now_s = self.catch_up()
            if self._logbook:
                self._logbook.follow(now_s)
            keys = [k for k in keys if only_from is None or self.board.riders.get(k) in only_from]
            if (hub_ids := self.board.enter_riders(keys, riders, now_s)) and self._logbook:
                self._logbook.follow(now_s, tapped=hub_ids)
            return None if hub_ids is None else keys

    def _days(self, buses: list[Advice], now_s: int) -> list[BoardDay]:
        """Give the service dates of some buses, in their order, and then today's."""
        days = [bus.departure.visit.trip.day for bus in buses]
        days.append(self.clock.local(now_s).toordinal())
        return list(map(self.board.days.on, dict.fromkeys(days)))

    def _recording(self, paths: list[Path], date_order: str) -> Recording | GrowingRecording:
        """With no time given, follow folders that are being recorded, and play anything else."""
        if self.start_s is None and all(map(is_recording, paths)):
            if is_being_recorded(paths):
                return GrowingRecording(paths, self._zone, self.now_s())
            self._may_grow = paths
        playback = Playback.of(paths, self._zone, date_order)
        self.start_s = self.start_s or playback.span_s[0 if self._serving else -1]
        return Recording(playback, self.clock, self.start_s)

    def _start(self, source: Addresses | Recording | GrowingRecording) -> None:
        self.source, self.board = source, self._new_board()
        self._logbook: Logbook | None = None
        if path := self._given_log if isinstance(source, Recording) else self._live_log:
            now_s = self.catch_up()  # First, or the calls would seem older than they are.
            self._logbook = Logbook(path, self.board, now_s, writes=self._serving)

    def _troubles(self) -> list[str]:
        troubles = [*self._notices, *self.source.notices(self.now_s()), *self.board.cards.notices]
        return list(filter(None, [*troubles, self._logbook.trouble if self._logbook else ""]))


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
    with suppress(ValueError):
        if found := _TIME.fullmatch(str(at).strip()):
            return dt.datetime.fromisoformat(f"{found[1]}T{found[2]:0>2}{found[3]}")
    raise GtfsholdError(
        f"The time '{at}' is not a date and a time of day; write it like 2026-01-16T14:57:00, in "
        "the feed's time zone."
    )
