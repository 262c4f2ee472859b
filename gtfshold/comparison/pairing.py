"""Pairing each day's connections before and after, by following the riders of each feeder."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gtfshold.arrays import (
    Bools,
    Ints,
    best_in_group,
    distinct,
    join,
    opens_group,
    pack,
    place_in_group,
)
from gtfshold.comparison.directions import RouteLines, match_lines
from gtfshold.comparison.same_routes import RoutePairs, SamePlaces, match_places, match_routes
from gtfshold.comparison.sides import ENDS, WHEN, DayPair, End, Side, rows_by
from gtfshold.network.connections.candidates import describe_changes
from gtfshold.network.connections.undeclared import HURRY_S, can_be_made
from gtfshold.network.day_trips import PassingTimes
from gtfshold.network.transfers import FORBIDDEN, TIMED

GONE = -(10**7)  # In place of a time.
NEAR_S = 3 * 60
FURTHEST_S = 60 * 60
_LINES = ["from_line", "to_line"]
_ALIKE = (  # What two rules must share to be one connection, from the surest sign.
    [*_LINES, "feeder_s", "gap_s", "from_origin", "to_destination"],
    [*_LINES, "feeder_s", "gap_s"],
    [*_LINES, "feeder_s"],
)

Times = dict[End, dict[int, Ints]]  # When each line comes in, and leaves, on one side of one day.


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


class _Buses:
    """One side of one day: its rules, and when each line comes in and leaves.

    Attributes:
        rules: With the lines of each, and its row in the side's rules as ``rule``.
        arrivals, departures: Their ``place`` is a line. Those known only from a rule have a ``row``
            and a ``day_trip`` of -1.
    """

    def __init__(self, side: Side, at: int, day: DayPair, lines: dict[End, RouteLines]) -> None:
        rows, self.network, self.day_trips = day.rules[at], side.network, day.day_trips[at]
        columns = ["arrival_s", "departure_s", "gap_s", "walk_s", "from_origin", "to_destination"]
        rules = side.rules[columns].take(rows).reset_index(drop=True)
        self.rules = rules.assign(
            rule=rows, **{f"{end}_line": lines[end].of_rule[at][rows] for end in ENDS}
        )
        self.arrivals = self._passing(lines["from"].ways[at], "from", "arrival_s")
        self.departures = self._passing(lines["to"].ways[at], "to", "departure_s")
        self.times: Times = {"from": self._own(self.arrivals), "to": self._own(self.departures)}

    def _passing(self, ways: pd.DataFrame, end: End, column: str) -> PassingTimes:
        """Take the times from the feed, if there is one, and add any that only a rule has."""
        times = PassingTimes(*np.zeros((5, 0), dtype=int))
        if self.network and self.day_trips is not None and len(ways):
            hub_stop, line = ways["hub_stop"].to_numpy(), ways["line"].to_numpy()
            passing = self.network.arrivals if end == "from" else self.network.departures
            times = passing(self.day_trips, distinct(hub_stop))
            which, way = join(hub_stop, times.place)
            times = replace(times.take(which), place=line[way])
        ruled = self.rules[[f"{end}_line", column]].drop_duplicates()
        in_feed = pd.MultiIndex.from_arrays([times.place, times.time_s])
        line, time_s = ruled[~pd.MultiIndex.from_frame(ruled).isin(in_feed)].to_numpy(dtype=int).T
        unknown = np.full(len(line), -1)
        more = PassingTimes(line, unknown, unknown, time_s, np.zeros_like(line))
        return PassingTimes.stacked([times, more]).sorted()

    def _own(self, times: PassingTimes) -> dict[int, Ints]:
        """Give each line's distinct times, in order, leaving out other days' buses."""
        if self.day_trips is not None:
            times = times.take(np.append(self.day_trips.day, 0)[times.day_trip] == 0)
        times = times.take(opens_group(times.place, times.time_s))
        opens = np.flatnonzero(opens_group(times.place))
        lines = times.place[opens].tolist()
        return dict(zip(lines, np.split(times.time_s, opens[1:]), strict=False))

    def feeders_s(self, line: int, of_rules_s: Ints) -> Ints:
        """Give a line's arrivals, with any of another day that feed this day's buses."""
        return distinct(self.times["from"].get(line, of_rules_s), of_rules_s)

    def next_bus(
        self, from_line: Ints, arrival_s: Ints, to_line: Ints, walk_s: Ints, after_s: Ints | int = 0
    ) -> tuple[Ints, Bools]:
        """Follow riders off some arrivals, passing over the buses of the first ``after_s``.

        Give the first bus that they can catch, or ``GONE``, and whether one was forbidden them.
        ``walk_s`` serves where the feed does not give one.
        """
        found_s, barred = np.full(len(to_line), GONE), np.zeros(len(to_line), dtype=bool)
        arrival = self.arrivals.first_from(from_line, arrival_s)
        departure = self.departures.first_from(to_line, arrival_s // 60 * 60 + after_s)
        line_of_next = np.append(self.departures.place[1:], -1)
        waiting = np.flatnonzero((arrival >= 0) & (departure >= 0))
        while len(waiting):
            buses = self.departures.take(departure[waiting])
            made, forbidden = self._can_change(
                self.arrivals.take(arrival[waiting]), buses, walk_s[waiting]
            )
            found_s[waiting[made]] = buses.time_s[made]
            barred[waiting[forbidden]] = True
            waiting = waiting[~made & (line_of_next[departure[waiting]] == to_line[waiting])]
            departure[waiting] += 1
        return found_s, barred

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
    days: list[DayPair]
    places: SamePlaces
    routes: RoutePairs
    lines: dict[End, RouteLines]
    times: list[tuple[Times, Times]]
    pairs: pd.DataFrame

    def of_rule(self, pairs: pd.DataFrame, at: int, column: str, blank: object) -> np.ndarray:
        """Take a column of one side's rules for some pairs, with a blank where it has no rule."""
        return of_rules(self.sides[at].rules[column], pairs[f"rule_{WHEN[at]}"], blank)


