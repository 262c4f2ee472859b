"""Observed times as records of how late a day trip was at a stop, whatever they were read from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Floats, Ints, best_in_group, opens_group
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.values import EPOCH

LATEST_S, EARLIEST_S = 90 * 60, -45 * 60  # Beyond these, a record belongs to another trip or day.
TOO_FAR_OFF = "over 90 minutes late or 45 early, so of another day or trip"
UNDATED = EPOCH + 3  # Stands for the day of a file that names none.
LEAST_ROWS = 30  # To say what is usual in a file.


@dataclass(frozen=True)
class Records(Columns):
    """Codes are int32. Times are float32 seconds on the service day's clock, NaN if unknown.

    Attributes:
        day: The service date, as an ordinal.
        trip: The feed's trip, or a number past the feed's trips if it is not one of them.
        offset_s: Which repeat of a trip in frequencies.txt. With the two above, the day trip.
        row: The stop time, or -1 if the trip is not the feed's.
        route: The feed's route, or a number past the feed's routes.
        direction: 0, 1 or -1.
    """

    day: Ints
    trip: Ints
    offset_s: Ints
    row: Ints
    route: Ints
    direction: Ints
    arrival_due: Floats
    arrival_late: Floats
    departure_due: Floats
    departure_late: Floats

    @classmethod
    def narrowed(cls, kept: Bools, **columns: Ints | Floats) -> "Records":
        """Keep some rows of these columns, in 32 bits."""
        narrow: dict[str, Any] = {
            name: column[kept].astype(np.float32 if column.dtype.kind == "f" else np.int32)
            for name, column in columns.items()
        }
        return cls(**narrow)


def too_far_off(arrival_late_s: Floats, departure_late_s: Floats) -> Bools:
    """Mark lateness that cannot be this day trip's."""
    latest, earliest = (pick(arrival_late_s, departure_late_s) for pick in (np.fmax, np.fmin))
    return np.asarray((latest > LATEST_S) | (earliest < EARLIEST_S))


def check_clock(name: str, late_s: Floats) -> None:
    """Stop if a whole file is out by hours. One that is out by a day is only set aside."""
    known = late_s[~np.isnan(late_s)]
    if len(known) >= LEAST_ROWS and 50 < abs(usual := np.median(known) / 60) < 14 * 60:
        raise GtfsholdError(
            f"{name}: the buses are typically {abs(usual):.0f} minutes "
            f"{'late' if usual > 0 else 'early'}, so the clock is probably wrong; give times in "
            "the feed's time zone, or with their own zone, such as 2026-03-03T13:47:00Z."
        )


def lost_seconds(name: str, *times_s: Floats) -> list[str]:
    """Warn if every time is a whole minute, which is how Excel saves them unless told not to."""
    known = sum(np.count_nonzero(~np.isnan(each)) for each in times_s)
    if known < LEAST_ROWS or any((each % 60 > 0).any() for each in times_s):
        return []
    return [
        f"{name}: every time is a whole minute, so the seconds were probably lost, as when Excel "
        "saves a CSV. Buses may then seem half a minute earlier than they were, and close "
        "connections cannot be told; use the original export if you have it."
    ]


def merge(records: Records, moved: Bools) -> tuple[Records, Ints, Bools]:
    """Make one stop event of all the records of a day trip at a stop, in the order scheduled.

    Of records that disagree, believe one whose scheduled time is not ``moved`` from the feed's,
    and then the one nearest to its day trip's other stops. Also give each event's day trip,
    counting from 0, and mark the records that gave an event a time.
    """
    # A trip that the feed lacks has only its scheduled times to tell its stops apart.
    along = np.where(records.row >= 0, records.row, records.departure_due).astype(np.int32)
    order = np.lexsort((along, records.offset_s, records.trip, records.day))
    new_trip = opens_group(records.day[order], records.trip[order], records.offset_s[order])
    day_trip = np.cumsum(new_trip, dtype=np.int32) - 1
    new_event = opens_group(day_trip, along[order])
    event = np.cumsum(new_event, dtype=np.int32) - 1
    events, used = records.take(order[new_event]), np.zeros(len(order), dtype=bool)
    merged, stated = events.columns(), records.columns()
    for due, late in (("arrival_due", "arrival_late"), ("departure_due", "departure_late")):
        believed = _believed(stated[late][order], moved[order], event, day_trip)
        at, record = event[believed], order[believed]
        merged[due][at], merged[late][at] = stated[due][record], stated[late][record]
        used[record] = True
    return events, day_trip[new_event], used


def _believed(late_s: Floats, moved: Bools, event: Ints, day_trip: Ints) -> Ints:
    """Pick one timed record for each event that has any."""
    timed = np.flatnonzero(~np.isnan(late_s))
    contested = np.bincount(event[timed])[event[timed]] > 1
    if not contested.any():
        return timed
    sure_s = pd.Series(late_s[timed]).mask(contested).groupby(day_trip[timed])
    beside_s = pd.concat([sure_s.ffill(), sure_s.bfill()], axis=1)[contested].mean(axis=1).fillna(0)
    rivals = timed[contested]
    away_s = np.abs(late_s[rivals] - beside_s.to_numpy())
    best = best_in_group(event[rivals], moved[rivals], away_s, late_s[rivals])
    return np.append(timed[~contested], rivals[best])
