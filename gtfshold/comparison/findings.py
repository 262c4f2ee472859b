"""The changes as a planner would say them: one sentence for each group of connections."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gtfshold.comparison.pairing import NOTICED_S, Matching
from gtfshold.comparison.sides import ENDS, End
from gtfshold.comparison.verdicts import CHANGES, Cause
from gtfshold.network.connections.banks import at_minutes
from gtfshold.wording import clock, count, listed, natural, routes_named

_MOST_TIMES, _MOST_MINUTES, _MOST_ROUTES, _MOST_HUBS = 3, 4, 8, 3
_REGULAR_SHARE = 0.75  # Of the times that a pattern promises, for it to describe them.
_ODD_ONES = 2  # With all but this many of a day's connections, a change holds all day.
# What changed connections must share to be told in one sentence, and to be of the same two lines.
_STORY = attrgetter("change", "timed", "last", "stranded", "cause", "place")
_LINES = attrgetter("from_line", "to_line", "from_route_name", "to_route_name")
_Item = TypeVar("_Item")


def grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    """Gather the items that have the same key."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


class _LineName(NamedTuple):
    """A route's name, and its direction if it has several."""

    route: str
    direction: str


def _routes(names: Iterable[_LineName]) -> str:
    """Write "the 4, 7 and 12", or "the 4 and 7 to College and the 12"."""
    ordered = sorted(set(names), key=lambda name: (natural(name.route), name.direction))
    return listed(
        f"the {listed((name.route for name in some), most=_MOST_ROUTES)}{some[0].direction}"
        for some in grouped(ordered, lambda name: name.direction)
    )