def of_rules(column: object, rule: "Ints | pd.Series[int]", blank: object) -> np.ndarray:
    """Take some rows of a column, with a blank for -1."""
    values = np.asarray(column)
    blanks = np.array([blank], dtype=object if values.dtype == object else None)
    return np.append(values, blanks)[rule]


def match(sides: tuple[Side, Side], days: list[DayPair]) -> Matching:
    """Match places, then routes, then their directions, and then each day's connections."""
    places = match_places(*sides)
    routes = match_routes(sides, places, days)
    lines = {end: match_lines(sides, places, routes, days, end) for end in ENDS}
    times, pairs = [], []
    for number, day in enumerate(days):
        old, new = (_Buses(side, at, day, lines) for at, side in enumerate(sides))
        times.append((old.times, new.times))
        pairs.append(_pair_day(old, new, lines["to"]).assign(day=number))
    every = pd.concat(pairs, ignore_index=True)
    place_of_line = np.array([line.place for line in lines["to"].every], dtype=int)
    every["place"] = place_of_line[every["to_line"]]
    return Matching(sides, days, places, routes, lines, times, every)


def _pair_day(old: _Buses, new: _Buses, to_lines: RouteLines) -> pd.DataFrame:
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
    parts = kept.assign(**blank), ended, begun.assign(other_line=-1, other_wait_s=np.nan)
    return pd.concat(parts, ignore_index=True)


def _feeders_moved(old: _Buses, new: _Buses) -> tuple[Ints, Ints]:
    """Give when each old rule's feeder now arrives, and when each new rule's used to."""
    old_rows, new_rows = rows_by(old.rules, "from_line"), rows_by(new.rules, "from_line")
    old_s, new_s = old.rules["arrival_s"].to_numpy(), new.rules["arrival_s"].to_numpy()
    became_s, was_s, none = old_s.copy(), new_s.copy(), np.zeros(0, dtype=int)
    for line in old_rows.keys() | new_rows.keys():
        one, other = old_rows.get(line, none), new_rows.get(line, none)
        before_s, after_s = old.feeders_s(line, old_s[one]), new.feeders_s(line, new_s[other])
        became, was = counterparts(before_s, after_s)
        became_s[one] = became[np.searchsorted(before_s, old_s[one])]
        was_s[other] = was[np.searchsorted(after_s, new_s[other])]
    return became_s, was_s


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


def _own(own: _Buses, rows: Ints | Bools, when: str) -> pd.DataFrame:
    """Give one side's columns for some of its own rules."""
    rules = own.rules.iloc[rows].reset_index(drop=True)
    last_s = {line: times_s[-1] for line, times_s in own.times["from"].items()}
    whole_day = own.network is not None
    columns = {
        f"rule_{when}": rules["rule"],
        f"arrival_{when}_s": rules["arrival_s"],
        f"departure_{when}_s": rules["departure_s"],
        "last_feeder": (rules["from_line"].map(last_s) == rules["arrival_s"]) & whole_day,
    }
    return rules[_LINES].assign(**columns)


def _looked_up(own: _Buses, rows: Bools, moved_s: Ints, other: _Buses, when: str) -> pd.DataFrame:
    """Give the other side's columns for rules that it lacks, from its timetable.

    A rule may be for the later of two buses, so one with much the same wait is preferred.
    """
    rules = own.rules.loc[rows, [*_LINES, "walk_s", "gap_s"]]
    from_line, to_line, walk_s, gap_s = rules.to_numpy(dtype=int).T
    arrival_s, runs = moved_s[rows], moved_s[rows] != GONE
    riders = np.where(runs, from_line, -2), arrival_s * runs, to_line, walk_s
    first_s, forbidden = other.next_bus(*riders)
    same_s, _ = other.next_bus(*riders, np.maximum(gap_s - NEAR_S, 0))
    is_same = np.abs(same_s - arrival_s - gap_s) <= NEAR_S
    columns = {
        f"rule_{when}": np.full(len(runs), -1),
        f"arrival_{when}_s": arrival_s,
        f"departure_{when}_s": np.where(is_same, same_s, first_s),
        "forbidden": forbidden,
    }
    return pd.DataFrame(columns)


def _other_routes(
    ended: pd.DataFrame, walk_s: Ints, new: _Buses, to_lines: RouteLines
) -> pd.DataFrame:
    """Find the soonest bus of another route that goes the same way, if it beats the route's own."""
    columns = [*_LINES, "arrival_after_s", "departure_after_s"]
    from_line, to_line, arrival_s, own_s = ended[columns].to_numpy(dtype=int).T
    runs = np.flatnonzero(arrival_s != GONE)
    which, line = to_lines.instead_of(to_line[runs])
    row = runs[which]
    bus_s, _ = new.next_bus(from_line[row], arrival_s[row], line, walk_s[row])
    sooner = np.flatnonzero((bus_s != GONE) & ((bus_s < own_s[row]) | (own_s[row] == GONE)))
    best = sooner[best_in_group(row[sooner], bus_s[sooner])]
    other_line, wait_s = np.full(len(ended), -1), np.full(len(ended), np.nan)
    other_line[row[best]], wait_s[row[best]] = line[best], bus_s[best] - arrival_s[row[best]]
    return pd.DataFrame({"other_line": other_line, "other_wait_s": wait_s})
