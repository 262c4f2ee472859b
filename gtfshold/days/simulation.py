"""Whole service days, with delay passing along blocks and through holds.

A bus is as late as its drawn path, plus the *extra* that it has picked up from layovers and
holds. That extra fades as it drives, as its lateness profile says.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from gtfshold.arrays import Floats, Ints, opens_group, pack
from gtfshold.days.draws import Paths, legs, reluctance_to_call, whole_riders
from gtfshold.days.plan import Connections, Plan
from gtfshold.days.policies import Blind, Policy, Scene
from gtfshold.days.sightings import Sightings
from gtfshold.model.scoring import MEASURES, Meeting
from gtfshold.progress import Progress

REPORTS_MIN = np.array([18.0, 13, 10, 8, 6, 4, 3, 2, 1])  # How far out feeders report their place.
_NUMBERS_AT_ONCE = 12_000_000


class Simulated(NamedTuple):
    """One policy's days.

    Attributes:
        scores: The ``MEASURES``, as (measure, group of departures, day).
        passed_on: Rider-minutes that its holds passed on to later stops and trips, as (date, day).
        late_pull_in_min: The lateness that they added on buses' last trips of the day, likewise.
    """

    scores: Floats
    passed_on: Floats
    late_pull_in_min: Floats


def simulate(
    world: "World",
    policies: Mapping[str, Policy],
    days: int,
    seed: int,
    call_share: float,
    progress: Progress,
) -> dict[str, Simulated]:
    """Play each policy on the same random days, as many at a time as memory allows."""
    parts: dict[str, list[Simulated]] = {name: [] for name in policies}
    step = max(_NUMBERS_AT_ONCE // (world.paths.size + 8 * len(world.plan.checkpoints)), 1)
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


class RandomDays:
    """Some days drawn once, on which any policy can be played.

    Attributes:
        unheld: How they go with no holding; see :class:`Blind` for ``same_riders``.
    """

    def __init__(self, world: "World", seed: int, days: range, same_riders: bool = False) -> None:
        self._world, self._seed, self._days = world, seed, days
        connections = world.plan.connections
        self._late = world.paths.draw(seed, days)
        self._riders = whole_riders(connections.riders, connections.date, seed, days)
        no_holding = Blind(np.zeros(len(connections)), same_riders)
        self._unheld = world.play(self._late, self._riders, self._riders, no_holding)
        self.unheld = world.totals(self._unheld, self._unheld)

    def play(self, policy: Policy, call_share: float) -> Simulated:
        """Play a policy, with a share of the late drivers calling in their riders."""
        world, called = self._world, self._riders
        if call_share < 1:
            called = called * (self._reluctance < call_share)
        return world.totals(world.play(self._late, self._riders, called, policy), self._unheld)

    @cached_property
    def _reluctance(self) -> Floats:
        """A driver calls for all the buses that the riders want, or for none."""
        world = self._world
        return reluctance_to_call(world.arrival_date, self._seed, self._days)[world.arrival]


@dataclass(frozen=True)
class _Places:
    """Places on the road, each some way after a ``checkpoint``.

    Attributes:
        path_row: The place's row in a draw of lateness.
        kept: The share of the extra at the checkpoint that is left there.
    """

    checkpoint: Ints
    path_row: Ints
    kept: Floats

    def extra(self, rows: Ints, extra: Floats) -> Floats:
        """Give the extra lateness at some of the places, with days as the last axis."""
        return self.kept[rows][..., None] * extra[self.checkpoint[rows]]


@dataclass(frozen=True)
class _Days:
    """Some days being played: drawn lateness by path row, ``extra`` by checkpoint, and
    ``scores`` by measure and departure. Days are the last axis."""

    late: Floats
    extra: Floats
    scores: Floats


class World:
    """A plan, with every place where a bus's lateness matters.

    Attributes:
        arrival, arrival_date: The arriving bus that each connection is from, and each one's date.
    """

    def __init__(self, plan: Plan, group: Ints, late_after_min: float) -> None:
        """``group`` numbers the departures for adding up, say by date and hub."""
        self.plan, self._late_after_min = plan, late_after_min
        checkpoints, connections = plan.checkpoints, plan.connections
        every, previous = np.arange(len(checkpoints)), checkpoints.previous
        arrivals, self.arrival = _distinct_arrivals(plan)
        reporter, since_min, self._report_to_go_min = _reports(plan, arrivals)
        self.paths, places = _on_the_road(
            plan,
            (every, np.zeros(len(every))),
            (np.where(previous < 0, every, previous), checkpoints.running_min),
            (connections.feeder_checkpoint, connections.to_hub_min),
            (reporter, since_min),
        )
        self._leaving, self._coming, self._feeding, self._reporting = places
        by_checkpoint = np.argsort(connections.checkpoint, kind="stable")
        cuts = np.searchsorted(connections.checkpoint[by_checkpoint], plan.levels[1:-1])
        self._connections_by_level = np.split(by_checkpoint, cuts)
        self.arrival_date = arrivals.date
        self._by_group = _adding(group, np.ones(len(group)))
        self._by_date = _adding(checkpoints.date, checkpoints.riders_delayed)
        self._block_ends = every[~np.isin(every, previous)]
        self._ends_by_date = _adding(checkpoints.date, np.ones(len(every)))[:, self._block_ends]

    def totals(self, days: _Days, unheld: _Days) -> Simulated:
        """Add up some days that were played."""
        ends = self._block_ends
        drawn = days.late[self._leaving.path_row[ends]]
        added = np.maximum(drawn + days.extra[ends], 0) - np.maximum(drawn + unheld.extra[ends], 0)
        return Simulated(
            scores=np.array([self._by_group @ score for score in days.scores]),
            passed_on=self._by_date @ (days.extra - unheld.extra),
            late_pull_in_min=self._ends_by_date @ added,
        )

    def play(self, late: Floats, riders: Ints, called: Ints, policy: Policy) -> _Days:
        """Play drawn days under one policy, a level of checkpoints at a time."""
        plan, count = self.plan, late.shape[1]
        scores = np.zeros((len(MEASURES), len(plan.lead), count))
        days = _Days(late, np.zeros((len(plan.checkpoints), count)), scores)
        for level, rows in enumerate(self._connections_by_level):
            self._drive(level, days)
            if not len(rows):
                continue
            meeting = self._meeting(rows, days)
            sightings = partial(self._sightings, rows, days)
            scene = Scene(plan, rows, meeting, riders[rows], called[rows], sightings)
            leaves, lead = policy.leaves(scene), rows[meeting.opens]
            days.extra[plan.connections.checkpoint[lead]] += leaves - meeting.ready
            days.scores[:, plan.departure[lead]] = policy.score(scene, leaves)
        return days

    def _drive(self, level: int, days: _Days) -> None:
        """Bring a level's buses to their checkpoints, and through any layover there."""
        checkpoints, (first, end) = self.plan.checkpoints, self.plan.levels[level : level + 2]
        here = first + np.flatnonzero(checkpoints.previous[first:end] >= 0)
        days.extra[here] = self._coming.extra(here, days.extra)
        lays_over = here[~checkpoints.may_hold[here]]
        fresh = days.late[self._leaving.path_row[lays_over]]
        carried = self._carried(lays_over, days)
        # A start as it was seen includes what the bus would have brought in with no holds.
        unheld = np.maximum(carried - days.extra[lays_over], 0)
        included = np.where(self.plan.starts_as_seen[lays_over, None], unheld, fresh)
        days.extra[lays_over] = np.maximum(carried - included, 0)

    def _carried(self, here: Ints, days: _Days) -> Floats:
        """Give the lateness that buses have just brought to some checkpoints, less their slack."""
        slack_min = self.plan.checkpoints.slack_min[here, None]
        return np.asarray(days.late[self._coming.path_row[here]] + days.extra[here] - slack_min)

    def _meeting(self, rows: Ints, days: _Days) -> Meeting:
        connections = self.plan.connections
        opens = opens_group(connections.checkpoint[rows])
        late = days.late[self._feeding.path_row[rows]] + self._feeding.extra(rows, days.extra)
        return Meeting(
            opens=np.flatnonzero(opens),
            of=np.cumsum(opens) - 1,
            ready=np.maximum(self._carried(connections.checkpoint[rows[opens]], days), 0),
            onboard=connections.onboard[rows[opens], None],
            door=late + connections.door_offset_min[rows, None],
            riders=connections.riders[rows, None],
            tau=connections.tau_min[rows, None],
            last_trip=connections.last_trip[rows, None],
            wait_weight=self.plan.wait_weight,
            late_after=self._late_after_min,
        )

    def _sightings(self, level: Ints, days: _Days, feeder: Ints, day: Ints) -> Sightings:
        """List the reports of some of a level's feeders, each on one day."""
        plan, reports, rows, day = self.plan, self._reporting, level[feeder], day[:, None]
        arrival = self.arrival[rows]
        extra = reports.kept[arrival] * days.extra[reports.checkpoint[arrival], day]
        late = days.late[reports.path_row[arrival], day] + extra
        to_go_min = self._report_to_go_min[arrival]
        due = plan.due[rows] - plan.connections.walk_min[rows]
        time = due[:, None] - to_go_min + late
        return Sightings(time, late, np.zeros_like(late), to_go_min, to_go_min[:, 0])


