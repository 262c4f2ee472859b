"""Following vehicles along their trips by their positions, and timing them at the stops.

A bus is placed by the stop that it names, by its coordinates, or both. A trip's path is the
straight lines between its stops, which every feed has.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.geometry import EARTH_RADIUS_M
from gtfshold.inputs.realtime.messages import Approach, Position, TripStatus
from gtfshold.observed.realtime.descriptors import MatchedTrip

_AT_STOP_M, _AT_END_M = 30, 100  # A bus this near is there. At a trip's ends, it may park nearby.
_OFF_PATH_M = 300  # Or half the way between two stops if that is more, as streets bend.
# How many metres off the path a second of each kind of surprise is as bad as.
_PER_SECOND_LATE, _PER_SECOND_EARLY, _PER_SECOND_OF_JUMP = 0.05, 0.3, 0.5
_NOT_AS_NAMED_M = 60
_METRES_PER_DEGREE = EARTH_RADIUS_M * math.pi / 180
LONGEST_GAP_S = 300  # What a bus did during a longer silence is not known.
LAYOVER_M = 300  # It may wait this far from the stop where it will start.
_EARLIEST_S = 15 * 60  # A bus further ahead of its trip is still finishing the one before.
_FASTEST_M_PER_S = 70  # From one fix to the next, whose times may be some seconds out.
_STILL_M, _PARKED_AFTER_S = 15, 45  # A bus that moves no further for this long is not at a light.
_MOVING_FACTOR = 1.5  # Between stops, a bus goes this much faster than its trip's average.
_SHORT_DRIVE_S = 45  # A track that begins or ends this near the trip's end is carried to it.
_PROGRESS = attrgetter("progress")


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

    def worked_back_s(self, due_s: int) -> float:
        """Give when it was at a place where it was due earlier, if it was as late there."""
        return self.time_s - max(self.scheduled_s - due_s, 0)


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
            return away_m <= _AT_END_M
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
        near_m = _AT_END_M if nearer in (0, self._stops.last) else _AT_STOP_M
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


class Track:
    """One vehicle on one day trip. Times are POSIX.

    Attributes:
        spot: Where it now is on the path's map, if it gives coordinates.
        advanced_s: When it last got further along the trip; None if it is not seen to follow it.
        reached_after_s: For each stop that it has come to, when it was last seen short of that.
    """

    def __init__(self, trip: MatchedTrip) -> None:
        self.trip, self.path = trip, TripPath(trip)
        self.places: list[Placed] = []
        self.spot: complex | None = None
        self.advanced_s: int | None = None
        self.reached_after_s: list[int] = []
        self._position, self._still_s = Position(None), 0
        self._chain: list[Placed] = []

    @property
    def is_parked(self) -> bool:
        """Whether it has stood for longer than traffic would keep it."""
        return self.places[-1].time_s - self._still_s >= _PARKED_AFTER_S

    def has_reached(self, index: int) -> bool:
        """Tell whether it has pulled in at a stop, or is past it."""
        return index < len(self.reached_after_s)

    def objection(self, position: Position, time_s: int) -> str:
        """Say why a fix cannot be this vehicle's next, if it cannot."""
        is_repeat = position.time_s and position == self._position
        if self.places and (time_s <= self.places[-1].time_s or is_repeat):
            return "a position that was already reported"
        spot = self.path.spot(position)
        moved_m = 0 if spot is None or self.spot is None else abs(spot - self.spot)
        if moved_m > LAYOVER_M + _FASTEST_M_PER_S * (time_s - self._still_s):
            return "a position further from the last than a bus could drive"
        return ""

    def add(self, position: Position, placed: Placed) -> None:
        """Move it on, noting the stops newly reached and undoing any that were not."""
        before, spot = self.places[-1] if self.places else None, self.path.spot(position)
        if spot is None or self.spot is None or abs(spot - self.spot) > _STILL_M:
            self.spot, self._still_s = spot, placed.time_s
            if before and placed.progress != before.progress:
                self.advanced_s = placed.time_s if placed.progress > before.progress else None
        self.places.append(placed)
        self._position, self._chain, passed = position, [], int(placed.progress)
        del self.reached_after_s[passed + 2 :]
        newly = passed + self._has_come_to(passed) - len(self.reached_after_s)
        self.reached_after_s += [before.time_s if before else 0] * newly

    def arrival_s(self, index: int) -> float | None:
        """Time its arrival at a stop, if it was seen on both sides of that."""
        after = bisect_left(self._forward(), index, key=_PROGRESS)
        if after == len(self._chain) and index == self.trip.stops.last:
            return self._just_beyond(self._chain[-1], index)
        return self._between(after, index)

    def departure_s(self, index: int) -> float | None:
        """Time its departure in the same way."""
        after = bisect_right(self._forward(), index, key=_PROGRESS)
        if after == index == 0:
            return self._just_beyond(self._chain[0], index)
        return self._between(after, index)

    def reached_s(self, index: int) -> float:
        """Time a stop that it has reached; failing that, go by how late it was next."""
        after_s = self.reached_after_s[index]
        if (time_s := self.arrival_s(index)) is None:
            later = (p for p in self._chain if p.time_s > after_s and p.progress >= index)
            time_s = next(later, self.places[-1]).worked_back_s(self.trip.arrival_s(index))
        return min(max(time_s, after_s), self.places[-1].time_s)

    def left_s(self, index: int) -> float:
        """Time a stop that it is now past, by how late it was when first seen beyond that.

        A bus that has stood at a hub pulls out more slowly than :meth:`departure_s` takes it to.
        """
        there_s = max((p.time_s for p in self.places if p.progress <= index), default=0)
        beyond = next(p for p in self.places if p.time_s > there_s)
        if not beyond.measured and (time_s := self.departure_s(index)):
            return time_s
        return max(beyond.worked_back_s(self.trip.departure_s(index)), there_s)

    def _has_come_to(self, index: int) -> bool:
        """Tell whether its coordinates bear out that it is at a stop or past it.

        One that is only near the stop must also have stopped.
        """
        position, path = self._position, self.path
        if (away_m := path.metres_from(position, index)) is None or away_m <= _AT_STOP_M:
            return True
        if self.places[-1].progress > index:
            leg_m = float(path.along_m[index + 1] - path.along_m[index])
            return (path.metres_from(position, index + 1) or 0) <= leg_m + _AT_STOP_M
        has_stopped = self.is_parked or position.approach is Approach.STOPPED_AT
        return has_stopped and away_m <= (LAYOVER_M if self.is_parked and index == 0 else _AT_END_M)

    def _forward(self) -> list[Placed]:
        """Keep the most places that never go backwards.

        That drops stray fixes, and those of a bus that is still driving toward its trip's start.
        """
        if not self._chain:
            ends: list[Placed] = []  # For each length, the end of the chain that has got least far.
            previous: dict[Placed, Placed | None] = {}
            for place in self.places:
                length = bisect_right(ends, place.progress, key=_PROGRESS)
                previous[place] = ends[length - 1] if length else None
                ends[length : length + 1] = [place]
            self._chain = [ends[-1]]
            while earlier := previous[self._chain[0]]:
                self._chain.insert(0, earlier)
        return self._chain

    def _between(self, after: int, index: int) -> float | None:
        """Time a stop between a place of the chain and the one before it."""
        if not 0 < after < len(self._chain):
            return None
        one, other = self._chain[after - 1 : after + 1]
        if (gap_s := other.time_s - one.time_s) > LONGEST_GAP_S:
            return None
        to_s, on_s = self._drive_s(one.progress, index), self._drive_s(index, other.progress)
        # If it stood at the stop at either time, it was moving for only part of the gap.
        moving_s = min(to_s + on_s, gap_s) if one.measured and other.measured else gap_s / 2
        if other.progress == index:
            return one.time_s + moving_s
        if one.progress == index:
            return other.time_s - moving_s
        return one.time_s + gap_s * to_s / (to_s + on_s)

    def _just_beyond(self, place: Placed, index: int) -> float | None:
        """Time a trip's end from the track's, if the bus was driving and only seconds from it."""
        drive_s = self._drive_s(place.progress, index)
        near = abs(drive_s) <= _SHORT_DRIVE_S and abs(place.progress - index) < 1
        under_way = self._chain[-1].progress - self._chain[0].progress >= 1
        return place.time_s + drive_s if place.measured and near and under_way else None

    def _drive_s(self, start: float, end: float) -> float:
        """Give how long it takes from one progress to another, without stopping."""
        along_m, scheduled_s = self.path.along_m, self.trip.arrival_s(-1) - self.trip.departure_s(0)
        from_m, to_m = np.interp([start, end], np.arange(len(along_m)), along_m)
        return float((to_m - from_m) / along_m[-1] * max(scheduled_s, 1) / _MOVING_FACTOR)


