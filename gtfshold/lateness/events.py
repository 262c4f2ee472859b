"""All the observed times at some paths, as one clean table of stop events."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import Bools, distinct, opens_group
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.trip_updates import NAME, Snapshots
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables.archives import data_files
from gtfshold.inputs.tables.columns import check_own_columns, wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.inputs.trips_performed import TripsPerformed
from gtfshold.lateness.headings import EVENTS, UNCLEAR, USUAL, has_times, settled
from gtfshold.lateness.records import UNDATED, Matcher
from gtfshold.network.calendar import Calendar
from gtfshold.progress import Progress
from gtfshold.wording import count, listed


@dataclass(frozen=True)
class Events:
    """One row for each stop of each observed run, in the order scheduled.

    Attributes:
        table: As :meth:`Matcher.records`, with ``day_trip``, which counts from 0.
        routes: The ids behind its route codes.
        rows: How many were ``read``, ``matched`` to the feed's trips, used ``by_route`` only, and
            ``set_aside`` for each cause.
    """

    table: pd.DataFrame
    routes: list[str]
    rows: dict[str, Any]
    warnings: list[str]

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.table[column].to_numpy()

    def days(self) -> list[str]:
        """List the service dates."""
        return service_dates(self["day"])


def service_dates(days: NDArray[Any]) -> list[str]:
    """List the distinct dates among some ordinals, leaving out undated records."""
    return [str(dt.date.fromordinal(day)) for day in distinct(days).tolist() if day != UNDATED]


def describe_rows(rows: dict[str, Any]) -> list[str]:
    """Say what became of the rows read."""
    by_route = f", {rows['by_route']:,} used by route alone" if rows["by_route"] else ""
    return [
        f"{count(rows['read'], 'row')} read: {rows['matched']:,} matched to the feed's "
        f"trips{by_route}, {sum(rows['set_aside'].values()):,} set aside.",
        *(f"  {number:,}: {cause}" for cause, number in rows["set_aside"].items()),
    ]


def rows_in_a_line(rows: dict[str, Any]) -> str:
    """Give :func:`describe_rows` as one sentence, for an error."""
    return "; ".join(line.strip(" .") for line in describe_rows(rows)) + "."


def read_events(
    paths: Sequence[Path],
    timetable: Timetable,
    calendar: Calendar,
    settings: Settings,
    progress: Progress,
) -> Events:
    """Read, match and clean every table and snapshot at some paths."""
    faults = Faults()
    matcher, snapshots = Matcher(timetable, settings["date_order"], faults), Snapshots()
    tables = _tables(paths, snapshots, settings, faults, progress)
    read = snapshots.updates + sum(len(t) + len(t.too_long) for t in tables if t.name != NAME)
    set_aside = Counter(
        {"more values than the header has columns": sum(len(t.too_long) for t in tables)}
    )
    frames = []
    while tables:
        progress(f"Matching {tables[0].name} to the feed")
        if len(table := tables.pop(0)):
            frames.append(matcher.records(table))
        del table
    set_aside += snapshots.set_aside + matcher.set_aside
    rows: dict[str, Any] = {"read": read, "matched": 0, "by_route": 0, "set_aside": set_aside}
    if not sum(map(len, frames)):
        rows["set_aside"] = dict((+set_aside).most_common())
        raise GtfsholdError(
            f"None of the observed times can be used. {rows_in_a_line(rows)} Check that they "
            "belong to this feed, or include the route and the scheduled times. "
            f"{' '.join(faults.warnings[:2])}".strip()
        )
    records = pd.concat(frames, ignore_index=True)
    del frames
    _check_one_day(records[records["day"] == UNDATED])
    idle = _not_running(records, calendar)
    set_aside["the trip does not run on that day"] += int(idle.sum())
    events, used = _merged(records[~idle] if idle.any() else records)
    matched = records["row"].to_numpy()[~idle] >= 0
    set_aside["a duplicate"] += int((~used & matched).sum())
    set_aside["the same scheduled time as another record of its trip"] += int(
        (~used & ~matched).sum()
    )
    rows["matched"] = int((used & matched).sum())
    rows |= {
        "by_route": int(used.sum()) - rows["matched"],
        "set_aside": dict((+set_aside).most_common()),
    }
    return Events(events, list(matcher.routes), rows, faults.warnings)


def _tables(
    paths: Sequence[Path],
    snapshots: Snapshots,
    settings: Settings,
    faults: Faults,
    progress: Progress,
) -> list[Table]:
    own, decoder = settings["observed_columns"], Decoder(settings["encoding"], faults.warnings)
    wanted = {**wanted_columns(USUAL, own, "observed_columns"), **UNCLEAR}
    performed = TripsPerformed(settings["date_order"])
    tables, passed_over = [], []
    for path in paths:
        for file, inside in data_files(path):
            progress(f"Reading {file.name}")
            if snapshots.take(file) or performed.take(file, decoder):
                continue
            if inside and (
                file.name.lower().endswith((".pb", ".pbf", ".bin"))
                or not file.read(1)
                or Path(file.name).name == "stop_times.txt"
            ):
                passed_over.append(file.name)
                continue
            table = settled(read_table(file, wanted, decoder), set(own))
            if not inside:
                check_own_columns(table, own, "observed_columns")
            if has_times(table):
                _check_not_timetable(table)
                faults.check_shape(table)
                tables.append(table)
            elif inside:
                passed_over.append(file.name)
            else:
                raise GtfsholdError(
                    f"{table.name} needs a column of trips and one of actual times, but "
                    f"{table.headings()}. Rename them trip_id and actual_time, or name them under "
                    "[observed_columns] in the settings."
                )
    passed_over += snapshots.unread
    if not tables and not snapshots.files:
        raise GtfsholdError(
            f"No observed times were found in {listed(passed_over or map(str, paths), most=8)}; "
            "give TIDES stop_visits, an AVL export, or GTFS-Realtime TripUpdates (not "
            "VehiclePositions)."
        )
    if passed_over:
        faults.warnings.append(f"No observed times were read from {listed(passed_over, most=8)}.")
    return [*map(performed.scheduled, tables), *([snapshots.table()] if snapshots.files else [])]


def _check_not_timetable(table: Table) -> None:
    if Path(table.name).name == "stop_times.txt":
        raise GtfsholdError(f"{table.name} is a timetable; give the times that buses really kept.")


def _check_one_day(undated: pd.DataFrame) -> None:
    records = undated.drop_duplicates()
    stop = records[["trip", "offset_s", "row", "departure_due"]].assign(
        left=records["departure_late"].isna()
    )
    again = stop.duplicated()
    if again.sum() > 0.3 * len(records) + 5:
        raise GtfsholdError(
            "The observed times have no dates, yet give the same trips and stops several times "
            "over; add a column service_date, or name yours under [observed_columns] in the "
            "settings."
        )


def _not_running(records: pd.DataFrame, calendar: Calendar) -> Bools:
    """Mark trips on days when the calendar rests them, unless it is not these days' calendar."""
    idle, trip = np.zeros(len(records), dtype=bool), records["trip"].to_numpy()
    matched = np.flatnonzero(records["row"].to_numpy() >= 0)
    for day, at in pd.Series(matched).groupby(records["day"].to_numpy()[matched]).indices.items():
        if calendar.services(date := dt.date.fromordinal(int(str(day)))):
            idle[matched[at]] = ~calendar.running(date)[trip[matched[at]]]
    return idle if idle.sum() < 0.4 * len(matched) else np.zeros_like(idle)


