"""Estimates for small groups, pulled toward the common value as far as their noise warrants."""

from typing import NamedTuple

import numpy as np

from gtfshold.arrays import Floats, Ints, distinct, pack


class Shrunk(NamedTuple):
    """How far each group is ``apart`` from the ``pooled`` ratio, with a standard ``error``."""

    apart: Floats
    error: Floats
    pooled: float


def shrunk(group: Ints, top: Floats, bottom: Floats, size: int, day: Ints | None = None) -> Shrunk:
    """Estimate Σtop / Σbottom in each group, from rows that are independent.

    If most groups were seen on several days, give each row's ``day``: weather and events move a
    whole day's rows together, so each day then counts as one.
    """
    if day is not None:
        group, top, bottom = _by_day(group, top, bottom, day)
    weight = np.bincount(group, bottom, size)
    seen, rows = weight > 0, np.count_nonzero(bottom)
    pooled = float(top.sum() / weight.sum()) if rows else 0.0
    if seen.sum() < 2 or rows < seen.sum() + 5:
        return Shrunk(np.zeros(size), np.zeros(size), pooled)
    own = np.bincount(group, top, size) / np.where(seen, weight, 1)
    scatter = np.square(top - own[group] * bottom).sum() / np.square(bottom).sum()
    within = scatter * rows / (rows - seen.sum())
    noise = within * np.bincount(group, bottom * bottom, size)[seen] / weight[seen] ** 2
    noise = np.maximum(noise, 1e-12)
    between = _variance_between(own[seen] - pooled, noise)
    trust, apart = np.zeros(size), np.zeros(size)
    trust[seen] = between / (between + noise)
    apart[seen] = trust[seen] * (own[seen] - pooled)
    return Shrunk(apart, np.sqrt(between * (1 - trust)), pooled)


def _by_day(group: Ints, top: Floats, bottom: Floats, day: Ints) -> tuple[Ints, Floats, Floats]:
    """Make one row of each group's day, if that leaves most groups with several."""
    cells, cell = np.unique(pack(group, day, day.max() + 1), return_inverse=True)
    if len(cells) < 1.5 * len(distinct(group)):
        return group, top, bottom
    top, bottom = (np.bincount(cell, each).astype(float) for each in (top, bottom))
    return cells // (day.max() + 1), top, bottom


def _variance_between(apart: Floats, noise: Floats) -> float:
    """Give DerSimonian and Laird's estimate of how much the groups' true values vary."""
    precision = 1 / noise
    excess = (precision * apart**2).sum() - (len(apart) - 1)
    return float(max(excess / (precision.sum() - (precision**2).sum() / precision.sum()), 0.0))
