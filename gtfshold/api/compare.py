"""What a new timetable does to transfers."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from gtfshold.analysis.analysis import Analysis, AnalysisLike, source_of
from gtfshold.analysis.store import to_frame
from gtfshold.api.analyze import Dates, as_dates, as_feeds
from gtfshold.comparison.changes_page import FILES, write_results
from gtfshold.comparison.outcome import Compared
from gtfshold.comparison.sides import is_analysis, open_sides
from gtfshold.comparison.summary import summarise
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.feed_files import FeedLike
from gtfshold.inputs.settings import Config, Settings, read_settings
from gtfshold.progress import Progress, silent


@dataclass(frozen=True)
class Comparison:
    """Two timetables, compared. As text, it is the summary that ``gtfshold compare`` prints.

    Attributes:
        changes: One row per changed connection, worst first, as in changes.csv.
        warnings: What could not be compared, and what was set aside in the inputs.
    """

    warnings: list[str]
    _result: Compared = field(repr=False)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return to_frame(self._result.table)

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold compare --json`` prints."""
        return self._result.as_dict()

    def __str__(self) -> str:
        return summarise(self._result)


def compare(
    before: AnalysisLike | FeedLike,
    after: AnalysisLike | FeedLike,
    out: str | os.PathLike[str] | None = None,
    *,
    dates: Dates = (),
    config: Config = None,
    with_feeds: FeedLike | Iterable[FeedLike] = (),
    feeds: FeedLike | Iterable[FeedLike] = (),
    carry_edits: bool = False,
    force: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Find the connections that a new timetable loses, gains or changes. See docs/comparing.md.

    Args:
        before, after: Each a feed, an :class:`Analysis` or the folder of one.
        out: The folder for changes.csv and changes.html. Without one, they are not written.
        dates: Service dates, each for whichever of the feeds runs on it.
        config, with_feeds: Settings and other operators for the feeds. A feed compared with an
            analysis otherwise takes that analysis's, and its card.
        feeds: Where the analyses' feeds are now, if they have moved.
        carry_edits: Write the own card and the edited rules of ``before`` into ``after``.
        force: Replace files even if they were edited or are not gtfshold's.
        progress: Called with a few words as each step begins.
    """
    progress, target = progress or silent, None if out is None else Path(out)
    unsaved = isinstance(after, Analysis) and source_of(after).folder is None
    if carry_edits and (unsaved or not (is_analysis(before) and is_analysis(after))):
        raise GtfsholdError(
            "Edits are carried from one analysis folder to another. Run gtfshold analyze on the "
            "new feed, with -o and a new folder, and then compare the two folders."
        )
    if target:
        inputs = [Path(p) for p in (before, after, config) if isinstance(p, str | os.PathLike)]
        FILES.check(target, inputs, force)
    settings = None if config is None else read_settings(config)
    asked = as_dates(dates, settings or Settings())
    others, moved = as_feeds(with_feeds), as_feeds(feeds)
    old, new = open_sides((before, after), settings, asked, others, moved, progress)
    progress("Comparing")
    result = Compared(old, new, carry_edits)
    write_results(result, target, force)
    return Comparison([*result.cautions, *result.warnings], result)
