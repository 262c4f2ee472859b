"""Polling addresses into a recording, so that neither a kill nor a second recorder can harm it.

There are no locks. A file is named after its content and put in place in one step, and loose files
are deleted only once their pack is there. At worst a snapshot is stored twice, and read once.
"""

import datetime as dt
import gzip
import hashlib
import io
import json
import lzma
import os
import tarfile
import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import public_address
from gtfshold.inputs.realtime import recording
from gtfshold.inputs.realtime.messages import Snapshot
from gtfshold.inputs.realtime.polling import Poller, Reply, labels
from gtfshold.inputs.realtime.recording import Span, StoredSnapshot, digest_of
from gtfshold.inputs.tables.files import File
from gtfshold.progress import Progress
from gtfshold.wording import count
from gtfshold.writing.safely import check_writable, patiently, writing

PACK_SIZE = 60  # Snapshots are so alike that together they take an eighth of the room.
_REMEMBERED = 2 * PACK_SIZE  # A server's caches may hand out an older snapshot again.
_PART = ".part-"
_ABANDONED_S = 3600
_REPORT_EVERY_S = 600
_LONGEST_WAIT_S = 24 * 3600  # The most that a Retry-After is obeyed.
_XZ_WINDOW_BYTES = 16 << 20  # It must reach back over a whole snapshot, even a large agency's.


class Holdings(NamedTuple):
    """How many snapshots a folder has, the POSIX times of the first and last, and their size."""

    snapshots: int
    first_s: int
    last_s: int
    size_bytes: int


def start_recording(folder: Path) -> None:
    """Make a folder a recording, unless it is one."""
    check_writable(folder)
    marker = folder / recording.MARKER
    if marker.exists():
        if recording.is_recording(folder):
            return
        raise GtfsholdError(f"{marker} was not written by gtfshold; choose another place with -o.")
    content = {"format": recording.FORMAT, "format_version": recording.FORMAT_VERSION}
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _whole_file(marker) as out:
            out.write(json.dumps(content).encode() + b"\n")


class AddressFolder:
    """The snapshots of one address.

    The folder is named by a short, slow hash of the whole address. That keeps apart addresses that
    differ only in their query, and is far too short to give back a key.
    """

    def __init__(self, recording_folder: Path, url: str) -> None:
        whole, salt = (each.encode(errors="replace") for each in (url, public_address(url)))
        mark = hashlib.pbkdf2_hmac("sha256", whole, salt, 50_000, dklen=4).hex()
        self.path = recording_folder / f"{recording.ADDRESS}{mark}"
        with writing(self.path):
            self.path.mkdir(exist_ok=True)
            self._clear_abandoned_parts()
        self._recent = deque(self._latest_digests(), maxlen=_REMEMBERED)

    def add(self, time_s: int, data: bytes) -> bool:
        """Store a snapshot, unless it is a repeat; say whether it was stored."""
        stored = StoredSnapshot(time_s, digest_of(data), data)
        if stored.digest in self._recent:
            return False
        with _whole_file(self.path / f"{stored.name}.gz") as out:
            out.write(gzip.compress(data, compresslevel=3, mtime=0))
        self._recent.append(stored.digest)
        return True

    def pack(self, at_least: int = PACK_SIZE) -> None:
        """Put the loose files in a pack, if there are so many."""
        if len(loose := recording.loose_files(self.path)) < at_least:
            return
        packed: dict[Path, int] = {}
        part = _part_in(self.path)
        try:
            with _synced(part) as out, _xz_tar(out) as pack:
                for path in loose:
                    if stored := recording.read_loose(path):
                        member = tarfile.TarInfo(stored.name)
                        member.size, member.mtime = len(stored.data), stored.time_s
                        pack.addfile(member, io.BytesIO(stored.data))
                        packed[path] = stored.time_s
            if packed:
                span = Span(min(packed.values()), max(packed.values()), len(packed))
                names = " ".join(path.name for path in packed).encode()
                _put(part, self.path / recording.pack_name(span, digest_of(names)))
        finally:
            part.unlink(missing_ok=True)
        for path in packed:
            with suppress(OSError):  # Windows keeps a file that is being read; it is packed again.
                path.unlink()

    def holdings(self) -> Holdings:
        """Add up what is there, from the files' names and sizes."""
        spans, size_bytes = [], 0
        for path in self.path.glob("*"):
            if span := recording.span_of(path.name):
                with suppress(OSError):
                    size_bytes += path.stat().st_size
                    spans.append(span)
        first_s = min((span.first_s for span in spans), default=0)
        last_s = max((span.last_s for span in spans), default=0)
        return Holdings(sum(span.snapshots for span in spans), first_s, last_s, size_bytes)

    def _latest_digests(self) -> list[str]:
        digests = []
        for _, path in recording.packs(self.path)[-2:]:
            with suppress(GtfsholdError):
                digests += [stored.digest for stored in recording.read_pack(File.at(path))]
        loose = map(recording.read_loose, recording.loose_files(self.path))
        return digests + [stored.digest for stored in loose if stored]

    def _clear_abandoned_parts(self) -> None:
        for part in self.path.glob(f"{_PART}*"):
            with suppress(OSError):
                if time.time() - part.stat().st_mtime > _ABANDONED_S:
                    part.unlink()


