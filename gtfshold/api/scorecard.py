"""What really happened to transfers."""

import datetime as dt
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from gtfshold.analysis.analysis import AnalysisLike, Source, find_hub, opened, source_of
from gtfshold.analysis.edits import Edited, Edits, edited_rules
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Bools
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
from gtfshold.observed.records import UNDATED
from gtfshold.progress import Progress, silent
from gtfshold.scorecards.counting import (
    SCORECARD_FILES,
    Scorecard,
    make_scorecard,
    write_scorecard,
)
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
    _timed(stored, hub)  # To refuse before the long reading, if there is nothing to count.
    first_day, first, last = (
        None if date is None else one_date(str(date), stored.settings["date_order"])
        for date in (changed, since, until)
    )
    if new_timetable is not None and first_day is None:
        raise GtfsholdError("Give --changed the first day on which the new timetable was run.")
    calls = None if log is None else read_calls(Path(log))
    if calls and hub is not None:
        calls = [call for call in calls if call.hub_id == find_hub(stored, hub)]
    inputs = [*paths, *source.inputs()]
    if target:
        SCORECARD_FILES.check(target, inputs, force)

    def outcomes(source: Source, edited: Edited, events: Events) -> Outcomes:
        progress("Counting the connections")
        network, card = (
            Network.of(source.with_neighbours, source.stored.settings),
            CallRules.of(edited.columns),
        )
        return find_outcomes(source.stored, card, _timed(source.stored, hub), network, events)

    events = _between(source.read_observed(paths, reading, progress), first, last)
    if first_day and new_timetable is not None:
        new = open_sides((analysis, new_timetable), None, [], [], [], progress)[1]
        later = _between(new.source.read_observed(paths, reading, progress), first, last)
        _check_both_sides([*events.days(), *later.days()], first_day)
        parts = [
            outcomes(source, edited, _between(events, None, first_day - dt.timedelta(1))),
            outcomes(new.source, new.edited, _between(later, first_day, None)),
        ]
        notes += new.cautions
    else:
        if first_day:
            _check_both_sides(events.days(), first_day)
        parts = [outcomes(source, edited, events)]
    result = make_scorecard(parts, first_day, calls, notes)
    if target:
        SCORECARD_FILES.check(target, inputs, force)  # Again, as the reading may take minutes.
        write_scorecard(result, target)
    return result


def _timed(stored: Stored, hub: str | None) -> Bools:
    stored.need_plan()
    rules = stored.frame("rules")
    wanted = rules["kind"] != "meet"
    if hub is not None:
        wanted &= rules["hub_id"] == find_hub(stored, hub)
    if not wanted.any():
        where = f" at {hub}" if hub else ""
        raise GtfsholdError(
            f"There is no timed connection{where} to count, only chance meets; if you time a hub, "
            "name it in the timed_hubs setting and analyse again."
        )
    return np.asarray(wanted)


def _between(events: Events, first: dt.date | None, last: dt.date | None) -> Events:
    """Keep the records from a first day to a last, either of which may be open."""
    if not (first or last):
        return events
    day, days = events.table["day"], events.days()
    kept = day.between((first or dt.date.min).toordinal(), (last or dt.date.max).toordinal())
    if not (kept := kept & (day != UNDATED)).any():
        asked = " ".join(
            f"{word} {date}" for word, date in (("from", first), ("up to", last)) if date
        )
        raise GtfsholdError(f"There is no observed day {asked}. {_span(days)}")
    return replace(events, table=events.table[kept].reset_index(drop=True))


def _check_both_sides(days: list[str], first_day: dt.date) -> None:
    if not (days and min(days) < first_day.isoformat() <= max(days)):
        raise GtfsholdError(
            f"The days to count are all on one side of {first_day}. {_span(days)} Give --changed "
            "the first day of the new policy, and records from both before and since."
        )


def _span(days: list[str]) -> str:
    if not days:
        return "The observed times have no dates; add a column service_date."
    return f"The observed times run from {min(days)} to {max(days)}."
