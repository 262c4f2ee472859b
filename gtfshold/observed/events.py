"""All the observed times at some paths, as one clean table of stop events."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import Floats, distinct
from gtfshold.errors import ColumnsError, GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.files import File
from gtfshold.network.calendar import Calendar
from gtfshold.observed.layouts import read_tables
from gtfshold.observed.likeness import runs_on_day
from gtfshold.observed.matching import Matcher
from gtfshold.observed.realtime.stop_events import observe
from gtfshold.observed.records import LEAST_ROWS, UNDATED, Records, merge
from gtfshold.progress import Progress
from gtfshold.wording import count, listed

ROUNDED_S = 45  # A scheduled time that differs by less was only rounded.
_OTHER_TIMETABLE_S = 120


@dataclass(frozen=True)
class Events:
    """One row for each stop of each observed day trip, in the order scheduled.

    Attributes:
        table: The columns of :class:`Records`, and ``day_trip``, which counts from 0.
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
    matcher = Matcher(timetable, calendar, settings["date_order"], faults)
    with Playback() as playback:

        def files() -> Iterator[tuple[File, bool]]:
            for path in paths:
                progress(f"Reading {path}")
                yield from playback.other_files(path)

        tables, passed_over = read_tables(files(), playback, settings, timetable.timezone, faults)
        names = listed(passed_over if playback else passed_over + playback.unread, most=8)
        if not tables and not playback:
            raise ColumnsError(
                f"No observed times were found in {names or listed(map(str, paths), most=8)}; give "
                "TIDES stop_visits, an AVL export, or GTFS-Realtime snapshots."
            )
        if names:
            faults.warnings.append(f"No observed times were read from {names}.")
        tables, parts, set_aside = list(filter(len, tables)), [], faults.causes
        unused: list[str] = []
        while tables:  # Each is let go once it is matched.
            progress(f"Matching {(name := tables[0].name)} to the feed")
            parts.append(matcher.records(tables.pop(0)))
            unused += [] if len(parts[-1]) else [name]
        if playback:
            parts.append(observe(playback, timetable, calendar, faults, progress))
    read = sum(map(len, parts)) + set_aside.total()
    if not sum(map(len, parts)):
        raise GtfsholdError(
            f"None of the observed times can be used. {rows_in_a_line(_rows(read, set_aside))} "
            "Check that they belong to this feed, or include the route and the scheduled times. "
            f"{' '.join(faults.warnings[:2])}".strip()
        )
    if unused:
        faults.warnings.append(
            f"Nothing in {listed(unused, most=8)} could be used; it may be for another timetable."
        )
    records = Records.stacked(parts)
    parts.clear()
    _check_one_day(records.take(records.day == UNDATED))
    idle, ours = np.zeros(len(records), dtype=bool), records.row >= 0
    idle[ours] = ~runs_on_day(records.trip[ours], records.day[ours], calendar, if_no_service=True)
    idle &= idle.sum() < 0.4 * ours.sum()  # With more, the calendar is not that of these days.
    set_aside["the trip does not run on that day"] += int(idle.sum())
    records = records.take(~idle) if idle.any() else records

    events, day_trip, used = merge(records, _moved_s(records, timetable) >= ROUNDED_S)
    in_feed = records.row >= 0
    set_aside["a duplicate"] += int((~used & in_feed).sum())
    same_time = int((~used & ~in_feed).sum())
    set_aside["the same scheduled time as another record of its trip"] += same_time
    rows = _rows(read, set_aside, int((used & in_feed).sum()), int((used & ~in_feed).sum()))
    table = pd.DataFrame(events.columns() | {"day_trip": day_trip}, copy=False)
    return Events(table, list(matcher.routes), rows, faults.warnings)


def _moved_s(records: Records, timetable: Timetable) -> Floats:
    """Give how far each record's scheduled time is from the feed's; NaN if it is not there.

    Stop if the records follow another timetable on every day. One that changed part-way will do.
    """
    due_s, ends = records.departure_due - records.offset_s, (timetable.arrival, timetable.departure)
    moved_s: Floats = np.minimum(*(np.abs(due_s - times[records.row]) for times in ends))
    moved_s[records.row < 0] = np.nan
    if (moved_s > _OTHER_TIMETABLE_S).sum() >= LEAST_ROWS / 2:
        of_day_s = pd.Series(moved_s).groupby(records.day).median()
        if of_day_s.min() > _OTHER_TIMETABLE_S:
            raise GtfsholdError(
                f"The records' scheduled times are typically {of_day_s.median() / 60:.0f} minutes "
                "from the feed's for the same trips and stops. Give the feed that was in use on "
                "those days, or remove the scheduled times to measure against this one."
            )
    return moved_s


def _rows(
    read: int, set_aside: Counter[str], matched: int = 0, by_route: int = 0
) -> dict[str, Any]:
    causes = dict((+set_aside).most_common())
    return {"read": read, "matched": matched, "by_route": by_route, "set_aside": causes}


def _check_one_day(undated: Records) -> None:
    """Stop if records with no date repeat their stops so often that they are of several days."""
    records = pd.DataFrame(undated.columns()).drop_duplicates()
    stop = records[["trip", "offset_s", "row", "departure_due"]]
    again = stop.assign(arrival_only=records["departure_late"].isna()).duplicated()
    if again.sum() > 0.3 * len(records) + 5:
        raise ColumnsError(
            "The observed times have no dates, yet give the same trips and stops several times "
            "over; add a column service_date, or name yours under [observed_columns] in the "
            "settings."
        )
