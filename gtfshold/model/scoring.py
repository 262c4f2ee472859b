"""What happens at a departure once every time is known. Minutes from its scheduled time.

Rows are feeders or departures; any further axis holds separate days.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, adding, matches
from gtfshold.model.forecast import Values

MEASURES = (
    *("rider_minutes", "missed_riders", "held_minutes", "missed_connections"),
    *("stranded_riders", "late_departures"),
)
_HAIR = 1e-9


def wait_for_later_bus(door: Values, tau: Values) -> Values:
    """Give the wait of riders who miss a bus that runs every ``tau``, by coming at ``door``."""
    return np.maximum(np.ceil(door / tau), 1) * tau - door


@dataclass(frozen=True)
class Meeting:
    """Departures and their feeders, as they turned out.

    Attributes:
        opens, of: Each departure's first feeder, and each feeder's departure.
        ready, onboard: When each bus could leave (0 or later), and its riders.
        door, riders, tau: When each feeder's riders reach it, how many, and the next bus's time.
        last_trip: Whether they are stranded if they miss it.
        wait_weight: How many times a minute counts when it is spent waiting for a later bus.
        late_after: A bus that leaves after this is not on time.
    """

    opens: Ints
    of: Ints
    ready: Floats
    onboard: Floats
    door: Floats
    riders: Floats
    tau: Floats
    last_trip: Values = False
    wait_weight: float = 1.0
    late_after: float = np.inf

    def leaves(self, limits: Floats) -> Floats:
        """Give when each bus leaves if it waits for each missing feeder up to a limit."""
        if not limits.any():
            return self.ready
        awaited = np.maximum.reduceat(np.minimum(self.door, limits), self.opens)
        return np.maximum(self.ready, awaited)

    def score(self, leaves: Floats, came: Ints | None = None) -> Floats:
        """Give the ``MEASURES`` for each departure: for average riders, or those who ``came``."""
        riders = self.riders if came is None else came
        missed, wait = self.waits(leaves)
        lost = riders * missed
        of_feeders = riders * wait, lost, missed, lost * self.last_trip
        waits, left_behind, misses, stranded = (self._by_departure @ each for each in of_feeders)
        held, late = leaves - self.ready, leaves > self.late_after + _HAIR
        return np.array([self.onboard * held + waits, left_behind, held, misses, stranded, late])

    def score_whole_riders(self, riders: Ints, leaves: Floats) -> Floats:
        """Score the riders who came, with their luck taken out of the rider-minutes.

        The luck is what they would cost with no holding, beyond what average riders would. It is 0
        on average, and without it these scores can stand beside those of average riders.
        """
        score = self.score(leaves, riders)
        _, unheld_wait = self.waits(self.ready)
        score[0] -= self._by_departure @ ((riders - self.riders) * unheld_wait)
        return score

    def waits(self, leaves: Floats) -> tuple[Bools, Floats]:
        """Say whether each feeder's riders miss the bus, and what each one's wait counts as."""
        aboard_after = leaves[self.of] - self.door
        missed = aboard_after < -_HAIR
        return missed, np.where(missed, self._wait_if_missed, aboard_after)

    @cached_property
    def _by_departure(self) -> Values:
        return adding(self.of)

    @cached_property
    def _wait_if_missed(self) -> Floats:
        return np.asarray(self.wait_weight * wait_for_later_bus(self.door, self.tau))

    def hindsight(self, cap: Floats) -> Floats:
        """Give the best time to leave, up to each feeder's cap, by trying them all (Eq. 1)."""
        tried = np.flatnonzero((self.door > self.ready[self.of]) & (self.door <= cap))
        bus = np.concatenate([np.arange(len(self.ready)), self.of[tried]])
        time = np.concatenate([self.ready, self.door[tried]])
        cost = self._copies(bus).score(time)[0]
        order = np.lexsort((time, cost, bus))
        return time[order[np.searchsorted(bus[order], np.arange(len(self.ready)))]]

    def _copies(self, bus: Ints) -> "Meeting":
        of, feeder = matches(self.of, bus)
        return replace(
            self,
            opens=np.searchsorted(of, np.arange(len(bus))),
            of=of,
            ready=self.ready[bus],
            onboard=self.onboard[bus],
            door=self.door[feeder],
            riders=self.riders[feeder],
            tau=self.tau[feeder],
            last_trip=False,
        )
