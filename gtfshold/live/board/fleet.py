"""What the snapshots so far have said of each trip, in memory that does not grow.

Every voice is kept apart, so that :mod:`estimates` can see where they disagree.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from gtfshold.inputs.realtime.messages import (
    Position,
    Snapshot,
    StopStatus,
    TripDescriptor,
    TripStatus,
    TripUpdate,
)
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.observed.clock import Clock
from gtfshold.observed.realtime.descriptors import (
    MatchedTrip,
    TripMatcher,
    Unmatched,
    starts_as_stated,
    stated_day,
)
from gtfshold.observed.realtime.predictions import Prediction, is_extra_stop, predictions
from gtfshold.observed.realtime.tracks import Track, Tracks
from gtfshold.wording import count, listed

FRESH_S = 180  # Older data is stale: of one bus, or of them all.
_STALE_IF_FROZEN_S = 600
_PUNCTUAL_FOR_S = 1200  # If every bus is on time, a live source may have no news for this long.
_STEADY_FOR_S, _STANDING_FOR_S = 180, 600  # Or only new timestamps: for updates, and for positions.
_CHANGED_SHARE = 1 / 3  # Of live trips unmatched. Some agencies always have a few.
_SUDDEN_S = 120  # No bus makes up this much between two updates.
_FORGET_AFTER_S, _TIDY_EVERY_S = 2 * 3600, 600
_FROM_POSITIONS = "positions"  # The source of a cancellation that came with a position.


@dataclass
class Told:
    """One update of a trip.

    Attributes:
        stamp_s: The time that it bore.
        heard_s: The snapshot's time.
        measured_s: When the bus itself last reported, or else when the updates last changed.
        changed_s: When its source's updates last changed, however punctual the buses.
        stops: What it says of each stop index, in order.
        is_timetable: It gives no time but the timetable's.
        dropped: For each stop that is no longer listed, its last prediction and the time of the
            first snapshot without it.
        unlisted_s: The time of the first snapshot that left the whole trip out.
        withdrawn: Its source has since spoken, and not of this trip.
        relapsed: It has gone back to an older report, or from running late to the bare timetable,
            as many systems do when they lose a bus.
    """

    source: str
    vehicle: str
    cancels: bool
    stamp_s: int | None
    heard_s: int
    stops: dict[int, Prediction] = field(default_factory=dict)
    is_timetable: bool = True
    measured_s: int = 0
    changed_s: int = 0
    dropped: dict[int, tuple[Prediction, int]] = field(default_factory=dict)
    unlisted_s: int | None = None
    withdrawn: bool = False
    relapsed: bool = False

    def follow(self, old: "Told", has_started: bool) -> None:
        """Note the stops that the update before this one had, or had dropped.

        A repeated timestamp is no new measurement, though it be in the future.
        """
        if self.stamp_s and self.stamp_s == old.stamp_s:
            self.measured_s, self.relapsed = min(self.measured_s, old.measured_s), old.relapsed
        elif self.stamp_s and old.stamp_s and self.stamp_s < old.measured_s:
            self.relapsed = True
        elif has_started and self.is_timetable:
            self.relapsed = old.relapsed or any(
                said.time_s and (old.stops[index].time_s or 0) - said.time_s > _SUDDEN_S
                for index, said in self.stops.items()
                if index in old.stops
            )
        gone = old.stops.keys() - self.stops.keys()
        self.dropped = old.dropped | {index: (old.stops[index], self.heard_s) for index in gone}

    def may_be_a_guess(self, time_s: float) -> bool:
        """Tell whether a time that it gives may have no bus behind it."""
        is_repeated = self.heard_s - self.changed_s > FRESH_S
        return self.relapsed or (is_repeated and time_s > self.changed_s)


@dataclass
class Heard:
    """All that is known of one day trip.

    Attributes:
        told: Each source's latest updates, of which there should be just one.
        tracks: By vehicle; again, there should be just one.
        signed_on: The last vehicle whose position named it, on its path or off it.
        worked_s: When it last had a position, or an update that names its vehicle.
        cancelled_s: Since when some update has cancelled it.
    """

    first_s: int = 0
    last_s: int = 0
    told: list[Told] = field(default_factory=list)
    tracks: dict[str, Track] = field(default_factory=dict)
    signed_on: str = ""
    worked_s: int = 0
    cancelled_s: int | None = None

    @property
    def was_called_off(self) -> bool:
        """Whether some source's last word, withdrawn or not, was to cancel it."""
        return any(told.cancels for told in self.told)


