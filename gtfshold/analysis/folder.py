"""The analysis folder: which files it has, and when they may be replaced."""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from gtfshold.analysis.schema import COLUMNS
from gtfshold.analysis.store import FORMAT, STORE, Stored, write_store
from gtfshold.cards.card_file import card_table, read_card
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.settings import ISSUE
from gtfshold.inputs.tables.files import File
from gtfshold.threads import MANY_CONNECTIONS, two_at_a_time
from gtfshold.writing import safely
from gtfshold.writing.documents import write_csv
from gtfshold.writing.safely import sha256

ABOUT, REPORT = "analysis.json", "report.html"
FEED_COPY, LATENESS = "feed-copy.zip", "fitted-lateness.json"
WORKBOOK = "rules.xlsx"  # Never written here, but a planner may save rules.csv as this.
CARD, CARD_WORKBOOK = "card.csv", "card.xlsx"
READ_AS_EDITS = ("rules.csv", WORKBOOK, CARD, CARD_WORKBOOK)
SET_ASIDE = {WORKBOOK: "earlier_workbook", CARD_WORKBOOK: "earlier_card"}  # Keys of their hashes.
_SAVED_OTHERWISE = r"( ?\(\d+\))?(\.(csv|xls[xmb]?|ods|numbers|txt|tsv)){1,2}"
_ALWAYS = (*(f"{name}.csv" for name in COLUMNS), STORE, ABOUT)
OWN_FILES = (*_ALWAYS, CARD, REPORT, FEED_COPY, LATENESS)

Writer = Callable[[IO[bytes]], object]


def check_folder(
    folder: Path, extras: Sequence[str], inputs: Sequence[Path], force: bool, own_card: bool = True
) -> None:
    """Stop unless the usual files, and some others, can be written with nothing lost.

    ``own_card`` says whether the new analysis is given a card of the agency's.
    """
    safely.check_writable(folder)
    safely.check_alone(folder)
    safely.recover(folder)
    written = _written(folder)

    def is_ours(path: Path) -> bool:
        return bool(written) if path.name == ABOUT else is_as_written(path)

    if not force:  # The card comes first, so that nobody forces past another file and loses it.
        _check_card(folder, inputs, own_card)
    for name in (*_ALWAYS, *extras):
        safely.check_replaceable(folder / name, inputs, is_ours, force)
    book = folder / WORKBOOK
    if written and not force and book.is_file() and not is_as_written(book):
        raise GtfsholdError(
            f"{book} holds your edits to the analysis that is there now; choose another place "
            "with -o, or add --force to go on without them (the workbook is kept)."
        )


def _check_card(folder: Path, inputs: Sequence[Path], own_card: bool) -> None:
    kept = _cards_kept(folder, inputs)
    for card in (folder / CARD_WORKBOOK, folder / CARD):
        if not card.is_file() or card in kept:
            continue
        if kept and not is_as_written(card):
            raise GtfsholdError(f"{card} and {kept[0]} are both edited, and differ; keep one.")
        is_copy_of_own = card.name == CARD and _about(folder).get("card") == "own"
        if not is_as_written(card) or (is_copy_of_own and not own_card):
            raise GtfsholdError(
                f"{card} is your own card, or has been edited. To go on using it, add --card "
                f"{card}; for a computed card, move it away or choose another place with -o."
            )


def _cards_kept(folder: Path, inputs: Sequence[Path]) -> list[Path]:
    """Give the folder's card if it is an input, and the same card if it was saved both ways."""
    cards = [card for card in (folder / CARD, folder / CARD_WORKBOOK) if card.is_file()]
    given = [card for card in cards if _is_input(card, inputs)]
    if given and len(cards) == 2 and not any(is_as_written(c) for c in cards if c not in given):
        one, other = (read_card(File.at(card, str(card))).lines for card in cards)
        return cards if one == other else given
    return given


