"""Which of a line's new times is which old one, moved."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gtfshold.arrays import Bools, Ints

GONE = -(10**7)  # In place of a time.
NEAR_S = 3 * 60
FURTHEST_S = 60 * 60


def counterparts(old_s: Ints, new_s: Ints) -> tuple[Ints, Ints]:
    """Give what became of each old time, and what each new one was. Both are sorted and distinct.

    A line whose whole day moved alike is followed that far. Otherwise a bus is the one within
    ``NEAR_S`` of its old time, and the others are paired so as to leave the fewest over.
    """
    if not (len(old_s) and len(new_s)):
        return np.full(len(old_s), GONE), np.full(len(new_s), GONE)
    if len(old_s) == len(new_s):
        shift_s = new_s - old_s
        if np.ptp(shift_s) == 0 and abs(shift_s[0]) <= FURTHEST_S:
            return new_s, old_s
    became, was = _near(old_s, new_s), _near(new_s, old_s)
    old, new = np.flatnonzero(became == GONE), np.flatnonzero(was == GONE)
    if len(old) and len(new):
        allowed = (
            _within_headway(old_s, old, new_s[new]) & _within_headway(new_s, new, old_s[old]).T
        )
        moved = ((old_s[old, None] - new_s[new]) / FURTHEST_S) ** 2
        one, other = linear_sum_assignment(np.where(allowed, moved, len(old) + 1))
        kept = allowed[one, other]
        old, new = old[one[kept]], new[other[kept]]
        became[old], was[new] = new_s[new], old_s[old]
    return became, was


def _near(times_s: Ints, others_s: Ints) -> Ints:
    nearest_s = others_s[np.searchsorted((others_s[1:] + others_s[:-1]) / 2, times_s)]
    return np.where(np.abs(nearest_s - times_s) <= NEAR_S, nearest_s, GONE)


def _within_headway(times_s: Ints, some: Ints, others_s: Ints) -> Bools:
    """A bus cannot have moved as far as the one before it, or the one after."""
    around_s = np.concatenate([[GONE], times_s, [-GONE]])
    earliest_s = np.maximum(around_s[some], times_s[some] - FURTHEST_S)
    latest_s = np.minimum(around_s[some + 2], times_s[some] + FURTHEST_S)
    return np.asarray((earliest_s[:, None] < others_s) & (others_s < latest_s[:, None]))
