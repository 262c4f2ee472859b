"""Reading an agency's exports, of observed times or of counts.

Either may come with TIDES' trips_performed, which gives each trip's GTFS id and how it ran.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, pack
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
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
