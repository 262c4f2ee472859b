"""Unpacking a deflated zip member with ISA-L, which is three times as fast as zlib."""

import io
import struct
import zipfile
from typing import IO, Any

from isal import isal_zlib

_PACKED_AT_ONCE = 1 << 20


class Inflater(io.RawIOBase):
    """Reads one member from start to end, and checks its size and CRC as zipfile would."""

    def __init__(self, archive: IO[bytes], entry: zipfile.ZipInfo) -> None:
        archive.seek(entry.header_offset)
        header = archive.read(30)
        if len(header) < 30 or not header.startswith(b"PK\x03\x04"):
            raise zipfile.BadZipFile("a member's header is wrong")
        archive.seek(sum(struct.unpack("<HH", header[26:])), io.SEEK_CUR)
        self._archive, self._entry = archive, entry
        self._inflate = isal_zlib.decompressobj(-15)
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
            except isal_zlib.error as error:  # type: ignore[misc]
                raise zipfile.BadZipFile(str(error)) from None
            if not (packed or data or self._inflate.eof):
                raise EOFError("a member ends too soon")
        self._size, self._crc = self._size + len(data), isal_zlib.crc32(data, self._crc)
        wrong = not data and (self._size, self._crc) != (self._entry.file_size, self._entry.CRC)
        if wrong or self._size > self._entry.file_size:
            raise zipfile.BadZipFile("its size or checksum is not what the zip states")
        buffer[: len(data)] = data
        return len(data)
