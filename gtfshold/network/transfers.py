"""What transfers.txt says about a change, by the specification's order of specificity."""

from dataclasses import dataclass, fields, replace

import numpy as np

from gtfshold.arrays import Bools, Columns, Ints, group_numbers, join
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.places.hubs import stations

TIMED, NEEDS_TIME, FORBIDDEN, STAY_SEATED, SAME_VEHICLE = 1, 2, 3, 4, 5
USUAL_CHANGE_S = 120  # What trip planners allow for a change within one stop.
_SPECIFICITY = np.array([1, 1, 10, 10, 100, 100])  # Of naming each field of :class:`Ends`.


@dataclass(frozen=True)
class Ends(Columns):
    """The two ends of some changes, as codes. A row of transfers.txt leaves some open, as -1."""

    from_stop: Ints
    to_stop: Ints
    from_route: Ints
    to_route: Ints
    from_trip: Ints
    to_trip: Ints

    def codes(self) -> Ints:
        """Give the six codes side by side."""
        return np.column_stack([getattr(self, field.name) for field in fields(Ends)]).astype(int)


@dataclass(frozen=True)
class Transfers(Ends):
    """The rows of transfers.txt, with stations spelt out as their stops, the most specific first.

    Attributes:
        type: The transfer_type.
        min_s: The min_transfer_time, or -1.
        line: Where the row is in the file.
        stations: How many of its two stops it named only through their station.
    """

    type: Ints
    min_s: Ints
    line: Ints
    stations: Ints

    @property
    def names_both_trips(self) -> Bools:
        return (self.from_trip >= 0) & (self.to_trip >= 0)

    def applying(self, changes: Ends) -> Ints:
        """Give the first row that fits each change, or -1."""
        found = np.full(len(changes), len(self))
        stated, wanted = self.codes(), changes.codes()
        for filled in np.unique(stated >= 0, axis=0):  # Each choice of fields that rows fill in.
            rows = np.flatnonzero(((stated >= 0) == filled).all(axis=1))
            key = group_numbers(*np.concatenate([stated[rows], wanted])[:, filled].T)
            change, row = join(key[: len(rows)], key[len(rows) :])
            np.minimum.at(found, change, rows[row])
        return np.where(found < len(self), found, -1)


def find_transfers(timetable: Timetable, ignore_declared: bool) -> Transfers:
    """Put the feed's rows in the order in which they apply."""
    table = timetable.transfers.assign(stations=0)
    rows = Transfers(*(table[field.name].to_numpy(dtype=int) for field in fields(Transfers)))
    if ignore_declared:
        rows = rows.take(rows.type != TIMED)
    # Our GTFS export writes the usual time in such rows, for trip planners. It is not a walk.
    is_no_walk = (rows.type == TIMED) & rows.names_both_trips & (rows.from_stop == rows.to_stop)
    rows = replace(
        rows,
        min_s=np.where(is_no_walk & (rows.min_s == USUAL_CHANGE_S), -1, rows.min_s),
        from_route=np.where(rows.from_trip >= 0, -1, rows.from_route),  # A trip implies it.
        to_route=np.where(rows.to_trip >= 0, -1, rows.to_route),
    )
    # A row that names a station is copied for every stop of that station.
    station = stations(timetable)
    child = np.flatnonzero(station != np.arange(len(station)))
    for side in ("from_stop", "to_stop"):
        row, stop = join(station[child], getattr(rows, side))
        copies = replace(rows.take(row), stations=rows.stations[row] + 1, **{side: child[stop]})
        rows = Transfers.stacked([rows, copies])
    specificity = (rows.codes() >= 0) @ _SPECIFICITY
    return rows.take(np.lexsort((-rows.type, rows.stations, -specificity)))
