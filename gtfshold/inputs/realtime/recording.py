"""The folder that ``record`` writes. See docs/own-data.md for its layout.

Each address has a folder. A new snapshot is a *loose* gzip file there, and loose files are later
put together in a *pack*, a tar.xz. A file appears whole or not at all, and is never changed. Its
name has its times, so that a reader can pass over it unopened.
"""

import datetime as dt
import gzip
import hashlib
import json
import re
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.tables.files import DAMAGE, File, reading

FORMAT = "gtfshold recording"
FORMAT_VERSION = 1
MARKER = "recording.json"
ADDRESS = "address-"  # How the name of each address's folder starts.
LOOSE, PACKED = ".pb.gz", ".tar.xz"

_TIME_FORMAT, _TIME = "%Y%m%dT%H%M%SZ", r"(\d{8}T\d{6}Z)"
_SNAPSHOT = re.compile(rf"{_TIME}-[0-9a-f]{{12}}\.pb(?:\.gz)?")
_PACK = re.compile(rf"{_TIME}-{_TIME}-(\d+)-[0-9a-f]{{12}}\.tar\.xz")


class Span(NamedTuple):
    """The times of the first and last snapshots in a file, and how many it has."""

    first_s: int
    last_s: int
    snapshots: int


def is_recording(folder: Path) -> bool:
    """Tell a recording, and stop if it is of a later format."""
    marker = folder / MARKER
    if not marker.is_file():
        return False
    try:
        content = json.loads(File.at(marker, str(marker)).read())
    except (json.JSONDecodeError, UnicodeError):
        raise GtfsholdError(
            f"{marker} is damaged; delete it. The snapshots beside it can be read without it."
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        return False
    check_format(marker, content.get("format_version"), FORMAT_VERSION)
    return True


def digest_of(data: bytes) -> str:
    """Give the start of the SHA-256 of some bytes."""
    return hashlib.sha256(data).hexdigest()[:12]


def loose_name(time_s: int, digest: str) -> str:
    """Name a loose file. In a pack, its name lacks the ``.gz``."""
    return f"{_stamp(time_s)}-{digest}{LOOSE}"


def pack_name(span: Span, digest: str) -> str:
    """Name a pack."""
    return f"{_stamp(span.first_s)}-{_stamp(span.last_s)}-{span.snapshots}-{digest}{PACKED}"


def span_of(name: str) -> Span | None:
    """Read the name of a pack or of a loose file; None if it is neither."""
    with suppress(ValueError):
        if found := _PACK.fullmatch(name):
            return Span(_posix_s(found[1]), _posix_s(found[2]), int(found[3]))
        if found := _SNAPSHOT.fullmatch(name):
            return Span(_posix_s(found[1]), _posix_s(found[1]), 1)
    return None


def files(folder: Path, ending: str = "") -> list[tuple[Span, Path]]:
    """List an address's files in time order, by their names alone: all, or those of one kind."""
    return sorted((span, p) for p in folder.glob(f"*{ending}") if (span := span_of(p.name)))


def read_loose(path: Path) -> bytes | None:
    """Read a loose file; None if it is damaged, or a recorder has just packed it."""
    try:
        return gzip.decompress(path.read_bytes())
    except (*DAMAGE, FileNotFoundError, PermissionError):
        return None


def read_pack(file: File) -> Iterator[tuple[int, bytes]]:
    """Unpack snapshots and their times one at a time, in order. Damage raises a GtfsholdError."""
    with (
        file.open() as stream,
        reading(file.name),
        tarfile.open(fileobj=stream, mode="r|xz") as pack,
    ):
        for member in pack:
            content = pack.extractfile(member) if member.isfile() else None
            if content and (span := span_of(PurePosixPath(member.name).name)):
                yield span.first_s, content.read()


def _stamp(time_s: int) -> str:
    return dt.datetime.fromtimestamp(time_s, dt.UTC).strftime(_TIME_FORMAT)


def _posix_s(stamp: str) -> int:
    return int(dt.datetime.fromisoformat(stamp).timestamp())
