"""CSV that Excel opens correctly, text for XML, and the ledger of a command's own files."""

import codecs
import io
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.writing.safely import check_replaceable, check_writable, recover, sha256, staged

_ROWS_AT_ONCE = 4000


def write_csv(table: pa.Table, out: IO[bytes]) -> None:
    """Write UTF-8 with a byte-order mark, quoting only where it is needed."""
    out.write(codecs.BOM_UTF8 + ",".join(table.column_names).encode() + b"\r\n")
    if not len(table):
        return
    coded = [column.combine_chunks().dictionary_encode() for column in table.columns]
    endings = [*[","] * (len(coded) - 1), "\r\n"]
    cells = list(map(_cells, (column.dictionary for column in coded), endings))
    every_cell, firsts = pa.concat_arrays(cells), np.cumsum([0, *map(len, cells[:-1])], dtype="i4")
    codes = [c.indices.cast(pa.int32()).fill_null(len(c.dictionary)).to_numpy() for c in coded]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = np.array([column[start : start + _ROWS_AT_ONCE] for column in codes]).T
        text = pc.take(every_cell, (rows + firsts).ravel(), boundscheck=False)
        # Arrow holds texts end to end, so they need no joining.
        out.write(text.buffers()[2][: pc.sum(pc.binary_length(text)).as_py()])


def csv_bytes(table: pa.Table) -> bytes:
    """Give what :func:`write_csv` writes."""
    write_csv(table, out := io.BytesIO())
    return out.getvalue()


def _cells(values: pa.Array, ending: str) -> pa.Array:
    """Write each of a column's distinct values once, and lastly a blank."""
    text = values.cast(pa.string())
    text = _guarded(text) if values.type in (pa.string(), pa.large_string()) else text
    cells = pc.binary_join_element_wise(text.fill_null(""), "", ending)
    return pa.concat_arrays([cells, pa.array([ending])])


def _guarded(text: pa.Array) -> pa.Array:
    """Put an apostrophe before what a spreadsheet would run as a formula, then quote."""
    if not pc.any(pc.match_substring_regex(text, r'^[=+@-]|[",;\r\n\t]')).as_py():
        return text
    number = pc.match_substring_regex(text, r"^-\d+$")
    text = pc.if_else(number, text, pc.replace_substring_regex(text, r"^([=+@-])", r"'\1"))
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",;\r\n\t]'), quoted, text)


_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def writable(text: str) -> str:
    """Replace the control characters and the like that no XML reader accepts."""
    return _UNWRITABLE.sub("\ufffd", text)


@dataclass(frozen=True)
class OwnFiles:
    """A command's files, with a ledger that tells them from a planner's.

    Attributes:
        name: That of the ledger.
        names: Those of the files, if not NAME.csv and NAME.html.
    """

    name: str
    names: Sequence[str] = ()

    def check(self, folder: Path, inputs: Sequence[Path], force: bool) -> None:
        """Stop unless the files can be written with nothing lost."""
        check_writable(folder)
        recover(folder)
        written = self._written(folder)
        for name in self.names or (f"{self.name}.csv", f"{self.name}.html"):
            check_replaceable(
                folder / name, inputs, lambda p: written.get(p.name) == sha256(p), force
            )

    def write(self, stage: Path, table: pa.Table, page: str) -> None:
        """Write NAME.csv, NAME.html and the ledger, among other files that are being staged."""
        files = {"csv": csv_bytes(table), "html": page.encode(errors="replace")}
        self._stage(stage, {f"{self.name}.{kind}": data for kind, data in files.items()}, {})

    def replace(self, folder: Path, files: dict[str, bytes]) -> None:
        """Put all of some files in place or none. Of the other ``names``, remove those unedited."""
        written = self._written(folder)
        with staged(folder, alone=True) as stage:
            self._stage(stage, files, written)
        for name in set(self.names) - set(files):
            if (folder / name).is_file() and written.get(name) == sha256(folder / name):
                (folder / name).unlink()

    def amend_page(self, folder: Path, old: str, new: str) -> None:
        """Replace some of the page's text, unless a planner has edited it."""
        page, written = folder / f"{self.name}.html", self._written(folder)
        if written.get(page.name) == sha256(page):
            with staged(folder, alone=True) as stage:
                amended = page.read_bytes().replace(old.encode(), new.encode())
                self._stage(stage, {page.name: amended}, written)

    def _stage(self, stage: Path, files: dict[str, bytes], earlier: dict[str, str]) -> None:
        for name, data in files.items():
            (stage / name).write_bytes(data)
        hashes = earlier | {name: sha256(stage / name) for name in files}
        ledger = json.dumps({"format_version": 1, "files": hashes})
        (stage / f".{self.name}.json").write_text(ledger, encoding="utf-8")

    def _written(self, folder: Path) -> dict[str, str]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads((folder / f".{self.name}.json").read_bytes())["files"])
        return {}
