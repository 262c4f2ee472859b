"""The changes as a planner would say them: one sentence for each group of connections."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from gtfshold.comparison.journeys import NOTICED_S, Cause, Matching
from gtfshold.comparison.sides import ENDS
from gtfshold.comparison.verdicts import CHANGES
from gtfshold.network.connections.banks import at_minutes
from gtfshold.wording import clock, count, listed, natural, routes_named

_MOST_TIMES, _MOST_MINUTES, _MOST_ROUTES, _MOST_HUBS = 3, 4, 8, 3
_REGULAR_SHARE = 0.75  # Of the times that a pattern promises, for it to describe them.
_MOVED_MIN = 5  # A smaller move of a whole connection is no news.
_ODD_ONES = 2  # With all but this many of a day's connections, a change holds all day.
_Item = TypeVar("_Item")
_Key = TypeVar("_Key")
Row = Any  # A row of what :func:`judge` gives.


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """Gather the items that have the same key."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


class Finding:
    """One sentence.

    Attributes:
        place: None if it is about a whole route, or a whole day.
        day: The first that it speaks of.
        connections, last: How many it covers, and how many of those are the last of the day.
        rank: Lower is worse, but timed connections come before any chance meet.
    """

    def __init__(self, rows: list[Row], text: str) -> None:
        first = rows[0]
        self.text = f"{text[0].upper()}{text[1:]}."
        self.change, self.timed = first.change, first.timed
        self.place = first.place if first.cause > Cause.NO_ROUTE else None
        self.day = min(row.day for row in rows)
        self.connections, self.last = len(rows), sum(row.last for row in rows)
        kind = not self.timed, CHANGES.index(self.change), self.place is not None
        stranded, weight = any(row.stranded for row in rows), sum(row.weight for row in rows)
        self.rank = *kind, not stranded, not self.last, -weight


def find_findings(matching: Matching, judged: pd.DataFrame) -> list[Finding]:
    """Word every change but those of rules alone, which the cards tell. The worst come first."""
    rows = _rows(matching, judged)
    absent = grouped(
        (row for row in rows if row.cause <= Cause.NO_STOP),
        lambda r: (r.change, r.timed, r.route, r.cause == Cause.NO_STOP and r.place + 1),
    )
    found = [Finding(own, _absence(matching, own)) for own in absent.values()]
    story = attrgetter("change", "timed", "last", "stranded", "cause", "place")
    for alike in grouped((row for row in rows if row.cause > Cause.NO_STOP), story).values():
        of_lines = grouped(alike, attrgetter("from_line", "to_line", "from_name", "to_name"))
        stories = [(own, _when(matching, own)) for own in of_lines.values()]
        for end in ENDS:  # Join a feeder's onward lines at the same times, and then such feeders.
            joined: dict[tuple[Hashable, str], list[Row]] = defaultdict(list)
            for own, when in stories:
                joined[frozenset(getattr(row, f"{end}_name") for row in own), when] += own
            stories = [(own, when) for (_, when), own in joined.items()]
        found += [Finding(own, _sentence(matching, own, when)) for own, when in stories]
    return sorted(found, key=lambda finding: finding.rank)


def _rows(matching: Matching, judged: pd.DataFrame) -> list[Row]:
    """Add to each change its ``time_s``, the number ``in_day`` between its two lines, any ``route``
    that is missing, and the route and direction at each end, as ``from_name`` and ``to_name``.

    A lost one has the old timetable's time and names, and the others the new one's.
    """
    in_day = judged.groupby(["day", "from_line", "to_line"])["day"].transform("size")
    rows = judged.assign(in_day=in_day, route=-1)[~judged["change"].isin(["", "rule"])]
    lost, routes = rows["change"] == "lost", matching.routes
    rows = rows.assign(time_s=rows["departure_before_s"].where(lost, rows["departure_after_s"]))
    old, new = ({name: routes.called(name, at) for name in routes.code[at]} for at in (0, 1))
    for end in ENDS:
        lines, now = matching.lines[end].table.iloc[rows[f"{end}_line"]], rows[f"{end}_route_name"]
        name = np.where(lost, rows[f"{end}_route_name_before"].map(old), now.map(new).fillna(now))
        rows[f"{end}_name"] = list(zip(name, lines["direction"], strict=True))
        rows["route"] = np.where(rows["missing"] == end, lines["route"], rows["route"])
    return list(rows.itertuples())


