"""card.csv: a card's lines as rows that a planner edits in a spreadsheet. See docs/cards.md."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Bools
from gtfshold.cards.cells import VERSION, Cells, Names, number_min, routes_cell
from gtfshold.cards.lines import Line, Served, winning_at_hubs
from gtfshold.cards.rule import Rule
from gtfshold.inputs.settings import ISSUE, NUMBERS, Settings
from gtfshold.inputs.tables.columns import loosely
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.wording import clock, count, gtfs_time, listed, natural

FORMAT_VERSION = 1
_NAMES = ("hub", "day_type", "route", "from_route")
_BANDS = ("next_bus_over_min", "next_bus_up_to_min")
_MINUTES = ("one_rider_min", "two_riders_min", "more_riders_min", "grace_min")
HEADINGS = (*_NAMES, "from", "until", *_BANDS, "last_trip", *_MINUTES)
_NO_WAIT = r"(?i)go|none|no wait|do not wait|don.t wait"
_LONGEST_MIN = 60
_SMALL_HOURS_S = 4 * 3600
_FREQUENT_MIN = NUMBERS["min_headway_min"].default or 0

Rows: TypeAlias = pd.DataFrame | Iterable[Mapping[str, Any]]


def card_table(lines: Sequence[Line], issue: Mapping[str, str] | None = None) -> pa.Table:
    """Give a row for each line. The first also has the settings of its ``issue``, if any."""

    def time(seconds: int | None) -> str:
        return "" if seconds is None else gtfs_time(seconds)

    rows = [
        (
            *("; ".join(line.hubs), "; ".join(line.day_types)),
            *(routes_cell(line.routes), routes_cell(line.from_routes)),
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
    table = pa.table([*cells, versions], names=[*HEADINGS, VERSION])
    if any(line.notes for line in lines):
        table = table.append_column("notes", [[line.notes for line in lines]])
    for key, text in issue.items() if issue and lines else ():
        # Excel leaves 20260302 alone, but would save 2026-03-02 as 3/2/2026 or as 2/3/2026.
        cell = text.replace("-", "") if key == "card_effective" else text
        table = table.append_column(key, [[cell, *[""] * (len(lines) - 1)]])
    return table


@dataclass(frozen=True)
class CardFile:
    """A card as the planner wrote it. Each line's hubs and routes are still one cell of text.

    Attributes:
        rows: Each line's row, as a spreadsheet numbers it.
        issue: The settings ``card_effective`` and ``card_note``, if it has columns for them.
    """

    name: str
    lines: list[Line]
    rows: list[int]
    warnings: list[str] = field(default_factory=list)
    issue: dict[str, str] = field(default_factory=dict)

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
            told += [f"it {odd}." for odd in line.rule.oddities(cap_s.get(number, np.inf))]
            warnings += [f"{self.name}, row {self.rows[number]}: {note}" for note in told]
        timed = (rules["kind"] != "meet").to_numpy() & (served.next_bus_min >= _FREQUENT_MIN)
        if lines and (missed := winner[timed] < 0).any():
            has_bands = any(line.next_bus_over_min or line.next_bus_up_to_min for line in lines)
            gaps = _gaps(served.take(timed), missed, has_bands)
            warnings.append(
                f"{self.name}: no row is for {count(missed.sum(), 'timed connection')} of "
                f"{timed.sum():,}, so there no bus waits: "
                f"{gaps}. If that is meant, put a row of 0 minutes first."
            )
        return lines, warnings


def _gaps(served: Served, missed: Bools, has_bands: bool) -> str:
    """Say what the connections that match no row have in common, from the broadest cause on."""
    waits = np.char.mod("%g", served.next_bus_min)
    bands = np.where((waits != "inf") & has_bands, waits, "")
    ways = {
        "on a {}": served.day_type,
        "at {}": served.hub,
        "with the next bus in {} minutes (next_bus_over_min leaves out its own minute)": bands,
        "on {}": np.where(waits == "inf", "last trips", "trips but the last"),
        "on route {}": served.route,
        "from route {}": served.from_route,
        "leaving at {}": np.array(list(map(clock, served.time_s))),
    }
    phrases, unexplained = [], missed
    for phrase, value in ways.items():
        if left_out := sorted(set(value[unexplained]) - {"", *value[~missed]}, key=natural):
            phrases.append(phrase.format(listed(left_out, "or", most=4)))
            unexplained = unexplained & ~np.isin(value, left_out)
    for at in np.flatnonzero(unexplained)[:1]:
        phrases.append(f"some such as route {served.route[at]} at {clock(served.time_s[at])}")
    return "; ".join(phrases)


def _after_midnight(line: Line, served: Served) -> list[str]:
    """Warn of a time such as 01:00, where the timetable calls that hour 25:00."""
    early = [at for at in (line.from_s, line.until_s) if at and at <= _SMALL_HOURS_S]
    overnight = line.from_s and line.until_s and line.until_s <= line.from_s
    if overnight or not early or not Line(line.rule, line.hubs, from_s=DAY_S).matches(served).any():
        return []
    return [
        f"{clock(early[0])} is read as before the day's first bus; for the end of the day, write "
        f"{clock(early[0] + DAY_S)}."
    ]


def _why_idle(line: Line, served: Served) -> str:
    if line.matches(served).any():
        return "it never applies, as later rows win wherever it matches; move it below them."
    return "it never applies, as no connection on the analysed dates matches it."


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


def read_rows(rows: Rows, name: str = "Your card") -> CardFile:
    """Read a card that has no file: a table, or a mapping for each row."""
    table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows), dtype=object)
    table = table.reindex(columns=list(dict.fromkeys((*table.columns, VERSION))))
    text = table.to_csv(index=False, float_format="%.10g") if len(table) else ",".join(HEADINGS)
    return read_card(File.holding(text.encode(errors="replace"), name))


def read_card(file: File) -> CardFile:
    """Read a card, however it was saved."""
    cells = Cells(file, (*HEADINGS, *ISSUE), "a card", FORMAT_VERSION)
    if not any(name in cells.table for name in _MINUTES[:3]):
        cells.table.require(_MINUTES[0])
    warnings, lines = cells.unread_columns(), _lines(cells)
    if not lines:
        warnings.append(f"{file.name} has no rows, so no bus waits.")
    # The date and the sentence may stand in any row, so that rows can be sorted and filled down.
    first = {key: next(filter(None, cells.text(key)), "") for key in ISSUE if key in cells.table}
    issue = Settings().with_options(f"{file.name}:", **first).given
    return CardFile(file.name, list(lines.values()), list(lines), warnings, issue)


def _lines(cells: Cells) -> dict[int, Line]:
    """Give the lines by row. A row that was cleared, but for its remarks or version, has none."""
    holds = f"minutes from 0 to {_LONGEST_MIN}, such as 3 or 2.5"
    limits = zip(*(cells.read(name, _hold_s, holds) for name in _MINUTES), strict=True)
    selectors: dict[str, Sequence[Any]] = {
        "hubs": cells.names("hub"),
        "day_types": cells.day_types(),
        "routes": cells.names("route"),
        "from_routes": cells.names("from_route"),
        "from_s": cells.times_s("from"),
        "until_s": cells.times_s("until"),
        **{name: cells.read(name, _wait_min, "minutes, such as 45") for name in _BANDS},
        "last_trip": cells.yes_or_no("last_trip"),
        "notes": cells.remarks(),
    }
    lines = {}
    for row, seconds in enumerate(limits):
        line = Line(_rule(*seconds), **{name: column[row] for name, column in selectors.items()})
        if any(each is not None for each in seconds[:3]):
            lines[int(cells.table.rows[row])] = line
        elif line != Line(line.rule) or seconds[3]:
            advice = "it has no minutes; fill in one_rider_min, with 0 for no wait."
            raise cells.table.error(row, advice)
    return lines


def _rule(one: int | None, two: int | None, more: int | None, grace: int | None) -> Rule:
    """A blank limit is the same as the one before it, and a blank grace is none."""
    one = one or 0
    two = one if two is None else two
    more = two if more is None else more
    return Rule(one, two, more, (grace or 0) if one or two or more else 0)


def _wait_min(text: str) -> float | None:
    number = number_min(text)
    return None if number is None or number < 0 else number


def _hold_s(text: str) -> int | None:
    number = 0 if re.fullmatch(_NO_WAIT, text) else _wait_min(text)
    return None if number is None or number > _LONGEST_MIN else round(60 * number)