def _merged(records: pd.DataFrame) -> tuple[pd.DataFrame, Bools]:
    """Make one row of each stop's records, and mark the records that were used.

    Of records that disagree, the one nearest to its run's other stops is believed.
    """
    keys = [records[name].to_numpy() for name in ("day", "trip", "offset_s", "row")]
    place = (
        np.where(keys[3] >= 0, keys[3], records["departure_due"].to_numpy()).astype(np.int32)
        if (keys[3] < 0).any()
        else keys[3]
    )
    order = np.lexsort((place, *keys[2::-1]))
    day_trip = np.cumsum(opens_group(*(key[order] for key in keys[:3])), dtype=np.int32) - 1
    opens = opens_group(day_trip, place[order])
    stop = np.cumsum(opens, dtype=np.int32) - 1
    events, used = (
        records.take(order[opens]).assign(day_trip=day_trip[opens]),
        np.zeros(len(order), dtype=bool),
    )
    for event in EVENTS:
        late = records[f"{event}_late"].to_numpy()[order]
        timed = np.flatnonzero(~np.isnan(late))
        twice = np.bincount(stop[timed], minlength=len(events))[stop[timed]] > 1
        chosen, rivals = timed[~twice], timed[twice]
        if len(rivals):
            sure = np.append(chosen, rivals[0])
            at = np.searchsorted(chosen, rivals)
            beside = [
                np.where(
                    (side >= 0) & (side < len(chosen)) & (day_trip[sure[side]] == day_trip[rivals]),
                    late[sure[side]],
                    np.nan,
                )
                for side in (at - 1, at)
            ]
            usual = np.nan_to_num(
                np.where(np.isnan(beside).any(axis=0), np.fmax(*beside), np.mean(beside, axis=0))
            )
            rivals = rivals[np.lexsort((late[rivals], np.abs(late[rivals] - usual), stop[rivals]))]
            chosen = np.append(chosen, rivals[opens_group(stop[rivals])])
        column = np.full(len(events), np.nan, dtype=np.float32)
        column[stop[chosen]], used[order[chosen]] = late[chosen], True
        events[f"{event}_late"] = column
    return events.reset_index(drop=True), used
