"""The settings applied to one feed: the value of each at a hub, on a route, at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Override, Settings
from gtfshold.network.hub_names import as_typed
from gtfshold.network.hubs import Hubs
from gtfshold.wording import suggestion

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
            settings["timed_hubs"], timetable, hubs, f"{settings.name}, timed_hubs"
        )
        for number, override in enumerate(settings.overrides, 1):
            where = f"{settings.name}, override {number}"
            its_hubs = _hubs_named(override.hubs, timetable, hubs, where)
            its_routes = _routes_named(override.routes, timetable, where)
            self._overrides.append((override, its_hubs, its_routes))

    def overrides(
        self, keys: set[str], hub: Any, route: Ints, time_s: Ints
    ) -> Iterator[tuple[dict[str, Any], Bools]]:
        """Yield, in order, the values of each override that sets a key, and where it applies.

        ``hub`` is an array, or for whole trips a function from hubs to the trips that stop there.
        """
        for override, hubs, routes in self._overrides:
            if keys & override.values.keys():
                applies = time_s >= override.from_s
                if override.until_s is not None:
                    applies &= time_s < override.until_s
                if override.hubs:
                    applies &= hub(hubs) if callable(hub) else np.isin(hub, hubs)
                if override.routes:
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
        ]

    def largest(self, key: str) -> float:
        """Give the most that a number is anywhere."""
        local = (override.values.get(key, 0) for override in self.settings.overrides)
        return float(max([self.settings[key], *local]))


def _hubs_named(wanted: list[str], timetable: Timetable, hubs: Hubs, where: str) -> Ints:
    every = np.arange(len(hubs.ids))
    by_stop = timetable.stops["stop_id"].tolist() if wanted else [], hubs.of_stop
    namings = [(hubs.ids, every), by_stop, (hubs.names, every)]
    return _codes(wanted, namings, f"{where}: the feed has no hub or stop")


def _routes_named(wanted: list[str], timetable: Timetable, where: str) -> Ints:
    routes = timetable.routes
    namings = [(routes[key].tolist(), np.arange(len(routes))) for key in ("route_id", "name")]
    return _codes(wanted, namings, f"{where}: the feed has no route")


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
