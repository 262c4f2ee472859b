"""Reading counted riders: loads (GTFS-ride, TIDES or a plain table) and transfer counts."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, opens_group
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.stop_rows import find_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import NUMBERS, Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.archives import Paths, as_paths, data_files
from gtfshold.inputs.tables.columns import SHARED, match_ids, wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Table, Wanted, heading_key, read_table
from gtfshold.inputs.trips_performed import TripsPerformed
from gtfshold.wording import listed, suggestion

ALL_DAY_S = 10**7
_FULL_BUS = 200
_USUAL = SHARED | {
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


@dataclass
class Ridership:
    """Counts as read. A code of -1 leaves a column open.

    Attributes:
        loads: ``trip``, ``row``, ``route``, ``direction``, ``stop``, ``from_s``, ``until_s``
            and ``riders``, the load on leaving.
        transfers: ``hub``, ``from_route``, ``to_route``, ``from_s``, ``until_s``, ``riders``,
            and ``per_day``: the riders are a day's total, not those of each connection.
    """

    loads: list[pd.DataFrame] = field(default_factory=list)
    transfers: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_ridership(
    paths: Paths | None,
    timetable: Timetable,
    hub_names: tuple[list[str], list[str]],
    hub_of_stop: Ints,
    settings: Settings,
) -> Ridership:
    """Read every table of loads or transfers at some paths."""
    found = Ridership()
    faults = Faults(found.warnings)
    decoder = Decoder(settings["encoding"], found.warnings)
    wanted = wanted_columns(_USUAL, settings["ridership_columns"], "ridership_columns")
    performed, tables, passed_over = TripsPerformed(settings["date_order"]), [], []
    for path in as_paths(paths):
        for file, inside in data_files(path):
            if performed.take(file, decoder):
                continue
            table = read_table(file, wanted, decoder)
            if _has_transfers(table) or _has_loads(table):
                tables.append(table)
            elif inside:
                passed_over.append(file.name)
            else:
                raise GtfsholdError(
                    f"{table.name} has neither loads (trip_id or route_id, and load) nor transfers "
                    f"(hub, from_route, to_route and riders): {table.headings()}. Rename its "
                    "columns, or name them under [ridership_columns] in the settings."
                )
    if paths and not tables:
        raise GtfsholdError(
            "No loads or transfer counts were found in "
            f"{listed(passed_over, most=8) or 'the path'}; give board_alight.txt, stop_visits or a "
            "table of loads or transfers."
        )
    if passed_over:
        found.warnings.append(f"No counts were read from {listed(passed_over, most=8)}.")
    found.warnings += _absent(tables, settings["ridership_columns"])
    for table in tables:
        faults.check_shape(table)
        if _has_transfers(table):
            hub = match_ids(table["hub" if "hub" in table else "stop_id"], *hub_names)
            stop = match_ids(
                table["hub" if "hub" in table else "stop_id"], timetable.stops["stop_id"]
            )
            hub = np.where(hub >= 0, hub, np.append(hub_of_stop, -1)[stop])
            found.transfers.append(counts := _transfers(table, hub, timetable, faults))
        else:
            found.loads.append(counts := _loads(performed.scheduled(table), timetable, faults))
        if "trip_id" not in table and counts.drop(columns="riders").duplicated().any():
            found.warnings += _unread(table, wanted)
    return found


def _absent(tables: list[Table], own: dict[str, str]) -> list[str]:
    """Warn of the settings' headings that no file has. They may be meant for another run's."""
    headings = [heading for table in tables for heading in table.header]
    return [
        f"No file of counts has the column '{heading}', which the settings' [ridership_columns] "
        f"gives for {key}.{suggestion(heading, headings)}"
        for key, heading in own.items()
        if tables and not any(key in table for table in tables)
    ]


def _unread(table: Table, wanted: Wanted) -> list[str]:
    """Warn that a column such as the day type, which is not read, may be all that parts rows."""
    known = {heading_key(name) for names in wanted.values() for name in names}
    unread = [name for name in table.header if name and heading_key(name) not in known]
    return [
        f"{table.name}: rows that differ only in {listed(unread, 'or', 6)} were averaged, as no "
        "such column is read. Give times of day as from and until, and one day type at a time."
    ] * bool(unread)


def _has_transfers(table: Table) -> bool:
    return {"from_route", "to_route"} <= table.columns.keys() and (
        "riders" in table or "riders_per_day" in table
    )


def _has_loads(table: Table) -> bool:
    counted = (
        "load" in table or "riders" in table or {"boardings", "alightings"} <= table.columns.keys()
    )
    return counted and ("trip_id" in table or "route_id" in table) and "from_route" not in table


def _route(table: Table, column: str, timetable: Timetable) -> Ints:
    return match_ids(table[column], timetable.routes["route_id"], timetable.routes["name"])


def _band(table: Table) -> tuple[Ints, Ints, Bools]:
    """Give each row's times of day, and mark those that are unreadable."""
    if "time_band" in table and "from" not in table and len(table):
        parts = pd.Series(table["time_band"].text(), dtype=str).str.partition("-")
        start, end = (values.times(values.as_text(parts[n].str.strip())) for n in (0, 2))
    else:
        start, end = (table[column].convert(values.times) for column in ("from", "until"))
    bad = (start == values.BAD) | (end == values.BAD)
    end = np.where(end < 0, ALL_DAY_S, end + values.DAY_S * (end <= start))
    return np.maximum(start, 0), end, bad


