"""Finding the trip and the stop time that each row of an export speaks of."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, matches
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable, find_rows
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.table import Table
from gtfshold.network.day_trips import every_day_trip


@dataclass(frozen=True)
class Places:
    """Where in the feed each row of a table belongs.

    Attributes:
        trip, row: The trip and its stop time, or -1.
        offset_s: Which repeat of a trip in frequencies.txt.
        repeat_unknown: It is such a trip, and nothing says which repeat.
        arrival_s, departure_s: The feed's times there, or NaN.
    """

    trip: Ints
    row: Ints
    offset_s: Ints
    repeat_unknown: Bools
    arrival_s: Floats
    departure_s: Floats

    @property
    def matched(self) -> Bools:
        """Mark the rows that have a stop time."""
        return self.row >= 0


def find_places(table: Table, timetable: Timetable, about_s: Floats) -> Places:
    """Match a table to the feed. ``about_s``, a rough local time, settles loops and repeats."""
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    row = _stop_time_rows(table, timetable, trip, about_s)
    offset_s, repeat_unknown = _repeats(table, timetable, trip, row, about_s)
    arrival_s, departure_s = (
        np.where(row >= 0, times[row] + offset_s, np.nan)
        for times in (timetable.arrival, timetable.departure)
    )
    return Places(trip, row, offset_s, repeat_unknown, arrival_s, departure_s)


def _stop_time_rows(table: Table, timetable: Timetable, trip: Ints, about_s: Floats) -> Ints:
    """Find each row's stop time by its sequence, or the stop's id, code or name."""
    scheduled = any(
        name in table for name in ("scheduled", "scheduled_arrival", "scheduled_departure")
    )
    if not (scheduled or "stop_id" in table or "stop_sequence" in table):
        raise GtfsholdError(
            f"{table.name} has no column for the stop ({table.headings()}); add the feed's "
            "stop_id or stop_sequence, or name yours under [observed_columns] in the settings."
        )
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    if "stop_id" in table and (stop < 0).mean() > 0.5:
        name_of_stop, names = pd.factorize(timetable.stops["stop_name"].str.lower())
        if ((named := match_ids(table["stop_id"], names.tolist())) >= 0).mean() > 0.5:
            stop, timetable = named, replace(timetable, stop=name_of_stop[timetable.stop])
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    return find_rows(timetable, trip, sequence, stop, about_s)


def _repeats(
    table: Table, timetable: Timetable, trip: Ints, row: Ints, about_s: Floats
) -> tuple[Ints, Bools]:
    """Give the offset of the nearest exact repeat, and mark the rows that have none."""
    offset_s = np.zeros(len(trip), dtype=np.int32)
    unknown = np.isin(trip, timetable.frequencies["trip"].to_numpy(dtype=int)) & (row >= 0)
    if not unknown.any():
        return offset_s, unknown
    repeats, asked = every_day_trip(timetable), np.flatnonzero(unknown)
    exact = np.flatnonzero(repeats.headway_s == 0)
    repeats = repeats.take(exact[np.argsort(repeats.trip[exact], kind="stable")])

    start_s = table["start_time"].convert(values.times)[asked]
    template_row = np.where(start_s >= 0, timetable.first[trip[asked]], row[asked])
    seen_s = np.where(start_s >= 0, start_s, about_s[asked]).astype(float)
    seen_offset_s = seen_s - timetable.departure[template_row]

    which, repeat = matches(repeats.trip, trip[asked])
    away_s = np.abs(values.within_day(seen_offset_s[which] - repeats.offset_s[repeat]))
    best = best_in_group(which, away_s)
    offset_s[asked[which[best]]] = repeats.offset_s[repeat[best]]
    unknown[asked[which[best]]] = False
    return offset_s, unknown
