"""Adding snapshots to a recording, so that neither a kill nor a second recorder can harm it.

There are no locks. A file is named after its content and put in place in one step, and loose files
are deleted only once their pack is there. At worst a snapshot is stored twice, and read once.
"""

import gzip
import hashlib
import io
import json
import lzma
import os
import tarfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import public_address
from gtfshold.inputs.realtime import recording
from gtfshold.inputs.realtime.recording import Span, Stored, digest_of
from gtfshold.inputs.tables.files import File
from gtfshold.writing.safely import check_writable, writing

PACK_SIZE = 60  # Snapshots are so alike that together they take an eighth of the room.
_REMEMBERED = 2 * PACK_SIZE  # A server's caches may hand out an older snapshot again.
_PART = ".part-"
_ABANDONED_S = 3600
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
        stored = Stored(time_s, digest_of(data), data)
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
            raise


@contextmanager
def _xz_tar(out: IO[bytes]) -> Iterator[tarfile.TarFile]:
    filters = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": _XZ_WINDOW_BYTES}]
    with (
        lzma.LZMAFile(out, "wb", filters=filters) as packed,
        tarfile.open(fileobj=packed, mode="w|") as archive,
    ):
        yield archive
