"""draft.zip: the planner's own files, in which only the cells that change are touched."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Mapping

import numpy as np

from gtfshold.arrays import Ints, pack
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.retiming.draft import Draft
from gtfshold.wording import gtfs_time

_Cells = Mapping[str, Mapping[int, str]]  # By column: the new text, by row as a spreadsheet counts.


def draft_zip(files: FeedFiles, draft: Draft) -> bytes:
    """Give the draft feed. A blank time stays blank."""
    old, new = draft.published.own, draft.timetable
    row_keys = pack(np.repeat(np.arange(len(old.trips)), np.diff(old.first)), old.sequence, 2**31)

    def stop_times(table: Table, trip: Ints) -> _Cells:
        # A row that the reader set aside moves with the one before it.
        sequence = np.maximum(table["stop_sequence"].convert(values.whole_numbers), 0)
        row = np.searchsorted(row_keys, pack(trip, sequence, 2**31), "right") - 1
        row = np.maximum(row, old.first[np.maximum(trip, 0)])
        # The times of a trip in frequencies.txt count only from its start, which is given there.
        repeats_s = start_moved_s(trip) * np.isin(trip, old.frequencies["trip"])
        cells = {}
        for event in ("arrival", "departure"):
            by_s = getattr(new, event)[row] - getattr(old, event)[row] - repeats_s
            cells[f"{event}_time"] = _moved(table, f"{event}_time", by_s * (trip >= 0))
        return cells

    def start_moved_s(trip: Ints) -> Ints:
        first = old.first[np.maximum(trip, 0)]
        return np.asarray((trip >= 0) * (new.departure[first] - old.departure[first]))

    def frequencies(table: Table, trip: Ints) -> _Cells:
        by_s = start_moved_s(trip)
        return {name: _moved(table, name, by_s) for name in ("start_time", "end_time")}

    def trips(table: Table, trip: Ints) -> _Cells:
        was, now = (each.trips["block_id"].to_numpy()[trip] for each in (old, new))
        changed = (trip >= 0) & (was != now)
        return {"block_id": dict(zip(table.rows[changed].tolist(), now[changed], strict=True))}

    def edited(name: str, changes: Callable[[Table, Ints], _Cells], *columns: str) -> list[File]:
        if (file := files.table(name)) is None:
            return []
        table = read_table(file, dict.fromkeys(("trip_id", *columns), ()), Decoder(old.code_page))
        cells = changes(table, table["trip_id"].lookup(old.trips["trip_id"]))
        cells = {column: texts for column, texts in cells.items() if texts}
        return [File.holding(_with_cells(file.read(), table, cells), file.name)] if cells else []

    out = io.BytesIO()
    files.write_zip(
        out,
        *edited("stop_times", stop_times, "stop_sequence", "arrival_time", "departure_time"),
        *edited("frequencies", frequencies, "start_time", "end_time"),
        *edited("trips", trips),
    )
    return out.getvalue()


def _moved(table: Table, column: str, by_s: Ints) -> dict[int, str]:
    """Move some times, keeping 7:05:00 without its leading 0."""
    time_s, found = table[column].convert(values.times), {}
    for at in np.flatnonzero((by_s != 0) & (time_s >= 0)).tolist():
        new_s = time_s[at] + by_s[at]
        text = gtfs_time(new_s + values.DAY_S * (new_s < 0))  # Some feeds start again at 00:00.
        is_short = table[column].at(at)[1] == ":"
        found[int(table.rows[at])] = text.removeprefix("0") if is_short else text
    return found


def _with_cells(data: bytes, table: Table, cells: _Cells) -> bytes:
    """Replace some cells of a file, leaving its encoding, quotes, spaces and line ends as they are.

    A column that the file lacks is added at the end of every row.
    """
    wide = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    encoding = wide.get(data[:2], "utf-8")
    lines = list(io.StringIO(data.decode(encoding, "surrogateescape"), newline=""))
    heading = next(line for line in lines if "tripid" in heading_key(line))
    comma = max(",;\t|", key=heading.count)
    cell = re.compile(rf'(?:^|(?<=[{comma}]))(?: *"(?:[^"]|"")*")?[^{comma}]*')
    headings = list(map(heading_key, table.header))
    added = [column for column in cells if heading_key(column) not in headings]
    headings += map(heading_key, added)
    reader, first_line, in_table = csv.reader(lines, delimiter=comma), 0, False
    written = []
    for number, _ in enumerate(reader, 1):
        record, first_line = "".join(lines[first_line : reader.line_num]), reader.line_num
        new = {column: texts[number] for column, texts in cells.items() if number in texts}
        if record == heading:
            new, in_table = {column: column for column in added}, True
        text = record.rstrip("\r\n")
        if new or (added and in_table and text):
            old = cell.findall(text)
            old += [""] * (len(headings) - len(old))
            for column, value in new.items():
                place = headings.index(heading_key(column))
                old[place] = _in_place_of(old[place], value, comma)
            record = comma.join(old) + record[len(text) :]
        written.append(record)
    return "".join(written).encode(encoding, "surrogateescape")


def _in_place_of(cell: str, value: str, comma: str) -> str:
    if '"' in value or comma in value:
        return '"' + value.replace('"', '""') + '"'
    bare = cell.strip(' "')
    return cell.replace(bare, value) if bare else value
