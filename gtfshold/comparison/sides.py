"""One of the two timetables: its analysis and, if it can still be found, its feed."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Source
from gtfshold.analysis.edits import Edited
from gtfshold.arrays import Ints
from gtfshold.inputs.feed.joining import rule_rows
from gtfshold.inputs.feed.timetable import Neighbour
from gtfshold.inputs.tables import values
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import DayTrips, day_trips_around
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.network import Network

End = Literal["from", "to"]  # The feeder's end of a connection, or that of the bus that holds.
ENDS: tuple[End, End] = ("from", "to")


@dataclass(frozen=True)
class Side:
    """The timetable before, or after.

    Attributes:
        name: What the planner called it.
        network: None if the feed is lost. Only the buses that have rules are then known.
        cautions: What limits the comparison.
        warnings: What was set aside or mended in the inputs.
    """

    name: str
    source: Source
    network: Network | None
    edited: Edited
    cautions: list[str]
    warnings: list[str]

    @property
    def about(self) -> dict[str, Any]:
        return self.source.stored.about

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The rules as computed, with ``arrival_s`` and ``departure_s`` on the day's clock."""
        rules = self.source.stored.frame("rules")
        codes, times = pd.factorize(rules["departure_time"])
        departure_s = values.times(values.as_text(times.tolist()))[codes].astype(int)
        return rules.assign(departure_s=departure_s, arrival_s=departure_s - rules["gap_s"])

    @cached_property
    def hub(self) -> Ints:
        """Each rule's hub: one of the network's or, with no feed, a row of hubs.csv."""
        if self.network:
            return self.network.hub_stops.hub[self.hub_stop["to"]]
        listed = pd.Index(self.source.stored.frame("hubs")["hub_id"])
        return np.asarray(listed.get_indexer(pd.Index(self.rules["hub_id"])))

    @cached_property
    def hub_stop(self) -> dict[End, Ints]:
        """The hub stop at each end of each rule, or -1 if the feed is lost."""
        if not (self.network and len(self.rules)):
            return {end: np.full(len(self.rules), -1) for end in ENDS}
        network = self.network
        return {
            end: network.hub_stop(*rule_rows(network.timetable, self.rules, end)) for end in ENDS
        }

    @cached_property
    def calendar(self) -> Calendar | None:
        return Calendar(self.network.timetable.own) if self.network else None

    def operators_on(self, date: str) -> list[Neighbour]:
        """List the other operators whose feeds cover a date."""
        neighbours = self.source.stored.neighbours
        return [each for each in neighbours if not date or each.covers(dt.date.fromisoformat(date))]

    def rows_on(self, date: str, left_out: list[str]) -> Ints:
        """Find a date's rules, but for those of some other operators."""
        rules = self.rules
        return np.flatnonzero((rules["service_date"] == date) & ~rules["from_feed"].isin(left_out))

    def day_trips(self, date: str, left_out: list[str]) -> DayTrips | None:
        """Give a date's buses as the analysis had them, but for some other operators'."""
        if not (self.network and self.calendar):
            return None
        if not date:
            return DayTrips(*np.zeros((4, 0), dtype=int))
        network, timetable, day = self.network, self.network.timetable, dt.date.fromisoformat(date)
        ahead_s = 60 * network.assumed.largest("last_trip_penalty_min")
        own = day_trips_around(timetable.own, self.calendar, day, ahead_s)
        every = NeighbourDays(timetable, self.calendar).added_to(own, network, day)
        wanted = np.array([True, *(each.name not in left_out for each in timetable.neighbours)])
        return every.take(wanted[timetable.feed_of_route(network.route(every.trip))])
