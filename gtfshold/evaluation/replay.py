"""Observed days under each policy. Each bank is scored alone: the records cannot show knock-on."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, between, distinct, find, matches, opens_group, pack
from gtfshold.errors import GtfsholdError
from gtfshold.evaluation.tracking import Sightings, tracked_leaves
from gtfshold.inputs.feed.stop_rows import rule_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.lateness.calibration import AHEAD_MIN, BEFORE, coverage
from gtfshold.lateness.events import Events
from gtfshold.model.live import sighted
from gtfshold.model.scoring import Meeting
from gtfshold.network.calendar import Calendar
from gtfshold.network.layovers import Rests
from gtfshold.rules.plan import Plan
from gtfshold.rules.profiles import StopShifts
from gtfshold.wording import count, listed

NEARBY_S = 120  # Where a hub's stop was not recorded, one this near on the trip stands in.
_MOST_SIGHTINGS = 40
_FEEDERS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Played:
    """The connections whose two buses were both recorded, in order of departure.

    Attributes:
        link, day: Each one's rule, and the observed date as an ordinal.
        event: The feeder's record at the hub.
        meeting: The times as they turned out.
        unrecorded: How many connections ran on these days but lack a record.
    """

    link: Ints
    day: Ints
    event: Ints
    meeting: Meeting
    unrecorded: int
    warnings: list[str]


class Replay:
    """An analysis's rules laid over observed events."""

    def __init__(
        self,
        plan: Plan,
        rules: pd.DataFrame,
        timetable: Timetable,
        rests: Rests,
        shifts: StopShifts,
        events: Events,
    ) -> None:
        self.plan, self.rules, self.timetable, self.shifts = plan, rules, timetable, shifts
        self.leg_starts = rests.leg_starts
        self.events = events.table[events["row"] >= 0]
        if self.events.empty:
            raise GtfsholdError(
                "None of the observed trips is in the analysed feed, so no connection can be "
                "replayed; analyse the feed that was in use on those days."
            )
        self.sides = {
            side: self._side(side, event)
            for side, event in (("from", "arrival"), ("to", "departure"))
        }
        run, self.row = (self.events[c].to_numpy() for c in ("run", "row"))
        self.keys = pack(run, self.row, 2**31)
        self.runs = self.events.drop_duplicates("run").set_index(["day", "trip", "offset_s"])["run"]

    def _side(self, side: str, event: str) -> tuple[Ints, Ints, Ints]:
        """Give each rule's trip, stop time row, and offset as a repeat in frequencies.txt."""
        trip, row = rule_rows(self.timetable, self.rules, side)
        codes, texts = pd.factorize(self.rules[f"{event}_time"])
        return (
            trip,
            row,
            values.times(values.as_text(texts))[codes] - getattr(self.timetable, event)[row],
        )

    def played(self, calendar: Calendar) -> Played:
        """Give each observed day the rules of the analysed date that is most like it."""
        dates, from_dates = (
            pd.to_datetime(self.rules[c]).to_numpy().astype("datetime64[D]").astype(int)
            + values.EPOCH
            for c in ("service_date", "from_service_date")
        )
        running = {
            date: calendar.running(dt.date.fromordinal(date)) for date in distinct(dates).tolist()
        }
        links, days, unlike = [], [], []
        for label, runs in self.runs.groupby(level="day"):
            trips, ran = runs.index.get_level_values("trip").to_numpy(), int(str(label))
            best = max(running, key=lambda date: (running[date][trips].sum(), date == ran))
            if running[best][trips].mean() < 0.9:
                unlike.append(str(dt.date.fromordinal(ran)))
            links.append(np.flatnonzero(dates == best))
            days.append(np.full(len(links[-1]), ran))
        link, day = np.concatenate(links), np.concatenate(days)
        event, late = self._lateness("from", link, day + (from_dates - dates)[link])
        own = self._lateness("to", link, day)[1]
        seen = ~np.isnan(late + own)
        advice = f"analyse {listed(unlike, most=5)} with --date, or use --all-dates"
        if not seen.any():
            raise GtfsholdError(
                "No connection has both of its buses in the observed times; "
                + (
                    f"those days ran other trips, so {advice}."
                    if unlike
                    else "they must include the hubs' stops."
                )
            )
        link, day, event, late, own = link[seen], day[seen], event[seen], late[seen], own[seen]
        plan, opens = self.plan, opens_group(day, self.plan.departure[link])
        meeting = Meeting(
            *(np.flatnonzero(opens), np.cumsum(opens) - 1),
            *(np.maximum(own[opens], 0), plan.link("onboard")[link[opens]]),
            late + plan.due[link],
            *(plan.link("riders")[link], plan.link("tau")[link]),
        )
        warnings = [
            f"{count(len(unlike), 'observed day')} ran trips that no analysed date has, which are "
            f"left out; to take them in, {advice}."
        ] * bool(unlike)
        return Played(link, day, event, meeting, int((~seen).sum()), warnings)

    def _lateness(self, side: str, link: Ints, day: Ints) -> tuple[Ints, Floats]:
        """Give the record of each bus at the hub, and its minutes late on arriving or leaving."""
        trip, row, offset = (each[link] for each in self.sides[side])
        run = (
            self.runs.reindex(pd.MultiIndex.from_arrays([day, trip, offset]))
            .fillna(-1)
            .to_numpy(dtype=int)
        )
        timetable, leaving = self.timetable, side == "to"
        own, other = (
            self.events[f"{e}_late"].to_numpy(dtype=float) / 60
            for e in ("arrival", "departure")[:: -1 if leaving else 1]
        )
        # Where a bus lays over, the one time says nothing of the other.
        passes = (find(self.leg_starts, self.row) < 0) & (
            timetable.departure[self.row] - timetable.arrival[self.row] < 60
        )
        late = np.append(np.where(np.isnan(own) & passes, other, own), np.nan)
        event = np.full(len(link), -1)
        for step in (0, -1, 1, -2, 2):
            beside = np.clip(row + step, 0, len(timetable.stop) - 1)
            near = np.abs(timetable.departure[beside] - timetable.departure[row]) <= NEARBY_S
            near &= (
                np.diff(
                    [np.searchsorted(self.leg_starts, r + leaving) for r in (row, beside)], axis=0
                )[0]
                == 0
            )
            found = find(self.keys, pack(run, beside, 2**31))
            event = np.where((event < 0) & near & ~np.isnan(late[found]), found, event)
        return event, late[event]

    def sightings(self, link: Ints, event: Ints) -> Sightings:
        """List where and when each feeder was recorded on its last leg."""
        timetable, plan = self.timetable, self.plan
        trip, row, _ = (each[link] for each in self.sides["from"])
        run = self.keys[event] // 2**31
        start = np.maximum(
            self.leg_starts[np.searchsorted(self.leg_starts, row) - 1], row - _MOST_SIGHTINGS
        )
        feeder, at = between(self.keys, pack(run, start, 2**31), pack(run, row - 1, 2**31))
        left, arrived = (
            self.events[f"{e}_late"].to_numpy(dtype=float)[at] / 60
            for e in ("departure", "arrival")
        )
        late = np.where(np.isnan(left) & (find(self.leg_starts, self.row[at]) < 0), arrived, left)
        feeder, passed, late = (each[~np.isnan(late)] for each in (feeder, self.row[at], late))
        minutes = (timetable.arrival[row[feeder]] - timetable.departure[passed]) / 60
        shift = self.shifts(plan.feeder_fit[link[feeder]], trip[feeder], passed, True)
        due = -self.rules["gap_s"].to_numpy()[link[feeder]] / 60
        column = np.arange(len(feeder)) - np.searchsorted(feeder, feeder)
        tables = np.zeros((4, len(link), column.max(initial=0) + 1))
        tables[0] = np.inf
        tables[:, feeder, column] = due - minutes + late, late - shift, shift, minutes
        return Sightings(*tables)

    def scores(
        self, played: Played, policies: Mapping[str, Floats | None], cap: Floats
    ) -> dict[str, Floats]:
        """Give each policy's measures by departure, and those of hindsight up to ``cap``."""
        meeting, link = played.meeting, played.link
        leaves = {
            name: self._tracked(played) if limits is None else meeting.leaves(limits[link])
            for name, limits in policies.items()
        }
        leaves["hindsight"] = meeting.hindsight(cap[link])
        return {name: meeting.score(times) for name, times in leaves.items()}

    def _tracked(self, played: Played) -> Floats:
        meeting, parts = played.meeting, []
        for buses in np.array_split(
            np.arange(len(meeting.ready)), 1 + len(played.link) // _FEEDERS_AT_ONCE
        ):
            of, some = matches(meeting.of, buses)
            seen = self.sightings(played.link[some], played.event[some])
            parts.append(
                tracked_leaves(
                    self.plan, played.link[some], of, meeting.ready[buses], meeting.door[some], seen
                )
            )
        return np.concatenate(parts)

    def calibration(self, played: Played) -> list[dict[str, Any]]:
        """Say how often each arrival at a hub fell inside the ranges that the rules assumed."""
        plan, once = self.plan, np.unique(played.event, return_index=True)[1]
        link, door = played.link[once], played.meeting.door[once]
        usual, seen = plan.as_chosen[0].arrival[link], self.sightings(link, played.event[once])
        entries = [coverage(BEFORE, usual.cdf(door))]
        for ahead in AHEAD_MIN:
            column = np.argmin(np.abs(seen.minutes - ahead), axis=1)
            some: Bools = np.abs(seen.minutes[np.arange(len(link)), column] / ahead - 1) <= 0.3
            at, own = (np.flatnonzero(some), column[some]), link[some]
            stretch = seen.state[at], seen.minutes[at], plan.link("shift")[own] - seen.shift[at]
            law = plan.law(plan.link("feeder")[own])
            forecast, _ = sighted(
                law, usual.shape[some], *stretch, seen.time[at] + plan.link("walk")[own]
            )
            entries += (
                [coverage(f"{ahead} minutes out", forecast.cdf(door[some]))] if some.any() else []
            )
        return entries
