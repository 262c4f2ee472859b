"""Polling addresses into a recording, each in a thread so that a slow one holds up no other."""

import datetime as dt
import itertools
import threading
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gtfshold.inputs.realtime.messages import Snapshot
from gtfshold.inputs.realtime.polling import LONGEST_RETRY_S, poll
from gtfshold.inputs.web import WebError, public_address
from gtfshold.live.recording_writer import AddressFolder, Holdings, start_recording
from gtfshold.progress import Progress
from gtfshold.wording import count

_REPORT_EVERY_S = 600


@dataclass
class Address:
    """One address, and how its polls have gone in this run.

    Attributes:
        label: The address as it may be shown.
        failures: How many polls failed, by cause.
        has_buses: Whether any snapshot has had a trip update or a position.
    """

    url: str = field(repr=False)
    label: str
    folder: AddressFolder
    stored: int = 0
    repeats: int = 0
    failures: Counter[str] = field(default_factory=Counter)
    has_buses: bool = False
    last_news: str = ""

    @property
    def answered(self) -> bool:
        """Whether any poll gave a snapshot."""
        return self.stored + self.repeats > 0

    def summary(self) -> str:
        """Say what this run has done, and what the folder now holds."""
        return (
            f"{self.label}: {count(self.stored, 'new snapshot')}, {count(self.repeats, 'repeat')}, "
            f"{count(self.failures.total(), 'failed poll')}. {_in_words(self.folder.holdings())}"
        )


class Recorder:
    """Records some addresses into one folder."""

    def __init__(
        self, urls: Sequence[str], headers: Mapping[str, str], folder: Path, progress: Progress
    ) -> None:
        start_recording(folder)
        self.addresses = [
            Address(url, label, AddressFolder(folder, url))
            for url, label in zip(urls, _labels(urls), strict=True)
        ]
        self._headers, self._progress = headers, progress
        self._stop, self._writing = threading.Event(), threading.Lock()
        self._crashes: list[Exception] = []

    def run(self, every_s: float, polls: int | None) -> bool:
        """Poll each address so many times, or for ever. Say whether Ctrl+C ended it."""
        threads = [
            threading.Thread(target=self._keep_polling, args=(address, every_s, polls), daemon=True)
            for address in self.addresses
        ]
        interrupted = False
        try:
            for address, thread in zip(self.addresses, threads, strict=True):
                self._progress(f"{address.label}: {_in_words(address.folder.holdings())}")
                thread.start()
            self._report_until_done(threads)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            self._stop.set()
        with self._writing, suppress(OSError):  # Loose files are as good, only larger.
            for address in self.addresses:
                address.folder.pack(at_least=2)
        if self._crashes:
            raise self._crashes[0]
        return interrupted

    def _report_until_done(self, threads: list[threading.Thread]) -> None:
        report_at = time.monotonic() + _REPORT_EVERY_S
        while not self._stop.is_set() and any(thread.is_alive() for thread in threads):
            time.sleep(0.05)  # In short waits, as Windows hears Ctrl+C only between them.
            if time.monotonic() >= report_at:
                report_at = time.monotonic() + _REPORT_EVERY_S
                with self._writing:
                    for address in self.addresses:
                        self._progress(address.summary())

    def _keep_polling(self, address: Address, every_s: float, polls: int | None) -> None:
        due = time.monotonic()
        try:
            for _ in itertools.count() if polls is None else range(polls):
                if self._stop.wait(max(due - time.monotonic(), 0)):
                    return
                due = time.monotonic() + every_s
                leave_alone_s = self._poll_once(address)
                due = max(due, time.monotonic() + leave_alone_s)
        except Exception as error:  # A fault of ours, which must not end one thread in silence.
            self._crashes.append(error)
            self._stop.set()

    def _poll_once(self, address: Address) -> float:
        """Poll and store; give how long the server asked to be left alone."""
        try:
            snapshot, data = poll(address.url, self._headers)
        except WebError as error:
            wait_s = min(error.retry_after_s or 0, LONGEST_RETRY_S)
            with self._writing:
                self._failed(address, error.cause, wait_s)
            return wait_s
        with self._writing:
            try:
                if not self._stop.is_set():
                    self._store(address, snapshot, data)
            except OSError as error:
                self._failed(address, f"the folder cannot be written ({error.strerror})")
        return 0

    def _store(self, address: Address, snapshot: Snapshot, data: bytes) -> None:
        is_new = address.folder.add(snapshot.time_s, data)
        address.stored, address.repeats = address.stored + is_new, address.repeats + (not is_new)
        address.has_buses |= bool(snapshot.trip_updates or snapshot.positions)
        updates = count(len(snapshot.trip_updates), "trip update")
        positions = count(len(snapshot.positions), "bus position")
        self._tell(address, "recording", f"recording; it now has {updates} and {positions}.")
        with suppress(OSError):  # Nothing is lost, and the next poll tries again.
            address.folder.pack()

    def _failed(self, address: Address, cause: str, wait_s: float = 0) -> None:
        address.failures[cause] += 1
        then = f"Waiting {count(round(wait_s), 'second')}, as asked." if wait_s else "Carrying on."
        self._tell(address, cause, f"{cause}. {then}")

    def _tell(self, address: Address, news: str, sentence: str) -> None:
        """Speak only when something changes, so that a night's outage is two lines."""
        if news != address.last_news and not self._stop.is_set():
            address.last_news = news
            self._progress(f"{address.label}: {sentence}")


def _labels(urls: Sequence[str]) -> list[str]:
    """Number the addresses that look alike once their keys are left out."""
    shown = list(map(public_address, urls))
    return [
        f"{label} (address {number})" if shown.count(label) > 1 else label
        for number, label in enumerate(shown, 1)
    ]


def _in_words(held: Holdings) -> str:
    if not held.snapshots:
        return "Nothing is recorded yet."
    first, last = (f"{dt.datetime.fromtimestamp(s):%Y-%m-%d %H:%M}" for s in held[1:3])
    size = f"{max(held.size_bytes / 1e6, 0.1):,.1f} MB"
    return f"The recording has {count(held.snapshots, 'snapshot')}, {first} to {last}, in {size}."
