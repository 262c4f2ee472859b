"""Saying which departures each of a card's rules covers, in as few words as are exact."""

from collections import Counter, defaultdict
from itertools import groupby, pairwise
from typing import NamedTuple

from gtfshold.cards.rule import Rule
from gtfshold.wording import listed, natural

_MOST_SPELLS = 6
_MOST_NAMED = 4
_HEADWAYS_SKIPPED = 4  # A gap this many times τ must hold buses that have no rule.


class Bus(NamedTuple):
    """A departure; ``time`` is HH:MM."""

    time: str
    route: str
    destination: str
    last_trip: bool
    trip_id: str
    tau_s: int

    @property
    def time_s(self) -> int:
        """Its time in seconds."""
        hours, minutes = map(int, self.time.split(":"))
        return 3600 * hours + 60 * minutes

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
    """Describe by time of day, by destination or by naming the odd ones, whichever is shortest."""
    if _few_of_many(list(rule_of)):
        return _by_their_times(route, rule_of, list(rule_of))
    spells = _spells(route, rule_of)
    if 0 < len(spells) <= 2:  # Other routes change at the same hour, and will share the phrase.
        return spells
    ways = spells, _by_destination(route, rule_of), _naming_the_odd_ones(route, rule_of)
    return min(
        filter(None, ways), key=lambda way: sum(len(f"Route {p.line}, {p.when}") for p in way)
    )


def _by_destination(route: str, rule_of: dict[Bus, Rule]) -> list[_Phrase]:
    places = dict.fromkeys(bus.destination for bus in rule_of)
    by_place = [
        _spells(f"{route} to {place}", {b: r for b, r in rule_of.items() if b.destination == place})
        for place in places
    ]
    return [phrase for phrases in by_place for phrase in phrases] if all(by_place) else []


def _naming_the_odd_ones(route: str, rule_of: dict[Bus, Rule]) -> list[_Phrase]:
    usual = Counter(rule_of.values()).most_common(1)[0][0]
    odd = [bus for bus, rule in rule_of.items() if rule != usual]
    return [_Phrase(usual, "except as listed", route), *_by_their_times(route, rule_of, odd)]


def _by_their_times(route: str, rule_of: dict[Bus, Rule], buses: list[Bus]) -> list[_Phrase]:
    times: dict[tuple[Rule, str], list[str]] = defaultdict(list)
    for bus in buses:
        twins = any(b.time == bus.time and r != rule_of[bus] for b, r in rule_of.items())
        times[rule_of[bus], f"{route} to {bus.destination}" if twins else route].append(bus.time)
    return [
        _Phrase(rule, f"at {listed(dict.fromkeys(at))}", line) for (rule, line), at in times.items()
    ]


def _few_of_many(buses: list[Bus]) -> bool:
    """Tell a route with rules for only a few of its buses, for which "all day" would mislead."""
    return len(buses) <= _MOST_NAMED and any(
        later.time_s - bus.time_s > _HEADWAYS_SKIPPED * bus.tau_s for bus, later in pairwise(buses)
    )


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
