"""changes.html, one file with no scripts and nothing to fetch; and writing a comparison's files."""

import json
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gtfshold.comparison import outcome
from gtfshold.comparison.carrying import FATES, CardPair, check_can_carry, write_rules
from gtfshold.comparison.findings import Finding, directions, spread, usual_times
from gtfshold.comparison.outcome import FORMAT_VERSION, Result
from gtfshold.comparison.sides import ENDS, End, rows_by
from gtfshold.comparison.verdicts import CHANGES
from gtfshold.wording import natural
from gtfshold.writing.documents import inlined, template, write_csv
from gtfshold.writing.safely import check_replaceable, check_writable, recover, sha256, staged

MOST_CHANCE_PLACES = 40


@dataclass(frozen=True)
class Cell:
    """The waits from one line to another, in minutes, and their worst change: "3 of 30 lost"."""

    before: str
    after: str
    change: str
    tally: str


@dataclass(frozen=True)
class HubDay:
    """One day at a hub.

    Attributes:
        waits: For each feeder's name, a cell or None for each of ``onward``.
        buses: Each line's name, and its times before and after.
    """

    label: str
    changed: bool
    onward: list[str]
    waits: list[tuple[str, list[Cell | None]]]
    buses: list[tuple[str, str, str]]
    card: CardPair


@dataclass(frozen=True)
class Hub:
    """``counts`` has the changes that it has any of, and ``cards`` those that change."""

    place: int
    name: str
    timed: bool
    counts: dict[str, int]
    cards: list[CardPair]
    findings: list[Finding]
    days: list[HubDay]


def lay_out_hubs(result: Result) -> list[Hub]:
    """Give every hub, timed ones first and then by what is lost.

    Of the places with only chance meets, the days are laid out for those with most change.
    """
    judged, findings = result.judged, defaultdict(list)
    for finding in result.findings:
        findings[finding.place].append(finding)
    cards: dict[int, list[CardPair]] = defaultdict(list)
    for card in result.cards:
        cards[card.place] += [card] * bool(card.change)
    places = (
        judged.assign(
            loss=judged["weight"] * (judged["change"] == "lost"), changed=judged["change"] != ""
        )
        .groupby("place")[["timed", "loss", "weight", "changed"]]
        .sum()
    )
    places["timed"] = places["timed"] > 0
    places = places.sort_values(
        ["timed", "loss", "weight", "changed"], ascending=False, kind="stable"
    )
    chance = places.index[~places["timed"] & (places["changed"] > 0)]
    in_full = {*places.index[places["timed"]], *chance[:MOST_CHANCE_PLACES]}
    days = _Days(result).of(judged[judged["place"].isin(in_full)])
    counts = judged.groupby(["place", "change"]).size().to_dict()
    return [
        Hub(
            place=place,
            name=result.matching.places.names[place],
            timed=timed,
            counts={change: n for change in CHANGES if (n := counts.get((place, change)))},
            cards=cards[place],
            findings=findings[place],
            days=days[place],
        )
        for place, timed in zip(places.index.tolist(), places["timed"].tolist(), strict=True)
    ]


