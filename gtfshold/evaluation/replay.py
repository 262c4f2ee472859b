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
from gtfshold.network.layovers import Layovers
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
        connection, day: Each one's rule, and the observed date as an ordinal.
        event: The feeder's record at the hub.
        meeting: The times as they turned out.
        unrecorded: How many connections ran on these days but lack a record.
    """

    connection: Ints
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
        layovers: Layovers,
        shifts: StopShifts,
        events: Events,
    ) -> None:
        self.plan, self.rules, self.timetable, self.shifts = plan, rules, timetable, shifts
        self.leg_starts = layovers.leg_starts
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
        day_trip, self.row = (self.events[c].to_numpy() for c in ("day_trip", "row"))
        self.keys = pack(day_trip, self.row, 2**31)
        self.day_trips = self.events.drop_duplicates("day_trip").set_index(
            ["day", "trip", "offset_s"]
        )["day_trip"]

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
        connections, days, unlike = [], [], []
        for label, day_trips in self.day_trips.groupby(level="day"):
            trips, ran = day_trips.index.get_level_values("trip").to_numpy(), int(str(label))
            best = max(running, key=lambda date: (running[date][trips].sum(), date == ran))
            if running[best][trips].mean() < 0.9:
                unlike.append(str(dt.date.fromordinal(ran)))
            connections.append(np.flatnonzero(dates == best))
            days.append(np.full(len(connections[-1]), ran))
        connection, day = np.concatenate(connections), np.concatenate(days)
        event, late = self._lateness("from", connection, day + (from_dates - dates)[connection])
        own = self._lateness("to", connection, day)[1]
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
        connection, day, event, late, own = (
            connection[seen],
            day[seen],
            event[seen],
            late[seen],
            own[seen],
        )
        plan, opens = self.plan, opens_group(day, self.plan.departure[connection])
        meeting = Meeting(
            *(np.flatnonzero(opens), np.cumsum(opens) - 1),
            *(np.maximum(own[opens], 0), plan.connections.onboard[connection[opens]]),
            late + plan.due[connection],
            *(plan.connections.riders[connection], plan.connections.tau_min[connection]),
        )
        warnings = [
            f"{count(len(unlike), 'observed day')} ran trips that no analysed date has, which are "
            f"left out; to take them in, {advice}."
        ] * bool(unlike)
        return Played(connection, day, event, meeting, int((~seen).sum()), warnings)

    def _lateness(self, side: str, connection: Ints, day: Ints) -> tuple[Ints, Floats]:
        """Give the record of each bus at the hub, and its minutes late on arriving or leaving."""
        trip, row, offset = (each[connection] for each in self.sides[side])
        day_trip = (
            self.day_trips.reindex(pd.MultiIndex.from_arrays([day, trip, offset]))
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
        event = np.full(len(connection), -1)
        for step in (0, -1, 1, -2, 2):
            beside = np.clip(row + step, 0, len(timetable.stop) - 1)
            near = np.abs(timetable.departure[beside] - timetable.departure[row]) <= NEARBY_S
            near &= (
                np.diff(
                    [np.searchsorted(self.leg_starts, r + leaving) for r in (row, beside)], axis=0
                )[0]
                == 0
            )
            found = find(self.keys, pack(day_trip, beside, 2**31))
            event = np.where((event < 0) & near & ~np.isnan(late[found]), found, event)
        return event, late[event]

    def sightings(self, connection: Ints, event: Ints) -> Sightings:
        """List where and when each feeder was recorded on its last leg."""
        timetable, plan = self.timetable, self.plan
        trip, row, _ = (each[connection] for each in self.sides["from"])
        day_trip = self.keys[event] // 2**31
        start = np.maximum(
            self.leg_starts[np.searchsorted(self.leg_starts, row) - 1], row - _MOST_SIGHTINGS
        )
        feeder, at = between(
            self.keys, pack(day_trip, start, 2**31), pack(day_trip, row - 1, 2**31)
        )
        left, arrived = (
            self.events[f"{e}_late"].to_numpy(dtype=float)[at] / 60
            for e in ("departure", "arrival")
        )
        late = np.where(np.isnan(left) & (find(self.leg_starts, self.row[at]) < 0), arrived, left)
        feeder, passed, late = (each[~np.isnan(late)] for each in (feeder, self.row[at], late))
        minutes = (timetable.arrival[row[feeder]] - timetable.departure[passed]) / 60
        shift = self.shifts(plan.feeder_fit[connection[feeder]], trip[feeder], passed, True)
        due = -self.rules["gap_s"].to_numpy()[connection[feeder]] / 60
        column = np.arange(len(feeder)) - np.searchsorted(feeder, feeder)
        tables = np.zeros((4, len(connection), column.max(initial=0) + 1))
        tables[0] = np.inf
        tables[:, feeder, column] = due - minutes + late, late - shift, shift, minutes
        return Sightings(*tables)

    def scores(
        self, played: Played, policies: Mapping[str, Floats | None], cap: Floats
    ) -> dict[str, Floats]:
        """Give each policy's measures by departure, and those of hindsight up to ``cap``."""
        meeting, connection = played.meeting, played.connection
        leaves = {
            name: self._tracked(played) if limits is None else meeting.leaves(limits[connection])
            for name, limits in policies.items()
        }
        leaves["hindsight"] = meeting.hindsight(cap[connection])
        return {name: meeting.score(times) for name, times in leaves.items()}

    def _tracked(self, played: Played) -> Floats:
        meeting, parts = played.meeting, []
        for buses in np.array_split(
            np.arange(len(meeting.ready)), 1 + len(played.connection) // _FEEDERS_AT_ONCE
        ):
            of, some = matches(meeting.of, buses)
            seen = self.sightings(played.connection[some], played.event[some])
            parts.append(
                tracked_leaves(
                    self.plan,
                    played.connection[some],
                    of,
                    meeting.ready[buses],
                    meeting.door[some],
                    seen,
                )
            )
        return np.concatenate(parts)

    def calibration(self, played: Played) -> list[dict[str, Any]]:
        """Say how often each arrival at a hub fell inside the ranges that the rules assumed."""
        plan, once = self.plan, np.unique(played.event, return_index=True)[1]
        connection, door = played.connection[once], played.meeting.door[once]
        usual, seen = (
            plan.as_chosen[0].arrival[connection],
            self.sightings(connection, played.event[once]),
        )
        entries = [coverage(BEFORE, usual.cdf(door))]
        for ahead in AHEAD_MIN:
            column = np.argmin(np.abs(seen.minutes - ahead), axis=1)
            some: Bools = (
                np.abs(seen.minutes[np.arange(len(connection)), column] / ahead - 1) <= 0.3
            )
            at, own = (np.flatnonzero(some), column[some]), connection[some]
            stretch = (
                seen.state[at],
                seen.minutes[at],
                plan.connections.usual_shift_min[own] - seen.shift[at],
            )
            profile = plan.profile(plan.connections.feeder_checkpoint[own])
            forecast, _ = sighted(
                profile, usual.shape[some], *stretch, seen.time[at] + plan.connections.walk_min[own]
            )
            entries += (
                [coverage(f"{ahead} minutes out", forecast.cdf(door[some]))] if some.any() else []
            )
        return entries
