"""Which day types each analysed date stands for.

``--all-dates`` analyses a service once, however many kinds of day it runs on, so the one weekday
of a daily service is its Saturday and Sunday too.
"""

import datetime as dt
from collections import Counter

from gtfshold.analysis.analysis import Source
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.network.calendar import Calendar, ServiceDay


def day_types(source: Source, notes: list[str]) -> dict[str, list[str]]:
    """Give each analysed date's own day type, and then any others that it stands for."""
    found = {day["date"]: [day["day_type"]] for day in source.stored.about["dates"]}
    if not found:
        return found
    try:
        calendar = Calendar(source.timetable)
    except GtfsholdError as error:
        notes.append(f"{error} Without it, each date stands only for its own day type.")
        return found
    dates = [dt.date.fromisoformat(date) for date in found]
    if not _are_all_dates(calendar, dates):
        return found
    days = calendar.choose(dates, every=False)
    taken = {(calendar.services(day.date), day.day_type) for day in days}
    for day in days:
        for day_type in _regular_day_types(day):
            if (key := (calendar.services(day.date), day_type)) not in taken:
                found[day.date.isoformat()].append(day_type)
                taken.add(key)
    return found


def _are_all_dates(calendar: Calendar, dates: list[dt.date]) -> bool:
    """Say whether the dates cover every service. One date of the planner's own is just that."""
    asked = dates if len(dates) > 1 else []
    return {day.date for day in calendar.choose(asked, every=True)} == set(dates)


def _regular_day_types(day: ServiceDay) -> list[str]:
    """Give the day types of a service. A few holidays do not make Sunday's a weekday service."""
    by_weekday = Counter(date.weekday() for date in day.alike)
    regular = [
        weekday for weekday, days in by_weekday.items() if 2 * days > max(by_weekday.values())
    ]
    return list(dict.fromkeys(DAY_TYPES[weekday] for weekday in sorted(regular)))
