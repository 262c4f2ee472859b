"""Observed day trips cut into legs, along each of which lateness follows one profile.

A fit learns from pairs of a leg's passing times, and gives figures to groups of legs.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from gtfshold.arrays import Bools, Columns, Floats, Ints, distinct, group_numbers, opens_group, pack
from gtfshold.network.network import Network
from gtfshold.observed.events import Events

_BREAK_S = 45 * 60  # Records of a trip that the feed lacks, this far apart, are of two trips.
SPACING_MIN = 4.0  # Closer times differ mostly by rounding and by where the bus was logged.
_WORST_START_MIN = 45.0
_WILD = 8.0  # A jump of this many typical deviations, and at least _LEAST_WILD_MIN, is a fault.
_LEAST_WILD_MIN = 15.0
BAND_EDGES_S = 3600 * np.array([7, 10, 15, 19])


class Level(IntEnum):
    """The sizes of group that a fit gives figures to, each within the one before."""

    NETWORK, ROUTE, DIRECTION, DAY_TYPE, BAND, TRIP = range(6)


@dataclass(frozen=True)
class Legs:
    """Passing times in the order driven, and the legs that they belong to.

    A passing time is a departure where one was recorded, and an arrival at the end of a leg.

    Attributes:
        leg: Each passing time's leg.
        elapsed_min, late_min: Its scheduled time since the leg's start, and its lateness.
        starts, ends: Whether it is at the leg's first stop, or at its last.
        at_hub: Whether it is such an end, or an arrival where another route stops too.
        stop: Its stop, or -1 if its trip is not in the feed.
        dwell_min: How much later the bus was on leaving than on arriving; NaN if unknown.
        route, direction, start_s, day: Each leg's; ``start_s`` is when its trip sets out.
        first_stop, leaves_s: Where and when each leg is due to start; -1 if not in the feed.
    """

    leg: Ints
    elapsed_min: Floats
    late_min: Floats
    starts: Bools
    ends: Bools
    at_hub: Bools
    stop: Ints
    dwell_min: Floats
    route: Ints
    direction: Ints
    start_s: Ints
    day: Ints
    first_stop: Ints
    leaves_s: Ints

    @cached_property
    def usable(self) -> Bools:
        """Mark the legs with no wild jump, as when a bus is logged on the wrong trip."""
        step = np.flatnonzero(self.leg[1:] == self.leg[:-1])
        span = np.sqrt(np.maximum(self.elapsed_min[step + 1] - self.elapsed_min[step], 5) / 5)
        jump = np.abs(self.late_min[step + 1] - self.late_min[step]) / span
        typical = np.quantile(jump, 0.68) if len(jump) else 0.0
        good = np.ones(len(self.route), dtype=bool)
        good[self.leg[step[jump > max(_WILD * typical, _LEAST_WILD_MIN)]]] = False
        good[self.leg[opens_group(self.leg) & (np.abs(self.late_min) > _WORST_START_MIN)]] = False
        return good

    @cached_property
    def pairs(self) -> "PassingPairs":
        """Pair up the passing times of the usable legs."""
        opens = opens_group(self.leg)
        first = np.flatnonzero(opens).astype(np.int32)
        last = np.flatnonzero(np.roll(opens, -1)).astype(np.int32)
        spaced = opens_group(self.leg, self.elapsed_min // SPACING_MIN)
        spaced[last] = True
        along = np.flatnonzero(spaced & ~opens & self.usable[self.leg]).astype(np.int32)
        earlier = np.concatenate([first[self.leg[along]], along])
        later = np.concatenate([along, last[self.leg[along]]])
        minutes = self.elapsed_min[later] - self.elapsed_min[earlier]
        pairs = PassingPairs(earlier, later, self.leg[earlier], minutes, self.ends[later])
        return pairs.take(minutes >= SPACING_MIN - 1)

    @cached_property
    def day_type(self) -> Ints:
        """Give each leg's day type, as a weekday from 4 to 6."""
        return np.maximum((self.day - 1) % 7, 4)

    @cached_property
    def band(self) -> Ints:
        """Give each leg's time band."""
        return np.searchsorted(BAND_EDGES_S, self.start_s, "right")

    @cached_property
    def levels(self) -> list[Ints]:
        """Give each leg's group at each level. The last is one scheduled leg on all its days."""
        keys = [0 * self.route, self.route, self.direction, self.day_type, self.band]
        levels = [group_numbers(*keys[: level + 1]) for level in range(Level.TRIP)]
        return [*levels, group_numbers(levels[-1], self.first_stop, self.leaves_s)]

    @cached_property
    def place(self) -> Ints:
        """Number each passing time's stop of a route in one direction; 0 is nowhere, or a start."""
        key = pack(self.levels[Level.DIRECTION][self.leg], self.stop, 2**31)
        key[(self.stop < 0) | self.starts] = -1
        return np.searchsorted(distinct(key, np.array([-1])), key).astype(np.int32)

    def first_of_groups(self, level: int) -> Ints:
        """Give the first leg of each of a level's groups."""
        return np.unique(self.levels[level], return_index=True)[1]


