"""An analysis's connections, laid over the trips of whatever date it now is."""

import datetime as dt
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd

from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.blocks import stated_blocks
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import day_trips_around
from gtfshold.observed.clock import Clock
from gtfshold.observed.likeness import most_alike
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripMatcher
from gtfshold.wording import count, long_date

_MOST_RETIMED_S = 300  # A bus that has moved further than this is taken to be another.
_MARGIN_S = 3 * 3600  # A date's trips are followed from this long before it until this long after.
_DUE = attrgetter("visit.due_s")


class Visit(NamedTuple):
    """A day trip at one of its stops, where it is due to arrive or leave at a POSIX time."""

    trip: MatchedTrip
    stop_index: int
    due_s: int


class BoardFeeder(NamedTuple):
    """One connection to a departure.

    Attributes:
        key: Names the connection on this date.
        row: Its row in the rules.
        operator: Blank for the planner's own. Another operator's bus has no ``visit``, as the
            live data is not theirs, however alike the ids may be.
    """

    key: str
    row: int
    trip_id: str
    route: str
    operator: str
    due_s: int
    walk_s: int
    visit: Visit | None


class BoardDeparture(NamedTuple):
    """A bus that may hold at a hub. If ``retimed``, it or a feeder has moved since the analysis."""

    hub_id: str
    route: str
    destination: str
    last_trip: bool
    retimed: bool
    visit: Visit
    feeders: list[BoardFeeder]


@dataclass
class BoardDay:
    """One service date.

    Attributes:
        analysed: The analysed date that stands for it, if any does.
        notices: Whatever makes that a doubtful match, in sentences.
        departures: In time order.
        previous, following: The trips of the same vehicle on either side of each trip.
        spans_s: The POSIX times at which each trip starts and ends.
    """

    analysed: dt.date | None
    notices: list[str]
    departures: list[BoardDeparture] = field(default_factory=list)
    previous: dict[MatchedTrip, MatchedTrip] = field(default_factory=dict)
    following: dict[MatchedTrip, MatchedTrip] = field(default_factory=dict)
    spans_s: list[tuple[int, int]] = field(default_factory=list)

    def between(self, from_s: float, until_s: float) -> list[BoardDeparture]:
        """Give the departures that are due between two POSIX times."""
        every = self.departures
        return every[bisect_left(every, from_s, key=_DUE) : bisect_right(every, until_s, key=_DUE)]


