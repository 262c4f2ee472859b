"""Estimating Eq. 6: for the network, then by route, direction, day type, time and trip.

Each level corrects the one above it, by as much as its data can support. Errors count whole
legs, since the passing times of one leg are not independent.
"""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, distinct, pack
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.lateness.legs import Legs, Level
from gtfshold.lateness.sample import (
    DELTA2,
    LIMITS,
    MEANS,
    PADDING,
    PER_MIN,
    START_MEAN,
    START_VAR,
    TYPICAL,
    A,
    B,
    FittedShape,
    Misfit,
    Sample,
    fit_network,
    fit_shapes,
)
from gtfshold.model.forecast import PRESETS, Lateness

_VARIANCES = (DELTA2, START_VAR)  # These are corrected by a factor, and the others by a sum.
_LEAST_FACTOR = 0.2
_LARGEST_SHIFT_MIN = 30
WELL_OBSERVED = 8  # Days, for a trip's own average to be worth more than its neighbours'.
_ROUTES_FOR_A_KIND = 3  # Fewer cannot say what evenings, or Sundays, are like on the others.
_LEGS_FOR_ITSELF = 10  # With this many followed, a route's running is its own,
_LEGS_FOR_OTHERS = 3  # and with this many, it counts fully as an example for other routes.
_PRESET_AS_ROUTES = 8  # The preset is as good a guide to an unseen route as this many seen ones.
_AMPLE = 0.9  # With this much weight, the data is taken as it is.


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
        group, top, bottom = _by_day(group, top, bottom, day)
    weight = np.bincount(group, bottom, size)
    seen, rows = weight > 0, np.count_nonzero(bottom)
    pooled = float(top.sum() / weight.sum()) if rows else 0.0
    if seen.sum() < 2 or rows < seen.sum() + 5:
        return pooled, np.zeros(size), np.zeros(size)
    own = np.bincount(group, top, size) / np.where(seen, weight, 1)
    noise = _noise(group, top - own[group] * bottom, bottom, size)[seen]
    noise = np.maximum(noise * rows / (rows - seen.sum()), 1e-12)
    between = _variance_between(own[seen] - pooled, noise)
    trust, apart = np.zeros(size), np.zeros(size)
    trust[seen] = between / (between + noise)
    apart[seen] = trust[seen] * (own[seen] - pooled)
    return pooled, apart, np.sqrt(between * (1 - trust))


def _noise(group: Ints, residual: Floats, bottom: Floats, size: int) -> Floats:
    """Give the variance that chance alone gives to each group's ratio.

    Rows may all be about as noisy, as when the weather moves whole days, or the noisier the less
    they weigh. The worse of the two is taken, lest a group with hardly any weight be believed.
    """
    weight, used = np.maximum(np.bincount(group, bottom, size), 1e-12), bottom > 0
    alike = np.square(residual).sum() / np.square(bottom).sum()
    by_weight = (np.square(residual[used]) / bottom[used]).mean()
    by_rows = alike * np.bincount(group, bottom * bottom, size) / weight
    return np.asarray(np.maximum(by_rows, by_weight) / weight)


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


def _by_day(group: Ints, top: Floats, bottom: Floats, day: Ints) -> tuple[Ints, Floats, Floats]:
    """Make one row of each group's day, if that leaves most groups with several."""
    cells, cell = np.unique(pack(group, day, day.max() + 1), return_inverse=True)
    if len(cells) < 1.5 * len(distinct(group)):
        return group, top, bottom
    top, bottom = (np.bincount(cell, each).astype(float) for each in (top, bottom))
    return cells // (day.max() + 1), top, bottom


def _variance_between(apart: Floats, noise: Floats) -> float:
    """Give DerSimonian and Laird's estimate of how much the groups' true values vary."""
    precision = 1 / noise
    excess = (precision * apart**2).sum() - (len(apart) - 1)
    return float(max(excess / (precision.sum() - (precision**2).sum() / precision.sum()), 0.0))


