"""The snapshots at some paths in time order, with only a few in memory at once."""

import heapq
import io
import math
import tempfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, Self

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.realtime import recording
from gtfshold.inputs.realtime.messages import (
    Snapshot,
    opens_like_snapshot,
    parse_snapshot,
    snapshot_time_s,
)
from gtfshold.inputs.realtime.position_log import LOG_COLUMNS, PositionLog, is_position_log
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File, data_files, is_clutter
from gtfshold.inputs.tables.table import read_table
from gtfshold.wording import listed

_SUFFIXES = (".pb", ".pbf", ".bin", ".pb.gz")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx")
_NOTES = (".json", ".log", ".md", ".bat", ".cmd", ".ps1", ".sh")


class _Piece(NamedTuple):
    """Snapshots that are stored together, and how to read those between two moments in order."""

    first_s: int
    last_s: int
    read: Callable[[float, float], Iterator[Snapshot]]


class Playback(ExitStack):
    """An index of snapshots, which can be played any number of times. Close it when done.

    Attributes:
        unread: The files that should have been snapshots, but were damaged or had no time.
    """

    def __init__(self) -> None:
        super().__init__()
        self.unread: list[str] = []
        self._pieces: list[_Piece] = []
        self._spool: IO[bytes] | None = None

    @classmethod
    def of(cls, paths: Sequence[Path], timezone: str, date_order: str = "") -> Self:
        """Index recordings, files, folders, archives and logs. ``timezone`` is the feed's."""
        playback = cls()
        for path in paths:
            for file, inside in playback.other_files(path):
                may_be_table = not inside or file.name.lower().endswith(_TABLE_SUFFIXES)
                if may_be_table and file.read(1):
                    table = read_table(file, LOG_COLUMNS, Decoder())
                    if is_position_log(table):
                        playback.add_log(PositionLog(table, timezone, date_order))
        if not playback:
            raise GtfsholdError(
                f"No GTFS-Realtime snapshots were found in {listed(map(str, paths), most=8)}; give "
                "a folder from gtfshold record, an archive of snapshots or a log of positions."
            )
        return playback

    def __bool__(self) -> bool:
        return bool(self._pieces)

    @property
    def span_s(self) -> tuple[int, int]:
        """The times of the first and the last snapshot."""
        return min(p.first_s for p in self._pieces), max(p.last_s for p in self._pieces)

    def snapshots(self, from_s: float = -math.inf, until_s: float = math.inf) -> Iterator[Snapshot]:
        """Give the snapshots in time order, each once; if asked, from or until a moment too."""
        wanted = [p for p in self._pieces if p.last_s >= from_s and p.first_s <= until_s]
        given: deque[tuple[int, int | None]] = deque(maxlen=100)  # Copies come one after another.
        for snapshot in _merged(wanted, from_s, until_s):
            if snapshot.digest is None or (snapshot.time_s, snapshot.digest) not in given:
                given.append((snapshot.time_s, snapshot.digest))
                yield snapshot

    def other_files(self, path: Path) -> Iterator[tuple[File, bool]]:
        """Index the snapshots at a path, and yield every other file as :func:`data_files` does."""
        files = self._take_recording(path) if recording.is_recording(path) else data_files(path)
        return ((file, inside) for file, inside in files if not self._take(file))

    def _take_recording(self, path: Path) -> Iterator[tuple[File, bool]]:
        """Index a recording's addresses, and yield whatever else has been put beside them."""
        for each in sorted(path.iterdir()):
            if each.is_dir() and each.name.startswith(recording.ADDRESS):
                self._take_address(each)
            elif is_clutter(each.name) or each.name.lower().endswith(_NOTES):
                continue
            elif each.is_file() or any(each.iterdir()):
                yield from ((file, True) for file, _ in data_files(each))

    def _take_address(self, folder: Path) -> None:
        """Loose files come first: one that a recorder takes away meanwhile is then in a pack."""
        for span, loose in recording.files(folder, recording.LOOSE):
            if (data := recording.read_loose(loose)) is not None:
                self._add(span.first_s, self._spooled(data), folder.name)
            elif loose.exists():
                self.unread.append(str(loose))
        for span, pack in recording.files(folder, recording.PACKED):
            self._add_pack(File.at(pack, str(pack)), span, folder.name)

    def _take(self, file: File) -> bool:
        """Index a file if it is a snapshot, or a pack from a recording that was zipped."""
        name = PurePosixPath(file.name)
        if name.suffix == ".xz" and (span := recording.span_of(name.name)):
            self._add_pack(file, span, name.parent.name)
            return True
        named_as_one = file.name.lower().endswith(_SUFFIXES)
        try:
            with file.unpacked() as stream:
                head = stream.read(16)
                if not (named_as_one or opens_like_snapshot(head)):
                    return False
                data = head + stream.read()
                on_disk = isinstance(getattr(stream, "raw", None), io.FileIO)  # And not packed.
        except GtfsholdError:
            if not named_as_one:
                raise
            data, on_disk = b"", False
        span = recording.span_of(name.name)
        if (time_s := snapshot_time_s(data) or (span.first_s if span and data else None)) is None:
            self.unread.append(file.name)
        else:
            load = file.read if on_disk else self._spooled(data)
            self._add(time_s, load, name.parent.name if span else "")
        return True

    def add_log(self, log: PositionLog) -> None:
        """Index a log of positions."""
        if len(log.times_s):
            self._pieces.append(_Piece(int(log.times_s[0]), int(log.times_s[-1]), log.snapshots))

    def _add(self, time_s: int, load: Callable[[], bytes], source: str) -> None:
        def read(from_s: float, until_s: float) -> Iterator[Snapshot]:
            return filter(None, [parse_snapshot(load(), time_s, source)])

        self._pieces.append(_Piece(time_s, time_s, read))

    def _add_pack(self, file: File, span: recording.Span, source: str) -> None:
        """A damaged pack gives what it can, and does not cost the weeks around it."""

        def read(from_s: float, until_s: float) -> Iterator[Snapshot]:
            try:
                for time_s, data in recording.read_pack(file):
                    if from_s <= time_s <= until_s:
                        yield from filter(None, [parse_snapshot(data, time_s, source)])
            except GtfsholdError:
                self.unread = list(dict.fromkeys([*self.unread, file.name]))

        self._pieces.append(_Piece(span.first_s, span.last_s, read))

    def _spooled(self, data: bytes) -> Callable[[], bytes]:
        """Set bytes by in a temporary file, as an archive cannot be read out of its order."""
        spool = self._spool or self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._spool = spool
        start, size = spool.seek(0, io.SEEK_END), spool.write(zlib.compress(data, 1))

        def load() -> bytes:
            spool.seek(start)
            return zlib.decompress(spool.read(size))

        return load


def _merged(pieces: list[_Piece], from_s: float, until_s: float) -> Iterator[Snapshot]:
    """Merge pieces by time, opening each only when its first snapshot is due."""

    def timed(piece: _Piece) -> Iterator[tuple[int, Snapshot | None]]:
        yield piece.first_s, None  # Keeps its place in the merge while it is unopened.
        for snapshot in piece.read(from_s, until_s):
            yield snapshot.time_s, snapshot

    merged = heapq.merge(*map(timed, pieces), key=itemgetter(0))
    return (snapshot for _, snapshot in merged if snapshot is not None)
