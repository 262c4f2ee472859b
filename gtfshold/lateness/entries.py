"""An estimate as the entries of a lateness file: the network's, each group's and each stop's."""

from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats
from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.inputs.lateness_file import PARAMETERS
from gtfshold.lateness.estimation import Estimate
from gtfshold.lateness.grouping import (
    BAND,
    BAND_EDGES_S,
    DAY_TYPE,
    DIRECTION,
    NETWORK,
    ROUTE,
    Grouping,
)
from gtfshold.lateness.legs import Legs
from gtfshold.wording import clock

Entry = dict[str, Any]
_LEAST_SHIFT_MIN = 0.05  # A stop with less is not worth an entry.


def network_entry(fitted: Estimate, usable: Bools) -> Entry:
    """Give the whole network's figures, with the shapes."""
    entry = _figures(fitted, NETWORK, 0, int(usable.sum()))
    for prefix, shape in (("", fitted.shape), ("start_", fitted.start_shape)):
        entry[f"{prefix}skew"], entry[f"{prefix}tail"] = _rounded(shape.skew), _rounded(shape.tail)
        entry["errors"][f"{prefix}skew"] = _rounded(shape.skew_error)
        entry["errors"][f"{prefix}tail"] = _rounded(shape.tail_error)
    return entry


def group_entries(
    legs: Legs, groups: Grouping, fitted: Estimate, usable: Bools, route_ids: list[str]
) -> list[Entry]:
    """List each route, and under it its directions, day types and time bands."""
    has_directions = set(legs.route[legs.direction >= 0].tolist())
    several_day_types = np.ptp(groups.day_type) > 0
    entries = {}
    for level in range(ROUTE, len(groups.levels)):
        trips = np.bincount(groups.levels[level], usable)
        first_legs = np.unique(groups.levels[level], return_index=True)[1]
        for group, leg in enumerate(first_legs):
            route = int(legs.route[leg])
            direction = int(legs.direction[leg]) if level >= DIRECTION else -1
            direction_missing = level >= DIRECTION and direction < 0 and route in has_directions
            if not trips[group] or direction_missing:
                continue
            day_type = int(groups.day_type[leg]) if level >= DAY_TYPE and several_day_types else -1
            band = int(groups.band[leg]) if level >= BAND else -1
            scope = route_ids[route], direction, day_type, band
            entries[scope] = _scope(*scope) | _figures(fitted, level, group, int(trips[group]))
    return [entries[scope] for scope in sorted(entries)]


def stop_entries(
    legs: Legs,
    groups: Grouping,
    fitted: Estimate,
    usable: Bools,
    route_ids: list[str],
    stop_ids: list[str],
) -> list[Entry]:
    """List the stops at which a route is usually later or earlier than its profile."""
    shift_min = fitted.shift_min
    dwell_min = _usual_dwell_min(legs, groups, usable, len(shift_min))
    example = np.zeros(len(shift_min), dtype=int)  # A passing time at each place.
    example[groups.place] = np.arange(len(groups.place))
    matters = np.maximum(np.abs(shift_min), np.abs(dwell_min)) >= _LEAST_SHIFT_MIN
    entries = []
    for place in 1 + np.flatnonzero(matters[1:]):
        leg = legs.leg[example[place]]
        entries.append(
            {
                **_scope(route_ids[legs.route[leg]], int(legs.direction[leg])),
                "stop_id": stop_ids[legs.stop[example[place]]],
                "arrival_min": _rounded(shift_min[place] - dwell_min[place], 2),
                "departure_min": _rounded(shift_min[place], 2),
            }
        )
    return entries


def _usual_dwell_min(legs: Legs, groups: Grouping, usable: Bools, places: int) -> Floats:
    """Three made-up buses with no dwell keep a stop that was seen once from counting for much."""
    timed = usable[legs.leg] & ~np.isnan(legs.dwell_min)
    total_min = np.bincount(groups.place[timed], np.clip(legs.dwell_min[timed], -10, 10), places)
    return total_min / (np.bincount(groups.place[timed], minlength=places) + 3)


def _scope(route_id: str, direction: int, day_type: int = -1, band: int = -1) -> Entry:
    """Say which trips an entry is for; -1 is any."""
    scope: Entry = {"route_id": route_id, "direction_id": None if direction < 0 else direction}
    if day_type >= 0:
        scope["day_type"] = DAY_TYPES[day_type]
    if band >= 0:
        edges = [None, *map(clock, BAND_EDGES_S.tolist()), None]
        scope |= {"from": edges[band], "until": edges[band + 1]}
    return scope


def _figures(fitted: Estimate, level: int, group: int, trips: int) -> Entry:
    def named(table: Floats) -> Entry:
        return dict(zip(PARAMETERS, map(_rounded, table[:, group]), strict=True))

    return {"trips": trips, **named(fitted.values[level]), "errors": named(fitted.errors[level])}


def _rounded(value: float, digits: int = 4) -> float | None:
    return None if np.isnan(value) else round(float(value), digits) + 0.0  # Never -0.0.
