"""Estimating Eq. 6: for the network, then by route, direction, day type, time and trip.

Each level corrects the one above it, by as much as its data can support. Errors count whole
legs, since the passing times of one leg are not independent.

A *table* is an array of (parameter, group), with the parameters in the order of ``PARAMETERS``.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, distinct, opens_group, pack
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.lateness_file import PARAMETERS
from gtfshold.lateness.legs import Legs, Level
from gtfshold.model.forecast import PRESETS, Lateness, Shape

PER_MIN = 5.0
LEAST_STARTS = 20
_LEAST_TIMED_ON_THE_WAY = 10
A, B, DELTA2, START_MEAN, START_VAR, PADDING = range(len(PARAMETERS))
LIMITS = np.array([(-10, 10), (-0.9, 0.03), (0.01, 400), (-30, 60), (0.01, 900), (-30, 30)])
_PRESET = PRESETS["typical"]
TYPICAL = np.array(  # As a table with one group.
    [[_PRESET.a], [_PRESET.b], [_PRESET.delta2], [_PRESET.start_mean], [_PRESET.start_var], [0.0]]
)
B_NUDGE = 0.002  # Slopes in b are found by trying a b this much higher.
MEANS = [A, B, PADDING]  # The parameters that move a forecast, and do not only spread it.
_PRIOR_SD = np.array([5.0, 1.0, 3.0])  # For those three; it matters only with no data.
_ONE_GROUP = np.zeros(1, dtype=int)
_MOST_STEPS, _LARGEST_STEP_IN_B, _SETTLED = 20, 0.1, 2e-3
_MOST_FOR_SHAPE = 40_000
_SHAPE_BOUNDS = [(-5.0, 5.0), (0.1, 1.25)]  # Of the skew, and of one over the tail.
_EN_ROUTE_MIN = 10
_VARIANCES = (DELTA2, START_VAR)  # These are corrected by a factor, and the others by a sum.
_LEAST_FACTOR = 0.2
_LARGEST_SHIFT_MIN = 30
WELL_OBSERVED = 8  # Days, for a trip's own average to be worth more than its neighbours'.
_LEGS_FOR_ITSELF = 10  # With this many followed, a route's running is its own,
_LEGS_FOR_OTHERS = 3  # and with this many, it counts fully as an example for other routes.
_PRESET_AS_ROUTES = 8  # The preset is as good a guide to an unseen route as this many seen ones.
_AMPLE = 0.9  # With this much weight, the data is taken as it is.


def profile_of(table: Floats) -> Lateness:
    """Make lateness profiles of a table, leaving out the padding."""
    return Lateness(table[A], table[B], table[DELTA2], PER_MIN, table[START_MEAN], table[START_VAR])


class Misfit(NamedTuple):
    """How the forecast of each pair fared.

    Attributes:
        error_min, variance: How much later the bus was than forecast, and the forecast's variance.
        slope_in_a: How far the forecast moves with a.
    """

    error_min: Floats
    variance: Floats
    slope_in_a: Floats


class Sample:
    """The pairs and the starts of the legs that are marked as ``used``.

    Attributes:
        starts: The passing times at which those legs set out.
        has_starts: Whether they are enough for lateness there to be fitted.
        fits_a: Whether enough were timed at three stops or more. Otherwise what a bus loses as it
            goes cannot be told from what is peculiar to the one stop where it was timed again.
        shift_min: Each place's usual shift once it is known.
        before_min, after_min: Lateness at either end of each pair, less that shift.
    """

    def __init__(self, legs: Legs, used: Bools) -> None:
        self.legs, self.used = legs, used
        self.pairs = legs.pairs.take(used[legs.pairs.leg])
        self.starts = np.flatnonzero(legs.starts & used[legs.leg])
        timed = np.bincount(legs.leg)[distinct(self.pairs.leg)]
        self.fits_a = bool((timed >= 3).sum() >= _LEAST_TIMED_ON_THE_WAY)
        self.has_starts = len(self.starts) >= LEAST_STARTS
        self.take_off_shifts(np.zeros(self.legs.place.max() + 1))

    def take_off_shifts(self, shift_min: Floats) -> None:
        """From now on, measure lateness from what is usual at each place."""
        late_min = self.legs.late_min - shift_min.astype(np.float32)[self.legs.place]
        self.shift_min = shift_min
        self.before_min, self.after_min = late_min[self.pairs.earlier], late_min[self.pairs.later]

    def by_leg(self, of_pair: Floats) -> Floats:
        """Add up over each leg's pairs, which are not independent of each other."""
        return np.bincount(self.pairs.leg, of_pair, len(self.used)).astype(float)

    def misfit(self, table: Floats, group: Ints) -> Misfit:
        """Forecast each pair with its group's parameters."""
        a, b, delta2, padding = (
            table[row].astype(np.float32)[group] for row in (A, B, DELTA2, PADDING)
        )
        kept, slope_in_a, variance = Lateness(1.0, b, delta2, PER_MIN).step(self.pairs.minutes)
        error = self.after_min - kept * self.before_min - a * slope_in_a + padding * self.pairs.ends
        return Misfit(error, variance, slope_in_a)


