"""Observed day trips cut into legs, along each of which lateness follows one profile.

A fit learns from pairs of a leg's passing times, and gives figures to groups of legs.
"""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Columns, Floats, Ints, distinct, opens_group, pack
from gtfshold.network.network import Network
from gtfshold.observed.events import Events

_BREAK_S = 45 * 60  # Records of a trip that the feed lacks, this far apart, are of two trips.
SPACING_MIN = 4.0  # Closer times differ mostly by rounding and by where the bus was logged.
_WORST_START_MIN = 45.0
_WILD = 8.0  # A jump of this many typical deviations, and at least _LEAST_WILD_MIN, is a fault.
_LEAST_WILD_MIN = 15.0
NETWORK, ROUTE, DIRECTION, DAY_TYPE, BAND, TRIP = range(6)  # The levels.
BAND_EDGES_S = 3600 * np.array([7, 10, 15, 19])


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


def find_legs(events: Events, network: Network) -> Legs:
    """Cut day trips at their layovers. A trip that the feed lacks is one leg."""
    timetable, bounds = network.timetable, _Bounds.of(events, network)
    event, leaves = _passing_times(events, bounds)
    row, part = events["row"][event], bounds.part[event]
    opens, closes, in_feed = bounds.opens[event], bounds.closes[event], row >= 0
    arrived_s, left_s = events["arrival_late"][event], events["departure_late"][event]

    start_row = _leg_start_rows(network, row, leaves)
    new_leg = opens_group(part, start_row)
    lead = event[new_leg]
    set_out_s = bounds.set_out_s[part]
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


@dataclass(frozen=True)
class _Bounds:
    """Where legs begin and end among the stop events.

    Attributes:
        part: Each event's day trip, where one that the feed lacks is parted at long breaks.
        set_out_s: When each part's first event was due.
        opens, closes: Whether a leg begins at the event, and whether one ends there.
    """

    part: Ints
    set_out_s: Floats
    opens: Bools
    closes: Bools

    @classmethod
    def of(cls, events: Events, network: Network) -> "_Bounds":
        row, due_s, layovers = events["row"], events["departure_due"], network.layovers
        long_break = (row < 0) & (np.diff(due_s, prepend=0) > _BREAK_S)
        new_part = opens_group(events["day_trip"]) | long_break
        return cls(
            part=np.cumsum(new_part, dtype=np.int32) - 1,
            set_out_s=due_s[new_part],
            opens=np.where(row >= 0, layovers.starts_leg(row), new_part),
            closes=np.where(row >= 0, layovers.ends_leg(row), np.roll(new_part, -1)),
        )


def _passing_times(events: Events, bounds: _Bounds) -> tuple[Ints, Bools]:
    """Give each passing time's event, and whether it is the departure. A layover has two."""
    arrived_s, left_s = events["arrival_late"], events["departure_late"]
    opens, closes = bounds.opens, bounds.closes
    leaving = ~np.isnan(left_s) & (opens | ~closes)
    arriving = ~np.isnan(arrived_s) & (closes | ~(opens | leaving))
    arriving &= (events["row"] >= 0) | ~opens
    # One time for a stop with a layover is the departure, and says nothing of the arrival.
    one_time = np.abs(events["arrival_due"] + arrived_s - events["departure_due"] - left_s) < 1
    arriving &= ~(opens & one_time)
    event, side = np.divmod(np.flatnonzero(np.column_stack([arriving, leaving])), 2)
    return event, side > 0


def _leg_start_rows(network: Network, row: Ints, leaves: Bools) -> Ints:
    """Give the stop time at which each passing time's leg began; 0 if it is not in the feed."""
    leg_starts = network.layovers.leg_starts
    latest = np.maximum(np.searchsorted(leg_starts, row + leaves) - 1, 0)
    return np.where(row >= 0, leg_starts[latest], 0)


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


def plausible(legs: Legs) -> Bools:
    """Mark the legs with no wild jump, as when a bus is logged on the wrong trip."""
    step = np.flatnonzero(legs.leg[1:] == legs.leg[:-1])
    span = np.sqrt(np.maximum(legs.elapsed_min[step + 1] - legs.elapsed_min[step], 5) / 5)
    jump = np.abs(legs.late_min[step + 1] - legs.late_min[step]) / span
    typical = np.quantile(jump, 0.68) if len(jump) else 0.0
    good = np.ones(len(legs.route), dtype=bool)
    good[legs.leg[step[jump > max(_WILD * typical, _LEAST_WILD_MIN)]]] = False
    good[legs.leg[opens_group(legs.leg) & (np.abs(legs.late_min) > _WORST_START_MIN)]] = False
    return good


def find_pairs(legs: Legs, usable: Bools) -> PassingPairs:
    """Pair up the passing times of some legs."""
    opens = opens_group(legs.leg)
    first, last = (np.flatnonzero(marks).astype(np.int32) for marks in (opens, np.roll(opens, -1)))
    spaced = opens_group(legs.leg, legs.elapsed_min // SPACING_MIN)
    spaced[last] = True
    along = np.flatnonzero(spaced & ~opens & usable[legs.leg]).astype(np.int32)
    earlier = np.concatenate([first[legs.leg[along]], along])
    later = np.concatenate([along, last[legs.leg[along]]])
    minutes = legs.elapsed_min[later] - legs.elapsed_min[earlier]
    pairs = PassingPairs(earlier, later, legs.leg[earlier], minutes, legs.ends[later])
    return pairs.take(minutes >= SPACING_MIN - 1)


@dataclass(frozen=True)
class Grouping:
    """The groups of the legs, and the places of the passing times.

    Attributes:
        levels: Each leg's group at each level. The last is one scheduled leg on all its days.
        day_type, band: Each leg's day type (a weekday from 4 to 6) and time band.
        place: A stop of a route in one direction; 0 is nowhere, as at a leg's start.
    """

    levels: list[Ints]
    day_type: Ints
    band: Ints
    place: Ints

    @classmethod
    def of(cls, legs: Legs) -> "Grouping":
        """Number the groups and places."""
        day_type = np.maximum((legs.day - 1) % 7, 4)
        band = np.searchsorted(BAND_EDGES_S, legs.start_s, "right")
        by_direction = pack(legs.route, legs.direction + 1, 3)
        by_day = pack(by_direction, day_type, 7)
        keys = 0 * by_direction, legs.route, by_direction, by_day, pack(by_day, band, 8)
        levels: list[Ints] = [np.unique(key, return_inverse=True)[1] for key in keys]
        by_trip = np.column_stack([levels[BAND], legs.first_stop, legs.leaves_s])
        levels.append(np.unique(by_trip, axis=0, return_inverse=True)[1].ravel())
        nowhere = (legs.stop < 0) | legs.starts
        key = np.where(nowhere, -1, pack(levels[DIRECTION][legs.leg], legs.stop, 2**31))
        place = np.searchsorted(distinct(key, np.array([-1])), key).astype(np.int32)
        return cls(levels, day_type, band, place)

    def parents(self, level: int) -> Ints:
        """Give each group's group at the level above."""
        return self._of_groups(level, self.levels[level - 1])

    def kinds(self, level: int) -> Ints:
        """Give what each group shares with those of other routes: its day type or time band."""
        return self._of_groups(level, {DAY_TYPE: self.day_type, BAND: self.band}.get(level, 0))

    def _of_groups(self, level: int, of_leg: Ints | int) -> Ints:
        found = np.zeros(self.levels[level].max() + 1, dtype=int)
        found[self.levels[level]] = of_leg
        return found
