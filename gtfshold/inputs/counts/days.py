"""Which day, and which type of day, each row of counts speaks of."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Bools, Ints
from gtfshold.inputs.counts.ridership import ANY_DAY, SATURDAY, SUNDAY, WEEKDAY
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Check
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, Table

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