def _absence(matching: Matching, rows: list[Row]) -> str:
    """Say that a day's service, a route or its call at a place is gone, or is new."""
    first, lost, last = rows[0], rows[0].change == "lost", sum(row.last for row in rows)
    days = listed(matching.days[day].label for day in sorted({row.day for row in rows}))
    hubs = Counter(matching.places.names[row.place] for row in rows).most_common()
    where = listed((name for name, _ in hubs), most=_MOST_HUBS)
    tally = (
        count(len(rows), "timed connection" if first.timed else "chance meet") + f" {first.change}"
    )
    tally += f" ({last:,} last of the day)" if last else ""
    now = "no longer" if lost else "now"
    if first.cause == Cause.NO_DAY:
        return f"there is {now}{' any' * lost} service on {days}: {tally}, at {where}"
    names = {getattr(row, f"{row.missing}_name") for row in rows}
    if first.cause == Cause.NO_ROUTE:
        route = routes_named(sorted(name for name, _ in names))
        return f"{route} {now} runs on {days}: {tally}, at {where}"
    return f"{_routes(names)} {now} stops at {where}, {days}: {tally}"


def _sentence(matching: Matching, rows: list[Row], when: str) -> str:
    """Say what has become of some connections between lines that both still run."""
    first, feeders = rows[0], {row.from_name for row in rows}
    ones, others = _routes(feeders), _routes(row.to_name for row in rows)
    meet = f"{'meets' if len(feeders) == 1 else 'meet'} {others}"
    where = f"at {matching.places.names[first.place]}, {when}"
    now, was = _minutes(row.wait_after_s for row in rows), spread(r.wait_before_s for r in rows)
    wait = f"{now}' wait" if now.endswith("s") else f"{now}'s wait"
    instead = ""
    if all(row.other_line >= 0 for row in rows):
        names = matching.lines["to"].table["route_name"]
        instead = f"for {_routes((names.iat[row.other_line], '') for row in rows)}"
    if first.change == "lost":
        faced = {
            Cause.NO_FEEDER: "the arrival is cut",
            Cause.FORBIDDEN: "transfers.txt now forbids the change",
            Cause.NO_BUS: "no later bus" if first.stranded else "no later bus on that route",
            Cause.UNKNOWN: "the wait is not known",
        }.get(first.cause, wait)
        instead = instead and f", or {_minutes(row.other_wait_s for row in rows)} {instead}"
        return f"{ones} no longer {meet} {where}; {faced}{instead}"
    if first.change == "gained":
        notes = {Cause.NO_FEEDER: "a new arrival", Cause.NO_BUS: "there was no later bus"}
        note = notes.get(first.cause, was and f"was {was}")
        return f"{ones} now {meet} {where}; {wait}" + (f" ({note})" if note else "")
    text = f"from {ones} to {others} {where}; {now} {instead or 'to change'} (was {was})"
    if all(abs(further_s := row.walk_after_s - row.walk_before_s) >= NOTICED_S for row in rows):
        text += f", with a {'longer' if further_s > 0 else 'shorter'} walk"
    misses = np.array([(row.miss_prob_after, row.miss_prob_before) for row in rows], dtype=float)
    if len(misses := misses[~np.isnan(misses).any(axis=1)]):
        text += ", modelled misses {:.0%} (was {:.0%})".format(*misses.mean(axis=0))
    return text