@dataclass
class _Sent:
    """What a source last sent of updates or of positions, and how long it has gone unchanged.

    Attributes:
        content, stamps: Digests of what it said, and of its buses' timestamps.
        news_s, changed_s: When the first of those last changed, and when either did.
        alive_s: Until when it is taken to have been live.
    """

    content: int | None = None
    stamps: int = 0
    news_s: int = 0
    changed_s: int = 0
    alive_s: int = 0
    sent_s: int = 0

    @property
    def is_frozen(self) -> bool:
        return self.sent_s - self.alive_s > FRESH_S

    def add(self, now_s: int, content: int | None, stamps: int, lull_s: int, steady_s: int) -> None:
        """Note a content that may well last ``lull_s``, or ``steady_s`` under new timestamps."""
        if content is None or content != self.content:
            self.news_s = self.changed_s = now_s
        elif stamps != self.stamps:
            self.changed_s = now_s
        self.alive_s = min(self.changed_s + lull_s, self.news_s + max(lull_s, steady_s), now_s)
        self.content, self.stamps, self.sent_s = content, stamps, now_s


class Fleet:
    """Takes snapshots in time order.

    Attributes:
        fixes: Each vehicle's last position, whatever trip it names.
        extra_s: When an extra trip last gave each trip_id and route_id.
        latest_s: The time of the newest snapshot, or 0 before the first.
        since_s: The time of the first snapshot, or the first after they had stopped coming.
    """

    def __init__(self, matcher: TripMatcher) -> None:
        self._matcher, self._tracks = matcher, Tracks()
        self.trips: dict[MatchedTrip, Heard] = {}
        self.fixes: dict[str, Position] = {}
        self.extra_s: dict[str, int] = {}
        self.latest_s = self.since_s = self._tidied_s = 0
        self._sent: dict[tuple[str, str], _Sent] = defaultdict(_Sent)
        self._unmatched_s: dict[TripDescriptor, int] = {}

    def take(self, snapshot: Snapshot) -> None:
        """Take in what a snapshot says."""
        now_s = snapshot.time_s
        if now_s - self.latest_s > _STALE_IF_FROZEN_S:
            self.since_s = now_s
        self.latest_s = max(self.latest_s, now_s)
        if snapshot.trip_updates or not snapshot.positions:
            self._take_updates(snapshot)
        if snapshot.positions:
            self._take_positions(snapshot)
        if now_s - self._tidied_s >= _TIDY_EVERY_S:
            self._tidied_s, old_s = now_s, now_s - _FORGET_AFTER_S
            self._tracks.finish(old_s)
            self.trips = {trip: heard for trip, heard in self.trips.items() if heard.last_s > old_s}
            self.fixes = {bus: fix for bus, fix in self.fixes.items() if (fix.time_s or 0) > old_s}
            self.extra_s = {name: s for name, s in self.extra_s.items() if s > old_s}
            self._unmatched_s = {each: s for each, s in self._unmatched_s.items() if s > old_s}

    def is_fresh(self, now_s: int) -> bool:
        """Tell whether any snapshot is recent, and is not one that has long been repeated."""
        recent = [each for each in self._sent.values() if now_s - each.sent_s <= FRESH_S]
        return any(each.sent_s - each.alive_s <= _STALE_IF_FROZEN_S for each in recent)

    def notice(self, now_s: int, clock: Clock, trips_due: int) -> str:
        """Say what is amiss with the data as a whole, if anything is."""
        if not self.latest_s:
            return "The live data is stale: there is none that is recent. Use the card."
        recent = [each for each in self._sent.values() if now_s - each.sent_s <= FRESH_S]
        if frozen_s := [each.news_s for each in recent if each.is_frozen]:
            since = f"{clock.local(min(frozen_s)):%H:%M}, though its clock runs on"
            return f"The live data has not changed since {since}. Use the card."
        if not recent:
            since = f"{clock.local(self.latest_s):%H:%M}"
            return f"The live data is stale: nothing has come since {since}. Use the card."
        unmatched = self.unmatched(now_s)
        if not (every := len(unmatched) + len(self.matched(now_s))) and trips_due:
            due = count(trips_due, "trip")
            return f"The live data is empty, with {due} due on the road. Use the card."
        if len(unmatched) <= _CHANGED_SHARE * every:
            return ""
        examples = listed((each.trip_id for each in unmatched if each.trip_id), most=3)
        return (
            f"{len(unmatched):,} of {count(every, 'live trip')} cannot be matched to the timetable"
            f"{f' ({examples})' if examples else ''}, so it has probably changed. Use the card "
            "for those, and analyse the present feed."
        )

    def matched(self, now_s: int) -> dict[MatchedTrip, Heard]:
        """Give the timetable's trips that have lately been heard of."""
        return {trip: each for trip, each in self.trips.items() if now_s - each.last_s <= FRESH_S}

    def unmatched(self, now_s: int) -> list[TripDescriptor]:
        """List the trips lately heard of that the timetable lacks, leaving out declared extras."""
        return [each for each, time_s in self._unmatched_s.items() if now_s - time_s <= FRESH_S]

    def _match(self, descriptor: TripDescriptor, time_s: int) -> MatchedTrip | None:
        """An id that now starts at another time belongs to another timetable."""
        trip = self._matcher.match(descriptor, time_s)
        if isinstance(trip, MatchedTrip) and starts_as_stated(trip, descriptor):
            return trip
        trip_id, route_id = descriptor.trip_id, descriptor.route_id
        if trip is Unmatched.EXTRA:
            self.extra_s |= {name: time_s for name in (trip_id, route_id) if name}
        elif trip is not Unmatched.PARTIAL:  # Updates and positions describe it in unlike detail.
            start_time = "" if trip_id else descriptor.start_time
            self._unmatched_s[TripDescriptor(trip_id, route_id, start_time=start_time)] = time_s
        return None

    def _heard(self, trip: MatchedTrip, time_s: int) -> Heard:
        heard = self.trips.get(trip) or self.trips.setdefault(trip, Heard(time_s))
        heard.last_s = max(heard.last_s, time_s)
        return heard

    def _take_updates(self, snapshot: Snapshot) -> None:
        now_s, source = snapshot.time_s, snapshot.source
        if now_s < (sent := self._sent[source, "updates"]).sent_s:
            return
        said: dict[MatchedTrip, list[Told]] = defaultdict(list)
        for update, trip in self._matched_updates(snapshot):
            said[trip] += _readings(update, trip, source, now_s)
        punctual = all(each.is_timetable for told in said.values() for each in told)
        is_idle = punctual and all(trip.departure_s(0) > now_s for trip in said)
        stamps = sum(update.time_s or 0 for update in snapshot.trip_updates)
        content = None if is_idle else snapshot.updates_digest  # Before service, all is news.
        sent.add(now_s, content, stamps, _PUNCTUAL_FOR_S if punctual else 0, _STEADY_FOR_S)
        alive_s, changed_s = sent.alive_s, sent.changed_s
        if sent.is_frozen:  # Then its new timestamps meant nothing, from the first.
            alive_s = changed_s = sent.news_s
        for trip, told in said.items():
            for each in told:
                each.measured_s = min(each.stamp_s or now_s, alive_s)
                each.changed_s = changed_s
            self._replace_told(trip, told)
        left_out = (heard for trip, heard in self.trips.items() if trip not in said)
        for each in (each for heard in left_out for each in heard.told if each.source == source):
            if snapshot.complete:
                each.unlisted_s = each.unlisted_s or now_s
            if snapshot.trip_updates or not snapshot.complete:  # An empty one may be a restart.
                each.withdrawn |= now_s > each.heard_s

    def _matched_updates(self, snapshot: Snapshot) -> list[tuple[TripUpdate, MatchedTrip]]:
        """A source that gives service dates after midnight means tomorrow when it says so."""
        found = ((each, self._match(each.trip, snapshot.time_s)) for each in snapshot.trip_updates)
        matched = [(update, trip) for update, trip in found if trip]
        nights_dated_rightly = {
            trip.day
            for update, trip in matched
            if stated_day(update.trip) == trip.day
            and trip.stops.departure_s[0] + trip.offset_s >= DAY_S
        }
        return [
            (update, trip)
            for update, trip in matched
            if trip.day not in nights_dated_rightly or stated_day(update.trip) in (None, trip.day)
        ]

    def _replace_told(self, trip: MatchedTrip, told: list[Told]) -> None:
        """Put a source's updates of a trip in the place of its last, and note the stops dropped."""
        now_s, source = told[0].heard_s, told[0].source
        heard = self._heard(trip, now_s)
        earlier = [each for each in heard.told if each.source == source]
        for new in told:
            if olds := [each for each in earlier if each.vehicle == new.vehicle] or earlier:
                new.follow(olds[0], has_started=trip.departure_s(0) <= now_s)
            if new.vehicle:
                heard.worked_s = now_s
        heard.told = [each for each in heard.told if each.source != source] + told
        cancelled = any(each.cancels for each in heard.told)
        heard.cancelled_s = (heard.cancelled_s or now_s) if cancelled else None

    def _take_positions(self, snapshot: Snapshot) -> None:
        now_s, positions = snapshot.time_s, snapshot.positions
        content = hash(frozenset(position._replace(time_s=None) for position in positions))
        sent = self._sent[snapshot.source, "positions"]
        sent.add(now_s, content, sum(each.time_s or 0 for each in positions), 0, _STANDING_FOR_S)
        for position in positions:
            if now_s - (time_s := min(position.time_s or now_s, sent.alive_s)) <= FRESH_S:
                self._take_position(position, time_s)

    def _take_position(self, position: Position, time_s: int) -> None:
        bus, trip = position.vehicle_id, position.trip and self._match(position.trip, time_s)
        if bus:
            self.fixes[bus] = position._replace(time_s=time_s)
        if trip and position.trip and position.trip.status is TripStatus.CANCELLED:
            self._replace_told(trip, [Told(_FROM_POSITIONS, bus, True, time_s, time_s)])
            return
        self._tracks.follow(position, trip or None, time_s)
        if trip:
            heard = self._heard(trip, time_s)
            heard.told = [each for each in heard.told if each.source != _FROM_POSITIONS]
            heard.signed_on, heard.worked_s = bus, time_s
            heard.tracks = self._tracks.on.get(trip, {})


