"""Passing times from VehiclePositions: each bus's track along its trip, read off at the stops."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

import numpy as np

from gtfshold.inputs.realtime.messages import Position, Snapshot, TripStatus
from gtfshold.lateness.realtime.passings import FINISHED_AFTER_S, LONGEST_GAP_S, Evidence, Passings
from gtfshold.lateness.realtime.paths import Placed, TripPath, TripPaths
from gtfshold.lateness.realtime.trips import MatchedTrip, TripMatcher, Unmatched

_MOVING_FACTOR = 1.5  # Between stops, a bus goes this much faster than its trip's average.
_SHORT_DRIVE_S = 45  # A track that begins or ends this near the trip's end is carried to it.
_CLOCK_SLACK_S = 60
_BETWEEN_STOPS = "a further position, used only to time the stops around it"


@dataclass
class _Track:
    """One bus on one day trip."""

    trip: MatchedTrip
    path: TripPath
    places: list[Placed] = field(default_factory=list)


class Tracks:
    """Takes snapshots in time order, and hands each track's passing times on when it is over."""

    def __init__(self, matcher: TripMatcher, passings: Passings) -> None:
        self._matcher, self._passings, self._paths = matcher, passings, TripPaths(matcher)
        self._tracks: dict[tuple[MatchedTrip, str], _Track] = {}
        self._unfinished: dict[str, _Track] = {}  # Each bus's last track that is under way.

    def take(self, snapshot: Snapshot) -> None:
        """Take a snapshot's positions."""
        for position in snapshot.positions:
            if cause := self._follow(position, snapshot.time_s):
                self._passings.skip(cause)

    def finish(self, now_s: float) -> None:
        """Hand on the tracks that are long over at some time.

        Of two buses on one trip, the last handed on is believed, so that is the better tracked.
        """
        limit_s = now_s - FINISHED_AFTER_S
        over = [key for key, track in self._tracks.items() if track.places[-1].time_s < limit_s]
        for track in sorted(map(self._tracks.pop, over), key=lambda track: len(track.places)):
            times = passing_times(track.path, track.places)
            for index, times_s in times.items():
                self._passings.add(track.trip, track.path.stops, index, Evidence.POSITIONS, times_s)
            self._passings.skip(_BETWEEN_STOPS, len(track.places) - len(times))

    def _follow(self, position: Position, now_s: int) -> str:
        """Add a position to its track, or say why not."""
        time_s = position.time_s or now_s
        if time_s > now_s + _CLOCK_SLACK_S:  # The bus's clock is wrong.
            time_s = now_s
        trip = position.trip and self._matcher.match(position.trip, time_s)
        if self._ends_last_trip(position, trip, time_s):
            return ""
        if position.trip is None or trip is None:
            return "a bus that is on no trip"
        if now_s - time_s > LONGEST_GAP_S:
            return "a position over 5 minutes old"
        if isinstance(trip, Unmatched):
            return trip.value
        if position.trip.status is TripStatus.CANCELLED:
            return "skipped, cancelled or without data"
        key = trip, position.vehicle_id
        track = self._tracks.get(key) or _Track(trip, self._paths[trip.trip])
        before = track.places[-1] if track.places else None
        if before is not None and time_s <= before.time_s:
            return "a position that was already reported"
        if (placed := track.path.place(position, time_s, trip, before)) is None:
            return "a position that is not along its trip"
        track.places.append(placed)
        self._tracks[key] = track
        if position.vehicle_id and track.path.last / 2 <= placed.progress < track.path.last:
            self._unfinished[position.vehicle_id] = track
        return ""

    def _ends_last_trip(
        self, position: Position, trip: MatchedTrip | Unmatched | None, time_s: int
    ) -> bool:
        """Most buses take up their next trip as they pull in, which is when the last one ends."""
        track = self._unfinished.get(position.vehicle_id)
        if track is None or track.trip == trip:
            return False
        last = track.places[-1]
        if last.progress == track.path.last or time_s - last.time_s > LONGEST_GAP_S:
            del self._unfinished[position.vehicle_id]
        elif time_s > last.time_s and track.path.is_at_last_stop(position):
            due_s = track.trip.zero_s + track.path.stops.arrival_s[-1]
            track.places.append(Placed(time_s, track.path.last, due_s, True))
            return True
        return False


