"""What the snapshots so far have said of each trip, in memory that does not grow.

Every voice is kept apart, so that :mod:`estimates` can see where they disagree.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, NamedTuple

from gtfshold.inputs.realtime.messages import (
    Position,
    Snapshot,
    StopStatus,
    TripDescriptor,
    TripStatus,
    TripUpdate,
)
from gtfshold.live.board.board_day import Visit
from gtfshold.live.board.track import LAYOVER_M, Track, move
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripMatcher, TripStops, Unmatched
from gtfshold.observed.realtime.positions import Placed, TripPaths
from gtfshold.observed.realtime.predictions import Basis, Prediction, predictions

FRESH_S = 180  # Older data is stale: of one bus, or of them all.
_STALE_IF_FROZEN_S = 600
_PUNCTUAL_FOR_S = 1200  # If every bus is on time, a live source may have no news for this long.
_CRUISING_M_PER_S = 25
_SUDDEN_S = 120  # No bus makes up this much between two updates.
_FORGET_AFTER_S, _TIDY_EVERY_S = 2 * 3600, 600
_DAY_S = 24 * 3600
_SEQUENCE = attrgetter("sequence")
_FROM_POSITIONS = "positions"  # The source of a cancellation that came with a position.


@dataclass(slots=True)
class Told:
    """One update of a trip.

    Attributes:
        update: As it came, but for its stops.
        heard_s: The snapshot's time.
        measured_s: When the bus itself last reported, or else when the updates last changed.
        changed_s: When its source's updates last changed, however punctual the buses.
        stops: What it says of each stop index, in order.
        dropped: For each stop that was listed and is no longer, what :meth:`last_said` gives. They
            are many and long-lived, so are bare tuples, which the garbage collector passes over.
        unlisted_s: The time of the first snapshot that left the whole trip out.
        relapsed: It has gone back to an older report, or from running late to the bare timetable,
            as many systems do when they lose a bus.
    """

    update: TripUpdate
    source: str
    heard_s: int
    measured_s: int
    changed_s: int
    stops: dict[int, Prediction] = field(default_factory=dict)
    dropped: dict[int, tuple[str, int | None, int | None, int]] = field(default_factory=dict)
    unlisted_s: int | None = None
    relapsed: bool = False

    @property
    def cancels(self) -> bool:
        """Whether it says that the trip will not run."""
        return self.update.trip.status is TripStatus.CANCELLED

    def follow(self, old: "Told", is_timetable: bool) -> None:
        """Note the stops that the update before this one had, or had dropped.

        A repeated timestamp is no new measurement, though it be in the future.
        """
        stamp_s = self.update.time_s
        if stamp_s and stamp_s == old.update.time_s:
            self.measured_s, self.relapsed = min(self.measured_s, old.measured_s), old.relapsed
        elif stamp_s and old.update.time_s and stamp_s < old.measured_s:
            self.relapsed = True
        elif is_timetable:
            self.relapsed = old.relapsed or any(
                said.time_s and (old.stops[index].time_s or 0) - said.time_s > _SUDDEN_S
                for index, said in self.stops.items()
                if index in old.stops
            )
        self.dropped = dict(old.dropped)
        for index in old.stops.keys() - self.stops.keys():
            said = old.stops[index]
            self.dropped[index] = said.basis.name, said.arrival_s, said.departure_s, self.heard_s

    def may_be_a_guess(self, time_s: float) -> bool:
        """Tell whether a time that it gives may have no bus behind it."""
        is_repeated = self.heard_s - self.changed_s > FRESH_S
        return self.relapsed or (is_repeated and time_s > self.changed_s)

    def last_said(self, index: int) -> tuple[Prediction | None, int]:
        """Give a dropped stop's last prediction, and the time of the first snapshot without it."""
        if index not in self.dropped:
            return None, 0
        basis, arrival_s, departure_s, dropped_s = self.dropped[index]
        return Prediction(index, Basis[basis], arrival_s, departure_s), dropped_s


