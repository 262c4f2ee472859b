"""Observed days, with each bank scored alone, so that a rule can be set beside hindsight.

The rules and the scoring are those of a whole day (``simulation.py``); only no delay is passed on.
"""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, opens_group
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Policy, Scene, Sightings, meeting_of
from gtfshold.days.recorded import Observed, RecordedRules
from gtfshold.inputs.settings import Settings
from gtfshold.lateness.calibration import AHEAD_MIN, BEFORE, coverage
from gtfshold.model.live import sighted
from gtfshold.model.scoring import Meeting

RIDER_DRAWS = 20  # Nobody recorded who changed, so each day is replayed with this many draws.
_FEEDERS_AT_ONCE = 50_000


class Replay:
    """Scores policies on connections whose times were observed.

    Attributes:
        meeting: The times as they turned out, with average riders.
    """

    def __init__(
        self, plan: Plan, recorded: RecordedRules, observed: Observed, settings: Settings
    ) -> None:
        self._plan, self._recorded, self._settings = plan, recorded, settings
        self.observed, self.meeting = observed, self._meeting(observed, np.s_[:])

    def _meeting(self, observed: Observed, axes: Any) -> Meeting:
        plan, rows = self._plan, observed.connection
        opens = opens_group(observed.day, plan.departure[rows])
        ready = np.maximum(observed.own_late_min[opens], 0)[axes]
        door = (observed.feeder_late_min + plan.due[rows])[axes]
        return meeting_of(plan, rows, opens, ready, door, self._settings["on_time_late_min"])

    def score(self, policy: Policy) -> Floats:
        """Give a policy's measures by departure."""
        scores = [policy.score(scene, policy.leaves(scene)).mean(axis=2) for scene in self._scenes]
        return np.concatenate(scores, axis=1)

    def hindsights(self, cap_min: Floats) -> tuple[Floats, Floats]:
        """Score the best holds up to each cap: with every time known, and with the riders too."""
        meeting, cap_min, scores = self.meeting, cap_min[self.observed.connection], []
        for riders in self._riders.T:
            leaves = replace(meeting, riders=riders.astype(float)).hindsight(cap_min)
            scores.append(meeting.score_whole_riders(riders, leaves))
        return meeting.score(meeting.hindsight(cap_min)), np.mean(scores, axis=0)

    @cached_property
    def _riders(self) -> Ints:
        random = np.random.default_rng(self._settings["seed"])
        return random.poisson(self.meeting.riders[:, None], (len(self.observed), RIDER_DRAWS))

    @cached_property
    def _scenes(self) -> list[Scene]:
        """The departures, in batches that keep memory small."""
        opens = self.meeting.opens
        starts = opens[opens_group(opens // _FEEDERS_AT_ONCE)].tolist()
        return [self._scene(np.arange(*span)) for span in pairwise([*starts, len(self.observed)])]

    def _scene(self, feeders: Ints) -> Scene:
        observed, rows = self.observed.take(feeders), self.observed.connection[feeders]

        def sightings(feeder: Ints, _: Ints) -> Sightings:
            once, again = np.unique(feeder, return_inverse=True)
            seen = self._recorded.sightings(observed.take(once))
            return Sightings(*(x[again] for x in (seen.time, seen.state, seen.shift, seen.minutes)))

        meeting, riders = self._meeting(observed, np.s_[:, None]), self._riders[feeders]
        arrival = np.unique(observed.record, return_inverse=True)[1]
        random = np.random.default_rng([self._settings["seed"], feeders[0]])
        calls = random.random((arrival.max() + 1, RIDER_DRAWS)) < self._settings["call_share"] / 100
        return Scene(self._plan, rows, meeting, riders, riders * calls[arrival], sightings)

    def calibration(self) -> list[dict[str, Any]]:
        """Say how often each arrival at a hub fell inside the ranges that the rules assumed."""
        plan, once = self._plan, np.unique(self.observed.record, return_index=True)[1]
        rows, door = self.observed.connection[once], self.meeting.door[once]
        usual = plan.as_chosen[0].arrival[rows]
        seen = self._recorded.sightings(self.observed.take(once))
        entries = [coverage(BEFORE, usual.cdf(door))]
        for ahead in AHEAD_MIN:
            column = np.argmin(np.abs(seen.minutes - ahead), axis=1)
            near: Bools = np.abs(seen.minutes[np.arange(len(rows)), column] / ahead - 1) <= 0.3
            if not near.any():
                continue
            at = np.flatnonzero(near), column[near]
            connections = plan.connections.take(rows[near])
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
