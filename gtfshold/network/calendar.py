"""Which dates to analyse. gtfs-kit says which services run on each."""

import copy
import datetime as dt
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress, pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, opens_group
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.wording import count, listed, long_date, natural, routes_named

_DAY = dt.timedelta(days=1)
_WEEK = 7 * _DAY
_SURVEY_DAYS = 371  # How far past each change in calendar.txt dates are looked at.
_STRAY_SHARE = 1 / 3  # Of a busy day's trips: less is a service that outlasts the rest of its feed.
_AS_COMMON = 0.9  # Holidays alone make one day of the week this much rarer than another.
_COMPLETE_SHARE = 0.9  # Of the busiest year's trips, for the other years to count as well.
_RARE_SHARE = 1 / 3  # Of the days of a type: fewer, and not week after week, are holidays.
_MISSED_SHARE = 0.2  # Of a day's trips, for routes that do not run on it to be worth a warning.
_MISSED_OPERATOR_SHARE = 0.05  # The same, for a whole operator.
_MOST_OF_THE_REST = 0.75  # Of its trips: a day with fewer may be a holiday.
_MOST_NAMED = 6
_LASTING_WEEKS = 3  # What runs in fewer is a special service.
_KINDS = tuple(dict.fromkeys(DAY_TYPES))
_FILES = ("calendar.txt", "calendar_dates.txt")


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
    """The feed's service calendar."""

    def __init__(self, timetable: Timetable) -> None:
        self._service, self._names = pd.factorize(timetable.trips["service_id"])
        self._trips = np.bincount(self._service, minlength=len(self._names))
        self._timetable, weekly = timetable, timetable.calendar
        self._starts, self._ends = (_dates_in(weekly, key) for key in ("start_date", "end_date"))
        self._marks = sorted({*self._starts, *self._ends, timetable.in_force[0]})
        self._weekly, dated = self._coded(weekly), self._coded(timetable.calendar_dates)
        self._exceptions = {} if dated is None else dict(iter(dated.groupby("date")))
        self._of_date: dict[dt.date, frozenset[int]] = {}
        self._of_kind = timetable.known_services

    def _coded(self, table: pd.DataFrame | None) -> pd.DataFrame | None:
        """Keep the rows of services that have trips, with codes for their ids."""
        if table is None:
            return None
        codes = self._names.get_indexer(pd.Index(table["service_id"]))
        return table.assign(service_id=codes)[codes >= 0]

    def services(self, date: dt.date) -> frozenset[int]:
        """Give the codes of the services that have trips on a date.

        gtfs-kit is asked once for all the dates that fall on one day of the week, between the same
        changes to calendar.txt, with the same exceptions.
        """
        import gtfs_kit  # It takes half a second, which commands that read no feed are spared.

        if date not in self._of_date:
            text = date.isoformat().replace("-", "")
            dated = self._exceptions.get(text)
            changes = () if dated is None else (*dated["service_id"], *dated["exception_type"])
            period = bisect_right(self._starts, date), bisect_left(self._ends, date)
            if (kind := (date.weekday(), period, changes)) not in self._of_kind:
                feed = gtfs_kit.Feed("km", calendar=self._weekly, calendar_dates=dated)
                self._of_kind[kind] = frozenset(feed.get_active_services(text))
            self._of_date[date] = self._of_kind[kind]
        return self._of_date[date]

    @property
    def dates(self) -> list[dt.date]:
        """The dates that have service, in order."""
        return list(self._survey)

    @property
    def span(self) -> tuple[dt.date, dt.date] | None:
        """The first and last of them."""
        return (min(self._survey), max(self._survey)) if self._survey else None

    def only(self, dates: Iterable[dt.date]) -> "Calendar":
        """Give a calendar that chooses among some dates only."""
        narrowed = copy.copy(self)
        narrowed._survey = {date: each for date in sorted(dates) if (each := self.services(date))}
        return narrowed

    def trips_on(self, date: dt.date) -> int:
        """Count the trips of one of :attr:`dates`; any other has none."""
        return int(self._trips[list(self._survey.get(date, ()))].sum())

    def running(self, date: dt.date) -> Bools:
        """Mark the trips of a service date."""
        return np.isin(self._service, list(self.services(date)))

    def covers(self, date: dt.date) -> bool:
        """Tell whether a date is between the feed's first and last days of service."""
        return bool(self._survey) and min(self._survey) <= date <= max(self._survey)

    def choose(self, dates: Sequence[dt.date], every: bool) -> list[ServiceDay]:
        """Take the dates asked for, one of every timetable, or an ordinary day of each type."""
        for date in dates:
            if not self.services(date):
                near = min(self._survey, key=lambda other: abs(other - date), default=None)
                faults = (w for w in self._timetable.warnings if w.split(":")[0].endswith(_FILES))
                raise GtfsholdError(
                    f"The feed has no service on {date}"
                    + (f"; the nearest date that has is {near}." if near else ", or on any date.")
                    + "".join(f" {fault}" for fault in faults)
                )
        groups = defaultdict(list)
        for date, services in self._survey.items():
            groups[services].append(date)
        if every:
            asked = {self.services(date) for date in dates}
            dates = [*dates, *(self._typical(g) for s, g in groups.items() if s not in asked)]
        elif not dates:
            dates = [self._ordinary(trips) for trips in self._regular_dates().values()]
        return [
            ServiceDay(date, sorted({date, *groups.get(self.services(date), [])}))
            for date in sorted(set(dates), key=lambda date: (max(date.weekday(), 4), date))
        ]

    def dates_of_type(self, day_type: str) -> list[dt.date]:
        """Give those of :attr:`dates` that are of one of ``DAY_TYPES``."""
        return [date for date in self._survey if DAY_TYPES[date.weekday()] == day_type]

    def in_force(self, dates: list[dt.date]) -> list[dt.date]:
        """Keep the dates that feed_info.txt vouches for, unless it is for none of them."""
        first, last = self._timetable.in_force
        return [date for date in dates if first <= date <= last] or dates

    def passed_over(self, days: Sequence[ServiceDay]) -> list[str]:
        """Warn of the service that ordinary days, as chosen, leave out."""
        warnings, (first, last) = [], self._timetable.in_force
        if outside := [str(day.date) for day in days if not first <= day.date <= last]:
            span = f"starts on {first}" if outside[0] < str(first) else f"ends on {last}"
            warnings.append(
                f"feed_info.txt says that the feed {span}, but {listed(outside)} had to be "
                "analysed, as the calendar has no such ordinary day within the feed's dates; check "
                "that this is the timetable you mean."
            )
        for kind in _KINDS:
            if day := next((day for day in days if day.day_type == kind), None):
                warnings += self._routes_missing(day.date, list(self._full_dates(kind)))
            elif dates := self.dates_of_type(kind):
                warnings.append(
                    f"{kind.capitalize()}s have service only on {count(len(dates), 'date')} "
                    f"({listed(map(str, dates), most=3)}), and were not analysed; for the cards "
                    f"of such a day, give --date {dates[0]}."
                )
        return warnings

    def _routes_missing(self, chosen: dt.date, dates: list[dt.date]) -> list[str]:
        """Name an operator, many routes or a new one, that run on other dates but not this one."""
        in_force = self.in_force(dates)
        for column, least, among, counted in (
            ("agency", _MISSED_OPERATOR_SHARE, in_force, _lasting),
            ("agency", _MISSED_SHARE, dates, _lasting),
            ("name", _MISSED_SHARE, in_force, _lasting),
            ("name", 0, in_force, partial(_added_for_good, chosen)),
        ):
            compared = sorted({chosen, *among})
            trips, values = self._trips_by(column, compared)
            absent = (trips[compared.index(chosen)] == 0) & counted(compared, trips)
            total = dict(zip(compared, trips.sum(axis=1), strict=True))
            missed = dict(zip(compared, trips[:, absent].sum(axis=1), strict=True))
            runs = {date for date in missed if missed[date] >= max(least * total[chosen], 1)}
            # A holiday has routes of its own, but lacks the usual ones and does not come weekly.
            regular = [
                date
                for date in sorted(runs)
                if total[date] - missed[date] >= _MOST_OF_THE_REST * total[chosen]
                or {date - _WEEK, date + _WEEK} <= runs
            ]
            if not regular:
                continue
            date, route = max(regular, key=total.__getitem__), self._timetable.trips["route"]
            which = values[absent & (trips[compared.index(date)] > 0)]
            running = self._timetable.routes.take(route[self.running(date)].unique())
            names = sorted(set(running["name"][running[column].isin(which)]), key=natural)
            named = routes_named(names[:_MOST_NAMED], capital=False)
            if len(names) > _MOST_NAMED:
                named = f"{len(names):,} routes, such as {named}"
            if column == "agency":
                named = f"{listed(which, most=3)} ({named})"
            return [
                f"The date analysed, {long_date(str(chosen))}, has no trips of {named}. For a day "
                f"that has, give --date {date}."
            ]
        return []

    @cached_property
    def _survey(self) -> dict[dt.date, frozenset[int]]:
        """The services of every date that has any.

        A calendar that runs for decades is followed for a year past each change, and past the
        feed's own start.
        """
        dates = {*self._marks, *_dates_in(self._timetable.calendar_dates, "date")}
        for mark, next_mark in pairwise(self._marks):
            days = min((next_mark - mark).days, _SURVEY_DAYS)
            dates.update(mark + day * _DAY for day in range(days))
        return self.only(date for date in dates if date.year < 9999)._survey

    def _stands_for(self, date: dt.date) -> float:
        """Give how many days a date counts as. The year that is followed speaks for the rest."""
        at = bisect_right(self._marks, date)
        if not 0 < at < len(self._marks) or (date - self._marks[at - 1]).days >= _SURVEY_DAYS:
            return 1
        until = min(self._marks[at], self._timetable.in_force[1])
        return max((until - self._marks[at - 1]).days / _SURVEY_DAYS, 1)

    def _ordinary(self, trips: dict[dt.date, int]) -> dt.date:
        """Pick the timetable that runs on most of some dates, given their numbers of trips.

        Some feeds give each weekday, or each date, its own service_id for the same trips, so days
        are first compared by their number of trips. Of numbers that are about as common, the one
        nearest the median is taken.
        """
        days: dict[int, float] = defaultdict(float)
        for date, size in trips.items():
            days[size] += self._stands_for(date)
        median = np.median(list(trips.values()))
        common = [size for size in days if days[size] >= _AS_COMMON * max(days.values())]
        usual = min(common, key=lambda size: (abs(size - median), -days[size]))
        dates = [date for date in trips if trips[date] == usual]
        services = Counter(self._survey[date] for date in dates).most_common(1)[0][0]
        return self._typical([date for date in dates if self._survey[date] == services])

    def _regular_dates(self) -> dict[str, dict[dt.date, int]]:
        """Give the full dates of each day type, but for a type that has only a few holidays."""
        full = {kind: trips for kind in _KINDS if (trips := self._full_dates(kind))}
        every = [date for trips in full.values() for date in trips]
        if not every:
            return {}
        first, last = min(every), max(every)
        mondays = {date - date.weekday() * _DAY for date in every}
        in_those_weeks = (monday + days * _DAY for monday in mondays for days in range(7))
        possible = Counter(DAY_TYPES[d.weekday()] for d in in_those_weeks if first <= d <= last)
        regular = {
            kind: trips
            for kind, trips in full.items()
            if len(trips) >= _RARE_SHARE * possible[kind]
            or any(date + _WEEK in trips and date + 2 * _WEEK in trips for date in trips)
        }
        return {kind: self._likeliest(trips) for kind, trips in (regular or full).items()}

    def _full_dates(self, day_type: str) -> dict[dt.date, int]:
        """Count each date's trips, passing over holidays and dates with only a stray service."""
        dates = self.dates_of_type(day_type)
        dates = [date for date in dates if not self._is_holiday(date)] or dates
        trips = {date: self.trips_on(date) for date in dates}
        if not trips:
            return {}
        busy = sorted(trips.values(), reverse=True)[min(2, len(trips) // 3)]
        return {date: size for date, size in trips.items() if size >= _STRAY_SHARE * busy}

    def _is_holiday(self, date: dt.date) -> bool:
        """Tell a weekday with the weekend's services, which the weeks on either side lack."""
        services, runs = self._survey[date], self._survey.get
        if date.weekday() >= 5 or services in (runs(date - _WEEK), runs(date + _WEEK)):
            return False
        saturday = date + (5 - date.weekday()) * _DAY
        return any(runs(saturday + days * _DAY) == services for days in (-7, -6, 0, 1))

    def _likeliest(self, trips: dict[dt.date, int]) -> dict[dt.date, int]:
        """Keep, as far as any are left, to dates in force on which the largest operator runs."""
        dates = self.in_force(list(trips))
        by_operator, _ = self._trips_by("agency", dates)
        sizes = np.array([np.median(its[its > 0]) if its.any() else 0 for its in by_operator.T])
        largest = np.argmax(sizes * _lasting(dates, by_operator))
        runs = by_operator[:, largest] >= _STRAY_SHARE * sizes[largest]
        return _busiest_year({date: trips[date] for date in compress(dates, runs)})

    def _trips_by(self, column: str, dates: list[dt.date]) -> tuple[Ints, "pd.Index[str]"]:
        """Count trips, with a row for each date and a column for each value of a routes column.

        The dates must be in order. Also give those values.
        """
        group, names = pd.factorize(self._timetable.routes[column])
        of_trip = group[self._timetable.trips["route"]]
        services = [self.services(date) for date in dates]
        counts = {
            each: np.bincount(of_trip[np.isin(self._service, list(each))], minlength=len(names))
            for each in set(services)
        }
        return np.array([counts[each] for each in services]), names

    def _typical(self, dates: list[dt.date]) -> dt.date:
        """Of dates with the same services, pick the first with the usual days around it."""
        around = {
            date: (self._survey.get(date - _DAY), self._survey.get(date + _DAY)) for date in dates
        }
        usual = Counter(around.values())
        types = Counter(DAY_TYPES[date.weekday()] for date in dates)
        return max(dates, key=lambda d: (types[DAY_TYPES[d.weekday()]], usual[around[d]]))


def time_zone(name: str) -> ZoneInfo | None:
    """Give the zone that an agency_timezone names, if it is one."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _lasting(dates: list[dt.date], trips: Ints) -> Bools:
    """Mark the columns that have trips in several weeks, or in every week of a short feed.

    One that runs on the first two dates, or the last two, is cut short by the feed and counts too.
    """
    week = np.array([(date.toordinal() - 1) // 7 for date in dates])
    weeks = np.add.reduceat(trips, np.flatnonzero(opens_group(week))) > 0
    several = weeks.sum(axis=0) >= min(_LASTING_WEEKS, len(weeks))
    return np.asarray(several | trips[:2].all(axis=0) | trips[-2:].all(axis=0))


def _added_for_good(after: dt.date, dates: list[dt.date], trips: Ints) -> Bools:
    """Mark the columns that first have trips after a date, and have them in the last weeks."""
    at_first = trips[: bisect_right(dates, max(after, dates[0] + _WEEK))].any(axis=0)
    at_last = trips[bisect_right(dates, dates[-1] - 2 * _WEEK) :].any(axis=0)
    return np.asarray(~at_first & at_last & _lasting(dates, trips))


def _busiest_year(trips: dict[dt.date, int]) -> dict[dt.date, int]:
    """Keep to one year if the others are incomplete, as when operators start and stop apart."""
    day = np.array([date.toordinal() for date in trips])
    if day[-1] - day[0] <= 2 * _SURVEY_DAYS:
        return trips
    before = np.concatenate([[0], np.cumsum(list(trips.values()))])
    year_end = np.searchsorted(day, day + 364)
    start = np.argmax(before[year_end] - before[:-1])
    year = dict(list(trips.items())[start : year_end[start]])
    alike = np.median(list(trips.values())) >= _COMPLETE_SHARE * np.median(list(year.values()))
    return trips if alike else year


def _dates_in(table: pd.DataFrame | None, column: str) -> list[dt.date]:
    return [] if table is None else sorted(map(dt.date.fromisoformat, table[column].unique()))
