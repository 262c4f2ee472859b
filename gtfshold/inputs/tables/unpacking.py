"""Unpacking zips, gzip, bzip2 and xz, and refusing what is too large before memory runs out."""

import bz2
import gzip
import importlib
import io
import lzma
import mmap
import re
import struct
import sys
import zipfile
from collections.abc import Callable
from typing import IO, Any

from isal import isal_zlib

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
_PACKED_AT_ONCE = 1 << 20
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
    """Open a member. Text is only read from start to end; other files may need to seek."""
    is_text = entry.filename.lower().endswith((".txt", ".csv"))
    method = entry.compress_type
    try:
        if is_text and method == zipfile.ZIP_DEFLATED:
            return io.BufferedReader(_Inflater(archive, entry, isal_zlib.decompressobj(-15)))
        if method != _DEFLATE64:
            return zipfile.ZipFile(archive).open(entry)
        stream = io.BufferedReader(_Inflater(archive, entry, _Inflate64()))
    except (NotImplementedError, ImportError):
        raise GtfsholdError(
            f"{zip_name} is packed with {_METHODS.get(method, f'method {method}')}, which cannot "
            "be read here; unpack it and give the folder."
        ) from None
    if is_text:
        return stream
    check_room(2 * entry.file_size, entry.filename)
    return io.BytesIO(stream.read())


class _Inflate64:
    """Gives inflate64 the ways of a zlib decompressor, whose output can be bounded."""

    _AT_ONCE = 1 << 12  # This much may swell to 100 MB.

    def __init__(self) -> None:
        self._inflater = importlib.import_module("inflate64").Inflater()
        self._ready = memoryview(b"")
        self.unconsumed_tail = b""

    @property
    def eof(self) -> bool:
        return bool(self._inflater.eof) and not self._ready

    def decompress(self, packed: bytes, most: int) -> bytes:
        if not self._ready:
            self._ready = memoryview(self._inflater.inflate(packed[: self._AT_ONCE]))
            packed = packed[self._AT_ONCE :]
        self.unconsumed_tail = packed
        data, self._ready = self._ready[:most], self._ready[most:]
        return bytes(data)


class _Inflater(io.RawIOBase):
    """Reads one member from start to end, and checks its size and CRC as zipfile would."""

    def __init__(self, archive: IO[bytes], entry: zipfile.ZipInfo, decompressor: Any) -> None:
        archive.seek(entry.header_offset)
        header = archive.read(30)
        if len(header) < 30 or not header.startswith(b"PK\x03\x04"):
            raise zipfile.BadZipFile("a member's header is wrong")
        archive.seek(sum(struct.unpack("<HH", header[26:])), io.SEEK_CUR)
        self._archive, self._entry = archive, entry
        self._inflate = decompressor
        self._packed_left, self._size, self._crc = entry.compress_size, 0, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data and not self._inflate.eof:
            if not (packed := self._inflate.unconsumed_tail):
                packed = self._archive.read(min(self._packed_left, _PACKED_AT_ONCE))
                self._packed_left -= len(packed)
            try:
                data = self._inflate.decompress(packed, len(buffer))
            except (isal_zlib.error, ValueError) as error:  # type: ignore[misc]
                raise zipfile.BadZipFile(str(error)) from None
            if not (packed or data or self._inflate.eof):
                raise EOFError("a member ends too soon")
        self._size, self._crc = self._size + len(data), isal_zlib.crc32(data, self._crc)
        wrong = not data and (self._size, self._crc) != (self._entry.file_size, self._entry.CRC)
        if wrong or self._size > self._entry.file_size:
            raise zipfile.BadZipFile("its size or checksum is not what the zip states")
        buffer[: len(data)] = data
        return len(data)
