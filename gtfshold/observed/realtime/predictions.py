"""A trip update spelled out stop by stop, as the specification says to read it.

A delay holds for the stops after it until the next update. It passes over a skipped stop, and ends
at one with no data, or that is none of the trip's. A replaced trip has only the times it gives.
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from gtfshold.inputs.realtime.messages import StopStatus, StopUpdate, TripStatus, TripUpdate
from gtfshold.observed.realtime.descriptors import MatchedTrip

ALLOWANCE_S = 60  # Clocks and predictions may be out by this much.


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


def predictions(update: TripUpdate, trip: MatchedTrip, now_s: int) -> Iterator[Prediction]:
    """Give, in order and lazily, the stops of a trip of which an update says anything."""
    replaced, stops = update.trip.status is TripStatus.REPLACED, trip.stops
    delay_s, done = None if replaced else update.delay_s, -1
    for number, stop in enumerate(update.stops):
        named = stops.indexes(None if replaced else stop.sequence, stop.stop_id)
        if is_extra_stop(update, stop, trip):
            named = []
        if not named and stop.status is not StopStatus.SKIPPED:
            delay_s = None
        if not (indexes := [index for index in named if index > done]):
            continue
        index = indexes[0]
        if len(indexes) > 1:
            index = _which_time_round(update, number, indexes, trip, now_s, delay_s or 0)
        yield from _carried(range(done + 1, index), trip, delay_s)
        done = index
        yield (own := _stated(stop, index, trip))
        if own.basis is not Basis.SKIPPED:
            delay_s = None if replaced else _delay_s(own, trip)
    yield from _carried(range(done + 1, stops.last + 1), trip, delay_s)


def is_extra_stop(update: TripUpdate, stop: StopUpdate, trip: MatchedTrip) -> bool:
    """Tell a stop that the trip lacks, whose sequence is of one that a later row names by id."""
    if not trip.stops.lacks(stop.stop_id) or not (taken := trip.stops.indexes(stop.sequence, "")):
        return False
    rows = list(update.stops)
    later = (trip.stops.indexes(None, row.stop_id) for row in rows[rows.index(stop) + 1 :])
    return any(named and max(named) <= taken[0] for named in later)


def _stated(stop: StopUpdate, index: int, trip: MatchedTrip) -> Prediction:
    """A time counts before a delay."""
    if stop.status is StopStatus.SKIPPED:
        return Prediction(index, Basis.SKIPPED)
    arrival_s, departure_s = stop.arrival_s, stop.departure_s
    basis = Basis.TIME if arrival_s or departure_s else Basis.DELAY
    if arrival_s is None and stop.arrival_delay_s is not None:
        arrival_s = trip.arrival_s(index) + stop.arrival_delay_s
    if departure_s is None and stop.departure_delay_s is not None:
        departure_s = trip.departure_s(index) + stop.departure_delay_s
    if stop.status is StopStatus.NO_DATA or not (arrival_s or departure_s):
        return Prediction(index, Basis.NO_DATA)
    return Prediction(index, basis, arrival_s, departure_s, stop.uncertainty_s)


def _delay_s(stated: Prediction, trip: MatchedTrip) -> int | None:
    """Give the delay that a stop passes on. A bus that is early for a layover waits it out."""
    index = stated.stop_index
    if stated.departure_s is not None:
        return stated.departure_s - trip.departure_s(index)
    if stated.arrival_s is None:
        return None
    late_s = stated.arrival_s - trip.arrival_s(index)
    return max(late_s, 0) if index == 0 or trip.stops.has_layover(index) else late_s


def _carried(indexes: range, trip: MatchedTrip, delay_s: int | None) -> Iterator[Prediction]:
    if delay_s is not None:
        for index in indexes:
            times_s = trip.arrival_s(index) + delay_s, trip.departure_s(index) + delay_s
            yield Prediction(index, Basis.CARRIED, *times_s)


def _which_time_round(
    update: TripUpdate, number: int, indexes: list[int], trip: MatchedTrip, now_s: int, late_s: int
) -> int:
    """Place an update that names, by id alone, a stop that a loop serves more than once.

    The next update's stop must still lie ahead. Then the scheduled time decides.
    """
    if number + 1 < len(update.stops):
        following = update.stops[number + 1]
        ahead = max(trip.stops.indexes(following.sequence, following.stop_id), default=0)
        indexes = [index for index in indexes if index < ahead] or indexes
    stop = update.stops[number]
    late_s = stop.arrival_delay_s or stop.departure_delay_s or late_s
    due_s = (stop.arrival_s or stop.departure_s or now_s) - late_s
    return min(indexes, key=lambda index: abs(trip.arrival_s(index) - due_s))
