"""Writing tables as CSV that Excel opens correctly, and in which text stays text."""

import codecs
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

_ROWS_AT_ONCE = 20_000


def write_csv(table: pa.Table, out: IO[bytes]) -> None:
    """Write UTF-8 with a byte-order mark, quoting only where it is needed."""
    out.write(codecs.BOM_UTF8 + ",".join(table.column_names).encode() + b"\r\n")
    if not len(table):
        return
    columns = [_cells(column.combine_chunks()) for column in table.columns]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        cells = [column[start : start + _ROWS_AT_ONCE].cast(pa.string()) for column in columns]
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\r\n")
        out.write(whole[0].as_buffer())
        out.write(b"\r\n")


def _cells(column: pa.Array) -> pa.Array:
    """Write each distinct value once."""
    if pa.types.is_string(column.type):
        return _guarded(column)
    column = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    values = column.dictionary
    values = _guarded(values) if pa.types.is_string(values.type) else values.cast(pa.string())
    return pa.DictionaryArray.from_arrays(column.indices, values)


def _guarded(text: pa.Array) -> pa.Array:
    """Put an apostrophe before what a spreadsheet would run as a formula, then quote."""
    whole = bytes(text.buffers()[2] or b"")
    if not any(mark in whole for mark in b'",;\r\n\t') and not _has_formula(text):
        return text
    number = pc.match_substring_regex(text, r"^-\d+$")
    text = pc.if_else(number, text, pc.replace_substring_regex(text, r"^([=+@-])", r"'\1"))
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",;\r\n\t]'), quoted, text)


def _has_formula(text: pa.Array) -> bool:
    starts = pc.utf8_slice_codeunits(text, 0, 1).unique().to_pylist()
    return not set("=+@-").isdisjoint(starts)
