"""When buses passed their stops, and how a recording's TripUpdates tell that.

Most systems drop a stop once the bus has passed it, so its last prediction is all there is. That
stands for the event only if it fell before the next snapshot, give or take a minute.
"""

import math
from array import array
from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
import pandas as pd

from gtfshold.inputs.realtime.messages import Snapshot, TripStatus, TripUpdate
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripMatcher, Unmatched
from gtfshold.observed.realtime.predictions import Basis, Prediction, predictions
from gtfshold.observed.realtime.tracks import LONGEST_GAP_S

ALLOWANCE_S = 60  # Clocks and predictions may be out by this much.
_FAR_S = LONGEST_GAP_S + ALLOWANCE_S  # No prediction further ahead is a last word that counts.
_REPLACED = "a prediction that was later replaced, or far ahead"
NOT_SERVED = "skipped, cancelled or without data"


class TimedBy(IntEnum):
    """What a passing time rests on, the best first."""

    UPDATE, POSITIONS, CARRIED_DELAY = range(3)


class Passings:
    """Collects passing times, in arrays so that weeks of them fit.

    Each stop update or position that is read ends as a passing time, or ``set_aside`` for a cause.
    """

    def __init__(self) -> None:
        self.set_aside: Counter[str] = Counter()
        self._codes, self._late_s = array("i"), array("f")

    def add(
        self, trip: MatchedTrip, index: int, timed_by: TimedBy, times_s: list[float | None]
    ) -> None:
        """Keep a POSIX arrival and departure at one of a trip's stops."""
        row = trip.stops.first_row + index
        self._codes.extend((trip.day, trip.trip, trip.offset_s, row, timed_by))
        for time_s, due_s in zip(times_s, (trip.arrival_s, trip.departure_s), strict=True):
            self._late_s.append(math.nan if time_s is None else time_s - due_s(index))

    def table(self) -> pd.DataFrame:
        """Give them all in the order added, with ``timed_by`` and columns of :class:`Records`."""
        names = ["day", "trip", "offset_s", "row", "timed_by"]
        table = pd.DataFrame(np.array(self._codes, np.int32).reshape(-1, 5), columns=names)
        arrival, departure = np.array(self._late_s, np.float32).reshape(-1, 2).T
        return table.assign(arrival_late=arrival, departure_late=departure)


@dataclass
class _Poll:
    """A snapshot's time, and the latest time that it can be a witness of."""

    time_s: int
    known_by_s: int


@dataclass
class _Heard:
    """What has been said of one day trip: the last word at each stop index."""

    last_s: int = 0
    updates: int = 0
    cancelled: bool = False
    words: dict[int, tuple[Prediction, _Poll]] = field(default_factory=dict)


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
                self._passings.set_aside[trip.value] += rows
                continue
            heard = self._heard.get(trip) or self._heard.setdefault(trip, _Heard())
            heard.last_s, heard.updates = poll.time_s, heard.updates + rows
            heard.cancelled = update.trip.status is TripStatus.CANCELLED
            if not heard.cancelled:
                _listen(update, trip, heard, poll)

    def finish(self, before_s: float) -> None:
        """Hand on the day trips that were last heard of before some time."""
        for trip in [trip for trip, heard in self._heard.items() if heard.last_s < before_s]:
            self._hand_on(trip, self._heard.pop(trip))

    def _next_poll(self, snapshot: Snapshot) -> _Poll:
        now_s, last = snapshot.time_s, self._last_polls.get(snapshot.source)
        if last is not None and last.time_s == now_s:
            return last
        if last is not None and now_s - last.time_s <= LONGEST_GAP_S:
            last.known_by_s = now_s + ALLOWANCE_S
        poll = self._last_polls[snapshot.source] = _Poll(now_s, now_s)
        return poll

    def _hand_on(self, trip: MatchedTrip, heard: _Heard) -> None:
        set_aside = self._passings.set_aside
        set_aside[_REPLACED] += heard.updates - len(heard.words)
        for index, (last, poll) in heard.words.items():
            times_s: list[float | None] = [
                time_s if time_s is not None and time_s <= poll.known_by_s else None
                for time_s in (last.arrival_s, last.departure_s)
            ]
            if heard.cancelled or last.time_s is None:
                set_aside[NOT_SERVED] += 1
            elif not any(times_s):
                set_aside["a prediction for a stop not yet reached"] += 1
            else:
                timed_by = TimedBy.CARRIED_DELAY if last.basis is Basis.CARRIED else TimedBy.UPDATE
                self._passings.add(trip, index, timed_by, times_s)


def _listen(update: TripUpdate, trip: MatchedTrip, heard: _Heard, poll: _Poll) -> None:
    now_s, furthest = poll.time_s, max(heard.words, default=-1)
    stale = update.time_s is not None and now_s - update.time_s > LONGEST_GAP_S
    for new in predictions(update, trip, now_s):
        if new.stop_index > furthest and (new.time_s or 0) > now_s + _FAR_S:
            break
        if stale and new.basis is Basis.CARRIED:
            continue
        old, _ = heard.words.get(new.stop_index, (None, None))
        if new.basis is Basis.TIME or _replaces(new, old, now_s, len(update.stops) == 1):
            heard.words[new.stop_index] = new, poll


def _replaces(new: Prediction, old: Prediction | None, now_s: int, lone_update: bool) -> bool:
    """Tell whether a prediction that is not a stated time says more about its stop than the last.

    How late a bus is now says nothing of the stops that it passed earlier.
    """
    had_passed = old is not None and old.time_s is not None and old.time_s <= now_s
    if new.time_s is None:
        return new.basis is Basis.SKIPPED or not had_passed
    if new.basis is Basis.CARRIED:
        return new.time_s > now_s if had_passed else new.time_s > now_s - ALLOWANCE_S
    if old is None or old.basis is Basis.CARRIED or not (lone_update and had_passed):
        return True
    # Some systems hang the trip's present delay on one stop, however long ago that was passed.
    adds_departure = old.departure_s is None and new.departure_s is not None
    return adds_departure or (new.departure_s or new.time_s) > now_s - ALLOWANCE_S
