"""Cutting a hub's connections into banks: one for each wave of departures."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, best_in_group, opens_group, pack

WAVE_GAP_MIN = 4  # Departures further apart than this are different waves,
WAVE_SPAN_MIN = 10  # and no wave's departures span more than this.
_MINUTES = 2**18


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
