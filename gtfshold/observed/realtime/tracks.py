"""Following vehicles along their trips by their positions, and timing them at the stops."""

from bisect import bisect_left, bisect_right
from collections import Counter
from operator import attrgetter

import numpy as np

from gtfshold.inputs.realtime.messages import Approach, Position
from gtfshold.observed.realtime.descriptors import MatchedTrip
from gtfshold.observed.realtime.positions import AT_END_M, AT_STOP_M, Placed, TripPath

LONGEST_GAP_S = 300  # What a bus did during a longer silence is not known.
LAYOVER_M = 300  # It may wait this far from the stop where it will start.
_EARLIEST_S = 15 * 60  # A bus further ahead of its trip is still finishing the one before.
_FASTEST_M_PER_S = 70  # From one fix to the next, whose times may be some seconds out.
_STILL_M, _PARKED_AFTER_S = 15, 45  # A bus that moves no further for this long is not at a light.
_MOVING_FACTOR = 1.5  # Between stops, a bus goes this much faster than its trip's average.
_SHORT_DRIVE_S = 45  # A track that begins or ends this near the trip's end is carried to it.
_PROGRESS = attrgetter("progress")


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

    def passed_s(self, index: int, *, leaving: bool) -> float:
        """Time a stop that it has reached or left; failing that, go by how late it was next."""
        after_s = self.reached_after_s[index]
        if (time_s := self.departure_s(index) if leaving else self.arrival_s(index)) is None:
            later = (p for p in self._chain if p.time_s > after_s and p.progress >= index)
            place = next((p for p in later if p.progress > index or not leaving), self.places[-1])
            due_s = self.trip.departure_s(index) if leaving else self.trip.arrival_s(index)
            time_s = place.time_s - max(place.scheduled_s - due_s, 0)
        return min(max(time_s, after_s), self.places[-1].time_s)

    def _has_come_to(self, index: int) -> bool:
        """Tell whether its coordinates bear out that it is at a stop or past it.

        One that is only near the stop must also have stopped.
        """
        position, path = self._position, self.path
        if (away_m := path.metres_from(position, index)) is None or away_m <= AT_STOP_M:
            return True
        if self.places[-1].progress > index:
            leg_m = float(path.along_m[index + 1] - path.along_m[index])
            return (path.metres_from(position, index + 1) or 0) <= leg_m + AT_STOP_M
        has_stopped = self.is_parked or position.approach is Approach.STOPPED_AT
        return has_stopped and away_m <= (LAYOVER_M if self.is_parked and index == 0 else AT_END_M)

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
