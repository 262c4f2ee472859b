"""The ways in which people and their software save one and the same table."""

import codecs
import csv
import io
import random
import re


def saved(rows, delimiter=",", end="\n", encoding="utf-8", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return text.getvalue().encode(encoding)


def rows_of(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))


def replaced(rows, pattern, new):
    return [[re.sub(f"^{pattern}$", new, cell) for cell in row] for row in rows]


def shuffled(rows):
    return [rows[0], *random.Random(1).sample(rows[1:], len(rows) - 1)]


DATE = r"(20\d\d)-?(\d\d)-?(\d\d)"
FORMS = {
    "byte-order mark": lambda rows: codecs.BOM_UTF8 + saved(rows, quoting=csv.QUOTE_ALL),
    "UTF-16": lambda rows: saved(rows, "\t", "\r\n", "utf-16"),
    "UTF-16 with no mark": lambda rows: saved(rows, encoding="utf-16-be"),
    "Windows code page": lambda rows: saved(rows, end="\r\n", encoding="cp1252"),
    "old Mac line ends": lambda rows: saved(rows, end="\r"),
    "doubled line ends": lambda rows: saved(rows, end="\r\r\n"),
    "no last line end": lambda rows: saved(rows).rstrip(),
    "semicolons and decimal commas": lambda rows: saved(
        replaced(rows, r"(-?\d+)\.(\d+)", r"\1,\2"), ";"
    ),
    "header in other case": lambda rows: saved([[f" {h.upper()} " for h in rows[0]], *rows[1:]]),
    "spaces around values": lambda rows: saved([[f" {c} " for c in row] for row in rows]),
    "empty rows": lambda rows: saved([[], rows[0], [""] * len(rows[0]), *rows[1:], [], []]),
    "a title": lambda rows: saved([["Export, March"], [], *rows]),
    "short rows": lambda rows: re.sub(rb",+\n", b"\n", saved(rows)),
    "quoted line breaks": lambda rows: saved(
        [[*rows[0], "remark"], *([*r, "one\ntwo"] for r in rows[1:])]
    ),
    "rows in any order": lambda rows: saved(shuffled(rows)),
    "columns in any order": lambda rows: saved([row[::-1] for row in rows]),
    "6:05": lambda rows: saved(replaced(rows, r"0?(\d+:\d\d):00", r"\1")),
    "6:05:00": lambda rows: saved(replaced(rows, r"0(\d:\d\d:\d\d)", r"\1")),
    "ISO dates": lambda rows: saved(replaced(rows, DATE, r"\1-\2-\3")),
    "dotted dates": lambda rows: saved(replaced(rows, DATE, r"\3.\2.\1")),
    "US dates": lambda rows: saved(replaced(rows, DATE, r"\2/\3/\1")),
}
