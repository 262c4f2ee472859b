"""A pattern's stops at hubs, where riders get off and a bus would hold; and mid-trip layovers."""

from dataclasses import dataclass

import numpy as np

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, best_in_group, distinct, find, opens_group
from gtfshold.inputs.feed.timetable import APPROXIMATE, ESTIMATED, NO_DROP_OFF, NO_PICKUP, Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.places.hubs import Hubs, stations, stop_codes
from gtfshold.network.places.patterns import Patterns

NO_TIMEPOINT = ESTIMATED | APPROXIMATE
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


def find_hub_stops(
    timetable: Timetable, patterns: Patterns, hubs: Hubs, settings: Settings
) -> HubStops:
    """Find every hub stop, by the times of its pattern's middle trip.

    One usable stop stands for its arrival: where the bus lays over or ends, else a timepoint, else
    the most central. Likewise for its departure: where the bus sets off after a layover, or starts.
    """
    stop, flags = timetable.stop[patterns.row], timetable.flags[patterns.row]
    arrival_s, departure_s = timetable.arrival[patterns.row], timetable.departure[patterns.row]
    hub, position = hubs.of_stop[stop], patterns.positions()
    opens, starts = opens_group(patterns.pattern, hub), position == 0
    hub_stop, ends = np.cumsum(opens) - 1, np.roll(starts, -1)
    no_drop_off, no_pickup = (flags & NO_DROP_OFF > 0) | starts, (flags & NO_PICKUP > 0) | ends
    named = stop_codes(settings["exclude_stops"], timetable.own, f"{settings.name}, exclude_stops")
    excluded = np.isin(stop, named) | np.isin(stations(timetable)[stop], named)
    approximate = flags & NO_TIMEPOINT > 0
    off_centre_m = np.nan_to_num(geometry.metres(hubs.where[stop], hubs.where[hubs.main_stop[hub]]))

    standing_s, crossing_s = departure_s - arrival_s, np.roll(arrival_s, -1) - departure_s
    layover_here_s = np.where(standing_s >= LAYOVER_S, standing_s, 0)
    # A short time between two stops of the hub is mere driving.
    layover_after_s = np.where(~np.roll(opens, -1) & (crossing_s > LAYOVER_S), crossing_s, 0)

    def best(barred: Bools, terminus: Bools, layover_beside_s: Ints) -> Ints:
        waits = -layover_here_s, ~terminus, -layover_beside_s
        return best_in_group(hub_stop, excluded, barred, *waits, approximate, off_centre_m)

    arrive = best(no_drop_off, ends, layover_after_s)
    depart = best(no_pickup, starts, np.roll(layover_after_s, 1))
    starts_trip, ends_trip = starts[opens], ends[np.roll(opens, -1)]
    return HubStops(
        of_place=hub_stop,
        first=np.searchsorted(patterns.pattern[opens], np.arange(len(patterns.route) + 1)),
        pattern=patterns.pattern[opens],
        hub=hub[opens],
        arrive=position[arrive],
        depart=position[depart],
        alights=~no_drop_off[arrive] & ~starts_trip,
        boards=~no_pickup[depart] & ~ends_trip,
        excluded=excluded[arrive] | excluded[depart],
        waits=starts_trip | ends_trip | (departure_s[depart] - arrival_s[arrive] >= LAYOVER_S),
        timed_arrival=~approximate[arrive],
        timed_departure=~approximate[depart],
    )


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
    after_slow_hop = np.flatnonzero(arrival[1:] - departure[:-1] > LAYOVER_S) + 1
    from_hub, to_hub = hub_of_stop[timetable.stop[[after_slow_hop - 1, after_slow_hop]]]
    after_crossing = after_slow_hop[from_hub == to_hub]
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
