"""A copy of the feed, with the holds merged into transfers.txt as ``max_waiting_time``.

Only the most specific row applies to a change. So a hold goes into the row that applies now if
that names both trips, and otherwise into a new row, which overrides it.
"""

import csv
import io

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Source
from gtfshold.arrays import Ints
from gtfshold.exports.job import PAIR, Job, shortest, unanalysed_trips
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import delimited, values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.headings import Headings, heading_key
from gtfshold.network.transfers import FORBIDDEN, TIMED, USUAL_CHANGE_S, Ends, find_transfers
from gtfshold.wording import count, rows_named

HOLD = "max_waiting_time"
_LEAST = "min_transfer_time"
_COLUMNS = [*PAIR, "transfer_type", _LEAST, HOLD]
_NO_ROW = -1


class TransfersText:
    """The cells of transfers.txt as written, to be changed without disturbing what is there.

    Attributes:
        header: With any of ``_COLUMNS`` that the file lacks.
        rows: Those below the header, by their number as a spreadsheet shows it.
    """

    def __init__(self, files: FeedFiles, code_page: str) -> None:
        headings = Headings(dict.fromkeys(_COLUMNS, ()), "transfers.txt")
        rows = delimited.all_rows(file, headings) if (file := files.table("transfers")) else []
        above = headings.find_header(rows).rows_above
        self.header = rows[above - 1] if any(map(any, rows)) else []
        self.rows = dict(enumerate(rows[above:], above + 1))
        self.header += [""] * (max(map(len, self.rows.values()), default=0) - len(self.header))
        present = set(map(heading_key, self.header))
        self.header += [column for column in _COLUMNS if heading_key(column) not in present]
        for row in self.rows.values():
            row += [""] * (len(self.header) - len(row))
        tables = filter(None, map(files.table, ("stops", "trips"))) if code_page else []
        self._code_page, self._originals = code_page, b"".join(file.read() for file in tables)

    def spelt(self, text: str) -> str:
        """Spell an id in the bytes that the feed's other files have, which may not be UTF-8."""
        if not self._code_page or text.isascii() or text.encode() in self._originals:
            return text
        return text.encode(self._code_page, "replace").decode(errors="surrogateescape")

    def place(self, column: str) -> int:
        """Find a column, however its heading is written."""
        return list(map(heading_key, self.header)).index(heading_key(column))

    def add(self, pairs: pd.DataFrame) -> None:
        """Add a row for each pair."""
        keys = list(map(heading_key, self.header))
        cells = {_LEAST: pairs["least_s"], HOLD: pairs["max_hold_s"]}
        rows = pairs[PAIR].assign(transfer_type=TIMED, **cells).astype(str)
        records = rows.rename(columns=heading_key).to_dict("records")
        for number, record in enumerate(records, max(self.rows, default=1) + 1):
            self.rows[number] = [self.spelt(record.get(key, "")) for key in keys]

    def to_bytes(self) -> bytes:
        """Write the file, without its empty rows."""
        text = io.StringIO()
        rows = filter(any, self.rows.values())
        csv.writer(text, lineterminator="\r\n").writerows([self.header, *rows])
        return text.getvalue().encode(errors="surrogateescape")


def write(job: Job) -> pd.DataFrame:
    """Write the zip. A hold of 0 only clears an old one."""
    source, notes = job.source, job.notes
    notes += unanalysed_trips(source)
    pairs = shortest(_with_applying_rows(job.rules, source), ["target"], notes)
    pairs = _without_barred(pairs, notes)
    text = TransfersText(source.files, source.timetable.code_page)
    own_row, held = pairs["row_is_own"], pairs["max_hold_s"] > 0
    replaced = _update_rows(text, pairs[own_row], notes)
    text.add(pairs.assign(least_s=_least_change_s(pairs, source.timetable))[~own_row & held])
    notes += _inherited_holds(text, pairs[~own_row & ~held])

    changed = File.holding(text.to_bytes(), "transfers.txt")
    with job.file().open("wb") as out:
        source.files.write_zip(out, changed if held.any() or replaced else None)
    return pairs[held]


def _least_change_s(pairs: pd.DataFrame, timetable: Timetable) -> "pd.Series[int]":
    """Give each new row's min_transfer_time: that of the row that it overrides, or else the walk.

    MOTIS ignores a row's trips. It takes the last row within a stop for that stop's time to change,
    and a blank for 0. So a row within one stop repeats the time that MOTIS had there before.
    """
    within = timetable.transfers.query("from_stop == to_stop and from_stop >= 0")
    stops = timetable.stops["stop_id"].to_numpy()[within["from_stop"]]
    stated_s = dict(zip(stops, within["min_s"].clip(lower=0), strict=True))
    at_stop_s = pairs["from_stop_id"].map(stated_s).fillna(USUAL_CHANGE_S).astype(int)
    least_s = at_stop_s.where(pairs["from_stop_id"] == pairs["to_stop_id"], pairs["walk_s"])
    return pairs["row_min_s"].where(pairs["row_min_s"] >= 0, least_s)


