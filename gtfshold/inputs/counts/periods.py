"""What rows of loads and of transfers have in common: days, times, routes and bad values."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.settings import NUMBERS
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.faults import Check, Faults
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, Table

ALL_DAY_S = 10**7
ANY_DAY, WEEKDAY, SATURDAY, SUNDAY = -1, 0, 1, 2  # The codes of ``day_type``.
_NAMED_DAYS = (
    *("mon(day)?s?|mo|m", "tue(s|sday)?s?|tu", "wed(nesday)?s?", "thu(r|rs|rsday)?s?|th"),
    *("fri(day)?s?|fr|f", "sat(urday)?s?|sa", "sun(day)?s?|su"),
)
_TYPE_OF_DAY = (WEEKDAY,) * 5 + (SATURDAY, SUNDAY)
_OTHER_WORDS = {
    "weekdays?|wkdy?s?|wkdays?|wk|wd|workdays?|mf": [0],
    "weekends?|wkends?|wknds?": [5, 6],
}
_RANGE_WORDS = {"-", "–", "to", "through", "thru"}
_ALL_WORDS = {"all", "any", "daily", "every", "everyday"}
_NO_BAND = "the time band is not two times, such as 06:00 and 09:00"


def read_periods(table: Table, needed: Bools, date_order: str) -> tuple[pd.DataFrame, list[Check]]:
    """Give each row's ``from_s``, ``until_s`` and ``day_type``, and the rows that cannot be read.

    The day type is a list, as "weekend" is two. It is as written, or else the date's, or None.
    The times are ``from`` and ``until``, or both in one column, as in 06:00-09:00. Rows that are
    not ``needed`` are for any time.
    """
    day_types = np.full(len(table), None)
    is_a_span = "enddate" in map(heading_key, table.header)
    for column in ("day_type",) if is_a_span else ("day_type", "service_date"):
        if (open_ := needed & ~day_types.astype(bool)).any():
            found = table[column].convert(lambda texts: _day_types(texts, table.name, date_order))
            day_types = np.where(open_ & pd.notna(found), found, day_types)
    if "time_band" in table and "from" not in table and len(table):
        parts = table["time_band"].series().str.partition("-")
        times = [values.times(values.as_text(parts[n].str.strip())) for n in (0, 2)]
    else:
        times = [table[column].convert(values.times) for column in ("from", "until")]
    start, end = np.where(needed, times, values.BLANK)
    until_s = np.select([end < 0, end <= start], [ALL_DAY_S, end + values.DAY_S], end)
    no_day = pd.notna(day_types) & ~day_types.astype(bool)
    column = "day_type" if "day_type" in table else "service_date"
    periods = {"from_s": np.maximum(start, 0), "until_s": until_s, "day_type": day_types}
    return pd.DataFrame(periods), [
        ((start == values.BAD) | (end == values.BAD), _NO_BAND, ""),
        (no_day, "the day is not weekday, Saturday, Sunday or a date", column),
    ]


def by_day_type(counts: pd.DataFrame) -> pd.DataFrame:
    """Repeat each row for each of its day types."""
    counts = counts.explode("day_type")
    return counts.assign(day_type=pd.to_numeric(counts["day_type"]).fillna(ANY_DAY).astype(int))


def same_day(dates: Column, date_order: str) -> Ints:
    """Give a number that is the same for one date however it is spelt, or 0 where there is none."""

    def numbered(texts: pa.Array) -> Ints:
        # Day and month the wrong way round would still tell dates apart.
        day = values.dates(texts.to_pylist(), "", date_order or "mdy").astype(np.int64)
        return np.select([day == values.BLANK, day == values.BAD], [0, values.hashed(texts)], day)

    return dates.convert(numbered)


def _day_types(texts: pa.Array, where: str, date_order: str) -> NDArray[np.object_]:
    """Read dates, or words such as Weekday, Mon-Fri and Sun/Holiday. Nonsense gives no types."""
    found = np.full(len(texts), None)
    for at, day in enumerate(values.dates(texts.to_pylist(), where, date_order)):
        if day != values.BLANK:
            days = [(day - 1) % 7] if day > 0 else _days_in(texts[at].as_py())
            types = sorted({_TYPE_OF_DAY[each] for each in days})
            found[at] = [ANY_DAY] if len(types) == 3 else types
    return found


def _days_in(text: str) -> list[int]:
    text = re.sub(r"week[\s_-]+(day|end)", r"week\1", text.lower())
    words = re.findall(r"[^\W\d_]+|[-–]", text)
    days = [_named_day(word) for word in words]
    for before, word, after in zip(days[:-2], words[1:-1], days[2:], strict=True):
        if word in _RANGE_WORDS and min(before, after) >= 0:
            days += [(before + step) % 7 for step in range((after - before) % 7)]
    for spellings, of_spelling in _OTHER_WORDS.items():
        days += of_spelling * any(re.fullmatch(spellings, word) for word in words)
    return [day for day in days if day >= 0] or ([] if _ALL_WORDS.isdisjoint(words) else [0, 5, 6])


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
