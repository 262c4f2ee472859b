"""Finding a table's header row, and the wanted columns in it, however they are spelt."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gtfshold.errors import GtfsholdError

Wanted = Mapping[str, Sequence[str]]  # Each column's name, and other names it may go by.
TOP_ROWS = 50  # The header is looked for among so many rows.


def heading_key(heading: str) -> str:
    """Reduce a heading to its letters and digits, so that "Stop ID" is ``stop_id``."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).lower()))


class Header(NamedTuple):
    """A file's headings as written, and how many rows lie above its first row of values."""

    names: list[str]
    rows_above: int


class Headings:
    """The headings that a reader is looking for in a file."""

    def __init__(self, wanted: Wanted, file: str) -> None:
        self._file = file
        self._options = {name: [*map(heading_key, (*also, name))] for name, also in wanted.items()}
        self._known = {key for options in self._options.values() for key in options}

    def known_in(self, row: list[str]) -> set[str]:
        """Give the keys of the wanted headings that a row has."""
        return self._known.intersection(map(heading_key, row))

    def find_header(self, rows: list[list[str]]) -> Header:
        """Take the first row with most wanted headings; titles may stand above it."""
        top = rows[:TOP_ROWS] or [[]]
        scores = [len(self.known_in(row)) for row in top]
        if not any(scores):  # Unknown headings still fill more cells than a title does.
            scores = [min(sum(map(bool, row)), 3) for row in top]
        at = scores.index(max(scores))
        return Header([heading.strip() for heading in top[at]], at + 1)

    def places(self, header: Header) -> dict[str, int]:
        """Give the place of each wanted column that the header has."""
        present, places = list(map(heading_key, header.names)), {}
        for column, options in self._options.items():
            if key := next((key for key in options if key in present), None):
                if present.count(key) > 1:
                    raise GtfsholdError(f"{self._file} has two columns named {column}; remove one.")
                places[column] = present.index(key)
        return places
