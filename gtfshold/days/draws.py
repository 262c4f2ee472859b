"""Random days: who changes, and how late buses would be with nothing carried over or held."""

from itertools import pairwise

import numpy as np

from gtfshold.arrays import Floats, Ints, pack, place_in_group
from gtfshold.days.plan import DayPlan
from gtfshold.model.forecast import LEAST_SD

_LONGEST_LEG_S = 2**24
_RIDER_STREAM, _CALL_STREAM = 1, 2  # Keep their random numbers apart from those of lateness.


class Paths:
    """Lateness along each leg, at chosen places, each being some minutes after a checkpoint.

    A normal process with the profile's drift, memory and noise sets each bus's rank at each place,
    and the profile's shape turns the rank into minutes. So every place has just the distribution
    that the profile states, however closely the places lie.

    Attributes:
        of_place: Each place's row in a draw. Rows hold every leg's start, then every leg's second
            place, and so on, so that all legs take each step together.
    """

    def __init__(self, plan: DayPlan, checkpoint: Ints, minutes: Floats) -> None:
        leg, into_leg_min, of_place = _distinct_places(plan, checkpoint, minutes)
        step = place_in_group(leg)
        profile, fresh = plan.profile(leg), plan.checkpoints.fresh_share[leg]
        start_var = fresh * fresh * profile.start_var
        mean, var = profile.advance(fresh * profile.start_mean, start_var, into_leg_min)
        since_last = profile.step(np.where(step == 0, 0, np.diff(into_leg_min, prepend=0)))

        order = np.argsort(step, kind="stable")
        row = np.argsort(order)
        self.of_place, self.size = row[of_place], len(leg)
        self._in_date = place_in_group(plan.checkpoints.date[leg[order]])
        self._steps = np.searchsorted(step[order], np.arange(1, step.max() + 2))
        self._last, self._kept = row[order - 1], since_last.kept[order, None]
        self._noise = np.sqrt(np.where(step == 0, start_var, since_last.noise))[order, None]
        self._mean, self._sd = mean[order, None], np.sqrt(var)[order, None]
        self._shape = plan.shape(leg[order, None], step[order, None] == 0)

    def draw(self, seed: int, days: range) -> Floats:
        """Give lateness as (row, day). A day's numbers depend only on the seed and the day.

        Each date takes them from the start, so its days are the same whatever else was analysed.
        """
        most = self._in_date.max() + 1
        drawn = [np.random.default_rng([seed, day]).standard_normal(most) for day in days]
        normal = np.column_stack(drawn)[self._in_date]
        normal *= self._noise
        for low, high in pairwise(self._steps.tolist()):
            normal[low:high] += self._kept[low:high] * normal[self._last[low:high]]
        normal /= np.maximum(self._sd, LEAST_SD)
        return self._mean + self._sd * self._shape.from_normal(normal)


def _distinct_places(plan: DayPlan, checkpoint: Ints, minutes: Floats) -> tuple[Ints, Floats, Ints]:
    """List the places, and every leg's start, once each in driving order.

    Give their legs, their minutes into those legs, and which of them each given place is.
    """
    into_leg_s = np.round(60 * (plan.into_leg_min[checkpoint] + minutes)).astype(int)
    wanted = pack(plan.leg_start[checkpoint], into_leg_s, _LONGEST_LEG_S)
    keys, which = np.unique(np.append(wanted, plan.leg_start * _LONGEST_LEG_S), return_inverse=True)
    return keys // _LONGEST_LEG_S, keys % _LONGEST_LEG_S / 60, which[: len(wanted)]


def whole_riders(mean: Floats, group: Ints, seed: int, days: range) -> Ints:
    """Draw (connection, day). A group's riders depend on its own means, the seed and the day."""
    riders = np.zeros((len(mean), len(days)), dtype=np.int16)
    for rows in np.split(np.arange(len(mean)), np.flatnonzero(np.diff(group)) + 1):
        for column, day in enumerate(days):
            random = np.random.default_rng([seed, day, _RIDER_STREAM])
            riders[rows, column] = random.poisson(mean[rows])
    return riders


def reluctance_to_call(date: Ints, seed: int, days: range) -> Floats:
    """Draw (arrival, day) from 0 to 1. Its driver calls if that is below the share who do."""
    in_date = place_in_group(date)
    streams = (np.random.default_rng([seed, day, _CALL_STREAM]) for day in days)
    return np.column_stack([random.random(in_date.max() + 1) for random in streams])[in_date]
