"""Applying changes, one after another: which trips move, how far, and on which bus."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, distinct, first_of_each
from gtfshold.cards.lines import within_hours
from gtfshold.days.timing import Timing
from gtfshold.errors import GtfsholdError
from gtfshold.network.statistics import LONGEST_LAYOVER_S
from gtfshold.retiming.changes import Change, Kind
from gtfshold.retiming.schedule import Schedule, Turns
from gtfshold.wording import count, listed, routes_named

_MOST_NAMED = 6
_NO_LIMIT_S = 10**6
_FAR_MIN = 10  # After a shift of this much, riders may well change to other trips.
_MUST = {Kind.ARRIVE_EARLIER: "arrive at a timed hub", Kind.LEAVE_LATER: "leave a timed hub"}
_Stayed = dict[str, Ints]


@dataclass(frozen=True)
class Applied:
    """What one change did.

    Attributes:
        legs, moved_s: The legs that it changed, and how far it moved each.
        stayed: For each reason, in words, the legs that it matched and could not move.
        trips: How many trips those are, on the date that has most.
    """

    change: Change
    legs: Ints
    moved_s: Ints
    stayed: _Stayed
    trips: int
    sentence: str


class Retimed:
    """A schedule under some changes. Of two rows that move a trip the same way, the later wins.

    Attributes:
        moved_s: For each of the timetable's legs, since a trip has one time on all its days.
        bus_of: For each of the schedule's legs, the one whose incoming bus it takes, or -1.
        punctual: The legs that are supposed to run on time.
        applied: What each change did, in their order.
    """

    def __init__(self, schedule: Schedule, changes: list[Change], keep_s: int) -> None:
        self.schedule, self.legs, self.keep_s = schedule, schedule.legs, keep_s
        self._by_kind = {
            kind: np.zeros(len(schedule.pinned), dtype=int) for kind in Kind if kind.takes_minutes
        }
        self.bus_of = np.arange(len(self.legs))
        self.punctual = np.zeros(len(self.legs), dtype=bool)
        # Added buses and shifts come first, so that the other rows use the layovers they leave.
        first = Kind.ADD_BUS, Kind.SHIFT
        order = sorted(enumerate(changes), key=lambda each: each[1].kind not in first)
        done = {number: self._described(change, *self._apply(change)) for number, change in order}
        self.applied = [done[number] for number in range(len(changes))]

    @property
    def moved_s(self) -> Ints:
        return np.asarray(sum(self._by_kind.values()))

    @property
    def before(self) -> Ints:
        """The leg that each leg's bus now drives before it, or -1."""
        return np.where(self.bus_of < 0, -1, self.legs.before[self.bus_of])

    @property
    def layover_s(self) -> Ints:
        """How long each leg's bus now stands before it. Below 0, it is not yet in."""
        legs, moved_s = self.legs, self.moved_s[self.legs.leg]
        later_s = legs.start_s - legs.start_s[self.bus_of] + moved_s - moved_s[self.before]
        return np.asarray(legs.layover_s[self.bus_of] + later_s)

    @property
    def reblocked(self) -> Bools:
        """Mark the legs that have another bus than before."""
        return np.asarray(self.bus_of != np.arange(len(self.legs)))

    @property
    def stated_turns(self) -> tuple[Turns, Ints]:
        """The feed's turns that no added bus has undone, and the gap that each now has."""
        turns, moved_s = self.schedule.turns, self.moved_s
        turns = turns.take(~np.isin(turns.after, self.legs.leg[self.reblocked]))
        return turns, turns.gap_s + moved_s[turns.after] - moved_s[turns.before]

    @cached_property
    def timing(self) -> Timing:
        """The same, for playing days."""
        return self.schedule.timing(self.moved_s, self.bus_of, self.punctual)

    def room_s(self, earlier: bool) -> Ints:
        """Give how far each of the timetable's legs may move into the layover before, or after.

        That is the least on any day, in whole minutes. A bus that comes from the garage, or goes
        to it, has no layover to give.
        """
        legs, before = self.legs, self.before
        apart_s = legs.start_s - legs.end_s[before]
        turns = np.flatnonzero((before >= 0) & (apart_s <= LONGEST_LAYOVER_S))
        spare_s = np.zeros(len(legs), dtype=int)
        spare_s[turns if earlier else before[turns]] = self.layover_s[turns] - self.keep_s
        room_s = np.full(len(self.schedule.pinned), _NO_LIMIT_S)
        np.minimum.at(room_s, legs.leg[legs.day == 0], spare_s[legs.day == 0])
        stated, gap_s = self.stated_turns
        moves = stated.after if earlier else stated.before
        np.minimum.at(room_s, moves, gap_s - self.keep_s * stated.one_bus)
        return np.asarray(np.maximum(room_s, 0) // 60 * 60)

    def buses_added_for(self, one: Applied) -> list[Change]:
        """Give the rows that add a bus to trips that another row moves."""
        return [
            each.change
            for each in self.applied
            if each.change.kind == Kind.ADD_BUS
            and one.change.kind.takes_minutes
            and np.isin(one.legs, each.legs).any()
        ]

    def _described(self, change: Change, legs: Ints, moved_s: Ints, stayed: _Stayed) -> Applied:
        some = self.legs.take(legs)
        once = first_of_each(some.date, some.trip, some.offset_s)
        trips = int(np.bincount(some.date[once]).max(initial=0))
        said = change
        if change.kind == Kind.ADD_BUS and trips:  # Name the terminus that was chosen.
            terminus = self.schedule.network.hubs.names[self.schedule.origin[legs[0]]]
            said = replace(change, origins=(terminus,))
        sentence = said.sentence(self.schedule.hub_names, trips, np.abs(moved_s) // 60)
        return Applied(change, legs, moved_s, stayed, trips, sentence)

    def _apply(self, change: Change) -> tuple[Ints, Ints, _Stayed]:
        chosen = self._chosen(change)
        if change.kind == Kind.RUN_ON_TIME:
            self.punctual[chosen] = True
        if change.kind == Kind.ADD_BUS:
            chosen = self._add_bus(chosen)
        if change.kind not in self._by_kind:
            return chosen, np.zeros_like(chosen), {}
        leg, own = self.legs.leg[chosen], self._by_kind[change.kind]
        own[leg] = 0
        repeated = self._has_other_repeats(chosen)
        stays = {"repeated by frequencies.txt outside these hours too": repeated}
        step_s = np.full(len(chosen), 60 * change.minutes)
        if change.kind != Kind.SHIFT:
            earlier = change.kind == Kind.ARRIVE_EARLIER
            step_s = np.minimum(step_s, self.room_s(earlier)[leg]) * (-1 if earlier else 1)
            if earlier:
                stays["with a timed departure"] = self.schedule.pinned[leg]
            kept = count(self.keep_s / 60, "minute")
            stays[f"with no layover to give beyond the {kept} kept"] = step_s == 0
        soonest_s = self.legs.start_s[chosen] + self.moved_s[leg]
        stays["that would start before 00:00"] = soonest_s + step_s < 0
        stayed, moves = {}, np.ones(len(chosen), dtype=bool)
        for reason, so in stays.items():
            stayed[reason], moves = chosen[so & moves], moves & ~so
        own[leg[moves]] = step_s[moves]
        return chosen[moves], step_s[moves], stayed

    def _has_other_repeats(self, chosen: Ints) -> Bools:
        legs = self.legs
        others = np.isin(legs.date, legs.date[chosen]) & (legs.day == 0)
        others[chosen] = False
        repeats = np.isin(legs.trip[chosen], self.schedule.timetable.frequencies["trip"])
        return np.asarray(repeats & np.isin(legs.leg[chosen], legs.leg[others]))

    def _add_bus(self, chosen: Ints) -> Ints:
        """At one terminus, a new bus takes the first trip, and each bus the one after its own.

        That terminus is where most of the trips start, counting most those that feed a hub.
        """
        schedule, legs = self.schedule, self.legs
        repeats = np.isin(legs.trip[chosen], schedule.timetable.frequencies["trip"])
        chosen = chosen[legs.starts_trip[chosen] & ~repeats]
        if not len(chosen):
            return chosen
        starts = pd.Series(np.where(np.isin(chosen, schedule.feeder_leg), 3, 1))
        terminus = starts.groupby(schedule.origin[chosen]).sum().idxmax()
        chosen = chosen[schedule.origin[chosen] == terminus]
        # A trip has one block on all its days.
        chosen = np.flatnonzero(np.isin(legs.leg, legs.leg[chosen]) & (legs.day == 0))
        for date in distinct(legs.date[chosen]):
            trips = chosen[legs.date[chosen] == date]
            trips = trips[np.argsort(legs.start_s[trips], kind="stable")]
            self.bus_of[trips] = np.append(-1, self.bus_of[trips[:-1]])
        return chosen

    def _chosen(self, change: Change) -> Ints:
        """Find a change's legs. A shift takes whole trips."""
        schedule = self.schedule
        calls = schedule.calls(change.kind)
        leg, time_s = calls["leg"].to_numpy(), calls["time_s"].to_numpy()
        hubs, routes = schedule.network.hubs, schedule.timetable.routes["name"]
        matches = np.ones(len(leg), dtype=bool)
        for wanted, names, codes in (
            (change.routes, routes, schedule.route[leg]),
            (change.origins, hubs.names, schedule.origin[leg]),
            (change.hubs, [*hubs.ids, ""], calls["hub"].to_numpy()),
            (change.day_types, schedule.day_types, self.legs.date[leg]),
        ):
            if wanted:
                matches &= pd.Index(names).isin(wanted)[codes]
        matches &= within_hours(time_s, change.from_s, change.until_s)
        if not matches.any():
            raise GtfsholdError(self._no_match(change))
        chosen = distinct(leg[matches])
        if change.kind != Kind.SHIFT:
            return chosen
        day_trip = np.cumsum(self.legs.starts_trip)
        return np.flatnonzero(np.isin(day_trip, day_trip[chosen]))

    def _no_match(self, change: Change) -> str:
        schedule = self.schedule
        names = schedule.timetable.routes["name"].isin(change.routes).to_numpy()
        leg = schedule.calls(change.kind)["leg"].to_numpy()
        origins = pd.unique(schedule.origin[leg[names[schedule.route[leg]]]])
        places = listed((schedule.network.hubs.names[at] for at in origins), most=_MOST_NAMED)
        does = _MUST.get(change.kind, "run on those dates")
        hint = f"It must name trips that {does}."
        if places:
            hint = (
                f"The route's trips that {does} start at {places}; check origin, hub, day_type "
                "and the times."
            )
        trips = change.trips(schedule.hub_names)
        return f"{change.row}: no trip matches it on the analysed dates ({trips}). {hint}"

    def notes(self, stayed: bool) -> list[str]:
        """Say what each row does that it does not say, and perhaps name trips that ``stayed``."""
        schedule, legs = self.schedule, self.legs
        notes = [
            f"{each.change.row}: {note}"
            for at, each in enumerate(self.applied)
            for note in self._notes_on(each, self.applied[at + 1 :], stayed)
        ]
        routes = distinct(schedule.route[self.moved_s[legs.leg] != 0])
        of_routes = np.flatnonzero(schedule.timetable.trips["route"].isin(routes))
        if left := len(np.setdiff1d(of_routes, legs.trip[legs.day == 0])):
            notes.append(
                f"These routes have {count(left, 'trip')} on dates that were not analysed, or "
                "listed twice in the feed, which stay as they are; for the other dates, analyse "
                "with --date or --all-dates."
            )
        return notes

    def _notes_on(self, one: Applied, later: list[Applied], stayed: bool) -> Iterator[str]:
        schedule, legs, change = self.schedule, self.legs, one.change
        for reason, some in one.stayed.items() if stayed else ():
            if ids := schedule.trip_ids(some):
                named = listed(ids, most=_MOST_NAMED)
                yield f"not moved: {count(len(ids), 'trip')} {reason} ({named})."
        routes = schedule.timetable.routes["name"].take(schedule.route[one.legs]).unique()
        if change.kind == Kind.ADD_BUS and not len(routes):
            yield (
                "no bus was added, as these trips do not start there, or are repeated by "
                "frequencies.txt."
            )
        if change.kind == Kind.ADD_BUS and len(routes) > 1:
            yield f"{routes_named(routes, capital=False)} would now share their buses."
        if change.kind == Kind.SHIFT and abs(change.minutes) >= _FAR_MIN:
            yield (
                "riders are taken to aim for the same trips as now, so this may count too many "
                "left behind; compare the draft with today's timetable to see its new connections."
            )
        for other in later if change.kind.takes_minutes else ():
            if other.change.kind == change.kind and np.isin(one.legs, other.legs).any():
                yield f"where it names the same trips as {other.change.row}, that later row wins."
        same = np.isin(legs.leg, legs.leg[one.legs]) & (legs.day == 0)
        days = {schedule.day_types[date] for date in distinct(legs.date[same])}
        others = sorted(days - set(change.day_types or days))
        if others and change.kind != Kind.RUN_ON_TIME:
            yield (
                f"some of these trips also run on {listed(f'{day}s' for day in others)}, and "
                "change on those days too."
            )
