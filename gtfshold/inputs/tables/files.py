"""Finding and unpacking the files at a path, and refusing what is too large for memory."""

import bz2
import copy
import gzip
import importlib
import io
import lzma
import mmap
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path, PurePosixPath
from typing import IO, Any

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import refuse_address

DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    gzip.BadGzipFile,
    EOFError,
    UnicodeError,
    NotImplementedError,
)

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_NOT_DATA = (".md", ".pdf", ".doc", ".docx", ".html", ".json", ".toml", ".log", ".png", ".jpg")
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


@dataclass(frozen=True)
class File:
    """A file on disk, in an archive or in memory, which can be opened any number of times.

    Attributes:
        size: How many bytes are stored, or 0 if that is not known.
    """

    name: str
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    stated_crc: int | None = None
    size: int = 0

    @classmethod
    def at(cls, path: Path, name: str = "") -> "File":
        """Refer to a file on disk."""
        refuse_address(path)
        size = 0
        with suppress(OSError):  # Opening it will say why.
            size = path.stat().st_size
        return cls(name or path.name, lambda: path.open("rb"), size=size)

    @classmethod
    def holding(cls, data: bytes, name: str) -> "File":
        """Refer to some bytes in memory."""
        return cls(name, partial(io.BytesIO, data), size=len(data))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the bytes as they are stored."""
        with reading(self.name), self.opener() as stream:
            yield stream

    @contextmanager
    def unpacked(self) -> Iterator[IO[bytes]]:
        """Open the bytes, undoing gzip, bzip2 or xz if it was used."""
        with self.open() as stream:
            yield unpacked(stream, self.read(10), self.name, self.size)

    def read(self, size: int = -1) -> bytes:
        """Give the stored bytes, or the first ``size`` of them."""
        if size < 0:
            check_room(2 * self.size, self.name)
        with self.open() as stream:
            return stream.read(size)

    def blocks(self) -> Iterator[bytes]:
        """Yield the stored bytes, a little at a time."""
        with self.open() as stream:
            yield from iter(partial(stream.read, 1 << 20), b"")

    def crc(self) -> int:
        """Give the CRC-32 of the stored bytes, which a zip states for its members."""
        if self.stated_crc is not None:
            return self.stated_crc
        return reduce(lambda crc, block: zlib.crc32(block, crc), self.blocks(), 0)


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Turn a failure to read ``name`` into one clear sentence."""
    try:
        yield
    except DAMAGE as error:
        raise GtfsholdError(
            f"{name} is damaged or cut short ({error}); download or save it again."
        ) from None
    except FileNotFoundError:
        raise GtfsholdError(f"There is no file or folder {name}; check the path.") from None
    except OSError as error:
        raise GtfsholdError(
            f"{name} cannot be read ({error.strerror or error}); check that it is a whole file "
            "that you may open, and that no other program has it locked."
        ) from None


def is_clutter(name: str) -> bool:
    """Tell the hidden files that macOS, Windows and Office leave behind."""
    return any(
        part.startswith((".", "~$")) or part.lower() in ("__macosx", "desktop.ini", "thumbs.db")
        for part in PurePosixPath(name).parts
    )


def folder_files(folder: Path) -> list[File]:
    """List the files in and below a folder, named from it."""
    with reading(folder):
        named = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
        return [
            File.at(path, name)
            for name, path in sorted(named.items())
            if not is_clutter(name) and path.is_file()
        ]


def zip_files(archive: File) -> list[File]:
    """List the files in a zip."""
    head = archive.read(1024)
    if looks_like_web_page(head):
        raise GtfsholdError(
            f"{archive.name} is a web page, not a zip; open the link in a browser and save the "
            "file that it offers."
        )
    with archive.open() as stream:
        if not zipfile.is_zipfile(stream):
            if head.startswith(b"PK"):
                raise GtfsholdError(f"{archive.name} is cut short; download it again.")
            fault = "is not a zip; give a zip or a folder" if head else "is empty; get it again"
            raise GtfsholdError(f"{archive.name} {fault}.")
        entries = [entry for entry in zipfile.ZipFile(stream).infolist() if not entry.is_dir()]
    check_size(sum(entry.file_size for entry in entries), archive.name)
    if any(entry.flag_bits & 1 for entry in entries):
        raise GtfsholdError(f"{archive.name} has a password; unpack it and give the folder.")
    named = {entry.filename.replace("\\", "/").removeprefix("./"): entry for entry in entries}
    return [
        File(name, partial(_member, archive, e), e.CRC, e.file_size)
        for name, e in named.items()
        if not is_clutter(name)
    ]


def looks_like_web_page(head: bytes) -> bool:
    """Tell an error or sign-in page that was saved in place of the file."""
    return head.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"<") and b"html" in head[:1024].lower()


def as_paths(paths: Paths | None) -> list[Path]:
    """Take one path or several, each once, spelling out ``*`` where the shell did not."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths or []
    found: dict[Path, Path] = {}
    for path in map(Path, listed):
        refuse_address(path)
        starred = sorted(path.parent.glob(path.name)) if "*" in path.name else []
        for each in starred or [path]:
            found.setdefault(each.resolve(), each)
    return list(found.values())


def data_files(path: Path) -> Iterator[tuple[File, bool]]:
    """Yield each file, and whether it was found inside the path as against named by it."""
    empty = True
    for file in folder_files(path) if path.is_dir() else [File.at(path, str(path))]:
        for inner in _unpacked(file):
            if inner.name == str(path) or not inner.name.lower().endswith(_NOT_DATA):
                empty = False
                yield inner, inner.name != str(path)
    if empty:
        raise GtfsholdError(f"{path} holds no data files; check the path.")


def _unpacked(file: File) -> Iterator[File]:
    with file.unpacked() as stream:
        is_tar = stream.read(262)[257:] == b"ustar"
    if file.read(4) == b"PK\x03\x04":
        inside = zip_files(file)
        is_workbook = any(member.name == "[Content_Types].xml" for member in inside)
        yield from [file] if is_workbook else inside
    elif is_tar:  # Packed, it can only be read from start to end, so each file is held in turn.
        with file.unpacked() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
            for entry in archive:
                name = entry.name.removeprefix("./")
                if entry.isfile() and not is_clutter(name) and (data := archive.extractfile(entry)):
                    check_room(3 * entry.size, file.name)
                    yield File.holding(data.read(), name)
    else:
        yield file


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


@contextmanager
def _member(archive: File, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    method = entry.compress_type
    with archive.open() as whole:
        try:
            if method != _DEFLATE64:
                stream = zipfile.ZipFile(whole).open(entry)  # noqa: SIM115
            else:
                pieces = _inflated(whole, entry, importlib.import_module("inflate64").Inflater())
                stream = io.BufferedReader(_Pieces(pieces, entry.filename))
                if not entry.filename.lower().endswith((".txt", ".csv")):  # It may need to seek.
                    stream = io.BytesIO(stream.read())
        except (NotImplementedError, ImportError):
            raise GtfsholdError(
                f"{archive.name} is packed with {_METHODS.get(method, f'method {method}')}, which "
                "cannot be read here; unpack it and give the folder."
            ) from None
        with stream:
            yield stream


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
