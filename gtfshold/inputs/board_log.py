"""The board's log, an SQLite file: its format, and what it tells. docs/board.md has its columns.

Rows are only ever added. Each gives all that is then known of one connection for which riders were
entered, so the last is how it ended. Nothing in it names a driver or a vehicle.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.addresses import refuse_address

LOG_NAME = "board-log.sqlite"
FORMAT = "gtfshold board log"
FORMAT_VERSION = 1

_TABLES = (
    "CREATE TABLE about (format TEXT NOT NULL, format_version INTEGER NOT NULL)",
    f"INSERT INTO about VALUES ('{FORMAT}', {FORMAT_VERSION})",
    """CREATE TABLE entries (
        time_s INTEGER NOT NULL, service_date TEXT NOT NULL, hub_id TEXT NOT NULL,
        to_trip_id TEXT NOT NULL, route TEXT NOT NULL, due_s INTEGER NOT NULL,
        from_trip_id TEXT NOT NULL, from_route TEXT NOT NULL, from_due_s INTEGER NOT NULL,
        connection TEXT NOT NULL, riders INTEGER, action TEXT NOT NULL, firm INTEGER NOT NULL,
        hold_until_s INTEGER, left_s INTEGER, door_s INTEGER)""",
)
_BOARD_WAITS_S, _OTHERS_WAIT_S = 0.25, 10  # For a lock. A tap must not hang on the log.
_NOT_A_LOG = "is not a board's log; give another file with --log."
_ON_THE_DOT_S = 30  # Live data can put a departure this much too early, between two reports.


class LogEntry(NamedTuple):
    """One row. Times are POSIX.

    Attributes:
        riders: None if the entry was undone.
        action, firm: The advice for these riders, and whether it was an order or a forecast.
        left_s, door_s: When the bus was seen to leave, and when the feeder was seen to be in, with
            the walk added.
    """

    time_s: int
    service_date: str
    hub_id: str
    to_trip_id: str
    route: str
    due_s: int
    from_trip_id: str
    from_route: str
    from_due_s: int
    connection: str
    riders: int | None
    action: str
    firm: bool
    hold_until_s: int | None
    left_s: int | None
    door_s: int | None

    @property
    def buses(self) -> tuple[object, ...]:
        """Name the connection by its two buses, as a new analysis may give it another id."""
        leaving = self.hub_id, self.to_trip_id, self.due_s
        return *leaving, self.from_trip_id, self.from_route, self.from_due_s


class LoggedCall(NamedTuple):
    """The riders called in for one connection, and what became of them.

    Attributes:
        held_until_s: When the hold that was ordered for them ended, or None if there was none.
    """

    service_date: str
    hub_id: str
    to_trip_id: str
    from_trip_id: str
    due_s: int
    riders: int
    held_until_s: int | None
    left_s: int | None
    door_s: int | None

    @property
    def made(self) -> bool | None:
        """Whether they were at the door before it left; None unless both buses were seen."""
        if self.left_s is None or self.door_s is None:
            return None
        return self.door_s <= self.left_s + _ON_THE_DOT_S


class CallCounts(NamedTuple):
    """Holds are counted by the bus that waits. Riders are *saved* if they needed its hold."""

    riders_called: int = 0
    holds_advised: int = 0
    holds_kept: int = 0
    holds_broken: int = 0
    holds_unseen: int = 0
    riders_saved: int = 0
    riders_made_anyway: int = 0
    riders_left: int = 0
    riders_unseen: int = 0


def append_entries(path: Path, entries: Sequence[LogEntry]) -> None:
    """Put rows on the disk, all or none, starting the log if there is none."""
    with _opened(path, _BOARD_WAITS_S) as log:
        log.execute("PRAGMA synchronous = FULL")
        log.execute("BEGIN IMMEDIATE")
        if not _is_started(log, path):
            for statement in _TABLES:
                log.execute(statement)
        log.executemany(
            f"INSERT INTO entries VALUES ({', '.join('?' * len(LogEntry._fields))})", entries
        )
        log.execute("COMMIT")


def read_entries(path: Path, due_from_s: int = 0, *, patient: bool = True) -> list[LogEntry]:
    """Give the rows in the order written, of the buses due to leave from a POSIX time on."""
    refuse_address(path)
    if not path.is_file():
        raise GtfsholdError(
            f"There is no board's log at {path}; a live board keeps it as {LOG_NAME} in the "
            "analysis folder."
        )
    query = f"SELECT {', '.join(LogEntry._fields)} FROM entries WHERE due_s >= ? ORDER BY rowid"
    with _opened(path, _OTHERS_WAIT_S if patient else _BOARD_WAITS_S) as log:
        rows = log.execute(query, [due_from_s]) if _is_started(log, path) else []
        return list(map(LogEntry._make, rows))


def read_calls(path: Path) -> list[LoggedCall]:
    """Give the connections that had riders in the end, so leaving out what was undone."""
    stories = defaultdict(list)
    for entry in read_entries(Path(path)):
        stories[entry.buses].append(entry)
    return [_call(story) for story in stories.values() if story[-1].riders]


def count_calls(calls: Iterable[LoggedCall]) -> CallCounts:
    """Add up the riders and the holds. A bus that held for two feeders must keep both holds."""
    counts: Counter[str] = Counter()
    holds = defaultdict(set)
    for call in calls:
        counts["riders_called"] += call.riders
        counts[_riders_outcome(call)] += call.riders
        if call.held_until_s:
            holds[call.hub_id, call.to_trip_id, call.due_s].add(_hold_outcome(call))
    for outcomes in holds.values():
        worst = min(outcomes, key=("holds_broken", "holds_unseen", "holds_kept").index)
        counts.update(["holds_advised", worst])
    return CallCounts(**counts)


def _call(story: list[LogEntry]) -> LoggedCall:
    """A hold that rested on too many riders, or was over before the bus was due, is no hold."""
    last, until_s = story[-1], None
    for entry in story:
        if not entry.riders:
            until_s = None
        elif entry.action == "hold" and entry.firm and entry.riders <= (last.riders or 0):
            until_s = entry.hold_until_s
        elif entry.action == "go" and until_s is not None and entry.left_s is None:
            until_s = min(until_s, entry.time_s) if entry.time_s > entry.due_s else None
    names = last.service_date, last.hub_id, last.to_trip_id, last.from_trip_id
    return LoggedCall(*names, last.due_s, last.riders or 0, until_s, last.left_s, last.door_s)


def _riders_outcome(call: LoggedCall) -> str:
    if call.made is None:
        return "riders_unseen"
    if not call.made:
        return "riders_left"
    needed_it = call.held_until_s and (call.door_s or 0) > call.due_s
    return "riders_saved" if needed_it else "riders_made_anyway"


def _hold_outcome(call: LoggedCall) -> str:
    if call.left_s is None:
        return "holds_unseen"
    kept = call.made or call.left_s >= (call.held_until_s or 0) - _ON_THE_DOT_S
    return "holds_kept" if kept else "holds_broken"


@contextmanager
def _opened(path: Path, wait_s: float) -> Iterator[sqlite3.Connection]:
    """Open it for each use, so that between uses it is one whole file that may be copied."""
    try:
        with closing(sqlite3.connect(path, timeout=wait_s, isolation_level=None)) as log:
            yield log
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
            raise GtfsholdError(f"{path} {_NOT_A_LOG}") from None
        raise GtfsholdError(
            f"The log {path} cannot be used ({error}); close any program that has it open, check "
            "its folder and the disk, or give another with --log."
        ) from None


def _is_started(log: sqlite3.Connection, path: Path) -> bool:
    """Tell a log from an empty file, and stop at anything else."""
    if not (tables := {name for (name,) in log.execute("SELECT name FROM sqlite_master")}):
        return False
    about = log.execute("SELECT * FROM about").fetchone() if "about" in tables else None
    if not about or about[0] != FORMAT:
        raise GtfsholdError(f"{path} {_NOT_A_LOG}")
    check_format(path, about[1], FORMAT_VERSION)
    return True