@dataclass(slots=True)
class Heard:
    """All that is known of one day trip.

    Attributes:
        told: Each source's latest updates, of which there should be just one.
        tracks: By vehicle; again, there should be just one.
        signed_on: The last vehicle whose position named it, on its path or off it.
        cancelled_s: Since when some update has cancelled it.
    """

    first_s: int
    last_s: int
    told: list[Told] = field(default_factory=list)
    tracks: dict[str, Track] = field(default_factory=dict)
    signed_on: str = ""
    cancelled_s: int | None = None

    @property
    def vehicles(self) -> set[str]:
        """Those that are known to have worked it."""
        return {*self.tracks, *(told.update.vehicle_id for told in self.told)} - {""}


class _Content(NamedTuple):
    """What a source last sent of updates or of positions, and how long it has gone unchanged.

    Attributes:
        alive_s: Until when it is taken to have been live.
    """

    digest: int | None
    changed_s: int
    alive_s: int
    sent_s: int


class Fleet:
    """Takes snapshots in time order.

    Attributes:
        latest_s: The time of the newest snapshot, or None before the first.
        since_s: The time of the first snapshot, or the first after they had stopped coming.
    """

    def __init__(self, matcher: TripMatcher) -> None:
        self.matcher, self.paths = matcher, TripPaths(matcher)
        self.trips: dict[MatchedTrip, Heard] = {}
        self.latest_s: int | None = None
        self.since_s = self._tidied_s = 0
        self._contents: dict[tuple[str, str], _Content] = {}
        self._listed: dict[str, list[Told]] = {}  # Each source's latest updates.
        self._listed_s: dict[str, int] = {}  # And their time.
        self._unfinished: dict[str, MatchedTrip] = {}  # Each vehicle's last trip, once half done.
        self._fixes: dict[str, Position] = {}  # Each vehicle's last, whatever trip it names.
        self._matched_s: dict[MatchedTrip, int] = {}
        self._worked_s: dict[MatchedTrip, int] = {}  # When a vehicle was last named for each.
        self._unmatched_s: dict[TripDescriptor, int] = {}
        self._extra_s: dict[str, int] = {}  # By the trip_id and the route_id that each gives.

    def take(self, snapshot: Snapshot, is_followed: Callable[[MatchedTrip], bool]) -> None:
        """Take in what a snapshot says of the trips that are followed."""
        now_s = snapshot.time_s
        if self.latest_s is None or now_s - self.latest_s > _STALE_IF_FROZEN_S:
            self.since_s = now_s
        self.latest_s = max(self.latest_s or 0, now_s)
        if snapshot.trip_updates or not snapshot.positions:
            self._take_updates(snapshot, is_followed)
        if snapshot.positions:
            self._take_positions(snapshot, is_followed)
        if now_s - self._tidied_s >= _TIDY_EVERY_S:
            self._tidy(now_s)

    def is_fresh(self, now_s: int) -> bool:
        """Tell whether any snapshot is recent, and is not one that has long been repeated."""
        return any(
            now_s - each.sent_s <= FRESH_S and each.sent_s - each.alive_s <= _STALE_IF_FROZEN_S
            for each in self._contents.values()
        )

    def frozen_since_s(self, now_s: int) -> int | None:
        """Give when a source last changed, if it has been sending the same under a new time."""
        frozen_s = (
            each.changed_s
            for each in self._contents.values()
            if now_s - each.sent_s <= FRESH_S < each.sent_s - each.alive_s
        )
        return min(frozen_s, default=None)

    def is_withdrawn(self, told: Told) -> bool:
        """Tell whether an update's source has since spoken, and not of this trip."""
        return self._listed_s.get(told.source, 0) > told.heard_s

    def matched(self, now_s: int) -> int:
        """Count the timetable's trips that have lately been heard of."""
        return sum(now_s - time_s <= FRESH_S for time_s in self._matched_s.values())

    def unmatched(self, now_s: int) -> list[TripDescriptor]:
        """List the trips lately heard of that the timetable lacks, leaving out declared extras."""
        return [each for each, time_s in self._unmatched_s.items() if now_s - time_s <= FRESH_S]

    def has_bus(self, trip: MatchedTrip, now_s: int) -> bool:
        """Tell whether a trip has lately had a position, or an update that names its vehicle."""
        return now_s - self._worked_s.get(trip, 0) <= FRESH_S

    def most_have_buses(self, now_s: int) -> bool:
        """Tell whether most trips that should be under way have one; some feeds never name any."""
        has_bus = [
            self.has_bus(trip, now_s)
            for trip, heard_s in self._matched_s.items()
            if now_s - heard_s <= FRESH_S and self._should_have_started(trip, now_s)
        ]
        return sum(has_bus) > max(len(has_bus) / 2, 1)

    def was_elsewhere(self, vehicle: str, visit: Visit, time_s: float) -> bool:
        """Tell whether a vehicle's last fix is too far off for it to be at a stop at some time."""
        if (fix := self._fixes.get(vehicle)) is None or fix.time_s is None:
            return False
        away_m = self.paths[visit.trip.trip].metres_from(fix, visit.stop_index) or 0
        return away_m > LAYOVER_M + _CRUISING_M_PER_S * abs(fix.time_s - time_s)

    def has_extra(self, name: str, now_s: int) -> bool:
        """Tell whether an extra trip has lately given some trip_id or route_id."""
        return now_s - self._extra_s.get(name, 0) <= FRESH_S

    def _should_have_started(self, trip: MatchedTrip, now_s: int) -> bool:
        return trip.zero_s + self.matcher.stops(trip.trip).departure_s[0] <= now_s

    def _note(self, snapshot: Snapshot, kind: str, digest: int | None, lull_s: int = 0) -> _Content:
        """Note what a source has sent, which may well last ``lull_s``. None is always news."""
        before, now_s = self._contents.get((snapshot.source, kind)), snapshot.time_s
        changed_s = now_s
        if before and digest is not None and before.digest == digest:
            changed_s = min(before.changed_s, now_s)
        content = _Content(digest, changed_s, min(changed_s + lull_s, now_s), now_s)
        self._contents[snapshot.source, kind] = content
        return content

    def _match(self, descriptor: TripDescriptor, time_s: int, now_s: int) -> MatchedTrip | None:
        """An id that now starts at another time belongs to another timetable."""
        trip = self.matcher.match(descriptor, time_s)
        if isinstance(trip, MatchedTrip) and self.matcher.starts_as_stated(trip, descriptor):
            self._matched_s[trip] = now_s
            return trip
        if trip is Unmatched.EXTRA:
            names = filter(None, (descriptor.trip_id, descriptor.route_id))
            self._extra_s.update(dict.fromkeys(names, now_s))
        elif trip is not Unmatched.PARTIAL:
            self._unmatched_s[_once_for_each_trip(descriptor)] = now_s
        return None

    def _heard(self, trip: MatchedTrip, time_s: int) -> Heard:
        heard = self.trips.get(trip) or self.trips.setdefault(trip, Heard(time_s, time_s))
        heard.last_s = max(heard.last_s, time_s)
        return heard

    def _take_updates(self, snapshot: Snapshot, is_followed: Callable[[MatchedTrip], bool]) -> None:
        now_s, source = snapshot.time_s, snapshot.source
        if now_s < self._listed_s.get(source, 0):
            return
        said: dict[MatchedTrip, list[Told]] = defaultdict(list)
        for update, trip in self._matched_updates(snapshot):
            if update.vehicle_id:
                self._worked_s[trip] = now_s
            if is_followed(trip):
                heading = update._replace(stops=[])  # Its stops would keep the whole message alive.
                for stops in _readings(update, trip, self.matcher.stops(trip.trip), now_s):
                    said[trip].append(Told(heading, source, now_s, now_s, now_s, stops))
        punctual = all(self.is_timetable(each, t) for t, told in said.items() for each in told)
        is_idle = punctual and not any(self._should_have_started(trip, now_s) for trip in said)
        digest = None if is_idle else snapshot.updates_digest
        content = self._note(snapshot, "updates", digest, _PUNCTUAL_FOR_S if punctual else 0)
        for trip, told in said.items():
            for each in told:
                each.measured_s = min(each.update.time_s or now_s, content.alive_s)
                each.changed_s = content.changed_s
            self._replace_told(trip, source, told)
        if snapshot.complete:
            for earlier in self._listed.get(source, []):
                earlier.unlisted_s = now_s
        if snapshot.trip_updates or not snapshot.complete:  # An empty one may be a restart.
            self._listed_s[source] = now_s
        self._listed[source] = [each for told in said.values() for each in told]

    def is_timetable(self, told: Told, trip: MatchedTrip) -> bool:
        """Tell whether an update gives no time but the timetable's."""
        stops = self.matcher.stops(trip.trip)
        return all(
            said.time_s is None
            or said.time_s - trip.zero_s in (stops.arrival_s[index], stops.departure_s[index])
            for index, said in told.stops.items()
        )

    def _matched_updates(self, snapshot: Snapshot) -> list[tuple[TripUpdate, MatchedTrip]]:
        """A source that gives service dates after midnight means tomorrow when it says so."""
        now_s, matcher = snapshot.time_s, self.matcher
        found = ((each, self._match(each.trip, now_s, now_s)) for each in snapshot.trip_updates)
        matched = [(update, trip) for update, trip in found if trip]
        redated = [
            (update, trip)
            for update, trip in matched
            if update.trip.start_date and not matcher.is_dated_as_stated(trip, update.trip)
        ]
        if redated and any(
            matcher.is_dated_as_stated(trip, update.trip)
            and trip.day == redated[0][1].day
            and matcher.stops(trip.trip).departure_s[0] + trip.offset_s >= _DAY_S
            for update, trip in matched
        ):
            return [each for each in matched if each not in redated]
        return matched

    def _replace_told(self, trip: MatchedTrip, source: str, told: list[Told]) -> None:
        """Put a source's updates of a trip in the place of its last, and note the stops dropped."""
        now_s, heard = told[0].heard_s, self._heard(trip, told[0].heard_s)
        earlier = [each for each in heard.told if each.source == source]
        has_started = self._should_have_started(trip, now_s)
        for new in told:
            alike = [each for each in earlier if each.update.vehicle_id == new.update.vehicle_id]
            for old in (alike or earlier)[:1]:
                new.follow(old, has_started and self.is_timetable(new, trip))
        heard.told = [each for each in heard.told if each.source != source] + told
        cancelled = any(each.cancels for each in heard.told)
        heard.cancelled_s = (heard.cancelled_s or now_s) if cancelled else None

    def _take_positions(
        self, snapshot: Snapshot, is_followed: Callable[[MatchedTrip], bool]
    ) -> None:
        now_s = snapshot.time_s
        changed_s = self._note(snapshot, "positions", hash(frozenset(snapshot.positions))).changed_s
        for position in snapshot.positions:
            time_s = min(position.time_s or now_s, changed_s)
            if now_s - time_s <= FRESH_S:
                trip = self._match(position.trip, time_s, now_s) if position.trip else None
                if position.vehicle_id:
                    self._fixes[position.vehicle_id] = position._replace(trip=None, time_s=time_s)
                self._end_last_trip(position, trip, time_s)
                if trip:
                    self._worked_s[trip] = time_s
                if trip and is_followed(trip):
                    self._take_position(position, trip, time_s)

    def _take_position(self, position: Position, trip: MatchedTrip, time_s: int) -> None:
        heard, path, bus = self._heard(trip, time_s), self.paths[trip.trip], position.vehicle_id
        if position.trip and position.trip.status is TripStatus.CANCELLED:
            update = TripUpdate(position.trip, bus, time_s, None, [])
            self._replace_told(
                trip, _FROM_POSITIONS, [Told(update, _FROM_POSITIONS, time_s, time_s, time_s)]
            )
            return
        heard.told = [each for each in heard.told if each.source != _FROM_POSITIONS]
        heard.signed_on, track = bus, heard.tracks.get(bus)
        if track and not track.could_be(position, path.spot(position), time_s):
            return
        if placed := path.place(position, time_s, trip, track.placed if track else None):
            if track is None:
                track = heard.tracks[bus] = Track(placed, path.spot(position), time_s)
                # One that has not finished its last trip may only be driving in along this one.
                if placed.progress > 0 and (position.approach or bus not in self._unfinished):
                    track.advanced_s = time_s
            move(track, trip, path, position, placed)
            if bus and path.last / 2 <= placed.progress and len(track.reached_s) <= path.last:
                self._unfinished[bus] = trip

    def _end_last_trip(self, position: Position, trip: MatchedTrip | None, time_s: int) -> None:
        """Most buses take up their next trip as they pull in, which is when the last one ends."""
        last = self._unfinished.get(position.vehicle_id)
        if last is None or last == trip or last not in self.trips:
            return
        path, track = self.paths[last.trip], self.trips[last].tracks[position.vehicle_id]
        if track.could_be(position, path.spot(position), time_s) and path.is_at_last_stop(position):
            due_s = last.zero_s + path.stops.arrival_s[-1]
            move(track, last, path, position, Placed(time_s, path.last, due_s, True))
        if len(track.reached_s) > path.last:
            del self._unfinished[position.vehicle_id]

    def _tidy(self, now_s: int) -> None:
        self._tidied_s, limit_s = now_s, now_s - _FORGET_AFTER_S
        self.trips = {trip: heard for trip, heard in self.trips.items() if heard.last_s >= limit_s}
        self._unfinished = {bus: t for bus, t in self._unfinished.items() if t in self.trips}
        self._fixes = {bus: fix for bus, fix in self._fixes.items() if (fix.time_s or 0) >= limit_s}
        recent: list[dict[Any, int]]
        recent = [self._matched_s, self._worked_s, self._unmatched_s, self._extra_s]
        for times_s in recent:
            for key in [key for key, time_s in times_s.items() if now_s - time_s > FRESH_S]:
                del times_s[key]


