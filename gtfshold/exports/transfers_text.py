"""transfers.txt as rows of text, to be changed without disturbing what is already there."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass

from gtfshold.inputs.feed.files import FeedFiles
from gtfshold.inputs.tables import delimited
from gtfshold.inputs.tables.headings import heading_key

_HEAD_ROWS = 50


@dataclass
class TransfersText:
    """The file's cells as they were written.

    Attributes:
        rows: Those below the header, by their number as a spreadsheet shows it.
        spelt: Spells an id in the bytes that the feed's other files have, which may not be UTF-8.
    """

    header: list[str]
    rows: dict[int, list[str]]
    spelt: Callable[[str], str]

    @classmethod
    def of(cls, files: FeedFiles, code_page: str, columns: list[str]) -> "TransfersText":
        """Read the file, if there is one, and add any of ``columns`` that it lacks."""
        header, rows = _header_and_rows(files, set(map(heading_key, columns)))
        header += [""] * (max(map(len, rows.values()), default=0) - len(header))
        present = set(map(heading_key, header))
        header += [column for column in columns if heading_key(column) not in present]
        for row in rows.values():
            row += [""] * (len(header) - len(row))
        return cls(header, rows, _spelling(files, code_page))

    def place(self, column: str) -> int:
        """Find a column, however its heading is written."""
        return list(map(heading_key, self.header)).index(heading_key(column))

    def add(self, rows: list[dict[str, str]]) -> None:
        """Add rows at the end, given their cells by column."""
        keys = list(map(heading_key, self.header))
        key_of = {column: heading_key(column) for row in rows for column in row}
        for number, row in enumerate(rows, max(self.rows, default=1) + 1):
            cells = {key_of[column]: self.spelt(cell) for column, cell in row.items()}
            self.rows[number] = [cells.get(key, "") for key in keys]

    def to_bytes(self) -> bytes:
        """Write the file, without its empty rows."""
        text = io.StringIO()
        rows = filter(any, self.rows.values())
        csv.writer(text, lineterminator="\r\n").writerows([self.header, *rows])
        return text.getvalue().encode(errors="surrogateescape")


def _header_and_rows(files: FeedFiles, known: set[str]) -> tuple[list[str], dict[int, list[str]]]:
    def score(row: list[str]) -> int:
        return len(known.intersection(map(heading_key, row)))

    file = files.table("transfers")
    rows = delimited.all_rows(file, delimited.top_rows(file, score)[0]) if file else []
    if not any(map(any, rows)):
        return [], {}
    top = max(range(min(len(rows), _HEAD_ROWS)), key=lambda at: (score(rows[at]), -at))
    return rows[top], dict(enumerate(rows[top + 1 :], top + 2))


def _spelling(files: FeedFiles, code_page: str) -> Callable[[str], str]:
    tables = filter(None, map(files.table, ("stops", "trips"))) if code_page else []
    originals = b"".join(file.read() for file in tables)

    def spelt(text: str) -> str:
        if not code_page or text.isascii() or text.encode() in originals:
            return text
        return text.encode(code_page, "replace").decode(errors="surrogateescape")

    return spelt
