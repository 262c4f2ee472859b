"""The receiving system's numbers for the feed's ids, and the file that maps them.

GTFS's stop is VDV's stop point (ORT_NR), and its station is VDV's stop (ORT_REF_ORT). A stop with
no parent_station is its own station.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import Ids
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import read_table
from gtfshold.network.places.hubs import stations
from gtfshold.wording import count, listed

MAPPING = "mapping.csv"
_OWN_CENTRE = "own"
_GIVEN, _MADE_UP = "your mapping", "made up"


class _Numbering(NamedTuple):
    """Numbers run from 1 to ``most``. Some systems take more, so a mapping may go to ``widest``."""

    most: int
    widest: int
    ids: str


_RANGES = {
    "route": _Numbering(999, 999_999, "the feed's route_id"),
    "stop": _Numbering(999_999, 999_999_999, "the feed's stop_id"),
    "station": _Numbering(999_999, 999_999_999, "the feed's stop_id"),
    "day_type": _Numbering(999, 999_999, "weekday, Saturday, Sunday or an analysed date"),
    "control_centre": _Numbering(255, 255, f"'{_OWN_CENTRE}'"),
}


class _Mapped(NamedTuple):
    """A row of the mapping file."""

    kind: str
    id: str
    number: int
    name: str
    source: str


class Numbers:
    """Takes a number from the mapping file, else from the id itself, else makes one up."""

    def __init__(self, timetable: Timetable, dates: list[str], mapping: Path | None) -> None:
        routes, stops = timetable.routes, timetable.stops
        stop_ids = stops["stop_id"].to_numpy(dtype=object)
        stop_names = dict(zip(stop_ids, stops["stop_name"], strict=True))
        self._station_of = dict(zip(stop_ids, stop_ids[stations(timetable)], strict=True))
        self._names: dict[str, dict[str, str]] = {
            "route": dict(zip(routes["route_id"], routes["given_name"], strict=True)),
            "stop": stop_names,
            "station": stop_names,
            "day_type": {day: day for day in (*DAY_TYPES, *dates)},
            "control_centre": {_OWN_CENTRE: "Your control centre"},
        }
        self.given = _read(mapping, self._names) if mapping else {kind: {} for kind in _RANGES}
        self._entries: list[_Mapped] = []

    def of(
        self,
        kind: str,
        wanted: Collection[str],
        implied: Mapping[str, int] | None = None,
        why: str = "",
    ) -> dict[str, int]:
        """Number the ids that an export uses. Those ``implied`` yield only to the mapping's."""
        names, given, most = self._names[kind], self.given[kind], _RANGES[kind].most
        found = {name: (number, why) for name, number in (implied or {}).items()}
        found |= {name: (number, _GIVEN) for name, number in given.items()}
        taken = {number for number, _ in found.values()}
        for name in sorted(names, key=len):  # So that 8 keeps its number, and 008 does not.
            number = int(name[:20]) if name.isascii() and name.isdigit() else 0
            if name not in found and 0 < number <= most and number not in taken:
                found[name] = number, "its id"
                taken.add(number)
        if kind == "station":  # A made-up number should not pass for a stop point's.
            taken |= {entry.number for entry in self._entries if entry.kind == "stop"}
        free = (number for number in range(1, most + 1) if number not in taken)
        for name in (name for name in names if name in wanted or name in given):
            if name not in found:
                found[name] = next(free, 0), _MADE_UP
            number, source = found[name]
            if not number:
                raise GtfsholdError(
                    f"VDV 452 numbers a {kind} from 1 to {most:,}, and none is left for '{name}'; "
                    "give your system's numbers with --mapping."
                )
            self._entries.append(_Mapped(kind, name, number, names[name], source))
        return {name: number for name, (number, _) in found.items()}

    def of_stations(self, stops: Collection[str]) -> dict[str, int]:
        """Give the number of each stop's station.

        A mapping need not list stations: one whose stops all have the same number takes that.
        """
        within = defaultdict(set)
        for stop, number in self.given["stop"].items():
            within[self._station_of[stop]].add(number)
        implied = {station: min(each) for station, each in within.items() if len(each) == 1}
        wanted = {self._station_of[stop] for stop in stops}
        numbers = self.of("station", wanted, implied, "its stop's")
        return {stop: numbers[self._station_of[stop]] for stop in stops}

    def control_centre(self) -> int:
        """Give the code of the control centre that runs the feeders."""
        return self.of("control_centre", [_OWN_CENTRE], {_OWN_CENTRE: 1}, "assumed")[_OWN_CENTRE]

    def table(self) -> pa.Table:
        """Give the mapping that was used, ready to be edited and read again."""
        return pa.Table.from_pylist([entry._asdict() for entry in self._entries])

    def notes(self, place: Path) -> list[str]:
        """Say which numbers were made up, and which of the planner's are out of range."""

        def some(entries: list[_Mapped]) -> str:
            return listed((f"{each.kind} {each.id} = {each.number}" for each in entries), most=4)

        notes = []
        if made_up := [each for each in self._entries if each.source == _MADE_UP]:
            notes.append(
                f"{count(len(made_up), 'id')} had no number and got a made-up one "
                f"({some(made_up)}). Put your system's numbers in {place} and export again "
                "before importing."
            )
        if wide := [each for each in self._entries if each.number > _RANGES[each.kind].most]:
            notes.append(
                f"{place}: {count(len(wide), 'number')} above the range of VDV 452, which is 999 "
                f"for routes and day types and 999,999 for stops, but used as given ({some(wide)})."
            )
        return notes


def _read(path: Path, names: dict[str, dict[str, str]]) -> dict[str, dict[str, int]]:
    """Give the mapping file's numbers, by kind and id."""
    table = read_table(File.at(path, str(path)), dict.fromkeys(("kind", "id", "number"), ()))
    table.require("kind", "id", "number")
    known = {kind: list(of_kind) for kind, of_kind in names.items()}
    ids = {kind: Ids(of_kind) for kind, of_kind in known.items()}
    kinds = {heading_key(kind): kind for kind in _RANGES} | {"line": "route"}
    given: dict[str, dict[str, int]] = {kind: {} for kind in _RANGES}
    for row, number in enumerate(table["number"].convert(values.whole_numbers).tolist()):
        typed = {column: table[column].at(row) for column in ("kind", "id", "number")}
        if not (kind := kinds.get(heading_key(typed["kind"]))):
            raise table.error(row, f"kind is '{typed['kind']}'; write {listed(_RANGES, 'or')}.")
        bare = typed["id"].removeprefix("'")  # A spreadsheet's leading apostrophe.
        if (at := max(ids[kind].find(typed["id"]), ids[kind].find(bare))) < 0:
            raise table.error(row, f"there is no {kind} '{typed['id']}'; use {_RANGES[kind].ids}.")
        if not 0 < number <= _RANGES[kind].widest:
            raise table.error(
                row,
                f"number is '{typed['number']}'; it must be a whole number from 1 to "
                f"{_RANGES[kind].most:,}.",
            )
        if given[kind].setdefault(known[kind][at], number) != number:
            raise table.error(row, f"{kind} '{typed['id']}' has two numbers; keep one.")
    return given
