"""Passing times from TripUpdates: the last word on each stop, if its time had come.

Most systems drop a stop once the bus has passed it, so its last prediction is all there is. That
stands for the event only if it fell before the next snapshot, give or take a minute.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from gtfshold.inputs.realtime.messages import Snapshot, TripStatus, TripUpdate
from gtfshold.lateness.realtime.passings import FINISHED_AFTER_S, LONGEST_GAP_S, Evidence, Passings
from gtfshold.lateness.realtime.predictions import Basis, Prediction, predictions
from gtfshold.lateness.realtime.trips import MatchedTrip, TripMatcher, Unmatched

ALLOWANCE_S = 60  # Clocks and predictions may be out by this much.
_FAR_S = (
    LONGEST_GAP_S + ALLOWANCE_S
)  # A prediction further ahead cannot be a last word that counts.
_REPLACED = "a prediction that was later replaced, or far ahead"
_NOT_SERVED = "skipped, cancelled or without data"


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
    """Takes snapshots in time order, and hands each day trip's passing times on when it is over."""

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
                evidence = Evidence.CARRIED_DELAY if carried else Evidence.UPDATE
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
