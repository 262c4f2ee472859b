"""One set of records from a recording's TripUpdates and VehiclePositions together."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.messages import Position, TripStatus
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.descriptors import TripMatcher, Unmatched
from gtfshold.observed.realtime.passings import (
    ALLOWANCE_S,
    NOT_SERVED,
    LastWords,
    Passings,
    TimedBy,
)
from gtfshold.observed.realtime.tracks import LONGEST_GAP_S, Tracks
from gtfshold.observed.records import TOO_FAR_OFF, Records, check_clock, too_far_off
from gtfshold.progress import Progress
from gtfshold.wording import count, listed

_FINISHED_AFTER_S = 3600  # A day trip that has not been heard of for this long is let go.
_BETWEEN_STOPS = "a further position, used only to time the stops around it"
_LATENESS = ["arrival_late", "departure_late"]
_LEAST_ECHOES = 4


@dataclass(frozen=True)
class SnapshotRecords:
    """Records, with how many stop updates and positions were ``read`` and ``set_aside``."""

    records: Records
    read: int
    set_aside: Counter[str]
    warnings: list[str]


def observe(
    playback: Playback, timetable: Timetable, calendar: Calendar, progress: Progress
) -> SnapshotRecords:
    """Play snapshots through, and give one record for each stop that a bus was seen to pass."""
    passings, too_soon_s = _play(playback, TripMatcher(timetable, calendar), progress)
    table, set_aside = passings.table(), +passings.set_aside  # One row may time several stops.
    read = len(table) + set_aside.total()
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
    return SnapshotRecords(_records(table, timetable), read, set_aside, _warnings(table, playback))


def _play(
    playback: Playback, matcher: TripMatcher, progress: Progress
) -> tuple[Passings, Counter[int]]:
    """Give the passing times, and :attr:`Tracks.too_soon_s`."""
    passings, tracks, tidied_s = Passings(), Tracks(), 0
    last_words = LastWords(matcher, passings)

    def finish(before_s: float) -> None:
        """Of two buses on one trip, the last handed on is believed: so the better tracked."""
        last_words.finish(before_s)
        for track in sorted(tracks.finish(before_s), key=lambda track: len(track.places)):
            for index in range(track.trip.stops.last + 1):
                if any(times_s := [track.arrival_s(index), track.departure_s(index)]):
                    passings.add(track.trip, index, TimedBy.POSITIONS, times_s)
                    passings.set_aside[_BETWEEN_STOPS] -= 1

    for snapshot in playback.snapshots():
        last_words.take(snapshot)
        for position in snapshot.positions:
            cause = _follow(position, snapshot.time_s, matcher, tracks)
            passings.set_aside[cause or _BETWEEN_STOPS] += 1
        if snapshot.time_s - tidied_s >= _FINISHED_AFTER_S:
            tidied_s = snapshot.time_s
            progress(f"Reading the snapshots of {dt.datetime.fromtimestamp(tidied_s, dt.UTC):%F}")
            finish(tidied_s - _FINISHED_AFTER_S)
    finish(math.inf)
    return passings, tracks.too_soon_s


def _follow(position: Position, now_s: int, matcher: TripMatcher, tracks: Tracks) -> str:
    """Add a position to its track, or say why not."""
    time_s = position.time_s or now_s
    if time_s > now_s + ALLOWANCE_S:  # The bus's clock is wrong.
        time_s = now_s
    if position.trip is None:
        return tracks.follow(position, None, time_s)
    if now_s - time_s > LONGEST_GAP_S:
        return "a position over 5 minutes old"
    if isinstance(trip := matcher.match(position.trip, time_s), Unmatched):
        return tracks.follow(position, None, time_s) and trip.value
    if position.trip.status is TripStatus.CANCELLED:
        return tracks.follow(position, None, time_s) and NOT_SERVED
    return tracks.follow(position, trip, time_s)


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


def _warnings(table: pd.DataFrame, playback: Playback) -> list[str]:
    warnings = []
    if playback.unread:
        warnings.append(
            f"{count(len(playback.unread), 'file')} of snapshots could not be read, being damaged "
            f"or without a time: {listed(playback.unread, most=5)}."
        )
    carried = int((table["timed_by"] == TimedBy.CARRIED_DELAY).sum())
    if carried > len(table) / 10:
        warnings.append(
            f"{carried:,} of the {count(len(table), 'stop time')} from the snapshots are a delay "
            "carried on from an earlier stop, so buses may vary more than the fit shows. Recording "
            "the VehiclePositions too would measure them."
        )
    return warnings
