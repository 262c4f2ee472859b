"""Changed connections gathered as a planner would say them, one sentence for each group."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.comparison import phrases
from gtfshold.comparison.changes import CHANGES, NO_DAY, NO_ROUTE, NO_STOP, of_rules
from gtfshold.comparison.grouping import grouped
from gtfshold.comparison.pairing import WHEN, Matching
from gtfshold.comparison.sentences import Group, Row, Sentences

_ODD_ONES = 2  # With all but this many of a day's connections, a change holds all day.


@dataclass(frozen=True)
class Finding:
    """One sentence.

    Attributes:
        place: None if it is about a whole route, or a whole day.
        connections, last: How many it covers, and how many of those are the last of the day.
        stranded: Some riders now have no bus at all.
        weight: The rider-seconds at stake.
    """

    change: str
    timed: bool
    place: int | None
    text: str
    connections: int
    last: int
    stranded: bool
    weight: float

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is worse, but timed connections come before any chance meet."""
        first = not self.timed, CHANGES.index(self.change), self.place is not None
        return *first, not self.stranded, not self.last, -self.weight


def find_findings(matching: Matching, judged: pd.DataFrame, named: pd.DataFrame) -> list[Finding]:
    """Word every change but those of rules alone, which the cards tell. The worst come first."""
    rows, say = _rows(matching, named[named["change"] != "rule"]), Sentences(matching)
    in_a_day = judged.groupby(["day", "from_line", "to_line"]).size().to_dict()
    whole_routes = (row for row in rows if row.cause in (NO_DAY, NO_ROUTE))
    stops = (row for row in rows if row.cause == NO_STOP)
    others = (row for row in rows if row.cause not in (NO_DAY, NO_ROUTE, NO_STOP))

    def when(own: list[Row]) -> str:
        of_day = {}
        for some in grouped(sorted(own, key=lambda row: row.day), lambda row: row.day):
            day, from_line, to_line = some[0].day, some[0].from_line, some[0].to_line
            all_day = len(some) >= in_a_day[day, from_line, to_line] - _ODD_ONES
            of_day[matching.days[day].label] = phrases.times((r.time_s for r in some), all_day)
        return phrases.on_days(of_day)

    found = [
        _finding(own, say.whole_route(own), None)
        for own in grouped(whole_routes, lambda row: (row.change, say.missing_route(row)))
    ]
    for own in grouped(stops, lambda row: (row.change, row.place, say.missing_route(row))):
        found.append(_finding(own, say.stop(own), own[0].place))
    for alike in grouped(others, Row.story):
        pairs = [
            Group({say.line(own[0], "from")}, {say.line(own[0], "to")}, when(own), own)
            for own in grouped(alike, Row.lines)
        ]
        found += [_finding(each.rows, say.group(each), alike[0].place) for each in _joined(pairs)]
    return sorted(found, key=lambda finding: finding.rank)


def _rows(matching: Matching, named: pd.DataFrame) -> list[Row]:
    lost = named["change"] == "lost"
    table = named.assign(
        time_s=np.where(lost, named["departure_before_s"], named["departure_after_s"]),
        **{
            f"miss_{when}": of_rules(side.rules["miss_prob_no_hold"], named[f"rule_{when}"], np.nan)
            for side, when in zip(matching.sides, WHEN, strict=True)
        },
    )
    return list(map(Row._make, zip(*(table[name].tolist() for name in Row._fields), strict=True)))


def _joined(groups: list[Group]) -> list[Group]:
    """Join a feeder's onward lines where the times are the same, and then such feeders."""
    for_each_feeder = map(_as_one, grouped(groups, lambda g: (g.when, frozenset(g.feeders))))
    return list(map(_as_one, grouped(for_each_feeder, lambda g: (g.when, frozenset(g.onward)))))


def _as_one(groups: list[Group]) -> Group:
    return Group(
        feeders={name for each in groups for name in each.feeders},
        onward={name for each in groups for name in each.onward},
        when=groups[0].when,
        rows=[row for each in groups for row in each.rows],
    )


def _finding(rows: list[Row], text: str, place: int | None) -> Finding:
    return Finding(
        change=rows[0].change,
        timed=any(row.timed for row in rows),
        place=place,
        text=f"{text[0].upper()}{text[1:]}.",
        connections=len(rows),
        last=sum(row.last for row in rows),
        stranded=any(row.stranded for row in rows),
        weight=sum(row.weight for row in rows),
    )
