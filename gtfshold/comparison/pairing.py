"""Pairing a day's connections before and after, by following the riders of each feeder."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, best_in_group, distinct, join, pack, place_in_group
from gtfshold.comparison.days import Day
from gtfshold.comparison.grouping import rows_by
from gtfshold.comparison.lines import Lines, match_lines
from gtfshold.comparison.places import Places, match_places
from gtfshold.comparison.retiming import GONE, NEAR_S, counterparts
from gtfshold.comparison.routes import Routes, match_routes
from gtfshold.comparison.schedule import Schedule
from gtfshold.comparison.sides import ENDS, End, Side

WHEN = ("before", "after")
_LINES = ["from_line", "to_line"]
_ALIKE = (  # What two rules must share to be one connection, from the surest sign.
    [*_LINES, "feeder_s", "gap_s", "from_origin", "to_destination"],
    [*_LINES, "feeder_s", "gap_s"],
    [*_LINES, "feeder_s"],
)


class Times(NamedTuple):
    """Each line's times on one side of one day."""

    arrivals_s: dict[int, Ints]
    departures_s: dict[int, Ints]


@dataclass(frozen=True)
class Matching:
    """Two timetables, matched.

    Attributes:
        times: For each day, before and after.
        pairs: Every connection of either side, once. The columns are ``day``, ``place``,
            ``from_line`` and ``to_line``; for ``before`` and ``after``, ``rule_before`` (a row of
            the rules, or -1), ``arrival_before_s`` and ``departure_before_s`` (or ``GONE``);
            ``last_feeder``; and ``forbidden``. On a side with no rule, the times are those of the
            same feeder and of the first bus of the line that its riders can catch. If the rule has
            gone, ``other_line`` and ``other_wait_s`` give a sooner bus that goes their way.
    """

    sides: tuple[Side, Side]
    days: list[Day]
    places: Places
    routes: Routes
    lines: dict[End, Lines]
    times: list[tuple[Times, Times]]
    pairs: pd.DataFrame


def match(sides: tuple[Side, Side], days: list[Day]) -> Matching:
    """Match places, then routes, then their directions, and then each day's connections."""
    places = match_places(*sides)
    routes = match_routes(sides, places, days)
    lines = {end: match_lines(sides, places, routes, days, end) for end in ENDS}
    times, pairs = [], []
    for number, day in enumerate(days):
        old, new = (_Half.of(side, at, day, lines) for at, side in enumerate(sides))
        times.append((old.times, new.times))
        pairs.append(_pair_day(old, new, lines["to"]).assign(day=number))
    every = pd.concat(pairs, ignore_index=True)
    place_of_line = np.array([line.place for line in lines["to"].every], dtype=int)
    every["place"] = place_of_line[every["to_line"]]
    return Matching(sides, days, places, routes, lines, times, every)


@dataclass(frozen=True)
class _Half:
    """One side of one day. ``rules`` has the lines of each, and its row as ``rule``."""

    rules: pd.DataFrame
    schedule: Schedule
    times: Times

    @classmethod
    def of(cls, side: Side, at: int, day: Day, lines: dict[End, Lines]) -> "_Half":
        rows = day.rules[at]
        columns = ["arrival_s", "departure_s", "gap_s", "walk_s", "from_origin", "to_destination"]
        rules = side.rules[columns].take(rows).reset_index(drop=True)
        rules = rules.assign(rule=rows, **{f"{e}_line": lines[e].of_rule[at][rows] for e in ENDS})
        schedule = Schedule.of(side, at, day, lines)
        return cls(rules, schedule, Times(schedule.times_s("from"), schedule.times_s("to")))

    def feeders_s(self) -> dict[int, Ints]:
        """Give each line's arrivals, with any of another day that feed this day's buses."""
        found = dict(self.times.arrivals_s)
        arrival_s = self.rules["arrival_s"].to_numpy()
        for line, rows in rows_by(self.rules, "from_line").items():
            found[line] = distinct(found.get(line, arrival_s[:0]), arrival_s[rows])
        return found


def _pair_day(old: _Half, new: _Half, to_lines: Lines) -> pd.DataFrame:
    became_s, was_s = _feeders_moved(old, new)
    one, other = _same_connections(
        old.rules.assign(feeder_s=became_s), new.rules.assign(feeder_s=new.rules["arrival_s"])
    )
    only_old, only_new = ~old.rules.index.isin(one), ~new.rules.index.isin(other)
    kept = _own(old, one, "before").join(
        _own(new, other, "after").drop(columns=[*_LINES, "last_feeder"])
    )
    ended = _own(old, only_old, "before").join(_looked_up(old, only_old, became_s, new, "after"))
    begun = _own(new, only_new, "after").join(_looked_up(new, only_new, was_s, old, "before"))
    ended = ended.join(
        _other_routes(ended, old.rules["walk_s"].to_numpy()[only_old], new, to_lines)
    )
    blank = {"forbidden": False, "other_line": -1, "other_wait_s": np.nan}
    parts = [
        part.assign(**{c: blank[c] for c in blank if c not in part})
        for part in (kept, ended, begun)
    ]
    return pd.concat(parts, ignore_index=True)


