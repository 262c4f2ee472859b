"""From stop events to the content of a lateness file."""

from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, distinct
from gtfshold.errors import GtfsholdError
from gtfshold.inputs import lateness_file
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.lateness_file import OF_TRIP, PARAMETERS, Fitted
from gtfshold.lateness.calibration import FAR_MIN, against_records, calibrate, describe_worst
from gtfshold.lateness.estimation import (
    DELTA2,
    LEAST_STARTS,
    PER_MIN,
    START_VAR,
    FittedLevels,
    Support,
    estimate,
    toward_preset,
)
from gtfshold.lateness.legs import BAND_EDGES_S, Legs, Level, find_legs
from gtfshold.model.forecast import Shape
from gtfshold.network.network import Network
from gtfshold.observed.events import ROUNDED_S, Events, rows_in_a_line
from gtfshold.progress import Progress
from gtfshold.wording import clock, count, gtfs_time, listed, natural

LEAST_LEGS = 30
_FEW_DAYS = 3
_MOST_VARIANCE = 400
Entry = dict[str, Any]
_LEAST_SHIFT_MIN = 0.05  # A stop with less is not worth an entry.


def fit_events(events: Events, network: Network, progress: Progress) -> Fitted:
    """Fit lateness, or say why the events are too few."""
    progress(f"Fitting lateness to {count(len(events.table), 'stop event')}")
    legs, timetable = find_legs(events, network), network.timetable
    _check_enough(events, legs)
    support = Support.of(legs, timetable, len(events.routes))
    fitted = toward_preset(estimate(legs, legs.usable), support, legs)
    shape = Shape.of(fitted.shape.skew, fitted.shape.tail)
    calibration = calibrate(legs, shape, progress)
    # The groups' spreads are widened; the network's stay as they were measured.
    spreads = [DELTA2, START_VAR] if fitted.starts >= LEAST_STARTS else [DELTA2]
    for table in (*fitted.values[Level.ROUTE :], *fitted.errors[Level.ROUTE :]):
        table[spreads] = np.minimum(table[spreads] * calibration["widened_by"] ** 2, _MOST_VARIANCE)
    check = against_records(legs, fitted, timetable)
    return {
        "format": lateness_file.FORMAT,
        "format_version": lateness_file.FORMAT_VERSION,
        "feed": timetable.name,
        "days": events.days(),
        "rows": events.rows,
        "warnings": [
            *_doubts(fitted, support, check, timetable),
            *_narrow_ranges(calibration),
            *events.warnings,
            *_warnings(events, timetable, legs, fitted),
        ],
        "calibration": calibration,
        "against_records": check,
        "running_measured": 1.0 if support.ample else round(support.of_network, 2),
        "per_min": PER_MIN,
        "network": _network_entry(legs, fitted),
        "groups": _group_entries(legs, fitted, events.routes),
        "trips": _trip_entries(legs, fitted, events.routes, timetable),
        "stops": _stop_entries(legs, fitted, events.routes, timetable),
    }


def _check_enough(events: Events, legs: Legs) -> None:
    if (followed := len(distinct(legs.pairs.leg))) < LEAST_LEGS:
        raise GtfsholdError(
            f"The observed times are too thin to fit: {count(followed, 'trip')} can be followed "
            f"for a few minutes or more, and it takes {LEAST_LEGS}. Collect a few days' worth, or "
            f"use --lateness typical. {rows_in_a_line(events.rows)}"
        )
    if np.ptp(legs.late_min) == 0:
        raise GtfsholdError(
            "Every observed time is the same distance from its scheduled time; check which column "
            "holds the actual times."
        )


def _narrow_ranges(calibration: Entry) -> list[str]:
    """Warn if a 90% range held under 80% of the arrivals left out of the fit, beyond chance."""
    both = zip(calibration["coverage"], calibration["coverage_widened"], strict=True)
    return [
        f"The fit's 90% ranges held only {found['inside_90']:.0%} of arrivals on "
        f"{calibration['held_out']} left out of it (forecast {found['forecast']}), and as written "
        f"they hold {widened['inside_90']:.0%}. Buses may be less predictable than the analysis "
        "will say, and misses more common; fit more days, and check with gtfshold scorecard."
        for found, widened in sorted(both, key=lambda pair: pair[0]["inside_90"])
        if found["inside_90"] < 0.8 - 2 * np.sqrt(0.09 / found["arrivals"])
    ][:1]


