"""changes.html: one file, with no scripts and nothing to fetch."""

from pathlib import Path

from gtfshold.comparison import summary
from gtfshold.comparison.edits import FATES
from gtfshold.comparison.findings import Finding
from gtfshold.comparison.hubs import lay_out_hubs
from gtfshold.comparison.result import Result
from gtfshold.writing.documents import inlined, template

_HERE = Path(__file__).parent
_MOST_FINDINGS = 100  # Of one kind, or at one hub.
_SECTIONS = {
    "routes": "Routes and days that are gone",
    "last": "Last connections lost",
    "lost": "Lost",
    "tighter": "Tighter",
    "gained": "Gained",
    "looser": "Looser",
}


def render(result: Result) -> str:
    """Give the whole page."""
    sections: dict[bool, dict[str, list[Finding]]] = {
        timed: {name: [] for name in _SECTIONS.values()} for timed in summary.KINDS
    }
    for each in result.findings:
        whole = each.change == "lost" and each.place is None
        kind = "routes" if whole else "last" if each.last else each.change
        sections[each.timed][_SECTIONS[kind]].append(each)
    return template(_HERE / "changes.html.jinja").render(
        result=result,
        words=summary,
        fates=FATES,
        sections=sections,
        hubs=lay_out_hubs(result),
        most=_MOST_FINDINGS,
        style=inlined(_HERE, "changes.css"),
    )
