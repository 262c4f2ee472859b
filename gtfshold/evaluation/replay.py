"""Observed days under each policy. Each bank is scored alone: the records cannot show knock-on."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, opens_group
from gtfshold.evaluation.calls import score_whole_riders
from gtfshold.evaluation.policies import Blind, OnCall, Policy
from gtfshold.evaluation.recorded import Observed, RecordedRules
from gtfshold.evaluation.tracking import Sightings, expected_at_door, tracked_leaves
from gtfshold.lateness.calibration import AHEAD_MIN, BEFORE, coverage
from gtfshold.model.live import sighted
from gtfshold.model.scoring import Meeting
from gtfshold.rules.plan import Plan

RIDER_DRAWS = 20  # Nobody recorded who changed, so each day is replayed with this many draws.
_FEEDERS_AT_ONCE = 50_000


class Replay:
    """Scores policies on connections whose times were observed.

    Attributes:
        meeting: The times as they turned out, with average riders.
    """

    def __init__(
        self,
        plan: Plan,
        recorded: RecordedRules,
        observed: Observed,
        seed: int,
        late_after_min: float,
    ) -> None:
        self._plan, self._recorded, self._observed, self._seed = plan, recorded, observed, seed
        connections = plan.connections.take(observed.connection)
        opens = opens_group(observed.day, plan.departure[observed.connection])
        self.meeting = Meeting(
            opens=np.flatnonzero(opens),
            of=np.cumsum(opens) - 1,
            ready=np.maximum(observed.own_late_min[opens], 0),
            onboard=connections.onboard[opens],
            door=observed.feeder_late_min + plan.due[observed.connection],
            riders=connections.riders,
            tau=connections.tau_min,
            last_trip=connections.last_trip,
            wait_weight=plan.wait_weight,
            late_after=late_after_min,
        )

    def score(self, policy: Policy) -> Floats:
        """Give a policy's measures by departure."""
        meeting, rows = self.meeting, self._observed.connection
        if isinstance(policy, Blind):
            return meeting.score(meeting.leaves(policy.limit_min[rows]))
        if isinstance(policy, OnCall):
            limits = policy.limits(rows, self._riders, self._expected[:, None])
            return self._mean_of_draws([meeting.leaves(each) for each in limits.T])
        return meeting.score(self._tracked())

    def hindsight(self, cap_min: Floats) -> Floats:
        """Score the best holds up to each connection's cap, with every time known."""
        return self.meeting.score(self.meeting.hindsight(cap_min[self._observed.connection]))

    def call_hindsight(self, cap_min: Floats) -> Floats:
        """Score the same, with the riders known too."""
        cap_min = cap_min[self._observed.connection]
        known = (replace(self.meeting, riders=riders.astype(float)) for riders in self._riders.T)
        return self._mean_of_draws([meeting.hindsight(cap_min) for meeting in known])

    @cached_property
    def _riders(self) -> Ints:
        size = len(self._observed), RIDER_DRAWS
        return np.random.default_rng(self._seed).poisson(self.meeting.riders[:, None], size)

    def _mean_of_draws(self, leaves: list[Floats]) -> Floats:
        draws = zip(self._riders.T, leaves, strict=True)
        return np.asarray(np.mean([score_whole_riders(self.meeting, *d) for d in draws], axis=0))

    def _in_batches(self) -> Iterator[tuple[slice, Sightings]]:
        """Yield the feeders of whole departures, a batch at a time, with their sightings."""
        opens = self.meeting.opens
        starts = opens[opens_group(opens // _FEEDERS_AT_ONCE)].tolist()
        for start, end in zip(starts, [*starts[1:], len(self._observed)], strict=True):
            some = self._observed.take(np.arange(start, end))
            yield slice(start, end), self._recorded.sightings(some)

    @cached_property
    def _expected(self) -> Floats:
        """Each feeder's estimate as its bus is ready. One not yet recorded is taken as on time."""
        meeting, rows = self.meeting, self._observed.connection
        now, walk = meeting.ready[meeting.of], self._plan.connections.walk_min[rows]
        on_time = self._plan.due[rows] - walk
        return np.concatenate(
            [
                expected_at_door(
                    self._plan, rows[some], seen, now[some], on_time[some], meeting.door[some]
                )
                for some, seen in self._in_batches()
            ]
        )

    def _tracked(self) -> Floats:
        meeting, rows, parts = self.meeting, self._observed.connection, []
        for some, seen in self._in_batches():
            of = meeting.of[some]
            ready, door = meeting.ready[of[0] : of[-1] + 1], meeting.door[some]
            parts.append(tracked_leaves(self._plan, rows[some], of - of[0], ready, door, seen))
        return np.concatenate(parts)

    def calibration(self) -> list[dict[str, Any]]:
        """Say how often each arrival at a hub fell inside the ranges that the rules assumed."""
        plan, once = self._plan, np.unique(self._observed.record, return_index=True)[1]
        rows, door = self._observed.connection[once], self.meeting.door[once]
        usual = plan.as_chosen[0].arrival[rows]
        seen = self._recorded.sightings(self._observed.take(once))
        entries = [coverage(BEFORE, usual.cdf(door))]
        for ahead in AHEAD_MIN:
            column = np.argmin(np.abs(seen.minutes - ahead), axis=1)
            near: Bools = np.abs(seen.minutes[np.arange(len(rows)), column] / ahead - 1) <= 0.3
            if not near.any():
                continue
            at, connections = (
                (np.flatnonzero(near), column[near]),
                plan.connections.take(rows[near]),
            )
            forecast, _ = sighted(
                plan.profile(connections.feeder_checkpoint),
                usual.shape[near],
                late=seen.state[at],
                minutes=seen.minutes[at],
                usual=connections.usual_shift_min - seen.shift[at],
                start=seen.time[at] + connections.walk_min,
            )
            entries.append(coverage(f"{ahead} minutes out", forecast.cdf(door[near])))
        return entries
