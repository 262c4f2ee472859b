"""Knowing an earlier export by its hash, so that it may be replaced and a planner's file not."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gtfshold.analysis.analysis import Source
from gtfshold.writing.safely import sha256

_LEDGER = ".exports.json"


class Ledger:
    """The hashes of an analysis's exports, kept in its folder if it has one."""

    def __init__(self, source: Source) -> None:
        self._path = source.folder / _LEDGER if source.folder else None
        self._hashes: set[str] = source.cache.setdefault("exports", set())
        if self._path:
            with suppress(OSError, ValueError, TypeError):
                self._hashes.update(json.loads(self._path.read_bytes()))

    def has(self, file: Path) -> bool:
        """Say whether a file is just as an export left it."""
        return sha256(file) in self._hashes

    def add(self, files: Iterable[Path]) -> None:
        """Note some new files."""
        self._hashes.update(map(sha256, files))

    def save(self) -> None:
        """Keep the hashes for later, unless the folder cannot be written."""
        if self._path:
            with suppress(OSError):
                self._path.write_text(json.dumps(sorted(self._hashes)), encoding="utf-8")
