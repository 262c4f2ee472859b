"""TIDES' trips_performed, which says which GTFS trip each performed trip was."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, Table, read_table

_TAKEN = {"trip_id": "trip_id_scheduled", "route_id": "route_id", "direction": "direction_id"}
_KEY = ["service_date", "trip_id_performed"]


class TripsPerformed:
    """Collects these tables, whichever order files come in, to apply them to stop events."""

    def __init__(self, date_order: str) -> None:
        self._order = date_order
        self._tables: list[Table] = []

    def take(self, file: File, decoder: Decoder) -> bool:
        """Keep a file if it is such a table."""
        marks = dict.fromkeys(
            ["trip_id_performed", "trip_id_scheduled", "stop_id", "trip_stop_sequence"], ()
        )
        if "tripsperformed" not in heading_key(file.name) and not _starts_like_one(file):
            return False
        table = read_table(file, marks | dict.fromkeys([*_KEY, *_TAKEN.values()], ()), decoder)
        if "trip_id_performed" not in table or "stop_id" in table or "trip_stop_sequence" in table:
            return False
        self._tables.append(table)
        return True

    def scheduled(self, events: Table) -> Table:
        """Put the GTFS trip, route and direction in a table of stop events, where known."""
        if not self._tables or "tripidperformed" not in map(heading_key, events.header):
            return events
        known = pd.concat(
            pd.DataFrame({name: table[name].text() for name in (*_KEY, *_TAKEN.values())})
            for table in self._tables
        )
        known["service_date"] = _days(
            known["service_date"].tolist(), "trips_performed", self._order
        )
        known = known.drop_duplicates(_KEY).set_index(_KEY)
        day, trip = events["service_date"], events["trip_id"]
        pairs, codes = np.unique(day.codes.astype(np.int64) << 32 | trip.codes, return_inverse=True)
        performed = trip.values.take(pairs & 0xFFFFFFFF).to_pylist()
        days = _days(day.values.to_pylist(), events.name, self._order)[pairs >> 32]
        found = known.reindex(pd.MultiIndex.from_arrays([days, performed])).fillna("")
        found["trip_id_scheduled"] = np.where(
            found["trip_id_scheduled"] == "", performed, found["trip_id_scheduled"]
        )
        columns = {
            name: Column(codes, values.as_text(found[source]))
            for name, source in _TAKEN.items()
            if name == "trip_id" or name not in events
        }
        return replace(events, columns=events.columns | columns)


def _starts_like_one(file: File) -> bool:
    with file.unpacked() as stream:
        top = heading_key(stream.read(4000).decode("latin-1"))
    return "tripidscheduled" in top and "tripstopsequence" not in top


def _days(texts: list[str], where: str, order: str) -> np.ndarray:
    codes, distinct = pd.factorize(pd.Series(texts, dtype=str))
    return values.dates(distinct.tolist(), where, order)[codes]
