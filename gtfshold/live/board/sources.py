"""Where the board's snapshots come from: addresses, or a recording played back or still growing."""

import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.realtime.messages import Snapshot
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.realtime.polling import LONGEST_RETRY_S, poll
from gtfshold.inputs.web import WebError, public_address
from gtfshold.live.board.fleet import FRESH_S
from gtfshold.wording import count, listed

WARM_UP_S = 40 * 60  # A board that starts within a recording first takes this much of it.
_CLOCK_SLACK_S = 60
_LOOK_AGAIN_S = 5


class Source(Protocol):
    """Gives each snapshot once, and never before its time."""

    def until(self, now_s: int) -> Iterator[Snapshot]:
        """Give, in order, the snapshots that have come since it was last asked."""

    def notices(self) -> list[str]:
        """Say what is now going wrong. No key is in it."""

    def close(self) -> None:
        """Stop, and free whatever it holds."""


class Recording:
    """Snapshots that are already on disk."""

    def __init__(self, playback: Playback, start_s: int) -> None:
        self._playback = playback
        self._rest = playback.snapshots(start_s - WARM_UP_S)
        self._next = next(self._rest, None)

    def until(self, now_s: int) -> Iterator[Snapshot]:
        while (snapshot := self._next) and snapshot.time_s <= now_s:
            self._next = next(self._rest, None)
            yield snapshot

    def notices(self) -> list[str]:
        return _unread(self._playback)

    def close(self) -> None:
        self._playback.close()


class GrowingRecording:
    """The folders that ``gtfshold record`` is writing at this moment."""

    def __init__(self, paths: Sequence[Path], timezone: str, start_s: int) -> None:
        self._paths, self._timezone = paths, timezone
        self._from_s, self._look_at = start_s - WARM_UP_S, -math.inf
        self._given_s: dict[str, int] = {}
        self._notices: list[str] = []

    def until(self, now_s: int) -> Iterator[Snapshot]:
        if time.monotonic() < self._look_at:
            return
        self._look_at = time.monotonic() + _LOOK_AGAIN_S
        try:
            with Playback.of(self._paths, self._timezone) as playback:
                for snapshot in playback.snapshots(self._from_s, now_s):
                    if snapshot.time_s > self._given_s.get(snapshot.source, 0):
                        self._given_s[snapshot.source] = snapshot.time_s
                        yield snapshot
                self._notices = _unread(playback)
        except (GtfsholdError, OSError) as error:
            self._notices = [f"The recording cannot be read: {error}"]
        self._from_s = max(min(self._given_s.values(), default=0), now_s - FRESH_S)

    def notices(self) -> list[str]:
        return self._notices

    def close(self) -> None:
        """It holds nothing between looks."""


class Addresses:
    """Polls each address in a thread of its own, so that a slow one holds up nothing."""

    def __init__(self, urls: Sequence[str], headers: Mapping[str, str], every_s: float) -> None:
        self._headers, self._every_s, self._stop = headers, every_s, threading.Event()
        self._addresses = [_Address(url, str(number)) for number, url in enumerate(urls)]
        for address in self._addresses:
            threading.Thread(target=self._keep_polling, args=(address,), daemon=True).start()

    def wait_for_first_polls(self) -> None:
        """Return once every address has answered or failed."""
        for address in self._addresses:
            while not address.tried.wait(0.1):  # Windows hears Ctrl+C only between waits.
                pass

    def until(self, now_s: int) -> Iterator[Snapshot]:
        fresh = (address.take(now_s) for address in self._addresses)
        return iter(sorted(filter(None, fresh), key=lambda snapshot: snapshot.time_s))

    def notices(self) -> list[str]:
        return [
            f"{public_address(address.url)}: {trouble}."
            for address in self._addresses
            if (trouble := address.failure or address.oddity)
        ]

    def close(self) -> None:
        self._stop.set()

    def _keep_polling(self, address: "_Address") -> None:
        wait_s = 0.0
        while not self._stop.wait(wait_s):
            wait_s = self._every_s
            try:
                address.newest = poll(address.url, self._headers, address.name)[0]
                address.failure = ""
            except WebError as error:
                address.failure = error.cause
                wait_s = max(wait_s, min(error.retry_after_s or 0, LONGEST_RETRY_S))
            finally:
                address.tried.set()


class _Address:
    """One address's newest snapshot. Only the newest is kept, so none pile up."""

    def __init__(self, url: str, name: str) -> None:
        self.url, self.name, self.tried = url, name, threading.Event()
        self.newest: Snapshot | None = None
        self.failure = self.oddity = ""
        self._taken: Snapshot | None = None

    def take(self, now_s: int) -> Snapshot | None:
        """Give the newest snapshot, unless it is no news or its time cannot be believed."""
        if (snapshot := self.newest) is None:
            return None
        ahead_s, self.oddity = snapshot.time_s - now_s, ""
        if ahead_s > _CLOCK_SLACK_S or -ahead_s > FRESH_S:
            way = "ahead of" if ahead_s > 0 else "behind"
            self.oddity = (
                f"its data is {count(round(abs(ahead_s) / 60), 'minute')} {way} the board's clock; "
                "check that it is being updated, and that this computer's clock is right"
            )
        if ahead_s > _CLOCK_SLACK_S or snapshot is self._taken:
            return None
        if self._taken and snapshot.time_s < self._taken.time_s:
            return None
        self._taken = snapshot
        return snapshot


def _unread(playback: Playback) -> list[str]:
    if not playback.unread:
        return []
    files = count(len(playback.unread), "file")
    return [f"{files} of snapshots could not be read: {listed(playback.unread, most=2)}."]
