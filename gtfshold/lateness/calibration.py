"""Checking a fit: on days that it never saw, and trip by trip against the records."""

from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, distinct, pack
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.lateness.estimation import (
    PADDING,
    START_MEAN,
    START_VAR,
    WELL_OBSERVED,
    FittedLevels,
    estimate,
    profile_of,
)
from gtfshold.lateness.legs import Legs, Level
from gtfshold.model.forecast import Shape
from gtfshold.progress import Progress
from gtfshold.wording import clock

AHEAD_MIN = (5, 10, 20)
BEFORE = "before the trip"
MOST_WIDENING = 1.4
FAR_MIN = 3
_FOLDS = 5
_LEAST_PAIRS = 30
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


def calibrate(legs: Legs, shape: Shape, progress: Progress) -> dict[str, Any]:
    """Leave days out in turn (trips, if one day has most), and forecast arrivals at hubs."""
    _, day, sizes = np.unique(legs.day, return_inverse=True, return_counts=True)
    held_out = "days" if sizes.max() < 0.7 * sizes.sum() else "trips"
    fold = (day if held_out == "days" else np.arange(len(day))) % _FOLDS
    by_fold: dict[str, list[Floats]] = {}
    for number in distinct(fold)[: 1 if len(legs.pairs) > _MANY_PAIRS else _FOLDS]:
        progress("Checking the fit on data that it has not seen")
        if (others := legs.usable & (fold != number))[legs.pairs.leg].sum() >= _LEAST_PAIRS:
            fitted = estimate(legs, others)
            for name, found in _errors(legs, fitted, fold == number).items():
                by_fold.setdefault(name, []).append(found)
    errors = {name: z for name, parts in by_fold.items() if len(z := np.concatenate(parts))}
    # Only if the usual fold needs it too, so that one day of snow does not set the spread for all.
    usual = float(np.median([_widening(z, shape) for z in by_fold.get(BEFORE, [])] or [1.0]))
    widening = round(min(usual, _widening(errors.get(BEFORE, np.zeros(0)), shape)), 2)
    return {
        "held_out": held_out,
        "coverage": [coverage(name, shape.cdf(z)) for name, z in errors.items()],
        "widened_by": widening,
        "coverage_widened": [coverage(name, shape.cdf(z / widening)) for name, z in errors.items()],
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


def _errors(legs: Legs, fitted: FittedLevels, tried: Bools) -> dict[str, Floats]:
    """Give each forecast's error in standard deviations. No wild leg is left out here."""

    def error(earlier: Ints | None, later: Ints) -> Floats:
        mean, var = _forecast(legs, fitted, earlier, later)
        return np.asarray((legs.late_min[later] - mean) / np.sqrt(var))

    rows = np.flatnonzero(tried[legs.leg])
    at_hub = rows[legs.at_hub[rows]]
    found = {BEFORE: error(None, at_hub)}
    for ahead_min in AHEAD_MIN:
        found[f"{ahead_min} minutes out"] = error(*_seen_ahead(legs, rows, at_hub, ahead_min))
    return found


def _seen_ahead(legs: Legs, rows: Ints, at_hub: Ints, ahead_min: float) -> tuple[Ints, Ints]:
    """Pair arrivals at hubs with a passing time of their leg about so long before, if any."""
    along = legs.leg[rows] * 1e4 + legs.elapsed_min[rows]  # Rises through all the legs.
    wanted = legs.leg[at_hub] * 1e4 + legs.elapsed_min[at_hub] - ahead_min
    after = np.minimum(np.searchsorted(along, wanted), len(along) - 1)
    before = np.maximum(after - 1, 0)
    before_is_nearer = np.abs(along[before] - wanted) < np.abs(along[after] - wanted)
    nearest = np.where(before_is_nearer, before, after)
    near_enough = np.abs(along[nearest] - wanted) <= 0.3 * ahead_min
    return rows[nearest[near_enough]], at_hub[near_enough]


def _forecast(
    legs: Legs, fitted: FittedLevels, earlier: Ints | None, later: Ints
) -> tuple[Floats, Floats]:
    """Give the mean and variance at some passing times, from earlier ones or before the trip."""
    own = fitted.values[Level.TRIP][:, legs.levels[Level.TRIP][legs.leg[later]]]
    mean, var, minutes = own[START_MEAN], own[START_VAR], legs.elapsed_min[later]
    if earlier is not None:
        mean, var = legs.late_min[earlier] - fitted.shift_min[legs.place[earlier]], 0 * var
        minutes = minutes - legs.elapsed_min[earlier]
    mean, var = profile_of(own).advance(mean, var, minutes)
    return mean + fitted.shift_min[legs.place[later]] - own[PADDING] * legs.ends[later], var


def against_records(
    legs: Legs, fitted: FittedLevels, timetable: Timetable
) -> dict[str, Any] | None:
    """Set the day's forecasts beside each well-observed trip's average, wherever buses meet.

    With no holds, these are the forecasts that an analysis works from. One is *far* if it is out
    by some minutes, and by more than chance explains.
    """
    rows = np.flatnonzero(legs.usable[legs.leg] & (legs.starts | legs.at_hub) & (legs.stop >= 0))
    elapsed_s = np.round(60 * legs.elapsed_min[rows]).astype(int)
    scheduled = pack(legs.levels[Level.TRIP][legs.leg[rows]], elapsed_s, 2**24)
    times = pd.DataFrame({"row": rows, "late": legs.late_min[rows].astype(float)})
    seen = times.groupby([scheduled, legs.stop[rows]]).agg(
        row=("row", "first"), days=("row", "size"), mean=("late", "mean"), error=("late", "sem")
    )
    seen = seen[seen["days"] >= WELL_OBSERVED]
    if seen.empty:
        return None
    forecast_min = _forecast(legs, fitted, None, seen["row"].to_numpy())[0]
    out_min = np.abs(forecast_min - seen["mean"].to_numpy())
    far = (out_min > FAR_MIN) & (out_min > 3 * seen["error"].to_numpy())
    at = int(np.lexsort((out_min, far))[-1])
    row = seen["row"].iloc[at]
    leg = legs.leg[row]
    return {
        "times": len(seen),
        "usually_within_min": round(float(np.quantile(out_min, 0.9)), 1),
        "far": int(far.sum()),
        "worst": {
            "route": timetable.routes["name"].iloc[legs.route[leg]],
            "stop": timetable.stops["stop_name"].iloc[legs.stop[row]],
            "day_type": DAY_TYPES[legs.day_type[leg]],
            "time": clock(int(legs.leaves_s[leg] + round(60 * legs.elapsed_min[row]))),
            "days": int(seen["days"].iloc[at]),
            "recorded_min": round(float(seen["mean"].iloc[at]), 1),
            "forecast_min": round(float(forecast_min[at]), 1),
        },
    }


def describe_worst(check: dict[str, Any]) -> str:
    """Name the forecast that :func:`against_records` found to be farthest out."""
    worst = check["worst"]
    return (
        f"The worst is the {worst['route']} at {worst['stop']}, {worst['day_type']}s at "
        f"{worst['time']}: forecast {worst['forecast_min']:.1f} minutes late, against "
        f"{worst['recorded_min']:.1f} on its {worst['days']} days."
    )
