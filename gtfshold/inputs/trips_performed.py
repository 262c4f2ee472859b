"""TIDES' trips_performed, which says which GTFS trip each performed trip was."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, pack
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, Table, read_table

_KEY = ["service_date", "trip_id_performed"]
_READ = [*_KEY, "trip_id_scheduled", "route_id", "direction_id", "trip_type"]
_OF_STOP_EVENTS = ["stop_id", "trip_stop_sequence"]
_NO_RIDERS = "(?i)deadhead|layover|pull ?(?:out|in)|not in service"


class TripsPerformed:
    """Collects these tables, whichever order files come in, to apply them to stop events."""

    def __init__(self, date_order: str) -> None:
        self._order = date_order
        self._tables: list[Table] = []

    def take(self, file: File, decoder: Decoder) -> bool:
        """Keep a file if it is such a table."""
        if "tripsperformed" not in heading_key(file.name) and not _starts_like_one(file):
            return False
        table = read_table(file, dict.fromkeys([*_READ, *_OF_STOP_EVENTS], ()), decoder)
        if "trip_id_performed" not in table or any(name in table for name in _OF_STOP_EVENTS):
            return False
        self._tables.append(table)
        return True

    def scheduled(self, events: Table) -> Table:
        """Put the GTFS trip, route and direction in a table of stop events, where known."""
        headings = set(map(heading_key, events.header))
        if not self._tables or "tripidperformed" not in headings or "tripidscheduled" in headings:
            return events
        day, trip = events["service_date"], events["trip_id"]
        pairs, codes = np.unique(pack(day.codes, trip.codes, 2**32), return_inverse=True)
        performed = pd.Series(trip.values.take(pairs % 2**32).to_pylist(), dtype=str)
        days = _days(day.values.to_pylist(), events.name, self._order)[pairs // 2**32]
        known, keys = self._known(), pd.MultiIndex.from_arrays([days, performed])
        found = known.reindex(keys).fillna("")
        texts = {
            "trip_id": _gtfs_trips(known, keys),
            "route_id": found["route_id"],
            "direction": found["direction_id"],
        }
        columns = {
            name: Column(codes, values.as_text(text))
            for name, text in texts.items()
            if name == "trip_id" or name not in events
        }
        return replace(events, columns=events.columns | columns)

    def _known(self) -> pd.DataFrame:
        """Give the performed trips by date and id."""
        known = pd.concat(
            pd.DataFrame({name: table[name].text() for name in _READ}) for table in self._tables
        )
        known["service_date"] = _days(
            known["service_date"].tolist(), "trips_performed", self._order
        )
        return known.drop_duplicates(_KEY).set_index(_KEY)


def _gtfs_trips(known: pd.DataFrame, keys: pd.MultiIndex) -> "pd.Series[str]":
    """A trip that was not scheduled gets an id that no feed has, as its own may be a GTFS id."""
    found = known.reindex(keys).fillna("").reset_index(drop=True)
    performed = pd.Series(keys.get_level_values(1), dtype=str)
    given = known.loc[known["trip_id_scheduled"] != "", "trip_id_scheduled"]
    same_ids = (given == given.index.get_level_values("trip_id_performed")).all()
    # An export that performs trips under their GTFS ids may give none, or list only some trips.
    is_gtfs_id = np.where(keys.isin(known.index), given.empty, same_ids)
    trip = found["trip_id_scheduled"].mask(is_gtfs_id, performed)
    unscheduled = (trip == "") | found["trip_type"].str.contains(_NO_RIDERS)
    return trip.mask(unscheduled, performed + " (not scheduled)")


def _starts_like_one(file: File) -> bool:
    with file.unpacked() as stream:
        top = heading_key(stream.read(4000).decode("latin-1"))
    return "tripidscheduled" in top and "tripstopsequence" not in top


def _days(texts: list[str], where: str, order: str) -> Ints:
    codes, distinct = pd.factorize(pd.Series(texts, dtype=str))
    return values.dates(distinct.tolist(), where, order)[codes]