def fit_network(sample: Sample) -> tuple[Floats, Floats]:
    """Give a table with one group, and its standard errors: NaN for what stays the preset's."""
    table = TYPICAL
    for _ in range(_MOST_STEPS):
        before = table
        table, errors = _step(sample, table)
        if np.abs(table - before).max() < _SETTLED:
            break
    if sample.has_starts:
        late_min = sample.legs.late_min[sample.starts].astype(float)
        squares = np.square(late_min - late_min.mean())
        for row, each in ((START_MEAN, late_min), (START_VAR, squares)):
            table[row], errors[row] = each.mean(), each.std(ddof=1) / np.sqrt(len(each))
    if not sample.fits_a:
        errors[A] = np.nan
    return np.clip(table, LIMITS[:, :1], LIMITS[:, 1:]), errors


def _step(sample: Sample, table: Floats) -> tuple[Floats, Floats]:
    """Take one Gauss-Newton step in a, b and the padding, and scale δ² to the errors seen.

    The standard errors are sandwich estimates, in which each leg counts once.
    """
    error, variance, in_a = sample.misfit(table, _ONE_GROUP)
    nudged = sample.misfit(table + B_NUDGE * (np.arange(len(table)) == B)[:, None], _ONE_GROUP)
    in_b = (error - nudged.error_min) / B_NUDGE
    slopes = np.array([in_a * sample.fits_a, in_b, -1.0 * sample.pairs.ends])
    scores = np.array([sample.by_leg(slope * error / variance) for slope in slopes])
    information = (slopes / variance) @ slopes.T
    prior = np.diag(_PRIOR_SD**-2)
    inverse = np.linalg.inv(information + prior)
    step = inverse @ (scores.sum(axis=1) - table[MEANS, 0] * _PRIOR_SD**-2)

    squares, counts = sample.by_leg(error * error / variance), sample.by_leg(np.ones_like(error))
    ratio = squares.sum() / counts.sum()
    # With a lower b, the same errors far ahead need a larger δ².
    through_b = ratio * np.log(variance / nudged.variance).mean() / B_NUDGE * (inverse @ scores)[1]
    pull_on_ratio = (squares - ratio * counts) / counts.sum() + through_b

    better, errors = table.copy(), np.full_like(table, np.nan)
    better[MEANS, 0] += step * min(1, _LARGEST_STEP_IN_B / max(abs(step[1]), 1e-9))
    better[DELTA2] *= ratio
    errors[MEANS, 0] = np.sqrt(np.diag(inverse @ (scores @ scores.T + prior) @ inverse))
    errors[DELTA2] = table[DELTA2] * np.linalg.norm(pull_on_ratio)
    return np.clip(better, LIMITS[:, :1], LIMITS[:, 1:]), errors


