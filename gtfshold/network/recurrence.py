"""Finding the minutes past the hour at which a hub's banks recur, such as "at :15 and :45"."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Ints
from gtfshold.wording import listed

_NEAR_MIN = 2  # A bank this close to a recurring minute belongs to it.
_LEAST_BANKS = 3
_MOST_MINUTES = 6


def recurring(group: Ints, time_s: Ints) -> tuple[list[str], Bools]:
    """Word each group's recurring minutes (empty if none), and mark the banks that keep to them."""
    minute = time_s // 60 % 60
    banks = np.zeros((group.max() + 1, 60), dtype=np.int32)
    np.add.at(banks, (group, minute), 1)
    peaks = _peaks(banks)
    follows = np.any(_nearby(peaks), axis=0)[group, minute]
    masks = (peaks.astype(np.int64) << np.arange(60)).sum(axis=1).tolist()  # To word each once.
    words = {mask: at_minutes([m for m in range(60) if mask >> m & 1]) for mask in set(masks)}
    return [words[mask] for mask in masks], follows


def _peaks(banks: Ints) -> Bools:
    """Mark the minutes that are busier than those near them, and not far behind the busiest."""
    earlier_wins_ties = banks * 64 - np.arange(60, dtype=np.int32)
    highest = earlier_wins_ties == np.max(_nearby(earlier_wins_ties), axis=0)
    around = np.sum(_nearby(banks), axis=0)
    enough = np.maximum(around.max(axis=1, keepdims=True) / 4, _LEAST_BANKS)
    return np.asarray(highest & (banks > 1) & (around >= enough))


def _nearby(by_minute: NDArray[Any]) -> list[NDArray[Any]]:
    return [np.roll(by_minute, shift, axis=1) for shift in range(-_NEAR_MIN, _NEAR_MIN + 1)]


def at_minutes(minutes: list[int]) -> str:
    """Write "at :15 and :45"."""
    if len(minutes) > _MOST_MINUTES:
        return "through the hour"
    return f"at {listed(f':{minute:02d}' for minute in minutes)}" if minutes else ""