class _Correction:
    """The groups of one level, whose ``table`` and ``errors`` each method improves in place.

    Args:
        group: Each leg's group.
        kind: Each group's kind. Those of a kind, such as all Sundays, first move together.
        of_trips: The groups are single trips, which are kept near to their own records.
    """

    def __init__(
        self, sample: Sample, table: Floats, group: Ints, kind: Ints, of_trips: bool
    ) -> None:
        self.table, self.errors = table, np.zeros_like(table)
        self._sample, self._of_leg, self._kind, self._of_trips = sample, group, kind, of_trips
        self._of_pair, self._paired_legs = group[sample.pairs.leg], distinct(sample.pairs.leg)

    def correct_starts(self) -> None:
        """Correct the mean and the variance of lateness at the start."""
        legs, starts, table = self._sample.legs, self._sample.starts, self.table
        late_min, leg = legs.late_min[starts], legs.leg[starts]
        group, ones = self._of_leg[leg], np.ones(len(leg))
        # Trips differ most from each other where days do, so they are compared in deviations.
        unit = np.sqrt(table[START_VAR]) if self._of_trips else np.ones(table.shape[1])
        self._correct(
            START_MEAN, leg, (late_min - table[START_MEAN, group]) / unit[group], ones, unit
        )
        squares = np.square(late_min - table[START_MEAN, group])
        squares += self.errors[START_MEAN, group] ** 2
        self._correct(START_VAR, leg, squares / table[START_VAR, group], ones)

    def correct_drift(self) -> Misfit:
        """Correct a from the pairs that end along the way, then the padding from the others."""
        misfit = self.misfit()
        in_a, in_padding = misfit.slope_in_a, self._sample.slope_in_padding
        ends = self._sample.pairs.ends
        steps = [(A, in_a * ~ends * self._sample.fits_a, in_a), (PADDING, in_padding, in_padding)]
        if self._of_trips and not self._sample.fits_a:
            # Timed only at its ends, a slow trip is taken to be slow all along, not at the last.
            steps = [(A, in_a * ends, in_a)]
        for row, learn_from, slope in steps:
            change = self._regress(row, learn_from, misfit).astype(np.float32)
            misfit = replace(misfit, error_min=misfit.error_min - change[self._of_pair] * slope)
        return misfit

    def correct_recovery(self, misfit: Misfit) -> None:
        """Correct b. It turns the line about its centre, so a moves with it."""
        group, size, in_a = self._of_pair, self.table.shape[1], misfit.slope_in_a
        slope = self._sample.slope_in_b(self.table, group, misfit)
        weight = np.bincount(group, in_a * in_a / misfit.variance, size)
        centre = np.bincount(group, slope * in_a / misfit.variance, size) / np.maximum(weight, 1e-9)
        centre *= self._sample.fits_a
        slope -= centre.astype(np.float32)[group] * in_a
        change = self._regress(B, slope, misfit)
        self.table[A] = np.clip(self.table[A] - centre * change, *LIMITS[A])

    def correct_spread(self) -> None:
        """Correct δ² by how large the errors are beside their forecast variance."""
        misfit = self.misfit()
        squares = np.square(misfit.error_min)
        if self._of_trips:  # A trip's own error flatters its own days, and adds to others.
            in_a, in_padding = self.errors[[A, PADDING]].astype(np.float32)[:, self._of_pair]
            at_end = in_padding**2 * self._sample.pairs.ends
            squares += 2 * (np.square(in_a * misfit.slope_in_a) + at_end)
        squares /= misfit.variance
        self._correct_from_pairs(DELTA2, squares, np.ones_like(squares))

    def misfit(self) -> Misfit:
        """Forecast each pair with the table as it now stands."""
        return self._sample.misfit(self.table, self._of_pair)

    def _regress(self, row: int, slope: Floats, misfit: Misfit) -> Floats:
        top = slope * misfit.error_min / misfit.variance
        return self._correct_from_pairs(row, top, slope * slope / misfit.variance)

    def _correct_from_pairs(self, row: int, top: Floats, bottom: Floats) -> Floats:
        leg, by_leg = self._paired_legs, self._sample.by_leg
        return self._correct(row, leg, by_leg(top)[leg], by_leg(bottom)[leg])

    def _correct(
        self, row: int, leg: Ints, top: Floats, bottom: Floats, unit: Floats | float = 1.0
    ) -> Floats:
        """Correct one parameter by each group's Σtop / Σbottom, shrunk; give the changes."""
        group, day, kind = self._of_leg[leg], self._sample.legs.day[leg], self._kind
        together: Floats = np.zeros(len(kind))
        if len(distinct(self._sample.legs.route[leg[bottom > 0]])) >= _ROUTES_FOR_A_KIND:
            together = shrunk(kind[group], top, bottom, kind.max() + 1, day)[1][kind]
        pooled, apart, error = shrunk(group, top - together[group] * bottom, bottom, len(kind), day)
        found: Floats = pooled + (apart + together)
        old = self.table[row].copy()
        if row in _VARIANCES:
            change, self.errors[row] = old * (np.maximum(found, _LEAST_FACTOR) - 1), error * old
        else:
            if self._of_trips:
                found = _near_own(found, group, top, bottom)
            change, self.errors[row] = unit * found, unit * error
        self.table[row] = np.clip(old + change, *LIMITS[row])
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
        level = _refined(sample, number, values[-1][:, parent])
        values.append(level.table)
        errors.append(np.hypot(errors[-1][:, parent], level.errors))
    shapes = fit_shapes(sample, values[-1][:, legs.levels[-1]])
    starts = len(sample.starts)
    return FittedLevels(values, errors, sample.shift_min, *shapes, starts, sample.fits_a)


