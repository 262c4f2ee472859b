"""The one way to play whole days, simulated or recorded, under any rule and timetable.

A bus is as late as its road makes it, plus the *extra* that it has picked up from layovers that
were too short, and from holds. So delay passes along each block, and from bus to bus at a hub.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gtfshold.arrays import Floats, Ints, adding, opens_group, place_in_group
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Blind, Policy, Scene, Sightings, meeting_of
from gtfshold.days.roads import Arrivals, Roads
from gtfshold.days.timing import Timing
from gtfshold.model.scoring import Meeting
from gtfshold.progress import Progress

_NUMBERS_AT_ONCE = 12_000_000
_RIDER_STREAM, _CALL_STREAM = 1, 2  # Keep their random numbers apart from those of lateness.


@dataclass(frozen=True)
class Played:
    """How some days went. Minutes count from the times of the timetable that was played.

    Attributes:
        extra: (checkpoint, day): how much later than its road alone each bus left.
        scene, leaves: Every departure with its feeders, and when it left under the ``policy``.
    """

    extra: Floats
    scene: Scene
    leaves: Floats
    policy: Policy

    @property
    def meeting(self) -> Meeting:
        return self.scene.meeting

    @property
    def scores(self) -> Floats:
        """The ``MEASURES``, as (measure, departure, day)."""
        return self.policy.score(self.scene, self.leaves)


class Simulated(NamedTuple):
    """One policy's days, added up.

    Attributes:
        scores: The ``MEASURES``, as (measure, group of departures, day).
        passed_on: Rider-minutes that its holds passed on to later stops and trips, as (date, day).
        late_pull_in_min: The lateness that they added on buses' last trips of the day, likewise.
    """

    scores: Floats
    passed_on: Floats
    late_pull_in_min: Floats


class World:
    """The analysed timetable and its riders' journeys, which stay the same whatever is tried."""

    def __init__(self, plan: Plan, group: Ints, late_after_min: float) -> None:
        """``group`` numbers the departures for adding up, say by date and hub."""
        self.plan, self.late_after_min, self.arrivals = plan, late_after_min, Arrivals(plan)
        checkpoints, every = plan.checkpoints, np.arange(len(plan.checkpoints))
        self._by_group = adding(group)
        self._by_date = adding(checkpoints.date, checkpoints.riders_delayed)
        self._block_ends = every[~np.isin(every, checkpoints.previous)]
        self._ends_by_date = adding(checkpoints.date)[:, self._block_ends]

    def totals(self, roads: Roads, played: Played, unheld: Played) -> Simulated:
        """Add up some days that were played."""
        ends = self._block_ends
        now, otherwise = (roads.leaving.late[ends] + each.extra[ends] for each in (played, unheld))
        return Simulated(
            scores=np.array([self._by_group @ score for score in played.scores]),
            passed_on=self._by_date @ (played.extra - unheld.extra),
            late_pull_in_min=self._ends_by_date @ (np.maximum(now, 0) - np.maximum(otherwise, 0)),
        )


class Days:
    """Some days' roads, and the whole riders who came on them: (connection, day).

    What is drawn for a date depends only on that date, the seed and the day.
    """

    def __init__(self, world: World, roads: Roads, seed: int, days: range) -> None:
        self.world, self.roads, self._seed, self._days = world, roads, seed, days
        mean, date = world.plan.connections.riders, world.plan.connections.date
        self.riders: Ints = np.zeros((len(mean), len(days)), dtype=np.int16)
        for rows in np.split(np.arange(len(mean)), np.flatnonzero(np.diff(date)) + 1):
            for column, day in enumerate(days):
                random = np.random.default_rng([seed, day, _RIDER_STREAM])
                self.riders[rows, column] = random.poisson(mean[rows])

    def under(self, policy: Policy, call_share: float, timing: Timing | None = None) -> Played:
        """Play a rule and a timetable, with a share of the late drivers calling in their riders."""
        called = self.riders if call_share >= 1 else self.riders * (self._reluctance < call_share)
        return _Playing(self, timing).through(policy, called)

    @cached_property
    def _reluctance(self) -> Floats:
        """From 0 to 1. If it is below the share who call, a driver calls for all the riders."""
        in_date = place_in_group(self.world.arrivals.connections.date)
        streams = (np.random.default_rng([self._seed, day, _CALL_STREAM]) for day in self._days)
        drawn = np.column_stack([random.random(in_date.max() + 1) for random in streams])
        return drawn[in_date[self.world.arrivals.of_connection]]


class RandomDays(Days):
    """Some days drawn once, on which any policy can be played.

    Attributes:
        unheld: How they go with no holding; see :class:`Blind` for ``same_riders``.
    """

    def __init__(self, world: World, seed: int, days: range, same_riders: bool = False) -> None:
        super().__init__(world, world.arrivals.random_roads(seed, days), seed, days)
        self._unheld = self.under(Blind(np.zeros(len(world.plan.connections)), same_riders), 1)
        self.unheld = world.totals(self.roads, self._unheld, self._unheld)

    def play(self, policy: Policy, call_share: float) -> Simulated:
        """Play a policy on the analysed timetable, and add it up."""
        return self.world.totals(self.roads, self.under(policy, call_share), self._unheld)


