"""The roads of some days: how late each bus is at each place, before anybody holds or retimes it.

Roads are drawn or recorded once, for the trips of the analysed timetable. Every rule and every
other timetable is then played on the same ones, so that nothing differs but what was changed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gtfshold.arrays import Bools, Columns, Floats, Ints, pack
from gtfshold.days.draws import Paths
from gtfshold.days.plan import DayPlan

REPORTS_MIN = np.array([18.0, 13, 10, 8, 6, 4, 3, 2, 1])  # How far out feeders report their place.


@dataclass(frozen=True)
class Road(Columns):
    """Some places, each on the way from a ``checkpoint``.

    Attributes:
        late: Minutes late there, with days as the last axis.
        kept: The share of any extra lateness at the checkpoint that is still left there.
    """

    checkpoint: Ints
    late: Floats
    kept: Floats

    def carried(self, rows: Ints, extra: Floats) -> Floats:
        """Give what is left, at some of the places, of the extra lateness at each checkpoint."""
        return self.kept[rows][..., None] * extra[self.checkpoint[rows]]

    def on_time_after(self, punctual: Bools, late: Floats | float = 0.0) -> "Road":
        """Take the lateness off the places that follow some checkpoints."""
        return replace(self, late=np.where(punctual[self.checkpoint][..., None], late, self.late))


@dataclass(frozen=True)
class Roads:
    """Lateness wherever it matters.

    Attributes:
        leaving, coming: At each checkpoint: on setting off, and on getting there from the last.
        feeding, reporting: Of each of the :class:`Arrivals`: at the hub, and at its reports.
        as_seen: The checkpoints whose ``leaving`` includes the lateness that the bus came in with.
        turnaround_min: How long a bus stands at least, if it was seen to stand that long.
    """

    leaving: Road
    coming: Road
    feeding: Road
    reporting: Road
    as_seen: Bools
    turnaround_min: float = 0.0


class Arrivals:
    """The buses that bring riders to a hub, each once, and where they report on their way in.

    Attributes:
        of_connection, a_connection: Each connection's arrival, and one connection of each arrival.
        connections: Those connections.
        reporter, since_min, to_go_min: (arrival, report): the checkpoint before each report, and
            the scheduled minutes since it, and from the report to the hub.
    """

    def __init__(self, plan: DayPlan) -> None:
        self._plan, every = plan, plan.connections
        to_hub_s = np.round(60 * every.to_hub_min).astype(int)
        key = pack(every.feeder_checkpoint, to_hub_s - to_hub_s.min(), np.ptp(to_hub_s) + 1)
        _, first, self.of_connection = np.unique(key, return_index=True, return_inverse=True)
        self.a_connection, self.connections = first, every.take(first)

        into_leg_min = plan.into_leg_min
        reporter = np.repeat(self.connections.feeder_checkpoint[:, None], len(REPORTS_MIN), axis=1)
        arrives_min = into_leg_min[reporter] + self.connections.to_hub_min[:, None]
        report_min = np.maximum(arrives_min - REPORTS_MIN, 0)
        while (too_far := into_leg_min[reporter] > report_min).any():
            reporter[too_far] = plan.checkpoints.previous[reporter[too_far]]
        self.reporter, self.since_min = reporter, report_min - into_leg_min[reporter]
        self.to_go_min = arrives_min - report_min

    @property
    def places(self) -> list[tuple[Ints, Floats]]:
        """The places of the four :class:`Roads`, as checkpoints and the minutes after them."""
        checkpoints = self._plan.checkpoints
        every = np.arange(len(checkpoints))
        before = np.where(checkpoints.previous < 0, every, checkpoints.previous)
        return [
            (every, np.zeros(len(every))),
            (before, checkpoints.running_min),
            (self.connections.feeder_checkpoint, self.connections.to_hub_min),
            (self.reporter, self.since_min),
        ]

    @cached_property
    def paths(self) -> Paths:
        """What draws the lateness at all of those places."""
        checkpoint, minutes = (np.concatenate(x, None) for x in zip(*self.places, strict=True))
        return Paths(self._plan, checkpoint, minutes)

    def random_roads(self, seed: int, days: range) -> Roads:
        """Draw some days. Extra lateness fades as a bus drives, as its lateness profile says."""
        late, first, found = self.paths.draw(seed, days), 0, []
        for checkpoint, minutes in self.places:
            rows = self.paths.of_place[first : first + checkpoint.size].reshape(checkpoint.shape)
            kept = self._plan.profile(checkpoint).step(minutes).kept
            found.append(Road(checkpoint, late[rows], kept))
            first += checkpoint.size
        leaving, coming, feeding, reporting = found
        return Roads(leaving, coming, feeding, reporting, self._plan.starts_as_seen)
