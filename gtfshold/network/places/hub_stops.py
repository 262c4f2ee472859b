"""A pattern's stops at hubs, where riders get off and a bus would hold; and mid-trip layovers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gtfshold import geometry
from gtfshold.arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    best_in_group,
    distinct,
    find,
    matches,
    opens_group,
)
from gtfshold.inputs.feed.timetable import APPROXIMATE, ESTIMATED, NO_DROP_OFF, NO_PICKUP, Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.places.hubs import Hubs, stations, stop_codes
from gtfshold.network.places.patterns import Patterns

NO_TIMEPOINT = ESTIMATED | APPROXIMATE
_PAIRS_AT_ONCE = 60_000
LAYOVER_S = 120  # A bus that stands this long is waiting, not just serving the stop.
_CROSSING_S = 60  # To drive from one stop of a hub to the next.


@dataclass(frozen=True)
class HubStops:
    """A pattern's stops in a row at one hub are one hub stop. They are by pattern, then as driven.

    Attributes:
        of_place: Each place's hub stop.
        first: Pattern ``p`` owns hub stops ``first[p]`` up to ``first[p + 1]``.
        arrive, depart: The stops, counted from the trip's start, where riders get off and on.
        alights, boards: Whether they may.
        excluded: The settings rule out connections here.
        waits: The trip starts, ends or lays over here.
        timed_arrival, timed_departure: The stop is a timepoint: its time is given, and exact.
    """

    of_place: Ints
    first: Ints
    pattern: Ints
    hub: Ints
    arrive: Ints
    depart: Ints
    alights: Bools
    boards: Bools
    excluded: Bools
    waits: Bools
    timed_arrival: Bools
    timed_departure: Bools

    def behind(self, hub_stop: Ints) -> tuple[Ints, Ints]:
        """Give the range of the hub stops that come before each one on its pattern."""
        return self.first[self.pattern[hub_stop]], hub_stop

    def ahead(self, hub_stop: Ints) -> tuple[Ints, Ints]:
        """Give the range of those that come after it."""
        return hub_stop + 1, self.first[self.pattern[hub_stop] + 1]

    def pairs_at_hubs(self, left: Ints, right: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Pair sorted hub stops with others at their hub, in batches that never split a pattern."""
        right = right[np.argsort(self.hub[right], kind="stable")]
        partners = np.bincount(self.hub[right], minlength=self.hub.max() + 1)[self.hub[left]]
        opens = np.flatnonzero(opens_group(self.pattern[left]))
        batch = (np.cumsum(partners) - partners)[opens] // _PAIRS_AT_ONCE
        for some in np.split(left, opens[opens_group(batch)][1:]):
            one, other = matches(self.hub[right], self.hub[some])
            yield some[one], right[other]


def find_hub_stops(
    timetable: Timetable, patterns: Patterns, hubs: Hubs, settings: Settings
) -> HubStops:
    """Find every hub stop, with the one stop that stands for its arrival and for its departure."""
    places = _PatternStops.of(timetable, patterns, hubs, settings)
    arrive, depart = _where_riders_get_off(places), _where_riders_get_on(places)
    opens = np.flatnonzero(opens_group(places.hub_stop))
    starts_trip, ends_trip = places.starts[opens], np.logical_or.reduceat(places.ends, opens)
    lays_over = depart.departure_s - arrive.arrival_s >= LAYOVER_S
    return HubStops(
        of_place=places.hub_stop,
        first=np.searchsorted(patterns.pattern[opens], np.arange(len(patterns.route) + 1)),
        pattern=patterns.pattern[opens],
        hub=places.hub[opens],
        arrive=arrive.position,
        depart=depart.position,
        alights=~arrive.no_drop_off & ~starts_trip,
        boards=~depart.no_pickup & ~ends_trip,
        excluded=arrive.excluded | depart.excluded,
        waits=starts_trip | ends_trip | lays_over,
        timed_arrival=~arrive.approximate,
        timed_departure=~depart.approximate,
    )


