"""Writing a comparison's files, and any edits carried over, with nobody's work lost."""

import json
from contextlib import ExitStack, suppress
from pathlib import Path

from gtfshold.comparison.edits import check_can_carry, write_rules
from gtfshold.comparison.page import render
from gtfshold.comparison.result import FORMAT_VERSION, Result
from gtfshold.writing.documents import write_csv
from gtfshold.writing.safely import check_replaceable, check_writable, recover, sha256, staged

TABLE, PAGE = "changes.csv", "changes.html"
_HASHES = ".changes.json"  # By which the two files are known to be as gtfshold left them.


def check_folder(folder: Path, inputs: list[Path], force: bool) -> None:
    """Stop unless the files can be written with nothing lost."""
    check_writable(folder)
    recover(folder)
    written: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        written = dict(json.loads((folder / _HASHES).read_bytes())["files"])
    for name in (TABLE, PAGE):
        check_replaceable(folder / name, inputs, lambda p: written.get(p.name) == sha256(p), force)


def write_results(result: Result, folder: Path | None, force: bool) -> None:
    """Put nothing in place until everything is written."""
    after = result.matching.sides[1]
    with ExitStack() as stages:
        if after.source.folder and any(edit.fate == "carried" for edit in result.edits):
            check_can_carry(after.source.folder, force)
            stage = stages.enter_context(staged(after.source.folder))
            write_rules(after, result.holds, stage / "rules.csv")
        if folder:
            stage = stages.enter_context(staged(folder))
            with (stage / TABLE).open("wb") as out:
                write_csv(result.table, out)
            (stage / PAGE).write_bytes(render(result).encode(errors="replace"))
            files = {name: sha256(stage / name) for name in (TABLE, PAGE)}
            hashes = {"format_version": FORMAT_VERSION, "files": files}
            (stage / _HASHES).write_text(json.dumps(hashes), encoding="utf-8")