def _with_applying_rows(rules: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Add to each rule the row of transfers.txt that applies to it now.

    The columns are its ``row`` in the file, ``row_type`` and ``row_min_s`` (all -1 if there is
    none); ``row_is_own``, if it names both trips; and ``target``, which is the same for rules
    whose holds must go into one row.
    """
    transfers = find_transfers(source.timetable, ignore_declared=False)
    applying = transfers.applying(_ends(rules, source.timetable))
    row, row_type, min_s = (
        np.append(column, _NO_ROW)[applying]
        for column in (transfers.line, transfers.type, transfers.min_s)
    )
    is_own = np.append(transfers.names_both_trips, False)[applying]

    # A row that the reader set aside still has its key, which no second row may repeat.
    faulty = rules[PAIR].merge(_rows_by_pair(source), on=PAIR, how="left")
    taken = faulty["row"].notna().to_numpy() & ~is_own & (row_type != FORBIDDEN)
    row[taken], row_type[taken] = faulty["row"][taken], faulty["type"][taken]
    is_own |= taken
    target = np.where(is_own, -row, rules.groupby(PAIR).ngroup())
    return rules.assign(
        row=row, row_type=row_type, row_min_s=min_s, row_is_own=is_own, target=target
    )


def _ends(rules: pd.DataFrame, timetable: Timetable) -> Ends:
    tables = {"stop": timetable.stops, "route": timetable.routes, "trip": timetable.trips}

    def codes(side: str, kind: str) -> Ints:
        known = pd.Index(tables[kind][f"{kind}_id"])
        return np.asarray(known.get_indexer(pd.Index(rules[f"{side}_{kind}_id"])))

    return Ends(**{f"{s}_{kind}": codes(s, kind) for kind in tables for s in ("from", "to")})


def _rows_by_pair(source: Source) -> pd.DataFrame:
    """Give the ``row`` and ``type`` of every row that has the key which a new row would have."""
    routes, decoder = ("from_route_id", "to_route_id"), Decoder(source.timetable.code_page)
    table = source.files.read("transfers", (*_COLUMNS, *routes), decoder)
    rows = pd.DataFrame({column: table[column].series() for column in PAIR}).assign(
        row=table.rows, type=table["transfer_type"].convert(values.whole_numbers)
    )
    return rows[table[routes[0]].blank() & table[routes[1]].blank()].drop_duplicates(PAIR)


def _without_barred(pairs: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out the pairs that the feed forbids, or for which it has said something else."""
    forbidden = pairs["row_type"] == FORBIDDEN
    other_type = pairs["row_is_own"] & (pairs["row_type"] != TIMED) & ~forbidden
    for barred, cause in (
        (forbidden, "forbids the change"),
        (other_type, "already has a row of another transfer_type for the same trips and stops"),
    ):
        if len(lost := pairs[barred & (pairs["max_hold_s"] > 0)]):
            rows = rows_named(sorted(set(lost["row"])), most=5)
            notes.append(
                f"{count(len(lost), 'hold')} left out: transfers.txt {cause} ({rows}). "
                "Make it type 1 to take the hold."
            )
    return pairs[~forbidden & ~other_type]


def _update_rows(text: TransfersText, pairs: pd.DataFrame, notes: list[str]) -> int:
    """Put holds into their pairs' own rows, and count the old values that were lost."""
    place, replaced = text.place(HOLD), 0
    for number, hold_s in zip(pairs["row"], pairs["max_hold_s"], strict=True):
        row, new = text.rows[number], str(hold_s or "")
        replaced += row[place].strip() not in ("", new)
        row[place] = new
    if replaced:
        notes.append(f"{count(replaced, 'existing value')} of {HOLD} replaced or cleared.")
    return replaced


def _inherited_holds(text: TransfersText, unheld: pd.DataFrame) -> list[str]:
    """Say where a wider row goes on promising a hold that the rules advise against."""
    place = text.place(HOLD)
    promising = [n for n, row in text.rows.items() if row[place].strip() not in ("", "0")]
    pairs = unheld[unheld["row"].isin(promising)]
    if pairs.empty:
        return []
    rows = rows_named(sorted(set(pairs["row"])), most=5)
    return [
        f"{count(len(pairs), 'connection')} with no hold will still take the {HOLD} of a row for "
        f"whole stops or routes (transfers.txt, {rows}); clear it there if it should go."
    ]
