"""card.csv: a card's lines as rows that a planner edits in a spreadsheet. See docs/cards.md."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.cards.lines import Line, Served, winning_at_hubs
from gtfshold.cards.rule import Rule
from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import Ids
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.wording import gtfs_time, minutes, suggestion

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
_LONGEST_MIN = 60


def card_table(lines: Sequence[Line]) -> pa.Table:
    """Give a row for each line."""

    def time(seconds: int | None) -> str:
        return "" if seconds is None else gtfs_time(seconds)

    rows = [
        (
            *map("; ".join, (line.hubs, line.day_types, line.routes, line.from_routes)),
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

    def for_analysis(self, rules: pd.DataFrame, hubs: pd.DataFrame) -> tuple[list[Line], list[str]]:
        """Give the lines in an analysis's own names, and warn of the rows that look like slips.

        A card outlives its timetable, so none of this is an error.
        """
        names = _hub_names(hubs), _route_names(rules, "to"), _route_names(rules, "from")
        lines, notes = [], {}
        for number, line in enumerate(self.lines):
            cells = line.hubs, line.routes, line.from_routes
            found = [each.find(cell) for each, cell in zip(names, cells, strict=True)]
            lines.append(replace(line, hubs=found[0], routes=found[1], from_routes=found[2]))
            notes[number] = [
                note for each, some in zip(names, found, strict=True) for note in each.lacks(some)
            ]
        winner = winning_at_hubs(lines, served := Served.of(rules))
        cap_s = pd.Series(rules["cap_s"].to_numpy()).groupby(winner).min().to_dict()
        for number, line in enumerate(lines):
            analysed = not line.day_types or set(line.day_types) & set(served.day_type)
            if number not in cap_s and not notes[number] and analysed:
                notes[number].append(_why_idle(line, served))
            notes[number] += _oddities(line.rule, cap_s.get(number, np.inf))
        return lines, self.warnings + [
            f"{self.name}, row {self.rows[number]}: {note}"
            for number, some in notes.items()
            for note in some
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


class _Names:
    """The hubs or routes of an analysis, by every name that a planner might type."""

    def __init__(self, noun: str, *namings: dict[str, list[str]]) -> None:
        self._noun = noun
        self._meant = {name: meant for each in reversed(namings) for name, meant in each.items()}
        self._typed, self._ids = list(self._meant), Ids(list(self._meant))
        self._own = {name for meant in self._meant.values() for name in meant}

    def find(self, cell: tuple[str, ...]) -> tuple[str, ...]:
        """Give the names meant by a cell, which may be a list. One that is not known is kept."""
        if not cell:
            return ()
        (text,) = cell
        parts = [text] if self._one(text) else re.split(r"\s*;\s*" if ";" in text else _LIST, text)
        found = (name for part in parts if part for name in self._one(part) or [part])
        return tuple(dict.fromkeys(found)) or cell

    def _one(self, text: str) -> list[str]:
        bare = re.sub(r"(?i)^('|routes? |the )", "", text)
        at = next((at for each in (text, bare) if (at := self._ids.find(each)) >= 0), None)
        if at is None:  # Two names may differ only in their letter case, and mean the same.
            same = (self._meant[name] for name in self._typed if name.lower() == bare.lower())
            return next(same, [])
        return self._meant[self._typed[at]]

    def lacks(self, names: tuple[str, ...]) -> list[str]:
        """Word the names that are not the analysis's."""
        return [
            f"this timetable has no {self._noun} '{name}' with a connection."
            + suggestion(name, self._typed)
            for name in names
            if name not in self._own
        ]


def _naming(typed: "pd.Series[Any]", meant: "pd.Series[Any]") -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name, own in zip(typed.tolist(), meant.tolist(), strict=True):
        same = found.setdefault(" ".join(name.split()), [])
        if own not in same:
            same.append(own)
    return found


def _hub_names(hubs: pd.DataFrame) -> _Names:
    stops = hubs.assign(stop=hubs["stop_ids"].str.split(", ")).explode("stop")
    by_id, by_name = (_naming(hubs[key], hubs["hub_id"]) for key in ("hub_id", "hub_name"))
    return _Names("hub", by_id, by_name, _naming(stops["stop"], stops["hub_id"]))


def _route_names(rules: pd.DataFrame, side: str) -> _Names:
    name, route_id = f"{side}_route_name", f"{side}_route_id"
    routes = rules[[name, route_id, "from_feed"]].drop_duplicates()
    own = routes if side == "to" else routes[routes["from_feed"] == ""]
    namings = [_naming(routes[name], routes[name]), _naming(own[route_id], own[name])]
    if side == "from":
        theirs = routes[routes["from_feed"] != ""]
        namings.append(_naming(theirs["from_feed"], theirs[name]))
    return _Names("route" if side == "to" else "feeder route", *namings)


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
    seconds = int(values.times(values.as_text([text]))[0])
    return seconds if seconds >= 0 else None


def _day_types(text: str) -> tuple[str, ...] | None:
    parts = [part.removesuffix("s") for part in re.findall(r"\w+", text.lower()) if part != "and"]
    if not parts or not all(part in _DAY_TYPES for part in parts):
        return None
    return tuple(dict.fromkeys(day for part in parts for day in _DAY_TYPES[part]))
