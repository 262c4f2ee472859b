"""Stop times while they are being checked: arrays that are cut and sorted in place."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Ints, opens_group, pack
from gtfshold.threads import two_at_a_time


@dataclass
class StopTimes:
    """Stop times as arrays of equal length; ``row`` is each one's row in the table."""

    row: Ints
    trip: Ints
    stop: Ints
    sequence: Ints
    arrival: Ints
    departure: Ints
    flags: Ints

    def keep(self, rows: Bools | Ints) -> None:
        """Keep only these rows, two arrays at a time to spare memory."""
        if rows.dtype != bool or not rows.all():
            two_at_a_time(
                lambda name: setattr(self, name, getattr(self, name)[rows]), list(vars(self))
            )

    def sort(self) -> None:
        """Order by trip and sequence. Most trips are listed whole and in order, and move as one."""
        opens = opens_group(self.trip)
        opens[1:] |= self.sequence[1:] < self.sequence[:-1]
        starts = np.flatnonzero(opens)
        order = np.argsort(self.trip[starts], kind="stable")
        trip, sizes = self.trip[starts[order]], np.diff(starts, append=len(opens))[order]
        in_pieces = np.bincount(trip)[trip] > 1
        if not in_pieces.any() and (order[1:] > order[:-1]).all():
            return
        rows = np.repeat((starts[order] - (np.cumsum(sizes) - sizes)).astype(np.int32), sizes)
        rows += np.arange(len(rows), dtype=np.int32)
        mixed = np.repeat(in_pieces, sizes)
        some = rows[mixed]
        rows[mixed] = some[
            np.argsort(pack(self.trip[some], self.sequence[some], 2**31), kind="stable")
        ]
        self.keep(rows)
