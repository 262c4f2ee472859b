"""The rules, with the planner's edits, in a form that another system takes."""

import importlib
import json
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gtfshold.analysis.analysis import AnalysisLike, Source, opened, source_of
from gtfshold.analysis.edits import Edits, edited_rules
from gtfshold.analysis.folder import READ_AS_EDITS
from gtfshold.analysis.store import STORE
from gtfshold.errors import GtfsholdError
from gtfshold.exports import FORMATS
from gtfshold.exports.job import TIMED_KINDS, Job, for_format, rule_written, rules_to_export
from gtfshold.network.connections.connector import KINDS
from gtfshold.wording import count, listed, suggestion
from gtfshold.writing.safely import check_replaceable, check_writable, sha256, staged

_LEDGER = ".exports.json"


@dataclass(frozen=True, kw_only=True)
class Export:
    """What was written: the ``files``, how many ``holds`` they carry, and any ``warnings``.

    ``rule`` says in a line which rule that is, and how much of the card it covers.
    """

    files: list[Path]
    holds: int
    rule: str = ""
    warnings: list[str]

    def __str__(self) -> str:
        return f"Wrote {count(self.holds, 'hold')} to {listed(map(str, self.files))}.\n{self.rule}"


def export(
    analysis: AnalysisLike,
    format: str,
    out: str | os.PathLike[str],
    *,
    kinds: str | Iterable[str] = (),
    on_call: int | None = None,
    rules: Edits = None,
    mapping: str | os.PathLike[str] | None = None,
    codespace: str | None = None,
    force: bool = False,
) -> Export:
    """Write the rules, with the planner's edits, for another system. See docs/exports.md.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        format: "csv", "gtfs", "netex", "vdv452", "xlsx", "geojson" or "graphml".
        out: The file to write; for "vdv452", a folder.
        kinds: The connections to cover; by default, "declared", "pulse" and other operators'.
        on_call: Write the card's limit for this many riders, in place of ``max_hold_s``. With 1,
            that is what any rider who asks is promised.
        rules: A file or DataFrame of edited rules, in place of the folder's rules.csv.
        mapping: For "vdv452", a table of ``kind``, ``id`` and ``number``.
        codespace: For "netex", three capital letters to start ids with.
        force: Replace files even if they were edited or are not gtfshold's.
    """
    asked = list(dict.fromkeys([kinds] if isinstance(kinds, str) else kinds))
    kinds = asked or [*TIMED_KINDS]
    _check_request(format, kinds, on_call, {"mapping": mapping, "codespace": codespace})
    analysis, path, kind = opened(analysis), Path(out), FORMATS[format]
    source, folder = source_of(analysis), path if kind.is_folder else path.parent
    given = [Path(place) for place in (rules, mapping) if isinstance(place, str | os.PathLike)]
    inputs, hashes = [*source.inputs(), *given], _earlier_exports(source)

    def is_ours(file: Path) -> bool:
        return sha256(file) in hashes

    check_writable(folder)
    if path.name.lower() in READ_AS_EDITS and (path.parent / STORE).is_file():
        raise GtfsholdError(f"{path} would be read as your edits; choose another name with -o.")
    if not kind.is_folder:  # Refuse an input's name before the work, not after.
        check_replaceable(path, inputs, lambda _: True, force)
    edited = edited_rules(analysis, rules)
    every, notes = rules_to_export(edited, asked, on_call), list(edited.notes)
    if on_call:
        notes.append(
            "These limits are for riders who ask, but a trip planner will take each as a promise "
            "that the bus always waits. Give them to a dispatch system that holds on request."
        )

    with staged(folder) as stage:
        job = Job(
            source=source,
            edited=edited,
            rules=for_format(every, kind, notes),
            kinds=kinds,
            out=path,
            stage=stage,
            is_ours=is_ours,
            notes=notes,
            mapping=Path(mapping) if mapping else None,
            codespace=codespace,
        )
        written = importlib.import_module(f"gtfshold.exports.{format}").write(job)
        hashes.update(map(sha256, stage.iterdir()))
        files = sorted(folder / file.name for file in stage.iterdir())
        for file in files:
            check_replaceable(file, inputs, is_ours, force)
    if source.folder:
        with suppress(OSError):  # An analysis may be exported from a folder that is read-only.
            (source.folder / _LEDGER).write_text(json.dumps(sorted(hashes)), encoding="utf-8")
    if written.empty and not (kind.has_card and every["covers"].any()):
        own = " of your own" if source.stored.neighbours and kind.one_feed else ""
        notes.append(
            f"No {listed(kinds, 'or')} connection{own} has a hold above 0, so the export has no "
            f"holds. {source.stored.no_banks}".strip()
        )
    rule = rule_written(kind, on_call, every, written)
    return Export(files=files, holds=len(written), rule=rule, warnings=notes)


def _earlier_exports(source: Source) -> set[str]:
    """Give their hashes, so that they may be replaced and a planner's file not."""
    hashes: set[str] = source.cache.setdefault("exports", set())
    if source.folder:
        with suppress(OSError, ValueError, TypeError):
            hashes.update(json.loads((source.folder / _LEDGER).read_bytes()))
    return hashes


def _check_request(
    format: str, kinds: list[str], on_call: int | None, options: dict[str, object]
) -> None:
    _check_choice("format", format, list(FORMATS))
    for kind in kinds:
        _check_choice("kind", kind, KINDS)
    if on_call is not None and on_call not in range(1, 1000):
        raise GtfsholdError(f"--on-call is {on_call!r}; give a whole number of riders from 1 up.")
    for option, value in (options | {"on-call": on_call}).items():
        takers = [name for name, each in FORMATS.items() if option in each.options]
        if value and format not in takers:
            raise GtfsholdError(f"--{option} is only for {listed(takers)}; leave it out.")


def _check_choice(what: str, name: str, choices: Sequence[str]) -> None:
    if name not in choices:
        raise GtfsholdError(
            f"There is no {what} '{name}'; choose "
            f"{listed(choices, 'or')}.{suggestion(str(name), choices)}"
        )
