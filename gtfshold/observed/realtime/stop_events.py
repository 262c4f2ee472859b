"""One set of records from a recording's TripUpdates and VehiclePositions together."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, opens_group
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.descriptors import TripMatcher
from gtfshold.observed.realtime.passings import LastWords, Passings, PassingTable, TimedBy, Tracks
from gtfshold.observed.records import TOO_FAR_OFF, Records, check_clock, too_far_off
from gtfshold.progress import Progress
from gtfshold.wording import count, listed

_TIDY_EVERY_S = 3600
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
    passings = _play(playback, TripMatcher(timetable, calendar), progress)
    table, set_aside = passings.table(), passings.set_aside
    late_s = np.fmax(table.arrival_late, table.departure_late)
    if (
        len(passings.too_soon_s) > passings.read / 4
    ):  # Buses seen that early leave no passing times.
        late_s = np.append(late_s, passings.too_soon_s)
    check_clock("The live data", late_s)
    screens: dict[str, Callable[[PassingTable], Bools]] = {
        TOO_FAR_OFF: lambda each: too_far_off(each.arrival_late, each.departure_late),
        "exactly on time at every stop, so only the timetable's times": _timetable_echoes,
        "a stop that was also timed another way": lambda each: _second_best(each, timetable),
    }
    for cause, find in screens.items():
        bad = find(table)
        table, set_aside[cause] = table.take(~bad), int(bad.sum())
    return SnapshotRecords(
        _records(table, timetable), passings.read, set_aside, _warnings(table, playback)
    )


def _play(playback: Playback, matcher: TripMatcher, progress: Progress) -> Passings:
    passings, tidied_s = Passings(), 0
    readers = LastWords(matcher, passings), Tracks(matcher, passings)
    for snapshot in playback.snapshots():
        for reader in readers:
            reader.take(snapshot)
        if snapshot.time_s - tidied_s >= _TIDY_EVERY_S:
            tidied_s = snapshot.time_s
            progress(f"Reading the snapshots of {dt.datetime.fromtimestamp(tidied_s, dt.UTC):%F}")
            for reader in readers:
                reader.finish(tidied_s)
    for reader in readers:
        reader.finish(math.inf)
    passings.settle()
    return passings


def _timetable_echoes(table: PassingTable) -> Bools:
    """Mark the updates of trips that no bus reported on, for which systems repeat the timetable.

    Where delays come in whole minutes, a punctual trip looks the same, and none is marked.
    """
    late_s = np.fmax(np.abs(table.arrival_late), np.abs(table.departure_late))
    updated = table.evidence != TimedBy.POSITIONS
    if not (late_s[updated] % 60 != 0).sum() > updated.sum() / 4:
        return np.zeros(len(table), dtype=bool)
    keys = pd.DataFrame({"day": table.day, "trip": table.trip, "offset_s": table.offset_s})
    day_trip = keys.groupby(list(keys)).ngroup().to_numpy()
    stops, off_time = np.bincount(day_trip, updated), np.bincount(day_trip, updated & (late_s != 0))
    return np.asarray(updated & ((stops >= _LEAST_ECHOES) & (off_time == 0))[day_trip])


def _second_best(table: PassingTable, timetable: Timetable) -> Bools:
    """Mark all but one passing time of each stop: that with the best evidence, and the latest.

    At a trip's first stop positions are best, as updates go on hoping that a bus is about to leave.
    """
    seen_to_start = (table.evidence == TimedBy.POSITIONS) & (
        table.row == timetable.first[table.trip]
    )
    stop = table.row, table.offset_s, table.day
    order = np.lexsort((-np.arange(len(table)), table.evidence, ~seen_to_start, *stop))
    worse = np.empty(len(table), dtype=bool)
    worse[order] = ~opens_group(*(key[order] for key in stop))
    return worse


def _records(table: PassingTable, timetable: Timetable) -> Records:
    return Records.narrowed(
        np.ones(len(table), dtype=bool),
        day=table.day,
        trip=table.trip,
        offset_s=table.offset_s,
        row=table.row,
        route=timetable.trips["route"].to_numpy()[table.trip],
        direction=timetable.trips["direction"].to_numpy()[table.trip],
        arrival_due=(timetable.arrival[table.row] + table.offset_s).astype(float),
        arrival_late=table.arrival_late,
        departure_due=(timetable.departure[table.row] + table.offset_s).astype(float),
        departure_late=table.departure_late,
    )


def _warnings(table: PassingTable, playback: Playback) -> list[str]:
    warnings = []
    if playback.unread:
        warnings.append(
            f"{count(len(playback.unread), 'file')} of snapshots could not be read, being damaged "
            f"or without a time: {listed(playback.unread, most=5)}."
        )
    carried = int((table.evidence == TimedBy.CARRIED_DELAY).sum())
    if carried > len(table) / 10:
        warnings.append(
            f"{carried:,} of the {count(len(table), 'stop time')} from the snapshots are a delay "
            "carried on from an earlier stop, so buses may vary more than the fit shows. Recording "
            "the VehiclePositions too would measure them."
        )
    return warnings
