"""Estimates for small groups, pulled toward the common value as far as their noise warrants."""

import numpy as np

from gtfshold.arrays import Floats, Ints, distinct, pack


def shrunk(
    group: Ints, top: Floats, bottom: Floats, size: int, day: Ints | None = None
) -> tuple[Floats, Floats, float]:
    """Estimate Σtop / Σbottom in each group, from rows that are independent.

    If most groups were seen on several days, give each row's ``day``: weather and events move a
    whole day's rows together, so each day then counts as one.

    Gives each group's departure from the pooled ratio, its standard error, and the pooled ratio.
    The spread of true values between groups is DerSimonian and Laird's estimate.
    """
    if day is not None:
        cells, cell = np.unique(pack(group, day, day.max() + 1), return_inverse=True)
        if len(cells) >= 1.5 * len(distinct(group)):
            top, bottom = (np.bincount(cell, each).astype(float) for each in (top, bottom))
            group = cells // (day.max() + 1)
    weight = np.bincount(group, bottom, size)
    seen, rows = weight > 0, np.count_nonzero(bottom)
    if not rows:
        return np.zeros(size), np.zeros(size), 0.0
    pooled = float(top.sum() / weight.sum())
    own = np.bincount(group, top, size) / np.where(seen, weight, 1)
    if seen.sum() < 2 or rows < seen.sum() + 5:
        return np.zeros(size), np.zeros(size), pooled
    within = (
        np.square(top - own[group] * bottom).sum()
        / np.square(bottom).sum()
        * rows
        / (rows - seen.sum())
    )
    noise = np.maximum(
        within * np.bincount(group, bottom * bottom, size)[seen] / weight[seen] ** 2, 1e-12
    )
    precision, apart = 1 / noise, own[seen] - pooled
    excess = (precision * apart**2).sum() - (seen.sum() - 1)
    between = max(excess / (precision.sum() - (precision**2).sum() / precision.sum()), 0.0)
    trust, found = np.zeros(size), np.zeros(size)
    trust[seen] = between / (between + noise)
    found[seen] = trust[seen] * apart
    return found, np.sqrt(between * (1 - trust)), pooled
