"""What a fit learns from: pairs of passages, the first of which forecasts the second."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, opens_group
from gtfshold.lateness.legs import Legs

SPACING_MIN = 4.0  # Closer passages differ mostly by rounding and by where the bus was logged.
_WORST_START_MIN = 45.0
_WILD = 8.0  # A jump of this many typical deviations, and at least _LEAST_WILD_MIN, is a fault.
_LEAST_WILD_MIN = 15.0


@dataclass(frozen=True)
class Pairs:
    """From each leg's first passage to its later ones, and from those to its last.

    These are the forecasts that rules need, so the law is made to suit them, and not only the
    step from one stop to the next.

    Attributes:
        one, other, leg: The two passages, and their leg.
        minutes: The scheduled time between them.
        ends: Whether the second is the leg's end.
    """

    one: Ints
    other: Ints
    leg: Ints
    minutes: Floats
    ends: Bools

    def take(self, rows: Bools | Ints) -> "Pairs":
        """Keep some pairs."""
        return Pairs(*(column[rows] for column in vars(self).values()))


def plausible(legs: Legs) -> Bools:
    """Mark the legs with no wild jump, as when a bus is logged on the wrong trip."""
    step = np.flatnonzero(legs.leg[1:] == legs.leg[:-1])
    span = np.sqrt(np.maximum(legs.elapsed[step + 1] - legs.elapsed[step], 5) / 5)
    jump = np.abs(legs.late[step + 1] - legs.late[step]) / span
    typical = np.quantile(jump, 0.68) if len(jump) else 0.0
    good = np.ones(len(legs.route), dtype=bool)
    good[legs.leg[step[jump > max(_WILD * typical, _LEAST_WILD_MIN)]]] = False
    good[legs.leg[opens_group(legs.leg) & (np.abs(legs.late) > _WORST_START_MIN)]] = False
    return good


def find_pairs(legs: Legs, usable: Bools) -> Pairs:
    """Pair up the passages of some legs."""
    opens = opens_group(legs.leg)
    first, last = (np.flatnonzero(marks).astype(np.int32) for marks in (opens, np.roll(opens, -1)))
    spaced = opens_group(legs.leg, legs.elapsed // SPACING_MIN)
    spaced[last] = True
    points = np.flatnonzero(spaced & ~opens & usable[legs.leg]).astype(np.int32)
    one = np.concatenate([first[legs.leg[points]], points])
    other = np.concatenate([points, last[legs.leg[points]]])
    minutes = legs.elapsed[other] - legs.elapsed[one]
    return Pairs(one, other, legs.leg[one], minutes, legs.ends[other]).take(
        minutes >= SPACING_MIN - 1
    )
