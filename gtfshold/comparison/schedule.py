"""One side's day at the places compared: when each line comes in and leaves, and the waits."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Ints, distinct, find, join, opens_group, pack
from gtfshold.comparison.days import Day
from gtfshold.comparison.lines import Lines
from gtfshold.comparison.retiming import GONE
from gtfshold.comparison.sides import End, Side
from gtfshold.network.connections.candidates import describe_changes
from gtfshold.network.connections.undeclared import HURRY_S, can_be_made
from gtfshold.network.day_trips import DayTrips, PassingTimes
from gtfshold.network.network import Network
from gtfshold.network.transfers import FORBIDDEN, TIMED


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