def _doubts(
    fitted: FittedLevels, support: Support, check: Entry | None, timetable: Timetable
) -> list[str]:
    """Say where the figures are the preset's, and where they are far from the records."""
    notes = []
    if not support.ample:
        in_service = distinct(timetable.trips["route"].to_numpy())
        names = timetable.routes["name"].to_numpy()[in_service[support.followed[in_service] > 0]]
        which = f" ({listed(sorted(names, key=natural), most=8)})" if len(names) else ""
        notes.append(
            f"Only {count(support.followed.sum(), 'trip')}, on {len(names)} of the feed's "
            f"{count(len(in_service), 'route')}{which}, were timed beyond their first stop. So the "
            f"network's running is {support.of_network:.0%} measured and the rest the typical "
            "preset's, and routes with few such trips or none stay nearer still to the preset."
        )
    if not fitted.fits_a:
        notes.append(
            "Hardly any trips were timed at three stops or more, so the minutes that a bus loses "
            "along the way (a) are the typical preset's. Times at every timepoint would show them."
        )
    if check and check["far"]:
        notes.append(
            f"For {check['far']:,} of {count(check['times'], 'well-observed time')}, the forecast "
            f"is over {FAR_MIN} minutes from the trip's own records. {describe_worst(check)} Do "
            "not rely on the chance of a miss there; gtfshold scorecard counts what happened."
        )
    return notes


def _warnings(events: Events, timetable: Timetable, legs: Legs, fitted: FittedLevels) -> list[str]:
    notes, own_routes = [], len(timetable.routes)
    if wild := (~legs.usable).sum():
        notes.append(
            f"{count(wild, 'trip')} left out of the fit for a jump in lateness that no bus could "
            "make, or a start over 45 minutes off."
        )
    if fitted.starts < LEAST_STARTS:
        notes.append(
            f"Only {count(fitted.starts, 'trip')} had a recorded departure from the first stop, so "
            "lateness at the start is the typical preset's, not fitted."
        )
    if (days := len(distinct(legs.day))) < _FEW_DAYS:
        notes.append(
            f"The times cover only {count(days, 'day')}; other days may differ by more than the "
            "errors say."
        )
    due_s = events.table.query("row >= 0").groupby(["row", "offset_s"])["departure_due"]
    if (share := (due_s.max() - due_s.min() >= ROUNDED_S).mean()) >= 0.02:
        notes.append(
            f"The timetable changed part-way: {share:.0%} of the scheduled times differ between "
            "days. Each bus is measured against its own day's time, and all days are fitted "
            "together; to fit one timetable, give only its days."
        )
    if strangers := sorted(events.routes[at] for at in distinct(legs.route) if at >= own_routes):
        notes.append(
            f"The feed has no route {listed(strangers, 'or', 8)}; those records count only toward "
            "the network's figures. Check that they are this agency's."
        )
    return notes


def _network_entry(legs: Legs, fitted: FittedLevels) -> Entry:
    """Give the whole network's figures, with the shapes."""
    entry = _figures(fitted, Level.NETWORK, 0, int(legs.usable.sum()))
    for prefix, shape in (("", fitted.shape), ("start_", fitted.start_shape)):
        entry[f"{prefix}skew"], entry[f"{prefix}tail"] = _rounded(shape.skew), _rounded(shape.tail)
        entry["errors"][f"{prefix}skew"] = _rounded(shape.skew_error)
        entry["errors"][f"{prefix}tail"] = _rounded(shape.tail_error)
    return entry


