"""A card's words. Every page, screen and file that shows a rule gets them from here."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

from gtfshold.cards.lines import Line
from gtfshold.cards.rule import Rule
from gtfshold.wording import clock, count, is_route_number, listed, minutes, routes_named

if TYPE_CHECKING:
    from gtfshold.analysis.about import RouteLeftOff

APPROXIMATE = "Some departures here are not at timepoints, so their times are only approximate."
HOW_TO_USE = (
    "A driver who is running late calls in: how many riders, for which bus, and when they will be "
    "in. Count each late bus on its own.",
    "Find the line for the bus that they want. The next bus is the next that would serve them.",
    "Wait if the riders should be at its door within the minutes shown, counted from its scheduled "
    "departure. Leave as soon as they are aboard, or once you hear that they cannot make it.",
    "Otherwise leave on time: also if nobody has called, if no line fits, or if the late bus was "
    "not due in before this one leaves.",
)
HOW_TO_WAIT = (
    "If a late bus that was due in before you leave calls in riders, wait if they should be at "
    "your door within these minutes of your scheduled departure. Leave as soon as they are aboard. "
    "Otherwise leave on time. The next bus is the one after yours that would serve them."
)
_LEFT_OFF = {
    "frequent": "the next bus soon follows",
    "no_feeder": "no bus that riders would change from is due in just before",
    "no_times": "the feed gives a headway but no exact times",
    "excluded": "your settings exclude the stop",
}
LOWER_LINE_WINS = "If two lines fit, use the one further down."
NO_BUS_WAITS = "No line of the card applies here, so no bus waits."
CANDIDATE = "Buses meet here, but perhaps by chance. Check that riders change before using this."


def duration(seconds: int, unit: bool = True) -> str:
    """Write "3 minutes", "3" or, exactly, "2 min 10 s"."""
    if seconds % 30:
        return f"{seconds // 60} min {seconds % 60} s".removeprefix("0 min ")
    return minutes(seconds) if unit else f"{seconds / 60:g}"


@cache
def call_sentence(rule: Rule, with_grace: bool = True) -> str:
    """Write "2 minutes for one rider, 4 for two, 6 for more"."""
    if not rule.waits:
        return "do not wait"
    one, two, more, grace = rule
    if one == two == more:
        parties = [(one, "any rider")]
    elif two == more:
        parties = [(one, "one rider"), (two, "two or more")]
    elif one == two:
        parties = [(one, "one or two riders"), (more, "more")]
    else:
        parties = [(one, "one rider"), (two, "two"), (more, "more")]
    first = next(at for at, (limit, _) in enumerate(parties) if limit)
    text = ", ".join(
        f"{duration(limit, unit=at == first) if limit else 'no wait'} for {who}"
        for at, (limit, who) in enumerate(parties)
    )
    later = f"{duration(grace)} more if they prove late" if grace else "and no longer"
    return f"{text} ({later})" if with_grace else text


def grace_sentence(grace_s: int) -> str:
    """Say when to give up."""
    when = f"{duration(grace_s)} past the limit" if grace_s else "at the limit"
    return f"If they prove later, give up {when}."


def cells(rule: Rule, with_grace: bool) -> list[str]:
    """Give a rule's cells in a card's table."""
    limits = [_short(each) if each else "go" for each in (rule.one_s, rule.two_s, rule.more_s)]
    grace = _short(rule.grace_s) if rule.waits else ""
    return [*limits, grace] if with_grace else limits


def _short(seconds: int) -> str:
    return duration(seconds).replace("minutes", "min").replace("minute", "min")


def who(line: Line) -> str:
    """Say which buses a line is for: "Route 5, riders from the 21, from 18:00"."""
    parts = []
    if line.routes:
        parts.append(routes_named(line.routes))
    if line.last_trip:
        parts.append("last trips")
    if line.from_routes:
        parts.append(f"riders from {_the(line.from_routes, 'or')}")
    if band := _band(line):
        parts.append(band)
    if hours := _hours(line):
        parts.append(hours)
    if line.last_trip is False and not band:
        parts = [*(parts or ["all buses"]), "except last trips"]
    text = ", ".join(parts) or "all buses"
    return text if line.routes else text[0].upper() + text[1:]


def _the(routes: Sequence[str], last: str) -> str:
    """Name routes as drivers do: "the 21 or the 4", but "Blue Line"."""
    if all(map(is_route_number, routes)):
        return f"the {listed(routes, last)}"
    return routes_named(routes, last, capital=False)


def _band(line: Line) -> str:
    over, up_to = line.next_bus_over_min, line.next_bus_up_to_min
    if up_to is not None and over is not None:
        start = f"over {over:g} and up" if over % 1 or over + 1 >= up_to else f"{over + 1:g}"
        return f"next bus in {start} to {count(up_to, 'minute')}"
    if up_to is not None:
        return f"next bus within {count(up_to, 'minute')}"
    if over is None or line.last_trip:
        return ""
    wait = f"{over + 1:g} minutes or more" if over % 5 == 4 else f"over {count(over, 'minute')}"
    return f"next bus in {wait}" if line.last_trip is False else f"next bus in {wait}, or none"


def _hours(line: Line) -> str:
    if line.from_s is None:
        return "" if line.until_s is None else f"before {clock(line.until_s)}"
    if line.until_s == line.from_s + 60:
        return f"at {clock(line.from_s)}"
    start = f"from {clock(line.from_s)}"
    return start if line.until_s is None else f"{start} and before {clock(line.until_s)}"


def last_trip_sentence(times: list[str], more_follow: bool) -> str:
    """Tell a route's drivers which of their departures are last trips, if only for some riders."""
    if not times:
        return "No bus is timed to meet your last trip from here."
    if len(times) > 1:
        return f"Your last trips from here, for some riders, leave at {listed(times)}."
    whose = ", for some riders," if more_follow else ""
    return f"Your last trip from here{whose} leaves at {times[0]}."


def radio_sentence(route: str, others: list[str]) -> str:
    """Tell a route's drivers how to call in, with a route that waits for theirs as an example."""
    other = _the(others[:1], "or") if others else "the next one out"
    return (
        "Running late? Ask who is changing, and radio each bus that they want: “This is "
        f"{_the([route], 'or')}, 3 minutes out, with 2 riders for {other}.” Call "
        "again if you fall further behind."
    )


def left_off_sentences(routes: Sequence["RouteLeftOff"]) -> list[str]:
    """Say why some routes have no rule at a hub."""
    by_reason: dict[str, list[str]] = defaultdict(list)
    sharing = [entry for entry in routes if entry.why == "frequent" and entry.shared_with]
    for entry in routes:
        reason = _LEFT_OFF[entry.why]
        if entry in sharing:
            others = routes_named(entry.shared_with, "or", capital=False)
            follower = "another route" if len(sharing) > 2 or len(entry.shared_with) > 1 else others
            reason = f"{follower} soon follows to the same stops"
        by_reason[reason].append(entry.route)
    return [
        f"{routes_named(names)} {'do' if len(names) > 1 else 'does'} not wait: {reason}."
        for reason, names in by_reason.items()
    ]
