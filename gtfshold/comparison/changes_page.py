"""changes.html, one file with no scripts and nothing to fetch; and writing a comparison's files."""

import json
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gtfshold.comparison import outcome
from gtfshold.comparison.carrying import FATES, CardPair, check_can_carry, write_rules
from gtfshold.comparison.findings import Finding, spread, usual_times
from gtfshold.comparison.outcome import FORMAT_VERSION, Outcome
from gtfshold.comparison.pairing import Matching
from gtfshold.comparison.sides import ENDS, End, rows_by
from gtfshold.comparison.verdicts import CHANGES
from gtfshold.wording import natural
from gtfshold.writing.documents import inlined, template, write_csv
from gtfshold.writing.safely import check_replaceable, check_writable, recover, sha256, staged

MOST_CHANCE_PLACES = 40


@dataclass(frozen=True)
class WaitCell:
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
    waits: list[tuple[str, list[WaitCell | None]]]
    buses: list[tuple[str, str, str]]
    card: CardPair


@dataclass(frozen=True)
class HubChanges:
    """``counts`` has the changes that it has any of, and ``cards`` those that change."""

    place: int
    name: str
    timed: bool
    counts: dict[str, int]
    cards: list[CardPair]
    findings: list[Finding]
    days: list[HubDay]


def lay_out_hubs(result: Outcome) -> list[HubChanges]:
    """Give every hub, timed ones first and then by what is lost.

    Of the places with only chance meets, the days are laid out for those with most change.
    """
    judged, findings = result.judged, defaultdict(list)
    for finding in result.findings:
        findings[finding.place].append(finding)
    cards: dict[int, list[CardPair]] = defaultdict(list)
    for card in result.cards:
        if card.change:
            cards[card.place].append(card)
    places = (
        judged.assign(
            loss=judged["weight"].where(judged["change"] == "lost", 0),
            changed=judged["change"] != "",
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
    days = _hub_days(result, judged[judged["place"].isin(in_full)])
    counts = judged.groupby(["place", "change"]).size().to_dict()
    return [
        HubChanges(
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


def _hub_days(result: Outcome, judged: pd.DataFrame) -> dict[int, list[HubDay]]:
    cards, days = {(card.place, card.day): card for card in result.cards}, defaultdict(list)
    for (place, day), rows in sorted(rows_by(judged, "place", "day").items()):
        days[place].append(_hub_day(result.matching, judged.take(rows), cards[place, day]))
    return days


def _hub_day(matching: Matching, pairs: pd.DataFrame, card: CardPair) -> HubDay:
    names: dict[End, dict[int, str]] = {}
    buses = []
    for end, verb in zip(ENDS, ("in", "out"), strict=True):
        every, codes = matching.lines[end].every, sorted(set(pairs[f"{end}_line"]))
        named = {code: every[code].route_name + every[code].direction for code in codes}
        names[end] = dict(sorted(named.items(), key=lambda item: natural(item[1])))
        for code, name in names[end].items():
            before, after = (list(own[end].get(code, ())) for own in matching.times[card.day])
            buses.append((f"{name}, {verb}", usual_times(before), usual_times(after)))
    values = pairs[["wait_before_s", "wait_after_s", "change"]].to_numpy()
    cells = {
        lines: _cell(*values[rows].T.tolist())
        for lines, rows in rows_by(pairs, "from_line", "to_line").items()
    }
    return HubDay(
        label=matching.days[card.day].label,
        changed=any(cell.change for cell in cells.values()),
        onward=list(names["to"].values()),
        waits=[(names["from"][a], [cells.get((a, b)) for b in names["to"]]) for a in names["from"]],
        buses=sorted(buses, key=lambda row: natural(row[0])),
        card=card,
    )


def _cell(before_s: list[float], after_s: list[float], changes: list[str]) -> WaitCell:
    """Show the waits of the connections with the worst change, or else of them all."""
    worst = next((change for change in CHANGES if change in changes), "")
    rows = [row for row, change in enumerate(changes) if change == worst or worst == "rule"]
    some = changes.count(worst)
    return WaitCell(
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


def render(result: Outcome) -> str:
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


def write_results(result: Outcome, folder: Path | None, force: bool) -> None:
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
