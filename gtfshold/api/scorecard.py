"""What really happened to transfers."""

import datetime as dt
import os
from pathlib import Path

import numpy as np

from gtfshold.analysis.analysis import AnalysisLike, find_hub, opened, source_of
from gtfshold.analysis.edits import Edits, edited_rules
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Bools
from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.board_log import read_calls
from gtfshold.inputs.settings import Config, read_settings
from gtfshold.inputs.tables.files import Paths, as_paths
from gtfshold.inputs.tables.values import one_date
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.progress import Progress, silent
from gtfshold.scorecards.counting import (
    SCORECARD_FILES,
    Scorecard,
    count_connections,
    write_scorecard,
)


def scorecard(
    analysis: AnalysisLike,
    observed: Paths,
    out: str | os.PathLike[str] | None = None,
    *,
    changed: str | dt.date | None = None,
    hub: str | None = None,
    log: str | os.PathLike[str] | None = None,
    rules: Edits = None,
    config: Config = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Scorecard:
    """Count the timed connections that were made and missed, and say why. See docs/scorecard.md.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        observed: Observed times, as for :func:`gtfshold.fit`.
        out: The folder for scorecard.csv and scorecard.html. Without one, they are not written.
        changed: The first day of a new policy, to compare before and after.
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
    stored, wanted = source.stored, _timed(source.stored, hub)
    first_day = None if changed is None else one_date(str(changed), stored.settings["date_order"])
    calls = None if log is None else read_calls(Path(log))
    if calls and hub is not None:
        calls = [call for call in calls if call.hub_id == find_hub(stored, hub)]
    inputs = [*paths, *source.inputs()]
    if target:
        SCORECARD_FILES.check(target, inputs, force)

    events = source.read_observed(paths, reading, progress)
    if first_day:
        _check_both_sides(events, first_day)
    progress("Counting the connections")
    network = Network.of(source.with_neighbours, stored.settings)
    card = CallRules.of(edited.columns)
    result = count_connections(
        stored, card, wanted, network, events, first_day, calls, edited.notes
    )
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


def _check_both_sides(events: Events, first_day: dt.date) -> None:
    days = events.days()
    if not days:
        raise GtfsholdError(
            "The observed times have no dates, so there is no before and after; add a column "
            "service_date, or leave out --changed."
        )
    if not days[0] < first_day.isoformat() <= days[-1]:
        raise GtfsholdError(
            f"The observed times run from {days[0]} to {days[-1]}, so they are all on one side of "
            f"{first_day}; give --changed the first day of the new policy, and records from both "
            "before and since."
        )
