"""From an analysis and stop events to the scorecard and its two files."""

import copy
import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gtfshold.analysis.about import Observed
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.cards.headline import Trial
from gtfshold.cards.rule import CallRules
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.board_log import LoggedCall, count_calls
from gtfshold.network.network import Network
from gtfshold.observed.events import Events, rows_in_a_line
from gtfshold.retiming.advice import timetable_advice
from gtfshold.scorecards import plain_words
from gtfshold.scorecards.figures import Figures, count_up
from gtfshold.scorecards.outcomes import CAUSES, Outcomes, connection_rows, find_outcomes
from gtfshold.scorecards.verdict import verdict
from gtfshold.web import pages
from gtfshold.web.chart import Point
from gtfshold.web.out_of_date import card_stamp
from gtfshold.wording import clock, count, listed
from gtfshold.writing.documents import OwnFiles, csv_bytes

TABLE, PAGE = "scorecard.csv", "scorecard.html"
SCORECARD_FILES = OwnFiles("scorecard")
_EXCEL_ROWS = 1_048_575
_FEWEST_SEEN = 20  # A point that rests on fewer connections is drawn hollow.


@dataclass(frozen=True)
class Scorecard:
    """Observed transfers. As text, it is the summary that ``gtfshold scorecard`` prints.

    Attributes:
        connections: One row for each timed connection on each day, as in scorecard.csv.
        advice: Changes to the timetable that the records call for, in the columns of advice.csv.
        warnings: What was set aside in the inputs, and which days are not the feed's.
    """

    warnings: list[str]
    connections: pd.DataFrame = field(repr=False, compare=False)
    advice: pd.DataFrame = field(repr=False, compare=False)
    _figures: Figures = field(repr=False)
    _advice: pa.Table = field(repr=False)
    _card: str = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold scorecard --json`` prints."""
        return copy.deepcopy(self._figures)

    def __str__(self) -> str:
        return plain_words.summarise(self._figures)


def write_scorecard(result: Scorecard, folder: Path) -> None:
    """Put both files in place, or neither."""
    table = pa.Table.from_pandas(result.connections, preserve_index=False)
    page = _page(result._figures, result._card).encode(errors="replace")
    SCORECARD_FILES.replace(folder, {TABLE: csv_bytes(table), PAGE: page})


def make_scorecard(
    parts: list[Outcomes],
    changed: dt.date | None = None,
    calls: list[LoggedCall] | None = None,
    notes: Sequence[str] = (),
    hub_id: str | None = None,
) -> Scorecard:
    """Add up the outcomes under one timetable, or under an old and then a new one."""
    first, last = parts[0], parts[-1]
    table = pd.concat([part.table for part in parts], ignore_index=True)
    warnings = list(dict.fromkeys([*notes, *(each for part in parts for each in part.warnings)]))
    if len(table) > _EXCEL_ROWS:
        warnings.append(f"{TABLE} has more rows than Excel can show; --hub or --since make fewer.")
    figures = count_up(table, [part.stored for part in parts], changed)
    if first is last and figures.get("change", {}).get("timetable"):
        warnings.append(
            f"The timetable changed part-way: scheduled times since {changed} differ from those "
            "before. Each bus is judged by the times then in force."
        )
    figures["log"] = None if calls is None else _log(calls, figures, warnings)
    stored = last.stored
    trial = Trial.of(stored.need_plan(), stored.tables["rules"], stored.settings)
    advised = timetable_advice(stored, last.network, trial, last.events, hub_id)
    figures["advice"] = advised["advice"].to_pylist()
    figures |= {"rows": first.events.rows, "warnings": list(warnings)}
    rows = pd.concat(map(connection_rows, parts), ignore_index=True)
    return Scorecard(warnings, rows, to_frame(advised), figures, advised, card_stamp(first.card))


def _log(calls: list[LoggedCall], figures: Figures, warnings: list[str]) -> Figures:
    """Count the calls of the scorecard's own days and hubs, and warn of any others."""
    days, hubs = set(figures["days"]), plain_words.hub_names(figures)
    kept = [call for call in calls if call.service_date in days and call.hub_id in hubs]
    if others := sorted({call.service_date for call in set(calls) - set(kept)}):
        warnings.append(
            f"The board's log has {count(len(calls) - len(kept), 'call')} at other hubs or on days "
            f"that are not counted here ({listed(others, most=3)}), which are left out."
        )
    return {"days": sorted({call.service_date for call in kept})} | count_calls(kept)._asdict()


def lead_with_observed(stored: Stored, network: Network, events: Events) -> Scorecard | None:
    """Give a new analysis the ``observed`` figures that its summary leads with, and their advice.

    Gives None if there is nothing to count, and warns of it if the records are the reason.
    """
    if (stored.frame("rules")["kind"] == "meet").all():
        return None
    card = CallRules.of(stored.tables["rules"])
    try:
        counted = make_scorecard([find_outcomes(stored, card, network, events)])
    except GtfsholdError as error:
        stored.warnings.append(f"There is no scorecard. {error}")
        return None
    figures, counts = counted._figures, ("scheduled", "observed", "made", "made_share")
    stored.warnings += [each for each in counted.warnings if each not in stored.warnings]
    stored.tables["advice"] = counted._advice
    stored.observed = Observed(
        text=f"Observed on {plain_words.period(figures)}: {plain_words.made(figures)} See {PAGE}.",
        days=len(figures["days"]),
        **{key: figures[key] for key in counts},
        hubs=[
            {key: hub[key] for key in ("hub_id", "hub_name", *counts)} for hub in figures["hubs"]
        ],
    )
    return counted


def _page(figures: Figures, card: str) -> str:
    def point(x: float, label: str, counts: Figures) -> Point:
        return Point(x, counts["made_share"], label, hollow=counts["observed"] < _FEWEST_SEEN)

    def dated(first_day: str, days: int, label: str, counts: Figures) -> Point:
        date = dt.date.fromisoformat(first_day)
        return point(date.toordinal() + days / 2, label.format(date), counts)

    months = [dated(f"{each['month']}-01", 30, "{:%b %Y}", each) for each in figures["months"]]
    weeks = [dated(each["monday"], 7, "{0.day} {0:%b}", each) for each in figures["weeks"]]
    hours = [point(each["hour"], clock(3600 * each["hour"]), each) for each in figures["hours"]]
    changed = figures["changed"]
    return pages.render(
        "scorecards/scorecard.html.jinja",
        f=figures,
        say=plain_words,
        card=card,
        causes=CAUSES,
        verdict=changed and verdict(figures["change"], changed),
        charts={"month": months, "week beginning": weeks, "time of day": hours},
        mark=changed and (dt.date.fromisoformat(changed).toordinal(), "the change"),
        rows=rows_in_a_line(figures["rows"]),
    )
