"""The cells in which a planner says which buses a row is for, as people and Excel write them."""

import difflib
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import pandas as pd

from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import loosely
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import read_table
from gtfshold.wording import listed, natural, suggestion

VERSION = "format_version"
_WEEK = ("weekday", "Saturday", "Sunday")
_FROM_MONDAY = r"m(on(day)?)? ?(-|–|to|through|thru) ?"
_DAY_TYPES = {
    rf"week ?days?|wkdy|{_FROM_MONDAY}f(ri(day)?)?": _WEEK[:1],
    rf"{_FROM_MONDAY}sat(urday)?": _WEEK[:2],
    rf"daily|every ?day|all days|{_FROM_MONDAY}sun(day)?": _WEEK,
    r"week ?ends?|sat(urday)? ?[-–] ?sun(day)?": _WEEK[1:],
    r"sat(urday)?s?": _WEEK[1:2],
    r"sun(day)?s?": _WEEK[2:],
    r"hol(iday)?s?": (),  # A holiday follows the card of the day whose service it runs.
}
_EVERYTHING = r"(?i)\*|either|(all|any)( (routes?|hubs?|bus|buses))?"
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "why", "reason")
_LIST = r"\s*(?:,\s*and |,| and | or )\s*"
_FORMULA_GUARD = r"^'(?=[-=+@])"
_BEFORE_NAME = r"(?i)^('|routes? |the )"
_EXCEL_SPOILS = r"\d+([-/:.Ee]\d+)+"  # It makes a date of 1-2, and 1.00E+02 of 1E2.
_SPOILT = r"\d-[A-Za-z]{3}$|^[A-Za-z]{3}-\d|\d[-/.]\d+[-/.]\d|E\+\d"
_YES_OR_NO = r"(?P<yes>yes|y|true|1)|no|n|false|0|(?P<either>either|any|all)"
_Value = TypeVar("_Value")


class Cells:
    """A planner's small table. Each method gives a column, with a value for every row.

    Args:
        headings: Its columns, beside the format's version and the planner's remarks.
        noun: What it is, such as "a card".
        newest: The latest version of its format.
    """

    def __init__(self, file: File, headings: Sequence[str], noun: str, newest: int) -> None:
        self._headings, self._noun = headings, noun
        self.table = table = read_table(file, dict.fromkeys((*headings, VERSION, *_REMARKS), ()))
        # Only the lowest counts, as filling a column down in Excel makes 1, 2, 3 of it.
        if versions := set(self.text(VERSION)) - {""}:
            check_format(table.name, min(versions, key=natural), newest)
        if table.too_long:
            raise GtfsholdError(
                f"{table.name}, row {table.too_long[0]}: more values than the header has columns; "
                "put a list of routes, or a number with a decimal comma, in quotes."
            )

    def unread_columns(self) -> list[str]:
        """Warn of other columns. A misspelt selector would make its rows apply to every bus."""
        table, warnings = self.table, []
        known = set(map(heading_key, (*self._headings, VERSION, *_REMARKS, "")))
        absent = [name for name in self._headings if name not in table]
        for heading in table.header:
            if heading_key(heading) in known or heading.lower().startswith("unnamed"):
                continue
            lacks = f"{table.name}: {self._noun} has no column '{heading}'"
            if meant := difflib.get_close_matches(heading.lower(), absent, n=1, cutoff=0.65):
                raise GtfsholdError(
                    f"{lacks}. Did you mean '{meant[0]}'? Name a column of your own remarks "
                    "'notes'."
                )
            warnings.append(f"{lacks}, so it is not read.")
        return warnings

    def text(self, name: str) -> list[str]:
        """Give the cells as they were typed. A column that the file lacks is blank."""
        return [re.sub(_FORMULA_GUARD, "", text) for text in self.table[name].names().text()]

    def read(
        self, name: str, read: Callable[[str], _Value | None], how: str
    ) -> list[_Value | None]:
        """Give None for a blank. Stop at a cell that ``read`` cannot, and say ``how`` to write."""
        found = {text: read(text) if text else None for text in set(self.text(name))}
        for row, text in enumerate(self.text(name)):
            if text and found[text] is None:
                raise self.table.error(row, f"{name} is '{text[:60]}'; write {how}.")
        return [found[text] for text in self.text(name)]

    def names(self, name: str) -> list[tuple[str, ...]]:
        """Give each cell whole, or nothing for a blank, as :meth:`Names.find` takes them."""
        return [(text,) if text else () for text in self.text(name)]

    def day_types(self) -> list[tuple[str, ...]]:
        """Read ``day_type``, where none means all."""
        how = "weekday, Saturday or Sunday, or leave it blank"
        return [days or () for days in self.read("day_type", _day_types, how)]

    def times_s(self, name: str) -> list[int | None]:
        """Read times of the service day."""
        return self.read(name, _time_s, "a time such as 18:30")

    def yes_or_no(self, name: str) -> list[bool | None]:
        """Give None for either."""
        words = self.read(name, partial(re.fullmatch, _YES_OR_NO, flags=re.I), "yes or no")
        return [None if not word or word["either"] else bool(word["yes"]) for word in words]

    def remarks(self) -> list[str]:
        """Give the planner's own words, from any column with a name such as ``notes``."""
        return ["; ".join(filter(None, row)) for row in zip(*map(self.text, _REMARKS), strict=True)]


