"""TIDES' trips_performed, which says which GTFS trip each performed trip was, and how it ran."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, pack
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Check
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import Wanted, heading_key
from gtfshold.inputs.tables.table import Column, Table, read_table

# The headings of TIDES that any table of stop events is read for, besides its own.
TIDES: Wanted = {
    "trip_id_performed": [],
    "order": ["trip_stop_sequence"],
    "trip_type": [],
    "trip_start": ["schedule_trip_start"],
}
_HANDED_ON: Wanted = {
    "route_id": [],
    "direction": ["direction_id"],
    "trip_type": [],
    "trip_start": ["schedule_trip_start"],
    "trip_status": ["schedule_relationship"],
}
_KEY = ["service_date", "trip_id_performed"]
_READ = {**dict.fromkeys([*_KEY, "trip_id_scheduled"], ()), **_HANDED_ON}
_NO_RIDERS = "deadhead|layover|pull ?(?:out|in)|not in service"


def with_scheduled_trips(
    tables: list[Table], performed: list[Table], date_order: str
) -> list[Table]:
    """Put the GTFS trip, and what else ``performed`` says of it, in tables of stop events."""
    if not performed:
        return tables
    known = pd.concat(
        pd.DataFrame({name: table[name].text() for name in _READ}).assign(
            service_date=table.dates("service_date", date_order)
        )
        for table in performed
    )
    known = known.drop_duplicates(_KEY).set_index(_KEY)
    return [_joined(t, known, date_order) if "trip_id_performed" in t else t for t in tables]


def read_performed(file: File, header: list[str], decoder: Decoder) -> Table | None:
    """Read a file as trips_performed, if its name and headings say that it is."""
    keys = set(map(heading_key, header))
    named = "tripidscheduled" in keys or "tripsperformed" in heading_key(file.name)
    if named and "tripidperformed" in keys and keys.isdisjoint(["stopid", "tripstopsequence"]):
        return read_table(file, _READ, decoder)
    return None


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
