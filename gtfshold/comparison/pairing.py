"""Pairing each day's connections before and after, by following the riders of each feeder.

Nobody can tell from two feeds which trip became which. So a connection is tied to no one new trip:
it is missing only if no arrival that its riders could take instead meets the onward route.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, best_in_group, between, distinct, join, opens_group, pack
from gtfshold.comparison.directions import LinesAtPlaces, match_lines
from gtfshold.comparison.same_routes import RoutePairs, SamePlaces, match_places, match_routes
from gtfshold.comparison.sides import ENDS, WHEN, DayPair, End, Side, first_come
from gtfshold.network.connections.candidates import describe_changes
from gtfshold.network.connections.undeclared import HURRY_S, can_be_made
from gtfshold.network.day_trips import PassingTimes
from gtfshold.network.transfers import FORBIDDEN, TIMED

GONE = -(10**7)  # In place of a time.
NOTICED_S = 60  # Less than this is neither tighter nor looser.
LEAST_LOSS_S = 5 * 60  # A wait that grows by less is only looser, though it may lose its rule.
NEAR_S = 15 * 60  # Riders can take any bus of their line that comes in closer to its old time.
FURTHEST_S = 60 * 60  # No bus has moved further and is still the same bus.
_SAME_WAIT_S = 3 * 60
_LINE_S = 2**31  # A line and a time make one key, in which lines are this far apart.
_LINES = ["from_line", "to_line"]

Times = dict[End, dict[int, Ints]]  # When each line comes in, and leaves, on one side of one day.


def _key(line: Ints, time_s: Ints) -> Ints:
    return pack(line, time_s - GONE, _LINE_S)


def stand_ins(own: Ints, others: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Find the other timetable's arrivals that riders could take in place of some of one's own.

    Those are any within ``NEAR_S``; and one further off, if each of the two is the other's nearest.
    Up to twice as far, one of those will do, if both are the same bus of as many in the day.

    Args:
        own, others: All the arrivals of each timetable, sorted.

    Returns:
        For every match, a row of ``wanted``, and how much later the other arrival is.
    """
    which, at = between(others, wanted - FURTHEST_S, wanted + FURTHEST_S)
    one, other = wanted[which], others[at]
    apart_s = np.abs(other - one)
    nearest = apart_s == _to_nearest_s(one, others), apart_s == _to_nearest_s(other, own)
    in_turn = (_turn(one, own) == _turn(other, others)).all(axis=0) & (apart_s < 2 * NEAR_S)
    kept = (apart_s < NEAR_S) | np.all(nearest, axis=0) | (np.any(nearest, axis=0) & in_turn)
    return which[kept], (other - one)[kept]


def _turn(some: Ints, every: Ints) -> Ints:
    """Count the arrivals of its line before each of some, and from it on."""
    start = some // _LINE_S * _LINE_S
    return np.diff(np.searchsorted(every, np.array([start, some, start + _LINE_S])), axis=0)


def _to_nearest_s(times: Ints, others: Ints) -> Ints:
    after = np.searchsorted(others, times).clip(max=len(others) - 1)
    before = np.maximum(after - 1, 0)
    return np.asarray(np.minimum(np.abs(others[after] - times), np.abs(others[before] - times)))


