"""VDV 452: the tables EINZELANSCHLUSS and REC_UMS. Not checked against the standard."""

import datetime as dt
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from gtfshold.errors import GtfsholdError
from gtfshold.exports.job import Job
from gtfshold.exports.selection import shortest, unanalysed_trips
from gtfshold.exports.vdv_numbers import MAPPING, Numbers
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.version import __version__
from gtfshold.writing.csv_text import write_csv

# A number is that many digits; "c" and a number, that many characters.
_TABLES = {
    "EINZELANSCHLUSS": "BASIS_VERSION 9 EINAN_NR 5 ANSCHLUSS_NAME c40 ANSCHLUSS_GRUPPE c6 "
    "LEITSTELLENKENNUNG 3 ZUB_LI_NR 6 ZUB_LI_RI_NR 3 ZUB_ORT_REF_ORT 9 ZUB_ONR_TYP_NR 2 ZUB_ORT_NR "
    "9 VON_ORT_REF_ORT 9 LINIENID c6 RICHTUNGSID c6 ASBID c10 ABB_LI_NR 6 ABB_LI_RI_NR 3 "
    "ABB_ORT_REF_ORT 9 ABB_ONR_TYP_NR 2 ABB_ORT_NR 9 NACH_ORT_REF_ORT 9",
    "REC_UMS": "BASIS_VERSION 9 EINAN_NR 5 TAGESART_NR 6 UMS_BEGINN 6 UMS_ENDE 6 UMS_MIN 5 UMS_MAX "
    "5 MAX_VERZ_MAN 5 MAX_VERZ_AUTO 5",
}
_ENDS = [f"{side}_{part}" for side in ("from", "to") for part in ("line", "way", "point")]


def write(job: Job) -> int:
    """Write the two tables, and the mapping unless the planner has edited the one there."""
    timetable, own = job.source.timetable, job.out / MAPPING
    edited_in_place = (
        own.is_file() and not job.is_ours(own) and (not job.mapping or own.samefile(job.mapping))
    )
    dates = [day["date"] for day in job.source.stored.about["dates"]]
    numbers = Numbers(timetable, dates, own if edited_in_place else job.mapping)
    files, holds = _files(job.rules, timetable, numbers, job.notes)
    for name, data in files.items():
        (job.stage / name).write_bytes(data)
    if not edited_in_place:
        with job.open(MAPPING) as out:
            write_csv(numbers.table(), out)
    job.notes.extend([*numbers.notes(job.mapping or own), *unanalysed_trips(job.source)])
    return holds


def _files(
    rules: pd.DataFrame, timetable: Timetable, numbers: Numbers, notes: list[str]
) -> tuple[dict[str, bytes], int]:
    """Give the two files by name, and how many holds they carry."""
    way = pd.Series(np.maximum(timetable.trips["direction"], 0) + 1).set_axis(
        timetable.trips["trip_id"]
    )
    leaves = values.times(values.as_text(rules["departure_time"]))
    comes = np.maximum(leaves - rules["gap_s"].to_numpy(), 0)
    own_day = rules["service_date"].isin(list(numbers.given["day_type"]))
    rules = rules.assign(
        from_way=rules["from_trip_id"].map(way),
        to_way=rules["to_trip_id"].map(way),
        day=rules["service_date"].where(own_day, rules["day_type"]),
        start=np.minimum(comes, leaves),
        end=np.maximum(comes, leaves),
    )
    key = [f"{side}_{part}" for side in ("from", "to") for part in ("route_id", "way", "stop_id")]
    rules = shortest(rules, [*key, "day", "start", "end"], notes)
    rules = rules[rules["max_hold_s"] > 0]
    for kind, part in (("route", "line"), ("stop", "point")):
        number = numbers.of(kind, pd.concat([rules[f"from_{kind}_id"], rules[f"to_{kind}_id"]]))
        rules = rules.assign(
            **{f"{side}_{part}": rules[f"{side}_{kind}_id"].map(number) for side in ("from", "to")}
        )
    rules = rules.assign(day=rules["day"].map(numbers.of("day_type", rules["day"])))
    # A mapping may give several ids one number.
    rules = shortest(rules, [*_ENDS, "day", "start", "end"], notes)
    rules = rules.assign(number=rules.groupby(_ENDS).ngroup() + 1).sort_values(
        ["number", "day", "start", "end"]
    )
    if len(rules) and rules["number"].max() > 99_999:
        raise GtfsholdError(
            "VDV 452 numbers at most 99,999 connections; export fewer kinds or dates."
        )
    connections = (
        (1, r["number"], f"{r['from_route_name']}>{r['to_route_name']} {r['hub_name']}", "", 0,
         r["from_line"], r["from_way"], r["from_point"], 1, r["from_point"], 0, "", "", "",
         r["to_line"], r["to_way"], r["to_point"], 1, r["to_point"], 0)
        for r in rules.drop_duplicates("number").to_dict("records")
    )  # fmt: skip
    windows = (
        (1, r["number"], r["day"], r["start"], r["end"], r["walk_s"],
         max(r["gap_s"] + r["max_hold_s"], r["walk_s"]), r["max_hold_s"], r["max_hold_s"])
        for r in rules.to_dict("records")
    )  # fmt: skip
    tables = zip(_TABLES, (connections, windows), strict=True)
    return {f"{name}.x10": _table(name, rows) for name, rows in tables}, len(rules)


def _table(name: str, rows: Iterable[Sequence[object]]) -> bytes:
    columns, sizes = _TABLES[name].split()[::2], _TABLES[name].split()[1::2]
    records = [
        "rec; "
        + "; ".join(
            _text(str(cell), int(size[1:])) if size[0] == "c" else str(cell)
            for cell, size in zip(row, sizes, strict=True)
        )
        for row in rows
    ]
    lines = [
        "mod; DD.MM.YYYY; HH:MM:SS; free",
        f'src; "gtfshold"; "{dt.date.today():%d.%m.%Y}"; "00:00:00"',
        'chs; "ISO8859-1"',
        f'ver; "{__version__}"',
        'ifv; "1.10"',
        'dve; "1"',
        'fft; ""',
        f"tbl; {name}",
        f"atr; {'; '.join(columns)}",
        "frm; "
        + "; ".join(f"char[{size[1:]}]" if size[0] == "c" else f"num[{size}.0]" for size in sizes),
        *records,
        f"end; {len(records)}",
        "eof; 1",
    ]
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1", "replace")


def _text(text: str, most: int) -> str:
    """Quote a name. Readers split on semicolons and quotes in several ways, so it has neither."""
    plain = (
        c if c <= "\xff" else unicodedata.normalize("NFKD", c)[0] for c in text if c.isprintable()
    )
    return '"' + "".join(plain).replace('"', "'").replace(";", ",")[:most] + '"'
