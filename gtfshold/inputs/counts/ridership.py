"""Passenger counts: reading each table as loads or as transfers, by day type and time of day.

Where a table has no loads, they are added up from the riders getting on and off.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Floats, Ints, group_numbers
from gtfshold.errors import GtfsholdError
from gtfshold.inputs import agency_exports as exports
from gtfshold.inputs.feed.timetable import Timetable, find_rows
from gtfshold.inputs.settings import NUMBERS, Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import SHARED, match_ids, wanted_columns
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.files import File, Paths, as_paths, data_files
from gtfshold.inputs.tables.headings import Wanted, heading_key
from gtfshold.inputs.tables.table import Column, Table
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
_FULL_BUS = 150  # A crush load on an articulated bus.
_TRAINS_AND_FERRIES = (0, 1, 2, 4, 12, *range(100, 200), *range(400, 500), *range(900, 1100), 1200)
# Automatic counters miss some riders, so ons and offs may differ by the larger of these.
_MISCOUNTED_RIDERS = 2
_MISCOUNTED_SHARE = 0.2

_NO_LOAD = "no load can be derived"
_GUESSED = (
    "at a stop that the trip serves more than once, with nothing but the file's order to say "
    "which time is meant; add a column stop_sequence"
)
_BOTH_WAYS = "used for both ways, as the direction is not the feed's 0 or 1"
_UNBALANCED = (
    "of a trip that ends with most of its riders still on board; if alightings were missed, its "
    "loads are too high"
)
_OVERFULL = "with more riders than a bus holds; a load is those on board at once, not a day's total"
ALL_DAY_S = 10**7
ANY_DAY, WEEKDAY, SATURDAY, SUNDAY = -1, 0, 1, 2  # The codes of ``day_type``.
_NAMED_DAYS = (
    *("mon(day)?s?|mo|m", "tue(s|sday)?s?|tu", "wed(nesday)?s?", "thu(r|rs|rsday)?s?|th"),
    *("fri(day)?s?|fr|f", "sat(urday)?s?|sa", "sun(day)?s?|su"),
)
_TYPE_OF_DAY = (WEEKDAY,) * 5 + (SATURDAY, SUNDAY)
_OTHER_WORDS = {
    "weekdays?|wkdy?s?|wkdays?|wk|wd|workdays?|mf": [0],
    "weekends?|wkends?|wknds?": [5, 6],
}
_RANGE_WORDS = {"-", "–", "to", "through", "thru"}
_ALL_WORDS = {"all", "any", "daily", "every", "everyday"}
_NO_BAND = "the time band is not two times, such as 06:00 and 09:00"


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
    tables, passed_over = exports.read_exports(files, wanted, settings, faults, _with_counts)
    if not tables:
        raise GtfsholdError(
            "No loads or transfer counts were found in "
            f"{listed(passed_over, most=8) or 'the path'}; give board_alight.txt, stop_visits or a "
            "table of loads or transfers."
        )
    if passed_over:
        warnings.append(f"No counts were read from {listed(passed_over, most=8)}.")
    for key, heading in own.items():  # Only a warning: it may be meant for another analysis.
        if not any(key in table for table in tables):
            hint = suggestion(heading, [name for table in tables for name in table.header])
            warnings.append(
                f"No file of counts has the column '{heading}', which the settings' "
                f"[ridership_columns] gives for {key}.{hint}"
            )
    loads: list[pd.DataFrame] = []
    transfers: list[pd.DataFrame] = []
    for table in tables:
        if "from_route" in table:
            column = table["hub" if "hub" in table else "stop_id"]  # An id, a name or a stop.
            by_stop = np.append(hub_of_stop, -1)[match_ids(column, timetable.stops["stop_id"])]
            hub = np.where((named := match_ids(column, *hub_names)) >= 0, named, by_stop)
            transfers.append(counts := _read_transfers(table, timetable, hub, order, faults))
        else:
            loads.append(counts := _read_loads(table, timetable, order, faults))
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
    matched = (exports.match_routes(column, timetable) for column in columns)
    by_name = {code for route, named in matched for code in route[named].tolist()}
    firsts = enumerate(exports.first_namesakes(timetable).tolist())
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
        exports.match_routes(table[c], timetable)[0] for c in ("from_route", "to_route")
    )
    riders = table[counted].convert(values.numbers)
    counts, checks = _read_periods(table, np.ones(len(table), dtype=bool), date_order)
    unknown_hub = (hub < 0) & ~table[place].blank()
    usable = _usable_rows(
        table,
        faults,
        (unknown_hub, "unknown hub, not a hub_id, hub_name or stop_id", place),
        (from_route < 0, "unknown route in from_route", "from_route"),
        (to_route < 0, "unknown route in to_route", "to_route"),
        *checks,
        (_is_no_count(riders), "the count is not a number from 0 to 5,000", counted),
    )
    day = _same_day(table["service_date"], date_order)
    counts = counts.assign(hub=hub, from_route=from_route, to_route=to_route)
    counts = counts.assign(per_day=per_day, riders=riders, occasion=day)
    if per_day:
        faults.note(table, usable & counts["day_type"].isna().to_numpy(), _NO_DAY_TYPE)
    return _by_day_type(counts[usable])


def _read_loads(
    table: Table, timetable: Timetable, date_order: str, faults: Faults
) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Ridership.loads`` and ``occasion``."""
    by_route = table["trip_id"].blank()
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    route = exports.match_routes(table["route_id"], timetable)[0]
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    # Repeats of a trip are told apart as far as the file's columns do.
    day, performed = _same_day(table["service_date"], date_order), table["trip_id_performed"]
    bus = performed.convert(values.hashed)
    run = group_numbers(trip, day, bus)
    row, at_stop, guessed = _stop_times(table, timetable, trip, stop, run)
    no_counts = table["record_use"].convert(values.whole_numbers) == 1
    loads = _departing_loads(table, timetable, run, np.where(no_counts, -1, row))
    riders, fault = loads["riders"].to_numpy(), loads["fault"].to_numpy()
    no_load = _is_no_count(riders)
    when, checks = _read_periods(table, by_route, date_order)
    usable = _usable_rows(
        table,
        faults,
        (no_counts, "marked as having no counts", ""),
        *exports.not_as_scheduled(table),
        (by_route & ~performed.blank(), "not a scheduled trip", ""),
        (~by_route & (trip < 0), "unknown trip, not in the feed", "trip_id"),
        (by_route & (route < 0), "unknown route, not in the feed", "route_id"),
        (at_stop & np.where(by_route, stop < 0, row < 0), "the trip or feed has no such stop", ""),
        *checks,
        (no_load & (fault == ""), "the load is not a number from 0 to 5,000", ""),
    )
    # These counts do belong to the feed, so even all of them may be lost if another file has some.
    for cause in sorted(set(fault[usable]) - {""}):
        faults.note(table, usable & (fault == cause), f"set aside: {_NO_LOAD}, as {cause}")
    usable &= fault == ""

    direction = table["direction"].convert(values.whole_numbers)
    one_way = by_route & np.isin(direction, (0, 1))
    worded = by_route & ~one_way & ~table["direction"].blank()
    its_route = np.where(trip >= 0, timetable.trips["route"].to_numpy()[trip], route)
    is_a_bus = ~timetable.routes["route_type"].isin(_TRAINS_AND_FERRIES).to_numpy()[its_route]
    faults.note(table, usable & worded, _BOTH_WAYS, "direction")
    faults.note(table, usable & guessed, _GUESSED)
    faults.note(table, usable & loads["unbalanced"].to_numpy(), _UNBALANCED)
    faults.note(table, usable & is_a_bus & (riders > _FULL_BUS), _OVERFULL)
    counts = {
        "trip": trip,
        "row": row,
        "route": np.where(by_route, route, -1),
        "direction": np.where(one_way, direction, -1),
        "stop": np.where(by_route, stop, -1),
        "riders": riders,
        "occasion": np.where(day == 0, 0, day ^ bus),  # The same in any file; 0 with no date.
    }
    return _by_day_type(when.assign(**counts)[usable])


