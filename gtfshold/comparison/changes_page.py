"""changes.html, and writing a comparison's files."""

import os
import re
from collections.abc import Hashable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from gtfshold.analysis.folder import REPORT
from gtfshold.comparison import summary
from gtfshold.comparison.carrying import FATES, carried_files
from gtfshold.comparison.findings import Row, spread
from gtfshold.comparison.journeys import Matching
from gtfshold.comparison.outcome import Compared
from gtfshold.comparison.sides import ENDS, WHEN
from gtfshold.web import pages
from gtfshold.writing.documents import OwnFiles, csv_bytes
from gtfshold.writing.safely import staged

_FOLDERS = re.compile(r"(?<!\S)\S*[\\/](?=[^\s\\/]+\.(csv|txt|zip|gz|json|toml|xlsx|parquet)\b)")
FILES = OwnFiles("changes")


def render(result: Compared, folder: Path) -> str:
    """Give the whole page, to be kept in a folder."""
    sides, report = result.matching.sides, ""
    if (home := sides[1].source.folder) and (home / REPORT).is_file():
        with suppress(ValueError):  # On another drive.
            report = quote(Path(os.path.relpath(home / REPORT, folder)).as_posix())

    def plain(text: str) -> str:
        """The page is passed around, so it names files but not where they are kept."""
        for side in sorted(sides, key=lambda side: -len(side.name)):
            text = text.replace(side.name, side.label) if Path(side.name).parts[1:] else text
        return _FOLDERS.sub("", text)

    timed = result.of_kind(True)
    changed = timed["change"].isin(["lost", "tighter", "gained", "looser"])
    grids = {
        key: _grid(result.matching, own)
        for key, own in timed.groupby(["place", "day"], sort=False)
        if changed[own.index].any()
    }
    assumed = sides[0].stored.assumptions or sides[1].stored.assumptions
    assumed = [replace(each, text=plain(each.text)) for each in assumed]
    parts = {"grids": grids, "assumed": assumed, "report": report, "plain": plain, "fates": FATES}
    return pages.render("comparison/changes.html.jinja", result=result, words=summary, **parts)


def _grid(matching: Matching, rows: pd.DataFrame) -> dict[Hashable, Row]:
    """Lay out one hub's day: a cell for each feeder and onward line, by their names.

    A cell is the worst change, its tally, and the waits of those connections before and after.
    """
    names, cells = [], dict[Hashable, Row]()
    for end in ENDS:
        lines = matching.lines[end].table
        names.append(rows[f"{end}_line"].map(lines["route_name"] + lines["direction"]))
    for pair, own in rows.groupby(names):
        change = own["change"].replace("rule", "")
        worst = own[change == change.iloc[0]]
        waits = (spread(worst[f"wait_{w}_s"]).replace(" to ", "–") for w in WHEN)
        tally = f"{len(worst)} of {len(own)}" if len(worst) < len(own) else len(own)
        cells[pair] = change.iloc[0], tally, *waits
    return cells


def write_results(result: Compared, folder: Path | None, force: bool) -> None:
    """Put nothing in place until everything is written, and the page never before the edits."""
    before, after = result.matching.sides
    carried = carried_files(before, after, result.carried, force)
    home = after.source.folder if carried else None
    with ExitStack() as stack:  # The last folder to be staged is the first to be changed.
        places = {place.resolve(): place for place in (folder, home) if place}
        stages = {key: stack.enter_context(staged(places[key], alone=True)) for key in places}
        if home:
            for name, table in carried.items():
                (stages[home.resolve()] / name).write_bytes(csv_bytes(table))
        if folder:
            FILES.write(stages[folder.resolve()], result.table, render(result, folder))