def _refined(sample: Sample, number: int, inherited: Floats) -> _Correction:
    """Correct one level's parameters, one at a time."""
    legs, of_leg = sample.legs, sample.legs.levels[number]
    kinds: dict[int, Ints] = {Level.DAY_TYPE: legs.day_type, Level.BAND: legs.band}
    kind = kinds.get(number, 0 * of_leg)[legs.first_of_groups(number)]
    level = _Correction(sample, inherited, of_leg, kind, of_trips=number == Level.TRIP)
    if number == Level.DAY_TYPE and not np.ptp(kind):  # With one day type, there is nothing to add.
        return level
    if sample.has_starts:
        level.correct_starts()
    misfit = level.correct_drift()
    if number == Level.DIRECTION:
        sample.take_off_shifts(usual_shifts_min(sample, level.table[:, of_leg]))
        misfit = level.misfit()
    if number != Level.TRIP:  # A few days cannot show how one trip recovers.
        level.correct_recovery(misfit)
    level.correct_spread()
    return level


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
        values.append(_weighed(table, weight))
        errors.append(np.hypot(error, values[-1] - table))
    shape = _weighed_shape(fitted.shape, support.of_network)
    start_shape = shape if fitted.start_shape is fitted.shape else fitted.start_shape
    return replace(fitted, values=values, errors=errors, shape=shape, start_shape=start_shape)


def _weighed(table: Floats, weight: Floats) -> Floats:
    found = table.copy()
    found[MEANS] = weight * table[MEANS] + (1 - weight) * TYPICAL[MEANS]
    found[DELTA2] = table[DELTA2] ** weight * TYPICAL[DELTA2] ** (1 - weight)
    return found


def _weighed_shape(shape: FittedShape, weight: float) -> FittedShape:
    """Skew counts against the tail's thickness, so it is their product that is averaged."""
    typical = PRESETS["typical"]
    tail = 1 / (weight / shape.tail + (1 - weight) / typical.tail)
    lean = weight * shape.skew / shape.tail + (1 - weight) * typical.skew / typical.tail
    return shape._replace(skew=lean * tail, tail=tail)
