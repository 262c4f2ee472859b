"""Filling in the times that a feed leaves blank, by distance between the timed stops."""

import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import Bools, Ints
from gtfshold.inputs.feed.stop_time_arrays import StopTimes
from gtfshold.inputs.feed.timetable import ESTIMATED
from gtfshold.inputs.tables.values import BLANK

_USUAL_SPACING_M = 300.0  # Between stops whose position is unknown.


def fill_blank_times(times: StopTimes, stops: pd.DataFrame) -> Bools:
    """Fill blank times in place; mark those that stay blank, having no time on one side."""
    is_blank: Bools = times.arrival == BLANK
    if is_blank.all() or not is_blank.any():
        return is_blank
    blank, before, after = _between_timed_stops(times.trip, is_blank)
    along_m = _distance_along_m(times.stop, stops, is_blank)
    share = (along_m[blank] - along_m[before]) / (along_m[after] - along_m[before])
    start_s = times.departure[before]
    times.arrival[blank] = start_s + np.round(share * (times.arrival[after] - start_s))
    times.departure[blank] = times.arrival[blank]
    times.flags[blank] |= ESTIMATED
    is_blank[blank] = False
    return is_blank


def _between_timed_stops(trip: Ints, is_blank: Bools) -> tuple[Ints, Ints, Ints]:
    """Give the blank rows that have a timed row of their trip on each side, and those two."""
    blank, timed = np.flatnonzero(is_blank), np.flatnonzero(~is_blank)
    place = np.searchsorted(timed, blank)
    before, after = timed[np.maximum(place - 1, 0)], timed[np.minimum(place, len(timed) - 1)]
    inside = (before < blank) & (blank < after) & (trip[before] == trip[after])
    return blank[inside], before[inside], after[inside]


def _distance_along_m(stop: Ints, stops: pd.DataFrame, is_blank: Bools) -> Ints:
    """Add up the hops to and from blank rows. Whole metres keep the running sum exact."""
    hop_m = np.zeros(len(stop), dtype=np.int64)
    ends = np.flatnonzero(is_blank[1:] | is_blank[:-1]) + 1
    where = geometry.positions(stops["lat"].to_numpy(), stops["lon"].to_numpy())
    length_m = geometry.metres(where[stop[ends]], where[stop[ends - 1]])
    hop_m[ends] = np.maximum(np.nan_to_num(length_m, nan=_USUAL_SPACING_M), 1)
    return np.cumsum(hop_m)