def _group_entries(legs: Legs, fitted: FittedLevels, route_ids: list[str]) -> list[Entry]:
    """List each route, and under it its directions, day types and time bands."""
    has_directions = set(legs.route[legs.direction >= 0].tolist())
    day_type = legs.day_type if np.ptp(legs.day_type) else np.full(len(legs.day), -1)
    scopes = np.column_stack([legs.direction, day_type, legs.band])
    entries = {}
    for level in range(Level.ROUTE, Level.TRIP):
        trips = np.bincount(legs.levels[level], legs.usable)
        for group, leg in enumerate(legs.first_of_groups(level)):
            named = np.where(np.arange(3) < level - Level.ROUTE, scopes[leg], -1).tolist()
            scope = (route_ids[legs.route[leg]], *named)
            unsaid = level > Level.ROUTE and named[0] < 0 and legs.route[leg] in has_directions
            if trips[group] and not unsaid:
                entries[scope] = _scope(*scope) | _figures(fitted, level, group, int(trips[group]))
    return [entries[scope] for scope in sorted(entries)]


def _trip_entries(
    legs: Legs, fitted: FittedLevels, route_ids: list[str], timetable: Timetable
) -> list[Entry]:
    """List the scheduled legs that were seen more than once, by where and when they start."""
    days = np.bincount(legs.levels[Level.TRIP], legs.usable)
    stop_ids = timetable.stops["stop_id"].tolist()
    figures = dict(zip(PARAMETERS, fitted.values[Level.TRIP], strict=True))
    return [
        _scope(route_ids[legs.route[leg]], int(legs.direction[leg]), legs.day_type[leg])
        | {"stop_id": stop_ids[legs.first_stop[leg]], "time": gtfs_time(int(legs.leaves_s[leg]))}
        | {"days": int(days[trip])}
        | {key: _rounded(figures[key][trip]) for key in OF_TRIP}
        for trip, leg in enumerate(legs.first_of_groups(Level.TRIP))
        if days[trip] > 1 and legs.first_stop[leg] >= 0
    ]


def _stop_entries(
    legs: Legs, fitted: FittedLevels, route_ids: list[str], timetable: Timetable
) -> list[Entry]:
    """List the stops at which a route is usually later or earlier than its profile."""
    timed_min = np.where(legs.usable[legs.leg], np.clip(legs.dwell_min, -10, 10), np.nan)
    passings = pd.DataFrame({"leg": legs.leg, "stop": legs.stop, "dwell": timed_min.astype(float)})
    at_place = passings[legs.place > 0].groupby(legs.place[legs.place > 0])
    places, stop_ids = at_place[["leg", "stop"]].last(), timetable.stops["stop_id"].tolist()
    # Three made-up buses with no dwell keep a stop that was seen once from counting for much.
    places["dwell"] = at_place["dwell"].sum() / (at_place["dwell"].count() + 3)
    places["shift"] = fitted.shift_min[places.index]
    return [
        _scope(route_ids[legs.route[leg]], int(legs.direction[leg]))
        | {"stop_id": stop_ids[stop]}
        | {"arrival_min": _rounded(shift - dwell, 2), "departure_min": _rounded(shift, 2)}
        for leg, stop, dwell, shift in places.itertuples(index=False)
        if max(abs(shift), abs(dwell)) >= _LEAST_SHIFT_MIN
    ]


def _scope(route_id: str, direction: int, day_type: int = -1, band: int = -1) -> Entry:
    """Say which trips an entry is for; -1 is any."""
    scope: Entry = {"route_id": route_id, "direction_id": None if direction < 0 else direction}
    if day_type >= 0:
        scope["day_type"] = DAY_TYPES[day_type]
    if band >= 0:
        edges = [None, *map(clock, BAND_EDGES_S.tolist()), None]
        scope |= {"from": edges[band], "until": edges[band + 1]}
    return scope


def _figures(fitted: FittedLevels, level: int, group: int, trips: int) -> Entry:
    def named(table: Floats) -> Entry:
        return dict(zip(PARAMETERS, map(_rounded, table[:, group]), strict=True))

    return {"trips": trips, **named(fitted.values[level]), "errors": named(fitted.errors[level])}


def _rounded(value: float, digits: int = 4) -> float | None:
    return None if np.isnan(value) else round(float(value), digits) + 0.0  # Never -0.0.
