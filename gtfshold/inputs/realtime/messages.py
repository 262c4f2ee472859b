"""One GTFS-Realtime snapshot as typed records. Times are POSIX seconds, and absent text is ""."""

import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

_LEAST_MILLISECONDS = 10**11  # As seconds, this would be the year 5138.
_EARLIEST_S, _LATEST_S = 10**9, 2**32
# A message opens with its header, whose length may take several bytes, and that with its version.
_OPENING = re.compile(rb"\n[\x80-\xff]{0,3}[\x00-\x7f]\n[\x01-\x10][0-9v]")


class TripStatus(Enum):
    """How a trip stands to the timetable.

    An ``EXTRA`` trip was added or duplicated, so it is not there. A ``REPLACED`` one stands in for
    a trip that is, but has stops and sequence numbers of its own.
    """

    SCHEDULED, CANCELLED, EXTRA, REPLACED = range(4)


class StopStatus(Enum):
    """What an update says of a stop."""

    SCHEDULED, SKIPPED, NO_DATA = range(3)


class Approach(Enum):
    """Where a bus is beside the stop that its position names, numbered as in the specification."""

    INCOMING_AT, STOPPED_AT, IN_TRANSIT_TO = range(3)


_TRIP_STATUS = {
    0: TripStatus.SCHEDULED,
    3: TripStatus.CANCELLED,
    5: TripStatus.REPLACED,
    7: TripStatus.CANCELLED,
}
_STOP_STATUS = {1: StopStatus.SKIPPED, 2: StopStatus.NO_DATA}


class TripDescriptor(NamedTuple):
    """How a snapshot names a trip. ``start_date`` is YYYYMMDD, and ``start_time`` HH:MM:SS."""

    trip_id: str = ""
    route_id: str = ""
    direction: int | None = None
    start_date: str = ""
    start_time: str = ""
    status: TripStatus = TripStatus.SCHEDULED


class StopUpdate(NamedTuple):
    """The times, or else the delays, at one stop, which is named by its sequence, id or both."""

    sequence: int | None
    stop_id: str
    arrival_s: int | None
    departure_s: int | None
    arrival_delay_s: int | None
    departure_delay_s: int | None
    status: StopStatus
    uncertainty_s: int


class StopUpdates:
    """A trip's stop updates in order, each converted when it is asked for, as most never are."""

    def __init__(self, raw: Any) -> None:
        backwards = len(raw) > 1 and raw[0].stop_sequence > raw[-1].stop_sequence > 0
        self._raw = sorted(raw, key=lambda stop: stop.stop_sequence) if backwards else raw

    def __len__(self) -> int:
        return len(self._raw)

    def __getitem__(self, at: int) -> StopUpdate:
        return _stop_update(self._raw[at])

    def __iter__(self) -> Iterator[StopUpdate]:
        return map(_stop_update, self._raw)


class TripUpdate(NamedTuple):
    """The agency's word on one trip.

    Attributes:
        time_s: When the bus's progress was last measured.
        delay_s: A delay for the stops that have no update at or before them.
    """

    trip: TripDescriptor
    vehicle_id: str
    time_s: int | None
    delay_s: int | None
    stops: StopUpdates | list[StopUpdate]


class Position(NamedTuple):
    """Where a bus was at ``time_s``. ``trip`` is None when it is not in service."""

    trip: TripDescriptor | None
    vehicle_id: str = ""
    time_s: int | None = None
    lat: float | None = None
    lon: float | None = None
    sequence: int | None = None
    stop_id: str = ""
    approach: Approach | None = None


@dataclass(frozen=True)
class Snapshot:
    """What one address said at one moment.

    Attributes:
        source: Tells apart the addresses of a recording; elsewhere it is "".
        complete: It lists every trip that the address knows of, and not only what has changed.
        updates_digest: Is the same for the same trip updates, whatever their order and timestamps.
        digest: Of its bytes, if it came as bytes.
    """

    time_s: int
    trip_updates: list[TripUpdate]
    positions: list[Position]
    source: str = ""
    complete: bool = True
    updates_digest: int = 0
    digest: int | None = None


def opens_like_snapshot(head: bytes) -> bool:
    """Tell a snapshot by its first 16 bytes."""
    return bool(_OPENING.match(head))