def _readings(
    update: TripUpdate, trip: MatchedTrip, stops: TripStops, now_s: int
) -> Iterator[dict[int, Prediction]]:
    """Spell an update out by its stops' ids and, where their sequences disagree, by those too.

    A stop that is named in two ways is not known to be skipped.
    """
    listed = list(update.stops)
    if None not in map(_SEQUENCE, listed):
        listed.sort(key=_SEQUENCE)
    ways = [listed]
    if update.trip.status is TripStatus.SCHEDULED and any(
        stops.disagree(stop.sequence, stop.stop_id) for stop in listed
    ):
        for at, stop in enumerate(listed):
            if stop.status is StopStatus.SKIPPED and stops.disagree(stop.sequence, stop.stop_id):
                listed[at] = stop._replace(status=StopStatus.NO_DATA)
        ways.append([stop._replace(stop_id="") for stop in listed])
    for way in ways:
        said = predictions(update._replace(stops=way), trip, stops, now_s)
        yield {each.stop_index: each for each in said}


def _once_for_each_trip(descriptor: TripDescriptor) -> TripDescriptor:
    """Updates and positions may describe one trip in more or less detail."""
    if descriptor.trip_id:
        return TripDescriptor(descriptor.trip_id, descriptor.route_id)
    return TripDescriptor("", descriptor.route_id, start_time=descriptor.start_time)