def _adding(group: Ints, weight: Floats) -> Any:
    """Give the matrix that adds up weighted rows by group."""
    return scipy.sparse.csr_array((weight, (group, np.arange(len(group)))))


def _on_the_road(plan: Plan, *wanted: tuple[Ints, Floats]) -> tuple[Paths, list[_Places]]:
    """Set up draws for several sets of places, each given as (checkpoint, minutes after it)."""
    checkpoint = np.concatenate([at.ravel() for at, _ in wanted])
    after_min = np.concatenate([minutes.ravel() for _, minutes in wanted])
    paths, cuts = Paths(plan, checkpoint, after_min), np.cumsum([at.size for at, _ in wanted])[:-1]
    path_rows = np.split(paths.of_place, cuts)
    kept = np.split(plan.profile(checkpoint).step(after_min).kept, cuts)
    return paths, [
        _Places(at, rows.reshape(at.shape), share.reshape(at.shape))
        for (at, _), rows, share in zip(wanted, path_rows, kept, strict=True)
    ]


def _distinct_arrivals(plan: Plan) -> tuple[Connections, Ints]:
    """Keep one connection of each arriving bus; also give which of them each connection shares."""
    connections = plan.connections
    to_hub_s = np.round(60 * connections.to_hub_min).astype(int)
    key = pack(connections.feeder_checkpoint, to_hub_s - to_hub_s.min(), np.ptp(to_hub_s) + 1)
    _, first, shared = np.unique(key, return_index=True, return_inverse=True)
    return connections.take(first), shared


def _reports(plan: Plan, arrivals: Connections) -> tuple[Ints, Floats, Floats]:
    """Place reports on each arrival's last leg: (checkpoint, minutes since, minutes to go)."""
    _, into_leg_min = legs(plan)
    checkpoint = np.repeat(arrivals.feeder_checkpoint[:, None], len(REPORTS_MIN), axis=1)
    arrives_min = into_leg_min[checkpoint] + arrivals.to_hub_min[:, None]
    report_min = np.maximum(arrives_min - REPORTS_MIN, 0)
    while (too_far := into_leg_min[checkpoint] > report_min).any():
        checkpoint[too_far] = plan.checkpoints.previous[checkpoint[too_far]]
    return checkpoint, report_min - into_leg_min[checkpoint], arrives_min - report_min
