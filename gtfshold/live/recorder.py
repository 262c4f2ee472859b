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
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import public_address
from gtfshold.inputs.realtime import recording
from gtfshold.inputs.realtime.polling import Reply
from gtfshold.inputs.realtime.recording import Span, digest_of
from gtfshold.inputs.tables.files import File
from gtfshold.progress import Progress
from gtfshold.wording import count
from gtfshold.writing.safely import check_writable, patiently, writing

PACK_SIZE = 60  # Snapshots are so alike that together they take an eighth of the room.
_REMEMBERED = 2 * PACK_SIZE  # A server's caches may hand out an older snapshot again.
_PART = ".part-"
_ABANDONED_S = 3600
# The window must reach back over a whole snapshot, even a large agency's.
_XZ = {"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": 16 << 20}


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
        _write_whole(marker, json.dumps(content).encode() + b"\n")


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
        for part in self.path.glob(f"{_PART}*"):
            with suppress(OSError):
                if time.time() - part.stat().st_mtime > _ABANDONED_S:
                    part.unlink()
        self._recent = deque((digest_of(data) for data in self._latest() if data), _REMEMBERED)

    def add(self, time_s: int, data: bytes) -> bool:
        """Store a snapshot, unless it is a repeat; say whether it was stored."""
        if (digest := digest_of(data)) in self._recent:
            return False
        loose = self.path / recording.loose_name(time_s, digest)
        _write_whole(loose, gzip.compress(data, 3, mtime=0))
        self._recent.append(digest)
        return True

    def pack(self, at_least: int = PACK_SIZE) -> None:
        """Put the loose files in a pack, if there are so many."""
        if len(loose := recording.files(self.path, recording.LOOSE)) < at_least:
            return
        packed: dict[Path, int] = {}
        out = io.BytesIO()
        with lzma.open(out, "wb", filters=[_XZ]) as xz, tarfile.open(fileobj=xz, mode="w|") as pack:
            for span, path in loose:
                if (data := recording.read_loose(path)) is not None:
                    member = tarfile.TarInfo(path.stem)
                    member.size, member.mtime = len(data), span.first_s
                    pack.addfile(member, io.BytesIO(data))
                    packed[path] = span.first_s
        if packed:
            span = Span(min(packed.values()), max(packed.values()), len(packed))
            digest = digest_of(" ".join(path.name for path in packed).encode())
            _write_whole(self.path / recording.pack_name(span, digest), out.getvalue())
        for path in packed:
            with suppress(OSError):  # Windows keeps a file that is being read; it is packed again.
                path.unlink()

    def holdings(self) -> tuple[Span, int]:
        """Add up the snapshots that are there, and their bytes."""
        held, size_bytes = recording.files(self.path), 0
        for _, path in held:
            with suppress(OSError):  # It may just have been packed.
                size_bytes += path.stat().st_size
        firsts_s, lasts_s, counts = zip(*[each for each, _ in held] or [Span(0, 0, 0)], strict=True)
        return Span(min(firsts_s), max(lasts_s), sum(counts)), size_bytes

    def _latest(self) -> Iterator[bytes | None]:
        for _, path in recording.files(self.path, recording.PACKED)[-2:]:
            with suppress(GtfsholdError):
                yield from (data for _, data in recording.read_pack(File.at(path)))
        for _, path in recording.files(self.path, recording.LOOSE):
            yield recording.read_loose(path)


def _write_whole(path: Path, data: bytes) -> None:
    """Write through to the disk, so that a file is whole or absent even after a power cut."""
    part = path.with_name(f"{_PART}{os.urandom(6).hex()}")
    try:
        with part.open("wb") as out:
            out.write(data)
            out.flush()
            os.fsync(out.fileno())
        if not path.exists():  # Else it has the same content, and Windows may not replace it.
            patiently(part.replace, path)
    finally:
        part.unlink(missing_ok=True)


class Address:
    """One address, and how its polls have gone in this run. ``label`` is as it may be shown."""

    def __init__(self, label: str, folder: AddressFolder, progress: Progress) -> None:
        self.label, self.folder, self._progress = label, folder, progress
        self.stored = self.repeats = 0
        self._failures: Counter[str] = Counter()
        self._has_buses, self._last_news = False, ""

    def take(self, reply: Reply) -> None:
        """Store a poll's snapshot, or count its failure."""
        if (snapshot := reply.snapshot) is None:
            return self._failed(reply.failure, reply.wait_s)
        try:
            is_new = self.folder.add(snapshot.time_s, reply.data)
        except OSError as error:
            return self._failed(f"the folder cannot be written ({error.strerror})")
        self.stored, self.repeats = self.stored + is_new, self.repeats + (not is_new)
        self._has_buses |= bool(snapshot.trip_updates or snapshot.positions)
        updates = count(len(snapshot.trip_updates), "trip update")
        positions = count(len(snapshot.positions), "bus position")
        self._tell("recording", f"recording; it now has {updates} and {positions}.")
        with suppress(OSError):  # Nothing is lost, and the next poll tries again.
            self.folder.pack()

    def holdings(self) -> str:
        """Say what the folder holds."""
        held, size_bytes = self.folder.holdings()
        if not held.snapshots:
            return "Nothing is recorded yet."
        first, last = (f"{dt.datetime.fromtimestamp(time_s):%Y-%m-%d %H:%M}" for time_s in held[:2])
        number, size_mb = count(held.snapshots, "snapshot"), max(size_bytes / 1e6, 0.1)
        return f"The recording has {number}, {first} to {last}, in {size_mb:,.1f} MB."

    def summary(self) -> str:
        """Say what this run has done, and what the folder now holds."""
        return (
            f"{self.label}: {count(self.stored, 'new snapshot')}, {count(self.repeats, 'repeat')}, "
            f"{count(self._failures.total(), 'failed poll')}. {self.holdings()}"
        )

    def figures(self) -> dict[str, str | int]:
        """Give the same as numbers."""
        held, size_bytes = self.folder.holdings()
        return {
            "address": self.label,
            "stored": self.stored,
            "repeats": self.repeats,
            "failed": self._failures.total(),
            "snapshots": held.snapshots,
            "bytes": size_bytes,
        }

    def faults(self) -> Iterator[str]:
        """Say what has gone wrong."""
        for cause, number in self._failures.most_common():
            yield f"{self.label}: {count(number, 'poll')} failed: {cause}."
        if (self.stored or self.repeats) and not self._has_buses:
            yield (
                f"{self.label} had no trip updates or positions; unless no buses were out, check "
                "that it is not the address for alerts."
            )

    def _failed(self, cause: str, wait_s: float = 0) -> None:
        self._failures[cause] += 1
        then = f"Waiting {count(round(wait_s), 'second')}, as asked." if wait_s else "Carrying on."
        self._tell(cause, f"{cause}. {then}")

    def _tell(self, news: str, sentence: str) -> None:
        """Speak only when something changes, so that a night's outage is two lines."""
        if news != self._last_news:
            self._last_news = news
            self._progress(f"{self.label}: {sentence}")