def _readings(update: TripUpdate, trip: MatchedTrip, source: str, now_s: int) -> Iterator[Told]:
    """Spell an update out by its stops' ids and, where their sequences disagree, by those too.

    A stop that is named in two ways is not known to be skipped.
    """
    listed, status = list(update.stops), update.trip.status
    if all(stop.sequence is not None for stop in listed):
        listed.sort(key=lambda stop: stop.sequence or 0)
    ways = [listed]
    disputed = [stop for stop in listed if trip.stops.disagree(stop.sequence, stop.stop_id)]
    if disputed and status is TripStatus.SCHEDULED:
        for stop in disputed:
            if stop.status is StopStatus.SKIPPED:
                listed[listed.index(stop)] = stop._replace(status=StopStatus.NO_DATA)
        if not any(is_extra_stop(update, stop, trip) for stop in update.stops):
            ways.append([stop._replace(stop_id="") for stop in listed])
    for way in ways:
        said = {
            each.stop_index: each for each in predictions(update._replace(stops=way), trip, now_s)
        }
        is_timetable = all(
            each.time_s in (None, trip.arrival_s(index), trip.departure_s(index))
            for index, each in said.items()
        )
        cancels = status is TripStatus.CANCELLED
        yield Told(source, update.vehicle_id, cancels, update.time_s, now_s, said, is_timetable)