@dataclass(frozen=True)
class _PatternStops(Columns):
    """Every stop of every pattern, with the times of the pattern's middle trip.

    Attributes:
        position: How many stops it is from the trip's start.
        starts, ends: It is the trip's first stop, or its last.
        off_centre_m: How far it is from its hub's main stop.
    """

    hub: Ints
    hub_stop: Ints
    position: Ints
    starts: Bools
    ends: Bools
    arrival_s: Ints
    departure_s: Ints
    no_drop_off: Bools
    no_pickup: Bools
    excluded: Bools
    approximate: Bools
    off_centre_m: Floats

    @classmethod
    def of(
        cls, timetable: Timetable, patterns: Patterns, hubs: Hubs, settings: Settings
    ) -> "_PatternStops":
        stop, flags = timetable.stop[patterns.row], timetable.flags[patterns.row]
        hub, position = hubs.of_stop[stop], patterns.positions()
        starts = position == 0
        ends = np.roll(starts, -1)
        where = f"{settings.name}, exclude_stops"
        named = stop_codes(settings["exclude_stops"], timetable.own, where)
        centre = hubs.where[hubs.main_stop[hub]]
        return cls(
            hub=hub,
            hub_stop=np.cumsum(opens_group(patterns.pattern, hub)) - 1,
            position=position,
            starts=starts,
            ends=ends,
            arrival_s=timetable.arrival[patterns.row],
            departure_s=timetable.departure[patterns.row],
            no_drop_off=(flags & NO_DROP_OFF > 0) | starts,
            no_pickup=(flags & NO_PICKUP > 0) | ends,
            excluded=np.isin(stop, named) | np.isin(stations(timetable)[stop], named),
            approximate=flags & NO_TIMEPOINT > 0,
            off_centre_m=np.nan_to_num(geometry.metres(hubs.where[stop], centre)),
        )

    @property
    def layover_here_s(self) -> Ints:
        """The layover at this stop, or 0."""
        standing_s = self.departure_s - self.arrival_s
        return np.where(standing_s >= LAYOVER_S, standing_s, 0)

    @property
    def layover_after_s(self) -> Ints:
        """The layover between this stop and the hub's next, or 0. A short one is mere driving."""
        between_s = np.roll(self.arrival_s, -1) - self.departure_s
        same_hub_stop = ~np.roll(opens_group(self.hub_stop), -1)
        return np.where(same_hub_stop & (between_s > LAYOVER_S), between_s, 0)


def _where_riders_get_off(places: _PatternStops) -> _PatternStops:
    """Of each hub stop's usable stops, prefer where the bus lays over or ends, then a timepoint."""
    usable = places.excluded, places.no_drop_off
    waits = -places.layover_here_s, ~places.ends, -places.layover_after_s
    best = best_in_group(places.hub_stop, *usable, *waits, places.approximate, places.off_centre_m)
    return places.take(best)


def _where_riders_get_on(places: _PatternStops) -> _PatternStops:
    """Likewise, prefer where the bus sets off after a layover, or starts."""
    usable = places.excluded, places.no_pickup
    waits = -places.layover_here_s, ~places.starts, -np.roll(places.layover_after_s, 1)
    best = best_in_group(places.hub_stop, *usable, *waits, places.approximate, places.off_centre_m)
    return places.take(best)


@dataclass(frozen=True)
class Layovers:
    """Layovers cut a trip into *legs*. Lateness starts afresh on each, unless it is carried over.

    Attributes:
        row: The stop time at which the bus sets off again, in order.
        reached_row, reached_s: The stop time and the time at which its layover can begin.
        leg_starts: The stop times, in order, at which a leg starts, first stops included.
        leg_ends: The stop times, in order, at which a leg ends, last stops included.
    """

    row: Ints
    reached_row: Ints
    reached_s: Ints
    leg_starts: Ints
    leg_ends: Ints

    def starts_leg(self, row: Ints) -> Bools:
        """Mark the stop times where a bus sets off after a layover or starts its trip."""
        return find(self.leg_starts, row) >= 0

    def ends_leg(self, row: Ints) -> Bools:
        """Mark the stop times where a bus arrives to lay over or to end its trip."""
        return find(self.leg_ends, row) >= 0


def find_layovers(timetable: Timetable, hub_of_stop: Ints) -> Layovers:
    """Find long waits at one stop, and between two stops of one hub."""
    arrival, departure, first = timetable.arrival, timetable.departure, timetable.first
    after_standing = np.flatnonzero(departure - arrival >= LAYOVER_S)
    after_crossing = _slow_crossings(timetable, hub_of_stop)
    row = distinct(after_standing, after_crossing)
    row = row[(find(first, row) < 0) & (find(first, row + 1) < 0)]  # Not at a trip's ends.
    crosses = np.isin(row, after_crossing)
    return Layovers(
        row=row,
        reached_row=row - crosses,
        reached_s=np.where(crosses, departure[row - 1] + _CROSSING_S, arrival[row]),
        leg_starts=distinct(first[:-1], row),
        leg_ends=np.sort(np.append(row - crosses, first[1:] - 1)),
    )


def _slow_crossings(timetable: Timetable, hub_of_stop: Ints) -> Ints:
    """Find the stop times that come long after the trip's stop before, at the same hub."""
    slow = timetable.arrival[1:] - timetable.departure[:-1] > LAYOVER_S
    slow[timetable.first[1:-1] - 1] = False
    row = np.flatnonzero(slow) + 1
    same_hub: Bools = hub_of_stop[timetable.stop[row - 1]] == hub_of_stop[timetable.stop[row]]
    return row[same_hub]
