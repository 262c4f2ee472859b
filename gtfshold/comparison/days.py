"""Which analysed date of the one timetable is compared with which of the other."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from gtfshold.arrays import Ints, distinct
from gtfshold.comparison.sides import Side
from gtfshold.inputs.feed.timetable import DAY_TYPES, Neighbour
from gtfshold.network.day_trips import DayTrips
from gtfshold.observed.likeness import likeness
from gtfshold.wording import listed, long_date

_Analysed = dict[str, Any]  # One of the dates in analysis.json.


@dataclass(frozen=True)
class Day:
    """A day type in both timetables.

    Attributes:
        label: "weekdays"; for a further timetable of that type, "Fridays like 2026-03-06".
        dates: Before and after. One is empty if its feed has no service on this type of day.
        rules: The rows of each side's rules that are compared.
        day_trips: Each side's buses, or None if its feed is lost.
    """

    day_type: str
    label: str
    dates: tuple[str, str]
    rules: tuple[Ints, Ints]
    day_trips: tuple[DayTrips | None, DayTrips | None]


def pair_days(before: Side, after: Side) -> tuple[list[Day], list[str]]:
    """Give the days to compare, and a caution about whatever is left out."""
    days, cautions = [], []
    for day_type in dict.fromkeys(DAY_TYPES):
        for number, (one, other) in enumerate(_dates_of_type(before, after, day_type)):
            label = long_date(other).replace(" ", "s like ") if number else f"{day_type}s"
            old, new = _unmatched(before, one, after, other), _unmatched(after, other, before, one)
            rules = before.rows_on(one, old), after.rows_on(other, new)
            day_trips = before.day_trips(one, old), after.day_trips(other, new)
            days.append(Day(day_type, label, (one, other), rules, day_trips))
            cautions += [
                f"Connections from {name} are not compared where only one timetable was analysed "
                "with a feed of theirs that covers its date; see --with."
                for name in old + new
            ]
    for at, side in enumerate((before, after)):
        used = {day.dates[at] for day in days}
        if left := [long_date(d["date"]) for d in side.about["dates"] if d["date"] not in used]:
            cautions.append(
                f"Not compared, as the other timetable was analysed for no such day: "
                f"{listed(left, most=4)} of {side.name}."
            )
    return days, list(dict.fromkeys(cautions))


def _dates_of_type(before: Side, after: Side, day_type: str) -> list[tuple[str, str]]:
    old, new = _of_type(before, day_type), _of_type(after, day_type)
    if old and not new and _never_runs(after, day_type):
        return [(old[0]["date"], "")]
    if new and not old and _never_runs(before, day_type):
        return [("", new[0]["date"])]
    if day_type == "weekday" and not (before.about["dates"] or after.about["dates"]):
        return [("", "")]
    return _pairs(old, new)


def _unmatched(side: Side, date: str, other: Side, other_date: str) -> list[str]:
    """Name a side's other operators whose trips the other side cannot speak of."""

    def names(operator: Neighbour) -> set[str]:
        return {operator.name, operator.timetable.name, operator.label} - {""}

    known = {name for each in other.operators_on(other_date) for name in names(each)}
    return [each.name for each in side.operators_on(date) if known.isdisjoint(names(each))]


def rules_compared(days: list[Day], at: int) -> Ints:
    """Give the rows of one side's rules that are compared on any day."""
    return distinct(*(day.rules[at] for day in days))


def _of_type(side: Side, day_type: str) -> list[_Analysed]:
    """List the dates of a type, from the timetable that runs on most days."""
    dates = [day for day in side.about["dates"] if day["day_type"] == day_type]
    return sorted(dates, key=lambda day: -day["same_service"]["days"])


def _pairs(old: list[_Analysed], new: list[_Analysed]) -> list[tuple[str, str]]:
    """Pair the commonest two; then equal dates; then those on the same day of the week."""
    if not (old and new):
        return []
    pairs = [(old[0]["date"], new[0]["date"])]
    alike = {
        (one["date"], other["date"]): likeness(
            dt.date.fromisoformat(one["date"]), dt.date.fromisoformat(other["date"])
        )
        for one in old[1:]
        for other in new[1:]
    }
    for one, other in sorted(alike, key=alike.__getitem__, reverse=True):
        if alike[one, other].same_weekday and all(one != a and other != b for a, b in pairs):
            pairs.append((one, other))
    return pairs


def _never_runs(side: Side, day_type: str) -> bool:
    if side.calendar is None:
        return not side.about["dates"]
    return all(day.day_type != day_type for day in side.calendar.choose([], every=False))
