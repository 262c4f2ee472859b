"""Numbers, times and dates from text, in the spellings that people and spreadsheets use."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.errors import GtfsholdError

BLANK = -1
BAD = -2
EPOCH = dt.date(1970, 1, 1).toordinal()
DAY_S = 86_400
_SHEET_EPOCH = dt.date(1899, 12, 30).toordinal()

_NOTHING = pa.array(["", "null", "na", "n/a", "#n/a", "nan", "nat", "none", "-", "\\n"])
_TIME = (
    r"(?P<h>\d{1,3}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]\.?m\.?)?"
)
_ZONE = r"\s*(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def _mask(array: pa.Array) -> Bools:
    return np.asarray(array.fill_null(False).to_numpy(zero_copy_only=False))


def as_text(texts: Any) -> pa.Array:
    """Hold a list or Series of text as the readers here take it."""
    return pa.array(list(texts), pa.string())


def plain(values: pa.Array) -> pa.Array:
    """Turn full-width digits, no-break spaces and the like into their everyday forms."""
    if _mask(pc.string_is_ascii(values)).all():
        return values
    return as_text(unicodedata.normalize("NFKC", text) for text in values.to_pylist())


def is_nothing(values: pa.Array) -> Bools:
    """Mark empty values, and the words that databases write for one. Not for ids."""
    return _mask(pc.is_in(pc.ascii_lower(values), _NOTHING))


def hashed(values: pa.Array) -> Ints:
    """Give each text a number that is the same in any file."""
    return pd.util.hash_array(values.to_numpy(zero_copy_only=False)).view(np.int64)


def numbers(values: pa.Array) -> Floats:
    """Read numbers with a decimal point or comma, and (5) or 5- as -5; anything else is NaN."""
    text = pc.replace_substring(pc.replace_substring(plain(values), ",", "."), "\u2212", "-")
    text = pc.replace_substring_regex(text, r"^(?:\(([\d.]+)\)|([\d.]+)-)$", r"-\1\2")
    good = pc.match_substring_regex(text, r"^[+-]?(\d{1,18}\.?\d*|\.\d+)([eE][+-]?\d\d?)?$")
    return np.asarray(pc.if_else(good, text, "nan").cast(pa.float64()).to_numpy())


def whole_numbers(values: pa.Array) -> Ints:
    """Read whole numbers from 0 up, or give ``BLANK`` or ``BAD``."""
    grouped = pc.match_substring_regex(values, r"^[1-9]\d{0,2}([, '\x{a0}\x{202f}]\d{3})+$")
    found = numbers(pc.if_else(grouped, pc.replace_substring_regex(values, r"\D", ""), values))
    good = (found >= 0) & (found < 2**31) & (found == np.floor(found))
    return np.where(good, found, np.where(is_nothing(values), BLANK, BAD)).astype(np.int32)


def times(values: pa.Array) -> Ints:
    """Read 6:05, 06:05:00, 25:10:00 or 6:05 PM as seconds, or give ``BLANK`` or ``BAD``."""
    text = pc.replace_substring_regex(pc.ascii_lower(plain(values)), r"^(\d+)\.(\d\d)\.", r"\1:\2:")
    return _seconds(pc.extract_regex(text, f"^{_TIME}$"), values)


def _seconds(parts: pa.StructArray, values: pa.Array) -> Ints:
    def part(name: str) -> Ints:
        digits = pc.utf8_lpad(pc.struct_field(parts, name).fill_null(""), 1, "0")
        return np.asarray(digits.cast(pa.int32()).to_numpy())

    hour, half = part("h"), pc.struct_field(parts, "half")
    am, pm = _mask(pc.starts_with(half, "a")), _mask(pc.starts_with(half, "p"))
    good = _mask(parts.is_valid()) & ~((am | pm) & (hour > 12))
    seconds = np.where(am | pm, hour % 12 + 12 * pm, hour) * 3600 + part("m") * 60 + part("s")
    return np.where(good, seconds, np.where(is_nothing(values), BLANK, BAD)).astype(np.int32)


def dates(texts: Sequence[str], where: str, order: str = "") -> Ints:
    """Read dates as ordinals, or give ``BLANK`` or ``BAD``.

    Whether 01/02/2024 is in January is settled by ``order`` ("dmy" or "mdy"), else by the other
    dates given with it. If neither settles it, the error says so; ``where`` names the place.
    """
    readings = [_readings(text) for text in texts]
    shown = {next(iter(reading)) for reading in readings if len(reading) == 1} - {""}
    if not order and len(shown) == 1:
        order = shown.pop()
    found = np.where(is_nothing(pa.array(texts, pa.string())), BLANK, BAD)
    for row, (text, reading) in enumerate(zip(texts, readings, strict=True)):
        if not order and len(set(reading.values())) > 1:
            if text.count(".") < 2:  # With dots, the day comes first everywhere.
                raise GtfsholdError(
                    f"{where}: '{text}' could be day/month or month/day; write dates as "
                    'YYYY-MM-DD, or put date_order = "dmy" or "mdy" in the settings.'
                )
            found[row] = reading["dmy"]
        elif reading:
            found[row] = reading.get("", reading.get(order or next(iter(reading)), BAD))
    return found.astype(np.int32)


def _readings(text: str) -> dict[str, int]:
    """Give the date that a text spells in each order; the order is "" where only one can be."""
    text = unicodedata.normalize("NFKC", text).lower().strip()[:60]
    text = re.sub(r"[t\s,]+\d{1,2}:\d\d.*$|\.0+$", "", text)
    words = re.findall(r"[0-9]+|[a-z]+", text)
    parts = [int(word) for word in words if word.isdigit()]
    month = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    options: dict[str, Sequence[int]] = {}
    if re.fullmatch(r"[0-9]{8}", text):
        options[""] = (parts[0] // 10_000, parts[0] // 100 % 100, parts[0] % 100)
    elif re.fullmatch(r"[3-6][0-9]{4}", text):  # A spreadsheet's count of days.
        return {"": _SHEET_EPOCH + parts[0]}
    elif len(month) == 1 and len(parts) == 2:
        year, day = parts if parts[0] > 31 else parts[::-1]
        options[""] = (year, month[0], day)
    elif len(parts) == len(words) == 3:
        if parts[0] > 31:
            options[""] = parts
        else:
            options = {"dmy": parts[::-1], "mdy": (parts[2], parts[0], parts[1])}
    readings = {}
    for order, (year, number, day) in options.items():
        try:
            date = dt.date(year + 2000 * (year < 100), number, day)
        except (ValueError, OverflowError):
            continue
        if date.year >= 1899:
            readings[order] = date.toordinal()
    return readings


def one_date(text: str, order: str = "") -> dt.date:
    """Read a date that the user gave."""
    ordinal = int(dates([text], "The date", order)[0])
    if ordinal < 0:
        raise GtfsholdError(f"'{text}' is not a date; write it like 2023-02-09.")
    return dt.date.fromordinal(ordinal)


@dataclass(frozen=True)
class Moments:
    """Times, with what each says of its day. All are seconds, and NaN if they do not apply.

    Attributes:
        absolute: Since 1970 in UTC, for POSIX times and times with a zone.
        local: Since 1970 on the local clock, for a date and time with no zone.
        of_day: From the service day's start, for a time with no real date.
        bad: The text is none of these, and not empty.
    """

    absolute: Floats
    local: Floats
    of_day: Floats
    bad: Bools


def moments(values: pa.Array, where: str, order: str = "") -> Moments:
    """Read times that may carry a date and a zone, POSIX times, or seconds after midnight."""
    pattern = f"^(?:(?P<date>[^:]*?\\d)[t\\s,]+)?{_TIME}{_ZONE}$"
    parts = pc.extract_regex(pc.ascii_lower(plain(values)), pattern)
    seconds = _seconds(parts, values)
    day_text = pc.struct_field(parts, "date").fill_null("").dictionary_encode()
    day = dates(day_text.dictionary.to_pylist(), where, order)[day_text.indices.to_numpy()]
    zone_text = pc.struct_field(parts, "zone").fill_null("").dictionary_encode()
    offsets = np.array([_offset_s(zone) for zone in zone_text.dictionary.to_pylist()])
    offset = offsets[zone_text.indices.to_numpy()]

    timed = (seconds >= 0) & (day != BAD)
    # Databases and spreadsheets put a bare time on a day around 1 January 1900.
    nominal = dt.date(1900, 1, 1).toordinal()
    dated = timed & (day > nominal + 7)
    clock = np.where(dated, (day.astype(float) - EPOCH) * DAY_S + seconds, np.nan)
    of_day = np.where(timed & ~dated, seconds + np.maximum(day - nominal, 0.0) * DAY_S, np.nan)
    absolute, local = clock - offset, np.where(np.isnan(offset), clock, np.nan)

    rest = np.flatnonzero(seconds == BAD)
    number = _clock_digits(numbers(values.take(rest)), where)
    days = (number > 30_000) & (number < 70_000)  # A spreadsheet's dates, if they are not seconds.
    if days.any() and np.ptp(number[days]) < 2000 and (number[days] % 1 > 0).mean() > 0.5:
        local[rest[days]] = np.round((number[days] + _SHEET_EPOCH - EPOCH) * DAY_S)
        number = np.where(days, np.nan, number)
    number = np.where(number > 1e11, number / 1000, number)  # Milliseconds.
    absolute[rest] = np.where((number > 5e8) & (number < 5e9), number, np.nan)
    fraction = (number > 0) & (number < 2) & (number != 1)  # A spreadsheet's share of a day.
    number = np.where(fraction, np.round(number * DAY_S), number)
    of_day[rest] = np.where((number >= 0) & (number < 2 * DAY_S), np.round(number), np.nan)
    unread = np.isnan(absolute) & np.isnan(local) & np.isnan(of_day)
    return Moments(absolute, local, of_day, unread & (seconds != BLANK))


def _clock_digits(number: Floats, where: str) -> Floats:
    """Turn 0615 or 061500 into seconds, if many numbers are all such. Others are seconds."""
    known = number[number >= 2]
    if len(known) < 30:
        return number
    digits = number * (100 if known.max() < 4800 else 1)
    hour, minute, second = digits // 10_000, digits // 100 % 100, digits % 100
    if not ((hour >= 48) | (minute >= 60) | (second >= 60) | (number % 1 > 0)).any():
        return np.asarray(hour * 3600 + minute * 60 + second)
    if known.max() < 3000:
        raise GtfsholdError(
            f"{where}: times such as {known.max():g} are too small to be seconds after midnight; "
            "write them like 06:15:00."
        )
    return number


def _offset_s(zone: str) -> float:
    if not zone or zone.isalpha():
        return 0.0 if zone else np.nan
    digits = zone[1:].replace(":", "")
    return (-1 if zone[0] == "-" else 1) * (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60)


def within_day(seconds: Floats) -> Floats:
    """Take whole days off a difference of times, leaving at most twelve hours either way."""
    return (seconds + DAY_S / 2) % DAY_S - DAY_S / 2
