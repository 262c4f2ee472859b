"""The dispatcher's sheets: each hub's limits for when nobody can call, route by route."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import mode

import pandas as pd

from gtfshold.limits.sentences import Row
from gtfshold.wording import listed, minutes, natural, routes_named, short_time

HOW_TO_READ = (
    "Wait only for a connecting bus of the routes named that is due and not yet in, and leave as "
    "soon as its riders are aboard. Minutes count from the scheduled departure. Buses that are not "
    "listed do not wait."
)
_SHOWN = [
    *("service_date", "hub_id", "from_route_name", "to_route_name", "to_destination"),
    *("departure_time", "max_hold_s", "hold_within_stop_name"),
]


@dataclass(frozen=True)
class Sheet:
    """One hub on one date.

    Attributes:
        orders: Each is some departures of a route, and the one thing that they should all do.
        landmarks: Each feeder route, and the stop that most of its buses must have passed to be
            waited for, where there is tracking.
    """

    date: str
    hub_id: str
    orders: list[tuple[str, str]]
    landmarks: list[tuple[str, str]]


def sheets_of(rules: pd.DataFrame) -> list[Sheet]:
    """Give a sheet for each date and hub in some rules, which are whole departures."""
    held = defaultdict(list)
    for rule in rules.loc[rules["max_hold_s"] > 0, _SHOWN].to_dict("records"):
        held[rule["service_date"], rule["hub_id"]].append(rule)
    places = rules[["service_date", "hub_id"]].drop_duplicates().itertuples(index=False)
    return [
        Sheet(date, hub_id, _orders(held[date, hub_id]), _landmarks(held[date, hub_id]))
        for date, hub_id in places
    ]


def _orders(rules: Sequence[Row]) -> list[tuple[str, str]]:
    """Put on one line the departures of a route that go to one place and wait alike."""
    departures = defaultdict(list)
    for rule in sorted(rules, key=lambda r: (natural(r["to_route_name"]), r["departure_time"])):
        bus = f"{routes_named([rule['to_route_name']])} to {rule['to_destination']}"
        departures[bus, short_time(rule["departure_time"])].append(rule)
    times = defaultdict(list)
    for (bus, time), feeders in departures.items():
        times[bus, _wait(feeders)].append(time)
    return [(f"{bus} at {listed(own)}", wait) for (bus, wait), own in times.items()]


def _wait(feeders: Sequence[Row]) -> str:
    """Write "wait up to 5 minutes for the 2; up to 3 minutes for the 4 or 7"."""
    limit_s = {
        rule["from_route_name"]: rule["max_hold_s"]  # Of two buses of a route, the longer stays.
        for rule in sorted(feeders, key=lambda rule: rule["max_hold_s"])
    }
    parts = []
    for hold_s in sorted(set(limit_s.values()), reverse=True):
        routes = sorted((route for route in limit_s if limit_s[route] == hold_s), key=natural)
        parts.append(f"up to {minutes(hold_s)} for the {listed(routes, 'or')}")
    return f"wait {'; '.join(parts)}"


def _landmarks(rules: Sequence[Row]) -> list[tuple[str, str]]:
    stops = defaultdict(list)
    for rule in rules:
        stop = rule["hold_within_stop_name"] or "its last stop, and is due within a minute"
        stops[rule["from_route_name"]].append(stop)
    return [(route, mode(stops[route])) for route in sorted(stops, key=natural)]
