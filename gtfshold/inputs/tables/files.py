"""Finding the files at a path: one file, or those in a folder, a zip or a tar."""

import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path, PurePosixPath
from typing import IO

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import refuse_address
from gtfshold.inputs.tables.unpacking import check_room, check_size, open_member, unpacked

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

    @contextmanager
    def member(entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with archive.open() as stream, open_member(stream, entry, archive.name) as inner:
            yield inner

    named = {entry.filename.replace("\\", "/").removeprefix("./"): entry for entry in entries}
    return [
        File(name, partial(member, e), e.CRC, e.file_size)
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
    elif is_tar:
        yield from _tar_files(file)
    else:
        yield file


def _tar_files(file: File) -> Iterator[File]:
    """A packed tar can only be read from start to end, so each file is held in memory in turn."""
    with file.unpacked() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            name = member.name.removeprefix("./")
            if member.isfile() and not is_clutter(name) and (data := archive.extractfile(member)):
                check_room(3 * member.size, file.name)
                yield File.holding(data.read(), name)
