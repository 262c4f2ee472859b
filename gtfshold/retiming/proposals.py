"""Finding a short list of changes that earn their place.

A proposal starts one route's trips from one origin a few minutes earlier, for part of the day or
all of it. The days are played once for each number of minutes, with every trip moved that can be,
and each gain or loss is put down to the trip that caused it. Then each route and origin gets the
periods and minutes that are surely worth most.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gtfshold.arrays import Bools, Floats, Ints, adding
from gtfshold.days.legs import Legs
from gtfshold.days.plan import first_of_chain
from gtfshold.retiming.bench import Bench
from gtfshold.retiming.changes import Change, Kind
from gtfshold.retiming.moving import Retimed

MOST_A_DAY, FEWEST_DAYS = 40, 4
MINUTES = (1, 2, 3, 5, 7)
PERIODS_S = (9 * 3600, 12 * 3600, 15 * 3600, 18 * 3600)  # Where one period gives way to the next.
# Among the changes that save riders' time, a rider not left behind counts this much more.
MISS_WORTH_MIN = 300
# A day's gain, in those minutes and in riders, below which a change is not worth making.
LEAST_GAIN_MIN, FEWEST_RIDERS = 150, 0.25
OFTEN_MISSED = 0.08  # Trips that leave behind less than this share of their riders are left alone.
_SURE = 0.95  # How sure it must be that a change gains anything.
_FREQUENT_S = 10 * 60  # Moving some trips of a route as frequent as this would upset its headway.
_PERIODS = len(PERIODS_S) + 1
FLOW = ["day_type", "hub", "route", "origin"]


def feeders_of(bench: Bench, hub_id: str | None) -> pd.DataFrame:
    """List the legs that bring riders to a timed connection, each at the hub where it brings most.

    The columns are ``leg``, ``riders``, ``time_s`` and those of ``FLOW``.
    """
    schedule, network = bench.schedule, bench.schedule.network
    hubs = pd.Index(network.hubs.ids).get_indexer(pd.Index(bench.rules["hub_id"]))
    brought = pd.DataFrame(
        {"leg": schedule.feeder_leg, "hub": hubs, "riders": bench.plan.connections.riders}
    )
    brought = brought.groupby(["leg", "hub"], as_index=False).sum()
    found = brought.merge(schedule.arrivals, on=["leg", "hub"])
    found = found.sort_values("riders", ascending=False, kind="stable").drop_duplicates("leg")
    if hub_id is not None:
        found = found[found["hub"] == network.hubs.ids.index(hub_id)]
    found = found.sort_values("leg")
    leg = found["leg"].to_numpy()
    return found.assign(
        day_type=np.array(schedule.day_types)[schedule.legs.date[leg]],
        route=schedule.timetable.routes["name"].to_numpy()[schedule.route[leg]],
        origin=np.array(network.hubs.names, dtype=object)[schedule.origin[leg]],
    ).reset_index(drop=True)


class _Option(NamedTuple):
    worth_min: float
    change: Change


class Search:
    """What each *flow*, a route from one origin to one hub, would gain by starting earlier."""

    def __init__(self, bench: Bench, keep_s: int, hub_id: str | None = None) -> None:
        self._bench, self._keep_s, schedule = bench, keep_s, bench.schedule
        room_s = Retimed(schedule, [], keep_s).room_s(earlier=True) * ~schedule.pinned
        feeders = _movable(feeders_of(bench, hub_id), schedule.legs, room_s)
        flows = feeders.groupby(FLOW)
        self._flows = list(flows.size().index)
        period = np.searchsorted(PERIODS_S, feeders["time_s"], "right")
        cell = np.full(len(room_s), -1)
        cell[schedule.legs.leg[feeders["leg"]]] = flows.ngroup() * _PERIODS + period
        of_leg = np.append(cell[schedule.legs.leg], -1)
        self._of_feeder = of_leg[schedule.feeder_leg]
        self._of_checkpoint = _last_moved(bench, of_leg)
        today = bench.plan.connections.riders[:, None] * bench.seen, bench.as_it_is.missed
        self._today = np.array([self._by_cell(self._of_feeder, each) for each in today])
        # Each is (flow, period, place in MINUTES, day played).
        shape = len(self._flows), _PERIODS, len(MINUTES), bench.days_played
        self._spared, self._saved_min = np.zeros(shape), np.zeros(shape)
        for at, minutes in enumerate(MINUTES if self._flows else ()):
            moved_s = -np.minimum(room_s, 60 * minutes) * (cell >= 0)
            if not at or -moved_s.min() > 60 * MINUTES[at - 1]:  # Else no trip has more room.
                gains = self._gains(moved_s)
            self._spared[:, :, at], self._saved_min[:, :, at] = gains

    def _by_cell(self, cells: Ints, amounts: Floats) -> Floats:
        """Add up (row, day) as (flow, period, day). A *cell* is a flow and period, or -1."""
        sums = adding(cells + 1, groups=len(self._flows) * _PERIODS + 1) @ amounts
        return np.asarray(sums[1:].reshape(len(self._flows), _PERIODS, self._bench.days_played))

    def _gains(self, moved_s: Ints) -> tuple[Floats, Floats]:
        """Give the riders spared and the minutes saved by the legs of each flow and period."""
        bench, by_cell, of_feeder = self._bench, self._by_cell, self._of_feeder
        of_holder = self._of_checkpoint[bench.plan.connections.checkpoint]
        now, (fed, then) = bench.as_it_is, bench.losses_by_cause(bench.schedule.timing(moved_s))
        spared = by_cell(of_feeder, now.missed - fed.missed)
        spared += by_cell(of_holder, fed.missed - then.missed)
        saved_min = by_cell(of_feeder, now.waiting_min - fed.waiting_min)
        saved_min += by_cell(of_holder, fed.waiting_min - then.waiting_min)
        return spared, saved_min + by_cell(self._of_checkpoint, now.delay_min - then.delay_min)

    def proposals(self, days: Bools | slice = slice(None)) -> Retimed:
        """Choose the changes, on all the days played or on some: each type of day's best first."""
        day_types, chosen = np.array(self._bench.schedule.day_types), []
        for day_type in dict.fromkeys(day_types):
            size = self._bench.share_seen[day_types == day_type].sum(axis=0)[days]
            flows = [at for at, flow in enumerate(self._flows) if flow[0] == day_type]
            if (size > 0).sum() >= FEWEST_DAYS:
                options = [each for flow in flows for each in self._best(flow, days, size)]
                best = sorted(options, key=lambda each: -each.worth_min)[:MOST_A_DAY]
                chosen += [each.change for each in best if self._pays_alone(each.change, days)]
        return self._without_idle(chosen)

    def _without_idle(self, changes: list[Change]) -> Retimed:
        """Number and apply the changes that move a feeder: frequencies.txt may hold all back."""
        numbered = [replace(each, row=f"Change {n}") for n, each in enumerate(changes, 1)]
        retimed = Retimed(self._bench.schedule, numbered, self._keep_s)
        feeds = self._bench.schedule.feeder_leg
        moving = [each.change for each in retimed.applied if np.isin(each.legs, feeds).any()]
        return retimed if moving == numbered else self._without_idle(moving)

    def _pays_alone(self, change: Change, days: Bools | slice) -> bool:
        """A planner may take any of the changes, so none may lean on another."""
        bench, now = self._bench, self._bench.as_it_is
        if not bench.recorded:  # On simulated days, the time saved was sure by itself.
            return True
        then = bench.losses(Retimed(bench.schedule, [change], self._keep_s).timing, bench.today)
        saved_min = (bench.rider_minutes(now) - bench.rider_minutes(then))[:, days].sum()
        return bool(saved_min > 0 and (now.missed - then.missed)[:, days].sum() > 0)

    def _best(self, flow: int, days: Bools | slice, size: Floats) -> list[_Option]:
        """Split a flow's day into spans of periods, each with its minutes, for the most worth."""
        best: list[list[_Option]] = [[]]  # For the first so many periods.
        for end in range(1, _PERIODS + 1):
            ways = [best[-1]]
            for start in range(end):
                riders, missed = self._today[:, flow, start:end][..., days].sum(axis=(1, 2))
                if missed <= OFTEN_MISSED * riders:
                    continue
                spared = self._spared[flow, start:end].sum(axis=0)[:, days]
                saved_min = self._saved_min[flow, start:end].sum(axis=0)[:, days]
                earns = spared.sum(axis=1) >= FEWEST_RIDERS * size.sum()
                earns &= saved_min.sum(axis=1) > 0
                if not earns.any():
                    continue
                gains = saved_min + MISS_WORTH_MIN * spared
                # Where lateness is only simulated, the time saved must be sure by itself.
                earns &= at_least(gains if self._bench.recorded else saved_min, size, _SURE) > 0
                worth = earns * (gains.sum(axis=1) / size.sum() - LEAST_GAIN_MIN)
                if worth.max() > 0:
                    change = self._change(flow, start, end, MINUTES[int(worth.argmax())])
                    ways.append([*best[start], _Option(round(float(worth.max()), 6), change)])
            best.append(max(ways, key=lambda way: sum(each.worth_min for each in way)))
        return best[-1]

    def _change(self, flow: int, start: int, end: int, minutes: int) -> Change:
        day_type, hub, route, origin = self._flows[flow]
        bounds, hub_id = (None, *PERIODS_S, None), self._bench.schedule.network.hubs.ids[hub]
        selectors = (hub_id,), (day_type,), (route,), (origin,), bounds[start], bounds[end]
        return Change(Kind.ARRIVE_EARLIER, minutes, *selectors)


