"""How often forecasts hold on data that their fit never saw."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats, best_in_group, opens_group
from gtfshold.model.forecast import Shape
from gtfshold.observed.estimation import (
    PADDING,
    START_MEAN,
    START_VAR,
    Estimate,
    Grouping,
    estimate,
    law_of,
)
from gtfshold.observed.legs import Legs
from gtfshold.observed.pairs import Pairs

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
    progress: Callable[[str], None],
) -> dict[str, Any]:
    """Leave days out in turn (trips, if there is little but one day), and forecast their legs' ends."""
    _, day, sizes = np.unique(legs.day, return_inverse=True, return_counts=True)
    by_day = sizes.max() < 0.7 * sizes.sum()
    fold = (day if by_day else np.arange(len(day))) % _FOLDS
    errors: dict[str, list[Floats]] = {}
    for number in np.unique(fold)[: 1 if len(pairs.leg) > _MANY_PAIRS else _FOLDS]:
        progress("Checking the fit on data that it has not seen")
        if (usable & (fold != number))[pairs.leg].sum() >= 30:
            fitted = estimate(legs, groups, pairs, usable & (fold != number))
            for name, found in _errors(legs, groups, fitted, fold == number).items():
                errors.setdefault(name, []).append(found)
    joined = {name: z for name, parts in errors.items() if len(z := np.concatenate(parts))}
    widening = _widening(
        np.concatenate([joined.get(name, []) for name in (BEFORE, "10 minutes out")]), shape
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
    if len(z) < 100 or (needed <= 1).mean() > 0.9 - max(0.015, 3 * np.sqrt(0.09 * 2 / len(z))):
        return 1.0
    return round(float(min(needed[int(0.9 * len(z))], MOST_WIDENING)), 2)


def _errors(legs: Legs, groups: Grouping, fitted: Estimate, tried: Bools) -> dict[str, Floats]:
    """Give each forecast's error in standard deviations. No wild leg is left out here."""
    last = np.flatnonzero(np.roll(opens_group(legs.leg), -1))
    rows = np.flatnonzero((tried & legs.ends[last])[legs.leg])
    end, own = last[legs.leg[rows]], fitted.values[-1][:, groups.levels[-1][legs.leg[rows]]]
    state = legs.late[rows] - fitted.shift[groups.place[rows]]
    arrived = legs.late[end] - fitted.shift[groups.place[end]] + own[PADDING]
    to_go = legs.elapsed[end] - legs.elapsed[rows]

    def error(some: Any, mean: Any, var: Any, minutes: Floats) -> Floats:
        mean, var = law_of(own[:, some]).advance(mean, var, minutes)
        return np.asarray((arrived[some] - mean) / np.sqrt(var))

    ends = rows == end
    found = {
        BEFORE: error(ends, own[START_MEAN, ends], own[START_VAR, ends], legs.elapsed[end[ends]])
    }
    for ahead in AHEAD_MIN:
        some = np.flatnonzero(np.abs(to_go / ahead - 1) <= 0.3)
        some = some[best_in_group(end[some], np.abs(to_go[some] - ahead))]
        found[f"{ahead} minutes out"] = error(some, state[some], 0.0, to_go[some])
    return found
