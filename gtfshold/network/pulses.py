"""Which of a hub's banks make its pulse, as against strays between its waves."""

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, pack
from gtfshold.network.banks import Banks

LARGE = 2  # A large bank is at most this many times smaller than the usual one at its hub,
FAIR = 5  # and one of fair size this many.
ABOVE_CHANCE = 1.25


def main_waves(banks: Banks, by_chance: Floats) -> Bools:
    """Mark the banks that would be a pulse if their hub's timing were designed.

    Those are the large ones, those of fair size with more connections than random timing would
    give, and any at a minute past the hour where most banks qualify.
    """
    size = np.bincount(banks.of_connection)
    usual = np.bincount(banks.hub, size**2)[banks.hub] / np.bincount(banks.hub, size)[banks.hub]
    beats_chance = size > ABOVE_CHANCE * np.bincount(banks.of_connection, by_chance)
    wave = (size >= usual / LARGE) | ((size >= usual / FAIR) & beats_chance)
    return wave | _most_of_group(wave, pack(banks.hub, banks.time_s // 60 % 60, 60))


def _most_of_group(marked: Bools, key: Ints) -> Bools:
    """Mark the rows of each key that has at least half of its rows marked."""
    group = np.unique(key, return_inverse=True)[1]
    return np.asarray(2 * np.bincount(group, marked) >= np.bincount(group))[group]
