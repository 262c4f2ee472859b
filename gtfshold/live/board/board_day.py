"""An analysis's connections, laid over the trips of whatever date it now is."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gtfshold.arrays import ranges
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.blocks import stated_blocks
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import day_trips_around
from gtfshold.observed.clock import Clock
from gtfshold.observed.likeness import most_alike
from gtfshold.observed.realtime.descriptors import MatchedTrip
from gtfshold.wording import count, long_date

_MOST_RETIMED_S = 300  # A bus that has moved further than this is taken to be another.
_MARGIN_S = 3 * 3600  # A date's trips are followed from this long before it until this long after.


class Visit(NamedTuple):
    """A day trip at one of its stops, where it is due to arrive or leave at a POSIX time."""

    trip: MatchedTrip
    stop_index: int
    due_s: int


class Wanted(NamedTuple):
    """One side of a rule, as it was analysed.

    Attributes:
        day: Its service date, in days after the rule's.
        time_s: When it is due, on that date's clock.
        leaves: That time is its departure, and not its arrival.
    """

    trip_id: str
    route_id: str
    stop_id: str
    day: int
    time_s: int
    leaves: bool


class Found(NamedTuple):
    """The bus that runs in its place, and how much later than analysed that is due."""

    visit: Visit
    trip_id: str
    moved_s: int


class _Stopping(NamedTuple):
    trip: MatchedTrip
    stop_index: int
    arrival_s: int | None  # On its own date's clock; None at the trip's first stop.
    departure_s: int | None


class DateTrips:
    """The trips around a date, at some stops. They are those that the calendar has on ``like``.

    Attributes:
        following: The trip that each one's vehicle makes next, where the feed says.
    """

    def __init__(
        self,
        timetable: Timetable,
        calendar: Calendar,
        date: dt.date,
        like: dt.date,
        stop_ids: Collection[str],
    ) -> None:
        self._timetable, self._date = timetable, date.toordinal()
        self._trip_ids: list[str] = timetable.trips["trip_id"].tolist()
        day_trips = day_trips_around(timetable, calendar, like, 0)
        day_start_s = cache(Clock(timetable.timezone).day_start_s)
        columns = day_trips.trip, day_trips.day, day_trips.offset_s - DAY_S * day_trips.day
        trips = [
            MatchedTrip(trip, self._date + day, offset_s, day_start_s(self._date + day) + offset_s)
            for trip, day, offset_s in zip(*(column.tolist() for column in columns), strict=True)
        ]
        following = stated_blocks(timetable, day_trips).following.tolist()
        self.following = {
            trips[one]: trips[then] for one, then in enumerate(following) if then >= 0
        }
        self._stoppings = self._index(trips, stop_ids)

    def find(self, wanted: Wanted) -> Found | None:
        """Find the nearest in time of the route's buses at the stop; the same trip, if it can be.

        Trip ids alone will not do, as they change from day to day and from feed to feed.
        """
        options = []
        for each in self._stoppings.get((wanted.route_id, wanted.stop_id, wanted.day), []):
            time_s = each.departure_s if wanted.leaves else each.arrival_s
            if time_s is not None and abs(time_s - wanted.time_s) <= _MOST_RETIMED_S:
                due_s = each.trip.zero_s - each.trip.offset_s + time_s
                visit = Visit(each.trip, each.stop_index, due_s)
                options.append(Found(visit, self._trip_ids[each.trip.trip], time_s - wanted.time_s))
        return min(
            options,
            key=lambda found: (abs(found.moved_s), found.trip_id != wanted.trip_id),
            default=None,
        )

    def _index(
        self, trips: list[MatchedTrip], stop_ids: Collection[str]
    ) -> dict[tuple[str, str, int], list[_Stopping]]:
        """List the buses by their route, their stop and their day."""
        timetable, codes = self._timetable, np.array([each.trip for each in trips])
        first, sizes = timetable.first[codes], np.diff(timetable.first)[codes]
        owner, rows = ranges(first, sizes)
        at_hub = timetable.stops["stop_id"].isin(stop_ids).to_numpy()[timetable.stop[rows]]
        owner, rows = owner[at_hub], rows[at_hub]
        route = timetable.trips["route"].to_numpy()[codes[owner]]
        columns = (
            timetable.routes["route_id"].to_numpy(object)[route],
            timetable.stops["stop_id"].to_numpy(object)[timetable.stop[rows]],
            *(owner, rows - first[owner], sizes[owner] - 1),
            *(timetable.arrival[rows], timetable.departure[rows]),
        )
        found = defaultdict(list)
        for route_id, stop_id, number, index, last, arrival_s, departure_s in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            trip = trips[number]
            arrives_s = arrival_s + trip.offset_s if index > 0 else None
            leaves_s = departure_s + trip.offset_s if index < last else None
            found[route_id, stop_id, trip.day - self._date].append(
                _Stopping(trip, index, arrives_s, leaves_s)
            )
        return found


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
    """A bus that may hold at a hub.

    Attributes:
        analysed: The analysed date whose rules it follows.
        retimed: It or a feeder is not due just when it was in the analysis.
    """

    hub_id: str
    trip_id: str
    route: str
    destination: str
    last_trip: bool
    analysed: str
    retimed: bool
    visit: Visit
    feeders: list[BoardFeeder]


class Departures:
    """A date's departures in time order, of which only those about now are kept as records.

    The rest are bare tuples, which the garbage collector need not visit. As records, a city's day
    would stop the board for half a second at each collection.
    """

    def __init__(self, departures: Sequence[BoardDeparture] = ()) -> None:
        self._due_s = tuple(map(_due_s, departures))
        self._hub_ids = tuple(each.hub_id for each in departures)
        self._bare = tuple(map(_as_bare, departures))
        self._records: dict[int, BoardDeparture] = {}

    def between(self, from_s: float, until_s: float) -> list[BoardDeparture]:
        """Give those that are due between two POSIX times."""
        places = range(bisect_left(self._due_s, from_s), bisect_right(self._due_s, until_s))
        self._records = {at: each for at, each in self._records.items() if at >= places.start}
        self._records |= {at: _as_record(self._bare[at]) for at in places - self._records.keys()}
        return [self._records[at] for at in places]

    def next_due_s(self, after_s: float, hub_id: str | None) -> int | None:
        """Give when the first after a POSIX time is due, at one hub or at any."""
        later = range(bisect_right(self._due_s, after_s), len(self._due_s))
        return next((self._due_s[at] for at in later if hub_id in (None, self._hub_ids[at])), None)


def _as_bare(departure: BoardDeparture) -> tuple[Any, ...]:
    def bare(visit: Visit | None) -> tuple[int, ...] | None:
        return visit and (*visit.trip, visit.stop_index, visit.due_s)

    feeders = tuple((*feeder[:-1], bare(feeder.visit)) for feeder in departure.feeders)
    return *departure[:-2], bare(departure.visit), feeders


def _as_record(bare: tuple[Any, ...]) -> BoardDeparture:
    def visit(fields: tuple[int, ...] | None) -> Visit | None:
        return Visit(MatchedTrip(*fields[:-2]), *fields[-2:]) if fields else None

    feeders = [BoardFeeder._make((*each[:-1], visit(each[-1]))) for each in bare[-1]]
    return BoardDeparture._make((*bare[:-2], visit(bare[-2]), feeders))


class TripLinks:
    """Gives one trip for another. They too are kept as bare tuples."""

    def __init__(self, links: Iterable[tuple[MatchedTrip, MatchedTrip]] = ()) -> None:
        self._bare = {tuple(one): tuple(other) for one, other in links}

    def get(self, trip: MatchedTrip) -> MatchedTrip | None:
        """Give the trip that is linked to one, if any is."""
        return MatchedTrip._make(self._bare[trip]) if trip in self._bare else None


@dataclass(frozen=True)
class BoardDay:
    """One service date's departures.

    Attributes:
        analysed: The analysed date that stands for it, if any does.
        notices: Whatever makes that a doubtful match, in sentences.
        previous, following: The trips of the same vehicle on either side of each trip.
        followed: The trips whose live data is of use.
    """

    date: dt.date
    analysed: str | None
    notices: list[str]
    departures: Departures = field(default_factory=Departures)
    previous: TripLinks = field(default_factory=TripLinks)
    following: TripLinks = field(default_factory=TripLinks)
    followed: Collection[tuple[int, ...]] = ()


class _Rule(NamedTuple):
    """A row of the rules, with its two times as seconds."""

    row: int
    arrival_s: int
    departure_s: int
    rule_id: str
    service_date: str
    hub_id: str
    from_service_date: str
    from_feed: str
    from_trip_id: str
    from_route_id: str
    from_route_name: str
    from_stop_id: str
    to_trip_id: str
    to_route_id: str
    to_route_name: str
    to_stop_id: str
    to_destination: str
    walk_s: int
    last_trip: int


class BoardDays:
    """Gives any date's departures, for some rows of the rules and all the analysed dates."""

    def __init__(
        self, rules: pd.DataFrame, analysed: list[str], timetable: Timetable, calendar: Calendar
    ) -> None:
        self._rules, self._timetable, self._calendar = rules, timetable, calendar
        self._analysed = [dt.date.fromisoformat(date) for date in analysed]
        self._clock, self._latest_s = Clock(timetable.timezone), _latest_s(timetable)
        self.day = lru_cache(self._latest_s // values.DAY_S + 3)(self._lay_out)

    def days_at(self, now_s: int) -> list[BoardDay]:
        """Give the service dates that may have buses out around a POSIX time, in order."""
        overnight_s = max(self._latest_s - values.DAY_S, 0)
        first, last = (
            self._clock.local(time_s).toordinal()
            for time_s in (now_s - overnight_s - _MARGIN_S, now_s + _MARGIN_S)
        )
        return [self.day(dt.date.fromordinal(day)) for day in range(first, last + 1)]

    def _lay_out(self, date: dt.date) -> BoardDay:
        calendar, today = self._calendar, long_date(str(date))
        runs = bool(calendar.services(date))
        if not runs and calendar.covers(date):
            return BoardDay(date, None, [f"The timetable has no service on {today}."])
        if (analysed := most_alike(date, self._analysed, calendar)) is None:
            return BoardDay(
                date, None, [f"No day like {today} was analysed; analyse it with --date {date}."]
            )
        notices = []
        if not runs:
            notices.append(
                f"The feed's calendar does not reach {today}, so the timetable may have changed; "
                "analyse the present feed."
            )
            if not calendar.services(analysed):
                return BoardDay(date, str(analysed), notices)
        rules = self._rules[self._rules["service_date"] == str(analysed)]
        stop_ids = {*rules["from_stop_id"].unique(), *rules["to_stop_id"].unique()}
        trips = DateTrips(self._timetable, calendar, date, date if runs else analysed, stop_ids)
        departures = self._departures(rules, trips, date)
        notices += _differences(departures, len(rules), date, analysed)
        previous = {then: one for one, then in trips.following.items()}
        followed = dict.fromkeys(map(tuple, _followed(departures, previous, trips.following)))
        links = TripLinks(previous.items()), TripLinks(trips.following.items())
        return BoardDay(date, str(analysed), notices, Departures(departures), *links, followed)

    def _departures(
        self, rules: pd.DataFrame, trips: DateTrips, date: dt.date
    ) -> list[BoardDeparture]:
        find = cache(trips.find)
        of_bus: dict[Found, list[_Rule]] = {}
        for rule in _records(rules):
            names = rule.to_trip_id, rule.to_route_id, rule.to_stop_id
            if bus := find(Wanted(*names, 0, rule.departure_s, leaves=True)):
                of_bus.setdefault(bus, []).append(rule)
        # Where two analysed buses come to one, it is the one that moved least.
        by_visit = {bus.visit: bus for bus in sorted(of_bus, key=lambda bus: -abs(bus.moved_s))}
        departures = [self._departure(bus, of_bus[bus], find, date) for bus in by_visit.values()]
        return sorted((each for each in departures if each.feeders), key=_due_s)

    def _departure(
        self, bus: Found, rules: list[_Rule], find: Callable[[Wanted], Found | None], date: dt.date
    ) -> BoardDeparture:
        feeders: dict[object, BoardFeeder] = {}
        retimed = bus.moved_s != 0
        for rule in rules:
            day = _days_between(rule.service_date, rule.from_service_date)
            trip_id, visit = rule.from_trip_id, None
            if rule.from_feed:
                due_s = self._clock.day_start_s(date.toordinal() + day) + rule.arrival_s
            else:
                names = trip_id, rule.from_route_id, rule.from_stop_id
                found = find(Wanted(*names, day, rule.arrival_s, leaves=False))
                moved = found is not None and (found.moved_s or bus.moved_s)
                if found is None or (moved and found.visit.due_s > bus.visit.due_s):
                    continue
                trip_id, visit, due_s = found.trip_id, found.visit, found.visit.due_s
                retimed |= found.moved_s != 0
            named = trip_id, rule.from_route_name, rule.from_feed
            feeder = BoardFeeder(
                f"{date}_{rule.rule_id}", rule.row, *named, due_s, rule.walk_s, visit
            )
            feeders.setdefault(visit or feeder.key, feeder)
        lead = rules[0]
        return BoardDeparture(
            *(lead.hub_id, bus.trip_id, lead.to_route_name, lead.to_destination),
            *(bool(lead.last_trip), lead.service_date, retimed, bus.visit),
            sorted(feeders.values(), key=lambda feeder: (feeder.due_s, feeder.row)),
        )


def _records(rules: pd.DataFrame) -> Iterator[_Rule]:
    times_s = {
        f"{event}_s": values.times(values.as_text(rules[f"{event}_time"]))
        for event in ("arrival", "departure")
    }
    rules = rules.assign(row=rules.index, **times_s)
    return map(_Rule, *(rules[name].to_numpy().tolist() for name in _Rule._fields))


def _due_s(departure: BoardDeparture) -> int:
    return departure.visit.due_s


def _latest_s(timetable: Timetable) -> int:
    """Give about the latest time on any service day's clock."""
    repeats_s = timetable.frequencies["end_s"].to_numpy(dtype=int)
    return int(max(timetable.arrival.max(), repeats_s.max(initial=0)))


@cache
def _days_between(one: str, other: str) -> int:
    return (dt.date.fromisoformat(other) - dt.date.fromisoformat(one)).days


def _followed(
    departures: list[BoardDeparture],
    previous: dict[MatchedTrip, MatchedTrip],
    following: dict[MatchedTrip, MatchedTrip],
) -> set[MatchedTrip]:
    """List the trips that connect, and those that tell where their vehicles are."""
    trips = {each.visit.trip for each in departures}
    trips |= {f.visit.trip for each in departures for f in each.feeders if f.visit}
    before = {previous[trip] for trip in trips if trip in previous}
    before |= {previous[trip] for trip in before if trip in previous}
    return trips | before | {following[trip] for trip in trips if trip in following}


def _differences(
    departures: list[BoardDeparture], connections: int, date: dt.date, analysed: dt.date
) -> list[str]:
    gone = connections - sum(len(each.feeders) for each in departures)
    retimed = sum(each.retimed for each in departures)
    if not (gone or retimed):
        return []
    return [
        f"The timetable of {long_date(str(date))} is not that of {analysed}, as it was analysed: "
        f"{gone:,} of {count(connections, 'connection')} gone, {count(retimed, 'departure')} "
        f"retimed. New ones are not shown: use the card for them, and analyse with --date {date}."
    ]
