"""What a fit learns from: pairs of passing times, the first of which forecasts the second."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Columns, Floats, Ints, opens_group
from gtfshold.lateness.legs import Legs

SPACING_MIN = 4.0  # Closer times differ mostly by rounding and by where the bus was logged.
_WORST_START_MIN = 45.0
_WILD = 8.0  # A jump of this many typical deviations, and at least _LEAST_WILD_MIN, is a fault.
_LEAST_WILD_MIN = 15.0


@dataclass(frozen=True)
class Pairs(Columns):
    """From each leg's first passing time to its later ones, and from those to its last.

    These are the forecasts that rules need, so the profile is made to suit them, and not only the
    step from one stop to the next.

    Attributes:
        earlier, later, leg: The two passing times, and their leg.
        minutes: The scheduled time between them.
        ends: Whether the later is the leg's end.
    """

    earlier: Ints
    later: Ints
    leg: Ints
    minutes: Floats
    ends: Bools


def plausible(legs: Legs) -> Bools:
    """Mark the legs with no wild jump, as when a bus is logged on the wrong trip."""
    step = np.flatnonzero(legs.leg[1:] == legs.leg[:-1])
    span = np.sqrt(np.maximum(legs.elapsed_min[step + 1] - legs.elapsed_min[step], 5) / 5)
    jump = np.abs(legs.late_min[step + 1] - legs.late_min[step]) / span
    typical = np.quantile(jump, 0.68) if len(jump) else 0.0
    good = np.ones(len(legs.route), dtype=bool)
    good[legs.leg[step[jump > max(_WILD * typical, _LEAST_WILD_MIN)]]] = False
    good[legs.leg[opens_group(legs.leg) & (np.abs(legs.late_min) > _WORST_START_MIN)]] = False
    return good


def find_pairs(legs: Legs, usable: Bools) -> Pairs:
    """Pair up the passing times of some legs."""
    opens = opens_group(legs.leg)
    first, last = (np.flatnonzero(marks).astype(np.int32) for marks in (opens, np.roll(opens, -1)))
    spaced = opens_group(legs.leg, legs.elapsed_min // SPACING_MIN)
    spaced[last] = True
    along = np.flatnonzero(spaced & ~opens & usable[legs.leg]).astype(np.int32)
    earlier = np.concatenate([first[legs.leg[along]], along])
    later = np.concatenate([along, last[legs.leg[along]]])
    minutes = legs.elapsed_min[later] - legs.elapsed_min[earlier]
    pairs = Pairs(earlier, later, legs.leg[earlier], minutes, legs.ends[later])
    return pairs.take(minutes >= SPACING_MIN - 1)
