"""Which services run on which date, and which dates to analyse."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import gtfs_kit
import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, between, distinct, ranges
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import DAY_TYPES, WEEKDAYS, Timetable

_DAY = dt.timedelta(days=1)
_SURVEY_DAYS = 371  # How far past each change in calendar.txt dates are looked at.


@dataclass(frozen=True)
class ServiceDay:
    """A date to analyse, and the dates that run the same services (itself among them)."""

    date: dt.date
    alike: list[dt.date]

    @property
    def day_type(self) -> str:
        """One of ``DAY_TYPES``."""
        return DAY_TYPES[self.date.weekday()]


class Calendar:
    """The feed's service calendar, as gtfs-kit reads it."""

    def __init__(self, timetable: Timetable) -> None:
        self._weekly, self._dated = timetable.calendar, timetable.calendar_dates
        self._feed = gtfs_kit.Feed("km", calendar=self._weekly, calendar_dates=self._dated)
        self._service, self._names = pd.factorize(timetable.trips["service_id"])
        self._trips = np.bincount(self._service, minlength=len(self._names))
        self._warnings = [warning for warning in timetable.warnings if "calendar" in warning]
        self._known: dict[dt.date, frozenset[int]] = {}

    def services(self, date: dt.date) -> frozenset[int]:
        """Give the codes of the services that have trips on a date."""
        if date not in self._known:
            active = self._feed.get_active_services(f"{date.year:04d}{date:%m%d}")
            self._known[date] = frozenset(np.flatnonzero(self._names.isin(active)).tolist())
        return self._known[date]

    def running(self, date: dt.date) -> Bools:
        """Mark the trips of a service date."""
        return np.isin(self._service, list(self.services(date)))

    def choose(self, dates: Sequence[dt.date], every: bool) -> list[ServiceDay]:
        """Take the dates asked for, one of every timetable, or an ordinary day of each type."""
        for date in dates:
            if not self.services(date):
                near = min(self._survey, key=lambda other: abs(other - date), default=None)
                raise GtfsholdError(
                    f"The feed has no service on {date}"
                    + (f"; the nearest date that has is {near}." if near else ", or on any date.")
                    + "".join(f" {warning}" for warning in self._warnings)
                )
        groups = self._alike()
        if every:
            asked = {self.services(date) for date in dates}
            dates = [*dates, *(self._typical(g) for s, g in groups.items() if s not in asked)]
        elif not dates:
            dates = [day for kind in dict.fromkeys(DAY_TYPES) if (day := self._ordinary(kind))]
        return [
            ServiceDay(date, sorted({date, *groups.get(self.services(date), [])}))
            for date in sorted(set(dates), key=lambda date: (max(date.weekday(), 4), date))
        ]

    @cached_property
    def _survey(self) -> dict[dt.date, frozenset[int]]:
        """The services of every date that has any, worked out for all dates at once.

        Asking gtfs-kit date by date takes seconds. A calendar that runs for decades is followed
        for a year past each change.
        """
        weekly, dated = self._weekly, self._dated
        start, end = (_ordinals(weekly, column) for column in ("start_date", "end_date"))
        changed = _ordinals(dated, "date")
        marks = distinct(start, end)
        spans = ranges(marks[:-1], np.minimum(np.diff(marks), _SURVEY_DAYS))[1]
        days = distinct(spans, marks, changed)
        days = days[days < dt.date(9999, 1, 1).toordinal()]
        # The spare last column takes the services that have no trips.
        active = np.zeros((len(days) + 1, len(self._names) + 1), dtype=bool)
        if weekly is not None:
            row, day = between(days, start, end)
            on = weekly[list(WEEKDAYS)].to_numpy()[row, (days[day] - 1) % 7] == 1
            service = self._names.get_indexer(pd.Index(weekly["service_id"]))
            active[day[on], service[row[on]]] = True
        if dated is not None:
            service = self._names.get_indexer(pd.Index(dated["service_id"]))
            for kind in (1, 2):
                rows = dated["exception_type"].to_numpy() == kind
                active[np.searchsorted(days, changed[rows]), service[rows]] = kind == 1
        return {
            dt.date.fromordinal(day): frozenset(np.flatnonzero(services).tolist())
            for day, services in zip(days.tolist(), active[:-1, :-1], strict=True)
            if services.any()
        }

    def _alike(self) -> dict[frozenset[int], list[dt.date]]:
        groups = defaultdict(list)
        for date, services in self._survey.items():
            groups[services].append(date)
        return groups

    def _ordinary(self, day_type: str) -> dt.date | None:
        """Pick the commonest service of a day type, passing over holidays and thin spells."""
        size = {
            date: int(self._trips[list(services)].sum())
            for date, services in self._survey.items()
            if DAY_TYPES[date.weekday()] == day_type
        }
        if not size:
            return None
        busy = sorted(size.values(), reverse=True)[min(2, len(size) // 3)]
        dates = [date for date in size if size[date] >= 0.85 * busy]
        same_services = Counter(self._survey[date] for date in dates)
        same_size = Counter(size[date] for date in dates)
        middle = np.median([size[date] for date in dates])
        best = max(
            dates,
            key=lambda d: (
                same_services[self._survey[d]],
                same_size[size[d]],
                -abs(size[d] - middle),
            ),
        )
        return self._typical([date for date in dates if self._survey[date] == self._survey[best]])

    def _typical(self, dates: list[dt.date]) -> dt.date:
        """Of dates with the same services, pick the first with the usual days around it."""
        around = {
            date: (self._survey.get(date - _DAY), self._survey.get(date + _DAY)) for date in dates
        }
        usual = Counter(around.values())
        types = Counter(DAY_TYPES[date.weekday()] for date in dates)
        return max(dates, key=lambda d: (types[DAY_TYPES[d.weekday()]], usual[around[d]]))


def _ordinals(table: pd.DataFrame | None, column: str) -> Ints:
    if table is None:
        return np.zeros(0, dtype=int)
    codes, texts = pd.factorize(table[column])
    return np.array([dt.date.fromisoformat(text).toordinal() for text in texts.tolist()])[codes]
