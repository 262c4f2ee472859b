"""A card as a short list of lines, and which of them each connection follows.

Of two lines that match a connection, the later wins. Where none matches, the bus does not wait.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Columns, Floats, Ints
from gtfshold.cards.rule import CALL_COLUMNS, NO_WAIT, Rule
from gtfshold.inputs.tables import values
from gtfshold.wording import natural

_NAMES = ("hub_id", "day_type", "to_route_name", "from_route_name")
SERVED_COLUMNS = (*_NAMES, "departure_time", "last_trip", "tau_s")


@dataclass(frozen=True)
class Served(Columns):
    """Connections as a card sees them. Routes go by the names that riders know.

    Attributes:
        route, time_s: The bus that waits, and its departure.
        next_bus_min: The wait for the next one that will do; infinite on a last trip.
    """

    hub: NDArray[Any]
    day_type: NDArray[Any]
    route: NDArray[Any]
    from_route: NDArray[Any]
    time_s: Ints
    next_bus_min: Floats

    @classmethod
    def of(cls, rules: pd.DataFrame) -> "Served":
        """Read some rows of the rules."""
        time, times = pd.factorize(rules["departure_time"].to_numpy(dtype=object))
        hub, day_type, route, from_route = (rules[name].to_numpy(dtype=object) for name in _NAMES)
        return cls(
            *(hub, day_type, route, from_route),
            time_s=values.times(values.as_text(times.tolist()))[time],
            next_bus_min=np.where(rules["last_trip"] > 0, np.inf, rules["tau_s"] / 60),
        )


@dataclass(frozen=True)
class Line:
    """A rule, and the connections that it is for. An empty selector matches everything.

    ``notes`` are the planner's own remarks.
    """

    rule: Rule
    hubs: tuple[str, ...] = ()
    day_types: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    from_routes: tuple[str, ...] = ()
    from_s: int | None = None
    until_s: int | None = None
    next_bus_over_min: float | None = None
    next_bus_up_to_min: float | None = None
    last_trip: bool | None = None
    notes: str = field(default="", compare=False)

    def matches(self, served: Served) -> Bools:
        """Mark the connections that it is for."""
        found = within_hours(served.time_s, self.from_s, self.until_s)
        for wanted, names in (
            (self.hubs, served.hub),
            (self.day_types, served.day_type),
            (self.routes, served.route),
            (self.from_routes, served.from_route),
        ):
            if wanted:
                found &= np.fromiter(map(set(wanted).__contains__, names), bool, len(names))
        if self.next_bus_over_min is not None:
            found &= served.next_bus_min > self.next_bus_over_min
        if self.next_bus_up_to_min is not None:
            found &= served.next_bus_min <= self.next_bus_up_to_min
        if self.last_trip is not None:
            found &= np.isinf(served.next_bus_min) == self.last_trip
        return found


def within_hours(time_s: Ints, from_s: int | None, until_s: int | None) -> Bools:
    """Mark the times in some hours. From 19:00 until 7:00 takes in both ends of the day."""
    after, end_s = time_s >= (from_s or 0), np.inf if until_s is None else until_s
    if from_s is None or from_s < end_s:
        return after & (time_s < end_s)
    return (time_s < end_s) | (after & (time_s < end_s + values.DAY_S))


def by_hub(lines: Sequence[Line], hubs: Sequence[str]) -> dict[str, list[int]]:
    """Give the numbers of the lines that can apply at each of some hubs."""
    found: dict[str, list[int]] = defaultdict(list)
    for number, line in enumerate(lines):
        for hub in line.hubs or hubs:
            found[hub].append(number)
    return found


def winning(lines: Sequence[Line], served: Served) -> Ints:
    """Give the number of the line that each connection follows, or -1."""
    winner = np.full(len(served), -1)
    for number, line in enumerate(lines):
        winner[line.matches(served)] = number
    return winner


def winning_at_hubs(lines: Sequence[Line], served: Served) -> Ints:
    """Give the same for a whole network, trying only each hub's own lines."""
    rows_of = pd.Series(served.hub).groupby(served.hub).indices
    winner, numbers = np.full(len(served), -1), by_hub(lines, list(map(str, rows_of)))
    for hub, rows in rows_of.items():
        own = numbers[str(hub)]
        among = winning([lines[number] for number in own], served.take(np.asarray(rows)))
        winner[rows] = np.array([*own, -1])[among]
    return winner


def rules_of(lines: Sequence[Line], winner: Ints) -> Ints:
    """Give (connection, call column), from the line that each follows."""
    return np.array([*(line.rule for line in lines), NO_WAIT])[winner]


def call_columns(lines: Sequence[Line], served: Served) -> dict[str, Ints]:
    """Give the call columns that follow from a card."""
    return dict(zip(CALL_COLUMNS, rules_of(lines, winning_at_hubs(lines, served)).T, strict=True))


