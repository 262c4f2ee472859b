"""Cutting a hub's connections into banks: one for each wave of departures."""

import numpy as np

from gtfshold.arrays import Ints, best_in_group, opens_group, pack

WAVE_GAP_MIN = 4  # Departures further apart than this are different waves,
WAVE_SPAN_MIN = 10  # and no wave's departures span more than this.
_MINUTES = 2**18


def find_banks(hub: Ints, departure_s: Ints) -> tuple[Ints, Ints]:
    """Give each connection's bank, and each bank's time: its busiest minute, in seconds."""
    keys, slot, busy = np.unique(
        pack(hub, departure_s // 60, _MINUTES), return_inverse=True, return_counts=True
    )
    minute = keys % _MINUTES
    gap = np.diff(minute, prepend=0)
    opens = opens_group(keys // _MINUTES) | (gap > WAVE_GAP_MIN)
    crowd = busy + np.roll(busy, 1)
    while True:  # Waves that run into each other part at their widest, quietest gap.
        bank = np.cumsum(opens) - 1
        start, end = minute[opens][bank], minute[np.roll(opens, -1)][bank]
        long = np.flatnonzero((end - start > WAVE_SPAN_MIN) & ~opens)
        if not len(long):
            return bank[slot], 60 * minute[best_in_group(bank, -busy)]
        off_centre = np.abs(2 * minute - gap - start - end)[long]
        opens[long[best_in_group(bank[long], -gap[long], crowd[long], off_centre)]] = True
