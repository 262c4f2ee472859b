"""From stop events to the content of a lateness file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gtfshold.arrays import Bools, distinct
from gtfshold.errors import GtfsholdError
from gtfshold.inputs import lateness_file
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.lateness.calibration import calibrate
from gtfshold.lateness.entries import group_entries, network_entry, stop_entries
from gtfshold.lateness.estimation import Estimate, estimate
from gtfshold.lateness.grouping import ROUTE, Grouping
from gtfshold.lateness.legs import Legs, find_legs
from gtfshold.lateness.pairs import Pairs, find_pairs, plausible
from gtfshold.lateness.sample import DELTA2, LEAST_STARTS, PER_MIN, START_VAR
from gtfshold.lateness.thin_data import Support, toward_preset
from gtfshold.model.forecast import Shape
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.observed.events import Events, read_events, rows_in_a_line
from gtfshold.progress import Progress
from gtfshold.wording import count, listed, natural

LEAST_LEGS = 30
_FEW_DAYS = 3
_LARGEST_VARIANCE = 400


def fit_to(
    network: Network, calendar: Calendar, paths: Sequence[Path], progress: Progress
) -> Fitted:
    """Read and fit observed times, for a feed that is already in hand."""
    events = read_events(paths, network.timetable, calendar, network.assumed.settings, progress)
    return fit_events(events, network, progress)


def fit_events(events: Events, network: Network, progress: Progress) -> Fitted:
    """Fit lateness, or say why the events are too few."""
    progress(f"Fitting lateness to {count(len(events.table), 'stop event')}")
    legs, timetable = find_legs(events, network), network.timetable
    usable = plausible(legs)
    pairs = find_pairs(legs, usable)
    _check_enough(events, legs, pairs)
    groups = Grouping.of(legs)
    support = Support.of(legs, pairs, timetable, len(events.routes))
    fitted = toward_preset(estimate(legs, groups, pairs, usable), support, legs, groups)
    shape = Shape.of(fitted.shape.skew, fitted.shape.tail)
    calibration = calibrate(legs, groups, pairs, usable, shape, progress)
    _widen(fitted, calibration["widened_by"])
    stop_ids = timetable.stops["stop_id"].tolist()
    return {
        "format": lateness_file.FORMAT,
        "format_version": lateness_file.FORMAT_VERSION,
        "feed": timetable.name,
        "days": events.days(),
        "rows": events.rows,
        "warnings": [
            *_thin_data_warnings(fitted, support, timetable),
            *events.warnings,
            *_warnings(events, timetable, legs, usable, fitted),
        ],
        "calibration": calibration,
        "per_min": PER_MIN,
        "network": network_entry(fitted, usable),
        "groups": group_entries(legs, groups, fitted, usable, events.routes),
        "stops": stop_entries(legs, groups, fitted, usable, events.routes, stop_ids),
    }


def _check_enough(events: Events, legs: Legs, pairs: Pairs) -> None:
    if (followed := len(distinct(pairs.leg))) < LEAST_LEGS:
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


def _widen(fitted: Estimate, factor: float) -> None:
    """Widen the fitted spreads of every group. The network's stay as they were measured."""
    spreads = [DELTA2, START_VAR] if fitted.starts >= LEAST_STARTS else [DELTA2]
    for table in (*fitted.values[ROUTE:], *fitted.errors[ROUTE:]):
        table[spreads] = np.minimum(table[spreads] * factor**2, _LARGEST_VARIANCE)


def _thin_data_warnings(fitted: Estimate, support: Support, timetable: Timetable) -> list[str]:
    warnings = []
    if not support.ample:
        in_service = distinct(timetable.trips["route"].to_numpy())
        names = timetable.routes["name"].to_numpy()[in_service[support.followed[in_service] > 0]]
        which = f" ({listed(sorted(names, key=natural), most=8)})" if len(names) else ""
        warnings.append(
            f"Only {count(support.followed.sum(), 'trip')}, on {len(names)} of the feed's "
            f"{count(len(in_service), 'route')}{which}, were timed beyond their first stop. So the "
            f"network's running is {support.of_network:.0%} measured and the rest the typical "
            "preset's, and routes with few such trips or none stay nearer still to the preset."
        )
    if not fitted.fits_a:
        warnings.append(
            "Hardly any trips were timed at three stops or more, so the minutes that a bus loses "
            "along the way (a) are the typical preset's. Times at every timepoint would show them."
        )
    return warnings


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
