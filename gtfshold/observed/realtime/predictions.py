"""A trip update spelled out stop by stop, as the specification says to read it.

A delay holds for the stops after it until the next update. It passes over a skipped stop, and ends
at one with no data, or that is none of the trip's. A replaced trip has only the times it gives.
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from gtfshold.inputs.realtime.messages import StopStatus, StopUpdate, TripStatus, TripUpdate
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripStops


class Basis(Enum):
    """What a prediction rests on. The last two come with no times."""

    TIME = "a time given for this stop"
    DELAY = "a delay given for this stop"
    CARRIED = "the delay at an earlier stop, or of the whole trip"
    SKIPPED = "the bus will not stop"
    NO_DATA = "the agency does not know"


class Prediction(NamedTuple):
    """The agency's POSIX times, past or future, for the stop at one index of its trip."""

    stop_index: int
    basis: Basis
    arrival_s: int | None = None
    departure_s: int | None = None
    uncertainty_s: int = 0

    @property
    def time_s(self) -> int | None:
        """The arrival, or else the departure."""
        return self.arrival_s or self.departure_s


def predictions(
    update: TripUpdate, trip: MatchedTrip, stops: TripStops, now_s: int
) -> Iterator[Prediction]:
    """Give, in order and lazily, the stops of a trip of which an update says anything."""
    replaced = update.trip.status is TripStatus.REPLACED
    delay_s, done = None if replaced else update.delay_s, -1
    for number, stop in enumerate(update.stops):
        named = stops.indexes(None if replaced else stop.sequence, stop.stop_id)
        if not named and stop.status is not StopStatus.SKIPPED:
            delay_s = None
        if not (indexes := [index for index in named if index > done]):
            continue
        index = indexes[0]
        if len(indexes) > 1:
            index = _which_time_round(update, number, indexes, stops, trip.zero_s, now_s, delay_s)
        if delay_s is not None and index > done + 1:
            yield from _carried(range(done + 1, index), stops, trip.zero_s + delay_s)
        done = index
        if stop.status is StopStatus.SKIPPED:
            yield Prediction(index, Basis.SKIPPED)
            continue
        own = _stated(stop, index, stops, trip.zero_s)
        yield own
        delay_s = None if replaced else _delay_s(own, stops, trip.zero_s)
    if delay_s is not None:
        yield from _carried(range(done + 1, len(stops.arrival_s)), stops, trip.zero_s + delay_s)


def _stated(stop: StopUpdate, index: int, stops: TripStops, zero_s: int) -> Prediction:
    """A time counts before a delay."""
    arrival_s, departure_s = stop.arrival_s, stop.departure_s
    basis = Basis.TIME if arrival_s or departure_s else Basis.DELAY
    if arrival_s is None and stop.arrival_delay_s is not None:
        arrival_s = zero_s + stops.arrival_s[index] + stop.arrival_delay_s
    if departure_s is None and stop.departure_delay_s is not None:
        departure_s = zero_s + stops.departure_s[index] + stop.departure_delay_s
    if stop.status is StopStatus.NO_DATA or not (arrival_s or departure_s):
        return Prediction(index, Basis.NO_DATA)
    return Prediction(index, basis, arrival_s, departure_s, stop.uncertainty_s)


def _delay_s(stated: Prediction, stops: TripStops, zero_s: int) -> int | None:
    """Give the delay that a stop passes on. A bus that is early for a layover waits it out."""
    due_s = zero_s + stops.departure_s[stated.stop_index]
    if stated.departure_s is not None:
        return stated.departure_s - due_s
    if stated.arrival_s is None:
        return None
    late_s = stated.arrival_s - zero_s - stops.arrival_s[stated.stop_index]
    waits = stated.stop_index == 0 or due_s > zero_s + stops.arrival_s[stated.stop_index]
    return max(late_s, 0) if waits else late_s


def _carried(indexes: range, stops: TripStops, delayed_zero_s: int) -> Iterator[Prediction]:
    for index in indexes:
        times = stops.arrival_s[index] + delayed_zero_s, stops.departure_s[index] + delayed_zero_s
        yield Prediction(index, Basis.CARRIED, *times)


def _which_time_round(
    update: TripUpdate,
    number: int,
    indexes: list[int],
    stops: TripStops,
    zero_s: int,
    now_s: int,
    delay_s: int | None,
) -> int:
    """Place an update that names, by id alone, a stop that a loop serves more than once.

    The next update's stop must still lie ahead. Then the scheduled time decides.
    """
    if number + 1 < len(update.stops):
        following = update.stops[number + 1]
        ahead = max(stops.indexes(following.sequence, following.stop_id), default=0)
        indexes = [index for index in indexes if index < ahead] or indexes
    stop = update.stops[number]
    late_s = stop.arrival_delay_s or stop.departure_delay_s or delay_s or 0
    due_s = (stop.arrival_s or stop.departure_s or now_s) - late_s - zero_s
    return min(indexes, key=lambda index: abs(stops.arrival_s[index] - due_s))
