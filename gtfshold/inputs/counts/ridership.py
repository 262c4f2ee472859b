"""Finding the tables of counts at some paths, and reading each as loads or as transfers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.counts.loads import read_loads
from gtfshold.inputs.counts.periods import is_no_count, read_periods, same_day, usable_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.feed_rows import first_namesakes, match_routes
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import SHARED, match_ids, wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import Paths, as_paths, data_files
from gtfshold.inputs.tables.headings import Wanted, heading_key
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.inputs.trips_performed import TIDES, read_performed, with_scheduled_trips
from gtfshold.wording import listed, suggestion

USUAL = SHARED | {
    "day_type": "day_of_week dow day days weekday service_day service_type schedule_type",
    "trip_id_performed": "",
    "order": "trip_stop_sequence",
    "load": "departure_load load_count load onboard onboard_riders riders_on_board passenger_load "
    "average_load avg_load mean_load max_load peak_load occupancy",
    "load_type": "",
    "record_use": "",
    "boardings": "boarding_1 ons",
    "alightings": "alighting_1 offs",
    "boardings_2": "boarding_2",
    "alightings_2": "alighting_2",
    "hub": "hub_id hub_name station transfer_point",
    "from_route": "from_route_id from_line feeder feeder_route",
    "to_route": "to_route_id to_line",
    "riders": "transfers transfer_riders riders passengers count",
    "riders_per_day": "transfers_per_day daily_transfers daily_riders",
    "from": "from_time start_time time_from band_start start",
    "until": "until_time end_time to_time time_to band_end end to",
    "time_band": "band period",
}
_NO_DAY_TYPE = (
    "with a day's total but no day type, used for weekdays, Saturdays and Sundays alike; add a "
    "column day_type that says weekday, Saturday or Sunday"
)


@dataclass
class Ridership:
    """Counts as read. A code of -1 leaves a column open. No table is empty.

    Each row is one observation, so rows for the same thing are to be averaged.

    Attributes:
        loads: ``trip``, ``row``, ``route``, ``direction``, ``stop``, ``from_s``, ``until_s``,
            ``day_type`` (open for a count by trip) and ``riders``, the load on leaving.
        transfers: ``hub``, ``from_route``, ``to_route``, ``from_s``, ``until_s``, ``day_type``,
            ``riders``, and ``per_day``: the riders are a day's total, not each connection's.
        counted_as: For a route that has several ids and was counted by its name, the one code
            that stands for each of the others in these tables.
    """

    loads: list[pd.DataFrame] = field(default_factory=list)
    transfers: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counted_as: dict[int, int] = field(default_factory=dict)


def read_ridership(
    paths: Paths | None,
    timetable: Timetable,
    hub_names: tuple[list[str], list[str]],
    hub_of_stop: Ints,
    settings: Settings,
) -> Ridership:
    """Read every table of loads or transfers at some paths."""
    wanted = {**TIDES, **wanted_columns(USUAL, settings["ridership_columns"], "ridership_columns")}
    found = Ridership()
    if not paths:
        return found
    faults = Faults(found.warnings)
    tables = _tables_of_counts(paths, wanted, settings, found.warnings)
    found.warnings += _warn_of_absent(tables, settings["ridership_columns"])
    for table in tables:
        faults.check_shape(table)
        if _has_transfers(table):
            column = table["hub" if "hub" in table else "stop_id"]  # An id, a name or a stop.
            by_stop = np.append(hub_of_stop, -1)[match_ids(column, timetable.stops["stop_id"])]
            hub = np.where((named := match_ids(column, *hub_names)) >= 0, named, by_stop)
            counts = _read_transfers(table, timetable, hub, settings["date_order"], faults)
            found.transfers.append(counts)
        else:
            counts = read_loads(table, timetable, settings["date_order"], faults)
            found.loads.append(counts)
        if "trip_id" not in table and counts.drop(columns="riders").duplicated().any():
            found.warnings += _warn_of_unread(table, wanted)
    if not sum(map(len, [*found.loads, *found.transfers])):
        raise GtfsholdError(
            "None of the counts can be used; mend them, or leave out --ridership to assume the "
            f"riders. {' '.join(found.warnings)}"
        )
    same = _counted_as(tables, timetable)
    loads, transfers = _once_each(found.loads, same), _once_each(found.transfers, same)
    return Ridership(loads, transfers, found.warnings, same)


def _counted_as(tables: list[Table], timetable: Timetable) -> dict[int, int]:
    columns = [table[name] for table in tables for name in ("route_id", "from_route", "to_route")]
    matched = (match_routes(column, timetable) for column in columns)
    by_name = {code for route, named in matched for code in route[named].tolist()}
    firsts = enumerate(first_namesakes(timetable).tolist())
    return {route: first for route, first in firsts if first in by_name and route != first}


def _once_each(frames: list[pd.DataFrame], same: dict[int, int]) -> list[pd.DataFrame]:
    """Average what was counted on one date, so that exports that overlap give it no more weight."""
    if not sum(map(len, frames)):
        return []
    counts = pd.concat(frames, ignore_index=True)
    counts = counts.replace({column: same for column in counts if str(column).endswith("route")})
    dated = counts["occasion"] != 0
    keys = [column for column in counts if column != "riders"]
    once = counts[dated].groupby(keys, as_index=False).mean()
    return [pd.concat([counts[~dated], once], ignore_index=True).drop(columns="occasion")]


def _tables_of_counts(
    paths: Paths, wanted: Wanted, settings: Settings, warnings: list[str]
) -> list[Table]:
    """A file that was named must hold counts; one in a folder or an archive need not."""
    decoder = Decoder(settings["encoding"], warnings)
    tables, performed, passed_over = [], [], []
    for file, inside in (each for path in as_paths(paths) for each in data_files(path)):
        table = read_table(file, wanted, decoder)
        if (trips := read_performed(file, table.header, decoder)) is not None:
            performed.append(trips)
        elif _has_transfers(table) or _has_loads(table):
            tables.append(table)
        elif inside:
            passed_over.append(file.name)
        else:
            raise GtfsholdError(
                f"{table.name} has neither loads (trip_id or route_id, and load) nor transfers "
                f"(hub, from_route, to_route and riders): {table.headings()}. Rename its "
                "columns, or name them under [ridership_columns] in the settings."
            )
    if not tables:
        raise GtfsholdError(
            "No loads or transfer counts were found in "
            f"{listed(passed_over, most=8) or 'the path'}; give board_alight.txt, stop_visits or a "
            "table of loads or transfers."
        )
    if passed_over:
        warnings.append(f"No counts were read from {listed(passed_over, most=8)}.")
    return with_scheduled_trips(tables, performed, settings["date_order"])


def _has_transfers(table: Table) -> bool:
    """Tell a table of riders changing from one route to another."""
    counted = "riders" in table or "riders_per_day" in table
    return counted and "from_route" in table and "to_route" in table


def _has_loads(table: Table) -> bool:
    """Tell a table of riders on board, or getting on and off."""
    counted = "load" in table or "riders" in table or "boardings" in table
    return counted and ("trip_id" in table or "route_id" in table) and "from_route" not in table


def _warn_of_absent(tables: list[Table], own: dict[str, str]) -> list[str]:
    """Warn of the settings' headings that no file has. They may be meant for another analysis."""
    headings = [heading for table in tables for heading in table.header]
    return [
        f"No file of counts has the column '{heading}', which the settings' [ridership_columns] "
        f"gives for {key}.{suggestion(heading, headings)}"
        for key, heading in own.items()
        if not any(key in table for table in tables)
    ]