def at_least(gains: Floats, size: Floats, sure: float) -> Floats:
    """Give the least that a whole day surely gains, from (..., day) and each day's share of one.

    Days are the unit of chance: one bad afternoon makes many connections fail together.
    """
    mean, days = gains.sum(axis=-1) / size.sum(), (size > 0).sum()
    spread = np.square(gains - mean[..., None] * size).sum(axis=-1) * days / (days - 1)
    return np.asarray(mean - stdtrit(days - 1, sure) * np.sqrt(spread) / size.sum())


def _movable(feeders: pd.DataFrame, legs: Legs, room_s: Ints) -> pd.DataFrame:
    """Keep the feeders that have room, in the flows that a proposal may touch.

    A trip that runs on several types of day is changed with the first of them, or not at all.
    """
    own = legs.take(feeders["leg"].to_numpy())
    in_turn = feeders.assign(date=own.date).sort_values("time_s").groupby([*FLOW, "date"])
    first_day = feeders.groupby(own.leg)["day_type"].transform("first")
    flows = feeders.assign(
        headway_s=in_turn["time_s"].diff(), shared=feeders["day_type"] != first_day
    ).groupby(FLOW)
    frequent = flows["headway_s"].transform("median") <= _FREQUENT_S
    barred = frequent | flows["shared"].transform("any")
    return feeders[~barred & (room_s[own.leg] > 0)]


def _last_moved(bench: Bench, cell_of_leg: Ints) -> Ints:
    """Give each checkpoint the cell of the last leg that its bus was moved on, or -1."""
    cell = cell_of_leg[bench.schedule.leg_of]
    return cell[first_of_chain(np.where(cell < 0, bench.plan.checkpoints.previous, -1))]
