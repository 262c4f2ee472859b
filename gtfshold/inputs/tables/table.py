"""The one table reader, behind feeds, observed times, ridership and edited rules.

Every value is read as text and converted later (see :mod:`values`), so ids are never damaged.
"""

import datetime as dt
import io
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gtfshold.arrays import Bools, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables import delimited
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File, looks_like_web_page, zip_files
from gtfshold.threads import two_at_a_time
from gtfshold.wording import gtfs_time, listed

_ROWS_AT_ONCE = 1 << 16
Wanted = Mapping[str, Sequence[str]]  # Each column's name, and other names it may go by.


@dataclass(frozen=True)
class Column:
    """Text held as its distinct values and a code per row, so each value is converted once."""

    codes: Ints
    values: pa.Array

    def convert(self, converter: Callable[[pa.Array], NDArray[Any]]) -> NDArray[Any]:
        """Convert the distinct values, and give the result for every row."""
        converted = converter(self.values)
        found = np.empty(len(self.codes), converted.dtype)
        for start in range(0, len(found), _ROWS_AT_ONCE):  # NumPy widens the codes it is given.
            rows = slice(start, start + _ROWS_AT_ONCE)
            converted.take(self.codes[rows], out=found[rows], mode="clip")
        return found

    def series(self) -> "pd.Series[str]":
        """Give every row's text, without making a Python object of each."""
        return pd.Series(self.values.take(self.codes).to_pandas(), dtype=str)

    def text(self) -> NDArray[np.object_]:
        """Give every row's text."""
        return self.convert(lambda values: values.to_numpy(zero_copy_only=False))

    def blank(self) -> Bools:
        """Mark the empty rows."""
        return self.convert(lambda values: pc.equal(values, "").to_numpy(zero_copy_only=False))

    def lookup(self, ids: Any) -> Ints:
        """Give every row's place in a list or Series of ``ids``, or -1."""
        known = pa.array(ids, pa.string())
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


