"""Unpacking zips, gzip, bzip2 and xz, and refusing what is too large before memory runs out."""

import bz2
import copy
import gzip
import importlib
import io
import lzma
import mmap
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from gtfshold.errors import GtfsholdError

MAX_UNPACKED_BYTES = 20 * 10**9
_SMALL_BYTES = 1 << 24
_SPARE_BYTES = 1 << 28
_PRIVATE = mmap.ACCESS_DEFAULT if sys.platform == "win32" else mmap.ACCESS_COPY
_WAY_OUT = "cut it down to your region or period first"
HEAD_BYTES = 10
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_SAMPLE_BYTES = 1 << 26  # Enough to judge the rest of a file by.
_PACKED_AT_ONCE = 1 << 12  # This much may swell to 100 MB.
_DEFLATE64 = 9  # Windows' own "compressed folder" uses it for large files.
_METHODS = {6: "Implode", _DEFLATE64: "Deflate64", 93: "Zstandard", 95: "XZ", 98: "PPMd"}


def check_size(size: float, name: object) -> None:
    """Refuse input that unpacks to more than the limit."""
    if size > MAX_UNPACKED_BYTES:
        raise GtfsholdError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB; {_WAY_OUT}."
        )


def check_room(size: int, name: object) -> None:
    """Refuse input unless so many more bytes of memory, and some to spare, can be had.

    Arrow ends the whole process at some failures to get memory, so it must not be the one to ask.
    The trial is made outside the heap and never written to, so it costs neither time nor memory.
    """
    if size > _SMALL_BYTES:
        try:
            mmap.mmap(-1, size + _SPARE_BYTES, access=_PRIVATE).close()
        except (OSError, OverflowError):
            raise GtfsholdError(
                f"{name} is too large for this computer's memory; {_WAY_OUT}."
            ) from None


def unpacked(stream: IO[bytes], head: bytes, name: str, size: int) -> IO[bytes]:
    """Give a stream's content. ``head`` is how it starts, and ``size`` its length or 0."""
    for mark, opener in _OPENERS.items():
        if re.match(mark, head):
            return io.BufferedReader(_Unpacker(stream, opener, name, size))
    return stream


class _Counted:
    """Counts the bytes taken from a stream, which may be unable to tell its place."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.taken = stream, 0

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(size)
        self.taken += len(data)
        return data


class _Unpacker(io.RawIOBase):
    """None of these formats states its size reliably, so it is judged from the part read."""

    def __init__(
        self, stream: IO[bytes], opener: Callable[[Any], Any], name: str, packed_size: int
    ) -> None:
        self._packed = _Counted(stream)
        self._content = opener(self._packed)
        self._name, self._packed_size, self._given = name, packed_size, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._content.readinto(memoryview(buffer)[:_SAMPLE_BYTES])
        self._given += size
        growth = self._packed_size / self._packed.taken if self._given > _SAMPLE_BYTES else 1
        check_size(self._given * max(growth, 1), self._name)
        return size

    def readall(self) -> bytes:
        parts = []
        while part := self.read(1 << 20):
            parts.append(part)
            check_room(self._given, self._name)  # For joining them.
        return b"".join(parts)


def open_member(archive: IO[bytes], entry: zipfile.ZipInfo, zip_name: str) -> IO[bytes]:
    """Open a member of a zip."""
    method = entry.compress_type
    try:
        if method != _DEFLATE64:
            return zipfile.ZipFile(archive).open(entry)
        stream = io.BufferedReader(_Deflate64(zipfile.ZipFile(archive), entry))
    except (NotImplementedError, ImportError):
        raise GtfsholdError(
            f"{zip_name} is packed with {_METHODS.get(method, f'method {method}')}, which cannot "
            "be read here; unpack it and give the folder."
        ) from None
    if entry.filename.lower().endswith((".txt", ".csv")):
        return stream
    check_room(2 * entry.file_size, entry.filename)
    return io.BytesIO(stream.read())  # Files other than text may need to seek.


class _Deflate64(io.RawIOBase):
    """Reads one member from start to end, and checks its size and CRC as zipfile would."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._inflater = importlib.import_module("inflate64").Inflater()
        as_stored = copy.copy(entry)
        as_stored.compress_type, as_stored.file_size = zipfile.ZIP_STORED, entry.compress_size
        del as_stored.CRC  # It is that of the unpacked bytes.
        self._packed, self._entry = archive.open(as_stored), entry
        self._ready, self._size, self._crc = io.BytesIO(), 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (size := self._ready.readinto(buffer)):
            if not (packed := self._packed.read(_PACKED_AT_ONCE)):
                break
            try:
                data = self._inflater.inflate(packed)
            except ValueError as error:
                raise zipfile.BadZipFile(str(error)) from None
            self._ready = io.BytesIO(data)
            self._size, self._crc = self._size + len(data), zlib.crc32(data, self._crc)
        wrong = not size and (self._size, self._crc) != (self._entry.file_size, self._entry.CRC)
        if wrong or self._size > self._entry.file_size:
            raise zipfile.BadZipFile("its size or checksum is not what the zip states")
        return size
