"""When buses passed their stops, from a recording's TripUpdates and from its VehiclePositions.

Most systems drop a stop once the bus has passed it, so its last prediction is all there is. That
stands for the event only if it fell before the next snapshot, give or take a minute. Positions
give each bus's track along its trip, which is read off at the stops.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gtfshold.arrays import Columns, Floats, Ints
from gtfshold.inputs.realtime.messages import Position, Snapshot, TripStatus, TripUpdate
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripMatcher, TripStops, Unmatched
from gtfshold.observed.realtime.positions import Placed, TripPath, TripPaths
from gtfshold.observed.realtime.predictions import Basis, Prediction, predictions

LONGEST_GAP_S = 300  # What a bus did during a longer silence is not known.
FINISHED_AFTER_S = 3600  # A day trip that has not been heard of for this long is let go.
ALLOWANCE_S = 60  # Clocks and predictions may be out by this much.
_FAR_S = LONGEST_GAP_S + ALLOWANCE_S  # No prediction further ahead is a last word that counts.
_MOVING_FACTOR = 1.5  # Between stops, a bus goes this much faster than its trip's average.
_SHORT_DRIVE_S = 45  # A track that begins or ends this near the trip's end is carried to it.
_REPLACED = "a prediction that was later replaced, or far ahead"
_NOT_SERVED = "skipped, cancelled or without data"
_TOO_SOON_S = 15 * 60
_BETWEEN_STOPS = "a further position, used only to time the stops around it"


class TimedBy(IntEnum):
    """What a passing time rests on, the best first."""

    UPDATE, POSITIONS, CARRIED_DELAY = range(3)


@dataclass(frozen=True)
class PassingTable(Columns):
    """Passing times; see :class:`Records` for the columns."""

    day: Ints
    trip: Ints
    offset_s: Ints
    row: Ints
    evidence: Ints
    arrival_late: Floats
    departure_late: Floats


class Passings:
    """Collects passing times, as bare numbers so that weeks of them fit.

    Each stop update or position ``read`` ends as a passing time, or is ``set_aside`` for a cause.
    ``too_soon_s`` is the lateness, below 0, of the positions that were set aside as too early.
    """

    def __init__(self) -> None:
        self.read = 0
        self.set_aside: Counter[str] = Counter()
        self.too_soon_s = array("f")
        self._codes, self._late_s = array("i"), array("f")

    def skip(self, cause: str, number: int = 1) -> None:
        """Count some that are read and at once set aside; below 0, a shortfall for `settle`."""
        self.read += number
        self.set_aside[cause] += number

    def settle(self) -> None:
        """If there are more passing times than rows behind them, count the surplus as read."""
        self.read += (-self.set_aside).total()
        self.set_aside = +self.set_aside

    def add(
        self,
        trip: MatchedTrip,
        stops: TripStops,
        index: int,
        evidence: TimedBy,
        times_s: tuple[float | None, float | None],
    ) -> None:
        """Keep a POSIX arrival and departure at one of a trip's stops."""
        self.read += 1
        self._codes.extend((trip.day, trip.trip, trip.offset_s, stops.first_row + index, evidence))
        for time_s, due_s in zip(times_s, (stops.arrival_s, stops.departure_s), strict=True):
            self._late_s.append(math.nan if time_s is None else time_s - trip.zero_s - due_s[index])

    def table(self) -> PassingTable:
        """Give them all, in the order that they were added."""
        day, trip, offset_s, row, evidence = np.array(self._codes, np.int32).reshape(-1, 5).T
        arrival, departure = np.array(self._late_s, np.float32).reshape(-1, 2).T
        return PassingTable(day, trip, offset_s, row, evidence, arrival, departure)


@dataclass
class _Poll:
    """A snapshot's time, and the latest time that it can be a witness of."""

    time_s: int
    known_by_s: int


class _Word(NamedTuple):
    prediction: Prediction
    poll: _Poll


@dataclass
class _Heard:
    """What has been said of one day trip: the last word at each stop index."""

    last_s: int = 0
    updates: int = 0
    cancelled: bool = False
    words: dict[int, _Word] = field(default_factory=dict)