def find_legs(events: Events, network: Network) -> Legs:
    """Cut day trips at their layovers. A trip that the feed lacks is one leg."""
    timetable, layovers, row = network.timetable, network.layovers, events["row"]
    # A *part* is a day trip, but one that the feed lacks is parted at long breaks.
    long_break = (row < 0) & (np.diff(events["departure_due"], prepend=0) > _BREAK_S)
    new_part = opens_group(events["day_trip"]) | long_break
    opens = np.where(row >= 0, layovers.starts_leg(row), new_part)
    closes = np.where(row >= 0, layovers.ends_leg(row), np.roll(new_part, -1))
    event, leaves = _passing_times(events, opens, closes)
    row, part = events["row"][event], np.cumsum(new_part, dtype=np.int32)[event] - 1
    opens, closes, in_feed = opens[event], closes[event], row >= 0
    arrived_s, left_s = events["arrival_late"][event], events["departure_late"][event]

    latest = np.maximum(np.searchsorted(layovers.leg_starts, row + leaves) - 1, 0)
    start_row = np.where(in_feed, layovers.leg_starts[latest], 0)
    new_leg = opens_group(part, start_row)
    lead = event[new_leg]
    set_out_s = events["departure_due"][new_part][part]
    feed_s = np.where(leaves, timetable.departure[row], timetable.arrival[row])
    own_s = np.where(leaves, events["departure_due"][event], events["arrival_due"][event])
    elapsed_s = np.where(in_feed, feed_s - timetable.departure[start_row], own_s - set_out_s)
    first_row = timetable.first[np.where(in_feed[new_leg], events["trip"][lead], 0)]
    trip_start_s = timetable.departure[first_row] + events["offset_s"][lead]
    leaves_s = timetable.departure[start_row[new_leg]] + events["offset_s"][lead]
    meets_others = in_feed & _served_by_several_routes(network)[timetable.stop[row]]
    return Legs(
        leg=np.cumsum(new_leg, dtype=np.int32) - 1,
        elapsed_min=(np.maximum(elapsed_s, 0) / 60).astype(np.float32),
        late_min=np.where(leaves, left_s, arrived_s) / 60,
        starts=leaves & opens,
        ends=~leaves & closes,
        at_hub=np.where(leaves, ~opens & meets_others, closes),
        stop=np.where(in_feed, timetable.stop[row], -1),
        dwell_min=np.where(opens | closes, np.nan, left_s - arrived_s) / 60,
        route=events["route"][lead],
        direction=events["direction"][lead],
        start_s=np.where(in_feed[new_leg], trip_start_s, set_out_s[new_leg]).astype(int),
        day=events["day"][lead],
        first_stop=np.where(in_feed[new_leg], timetable.stop[start_row[new_leg]], -1),
        leaves_s=np.where(in_feed[new_leg], leaves_s, -1),
    )


def _passing_times(events: Events, opens: Bools, closes: Bools) -> tuple[Ints, Bools]:
    """Give each passing time's event, and whether it is the departure. A layover has two."""
    arrived_s, left_s = events["arrival_late"], events["departure_late"]
    leaving = ~np.isnan(left_s) & (opens | ~closes)
    arriving = ~np.isnan(arrived_s) & (closes | ~(opens | leaving))
    arriving &= (events["row"] >= 0) | ~opens
    # One time for a stop with a layover is the departure, and says nothing of the arrival.
    one_time = np.abs(events["arrival_due"] + arrived_s - events["departure_due"] - left_s) < 1
    arriving &= ~(opens & one_time)
    event, side = np.divmod(np.flatnonzero(np.column_stack([arriving, leaving])), 2)
    return event, side > 0


def _served_by_several_routes(network: Network) -> Bools:
    """Mark the stops whose hub has more than one route."""
    hub_stops = network.hub_stops
    hub_and_route = pack(hub_stops.hub, network.patterns.route[hub_stops.pattern], 2**31)
    routes_at_hub = np.bincount(distinct(hub_and_route) // 2**31)
    return np.append(routes_at_hub > 1, False)[network.hubs.of_stop]


@dataclass(frozen=True)
class PassingPairs(Columns):
    """From each leg's first passing time to its later ones, and from those to its last.

    These are the forecasts that rules need, so the profile is made to suit them, and not only the
    step from one stop to the next.

    Attributes:
        earlier, later, leg: The two passing times, and their leg.
        minutes: The scheduled time between them.
        ends: Whether the later is the leg's end.
    """

    earlier: Ints
    later: Ints
    leg: Ints
    minutes: Floats
    ends: Bools
