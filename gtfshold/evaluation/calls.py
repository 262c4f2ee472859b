"""Playing a call rule: whole riders, and estimates from what had been seen by then."""

from dataclasses import replace

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.evaluation.tracking import Sightings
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


def expected_at_door(
    seen: Sightings, now: Floats, unseen: Floats, walk: Floats, door: Floats
) -> Floats:
    """Estimate when each feeder's riders will come: as late as it was where it was last seen.

    ``unseen`` is the estimate for one that has not been seen yet. The true time at the ``door`` is
    used only once the feeder is in.
    """
    passed = seen.time <= now[:, None]
    latest = np.arange(len(now)), passed.shape[1] - 1 - np.argmax(passed[:, ::-1], axis=1)
    arrives = np.where(passed.any(axis=1), seen.time[latest] + seen.minutes[latest], unseen)
    return np.where(door - walk <= now, door, np.maximum(arrives, now) + walk)


def score_whole_riders(meeting: Meeting, riders: Ints, leaves: Floats) -> Floats:
    """Give the measures for the riders who came, with their luck taken out of the rider-minutes.

    The luck is what they would cost with no holding, beyond what average riders would. It is 0 on
    average, and without it these scores can stand beside those of the policies that take no calls.
    """
    score = replace(meeting, riders=riders.astype(float)).score(leaves)
    _, unheld_wait = meeting.waits(meeting.ready)
    score[0] -= np.add.reduceat((riders - meeting.riders) * unheld_wait, meeting.opens)
    return score
