"""Real days beside the feed's calendar: which trips ran, and which analysed date a day is like.

Rules are worked out for a few dates. Replay, the board and a comparison all ask which of those
stands for some other day, and :func:`likeness` is the one answer.
"""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints
from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.network.calendar import Calendar


class Likeness(NamedTuple):
    """How like a day another date is. The greater is the more alike; earlier fields count most.

    Attributes:
        trips_share: The share of the trips seen on the day that the other date runs.
        services_apart: How many services run on only one of the two, as a negative number.
    """

    trips_share: float
    same_date: bool
    same_services: bool
    same_day_type: bool
    services_apart: int
    same_weekday: bool


def likeness(
    day: dt.date, other: dt.date, calendar: Calendar | None = None, seen: Ints | None = None
) -> Likeness:
    """Compare two dates, by as much as is known.

    Args:
        calendar: That of both dates. Dates of two different feeds have none in common.
        seen: The trips that were observed on the day. They count for more than the calendar,
            which may have expired, or not know of a snow day.
    """
    ours, theirs = (calendar.services(date) if calendar else frozenset() for date in (day, other))
    share = calendar.running(other)[seen].mean() if calendar and seen is not None else 0
    return Likeness(
        trips_share=float(share),
        same_date=other == day,
        same_services=bool(ours) and ours == theirs,
        same_day_type=DAY_TYPES[other.weekday()] == DAY_TYPES[day.weekday()],
        services_apart=-len(ours ^ theirs),
        same_weekday=other.weekday() == day.weekday(),
    )


def most_alike(
    day: dt.date, analysed: Iterable[dt.date], calendar: Calendar, seen: Ints | None = None
) -> dt.date | None:
    """Choose the date that stands for a day: none, unless it has its trips or its day type."""
    found = {date: likeness(day, date, calendar, seen) for date in analysed}
    near = [d for d, it in found.items() if it.trips_share or it.same_services or it.same_day_type]
    return max(near, key=found.__getitem__, default=None)


def runs_on_day(trip: Ints, day: Ints, calendar: Calendar, if_no_service: bool = False) -> Bools:
    """Mark the feed's trips that run on their days, with one answer for days when none does."""
    running = np.full(len(trip), if_no_service)
    for ordinal, at in pd.Series(day).groupby(day).indices.items():
        if calendar.services(date := dt.date.fromordinal(int(str(ordinal)))):
            running[at] = calendar.running(date)[trip[at]]
    return running