def _stop_times(
    table: Table, timetable: Timetable, trip: Ints, stop: Ints, run: Ints
) -> tuple[Ints, Bools, Bools]:
    """Give each row's stop time or -1; mark those that name a stop, and those placed by a guess."""
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    stated_order = table["order"].convert(values.whole_numbers)
    order = stated_order if "order" in table else sequence  # Even if it is not the feed's.
    row = find_rows(timetable, trip, sequence, stop, None)
    visits, unsure = exports.loop_visits(timetable, trip, row, sequence)
    if (guessed := unsure & (order < 0)).any():
        # Deal a stop's records out in turn, if it has them for each time that it is served.
        at_stop = pd.Series(row).groupby([run, row])
        listed, turn = at_stop.transform("size"), at_stop.cumcount().to_numpy()
        repeats = (listed * ((row >= 0) & ~guessed)).groupby(run).transform("max").clip(lower=1)
        for at, times in zip(np.flatnonzero(guessed), (listed / repeats)[guessed], strict=True):
            if times == len(options := visits[row[at]]):
                row[at] = options[turn[at] % len(options)]
    row = exports.by_order_driven(timetable, trip, row, sequence, order, [run])
    named = ~table["stop_id"].blank() | (sequence >= 0)
    unnamed = exports.by_order_alone(timetable, trip, stated_order, [run])
    return np.where(named, row, unnamed), named, guessed


