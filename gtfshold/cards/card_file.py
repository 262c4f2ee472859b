"""card.csv: a card's lines as rows that a planner edits in a spreadsheet. See docs/cards.md."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.cards.lines import Line, Served, winning_at_hubs
from gtfshold.cards.rule import Rule
from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import loosely
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.wording import clock, gtfs_time, listed, minutes, suggestion

FORMAT_VERSION, _VERSION = 1, "format_version"
_NAMES = ("hub", "day_type", "route", "from_route")
_BANDS = ("next_bus_over_min", "next_bus_up_to_min")
_MINUTES = ("one_rider_min", "two_riders_min", "more_riders_min", "grace_min")
HEADINGS = (*_NAMES, "from", "until", *_BANDS, "last_trip", *_MINUTES)
_DAY_TYPES = {
    "weekday": ("weekday",),
    "weekend": ("Saturday", "Sunday"),
    "saturday": ("Saturday",),
    "sat": ("Saturday",),
    "sunday": ("Sunday",),
    "sun": ("Sunday",),
}
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1"), True)
_YES_OR_NO |= dict.fromkeys(("no", "n", "false", "0"), False)
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "why", "reason")
_LIST = r"\s*(?:,\s*and |,| and | or )\s*"
_BEFORE_NAME = r"(?i)^('|routes? |the )"
_EXCEL_SPOILS = r"\d+([-/:.Ee]\d+)+"  # It makes a date of 1-2, and 1.00E+02 of 1E2.
_SPOILT = r"\d-[A-Za-z]{3}$|^[A-Za-z]{3}-\d|\d[-/.]\d+[-/.]\d|E\+\d"
_LONGEST_MIN = 60
_SMALL_HOURS_S = 4 * 3600


def card_table(lines: Sequence[Line]) -> pa.Table:
    """Give a row for each line."""

    def time(seconds: int | None) -> str:
        return "" if seconds is None else gtfs_time(seconds)

    def routes(names: tuple[str, ...]) -> str:
        text = "; ".join(names)
        return f"Route {text}" if re.fullmatch(_EXCEL_SPOILS, text) else text

    rows = [
        (
            *("; ".join(line.hubs), "; ".join(line.day_types)),
            *(routes(line.routes), routes(line.from_routes)),
            *(time(line.from_s), time(line.until_s)),
            *(line.next_bus_over_min, line.next_bus_up_to_min),
            {True: "yes", False: "no", None: ""}[line.last_trip],
            *(round(seconds / 60, 3) for seconds in line.rule),
        )
        for line in lines
    ]
    kinds = [pa.float64() if name.endswith("_min") else pa.string() for name in HEADINGS]
    cells = (pa.array([row[at] for row in rows], kind) for at, kind in enumerate(kinds))
    versions = pa.array([FORMAT_VERSION] * len(rows), pa.int64())
    return pa.table([*cells, versions], names=[*HEADINGS, _VERSION])


@dataclass(frozen=True)
class CardFile:
    """A card as the planner wrote it. Each line's hubs and routes are still one cell of text."""

    name: str
    lines: list[Line]
    rows: list[int]
    warnings: list[str] = field(default_factory=list)

    def for_analysis(
        self, rules: pd.DataFrame, hubs: "Names", routes: Mapping[str, str]
    ) -> tuple[list[Line], list[str]]:
        """Give the lines in an analysis's own names, and warn of the rows that look like slips.

        ``routes`` has the name of each of the feed's, by id. A card outlives its timetable, so
        none of this is an error.
        """
        waiting, feeding = (_route_names(rules, routes, side) for side in ("to", "from"))
        lines, notes = [], [list[str]() for _ in self.lines]
        for line, told in zip(self.lines, notes, strict=True):
            named = replace(
                line,
                hubs=hubs.find(line.hubs, told),
                routes=waiting.find(line.routes, told),
                from_routes=feeding.find(line.from_routes, told),
            )
            lines.append(named)
        winner = winning_at_hubs(lines, served := Served.of(rules))
        cap_s = pd.Series(rules["cap_s"].to_numpy()).groupby(winner).min().to_dict()
        day_types, warnings = set(served.day_type), list(self.warnings)
        for number, (line, told) in enumerate(zip(lines, notes, strict=True)):
            told += _after_midnight(line, served)
            analysed = not line.day_types or day_types.intersection(line.day_types)
            if number not in cap_s and not told and analysed:
                told.append(_why_idle(line, served))
            told += _oddities(line.rule, cap_s.get(number, np.inf))
            warnings += [f"{self.name}, row {self.rows[number]}: {note}" for note in told]
        return lines, warnings


def _after_midnight(line: Line, served: Served) -> list[str]:
    """Warn of a time such as 01:00, where the timetable calls that hour 25:00."""
    early = [at for at in (line.from_s, line.until_s) if at and at <= _SMALL_HOURS_S]
    if not early or not Line(line.rule, line.hubs, from_s=values.DAY_S).matches(served).any():
        return []
    return [
        f"{clock(early[0])} is read as before the day's first bus; for the end of the day, write "
        f"{clock(early[0] + values.DAY_S)}."
    ]


def _why_idle(line: Line, served: Served) -> str:
    if line.matches(served).any():
        return "it never applies, as later rows win wherever it matches; move it below them."
    return "it never applies, as no connection on the analysed dates matches it."


def _oddities(rule: Rule, cap_s: float) -> list[str]:
    notes = []
    if not rule.one_s <= rule.two_s <= rule.more_s:
        notes.append("it waits fewer minutes for more riders.")
    if rule.waits and rule.longest_s + rule.grace_s > cap_s:
        notes.append(
            f"it can hold {minutes(rule.longest_s + rule.grace_s)}, grace included, which is past "
            f"the cap of {minutes(cap_s)} on some of its buses. It stands as you wrote it."
        )
    return notes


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
        if not cell:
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


