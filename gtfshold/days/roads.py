"""The roads of some days: how late each bus is at each place, before anybody holds or retimes it.

Roads are drawn or recorded once, for the trips of the analysed timetable. Every rule and every
other timetable is then played on the same ones, so that nothing differs but what was changed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from gtfshold.arrays import Bools, Columns, Floats, Ints, pack, place_in_group
from gtfshold.days.plan import DayPlan
from gtfshold.model.forecast import LEAST_SD

REPORTS_MIN = np.array([18.0, 13, 10, 8, 6, 4, 3, 2, 1])  # How far out feeders report their place.
_LONGEST_LEG_S = 2**24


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
    def paths(self) -> "Paths":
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


class Paths:
    """Lateness along each leg, at chosen places, each being some minutes after a checkpoint.

    A normal process with the profile's drift, memory and noise sets each bus's rank at each place,
    and the profile's shape turns the rank into minutes. So every place has just the distribution
    that the profile states, however closely the places lie.

    Attributes:
        of_place: Each place's row in a draw. Rows hold every leg's start, then every leg's second
            place, and so on, so that all legs take each step together.
    """

    def __init__(self, plan: DayPlan, checkpoint: Ints, minutes: Floats) -> None:
        leg, into_leg_min, of_place = _distinct_places(plan, checkpoint, minutes)
        step = place_in_group(leg)
        profile, fresh = plan.profile(leg), plan.checkpoints.fresh_share[leg]
        start_var = fresh * fresh * profile.start_var
        mean, var = profile.advance(fresh * profile.start_mean, start_var, into_leg_min)
        since_last = profile.step(np.where(step == 0, 0, np.diff(into_leg_min, prepend=0)))

        order = np.argsort(step, kind="stable")
        row = np.argsort(order)
        self.of_place, self.size = row[of_place], len(leg)
        self._in_date = place_in_group(plan.checkpoints.date[leg[order]])
        self._steps = np.searchsorted(step[order], np.arange(1, step.max() + 2))
        self._last, self._kept = row[order - 1], since_last.kept[order, None]
        self._noise = np.sqrt(np.where(step == 0, start_var, since_last.noise))[order, None]
        self._mean, self._sd = mean[order, None], np.sqrt(var)[order, None]
        self._shape = plan.shape(leg[order, None], step[order, None] == 0)

    def draw(self, seed: int, days: range) -> Floats:
        """Give lateness as (row, day). A day's numbers depend only on the seed and the day.

        Each date takes them from the start, so its days are the same whatever else was analysed.
        """
        most = self._in_date.max() + 1
        drawn = [np.random.default_rng([seed, day]).standard_normal(most) for day in days]
        normal = np.column_stack(drawn)[self._in_date]
        normal *= self._noise
        for low, high in pairwise(self._steps.tolist()):
            normal[low:high] += self._kept[low:high] * normal[self._last[low:high]]
        normal /= np.maximum(self._sd, LEAST_SD)
        return self._mean + self._sd * self._shape.from_normal(normal)


def _distinct_places(plan: DayPlan, checkpoint: Ints, minutes: Floats) -> tuple[Ints, Floats, Ints]:
    """List the places, and every leg's start, once each in driving order.

    Give their legs, their minutes into those legs, and which of them each given place is.
    """
    into_leg_s = np.round(60 * (plan.into_leg_min[checkpoint] + minutes)).astype(int)
    wanted = pack(plan.leg_start[checkpoint], into_leg_s, _LONGEST_LEG_S)
    keys, which = np.unique(np.append(wanted, plan.leg_start * _LONGEST_LEG_S), return_inverse=True)
    return keys // _LONGEST_LEG_S, keys % _LONGEST_LEG_S / 60, which[: len(wanted)]
