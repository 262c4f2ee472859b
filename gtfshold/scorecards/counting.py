"""From an analysis and stop events to the scorecard and its two files."""

import copy
import datetime as dt
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gtfshold.analysis.store import Stored, to_frame
from gtfshold.analysis.timetable_advice import advice_table
from gtfshold.arrays import Bools
from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.board_log import LoggedCall, count_calls
from gtfshold.network.network import Network
from gtfshold.observed.events import Events, rows_in_a_line
from gtfshold.scorecards import plain_words
from gtfshold.scorecards.figures import Figures, count_up
from gtfshold.scorecards.outcomes import CAUSES, find_outcomes, outcomes_csv
from gtfshold.scorecards.remedies import observed_advice
from gtfshold.wording import clock, percent
from gtfshold.writing.documents import OwnFiles, inlined, template
from gtfshold.writing.safely import staged

TABLE, PAGE = "scorecard.csv", "scorecard.html"
SCORECARD_FILES = OwnFiles("scorecard")
_EXCEL_ROWS = 1_048_575
_HERE = Path(__file__).parent
_FEWEST_SEEN = 20  # A point that rests on fewer connections is drawn hollow.
_MOST_LABELS = 9


@dataclass(frozen=True)
class Scorecard:
    """Observed transfers. As text, it is the summary that ``gtfshold scorecard`` prints.

    Attributes:
        connections: One row for each timed connection on each day, as in scorecard.csv.
        advice: Changes to the timetable that the records call for, in the columns of advice.csv.
        warnings: What was set aside in the inputs, and which days are not the feed's.
    """

    warnings: list[str]
    _figures: Figures = field(repr=False)
    _rows: pa.Table = field(repr=False)
    _advice: pa.Table = field(repr=False)

    @cached_property
    def connections(self) -> pd.DataFrame:
        return to_frame(self._rows)

    @cached_property
    def advice(self) -> pd.DataFrame:
        return to_frame(self._advice)

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold scorecard --json`` prints."""
        return copy.deepcopy(self._figures)

    def __str__(self) -> str:
        return plain_words.summarise(self._figures)


def write_scorecard(result: Scorecard, folder: Path) -> None:
    """Put both files in place, or neither."""
    with staged(folder, alone=True) as stage:
        SCORECARD_FILES.write(stage, result._rows, render_scorecard(result._figures))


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
    calls: list[LoggedCall] | None = None,
    notes: Sequence[str] = (),
) -> Scorecard:
    """Count what became of some timed connections, and set the misses beside a card."""
    table, warnings = find_outcomes(stored, card, wanted, network, events)
    warnings[:0] = notes
    if len(table) > _EXCEL_ROWS:
        warnings.append(
            f"{TABLE} has more rows than Excel can show; --hub or fewer days make fewer."
        )
    rules, advice, log = stored.tables["rules"], observed_advice(table, stored), None
    if calls is not None:
        log = {"days": sorted({call.service_date for call in calls})} | count_calls(calls)._asdict()
    figures = count_up(table, stored, changed)
    figures |= {"advice": [each.text for each in advice], "log": log, "rows": events.rows}
    figures["warnings"] = list(warnings)
    return Scorecard(warnings, figures, outcomes_csv(table, rules), advice_table(rules, advice))


def lead_with_observed(stored: Stored, network: Network, events: Events) -> Scorecard | None:
    """Give a new analysis the ``observed`` figures that its summary leads with, and their advice.

    Gives None if there is nothing to count, and warns of it if the records are the reason.
    """
    timed = (stored.frame("rules")["kind"] != "meet").to_numpy()
    if not timed.any():
        return None
    card = CallRules.of(stored.tables["rules"])
    try:
        counted = count_connections(stored, card, timed, network, events)
    except GtfsholdError as error:
        stored.about["warnings"].append(f"There is no scorecard. {error}")
        return None
    figures, counts = counted._figures, ("scheduled", "observed", "made", "made_share")
    known = stored.about["warnings"]
    known += [warning for warning in figures["warnings"] if warning not in known]
    stored.tables["advice"] = counted._advice
    period, made = plain_words.period(figures), plain_words.made(figures)
    stored.about["observed"] = {
        "text": f"Observed on {period}: {made} See {PAGE}.",
        "days": len(figures["days"]),
        **{key: figures[key] for key in counts},
        "hubs": [
            {key: hub[key] for key in ("hub_id", "hub_name", *counts)} for hub in figures["hubs"]
        ],
    }
    return counted


def render_scorecard(figures: Figures) -> str:
    """Give one page with no scripts, whose first printed sheet stands alone."""
    weeks = {dt.date.fromisoformat(week["monday"]): week for week in figures["weeks"]}
    by_week = [(day.toordinal(), f"{day.day} {day:%b}", week) for day, week in weeks.items()]
    by_hour = [(hour["hour"], clock(3600 * hour["hour"]), hour) for hour in figures["hours"]]
    shares = [each["made_share"] for _, _, each in (*by_week, *by_hour) if each["observed"]]
    lowest = min(shares, default=0)
    floor = max(math.floor(5 * (lowest - 0.04)) / 5, 0)  # In fifths, with room for a label.
    # A week's point stands for its middle, three days after its Monday.
    changed = figures["changed"] and dt.date.fromisoformat(figures["changed"]).toordinal() - 3.5
    return template(_HERE / "scorecard.html.jinja").render(
        f=figures,
        say=plain_words,
        percent=percent,
        causes=CAUSES,
        weeks=_line_chart(by_week, floor, changed),
        hours=_line_chart(by_hour, floor, None),
        rows=rows_in_a_line(figures["rows"]),
        style=inlined(_HERE, "scorecard.css"),
    )


def _line_chart(
    entries: list[tuple[int, str, Figures]], floor: float, change_at: float | None
) -> dict[str, Any]:
    """Lay out (place on the axis, label, counts), with shares from ``floor`` up to 100%.

    Each ``x`` and ``y`` is in percent of the chart's width, or of its height from the top.
    """
    entries = [entry for entry in entries if entry[2]["observed"]]
    first, last = (entries[at][0] if entries else 0 for at in (0, -1))

    def across(place: float) -> float:
        return round(14 + 80 * ((place - first) / (last - first) if last > first else 0.5), 2)

    def down(share: float) -> float:
        return round(12 + 72 * (1 - share) / (1 - floor), 2)

    points, next_label_x = [], 0.0
    for place, label, counts in entries:
        x, y, thin = across(place), down(counts["made_share"]), counts["observed"] < _FEWEST_SEEN
        labelled = x >= next_label_x
        points.append(counts | {"x": x, "y": y, "label": label, "labelled": labelled, "thin": thin})
        if labelled:
            next_label_x = x + 100 / _MOST_LABELS
    ticks = [(down(share), share) for share in (floor, (floor + 1) / 2, 1.0)]
    change_x = across(change_at) if change_at and first < change_at < last else None
    return {"points": points, "ticks": ticks, "change_x": change_x}
