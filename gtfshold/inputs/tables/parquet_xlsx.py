"""Reading the columns of a Parquet file or an xlsx workbook as text."""

import datetime as dt
import io
import warnings

import pyarrow as pa

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.delimited import Cells
from gtfshold.inputs.tables.files import File, zip_files
from gtfshold.inputs.tables.headings import Header, Headings, heading_key
from gtfshold.inputs.tables.unpacking import check_room
from gtfshold.wording import gtfs_time

_BYTES_A_ROW = 64  # While one column is turned into text.
# A full sheet of twenty columns is within both.
_MOST_BYTES = 10**9
_MOST_CELLS = 25 * 10**6


def read_parquet(file: File, headings: Headings) -> Cells:
    """Read only the wanted columns of a Parquet file."""
    import pyarrow.parquet

    with file.open() as stream:
        try:
            parquet = pyarrow.parquet.ParquetFile(stream)
            header = Header(parquet.schema_arrow.names, 0)
            names = {name: header.names[at] for name, at in headings.places(header).items()}
            check_room(parquet.metadata.num_rows * (_BYTES_A_ROW + 8 * len(names)), file.name)
            arrays = {
                name: _as_text(parquet.read([heading], use_threads=False).column(0))
                for name, heading in names.items()
            }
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


def read_workbook(file: File, headings: Headings) -> Cells:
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
