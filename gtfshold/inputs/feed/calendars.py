"""Checking calendar.txt and calendar_dates.txt."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import WEEKDAYS
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import BAD
from gtfshold.wording import listed


def read_calendars(
    weekly: Table, dated: Table, date_order: str, faults: Faults
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Give the usable rows of each file as gtfs-kit holds them, or None if it has none."""
    where = listed([table.name for table in (weekly, dated) if len(table)])
    columns = [weekly["start_date"], weekly["end_date"], dated["date"]]
    start, end, date = _gtfs_dates(columns, where, date_order)
    calendar = _weekly_services(weekly, start, end, faults)
    exceptions = _exceptions(dated, date, faults)
    lost = f"{faults.about(weekly)} {faults.about(dated)}".strip()
    if lost and calendar.empty and exceptions.empty:
        raise GtfsholdError(f"No row of the calendar can be used; mend it and run again. {lost}")
    return calendar if len(calendar) else None, exceptions if len(exceptions) else None


def _gtfs_dates(columns: list[Column], where: str, order: str) -> list[NDArray[np.str_]]:
    """Spell dates as YYYYMMDD, or leave them empty. Any one may show whether the day is first."""
    texts = sorted({text for column in columns for text in column.values.to_pylist()})
    days = values.dates(texts, where, order)
    spelt = np.array([f"{dt.date.fromordinal(day):%Y%m%d}" if day > 0 else "" for day in days])
    return [spelt[column.lookup(texts)] for column in columns]


def _weekly_services(
    table: Table, start: NDArray[np.str_], end: NDArray[np.str_], faults: Faults
) -> pd.DataFrame:
    flags = {day: table[day].convert(values.whole_numbers) for day in WEEKDAYS}
    unread = np.any([(flag == BAD) | (flag > 1) for flag in flags.values()], axis=0)
    gone = faults.screen(
        table,
        (start == "", "start_date is not a date", "start_date"),
        (end == "", "end_date is not a date", "end_date"),
        (np.asarray(unread), "a day of the week is neither 0 nor 1", ""),
    )
    return pd.DataFrame(
        {"service_id": table["service_id"].text(), **flags, "start_date": start, "end_date": end}
    )[~gone]


def _exceptions(table: Table, date: NDArray[np.str_], faults: Faults) -> pd.DataFrame:
    kind = table["exception_type"].convert(values.whole_numbers)
    gone = faults.screen(
        table,
        (date == "", "date is not a date", "date"),
        (~np.isin(kind, (1, 2)), "exception_type is neither 1 nor 2", "exception_type"),
    )
    return pd.DataFrame(
        {"service_id": table["service_id"].text(), "date": date, "exception_type": kind}
    )[~gone]