def _times(times_s: Iterable[int], all_day: bool) -> str:
    """Write "at 21:30", "at :00 and :30", "at :30 from 19:30 to 22:30" or "7 times between..."."""
    minutes = sorted({time_s // 60 for time_s in times_s})
    if len(minutes) <= _MOST_TIMES:
        return f"at {listed(_clock(minute) for minute in minutes)}"
    first, last = _clock(minutes[0]), _clock(minutes[-1])
    past = sorted({minute % 60 for minute in minutes})
    promised = sum((minutes[-1] - each) // 60 - (minutes[0] - each - 1) // 60 for each in past)
    if len(past) > min(_MOST_MINUTES, len(minutes) / 2) or len(minutes) < _REGULAR_SHARE * promised:
        return "all day" if all_day else f"{len(minutes)} times between {first} and {last}"
    return at_minutes(past) if all_day else f"{at_minutes(past)} from {first} to {last}"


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
    return f"{text}, {'mostly ' if share < 1 else ''}{at_minutes(usual)}"


def _on_days(times_of_day: Mapping[str, str]) -> str:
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
    if not known:
        return ""
    ends = {0 if -60 < s < 0 else round(s / 60) for s in (min(known), max(known))}
    return " to ".join(map(str, sorted(ends)))


def _minutes(waits_s: Iterable[float]) -> str:
    """Write "1 minute" or "3 to 5 minutes"."""
    text = spread(waits_s)
    return "1 minute" if text == "1" else f"{text} minutes"


def _wait(waits_s: Iterable[float]) -> str:
    """Write "26 minutes' wait"."""
    text = _minutes(waits_s)
    return f"{text}' wait" if text.endswith("s") else f"{text}'s wait"


def _clock(minute: int) -> str:
    return clock(60 * (minute if minute >= 0 else minute % 1440))


class _Change(NamedTuple):
    """A changed connection, as :func:`judge` has it. ``time_s`` is when it leaves, or left.

    A lost one has the old timetable's names, and the others the new one's.
    """

    change: str
    timed: bool
    last: bool
    stranded: bool
    cause: Cause
    missing: End
    place: int
    day: int
    from_line: int
    to_line: int
    other_line: int
    from_route_name: str
    to_route_name: str
    time_s: int
    wait_before_s: float
    wait_after_s: float
    other_wait_s: float
    miss_before: float
    miss_after: float
    weight: float


class _Wording:
    """Knows the names of days, places and lines. Its sentences have no capital or full stop."""

    def __init__(self, matching: Matching) -> None:
        self._matching, self._hubs = matching, matching.places.names
        self._lines = {end: matching.lines[end].every for end in ENDS}

    def line(self, row: _Change, end: End) -> _LineName:
        """Name one end of a connection."""
        line = self._lines[end][row.from_line if end == "from" else row.to_line]
        name = row.from_route_name if end == "from" else row.to_route_name
        return _LineName(name, line.directions[row.change != "lost"])

    def missing_route(self, row: _Change) -> int:
        """Give the route that is not there, or -1 if the whole day's service is not."""
        line = row.from_line if row.missing == "from" else row.to_line
        return self._lines[row.missing][line].route if row.missing else -1

    def whole_route(self, rows: list[_Change]) -> str:
        """Say that a route, or a day's service, is gone or new."""
        lost, days, route = rows[0].change == "lost", self._days(rows), self.missing_route(rows[0])
        if route < 0:
            news = f"there is {'no longer any' if lost else 'now'} service on {days}"
        else:
            news = self._matching.routes.news(route, lost, days)
        hubs = Counter(self._hubs[row.place] for row in rows)
        where = listed((name for name, _ in hubs.most_common()), most=_MOST_HUBS)
        return f"{news}: {_tally(rows)}, at {where}"

    def stop(self, rows: list[_Change]) -> str:
        """Say that a route has left a place or come to it, in all directions or in some."""
        first, names = rows[0], {self.line(row, row.missing) for row in rows}
        verb = "stops"
        if not self._still_there(first):
            names = {name._replace(direction="") for name in names}
        elif len(ends := {row.missing for row in rows}) == 1:
            verb = "sets down" if "from" in ends else "picks up"
        now = "no longer" if first.change == "lost" else "now"
        where = f"{self._hubs[first.place]}, {self._days(rows)}"
        return f"{_routes(names)} {now} {verb} at {where}: {_tally(rows)}"

    def lines(self, rows: list[_Change], end: End) -> frozenset[_LineName]:
        """Name one end of some connections."""
        return frozenset(self.line(row, end) for row in rows)

    def group(self, rows: list[_Change], when: str) -> str:
        """Say what has become of some connections between lines that both still run."""
        first, meet = rows[0], "meets" if len(self.lines(rows, "from")) == 1 else "meet"
        feeders, onward = (_routes(self.lines(rows, end)) for end in ENDS)
        where = f"at {self._hubs[first.place]}, {when}"
        if first.change == "lost":
            faced = _riders_face(rows) + self._or_another_route(rows)
            return f"{feeders} no longer {meet} {onward} {where}; {faced}"
        if first.change == "gained":
            return f"{feeders} now {meet} {onward} {where}; {_gain(rows)}"
        return f"from {feeders} to {onward} {where}; {_margin(rows)}{_misses(rows)}"

    def _still_there(self, row: _Change) -> bool:
        """Say whether the side that lacks a line has any other of its route at the place."""
        times, route = self._matching.times[row.day][row.change == "lost"], self.missing_route(row)
        lines = (self._lines[end][line] for end in ENDS for line in times[end])
        return any(line.place == row.place and line.route == route for line in lines)

    def _or_another_route(self, rows: list[_Change]) -> str:
        if any(row.other_line < 0 for row in rows):
            return ""
        others = {_LineName(self._lines["to"][row.other_line].route_name, "") for row in rows}
        return f", or {_minutes(r.other_wait_s for r in rows)} for {_routes(others)}"

    def _days(self, rows: list[_Change]) -> str:
        return listed(self._matching.days[day].label for day in sorted({row.day for row in rows}))


def _tally(rows: list[_Change]) -> str:
    last = sum(row.last for row in rows)
    tally = count(len(rows), "timed connection" if rows[0].timed else "chance meet")
    return f"{tally} {rows[0].change}" + (f" ({last:,} last of the day)" if last else "")


def _riders_face(rows: list[_Change]) -> str:
    several = len({(row.day, row.from_line, row.time_s) for row in rows}) > 1
    words = {
        Cause.NO_FEEDER: "those arrivals are cut" if several else "that arrival is cut",
        Cause.FORBIDDEN: "transfers.txt now forbids the change",
        Cause.NO_BUS: "no later bus" if rows[0].stranded else "no later bus on that route",
        Cause.UNKNOWN: "the wait is not known",
    }
    return words.get(rows[0].cause) or _wait(row.wait_after_s for row in rows)


def _gain(rows: list[_Change]) -> str:
    now = _wait(row.wait_after_s for row in rows)
    was = spread(row.wait_before_s for row in rows)
    words = {Cause.NO_FEEDER: "a new arrival", Cause.NO_BUS: "there was no later bus"}
    note = words.get(rows[0].cause, was and f"was {was}")
    return f"{now} ({note})" if note else now


def _margin(rows: list[_Change]) -> str:
    now = f"{_minutes(row.wait_after_s for row in rows)} to change"
    if all(abs(row.wait_after_s - row.wait_before_s) < NOTICED_S for row in rows):
        return f"{now}, with a {'longer' if rows[0].change == 'tighter' else 'shorter'} walk"
    return f"{now} (was {spread(row.wait_before_s for row in rows)})"


def _misses(rows: list[_Change]) -> str:
    """Say how often riders would miss a bus that did not hold."""
    known = [row for row in rows if not math.isnan(row.miss_before + row.miss_after)]
    if not known:
        return ""
    was, now = sum(row.miss_before for row in known), sum(row.miss_after for row in known)
    return f", modelled misses {now / len(known):.0%} (was {was / len(known):.0%})"


@dataclass(frozen=True)
class Finding:
    """One sentence.

    Attributes:
        place: None if it is about a whole route, or a whole day.
        day: The first that it speaks of.
        connections, last: How many it covers, and how many of those are the last of the day.
        stranded: Some riders now have no bus at all.
        weight: The rider-seconds at stake.
    """

    change: str
    timed: bool
    place: int | None
    day: int
    text: str
    connections: int
    last: int
    stranded: bool
    weight: float

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is worse, but timed connections come before any chance meet."""
        first = not self.timed, CHANGES.index(self.change), self.place is not None
        return *first, not self.stranded, not self.last, -self.weight


def find_findings(matching: Matching, judged: pd.DataFrame, named: pd.DataFrame) -> list[Finding]:
    """Word every change but those of rules alone, which the cards tell. The worst come first."""
    rows, say = _rows(matching, named[named["change"] != "rule"]), _Wording(matching)
    in_a_day = judged.groupby(["day", "from_line", "to_line"]).size().to_dict()
    whole_routes = [row for row in rows if row.cause <= Cause.NO_ROUTE]
    stops = [row for row in rows if row.cause == Cause.NO_STOP]
    others = [row for row in rows if row.cause > Cause.NO_STOP]

    def when(own: list[_Change]) -> str:
        of_day = {}
        for some in grouped(sorted(own, key=lambda row: row.day), lambda row: row.day):
            day, from_line, to_line = some[0].day, some[0].from_line, some[0].to_line
            all_day = len(some) >= in_a_day[day, from_line, to_line] - _ODD_ONES
            of_day[matching.days[day].label] = _times((r.time_s for r in some), all_day)
        return _on_days(of_day)

    def of_one_route(row: _Change) -> Hashable:
        return row.change, row.timed, say.missing_route(row)

    found = [
        _finding(own, say.whole_route(own), None) for own in grouped(whole_routes, of_one_route)
    ]
    for own in grouped(stops, lambda row: (row.place, of_one_route(row))):
        found.append(_finding(own, say.stop(own), own[0].place))
    for alike in grouped(others, _STORY):
        stories = [(own, when(own)) for own in grouped(alike, _LINES)]
        for end in ENDS:  # Join a feeder's onward lines at the same times, and then such feeders.
            joined: dict[tuple[Hashable, str], list[_Change]] = defaultdict(list)
            for own, times in stories:
                joined[say.lines(own, end), times] += own
            stories = [(own, times) for (_, times), own in joined.items()]
        found += [_finding(own, say.group(own, times), own[0].place) for own, times in stories]
    return sorted(found, key=lambda finding: finding.rank)


def _rows(matching: Matching, named: pd.DataFrame) -> list[_Change]:
    lost = named["change"] == "lost"
    table = named.assign(
        time_s=np.where(lost, named["departure_before_s"], named["departure_after_s"]),
        miss_before=matching.of_rule(named, 0, "miss_prob_no_hold", np.nan),
        miss_after=matching.of_rule(named, 1, "miss_prob_no_hold", np.nan),
    )
    routes = matching.routes
    old, new = ({name: routes.called(name, at) for name in routes.code[at]} for at in (0, 1))
    for name in ("from_route_name", "to_route_name"):
        now = named[name].map(new).fillna(named[name])
        table[name] = np.where(lost, named[f"{name}_before"].map(old), now)
    columns = (table[name].tolist() for name in _Change._fields)
    return list(map(_Change._make, zip(*columns, strict=True)))


def _finding(rows: list[_Change], text: str, place: int | None) -> Finding:
    return Finding(
        change=rows[0].change,
        timed=rows[0].timed,
        place=place,
        day=min(row.day for row in rows),
        text=f"{text[0].upper()}{text[1:]}.",
        connections=len(rows),
        last=sum(row.last for row in rows),
        stranded=any(row.stranded for row in rows),
        weight=sum(row.weight for row in rows),
    )


def route_notes(matching: Matching, judged: pd.DataFrame) -> list[str]:
    """Name the routes that were renumbered, and those gone or new that have no connections."""
    routes, missing, told = matching.routes, judged[judged["cause"] == Cause.NO_ROUTE], set()
    for end in ENDS:
        lines = missing.loc[missing["missing"] == end, f"{end}_line"].unique().tolist()
        told |= {matching.lines[end].every[line].route for line in lines}
    notes, days = [], listed(day.label for day in matching.days)
    for code, route in enumerate(routes.matched):
        gone = not route.after
        if route.before and route.after and route.before != route.after:
            verb = "are" if len(route.before) > 1 else "is"
            notes.append(f"{routes_named(route.before)} {verb} now {listed(route.after)}.")
        elif route.before != route.after and code not in told and routes.in_feed[gone]:
            notes.append(f"{routes.news(code, gone, days)}.")
    return notes


class _OldBank(NamedTuple):
    """An old bank. ``moved_min`` is 0 unless all its connections moved alike."""

    timed: bool
    place: int
    day: int
    time_s: int
    moved_min: int


def moved_banks(matching: Matching, judged: pd.DataFrame, timed: bool) -> list[str]:
    """Say which timed banks, or which chance meets, have moved whole: the furthest first."""
    banks = [bank for bank in _banks(matching, judged) if bank.timed == timed]
    in_a_day = Counter((bank.place, bank.day) for bank in banks)

    def when(own: list[_OldBank]) -> str:
        of_day = {}
        for some in grouped(own, lambda bank: bank.day):
            all_day = len(some) == in_a_day[some[0].place, some[0].day]
            of_day[matching.days[some[0].day].label] = _times((b.time_s for b in some), all_day)
        return _on_days(of_day)

    moved = sorted((bank for bank in banks if bank.moved_min), key=lambda b: -abs(b.moved_min))
    at_places = grouped(moved, lambda bank: (bank.moved_min, bank.place))
    notes = []
    for alike in grouped(at_places, lambda own: (own[0].moved_min, timed and when(own))):
        hubs = listed((matching.places.names[own[0].place] for own in alike), most=_MOST_HUBS)
        minutes = alike[0][0].moved_min
        how_far = f"{_minutes([60 * abs(minutes)])} {'later' if minutes > 0 else 'earlier'}"
        notes.append(
            f"The bank at {hubs}, {when(alike[0])}, moves {how_far} as a whole."
            if timed
            else f"Some chance meets at {hubs} move {how_far}, unbroken."
        )
    return notes


def _banks(matching: Matching, judged: pd.DataFrame) -> list[_OldBank]:
    old = judged[judged["rule_before"] >= 0].sort_values("rule_before")
    same_wait = (old["wait_after_s"] - old["wait_before_s"]).abs() < NOTICED_S
    minutes = ((old["departure_after_s"] - old["departure_before_s"]) / 60).round().astype(int)
    bank_id = matching.of_rule(old, 0, "bank_id", "")
    banks = old.assign(minutes=minutes.where(same_wait, 0)).groupby(bank_id, sort=False)
    least, most = banks["minutes"].min(), banks["minutes"].max()
    columns = banks["timed"].any(), banks["place"].first(), banks["day"].first()
    rows = (*columns, banks["departure_before_s"].min(), least.where(least == most, 0))
    return list(map(_OldBank._make, zip(*(column.tolist() for column in rows), strict=True)))
