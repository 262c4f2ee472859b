"""Mending the timetable: proposing changes, or trying the planner's own."""

import math
import os
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from gtfshold.analysis.analysis import AnalysisLike, find_hub, opened, source_of
from gtfshold.analysis.edits import Edits, edited_rules
from gtfshold.analysis.store import to_frame
from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.settings import Config, read_settings
from gtfshold.inputs.tables.files import File, Paths, as_paths
from gtfshold.network.network import Network
from gtfshold.progress import Progress, silent
from gtfshold.retiming import words
from gtfshold.retiming.bench import Bench
from gtfshold.retiming.change_file import change_table, read_changes
from gtfshold.retiming.changes import KEEP_LAYOVER_MIN
from gtfshold.retiming.draft_zip import draft_zip
from gtfshold.retiming.study import Study, study
from gtfshold.retiming.trip_lists import cycles, workbook
from gtfshold.web import pages
from gtfshold.web.out_of_date import card_stamp
from gtfshold.writing.documents import OwnFiles, csv_bytes

TABLE, PAGE, WORKBOOK, DRAFT = FILES = "retiming.csv", "retiming.html", "retiming.xlsx", "draft.zip"


@dataclass(frozen=True)
class Retiming:
    """Changes to the timetable, weighed. As text, it is what ``gtfshold retime`` prints.

    Attributes:
        changes: One row for each change, as in retiming.csv.
        warnings: The rows that cannot be run, the trips that stayed, and what the records lack.
    """

    warnings: list[str]
    _study: Study = field(repr=False)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return to_frame(change_table(self._study.changes))

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold retime --json`` prints."""
        study = self._study
        return {
            "evidence": "recorded" if study.recorded else "simulated",
            "changes": change_table(study.changes).to_pylist(),
            "days": list(map(asdict, study.days)),
            "yearly_cost": words.yearly_cost(study),
            "has_draft": study.has_draft,
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return words.summary(self._study)


def retime(
    analysis: AnalysisLike,
    observed: Paths | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    changes: str | os.PathLike[str] | pd.DataFrame | None = None,
    keep_layover_min: float = KEEP_LAYOVER_MIN,
    hourly_cost: float | None = None,
    hub: str | None = None,
    rules: Edits = None,
    config: Config = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Retiming:
    """Find the changes to the timetable that most help riders, or weigh some. See docs/retiming.md.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        observed: Observed times, as for :func:`gtfshold.fit`. Without any, days are simulated.
        out: The folder for the page, the lists and the draft feed. Without one, none is written.
        changes: The planner's own, as a file or DataFrame with the columns of retiming.csv.
        keep_layover_min: No trip moves so far into a layover that less than this is left.
        hourly_cost: The price of a service hour, to give money for a year.
        hub: Propose changes only for this hub, by its id or name. They are weighed at all hubs.
        rules: A file or DataFrame of edited rules, in place of the folder's rules.csv.
        config: Settings whose ``observed_columns``, ``date_order`` and ``encoding`` say how to
            read the observed times. The others stay those of the analysis.
        force: Replace files even if they were edited or are not gtfshold's.
        progress: Called with a few words as each step begins.
    """
    progress, paths, analysis = progress or silent, as_paths(observed), opened(analysis)
    numbers = {"The layover to keep": keep_layover_min, "The hourly cost": hourly_cost or 0}
    for name, number in numbers.items():
        if not (math.isfinite(number) and number >= 0):
            raise GtfsholdError(f"{name} must be a number, 0 or more; it is {number:g}.")
    source, edited = source_of(analysis), edited_rules(analysis, rules)
    stored, target = edited.applied, None if out is None else Path(out)
    stored.need_plan()
    hub_id = None if hub is None else find_hub(stored, hub)
    own_file = [] if changes is None or isinstance(changes, pd.DataFrame) else [Path(changes)]
    inputs = [*paths, *own_file, *source.inputs()]
    # A planner who edits retiming.csv and tries it keeps that file just as it is.
    in_place = target and (target / TABLE).resolve() in [each.resolve() for each in own_file]
    outputs = OwnFiles("retiming", [name for name in FILES if not (in_place and name == TABLE)])
    if target:
        outputs.check(target, inputs, force)

    events = source.read_observed(paths, read_settings(config), progress) if paths else None
    progress("Laying out the days")
    bench = Bench(stored, Network.of(source.with_neighbours, stored.settings), source.trial, events)
    bench.require_days()
    own, warnings = None, list[str]()
    if changes is not None:
        own, warnings = read_changes(_as_file(changes), stored, bench.schedule)
        own = [replace(each, hubs=each.hubs or (hub_id,)) if hub_id else each for each in own]
    found = study(stored, bench, own, round(60 * keep_layover_min), hub_id, hourly_cost, progress)
    warnings = [*found.warnings, *warnings, *edited.notes, *(events.warnings if events else ())]
    found = replace(found, warnings=warnings)
    if target:
        progress(f"Writing {target}")
        files = _files(found, source.files, CallRules.of(edited.columns))
        outputs.check(target, inputs, force)  # Again, as the work may have taken minutes.
        outputs.replace(target, {name: files[name] for name in files if name in outputs.names})
    return Retiming(warnings, found)


def _as_file(changes: str | os.PathLike[str] | pd.DataFrame) -> File:
    if isinstance(changes, pd.DataFrame):
        return File.holding(changes.to_csv(index=False).encode(), "The changes")
    return File.at(Path(changes), str(changes))


def _files(study: Study, feed: FeedFiles, card: CallRules) -> dict[str, bytes]:
    """Give each file's content, by name. A draft that cannot be run is left out."""
    page = pages.render(
        "retiming/retiming.html.jinja", study=study, say=words, cycles=cycles, card=card_stamp(card)
    )
    files = {
        TABLE: csv_bytes(change_table(study.changes)),
        PAGE: page.encode(errors="replace"),
        WORKBOOK: workbook(study),
    }
    return files | {DRAFT: draft_zip(feed, study.draft)} if study.has_draft else files
