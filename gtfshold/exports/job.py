"""What a format's ``write`` is given."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import pandas as pd

from gtfshold.analysis.analysis import Source


@dataclass(frozen=True, kw_only=True)
class Job:
    """One export.

    Attributes:
        source: The stored analysis, and the way to its feed.
        rules: Rules of every kind, with the planner's edits. ``edited`` marks those, and
            ``chosen`` the rules to write. With ``--on-call``, ``max_hold_s`` is that limit. A
            ``one_feed`` format is not given other operators' rules.
        out: The file or folder that was asked for. Never write there.
        stage: Where to write. Its files are put in place once all are whole.
        is_ours: Whether a file is just as an earlier export left it.
        notes: Add here what the planner should be told.
    """

    source: Source
    rules: pd.DataFrame
    kinds: list[str]
    out: Path
    stage: Path
    is_ours: Callable[[Path], bool]
    notes: list[str]
    mapping: Path | None
    codespace: str | None

    def open(self, name: str = "") -> IO[bytes]:
        """Open the file to write, or one of a folder's files by name."""
        return (self.stage / (name or self.out.name)).open("wb")
