"""Finding a feed's tables in a zip, a folder, a download or a ``gtfs_kit.Feed``."""

import hashlib
import io
import os
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url, public_address, refuse_address
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File, folder_files, zip_files
from gtfshold.inputs.tables.table import Column, Table, read_table
from gtfshold.inputs.tables.values import as_text
from gtfshold.wording import listed

FeedLike: TypeAlias = Any  # A path, an http(s) URL or a gtfs_kit.Feed.

_READ = (
    *("agency", "calendar", "calendar_dates", "frequencies", "routes"),
    *("stop_times", "stops", "transfers", "trips"),
)


@dataclass(frozen=True)
class FeedFiles:
    """A feed's files, named without the folders above them.

    Attributes:
        label: What to call the feed in messages.
        location: Its absolute path or public address; empty for a ``gtfs_kit.Feed``.
        archive: The zip that holds the files, if one does.
        given: The ``gtfs_kit.Feed``, if it is one. Its files are made only to be hashed or copied.
    """

    label: str
    location: str
    files: list[File]
    archive: File | None = None
    given: Any = None

    @property
    def on_disk(self) -> bool:
        """Whether the feed can be found again at its location."""
        return bool(self.location) and not is_url(self.location)

    def table(self, name: str) -> File | None:
        """Find a table, whatever the letter case of its file."""
        found = [file for file in self.files if _table_name(file.name) == name]
        return min(found, key=lambda file: file.name != f"{name}.txt", default=None)

    def read(self, name: str, columns: Iterable[str], decoder: Decoder | None = None) -> Table:
        """Give some columns of a table as text. A table that the feed lacks is empty."""
        if not (file := self.table(name)):
            return Table(f"{name}.txt", [], {}, np.zeros(0, dtype=int), [])
        if self.given is None:
            return read_table(file, dict.fromkeys(columns, ()), decoder)
        frame = getattr(self.given, name)
        found = {column: _as_column(frame[column]) for column in columns if column in frame}
        return Table(file.name, list(frame), found, np.arange(len(frame)) + 2, [])

    def sha256(self) -> str:
        """Hash the zip, or else the tables that are read."""
        digest = hashlib.sha256()
        for file in [self.archive] if self.archive else filter(None, map(self.table, _READ)):
            for block in file.blocks():
                digest.update(block)
        return digest.hexdigest()

    def checksums(self) -> dict[str, str]:
        """Give a CRC-32 of each table that is read, by which the feed is known however packed."""
        return {name: f"{file.crc():08x}" for name in _READ if (file := self.table(name))}

    def write_zip(self, out: IO[bytes], *replacing: File | None) -> None:
        """Write the feed as a zip, byte for byte but for the tables that are replaced."""
        new = [file for file in replacing if file]
        old = [self.table(_table_name(file.name)) for file in new]
        files = [*(file for file in self.files if file not in old), *new]
        with zipfile.ZipFile(out, "w") as archive:
            for file in sorted(files, key=lambda file: file.name):
                entry = zipfile.ZipInfo(file.name)  # With no date, so the bytes repeat.
                entry.compress_type = zipfile.ZIP_DEFLATED
                entry.external_attr = 0o644 << 16
                entry.file_size = file.size or len(file.read())
                with file.open() as source, archive.open(entry, "w") as target:
                    shutil.copyfileobj(source, target)


def open_feed(feed: FeedLike) -> FeedFiles:
    """Find the files of a feed."""
    if not isinstance(feed, str | os.PathLike):
        return _from_gtfs_kit(feed)
    if isinstance(feed, str) and is_url(feed):
        return _downloaded(feed)
    refuse_address(feed)
    path = Path(feed)
    if path.is_dir():
        return _search(str(path), str(path.resolve()), folder_files(path), None)
    archive = File.at(path, str(path))
    return _search(str(path), str(path.resolve()), zip_files(archive), archive)


