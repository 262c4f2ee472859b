"""What really happened to transfers."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path

from gtfshold.analysis.analysis import AnalysisLike, Source, find_hub, opened, source_of
from gtfshold.analysis.edits import Edited, Edits, edited_rules
from gtfshold.cards.rule import CallRules
from gtfshold.comparison.sides import open_sides
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.board_log import read_calls
from gtfshold.inputs.feed.feed_files import FeedLike
from gtfshold.inputs.settings import Config, read_settings
from gtfshold.inputs.tables.files import Paths, as_paths
from gtfshold.inputs.tables.values import one_date
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.progress import Progress, silent
from gtfshold.scorecards import counting
from gtfshold.scorecards.counting import SCORECARD_FILES, Scorecard
from gtfshold.scorecards.outcomes import Outcomes, find_outcomes

Date = str | dt.date | None


def scorecard(
    analysis: AnalysisLike,
    observed: Paths,
    out: str | os.PathLike[str] | None = None,
    *,
    changed: Date = None,
    hub: str | None = None,
    log: str | os.PathLike[str] | None = None,
    rules: Edits = None,
    config: Config = None,
    force: bool = False,
    progress: Progress | None = None,
    since: Date = None,
    until: Date = None,
    new_timetable: AnalysisLike | FeedLike | None = None,
) -> Scorecard:
    """Count the timed connections that were made and missed, and say why. See docs/scorecard.md.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        observed: Observed times, as for :func:`gtfshold.fit`.
        out: The folder for scorecard.csv and scorecard.html. Without one, they are not written.
        changed: The first day of a new policy or timetable, to compare before and after.
        since, until: The first and the last day to count.
        new_timetable: The feed, or its analysis, that the buses have run since ``changed``.
        hub: Keep to one hub, by its id or name.
        log: The board's log of calls and advice.
        rules: A file or DataFrame of edited rules, in place of the folder's rules.csv.
        config: Settings whose ``observed_columns``, ``date_order`` and ``encoding`` say how to
            read the observed times. The others stay those of the analysis.
        force: Replace files even if they were edited or are not gtfshold's.
        progress: Called with a few words as each step begins.
    """
    progress, paths = progress or silent, as_paths(observed)
    target = None if out is None else Path(out)
    if not paths:
        raise GtfsholdError("Give the observed times to count: a file, a folder or a recording.")
    analysis, reading = opened(analysis), read_settings(config)
    source, edited = source_of(analysis), edited_rules(analysis, rules)
    stored, notes = source.stored, list(edited.notes)
    stored.need_plan()
    hub_id = None if hub is None else find_hub(stored, hub)
    first_day, first, last = (
        None if date is None else one_date(str(date), stored.settings["date_order"])
        for date in (changed, since, until)
    )
    if new_timetable is not None and first_day is None:
        raise GtfsholdError("Give --changed the first day on which the new timetable was run.")
    calls = [c for c in read_calls(Path(log)) if hub_id in (None, c.hub_id)] if log else None
    inputs = [*paths, *source.inputs()]
    if target:
        SCORECARD_FILES.check(target, inputs, force)

    def outcomes(source: Source, edited: Edited, *days: dt.date | None) -> Outcomes:
        asked = _between(source.read_observed(paths, reading, progress), first, last)
        events = _between(asked, *days)
        progress("Counting the connections")
        network = Network.of(source.with_neighbours, source.stored.settings)
        return find_outcomes(source.stored, CallRules.of(edited.columns), network, events, hub_id)

    if first_day and new_timetable is not None:
        new = open_sides((analysis, new_timetable), None, [], [], [], progress)[1]
        parts = [outcomes(source, edited, None, first_day - dt.timedelta(1))]
        parts.append(outcomes(new.source, new.edited, first_day, None))
        notes += new.cautions
    else:
        parts = [outcomes(source, edited, None, None)]
    days = [day for part in parts for day in part.events.days()]
    if first_day and not (days and days[0] < first_day.isoformat() <= days[-1]):
        raise GtfsholdError(
            f"The days to count are all on one side of {first_day}. {_span(days)} Give --changed "
            "the first day of the new policy, and records from both before and since."
        )
    result = counting.make_scorecard(parts, first_day, calls, notes, hub_id)
    if target:
        SCORECARD_FILES.check(target, inputs, force)  # Again, as the reading may take minutes.
        counting.write_scorecard(result, target)
    return result


def _between(events: Events, first: dt.date | None, last: dt.date | None) -> Events:
    """Keep the records from a first day to a last, either of which may be open."""
    if not (first or last):
        return events
    days, first, last = events.days(), first or dt.date.min, last or dt.date.max
    kept = events.table["day"].between(first.toordinal(), last.toordinal())
    if not (days and kept.any()):
        raise GtfsholdError(f"No observed day is within the dates given. {_span(days)}")
    return replace(events, table=events.table[kept].reset_index(drop=True))


def _span(days: list[str]) -> str:
    if not days:
        return "The observed times have no dates; add a column service_date."
    return f"The observed times run from {min(days)} to {max(days)}."
