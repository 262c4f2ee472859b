"""The rules, with the planner's edits, in a form that another system takes."""

import datetime as dt
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import AnalysisLike, Source, opened, source_of
from gtfshold.analysis.edits import Edits, edited_holds
from gtfshold.analysis.sheets import SheetMaker
from gtfshold.errors import GtfsholdError
from gtfshold.exports import gtfs, netex, vdv452
from gtfshold.exports.selection import PAIR, left_out, shortest
from gtfshold.exports.vdv_numbers import MAPPING, Numbers
from gtfshold.network.calendar import Calendar
from gtfshold.network.connections import KINDS
from gtfshold.wording import count, listed, suggestion
from gtfshold.writing.csv_text import write_csv
from gtfshold.writing.safely import check_replaceable, check_writable, sha256, staged

FORMATS = ("gtfs", "netex", "vdv452", "xlsx")
_RECORD = ".exports.json"  # The hashes of this folder's exports, by which they may be replaced.


@dataclass(frozen=True, kw_only=True)
class Export:
    """What was written: the ``files``, how many ``holds`` they carry, and any ``warnings``."""

    files: list[Path]
    holds: int
    warnings: list[str]

    def __str__(self) -> str:
        return f"Wrote {count(self.holds, 'hold')} to {listed(map(str, self.files))}."


def export(
    analysis: AnalysisLike,
    format: str,
    out: str | os.PathLike[str],
    *,
    kinds: str | Iterable[str] = (),
    rules: Edits = None,
    mapping: str | os.PathLike[str] | None = None,
    codespace: str | None = None,
    force: bool = False,
) -> Export:
    """Write the holds above 0 as "gtfs", "netex", "vdv452" or "xlsx". See docs/exports.md.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        out: The file to write; for "vdv452", a folder.
        kinds: The connections to cover; by default, "declared" and "pulse".
        rules: A file or DataFrame of edited rules, in place of the folder's rules.csv.
        mapping: For "vdv452", a table of ``kind``, ``id`` and ``number``.
        codespace: For "netex", three capital letters to start ids with.
        force: Replace files even if they were edited or are not gtfshold's.
    """
    kinds = list(dict.fromkeys([kinds] if isinstance(kinds, str) else kinds)) or [
        "declared",
        "pulse",
    ]
    for what, name, choices in (
        ("format", format, FORMATS),
        *(("kind", kind, KINDS) for kind in kinds),
    ):
        if name not in choices:
            raise GtfsholdError(
                f"There is no {what} '{name}'; choose "
                f"{listed(choices, 'or')}.{suggestion(str(name), choices)}"
            )
    if (mapping and format != "vdv452") or (codespace and format != "netex"):
        raise GtfsholdError("A mapping is only for vdv452, and a codespace only for netex.")
    analysis, path = opened(analysis), Path(out)
    source, folder = source_of(analysis), path if format == "vdv452" else path.parent
    check_writable(folder)
    holds, notes = edited_holds(analysis, rules)
    table = source.stored.frame("rules")
    table = table.assign(
        max_hold_s=holds, edited=holds != table["max_hold_s"], chosen=table["kind"].isin(kinds)
    )
    if others := int((~table["chosen"] & (holds > 0)).sum()):
        rest = [kind for kind in KINDS if kind not in kinds and (table["kind"] == kind).any()]
        edited = int((~table["chosen"] & table["edited"]).sum())
        also = f", and {count(edited, 'edit')} with them" if edited else ""
        notes.append(
            f"{count(others, 'hold')} of kind {listed(rest)} left out{also}; --kind chooses the "
            "kinds."
        )
    record = _record(source)
    inputs = [
        *source.inputs(),
        *(Path(p) for p in (rules, mapping) if isinstance(p, str | os.PathLike)),
    ]

    def is_ours(file: Path) -> bool:
        return sha256(file) in record

    with staged(folder) as stage:
        if format == "vdv452":
            own = folder / MAPPING
            edited_in_place = (
                own.is_file() and not is_ours(own) and (not mapping or own.samefile(mapping))
            )
            total = _vdv(
                source,
                table,
                Path(mapping) if mapping else own if edited_in_place else None,
                stage,
                own,
                notes,
            )
            if edited_in_place:
                (stage / MAPPING).unlink()
        else:
            check_replaceable(path, inputs, lambda _: True, force)
            total = _one_file(source, table, format, kinds, codespace, stage / path.name, notes)
        written = {file.name: sha256(file) for file in sorted(stage.iterdir())}
        record.update(written.values())
        for name in written:
            check_replaceable(folder / name, inputs, is_ours, force)
    if source.folder:
        with suppress(OSError):
            (source.folder / _RECORD).write_text(json.dumps(sorted(record)), encoding="utf-8")
    if not total:
        notes.append(
            f"No {listed(kinds, 'or')} connection has a hold above 0, so the export has no holds. "
            f"{source.stored.about['no_banks']}".strip()
        )
    return Export(files=[folder / name for name in written], holds=total, warnings=notes)


def _record(source: Source) -> set[str]:
    record: set[str] = source.cache.setdefault("exports", set())
    if source.folder:
        with suppress(OSError, ValueError, TypeError):
            record.update(json.loads((source.folder / _RECORD).read_bytes()))
    return record


def _uncovered(source: Source) -> list[str]:
    timetable, dates = source.timetable, source.stored.about["dates"]
    if not dates:
        return []
    calendar = Calendar(timetable)
    running = np.any(
        [calendar.running(dt.date.fromisoformat(day["date"])) for day in dates], axis=0
    )
    return left_out(timetable, np.asarray(running))


def _one_file(
    source: Source,
    table: pd.DataFrame,
    format: str,
    kinds: list[str],
    codespace: str | None,
    path: Path,
    notes: list[str],
) -> int:
    stored = source.stored
    with path.open("wb") as out:
        if format == "xlsx":
            from gtfshold.exports.xlsx import write_xlsx

            sheets, held = [], table[table["chosen"] & (table["max_hold_s"] > 0)]
            if stored.plan and table["chosen"].any():
                some = table[table["chosen"].groupby(stored.plan.departure).transform("any")]
                sheets = SheetMaker(stored.plan, some, some["chosen"].to_numpy()).sheets(
                    some["max_hold_s"].to_numpy()
                )
            write_xlsx(stored, held, sheets, kinds, out)
            return len(held)
        notes += _uncovered(source)
        if format == "gtfs":
            return gtfs.write_gtfs(
                source.files, shortest(table, PAIR, notes), source.timetable.code_page, out, notes
            )
        pairs = shortest(
            netex.with_visits(table, source.timetable), [*PAIR, "from_visit", "to_visit"], notes
        )
        netex.write_netex(pairs[pairs["max_hold_s"] > 0], codespace, out)
        return int((pairs["max_hold_s"] > 0).sum())


def _vdv(
    source: Source,
    table: pd.DataFrame,
    mapping: Path | None,
    stage: Path,
    own: Path,
    notes: list[str],
) -> int:
    numbers = Numbers(
        source.timetable, [day["date"] for day in source.stored.about["dates"]], mapping
    )
    files, total = vdv452.vdv_files(table, source.timetable, numbers, notes)
    for name, data in files.items():
        (stage / name).write_bytes(data)
    with (stage / MAPPING).open("wb") as out:
        write_csv(numbers.table(), out)
    notes += [*numbers.notes(mapping or own), *_uncovered(source)]
    return total