class _Days:
    def __init__(self, result: Result) -> None:
        self._matching = result.matching
        self._cards = {(card.place, card.day): card for card in result.cards}
        self._names = {
            end: [
                line.route_name + direction
                for line, direction in zip(lines.every, directions(lines, end), strict=True)
            ]
            for end, lines in result.matching.lines.items()
        }

    def of(self, judged: pd.DataFrame) -> dict[int, list[HubDay]]:
        """Give each place's days."""
        cells: dict[tuple[int, int], dict[tuple[int, int], Cell]] = defaultdict(dict)
        waits_s = judged[["wait_before_s", "wait_after_s"]].to_numpy()
        change = judged["change"].to_numpy()
        for key, rows in rows_by(judged, "place", "day", "from_line", "to_line").items():
            before, after = waits_s[rows].T.tolist()
            cells[key[:2]][key[2:]] = _cell(before, after, change[rows].tolist())
        days = defaultdict(list)
        for place, day in sorted(cells):
            days[place].append(self._day(place, day, cells[place, day]))
        return days

    def _day(self, place: int, day: int, cells: dict[tuple[int, int], Cell]) -> HubDay:
        feeders, onward = (
            self._in_order({key[at] for key in cells}, end) for at, end in enumerate(ENDS)
        )
        buses = [
            (f"{self._names[end][line]}, {verb}", *self._times(day, end, line))
            for end, verb, lines in zip(ENDS, ("in", "out"), (feeders, onward), strict=True)
            for line in lines
        ]
        return HubDay(
            label=self._matching.days[day].label,
            changed=any(cell.change for cell in cells.values()),
            onward=[self._names["to"][line] for line in onward],
            waits=[(self._names["from"][a], [cells.get((a, b)) for b in onward]) for a in feeders],
            buses=sorted(buses, key=lambda row: natural(row[0])),
            card=self._cards[place, day],
        )

    def _in_order(self, lines: set[int], end: End) -> list[int]:
        return sorted(lines, key=lambda line: natural(self._names[end][line]))

    def _times(self, day: int, end: End, line: int) -> tuple[str, str]:
        before, after = (side[ENDS.index(end)].get(line) for side in self._matching.times[day])
        return (
            "" if before is None else usual_times(before.tolist()),
            "" if after is None else usual_times(after.tolist()),
        )


def _cell(before_s: list[float], after_s: list[float], changes: list[str]) -> Cell:
    """Show the waits of the connections with the worst change, or else of them all."""
    worst = next((change for change in CHANGES if change in changes), "")
    rows = [row for row, change in enumerate(changes) if change == worst or worst == "rule"]
    some = changes.count(worst)
    return Cell(
        before=spread(before_s[row] for row in rows).replace(" to ", "–"),
        after=spread(after_s[row] for row in rows).replace(" to ", "–"),
        change=worst,
        tally=f"{some} of {len(changes)}" if some < len(changes) else str(some),
    )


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
        timed: {name: [] for name in _SECTIONS.values()} for timed in outcome.KINDS
    }
    for each in result.findings:
        whole = each.change == "lost" and each.place is None
        kind = "routes" if whole else "last" if each.last else each.change
        sections[each.timed][_SECTIONS[kind]].append(each)
    return template(_HERE / "changes.html.jinja").render(
        result=result,
        words=outcome,
        fates=FATES,
        sections=sections,
        hubs=lay_out_hubs(result),
        most=_MOST_FINDINGS,
        style=inlined(_HERE, "changes.css"),
    )


TABLE, PAGE = "changes.csv", "changes.html"
_HASHES = ".changes.json"  # By which the two files are known to be as gtfshold left them.


def check_folder(folder: Path, inputs: list[Path], force: bool) -> None:
    """Stop unless the files can be written with nothing lost."""
    check_writable(folder)
    recover(folder)
    written: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        written = dict(json.loads((folder / _HASHES).read_bytes())["files"])
    for name in (TABLE, PAGE):
        check_replaceable(folder / name, inputs, lambda p: written.get(p.name) == sha256(p), force)


def write_results(result: Result, folder: Path | None, force: bool) -> None:
    """Put nothing in place until everything is written."""
    after = result.matching.sides[1]
    with ExitStack() as stages:
        if after.source.folder and any(edit.fate == "carried" for edit in result.edits):
            check_can_carry(after.source.folder, force)
            stage = stages.enter_context(staged(after.source.folder))
            write_rules(after, result.holds, stage / "rules.csv")
        if folder:
            stage = stages.enter_context(staged(folder))
            with (stage / TABLE).open("wb") as out:
                write_csv(result.table, out)
            (stage / PAGE).write_bytes(render(result).encode(errors="replace"))
            files = {name: sha256(stage / name) for name in (TABLE, PAGE)}
            hashes = {"format_version": FORMAT_VERSION, "files": files}
            (stage / _HASHES).write_text(json.dumps(hashes), encoding="utf-8")
