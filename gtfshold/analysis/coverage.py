"""Saying which departures each of a card's rules covers, in as few words as are exact."""

from collections import Counter, defaultdict
from itertools import groupby, pairwise
from typing import NamedTuple

from gtfshold.analysis.sentences import Rule
from gtfshold.wording import listed, natural

_MOST_SPELLS = 3
_MOST_NAMED = 2  # This few departures are easier named than described.


class Bus(NamedTuple):
    """A departure; ``time`` is HH:MM."""

    time: str
    route: str
    destination: str
    last_trip: bool
    trip_id: str

    def named(self) -> str:
        """Write "4 to Mill Road at 10:30"."""
        return f"{self.route} to {self.destination} at {self.time}"


class _Phrase(NamedTuple):
    """The departures of a ``line`` (a route, or a route to one place) at some times, or at all."""

    rule: Rule
    when: str
    line: str


def coverage(rule_of: dict[Bus, Rule]) -> dict[Rule, list[str]]:
    """Give each rule's phrases, such as "Routes 1 and 4, before 19:00"."""
    by_route: dict[str, dict[Bus, Rule]] = defaultdict(dict)
    for bus in sorted(bus for bus in rule_of if not bus.last_trip):
        by_route[bus.route][bus] = rule_of[bus]
    lines: dict[tuple[Rule, str], list[str]] = defaultdict(list)
    for route in sorted(by_route, key=natural):
        for phrase in _of_route(route, by_route[route]):
            lines[phrase.rule, phrase.when].append(phrase.line)

    covers: dict[Rule, list[str]] = defaultdict(list)
    for (rule, when), names in sorted(lines.items()):
        routes = f"Route{'s' * (len(names) > 1)} {listed(names)}"
        beside_others = any(other == rule and at for other, at in lines)
        when = when or "all day" * beside_others
        covers[rule].append(f"{routes}, {when}" if when else routes)
    for rule, words in _last_trips(rule_of).items():
        covers[rule].append(words)
    return covers


def _of_route(route: str, rule_of: dict[Bus, Rule]) -> list[_Phrase]:
    """Describe by time of day if that will do, else by destination, else by naming the odd ones."""
    usual, usual_count = Counter(rule_of.values()).most_common(1)[0]
    few_odd = len(rule_of) - usual_count <= _MOST_NAMED
    spells = _spells(route, rule_of)
    if spells and (len(spells) <= 2 or not few_odd):
        return spells
    places = dict.fromkeys(bus.destination for bus in rule_of)
    by_place = [
        _spells(f"{route} to {place}", {b: r for b, r in rule_of.items() if b.destination == place})
        for place in places
    ]
    if all(by_place) and not few_odd:
        return [phrase for phrases in by_place for phrase in phrases]
    times: dict[tuple[Rule, str], list[str]] = defaultdict(list)
    for bus, rule in rule_of.items():
        if rule != usual:
            twins = any(b.time == bus.time and r != rule for b, r in rule_of.items())
            times[rule, f"{route} to {bus.destination}" if twins else route].append(bus.time)
    named = [
        _Phrase(rule, f"at {listed(dict.fromkeys(at))}", line) for (rule, line), at in times.items()
    ]
    return [_Phrase(usual, "except as listed", route), *named]


def _spells(line: str, rule_of: dict[Bus, Rule]) -> list[_Phrase]:
    """Cut a line's day where its rule changes; nothing, if it changes often or within a minute."""
    spells = [
        (rule, [b.time for b in some]) for rule, some in groupby(rule_of, rule_of.__getitem__)
    ]
    gaps = [(one[-1], other[0]) for (_, one), (_, other) in pairwise(spells)]
    if len(spells) > _MOST_SPELLS or any(last == first for last, first in gaps):
        return []
    # A change is put on the hour if it can be.
    cuts = [
        "",
        *(hour if (hour := f"{first[:-2]}00") > last else first for last, first in gaps),
        "",
    ]
    return [
        _Phrase(rule, _between(start, end), line)
        for (rule, _), (start, end) in zip(spells, pairwise(cuts), strict=True)
    ]


def _between(start: str, end: str) -> str:
    if start and end:
        return f"from {start} and before {end}"
    return f"from {start}" if start else f"before {end}" if end else ""


def _last_trips(rule_of: dict[Bus, Rule]) -> dict[Rule, str]:
    """Name last trips by their times: "Last trips: 4 and 7 at 21:45, 1 at 22:30"."""
    rules_at: dict[tuple[str, str], set[tuple[Rule, bool]]] = defaultdict(set)
    for bus, rule in rule_of.items():
        rules_at[bus.route, bus.time].add((rule, bus.last_trip))
    lines: dict[Rule, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for bus in sorted(bus for bus in rule_of if bus.last_trip):
        alone = len(rules_at[bus.route, bus.time]) == 1
        lines[rule_of[bus]][bus.time].add(
            bus.route if alone else f"{bus.route} to {bus.destination}"
        )
    return {
        rule: "Last trips ("
        + "; ".join(f"{listed(sorted(names, key=natural))} at {at}" for at, names in times.items())
        + ")"
        for rule, times in lines.items()
    }
