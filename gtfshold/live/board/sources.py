"""Where the board's snapshots come from: addresses, or a recording played back or still growing.

Each source gives a snapshot once, ``until`` some time and never before its own. Its ``notices``
say what is now going wrong, or are blank, and have no key in them. ``close`` it when done.
"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.realtime.messages import Snapshot
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.realtime.polling import Poller, Reply, labels
from gtfshold.inputs.realtime.recording import ADDRESS, files
from gtfshold.live.board.fleet import FRESH_S
from gtfshold.observed.clock import Clock
from gtfshold.wording import count, listed

WARM_UP_S = 40 * 60  # A board that starts within a recording first takes this much of it.
_CLOCK_SLACK_S = 60
_LOOK_AGAIN_S = 5
_LONGEST_WAIT_S = 120  # The most that a Retry-After is obeyed: less than data takes to go stale.


class Recording:
    """Snapshots that are already on disk, played back."""

    def __init__(self, playback: Playback, clock: Clock, start_s: int) -> None:
        self._playback, self._clock, self.close = playback, clock, playback.close
        self._rest = playback.snapshots(start_s - WARM_UP_S)
        self._next = next(self._rest, None)

    def until(self, now_s: int) -> Iterator[Snapshot]:
        while (snapshot := self._next) and snapshot.time_s <= now_s:
            self._next = next(self._rest, None)
            yield snapshot

    def notices(self, now_s: int) -> Iterator[str]:
        yield _unread(self._playback)
        if now_s > (last_s := self._playback.span_s[1]) + _CLOCK_SLACK_S:  # One is then overdue.
            end = f"{self._clock.local(last_s):%H:%M:%S on %Y-%m-%d}"
            yield f"The playback is over: the recording ends at {end}."


def is_being_recorded(folders: Sequence[Path]) -> bool:
    """Tell recordings that have a snapshot of the last few minutes, or have yet to get one."""
    addresses, now_s = [each for f in folders for each in f.glob(f"{ADDRESS}*")], time.time()
    if not (held := [span for address in addresses for span, _ in files(address)]):
        return bool(addresses)
    return any(s.first_s - _CLOCK_SLACK_S <= now_s <= s.last_s + FRESH_S for s in held)


class GrowingRecording:
    """The folders that ``gtfshold record`` is writing at this moment."""

    def __init__(self, paths: Sequence[Path], timezone: str, start_s: int) -> None:
        self._paths, self._timezone = paths, timezone
        self._from_s, self._look_at = start_s - WARM_UP_S, -math.inf
        self._given_s: dict[str, int] = {}
        self._trouble = ""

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
                self._trouble = _unread(playback)
        except (GtfsholdError, OSError) as error:
            self._trouble = f"The recording cannot be read: {error}"
        self._from_s = max(min(self._given_s.values(), default=0), now_s - FRESH_S)

    def notices(self, now_s: int) -> Iterator[str]:
        yield self._trouble

    def close(self) -> None:
        """It holds nothing between looks."""


class Addresses:
    """Each address's newest snapshot. Only the newest is kept, so none pile up.

    Unless ``every_s`` is given, each is polled once, and its reply is waited for.
    """

    def __init__(
        self, urls: Sequence[str], headers: Mapping[str, str], every_s: float | None, clock: Clock
    ) -> None:
        self._labels, self._every_s, self._clock = labels(urls), every_s, clock
        self._newest: dict[str, Snapshot] = {}
        self._given: dict[str, Snapshot] = {}
        self._failures: dict[str, str] = {}
        takers = {url: partial(self._take, url) for url in urls}
        poller = Poller(takers, headers, every_s or 0, None if every_s else 1, _LONGEST_WAIT_S)
        self.close = poller.close
        if not every_s:
            with closing(poller):
                poller.wait(math.inf)

    def until(self, now_s: int) -> Iterator[Snapshot]:
        """Pass over a snapshot that is no news, or whose time cannot be believed."""
        for url, snapshot in sorted(self._newest.copy().items(), key=lambda each: each[1].time_s):
            given = self._given.get(url)
            is_news = given is None or (snapshot is not given and snapshot.time_s >= given.time_s)
            if is_news and snapshot.time_s - now_s <= _CLOCK_SLACK_S:
                self._given[url] = snapshot
                yield snapshot

    def notices(self, now_s: int) -> Iterator[str]:
        for url, label in self._labels.items():
            ahead_s = self._newest[url].time_s - now_s if url in self._newest else 0
            if failure := self._failures.get(url):
                yield f"{label}: {failure}."
            elif not -FRESH_S <= ahead_s <= _CLOCK_SLACK_S:
                yield (
                    f"{label}: its data is {count(round(abs(ahead_s) / 60), 'minute')} "
                    f"{'ahead of' if ahead_s > 0 else 'behind'} the board's clock; check that it "
                    "is being updated, and that this computer's clock is right."
                )

    def _take(self, url: str, reply: Reply) -> None:
        failure = reply.failure
        if self._every_s and reply.wait_s > self._every_s:
            wait, then = count(round(reply.wait_s), "second"), time.time() + reply.wait_s
            failure += (
                f", and asked for a pause. The board waits {wait}, and will try again at "
                f"{self._clock.local(then):%H:%M:%S}"
            )
        self._failures[url] = failure
        if reply.snapshot is not None:
            self._newest[url] = reply.snapshot


def _unread(playback: Playback) -> str:
    number, names = count(len(playback.unread), "file"), listed(playback.unread, most=2)
    return f"{number} of snapshots could not be read: {names}." if playback.unread else ""
