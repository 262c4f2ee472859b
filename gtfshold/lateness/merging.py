"""Making one stop event of all the records of a day trip at a stop."""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, opens_group
from gtfshold.lateness.records import Records


@dataclass(frozen=True)
class Merged:
    """Stop events in the order scheduled.

    Attributes:
        day_trip: Each event's, counting from 0.
        used: Marks those of the original records that gave an event a time.
    """

    events: Records
    day_trip: Ints
    used: Bools


def merge(records: Records) -> Merged:
    """Of records that disagree, believe the one nearest to its day trip's other stops."""
    along = _order_along_trip(records)
    order = np.lexsort((along, records.offset_s, records.trip, records.day))
    new_trip = opens_group(records.day[order], records.trip[order], records.offset_s[order])
    day_trip = np.cumsum(new_trip, dtype=np.int32) - 1
    new_event = opens_group(day_trip, along[order])
    event = np.cumsum(new_event, dtype=np.int32) - 1
    used = np.zeros(len(order), dtype=bool)

    def of_events(late_s: Floats) -> Floats:
        believed = _believed(late_s[order], event, day_trip)
        used[order[believed]] = True
        found = np.full(new_event.sum(), np.nan, dtype=np.float32)
        found[event[believed]] = late_s[order[believed]]
        return found

    events = replace(
        records.take(order[new_event]),
        arrival_late=of_events(records.arrival_late),
        departure_late=of_events(records.departure_late),
    )
    return Merged(events, day_trip[new_event], used)


def _order_along_trip(records: Records) -> Ints:
    """A trip that the feed lacks has only its scheduled times to tell its stops apart."""
    if (records.row >= 0).all():
        return records.row
    return np.where(records.row >= 0, records.row, records.departure_due).astype(np.int32)


def _believed(late_s: Floats, event: Ints, day_trip: Ints) -> Ints:
    """Pick one timed record for each event that has any."""
    timed = np.flatnonzero(~np.isnan(late_s))
    contested = np.bincount(event[timed])[event[timed]] > 1
    sure, rivals = timed[~contested], timed[contested]
    if not len(rivals):
        return sure
    away_s = np.abs(late_s[rivals] - _lateness_beside(rivals, sure, late_s, day_trip))
    rivals = rivals[np.lexsort((late_s[rivals], away_s, event[rivals]))]
    return np.append(sure, rivals[opens_group(event[rivals])])


def _lateness_beside(rivals: Ints, sure: Ints, late_s: Floats, day_trip: Ints) -> Floats:
    """Average the sure records just before and after on the same day trip; 0 if there are none."""
    after, padded = np.searchsorted(sure, rivals), np.append(sure, rivals[0])
    sides = []
    for side in (after - 1, after):
        exists = (side >= 0) & (side < len(sure)) & (day_trip[padded[side]] == day_trip[rivals])
        sides.append(np.where(exists, late_s[padded[side]], np.nan))
    one_sided = np.isnan(sides).any(axis=0)
    return np.asarray(np.nan_to_num(np.where(one_sided, np.fmax(*sides), np.mean(sides, axis=0))))
