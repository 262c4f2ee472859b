"""Cutting a hub's connections into banks, one for each wave of departures; and when they recur."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Ints, best_in_group, opens_group, pack
from gtfshold.wording import listed

WAVE_GAP_MIN = 4  # Departures further apart than this are different waves,
WAVE_SPAN_MIN = 10  # and no wave's departures span more than this.
_MINUTES = 2**18
_NEAR_MIN = 2  # A bank this close to a recurring minute belongs to it.
_LEAST_BANKS = 3
_MOST_MINUTES = 6


@dataclass(frozen=True)
class Banks:
    """A day's banks, by hub and then by time.

    Attributes:
        of_connection: Each connection's bank.
        hub, time_s: Each bank's hub, and its busiest minute of departure.
    """

    of_connection: Ints
    hub: Ints
    time_s: Ints


def find_banks(hub: Ints, departure_s: Ints) -> Banks:
    """Group connections by their hub and the minute that they leave, and join those into waves."""
    keys, of_connection, connections = np.unique(
        pack(hub, departure_s // 60, _MINUTES), return_inverse=True, return_counts=True
    )
    hub, minute = np.divmod(keys, _MINUTES)
    opens = opens_group(hub) | (np.diff(minute, prepend=0) > WAVE_GAP_MIN)
    while len(cuts := _cuts_in_long_waves(minute, connections, opens)):
        opens[cuts] = True
    bank = np.cumsum(opens) - 1
    return Banks(bank[of_connection], hub[opens], 60 * minute[best_in_group(bank, -connections)])


def _cuts_in_long_waves(minute: Ints, connections: Ints, opens: Bools) -> Ints:
    """Waves that run into each other part at their widest, quietest, most central gap."""
    wave = np.cumsum(opens) - 1
    start, end = minute[opens][wave], minute[np.roll(opens, -1)][wave]
    gap_min = np.diff(minute, prepend=0)
    either_side = connections + np.roll(connections, 1)
    off_centre = np.abs(2 * minute - gap_min - start - end)
    inside = np.flatnonzero((end - start > WAVE_SPAN_MIN) & ~opens)
    preferences = -gap_min[inside], either_side[inside], off_centre[inside]
    return inside[best_in_group(wave[inside], *preferences)]


def recurring(group: Ints, time_s: Ints) -> tuple[list[str], Bools]:
    """Word each group's recurring minutes (empty if none), and mark the banks that keep to them."""
    minute = time_s // 60 % 60
    banks = np.zeros((group.max() + 1, 60), dtype=np.int32)
    np.add.at(banks, (group, minute), 1)
    peaks = _peaks(banks)
    follows = np.any(_nearby(peaks), axis=0)[group, minute]
    return [at_minutes(np.flatnonzero(its).tolist()) for its in peaks], follows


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
