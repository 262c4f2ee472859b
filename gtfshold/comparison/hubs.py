"""Each hub before and after, laid out for the page."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from gtfshold.comparison import phrases
from gtfshold.comparison.cards import CardPair
from gtfshold.comparison.changes import CHANGES
from gtfshold.comparison.findings import Finding
from gtfshold.comparison.grouping import rows_by
from gtfshold.comparison.result import Result
from gtfshold.comparison.sides import ENDS, End
from gtfshold.wording import natural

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
                for line, direction in zip(lines.every, phrases.directions(lines, end), strict=True)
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
            "" if before is None else phrases.usual_times(before.tolist()),
            "" if after is None else phrases.usual_times(after.tolist()),
        )


def _cell(before_s: list[float], after_s: list[float], changes: list[str]) -> Cell:
    """Show the waits of the connections with the worst change, or else of them all."""
    worst = next((change for change in CHANGES if change in changes), "")
    rows = [row for row, change in enumerate(changes) if change == worst or worst == "rule"]
    some = changes.count(worst)
    return Cell(
        before=phrases.spread(before_s[row] for row in rows).replace(" to ", "–"),
        after=phrases.spread(after_s[row] for row in rows).replace(" to ", "–"),
        change=worst,
        tally=f"{some} of {len(changes)}" if some < len(changes) else str(some),
    )
