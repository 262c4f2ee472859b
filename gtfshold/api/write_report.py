"""The report again, with the planner's edits on its cards."""

from dataclasses import dataclass, replace
from pathlib import Path

from gtfshold.analysis.analysis import AnalysisLike, opened, source_of
from gtfshold.analysis.edits import Edited, Edits, edited_rules
from gtfshold.analysis.folder import replace_report
from gtfshold.analysis.notes import amiss
from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.network.network import Network
from gtfshold.web.content import dates_shown
from gtfshold.web.out_of_date import mark_out_of_date
from gtfshold.web.rendering import render
from gtfshold.wording import listed


@dataclass(frozen=True, kw_only=True)
class Report:
    """The ``file`` that was written, how many ``edits`` it shows, and any ``warnings``."""

    file: Path
    edits: int
    warnings: list[str]

    def __str__(self) -> str:
        return f"Wrote {self.file}{', with your edits' if self.edits else ''}."


def write_report(analysis: AnalysisLike, *, rules: Edits = None, force: bool = False) -> Report:
    """Write the folder's report.html again, with the planner's edits on its cards.

    Args:
        analysis: The folder of an analysis, or an :class:`Analysis` that has one.
        rules: A file or DataFrame of edited rules, in place of the folder's rules.csv.
        force: Replace the report even if it was edited or is not gtfshold's.
    """
    analysis = opened(analysis)
    source = source_of(analysis)
    if source.folder is None:
        raise GtfsholdError("This analysis has no folder; give analyze one to write to.")
    edited, timetable = edited_rules(analysis, rules), source.timetable
    network = None if timetable.trips.empty else Network.of(timetable, source.stored.settings)
    stored, edits = edited.simulated(), edited.count()
    notes = edited.notes + _not_shown(edited)
    outdated = stored.card_warnings if edited.card_edited else []
    warnings = [*amiss(notes), *(each for each in stored.warnings if each not in outdated)]
    stored = replace(stored, warnings=list(dict.fromkeys(warnings)))
    file = replace_report(source.folder, render(stored, source.files, network, edits), force)
    notes += mark_out_of_date(source.folder, CallRules.of(edited.columns))
    return Report(file=file, edits=edits, warnings=notes)


def _not_shown(edited: Edited) -> list[str]:
    dates = set(edited.analysed.frame("rules")["service_date"][edited.changed()])
    dates -= {day.date for day in dates_shown(edited.analysed.dates)}
    if not dates:
        return []
    return [
        f"The report leaves out {listed(sorted(dates), most=3)}, and so your edits there; print "
        "those from gtfshold export --format xlsx."
    ]
