"""Putting times of any form on a service day's clock, which starts 12 hours before its noon."""

import datetime as dt
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.table import Table
from gtfshold.inputs.tables.values import DAY_S, EPOCH
from gtfshold.network.calendar import time_zone

ABSOLUTE, LOCAL, OF_DAY = 1, 2, 3  # As in :class:`values.Moments`; 0 is no time.


class TimeColumn:
    """A column of times: each row's ``seconds``, and the ``form`` that they count in."""

    def __init__(self, table: Table, name: str, order: str) -> None:
        column, where = table[name], f"{table.name}, {name}"
        step = 500_000  # Of distinct values, to keep memory flat.
        parts = [
            values.moments(column.values[at : at + step], where, order)
            for at in range(0, len(column.values) or 1, step)
        ]
        each = np.concatenate([[p.absolute, p.local, p.of_day] for p in parts], axis=1)
        known = ~np.isnan(each)
        self.seconds: Floats = np.fmax.reduce(each)[column.codes]
        self.form: Ints = (np.array([ABSOLUTE, LOCAL, OF_DAY], dtype=np.int8) @ known)[column.codes]
        self.bad: Bools = np.concatenate([p.bad for p in parts])[column.codes]

    def fill(self, other: "TimeColumn", where: Bools | bool = True) -> None:
        """Take the other's times for rows that have none."""
        rows = (self.form == 0) & where
        self.seconds[rows], self.form[rows] = other.seconds[rows], other.form[rows]

    def date_with(self, day: Ints) -> None:
        """Put the times that have no date on some calendar dates, where those are known."""
        rows = (self.form == OF_DAY) & (day > EPOCH)
        self.seconds[rows] += (day[rows].astype(float) - EPOCH) * DAY_S
        self.form[rows] = LOCAL


class Clock:
    """The agency's time zone."""

    def __init__(self, timezone: str) -> None:
        self._name, self._zone = timezone, time_zone(timezone)

    def _known_zone(self) -> zoneinfo.ZoneInfo:
        if self._zone is None:
            raise GtfsholdError(
                "The observed times need the feed's time zone, but agency_timezone is "
                f"'{self._name}'; put one such as America/Chicago in agency.txt."
            )
        return self._zone

    def day_start_s(self, day: int) -> int:
        """Give the POSIX time at which the clock of a service day, an ordinal, reads 0."""
        noon = dt.datetime.fromordinal(day).replace(hour=12, tzinfo=self._known_zone())
        return int(noon.timestamp()) - DAY_S // 2

    def local(self, time_s: float) -> dt.datetime:
        """Give a POSIX time as the local clock shows it."""
        return dt.datetime.fromtimestamp(time_s, self._known_zone()).replace(tzinfo=None)

    def posix_s(self, moment: dt.datetime) -> int:
        """Give the POSIX time of a moment, which is local unless it has a zone of its own."""
        return int(moment.replace(tzinfo=moment.tzinfo or self._known_zone()).timestamp())

    def wall(self, times: TimeColumn) -> Floats:
        """Give times as the local clock shows them; those with a date count from 1970."""
        found, rows = times.seconds.copy(), np.flatnonzero(times.form == ABSOLUTE)
        if len(rows):
            utc = _stamps(found[rows]).tz_localize("UTC")
            found[rows] = _seconds(utc.tz_convert(self._known_zone()).tz_localize(None))
        return found

    def on_day(self, times: TimeColumn, day: Ints, near_s: Floats) -> Floats:
        """Give seconds on the clocks of some service days, which are ordinals.

        A time with no date, or in the hour that comes twice, is read as the one nearest to
        ``near_s``.
        """
        codes, days = pd.factorize(day)
        midnight = (days.astype(float) - EPOCH) * DAY_S
        before, start, after = (
            self._utc(midnight + DAY_S * (n + 0.5), True) - DAY_S * (n + 0.5) for n in (-1, 0, 1)
        )
        seconds, form = times.seconds, times.form
        found = seconds - np.where(
            form == ABSOLUTE, start[codes], np.where(form == LOCAL, midnight[codes], 0)
        )
        turns = np.nan_to_num(np.round((near_s - found) / DAY_S))
        found += DAY_S * turns * (form == OF_DAY)
        rows = np.flatnonzero(((before != start) | (after != start))[codes] & (form >= LOCAL))
        if len(rows):  # The clocks change around these days.
            shown = found[rows] + midnight[codes[rows]]
            options = [self._utc(shown, summer) - start[codes[rows]] for summer in (True, False)]
            readings = np.array([*options, np.where(form[rows] == OF_DAY, found[rows], options[0])])
            nearest = np.argmin(np.nan_to_num(np.abs(readings - near_s[rows])), axis=0)
            found[rows] = readings[nearest, np.arange(len(rows))]
        return np.asarray(found)

    def _utc(self, wall: Floats, summer: bool) -> Floats:
        if self._zone is None:
            return wall
        either = np.full(len(wall), summer)
        local = _stamps(wall).tz_localize(
            self._zone, ambiguous=either, nonexistent=pd.Timedelta(hours=1)
        )
        return _seconds(local.tz_convert("UTC").tz_localize(None))


def _stamps(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.clip(seconds, -2e9, 9e9).astype(np.int64).astype("datetime64[s]"))


def _seconds(stamps: Any) -> Floats:
    return np.asarray(stamps.to_numpy().astype("datetime64[s]").astype(np.int64), dtype=float)
