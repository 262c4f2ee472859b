"""How often forecasts hold on data that their fit never saw."""

from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, distinct
from gtfshold.lateness.estimation import (
    PADDING,
    START_MEAN,
    START_VAR,
    Estimate,
    Grouping,
    estimate,
    profile_of,
)
from gtfshold.lateness.legs import Legs
from gtfshold.lateness.pairs import Pairs
from gtfshold.model.forecast import Shape
from gtfshold.progress import Progress

AHEAD_MIN = (5, 10, 20)
BEFORE = "before the trip"
MOST_WIDENING = 1.4
_FOLDS = 5
_MANY_PAIRS = 300_000  # With more, holding out one fold is check enough.


def coverage(forecast: str, ranks: Floats) -> dict[str, Any]:
    """Count the arrivals that fell inside the middle 50% and 90% of their forecasts."""
    inside = {
        f"inside_{level}": round(float((np.abs(ranks - 0.5) <= level / 200).mean()), 3)
        for level in (50, 90)
    }
    return {
        "forecast": forecast,
        "arrivals": len(ranks),
        **inside,
        "later_than_90": round(float((ranks > 0.95).mean()), 3),
    }


def describe_coverage(entries: list[dict[str, Any]]) -> list[list[str]]:
    """Lay :func:`coverage` entries out as a table with a heading row."""
    return [
        ["Forecast made", "Arrivals", "Inside the 50% range", "Inside the 90% range"],
        *(
            [e["forecast"], f"{e['arrivals']:,}", f"{e['inside_50']:.0%}", f"{e['inside_90']:.1%}"]
            for e in entries
        ),
    ]


def calibrate(
    legs: Legs,
    groups: Grouping,
    pairs: Pairs,
    usable: Bools,
    shape: Shape,
    progress: Progress,
) -> dict[str, Any]:
    """Leave days out in turn (trips, if there is one day), and forecast arrivals at hubs."""
    _, day, sizes = np.unique(legs.day, return_inverse=True, return_counts=True)
    by_day = sizes.max() < 0.7 * sizes.sum()
    fold = (day if by_day else np.arange(len(day))) % _FOLDS
    errors: dict[str, list[Floats]] = {}
    for number in distinct(fold)[: 1 if len(pairs.leg) > _MANY_PAIRS else _FOLDS]:
        progress("Checking the fit on data that it has not seen")
        if (usable & (fold != number))[pairs.leg].sum() >= 30:
            fitted = estimate(legs, groups, pairs, usable & (fold != number))
            for name, found in _errors(legs, groups, fitted, fold == number).items():
                errors.setdefault(name, []).append(found)
    joined = {name: z for name, parts in errors.items() if len(z := np.concatenate(parts))}
    # Only if the usual fold needs it too, so that one day of snow does not set the spread for all.
    folds = [_widening(z, shape) for z in errors.get(BEFORE, [])] or [1.0]
    widening = round(
        min(float(np.median(folds)), _widening(joined.get(BEFORE, np.zeros(0)), shape)), 2
    )
    return {
        "held_out": "days" if by_day else "trips",
        "coverage": [coverage(name, shape.cdf(z)) for name, z in joined.items()],
        "widened_by": widening,
        "coverage_widened": [coverage(name, shape.cdf(z / widening)) for name, z in joined.items()],
    }


def _widening(z: Floats, shape: Shape) -> float:
    """Give the factor on spreads at which 90% ranges hold 90%; 1 unless they clearly hold less.

    A route's own figures are uncertain, and days differ, and a fit's errors show neither.
    """
    low, high = shape.from_normal(np.array([-1.645, 1.645]))
    needed = np.sort(np.maximum(z / low, z / high))
    if len(z) < 50 or (needed <= 1).mean() > 0.9 - max(0.015, 3 * np.sqrt(0.09 / len(z))):
        return 1.0
    return float(min(needed[int(0.9 * len(z))], MOST_WIDENING))


def _errors(legs: Legs, groups: Grouping, fitted: Estimate, tried: Bools) -> dict[str, Floats]:
    """Give each forecast's error in standard deviations. No wild leg is left out here."""
    rows = np.flatnonzero(tried[legs.leg])
    at_hub = rows[legs.at_hub[rows]]
    found = {BEFORE: _error(legs, groups, fitted, None, at_hub)}
    key = legs.leg[rows] * 1e4 + legs.elapsed[rows]
    for ahead in AHEAD_MIN:
        wanted = legs.leg[at_hub] * 1e4 + legs.elapsed[at_hub] - ahead
        after = np.minimum(np.searchsorted(key, wanted), len(key) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(
            np.abs(key[before] - wanted) < np.abs(key[after] - wanted), before, after
        )
        some = np.abs(key[nearest] - wanted) <= 0.3 * ahead
        found[f"{ahead} minutes out"] = _error(
            legs, groups, fitted, rows[nearest[some]], at_hub[some]
        )
    return found


def _error(legs: Legs, groups: Grouping, fitted: Estimate, one: Ints | None, other: Ints) -> Floats:
    """Forecast some passages from earlier ones, or from before the trip."""
    own, shift = fitted.values[-1][:, groups.levels[-1][legs.leg[other]]], fitted.shift
    known: tuple[Any, Any, Any] = own[START_MEAN], own[START_VAR], legs.elapsed[other]
    if one is not None:
        known = (
            legs.late[one] - shift[groups.place[one]],
            0.0,
            legs.elapsed[other] - legs.elapsed[one],
        )
    mean, var = profile_of(own).advance(*known)
    arrived = legs.late[other] - shift[groups.place[other]] + own[PADDING] * legs.ends[other]
    return np.asarray((arrived - mean) / np.sqrt(var))