def _warn_of_unread(table: Table, wanted: Wanted) -> list[str]:
    """Warn that a column which is not read may be all that sets some rows apart."""
    known = {heading_key(name) for names in wanted.values() for name in names}
    unread = [name for name in table.header if name and heading_key(name) not in known]
    if not unread:
        return []
    return [
        f"{table.name}: rows that differ only in {listed(unread, 'or', 6)} were averaged, as no "
        "such column is read. Give times of day as from and until, and days as day_type."
    ]


def _read_transfers(
    table: Table, timetable: Timetable, hub: Ints, date_order: str, faults: Faults
) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Ridership.transfers`` and ``occasion``."""
    for row in np.flatnonzero(table["riders_per_day"].matches(r"^[1-9]\d{0,2},\d{3}$"))[:1]:
        text = table["riders_per_day"].at(row)
        raise table.error(row, f"'{text}' could be thousands or decimals; write it as 1200 or 1.2.")
    place = "hub" if "hub" in table else "stop_id"
    per_day = "riders" not in table
    counted = "riders_per_day" if per_day else "riders"
    from_route, to_route = (
        match_routes(table[c], timetable)[0] for c in ("from_route", "to_route")
    )
    riders = table[counted].convert(values.numbers)
    periods = read_periods(table, np.ones(len(table), dtype=bool), date_order)
    unknown_hub = (hub < 0) & ~table[place].blank()
    usable = usable_rows(
        table,
        faults,
        (unknown_hub, "unknown hub, not a hub_id, hub_name or stop_id", place),
        (from_route < 0, "unknown route in from_route", "from_route"),
        (to_route < 0, "unknown route in to_route", "to_route"),
        *periods.checks,
        (is_no_count(riders), "the count is not a number from 0 to 5,000", counted),
    )
    day = same_day(table["service_date"], date_order)
    counts = pd.DataFrame({"hub": hub, "from_route": from_route, "to_route": to_route})
    counts = counts.assign(per_day=per_day, riders=riders, occasion=day)
    if per_day:
        faults.note(table, usable & periods.unsaid, _NO_DAY_TYPE)
    return periods.spread(counts[usable])
