"""One set of records from a recording's TripUpdates and VehiclePositions together.

Most systems drop a stop once the bus has passed it, so its last prediction is all there is. That
stands for the event only if it fell before the next snapshot, give or take a minute.
"""

import datetime as dt
import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.messages import Position, Snapshot, TripStatus, TripUpdate
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.tables.faults import Faults
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripMatcher, Unmatched
from gtfshold.observed.realtime.predictions import ALLOWANCE_S, Basis, Prediction, predictions
from gtfshold.observed.realtime.tracks import LONGEST_GAP_S, Tracks
from gtfshold.observed.records import TOO_FAR_OFF, Records, check_clock, too_far_off
from gtfshold.progress import Progress
from gtfshold.wording import count, listed

_FINISHED_AFTER_S = 3600  # A day trip that has not been heard of for this long is let go.
_BETWEEN_STOPS = "a further position, used only to time the stops around it"
_LATENESS = ["arrival_late", "departure_late"]
_LEAST_ECHOES = 4
_FAR_S = LONGEST_GAP_S + ALLOWANCE_S  # No prediction further ahead is a last word that counts.
_REPLACED = "a prediction that was later replaced, or far ahead"
_NOT_SERVED = "skipped, cancelled or without data"


class TimedBy(IntEnum):
    """What a passing time rests on, the best first."""

    UPDATE, POSITIONS, CARRIED_DELAY = range(3)


def observe(
    playback: Playback, timetable: Timetable, calendar: Calendar, faults: Faults, progress: Progress
) -> Records:
    """Play snapshots through, and give one record for each stop that a bus was seen to pass.

    Every other stop update and position is counted among the ``faults``, by cause.
    """
    passings, tidied_s = _Passings(TripMatcher(timetable, calendar)), 0
    for snapshot in playback.snapshots():
        passings.take(snapshot)
        if snapshot.time_s - tidied_s >= _FINISHED_AFTER_S:
            tidied_s = snapshot.time_s
            progress(f"Reading the snapshots of {dt.datetime.fromtimestamp(tidied_s, dt.UTC):%F}")
            passings.finish(tidied_s - _FINISHED_AFTER_S)
    passings.finish(math.inf)
    table, set_aside = passings.table(), +passings.set_aside  # One row may time several stops.
    read, too_soon_s = len(table) + set_aside.total(), passings.tracks.too_soon_s
    late_s = table[_LATENESS].max(axis=1).to_numpy()
    if too_soon_s.total() > read / 4:  # Buses seen that early leave no passing times.
        late_s = np.append(late_s, list(too_soon_s.elements()))
    check_clock("The live data", late_s)
    screens: dict[str, Callable[[pd.DataFrame], Any]] = {
        TOO_FAR_OFF: lambda rows: too_far_off(*rows[_LATENESS].to_numpy().T),
        "exactly on time at every stop, so only the timetable's times": _timetable_echoes,
        "a stop that was also timed another way": lambda rows: _second_best(rows, timetable),
    }
    for cause, find in screens.items():
        bad = np.asarray(find(table))
        table, set_aside[cause] = table[~bad], int(bad.sum())
    faults.causes += set_aside
    faults.warnings += _warnings(table, playback)
    return _records(table, timetable)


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


