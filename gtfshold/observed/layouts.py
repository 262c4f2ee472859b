"""Sorting the files at some paths by kind, and recognising the columns of each vendor's export."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gtfshold.arrays import Bools
from gtfshold.errors import ColumnsError, GtfsholdError
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.realtime.position_log import (
    LOG_COLUMNS,
    PositionLog,
    has_position_headings,
    is_position_log,
)
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import SHARED, check_own_columns, wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.inputs.trips_performed import TIDES, read_performed, with_scheduled_trips
from gtfshold.observed.records import lost_seconds
from gtfshold.progress import Progress
from gtfshold.wording import listed

EVENTS = ("arrival", "departure")
ACTUAL = ("actual_arrival", "actual_departure", "actual")
DELAYS = ("arrival_delay", "departure_delay", "delay_s", "delay_min")
_ARRIVAL, _DEPARTURE = "arrival arrive arr", "departure depart dep leave"
DOORS = {"arrival": "door_open", "departure": "door_close"}  # For rows with no other time.
# As databases write them, and Excel in some of its languages.
_YES = r"^(true|t|yes|y|1|1\.0|-1|vrai|wahr|verdadero|vero|waar)$"
_NO = r"^(false|f|no|n|0|0\.0|faux|falsch|falso|onwaar)$"
_ACTUAL, _SCHEDULED = "actual act observed", "schedule scheduled sched sch planned aimed"


def _spellings(kinds: str, events: str) -> str:
    return " ".join(
        f"{kind}_{event}_time {kind}_{event} {event}_{kind} {event}_time_{kind}"
        for kind in kinds.split()
        for event in events.split()
    )


USUAL = SHARED | {
    "vehicle": "vehicle_id vehicle vehicle_number bus bus_number block_id block block_abbr",
    "actual_arrival": f"{_spellings(_ACTUAL, _ARRIVAL)} arrive_time arrived door_open",
    "actual_departure": f"{_spellings(_ACTUAL, _DEPARTURE)} depart_time leave_time departed "
    "door_close",
    "actual": "actual_time act_time observed_time observed",
    "actual_date": "observed_date",
    "event": "event_type",
    "is_arrival": "",
    "scheduled_arrival": _spellings(_SCHEDULED, _ARRIVAL),
    "scheduled_departure": _spellings(_SCHEDULED, _DEPARTURE),
    "scheduled": "scheduled_time schedule_time sched_time sched planned_time planned stop_time "
    "scheduled_passing_time",
    "scheduled_date": "schedule_date sched_date",
    "delay_s": "delay_seconds delay_sec lateness_s sched_adherence_secs",
    "delay_min": "delay_minutes minutes_late lateness_min",
    "arrival_delay": "arrival_delay_s",
    "departure_delay": "departure_delay_s",
    "status": "schedule_relationship",
}
# Headings that do not say whether a time is actual or scheduled, or what a delay is counted in.
UNCLEAR = {
    "arrival": ["arrival_time"],
    "departure": ["departure_time"],
    "time": ["event_time", "timestamp"],
    "delay": [],
}


def settled(table: Table, named: set[str]) -> Table:
    """Take plain times as actual, unless other columns are that.

    Beside an actual time for the same event, a plain one is scheduled. Beside any other it could
    be either, and stays as ``arrival`` or ``departure`` until the feed can tell.

    ``named`` are the keys that the settings give headings for, whose columns are spoken for.
    """
    columns = dict(table.columns)
    taken = [columns[key] for key in named if key in columns]
    unclear = {key: columns.pop(key) for key in UNCLEAR if key in columns}
    unclear = {key: own for key, own in unclear.items() if not any(own is other for other in taken)}
    has_actual = any(key in columns for key in ACTUAL)
    for event in (event for event in EVENTS if event in unclear):
        if not has_actual:
            columns[f"actual_{event}"] = unclear[event]
        elif f"actual_{event}" not in columns:
            columns[event] = unclear[event]
        elif "scheduled" not in columns:
            columns.setdefault(f"scheduled_{event}", unclear[event])
    if "time" in unclear and not has_actual:
        columns["actual"] = unclear["time"]
    if "delay" in unclear and not any(key in columns for key in DELAYS):
        columns["delay_s"] = unclear["delay"]
        sizes = np.abs(unclear["delay"].convert(values.numbers))
        sizes = sizes[sizes > 0]
        alone = not any(key in columns for key in ACTUAL)
        if alone and len(sizes) >= 30 and np.quantile(sizes, 0.9) < 30:
            raise ColumnsError(
                f"{table.name}: the delays are too small to be seconds, but their heading gives no "
                "unit; rename it delay_min or delay_s."
            )
    return replace(table, columns=columns)


def may_be(table: Table, event: str) -> Bools:
    """Mark the rows that neither ``event`` nor ``is_arrival`` gives to the other event."""
    other, flag = ("^d", _NO) if event == "arrival" else ("^a", _YES)
    return np.asarray(~(table["event"].matches(other) | table["is_arrival"].matches(flag)))


class Sources:
    """Reads the tables of observed times, and hands snapshots and positions to a playback.

    Attributes:
        unusable: How many rows could not be handed on, by cause.
    """

    def __init__(
        self, playback: Playback, settings: Settings, timezone: str, faults: Faults
    ) -> None:
        self._playback, self._timezone, self._faults = playback, timezone, faults
        self._own, self._date_order = settings["observed_columns"], settings["date_order"]
        self._wanted = {**wanted_columns(USUAL, self._own, "observed_columns"), **UNCLEAR, **TIDES}
        self._wanted |= dict.fromkeys(DOORS.values(), ())
        self._decoder = Decoder(settings["encoding"], faults.warnings)
        self._performed: list[Table] = []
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
            raise ColumnsError(
                f"No observed times were found in {listed(passed_over or map(str, paths), most=8)}"
                "; give TIDES stop_visits, an AVL export, or GTFS-Realtime TripUpdates or "
                "VehiclePositions."
            )
        if passed_over:
            self._faults.warnings.append(
                f"No observed times were read from {listed(passed_over, most=8)}."
            )
        tables, self._tables = self._tables, []
        return with_scheduled_trips(list(filter(len, tables)), self._performed, self._date_order)

    def _take(self, file: File, inside: bool) -> bool:
        """Use a file if it can be. One that was named, and not found ``inside`` a path, must be."""
        is_timetable = Path(file.name).name == "stop_times.txt"
        if inside and (is_timetable or not file.read(1)):
            return False
        plain = read_table(file, self._wanted, self._decoder)
        if (trips := read_performed(file, plain.header, self._decoder)) is not None:
            self._performed.append(trips)
        if trips is not None or self._take_log(file, plain):
            return True
        table = settled(plain, set(self._own))
        if not inside:
            check_own_columns(table, self._own, "observed_columns")
        timed = any(column in table for column in (*ACTUAL, *DELAYS))
        if not (timed and ("trip_id" in table or ("route_id" in table and "vehicle" in table))):
            if inside:
                return False
            raise ColumnsError(
                f"{table.name} needs a column of trips and one of actual times, but "
                f"{table.headings()}. Rename them trip_id and actual_time, or name them under "
                "[observed_columns] in the settings."
            )
        if is_timetable:
            raise GtfsholdError(
                f"{table.name} is a timetable; give the times that buses really kept."
            )
        self._check_shape(table)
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
        self._check_shape(table)
        log = PositionLog(table, self._timezone, self._date_order)
        column = "time" if "time" in table else "polled"
        for cause, rows in log.untimed.items():
            self._faults.note(table, rows, f"set aside: {cause}", column)
            self.unusable[cause] += len(rows)
        if len(table) and not len(log.times_s):
            raise GtfsholdError(
                f"{self._faults.warnings[-1]} Write the times like 2026-03-03 07:47:00, or as "
                "POSIX times."
            )
        self._faults.warnings += lost_seconds(table.name, log.fixed_s)
        self._playback.add_log(log)
        return True

    def _check_shape(self, table: Table) -> None:
        self._faults.check_shape(table)
        self.unusable["more values than the header has columns"] += len(table.too_long)