def _downloaded(url: str) -> FeedFiles:
    """From here on the feed is known by its public address, so nothing can show its key."""
    from gtfshold.inputs.web import download  # A feed on disk need not wait for requests to load.

    folder, address = Path(tempfile.mkdtemp(prefix="gtfshold-")), public_address(url)
    archive = File.at(folder / "feed.zip", address)
    weakref.finalize(archive, shutil.rmtree, folder, ignore_errors=True)
    download(url, folder / "feed.zip")
    return _search(address, address, zip_files(archive), archive)


def _table_name(name: str) -> str:
    stem, *endings = (part.strip() for part in name.lower().split("."))
    return stem.replace(" ", "_") if endings and set(endings) <= {"txt", "csv"} else ""


def _search(
    label: str, location: str, files: list[File], archive: File | None, depth: int = 0
) -> FeedFiles:
    """Find the one folder that holds a feed, or else the one zip that might."""
    paths = [PurePosixPath(file.name) for file in files]
    homes = {p.parent for p in paths if _table_name(p.name) in ("stop_times", "stops", "trips")}
    homes = {home for home in homes if not homes.intersection(home.parents)}
    zips = [file for file in files if file.name.lower().endswith(".zip")]
    if len(homes) == 1:
        home = homes.pop()
        inside = []
        for path, file in zip(paths, files, strict=True):
            beside_tables = path.parent == home and path.suffix.lower() != ".zip"
            if (home in path.parents) if archive else beside_tables:
                inside.append(replace(file, name=str(path.relative_to(home))))
        return FeedFiles(label, location, inside, archive)
    if not homes and len(zips) == 1 and depth < 2:
        inner = zips[0]
        if archive:  # Seeking in a packed stream is slow, so unpack the inner zip once.
            inner = File.holding(inner.read(), inner.name)
        return _search(label, location, zip_files(inner), archive or inner, depth + 1)
    if len(choices := sorted(map(str, homes)) or [file.name for file in zips]) > 1:
        raise GtfsholdError(
            f"{label} holds more than one feed ({listed(choices, most=5)}); "
            f"{'unpack it and ' if archive else ''}give the one you mean."
        )
    raise GtfsholdError(
        f"{label} holds no GTFS feed: stops.txt, trips.txt and stop_times.txt are missing; give "
        "the feed's zip or the folder with its .txt files."
    )


def _from_gtfs_kit(feed: FeedLike) -> FeedFiles:
    import gtfs_kit

    if not isinstance(feed, gtfs_kit.Feed):
        raise GtfsholdError(
            f"A feed is a path, a URL or a gtfs_kit.Feed, not a {type(feed).__name__}."
        )
    feed = feed.copy()
    if feed.transfers is not None:
        for table, kind in ((feed.routes, "route_id"), (feed.trips, "trip_id")):
            for column in {f"from_{kind}", f"to_{kind}"}.intersection(feed.transfers):
                if table is not None and is_numeric_dtype(feed.transfers[column]):
                    feed.transfers[column] = _ids_meant(feed.transfers[column], table[kind])

    @cache
    def as_csv(name: str) -> bytes:
        return bytes(getattr(feed, name).to_csv(index=False, lineterminator="\n").encode())

    files = [
        File(f"{name}.txt", partial(lambda name: io.BytesIO(as_csv(name)), name))
        for name in gtfs_kit.constants.DTYPES
        if getattr(feed, name) is not None
    ]
    return FeedFiles("The gtfs_kit.Feed", "", files, given=feed)


def _ids_meant(numbers: "pd.Series[Any]", ids: "pd.Series[str]") -> "pd.Series[str]":
    """Undo gtfs-kit's reading of route 03 in transfers.txt as 3.

    A number that could be either of two ids names both, so that its row gets a warning.
    """
    ids = ids.dropna().astype(str).drop_duplicates()
    ids = ids[ids.str.fullmatch(r"\d+(\.\d+)?")]
    spelt = ids.groupby(ids.map(Decimal)).agg(" or ".join).to_dict()
    text = numbers.astype("string")
    return text.map(lambda each: spelt.get(Decimal(each), each), na_action="ignore")


def _as_column(cells: "pd.Series[Any]") -> Column:
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    return Column(codes, as_text(pd.Series(found).astype("string").fillna("").str.strip().tolist()))
