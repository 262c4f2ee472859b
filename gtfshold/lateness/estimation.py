"""Estimating Eq. 6: for the network, then by route, direction, day type and time of day.

Each level corrects the one above it, by as much as its data can support. Errors count whole
legs, since the passages of one leg are not independent.
"""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, distinct, opens_group, pack
from gtfshold.inputs.lateness_file import PARAMETERS
from gtfshold.lateness.legs import Legs
from gtfshold.lateness.pairs import Pairs
from gtfshold.lateness.shapes import fit_shape
from gtfshold.lateness.shrinking import shrunk
from gtfshold.model.forecast import PRESETS, Lateness

PER_MIN = 5.0
BAND_EDGES_S = 3600 * np.array([7, 10, 15, 19])
LEAST_STARTS = 20
A, B, DELTA2, START_MEAN, START_VAR, PADDING = range(len(PARAMETERS))
_LIMITS = np.array([(-10, 10), (-0.9, 0.1), (0.01, 400), (-30, 60), (0.01, 900), (-30, 30)])
_PRIOR_SD = np.array([5.0, 1.0, 3.0])  # For a, b and the padding; it matters only with no data.


@dataclass(frozen=True)
class Grouping:
    """The groups of the legs, and the places of the passages.

    Attributes:
        levels: Each leg's group by network, route, direction, day type and time band.
        day_type, band: Each leg's day type (a weekday from 4 to 6) and time band.
        place: A stop of a route in one direction; 0 is nowhere.
    """

    levels: list[Ints]
    day_type: Ints
    band: Ints
    place: Ints

    @classmethod
    def of(cls, legs: Legs) -> "Grouping":
        """Number the groups and places."""
        line = pack(legs.route, legs.direction + 1, 3)
        day_type = np.maximum((legs.day - 1) % 7, 4)
        band = np.searchsorted(BAND_EDGES_S, legs.start_s, "right")
        by_day = pack(line, day_type, 7)
        keys = 0 * line, legs.route, line, by_day, pack(by_day, band, 8)
        levels: list[Ints] = [np.unique(key, return_inverse=True)[1] for key in keys]
        key = np.where(
            (legs.stop < 0) | legs.starts, -1, pack(levels[2][legs.leg], legs.stop, 2**31)
        )
        place = np.searchsorted(distinct(key, np.array([-1])), key).astype(np.int32)
        return cls(levels, day_type, band, place)


@dataclass(frozen=True)
class Estimate:
    """A fit. Tables are (parameter, group), one for each level, in the order of ``PARAMETERS``.

    Attributes:
        shift: How much later than its law a bus usually is at each place.
        shapes: "skew", "tail", "start_skew" and "start_tail", each with its standard error.
        starts: How many legs were seen to start; with too few, the start is the preset's.
    """

    values: list[Floats]
    errors: list[Floats]
    shift: Floats
    shapes: dict[str, tuple[float, float]]
    starts: int


def profile_of(values: Floats) -> Lateness:
    """Make a law of a table's rows, leaving out the padding."""
    return Lateness(
        values[A], values[B], values[DELTA2], PER_MIN, values[START_MEAN], values[START_VAR]
    )


def estimate(legs: Legs, groups: Grouping, pairs: Pairs, used: Bools) -> Estimate:
    """Fit the legs that are marked as ``used``."""
    work = _Work(legs, groups, pairs.take(used[pairs.leg]), used)
    values, errors = ([table] for table in work.network())
    for level, group in enumerate(groups.levels[1:], 1):
        parent = np.zeros(group.max() + 1, dtype=int)
        parent[group] = groups.levels[level - 1]
        kind = np.zeros_like(parent)
        kind[group] = {3: groups.day_type, 4: groups.band}.get(level, 0)
        if level == 3 and not np.ptp(kind):  # With one day type, there is nothing to add.
            table, own_errors = values[-1].copy(), 0 * values[-1]
        else:
            table, own_errors = work.refine(
                values[-1][:, parent], group, kind, with_stops=level == 2
            )
        values.append(table)
        errors.append(np.hypot(errors[-1][:, parent], own_errors))
    return Estimate(
        values, errors, work.shift, work.shapes(values[-1][:, groups.levels[-1]]), len(work.starts)
    )


