"""Giving a feed to gtfs-kit, whose own reader fails on some feeds and damages ids such as 008."""

from typing import Any

import gtfs_kit
import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column
from gtfshold.wording import gtfs_time

_METRES = {"ft": 0.3048, "m": 1.0, "km": 1000.0, "mi": 1609.344}


def as_gtfs_kit(files: FeedFiles, timetable: Timetable) -> gtfs_kit.Feed:
    """Give every table that gtfs-kit knows, with all its columns. Ids stay text."""
    if files.given is not None:
        return files.given.copy()
    decoder = Decoder(timetable.code_page)
    feed = gtfs_kit.Feed("km", calendar=timetable.calendar, calendar_dates=timetable.calendar_dates)
    for name, types in gtfs_kit.constants.DTYPES.items():
        if name.startswith("calendar") or not files.table(name):
            continue
        known = {heading_key(column): column for column in types}
        header = files.read(name, types, decoder).header
        columns = [known.get(heading_key(each), each) for each in header if heading_key(each)]
        if len(table := files.read(name, columns, decoder)):
            typed = {each: _typed(each, table[each], types.get(each)) for each in columns}
            setattr(feed, name, pd.DataFrame(typed))
    feed.dist_units = _distance_unit(feed.stop_times, timetable)
    return feed.copy()  # The calendars are the timetable's.


def _typed(name: str, column: Column, kind: str | None) -> "pd.Series[Any]":
    """Convert a column to gtfs-kit's type for it. What is blank or unreadable is missing."""
    if kind == "float":
        return pd.Series(column.convert(values.numbers))
    if kind in ("Int16", "Int32"):
        numbers = pd.Series(column.convert(values.whole_numbers), dtype="Int32")
        return numbers.where(numbers >= 0)
    if kind and name.endswith("_time"):  # gtfs-kit compares times as text, so needs HH:MM:SS.
        times = [gtfs_time(each) if each >= 0 else None for each in values.times(column.values)]
        return pd.Series(pd.array(times, dtype="string").take(column.codes))
    return column.series().astype("string").mask(column.blank())


def _distance_unit(stop_times: pd.DataFrame | None, timetable: Timetable) -> str:
    """GTFS leaves the unit of shape_dist_traveled open. Take the one that best fits the stops."""
    if stop_times is None or "shape_dist_traveled" not in stop_times or timetable.trips.empty:
        return "km"
    where = geometry.positions(*timetable.stops[["lat", "lon"]].to_numpy().T)[timetable.stop]
    along_m = np.append(0, np.nancumsum(geometry.metres(where[1:], where[:-1])))
    length_m = along_m[timetable.first[1:] - 1] - along_m[timetable.first[:-1]]
    stated = stop_times.groupby("trip_id")["shape_dist_traveled"]
    length = timetable.trips["trip_id"].map(stated.max() - stated.min())
    unit_m = (length_m / length)[(length > 0) & (length_m > 0)].median()
    misfit = {unit: abs(np.log(metres / unit_m)) for unit, metres in _METRES.items()}
    return "km" if np.isnan(unit_m) else min(misfit, key=misfit.__getitem__)
