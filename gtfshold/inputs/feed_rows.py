"""Finding the route and the stop time that each row of an export speaks of.

Observed times and passenger counts share this. The hard part is a loop, which serves a stop twice.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, distinct, group_numbers, opens_group, pack, ranges
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.table import Column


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
