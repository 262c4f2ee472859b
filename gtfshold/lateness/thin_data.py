"""Staying near the typical preset where the observed times say little about running.

Many exports time nearly every trip at its first stop and hardly any beyond it. However many trips
of two routes were followed, they cannot speak for twenty others.
"""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.arrays import Floats, distinct
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.lateness.estimation import Estimate
from gtfshold.lateness.grouping import NETWORK, Grouping
from gtfshold.lateness.legs import Legs
from gtfshold.lateness.pairs import Pairs
from gtfshold.lateness.sample import DELTA2, PADDING, TYPICAL, A, B
from gtfshold.lateness.shapes import FittedShape
from gtfshold.model.forecast import PRESETS

_LEGS_FOR_ITSELF = 10  # With this many followed, a route's running is its own,
_LEGS_FOR_OTHERS = 3  # and with this many, it counts fully as an example for other routes.
_PRESET_AS_ROUTES = 8  # The preset is as good a guide to an unseen route as this many seen ones.
_AMPLE = 0.9  # With this much weight, the data is taken as it is.


@dataclass(frozen=True)
class Support:
    """How far the data, and not the preset, should set running. Weights are from 0 to 1.

    Attributes:
        followed: How many legs of each route were followed beyond their start.
        of_route, of_network: The data's weight in each route's figures, and in the network's.
    """

    followed: Floats
    of_route: Floats
    of_network: float

    @classmethod
    def of(cls, legs: Legs, pairs: Pairs, timetable: Timetable, routes: int) -> "Support":
        """Weigh the data. ``routes`` counts the feed's and any others that it names."""
        followed = np.bincount(legs.route[distinct(pairs.leg)], minlength=routes).astype(float)
        examples = np.minimum(followed / _LEGS_FOR_OTHERS, 1).sum()
        of_unseen = examples / (examples + _PRESET_AS_ROUTES)
        seen = np.minimum(followed / _LEGS_FOR_ITSELF, 1)
        of_route = seen + (1 - seen) * of_unseen
        return cls(followed, of_route, float(of_route[timetable.trips["route"].to_numpy()].mean()))

    @property
    def ample(self) -> bool:
        """Whether the preset can be left out."""
        return self.of_network >= _AMPLE


def toward_preset(fitted: Estimate, support: Support, legs: Legs, groups: Grouping) -> Estimate:
    """Weigh each group's running against the preset's. Lateness at the start stays as fitted."""
    if support.ample:
        return fitted
    values, errors = [], []
    for level, (table, error) in enumerate(zip(fitted.values, fitted.errors, strict=True)):
        weight = np.full(table.shape[1], support.of_network)
        if level != NETWORK:
            weight[groups.levels[level]] = support.of_route[legs.route]
        values.append(_weighed(table, weight))
        errors.append(np.hypot(error, values[-1] - table))
    shape = _weighed_shape(fitted.shape, support.of_network)
    start_shape = shape if fitted.start_shape is fitted.shape else fitted.start_shape
    return replace(fitted, values=values, errors=errors, shape=shape, start_shape=start_shape)


def _weighed(table: Floats, weight: Floats) -> Floats:
    found, means = table.copy(), [A, B, PADDING]
    found[means] = weight * table[means] + (1 - weight) * TYPICAL[means]
    found[DELTA2] = table[DELTA2] ** weight * TYPICAL[DELTA2] ** (1 - weight)
    return found


def _weighed_shape(shape: FittedShape, weight: float) -> FittedShape:
    """Skew counts against the tail's thickness, so it is their product that is averaged."""
    typical = PRESETS["typical"]
    tail = 1 / (weight / shape.tail + (1 - weight) / typical.tail)
    lean = weight * shape.skew / shape.tail + (1 - weight) * typical.skew / typical.tail
    return shape._replace(skew=lean * tail, tail=tail)
