"""What the snapshots so far have said of each trip, in memory that does not grow."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from gtfshold.inputs.realtime.messages import (
    Position,
    Snapshot,
    TripDescriptor,
    TripStatus,
    TripUpdate,
)
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripMatcher, Unmatched
from gtfshold.observed.realtime.positions import Placed, TripPaths
from gtfshold.observed.realtime.predictions import Prediction, predictions

FRESH_S = 180  # Older data is stale: of one bus, or of them all.
_FORGET_AFTER_S = 2 * 3600
_TIDY_EVERY_S = 600


class Told(NamedTuple):
    """A trip's latest update.

    Attributes:
        heard_s, measured_s: The snapshot's time, and when the bus itself last reported.
        stops: What it says of each stop index, in order.
    """

    heard_s: int
    measured_s: int
    source: str
    has_vehicle: bool
    stops: dict[int, Prediction]


@dataclass
class Heard:
    """All that is known of one day trip.

    Attributes:
        dropped: The last prediction for each stop that updates no longer list, and the time of
            the first snapshot without it.
        reached_s: When positions put it at each stop index that it has come to.
    """

    last_s: int
    cancelled: bool = False
    told: Told | None = None
    dropped: dict[int, tuple[Prediction, int]] = field(default_factory=dict)
    vehicle_id: str = ""
    placed: Placed | None = None
    reached_s: list[float] = field(default_factory=list)


class Fleet:
    """Takes snapshots in time order.

    Attributes:
        latest_s: The time of the newest snapshot, or None before the first.
    """

    def __init__(self, matcher: TripMatcher) -> None:
        self.matcher, self.paths = matcher, TripPaths(matcher)
        self.trips: dict[MatchedTrip, Heard] = {}
        self.latest_s: int | None = None
        self._listed_s: dict[str, int] = {}  # Each source's latest snapshot of updates.
        self._unfinished: dict[str, MatchedTrip] = {}  # Each vehicle's last trip, once half done.
        self._matched_s: dict[MatchedTrip, int] = {}
        self._unmatched_s: dict[TripDescriptor, int] = {}
        self._tidied_s = 0

    def take(self, snapshot: Snapshot, is_followed: Callable[[MatchedTrip], bool]) -> None:
        """Take in what a snapshot says of the trips that are followed."""
        now_s = snapshot.time_s
        self.latest_s = max(self.latest_s or 0, now_s)
        if snapshot.trip_updates or not snapshot.positions:
            self._listed_s[snapshot.source] = now_s
        for update in snapshot.trip_updates:
            if (trip := self._match(update.trip, now_s, now_s)) and is_followed(trip):
                self._take_update(update, trip, snapshot)
        for position in snapshot.positions:
            time_s = min(position.time_s or now_s, now_s)
            if now_s - time_s <= FRESH_S:
                trip = self._match(position.trip, time_s, now_s) if position.trip else None
                self._end_last_trip(position, trip, time_s)
                if trip and is_followed(trip):
                    self._take_position(position, trip, time_s)
        if now_s - self._tidied_s >= _TIDY_EVERY_S:
            self._tidy(now_s)

    def is_fresh(self, now_s: int) -> bool:
        """Tell whether any snapshot is recent."""
        return self.latest_s is not None and now_s - self.latest_s <= FRESH_S

    def unlisted_since_s(self, told: Told) -> int | None:
        """Give the time of a later snapshot that left the trip out, if there has been one."""
        listed_s = self._listed_s[told.source]
        return listed_s if listed_s > told.heard_s else None

    def matched(self, now_s: int) -> int:
        """Count the timetable's trips that have lately been heard of."""
        return sum(now_s - time_s <= FRESH_S for time_s in self._matched_s.values())

    def unmatched(self, now_s: int) -> list[TripDescriptor]:
        """List the trips lately heard of that the timetable lacks, leaving out declared extras."""
        return [each for each, time_s in self._unmatched_s.items() if now_s - time_s <= FRESH_S]

    def _match(self, descriptor: TripDescriptor, time_s: int, now_s: int) -> MatchedTrip | None:
        """An id that now starts at another time belongs to another timetable."""
        trip = self.matcher.match(descriptor, time_s)
        if isinstance(trip, MatchedTrip) and self.matcher.starts_as_stated(trip, descriptor):
            self._matched_s[trip] = now_s
            return trip
        if trip is not Unmatched.EXTRA:
            self._unmatched_s[_once_for_each_trip(descriptor)] = now_s
        return None

    def _heard(self, trip: MatchedTrip, time_s: int) -> Heard:
        heard = self.trips.get(trip) or self.trips.setdefault(trip, Heard(time_s))
        heard.last_s = max(heard.last_s, time_s)
        return heard

    def _take_update(self, update: TripUpdate, trip: MatchedTrip, snapshot: Snapshot) -> None:
        now_s, heard = snapshot.time_s, self._heard(trip, snapshot.time_s)
        if heard.told and heard.told.heard_s > now_s:
            return
        heard.cancelled = update.trip.status is TripStatus.CANCELLED
        said = predictions(update, trip, self.matcher.stops(trip.trip), now_s)
        stops = {each.stop_index: each for each in said}
        if heard.told:
            for index in heard.told.stops.keys() - stops.keys():
                heard.dropped[index] = heard.told.stops[index], now_s
        measured_s = min(update.time_s or now_s, now_s)
        heard.told = Told(now_s, measured_s, snapshot.source, bool(update.vehicle_id), stops)

    def _take_position(self, position: Position, trip: MatchedTrip, time_s: int) -> None:
        heard, path = self._heard(trip, time_s), self.paths[trip.trip]
        if position.trip and heard.told is None:  # Where there are updates, they say.
            heard.cancelled = position.trip.status is TripStatus.CANCELLED
        before = heard.placed
        if before and position.vehicle_id != heard.vehicle_id:
            if time_s - before.time_s <= FRESH_S:  # Two buses claim it; stay with the first.
                return
            before = None
        if before and time_s <= before.time_s:
            return
        if placed := path.place(position, time_s, trip, before):
            heard.vehicle_id = position.vehicle_id
            self._move(heard, trip, placed)
            if position.vehicle_id and path.last / 2 <= placed.progress < path.last:
                self._unfinished[position.vehicle_id] = trip

    def _move(self, heard: Heard, trip: MatchedTrip, placed: Placed) -> None:
        """Time the stops newly reached by how late the bus now is, and undo any that were not."""
        arrival_s, late_s = (
            self.matcher.stops(trip.trip).arrival_s,
            placed.time_s - placed.scheduled_s,
        )
        earliest_s = heard.placed.time_s if heard.placed else 0
        del heard.reached_s[int(placed.progress) + 2 :]
        heard.reached_s += [
            min(max(trip.zero_s + arrival_s[index] + late_s, earliest_s), placed.time_s)
            for index in range(len(heard.reached_s), int(placed.progress) + 1)
        ]
        heard.placed = placed

    def _end_last_trip(self, position: Position, trip: MatchedTrip | None, time_s: int) -> None:
        """Most buses take up their next trip as they pull in, which is when the last one ends."""
        last = self._unfinished.get(position.vehicle_id)
        if last is None or last == trip or not (heard := self.trips.get(last)):
            return
        path = self.paths[last.trip]
        if heard.placed and time_s > heard.placed.time_s and path.is_at_last_stop(position):
            due_s = last.zero_s + path.stops.arrival_s[-1]
            self._move(heard, last, Placed(time_s, path.last, due_s, True))
            del self._unfinished[position.vehicle_id]

    def _tidy(self, now_s: int) -> None:
        """Forget old trips. A cancellation may be told only once, so it is kept till it is past."""
        self._tidied_s, limit_s = now_s, now_s - _FORGET_AFTER_S
        self.trips = {
            trip: heard
            for trip, heard in self.trips.items()
            if heard.last_s >= limit_s
            or (
                heard.cancelled
                and trip.zero_s + self.matcher.stops(trip.trip).arrival_s[-1] >= limit_s
            )
        }
        self._unfinished = {bus: t for bus, t in self._unfinished.items() if t in self.trips}
        self._matched_s = {t: s for t, s in self._matched_s.items() if now_s - s <= FRESH_S}
        self._unmatched_s = {t: s for t, s in self._unmatched_s.items() if now_s - s <= FRESH_S}


def _once_for_each_trip(descriptor: TripDescriptor) -> TripDescriptor:
    """Updates and positions may describe one trip in more or less detail."""
    if descriptor.trip_id:
        return TripDescriptor(descriptor.trip_id, descriptor.route_id)
    return TripDescriptor("", descriptor.route_id, start_time=descriptor.start_time)