class BoardDays:
    """Gives any date's departures, for some rows of the rules and all the analysed dates.

    ``on`` gives the one whose ordinal it is given.
    """

    def __init__(
        self, rules: pd.DataFrame, analysed: list[dt.date], matcher: TripMatcher, calendar: Calendar
    ) -> None:
        self._rules, self._analysed = rules, analysed
        self._matcher, self._calendar, timetable = matcher, calendar, matcher.timetable
        self._clock = Clock(timetable.timezone)
        repeats_s = timetable.frequencies["end_s"].to_numpy(dtype=int)
        self._overnight_s = int(max(timetable.arrival.max(), repeats_s.max(initial=DAY_S))) - DAY_S
        self.on = lru_cache(self._overnight_s // DAY_S + 3)(self._lay_out)

    def at(self, now_s: int) -> list[BoardDay]:
        """Give the service dates that may have buses out around a POSIX time, in order."""
        first = self._clock.local(now_s - self._overnight_s - _MARGIN_S).toordinal()
        last = self._clock.local(now_s + _MARGIN_S).toordinal()
        return list(map(self.on, range(first, last + 1)))

    def next_due_s(self, after_s: int, hub_id: str | None) -> int | None:
        """Give when the first bus after a POSIX time is due, at one hub or at any."""
        later = (bus for day in self.at(after_s) for bus in day.between(after_s + 1, math.inf))
        return next((bus.visit.due_s for bus in later if hub_id in (None, bus.hub_id)), None)

    def _lay_out(self, ordinal: int) -> BoardDay:
        date = dt.date.fromordinal(ordinal)
        calendar, today = self._calendar, long_date(str(date))
        runs = bool(calendar.services(date))
        if not runs and calendar.covers(date):
            return BoardDay(None, [f"The timetable has no service on {today}."])
        if (analysed := most_alike(date, self._analysed, calendar)) is None:
            notice = f"No day like {today} was analysed; analyse it with --date {date}."
            return BoardDay(None, [notice])
        day = BoardDay(analysed, [])
        if not runs:
            day.notices.append(
                f"The feed's calendar does not reach {today}, so the timetable may have changed; "
                "analyse the present feed."
            )
            if not calendar.services(analysed):
                return day
        rules = self._rules[self._rules["service_date"] == str(analysed)]
        trips = self._add_trips(day, ordinal, like=date if runs else analysed)
        day.departures = _departures(self._on_date(rules, date), _Visits(trips, rules), date)
        gone = len(rules) - sum(len(each.feeders) for each in day.departures)
        if (retimed := sum(each.retimed for each in day.departures)) or gone:
            day.notices.append(
                f"The timetable of {today} is not that of {analysed}, as it was analysed: {gone:,} "
                f"of {count(len(rules), 'connection')} gone, {count(retimed, 'departure')} "
                "retimed. New ones are not shown: use the card for them, and analyse with "
                f"--date {date}."
            )
        return day

    def _add_trips(self, day: BoardDay, ordinal: int, like: dt.date) -> list[MatchedTrip]:
        """Give a day the trips that the calendar has around another date, and return them."""
        around = day_trips_around(self._matcher.timetable, self._calendar, like, 0)
        dates, offsets_s = around.day + ordinal, around.offset_s - DAY_S * around.day
        columns = around.trip.tolist(), dates.tolist(), offsets_s.tolist()
        trips = list(map(self._matcher.day_trip, *columns))
        for one, then in enumerate(stated_blocks(self._matcher.timetable, around).following):
            if then >= 0:
                day.following[trips[one]], day.previous[trips[then]] = trips[then], trips[one]
        day.spans_s = [(trip.departure_s(0), trip.arrival_s(-1)) for trip in trips]
        return trips

    def _on_date(self, rules: pd.DataFrame, date: dt.date) -> pd.DataFrame:
        """Add to the rules when their two buses would be due on a date, as POSIX times."""
        own, feeders = (pd.to_datetime(rules[f"{side}service_date"]) for side in ("", "from_"))
        day_start_s = cache(lambda days: self._clock.day_start_s(date.toordinal() + days))
        return rules.assign(
            departure_s=values.times(values.as_text(rules["departure_time"])) + day_start_s(0),
            arrival_s=values.times(values.as_text(rules["arrival_time"]))
            + (feeders - own).dt.days.map(day_start_s),
        )


class _Visits:
    """Some day trips' arrivals and departures at the stops of some rules."""

    def __init__(self, trips: list[MatchedTrip], rules: pd.DataFrame) -> None:
        self._visits: dict[tuple[str, str, str], list[Visit]] = defaultdict(list)
        self.find = cache(self._find)
        at_hubs = {*rules["from_stop_id"].unique(), *rules["to_stop_id"].unique()}
        for trip in trips:
            for index, code in enumerate(trip.stops.codes):
                if (stop_id := trip.matcher.stop_ids[code]) in at_hubs:
                    if index > 0:
                        arrival = Visit(trip, index, trip.arrival_s(index))
                        self._visits["arrives", trip.route_id, stop_id].append(arrival)
                    if index < trip.stops.last:
                        departure = Visit(trip, index, trip.departure_s(index))
                        self._visits["leaves", trip.route_id, stop_id].append(departure)

    def _find(
        self, event: str, route_id: str, stop_id: str, trip_id: str, due_s: int
    ) -> Visit | None:
        """Find the nearest in time of a route's buses at a stop; the same trip, if it can be.

        Trip ids alone will not do, as they change from day to day and from feed to feed.
        """
        visits = self._visits[event, route_id, stop_id]
        near = (each for each in visits if abs(each.due_s - due_s) <= _MOST_RETIMED_S)
        return min(near, key=lambda v: (abs(v.due_s - due_s), v.trip.id != trip_id), default=None)


def _departures(rules: pd.DataFrame, visits: _Visits, date: dt.date) -> list[BoardDeparture]:
    """Where two analysed buses come to one, it takes the rules of the one that moved least."""
    rules_of: dict[Visit, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    rule: Any
    for rule in rules.itertuples():
        names = rule.to_route_id, rule.to_stop_id, rule.to_trip_id
        if bus := visits.find("leaves", *names, rule.departure_s):
            rules_of[bus][bus.due_s - rule.departure_s].append(rule)
    every = (_departure(bus, by[min(by, key=abs)], visits, date) for bus, by in rules_of.items())
    return sorted((each for each in every if each.feeders), key=_DUE)


def _departure(bus: Visit, rules: list[Any], visits: _Visits, date: dt.date) -> BoardDeparture:
    feeders: dict[Visit | str, BoardFeeder] = {}
    lead = rules[0]
    retimed = moved = bus.due_s != lead.departure_s
    for rule in rules:
        key, visit = f"{date}_{rule.rule_id}", None
        trip_id, due_s = rule.from_trip_id, rule.arrival_s
        if not rule.from_feed:
            visit = visits.find("arrives", rule.from_route_id, rule.from_stop_id, trip_id, due_s)
            if visit is None or ((moved or visit.due_s != due_s) and visit.due_s > bus.due_s):
                continue
            retimed, trip_id, due_s = retimed or visit.due_s != due_s, visit.trip.id, visit.due_s
        names = trip_id, rule.from_route_name, rule.from_feed
        feeders.setdefault(
            visit or key, BoardFeeder(key, rule.Index, *names, due_s, rule.walk_s, visit)
        )
    in_order = sorted(feeders.values(), key=attrgetter("due_s", "row"))
    names = lead.hub_id, lead.to_route_name, lead.to_destination
    return BoardDeparture(*names, bool(lead.last_trip), retimed, bus, in_order)
