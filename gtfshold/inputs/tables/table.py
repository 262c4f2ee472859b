"""The one table reader, behind feeds, observed times, ridership and edited rules.

Every value is read as text and converted later (see :mod:`values`), so ids are never damaged.
"""

import datetime as dt
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.delimited import Cells, read_delimited
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File, check_room, looks_like_web_page, zip_files
from gtfshold.inputs.tables.headings import Header, Headings, Wanted, heading_key
from gtfshold.inputs.tables.values import dates
from gtfshold.wording import gtfs_time, listed

_SPACES = r"[\s\v\x1c-\x1f\x{85}\pZ]+"
_BYTES_A_ROW = 64  # While one column is turned into text.
# A full sheet of twenty columns is within both.
_MOST_BYTES = 10**9
_MOST_CELLS = 25 * 10**6


@dataclass(frozen=True)
class Column:
    """Text held as its distinct values and a code per row, so each value is converted once."""

    codes: Ints
    values: pa.Array

    def convert(self, converter: Callable[[pa.Array], NDArray[Any]]) -> NDArray[Any]:
        """Convert the distinct values, and give the result for every row."""
        return np.asarray(converter(self.values)).take(self.codes, axis=0)

    def series(self) -> "pd.Series[str]":
        """Give every row's text, without making a Python object of each."""
        return pd.Series(self.values.take(self.codes).to_pandas(), dtype=str)

    def text(self) -> NDArray[np.object_]:
        """Give every row's text."""
        return self.convert(lambda values: values.to_numpy(zero_copy_only=False))

    def names(self) -> "Column":
        """Make each run of spaces or line breaks, of any kind, one plain space."""
        return Column(self.codes, pc.replace_substring_regex(self.values, _SPACES, " "))

    def blank(self) -> Bools:
        """Mark the empty rows."""
        return self.convert(lambda values: pc.equal(values, "").to_numpy(zero_copy_only=False))

    def matches(self, pattern: str) -> Bools:
        """Mark the rows in which a regular expression is found, in any letter case."""
        found = pc.match_substring_regex(self.values, pattern, ignore_case=True)
        return np.asarray(found.to_numpy(zero_copy_only=False)[self.codes])

    def lookup(self, ids: Any) -> Ints:
        """Give every row's place in a list or Series of ``ids``, or -1."""
        known = pa.array(ids if len(self.codes) else [], pa.string())  # Many tables are absent.
        return self.convert(lambda values: pc.index_in(values, known).fill_null(-1).to_numpy())

    def at(self, row: int) -> str:
        """Give one row's text."""
        return str(self.values[int(self.codes[row])].as_py())


@dataclass(frozen=True)
class Table:
    """Some columns of a file, without its empty rows.

    Attributes:
        name: The file's name, for messages.
        header: Every heading in the file, as written.
        rows: Each row's number as a spreadsheet shows it.
        too_long: The numbers of rows left out for having more values than the header.
    """

    name: str
    header: list[str]
    columns: dict[str, Column]
    rows: Ints
    too_long: list[int]

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __getitem__(self, column: str) -> Column:
        """Give a column; one that the file lacks is blank."""
        return self.columns.get(column) or Column(np.zeros(len(self), np.int8), pa.array([""]))

    def dates(self, column: str, order: str) -> Ints:
        """Read a column as :func:`values.dates` does."""
        return self[column].convert(lambda texts: dates(texts.to_pylist(), self.name, order))

    def require(self, *columns: str) -> None:
        """Stop unless the file has these columns."""
        if missing := [column for column in columns if column not in self]:
            raise GtfsholdError(
                f"{self.name} has no column {listed(missing, 'or')}; add it to the header row "
                f"({self.headings()})."
            )

    def headings(self) -> str:
        """Say which columns the file has, for messages."""
        names = [name[:40] for name in self.header if name]
        return f"it has {listed(names, most=20)}" if names else "the file is empty"

    def error(self, row: int, message: str) -> GtfsholdError:
        """Make an error that names the file and the row."""
        return GtfsholdError(f"{self.name}, row {self.rows[row]}: {message}")


def read_table(file: File, wanted: Wanted, decoder: Decoder | None = None) -> Table:
    """Read the wanted columns of a CSV (also gzipped), Parquet or xlsx file."""
    head, headings = file.read(1024), Headings(wanted, file.name)
    if looks_like_web_page(head):
        raise GtfsholdError(f"{file.name} is a web page, not a table; download it again.")
    readers = {b"PAR1": _read_parquet, b"PK\x03\x04": _read_workbook}  # By a file's first bytes.
    header, arrays, too_long = readers.get(head[:4], read_delimited)(file, headings)
    raw = {name: _as_column(arrays.pop(name)) for name in list(arrays)}  # Popping spares memory.
    texts = _decoded([column.values for column in raw.values()], decoder or Decoder(), file.name)
    columns = {
        name: Column(raw[name].codes, _trimmed(text)) for name, text in zip(raw, texts, strict=True)
    }
    size = max((len(column.codes) for column in columns.values()), default=0)
    rows = np.arange(size, dtype=np.int32) + (header.rows_above + 1)
    if columns and all(pc.index(c.values, "").as_py() >= 0 for c in columns.values()):
        filled = reduce(or_, (~column.blank() for column in columns.values()))
        columns = {name: Column(c.codes[filled], c.values) for name, c in columns.items()}
        rows = rows[filled]
    return Table(file.name, header.names, columns, rows, too_long)


