"""retiming.csv: changes as rows that a planner edits in a spreadsheet. See docs/retiming.md."""

import re
from dataclasses import asdict, fields

import pyarrow as pa

from gtfshold.analysis.store import Stored
from gtfshold.cards.cells import VERSION, Cells, Names, number_min, routes_cell
from gtfshold.inputs.tables.columns import loosely
from gtfshold.inputs.tables.files import File
from gtfshold.retiming.changes import Change, Kind
from gtfshold.retiming.schedule import Schedule
from gtfshold.retiming.study import Tried
from gtfshold.retiming.weighing import Worth
from gtfshold.wording import gtfs_time, listed

FORMAT_VERSION = 1
HEADINGS = ("hub", "day_type", "route", "origin", "from", "until", "change", "minutes")
FIGURES = ("sentence", "trips", *(each.name for each in fields(Worth)))  # Written, and never read.
_LONGEST_MIN = 60


def change_table(changes: list[Tried]) -> pa.Table:
    """Give a row for each change."""
    rows = []
    for each in changes:
        change = each.applied.change
        cells = (
            *("; ".join(change.hubs), "; ".join(change.day_types)),
            *(routes_cell(change.routes), "; ".join(change.origins)),
            *("" if at is None else gtfs_time(at) for at in (change.from_s, change.until_s)),
            *(change.kind.value, change.minutes or None),
        )
        row = dict(zip(HEADINGS, cells, strict=True)) | (asdict(each.worth) if each.worth else {})
        rows.append(
            row
            | {
                "sentence": each.applied.sentence,
                "trips": each.applied.trips,
                VERSION: FORMAT_VERSION,
            }
        )
    columns = {name: [row.get(name) for row in rows] for name in (*HEADINGS, *FIGURES, VERSION)}
    return pa.table(
        {n: pa.array(c, None if set(c) - {None} else pa.float64()) for n, c in columns.items()}
    )


def read_changes(file: File, stored: Stored, schedule: Schedule) -> tuple[list[Change], list[str]]:
    """Read a planner's changes, however they were saved, and give any warnings."""
    cells = Cells(file, (*HEADINGS, *FIGURES), "a list of changes", FORMAT_VERSION)
    table, warnings = cells.table, cells.unread_columns()
    table.require("change")
    kinds = cells.read("change", _kind, listed(Kind, "or"))
    minutes = cells.read("minutes", _minutes, f"whole minutes, up to {_LONGEST_MIN}")
    starts, ends, day_types = cells.times_s("from"), cells.times_s("until"), cells.day_types()
    names = {"hub": stored.hub_names, "route": _routes(schedule), "origin": _origins(schedule)}
    typed, changes = {column: cells.names(column) for column in names}, []
    for at, kind in enumerate(kinds):
        where, by_min = f"{table.name}, row {table.rows[at]}", minutes[at] or 0
        found, notes = {}, list[str]()
        for column, known in names.items():
            found[column] = known.find(typed[column][at], notes)
            if unknown := [name for name in found[column] if not known.readings(name)]:
                lacks = f"the analysed dates have no {column} '{unknown[0]}'"
                raise table.error(at, f"no trip matches it, as {lacks}.{known.suggest(unknown[0])}")
        if kind is None:
            if by_min or any(found.values()):
                raise table.error(at, f"it has no change; write {listed(Kind, 'or')}.")
            continue  # A row that was cleared, but for its figures.
        if kind.takes_minutes and (not by_min or (by_min < 0 and kind != Kind.SHIFT)):
            how = "such as 5 for later, or -5 for earlier" if kind == Kind.SHIFT else "above 0"
            raise table.error(at, f"{kind} needs minutes, {how}.")
        if by_min and not kind.takes_minutes:
            notes.append(f"{kind} takes no minutes, so they are not read.")
        warnings += [f"{where}: {note}" for note in notes]
        selectors = (
            found["hub"],
            day_types[at],
            found["route"],
            found["origin"],
            starts[at],
            ends[at],
        )
        changes.append(Change(kind, by_min * kind.takes_minutes, *selectors, where))
    return changes, warnings


def _kind(text: str) -> Kind | None:
    """Take "Arrive earlier" and "add a bus" too."""
    kind = "_".join(word for word in re.findall("[a-z]+", text.lower()) if word != "a")
    return Kind.__members__.get(kind.upper())


def _minutes(text: str) -> int | None:
    number = number_min(text)
    return (
        int(number)
        if number in range(-_LONGEST_MIN, _LONGEST_MIN + 1) and number is not None
        else None
    )


def _routes(schedule: Schedule) -> Names:
    """A name wins over an id, even if a spreadsheet has taken the 0 off it."""
    routes = schedule.timetable.own.routes
    pairs = [
        list(zip(routes[key], routes["name"], strict=True))
        for key in ("name", "given_name", "route_id")
    ]
    return Names(
        "route", routes["name"], *((key, each) for each in pairs for key in (str, loosely))
    )


def _origins(schedule: Schedule) -> Names:
    """Know the places where legs start by their names, and by those and the ids of their stops."""
    hubs, stops = (
        schedule.network.hubs,
        schedule.timetable.stops.assign(hub=schedule.network.hubs.of_stop),
    )
    stops = stops[stops["hub"].isin(schedule.origin)]
    places = [hubs.names[hub] for hub in stops["hub"]]
    pairs = [
        list(zip(each, places, strict=True))
        for each in (places, stops["stop_id"], stops["stop_name"])
    ]
    return Names("hub", places, *((key, each) for key in (str, loosely) for each in pairs))
