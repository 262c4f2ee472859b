"""A look at an AVL export whose headings are not known, so that a planner can pick its columns."""

from dataclasses import dataclass
from pathlib import Path

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.columns import wanted_columns
from gtfshold.inputs.tables.files import data_files
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import read_table
from gtfshold.observed.layouts import USUAL

# The keys of ``[observed_columns]`` that are worth asking for, in a planner's words.
FIELDS = {
    "service_date": "Date (not needed if the times have one)",
    "trip_id": "Trip",
    "stop_id": "Stop: its id, code or name",
    "actual_arrival": "When the bus really arrived",
    "actual_departure": "When it really left",
    "actual": "Or one real time for both",
    "scheduled": "When it was due (optional)",
    "route_id": "Route (optional)",
}
_ROWS_SHOWN = 5


@dataclass(frozen=True)
class Preview:
    """A file's name, headings and first rows, and the heading ``guessed`` for some ``FIELDS``."""

    file: str
    headings: list[str]
    rows: list[list[str]]
    guessed: dict[str, str]


def preview(path: Path) -> Preview:
    """Look at a table, or at the largest file in a folder or an archive."""
    file = max((file for file, _ in data_files(path)), key=lambda file: file.size)
    usual = wanted_columns(USUAL, {}, "observed_columns")
    named = {key: name for name in read_table(file, usual).header if (key := heading_key(name))}
    table = read_table(file, dict.fromkeys(named.values(), ()))
    if len(named) < 2 or not len(table):
        raise GtfsholdError(f"{file.name} is not a table with headings and rows beneath them.")
    shown = range(min(len(table), _ROWS_SHOWN))
    rows = [[table[name].at(row) for name in named.values()] for row in shown]
    fits = {key: [named[k] for k in map(heading_key, usual[key]) if k in named] for key in FIELDS}
    guessed = {key: names[0] for key, names in fits.items() if names}
    return Preview(path.name, list(named.values()), rows, guessed)
