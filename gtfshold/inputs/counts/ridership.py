"""Finding the tables of counts at some paths, and reading each as loads or as transfers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.agency_exports import first_namesakes, match_routes, read_exports
from gtfshold.inputs.counts import periods
from gtfshold.inputs.counts.loads import read_loads
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import SHARED, match_ids, wanted_columns
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File, Paths, as_paths, data_files
from gtfshold.inputs.tables.headings import Wanted, heading_key
from gtfshold.inputs.tables.table import Table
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
    own, order, faults = settings["ridership_columns"], settings["date_order"], Faults()
    wanted, warnings = wanted_columns(USUAL, own, "ridership_columns"), faults.warnings
    if not paths:
        return Ridership()
    files = (each for path in as_paths(paths) for each in data_files(path))
    tables, passed_over = read_exports(files, wanted, settings, faults, _with_counts)
    if not tables:
        raise GtfsholdError(
            "No loads or transfer counts were found in "
            f"{listed(passed_over, most=8) or 'the path'}; give board_alight.txt, stop_visits or a "
            "table of loads or transfers."
        )
    if passed_over:
        warnings.append(f"No counts were read from {listed(passed_over, most=8)}.")
    warnings += _warn_of_absent(tables, own)
    loads: list[pd.DataFrame] = []
    transfers: list[pd.DataFrame] = []
    for table in tables:
        if "from_route" in table:
            column = table["hub" if "hub" in table else "stop_id"]  # An id, a name or a stop.
            by_stop = np.append(hub_of_stop, -1)[match_ids(column, timetable.stops["stop_id"])]
            hub = np.where((named := match_ids(column, *hub_names)) >= 0, named, by_stop)
            transfers.append(counts := _read_transfers(table, timetable, hub, order, faults))
        else:
            loads.append(counts := read_loads(table, timetable, order, faults))
        if "trip_id" not in table and counts.drop(columns="riders").duplicated().any():
            warnings += _warn_of_unread(table, wanted)
    if not sum(map(len, loads + transfers)):
        raise GtfsholdError(
            "None of the counts can be used; mend them, or leave out --ridership to assume the "
            f"riders. {' '.join(warnings)}"
        )
    same = _counted_as(tables, timetable)
    return Ridership(_once_each(loads, same), _once_each(transfers, same), warnings, same)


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


def _with_counts(_: File, table: Table, inside: bool) -> Table | bool:
    """A file that was named must hold counts; one in a folder or an archive need not."""
    has = set(table.columns)
    transfers = {"from_route", "to_route"} <= has and has & {"riders", "riders_per_day"}
    loads = has & {"load", "riders", "boardings"} and has & {"trip_id", "route_id"}
    if transfers or (loads and "from_route" not in has):
        return table
    if inside:
        return False
    raise GtfsholdError(
        f"{table.name} has neither loads (trip_id or route_id, and load) nor transfers "
        f"(hub, from_route, to_route and riders): {table.headings()}. Rename its "
        "columns, or name them under [ridership_columns] in the settings."
    )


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
    counts, checks = periods.read_periods(table, np.ones(len(table), dtype=bool), date_order)
    unknown_hub = (hub < 0) & ~table[place].blank()
    usable = periods.usable_rows(
        table,
        faults,
        (unknown_hub, "unknown hub, not a hub_id, hub_name or stop_id", place),
        (from_route < 0, "unknown route in from_route", "from_route"),
        (to_route < 0, "unknown route in to_route", "to_route"),
        *checks,
        (periods.is_no_count(riders), "the count is not a number from 0 to 5,000", counted),
    )
    day = periods.same_day(table["service_date"], date_order)
    counts = counts.assign(hub=hub, from_route=from_route, to_route=to_route)
    counts = counts.assign(per_day=per_day, riders=riders, occasion=day)
    if per_day:
        faults.note(table, usable & counts["day_type"].isna().to_numpy(), _NO_DAY_TYPE)
    return periods.by_day_type(counts[usable])
