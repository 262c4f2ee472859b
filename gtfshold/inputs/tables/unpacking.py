"""Undoing gzip, bzip2 or xz, and seeing early on that a file will unpack to too much."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from typing import IO, Any

from gtfshold.inputs.tables.limits import check_room, check_size

HEAD_BYTES = 10
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_SAMPLE_BYTES = 1 << 26  # Enough to judge the rest of a file by.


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