class LastWords:
    """Takes updates in time order, and hands each day trip's passing times on when it is over."""

    def __init__(self, matcher: TripMatcher, passings: Passings) -> None:
        self._matcher, self._passings = matcher, passings
        self._heard: dict[MatchedTrip, _Heard] = {}
        self._last_polls: dict[str, _Poll] = {}

    def take(self, snapshot: Snapshot) -> None:
        """Take a snapshot's trip updates."""
        if snapshot.positions and not snapshot.trip_updates:
            return
        poll = self._next_poll(snapshot)
        for update in snapshot.trip_updates:
            trip, rows = self._matcher.match(update.trip, poll.time_s), len(update.stops) or 1
            if isinstance(trip, Unmatched):
                self._passings.skip(trip.value, rows)
                continue
            heard = self._heard.get(trip) or self._heard.setdefault(trip, _Heard())
            heard.last_s, heard.updates = poll.time_s, heard.updates + rows
            heard.cancelled = update.trip.status is TripStatus.CANCELLED
            if not heard.cancelled:
                self._listen(update, trip, heard.words, poll)

    def finish(self, now_s: float) -> None:
        """Hand on the day trips that are long over at some time."""
        over = [t for t, heard in self._heard.items() if heard.last_s < now_s - FINISHED_AFTER_S]
        for trip in over:
            self._hand_on(trip, self._heard.pop(trip))

    def _next_poll(self, snapshot: Snapshot) -> _Poll:
        now_s, last = snapshot.time_s, self._last_polls.get(snapshot.source)
        if last is not None and last.time_s == now_s:
            return last
        if last is not None and now_s - last.time_s <= LONGEST_GAP_S:
            last.known_by_s = now_s + ALLOWANCE_S
        poll = self._last_polls[snapshot.source] = _Poll(now_s, now_s)
        return poll

    def _listen(
        self, update: TripUpdate, trip: MatchedTrip, words: dict[int, _Word], poll: _Poll
    ) -> None:
        now_s, furthest = poll.time_s, max(words, default=-1)
        stale = update.time_s is not None and now_s - update.time_s > LONGEST_GAP_S
        for new in predictions(update, trip, self._matcher.stops(trip.trip), now_s):
            if new.stop_index > furthest and (new.time_s or 0) > now_s + _FAR_S:
                break
            if stale and new.basis is Basis.CARRIED:
                continue
            old = words.get(new.stop_index)
            if new.basis is Basis.TIME or _replaces(new, old, now_s, len(update.stops) == 1):
                words[new.stop_index] = _Word(new, poll)

    def _hand_on(self, trip: MatchedTrip, heard: _Heard) -> None:
        passings, stops = self._passings, self._matcher.stops(trip.trip)
        passings.skip(_REPLACED, heard.updates - len(heard.words))
        for index, (last, poll) in heard.words.items():
            arrival_s, departure_s = (
                time_s if time_s is not None and time_s <= poll.known_by_s else None
                for time_s in (last.arrival_s, last.departure_s)
            )
            if heard.cancelled or last.time_s is None:
                passings.skip(_NOT_SERVED)
            elif arrival_s is None and departure_s is None:
                passings.skip("a prediction for a stop not yet reached")
            else:
                carried = last.basis is Basis.CARRIED
                evidence = TimedBy.CARRIED_DELAY if carried else TimedBy.UPDATE
                passings.add(trip, stops, index, evidence, (arrival_s, departure_s))


def _replaces(new: Prediction, old: _Word | None, now_s: int, lone_update: bool) -> bool:
    """Tell whether a prediction that is not a stated time says more about its stop than the last.

    How late a bus is now says nothing of the stops that it passed earlier.
    """
    was_s = None if old is None else old.prediction.time_s
    had_passed = was_s is not None and was_s <= now_s
    if new.time_s is None:
        return new.basis is Basis.SKIPPED or not had_passed
    if new.basis is Basis.CARRIED:
        return new.time_s > now_s if had_passed else new.time_s > now_s - ALLOWANCE_S
    if old is None or old.prediction.basis is Basis.CARRIED or not (lone_update and had_passed):
        return True
    # Some systems hang the trip's present delay on one stop, however long ago that was passed.
    adds_departure = old.prediction.departure_s is None and new.departure_s is not None
    return adds_departure or (new.departure_s or new.time_s) > now_s - ALLOWANCE_S


@dataclass
class _Track:
    """One bus on one day trip."""

    trip: MatchedTrip
    path: TripPath
    places: list[Placed] = field(default_factory=list)


class Tracks:
    """Takes positions in time order, and hands each track's passing times on when it is over."""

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
                self._passings.add(track.trip, track.path.stops, index, TimedBy.POSITIONS, times_s)
            self._passings.skip(_BETWEEN_STOPS, len(track.places) - len(times))

    def _follow(self, position: Position, now_s: int) -> str:
        """Add a position to its track, or say why not."""
        time_s = position.time_s or now_s
        if time_s > now_s + ALLOWANCE_S:  # The bus's clock is wrong.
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
            return _NOT_SERVED
        key = trip, position.vehicle_id
        track = self._tracks.get(key) or _Track(trip, self._paths[trip.trip])
        before = track.places[-1] if track.places else None
        if before is not None and time_s <= before.time_s:
            return "a position that was already reported"
        if (placed := track.path.place(position, time_s, trip, before)) is None:
            return self._why_not_placed(position, time_s, track)
        track.places.append(placed)
        self._tracks[key] = track
        if position.vehicle_id and track.path.last / 2 <= placed.progress < track.path.last:
            self._unfinished[position.vehicle_id] = track
        return ""

    def _why_not_placed(self, position: Position, time_s: int, track: _Track) -> str:
        """A position that would do at its trip's end is on the way, but too soon."""
        end_s = track.trip.zero_s + track.path.stops.arrival_s[-1]
        later = track.path.place(position, end_s, track.trip) if time_s < end_s else None
        if later is None or later.scheduled_s < time_s + _TOO_SOON_S:
            return "a position that is not along its trip"
        self._passings.too_soon_s.append(time_s - later.scheduled_s)
        return "a position over 15 minutes ahead of its trip's times"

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
