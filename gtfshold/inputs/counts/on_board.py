"""Working out how many riders are on board when a bus leaves a stop."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.inputs.counts.observations import Observations
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Check
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table

# Automatic counters miss some riders, so ons and offs may differ by the larger of these.
_MISCOUNTED_RIDERS = 2
_MISCOUNTED_SHARE = 0.2
_NO_LOAD = "no load can be derived, as "


@dataclass(frozen=True)
class OnBoard:
    """The load on leaving, for each row of a table.

    Attributes:
        riders: NaN where there is none.
        underived: The rows with ons or offs from which no load follows, by cause.
        unbalanced: The load was added up on a trip that ends with most riders still on board.
    """

    riders: Floats
    underived: list[Check]
    unbalanced: Bools


@dataclass(frozen=True)
class _OnsAndOffs:
    """Riders getting on and off. Where a row has only one of the two, the other is 0."""

    on: Floats
    off: Floats
    has_on: Bools
    has_off: Bools

    @property
    def counted(self) -> Bools:
        return self.has_on | self.has_off

    def take(self, rows: Ints) -> "_OnsAndOffs":
        return _OnsAndOffs(self.on[rows], self.off[rows], self.has_on[rows], self.has_off[rows])


def departing_loads(table: Table, seen: Observations, timetable: Timetable) -> OnBoard:
    """Take the load as given; move an arriving one on; or add up those getting on and off."""
    riders = table["load" if "load" in table else "riders"].convert(values.numbers)
    doors = _ons_and_offs(table)
    to_add_up = np.isnan(riders) & doors.counted
    along = doors.take(seen.record)
    riders[seen.record] = _on_leaving(riders[seen.record], _arriving(table, seen), along, seen)

    def of_table(marks: Bools) -> Bools:
        found = np.zeros(len(table), dtype=bool)
        found[seen.record] = marks
        return np.asarray(found & to_add_up)

    added = _added_up(along, seen, timetable)
    riders[seen.record] = np.where(to_add_up[seen.record], added.riders, riders[seen.record])
    at_no_stop = to_add_up & np.isnan(riders)
    underived = [(at_no_stop, _NO_LOAD + "that needs ons and offs by trip and stop", "")]
    underived += [(of_table(rows), cause, "") for rows, cause, _ in added.underived]
    return OnBoard(riders, underived, of_table(added.unbalanced))


def _ons_and_offs(table: Table) -> _OnsAndOffs:
    """Add up the doors. A negative count is a counter's way of saying that it has none."""

    def both_doors(column: str) -> tuple[Floats, Bools]:
        counts = np.array([table[c].convert(values.numbers) for c in (column, f"{column}_2")])
        return np.where(counts >= 0, counts, 0).sum(axis=0), np.asarray((counts >= 0).any(axis=0))

    (on, has_on), (off, has_off) = both_doors("boardings"), both_doors("alightings")
    return _OnsAndOffs(on, off, has_on, has_off)


def _arriving(table: Table, seen: Observations) -> Bools:
    """In GTFS-ride, a load is the arriving one unless its type is 1."""
    is_gtfs_ride = "load_type" in table or "loadcount" in map(heading_key, table.header)
    load_type = table["load_type"].convert(values.whole_numbers)[seen.record]
    return np.asarray((load_type != 1) & is_gtfs_ride)


def _on_leaving(load: Floats, arriving: Bools, doors: _OnsAndOffs, seen: Observations) -> Floats:
    """Move arriving loads on: by the ons and offs, or else to the load at the next stop."""
    follows = ~seen.opens & (seen.row == np.roll(seen.row, 1) + 1) & arriving
    at_next_stop = np.roll(np.where(follows, load, np.nan), -1)
    two_sided = (seen.total(doors.has_on) > 0) & (seen.total(doors.has_off) > 0)
    by_doors = np.maximum(load + (doors.on - doors.off) * two_sided, 0)
    use_doors = (doors.counted & two_sided) | np.isnan(at_next_stop)
    return np.where(arriving, np.where(use_doors, by_doors, at_next_stop), load)


def _added_up(doors: _OnsAndOffs, seen: Observations, timetable: Timetable) -> OnBoard:
    """Follow each observation from an empty bus, and see whether its sums can be believed."""
    on, off = seen.evened(doors.on), seen.evened(doors.off)
    load, ons, offs = seen.so_far(on - off), seen.total(on), seen.total(off)
    miscounted = np.maximum(_MISCOUNTED_RIDERS, _MISCOUNTED_SHARE * np.maximum(ons, offs))
    trip = np.searchsorted(timetable.first, seen.row, "right") - 1
    reaches_end = seen.total(seen.row == timetable.first[trip + 1] - 1) > 0

    # A farebox counts only boardings, and its file may have zeros for the rest.
    nobody_off = (ons > 0) & (offs == 0) & (reaches_end | ~doors.off.any())
    one_sided = (seen.total(doors.has_on) == 0) | (seen.total(doors.has_off) == 0) | nobody_off
    # Stops where nobody got on or off are often left out, but then the sums still agree.
    unbroken = seen.so_far(doors.counted) == seen.row - timetable.first[trip] + 1
    balanced = (np.abs(ons - offs) <= miscounted) & (seen.total(doors.counted) > 1)
    lowest = pd.Series(load).groupby(seen.number).transform("min").to_numpy()
    causes = (
        (seen.tangled, "repeats of the trip cannot be told apart; add a column service_date"),
        (one_sided, "the trip has only boardings, or only alightings"),
        (~unbroken & ~balanced, "earlier stops of the trip were not counted"),
        (lowest < -miscounted, "many more riders got off the trip than got on"),
    )
    return OnBoard(
        riders=np.maximum(load, 0),
        underived=[(rows, _NO_LOAD + cause, "") for rows, cause in causes],
        unbalanced=reaches_end & (ons - offs > np.maximum(miscounted, ons / 2)),
    )