def _routes(names: Iterable[tuple[str, str]]) -> str:
    """Write "the 4, 7 and 12", or "the 4 and 7 to College and the 12"."""
    ordered = sorted(set(names), key=lambda name: (natural(name[0]), name[1]))
    return listed(
        f"the {listed((route for route, _ in some), most=_MOST_ROUTES)}{direction}"
        for direction, some in grouped(ordered, lambda name: name[1]).items()
    )


def _when(matching: Matching, rows: list[Row]) -> str:
    """Write "weekdays and Saturdays at :30, Sundays at :00"."""
    days = defaultdict(list)
    for day, some in sorted(grouped(rows, attrgetter("day")).items()):
        times = _times((row.time_s for row in some), len(some) >= some[0].in_day - _ODD_ONES)
        days[times].append(matching.days[day].label)
    return ", ".join(f"{listed(labels)} {times}" for times, labels in days.items())


def _times(times_s: Iterable[float], all_day: bool) -> str:
    """Write "at 21:30", "at :00 and :30", "at :30 from 19:30 to 22:30" or "7 times between..."."""
    minutes = sorted({int(time_s // 60) for time_s in times_s})
    clocks = [clock(60 * (minute if minute >= 0 else minute % 1440)) for minute in minutes]
    if len(minutes) <= _MOST_TIMES:
        return f"at {listed(clocks)}"
    past = sorted({minute % 60 for minute in minutes})
    promised = sum((minutes[-1] - each) // 60 - (minutes[0] - each - 1) // 60 for each in past)
    if len(past) > min(_MOST_MINUTES, len(minutes) / 2) or len(minutes) < _REGULAR_SHARE * promised:
        some = f"{len(minutes)} times between {clocks[0]} and {clocks[-1]}"
        return "all day" if all_day else some
    return at_minutes(past) + ("" if all_day else f" from {clocks[0]} to {clocks[-1]}")


def spread(waits_s: Iterable[float]) -> str:
    """Write "3" or "3 to 5", in minutes, leaving out what is not known.

    Buses in the same minute connect, even if the feed has one leave some seconds before the other.
    """
    known = sorted(0 if -60 < s < 0 else round(s / 60) for s in waits_s if not math.isnan(s))
    return " to ".join(map(str, dict.fromkeys(known[:1] + known[-1:])))


def _minutes(waits_s: Iterable[float]) -> str:
    return "1 minute" if (text := spread(waits_s)) == "1" else f"{text} minutes"


def route_notes(matching: Matching) -> list[str]:
    """Name the routes that were renumbered and, if both feeds say so, those gone or new."""
    notes = [
        f"{routes_named(before)} {'are' if before[1:] else 'is'} now {listed(after)}."
        for before, after in matching.routes.names
        if before and after and before != after
    ]
    for at, news in enumerate(("Gone", "New") if all(s.network for s in matching.sides) else ()):
        if names := [n for each in matching.routes.names if not each[1 - at] for n in each[at]]:
            notes.append(f"{news} on the days compared: {routes_named(names, capital=False)}.")
    return notes


def moved_banks(matching: Matching, judged: pd.DataFrame) -> list[str]:
    """Say where timed connections have moved whole: the furthest first."""
    later_min = ((judged["departure_after_s"] - judged["departure_before_s"]) / 60).round()
    same = judged["timed"] & judged["change"].isin(["", "rule"]) & ~judged["new"]
    moved = later_min[same & (later_min.abs() >= _MOVED_MIN)].groupby([judged["place"], later_min])
    sizes: dict[Any, int] = moved.size().to_dict()
    return [
        f"At {matching.places.names[place]}, {count(sizes[place, later], 'timed connection')} "
        f"moved {abs(later):.0f} minutes {'later' if later > 0 else 'earlier'}, unbroken."
        for place, later in sorted(sizes, key=lambda key: -abs(key[1]))
    ]
