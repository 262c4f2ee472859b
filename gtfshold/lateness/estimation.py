"""Estimating Eq. 6: for the network, then by route, direction, day type and time of day.

Each level corrects the one above it, by as much as its data can support. Errors count whole
legs, since the passing times of one leg are not independent.
"""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats
from gtfshold.lateness.grouping import DAY_TYPE, DIRECTION, NETWORK, ROUTE, Grouping
from gtfshold.lateness.legs import Legs
from gtfshold.lateness.pairs import Pairs
from gtfshold.lateness.refining import Level, usual_shifts_min
from gtfshold.lateness.sample import TYPICAL, Sample
from gtfshold.lateness.shapes import FittedShape, fit_shapes
from gtfshold.lateness.whole_network import fit_network


@dataclass(frozen=True)
class Estimate:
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


def estimate(legs: Legs, groups: Grouping, pairs: Pairs, used: Bools) -> Estimate:
    """Fit the legs that are marked as ``used``."""
    sample = Sample(legs, groups.place, pairs, used)
    if not sample.fits_a:  # So that one stop's habits are not taken for the network's.
        sample.take_off_shifts(usual_shifts_min(sample, TYPICAL[:, groups.levels[NETWORK]]))
    values, errors = ([table] for table in fit_network(sample))
    for number in range(ROUTE, len(groups.levels)):
        parent = groups.parents(number)
        level = _refined(sample, groups, number, values[-1][:, parent])
        values.append(level.table)
        errors.append(np.hypot(errors[-1][:, parent], level.errors))
    shapes = fit_shapes(sample, values[-1][:, groups.levels[-1]])
    return Estimate(values, errors, sample.shift_min, *shapes, len(sample.starts), sample.fits_a)


def _refined(sample: Sample, groups: Grouping, number: int, inherited: Floats) -> Level:
    """Correct one level's parameters, one at a time."""
    of_leg, kind = groups.levels[number], groups.kinds(number)
    level = Level(sample, inherited, of_leg, kind)
    if number == DAY_TYPE and not np.ptp(kind):  # With one day type, there is nothing to add.
        return level
    if sample.has_starts:
        level.correct_starts()
    misfit = level.correct_drift()
    if number == DIRECTION:
        sample.take_off_shifts(usual_shifts_min(sample, level.table[:, of_leg]))
        misfit = level.misfit()
    level.correct_recovery(misfit)
    level.correct_spread()
    return level
