"""retiming.csv: changes as rows that a planner edits in a spreadsheet. See docs/retiming.md."""

import re
from dataclasses import asdict, fields

import numpy as np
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
        row = {
            "hub": "; ".join(change.hubs),
            "day_type": "; ".join(change.day_types),
            "route": routes_cell(change.routes),
            "origin": "; ".join(change.origins),
            "from": "" if change.from_s is None else gtfs_time(change.from_s),
            "until": "" if change.until_s is None else gtfs_time(change.until_s),
            "change": change.kind.value,
            "minutes": change.minutes or None,
            "sentence": each.applied.sentence,
            "trips": each.applied.trips,
            VERSION: FORMAT_VERSION,
        }
        rows.append(row | (asdict(each.worth) if each.worth else {}))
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
        trips = found["hub"], day_types[at], found["route"], found["origin"], starts[at], ends[at]
        changes.append(Change(kind, by_min * kind.takes_minutes, *trips, where))
    return changes, warnings


def _kind(text: str) -> Kind | None:
    """Take "Arrive earlier" and "add a bus" too."""
    kind = "_".join(word for word in re.findall("[a-z]+", text.lower()) if word != "a")
    return Kind.__members__.get(kind.upper())


def _minutes(text: str) -> int | None:
    number = number_min(text)
    return None if number is None or number % 1 or abs(number) > _LONGEST_MIN else int(number)


def _routes(schedule: Schedule) -> Names:
    """A name wins over an id, even if a spreadsheet has taken the 0 off it."""
    routes = schedule.timetable.own.routes
    names, columns = routes["name"], ("name", "given_name", "route_id")
    pairs = [list(zip(routes[column], names, strict=True)) for column in columns]
    return Names("route", names, *((key, each) for each in pairs for key in (str, loosely)))


def _origins(schedule: Schedule) -> Names:
    """Know the places where legs start by their names, and by those and the ids of their stops."""
    hubs = schedule.network.hubs
    at_origin = np.isin(hubs.of_stop, schedule.origin)
    places, stops = [hubs.names[hub] for hub in hubs.of_stop[at_origin]], schedule.timetable.stops
    known_as = places, stops["stop_id"][at_origin], stops["stop_name"][at_origin]
    pairs = [list(zip(each, places, strict=True)) for each in known_as]
    return Names("hub", places, *((key, each) for key in (str, loosely) for each in pairs))
