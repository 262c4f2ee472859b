"""Placing a bus along its trip, from the stop that it names, from its coordinates, or both.

A trip's path is the straight lines between its stops, which every feed has.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.geometry import EARTH_RADIUS_M
from gtfshold.inputs.realtime.messages import Approach, Position, TripStatus
from gtfshold.observed.realtime.descriptors import MatchedTrip

AT_STOP_M, AT_END_M = 30, 100  # A bus this near is there. At a trip's ends, it may park nearby.
_OFF_PATH_M = 300  # Or half the way between two stops if that is more, as streets bend.
# How many metres off the path a second of each kind of surprise is as bad as.
_PER_SECOND_LATE, _PER_SECOND_EARLY, _PER_SECOND_OF_JUMP = 0.05, 0.3, 0.5
_NOT_AS_NAMED_M = 60
_METRES_PER_DEGREE = EARTH_RADIUS_M * math.pi / 180


class Placed(NamedTuple):
    """Where a bus was along its trip at the POSIX time ``time_s``.

    Attributes:
        progress: In stop indexes: 2.0 is at the third stop, and 2.25 a quarter of the way on.
        scheduled_s: When the timetable has it there, as a POSIX time; at a stop, the moment of its
            stay that is nearest to ``time_s``.
        measured: False if only the stops on either side are known, and it is put half way.
    """

    time_s: int
    progress: float
    scheduled_s: float
    measured: bool


class TripPath:
    """One day trip's stops on a flat map, in metres.

    Attributes:
        along_m: How far each stop is from the first. Without coordinates, a metre is a second.
    """

    def __init__(self, trip: MatchedTrip) -> None:
        self._trip, self._stops = trip, trip.stops
        lat, lon = trip.matcher.lat_lon[:, trip.stops.codes]
        self._mapped = not np.isnan(lat + lon).any()
        self._origin = complex(lon[0], lat[0])
        self._east_share = math.cos(math.radians(lat[0])) if self._mapped else 1.0
        self._at = self._on_map(lat, lon)
        self._step = np.diff(self._at)
        self._leaves_s = trip.zero_s + np.array(trip.stops.departure_s[:-1], dtype=float)
        self._takes_s = np.subtract(trip.stops.arrival_s[1:], trip.stops.departure_s[:-1])
        self._length_m = np.maximum(np.abs(self._step) if self._mapped else self._takes_s, 1)
        self.along_m: Floats = np.append(0, np.cumsum(self._length_m))

    def place(self, position: Position, time_s: int, before: Placed | None) -> Placed | None:
        """Place a bus; None if it is not on this trip's path, or nothing says where it is.

        Give where it was ``before`` on this trip, if known: that tells the ways of a loop apart.
        """
        spot, progress = self.spot(position), None
        named = self._named_stop(position, time_s, before)
        if spot is not None and (named is None or position.approach is None):
            progress = self._nearest_on_path(spot, time_s, before, named)
        elif named is not None:
            progress = self._beside_named_stop(named, position.approach, spot)
        if progress is None:
            return None
        measured = spot is not None or progress % 1 == 0
        return Placed(time_s, progress, self._due_s(progress, time_s), measured)

    def is_at_last_stop(self, position: Position) -> bool:
        """Tell whether a bus, whatever trip it now names, stands where this one ends."""
        if (away_m := self.metres_from(position, -1)) is not None:
            return away_m <= AT_END_M
        stopped = position.approach is Approach.STOPPED_AT
        return stopped and self._stops.last in self._stops.indexes(None, position.stop_id)

    def spot(self, position: Position) -> complex | None:
        """Give a bus's metres east and north, if it and the stops have coordinates."""
        if self._mapped and position.lat is not None and position.lon is not None:
            return complex(self._on_map(position.lat, position.lon))
        return None

    def metres_from(self, position: Position, index: int) -> float | None:
        """Measure from a bus to one of the stops in a straight line, if that can be done."""
        spot = self.spot(position)
        return None if spot is None else float(abs(spot - self._at[index]))

    def _on_map(self, lat: Floats | float, lon: Floats | float) -> Any:
        east = ((lon - self._origin.real + 180) % 360 - 180) * self._east_share
        return (east + 1j * (lat - self._origin.imag)) * _METRES_PER_DEGREE

    def _due_s(self, progress: float, time_s: float) -> float:
        if progress == (index := int(progress)):
            return min(max(time_s, self._trip.arrival_s(index)), self._trip.departure_s(index))
        return float(self._leaves_s[index] + (progress - index) * self._takes_s[index])

    def _named_stop(self, position: Position, time_s: int, before: Placed | None) -> int | None:
        """Where its sequence and id disagree, coordinates decide, or else the earlier counts."""
        replaced = position.trip is not None and position.trip.status is TripStatus.REPLACED
        names = None if replaced else position.sequence, position.stop_id
        indexes = self._stops.indexes(*names)
        if self._stops.disagree(*names):
            either = indexes + self._stops.indexes(position.sequence, "")
            return min(either) if self.spot(position) is None else None
        if self._stops.lacks(position.stop_id) and position.approach is Approach.STOPPED_AT:
            return None  # The sequence of an extra stop may be that of any other.
        if len(indexes) < 2:
            return indexes[0] if indexes else None
        due_s = np.array([self._due_s(index, time_s) for index in indexes])
        return indexes[int(np.argmin(_surprise_m(due_s, time_s, before)))]

    def _beside_named_stop(
        self, index: int, approach: Approach | None, spot: complex | None
    ) -> float | None:
        """Take the bus at its word, unless its coordinates show that to be false."""
        if approach is Approach.STOPPED_AT or index == 0:
            far = spot is not None and abs(spot - self._at[index]) > _OFF_PATH_M
            return None if far and index > 0 else index
        if spot is None:
            return index - 0.5
        behind_m, ahead_m = abs(spot - self._at[index - 1]), abs(spot - self._at[index])
        length_m = self._length_m[index - 1]
        if min(behind_m, ahead_m) > length_m + 3 * _OFF_PATH_M:
            return None
        return self._snapped(index - 1, behind_m / max(behind_m + ahead_m, 1), spot)

    def _nearest_on_path(
        self, spot: complex, time_s: int, before: Placed | None, named: int | None
    ) -> float | None:
        """Choose the stretch that is near, and that the bus could well have reached by now."""
        from_stop = spot - self._at[:-1]
        share = np.clip((from_stop * self._step.conj()).real / self._length_m**2, 0, 1)
        off_m = np.abs(from_stop - share * self._step)
        cost_m = off_m + _surprise_m(self._leaves_s + share * self._takes_s, time_s, before)
        cost_m[off_m > np.maximum(_OFF_PATH_M, self._length_m / 2)] = np.inf
        if named is not None:  # With no status, that may be the next stop or the last one.
            cost_m[: max(named - 1, 0)] = cost_m[named + 1 :] = np.inf
            cost_m[named:] += _NOT_AS_NAMED_M
        best = int(np.argmin(cost_m))
        if cost_m[best] < np.inf:
            return self._snapped(best, float(share[best]), spot)
        return None if named is None else self._beside_named_stop(named, None, spot)

    def _snapped(self, index: int, share: float, spot: complex) -> float:
        """Give the progress a share of the way on from a stop, or at either stop if it is near."""
        nearer = index + (share > 0.5)
        near_m = AT_END_M if nearer in (0, self._stops.last) else AT_STOP_M
        if abs(spot - self._at[nearer]) <= min(near_m, 0.4 * self._length_m[index]):
            return nearer
        return float(index + share)


def _surprise_m(due_s: Floats, time_s: int, before: Placed | None) -> Floats:
    """Weigh places on a path by how unlikely it is that the bus is there now."""
    late_s = time_s - due_s
    surprise_m = np.maximum(_PER_SECOND_LATE * late_s, -_PER_SECOND_EARLY * late_s)
    if before is not None:
        furthest_s = before.scheduled_s + 2 * (time_s - before.time_s) + 60
        jump_s = np.abs(due_s - np.clip(due_s, before.scheduled_s, furthest_s))
        surprise_m += _PER_SECOND_OF_JUMP * jump_s
    return np.asarray(surprise_m)