class Tracks:
    """Takes positions in time order.

    Attributes:
        on: Each day trip's tracks, by vehicle. There should be just one.
        too_soon_s: Counts the positions refused as far too early, by their lateness to the minute.
    """

    def __init__(self) -> None:
        self.on: dict[MatchedTrip, dict[str, Track]] = {}
        self.too_soon_s: Counter[int] = Counter()
        self._unfinished: dict[str, Track] = {}  # Each vehicle's last track, once half done.

    def follow(self, position: Position, trip: MatchedTrip | None, time_s: int) -> str:
        """Add a position to its vehicle's track on a trip or the one before, or say why not."""
        ends_last = self._end_last_trip(position, trip, time_s)
        cause = self._place(position, trip, time_s) if trip else "a bus that is on no trip"
        return "" if ends_last else cause

    def finish(self, before_s: float) -> list[Track]:
        """Let go of the day trips on which no bus has been seen since some time."""
        last_s = {
            trip: max(t.places[-1].time_s for t in on.values()) for trip, on in self.on.items()
        }
        over = [self.on.pop(trip) for trip, time_s in last_s.items() if time_s < before_s]
        self._unfinished = {bus: t for bus, t in self._unfinished.items() if t.trip in self.on}
        return [track for tracks in over for track in tracks.values()]

    def _place(self, position: Position, trip: MatchedTrip, time_s: int) -> str:
        bus = position.vehicle_id
        track = self.on.get(trip, {}).get(bus) or Track(trip)
        if objection := track.objection(position, time_s):
            return objection
        before = track.places[-1] if track.places else None
        if (placed := track.path.place(position, time_s, before)) is None:
            return "a position that is not along its trip"
        if placed.progress > 0 and placed.scheduled_s - time_s > _EARLIEST_S:
            self.too_soon_s[60 * round((time_s - placed.scheduled_s) / 60)] += 1
            return "a position over 15 minutes ahead of its trip's times"
        # One that has not finished its last trip may only be driving in along this one.
        if (
            not before
            and placed.progress > 0
            and (position.approach or bus not in self._unfinished)
        ):
            track.advanced_s = time_s
        track.add(position, placed)
        self.on.setdefault(trip, {})[bus] = track
        if (
            bus
            and placed.progress >= trip.stops.last / 2
            and not track.has_reached(trip.stops.last)
        ):
            self._unfinished[bus] = track
        return ""

    def _end_last_trip(self, position: Position, trip: MatchedTrip | None, time_s: int) -> bool:
        """Most buses take up their next trip as they pull in, which is when the last one ends."""
        track = self._unfinished.get(position.vehicle_id)
        if track is None or track.trip == trip:
            return False
        last = track.trip.stops.last
        ends = not (track.has_reached(last) or track.objection(position, time_s))
        if ends := ends and track.path.is_at_last_stop(position):
            track.add(position, Placed(time_s, last, track.trip.arrival_s(last), True))
        if track.has_reached(last):
            del self._unfinished[position.vehicle_id]
        return ends
