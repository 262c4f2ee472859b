"""Splitting delimited text into columns of bytes.

Arrow splits the text, a block of lines at a time. It takes only one row to a line, all of one
width. The csv module, which is ten times slower, takes the files that it refuses.
"""

import codecs
import csv
import io
import itertools
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.csv

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.encoding import Decoder, wide_encoding
from gtfshold.inputs.tables.files import File, check_room
from gtfshold.inputs.tables.headings import TOP_ROWS, Header, Headings
from gtfshold.threads import two_at_a_time

# What a reader gives: the header; the wanted columns, dictionary-coded; and the numbers of the
# rows that had more values than the header, which are left empty.
Cells = tuple[Header, dict[str, pa.ChunkedArray], list[int]]

_CODED = pa.dictionary(pa.int32(), pa.binary())
_BLOCK_BYTES = 1 << 23
_WORTH_THREADS = 4 * _BLOCK_BYTES
_BYTES_TO_PARSE_A_BYTE = 8
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # How an .xls file starts.


def read_delimited(file: File, headings: Headings) -> Cells:
    """Read comma-separated values or the like, perhaps gzipped, as bytes."""
    delimiter, header = _layout(file, headings)
    if not (places := headings.places(header)):
        return header, {}, []
    kept, held_bytes = sorted(set(places.values())), 0
    too_long: list[int] = []

    def counted(columns: Iterable[pa.Array]) -> dict[int, pa.Array]:
        nonlocal held_bytes
        part = dict(zip(kept, columns, strict=True))
        held_bytes += sum(column.nbytes for column in part.values())
        check_room(2 * held_bytes, file.name)  # For joining the parts.
        return part

    def split(numbered: tuple[int, bytes]) -> dict[int, pa.Array]:
        number, block = numbered
        check_room(_BYTES_TO_PARSE_A_BYTE * len(block), file.name)
        skip = 0 if number else header.rows_above
        return counted(_split(block, delimiter, skip, len(header.names), kept))

    try:
        parts = two_at_a_time(split, enumerate(_blocks(file)), file.size > _WORTH_THREADS)
    except pa.ArrowInvalid:
        parts, held_bytes, rows = [], 0, _evened_rows(file, delimiter, header, too_long)
        while batch := list(itertools.islice(rows, 50_000)):
            texts = ([row[at].encode("utf-8", "surrogateescape") for row in batch] for at in kept)
            parts.append(counted(pa.array(text, _CODED) for text in texts))
    columns = {name: [part[at] for part in parts] for name, at in places.items()}
    return header, {name: pa.chunked_array(c, _CODED) for name, c in columns.items()}, too_long


def all_rows(file: File, headings: Headings) -> list[list[str]]:
    """Give every row as it is; bytes that are not UTF-8 come as surrogate escapes."""
    return list(_rows(_lines(file), _layout(file, headings)[0], file.name))


def _layout(file: File, headings: Headings) -> tuple[str, Header]:
    """Find the delimiter that yields most wanted headings, or else most columns; and the header."""
    head = next(_blocks(file, 1 << 16), b"")
    lines = Decoder().decode(head.splitlines(keepends=True), file.name)
    headers = {
        delimiter: headings.find_header(
            list(itertools.islice(_rows(lines, delimiter, file.name), TOP_ROWS))
        )
        for delimiter in ",;\t|"
    }
    known = {delimiter: headings.known_in(header.names) for delimiter, header in headers.items()}
    best = max(headers, key=lambda each: (len(known[each]), len(headers[each].names)))
    if b"\0" in head.rstrip(b"\0") and (head.startswith(_OLD_OFFICE) or not known[best]):
        raise GtfsholdError(
            f"{file.name} is not a table of text; save it as CSV or as an .xlsx workbook."
        )
    return best, headers[best]


def _blocks(file: File, size: int = _BLOCK_BYTES) -> Iterator[bytes]:
    """Yield whole lines in an ASCII-compatible encoding, with no byte-order mark."""
    with file.unpacked() as stream:
        first = stream.read(size)
        blocks: Iterable[bytes] = itertools.chain([first], iter(lambda: stream.read(size), b""))
        if wide := wide_encoding(first):
            blocks = (text.encode() for text in codecs.iterdecode(blocks, wide))
        rest = b""
        for block in blocks:
            while block.startswith(codecs.BOM_UTF8):
                block = block[3:]
            if end := (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1):
                yield b"".join([rest, memoryview(block)[:end]])
                rest = b""
            if len(rest := rest + block[end:]) > 2 * _BLOCK_BYTES:
                raise GtfsholdError(f"{file.name} has no line ends, so it is not a table.")
        if rest := rest.rstrip(b"\x1a\0"):
            yield rest + b"\n"


def _split(block: bytes, delimiter: str, skip: int, width: int, kept: list[int]) -> list[pa.Array]:
    """Give some columns of a block, or raise ``ArrowInvalid`` if its rows are uneven."""
    names, wanted = list(map(str, range(width))), list(map(str, kept))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(block),
        pyarrow.csv.ReadOptions(column_names=names, skip_rows=skip, use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())
        ),
    )
    last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
    if b'"' in block and (table.num_rows + skip != block.count(b"\n") or last_line.count(b'"') % 2):
        raise pa.ArrowInvalid("a quoted value runs over several lines")
    coded: list[pa.Array] = []
    for at, column in enumerate(table.columns):  # Departure times often repeat arrival times.
        repeats = at and column.equals(table.column(at - 1))
        coded.append(coded[-1] if repeats else column.dictionary_encode().combine_chunks())
    return coded


def _evened_rows(
    file: File, delimiter: str, header: Header, too_long: list[int]
) -> Iterator[list[str]]:
    """Pad short rows. Empty those that are too long, and add their numbers to ``too_long``."""
    width, rows = len(header.names), _rows(_lines(file), delimiter, file.name)
    for number, row in itertools.islice(enumerate(rows, 1), header.rows_above, None):
        # After a quote that is never closed, whole rows sit in one value.
        if "\n" in (whole := "".join(row)) or "\r" in whole:
            further_lines = (line for value in row for line in value.splitlines()[1:])
            if any(line.count(delimiter) >= max(width - 1, 2) for line in further_lines):
                raise _open_quote(file.name, number)
        if len(row) > width and "".join(row[width:]).strip():
            too_long.append(number)
            row.clear()
        yield row + [""] * (width - len(row))


def _lines(file: File) -> Iterator[str]:
    for block in _blocks(file):
        yield from io.StringIO(block.decode("utf-8", "surrogateescape"), newline="")


def _rows(lines: Iterable[str], delimiter: str, name: str) -> Iterator[list[str]]:
    done = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            yield row
            done += 1
    except csv.Error:
        raise _open_quote(name, done + 1) from None


def _open_quote(name: str, row: int) -> GtfsholdError:
    return GtfsholdError(
        f'{name}, row {row}: a quotation mark (") is never closed, so the rows after it cannot '
        "be told apart; close or remove it."
    )