def _part_in(folder: Path) -> Path:
    return folder / f"{_PART}{os.urandom(6).hex()}"


@contextmanager
def _synced(path: Path) -> Iterator[IO[bytes]]:
    """Write a file through to the disk, so that it outlasts a power cut."""
    with path.open("wb") as out:
        yield out
        out.flush()
        os.fsync(out.fileno())


@contextmanager
def _whole_file(path: Path) -> Iterator[IO[bytes]]:
    part = _part_in(path.parent)
    try:
        with _synced(part) as out:
            yield out
        _put(part, path)
    finally:
        part.unlink(missing_ok=True)


def _put(part: Path, path: Path) -> None:
    """A file that is already there has the same content, and Windows may refuse to replace it."""
    try:
        part.replace(path)
    except PermissionError:
        if not path.exists():
            patiently(part.replace, path)


@contextmanager
def _xz_tar(out: IO[bytes]) -> Iterator[tarfile.TarFile]:
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": _XZ_WINDOW_BYTES}]
    with (
        lzma.LZMAFile(out, "wb", filters=filters) as packed,
        tarfile.open(fileobj=packed, mode="w|") as archive,
    ):
        yield archive


class Address:
    """One address, and how its polls have gone in this run.

    Attributes:
        label: The address as it may be shown.
        failures: How many polls failed, by cause.
        has_buses: Whether any snapshot has had a trip update or a position.
    """

    def __init__(self, label: str, folder: AddressFolder, progress: Progress) -> None:
        self.label, self.folder, self._progress = label, folder, progress
        self.stored = self.repeats = 0
        self.failures: Counter[str] = Counter()
        self.has_buses, self._last_news = False, ""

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

    def take(self, reply: Reply) -> None:
        """Store a poll's snapshot, or count its failure."""
        if reply.snapshot is None:
            self._failed(reply.failure, reply.wait_s)
            return
        try:
            self._store(reply.snapshot, reply.data)
        except OSError as error:
            self._failed(f"the folder cannot be written ({error.strerror})")

    def _store(self, snapshot: Snapshot, data: bytes) -> None:
        if self.folder.add(snapshot.time_s, data):
            self.stored += 1
        else:
            self.repeats += 1
        self.has_buses |= bool(snapshot.trip_updates or snapshot.positions)
        updates = count(len(snapshot.trip_updates), "trip update")
        positions = count(len(snapshot.positions), "bus position")
        self._tell("recording", f"recording; it now has {updates} and {positions}.")
        with suppress(OSError):  # Nothing is lost, and the next poll tries again.
            self.folder.pack()

    def _failed(self, cause: str, wait_s: float = 0) -> None:
        self.failures[cause] += 1
        then = f"Waiting {count(round(wait_s), 'second')}, as asked." if wait_s else "Carrying on."
        self._tell(cause, f"{cause}. {then}")

    def _tell(self, news: str, sentence: str) -> None:
        """Speak only when something changes, so that a night's outage is two lines."""
        if news != self._last_news:
            self._last_news = news
            self._progress(f"{self.label}: {sentence}")


def record_addresses(
    urls: Sequence[str],
    headers: Mapping[str, str],
    folder: Path,
    every_s: float,
    polls: int | None,
    progress: Progress,
) -> tuple[list[Address], bool]:
    """Poll each address so many times, or for ever. Also say whether Ctrl+C ended it."""
    start_recording(folder)
    addresses = {
        url: Address(label, AddressFolder(folder, url), progress)
        for url, label in labels(urls).items()
    }
    for address in addresses.values():
        progress(f"{address.label}: {_in_words(address.folder.holdings())}")
    poller = Poller(
        urls,
        headers,
        lambda url, reply: addresses[url].take(reply),
        every_s,
        polls,
        _LONGEST_WAIT_S,
    )
    finished = False
    with closing(poller), suppress(KeyboardInterrupt):
        while not (finished := poller.wait(_REPORT_EVERY_S)):
            for address in addresses.values():
                progress(address.summary())
    with suppress(OSError):  # Loose files are as good, only larger.
        for address in addresses.values():
            address.folder.pack(at_least=2)
    return list(addresses.values()), not finished


def _in_words(held: Holdings) -> str:
    if not held.snapshots:
        return "Nothing is recorded yet."
    first, last = (f"{dt.datetime.fromtimestamp(s):%Y-%m-%d %H:%M}" for s in held[1:3])
    size = f"{max(held.size_bytes / 1e6, 0.1):,.1f} MB"
    return f"The recording has {count(held.snapshots, 'snapshot')}, {first} to {last}, in {size}."
