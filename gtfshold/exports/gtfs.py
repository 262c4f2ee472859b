"""A copy of the feed, with the holds merged into transfers.txt as ``max_waiting_time``."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Callable

from gtfshold.exports.job import Job
from gtfshold.exports.selection import PAIR, shortest, unanalysed_trips
from gtfshold.inputs.feed.files import FeedFiles
from gtfshold.inputs.tables import delimited, values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import read_table
from gtfshold.wording import count

HOLD = "max_waiting_time"
_COLUMNS = ["from_stop_id", "to_stop_id", "from_trip_id", "to_trip_id", "transfer_type", HOLD]


def write(job: Job) -> int:
    """Write the zip. A hold of 0 only clears an old one."""
    files, code_page, notes = job.source.files, job.source.timetable.code_page, job.notes
    notes += unanalysed_trips(job.source)
    pairs = shortest(job.rules, PAIR, notes)
    header, rows, known = _existing(files.table("transfers"), code_page)
    keys = [heading_key(heading) for heading in header]
    width = max([len(header), *map(len, rows)])
    header += [""] * (width - len(header))
    place = {}
    for column in _COLUMNS:
        if heading_key(column) not in keys:
            header.append(column)
        place[column] = (
            keys.index(heading_key(column)) if heading_key(column) in keys else len(header) - 1
        )
    for row in rows:
        row += [""] * (len(header) - len(row))

    spelt, tally = _spelling(files, code_page), Counter[str]()
    for one, origin, other, goal, hold in pairs[[*PAIR, "max_hold_s"]].itertuples(index=False):
        same = [
            (at, kind)
            for stops, at, kind in known[one, other]
            if stops in ((origin, goal), ("", ""))
        ]
        if not same and hold:
            cells = dict(
                zip(
                    _COLUMNS, [*map(spelt, (origin, goal, one, other)), "1", str(hold)], strict=True
                )
            )
            by_place = {place[column]: cell for column, cell in cells.items()}
            rows.append([by_place.get(at, "") for at in range(len(header))])
            tally["held"] += 1
        elif same and same[0][1] != 1:
            tally["other type"] += bool(hold)
        elif same:
            row, new = rows[same[0][0]], str(hold or "")
            tally["replaced"] += row[place[HOLD]].strip() not in ("", new)
            row[place[HOLD]] = new
            tally["held"] += bool(hold)
    if tally["other type"]:
        notes.append(
            f"{count(tally['other type'], 'hold')} left out: transfers.txt already has a row of "
            "another transfer_type for the same trips and stops. Make it type 1 to take the hold."
        )
    if tally["replaced"]:
        notes.append(f"{count(tally['replaced'], 'existing value')} of {HOLD} replaced or cleared.")

    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows([header, *(row for row in rows if any(row))])
    data = text.getvalue().encode(errors="surrogateescape")
    changed = tally["held"] or tally["replaced"]
    with job.open() as out:
        files.write_zip(out, File("transfers.txt", lambda: io.BytesIO(data)) if changed else None)
    return tally["held"]


_Known = dict[tuple[str, str], list[tuple[tuple[str, str], int, int]]]


def _existing(file: File | None, code_page: str) -> tuple[list[str], list[list[str]], _Known]:
    """Give the header and rows as they are, and each trip pair's stops, row and type."""
    known: _Known = defaultdict(list)
    table = read_table(file, dict.fromkeys(_COLUMNS, ()), Decoder(code_page)) if file else None
    if file is None or table is None or not any(table.header):
        return [], [], known
    wanted = set(map(heading_key, _COLUMNS))

    def score(row: list[str]) -> int:
        return len(wanted.intersection(map(heading_key, row)))

    rows = delimited.all_rows(file, delimited.top_rows(file, score)[0])
    top = max(range(min(len(rows), 50)), key=lambda at: (score(rows[at]), -at))
    kinds = table["transfer_type"].convert(values.whole_numbers).tolist()
    for one, origin, other, goal, number, kind in zip(
        *(table[c].text() for c in PAIR), table.rows.tolist(), kinds, strict=True
    ):
        known[one, other].append(((origin, goal), number - top - 2, kind))
    return rows[top], rows[top + 1 :], known


def _spelling(files: FeedFiles, code_page: str) -> Callable[[str], str]:
    """Spell ids in the bytes that the feed's other files have, which may not be UTF-8."""
    tables = filter(None, map(files.table, ("stops", "trips"))) if code_page else []
    originals = b"".join(file.read() for file in tables)

    def spelt(text: str) -> str:
        if not code_page or text.isascii() or text.encode() in originals:
            return text
        return text.encode(code_page, "replace").decode(errors="surrogateescape")

    return spelt
