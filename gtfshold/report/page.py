"""Filling the report's template."""

import json
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from gtfshold.analysis import sentences
from gtfshold.analysis.cards import HOW_TO_USE
from gtfshold.analysis.store import Stored
from gtfshold.inputs.feed.files import FeedFiles
from gtfshold.lateness.calibration import describe_coverage
from gtfshold.lateness.events import describe_rows
from gtfshold.network.network import Network
from gtfshold.report.answers import answers_by_day
from gtfshold.report.data import Content
from gtfshold.report.drawing import draw_map
from gtfshold.wording import count, listed, long_date, weight_note

_HERE = Path(__file__).parent
_SCRIPTS = (  # Each may use those before it.
    *("dom.js", "data.js", "words.js", "tables.js", "axes.js", "charts.js", "matrix.js"),
    *("panning.js", "map.js", "sheets.js", "page.js"),
)


def render(stored: Stored, feed: FeedFiles, network: Network | None, edits: int = 0) -> bytes:
    """Give the whole page. ``edits`` is how many of the rules the planner has changed."""
    content = Content.of(stored)
    drawing = draw_map(feed, network, content.hubs)
    data = content.for_scripts() | {"map": vars(drawing)}
    page = _template().render(
        edits=edits,
        weight_note=weight_note(stored.settings["wait_weight"]),
        about=stored.about,
        content=content,
        drawing=drawing,
        days=answers_by_day(content) if stored.plan else [],
        fits=[_fit(fit) for fit in stored.fits],
        style=_inlined("report.css"),
        data=_as_json(data),
        script=_inlined(*_SCRIPTS),
    )
    return page.encode(errors="replace")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "count": count,
        "listed": listed,
        "words": sentences,
        "long_date": long_date,
        "how_to_use": HOW_TO_USE,
    }
    return environment.get_template("report.html.jinja")


def _inlined(*names: str) -> Markup:
    return Markup("\n".join((_HERE / name).read_text(encoding="utf-8") for name in names))


def _as_json(data: dict[str, Any]) -> Markup:
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))  # So that no name can close the script.


def _fit(fit: dict[str, Any]) -> dict[str, Any]:
    """Describe a lateness file. One written by hand may have only its figures."""
    found: dict[str, Any] = {
        "table": sentences.fit_table(fit),
        "operator": str(fit.get("feed") or ""),
        "days": list(map(str, fit["days"])),
        "checked": False,
    }
    try:
        check = fit["calibration"]
        rows, coverage = describe_rows(fit["rows"]), describe_coverage(check["coverage"])
        return found | {
            "checked": True,
            "rows": rows,
            "coverage": coverage,
            "held_out": check["held_out"],
            "note": sentences.widening_note(check),
        }
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        return found