class _Buses:
    """One side of one day: its rules, and when each line comes in and leaves.

    Attributes:
        rules: In order of arrival, with the lines of each, its row in the side's rules as ``rule``,
            and the key of its arrival as ``feeder``.
        feeders: The keys of the day's arrivals, with any of another day that feed its buses.
        arrivals, departures: Their ``place`` is a line. Those known only from a rule have a ``row``
            and a ``day_trip`` of -1.
    """

    def __init__(self, side: Side, at: int, day: DayPair, lines: dict[End, LinesAtPlaces]) -> None:
        rows, self.network, self.day_trips = day.rules[at], side.network, day.day_trips[at]
        columns = ["arrival_s", "departure_s", "gap_s", "walk_s", "from_origin", "to_destination"]
        rules = side.rules[columns].take(rows)
        rules = rules.assign(rule=rows, **{f"{e}_line": lines[e].of_rule[at][rows] for e in ENDS})
        rules["feeder"] = _key(rules["from_line"].to_numpy(), rules["arrival_s"].to_numpy())
        self.rules = rules.sort_values(["arrival_s", "gap_s", "rule"], ignore_index=True)
        self.max_gap_s = 60 * side.about["settings"]["max_gap_min"]
        self.arrivals = self._passing(lines["from"].ways[at], "from", "arrival_s")
        self.departures = self._passing(lines["to"].ways[at], "to", "departure_s")
        self.times: Times = {"from": self._own(self.arrivals), "to": self._own(self.departures)}
        own = (_key(np.array(line), times_s) for line, times_s in self.times["from"].items())
        self.feeders = distinct(self.rules["feeder"].to_numpy(), *own)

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
            ``last_feeder``; ``forbidden``; ``unmet``, if one side has no such connection; and
            ``later``, if that side has one later in the day. On a side with no rule, the times are
            those of the arrival that serves the riders best, and of the first bus that they can
            catch. If the rule has gone, ``other_line`` and ``other_wait_s`` give a sooner bus that
            goes their way.
    """

    sides: tuple[Side, Side]
    days: list[DayPair]
    places: SamePlaces
    routes: RoutePairs
    lines: dict[End, LinesAtPlaces]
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


def _pair_day(old: _Buses, new: _Buses, to_lines: LinesAtPlaces) -> pd.DataFrame:
    one, other = _same_connections(old, new)
    only_old, only_new = ~old.rules.index.isin(one), ~new.rules.index.isin(other)
    kept = _own(new, other, "after").drop(columns=[*_LINES, "last_feeder"])
    kept = _own(old, one, "before").join(kept)
    ended = _own(old, only_old, "before").join(_looked_up(old, only_old, new, other, "after"))
    begun = _own(new, only_new, "after").join(_looked_up(new, only_new, old, one, "before"))
    walk_s = old.rules["walk_s"].to_numpy()[only_old]
    ended = ended.join(_other_routes(ended, walk_s, new, to_lines))
    no_other = {"other_line": -1, "other_wait_s": np.nan}
    kept = kept.assign(forbidden=False, unmet=False, later=False, **no_other)
    return pd.concat([kept, ended, begun.assign(**no_other)], ignore_index=True)


def _same_connections(old: _Buses, new: _Buses) -> tuple[Ints, Ints]:
    """Pair rules one to one: those that moved whole, and then the others, the nearest first."""
    which, later_s = stand_ins(old.feeders, new.feeders, old.rules["feeder"].to_numpy())
    ones = old.rules.take(which).reset_index()
    options = ones.assign(feeder=ones["feeder"] + later_s, apart_s=np.abs(later_s)).merge(
        new.rules.reset_index(), on=["feeder", "to_line"]
    )
    unlike = [
        (options[f"{name}_x"] != options[f"{name}_y"]) for name in ("from_origin", "to_destination")
    ]
    wait_differs_s = (options["gap_s_x"] - options["gap_s_y"]).abs()
    best_first = np.lexsort((*unlike, wait_differs_s, options["apart_s"]))
    nearest = options[["index_x", "index_y"]].to_numpy()[best_first].tolist()
    pairs = first_come([*_moved_whole(old, new), *nearest])
    return np.array(list(pairs), dtype=int), np.array(list(pairs.values()), dtype=int)


def _moved_whole(old: _Buses, new: _Buses) -> list[tuple[int, int]]:
    """Pair two lines' rules in turn if the same buses of the day all keep their waits.

    A bank that moves by most of a headway is then not taken for its first wave cut, and one added.
    """

    def in_turn(own: _Buses) -> pd.DataFrame:
        rules, turn = own.rules.reset_index(), own.rules.groupby(_LINES)
        bus = _turn(rules["feeder"].to_numpy(), own.feeders)[0]
        return rules.assign(bus=bus, turn=turn.cumcount(), of=turn["rule"].transform("size"))

    both = in_turn(old).merge(in_turn(new), on=[*_LINES, "turn", "of"])
    moved_s = (both["feeder_y"] - both["feeder_x"]).abs()
    both["moved"] = moved_s > 0
    both["whole"] = (
        (both["bus_x"] == both["bus_y"])
        & ((both["gap_s_y"] - both["gap_s_x"]).abs() < NOTICED_S)
        & (moved_s <= FURTHEST_S)
        & ~(both["moved"] & both["feeder_y"].isin(old.feeders))  # Those are other buses.
    )
    lines = both.groupby(_LINES)
    both = both[lines["whole"].transform("all") & lines["moved"].transform("any")]
    return list(zip(both["index_x"], both["index_y"], strict=True))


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


def _looked_up(own: _Buses, rows: Bools, other: _Buses, paired: Ints, when: str) -> pd.DataFrame:
    """Give the other side's columns for rules that it lacks, from its timetable.

    To lack a rule is not enough to be ``unmet``. The same two buses may have none because they
    have become one bus, or frequent, or since their hub no longer counts as timed.
    """
    rules = own.rules[rows].reset_index(drop=True)
    which, later_s = stand_ins(own.feeders, other.feeders, rules["feeder"].to_numpy())
    riders = rules.take(which).reset_index(drop=True)
    riders[["arrival_s", "feeder"]] = riders[["arrival_s", "feeder"]].add(later_s, axis=0)
    departure_s, forbidden = _onward_bus(riders, other)
    wait_s, gap_s = departure_s - riders["arrival_s"].to_numpy(), riders["gap_s"].to_numpy()
    meets = (departure_s != GONE) & ((wait_s <= other.max_gap_s) | (wait_s < gap_s + LEAST_LOSS_S))
    # A bus halfway between two old ones stands in for only one of them.
    ends = ["feeder", "to_line"]
    taken = pd.MultiIndex.from_frame(other.rules[ends].take(paired))
    free = np.flatnonzero(
        (np.abs(later_s) < NEAR_S) | ~pd.MultiIndex.from_frame(riders[ends]).isin(taken)
    )
    preferences = ~meets, departure_s == GONE, np.abs(later_s), wait_s
    best = free[best_in_group(which[free], *(each[free] for each in preferences))]
    chosen = np.full(len(rules), -1)
    chosen[which[best]] = best
    columns = {
        f"rule_{when}": np.full(len(rules), -1),
        f"arrival_{when}_s": of_rules(riders["arrival_s"], chosen, GONE),
        f"departure_{when}_s": of_rules(departure_s, chosen, GONE),
        "forbidden": of_rules(forbidden, chosen, False),
        "unmet": ~of_rules(meets, chosen, False),
        "later": _any_later(rules, other),
    }
    return pd.DataFrame(columns)


def _onward_bus(riders: pd.DataFrame, buses: _Buses) -> tuple[Ints, Bools]:
    """A rule may be for the later of two buses, so one with much the same wait is preferred."""
    columns = ["from_line", "arrival_s", "to_line", "walk_s", "gap_s"]
    from_line, arrival_s, to_line, walk_s, gap_s = riders[columns].to_numpy(dtype=int).T
    first_s, forbidden = buses.next_bus(from_line, arrival_s, to_line, walk_s)
    from_s = np.maximum(gap_s - _SAME_WAIT_S, 0)
    same_s, _ = buses.next_bus(from_line, arrival_s, to_line, walk_s, from_s)
    return np.where(np.abs(same_s - arrival_s - gap_s) <= _SAME_WAIT_S, same_s, first_s), forbidden


def _any_later(rules: pd.DataFrame, other: _Buses) -> Bools:
    """Mark the rules whose riders, on the other side's next arrival, would have an onward bus."""
    columns = ["from_line", "arrival_s", "to_line", "walk_s"]
    from_line, arrival_s, to_line, walk_s = rules[columns].to_numpy(dtype=int).T
    arrival = other.arrivals.first_from(from_line, arrival_s)
    next_s = np.where(arrival < 0, arrival_s, np.append(other.arrivals.time_s, 0)[arrival])
    return np.asarray(other.next_bus(from_line, next_s, to_line, walk_s)[0] != GONE)


def _other_routes(
    ended: pd.DataFrame, walk_s: Ints, new: _Buses, to_lines: LinesAtPlaces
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
