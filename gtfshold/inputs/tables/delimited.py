"""Splitting delimited text into columns of bytes: quickly if it is regular, with care if not."""

import codecs
import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.encoding import wide_encoding
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import TOP_ROWS, Cells, Headings
from gtfshold.inputs.tables.unpacking import check_room, check_size
from gtfshold.threads import two_at_a_time

DELIMITERS = ",;\t|"
CODED = pa.dictionary(pa.int32(), pa.binary())
_BLOCK_BYTES = 1 << 23
_WORTH_THREADS = 4 * _BLOCK_BYTES
_CACHED_BYTES = 1 << 20  # Arrow parses a block fastest in pieces that fit the processor's cache.
_BYTES_TO_PARSE_A_VALUE = 16
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # How an .xls file starts.


def read_delimited(file: File, headings: Headings) -> Cells:
    """Read comma-separated values or the like, perhaps gzipped, as bytes."""
    delimiter, top = _top_rows(file, headings.score)
    header = headings.find_header(top)
    if not (places := sorted(set(headings.places(header).values()))):
        return header, {}, []
    layout = file, delimiter, header.rows_above, len(header.names), places
    too_long: list[int] = []
    try:
        arrays = _split_regular(*layout)
    except pa.ArrowInvalid:
        arrays, too_long = _split_irregular(*layout)
    return header, dict(zip(places, arrays, strict=True)), too_long


def _top_rows(file: File, score: Callable[[list[str]], int]) -> tuple[str, list[list[str]]]:
    """Give the delimiter that yields the best-scoring row, and the file's first rows."""
    with closing(_blocks(file, 1 << 16)) as blocks:  # type: ignore[type-var]
        head = next(blocks, b"")
    lines = _lines([head], errors="replace")
    readings = {
        delimiter: list(itertools.islice(_rows(copy, delimiter, file.name), TOP_ROWS))
        for delimiter, copy in zip(DELIMITERS, itertools.tee(lines, len(DELIMITERS)), strict=True)
    }
    best = max(readings, key=lambda d: max(((score(r), len(r)) for r in readings[d]), default=()))
    has_header = any(map(score, readings[best])) and not head.startswith(_OLD_OFFICE)
    if b"\0" in head.rstrip(b"\0") and not has_header:
        raise GtfsholdError(
            f"{file.name} is not a table of text; save it as CSV or as an .xlsx workbook."
        )
    return best, readings[best]


def all_rows(file: File, headings: Headings) -> list[list[str]]:
    """Give every row as it is; bytes that are not UTF-8 come as surrogate escapes."""
    return list(_rows(_lines(_blocks(file)), _top_rows(file, headings.score)[0], file.name))


def _blocks(file: File, size: int = _BLOCK_BYTES) -> Iterator[bytes]:
    """Yield whole lines in an ASCII-compatible encoding, with no byte-order mark."""
    with file.unpacked() as stream:
        block = stream.read(size)
        wide = wide_encoding(block)
        decoder = codecs.getincrementaldecoder(wide)() if wide else None
        rest, total = b"", 0
        while block:
            first, total = total == 0, total + len(block)
            check_size(total, file.name)
            if decoder:
                block = decoder.decode(block).encode()
            while first and block.startswith(codecs.BOM_UTF8):
                block = block[3:]
            end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
            if end:
                yield b"".join([rest, memoryview(block)[:end]])
                rest = b""
            rest += block[end:]
            if len(rest) > 2 * _BLOCK_BYTES:
                raise GtfsholdError(f"{file.name} has no line ends, so it is not a table.")
            block = stream.read(size)
        if rest := rest.rstrip(b"\x1a\0"):
            yield rest + b"\n"


def _lines(blocks: Iterable[bytes], errors: str = "surrogateescape") -> Iterator[str]:
    for block in blocks:
        yield from io.StringIO(block.decode("utf-8", errors), newline="")


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[list[str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            yield row
            done += 1
    except csv.Error:
        raise _open_quote(name, done + 1) from None


def _open_quote(name: str, row: int) -> GtfsholdError:
    return GtfsholdError(
        f'{name}, row {row}: a quotation mark (") is never closed, so the rows after it cannot '
        "be told apart; close or remove it."
    )


def _split_regular(
    file: File, delimiter: str, rows_above: int, width: int, wanted: Sequence[int]
) -> list[pa.ChunkedArray]:
    names = [str(column) for column in range(width)]
    kept = [names[column] for column in wanted]
    held: list[int] = []

    def parse(numbered: tuple[int, bytes]) -> list[pa.Array]:
        number, block = numbered
        skip = 0 if number else rows_above
        lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        check_room(_BYTES_TO_PARSE_A_VALUE * lines * len(kept), file.name)
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=names, skip_rows=skip, use_threads=False, block_size=_CACHED_BYTES
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=kept, column_types=dict.fromkeys(kept, pa.binary())
            ),
        )
        last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
        if table.num_rows + skip != lines or last_line.count(b'"') % 2:
            raise pa.ArrowInvalid("rows and lines differ")
        coded: list[pa.Array] = []
        for at, column in enumerate(table.columns):
            # A column often repeats the one before, as departure times do arrival times.
            same = at and column.equals(table.column(at - 1))
            coded.append(coded[-1] if same else _coded(column))
        held.append(sum(column.nbytes for column in coded))
        check_room(2 * sum(held), file.name)  # For joining the parts.
        return coded

    blocks = enumerate(_blocks(file))
    # Two threads parse a large file while this one unpacks it.
    parts = two_at_a_time(parse, blocks) if file.size > _WORTH_THREADS else list(map(parse, blocks))
    return [pa.chunked_array([part[at] for part in parts], CODED) for at in range(len(kept))]


def _coded(column: pa.ChunkedArray) -> pa.Array:
    """Many columns hold one value throughout, and comparing is quicker than hashing."""
    if len(column) and column[1:].equals(column[:-1]):
        codes = np.zeros(len(column), np.int32)
        return pa.DictionaryArray.from_arrays(codes, pa.array([column[0]]), safe=False)
    return column.dictionary_encode().combine_chunks()


def _split_irregular(
    file: File, delimiter: str, skip: int, width: int, wanted: Sequence[int]
) -> tuple[list[pa.ChunkedArray], list[int]]:
    rows = itertools.islice(_rows(_lines(_blocks(file)), delimiter, file.name), skip, None)
    chunks: list[list[pa.Array]] = [[] for _ in wanted]
    too_long: list[int] = []
    numbered, held = enumerate(rows), 0
    while batch := list(itertools.islice(numbered, 50_000)):
        for number, row in batch:
            whole = "".join(row)
            if ("\n" in whole or "\r" in whole) and _swallows_rows(row, delimiter, width):
                raise _open_quote(file.name, skip + number + 1)
            if len(row) > width and "".join(row[width:]).strip():
                too_long.append(skip + number + 1)
                row.clear()
            row += [""] * (width - len(row))
        for column, chunk in zip(wanted, chunks, strict=True):
            values = [row[column].encode("utf-8", "surrogateescape") for _, row in batch]
            chunk.append(pa.array(values, pa.binary()).dictionary_encode())
            held += chunk[-1].nbytes
        check_room(2 * held, file.name)
    return [pa.chunked_array(chunk, CODED) for chunk in chunks], too_long


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Tell a quoted line break from an open quote, after which whole rows sit in one value."""
    return any(
        line.count(delimiter) >= max(width - 1, 2)
        for value in row
        for line in value.splitlines()[1:]
    )