class _Work:
    def __init__(self, legs: Legs, groups: Grouping, pairs: Pairs, used: Bools) -> None:
        self.legs, self.place, self.pairs, self.used = legs, groups.place, pairs, used
        self.shift = np.zeros(groups.place.max() + 1)
        self.starts = np.flatnonzero(legs.starts & used[legs.leg])
        self.before, self.after = legs.late[pairs.one], legs.late[pairs.other]

    def by_leg(self, values: Floats) -> Floats:
        return np.bincount(self.pairs.leg, values, len(self.used)).astype(float)

    def misfit(self, table: Floats, group: Ints) -> tuple[Floats, Floats, Floats]:
        """Give each pair's error, its variance, and its slope in a."""
        a, b, delta2, padding = (
            table[row].astype(np.float32)[group] for row in (A, B, DELTA2, PADDING)
        )
        kept, reach, noise = Lateness(1.0, b, delta2, PER_MIN).step(self.pairs.minutes)
        return self.after - kept * self.before - a * reach + padding * self.pairs.ends, noise, reach

    def slope_in_b(self, table: Floats, group: Ints, error: Floats) -> Floats:
        nudged = table + 0.002 * (np.arange(len(table)) == B)[:, None]
        return (error - self.misfit(nudged, group)[0]) / np.float32(0.002)

    def network(self) -> tuple[Floats, Floats]:
        """Fit a, b and the padding together, by weighted least squares; then the rest."""
        typical, means = PRESETS["typical"], [A, B, PADDING]
        table = np.array([[0.0], [-0.02], [3.0], [typical.start_mean], [typical.start_var], [0.0]])
        group, errors = np.zeros(1, dtype=int), np.full_like(table, np.nan)
        for _ in range(20):
            error, noise, reach = self.misfit(table, group)
            slopes = [
                reach,
                self.slope_in_b(table, group, error),
                -self.pairs.ends.astype(np.float32),
            ]
            scores = np.array([self.by_leg(slope * error / noise) for slope in slopes])
            information = [
                [(one * other / noise).sum(dtype=float) for one in slopes] for other in slopes
            ]
            inverse = np.linalg.inv(information + np.diag(_PRIOR_SD**-2))
            step = inverse @ (scores.sum(axis=1) - table[means, 0] * _PRIOR_SD**-2)
            squares, counts = self.by_leg(error * error / noise), self.by_leg(np.ones_like(error))
            ratio = squares.sum() / counts.sum()
            errors[means, 0] = np.sqrt(
                np.diag(inverse @ (scores @ scores.T + np.diag(_PRIOR_SD**-2)) @ inverse)
            )
            # With a lower b, the same errors far ahead need a larger δ².
            other_b = self.misfit(table + 0.002 * (np.arange(6) == B)[:, None], group)[1]
            with_b = ratio * float(np.log(noise / other_b).mean()) / 0.002 * (inverse @ scores)[1]
            errors[DELTA2] = table[DELTA2] * np.linalg.norm(
                (squares - ratio * counts) / counts.sum() + with_b
            )
            old = table.copy()
            table[means, 0] += step * min(1, 0.1 / max(abs(step[1]), 1e-9))
            table[DELTA2] *= ratio
            table = np.clip(table, _LIMITS[:, :1], _LIMITS[:, 1:])
            if np.abs(table - old).max() < 2e-3:
                break
        if len(self.starts) >= LEAST_STARTS:
            late = self.legs.late[self.starts].astype(float)
            for row, each in ((START_MEAN, late), (START_VAR, np.square(late - late.mean()))):
                table[row], errors[row] = each.mean(), each.std(ddof=1) / np.sqrt(len(late))
        return np.clip(table, _LIMITS[:, :1], _LIMITS[:, 1:]), errors

    def refine(
        self, table: Floats, of_leg: Ints, kind: Ints, with_stops: bool
    ) -> tuple[Floats, Floats]:
        """Correct each group's parameters, which start as its parent's, one at a time.

        Groups of one ``kind``, such as every route's Sundays, first move together.
        """
        group, size, ends = of_leg[self.pairs.leg], table.shape[1], self.pairs.ends
        errors, used = np.zeros_like(table), distinct(self.pairs.leg)

        def correct(
            row: int, top: Floats, bottom: Floats, leg: Ints = used, ratio: bool = False
        ) -> Floats:
            of, day = of_leg[leg], self.legs.day[leg]
            top, bottom = (each[leg] if leg is used else each for each in (top, bottom))
            together = shrunk(kind[of], top, bottom, kind.max() + 1, day)[0][kind]
            apart, errors[row], pooled = shrunk(of, top - together[of] * bottom, bottom, size, day)
            apart += together
            old = table[row].copy()
            errors[row] *= old if ratio else 1
            change = old * (np.maximum(pooled + apart, 0.2) - 1) if ratio else pooled + apart
            table[row] = np.clip(old + change, *_LIMITS[row])
            return np.asarray(table[row] - old)

        if len(self.starts) >= LEAST_STARTS:
            late, leg = self.legs.late[self.starts], self.legs.leg[self.starts]
            of = of_leg[leg]
            correct(START_MEAN, late - table[START_MEAN, of], np.ones(len(of)), leg)
            squares = np.square(late - table[START_MEAN, of]) + errors[START_MEAN, of] ** 2
            correct(START_VAR, squares / table[START_VAR, of], np.ones(len(of)), leg, ratio=True)

        error, noise, reach = self.misfit(table, group)
        for row, slope in ((A, reach * ~ends), (PADDING, -ends.astype(np.float32))):
            change = correct(
                row, self.by_leg(slope * error / noise), self.by_leg(slope * slope / noise)
            )
            error -= change.astype(np.float32)[group] * (reach if row == A else slope)
        if with_stops:
            self.find_shifts(table[:, of_leg])
            error = self.misfit(table, group)[0]
        # b turns the line about its centre, so a moves with it.
        slope = self.slope_in_b(table, group, error)
        centre = np.bincount(group, slope * reach / noise, size) / np.maximum(
            np.bincount(group, reach * reach / noise, size), 1e-9
        )
        slope -= centre.astype(np.float32)[group] * reach
        table[A] -= centre * correct(
            B, self.by_leg(slope * error / noise), self.by_leg(slope * slope / noise)
        )
        table[A] = np.clip(table[A], *_LIMITS[A])
        error, noise, _ = self.misfit(table, group)
        correct(
            DELTA2, self.by_leg(error * error / noise), self.by_leg(np.ones_like(error)), ratio=True
        )
        return table, errors

    def find_shifts(self, of_leg: Floats) -> None:
        """Measure each place's usual error in a forecast from the leg's start, and take it off."""
        legs = self.legs
        start, start_var = of_leg[START_MEAN].copy(), of_leg[START_VAR].copy()
        start[legs.leg[self.starts]], start_var[legs.leg[self.starts]] = legs.late[self.starts], 0
        rows = np.flatnonzero(self.used[legs.leg] & (self.place > 0))
        leg = legs.leg[rows]
        a, b, delta2, padding = (
            of_leg[row].astype(np.float32)[leg] for row in (A, B, DELTA2, PADDING)
        )
        mean, var = Lateness(a, b, delta2, PER_MIN).advance(
            start[leg], start_var[leg], legs.elapsed[rows]
        )
        error, weight = legs.late[rows] - mean + padding * legs.ends[rows], 1 / (var + delta2 / 2)
        scale = np.sqrt(
            np.bincount(self.place[rows], minlength=len(self.shift))
            / np.maximum(np.bincount(self.place[rows], weight, len(self.shift)), 1e-9)
        )
        # In units of each place's own spread, so that noise is alike everywhere.
        own = scale[self.place[rows]]
        self.shift = np.clip(
            scale
            * shrunk(self.place[rows], error * weight * own, weight * own * own, len(scale))[0],
            -30,
            30,
        )
        state = legs.late - self.shift.astype(np.float32)[self.place]
        self.before, self.after = state[self.pairs.one], state[self.pairs.other]

    def shapes(self, of_leg: Floats) -> dict[str, tuple[float, float]]:
        """Fit the shape to two forecasts of each leg's last passage: from afar, and en route."""
        legs, pairs = self.legs, self.pairs
        error, noise, _ = self.misfit(of_leg, pairs.leg)
        last = np.flatnonzero(np.roll(opens_group(legs.leg), -1)[pairs.other])
        near = last[best_in_group(pairs.leg[last], np.abs(pairs.minutes[last] - 10))]
        own = of_leg[:, pairs.leg[near]]
        mean, var = profile_of(own).advance(
            own[START_MEAN], own[START_VAR], legs.elapsed[pairs.other[near]]
        )
        afar = (self.after[near] + own[PADDING] * pairs.ends[near] - mean) / np.sqrt(var)
        skew, tail, skew_error, tail_error = fit_shape(
            np.append(afar, error[near] / np.sqrt(noise[near])), 2
        )
        found = {"skew": (skew, skew_error), "tail": (tail, tail_error)}
        own = of_leg[:, legs.leg[self.starts]]
        if len(self.starts) >= LEAST_STARTS:
            skew, tail, skew_error, tail_error = fit_shape(
                (legs.late[self.starts] - own[START_MEAN]) / np.sqrt(own[START_VAR])
            )
        return found | {"start_skew": (skew, skew_error), "start_tail": (tail, tail_error)}