class _Passings:
    """Takes snapshots in time order, and keeps passing times in arrays so that weeks of them fit.

    Each stop update or position that is read ends as a passing time, or ``set_aside`` for a cause.
    """

    def __init__(self, matcher: TripMatcher) -> None:
        self._matcher, self.tracks = matcher, Tracks()
        self.set_aside: Counter[str] = Counter()
        self._heard: dict[MatchedTrip, _Heard] = {}
        self._last_polls: dict[str, _Poll] = {}
        self._codes, self._late_s = array("i"), array("f")

    def take(self, snapshot: Snapshot) -> None:
        """Take a snapshot's updates and positions."""
        if snapshot.trip_updates or not snapshot.positions:
            self._take_updates(snapshot)
        for position in snapshot.positions:
            self.set_aside[self._follow(position, snapshot.time_s) or _BETWEEN_STOPS] += 1

    def finish(self, before_s: float) -> None:
        """Time the day trips that were last heard of before some time.

        Of two buses on one trip, the last to be timed is believed, so that is the better tracked.
        """
        for trip in [trip for trip, heard in self._heard.items() if heard.last_s < before_s]:
            self._add_last_words(trip, self._heard.pop(trip))
        for track in sorted(self.tracks.finish(before_s), key=lambda track: len(track.places)):
            for index in range(track.trip.stops.last + 1):
                if any(times_s := [track.arrival_s(index), track.departure_s(index)]):
                    self._add(track.trip, index, TimedBy.POSITIONS, times_s)
                    self.set_aside[_BETWEEN_STOPS] -= 1

    def table(self) -> pd.DataFrame:
        """Give them all in the order added, with ``timed_by`` and columns of :class:`Records`."""
        names = ["day", "trip", "offset_s", "row", "timed_by"]
        table = pd.DataFrame(np.array(self._codes, np.int32).reshape(-1, 5), columns=names)
        arrival, departure = np.array(self._late_s, np.float32).reshape(-1, 2).T
        return table.assign(arrival_late=arrival, departure_late=departure)

    def _follow(self, position: Position, now_s: int) -> str:
        """Add a position to its track, or say why not."""
        time_s = position.time_s or now_s
        if time_s > now_s + ALLOWANCE_S:  # The bus's clock is wrong.
            time_s = now_s
        if position.trip is None:
            return self.tracks.follow(position, None, time_s)
        if now_s - time_s > LONGEST_GAP_S:
            return "a position over 5 minutes old"
        if isinstance(trip := self._matcher.match(position.trip, time_s), Unmatched):
            return self.tracks.follow(position, None, time_s) and trip.value
        if position.trip.status is TripStatus.CANCELLED:
            return self.tracks.follow(position, None, time_s) and _NOT_SERVED
        return self.tracks.follow(position, trip, time_s)

    def _take_updates(self, snapshot: Snapshot) -> None:
        poll = self._next_poll(snapshot)
        for update in snapshot.trip_updates:
            trip, rows = self._matcher.match(update.trip, poll.time_s), len(update.stops) or 1
            if isinstance(trip, Unmatched):
                self.set_aside[trip.value] += rows
                continue
            heard = self._heard.get(trip) or self._heard.setdefault(trip, _Heard())
            heard.last_s, heard.updates = poll.time_s, heard.updates + rows
            heard.cancelled = update.trip.status is TripStatus.CANCELLED
            if not heard.cancelled:
                _listen(update, trip, heard, poll)

    def _next_poll(self, snapshot: Snapshot) -> _Poll:
        now_s, last = snapshot.time_s, self._last_polls.get(snapshot.source)
        if last is not None and last.time_s == now_s:
            return last
        if last is not None and now_s - last.time_s <= LONGEST_GAP_S:
            last.known_by_s = now_s + ALLOWANCE_S
        poll = self._last_polls[snapshot.source] = _Poll(now_s, now_s)
        return poll

    def _add_last_words(self, trip: MatchedTrip, heard: _Heard) -> None:
        self.set_aside[_REPLACED] += heard.updates - len(heard.words)
        for index, (last, poll) in heard.words.items():
            times_s: list[float | None] = [
                time_s if time_s is not None and time_s <= poll.known_by_s else None
                for time_s in (last.arrival_s, last.departure_s)
            ]
            if heard.cancelled or last.time_s is None:
                self.set_aside[_NOT_SERVED] += 1
            elif not any(times_s):
                self.set_aside["a prediction for a stop not yet reached"] += 1
            else:
                timed_by = TimedBy.CARRIED_DELAY if last.basis is Basis.CARRIED else TimedBy.UPDATE
                self._add(trip, index, timed_by, times_s)

    def _add(
        self, trip: MatchedTrip, index: int, timed_by: TimedBy, times_s: list[float | None]
    ) -> None:
        """Keep a POSIX arrival and departure at one of a trip's stops."""
        row = trip.stops.first_row + index
        self._codes.extend((trip.day, trip.trip, trip.offset_s, row, timed_by))
        for time_s, due_s in zip(times_s, (trip.arrival_s, trip.departure_s), strict=True):
            self._late_s.append(math.nan if time_s is None else time_s - due_s(index))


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


def _timetable_echoes(table: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the updates of trips that no bus reported on, for which systems repeat the timetable.

    Where delays come in whole minutes, a punctual trip looks the same, and none is marked.
    """
    updated = table["timed_by"] != TimedBy.POSITIONS
    off_s = table[_LATENESS].abs().max(axis=1).where(updated)
    of_trip = off_s.groupby([table["day"], table["trip"], table["offset_s"]])
    echoes = (of_trip.transform("count") >= _LEAST_ECHOES) & (of_trip.transform("max") == 0)
    return updated & echoes & ((off_s % 60 > 0).sum() > updated.sum() / 4)


def _second_best(table: pd.DataFrame, timetable: Timetable) -> "pd.Series[bool]":
    """Mark all but one passing time of each stop: that with the best evidence, and the latest.

    At a trip's first stop positions are best, as updates go on hoping that a bus is about to leave.
    """
    is_first = table["row"] == timetable.first[table["trip"]]
    rank = table["timed_by"].mask(is_first & (table["timed_by"] == TimedBy.POSITIONS), -1)
    best_last = table.loc[rank.sort_values(ascending=False, kind="stable").index]
    return best_last.duplicated(["day", "offset_s", "row"], keep="last").sort_index()


def _records(table: pd.DataFrame, timetable: Timetable) -> Records:
    columns = {name: table[name].to_numpy() for name in table.columns.drop("timed_by")}
    trips, row = timetable.trips.iloc[columns["trip"]], columns["row"]
    return Records.narrowed(
        np.ones(len(table), dtype=bool),
        route=trips["route"].to_numpy(),
        direction=trips["direction"].to_numpy(),
        arrival_due=(timetable.arrival[row] + columns["offset_s"]).astype(float),
        departure_due=(timetable.departure[row] + columns["offset_s"]).astype(float),
        **columns,
    )


def _warnings(table: pd.DataFrame, playback: Playback) -> Iterator[str]:
    if playback.unread:
        yield (
            f"{count(len(playback.unread), 'file')} of snapshots could not be read, being damaged "
            f"or without a time: {listed(playback.unread, most=5)}."
        )
    carried = int((table["timed_by"] == TimedBy.CARRIED_DELAY).sum())
    if carried > len(table) / 10:
        yield (
            f"{carried:,} of the {count(len(table), 'stop time')} from the snapshots are a delay "
            "carried on from an earlier stop, so buses may vary more than the fit shows. Recording "
            "the VehiclePositions too would measure them."
        )
