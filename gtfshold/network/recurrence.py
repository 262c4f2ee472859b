"""Grouping a hub's banks into patterns, such as "at :15 and :45"."""

import numpy as np

from gtfshold.arrays import Bools, Ints
from gtfshold.wording import listed

_NEAR_MIN = 2  # A bank this close to a pattern's minute belongs to it.
_LEAST_BANKS = 3
_MOST_MINUTES = 6


def recurring(group: Ints, time_s: Ints) -> tuple[list[str], Bools]:
    """Give each group's pattern (empty if it has none), and mark the banks that follow it."""
    minute = time_s // 60 % 60
    counts = np.zeros((group.max() + 1, 60), dtype=np.int32)
    np.add.at(counts, (group, minute), 1)
    shifts = range(-_NEAR_MIN, _NEAR_MIN + 1)
    around = np.sum([np.roll(counts, shift, axis=1) for shift in shifts], axis=0)
    rank = counts * 64 - np.arange(60, dtype=np.int32)
    peak = rank == np.max([np.roll(rank, shift, axis=1) for shift in shifts], axis=0)
    peak &= (counts > 1) & (
        around >= np.maximum(around.max(axis=1, keepdims=True) / 4, _LEAST_BANKS)
    )
    follows = np.any([np.roll(peak, shift, axis=1) for shift in shifts], axis=0)[group, minute]
    masks = (peak.astype(np.int64) << np.arange(60)).sum(axis=1).tolist()
    words = {mask: at_minutes([m for m in range(60) if mask >> m & 1]) for mask in set(masks)}
    return [words[mask] for mask in masks], follows


def at_minutes(minutes: list[int]) -> str:
    """Write "at :15 and :45"."""
    if len(minutes) > _MOST_MINUTES:
        return "through the hour"
    return f"at {listed(f':{minute:02d}' for minute in minutes)}" if minutes else ""