def number_min(text: str) -> float | None:
    """Read minutes: 3, "-2,5 min", or a time such as 0:05. Not 0:30, which could be seconds."""
    if re.fullmatch(r"0?0:[01]\d(:[0-5]\d)?", text):
        return (_time_s(text) or 0) / 60
    bare = re.sub(r"(?i)\s*min(ute)?s?\.?$", "", text)
    number = float(values.numbers(values.as_text([bare]))[0])
    if 0 < number < 1 / 60:  # Not a second's wait, but Excel's 0:05 shown as a share of a day.
        return round(number * values.DAY_S) / 60
    return None if pd.isna(number) else number


def _time_s(text: str) -> int | None:
    if re.fullmatch(r"0[.,]\d*[1-9]|1[.,]\d{3,}", text):  # A time in Excel, shown as a number.
        return 60 * round(24 * 60 * float(text.replace(",", ".")))
    text = {"noon": "12:00", "midnight": "24:00"}.get(text.lower(), text)
    text = re.sub(r"(?i)^(\d\d?)(?= ?[ap]\.?m)", r"\1:00", text)
    time, days = re.subn("^1900-01-01 ", "", text)  # A workbook's 25:00, in a cell set to h:mm.
    seconds = int(values.times(values.as_text([time]))[0])
    return seconds + days * values.DAY_S if seconds >= 0 else None


def _day_types(text: str) -> tuple[str, ...] | None:
    """Every word must be known: "Friday" or "not Sunday" would apply on other days too."""
    if re.fullmatch(_EVERYTHING, text):
        return ()
    rest, named = text.lower(), set[str]()
    for spellings, days in _DAY_TYPES.items():
        rest, times = re.subn(rf"\b({spellings})\b", "", rest)
        named.update(days if times else ())
    understood = named and set(re.findall(r"\w+", rest)) <= {"and", "or"}
    return tuple(day for day in _WEEK if day in named) if understood else None


def routes_cell(names: Sequence[str]) -> str:
    """Write some routes so that Excel leaves them alone."""
    text = "; ".join(names)
    return f"Route {text}" if re.fullmatch(_EXCEL_SPOILS, text) else text


_Naming = tuple[Callable[[str], str], Iterable[tuple[str, str]]]


class Names:
    """The hubs or routes of an analysis, by every name that a planner might type.

    Args:
        connected: Those that have a connection.
        namings: Surest first: how to compare, and pairs of what is typed and what it means.
    """

    def __init__(self, noun: str, connected: Iterable[str], *namings: _Naming) -> None:
        self._noun, self._connected = noun, set(connected)
        self._tables = [(key, dict[str, list[str]]()) for key, _ in namings]
        for (key, table), (_, pairs) in zip(self._tables, namings, strict=True):
            for typed, own in pairs:
                table.setdefault(key(" ".join(typed.split())), []).append(own)

    def readings(self, text: str) -> list[list[str]]:
        """Give what one name may mean, surest first. Several hubs or routes may share it."""
        text = " ".join(text.split())
        return [
            list(dict.fromkeys(table[key(each)]))
            for each in (text, re.sub(_BEFORE_NAME, "", text))
            for key, table in self._tables
            if key(each) in table
        ]

    def suggest(self, text: str) -> str:
        """Suggest a name in place of one that is not known."""
        if re.search(_SPOILT, text) and self._noun != "hub":
            return " If Excel has spoilt a name such as 1-2, write Route 1-2."
        return suggestion(
            text, [name for key, table in self._tables if key is str for name in table]
        )

    def find(self, cell: tuple[str, ...], notes: list[str]) -> tuple[str, ...]:
        """Give the names meant by a cell, which may be a list. One that is not known is kept."""
        if not cell or (re.fullmatch(_EVERYTHING, cell[0]) and not self.readings(cell[0])):
            return ()
        (text,) = cell
        parts = [text] if self.readings(text) else re.split(";" if ";" in text else _LIST, text)
        found = (name for part in parts if part for name in self._one(part.strip(), notes))
        return tuple(dict.fromkeys(found)) or cell

    def _one(self, text: str, notes: list[str]) -> list[str]:
        noun, readings = self._noun, self.readings(text)
        if not readings:
            notes.append(
                f"this timetable has no {noun} '{text}' with a connection.{self.suggest(text)}"
            )
            return [text]
        meant = readings[0]
        others = sorted({name for each in readings for name in each}.difference(meant))
        if others and noun != "hub" and not re.match(_BEFORE_NAME, text):
            notes.append(
                f"'{text}' is read as the route named {listed(meant)}, and not "
                f"{listed(others, 'or')}, which it could also stand for; write Route {meant[0]} to "
                "settle it."
            )
        if self._connected.isdisjoint(meant):
            notes.append(
                f"{noun} {listed(meant)} is in the timetable, but has no such connection on the "
                "analysed dates, so the row does nothing for it."
            )
        return meant


def hub_names(hubs: pd.DataFrame) -> Names:
    """Know hubs by their ids, their names and their stops."""
    ids = hubs["hub_id"].tolist()
    by_id, by_name = (list(zip(hubs[key], ids, strict=True)) for key in ("hub_id", "hub_name"))
    stops = zip(hubs["stop_ids"], ids, strict=True)
    by_stop = [(stop, hub) for some, hub in stops for stop in some.split(", ")]
    exact = (str, by_id), (str, by_name), (str, by_stop)
    return Names("hub", ids, *exact, (loosely, by_id + by_name + by_stop))
