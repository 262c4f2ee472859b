"""Routes, times and waits, in the words that a planner would use."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gtfshold.comparison.grouping import grouped
from gtfshold.comparison.lines import Lines
from gtfshold.comparison.sides import End
from gtfshold.network.connections.banks import at_minutes
from gtfshold.wording import clock, listed, natural

_MOST_TIMES, _MOST_MINUTES, _MOST_ROUTES = 3, 4, 8
_REGULAR_SHARE = 0.75  # Of the times that a pattern promises, for it to describe them.


class LineName(NamedTuple):
    """A route's name, and one of :func:`directions`."""

    route: str
    direction: str


def directions(lines: Lines, end: End) -> list[str]:
    """Give each line's " from College" or " to College", or nothing if its route has no other."""
    ends = defaultdict(set)
    for line in lines.every:
        ends[line.place, line.route].add(line.far_end)
    return [
        # Many headsigns read "GROVE to College".
        f" {end} {line.far_end.rpartition(' to ')[2]}" * (len(ends[line.place, line.route]) > 1)
        for line in lines.every
    ]


def routes(names: Iterable[LineName]) -> str:
    """Write "the 4, 7 and 12", or "the 4 and 7 to College and the 12"."""
    ordered = sorted(set(names), key=lambda name: (natural(name.route), name.direction))
    return listed(
        f"the {listed((name.route for name in some), most=_MOST_ROUTES)}{some[0].direction}"
        for some in grouped(ordered, lambda name: name.direction)
    )


def times(times_s: Iterable[int], all_day: bool) -> str:
    """Write "at 21:30", "at :00 and :30", "at :30 from 19:30 to 22:30" or "7 times between..."."""
    minutes = sorted({time_s // 60 for time_s in times_s})
    if len(minutes) <= _MOST_TIMES:
        return f"at {listed(_clock(minute) for minute in minutes)}"
    first, last = _clock(minutes[0]), _clock(minutes[-1])
    past = sorted({minute % 60 for minute in minutes})
    promised = sum((minutes[-1] - each) // 60 - (minutes[0] - each - 1) // 60 for each in past)
    if len(past) > min(_MOST_MINUTES, len(minutes) / 2) or len(minutes) < _REGULAR_SHARE * promised:
        return "all day" if all_day else f"{len(minutes)} times between {first} and {last}"
    return at_minutes(past) + f" from {first} to {last}" * (not all_day)


def usual_times(times_s: Sequence[int]) -> str:
    """Sum up a line's day: "32 buses, 06:27 to 21:57, mostly at :27 and :57"."""
    if len(times_s) <= _MOST_TIMES:
        return listed(_clock(time_s // 60) for time_s in times_s)
    past = Counter(time_s // 60 % 60 for time_s in times_s)
    usual = sorted(
        minute for minute, buses in past.items() if buses >= max(past.values()) / 3 and buses > 1
    )
    share = sum(past[minute] for minute in usual) / len(times_s)
    text = f"{len(times_s)} times, {_clock(times_s[0] // 60)} to {_clock(times_s[-1] // 60)}"
    if share < 0.5 or len(usual) > _MOST_MINUTES:
        return text
    return f"{text}, {'mostly ' * (share < 1)}{at_minutes(usual)}"


def on_days(times_of_day: Mapping[str, str]) -> str:
    """Write "weekdays and Saturdays at :30, Sundays at :00"."""
    days = defaultdict(list)
    for day, when in times_of_day.items():
        days[when].append(day)
    return ", ".join(f"{listed(labels)} {when}" for when, labels in days.items())


def spread(waits_s: Iterable[float]) -> str:
    """Write "3" or "3 to 5", in minutes, leaving out what is not known.

    Buses in the same minute connect, even if the feed has one leave some seconds before the other.
    """
    known = [wait_s for wait_s in set(waits_s) if not math.isnan(wait_s)]
    ends = {round(s / 60) * (not -60 < s < 0) for s in (min(known), max(known))} if known else ()
    return " to ".join(map(str, sorted(ends)))


def minutes(waits_s: Iterable[float]) -> str:
    """Write "1 minute" or "3 to 5 minutes"."""
    text = spread(waits_s)
    return f"{text} minute{'s' * (text != '1')}"


def wait(waits_s: Iterable[float]) -> str:
    """Write "26 minutes' wait"."""
    text = minutes(waits_s)
    return f"{text}' wait" if text.endswith("s") else f"{text}'s wait"


def _clock(minute: int) -> str:
    return clock(60 * (minute if minute >= 0 else minute % 1440))
