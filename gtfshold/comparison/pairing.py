"""Pairing each day's connections before and after, by following the riders of each feeder."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gtfshold.arrays import (
    Bools,
    Columns,
    Ints,
    best_in_group,
    distinct,
    find,
    join,
    opens_group,
    pack,
    place_in_group,
)
from gtfshold.comparison.directions import Lines, match_lines
from gtfshold.comparison.same_routes import Places, Routes, match_places, match_routes
from gtfshold.comparison.sides import ENDS, Day, End, Side, rows_by
from gtfshold.network.connections.candidates import describe_changes
from gtfshold.network.connections.undeclared import HURRY_S, can_be_made
from gtfshold.network.day_trips import DayTrips, PassingTimes
from gtfshold.network.network import Network
from gtfshold.network.transfers import FORBIDDEN, TIMED

GONE = -(10**7)  # In place of a time.
NEAR_S = 3 * 60
FURTHEST_S = 60 * 60


def counterparts(old_s: Ints, new_s: Ints) -> tuple[Ints, Ints]:
    """Give what became of each old time, and what each new one was. Both are sorted and distinct.

    A line whose whole day moved alike is followed that far. Otherwise a bus is the one within
    ``NEAR_S`` of its old time, and the others are paired so as to leave the fewest over.
    """
    if not (len(old_s) and len(new_s)):
        return np.full(len(old_s), GONE), np.full(len(new_s), GONE)
    if len(old_s) == len(new_s):
        shift_s = new_s - old_s
        if np.ptp(shift_s) == 0 and abs(shift_s[0]) <= FURTHEST_S:
            return new_s, old_s
    became, was = _near(old_s, new_s), _near(new_s, old_s)
    old, new = np.flatnonzero(became == GONE), np.flatnonzero(was == GONE)
    if len(old) and len(new):
        allowed = (
            _within_headway(old_s, old, new_s[new]) & _within_headway(new_s, new, old_s[old]).T
        )
        moved = ((old_s[old, None] - new_s[new]) / FURTHEST_S) ** 2
        one, other = linear_sum_assignment(np.where(allowed, moved, len(old) + 1))
        kept = allowed[one, other]
        old, new = old[one[kept]], new[other[kept]]
        became[old], was[new] = new_s[new], old_s[old]
    return became, was


def _near(times_s: Ints, others_s: Ints) -> Ints:
    nearest_s = others_s[np.searchsorted((others_s[1:] + others_s[:-1]) / 2, times_s)]
    return np.where(np.abs(nearest_s - times_s) <= NEAR_S, nearest_s, GONE)


def _within_headway(times_s: Ints, some: Ints, others_s: Ints) -> Bools:
    """A bus cannot have moved as far as the one before it, or the one after."""
    around_s = np.concatenate([[GONE], times_s, [-GONE]])
    earliest_s = np.maximum(around_s[some], times_s[some] - FURTHEST_S)
    latest_s = np.minimum(around_s[some + 2], times_s[some] + FURTHEST_S)
    return np.asarray((earliest_s[:, None] < others_s) & (others_s < latest_s[:, None]))


@dataclass(frozen=True)
class NextBus(Columns):
    """The first bus that riders can catch, or ``GONE``; and whether one was forbidden them."""

    departure_s: Ints
    forbidden: Bools


@dataclass(frozen=True)
class Schedule:
    """Arrivals and departures whose ``place`` is a line.

    Those known only from a rule have a ``row`` and a ``day_trip`` of -1.
    """

    network: Network | None
    day_trips: DayTrips | None
    arrivals: PassingTimes
    departures: PassingTimes

    @classmethod
    def of(cls, side: Side, at: int, day: Day, lines: dict[End, Lines]) -> "Schedule":
        """Take the times from the feed, if there is one, and from the day's rules."""
        rows, day_trips, times = day.rules[at], day.day_trips[at], {}
        for end, column in zip(lines, ("arrival_s", "departure_s"), strict=True):
            found = _timetabled(side.network, day_trips, lines[end].ways[at], end)
            ruled = lines[end].of_rule[at][rows], side.rules[column].to_numpy()[rows]
            times[end] = _with_those_of_rules(found, *ruled)
        return cls(side.network, day_trips, times["from"], times["to"])

    def times_s(self, end: End) -> dict[int, Ints]:
        """Give each line's distinct times, in order, leaving out other days' buses."""
        times = self.arrivals if end == "from" else self.departures
        if self.day_trips is not None:
            own = np.append(self.day_trips.day, 0)[times.day_trip] == 0
            times = times.take(own)
        times = times.take(opens_group(times.place, times.time_s))
        opens = np.flatnonzero(opens_group(times.place))
        return dict(
            zip(times.place[opens].tolist(), np.split(times.time_s, opens[1:]), strict=False)
        )

    def next_bus(
        self, from_line: Ints, arrival_s: Ints, to_line: Ints, walk_s: Ints, after_s: Ints | int = 0
    ) -> NextBus:
        """Follow riders off some arrivals, passing over the buses of the first ``after_s``.

        ``walk_s`` serves where the feed does not give one.
        """
        found = NextBus(np.full(len(to_line), GONE), np.zeros(len(to_line), dtype=bool))
        arrival = self.arrivals.first_from(from_line, arrival_s)
        departure = self.departures.first_from(to_line, arrival_s // 60 * 60 + after_s)
        line_of_next = np.append(self.departures.place[1:], -1)
        waiting = np.flatnonzero((arrival >= 0) & (departure >= 0))
        while len(waiting):
            buses = self.departures.take(departure[waiting])
            made, forbidden = self._can_change(
                self.arrivals.take(arrival[waiting]), buses, walk_s[waiting]
            )
            found.departure_s[waiting[made]] = buses.time_s[made]
            found.forbidden[waiting[forbidden]] = True
            waiting = waiting[~made & (line_of_next[departure[waiting]] == to_line[waiting])]
            departure[waiting] += 1
        return found

    def _can_change(
        self, arrivals: PassingTimes, buses: PassingTimes, walk_s: Ints
    ) -> tuple[Bools, Bools]:
        """Judge as the analysis does, and mark the changes that transfers.txt forbids."""
        made = walk_s <= np.maximum(buses.time_s - arrivals.time_s, 0) + HURRY_S
        forbidden = np.zeros(len(made), dtype=bool)
        in_feed = np.flatnonzero((arrivals.row >= 0) & (buses.row >= 0))
        if self.network and self.day_trips is not None and len(in_feed):
            both = arrivals.take(in_feed), buses.take(in_feed)
            changes = describe_changes(self.network, self.day_trips, *both)
            rides_in = self.network.hubs.of_stop[changes.from_stop] != changes.hub
            forbidden[in_feed] = changes.type == FORBIDDEN
            allowed = can_be_made(changes) | (changes.type == TIMED) | (changes.type > FORBIDDEN)
            made[in_feed] = (allowed | (rides_in & made[in_feed])) & ~forbidden[in_feed]
        return made, forbidden


def _timetabled(
    network: Network | None, day_trips: DayTrips | None, ways: pd.DataFrame, end: End
) -> PassingTimes:
    if network is None or day_trips is None or ways.empty:
        return PassingTimes(*np.zeros((5, 0), dtype=int))
    hub_stop, line = ways["hub_stop"].to_numpy(), ways["line"].to_numpy()
    times = (network.arrivals if end == "from" else network.departures)(
        day_trips, distinct(hub_stop)
    )
    which, way = join(hub_stop, times.place)
    return replace(times.take(which), place=line[way])


def _with_those_of_rules(times: PassingTimes, line: Ints, time_s: Ints) -> PassingTimes:
    def keys(line: Ints, time_s: Ints) -> Ints:
        return distinct(pack(line, time_s - GONE, 2**31))

    ruled = keys(line, time_s)
    line, time_s = np.divmod(ruled[find(keys(times.place, times.time_s), ruled) < 0], 2**31)
    unknown = np.full(len(line), -1)
    more = PassingTimes(line, unknown, unknown, time_s + GONE, np.zeros_like(line))
    return PassingTimes.stacked([times, more]).sorted()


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
