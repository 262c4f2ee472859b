"""The analysis folder: which files it has, and when they may be replaced."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

from gtfshold.analysis.schema import COLUMNS
from gtfshold.analysis.store import FORMAT, STORE, Stored, write_store
from gtfshold.cards.card_file import card_table
from gtfshold.errors import GtfsholdError
from gtfshold.threads import side_by_side
from gtfshold.writing.documents import write_csv
from gtfshold.writing.safely import (
    check_alone,
    check_replaceable,
    check_writable,
    recover,
    sha256,
    staged,
)

ABOUT, REPORT = "analysis.json", "report.html"
FEED_COPY, LATENESS = "feed-copy.zip", "fitted-lateness.json"
WORKBOOK = "rules.xlsx"  # Never written here, but a planner may save rules.csv as this.
CARD, CARD_WORKBOOK = "card.csv", "card.xlsx"
READ_AS_EDITS = ("rules.csv", WORKBOOK, CARD, CARD_WORKBOOK)
SET_ASIDE = {WORKBOOK: "earlier_workbook", CARD_WORKBOOK: "earlier_card"}  # Keys of their hashes.
_ALWAYS = (*(f"{name}.csv" for name in COLUMNS), STORE, ABOUT)
OWN_FILES = (*_ALWAYS, CARD, REPORT, FEED_COPY, LATENESS)

Writer = Callable[[IO[bytes]], object]


def check_folder(folder: Path, extras: Sequence[str], inputs: Sequence[Path], force: bool) -> None:
    """Stop unless the usual files, and some others, can be written with nothing lost."""
    check_writable(folder)
    check_alone(folder)
    recover(folder)
    written = _written(folder)

    def is_ours(path: Path) -> bool:
        return bool(written) if path.name == ABOUT else written.get(path.name) == sha256(path)

    # The card comes first, so that nobody forces past another file and loses it unawares.
    for card in (folder / CARD, folder / CARD_WORKBOOK):
        if card.is_file() and not (force or _is_input(card, inputs) or is_as_written(card)):
            raise GtfsholdError(
                f"{card} is your own card, or has been edited. To go on using it, add --card "
                f"{card}; for a computed card, move it away or choose another place with -o."
            )
    for name in (*_ALWAYS, *extras):
        check_replaceable(folder / name, inputs, is_ours, force)
    book = folder / WORKBOOK
    if written and not force and book.is_file() and not is_as_written(book):
        raise GtfsholdError(
            f"{book} holds your edits to the analysis that is there now; choose another place "
            "with -o, or add --force to go on without them (the workbook is kept)."
        )


def _is_input(path: Path, inputs: Sequence[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)


def write_folder(
    stored: Stored, folder: Path, extras: dict[str, Writer], inputs: Sequence[Path], force: bool
) -> None:
    """Write the folder, and take away gtfshold's own files that would now be out of date."""
    check_folder(folder, list(extras), inputs, force)  # Again, as edits may be minutes old.
    recover(folder, tidy=True)
    written = _written(folder)
    left = {
        name: digest
        for name in (REPORT, FEED_COPY, LATENESS)
        if name not in extras
        and (folder / name).is_file()
        and written.get(name) == (digest := sha256(folder / name))
    }
    stale = [REPORT] if left.pop(REPORT, None) else []
    for name, key in SET_ASIDE.items():
        if (folder / name).is_file() and not _is_input(folder / name, inputs):
            stored.about[key] = sha256(folder / name)
    tables = {f"{name}.csv": stored.tables[name] for name in COLUMNS}
    if not _is_input(folder / CARD, inputs):  # That one stays the planner's, with no hash noted.
        tables[CARD] = card_table(stored.lines)
    writers = {name: partial(write_csv, table) for name, table in tables.items()} | extras

    writers[STORE] = partial(write_store, stored)

    with staged(folder, stale, alone=True) as stage:
        longest = {"rules.csv": writers.pop("rules.csv")}
        others, rules = side_by_side(
            lambda: _write(writers, stage),
            lambda: _write(longest, stage),
            len(stored.tables["rules"]),
        )
        _write_about(stored.about, dict(sorted((others | rules).items())) | left, stage)


def _write(writers: dict[str, Writer], stage: Path) -> dict[str, str]:
    """Write some files, and give their hashes."""
    for name, write in writers.items():
        with (stage / name).open("wb") as out:
            write(out)
    return {name: sha256(stage / name) for name in writers}


def replace_report(folder: Path, page: bytes, force: bool) -> Path:
    """Write the report alone, and note its hash so that a later run may replace it in turn."""
    check_writable(folder)
    written = _written(folder)
    check_replaceable(folder / REPORT, [], lambda path: written.get(REPORT) == sha256(path), force)
    with staged(folder, alone=True) as stage:
        (stage / REPORT).write_bytes(page)
        if written:
            _write_about(_about(folder), written | {REPORT: sha256(stage / REPORT)}, stage)
    return folder / REPORT


def _write_about(about: dict[str, Any], files: dict[str, str], stage: Path) -> None:
    text = json.dumps(about | {"files": files}, indent=2, ensure_ascii=False)
    (stage / ABOUT).write_bytes(f"{text}\n".encode(errors="backslashreplace"))


def is_as_written(path: Path) -> bool:
    """Say whether one of a folder's files is just as gtfshold left it: as written, or set aside."""
    if path.name in SET_ASIDE:
        return bool(_about(path.parent).get(SET_ASIDE[path.name]) == sha256(path))
    return _written(path.parent).get(path.name) == sha256(path)


def _written(folder: Path) -> dict[str, str]:
    """Give the hashes of the files that gtfshold last wrote here."""
    files = _about(folder).get("files")
    return files if isinstance(files, dict) else {}


def _about(folder: Path) -> dict[str, Any]:
    """Give analysis.json, if it is gtfshold's."""
    try:
        about = json.loads((folder / ABOUT).read_bytes())
        return dict(about) if about["format"] == FORMAT else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