def passing_times(
    path: TripPath, places: list[Placed]
) -> dict[int, tuple[float | None, float | None]]:
    """Give the POSIX arrival and departure at each stop index that a track passes."""
    drive = _Drive(path, _longest_forward_chain(places))
    found = {}
    for index in range(path.last + 1):
        arrival_s = drive.arrival_s(index) if index > 0 else None
        departure_s = drive.departure_s(index) if index < path.last else None
        if arrival_s is not None or departure_s is not None:
            found[index] = arrival_s, departure_s
    return found


def _longest_forward_chain(places: list[Placed]) -> list[Placed]:
    """Keep the most places that never go backwards.

    That drops stray fixes, and those of a bus that is still driving toward its trip's start.
    """
    ends: list[int] = []  # For each length, the last place of the chain that has got least far.
    previous = []
    for number, place in enumerate(places):
        length = bisect_right(ends, place.progress, key=lambda end: places[end].progress)
        previous.append(ends[length - 1] if length else -1)
        ends[length : length + 1] = [number]
    chain, number = [], ends[-1]
    while number >= 0:
        chain.append(places[number])
        number = previous[number]
    return chain[::-1]


class _Drive:
    """Places that only go forward, and the times at which the bus was between them."""

    def __init__(self, path: TripPath, places: list[Placed]) -> None:
        self._places, self._progress = places, [place.progress for place in places]
        self._last, self._stop_m = path.last, path.along_m.tolist()
        self._place_m = np.interp(self._progress, range(path.last + 1), path.along_m).tolist()
        scheduled_s = max(path.stops.arrival_s[-1] - path.stops.departure_s[0], 1)
        self._metres_per_s = _MOVING_FACTOR * self._stop_m[-1] / scheduled_s

    def arrival_s(self, index: int) -> float | None:
        after = bisect_left(self._progress, index)
        if after == len(self._places) and index == self._last:
            return self._just_beyond(after - 1, index)
        return self._between(after, index)

    def departure_s(self, index: int) -> float | None:
        after = bisect_right(self._progress, index)
        return self._just_beyond(0, 0) if after == index == 0 else self._between(after, index)

    def _between(self, after: int, index: int) -> float | None:
        """Time a stop between a place and the one before it."""
        if not 0 < after < len(self._places):
            return None
        one, other = self._places[after - 1], self._places[after]
        if (gap_s := other.time_s - one.time_s) > LONGEST_GAP_S:
            return None
        from_m, to_m = self._place_m[after - 1], self._place_m[after]
        # If it stood at the stop at either time, it was moving for only part of the gap.
        moving_s = gap_s / 2
        if one.measured and other.measured:
            moving_s = min((to_m - from_m) / self._metres_per_s, gap_s)
        if other.progress == index:
            return float(one.time_s + moving_s)
        if one.progress == index:
            return float(other.time_s - moving_s)
        return float(one.time_s + gap_s * (self._stop_m[index] - from_m) / (to_m - from_m))

    def _just_beyond(self, number: int, index: int) -> float | None:
        """Time a trip's end from the track's, if the bus was driving and only seconds from it."""
        place = self._places[number]
        drive_s = (self._stop_m[index] - self._place_m[number]) / self._metres_per_s
        near = abs(drive_s) <= _SHORT_DRIVE_S and abs(place.progress - index) < 1
        under_way = self._progress[-1] - self._progress[0] >= 1
        return float(place.time_s + drive_s) if place.measured and near and under_way else None
