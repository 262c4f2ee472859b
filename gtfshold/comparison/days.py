"""Which day of one timetable is compared with which of the other."""

import datetime as dt
from dataclasses import dataclass
from itertools import product

import numpy as np

from gtfshold.arrays import Ints, distinct
from gtfshold.comparison.sides import Side, ordinary_dates
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import DayTrips, day_trips_around
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.network import Network
from gtfshold.observed.likeness import likeness
from gtfshold.wording import listed, long_date


@dataclass(frozen=True)
class DayPair:
    """A day type in both timetables.

    Attributes:
        label: "weekdays"; for a further timetable of that type, "Fridays like 2026-03-06".
        dates: Before and after. One is empty if its feed has no service on this type of day.
        rules: The rows of each side's rules that are compared.
        day_trips: Each side's buses. There are none if its feed is lost.
    """

    day_type: str
    label: str
    dates: tuple[str, str]
    rules: tuple[Ints, ...]
    day_trips: tuple[DayTrips, ...]


def pair_days(before: Side, after: Side) -> tuple[list[DayPair], list[str]]:
    """Give the days to compare, and a caution about whatever is left out."""
    days, cautions, sides = [], [], (before, after)
    for day_type in dict.fromkeys(DAY_TYPES):
        for number, dates in enumerate(_dates_of_type(before, after, day_type)):
            label = long_date(dates[1]).replace(" ", "s like ") if number else f"{day_type}s"
            left_out = _unmatched_operators(sides, dates)
            parts = (_on(side, date, left_out) for side, date in zip(sides, dates, strict=True))
            days.append(DayPair(day_type, label, dates, *zip(*parts, strict=True)))
            cautions += [
                f"Connections from {name} are not compared where only one timetable was analysed "
                "with a feed of theirs that covers its date; see --with."
                for name in left_out
            ]
    unused = []
    for at, side in enumerate(sides):
        used = {day.dates[at] for day in days}
        if left := [long_date(day.date) for day in side.stored.dates if day.date not in used]:
            unused.append(f"{listed(left, most=4)} of {side.name}")
    if not days:
        raise GtfsholdError(
            f"There is no type of day to compare, only {listed(unused)}. Analyse both for a "
            "weekday, or for the same other type of day."
        )
    reason = "Not compared, as the other timetable was analysed for no such day"
    return days, [*dict.fromkeys(cautions), *(f"{reason}: {dates}." for dates in unused)]


def _dates_of_type(before: Side, after: Side, day_type: str) -> list[tuple[str, str]]:
    """Pair the commonest two; then equal dates; then those on the same day of the week."""

    def of_type(side: Side) -> list[str]:
        days = sorted(side.stored.dates, key=lambda day: -day.same_service.days)
        runs = day_type in ordinary_dates(side.network.timetable) if side.network else bool(days)
        return [day.date for day in days if day.day_type == day_type] or ([] if runs else [""])

    old, new = of_type(before), of_type(after)
    if old == new == [""] and (day_type != "weekday" or before.stored.dates or after.stored.dates):
        return []
    pairs = list(zip(old[:1], new[:1], strict=False))
    date = dt.date.fromisoformat
    alike = {(a, b): likeness(date(a), date(b)) for a, b in product(old[1:], new[1:])}
    for one, other in sorted(alike, key=alike.__getitem__, reverse=True):
        if alike[one, other].same_weekday and all(one != a and other != b for a, b in pairs):
            pairs.append((one, other))
    return pairs


def _unmatched_operators(sides: tuple[Side, Side], dates: tuple[str, str]) -> list[str]:
    """Name the other operators whose trips only one side can speak of."""
    old, new = (
        [e for e in side.stored.neighbours if not date or e.covers(dt.date.fromisoformat(date))]
        for side, date in zip(sides, dates, strict=True)
    )
    same = [(a, b) for a, b in product(old, new) if a.name == b.name or a.label == b.label]
    return sorted({each.name for each in old + new} - {each.name for two in same for each in two})


def _on(side: Side, date: str, left_out: list[str]) -> tuple[Ints, DayTrips]:
    """Give a date's rules and buses as the analysis had them, but for some other operators'."""
    rules = side.rules
    rows = np.flatnonzero((rules["service_date"] == date) & ~rules["from_feed"].isin(left_out))
    if not ((network := side.network) and date):
        return rows, DayTrips(*np.zeros((4, 0), dtype=int))
    timetable, day = network.timetable, dt.date.fromisoformat(date)
    calendar = Calendar(timetable.own)
    ahead_s = 60 * network.assumed.largest("last_trip_penalty_min")
    own = day_trips_around(timetable.own, calendar, day, ahead_s)
    every = NeighbourDays(timetable, calendar).added_to(own, network, day)
    wanted = np.array([True, *(each.name not in left_out for each in timetable.neighbours)])
    return rows, every.take(wanted[timetable.feed_of_route(network.route(every.trip))])


def rules_compared(days: list[DayPair], at: int) -> Ints:
    """Give the rows of one side's rules that are compared on any day."""
    return distinct(*(day.rules[at] for day in days))


def patterns_in_use(network: Network, days: list[DayPair], at: int) -> Ints:
    """List the patterns that run on one side's days."""
    return distinct(*(network.patterns.of_trip[day.day_trips[at].trip] for day in days))