def _departing_loads(table: Table, timetable: Timetable, run: Ints, row: Ints) -> pd.DataFrame:
    """Take the load as given; move an arriving one on; or add up those getting on and off.

    Give each row's ``riders`` on leaving, or NaN; the ``fault``, if its ons and offs give no load;
    and whether they are ``unbalanced``: the trip ends with most of its riders still on board.
    """
    # In GTFS-ride, a load is the arriving one unless its type is 1.
    is_gtfs_ride = "load_type" in table or "loadcount" in map(heading_key, table.header)
    counts = pd.DataFrame({"run": run, "row": row}).assign(
        riders=table["load" if "load" in table else "riders"].convert(values.numbers),
        arriving=(table["load_type"].convert(values.whole_numbers) != 1) & is_gtfs_ride,
        on=_both_doors(table, "boardings"),
        off=_both_doors(table, "alightings"),
    )
    counts["counted"] = counts["on"].notna() | counts["off"].notna()
    to_add_up = counts["riders"].isna() & counts["counted"]
    along = _by_observation(counts[row >= 0])
    added = _added_up(along, timetable).reindex(counts.index)
    counts.loc[along.index, "riders"] = _on_leaving(along)
    fault = added["fault"].fillna("that needs ons and offs by trip and stop")
    return counts.assign(
        riders=counts["riders"].mask(to_add_up, added["riders"]),
        fault=fault.where(to_add_up, ""),
        unbalanced=added["unbalanced"].eq(True) & to_add_up,
    )


def _both_doors(table: Table, column: str) -> Floats:
    """Add up the doors. A negative count is a counter's way of saying that it has none."""
    doors = pd.DataFrame({c: table[c].convert(values.numbers) for c in (column, f"{column}_2")})
    return np.asarray(doors[doors >= 0].sum(axis=1, min_count=1))


