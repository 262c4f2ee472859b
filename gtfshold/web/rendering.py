"""Filling the report's template."""

from contextlib import suppress
from typing import Any

from gtfshold.analysis.store import Stored
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.lateness.calibration import describe_coverage
from gtfshold.lateness.words import fit_table, widening_note
from gtfshold.limits.sheets import HOW_TO_READ
from gtfshold.network.network import Network
from gtfshold.observed.events import describe_rows
from gtfshold.web import pages
from gtfshold.web.content import Content
from gtfshold.web.drawing import draw_map


def render(stored: Stored, feed: FeedFiles, network: Network | None, edits: int = 0) -> bytes:
    """Give the whole page. ``edits`` is how many of the rules the planner has changed."""
    content = Content(stored)
    drawing = draw_map(feed, network, content.hubs)
    page = pages.render(
        "web/report.html.jinja",
        about=stored,
        content=content,
        days=content.dates if stored.plan else [],
        edits=edits,
        drawing=drawing,
        fits=[_fit(fit) for fit in stored.fits],
        how_to_read=HOW_TO_READ,
        data=content.for_scripts() | {"map": vars(drawing)},
    )
    return page.encode(errors="replace")


def _fit(fit: dict[str, Any]) -> dict[str, Any]:
    """Describe a lateness file. One written by hand may have only its figures."""
    found: dict[str, Any] = {
        "table": fit_table(fit),
        "operator": str(fit.get("feed") or ""),
        "days": list(map(str, fit["days"])),
        "checked": False,
    }
    with suppress(KeyError, TypeError, ValueError, IndexError, AttributeError):
        check = fit["calibration"]
        found |= {
            "checked": True,
            "rows": describe_rows(fit["rows"]),
            "coverage": describe_coverage(check["coverage"]),
            "held_out": check["held_out"],
            "note": widening_note(check),
        }
    return found
