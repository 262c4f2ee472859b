"""Reading the columns of a Parquet file as text."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import Header
from gtfshold.inputs.tables.limits import check_room

_BYTES_A_ROW = 64  # While one column is turned into text.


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
