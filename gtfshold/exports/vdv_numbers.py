"""The receiving system's numbers for routes, stops and day types, and the file that maps them."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, read_table
from gtfshold.wording import count, listed

MAPPING = "mapping.csv"
_DIGITS = {"route": 6, "stop": 9, "day_type": 6}


class Numbers:
    """Takes a number from the mapping file, else from the id itself, else makes one up."""

    def __init__(self, timetable: Timetable, dates: list[str], mapping: Path | None) -> None:
        self._ids = {
            "route": timetable.routes["route_id"].tolist(),
            "stop": timetable.stops["stop_id"].tolist(),
            "day_type": ["weekday", "Saturday", "Sunday", *dates],
        }
        self._names = {
            "route": timetable.routes["name"].tolist(),
            "stop": timetable.stops["stop_name"].tolist(),
        }
        self.given: dict[str, dict[str, int]] = {kind: {} for kind in _DIGITS}
        self._rows: list[tuple[str, str, int, str, str]] = []
        if mapping:
            self._read(mapping)

    def _read(self, path: Path) -> None:
        table = read_table(File.at(path, str(path)), dict.fromkeys(("kind", "id", "number"), ()))
        table.require("kind", "id", "number")
        plain = [text.removeprefix("'") for text in table["id"].values.to_pylist()]
        ids = [table["id"], Column(table["id"].codes, values.as_text(plain))]
        found = {
            kind: np.maximum(*(match_ids(each, known) for each in ids))
            for kind, known in self._ids.items()
        }
        kinds = {heading_key(kind): kind for kind in _DIGITS} | {"line": "route"}
        for row, number in enumerate(table["number"].convert(values.whole_numbers).tolist()):
            if not (kind := kinds.get(heading_key(table["kind"].at(row)))):
                raise table.error(
                    row, f"kind is '{table['kind'].at(row)}'; write route, stop or day_type."
                )
            if found[kind][row] < 0:
                raise table.error(
                    row,
                    f"there is no {kind} '{table['id'].at(row)}'; use the feed's id, or weekday, "
                    "Saturday, Sunday or an analysed date.",
                )
            if not 0 < number < 10 ** _DIGITS[kind]:
                raise table.error(
                    row,
                    f"number is '{table['number'].at(row)}'; it must be a whole number from 1, of "
                    f"up to {_DIGITS[kind]} digits.",
                )
            if self.given[kind].setdefault(self._ids[kind][found[kind][row]], number) != number:
                raise table.error(row, f"{kind} '{table['id'].at(row)}' has two numbers; keep one.")

    def of(self, kind: str, ids: "pd.Series[str]") -> dict[str, int]:
        """Number the ids that an export uses."""
        given, wanted = self.given[kind], set(ids)
        numbers = {name: (number, "your mapping") for name, number in given.items()}
        taken = set(given.values())
        for name in sorted(self._ids[kind], key=len):
            if (
                name not in numbers
                and name.isascii()
                and name.isdigit()
                and 0 < int(name[:20]) < 10 ** _DIGITS[kind]
                and int(name) not in taken
            ):
                numbers[name] = int(name), "its id"
                taken.add(int(name))
        free = (number for number in itertools.count(1) if number not in taken)
        for name, label in zip(
            self._ids[kind], self._names.get(kind, self._ids[kind]), strict=True
        ):
            if name in wanted or name in given:
                numbers[name] = numbers.get(name) or (next(free), "made up")
                self._rows.append((kind, name, numbers[name][0], label, numbers[name][1]))
        return {name: number for name, (number, _) in numbers.items()}

    def table(self) -> pa.Table:
        """Give the mapping that was used, ready to be edited and read again."""
        names = ("kind", "id", "number", "name", "source")
        return pa.table({name: [row[at] for row in self._rows] for at, name in enumerate(names)})

    def notes(self, place: Path) -> list[str]:
        """Say which numbers were made up."""
        made_up = [
            f"{kind} {name} = {number}"
            for kind, name, number, _, source in self._rows
            if source == "made up"
        ]
        return [
            f"{count(len(made_up), 'id')} had no number and got a made-up one "
            f"({listed(made_up, most=4)}). Put your system's numbers in {place} and export again "
            "before importing."
        ] * bool(made_up)
