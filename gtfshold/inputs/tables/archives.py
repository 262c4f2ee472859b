"""Listing the data files at a path: one file, or all those in a folder, a zip or a tar."""

import os
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import refuse_address
from gtfshold.inputs.tables.files import File, folder_files, is_clutter, zip_files
from gtfshold.inputs.tables.limits import check_room, check_size

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_NOT_DATA = (".md", ".pdf", ".doc", ".docx", ".html", ".json", ".toml", ".log", ".png", ".jpg")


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
    head = file.read(6)
    if head.startswith(b"PK\x03\x04"):
        inside = zip_files(file)
        is_workbook = any(member.name == "[Content_Types].xml" for member in inside)
        yield from [file] if is_workbook else inside
    elif _is_tar(file):
        yield from _tar_files(file)
    else:
        yield file


def _tar_files(file: File) -> Iterator[File]:
    """A packed tar can only be read from start to end, so each file is held in memory in turn."""
    total = 0
    with file.unpacked() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            check_size(total := total + member.size, file.name)
            name = member.name.removeprefix("./")
            if member.isfile() and not is_clutter(name) and (data := archive.extractfile(member)):
                check_room(3 * member.size, file.name)
                yield File.holding(data.read(), name)


def _is_tar(file: File) -> bool:
    with file.unpacked() as stream:
        return stream.read(262)[257:] == b"ustar"
