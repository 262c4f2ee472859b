"""Reading counts of riders on board, by trip or by route."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, group_numbers
from gtfshold.inputs.counts import on_board
from gtfshold.inputs.counts.count_rows import is_no_count, read_periods, same_day, usable_rows
from gtfshold.inputs.feed.timetable import Timetable, find_rows
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Faults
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


def read_loads(table: Table, timetable: Timetable, date_order: str, faults: Faults) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Ridership.loads`` and ``occasion``."""
    by_route = table["trip_id"].blank()
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    route = match_ids(table["route_id"], *timetable.route_namings)
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    # Repeats of a trip are told apart as far as the file's columns do.
    day, performed = same_day(table["service_date"], date_order), table["trip_id_performed"]
    run = performed.convert(values.hashed)
    group = group_numbers(trip, day, run)
    row, at_stop, guessed = _stop_times(table, timetable, trip, stop, group)
    no_counts = table["record_use"].convert(values.whole_numbers) == 1
    seen = on_board.observations(group, np.where(no_counts, -1, row))
    loads = on_board.departing_loads(table, seen, timetable)
    underived = np.any([rows for rows, _, _ in loads.underived], axis=0)
    periods = read_periods(table, by_route, date_order)
    usable = usable_rows(
        table,
        faults,
        (no_counts, "marked as having no counts", ""),
        (by_route & ~performed.blank(), "not a scheduled trip", ""),
        (~by_route & (trip < 0), "unknown trip, not in the feed", "trip_id"),
        (by_route & (route < 0), "unknown route, not in the feed", "route_id"),
        (at_stop & np.where(by_route, stop < 0, row < 0), "the trip or feed has no such stop", ""),
        *periods.checks,
        (is_no_count(loads.riders) & ~underived, "the load is not a number from 0 to 5,000", ""),
    )
    # These counts do belong to the feed, so losing them all leaves the assumed loads in place.
    causes = [(rows & usable, cause, column) for rows, cause, column in loads.underived]
    usable &= ~faults.screen(table, *causes, leniently=True)

    direction = table["direction"].convert(values.whole_numbers)
    one_way = by_route & np.isin(direction, (0, 1))
    worded = by_route & ~one_way & ~table["direction"].blank()
    its_route = np.where(trip >= 0, timetable.trips["route"].to_numpy()[trip], route)
    is_a_bus = ~timetable.routes["route_type"].isin(_TRAINS_AND_FERRIES).to_numpy()[its_route]
    faults.note(table, usable & worded, _BOTH_WAYS, "direction")
    faults.note(table, usable & guessed, _GUESSED)
    faults.note(table, usable & loads.unbalanced, _UNBALANCED)
    faults.note(table, usable & is_a_bus & (loads.riders > _FULL_BUS), _OVERFULL)
    counts = {
        "trip": trip,
        "row": row,
        "route": np.where(by_route, route, -1),
        "direction": np.where(one_way, direction, -1),
        "stop": np.where(by_route, stop, -1),
        "riders": loads.riders,
        "occasion": np.where(day == 0, 0, day ^ run),  # The same in any file; 0 with no date.
    }
    return periods.spread(pd.DataFrame(counts)[usable])


def _stop_times(
    table: Table, timetable: Timetable, trip: Ints, stop: Ints, group: Ints
) -> tuple[Ints, Bools, Bools]:
    """Give each row's stop time or -1; mark those that name a stop, and those placed by a guess."""
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    order = table["order"].convert(values.whole_numbers)
    row = find_rows(timetable, trip, sequence, stop, None)
    certain = (row >= 0) & (sequence >= 0)
    certain[certain] = timetable.sequence[row[certain]] == sequence[certain]
    # A sequence number that is not the feed's still gives the order.
    records = on_board.LoopRecords(
        group, trip, row, certain, order if "order" in table else sequence
    )
    row, guessed = on_board.place_on_loops(records, timetable)
    at_stop = ~table["stop_id"].blank() | (sequence >= 0)
    row = np.where(at_stop, row, _rows_by_order_alone(trip, order, group, timetable))
    return row, at_stop, guessed


def _rows_by_order_alone(trip: Ints, order: Ints, group: Ints, timetable: Timetable) -> Ints:
    """TIDES need not name the stop. The order tells it, if the bus made every scheduled stop."""
    stops_made = pd.Series(order).groupby(group).transform("max").to_numpy()
    as_scheduled = (trip >= 0) & (order > 0) & (stops_made == np.diff(timetable.first)[trip])
    return np.where(as_scheduled, timetable.first[trip] + order - 1, -1)
