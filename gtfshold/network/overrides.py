"""The settings applied to one feed: the value of each at a hub, on a route, at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Override, Settings
from gtfshold.network.neighbours.their_feeds import feeds_named
from gtfshold.network.places.hubs import Hubs, as_typed, hub_name
from gtfshold.wording import listed, suggestion

_OF_DEPARTURE = {"onboard", "max_hold_min", "last_trip_max_hold_min", "longest_wait_min"}


class Assumptions:
    """Resolves the ids in the overrides once, then answers for whole arrays.

    Attributes:
        timed_hubs: The hubs that the planner says are timed.
    """

    def __init__(self, settings: Settings, timetable: Timetable, hubs: Hubs) -> None:
        self.settings = settings
        self._overrides: list[tuple[Override, Ints, Ints]] = []
        self.timed_hubs = _hubs_named(
            settings["timed_hubs"], timetable.own, hubs, f"{settings.name}, timed_hubs"
        )
        for number, override in enumerate(settings.overrides, 1):
            where = f"{settings.name}, override {number}"
            its_hubs = _hubs_named(override.hubs, timetable.own, hubs, where)
            if override.feeds:
                its_routes = _neighbours_routes(override, timetable, where)
            else:
                namings = [(names, np.arange(len(names))) for names in timetable.own.route_namings]
                its_routes = _codes(override.routes, namings, f"{where}: the feed has no route")
            self._overrides.append((override, its_hubs, its_routes))

    def overrides(
        self, keys: set[str], hub: Any, route: Ints, time_s: Ints
    ) -> Iterator[tuple[dict[str, Any], Bools]]:
        """Yield, in order, the values of each override that sets a key, and where it applies.

        ``hub`` is an array, or for whole trips a function from hubs to the trips that stop there.
        """
        for override, hubs, routes in self._overrides:
            if keys & override.values.keys():
                applies = override.covers(time_s)
                if override.hubs:
                    applies &= hub(hubs) if callable(hub) else np.isin(hub, hubs)
                if override.routes or override.feeds:
                    applies &= np.isin(route, routes)
                yield override.values, applies

    def lookup(self, key: str, hub: Any, route: Ints, time_s: Ints) -> tuple[Floats, Bools]:
        """Give a number's value (NaN if unset), and whether an override set it."""
        found = np.full(len(route), self.settings[key], dtype=float)
        local = np.zeros(len(route), dtype=bool)
        for values, applies in self.overrides({key}, hub, route, time_s):
            found[applies] = values[key]
            local |= applies
        return found, local

    def __call__(self, key: str, hub: Any, route: Ints, time_s: Ints) -> Floats:
        """Give a number's value."""
        return self.lookup(key, hub, route, time_s)[0]

    def walk_min(self, hub: Ints, from_route: Ints, to_route: Ints, time_s: Ints) -> Floats:
        """Give the walk that is set, or NaN. One from a neighbour's stop wins over the hub's."""
        found = self("walk_min", hub, to_route, time_s)
        theirs = {id(override.values) for override, _, _ in self._overrides if override.feeds}
        for values, applies in self.overrides({"walk_min"}, hub, from_route, time_s):
            if id(values) in theirs:
                found[applies] = values["walk_min"]
        return found

    def idle(self, hub: Ints, from_route: Ints, to_route: Ints, time_s: Ints) -> list[str]:
        """Warn of overrides that set only a connection's figures, and match none of these."""
        used = {
            id(values)
            for route, keys in ((from_route, {"transfers"}), (to_route, _OF_DEPARTURE))
            for values, applies in self.overrides(keys, hub, route, time_s)
            if applies.any()
        }
        return [
            f"{self.settings.name}, override {number} matches no connection on these dates; check "
            "its hub, route and times."
            for number, override in enumerate(self.settings.overrides, 1)
            if override.values.keys() <= {"transfers", *_OF_DEPARTURE}
            and id(override.values) not in used
            and not override.feeds
        ]

    def largest(self, key: str) -> float:
        """Give the most that a number is anywhere."""
        local = (override.values.get(key, 0) for override in self.settings.overrides)
        return float(max([self.settings[key], *local]))


def _hubs_named(wanted: list[str], timetable: Timetable, hubs: Hubs, where: str) -> Ints:
    every = np.arange(len(hubs.ids))
    stops = timetable.stops[: len(timetable.stops) if wanted else 0]
    by_id, by_name = stops["stop_id"].tolist(), list(map(hub_name, stops["stop_name"]))
    namings = [
        (hubs.ids, every),
        (by_id, hubs.of_stop),
        (hubs.names, every),
        (by_name, hubs.of_stop),
    ]
    return _codes(wanted, namings, f"{where}: the feed has no hub or stop")


def _neighbours_routes(override: Override, timetable: Timetable, where: str) -> Ints:
    """Give the routes named, or else all, of the feeds named. With no neighbours there are none."""
    neighbours, every = timetable.neighbours, np.arange(len(timetable.routes))
    if not neighbours:
        return every[:0]
    feeds = sorted({at for name in override.feeds for at in feeds_named(name, neighbours, where)})
    codes = every[np.isin(timetable.feed_of_route(every) - 1, feeds)]
    if not override.routes:
        return codes
    routes = pd.concat([neighbours[at].timetable.routes for at in feeds])
    keys = "route_id", "given_name", "name", "long_name"
    namings = [(routes[key].tolist(), codes) for key in keys]
    return _codes(override.routes, namings, f"{where}: {listed(override.feeds)} has no route")


def _codes(wanted: list[str], namings: Sequence[tuple[list[str], Ints]], problem: str) -> Ints:
    """Look each name up in the first naming that knows it."""
    found: list[int] = []
    for name in map(as_typed, wanted):
        for names, codes in namings:
            if hits := [at for at, other in enumerate(names) if as_typed(other) == name]:
                found += codes[hits].tolist()
                break
        else:
            choices = [other for names, _ in namings for other in names]
            raise GtfsholdError(f"{problem} '{name}'.{suggestion(name, choices)}")
    return np.array(found, dtype=int)
