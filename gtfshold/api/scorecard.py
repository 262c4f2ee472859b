"""What really happened to transfers."""

import copy
import datetime as dt
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import AnalysisLike, find_hub, opened, source_of
from gtfshold.analysis.edits import Edits, edited_rules
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.arrays import Bools
from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.board_log import count_calls, read_calls
from gtfshold.inputs.settings import Config, read_settings
from gtfshold.inputs.tables.files import Paths, as_paths
from gtfshold.inputs.tables.values import one_date
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.progress import Progress, silent
from gtfshold.scorecards.counting import SCORECARD_FILES, Counted, count_connections
from gtfshold.scorecards.findings import summarise


@dataclass(frozen=True)
class Scorecard:
    """Observed transfers. As text, it is the summary that ``gtfshold scorecard`` prints.

    Attributes:
        connections: One row for each timed connection on each day, as in scorecard.csv.
        advice: Changes to the timetable that the records call for, in the columns of advice.csv.
        warnings: What was set aside in the inputs, and which days are not the feed's.
    """

    warnings: list[str]
    _counted: Counted = field(repr=False)

    @cached_property
    def connections(self) -> pd.DataFrame:
        return to_frame(self._counted.rows)

    @cached_property
    def advice(self) -> pd.DataFrame:
        return to_frame(self._counted.advice)

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold scorecard --json`` prints."""
        return copy.deepcopy(self._counted.figures)

    def __str__(self) -> str:
        return summarise(self._counted.figures)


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
    progress, paths, target = (
        progress or silent,
        as_paths(observed),
        None if out is None else Path(out),
    )
    if not paths:
        raise GtfsholdError("Give the observed times to count: a file, a folder or a recording.")
    analysis, reading = opened(analysis), read_settings(config)
    source, edited = source_of(analysis), edited_rules(analysis, rules)
    stored, wanted = source.stored, _timed(source.stored, hub)
    first_day = None if changed is None else one_date(str(changed), stored.settings["date_order"])
    calls = None if log is None else read_calls(Path(log))
    inputs = [*paths, *source.inputs()]
    if target:
        SCORECARD_FILES.check(target, inputs, force)

    events = source.read_observed(paths, reading, progress)
    if first_day:
        _check_both_sides(events, first_day)
    progress("Counting the connections")
    network = Network.of(source.with_neighbours, stored.settings)
    card = CallRules.of(edited.columns)
    counted = count_connections(stored, card, wanted, network, events, first_day)
    counted.figures["warnings"][:0] = edited.notes
    if calls is not None:
        calls = [call for call in calls if hub is None or call.hub_id == find_hub(stored, hub)]
        days = sorted({call.service_date for call in calls})
        counted.figures["log"] = {"days": days} | count_calls(calls)._asdict()
    if target:
        SCORECARD_FILES.check(
            target, inputs, force
        )  # Again, as the reading may have taken minutes.
        counted.write(target)
    return Scorecard(list(counted.figures["warnings"]), counted)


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