def _by_observation(counts: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by ``observation`` (one bus, on one trip, once) and then in the order driven.

    A file that lists one observation after another starts anew wherever the bus would have to
    drive backwards. Any other order is ``mixed``: the second row for a stop is then taken as the
    second observation's. It is ``tangled`` too if some observations have stops that others lack.
    """
    run, at_stop = counts["run"], counts.groupby(["run", "row"])["row"]
    listing = (~counts.groupby("run")["row"].diff().gt(0)).groupby(run).cumsum()
    repeats = at_stop.transform("size").groupby(run)
    mixed = listing.groupby(run).transform("max") > repeats.transform("max")
    return counts.assign(
        observation=group_numbers(run.to_numpy(), np.where(mixed, at_stop.cumcount(), listing)),
        mixed=mixed,
        tangled=mixed & (repeats.transform("min") < repeats.transform("max")),
    ).sort_values(["observation", "row"])


def _on_leaving(along: pd.DataFrame) -> "pd.Series[float]":
    """Move arriving loads on: by the ons and offs, or else to the load at the next stop."""
    each = along.groupby("observation")
    after = each[["row", "riders", "arriving"]].shift(-1)
    at_next = after["riders"].where((after["row"] == along["row"] + 1) & after["arriving"].eq(True))
    two_sided = each[["on", "off"]].transform("count").all(axis=1)
    change = (along["on"].fillna(0) - along["off"].fillna(0)) * two_sided
    by_doors = (along["riders"] + change).clip(lower=0)
    leaving = by_doors.where((along["counted"] & two_sided) | at_next.isna(), at_next)
    return leaving.where(along["arriving"], along["riders"])


def _added_up(along: pd.DataFrame, timetable: Timetable) -> pd.DataFrame:
    """Follow each observation from an empty bus, and see whether its sums can be believed."""
    observation, row, doors = along["observation"], along["row"], along[["on", "off"]].fillna(0)

    def total(column: pd.Series) -> pd.Series:
        return column.groupby(observation).transform("sum")

    # Mixed rows get their stop's mean, which adds up the same however they are paired.
    doors.loc[along["mixed"]] = doors.groupby([along["run"], row]).transform("mean")
    load = (doors["on"] - doors["off"]).groupby(observation).cumsum()
    ons, offs = total(doors["on"]), total(doors["off"])
    miscounted = np.maximum(_MISCOUNTED_RIDERS, _MISCOUNTED_SHARE * np.maximum(ons, offs))
    trip = np.searchsorted(timetable.first, row, "right") - 1
    reaches_end = total(row == timetable.first[trip + 1] - 1) > 0

    # A farebox counts only boardings, and its file may have zeros for the rest.
    nobody_off = (ons > 0) & (offs == 0) & (reaches_end | (not offs.any()))
    one_sided = (total(along["on"].notna()) == 0) | (total(along["off"].notna()) == 0) | nobody_off
    # Stops where nobody got on or off are often left out, but then the sums still agree.
    unbroken = along["counted"].groupby(observation).cumsum() == row - timetable.first[trip] + 1
    balanced = ((ons - offs).abs() <= miscounted) & (total(along["counted"]) > 1)
    overdrawn = load.groupby(observation).transform("min") < -miscounted
    causes = {
        "repeats of the trip cannot be told apart; add a column service_date": along["tangled"],
        "the trip has only boardings, or only alightings": one_sided,
        "earlier stops of the trip were not counted": ~unbroken & ~balanced,
        "many more riders got off the trip than got on": overdrawn,
    }
    return along.assign(
        riders=load.clip(lower=0),
        fault=np.select(list(causes.values()), np.array(list(causes), object), ""),
        unbalanced=reaches_end & (ons - offs > np.maximum(miscounted, ons / 2)),
    )


def _read_periods(table: Table, needed: Bools, date_order: str) -> tuple[pd.DataFrame, list[Check]]:
    """Give each row's ``from_s``, ``until_s`` and ``day_type``, and the rows that cannot be read.

    The day type is a list, as "weekend" is two. It is as written, or else the date's, or None.
    The times are ``from`` and ``until``, or both in one column, as in 06:00-09:00. Rows that are
    not ``needed`` are for any time.
    """
    day_types = np.full(len(table), None)
    is_a_span = "enddate" in map(heading_key, table.header)
    for column in ("day_type",) if is_a_span else ("day_type", "service_date"):
        if (open_ := needed & ~day_types.astype(bool)).any():
            found = table[column].convert(lambda texts: _day_types(texts, table.name, date_order))
            day_types = np.where(open_ & pd.notna(found), found, day_types)
    if "time_band" in table and "from" not in table and len(table):
        parts = table["time_band"].series().str.partition("-")
        times = [values.times(values.as_text(parts[n].str.strip())) for n in (0, 2)]
    else:
        times = [table[column].convert(values.times) for column in ("from", "until")]
    start, end = np.where(needed, times, values.BLANK)
    until_s = np.select([end < 0, end <= start], [ALL_DAY_S, end + values.DAY_S], end)
    no_day = pd.notna(day_types) & ~day_types.astype(bool)
    column = "day_type" if "day_type" in table else "service_date"
    periods = {"from_s": np.maximum(start, 0), "until_s": until_s, "day_type": day_types}
    return pd.DataFrame(periods), [
        ((start == values.BAD) | (end == values.BAD), _NO_BAND, ""),
        (no_day, "the day is not weekday, Saturday, Sunday or a date", column),
    ]


def _by_day_type(counts: pd.DataFrame) -> pd.DataFrame:
    """Repeat each row for each of its day types."""
    counts = counts.explode("day_type")
    return counts.assign(day_type=pd.to_numeric(counts["day_type"]).fillna(ANY_DAY).astype(int))


def _same_day(dates: Column, date_order: str) -> Ints:
    """Give a number that is the same for one date however it is spelt, or 0 where there is none."""

    def numbered(texts: pa.Array) -> Ints:
        # Day and month the wrong way round would still tell dates apart.
        day = values.dates(texts.to_pylist(), "", date_order or "mdy").astype(np.int64)
        return np.select([day == values.BLANK, day == values.BAD], [0, values.hashed(texts)], day)

    return dates.convert(numbered)


def _day_types(texts: pa.Array, where: str, date_order: str) -> NDArray[np.object_]:
    """Read dates, or words such as Weekday, Mon-Fri and Sun/Holiday. Nonsense gives no types."""
    found = np.full(len(texts), None)
    for at, day in enumerate(values.dates(texts.to_pylist(), where, date_order)):
        if day != values.BLANK:
            days = [(day - 1) % 7] if day > 0 else _days_in(texts[at].as_py())
            types = sorted({_TYPE_OF_DAY[each] for each in days})
            found[at] = [ANY_DAY] if len(types) == 3 else types
    return found


def _days_in(text: str) -> list[int]:
    text = re.sub(r"week[\s_-]+(day|end)", r"week\1", text.lower())
    words = re.findall(r"[^\W\d_]+|[-–]", text)
    days = [max(n if re.fullmatch(d, w) else -1 for n, d in enumerate(_NAMED_DAYS)) for w in words]
    for before, word, after in zip(days[:-2], words[1:-1], days[2:], strict=True):
        if word in _RANGE_WORDS and min(before, after) >= 0:
            days += [(before + step) % 7 for step in range((after - before) % 7)]
    for spellings, of_spelling in _OTHER_WORDS.items():
        days += of_spelling * any(re.fullmatch(spellings, word) for word in words)
    return [day for day in days if day >= 0] or ([] if _ALL_WORDS.isdisjoint(words) else [0, 5, 6])


def _is_no_count(riders: Floats) -> Bools:
    """Mark what is missing, negative or absurdly large."""
    return ~((riders >= 0) & (riders <= NUMBERS["onboard"].most))


def _usable_rows(table: Table, faults: Faults, *checks: Check) -> Bools:
    """Set rows aside. Counts often reach beyond a feed, so only losing all of them stops."""
    already = len(faults.warnings)
    gone = faults.screen(table, *checks, leniently=True)
    if gone.all():
        causes = " ".join(faults.warnings[already:]) or "It has no rows."
        raise GtfsholdError(
            f"None of the counts in {table.name} can be used; check that they belong to this feed. "
            f"{causes}"
        )
    return ~gone
