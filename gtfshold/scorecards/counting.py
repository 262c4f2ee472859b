"""From an analysis and stop events to the scorecard and its two files."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from gtfshold.analysis.store import Stored
from gtfshold.analysis.timetable_advice import advice_table
from gtfshold.arrays import Bools
from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.scorecards import findings
from gtfshold.scorecards.figures import Figures, count_up
from gtfshold.scorecards.outcomes import find_outcomes, outcomes_csv
from gtfshold.scorecards.remedies import observed_advice
from gtfshold.scorecards.scorecard_page import render_scorecard
from gtfshold.writing.documents import OwnFiles
from gtfshold.writing.safely import staged

TABLE, PAGE = "scorecard.csv", "scorecard.html"
SCORECARD_FILES = OwnFiles("scorecard")
_EXCEL_ROWS = 1_048_575


@dataclass(frozen=True)
class Counted:
    """A scorecard's figures, and the rows of scorecard.csv and of its timetable advice."""

    figures: Figures
    rows: pa.Table
    advice: pa.Table

    def write(self, folder: Path) -> None:
        """Put both files in place, or neither."""
        with staged(folder, alone=True) as stage:
            SCORECARD_FILES.write(stage, self.rows, render_scorecard(self.figures))


def mark_out_of_date(folder: Path) -> str:
    """Say, on a folder's scorecard and as a warning, that its rules have since been replaced."""
    note = (
        "This scorecard is of an earlier analysis, whose connections or card differed; run "
        "gtfshold scorecard again."
    )
    with suppress(GtfsholdError):  # If the page is locked, the warning must do.
        SCORECARD_FILES.amend_page(folder, "<!-- current -->", f'<p class="caution">{note}</p>')
    return f"{folder / PAGE}: {note}"


def count_connections(
    stored: Stored,
    card: CallRules,
    wanted: Bools,
    network: Network,
    events: Events,
    changed: dt.date | None = None,
) -> Counted:
    """Count what became of some timed connections, and set the misses beside a card."""
    outcomes = find_outcomes(stored, card, wanted, network, events)
    rules, warnings = stored.tables["rules"], outcomes.warnings
    advice = observed_advice(outcomes, stored.need_plan(), stored.settings["on_time_late_min"])
    if len(outcomes.table) > _EXCEL_ROWS:
        warnings.append(
            f"{TABLE} has more rows than Excel can show; --hub or fewer days make fewer."
        )
    figures = count_up(outcomes, stored, changed) | {
        "advice": [each.text for each in advice],
        "log": None,
        "rows": events.rows,
        "warnings": warnings,
    }
    return Counted(figures, outcomes_csv(outcomes, rules), advice_table(rules, advice))


def lead_with_observed(stored: Stored, network: Network, events: Events) -> Counted | None:
    """Give a new analysis the ``observed`` figures that its summary leads with, and their advice.

    Gives None if there is nothing to count, and warns of it if the records are the reason.
    """
    timed = (stored.frame("rules")["kind"] != "meet").to_numpy()
    if not timed.any():
        return None
    try:
        counted = count_connections(
            stored, CallRules.of(stored.tables["rules"]), timed, network, events
        )
    except GtfsholdError as error:
        stored.about["warnings"].append(f"There is no scorecard. {error}")
        return None
    figures, counts = counted.figures, ("scheduled", "observed", "made", "made_share")
    known = stored.about["warnings"]
    known += [warning for warning in figures["warnings"] if warning not in known]
    stored.tables["advice"] = counted.advice
    stored.about["observed"] = {
        "text": f"Observed on {findings.period(figures)}: {findings.made(figures)} See {PAGE}.",
        "days": len(figures["days"]),
        **{key: figures[key] for key in counts},
        "hubs": [
            {key: hub[key] for key in ("hub_id", "hub_name", *counts)} for hub in figures["hubs"]
        ],
    }
    return counted