def _as_column(array: pa.ChunkedArray) -> Column:
    """Recode chunks, which each have their own distinct values, to one list of them."""
    whole = array.unify_dictionaries().combine_chunks()
    codes = whole.indices.to_numpy().astype(np.min_scalar_type(-len(whole.dictionary) - 1))
    return Column(codes, whole.dictionary)


def _decoded(columns: list[pa.Array], decoder: Decoder, name: str) -> list[pa.Array]:
    """If any value is not UTF-8, all the columns together tell the code page."""
    try:
        return [column.cast(pa.string()) for column in columns]
    except pa.ArrowInvalid:
        words = iter(decoder.decode([raw for each in columns for raw in each.to_pylist()], name))
        return [pa.array(list(islice(words, len(column))), pa.string()) for column in columns]


def _trimmed(text: pa.Array) -> pa.Array:
    whole = bytes(text.buffers()[2] or b"")
    if b"\0" in whole:  # Databases pad fixed-width fields with it.
        text = pc.replace_substring(text, "\0", "")
    if b'"' in whole:  # They survive after a space, and in ="008", which keeps an id safe in Excel.
        text = pc.replace_substring_regex(text, r'^(?:\s+|=)"([^"]*)"\s*$', r"\1")
    return pc.utf8_trim(text, " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff")


def _read_parquet(file: File, headings: Headings) -> Cells:
    """Read only the wanted columns of a Parquet file."""
    import pyarrow.parquet

    with file.open() as stream:
        try:
            parquet = pyarrow.parquet.ParquetFile(stream)
            header = Header(parquet.schema_arrow.names, 0)
            places, arrays = headings.places(header), {}
            check_room(parquet.metadata.num_rows * (_BYTES_A_ROW + 8 * len(places)), file.name)
            for name, at in places.items():
                arrays[name] = _as_text(parquet.read([header.names[at]], use_threads=False)[0])
        except MemoryError:
            raise
        except pa.ArrowException as error:
            raise GtfsholdError(
                f"{file.name} cannot be read as Parquet ({error}); save it again."
            ) from None
    return header, arrays, []


def _as_text(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """Times with a zone become POSIX times, and durations seconds."""
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array = array.cast(pa.timestamp("s", "UTC"), safe=False).cast(pa.int64())
    elif pa.types.is_duration(array.type):
        array = array.cast(pa.duration("s"), safe=False).cast(pa.int64())
    return array.cast(pa.string()).fill_null("").dictionary_encode()


def _read_workbook(file: File, headings: Headings) -> Cells:
    """Sheets with the same wanted columns are one table that was split, say by month."""
    sheets = [(title, headings.find_header(rows), rows) for title, rows in _cells(file)]
    headers = (header for _, header, _ in sheets)
    best = max(headers, key=lambda h: len(headings.known_in(h.names)), default=Header([], 0))
    known, places = headings.known_in(best.names), headings.places(best)
    columns: dict[str, list[str]] = {name: [] for name in places}
    for title, header, rows in sheets:
        if known <= (has := headings.known_in(header.names)):
            for name, place in places.items():
                at = list(map(heading_key, header.names)).index(heading_key(best.names[place]))
                columns[name] += ("".join(row[at : at + 1]) for row in rows[header.rows_above :])
        elif len(has) > max(len(known) / 2, 1):
            raise GtfsholdError(
                f"{file.name}: the sheet '{title}' has other columns than the rest; give it the "
                "same headings, or save it as a file of its own."
            )
    return best, {n: _as_text(pa.chunked_array([c], pa.string())) for n, c in columns.items()}, []


def _cells(file: File) -> list[tuple[str, list[list[str]]]]:
    """Give each sheet's title and rows."""
    import openpyxl

    size = sum(member.size for member in zip_files(file))
    too_large = GtfsholdError(
        f"{file.name} is over the limit for a workbook, of {_MOST_CELLS:,} cells and "
        f"{_MOST_BYTES / 1e9:g} GB unpacked; save it as CSV."
    )
    if size > _MOST_BYTES:
        raise too_large
    check_room(3 * size, file.name)
    sheets, cells = [], 0
    # Its warnings concern styles, which are not read. Catching them would not be safe in threads.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        book = openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows: list[list[str]] = []
            sheets.append((sheet.title, rows))
            for row in sheet.values:  # Gaps take no room in the file, but do here.
                if (cells := cells + max(len(row), 10)) > _MOST_CELLS:
                    raise too_large
                rows.append(list(map(_cell_text, row)))
    except (GtfsholdError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its XML parser meets.
        raise GtfsholdError(
            f"{file.name} cannot be read as a workbook ({error}); save it as .xlsx or CSV."
        ) from None
    return sheets


def _cell_text(value: object) -> str:
    if isinstance(value, dt.timedelta):
        return gtfs_time(round(value.total_seconds()))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