def parse_snapshot(data: bytes, received_s: int | None = None, source: str = "") -> Snapshot | None:
    """Parse a snapshot; None if the bytes are not a whole one, or nothing says when it was made.

    Its time is its header's, or else its newest trip's or bus's, or else ``received_s``.
    """
    message = _message(data)
    if message is None or (time_s := _time_s(message) or received_s) is None:
        return None
    entities = [entity for entity in message.entity if not entity.is_deleted]
    updates = [e.trip_update for e in entities if e.HasField("trip_update")]
    positions = [_position(e.vehicle) for e in entities if e.HasField("vehicle")]
    if entities and not (updates or positions):  # Alerts, say: no sign that any trip has ended.
        source += " (no buses)"
    complete = message.header.incrementality == message.header.FULL_DATASET
    trip_updates, digest = list(map(_trip_update, updates)), 0
    for update in updates:
        update.ClearField("timestamp")
        digest += zlib.crc32(update.SerializePartialToString())
    return Snapshot(time_s, trip_updates, positions, source, complete, digest, zlib.crc32(data))


def snapshot_time_s(data: bytes) -> int | None:
    """Give only the time of :func:`parse_snapshot`, which is much quicker."""
    message = _message(data)
    return None if message is None else _time_s(message)


def coordinates(lat: float, lon: float) -> tuple[float, float] | tuple[None, None]:
    """Pass on a position, unless it is off the globe or the 0, 0 of a receiver with no fix."""
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon) else (None, None)


def _message(data: bytes) -> Any:
    from google.protobuf.message import DecodeError
    from google.transit import gtfs_realtime_pb2

    try:
        message = gtfs_realtime_pb2.FeedMessage.FromString(data)
    except (DecodeError, UnicodeError):
        return None
    return message if message.HasField("header") else None


def _time_s(message: Any) -> int | None:
    if stated := _posix_s(message.header.timestamp):
        return stated
    parts = (part for entity in message.entity for part in (entity.trip_update, entity.vehicle))
    return max(filter(None, (_posix_s(part.timestamp) for part in parts)), default=None)


def _posix_s(stamp: int) -> int | None:
    """Read seconds, or the milliseconds that some systems send."""
    if stamp >= _LEAST_MILLISECONDS:
        stamp //= 1000
    return stamp if _EARLIEST_S <= stamp < _LATEST_S else None


def _text(value: str | bytes) -> str:
    """Text that is not UTF-8 arrives as bytes."""
    return (value if isinstance(value, str) else value.decode(errors="replace")).strip()


def _descriptor(trip: Any) -> TripDescriptor:
    if trip.HasField("modified_trip") and not trip.trip_id:  # A trip on a detour.
        modified = trip.modified_trip
        names = modified.affected_trip_id, modified.start_date, modified.start_time
        trip_id, date, time = map(_text, names)
        return TripDescriptor(trip_id, start_date=date, start_time=time, status=TripStatus.REPLACED)
    return TripDescriptor(
        _text(trip.trip_id),
        _text(trip.route_id),
        trip.direction_id if trip.HasField("direction_id") else None,
        _text(trip.start_date),
        _text(trip.start_time),
        _TRIP_STATUS.get(trip.schedule_relationship, TripStatus.EXTRA),
    )


def _trip_update(update: Any) -> TripUpdate:
    return TripUpdate(
        _descriptor(update.trip),
        _text(update.vehicle.id or update.vehicle.label),
        _posix_s(update.timestamp),
        update.delay if update.HasField("delay") else None,
        StopUpdates(update.stop_time_update),
    )


def _stop_update(stop: Any) -> StopUpdate:
    arrival, departure = stop.arrival, stop.departure
    sequence, stop_id = stop.stop_sequence if stop.HasField("stop_sequence") else None, stop.stop_id
    if stop.HasField("stop_time_properties") and (
        bay := stop.stop_time_properties.assigned_stop_id
    ):
        stop_id = (stop_id or bay) if sequence is None else ""  # The new bay names no call.
    return StopUpdate(
        sequence,
        _text(stop_id),
        _posix_s(arrival.time),
        _posix_s(departure.time),
        arrival.delay if arrival.HasField("delay") else None,
        departure.delay if departure.HasField("delay") else None,
        _STOP_STATUS.get(stop.schedule_relationship, StopStatus.SCHEDULED),
        arrival.uncertainty or departure.uncertainty,
    )


def _position(bus: Any) -> Position:
    trip = _descriptor(bus.trip)
    lat, lon = coordinates(bus.position.latitude, bus.position.longitude)
    return Position(
        trip if trip.trip_id or trip.route_id else None,
        _text(bus.vehicle.id or bus.vehicle.label),
        _posix_s(bus.timestamp),
        lat,
        lon,
        bus.current_stop_sequence if bus.HasField("current_stop_sequence") else None,
        _text(bus.stop_id),
        Approach(bus.current_status) if bus.HasField("current_status") else None,
    )
