"""Reading the columns of a Parquet file or an xlsx workbook as text."""

import datetime as dt
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.files import File, zip_files
from gtfshold.inputs.tables.headings import Header, Headings
from gtfshold.inputs.tables.unpacking import check_room
from gtfshold.wording import gtfs_time

_BYTES_A_ROW = 64  # While one column is turned into text.
# A full sheet of twenty columns is within both.
_MOST_BYTES = 10**9
_MOST_CELLS = 25 * 10**6


class Parquet:
    """A Parquet file, of which only the wanted columns are ever read."""

    def __init__(self, file: File) -> None:
        self._file = file
        self.too_long: list[int] = []
        with self._opened() as parquet:
            self.header = Header(parquet.schema_arrow.names, 0)

    def read(self, places: list[int]) -> list[pa.ChunkedArray]:
        """Give some columns as dictionary-coded text."""
        with self._opened() as parquet:
            check_room(
                parquet.metadata.num_rows * (_BYTES_A_ROW + 8 * len(places)), self._file.name
            )
            names = [self.header.names[place] for place in places]
            return [_as_text(parquet.read([name], use_threads=False).column(0)) for name in names]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow.parquet

        with self._file.open() as stream:
            try:
                yield pyarrow.parquet.ParquetFile(stream)
            except MemoryError:
                raise
            except pa.ArrowException as error:
                raise GtfsholdError(
                    f"{self._file.name} cannot be read as Parquet ({error}); save it again."
                ) from None


def _as_text(array: pa.ChunkedArray) -> pa.ChunkedArray:
    """Times with a zone become POSIX times, and durations seconds."""
    if pa.types.is_timestamp(array.type) and array.type.tz:
        array = array.cast(pa.timestamp("s", "UTC"), safe=False).cast(pa.int64())
    elif pa.types.is_duration(array.type):
        array = array.cast(pa.duration("s"), safe=False).cast(pa.int64())
    return array.cast(pa.string()).fill_null("").dictionary_encode()


@dataclass(frozen=True)
class _Sheet:
    title: str
    header: Header
    rows: list[list[str]]

    def column(self, key: str) -> list[str]:
        at = self.header.keys.index(key)
        return [row[at] if at < len(row) else "" for row in self.rows[self.header.rows_above :]]


class Workbook:
    """Sheets with the same wanted columns are one table that was split, say by month."""

    def __init__(self, file: File, headings: Headings) -> None:
        sheets = [_Sheet(title, headings.find_header(rows), rows) for title, rows in _cells(file)]
        self.too_long: list[int] = []
        self.header = max(
            (sheet.header for sheet in sheets),
            key=lambda header: headings.score(header.names),
            default=Header([], 0),
        )
        known = headings.known_in(self.header.names)
        self._sheets = []
        for sheet in sheets:
            if known <= set(sheet.header.keys):
                self._sheets.append(sheet)
            elif headings.score(sheet.header.names) > max(len(known) / 2, 1):
                raise GtfsholdError(
                    f"{file.name}: the sheet '{sheet.title}' has other columns than the rest; give "
                    "it the same headings, or save it as a file of its own."
                )

    def read(self, places: list[int]) -> list[pa.ChunkedArray]:
        """Give some columns as dictionary-coded text."""
        return [self._column(self.header.keys[place]) for place in places]

    def _column(self, key: str) -> pa.ChunkedArray:
        values = [value for sheet in self._sheets for value in sheet.column(key)]
        return pa.chunked_array([pa.array(values, pa.string()).dictionary_encode()])


def _cells(file: File) -> list[tuple[str, list[list[str]]]]:
    """Give each sheet's title and rows."""
    import openpyxl

    size = sum(member.size for member in zip_files(file))
    if size > _MOST_BYTES:
        raise _too_large(file)
    check_room(3 * size, file.name)
    sheets, cells = [], 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(file.read()), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows: list[list[str]] = []
                sheets.append((sheet.title, rows))
                for row in sheet.values:  # Gaps take no room in the file, but do here.
                    if (cells := cells + max(len(row), 10)) > _MOST_CELLS:
                        raise _too_large(file)
                    rows.append(list(map(_cell_text, row)))
    except (GtfsholdError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its XML parser meets.
        raise GtfsholdError(
            f"{file.name} cannot be read as a workbook ({error}); save it as .xlsx or CSV."
        ) from None
    return sheets


def _too_large(file: File) -> GtfsholdError:
    return GtfsholdError(
        f"{file.name} is over the limit for a workbook, of {_MOST_CELLS:,} cells and "
        f"{_MOST_BYTES / 1e9:g} GB unpacked; save it as CSV."
    )


def _cell_text(value: object) -> str:
    if isinstance(value, dt.timedelta):
        return gtfs_time(round(value.total_seconds()))
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
