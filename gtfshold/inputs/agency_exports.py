"""What observed times and passenger counts share: finding their tables, trips, routes and stops.

Either may come with TIDES' trips_performed, which gives each trip's GTFS id and how it ran.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, distinct, group_numbers, opens_group, pack, ranges
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import Wanted, heading_key
from gtfshold.inputs.tables.table import Column, Table, read_table

# What trips_performed may say of a trip, and what any export is read for besides its own columns.
_OF_A_TRIP = {"trip_type": [], "trip_start": ["schedule_trip_start"]}
_HANDED_ON = _OF_A_TRIP | {"route_id": [], "direction": ["direction_id"]}
_HANDED_ON |= {"trip_status": ["schedule_relationship"]}
_TIDES = _OF_A_TRIP | {"trip_id_performed": [], "order": ["trip_stop_sequence"]}
_KEY = ["service_date", "trip_id_performed"]
_READ = {**dict.fromkeys([*_KEY, "trip_id_scheduled"], ()), **_HANDED_ON}
_NO_RIDERS = "deadhead|layover|pull ?(?:out|in)|not in service"


def read_exports(
    files: Iterable[tuple[File, bool]],
    wanted: Wanted,
    settings: Settings,
    faults: Faults,
    take: Callable[[File, Table, bool], Table | bool],
) -> tuple[list[Table], list[str]]:
    """Give the tables among some files, joined to any trips_performed, and name the other files.

    ``take`` gets each file, its table, and whether it was found inside a folder or an archive. It
    gives the table to keep, or else says whether it has used the file in some other way.
    """
    decoder, order = Decoder(settings["encoding"], faults.warnings), settings["date_order"]
    tables, performed, passed_over = [], [], []
    for file, inside in files:
        table = read_table(file, {**_TIDES, **wanted}, decoder)
        if _is_trips_performed(table):
            trips = read_table(file, _READ, decoder)
            texts = pd.DataFrame({name: trips[name].text() for name in _READ})
            performed.append(texts.assign(service_date=trips.dates("service_date", order)))
        elif isinstance(taken := take(file, table, inside), Table):
            faults.check_shape(taken)
            tables.append(taken)
        elif not taken:
            passed_over.append(file.name)
    if performed:
        known = pd.concat(performed).drop_duplicates(_KEY).set_index(_KEY)
        tables = [_joined(t, known, order) if "trip_id_performed" in t else t for t in tables]
    return tables, passed_over


def _is_trips_performed(table: Table) -> bool:
    keys = set(map(heading_key, table.header))
    named = "tripidscheduled" in keys or "tripsperformed" in heading_key(table.name)
    return named and "tripidperformed" in keys and keys.isdisjoint(["stopid", "tripstopsequence"])


def not_as_scheduled(table: Table) -> list[Check]:
    """Mark the rows that would be taken for a scheduled trip's, and are not."""

    def status(pattern: str) -> Bools:
        return np.asarray(table["trip_status"].matches(pattern) | table["status"].matches(pattern))

    return [
        (table["trip_type"].matches(_NO_RIDERS), "the bus was not in service", "trip_id"),
        (status("^cancell?ed$"), "the trip was cancelled", "trip_id"),
        (status("^duplicated$"), "an extra run of a scheduled trip", "trip_id"),
    ]


