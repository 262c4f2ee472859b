"""What rows of loads and of transfers have in common: days, times, routes and bad values."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import NUMBERS
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, Table

ALL_DAY_S = 10**7
ANY_DAY, WEEKDAY, SATURDAY, SUNDAY = -1, 0, 1, 2  # The codes of ``day_type``.
_UNSAID, _UNREADABLE = -1, 0
# A row may name several day types, as "weekend" does, so each is a bit of a mask.
_BIT = {WEEKDAY: 1, SATURDAY: 2, SUNDAY: 4}
_EVERY_DAY = 7
_NAMED_DAYS = (
    *("mon(day)?s?|mo|m", "tue(s|sday)?s?|tu", "wed(nesday)?s?", "thu(r|rs|rsday)?s?|th"),
    *("fri(day)?s?|fr|f", "sat(urday)?s?|sa", "sun(day)?s?|su"),
)
_BIT_OF_DAY = (1, 1, 1, 1, 1, 2, 4)
_OTHER_WORDS = {
    "weekdays?|wkdy?s?|wkdays?|wk|wd|workdays?|mf": (1,),
    "weekends?|wkends?|wknds?": (2, 4),
}
_RANGE_WORDS = {"-", "–", "to", "through", "thru"}
_ALL_WORDS = {"all", "any", "daily", "every", "everyday"}
NO_BAND = "the time band is not two times, such as 06:00 and 09:00"


@dataclass(frozen=True)
class DayTypes:
    """The day types of each row, as a mask of bits.

    Attributes:
        unsaid: The row gives no day, and so has every type.
        column: Where the day was looked for.
    """

    mask: Ints
    unsaid: Bools
    column: str

    @property
    def check(self) -> Check:
        """The rows whose day cannot be read."""
        cause = "the day is not weekday, Saturday, Sunday or a date"
        return self.mask == _UNREADABLE, cause, self.column

    def spread(self, counts: pd.DataFrame) -> pd.DataFrame:
        """Add ``day_type`` to some of the table's rows, repeating one that has two."""
        mask = self.mask[counts.index]
        parts = [counts[mask == _EVERY_DAY].assign(day_type=ANY_DAY)] + [
            counts[(mask & bit > 0) & (mask != _EVERY_DAY)].assign(day_type=day_type)
            for day_type, bit in _BIT.items()
        ]
        return pd.DataFrame(pd.concat(parts)).sort_index(kind="stable")


def day_types(table: Table, needed: Bools, date_order: str) -> DayTypes:
    """Take the day type as written, or else from the date. Rows not ``needed`` have every one."""
    mask = np.full(len(table), _UNSAID)
    is_a_period = "enddate" in map(heading_key, table.header)
    for column in ("day_type",) if is_a_period else ("day_type", "service_date"):
        if (open_ := needed & (mask <= _UNREADABLE)).any():
            found = table[column].convert(lambda texts: _masks(texts, table.name, date_order))
            mask = np.where(open_, np.maximum(mask, found), mask)
    unsaid = mask == _UNSAID
    column = "day_type" if "day_type" in table else "service_date"
    return DayTypes(np.where(unsaid, _EVERY_DAY, mask), unsaid, column)


def same_day(dates: Column, date_order: str) -> Ints:
    """Give a number that is the same for one date however it is spelt, or 0 where there is none."""

    def numbered(texts: pa.Array) -> Ints:
        # Day and month the wrong way round would still tell dates apart.
        day = values.dates(texts.to_pylist(), "", date_order or "mdy").astype(np.int64)
        as_written = pd.util.hash_array(texts.to_numpy(zero_copy_only=False)).view(np.int64)
        return np.select([day == values.BLANK, day == values.BAD], [0, as_written], day)

    return dates.convert(numbered)


def _masks(texts: pa.Array, where: str, date_order: str) -> Ints:
    """Read words such as Weekday, Mon-Fri and Sun/Holiday, or dates."""
    listed = texts.to_pylist()
    day = values.dates(listed, where, date_order)
    of_date = np.take(_BIT_OF_DAY, (day - 1) % 7)  # Day 1 was a Monday.
    of_words = [_mask_of_words(text) for text in listed]
    return np.select([day > 0, day == values.BLANK], [of_date, _UNSAID], of_words)


def _mask_of_words(text: str) -> int:
    text = re.sub(r"week[\s_-]+(day|end)", r"week\1", text.lower())
    words = re.findall(r"[^\W\d_]+|[-–]", text)
    days = [_named_day(word) for word in words]
    for before, word, after in zip(days[:-2], words[1:-1], days[2:], strict=True):
        if word in _RANGE_WORDS and min(before, after) >= 0:
            days += [(before + step) % 7 for step in range((after - before) % 7)]
    bits = {_BIT_OF_DAY[day] for day in days if day >= 0}
    for spellings, of_spelling in _OTHER_WORDS.items():
        if any(re.fullmatch(spellings, word) for word in words):
            bits.update(of_spelling)
    return sum(bits) or (_UNREADABLE if _ALL_WORDS.isdisjoint(words) else _EVERY_DAY)


def _named_day(word: str) -> int:
    """Give 0 for Monday to 6 for Sunday, or -1."""
    return next((day for day, name in enumerate(_NAMED_DAYS) if re.fullmatch(name, word)), -1)


@dataclass(frozen=True)
class TimeBands:
    """The times of day that each row speaks of: the whole day, where it gives none."""

    from_s: Ints
    until_s: Ints
    unreadable: Bools


def time_bands(table: Table) -> TimeBands:
    """Read ``from`` and ``until``, or both from one column, as in 06:00-09:00."""
    if "time_band" in table and "from" not in table and len(table):
        parts = pd.Series(table["time_band"].text(), dtype=str).str.partition("-")
        start, end = (values.times(values.as_text(parts[n].str.strip())) for n in (0, 2))
    else:
        start, end = (table[column].convert(values.times) for column in ("from", "until"))
    past_midnight = end <= start
    return TimeBands(
        from_s=np.maximum(start, 0),
        until_s=np.where(end < 0, ALL_DAY_S, end + values.DAY_S * past_midnight),
        unreadable=(start == values.BAD) | (end == values.BAD),
    )


def match_routes(column: Column, timetable: Timetable) -> Ints:
    """Give each row's route, by its id or else its name, or -1."""
    return match_ids(column, *timetable.route_namings)


def is_no_count(riders: Floats) -> Bools:
    """Mark what is missing, negative or absurdly large."""
    return ~((riders >= 0) & (riders <= NUMBERS["onboard"].most))


def usable_rows(table: Table, faults: Faults, *checks: Check) -> Bools:
    """Set rows aside. Counts often reach beyond a feed, so only losing all of them stops."""
    already = len(faults.warnings)
    gone = faults.screen(table, *checks, leniently=True)
    if gone.all():
        causes = " ".join(faults.warnings[already:]) or "It has no rows."
        raise GtfsholdError(
            f"None of the counts in {table.name} can be used; check that they belong to this feed. "
            f"{causes}"
        )
    return ~gone
