"""What rows of loads and of transfers have in common: days, times, routes and bad values."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.settings import NUMBERS
from gtfshold.inputs.tables import values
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
_NO_BAND = "the time band is not two times, such as 06:00 and 09:00"


@dataclass(frozen=True)
class Periods:
    """The day types and times of day that each row speaks of: all, where it gives none.

    Attributes:
        mask: The day types, as bits.
        unsaid: The row gives no day.
        checks: The rows whose times or day cannot be read.
    """

    mask: Ints
    unsaid: Bools
    from_s: Ints
    until_s: Ints
    checks: list[Check]

    def spread(self, counts: pd.DataFrame) -> pd.DataFrame:
        """Add the times and ``day_type`` to some of the table's rows, repeating one with two."""
        rows, mask = counts.index, self.mask[counts.index]
        counts = counts.assign(from_s=self.from_s[rows], until_s=self.until_s[rows])
        parts = [counts[mask == _EVERY_DAY].assign(day_type=ANY_DAY)] + [
            counts[(mask & bit > 0) & (mask != _EVERY_DAY)].assign(day_type=day_type)
            for day_type, bit in _BIT.items()
        ]
        return pd.DataFrame(pd.concat(parts)).sort_index(kind="stable")


def read_periods(table: Table, needed: Bools, date_order: str) -> Periods:
    """Take the day type as written, or else from the date. Rows not ``needed`` are for any time.

    The times are ``from`` and ``until``, or both in one column, as in 06:00-09:00.
    """
    mask = np.full(len(table), _UNSAID)
    is_a_span = "enddate" in map(heading_key, table.header)
    for column in ("day_type",) if is_a_span else ("day_type", "service_date"):
        if (open_ := needed & (mask <= _UNREADABLE)).any():
            found = table[column].convert(lambda texts: _masks(texts, table.name, date_order))
            mask = np.where(open_, np.maximum(mask, found), mask)
    if "time_band" in table and "from" not in table and len(table):
        parts = table["time_band"].series().str.partition("-")
        times = [values.times(values.as_text(parts[n].str.strip())) for n in (0, 2)]
    else:
        times = [table[column].convert(values.times) for column in ("from", "until")]
    start, end = np.where(needed, times, values.BLANK)
    column = "day_type" if "day_type" in table else "service_date"
    return Periods(
        mask=np.where(mask == _UNSAID, _EVERY_DAY, mask),
        unsaid=mask == _UNSAID,
        from_s=np.maximum(start, 0),
        until_s=np.select([end < 0, end <= start], [ALL_DAY_S, end + values.DAY_S], end),
        checks=[
            ((start == values.BAD) | (end == values.BAD), _NO_BAND, ""),
            (mask == _UNREADABLE, "the day is not weekday, Saturday, Sunday or a date", column),
        ],
    )


def same_day(dates: Column, date_order: str) -> Ints:
    """Give a number that is the same for one date however it is spelt, or 0 where there is none."""

    def numbered(texts: pa.Array) -> Ints:
        # Day and month the wrong way round would still tell dates apart.
        day = values.dates(texts.to_pylist(), "", date_order or "mdy").astype(np.int64)
        return np.select([day == values.BLANK, day == values.BAD], [0, values.hashed(texts)], day)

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
