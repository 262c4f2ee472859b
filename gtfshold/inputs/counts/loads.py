"""Reading counts of riders on board, by trip or by route."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.inputs.counts.count_rows import (
    ALL_DAY_S,
    NO_BAND,
    day_types,
    is_no_count,
    match_routes,
    time_bands,
    usable_rows,
)
from gtfshold.inputs.counts.on_board import (
    LoopRecords,
    Occasions,
    departing_loads,
    observations,
    occasions,
    place_on_loops,
)
from gtfshold.inputs.feed.timetable import Timetable, find_rows
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.table import Table

_FULL_BUS = 150  # A crush load on an articulated bus.
_TRAINS_AND_FERRIES = (0, 1, 2, 4, 12, *range(100, 200), *range(400, 500), *range(900, 1100), 1200)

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


@dataclass(frozen=True)
class _Subjects:
    """What each row is a count of, as the feed's codes or -1.

    Attributes:
        by_trip: It names a trip, whether or not the feed has it; if not, it is for a route.
        guessed: Its stop time is one of several at its stop, and may be the wrong one.
        unknown: The rows that name something which the feed lacks, by cause.
    """

    by_trip: Bools
    trip: Ints
    route: Ints
    stop: Ints
    row: Ints
    occasions: Occasions
    guessed: Bools
    unknown: list[Check]


def read_loads(table: Table, timetable: Timetable, date_order: str, faults: Faults) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Ridership.loads`` and ``occasion``."""
    at = _places(table, timetable, date_order)
    by_route = ~at.by_trip
    no_counts = table["record_use"].convert(values.whole_numbers) == 1
    seen = observations(at.occasions.group, np.where(no_counts, -1, at.row))
    on_board = departing_loads(table, seen, timetable)
    underived = np.any([rows for rows, _, _ in on_board.underived], axis=0)
    bands, days = time_bands(table), day_types(table, by_route, date_order)
    usable = usable_rows(
        table,
        faults,
        (no_counts, "marked as having no counts", ""),
        *at.unknown,
        (by_route & bands.unreadable, NO_BAND, ""),
        days.check,
        (is_no_count(on_board.riders) & ~underived, "the load is not a number from 0 to 5,000", ""),
    )
    # These counts do belong to the feed, so losing them all leaves the assumed loads in place.
    causes = [(rows & usable, cause, column) for rows, cause, column in on_board.underived]
    usable &= ~faults.screen(table, *causes, leniently=True)

    direction = table["direction"].convert(values.whole_numbers)
    one_way = by_route & np.isin(direction, (0, 1))
    worded = by_route & ~one_way & ~table["direction"].blank()
    faults.note(table, usable & worded, _BOTH_WAYS, "direction")
    faults.note(table, usable & at.guessed, _GUESSED)
    faults.note(table, usable & on_board.unbalanced, _UNBALANCED)
    faults.note(table, usable & _overfull(on_board.riders, at, timetable), _OVERFULL)
    counts = {
        "trip": at.trip,
        "row": at.row,
        "route": np.where(by_route, at.route, -1),
        "direction": np.where(one_way, direction, -1),
        "stop": np.where(by_route, at.stop, -1),
        "from_s": np.where(by_route, bands.from_s, 0),
        "until_s": np.where(by_route, bands.until_s, ALL_DAY_S),
        "riders": on_board.riders,
        "occasion": at.occasions.key,
    }
    return days.spread(pd.DataFrame(counts)[usable])


def _places(table: Table, timetable: Timetable, date_order: str) -> _Subjects:
    by_trip = ~table["trip_id"].blank()
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    route = match_routes(table["route_id"], timetable)
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    order = table["order"].convert(values.whole_numbers)
    when = occasions(table, trip, date_order)
    row = find_rows(timetable, trip, sequence, stop, None)
    certain = (row >= 0) & (sequence >= 0)
    certain[certain] = timetable.sequence[row[certain]] == sequence[certain]
    # A sequence number that is not the feed's still gives the order.
    records = LoopRecords(when.group, trip, row, certain, order if "order" in table else sequence)
    row, guessed = place_on_loops(records, timetable)
    at_stop = ~table["stop_id"].blank() | (sequence >= 0)
    row = np.where(at_stop, row, _rows_by_order_alone(trip, order, when.group, timetable))
    unknown = [
        (~by_trip & ~table["trip_id_performed"].blank(), "not a scheduled trip", ""),
        (by_trip & (trip < 0), "unknown trip, not in the feed", "trip_id"),
        (~by_trip & (route < 0), "unknown route, not in the feed", "route_id"),
        (at_stop & np.where(by_trip, row < 0, stop < 0), "the trip or feed has no such stop", ""),
    ]
    return _Subjects(by_trip, trip, route, stop, row, when, guessed, unknown)


def _rows_by_order_alone(trip: Ints, order: Ints, group: Ints, timetable: Timetable) -> Ints:
    """TIDES need not name the stop. The order tells it, if the bus made every scheduled stop."""
    stops_made = pd.Series(order).groupby(group).transform("max").to_numpy()
    as_scheduled = (trip >= 0) & (order > 0) & (stops_made == np.diff(timetable.first)[trip])
    return np.where(as_scheduled, timetable.first[trip] + order - 1, -1)


def _overfull(riders: Floats, at: _Subjects, timetable: Timetable) -> Bools:
    route = np.where(at.trip >= 0, timetable.trips["route"].to_numpy()[at.trip], at.route)
    is_a_bus = ~timetable.routes["route_type"].isin(_TRAINS_AND_FERRIES).to_numpy()
    return np.asarray((riders > _FULL_BUS) & is_a_bus[route])