def _joined(events: Table, known: pd.DataFrame, date_order: str) -> Table:
    trip = events["trip_id_performed"]
    pairs = pack(events.dates("service_date", date_order), trip.codes, 2**32)
    pairs, codes = np.unique(pairs, return_inverse=True)
    performed = pd.Series(trip.values.take(pairs % 2**32).to_pylist(), dtype=str)
    keys = pd.MultiIndex.from_arrays([pairs // 2**32, performed])
    found = known.reindex(keys).fillna("").reset_index(drop=True)
    texts = {name: found[name] for name in _HANDED_ON if name not in events}
    if "tripidscheduled" not in map(heading_key, events.header):
        given = known.loc[known["trip_id_scheduled"] != "", "trip_id_scheduled"]
        same_ids = (given == given.index.get_level_values("trip_id_performed")).all()
        # An export that performs trips under their GTFS ids may give none, or list only some trips.
        is_gtfs_id = np.where(keys.isin(known.index), given.empty, same_ids)
        scheduled = found["trip_id_scheduled"].mask(is_gtfs_id, performed)
        # Any other trip gets an id that no feed has, as its own may be a GTFS id.
        texts["trip_id"] = scheduled.mask(scheduled == "", performed + " (not scheduled)")
    columns = {name: Column(codes, values.as_text(text)) for name, text in texts.items()}
    return replace(events, columns=events.columns | columns)


def first_namesakes(timetable: Timetable) -> Ints:
    """Give each route the first that has its name.

    A feed may give one route an id for each season or direction, and a planner knows it by name.
    """
    return np.asarray(timetable.routes.reset_index().groupby("name")["index"].transform("min"))


def match_routes(column: Column, timetable: Timetable) -> tuple[Ints, Bools]:
    """Give each row's route or -1, and mark the rows that mean all the routes of that name."""
    first = first_namesakes(timetable)
    route = match_ids(column, *timetable.route_namings)
    named = match_ids(column, timetable.routes["name"].where(first == np.arange(len(first))))
    by_name = (named >= 0) & ((route < 0) | (first[route] == named))
    return np.where(by_name, named, route), by_name


def by_order_driven(
    timetable: Timetable, trip: Ints, row: Ints, sequence: Ints, order: Ints, run: Sequence[Ints]
) -> Ints:
    """Settle which time round a loop each record was: the next after the record before it.

    Args:
        row: A stop time at the record's stop, or -1.
        sequence: The number given as the feed's, which settles it if it is.
        order: Rises along the trip, from about 1; -1 where the file does not say.
        run: Keys that are the same for the records of one bus on the trip, once.
    """
    visits, unsure = loop_visits(timetable, trip, row, sequence)
    told = np.flatnonzero(np.isin(trip, trip[unsure]) & (row >= 0) & (order >= 0))
    keys = [key[told] for key in (trip, *run)]
    step = group_numbers(*keys, order[told], row[told])
    once = np.unique(step, return_index=True)[1]  # Repeats of a record go where it goes.
    record, opens = told[once], opens_group(*(key[once] for key in keys))
    found, alone = row[record], opens & np.roll(opens, -1)
    for at in np.flatnonzero(unsure[record]).tolist():
        options = visits[found[at]]
        if alone[at]:
            about = timetable.first[trip[record[at]]] + order[record[at]] - 1
            found[at] = options[np.abs(np.array(options) - about).argmin()]
        else:
            later = (option for option in options if opens[at] or option > found[at - 1])
            found[at] = next(later, options[-1])
    row = row.copy()
    row[told] = found[step]
    return row


def loop_visits(
    timetable: Timetable, trip: Ints, row: Ints, sequence: Ints
) -> tuple[dict[int, list[int]], Bools]:
    """List a trip's stop times at a stop that it serves twice or more, under each of them.

    Also mark the records at such stops that lack the feed's sequence number.
    """
    unnumbered = (row >= 0) & (timetable.sequence[row] != sequence)
    trips = distinct(trip[unnumbered])
    which, rows = ranges(timetable.first[trips], np.diff(timetable.first)[trips])
    calls = pd.Series(rows, pack(which, timetable.stop[rows], 2**31))
    again = calls[calls.index.duplicated(keep=False)].groupby(level=0).agg(list)
    visits = {each: together for together in again for each in together}
    return visits, unnumbered & np.isin(row, list(visits))


def by_order_alone(timetable: Timetable, trip: Ints, order: Ints, run: Sequence[Ints]) -> Ints:
    """TIDES need not name the stop. The order tells it, if the bus made every scheduled stop."""
    stops_made = pd.Series(order).groupby([trip, *run]).transform("max").to_numpy()
    as_scheduled = (trip >= 0) & (order > 0) & (stops_made == np.diff(timetable.first)[trip])
    return np.where(as_scheduled, timetable.first[trip] + order - 1, -1)
