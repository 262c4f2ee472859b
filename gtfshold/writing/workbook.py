"""Excel workbooks that print well, and in which text stays text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import IO, Any, TypeAlias

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break

from gtfshold.writing.documents import writable

MOST_ROWS, _MOST_PAGE_BREAKS = 1_048_575, 1023
_BOLD, _WRAP = Font(bold=True), Alignment(wrap_text=True, vertical="top")
Rows: TypeAlias = Iterable[Sequence[Any]]


class Heading(tuple[Any, ...]):
    """A row in bold."""


class NewPage(tuple[Any, ...]):
    """An empty row, after which a printed page ends."""


@dataclass(frozen=True)
class Worksheet:
    """One tab, which prints one page wide.

    Attributes:
        widths: Of each column, in letters.
        wrap: Whether long text goes on to further lines of its cell.
        is_table: Whether its first row names the columns. That row then stays in sight, has
            filters and heads each page, and the pages are landscape.
    """

    title: str
    rows: Rows
    widths: Sequence[int]
    wrap: bool = False
    is_table: bool = False


def write_workbook(worksheets: Iterable[Worksheet], out: IO[bytes]) -> None:
    """Write an .xlsx file."""
    book = Workbook(write_only=True)
    book.properties.creator = "gtfshold"
    for each in worksheets:
        _fill(book.create_sheet(each.title), each)
    book.save(out)


def _fill(tab: Any, sheet: Worksheet) -> None:
    for number, width in enumerate(sheet.widths, 1):
        tab.column_dimensions[get_column_letter(number)].width = width
    tab.sheet_properties.pageSetUpPr.fitToPage, tab.page_setup.fitToHeight = True, 0
    if sheet.is_table:
        tab.freeze_panes, tab.print_title_rows = "B2", "1:1"
        tab.page_setup.orientation = "landscape"
    for number, row in enumerate(sheet.rows, 1):
        tab.append([_cell(tab, value, isinstance(row, Heading), sheet.wrap) for value in row])
        if isinstance(row, NewPage) and len(tab.row_breaks) < _MOST_PAGE_BREAKS:
            tab.row_breaks.append(Break(number))
    if sheet.is_table:
        tab.auto_filter.ref = f"A1:{get_column_letter(len(sheet.widths))}{number}"


def _cell(tab: Any, value: Any, bold: bool, wrap: bool) -> Any:
    if not isinstance(value, str):
        return None if pd.isna(value) else value
    cell = WriteOnlyCell(tab, writable(value))
    cell.data_type = "s"  # Never a formula,
    cell.quotePrefix = value.startswith(("=", "+", "-", "@"))  # even once it is edited.
    if wrap:
        cell.alignment = _WRAP
    else:
        cell.number_format = "@"
    if bold:
        cell.font = _BOLD
    return cell
