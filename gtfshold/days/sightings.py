"""What is known of feeders on their way in, on a day that is played."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.model.forecast import Values


@dataclass(frozen=True)
class Sightings:
    """Each feeder's passages on its way in: (feeder, passage), in the order driven.

    Attributes:
        time: When it passed, in minutes from the scheduled departure; infinite for padding.
        state, shift: Its lateness less the stop's usual shift, and that shift.
        minutes: Its scheduled time from there to the hub.
        seen_by_min: How far from the hub each is sure to have been seen, if that is known.
    """

    time: Floats
    state: Floats
    shift: Floats
    minutes: Floats
    seen_by_min: Values = 0.0


def latest_passage(seen: Sightings, feeders: Ints, now: Floats) -> tuple[Bools, tuple[Ints, Ints]]:
    """Tell which feeders have been seen by now, and give the place of each one's last passage."""
    passed = seen.time[feeders] <= now[:, None]
    last = passed.shape[1] - 1 - np.argmax(passed[:, ::-1], axis=1)
    return np.asarray(passed.any(axis=1)), (feeders, last)