class FittedShape(NamedTuple):
    """A :class:`Shape`'s two figures, with their standard errors."""

    skew: float
    tail: float
    skew_error: float
    tail_error: float


def fit_shapes(sample: Sample, of_leg: Floats) -> tuple[FittedShape, FittedShape]:
    """Fit the shape along the way, and that at the start. ``of_leg`` has each leg as a group."""
    along = _likeliest_shape(_errors_at_leg_ends(sample, of_leg), each_leg=2)
    if not sample.has_starts:
        return along, along
    own, late_min = of_leg[:, sample.legs.leg[sample.starts]], sample.legs.late_min[sample.starts]
    return along, _likeliest_shape((late_min - own[START_MEAN]) / np.sqrt(own[START_VAR]))


def _errors_at_leg_ends(sample: Sample, of_leg: Floats) -> Floats:
    """Standardise two forecasts of each leg's last passing time: from afar, and en route."""
    legs, pairs = sample.legs, sample.pairs
    to_last = np.flatnonzero(np.roll(opens_group(legs.leg), -1)[pairs.later])
    off_min = np.abs(pairs.minutes[to_last] - _EN_ROUTE_MIN)
    pair = to_last[best_in_group(pairs.leg[to_last], off_min)]
    own, elapsed_min = of_leg[:, pairs.leg[pair]], legs.elapsed_min[pairs.later[pair]]
    mean, var = profile_of(own).advance(own[START_MEAN], own[START_VAR], elapsed_min)
    afar = (sample.after_min[pair] + own[PADDING] * pairs.ends[pair] - mean) / np.sqrt(var)
    misfit = sample.misfit(of_leg, pairs.leg)
    return np.append(afar, misfit.error_min[pair] / np.sqrt(misfit.variance[pair]))