def _is_input(path: Path, inputs: Sequence[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in inputs)


def write_folder(
    stored: Stored, folder: Path, extras: dict[str, Writer], inputs: Sequence[Path], force: bool
) -> bool:
    """Write the folder, and take away gtfshold's own files that would now be out of date.

    Say whether its rules have replaced others that were different.
    """
    # Check again, as the planner may have made edits while the analysis ran.
    check_folder(folder, list(extras), inputs, force, own_card=stored.card == "own")
    safely.recover(folder, tidy=True)
    earlier = (folder / "rules.csv").is_file() and sha256(folder / "rules.csv")
    left = {
        name: sha256(folder / name)
        for name in (REPORT, FEED_COPY, LATENESS)
        if name not in extras and (folder / name).is_file() and is_as_written(folder / name)
    }
    stale = [REPORT] if left.pop(REPORT, None) else []
    inputs = [*inputs, *_cards_kept(folder, inputs)]
    for name, key in SET_ASIDE.items():
        if (folder / name).is_file() and not _is_input(folder / name, inputs):
            setattr(stored, key, sha256(folder / name))
    stored.warnings += _unread(folder, "card", inputs)
    tables = {f"{name}.csv": stored.tables[name] for name in COLUMNS}
    if not _is_input(folder / CARD, inputs):  # That one stays the planner's, with no hash noted.
        issue = {key: text for key in ISSUE if (text := stored.settings[key])}
        tables[CARD] = card_table(stored.lines, issue)
    writers = extras | {STORE: partial(write_store, stored)}  # The slowest come first.
    writers |= {name: partial(write_csv, table) for name, table in tables.items()}
    with safely.staged(folder, stale, alone=True) as stage:

        def write(name: str) -> tuple[str, str]:
            with (stage / name).open("wb") as out:
                writers[name](out)
            return name, sha256(stage / name)

        hashes = two_at_a_time(write, writers, len(tables["rules.csv"]) > MANY_CONNECTIONS)
        _write_about(stored.as_json(), dict(sorted(hashes)) | left, stage)
    return earlier not in (False, dict(hashes)["rules.csv"])


def replace_report(folder: Path, page: bytes, force: bool) -> Path:
    """Write the report alone, and note its hash so that a later run may replace it in turn."""
    safely.check_writable(folder)
    written = _written(folder)
    safely.check_replaceable(folder / REPORT, [], is_as_written, force)
    with safely.staged(folder, alone=True) as stage:
        (stage / REPORT).write_bytes(page)
        if written:
            _write_about(_about(folder), written | {REPORT: sha256(stage / REPORT)}, stage)
    return folder / REPORT


def _write_about(about: dict[str, Any], files: dict[str, str], stage: Path) -> None:
    text = json.dumps(about | {"files": files}, indent=2, ensure_ascii=False)
    (stage / ABOUT).write_bytes(f"{text}\n".encode(errors="backslashreplace"))


def edited_copies(folder: Path | None, stored: Stored, stem: str, notes: list[str]) -> list[Path]:
    """List a folder's edited "card" or "rules" files. Note any that is missing or not read."""
    if folder is None:
        return []
    book, text = folder / f"{stem}.xlsx", folder / f"{stem}.csv"
    edited = [path for path in (book, text) if path.is_file() and not is_as_written(path)]
    if book.is_file() and book not in edited:
        notes.append(f"{book} is older than this analysis, and was not read; --{stem} reads it.")
    if not text.is_file() and not edited and (stem == "rules" or stored.format_version > 2):
        notes.append(f"{text} is missing, so what was analysed stands, with no edits.")
    notes += _unread(folder, stem, [Path(stored.settings["card"])])
    return edited


def _unread(folder: Path, stem: str, inputs: Sequence[Path]) -> list[str]:
    """Warn of files such as card.ods and Card.csv, whose edits the planner may think are in use."""
    read = [*inputs, folder / f"{stem}.csv", folder / f"{stem}.xlsx"]
    return [
        f"{path} is not read. If it has your edits, save it as {stem}.csv or {stem}.xlsx."
        for path in sorted(folder.glob("*"))
        if re.fullmatch(stem + _SAVED_OTHERWISE, path.name.lower()) and not _is_input(path, read)
    ]


def stamp(folder: Path | None, names: Sequence[str]) -> str:
    """Give a text that changes whenever one of some files does."""
    marks = []
    for path in (folder / name for name in names) if folder else ():
        with suppress(OSError):
            marks.append(f"{path.name} {path.stat().st_mtime_ns} {path.stat().st_size}")
    return "; ".join(marks)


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