def simulate(
    world: World,
    policies: Mapping[str, Policy],
    days: int,
    seed: int,
    call_share: float,
    progress: Progress,
) -> dict[str, Simulated]:
    """Play each policy on the same random days, as many at a time as memory allows."""
    parts: dict[str, list[Simulated]] = {name: [] for name in policies}
    step = max(_NUMBERS_AT_ONCE // (world.arrivals.paths.size + 8 * len(world.plan.checkpoints)), 1)
    for first in range(0, days, step):
        last = min(first + step, days)
        some = RandomDays(world, seed, range(first, last))
        for name, policy in policies.items():
            progress(f"Simulating days {first + 1} to {last} of {days}: {name}")
            parts[name].append(some.unheld if name == "none" else some.play(policy, call_share))
    return {
        name: Simulated(*(np.concatenate(field, axis=-1) for field in zip(*each, strict=True)))
        for name, each in parts.items()
    }


class _Playing:
    """Some days on their way from the first bus to the last, a level of checkpoints at a time."""

    def __init__(self, days: Days, timing: Timing | None) -> None:
        self._days, self._world, self._arrivals = days, days.world, days.world.arrivals
        self._plan, self._roads = days.world.plan, days.roads
        self._drives = self._plan.checkpoints.previous >= 0
        if timing is not None:
            self._roads = timing.roads(days.roads, self._plan, self._arrivals)
            self._plan = timing.plan(self._plan)
            self._drives |= self._plan.checkpoints.previous >= 0
            self._drives &= ~timing.punctual | self._plan.checkpoints.may_hold
        self._extra = np.zeros_like(days.roads.leaving.late)

    def through(self, policy: Policy, called: Ints) -> Played:
        plan, riders = self._plan, self._days.riders
        level, every = plan.checkpoints.level, np.arange(len(riders))
        door, ready = np.empty(riders.shape), np.empty((len(plan.lead), riders.shape[1]))
        leaves = np.empty_like(ready)
        buses = _by_level(np.flatnonzero(self._drives), level, level.max())
        feeders = _by_level(every, level[plan.connections.checkpoint], level.max())

        def scene(rows: Ints, meeting: Meeting) -> Scene:
            return Scene(plan, rows, meeting, riders[rows], called[rows], partial(self._seen, rows))

        for here, rows in zip(buses, feeders, strict=True):
            self._drive(here)
            if not len(rows):
                continue
            meeting = self._meet(rows)
            lead = rows[meeting.opens]
            door[rows], ready[plan.departure[lead]] = meeting.door, meeting.ready
            leaves[plan.departure[lead]] = left = policy.leaves(scene(rows, meeting))
            self._extra[plan.connections.checkpoint[lead]] += left - meeting.ready
        return Played(self._extra, scene(every, self._meeting(every, ready, door)), leaves, policy)

    def _drive(self, here: Ints) -> None:
        """Bring some buses to their checkpoints, and through any layover there."""
        self._extra[here] = self._roads.coming.carried(here, self._extra)
        if len(here := here[~self._plan.checkpoints.may_hold[here]]):
            self._extra[here] = self._after_layover(here)

    def _after_layover(self, here: Ints) -> Floats:
        """Give the extra with which buses set off: they cannot leave before they are in."""
        analysed, start = self._days.roads, self._roads.leaving.late[here]
        from_garage = self._plan.checkpoints.previous[here, None] < 0
        over = np.where(from_garage, -np.inf, self._brought(here) + analysed.turnaround_min)
        extra = np.maximum(over - start, 0)
        if not (as_seen := analysed.as_seen[here, None]).any():
            return np.asarray(extra)
        # A start as it was seen already has in it what the bus brought in on that day. Only the
        # change in that counts, and a bus that now comes in sooner can leave sooner.
        old = self._world.plan.checkpoints
        was_over = analysed.coming.late[here] - old.slack_min[here, None] + analysed.turnaround_min
        was_over = np.where(old.previous[here, None] < 0, -np.inf, was_over)
        change = np.maximum(np.maximum(over, 0) - np.maximum(was_over, 0), -np.maximum(start, 0))
        return np.where(as_seen, np.maximum(change, over - np.maximum(was_over, start)), extra)

    def _brought(self, here: Ints) -> Floats:
        """Give the lateness that buses have just brought to some checkpoints, less their slack."""
        slack_min = self._plan.checkpoints.slack_min[here, None]
        return np.asarray(self._roads.coming.late[here] + self._extra[here] - slack_min)

    def _meet(self, rows: Ints) -> Meeting:
        connections, feeding = self._plan.connections, self._roads.feeding
        at, arrival = connections.checkpoint[rows], self._arrivals.of_connection[rows]
        late = feeding.late[arrival] + feeding.carried(arrival, self._extra)
        ready = np.maximum(self._brought(at[opens_group(at)]), 0)
        return self._meeting(rows, ready, late + connections.door_offset_min[rows, None])

    def _meeting(self, rows: Ints, ready: Floats, door: Floats) -> Meeting:
        opens = opens_group(self._plan.connections.checkpoint[rows])
        return meeting_of(self._plan, rows, opens, ready, door, self._world.late_after_min)

    def _seen(self, level: Ints, feeder: Ints, day: Ints) -> Sightings:
        """List the reports of some of a level's feeders, each on one day."""
        plan, reports, rows = self._plan, self._roads.reporting, level[feeder]
        arrival = self._arrivals.of_connection[rows]
        extra = reports.kept[arrival] * self._extra[reports.checkpoint[arrival], day[:, None]]
        late, to_go_min = reports.late[arrival, :, day] + extra, self._arrivals.to_go_min[arrival]
        due = plan.due[rows] - plan.connections.walk_min[rows]
        time = due[:, None] - to_go_min + late
        return Sightings(time, late, np.zeros_like(late), to_go_min, to_go_min[:, 0])


def _by_level(rows: Ints, level: Ints, last: int) -> list[Ints]:
    rows = rows[np.argsort(level[rows], kind="stable")]
    return np.split(rows, np.searchsorted(level[rows], np.arange(1, last + 1)))
