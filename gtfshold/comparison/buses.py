"""One side's buses on one day, and which of the other side's each has become."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gtfshold.arrays import Ints, join
from gtfshold.comparison.days import DayPair
from gtfshold.comparison.lines import Lines
from gtfshold.comparison.places import Routes
from gtfshold.comparison.sides import ENDS, TIME_AT, End, Side
from gtfshold.network.connections.candidates import describe_changes
from gtfshold.network.connections.undeclared import HURRY_S, can_be_made
from gtfshold.network.day_trips import PassingTimes
from gtfshold.network.transfers import FORBIDDEN, TIMED

NEAR_S = 15 * 60  # Riders can take any bus of their line that comes in closer to its old time.
FURTHEST_S = 60 * 60  # No bus has moved further and is still the same bus.
_OF_FEEDER = {"bus": "bus", "last": "last_feeder", "time_s": "called_s", "away": "rode_in"}


def same_buses(old: pd.DataFrame, new: pd.DataFrame) -> Ints:
    """Say which bus each old one has become, or -1: one to one in each line, and moving least.

    Each has a ``line``, a ``time_s``, a ``trip_id`` and a ``path``. Of two buses that fit, one with
    the same id or path is the likelier, and one that keeps both path and time has not moved.
    """
    found, offered = np.full(len(old), -1), new.groupby("line").indices
    one, other = (own[["time_s", "trip_id", "path"]].to_numpy().T for own in (old, new))
    for line, rows in old.groupby("line").indices.items():
        if (columns := offered.get(line)) is not None:
            apart_s = np.abs(one[0, rows, None] - other[0, columns]).astype(float)
            same_id, same_path = one[1:, rows, None] == other[1:, None, columns]
            fit = FURTHEST_S + 60 - apart_s - (apart_s / FURTHEST_S) ** 2  # Ties keep their order.
            fit += NEAR_S * (1 * same_id + same_path) + FURTHEST_S * (same_path & (apart_s == 0))
            row, column = linear_sum_assignment(fit * (apart_s <= FURTHEST_S), maximize=True)
            near = apart_s[row, column] <= FURTHEST_S
            found[np.take(rows, row[near])] = np.take(columns, column[near])
    return found


class Buses:
    """One side of one day.

    Attributes:
        calls: The arrivals ("from") and the departures ("to"), in order of ``line`` and ``time_s``.
            One is ``today`` unless it is another day's bus. With no feed, the rules give them.
        rules: Each has its line, call and trip at both ends, and its ``turn`` ``of`` those between
            the two lines. Its feeder is its line's ``bus`` of the day, and ``called_s`` at its
            stop: earlier than ``arrival_s`` if riders ``rode_in`` from the end of a loop.
        routes: Those that run.
    """

    def __init__(self, side: Side, at: int, day: DayPair, routes: Routes, lines: dict[End, Lines]):
        self.network, self.date, self._trips = side.network, day.dates[at], day.day_trips[at]
        self.max_gap_s = 60 * side.stored.settings["max_gap_min"]
        rules = side.rules[["arrival_s", "departure_s", "gap_s", "walk_s"]].take(day.rules[at])
        self.calls: dict[End, pd.DataFrame] = {}
        self._times: dict[End, PassingTimes] = {}
        for end in ENDS:
            ruled = rules.join(lines[end].way_of_rule[at]).assign(time_s=rules[TIME_AT[end]])
            ruled = ruled[["way", "time_s"]].astype(int).sort_values("time_s")
            self.calls[end] = calls = self._calls(ruled, lines[end].ways, at, end)
            columns = calls[["line", "day_trip", "row", "time_s", "headway_s"]]
            self._times[end] = PassingTimes(*columns.to_numpy(dtype=int).T)
            offered = calls.reset_index(names="call").sort_values("time_s")
            own = pd.merge_asof(ruled, offered, on="time_s", by="way", direction="nearest")
            own = own.set_axis(ruled.index)[["line", "call", "trip_id"]]
            rules[[f"{end}_line", f"{end}_call", f"{end}_trip"]] = own
        rules = rules.sort_values(["from_call", "to_call"])
        feeder = self.calls["from"].iloc[rules["from_call"]].set_axis(rules.index)
        in_turn = rules.groupby(["from_line", "to_line"])["from_call"]
        self.rules = rules.assign(
            rule=rules.index, turn=in_turn.cumcount(), of=in_turn.transform("size")
        ).join(feeder.rename(columns=_OF_FEEDER)[list(_OF_FEEDER.values())])
        self.routes: set[int] = set()
        if self.network:
            running = np.unique(self.network.route(self._trips.trip[self._trips.day == 0]))
            names = self.network.timetable.routes["name"].take(running)
            self.routes = {routes.code[at][name] for name in names}

    def _calls(self, ruled: pd.DataFrame, ways: pd.DataFrame, at: int, end: End) -> pd.DataFrame:
        unknown = {"day_trip": -1, "row": -1, "headway_s": 0, "trip_id": np.nan, "today": True}
        calls = ruled.drop_duplicates().assign(**unknown)
        if network := self.network:
            hub_stop = ways.loc[ways["side"] == at, "hub_stop"].astype(int)
            passing = network.arrivals if end == "from" else network.departures
            times = passing(self._trips, hub_stop.unique())
            call, way = join(hub_stop.to_numpy(), times.place)
            trips = self._trips.take(times.day_trip[call])
            calls = pd.DataFrame(times.take(call).columns()).astype({"time_s": int})
            calls["trip_id"] = network.timetable.trips["trip_id"].to_numpy()[trips.trip]
            calls = calls.assign(way=hub_stop.index[way], today=trips.day == 0)
        ways = ways[["line", "away"]].assign(path=ways["ride"].factorize()[0])
        calls = calls.join(ways, on="way").sort_values(["line", "time_s"], ignore_index=True)
        today = calls.groupby("line")["today"]
        last = (today.cumsum() == today.transform("sum")) & bool(network)
        return calls.assign(bus=today.cumsum(), last=last)

    def at(self, end: End, column: str, call: Any) -> Any:
        """Take a column of some calls, with NaN where there is no such call."""
        return self.calls[end][column].reindex(np.asarray(call)).to_numpy()

    def first_from(self, end: End, line: "pd.Series[int]", time_s: "pd.Series[Any]") -> Ints:
        """Find each line's first call at or after a time, or -1."""
        return self._times[end].first_from(line.to_numpy(dtype=int), time_s.to_numpy(dtype=int))

    def near(self, line: "pd.Series[int]", time_s: "pd.Series[int]") -> tuple[Ints, Ints]:
        """Find all of each line's arrivals within ``NEAR_S`` of a time: (which line, the call)."""
        lines, times_s = line.to_numpy(dtype=int), time_s.to_numpy(dtype=int)
        return self._times["from"].within(lines, times_s - NEAR_S + 1, times_s + NEAR_S - 1)

    def board(self, riders: pd.DataFrame) -> pd.DataFrame:
        """Judge as the analysis does whether each change from ``feeder`` to ``onward`` is ``made``,
        or ``barred`` by transfers.txt. Add when the bus leaves, as ``out_s``, and the walk, as
        ``on_foot_s``: the old one, where the feed cannot give it.
        """
        feeders = self._times["from"].take(riders["feeder"].to_numpy())
        buses = self._times["to"].take(riders["onward"].to_numpy())
        walk_s, barred = riders["walk_s"].to_numpy(), np.zeros(len(riders), dtype=bool)
        made = walk_s <= np.maximum(buses.time_s - riders["in_s"], 0) + HURRY_S
        if self.network and len(riders):
            changes = describe_changes(self.network, self._trips, feeders, buses)
            allowed = can_be_made(changes) | (changes.type == TIMED) | (changes.type > FORBIDDEN)
            rides_in = riders["rode_in"] & self.at("from", "away", riders["feeder"])
            barred, walk_s = changes.type == FORBIDDEN, np.where(rides_in, walk_s, changes.walk_s)
            made = np.where(rides_in, made, allowed) & ~barred
        return riders.assign(made=made, barred=barred, out_s=buses.time_s, on_foot_s=walk_s)