def exceptions(lines: Sequence[Line], served: Served, actual: Ints) -> tuple[list[Line], Bools]:
    """Find a few more lines that make one hub's card say what its call columns hold.

    This words edits in rules.csv, and the cards of an analysis that was stored without lines. Also
    mark the connections that no line can tell from a twin with another rule.
    """
    actual = np.where(actual[:, :-1].any(axis=1, keepdims=True), actual, 0)
    added: list[Line] = []

    def misread() -> Bools:
        card = [*lines, *added]
        return np.asarray((rules_of(card, winning(card, served)) != actual).any(axis=1))

    edited, is_last = misread(), np.isinf(served.next_bus_min)
    # Last trips come at the end, so that no other line need leave them out.
    for rows, last_trip in ((~is_last, None), (is_last, True)) if edited.any() else ():
        part, wanted = served.take(rows), actual[rows]
        # Where two edits cross, a line may at first run over the other's; the next round mends it.
        for may_cross in (True, False) if lines else (False,):
            wrong = misread()[rows]
            rules = Counter(Rule(*row) for row in wanted[wrong].tolist())
            for rule in sorted(rules, key=lambda rule: (-rules[rule] if may_cross else 0, rule)):
                has_it = (wanted == rule).all(axis=1)
                allowed = has_it | edited[rows] if may_cross else has_it
                broadest = Line(rule, last_trip=last_trip)
                proposed = _from_broad_to_narrow(broadest, lines, part, has_it, wrong)
                added += _mending(proposed, part, has_it, allowed, wrong)
    return added, misread() if added else edited


def _mending(
    proposed: Iterator[Line], served: Served, has_it: Bools, allowed: Bools, wrong: Bools
) -> list[Line]:
    """Take lines for the connections that have one rule, and bring ``wrong`` up to date."""
    taken = []
    for line in proposed:
        found = line.matches(served)
        if allowed[found].all() and (wrong & has_it)[found].any() and has_it[found].mean() > 0.5:
            wrong[found] = ~has_it[found]
            taken.append(line)
        if not (wrong & has_it).any():
            break
    return _merged(_merged(taken, "routes"), "from_routes")


def _from_broad_to_narrow(
    broadest: Line, lines: Sequence[Line], served: Served, has_it: Bools, wrong: Bools
) -> Iterator[Line]:
    """Propose lines for the connections that have a rule, and are still ``wrong`` on the card."""

    def by(line: Line, selectors: tuple[str, ...]) -> list[Line]:
        names = {"routes": served.route, "from_routes": served.from_route}
        left = set(zip(*(names[each][has_it & wrong] for each in selectors), strict=True))
        named: list[dict[str, Any]] = [
            {selector: (name,) for selector, name in zip(selectors, each, strict=True)}
            for each in sorted(left, key=lambda each: list(map(natural, each)))
        ]
        return [replace(line, **each) for each in named]

    def departures(rows: Bools) -> set[tuple[str, int]]:
        return set(zip(served.route[rows], served.time_s[rows] // 60, strict=True))

    own = [] if broadest.last_trip else [replace(line, rule=broadest.rule) for line in lines]
    ways: list[tuple[str, ...]] = [("routes",)]
    if departures(has_it & wrong) & departures(~has_it):  # Only then does the feeder matter.
        ways += [("from_routes",), ("routes", "from_routes")]
    yield from (broadest, *own)
    for line in (broadest, *own):
        for way in ways[:2]:
            yield from by(line, way)
    yield from by(broadest, ways[-1])
    for way in ways:
        for line in by(broadest, way):
            yield from _spells(line, served, has_it)


def _spells(line: Line, served: Served, has_it: Bools) -> Iterator[Line]:
    """Cut a line down to each spell of the day in which all its connections have the rule."""
    rows = line.matches(served)
    minute = served.time_s[rows] // 60
    minutes, mixed = np.unique(minute).tolist(), set(minute[~has_it[rows]].tolist())
    for is_mixed, places in groupby(range(len(minutes)), lambda at: minutes[at] in mixed):
        if is_mixed:
            continue
        first, *rest = places
        end = first + len(rest) + 1
        start_s = _change_s(minutes[first - 1], minutes[first]) if first else None
        end_s = _change_s(minutes[end - 1], minutes[end]) if end < len(minutes) else None
        if start_s and end_s and not rest:  # One departure among others goes by its own time.
            start_s, end_s = 60 * minutes[first], 60 * (minutes[first] + 1)
        yield replace(line, from_s=start_s, until_s=end_s)


def _change_s(before_min: int, after_min: int) -> int:
    """Put a change of rule between two departures, on the hour if it can be."""
    hour_min = after_min // 60 * 60
    return 60 * (hour_min if hour_min > before_min else after_min)


def _merged(lines: list[Line], selector: str) -> list[Line]:
    """Make one line of those that differ only in the routes that they name."""
    names: dict[tuple[Line, bool], list[str]] = defaultdict(list)
    for line in lines:
        blank: dict[str, Any] = {selector: ()}
        names[replace(line, **blank), bool(getattr(line, selector))] += getattr(line, selector)
    merged = []
    for (line, _), named in names.items():
        together: dict[str, Any] = {selector: tuple(sorted(named, key=natural))}
        merged.append(replace(line, **together))
    return merged