def _kept(table: Table, faults: Faults, *checks: tuple[Bools, str, str]) -> Bools:
    """Set rows aside. Counts often reach beyond a feed, so only losing all of them stops."""
    gone = np.zeros(len(table), dtype=bool)
    already = len(faults.warnings)
    for bad, cause, column in checks:
        faults.note(table, bad & ~gone, f"set aside: {cause}", column)
        gone |= bad
    if gone.all():
        causes = " ".join(faults.warnings[already:]) or "It has no rows."
        raise GtfsholdError(
            f"None of the counts in {table.name} can be used; check that they belong to this feed. "
            f"{causes}"
        )
    return ~gone


def _uncounted(riders: Floats) -> Bools:
    return ~((riders >= 0) & (riders <= NUMBERS["onboard"].most))


def _transfers(table: Table, hub: Ints, timetable: Timetable, faults: Faults) -> pd.DataFrame:
    one, other = (_route(table, column, timetable) for column in ("from_route", "to_route"))
    column, place = (
        ("riders" if "riders" in table else "riders_per_day"),
        ("hub" if "hub" in table else "stop_id"),
    )
    riders = table[column].convert(values.numbers)
    for row, text in enumerate(table["riders_per_day"].text()):
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise table.error(
                row, f"'{text}' could be thousands or decimals; write it as 1200 or 1.2."
            )
    start, end, untimed = _band(table)
    kept = _kept(
        table,
        faults,
        (
            (hub < 0) & ~table[place].blank(),
            "unknown hub, not a hub_id, hub_name or stop_id",
            place,
        ),
        (one < 0, "unknown route in from_route", "from_route"),
        (other < 0, "unknown route in to_route", "to_route"),
        (untimed, "the time band is not two times, such as 06:00 and 09:00", ""),
        (_uncounted(riders), "the count is not a number from 0 to 5,000", column),
    )
    columns = {"hub": hub, "from_route": one, "to_route": other, "from_s": start, "until_s": end}
    frame = pd.DataFrame(columns | {"per_day": column != "riders", "riders": riders})
    return frame[kept]


def _loads(table: Table, timetable: Timetable, faults: Faults) -> pd.DataFrame:
    by_trip = ~table["trip_id"].blank()
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    route = _route(table, "route_id", timetable)
    stop = match_ids(table["stop_id"], *(timetable.stops[c] for c in ("stop_id", "stop_code")))
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    row = find_rows(timetable, trip, sequence, stop, None)
    at_stop = ~table["stop_id"].blank() | (sequence >= 0)
    riders = _departing_load(table, trip, row)
    direction = table["direction"].convert(values.whole_numbers)
    start, end, untimed = _band(table)
    kept = _kept(
        table,
        faults,
        (table["record_use"].convert(values.whole_numbers) == 1, "marked as having no counts", ""),
        (by_trip & (trip < 0), "unknown trip, not in the feed", "trip_id"),
        (~by_trip & (route < 0), "unknown route, not in the feed", "route_id"),
        (at_stop & np.where(by_trip, row < 0, stop < 0), "the trip or feed has no such stop", ""),
        (~by_trip & untimed, "the time band is not two times, such as 06:00 and 09:00", ""),
        (_uncounted(riders), "the load is not a number from 0 to 5,000", ""),
    )
    worded = kept & ~by_trip & ~table["direction"].blank() & ~np.isin(direction, (0, 1))
    faults.note(
        table, worded, "used for both ways, as the direction is not the feed's 0 or 1", "direction"
    )
    faults.note(
        table,
        kept & (riders > _FULL_BUS),
        "with more riders than a bus holds; a load is those on board at once, not a day's total",
    )
    frame = pd.DataFrame(
        {
            "trip": trip,
            "row": row,
            "route": np.where(by_trip, -1, route),
            "direction": np.where(by_trip | ~np.isin(direction, (0, 1)), -1, direction),
            "stop": np.where(by_trip, -1, stop),
            "from_s": np.where(by_trip, 0, start),
            "until_s": np.where(by_trip, ALL_DAY_S, end),
            "riders": riders,
        }
    )
    return frame[kept]


def _departing_load(table: Table, trip: Ints, row: Ints) -> Floats:
    """Take the load as given; move an arriving one on; or add up those getting on and off."""
    load = table["load" if "load" in table else "riders"].convert(values.numbers)
    counts = [table[c].convert(values.numbers) for c in ("boardings", "alightings")]
    counted = ~np.isnan(counts).all(axis=0)
    more = [table[c].convert(values.numbers) for c in ("boardings_2", "alightings_2")]
    on, off = np.nan_to_num(counts) + np.nan_to_num(more)
    day = table["service_date"].codes
    order = np.lexsort((row, trip, day))
    opens = opens_group(day[order], trip[order])
    # In GTFS-ride, a load with no type is the arriving one.
    if "load_type" in table or "loadcount" in map(heading_key, table.header):
        arriving = table["load_type"].convert(values.whole_numbers) != 1
        at_next = np.full(len(load), np.nan)
        follows = ~opens[1:] & (np.diff(row[order]) == 1) & arriving[order][1:]
        at_next[order[:-1][follows]] = load[order][1:][follows]
        moved = np.where(counted | np.isnan(at_next), np.maximum(load + on - off, 0), at_next)
        load = np.where(arriving, moved, load)
    running = np.zeros(len(load))
    running[order] = pd.Series((on - off)[order]).groupby(np.cumsum(opens)).cumsum()
    return np.where(np.isnan(load) & counted & (row >= 0), np.maximum(running, 0), load)
