"""Unpacking a zip's members: with ISA-L where it can, as that is three times as fast as zlib."""

import importlib
import io
import struct
import zipfile
from typing import IO, Any

from isal import isal_zlib

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.limits import check_room

_PACKED_AT_ONCE = 1 << 20
_DEFLATE64 = 9  # Windows' own "compressed folder" uses it for large files.
_METHODS = {6: "Implode", _DEFLATE64: "Deflate64", 93: "Zstandard", 95: "XZ", 98: "PPMd"}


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