def _feeders_moved(old: _Half, new: _Half) -> tuple[Ints, Ints]:
    """Give when each old rule's feeder now arrives, and when each new rule's used to."""
    halves, none = (old, new), np.zeros(0, dtype=int)
    times = [half.feeders_s() for half in halves]
    rows = [rows_by(half.rules, "from_line") for half in halves]
    arrival_s = [half.rules["arrival_s"].to_numpy() for half in halves]
    moved_s = arrival_s[0].copy(), arrival_s[1].copy()
    for line in rows[0].keys() | rows[1].keys():
        own_s = times[0].get(line, none), times[1].get(line, none)
        if not np.array_equal(*own_s):
            for at, other_s in enumerate(counterparts(*own_s)):
                some = rows[at].get(line, none)
                moved_s[at][some] = other_s[np.searchsorted(own_s[at], arrival_s[at][some])]
    return moved_s


def _same_connections(old: pd.DataFrame, new: pd.DataFrame) -> tuple[Ints, Ints]:
    """Pair rules one to one. Last come those of one departure, with feeders all but together."""
    both = pd.concat([old, new], ignore_index=True)
    partner, arrival_s = np.full(len(both), -1), both["arrival_s"].to_numpy()
    for keys in (*_ALIKE, [*_LINES, "departure_s"]):
        free = np.flatnonzero(partner < 0)
        alike, is_new = both[keys].take(free).groupby(keys).ngroup().to_numpy(), free >= len(old)
        in_turn = pack(alike, place_in_group(2 * alike + is_new), 2**31)
        which, at = join(in_turn[is_new], in_turn[~is_new])
        one, other = free[~is_new][which], free[is_new][at]
        kept = ("feeder_s" in keys) | (np.abs(arrival_s[one] - arrival_s[other]) <= NEAR_S)
        partner[one[kept]], partner[other[kept]] = other[kept], one[kept]
    paired = np.flatnonzero(partner[: len(old)] >= 0)
    return paired, partner[paired] - len(old)


def _own(half: _Half, rows: Ints | Bools, when: str) -> pd.DataFrame:
    """Give one side's columns for some of its own rules."""
    rules = half.rules.iloc[rows].reset_index(drop=True)
    last_s = {line: times_s[-1] for line, times_s in half.times.arrivals_s.items()}
    whole_day = half.schedule.network is not None
    columns = {
        f"rule_{when}": rules["rule"],
        f"arrival_{when}_s": rules["arrival_s"],
        f"departure_{when}_s": rules["departure_s"],
        "last_feeder": (rules["from_line"].map(last_s) == rules["arrival_s"]) & whole_day,
    }
    return rules[_LINES].assign(**columns)


def _looked_up(half: _Half, rows: Bools, moved_s: Ints, other: _Half, when: str) -> pd.DataFrame:
    """Give the other side's columns for rules that it lacks, from its timetable.

    A rule may be for the later of two buses, so one with much the same wait is preferred.
    """
    rules = half.rules.loc[rows, [*_LINES, "walk_s", "gap_s"]]
    from_line, to_line, walk_s, gap_s = rules.to_numpy(dtype=int).T
    arrival_s, runs = moved_s[rows], moved_s[rows] != GONE
    riders = np.where(runs, from_line, -2), arrival_s * runs, to_line, walk_s
    first = other.schedule.next_bus(*riders)
    same_s = other.schedule.next_bus(*riders, np.maximum(gap_s - NEAR_S, 0)).departure_s
    is_same = np.abs(same_s - arrival_s - gap_s) <= NEAR_S
    columns = {
        f"rule_{when}": np.full(len(runs), -1),
        f"arrival_{when}_s": arrival_s,
        f"departure_{when}_s": np.where(is_same, same_s, first.departure_s),
        "forbidden": first.forbidden,
    }
    return pd.DataFrame(columns)


def _other_routes(ended: pd.DataFrame, walk_s: Ints, new: _Half, to_lines: Lines) -> pd.DataFrame:
    """Find the soonest bus of another route that goes the same way, if it beats the route's own."""
    columns = [*_LINES, "arrival_after_s", "departure_after_s"]
    from_line, to_line, arrival_s, own_s = ended[columns].to_numpy(dtype=int).T
    runs = np.flatnonzero(arrival_s != GONE)
    which, line = to_lines.instead_of(to_line[runs])
    row = runs[which]
    bus_s = new.schedule.next_bus(from_line[row], arrival_s[row], line, walk_s[row]).departure_s
    sooner = np.flatnonzero((bus_s != GONE) & ((bus_s < own_s[row]) | (own_s[row] == GONE)))
    best = sooner[best_in_group(row[sooner], bus_s[sooner])]
    other_line, wait_s = np.full(len(ended), -1), np.full(len(ended), np.nan)
    other_line[row[best]], wait_s[row[best]] = line[best], bus_s[best] - arrival_s[row[best]]
    return pd.DataFrame({"other_line": other_line, "other_wait_s": wait_s})
