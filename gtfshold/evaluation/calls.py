"""Playing a call rule: drawing whole riders, and scoring them without their luck."""

from dataclasses import replace

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.model.scoring import Meeting

_RIDER_STREAM = 1  # Keeps riders' random numbers apart from those of lateness.


def whole_riders(mean: Floats, group: Ints, seed: int, days: range) -> Ints:
    """Draw (connection, day). A group's riders depend on its own means, the seed and the day."""
    riders = np.zeros((len(mean), len(days)), dtype=np.int16)
    for rows in np.split(np.arange(len(mean)), np.flatnonzero(np.diff(group)) + 1):
        for column, day in enumerate(days):
            random = np.random.default_rng([seed, day, _RIDER_STREAM])
            riders[rows, column] = random.poisson(mean[rows])
    return riders


def score_whole_riders(meeting: Meeting, riders: Ints, leaves: Floats) -> Floats:
    """Give the measures for the riders who came, with their luck taken out of the rider-minutes.

    The luck is what they would cost with no holding, beyond what average riders would. It is 0 on
    average, and without it these scores can stand beside those of the policies that take no calls.
    """
    score = replace(meeting, riders=riders.astype(float)).score(leaves)
    _, unheld_wait = meeting.waits(meeting.ready)
    score[0] -= np.add.reduceat((riders - meeting.riders) * unheld_wait, meeting.opens)
    return score
