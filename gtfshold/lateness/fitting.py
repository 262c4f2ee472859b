"""From stop events to the content of a lateness file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats, distinct
from gtfshold.errors import GtfsholdError
from gtfshold.inputs import lateness_file
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.lateness_file import PARAMETERS, Fitted
from gtfshold.lateness.calibration import calibrate
from gtfshold.lateness.estimation import (
    BAND_EDGES_S,
    DELTA2,
    LEAST_STARTS,
    PER_MIN,
    START_VAR,
    Estimate,
    Grouping,
    estimate,
)
from gtfshold.lateness.events import Events, read_events, rows_in_a_line
from gtfshold.lateness.legs import Legs, find_legs
from gtfshold.lateness.pairs import find_pairs, plausible
from gtfshold.model.forecast import Shape
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.progress import Progress
from gtfshold.wording import clock, count, listed

LEAST_LEGS = 30
_FEW_DAYS = 3


def fit_events(events: Events, network: Network, progress: Progress) -> Fitted:
    """Fit lateness, or say why the events are too few."""
    progress(f"Fitting lateness to {count(len(events.table), 'stop event')}")
    legs, timetable = find_legs(events, network), network.timetable
    usable = plausible(legs)
    pairs = find_pairs(legs, usable)
    if (followed := len(distinct(pairs.leg))) < LEAST_LEGS:
        raise GtfsholdError(
            f"The observed times are too thin to fit: {count(followed, 'trip')} can be followed "
            f"for a few minutes or more, and it takes {LEAST_LEGS}. Collect a few days' worth, or "
            f"use --lateness typical. {rows_in_a_line(events.rows)}"
        )
    if np.ptp(legs.late) == 0:
        raise GtfsholdError(
            "Every observed time is the same distance from its scheduled time; check which column "
            "holds the actual times."
        )
    groups = Grouping.of(legs)
    fitted = estimate(legs, groups, pairs, usable)
    shape = Shape.of(fitted.shapes["skew"][0], fitted.shapes["tail"][0])
    calibration = calibrate(legs, groups, pairs, usable, shape, progress)
    for table in (*fitted.values[1:], *fitted.errors[1:]):
        spreads = [DELTA2, START_VAR] if fitted.starts >= LEAST_STARTS else [DELTA2]
        table[spreads] = np.minimum(table[spreads] * calibration["widened_by"] ** 2, 400)
    whole = _entry(fitted, 0, 0, int(usable.sum()))
    for name, (value, error) in fitted.shapes.items():
        whole[name], whole["errors"][name] = round(value, 4), round(error, 4)
    return {
        "format": lateness_file.FORMAT,
        "format_version": lateness_file.FORMAT_VERSION,
        "feed": timetable.name,
        "days": events.days(),
        "rows": events.rows,
        "warnings": events.warnings + _warnings(events, timetable, legs, usable, fitted),
        "calibration": calibration,
        "per_min": PER_MIN,
        "network": whole,
        "groups": _groups(legs, groups, fitted, usable, events.routes),
        "stops": _stops(legs, groups, fitted, usable, events.routes, timetable),
    }


def _warnings(
    events: Events, timetable: Timetable, legs: Legs, usable: Bools, fitted: Estimate
) -> list[str]:
    strangers = sorted(
        events.routes[code] for code in distinct(legs.route) if code >= len(timetable.routes)
    )
    days = len(distinct(legs.day))
    notes = [
        (
            not usable.all(),
            f"{count((~usable).sum(), 'trip')} left out of the fit for a jump in lateness that no "
            "bus could make, or a start over 45 minutes off.",
        ),
        (
            fitted.starts < LEAST_STARTS,
            f"Only {count(fitted.starts, 'trip')} had a recorded departure from the first stop, so "
            "lateness at the start is the typical preset's, not fitted.",
        ),
        (
            days < _FEW_DAYS,
            f"The times cover only {count(days, 'day')}; other days may differ by more than the "
            "errors say.",
        ),
        (
            bool(strangers),
            f"The feed has no route {listed(strangers, 'or', 8)}; those records count only toward "
            "the network's figures. Check that they are this agency's.",
        ),
    ]
    return [note for applies, note in notes if applies]


def _entry(fitted: Estimate, level: int, group: int, trips: int) -> dict[str, Any]:
    def named(table: Floats) -> dict[str, float | None]:
        figures = zip(PARAMETERS, table[:, group].tolist(), strict=True)
        return {name: None if np.isnan(value) else round(value, 4) + 0.0 for name, value in figures}

    return {"trips": trips, **named(fitted.values[level]), "errors": named(fitted.errors[level])}


def _groups(
    legs: Legs, groups: Grouping, fitted: Estimate, usable: Bools, routes: list[str]
) -> list[dict[str, Any]]:
    """List each route, and under it its directions, day types and time bands."""
    directed = set(legs.route[legs.direction >= 0].tolist())
    edges, by_day = [None, *map(clock, BAND_EDGES_S.tolist()), None], np.ptp(groups.day_type) > 0
    entries = {}
    for level in range(1, len(groups.levels)):
        trips = np.bincount(groups.levels[level], usable)
        for group, leg in enumerate(np.unique(groups.levels[level], return_index=True)[1]):
            route, direction = int(legs.route[leg]), int(legs.direction[leg]) if level > 1 else -1
            if not trips[group] or (level > 1 and direction < 0 and route in directed):
                continue
            day = int(groups.day_type[leg]) if level > 2 and by_day else -1
            band = int(groups.band[leg]) if level > 3 else -1
            entry = {
                "route_id": routes[route],
                "direction_id": None if direction < 0 else direction,
            }
            entry |= {"day_type": DAY_TYPES[day]} if day >= 0 else {}
            entry |= {"from": edges[band], "until": edges[band + 1]} if band >= 0 else {}
            entries[routes[route], direction, day, band] = entry | _entry(
                fitted, level, group, int(trips[group])
            )
    return [entries[key] for key in sorted(entries)]


def _stops(
    legs: Legs,
    groups: Grouping,
    fitted: Estimate,
    usable: Bools,
    routes: list[str],
    timetable: Timetable,
) -> list[dict[str, Any]]:
    """List the stops at which a route is usually later or earlier than its law."""
    size, timed = len(fitted.shift), usable[legs.leg] & ~np.isnan(legs.dwell)
    # Three made-up visits with no dwell keep a stop that was seen once from counting for much.
    dwell = np.bincount(groups.place[timed], np.clip(legs.dwell[timed], -10, 10), size) / (
        np.bincount(groups.place[timed], minlength=size) + 3
    )
    passage = np.zeros(size, dtype=int)
    passage[groups.place] = np.arange(len(groups.place))
    stop_ids = timetable.stops["stop_id"].tolist()
    entries = []
    for place in 1 + np.flatnonzero(np.maximum(np.abs(fitted.shift), np.abs(dwell))[1:] >= 0.05):
        leg = legs.leg[passage[place]]
        entries.append(
            {
                "route_id": routes[legs.route[leg]],
                "direction_id": None if legs.direction[leg] < 0 else int(legs.direction[leg]),
                "stop_id": stop_ids[legs.stop[passage[place]]],
                "arrival_min": round(float(fitted.shift[place] - dwell[place]), 2) + 0.0,
                "departure_min": round(float(fitted.shift[place]), 2) + 0.0,
            }
        )
    return entries


def fit_to(
    network: Network, calendar: Calendar, paths: Sequence[Path], progress: Progress
) -> Fitted:
    """Read and fit observed times, for a feed that is already in hand."""
    events = read_events(paths, network.timetable, calendar, network.assumed.settings, progress)
    return fit_events(events, network, progress)
