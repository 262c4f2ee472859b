"""What every way of holding has in common, and the simplest one: wait up to a limit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.days.plan import Connections, Plan
from gtfshold.model.forecast import Values
from gtfshold.model.scoring import Meeting


@dataclass(frozen=True)
class Sightings:
    """Each feeder's passages on its way in: (feeder, passage), in the order driven.

    Attributes:
        time: When it passed, in minutes from the scheduled departure; infinite for padding.
        state, shift: Its lateness less the stop's usual shift, and that shift.
        minutes: Its scheduled time from there to the hub.
        seen_by_min: How far from the hub each is sure to have been seen, if that is known.
    """

    time: Floats
    state: Floats
    shift: Floats
    minutes: Floats
    seen_by_min: Values = 0.0


def latest_passage(seen: Sightings, feeders: Ints, now: Floats) -> tuple[Bools, tuple[Ints, Ints]]:
    """Tell which feeders have been seen by now, and give the place of each one's last passage."""
    passed = seen.time[feeders] <= now[:, None]
    last = passed.shape[1] - 1 - np.argmax(passed[:, ::-1], axis=1)
    return np.asarray(passed.any(axis=1)), (feeders, last)


@dataclass(frozen=True)
class Scene:
    """Some departures as they turned out, simulated or observed. Days are the last axis.

    Attributes:
        rows: Each feeder's connection in the ``plan``.
        meeting: The times, with average riders.
        riders: The whole riders who came, on each day of the meeting or in many draws for its one.
        called: Those of them whose driver called in.
        sightings: Gives the passages of some feeders, each on one of the meeting's days.
    """

    plan: Plan
    rows: Ints
    meeting: Meeting
    riders: Ints
    called: Ints
    sightings: Callable[[Ints, Ints], Sightings]


def meeting_of(
    plan: Plan, rows: Ints, opens: Bools, ready: Floats, door: Floats, late_after_min: float
) -> Meeting:
    """Set out some connections, given when each bus is ``ready`` and riders are at its ``door``.

    ``opens`` marks each departure's first connection. Both times may have days as a last axis.
    """
    connections, each = plan.connections, rows if door.ndim == 1 else rows[:, None]
    return Meeting(
        opens=np.flatnonzero(opens),
        of=np.cumsum(opens) - 1,
        ready=ready,
        onboard=connections.onboard[each[opens]],
        door=door,
        riders=connections.riders[each],
        tau=connections.tau_min[each],
        last_trip=connections.last_trip[each],
        wait_weight=plan.wait_weight,
        late_after=late_after_min,
    )


class Policy(ABC):
    """A way of holding."""

    @abstractmethod
    def leaves(self, scene: Scene) -> Floats:
        """Give (departure, day): when each bus leaves."""

    def score(self, scene: Scene, leaves: Floats) -> Floats:
        """Give (measure, departure, day)."""
        return scene.meeting.score(leaves)


@dataclass(frozen=True)
class Blind(Policy):
    """Wait for each missing feeder up to its limit, whether or not anyone is coming.

    It is scored on average riders; or on the ``same_riders`` as a card, to be set beside one.
    """

    limit_min: Floats
    same_riders: bool = False

    def leaves(self, scene: Scene) -> Floats:
        return scene.meeting.leaves(self.limit_min[scene.rows, None])

    def score(self, scene: Scene, leaves: Floats) -> Floats:
        if self.same_riders:
            return scene.meeting.score_whole_riders(scene.riders, leaves)
        return super().score(scene, leaves)


def flat_limits(connections: Connections, minutes: float) -> Floats:
    """A flat rule may pass the cap, but does not hold a vehicle whose cap is 0."""
    return np.where(connections.cap_min > 0, float(minutes), 0.0)
