"""What is known of a feed's geography before any date is chosen."""

from dataclasses import dataclass, field

from gtfshold.arrays import Floats, Ints, best_in_group, join
from gtfshold.inputs.feed.timetable import NO_DROP_OFF, NO_PICKUP, Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.day_trips import DayTrips, PassingTimes
from gtfshold.network.overrides import Assumptions
from gtfshold.network.places.hub_stops import HubStops, Layovers, find_hub_stops, find_layovers
from gtfshold.network.places.hubs import Hubs, find_hubs, hubs_with_platforms
from gtfshold.network.places.patterns import Patterns, find_patterns
from gtfshold.network.transfers import Transfers, find_transfers


@dataclass(frozen=True)
class Network:
    """A timetable with its patterns, hubs, hub stops, layovers, transfers and assumptions."""

    timetable: Timetable
    patterns: Patterns
    hubs: Hubs
    hub_stops: HubStops
    layovers: Layovers
    transfers: Transfers
    assumed: Assumptions
    known_buses: dict[bytes, object] = field(default_factory=dict, init=False)  # See buses_of.

    @classmethod
    def of(cls, timetable: Timetable, settings: Settings) -> "Network":
        """Build the network of a feed that has trips."""
        patterns = find_patterns(timetable)
        if timetable.neighbours:
            hubs = hubs_with_platforms(timetable, settings)
        else:
            hubs = find_hubs(timetable, patterns, settings)
        hub_stops = find_hub_stops(timetable, patterns, hubs, settings)
        transfers = find_transfers(timetable, settings["ignore_declared"])
        assumed = Assumptions(settings, timetable, hubs)
        layovers = find_layovers(timetable, hubs.of_stop)
        return cls(timetable, patterns, hubs, hub_stops, layovers, transfers, assumed)

    def route(self, trip: Ints) -> Ints:
        """Give each trip's route."""
        return self.patterns.route[self.patterns.of_trip[trip]]

    def riders_ends(self, trip: Ints) -> tuple[Ints, Ints]:
        """Give the rows where riders can first get on each trip, and last get off it."""
        patterns, first = self.patterns, self.timetable.first[trip]
        flags, position = self.timetable.flags[patterns.row], patterns.positions()
        on = position[best_in_group(patterns.pattern, flags & NO_PICKUP, position)]
        off = position[best_in_group(patterns.pattern, flags & NO_DROP_OFF, -position)]
        return first + on[patterns.of_trip[trip]], first + off[patterns.of_trip[trip]]

    def hub_at(self, row: Ints) -> Ints:
        """Give each stop time's hub."""
        return self.hubs.of_stop[self.timetable.stop[row]]

    def route_at(self, hub_stop: Ints) -> Ints:
        """Give each hub stop's route."""
        return self.patterns.route[self.hub_stops.pattern[hub_stop]]

    def setting_at(self, key: str, hub_stop: Ints, time_s: Ints) -> Floats:
        """Give a setting as it stands at some hub stops and times."""
        return self.assumed(key, self.hub_stops.hub[hub_stop], self.route_at(hub_stop), time_s)

    def hub_stop(self, trip: Ints, row: Ints) -> Ints:
        """Give the hub stop that each stop time belongs to."""
        place = self.patterns.first[self.patterns.of_trip[trip]] + row - self.timetable.first[trip]
        return self.hub_stops.of_place[place]

    def passing_times(
        self, day_trips: DayTrips, place: Ints, pattern: Ints, position: Ints, times: Ints
    ) -> PassingTimes:
        """List when every day trip passes some stops of patterns, labelled by ``place``."""
        which, day_trip = join(self.patterns.of_trip[day_trips.trip], pattern)
        row = self.timetable.first[day_trips.trip[day_trip]] + position[which]
        time_s = times[row] + day_trips.offset_s[day_trip]
        return PassingTimes(
            place[which], day_trip, row, time_s, day_trips.headway_s[day_trip]
        ).sorted()

    def arrivals(self, day_trips: DayTrips, hub_stop: Ints) -> PassingTimes:
        """List the arrivals at some hub stops."""
        pattern, position = self.hub_stops.pattern[hub_stop], self.hub_stops.arrive[hub_stop]
        return self.passing_times(day_trips, hub_stop, pattern, position, self.timetable.arrival)

    def departures(self, day_trips: DayTrips, hub_stop: Ints) -> PassingTimes:
        """List the departures from some hub stops."""
        pattern, position = self.hub_stops.pattern[hub_stop], self.hub_stops.depart[hub_stop]
        return self.passing_times(day_trips, hub_stop, pattern, position, self.timetable.departure)
