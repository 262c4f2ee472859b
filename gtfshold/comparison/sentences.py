"""The sentence for a group of changed connections."""

import math
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from gtfshold.comparison import phrases
from gtfshold.comparison.changes import FORBIDDEN, NO_BUS, NO_FEEDER, NOTICED_S, UNKNOWN
from gtfshold.comparison.pairing import Matching
from gtfshold.comparison.phrases import LineName
from gtfshold.comparison.sides import ENDS, End
from gtfshold.wording import count, listed

_MOST_HUBS = 3


class Row(NamedTuple):
    """A changed connection, as :func:`judge` has it. ``time_s`` is when it leaves, or left."""

    change: str
    timed: bool
    last: bool
    stranded: bool
    cause: int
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

    def story(self) -> Hashable:
        """What rows must share to be told in one sentence."""
        return self.change, self.timed, self.last, self.stranded, self.cause, self.place

    def lines(self) -> Hashable:
        return self.from_line, self.to_line, self.from_route_name, self.to_route_name


class Group(NamedTuple):
    """Rows with one story: each of some feeders with each of some onward lines."""

    feeders: set[LineName]
    onward: set[LineName]
    when: str
    rows: list[Row]


class Sentences:
    """Knows the names of days, places and lines. Its sentences have no capital or full stop."""

    def __init__(self, matching: Matching) -> None:
        self._matching, self._hubs = matching, matching.places.names
        self._lines = {end: matching.lines[end].every for end in ENDS}
        self._direction = {end: phrases.directions(matching.lines[end], end) for end in ENDS}

    def line(self, row: Row, end: End) -> LineName:
        """Name one end of a connection."""
        if end == "from":
            return LineName(row.from_route_name, self._direction[end][row.from_line])
        return LineName(row.to_route_name, self._direction[end][row.to_line])

    def missing_route(self, row: Row) -> int:
        """Give the route that is not there, or -1 if the whole day's service is not."""
        line = row.from_line if row.missing == "from" else row.to_line
        return self._lines[row.missing][line].route if row.missing else -1

    def whole_route(self, rows: list[Row]) -> str:
        """Say that a route, or a day's service, is gone or new."""
        lost, days, route = rows[0].change == "lost", self._days(rows), self.missing_route(rows[0])
        if route < 0:
            news = f"there is {'no longer any' if lost else 'now'} service on {days}"
        else:
            news = self._matching.routes.news(route, lost, days)
        hubs = Counter(self._hubs[row.place] for row in [r for r in rows if r.timed] or rows)
        where = listed((name for name, _ in hubs.most_common()), most=_MOST_HUBS)
        return f"{news}: {_tally(rows)}, at {where}"

    def stop(self, rows: list[Row]) -> str:
        """Say that a route has left a place or come to it, in all directions or in some."""
        first, names = rows[0], {self.line(row, row.missing) for row in rows}
        verb = "stops"
        if not self._still_there(first):
            names = {name._replace(direction="") for name in names}
        elif len(ends := {row.missing for row in rows}) == 1:
            verb = "sets down" if "from" in ends else "picks up"
        now = "no longer" if first.change == "lost" else "now"
        where = f"{self._hubs[first.place]}, {self._days(rows)}"
        return f"{phrases.routes(names)} {now} {verb} at {where}: {_tally(rows)}"

    def group(self, group: Group) -> str:
        """Say what has become of some connections between lines that both still run."""
        first, meet = group.rows[0], "meet" + "s" * (len(group.feeders) == 1)
        feeders, onward = phrases.routes(group.feeders), phrases.routes(group.onward)
        where = f"at {self._hubs[first.place]}, {group.when}"
        if first.change == "lost":
            faced = _riders_face(group.rows) + self._or_another_route(group.rows)
            return f"{feeders} no longer {meet} {onward} {where}; {faced}"
        if first.change == "gained":
            return f"{feeders} now {meet} {onward} {where}; {_gain(group.rows)}"
        return f"from {feeders} to {onward} {where}; {_margin(group.rows)}{_misses(group.rows)}"

    def _still_there(self, row: Row) -> bool:
        """Say whether the side that lacks a line has any other of its route at the place."""
        times, route = self._matching.times[row.day][row.change == "lost"], self.missing_route(row)
        lines = (
            self._lines[end][line] for end, own in zip(ENDS, times, strict=True) for line in own
        )
        return any(line.place == row.place and line.route == route for line in lines)

    def _or_another_route(self, rows: list[Row]) -> str:
        if any(row.other_line < 0 for row in rows):
            return ""
        others = {LineName(self._lines["to"][row.other_line].route_name, "") for row in rows}
        return f", or {phrases.minutes(r.other_wait_s for r in rows)} for {phrases.routes(others)}"

    def _days(self, rows: list[Row]) -> str:
        return listed(self._matching.days[day].label for day in sorted({row.day for row in rows}))


def _tally(rows: list[Row]) -> str:
    timed, last = sum(row.timed for row in rows), sum(row.last for row in rows)
    kinds = (timed, "timed connection"), (len(rows) - timed, "chance meet")
    tally = listed(count(number, kind) for number, kind in kinds if number)
    return f"{tally} {rows[0].change}" + f" ({last:,} last of the day)" * bool(last)


def _riders_face(rows: list[Row]) -> str:
    several = len({(row.day, row.from_line, row.time_s) for row in rows}) > 1
    words = {
        NO_FEEDER: "those arrivals are cut" if several else "that arrival is cut",
        FORBIDDEN: "transfers.txt now forbids the change",
        NO_BUS: "no later bus" if rows[0].stranded else "no later bus on that route",
        UNKNOWN: "the wait is not known",
    }
    return words.get(rows[0].cause) or phrases.wait(row.wait_after_s for row in rows)


def _gain(rows: list[Row]) -> str:
    now = phrases.wait(row.wait_after_s for row in rows)
    was = phrases.spread(row.wait_before_s for row in rows)
    words = {NO_FEEDER: "a new arrival", NO_BUS: "there was no later bus"}
    note = words.get(rows[0].cause, was and f"was {was}")
    return f"{now} ({note})" if note else now


def _margin(rows: list[Row]) -> str:
    now = f"{phrases.minutes(row.wait_after_s for row in rows)} to change"
    if all(abs(row.wait_after_s - row.wait_before_s) < NOTICED_S for row in rows):
        return f"{now}, with a {'longer' if rows[0].change == 'tighter' else 'shorter'} walk"
    return f"{now} (was {phrases.spread(row.wait_before_s for row in rows)})"


def _misses(rows: list[Row]) -> str:
    """Say how often riders would miss a bus that did not hold."""
    known = [row for row in rows if not math.isnan(row.miss_before + row.miss_after)]
    if not known:
        return ""
    was, now = sum(row.miss_before for row in known), sum(row.miss_after for row in known)
    return f", modelled misses {now / len(known):.0%} (was {was / len(known):.0%})"
