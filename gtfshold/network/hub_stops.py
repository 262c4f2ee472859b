"""A pattern's calls at hubs: where riders get off, and where the bus would hold."""

from dataclasses import dataclass

import numpy as np

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints, best_in_group, opens_group
from gtfshold.inputs.feed.timetable import ESTIMATED, NO_DROP_OFF, NO_PICKUP, Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.hubs import Hubs, stations, stop_codes
from gtfshold.network.patterns import Patterns

LAYOVER_S = 120  # A bus that stands this long is waiting, not just serving the stop.


@dataclass(frozen=True)
class HubStops:
    """Stops in a row at one hub are one call. Calls are in pattern order, then as driven.

    Attributes:
        of_place: Each place's call.
        first: Pattern ``p`` owns calls ``first[p]`` up to ``first[p + 1]``.
        arrive, depart: The stops, counted from the trip's start, where riders get off and on.
        alights, boards: Whether they may.
        excluded: The settings rule out connections here.
        waits: The trip starts, ends or lays over here.
        timed: The feed gives the call's times, and they were not interpolated.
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
    timed: Bools


def find_hub_stops(
    timetable: Timetable, patterns: Patterns, hubs: Hubs, settings: Settings
) -> HubStops:
    """Find every call, with the one stop that stands for its arrival and for its departure."""
    row, pattern = patterns.row, patterns.pattern
    stop, flags = timetable.stop[row], timetable.flags[row]
    hub = hubs.of_stop[stop]
    opens = opens_group(pattern, hub)
    hub_stop = np.cumsum(opens) - 1
    position = np.arange(len(row)) - patterns.first[pattern]
    starts = position == 0
    ends = np.roll(starts, -1)

    # A layover is a wait at one stop, or between an arrival stop and a departure stop. The
    # second may be mere driving, so it has to be longer to count.
    arrival, departure = timetable.arrival[row], timetable.departure[row]
    standing = np.where(departure - arrival >= LAYOVER_S, departure - arrival, 0)
    onward = np.where(np.roll(opens, -1), 0, np.roll(arrival, -1) - departure)
    onward[onward <= LAYOVER_S] = 0
    named = stop_codes(settings["exclude_stops"], timetable, f"{settings.name}, exclude_stops")
    excluded = np.isin(stop, named) | np.isin(stations(timetable)[stop], named)
    no_off = (flags & NO_DROP_OFF > 0) | starts
    no_on = (flags & NO_PICKUP > 0) | ends
    estimated = flags & ESTIMATED > 0
    away = np.nan_to_num(geometry.metres(hubs.where[stop], hubs.where[hubs.main_stop[hub]]))
    arrive = best_in_group(hub_stop, excluded, no_off, -standing, ~ends, -onward, estimated, away)
    inward = np.roll(onward, 1)
    depart = best_in_group(hub_stop, excluded, no_on, -standing, ~starts, -inward, estimated, away)
    opens_at = np.flatnonzero(opens)
    opening, closing = starts[opens], np.logical_or.reduceat(ends, opens_at)
    return HubStops(
        of_place=hub_stop,
        first=np.searchsorted(pattern[opens], np.arange(len(patterns.route) + 1)),
        pattern=pattern[opens],
        hub=hub[opens],
        arrive=position[arrive],
        depart=position[depart],
        alights=~no_off[arrive] & ~opening,
        boards=~no_on[depart] & ~closing,
        excluded=excluded[arrive] | excluded[depart],
        waits=opening | closing | (departure[depart] - arrival[arrive] >= LAYOVER_S),
        timed=~estimated[arrive] & ~estimated[depart],
    )
