"""What is known of a feed's geography before any date is chosen."""

from dataclasses import dataclass

import pandas as pd

from gtfshold.arrays import Ints, join
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.assumptions import Assumptions
from gtfshold.network.day_trips import Runs
from gtfshold.network.hub_stops import Calls, find_calls
from gtfshold.network.hubs import Hubs, find_hubs
from gtfshold.network.layovers import Rests, find_rests
from gtfshold.network.passing_times import Visits
from gtfshold.network.patterns import Patterns, find_patterns
from gtfshold.network.transfers import transfer_rows


@dataclass(frozen=True)
class Network:
    """A timetable with its patterns, hubs, calls, rests, transfers and assumptions."""

    timetable: Timetable
    patterns: Patterns
    hubs: Hubs
    calls: Calls
    rests: Rests
    transfers: pd.DataFrame
    assumed: Assumptions

    @classmethod
    def of(cls, timetable: Timetable, settings: Settings) -> "Network":
        """Build the network of a feed that has trips."""
        patterns = find_patterns(timetable)
        hubs = find_hubs(timetable, patterns, settings)
        calls = find_calls(timetable, patterns, hubs, settings)
        transfers = transfer_rows(timetable, settings["ignore_declared"])
        assumed = Assumptions(settings, timetable, hubs)
        rests = find_rests(timetable, hubs.of_stop)
        return cls(timetable, patterns, hubs, calls, rests, transfers, assumed)

    def route(self, trip: Ints) -> Ints:
        """Give each trip's route."""
        return self.patterns.route[self.patterns.of_trip[trip]]

    def call(self, trip: Ints, row: Ints) -> Ints:
        """Give the call that each stop time belongs to."""
        place = self.patterns.first[self.patterns.of_trip[trip]] + row - self.timetable.first[trip]
        return self.calls.of_place[place]

    def visits(self, runs: Runs, place: Ints, pattern: Ints, position: Ints, times: Ints) -> Visits:
        """List every run's visit to the given stops of patterns, labelled by ``place``."""
        which, run = join(self.patterns.of_trip[runs.trip], pattern)
        row = self.timetable.first[runs.trip[run]] + position[which]
        time_s = times[row] + runs.offset_s[run]
        return Visits(place[which], run, row, time_s, runs.headway_s[run]).sorted()

    def arrivals(self, runs: Runs, call: Ints) -> Visits:
        """List the arrivals at some calls."""
        pattern, position = self.calls.pattern[call], self.calls.arrive[call]
        return self.visits(runs, call, pattern, position, self.timetable.arrival)

    def departures(self, runs: Runs, call: Ints) -> Visits:
        """List the departures from some calls."""
        pattern, position = self.calls.pattern[call], self.calls.depart[call]
        return self.visits(runs, call, pattern, position, self.timetable.departure)
