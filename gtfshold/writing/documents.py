"""CSV that Excel opens correctly, pages that are one file each, and XML: text stays text in all."""

import codecs
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO

import jinja2
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from markupsafe import Markup

from gtfshold.arrays import Ints
from gtfshold.wording import count, listed, long_date
from gtfshold.writing.safely import check_replaceable, check_writable, recover, sha256, staged

_ROWS_AT_ONCE = 4000


def write_csv(table: pa.Table, out: IO[bytes]) -> None:
    """Write UTF-8 with a byte-order mark, quoting only where it is needed."""
    out.write(codecs.BOM_UTF8 + ",".join(table.column_names).encode() + b"\r\n")
    if not len(table):
        return
    endings = [*[","] * (table.num_columns - 1), "\r\n"]
    codes, cells = zip(*map(_distinct_cells, table.columns, endings), strict=True)
    every_cell = pa.concat_arrays(cells)
    first_of_column = np.cumsum([0, *map(len, cells[:-1])], dtype=np.int32)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = np.array([column[start : start + _ROWS_AT_ONCE] for column in codes]).T
        in_reading_order = (rows + first_of_column).ravel()
        out.write(_end_to_end(pc.take(every_cell, in_reading_order, boundscheck=False)))


def _end_to_end(texts: pa.Array) -> pa.Buffer:
    """Join texts without copying: Arrow already holds them one after another."""
    _, offsets, data = texts.buffers()
    starts = np.frombuffer(offsets, np.int32)[texts.offset :]
    return data[starts[0] : starts[len(texts)]]


def _distinct_cells(column: pa.ChunkedArray, ending: str) -> tuple[Ints, pa.Array]:
    """Give each row's code, and each code's cell as written. The last cell is the blank one."""
    coded = column.combine_chunks()
    coded = coded if pa.types.is_dictionary(coded.type) else coded.dictionary_encode()
    values = coded.dictionary
    values = _guarded(values) if pa.types.is_string(values.type) else values.cast(pa.string())
    cells = pc.binary_join_element_wise(values.fill_null(""), "", ending)
    codes = coded.indices.cast(pa.int32()).fill_null(len(cells)).to_numpy()
    return codes, pa.concat_arrays([cells, pa.array([ending])])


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


@cache
def template(path: Path) -> jinja2.Template:
    """Load a template, which may include those beside it."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(path.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"count": count, "listed": listed, "long_date": long_date}
    return environment.get_template(path.name)


def inlined(folder: Path, *names: str) -> Markup:
    """Give the text of some of the package's own styles or scripts."""
    return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))


_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def writable(text: str) -> str:
    """Replace the control characters and the like that no XML reader accepts."""
    return _UNWRITABLE.sub("\ufffd", text)


@dataclass(frozen=True)
class OwnFiles:
    """A command's NAME.csv and NAME.html, with a ledger that tells them from a planner's files."""

    name: str

    def check(self, folder: Path, inputs: Sequence[Path], force: bool) -> None:
        """Stop unless the files can be written with nothing lost."""
        check_writable(folder)
        recover(folder)
        written = self._written(folder)
        for path in (folder / f"{self.name}.csv", folder / f"{self.name}.html"):
            check_replaceable(path, inputs, lambda p: written.get(p.name) == sha256(p), force)

    def write(self, stage: Path, table: pa.Table, page: str) -> None:
        """Write both files, and the ledger."""
        with (stage / f"{self.name}.csv").open("wb") as out:
            write_csv(table, out)
        self._write_page(stage, page, {f"{self.name}.csv": sha256(stage / f"{self.name}.csv")})

    def amend_page(self, folder: Path, old: str, new: str) -> None:
        """Replace some of the page's text, unless a planner has edited it."""
        page, written = folder / f"{self.name}.html", self._written(folder)
        if written.get(page.name) == sha256(page):
            with staged(folder, alone=True) as stage:
                self._write_page(stage, page.read_bytes().decode().replace(old, new), written)

    def _write_page(self, stage: Path, text: str, hashes: dict[str, str]) -> None:
        page = stage / f"{self.name}.html"
        page.write_bytes(text.encode(errors="replace"))
        ledger = {"format_version": 1, "files": hashes | {page.name: sha256(page)}}
        (stage / f".{self.name}.json").write_text(json.dumps(ledger), encoding="utf-8")

    def _written(self, folder: Path) -> dict[str, str]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads((folder / f".{self.name}.json").read_bytes())["files"])
        return {}
