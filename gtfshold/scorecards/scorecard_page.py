"""scorecard.html: one page with no scripts, whose first printed sheet stands alone."""

import datetime as dt
import math
from pathlib import Path
from typing import Any

from gtfshold.observed.events import rows_in_a_line
from gtfshold.scorecards import findings
from gtfshold.scorecards.figures import Figures
from gtfshold.scorecards.outcomes import CAUSES
from gtfshold.wording import clock
from gtfshold.writing.documents import inlined, template

_HERE = Path(__file__).parent
_FEWEST_SEEN = 20  # A point that rests on fewer connections is drawn hollow.
_MOST_LABELS = 9


def render_scorecard(figures: Figures) -> str:
    """Give the page."""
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
        say=findings,
        percent=findings.percent,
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