def _likeliest_shape(z: Floats, each_leg: float = 1.0) -> FittedShape:
    """Give the likeliest skew and tail for standardised errors.

    ``each_leg`` is how many of the errors come from one leg, and so count as one.
    """
    z = np.sort(z.astype(float))[:: 1 + len(z) // _MOST_FOR_SHAPE]

    def log_density(skew: float, thickness: float) -> Floats:
        return np.asarray(np.log(Shape.of(skew, 1 / thickness).pdf(z) + 1e-7))

    def misfit(guess: Floats) -> float:
        return -float(log_density(*guess).mean())

    best = scipy.optimize.minimize(misfit, [-0.8, 0.55], method="L-BFGS-B", bounds=_SHAPE_BOUNDS).x
    rises = [log_density(*(best + h)) - log_density(*(best - h)) for h in 1e-3 * np.eye(2)]
    scores = np.array(rises) / 2e-3
    # Near the normal shape the data says nothing of the skew; the bounds are all that is known.
    errors = np.sqrt(np.diag(np.linalg.inv(scores @ scores.T / each_leg + np.diag([1 / 25, 1.0]))))
    return FittedShape(*map(float, (best[0], 1 / best[1], errors[0], errors[1] / best[1] ** 2)))


def shrunk(
    group: Ints, top: Floats, bottom: Floats, size: int, day: Ints | None = None
) -> tuple[float, Floats, Floats]:
    """Estimate Σtop / Σbottom in each group, from rows that are independent.

    Give the pooled ratio, how far each group is apart from it, and the standard error of that.
    A group is pulled toward the pooled ratio as far as its noise warrants.

    If most groups were seen on several days, give each row's ``day``: weather and events move a
    whole day's rows together, so each day then counts as one.
    """
    if day is not None:
        cells, cell = np.unique(pack(group, day, 2**31), return_inverse=True)
        if len(cells) >= 1.5 * len(distinct(group)):
            group = cells // 2**31
            top, bottom = (np.bincount(cell, each).astype(float) for each in (top, bottom))
    weight = np.bincount(group, bottom, size)
    seen, rows = weight > 0, np.count_nonzero(bottom)
    pooled = float(top.sum() / weight.sum()) if rows else 0.0
    if seen.sum() < 2 or rows < seen.sum() + 5:
        return pooled, np.zeros(size), np.zeros(size)
    own = np.bincount(group, top, size) / np.where(seen, weight, 1)
    noise = _noise(group, top - own[group] * bottom, bottom, size)[seen]
    noise = np.maximum(noise * rows / (rows - seen.sum()), 1e-12)
    # DerSimonian and Laird's estimate of how much the groups' true values vary.
    excess, precision = ((own[seen] - pooled) ** 2 / noise).sum() - (seen.sum() - 1), 1 / noise
    between = max(excess / (precision.sum() - (precision**2).sum() / precision.sum()), 0.0)
    trust, apart = np.zeros(size), np.zeros(size)
    trust[seen] = between / (between + noise)
    apart[seen] = trust[seen] * (own[seen] - pooled)
    return pooled, apart, np.sqrt(between * (1 - trust))


def _noise(group: Ints, residual: Floats, bottom: Floats, size: int) -> Floats:
    """Give the variance that chance alone gives to each group's ratio."""
    each = (np.square(residual[bottom > 0]) / bottom[bottom > 0]).mean()
    return np.asarray(each / np.maximum(np.bincount(group, bottom, size), 1e-12))


def _near_own(found: Floats, group: Ints, top: Floats, bottom: Floats) -> Floats:
    """Bring each well-observed group's ratio to within a standard error of its own.

    Shrinking suits most trips, but would hide the one that is always much later than the rest.
    """
    rows = np.bincount(group, bottom > 0, len(found))
    if not (well_observed := rows >= WELL_OBSERVED).any():
        return found
    weight = np.maximum(np.bincount(group, bottom, len(found)), 1e-12)
    own = np.bincount(group, top, len(found)) / weight
    residual = top - own[group] * bottom
    own_noise = np.bincount(group, np.square(residual), len(found)) / np.square(weight)
    error = np.sqrt(np.maximum(own_noise, _noise(group, residual, bottom, len(found))))
    return np.where(well_observed, np.clip(found, own - error, own + error), found)


class _Correction:
    """One level's groups, whose ``table`` and ``errors`` each method improves in place.

    b stays the network's: fitted to a route, it forecast unseen days worse more often than better.
    """

    def __init__(self, sample: Sample, level: int, inherited: Floats) -> None:
        self.table, self.errors = inherited, np.zeros_like(inherited)
        self._sample, self._of_trips = sample, level == Level.TRIP
        self._of_leg = sample.legs.levels[level]
        self._of_pair = self._of_leg[sample.pairs.leg]

    def correct_starts(self) -> None:
        """Correct the mean and the variance of lateness at the start."""
        legs, starts, table = self._sample.legs, self._sample.starts, self.table
        late_min, leg = legs.late_min[starts], legs.leg[starts]
        group, ones = self._of_leg[leg], np.ones(len(leg))
        self._correct(START_MEAN, leg, late_min - table[START_MEAN, group], ones)
        squares = np.square(late_min - table[START_MEAN, group])
        squares += self.errors[START_MEAN, group] ** 2
        self._correct(START_VAR, leg, squares / table[START_VAR, group], ones)

    def correct_drift(self) -> None:
        """Correct a from the pairs that end along the way, then the padding from the others."""
        sample, ends = self._sample, self._sample.pairs.ends
        error_min, variance, in_a = sample.misfit(self.table, self._of_pair)
        steps = [(A, in_a * ~ends * sample.fits_a, in_a), (PADDING, -1.0 * ends, -1.0 * ends)]
        if self._of_trips and not sample.fits_a:
            # Timed only at its ends, a slow trip is taken to be slow all along, not at the last.
            steps = [(A, in_a * ends, in_a)]
        for row, seen, slope in steps:
            change = self._correct(
                row, sample.pairs.leg, seen * error_min / variance, seen**2 / variance
            )
            error_min -= change[self._of_pair] * slope

    def correct_spread(self) -> None:
        """Correct δ² by how large the errors are beside their forecast variance."""
        pairs = self._sample.pairs
        error_min, variance, slope_in_a = self._sample.misfit(self.table, self._of_pair)
        squares = np.square(error_min)
        if self._of_trips:  # A trip's own error flatters its own days, and adds to others.
            in_a, in_padding = self.errors[[A, PADDING]].astype(np.float32)[:, self._of_pair]
            squares += 2 * (np.square(in_a * slope_in_a) + in_padding**2 * pairs.ends)
        self._correct(DELTA2, pairs.leg, squares / variance, np.ones_like(squares))

    def _correct(self, row: int, of_row: Ints, top: Floats, bottom: Floats) -> Floats:
        """Correct one parameter by each group's Σtop / Σbottom, shrunk; give the changes.

        ``of_row`` has each row's leg. A leg's rows are not independent, so they are added up first.
        """
        leg, old = np.flatnonzero(np.bincount(of_row)), self.table[row].copy()
        top, bottom = (np.bincount(of_row, each)[leg].astype(float) for each in (top, bottom))
        group = self._of_leg[leg]
        pooled, apart, error = shrunk(group, top, bottom, len(old), self._sample.legs.day[leg])
        change = pooled + apart
        if row in _VARIANCES:
            change, error = old * (np.maximum(change, _LEAST_FACTOR) - 1), error * old
        elif self._of_trips:
            change = _near_own(change, group, top, bottom)
        self.table[row], self.errors[row] = np.clip(old + change, *LIMITS[row]), error
        return np.asarray(self.table[row] - old)


def usual_shifts_min(sample: Sample, of_leg: Floats) -> Floats:
    """Measure each place's usual error in a forecast from the leg's start.

    ``of_leg`` is a table with each leg as a group.
    """
    legs, size = sample.legs, len(sample.shift_min)
    start_min, start_var = of_leg[START_MEAN].copy(), of_leg[START_VAR].copy()
    seen_to_start = legs.leg[sample.starts]
    start_min[seen_to_start], start_var[seen_to_start] = legs.late_min[sample.starts], 0

    rows = np.flatnonzero(sample.used[legs.leg] & (legs.place > 0))
    leg, place = legs.leg[rows], legs.place[rows]
    a, b, delta2, padding = (of_leg[row].astype(np.float32)[leg] for row in (A, B, DELTA2, PADDING))
    profile = Lateness(a, b, delta2, PER_MIN)
    mean, var = profile.advance(start_min[leg], start_var[leg], legs.elapsed_min[rows])
    error, weight = legs.late_min[rows] - mean + padding * legs.ends[rows], 1 / (var + delta2 / 2)

    # Shrink in units of each place's own spread, so that noise is alike everywhere.
    total_weight = np.maximum(np.bincount(place, weight, size), 1e-9)
    spread = np.sqrt(np.bincount(place, minlength=size) / total_weight)
    own = spread[place]
    pooled, apart, _ = shrunk(place, error * weight * own, weight * own * own, size)
    # What all places share belongs in a, if that is fitted.
    shift_min = spread * (apart + (0 if sample.fits_a else pooled))
    return np.asarray(np.clip(shift_min, -_LARGEST_SHIFT_MIN, _LARGEST_SHIFT_MIN))


@dataclass(frozen=True)
class FittedLevels:
    """A fit.

    Attributes:
        values, errors: For each level, a table (see :mod:`sample`) and its standard errors.
        shift_min: How much later than its profile a bus usually is at each place.
        shape, start_shape: The shape of lateness along the way, and at the start.
        starts: How many legs were seen to start; with too few, the start is the preset's.
        fits_a: False if a is the preset's too; see :class:`Sample`.
    """

    values: list[Floats]
    errors: list[Floats]
    shift_min: Floats
    shape: FittedShape
    start_shape: FittedShape
    starts: int
    fits_a: bool


def estimate(legs: Legs, used: Bools) -> FittedLevels:
    """Fit the legs that are marked as ``used``."""
    sample = Sample(legs, used)
    if not sample.fits_a:  # So that one stop's habits are not taken for the network's.
        sample.take_off_shifts(usual_shifts_min(sample, TYPICAL[:, legs.levels[Level.NETWORK]]))
    values, errors = ([table] for table in fit_network(sample))
    for number in range(Level.ROUTE, len(Level)):
        parent = legs.levels[number - 1][legs.first_of_groups(number)]
        level = _Correction(sample, number, values[-1][:, parent])
        if number != Level.DAY_TYPE or np.ptp(legs.day_type):  # One day type adds nothing.
            if sample.has_starts:
                level.correct_starts()
            level.correct_drift()
            if number == Level.DIRECTION:
                sample.take_off_shifts(
                    usual_shifts_min(sample, level.table[:, legs.levels[number]])
                )
            level.correct_spread()
        values.append(level.table)
        errors.append(np.hypot(errors[-1][:, parent], level.errors))
    shapes = fit_shapes(sample, values[-1][:, legs.levels[-1]])
    starts = len(sample.starts)
    return FittedLevels(values, errors, sample.shift_min, *shapes, starts, sample.fits_a)


@dataclass(frozen=True)
class Support:
    """How far the data, and not the preset, should set running. Weights are from 0 to 1.

    Many exports time nearly every trip at its first stop and hardly any beyond it. However many
    trips of two routes were followed, they cannot speak for twenty others.

    Attributes:
        followed: How many legs of each route were followed beyond their start.
        of_route, of_network: The data's weight in each route's figures, and in the network's.
    """

    followed: Floats
    of_route: Floats
    of_network: float

    @classmethod
    def of(cls, legs: Legs, timetable: Timetable, routes: int) -> "Support":
        """Weigh the data. ``routes`` counts the feed's and any others that it names."""
        followed = np.bincount(legs.route[distinct(legs.pairs.leg)], minlength=routes).astype(float)
        examples = np.minimum(followed / _LEGS_FOR_OTHERS, 1).sum()
        of_unseen = examples / (examples + _PRESET_AS_ROUTES)
        seen = np.minimum(followed / _LEGS_FOR_ITSELF, 1)
        of_route = seen + (1 - seen) * of_unseen
        return cls(followed, of_route, float(of_route[timetable.trips["route"].to_numpy()].mean()))

    @property
    def ample(self) -> bool:
        """Whether the preset can be left out."""
        return self.of_network >= _AMPLE


def toward_preset(fitted: FittedLevels, support: Support, legs: Legs) -> FittedLevels:
    """Weigh each group's running against the preset's. Lateness at the start stays as fitted."""
    if support.ample:
        return fitted
    values, errors = [], []
    for level, (table, error) in enumerate(zip(fitted.values, fitted.errors, strict=True)):
        weight = np.full(table.shape[1], support.of_network)
        if level != Level.NETWORK:
            weight[legs.levels[level]] = support.of_route[legs.route]
        mixed = table.copy()
        mixed[MEANS] = weight * table[MEANS] + (1 - weight) * TYPICAL[MEANS]
        mixed[DELTA2] = table[DELTA2] ** weight * TYPICAL[DELTA2] ** (1 - weight)
        values.append(mixed)
        errors.append(np.hypot(error, mixed - table))
    # Skew counts against the tail's thickness, so it is their product that is averaged.
    own, share = fitted.shape, support.of_network
    tail = 1 / (share / own.tail + (1 - share) / _PRESET.tail)
    lean = share * own.skew / own.tail + (1 - share) * _PRESET.skew / _PRESET.tail
    shape = own._replace(skew=lean * tail, tail=tail)
    start_shape = shape if fitted.start_shape is fitted.shape else fitted.start_shape
    return replace(fitted, values=values, errors=errors, shape=shape, start_shape=start_shape)
