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
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any

from gtfshold.errors import GtfsholdError

MAX_UNPACKED_BYTES = 20 * 10**9
_SMALL_BYTES = 1 << 24
_SPARE_BYTES = 1 << 28
_PRIVATE = mmap.ACCESS_DEFAULT if sys.platform == "win32" else mmap.ACCESS_COPY
_WAY_OUT = "cut it down to your region or period first"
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
    opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, head)), None)
    if opener is None:
        check_size(size, name)
        return stream

    def pieces(content: IO[bytes]) -> Iterator[bytes]:
        """None of these formats states its size reliably, so it is judged from the part read."""
        while piece := content.read(1 << 16):
            growth = size / stream.tell() if content.tell() > _SAMPLE_BYTES else 1
            check_size(content.tell() * max(growth, 1), name)
            yield piece

    return io.BufferedReader(_Pieces(pieces(opener(stream)), name))


def open_member(archive: IO[bytes], entry: zipfile.ZipInfo, zip_name: str) -> IO[bytes]:
    """Open a member of a zip."""
    method = entry.compress_type
    try:
        if method != _DEFLATE64:
            return zipfile.ZipFile(archive).open(entry)
        pieces = _inflated(archive, entry, importlib.import_module("inflate64").Inflater())
    except (NotImplementedError, ImportError):
        raise GtfsholdError(
            f"{zip_name} is packed with {_METHODS.get(method, f'method {method}')}, which cannot "
            "be read here; unpack it and give the folder."
        ) from None
    stream = io.BufferedReader(_Pieces(pieces, entry.filename))
    is_text = entry.filename.lower().endswith((".txt", ".csv"))
    return stream if is_text else io.BytesIO(stream.read())  # Other files may need to seek.


def _inflated(archive: IO[bytes], entry: zipfile.ZipInfo, inflater: Any) -> Iterator[bytes]:
    """Unpack Deflate64, which zipfile cannot, and check the size and CRC as it would."""
    as_stored = copy.copy(entry)
    as_stored.compress_type, as_stored.file_size = zipfile.ZIP_STORED, entry.compress_size
    del as_stored.CRC  # It is that of the unpacked bytes.
    size = crc = 0
    # A ValueError is damage, which the sums will show.
    with zipfile.ZipFile(archive).open(as_stored) as packed, suppress(ValueError):
        while size <= entry.file_size and (data := packed.read(_PACKED_AT_ONCE)):
            yield (piece := inflater.inflate(data))
            size, crc = size + len(piece), zlib.crc32(piece, crc)
    if (size, crc) != (entry.file_size, entry.CRC):
        raise zipfile.BadZipFile("its size or checksum is not what the zip states")


class _Pieces(io.RawIOBase):
    """A stream of the bytes that an iterator yields."""

    def __init__(self, pieces: Iterator[bytes], name: str) -> None:
        self._pieces, self._name, self._ready = filter(None, pieces), name, io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if size := self._ready.readinto(buffer):
            return size
        self._ready = io.BytesIO(next(self._pieces, b""))
        return self._ready.readinto(buffer)

    def readall(self) -> bytes:
        whole = bytearray(self._ready.read())
        for piece in self._pieces:
            whole += piece
            check_room(len(whole), self._name)  # For the copy.
        return bytes(whole)