def _route_names(rules: pd.DataFrame, routes: Mapping[str, str], side: str) -> Names:
    """A name wins over an id, even if a spreadsheet has taken the 0 off it."""

    def pairs(table: pd.DataFrame, *columns: str) -> list[Any]:
        return list(table[list(columns)].drop_duplicates().itertuples(index=False, name=None))

    is_own = rules["from_feed"] == ""
    by_id = [*routes.items(), *pairs(rules, "to_route_id", "to_route_name")]
    by_id += pairs(rules[is_own], "from_route_id", "from_route_name")
    by_operator = pairs(rules[~is_own], "from_feed", "from_route_name")
    by_name = [(name, name) for _, name in by_id + by_operator]
    namings = ((key, each) for each in (by_name, by_id, by_operator) for key in (str, loosely))
    noun = "route" if side == "to" else "feeder route"
    return Names(noun, rules[f"{side}_route_name"].unique(), *namings)


def read_card(file: File) -> CardFile:
    """Read a card, however it was saved."""
    table = read_table(file, dict.fromkeys((*HEADINGS, _VERSION), ()))
    if not any(name in table for name in _MINUTES[:3]):
        table.require(_MINUTES[0])
    for version in set(table[_VERSION].text()) - {""}:
        check_format(table.name, version, FORMAT_VERSION)
    if table.too_long:
        raise GtfsholdError(
            f"{table.name}, row {table.too_long[0]}: more values than the header has columns; put "
            "a list of routes, or a number with a decimal comma, in quotes."
        )
    warnings = _unread_columns(table)
    if not len(table):
        warnings.append(f"{table.name} has no rows, so no bus waits.")
    return CardFile(table.name, _lines(table), table.rows.tolist(), warnings)


def _unread_columns(table: Table) -> list[str]:
    """Warn of other columns. A misspelt selector would make its rows apply to every bus."""
    known, warnings = set(map(heading_key, (*HEADINGS, _VERSION, *_REMARKS, ""))), []
    absent = [name for name in HEADINGS if name not in table]
    for heading in table.header:
        if heading_key(heading) in known or heading.lower().startswith("unnamed"):
            continue
        if meant := difflib.get_close_matches(heading.lower(), absent, n=1, cutoff=0.65):
            raise GtfsholdError(
                f"{table.name}: a card has no column '{heading}'. Did you mean '{meant[0]}'? Name "
                "a column of your own remarks 'notes'."
            )
        warnings.append(f"{table.name}: a card has no column '{heading}', so it is not read.")
    return warnings


def _lines(table: Table) -> list[Line]:
    cells = {name: table[name].names().text().tolist() for name in HEADINGS}

    def column(name: str, read: Callable[[str], Any], wanted: str) -> list[Any]:
        found = {text: read(text) for text in set(cells[name]) - {""}}
        for row, text in enumerate(cells[name]):
            if text and found[text] is None:
                raise table.error(row, f"{name} is '{text[:60]}'; write {wanted}.")
        return [found.get(text) for text in cells[name]]

    holds = f"minutes from 0 to {_LONGEST_MIN}, such as 3 or 2.5"
    limits = zip(*(column(name, _hold_s, holds) for name in _MINUTES), strict=True)
    starts, ends = (column(name, _time_s, "a time such as 18:30") for name in ("from", "until"))
    over, up_to = (column(name, _number, "minutes, such as 45") for name in _BANDS)
    days = column("day_type", _day_types, "weekday, Saturday or Sunday, or leave it blank")
    last = column("last_trip", lambda text: _YES_OR_NO.get(text.lower()), "yes or no")
    lines = []
    for row, seconds in enumerate(limits):
        if all(each is None for each in seconds[:3]):
            raise table.error(row, "it has no minutes; fill in one_rider_min, with 0 for no wait.")
        start_s, end_s = starts[row], ends[row]
        if start_s is not None and end_s is not None and end_s <= start_s:
            end_s += values.DAY_S
        hubs, routes, feeders = (
            (text,) if (text := cells[name][row]) else () for name in ("hub", "route", "from_route")
        )
        when = start_s, end_s, over[row], up_to[row], last[row]
        lines.append(Line(_rule(*seconds), hubs, days[row] or (), routes, feeders, *when))
    return lines


def _rule(one: int | None, two: int | None, more: int | None, grace: int | None) -> Rule:
    """A blank limit is the same as the one before it, and a blank grace is none."""
    one = one or 0
    two = one if two is None else two
    more = two if more is None else more
    return Rule(one, two, more, (grace or 0) if one or two or more else 0)


def _number(text: str) -> float | None:
    bare = re.sub(r"(?i)\s*min(ute)?s?\.?$", "", text)
    number = float(values.numbers(values.as_text([bare]))[0])
    return number if number >= 0 else None


def _hold_s(text: str) -> int | None:
    number = _number(text)
    return None if number is None or number > _LONGEST_MIN else round(60 * number)


def _time_s(text: str) -> int | None:
    time, days = re.subn("^1900-01-01 ", "", text)  # A workbook's 25:00, in a cell set to h:mm.
    seconds = int(values.times(values.as_text([time]))[0])
    return seconds + days * values.DAY_S if seconds >= 0 else None


def _day_types(text: str) -> tuple[str, ...] | None:
    parts = [part.removesuffix("s") for part in re.findall(r"\w+", text.lower()) if part != "and"]
    if not parts or not all(part in _DAY_TYPES for part in parts):
        return None
    return tuple(dict.fromkeys(day for part in parts for day in _DAY_TYPES[part]))
