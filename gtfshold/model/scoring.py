"""What happens at a departure once every time is known. Minutes from its scheduled time.

Rows are feeders or departures; any further axis holds separate days.
"""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Floats, Ints, matches

MEASURES = ("rider_minutes", "missed_riders", "held_minutes", "missed_connections")
_HAIR = 1e-9


@dataclass(frozen=True)
class Meeting:
    """Departures and their feeders, as they turned out.

    Attributes:
        opens, of: Each departure's first feeder, and each feeder's departure.
        ready, onboard: When each bus could leave (0 or later), and its riders.
        door, riders, tau: When each feeder's riders reach it, how many, and the next bus's time.
    """

    opens: Ints
    of: Ints
    ready: Floats
    onboard: Floats
    door: Floats
    riders: Floats
    tau: Floats

    def leaves(self, limits: Floats) -> Floats:
        """Give when each bus leaves if it waits for each missing feeder up to a limit."""
        return np.maximum(
            self.ready, np.maximum.reduceat(np.minimum(self.door, limits), self.opens)
        )

    def score(self, leaves: Floats) -> Floats:
        """Give the ``MEASURES`` for each departure."""
        missed = self.door > leaves[self.of] + _HAIR
        boards = np.where(missed, np.ceil(self.door / self.tau) * self.tau, leaves[self.of])
        waits, lost, count = (
            np.add.reduceat(each, self.opens)
            for each in (self.riders * (boards - self.door), self.riders * missed, 1.0 * missed)
        )
        held = leaves - self.ready
        return np.array([self.onboard * held + waits, lost, held, count])

    def hindsight(self, cap: Floats) -> Floats:
        """Give the best time to leave, up to each feeder's cap, by trying them all (Eq. 1)."""
        tried = np.flatnonzero((self.door > self.ready[self.of]) & (self.door <= cap))
        bus = np.concatenate([np.arange(len(self.ready)), self.of[tried]])
        time = np.concatenate([self.ready, self.door[tried]])
        option, feeder = matches(self.of, bus)
        opens = np.searchsorted(option, np.arange(len(bus)))
        feeders = self.door[feeder], self.riders[feeder], self.tau[feeder]
        cost = Meeting(opens, option, self.ready[bus], self.onboard[bus], *feeders).score(time)[0]
        order = np.lexsort((time, cost, bus))
        return time[order[np.searchsorted(bus[order], np.arange(len(self.ready)))]]
