"""Sorting the files at some paths into tables of observed times, snapshots, and the rest."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.realtime.position_log import (
    LOG_COLUMNS,
    PositionLog,
    has_position_headings,
    is_position_log,
)
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables.columns import check_own_columns, wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.inputs.trips_performed import TripsPerformed
from gtfshold.lateness.headings import ACTUAL, UNCLEAR, USUAL, has_times, settled
from gtfshold.progress import Progress
from gtfshold.wording import listed


class Sources:
    """Reads the tables of observed times, and hands snapshots and positions to a playback.

    Attributes:
        unusable: How many rows of position logs could not be handed on, by cause.
    """

    def __init__(
        self, playback: Playback, settings: Settings, timezone: str, faults: Faults
    ) -> None:
        self._playback, self._timezone, self._faults = playback, timezone, faults
        self._own, self._date_order = settings["observed_columns"], settings["date_order"]
        self._wanted = {**wanted_columns(USUAL, self._own, "observed_columns"), **UNCLEAR}
        self._decoder = Decoder(settings["encoding"], faults.warnings)
        self._performed = TripsPerformed(self._date_order)
        self._tables: list[Table] = []
        self.unusable: Counter[str] = Counter()

    def read(self, paths: Sequence[Path], progress: Progress) -> list[Table]:
        """Give the tables. Stop if there are neither any nor snapshots."""
        passed_over = []
        for path in paths:
            progress(f"Reading {path}")
            for file, inside in self._playback.other_files(path):
                if inside:
                    progress(f"Reading {file.name}")
                if not self._take(file, inside):
                    passed_over.append(file.name)
        if not self._playback:
            passed_over += self._playback.unread
        if not self._tables and not self._playback:
            raise GtfsholdError(
                f"No observed times were found in {listed(passed_over or map(str, paths), most=8)}"
                "; give TIDES stop_visits, an AVL export, or GTFS-Realtime TripUpdates or "
                "VehiclePositions."
            )
        if passed_over:
            self._faults.warnings.append(
                f"No observed times were read from {listed(passed_over, most=8)}."
            )
        tables, self._tables = self._tables, []
        return list(map(self._performed.scheduled, tables))

    def _take(self, file: File, inside: bool) -> bool:
        """Use a file if it can be. One that was named, and not found ``inside`` a path, must be."""
        is_timetable = Path(file.name).name == "stop_times.txt"
        if inside and (is_timetable or not file.read(1)):
            return False
        plain = read_table(file, self._wanted, self._decoder)
        if self._take_log(file, plain) or self._performed.take(file, self._decoder):
            return True
        table = settled(plain, set(self._own))
        if not inside:
            check_own_columns(table, self._own, "observed_columns")
            _check_has_times(table)
        if not has_times(table):
            return False
        if is_timetable:
            raise GtfsholdError(
                f"{table.name} is a timetable; give the times that buses really kept."
            )
        self._faults.check_shape(table)
        self._tables.append(table)
        return True

    def _take_log(self, file: File, plain: Table) -> bool:
        """Hand on a table of positions. One that names actual times at stops is not that."""
        at_stops = any(name in plain for name in (*ACTUAL, "arrival", "departure", "event"))
        if at_stops or not has_position_headings(plain.header):
            return False
        table = read_table(file, LOG_COLUMNS, self._decoder)
        if not is_position_log(table):
            return False
        self._faults.check_shape(table)
        log = PositionLog(table, self._timezone, self._date_order)
        cause, column = "no readable date and time", "time" if "time" in table else "polled"
        self._faults.note(table, log.untimed, f"set aside: {cause}", column)
        if len(table) and not len(log.times_s):
            raise GtfsholdError(
                f"{self._faults.warnings[-1]} Write the times like 2026-03-03 07:47:00, or as "
                "POSIX times."
            )
        self.unusable[cause] += len(log.untimed)
        self.unusable["more values than the header has columns"] += len(table.too_long)
        self._playback.add_log(log)
        return True


def _check_has_times(table: Table) -> None:
    if not has_times(table):
        raise GtfsholdError(
            f"{table.name} needs a column of trips and one of actual times, but "
            f"{table.headings()}. Rename them trip_id and actual_time, or name them under "
            "[observed_columns] in the settings."
        )
