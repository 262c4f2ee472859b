"""Sorting the files at some paths by kind, and recognising the columns of each vendor's export."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gtfshold.arrays import Bools
from gtfshold.errors import ColumnsError, GtfsholdError
from gtfshold.inputs.agency_exports import read_exports
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.realtime.position_log import (
    LOG_COLUMNS,
    PositionLog,
    has_position_headings,
    is_position_log,
)
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import SHARED, wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.observed.records import lost_seconds
from gtfshold.wording import suggestion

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
_KEYS_OF = {key: {key, *map(heading_key, names)} for key, names in UNCLEAR.items()}


def settled(table: Table, named: Iterable[str]) -> Table:
    """Take plain times as actual, unless other columns are that.

    Beside an actual time for the same event, a plain one is scheduled. Beside any other it could
    be either, and stays as ``arrival`` or ``departure`` until the feed can tell.

    ``named`` are the headings that the settings give, whose columns are spoken for.
    """
    columns = dict(table.columns)
    taken = set(map(heading_key, named))
    unclear = {key: columns.pop(key) for key in UNCLEAR if key in columns}
    unclear = {key: own for key, own in unclear.items() if not taken & _KEYS_OF[key]}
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


def read_tables(
    files: Iterable[tuple[File, bool]],
    playback: Playback,
    settings: Settings,
    timezone: str,
    faults: Faults,
) -> tuple[list[Table], list[str]]:
    """Give the tables of observed times, and name the other files. Logs go to the playback."""
    own = settings["observed_columns"]
    wanted = {**wanted_columns(USUAL, own, "observed_columns"), **UNCLEAR}

    def take(file: File, plain: Table, inside: bool) -> Table | bool:
        at_stops = any(name in plain for name in (*ACTUAL, "arrival", "departure", "event"))
        if not at_stops and has_position_headings(plain.header):
            log = read_table(file, LOG_COLUMNS, Decoder(settings["encoding"]))
            if is_position_log(log):
                playback.add_log(_position_log(log, timezone, settings["date_order"], faults))
                return True
        return _with_observed_times(settled(plain, own.values()), own, inside)

    return read_exports(files, wanted | dict.fromkeys(DOORS.values(), ()), settings, faults, take)


def _with_observed_times(table: Table, own: dict[str, str], inside: bool) -> Table | bool:
    """A file that was named must hold them; one in a folder or an archive need not."""
    is_timetable = Path(table.name).name == "stop_times.txt"
    timed = any(column in table for column in (*ACTUAL, *DELAYS))
    usable = timed and ("trip_id" in table or ("route_id" in table and "vehicle" in table))
    if inside:
        return table if usable and not is_timetable else False
    for key in (key for key in own if key not in table):
        hint = suggestion(own[key], table.header) or f" ({table.headings()})"
        raise ColumnsError(
            f"{table.name} has no column '{own[key]}', which the settings' [observed_columns] "
            f"gives for {key}.{hint}"
        )
    if not usable:
        raise ColumnsError(
            f"{table.name} needs a column of trips and one of actual times, but "
            f"{table.headings()}. Rename them trip_id and actual_time, or name them under "
            "[observed_columns] in the settings."
        )
    if is_timetable:
        raise GtfsholdError(f"{table.name} is a timetable; give the times that buses really kept.")
    return table


def _position_log(table: Table, timezone: str, date_order: str, faults: Faults) -> PositionLog:
    faults.check_shape(table)
    log = PositionLog(table, timezone, date_order)
    for cause, rows in log.untimed.items():
        faults.set_aside(
            table, rows, cause, "time" if "time" in table else "polled", leniently=True
        )
    if len(table) and not len(log.times_s):
        raise GtfsholdError(
            f"{faults.warnings[-1]} Write the times like 2026-03-03 07:47:00, or as POSIX times."
        )
    faults.warnings += lost_seconds(table.name, log.fixed_s)
    return log