def heading_key(heading: str) -> str:
    """Reduce a heading to its letters and digits, so that "Stop ID" is ``stop_id``."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).lower()))


def read_table(file: File, wanted: Wanted, decoder: Decoder | None = None) -> Table:
    """Read the wanted columns of a CSV (also gzipped), Parquet or xlsx file."""
    return split_table(file, wanted)(decoder or Decoder())


def split_table(file: File, wanted: Wanted) -> Callable[[Decoder], Table]:
    """Do the slow part of :func:`read_table`, in any thread; the function given does the rest."""
    keys = {name: [heading_key(n) for n in (*also, name)] for name, also in wanted.items()}
    known = {key for options in keys.values() for key in options}

    def score(row: list[str]) -> int:
        return len(known.intersection(map(heading_key, row)))

    head = file.read(1024)
    if looks_like_web_page(head):
        raise GtfsholdError(f"{file.name} is a web page, not a table; download it again.")
    too_long: list[int] = []
    if head.startswith(b"PAR1"):
        header, skip, read = _parquet(file)
    elif head.startswith(b"PK\x03\x04"):
        header, skip, read = _workbook(file, score)
    else:
        delimiter, top = delimited.top_rows(file, score)
        header, skip = _find_header(top, score)

        def read(places: list[int]) -> list[pa.ChunkedArray]:
            arrays, long = delimited.split(file, delimiter, skip, len(header), places)
            too_long.extend(row + skip + 1 for row in long)
            return arrays

    places = _places(file.name, header, keys)
    distinct = sorted(set(places.values()))
    by_place = dict(zip(distinct, _as_columns(read(distinct) if places else []), strict=True))

    def finish(decoder: Decoder) -> Table:
        texts = _decoded(by_place, decoder, file.name)
        by_place.clear()
        columns = {name: texts[place] for name, place in places.items()}
        return _without_empty_rows(file.name, header, columns, skip, too_long)

    return finish


def _find_header(top: list[list[str]], score: Callable[[list[str]], int]) -> tuple[list[str], int]:
    """Give the row that has most known headings, and how many rows end with it."""
    if not top:
        return [], 0
    at = max(range(len(top)), key=lambda n: (score(top[n]), any(top[n]), -n))
    return [heading.strip() for heading in top[at]], at + 1


def _places(name: str, header: list[str], keys: dict[str, list[str]]) -> dict[str, int]:
    present = [heading_key(heading) for heading in header]
    places = {}
    for column, options in keys.items():
        if key := next((key for key in options if key in present), None):
            if present.count(key) > 1:
                raise GtfsholdError(f"{name} has two columns named {column}; remove one.")
            places[column] = present.index(key)
    return places


def _as_columns(arrays: list[pa.ChunkedArray]) -> list[Column]:
    repeats = [at > 0 and array.equals(arrays[at - 1]) for at, array in enumerate(arrays)]

    def convert(at: int) -> Column:
        whole = arrays[at].combine_chunks()
        arrays[at] = None  # Let go of each once it is converted.
        smallest = np.min_scalar_type(-len(whole.dictionary) - 1)
        return Column(whole.indices.to_numpy().astype(smallest), whole.dictionary)

    columns = two_at_a_time(convert, [at for at, repeat in enumerate(repeats) if not repeat])
    return [columns[at] for at in np.cumsum(np.logical_not(repeats)) - 1]


def _decoded(columns: dict[int, Column], decoder: Decoder, name: str) -> dict[int, Column]:
    try:
        texts = [column.values.cast(pa.string()) for column in columns.values()]
    except pa.ArrowInvalid:
        raw = [value for column in columns.values() for value in column.values.to_pylist()]
        words = iter(decoder.decode(raw, name))
        texts = [
            pa.array([next(words) for _ in range(len(column.values))], pa.string())
            for column in columns.values()
        ]
    return {
        place: Column(column.codes, _trimmed(text))
        for (place, column), text in zip(columns.items(), texts, strict=True)
    }


def _trimmed(text: pa.Array) -> pa.Array:
    # Quotes survive parsing after a space, and in ="008", which keeps an id safe in Excel.
    text = pc.replace_substring_regex(text, r'^(?:\s+|=)"([^"]*)"\s*$', r"\1")
    return pc.utf8_trim(text, " \t\r\n\u00a0\u3000\u200b\ufeff")


def _without_empty_rows(
    name: str, header: list[str], columns: dict[str, Column], skip: int, too_long: list[int]
) -> Table:
    size = len(next(iter(columns.values())).codes) if columns else 0
    rows = np.arange(skip + 1, skip + 1 + size, dtype=np.int32)
    empty = np.ones(size, dtype=bool)
    for column in columns.values():
        if empty.any():
            empty &= column.blank()
    if empty.any():
        rows = rows[~empty]
        columns = {name: Column(c.codes[~empty], c.values) for name, c in columns.items()}
    return Table(name, header, columns, rows, too_long)


_Reader = Callable[[list[int]], list[pa.ChunkedArray]]


def _parquet(file: File) -> tuple[list[str], int, _Reader]:
    import pyarrow.parquet

    def opened(use: Callable[[Any], Any]) -> Any:
        with file.open() as stream:
            try:
                return use(pyarrow.parquet.ParquetFile(stream))
            except pa.ArrowException as error:
                raise GtfsholdError(
                    f"{file.name} cannot be read as Parquet ({error}); save it again."
                ) from None

    def as_text(place: int, parquet: Any) -> pa.ChunkedArray:
        array = parquet.read([header[place]], use_threads=False).column(0)
        if pa.types.is_timestamp(array.type) and array.type.tz:
            array = array.cast(pa.timestamp("s", "UTC"), safe=False).cast(pa.int64())
        elif pa.types.is_duration(array.type):
            array = array.cast(pa.duration("s"), safe=False).cast(pa.int64())
        return array.cast(pa.string()).fill_null("").dictionary_encode()

    header: list[str] = opened(lambda parquet: parquet.schema_arrow.names)
    return header, 0, lambda places: [opened(partial(as_text, place)) for place in places]


def _workbook(file: File, score: Callable[[list[str]], int]) -> tuple[list[str], int, _Reader]:
    import openpyxl

    zip_files(file)  # Refuses a damaged or oversized one.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
            sheets, titles = [], [sheet.title for sheet in book.worksheets]
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                sheets.append([list(map(_cell_text, row)) for row in sheet.values])
    except Exception as error:  # openpyxl raises whatever its XML parser meets.
        raise GtfsholdError(
            f"{file.name} cannot be read as a workbook ({error}); save it as .xlsx or CSV."
        ) from None
    headers = [_find_header(rows[:50], score) for rows in sheets]
    header, skip = max(headers, key=lambda found: score(found[0]), default=([], 0))
    # Sheets with the same known columns are one table that was split, say by month.
    known, parts = {heading_key(name) for name in header if score([name])}, []
    for rows, (other, start), title in zip(sheets, headers, titles, strict=True):
        if known <= set(keys := list(map(heading_key, other))):
            parts.append((keys, rows[start:]))
        elif score(other) > len(known) / 2 and score(other) > 1:
            raise GtfsholdError(
                f"{file.name}: the sheet '{title}' has other columns than the rest; give it the "
                "same headings, or save it as a file of its own."
            )

    def column(place: int) -> pa.ChunkedArray:
        places = [(keys.index(heading_key(header[place])), rows) for keys, rows in parts]
        values = [row[at] if at < len(row) else "" for at, rows in places for row in rows]
        return pa.chunked_array([pa.array(values, pa.string()).dictionary_encode()])

    return header, skip, lambda places: [column(place) for place in places]


def _cell_text(value: object) -> str:
    if isinstance(value, dt.timedelta):
        return gtfs_time(round(value.total_seconds()))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
