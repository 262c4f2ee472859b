"""changes.html, one file with no scripts and nothing to fetch; and writing a comparison's files."""

import os
import re
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd

from gtfshold.analysis.folder import REPORT
from gtfshold.comparison import outcome
from gtfshold.comparison.carrying import FATES, carried_files
from gtfshold.comparison.directions import LineAtPlace
from gtfshold.comparison.findings import spread, usual_times
from gtfshold.comparison.outcome import Compared
from gtfshold.comparison.pairing import Matching
from gtfshold.comparison.same_routes import RoutePairs
from gtfshold.comparison.sides import ENDS, End, rows_by
from gtfshold.comparison.verdicts import CHANGES
from gtfshold.wording import natural
from gtfshold.writing.documents import OwnFiles, inlined, template, write_csv
from gtfshold.writing.safely import staged

_HERE = Path(__file__).parent
_MOST_CHANCE_PLACES = 40
_MOST_FINDINGS = 100  # Of one kind.
_FOLDERS = re.compile(r"(?<!\S)\S*[\\/](?=[^\s\\/]+\.(csv|txt|zip|gz|json|toml|xlsx|parquet)\b)")
FILES = OwnFiles("changes")


class WaitCell(NamedTuple):
    """The waits from one line to another, in minutes, and their worst change: "3 of 30 lost"."""

    before: str
    after: str
    change: str
    tally: str


def render(result: Compared, folder: Path) -> str:
    """Give the whole page, to be kept in a folder."""
    judged = result.judged
    kinds = {timed: judged[judged["timed"] == timed] for timed in outcome.KINDS}
    hubs = {timed: _hubs(result.matching, pairs, timed) for timed, pairs in kinds.items()}
    return template(_HERE / "changes.html.jinja").render(
        result=result,
        words=outcome,
        fates=FATES,
        totals={timed: outcome.totals(pairs) for timed, pairs in kinds.items()},
        hubs=hubs,
        laid_out={(timed, hub["place"]) for timed in hubs for hub in hubs[timed] if hub["days"]},
        report=_report_link(result, folder),
        plain=partial(_without_folders, result.matching),
        most=_MOST_FINDINGS,
        style=inlined(_HERE, "changes.css"),
    )


def _without_folders(matching: Matching, text: str) -> str:
    """The page is passed around, so it names files but not where they are kept."""
    for side in sorted(matching.sides, key=lambda side: -len(side.name)):
        if len(Path(side.name).parts) > 1:
            text = text.replace(side.name, side.label)
    return _FOLDERS.sub("", text)


def _report_link(result: Compared, folder: Path) -> str:
    """Give the way to the new analysis's report, if it has one."""
    home = result.matching.sides[1].source.folder
    if home and (home / REPORT).is_file():
        with suppress(ValueError):  # On another drive.
            return quote(Path(os.path.relpath(home / REPORT, folder)).as_posix())
    return ""


def _hubs(matching: Matching, pairs: pd.DataFrame, timed: bool) -> list[dict[str, Any]]:
    """List the places by what they lose. Those of chance meets are left out if none changes."""
    changed = ~pairs["change"].isin(["", "rule"])
    stakes = pairs.assign(loss=pairs["weight"].where(pairs["change"] == "lost", 0), changed=changed)
    stakes = stakes.groupby("place")[["loss", "weight", "changed"]].sum()
    stakes = stakes.sort_values(["loss", "weight", "changed"], ascending=False, kind="stable")
    rows = rows_by(pairs, "place")
    hubs: list[dict[str, Any]] = []
    for place in stakes.index[timed | (stakes["changed"] > 0)].tolist():
        own, days = pairs.take(rows[place]), []
        if timed or len(hubs) < _MOST_CHANCE_PLACES:
            by_day = sorted(rows_by(own, "day").items())
            days = [_hub_day(matching, day, own.take(some)) for day, some in by_day]
        hubs.append({"place": place, "totals": outcome.totals(own), "days": days})
    return hubs


def _hub_day(matching: Matching, day: int, pairs: pd.DataFrame) -> dict[str, Any]:
    """Lay out a day's ``waits``, a row for each feeder, and each line's times before and after."""
    names: dict[End, dict[int, str]] = {}
    buses = []
    for end, verb in zip(ENDS, ("in", "out"), strict=True):
        every, codes = matching.lines[end].every, sorted(set(pairs[f"{end}_line"]))
        named = {code: _line_name(matching.routes, every[code]) for code in codes}
        names[end] = dict(sorted(named.items(), key=lambda item: natural(item[1])))
        for code, name in names[end].items():
            before, after = (list(own[end].get(code, ())) for own in matching.times[day])
            buses.append((f"{name}, {verb}", usual_times(before), usual_times(after)))
    values = pairs[["wait_before_s", "wait_after_s", "change"]].to_numpy()
    cells = {
        lines: _cell(*values[rows].T.tolist())
        for lines, rows in rows_by(pairs, "from_line", "to_line").items()
    }
    waits = [(names["from"][a], [cells.get((a, b)) for b in names["to"]]) for a in names["from"]]
    return {
        "day": day,
        "changed": any(cell.change for cell in cells.values()),
        "onward": list(names["to"].values()),
        "waits": waits,
        "buses": sorted(buses, key=lambda row: natural(row[0])),
    }


def _line_name(routes: RoutePairs, line: LineAtPlace) -> str:
    at = int(line.route_name in routes.matched[line.route].after)
    return routes.called(line.route_name, at) + line.directions[at]


def _cell(before_s: list[float], after_s: list[float], changes: list[str]) -> WaitCell:
    """Show the waits of the connections with the worst change, or else of them all."""
    worst = next((change for change in CHANGES if change != "rule" and change in changes), "")
    rows = [row for row, change in enumerate(changes) if change == worst or not worst]
    return WaitCell(
        before=spread(before_s[row] for row in rows).replace(" to ", "–"),
        after=spread(after_s[row] for row in rows).replace(" to ", "–"),
        change=worst,
        tally=f"{len(rows)} of {len(changes)}" if len(rows) < len(changes) else str(len(rows)),
    )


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
                with (stages[home.resolve()] / name).open("wb") as out:
                    write_csv(table, out)
        if folder:
            FILES.write(stages[folder.resolve()], result.table, render(result, folder))
