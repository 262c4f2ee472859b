"""Whole service days, with delay passing along blocks and through holds."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse

from gtfshold.arrays import Floats, Ints, opens_group
from gtfshold.evaluation.draws import Paths, legs
from gtfshold.evaluation.tracking import Sightings, tracked_leaves
from gtfshold.model.scoring import MEASURES, Meeting
from gtfshold.progress import Progress
from gtfshold.rules.plan import Plan

REPORTS_MIN = np.array([18.0, 13, 10, 8, 6, 4, 3, 2, 1])  # How far out feeders report their place.
_NUMBERS_AT_ONCE = 12_000_000


def simulate(
    plan: Plan,
    policies: Mapping[str, Floats | None],
    group: Ints,
    days: int,
    seed: int,
    progress: Progress,
) -> dict[str, tuple[Floats, Floats]]:
    """Run each policy (its limits, or None for tracking) on the same random days.

    ``group`` numbers the departures, say by date and hub. Each policy's result is its
    ``MEASURES`` as (measure, group, day), and the rider-minutes that its holds passed on to
    later stops and trips, as (date, day).
    """
    world = _World(plan)
    by_group = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    by_date = sparse.csr_array(
        (plan.checkpoints.riders_delayed, (plan.checkpoints.date, np.arange(len(plan.checkpoints))))
    )
    parts: dict[str, list[tuple[Floats, Floats]]] = {name: [] for name in policies}
    step = max(_NUMBERS_AT_ONCE // (world.paths.size + 8 * len(plan.checkpoints)), 1)
    for first in range(0, days, step):
        late = world.paths.draw(seed, range(first, min(first + step, days)))
        unheld = world.play(late, np.zeros(len(plan.connections)))
        for name, limits in policies.items():
            progress(f"Simulating days {first + 1} to {first + late.shape[1]} of {days}: {name}")
            scores, extra = unheld if name == "none" else world.play(late, limits)
            parts[name].append(
                (
                    np.array([by_group @ s for s in scores]),
                    np.asarray(by_date @ (extra - unheld[1])),
                )
            )
    return {
        name: (np.concatenate([s for s, _ in found], -1), np.concatenate([p for _, p in found], -1))
        for name, found in parts.items()
    }


class _World:
    """A bus is as late as its drawn path, plus what it has picked up from layovers and holds.

    That extra fades as the profile's b says.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        every, before = np.arange(len(plan.checkpoints)), plan.checkpoints.previous
        feeder, minutes = plan.connections.feeder_checkpoint, plan.connections.to_hub_min
        self.reporter, since, self.away = _reports(plan)
        places = [
            (every, np.zeros(len(every))),
            (np.where(before < 0, every, before), plan.checkpoints.running_min),
            (feeder, minutes),
            (self.reporter.ravel(), since.ravel()),
        ]
        checkpoint, after = map(np.concatenate, zip(*places, strict=True))
        self.paths = Paths(plan, checkpoint, after)
        cuts = np.cumsum([len(checkpoints) for checkpoints, _ in places])[:-1]
        self.own, self.came, self.arrives, reports = np.split(self.paths.of_place, cuts)
        _, self.kept, self.to_hub, to_report = np.split(
            plan.profile(checkpoint).step(after)[0], cuts
        )
        self.reports = reports.reshape(since.shape)
        self.to_report = to_report.reshape(since.shape)
        self.connections = np.argsort(plan.connections.checkpoint, kind="stable")
        self.connection_levels = np.searchsorted(
            plan.connections.checkpoint[self.connections], plan.levels
        )

    def play(self, late: Floats, limits: Floats | None) -> tuple[Floats, Floats]:
        """Give the measures as (measure, departure, day), and the extra as (checkpoint, day)."""
        plan = self.plan
        before, slack, holds = (
            plan.checkpoints.previous,
            plan.checkpoints.slack_min,
            plan.checkpoints.may_hold,
        )
        checkpoint, feeder = plan.connections.checkpoint, plan.connections.feeder_checkpoint
        offset, onboard, riders, tau = (
            each[:, None]
            for each in (
                plan.connections.door_offset_min,
                plan.connections.onboard,
                plan.connections.riders,
                plan.connections.tau_min,
            )
        )
        extra = np.zeros((len(before), late.shape[1]))
        scores = np.zeros((len(MEASURES), len(plan.lead), late.shape[1]))
        for (low, high), some in zip(
            pairwise(plan.levels), pairwise(self.connection_levels), strict=True
        ):
            here = low + np.flatnonzero(before[low:high] >= 0)
            passed = self.kept[here, None] * extra[before[here]]
            carried = late[self.came[here]] + passed - slack[here, None]
            layovers = ~holds[here]
            passed[layovers] = np.maximum(carried[layovers] - late[self.own[here[layovers]]], 0)
            extra[here] = passed
            if not len(connections := self.connections[slice(*some)]):
                continue
            opens = opens_group(checkpoint[connections])
            lead = connections[opens]
            door = (
                late[self.arrives[connections]]
                + self.to_hub[connections, None] * extra[feeder[connections]]
            )
            meeting = Meeting(
                *(np.flatnonzero(opens), np.cumsum(opens) - 1),
                *(np.maximum(carried[~layovers], 0), onboard[lead]),
                *(door + offset[connections], riders[connections], tau[connections]),
            )
            if limits is None:
                leaves = self._tracked(meeting, connections, late, extra)
            else:
                leaves = meeting.leaves(limits[connections, None])
            extra[checkpoint[lead]] += leaves - meeting.ready
            scores[:, plan.departure[lead]] = meeting.score(leaves)
        return scores, extra

    def _tracked(self, meeting: Meeting, connections: Ints, late: Floats, extra: Floats) -> Floats:
        plan, days = self.plan, late.shape[1]
        state: Floats = (
            late[self.reports[connections]]
            + self.to_report[connections, :, None] * extra[self.reporter[connections]]
        )
        due = (
            plan.connections.door_offset_min
            - plan.connections.walk_min
            - plan.connections.usual_shift_min
        )[connections]
        minutes: Floats = np.broadcast_to(self.away[connections, :, None], state.shape)
        time, state, minutes = (
            each.transpose(0, 2, 1).reshape(-1, len(REPORTS_MIN))
            for each in (due[:, None, None] - minutes + state, state, minutes)
        )
        bus = (meeting.of[:, None] * days + np.arange(days)).ravel()
        seen = Sightings(time, state, np.zeros_like(state), minutes)
        ready, door = meeting.ready.ravel(), meeting.door.ravel()
        return tracked_leaves(plan, np.repeat(connections, days), bus, ready, door, seen).reshape(
            -1, days
        )


def _reports(plan: Plan) -> tuple[Ints, Floats, Floats]:
    """Place reports on each feeder's last leg: (checkpoint, minutes since, minutes to go)."""
    _, elapsed = legs(plan)
    checkpoint = np.repeat(plan.connections.feeder_checkpoint[:, None], len(REPORTS_MIN), axis=1)
    arrives = elapsed[checkpoint] + plan.connections.to_hub_min[:, None]
    at = np.maximum(arrives - REPORTS_MIN, 0)
    while (past := elapsed[checkpoint] > at).any():
        checkpoint[past] = plan.checkpoints.previous[checkpoint[past]]
    return checkpoint, at - elapsed[checkpoint], arrives - at
