"""Observed runs cut into legs, along each of which lateness follows one law."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats, Ints, distinct, find, opens_group, pack
from gtfshold.lateness.events import Events
from gtfshold.network.network import Network

_BREAK_S = 45 * 60  # Records of a trip that the feed lacks, this far apart, are of two trips.


@dataclass(frozen=True)
class Legs:
    """Passages in the order driven, and the legs that they belong to. Durations are minutes.

    A passage is a departure where one was recorded, and an arrival at the end of a leg.

    Attributes:
        leg: Each passage's leg.
        elapsed, late: Its scheduled time since the leg's start, and its lateness.
        starts, ends: Whether it is at the leg's first stop, or at its last.
        at_hub: Whether it is such an end, or an arrival where another route calls too.
        stop: Its stop, or -1 if its trip is not in the feed.
        dwell: How much later the bus was on leaving than on arriving; NaN if unknown.
        route, direction, start_s, day: Each leg's; ``start_s`` is when its trip sets out.
    """

    leg: Ints
    elapsed: Floats
    late: Floats
    starts: Bools
    ends: Bools
    at_hub: Bools
    stop: Ints
    dwell: Floats
    route: Ints
    direction: Ints
    start_s: Ints
    day: Ints


def find_legs(events: Events, network: Network) -> Legs:
    """Cut runs at their rests. A trip that the feed lacks is one leg, first record to last."""
    timetable, layovers, hub_stops = network.timetable, network.layovers, network.hub_stops
    served = (
        distinct(pack(hub_stops.hub, network.patterns.route[hub_stops.pattern], 2**31)) // 2**31
    )
    shared = np.append(np.bincount(served) > 1, False)[network.hubs.of_stop]
    row, due = events["row"], events["departure_due"]
    arrived, left = events["arrival_late"], events["departure_late"]
    matched, leg_starts = row >= 0, layovers.leg_starts
    parts = opens_group(events["day_trip"]) | (~matched & (np.diff(due, prepend=0) > _BREAK_S))
    part = np.cumsum(parts, dtype=np.int32) - 1
    opens = np.where(matched, find(leg_starts, row) >= 0, parts)
    closes = np.where(matched, layovers.ends_leg(row), np.roll(parts, -1))
    leaving = ~np.isnan(left) & (opens | ~closes)
    arriving = ~np.isnan(arrived) & (closes | ~(opens | leaving)) & (matched | ~opens)
    # One time for a stop with a layover is the departure, and says nothing of the arrival.
    arriving &= ~(opens & (np.abs(events["arrival_due"] + arrived - due - left) < 1))
    event, leaves = np.divmod(np.flatnonzero(np.column_stack([arriving, leaving])), 2)
    row, matched, part, leaves = row[event], matched[event], part[event], leaves > 0

    start = leg_starts[np.maximum(np.searchsorted(leg_starts, row + leaves) - 1, 0)] * matched
    in_feed = (
        np.where(leaves, timetable.departure[row], timetable.arrival[row])
        - timetable.departure[start]
    )
    set_out = due[parts][part]
    own = np.where(leaves, due[event], events["arrival_due"][event]) - set_out
    new = opens_group(part, start)
    lead = event[new]
    first = timetable.first[np.where(matched[new], events["trip"][lead], 0)]
    return Legs(
        leg=np.cumsum(new, dtype=np.int32) - 1,
        elapsed=(np.maximum(np.where(matched, in_feed, own), 0) / 60).astype(np.float32),
        late=np.where(leaves, left[event], arrived[event]) / 60,
        starts=leaves & opens[event],
        ends=~leaves & closes[event],
        at_hub=np.where(
            leaves, ~opens[event] & matched & shared[timetable.stop[row]], closes[event]
        ),
        stop=np.where(matched, timetable.stop[row], -1),
        dwell=np.where(opens | closes, np.nan, left - arrived)[event] / 60,
        route=events["route"][lead],
        direction=events["direction"][lead],
        start_s=np.where(
            matched[new], timetable.departure[first] + events["offset_s"][lead], set_out[new]
        ).astype(int),
        day=events["day"][lead],
    )
