"""Random days: how late every bus would be if nothing were carried over and nobody held."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints, opens_group, pack
from gtfshold.model.forecast import LEAST_SD
from gtfshold.rules.plan import Plan


class Paths:
    """Lateness along each leg, at chosen places, each being some minutes after a checkpoint.

    A normal process with the profile's drift, memory and noise sets each bus's rank at each place,
    and the profile's shape turns the rank into minutes. So every place has just the distribution
    that the profile states, however closely the places lie.

    Attributes:
        of_place: Each place's row in a draw.
    """

    def __init__(self, plan: Plan, checkpoint: Ints, minutes: Floats) -> None:
        leg, elapsed = legs(plan)
        key = pack(
            leg[checkpoint], np.round(60 * (elapsed[checkpoint] + minutes)).astype(int), 2**24
        )
        starts = pack(leg, np.zeros_like(leg), 2**24)
        keys, row = np.unique(np.concatenate([key, starts]), return_inverse=True)
        leg, elapsed = keys // 2**24, keys % 2**24 / 60
        opens = opens_group(leg)
        position = np.arange(len(leg)) - np.flatnonzero(opens)[np.cumsum(opens) - 1]
        profile, fresh = plan.profile(leg), plan.checkpoints.fresh_share[leg]
        start_var = fresh * fresh * profile.start_var
        mean, var = profile.advance(fresh * profile.start_mean, start_var, elapsed)
        kept, _, noise = profile.step(np.where(opens, 0, np.diff(elapsed, prepend=0)))

        order = np.argsort(position, kind="stable")
        place = np.argsort(order)
        self.of_place, self.size = place[row[: len(key)]], len(keys)
        date = plan.checkpoints.date[leg[order]]
        self._in_date = pd.Series(date).groupby(date).cumcount().to_numpy()
        self._steps = np.searchsorted(position[order], np.arange(1, position.max() + 2))
        self._last, self._kept = place[order - 1], kept[order, None]
        self._noise = np.sqrt(np.where(opens, start_var, noise))[order, None]
        self._mean, self._sd = mean[order, None], np.sqrt(var)[order, None]
        self._shape = plan.shape(leg[order, None], opens[order, None])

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


def legs(plan: Plan) -> tuple[Ints, Floats]:
    """Give the start or layover that each checkpoint follows, and the minutes since it."""
    holds = plan.checkpoints.may_hold
    leg = np.where(holds, plan.checkpoints.previous, np.arange(len(holds)))
    while holds[leg].any():
        leg = leg[leg]
    return leg, (plan.checkpoints.time_s - plan.checkpoints.time_s[leg]) / 60
