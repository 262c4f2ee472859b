"""The connections that the timetable shows, though transfers.txt does not declare them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from gtfshold.arrays import (
    Bools,
    Columns,
    Floats,
    Ints,
    best_in_group,
    distinct,
    group_numbers,
    matches,
    pack,
)
from gtfshold.network.buses import Buses
from gtfshold.network.connections.candidates import (
    FROM_FEED,
    LONGEST_LAYOVER_S,
    TOGETHER_S,
    Candidates,
    Changes,
    describe_changes,
    gap_may_stretch,
    lays_over_for,
)
from gtfshold.network.connections.interchanges import Interchanges
from gtfshold.network.connections.pulses import (
    EARLIEST_LAG_MIN,
    HOUR_MIN,
    STREET_STRICTNESS,
    HubTiming,
    Lags,
    Leaving,
    judge_timing,
)
from gtfshold.network.day_trips import PassingTimes
from gtfshold.network.transfers import FORBIDDEN, NEEDS_TIME, TIMED

HURRY_S = 120  # A walk estimated from distance may exceed the gap by this much.


@dataclass(frozen=True)
class Meetings(Columns):
    """An arrival and a departure at an interchange, ``lag_min`` apart by the clock's minutes."""

    interchange: Ints
    arrival: Ints
    departure: Ints
    lag_min: Ints


class Encounters:
    """The departures that could hold, each paired with other buses' arrivals in the hour around it.

    Most pairs are too far apart to connect, but they show what random timing would give.

    Attributes:
        leaves_s: When the bus of each arrival leaves the hub again.
        max_gap_min: The setting for each departure.
    """

    def __init__(self, buses: Buses, interchanges: Interchanges, departures: PassingTimes) -> None:
        network, arrivals = buses.network, _arrivals(buses, interchanges)
        hubs = len(network.hubs.ids)
        self.buses, self.interchanges = buses, interchanges
        self.arrivals, self.departures = arrivals, departures
        self.leaves_s = buses.leaves_s(arrivals.day_trip, *np.divmod(arrivals.place, hubs))
        self.max_gap_min = network.setting_at("max_gap_min", departures.place, departures.time_s)
        place = pack(interchanges.arriving, network.hub_stops.hub[interchanges.departing], hubs)
        interchange, departure = matches(departures.place, interchanges.departing)
        latest_s = (departures.time_s[departure] // 60 - EARLIEST_LAG_MIN) * 60 + 59
        which, arrival = arrivals.within(place[interchange], latest_s - 3599, latest_s)
        interchange, departure = interchange[which], departure[which]
        lag_min = departures.time_s[departure] // 60 - arrivals.time_s[arrival] // 60
        one_bus = buses.are_one(arrivals.day_trip[arrival], departures.day_trip[departure])
        self.pairs = Meetings(interchange, arrival, departure, lag_min).take(~one_bus)

    def allow_for_walks(self) -> None:
        """Count each lag from when the riders can be at the bus, in a hurry.

        Otherwise a long walk from a platform or a pier would use up the whole of ``max_gap_min``.
        """
        walk_min = np.maximum(self.changes(self.pairs).walk_s - HURRY_S, 0) // 60
        self.pairs = replace(self.pairs, lag_min=self.pairs.lag_min - walk_min)

    def timing(self) -> HubTiming:
        """Judge each hub's timing against chance."""
        network, leaving = self.buses.network, self.departures.place
        departures = Leaving(
            hub=network.hub_stops.hub[leaving],
            route=network.route_at(leaving),
            minute=self.departures.time_s // 60,
            waits=network.hub_stops.waits[leaving],
        )
        pairs, settings = self.pairs, network.assumed.settings
        lags = Lags(
            hub=departures.hub[pairs.departure],
            from_route=network.route_at(self.interchanges.arriving)[pairs.interchange],
            to_route=departures.route[pairs.departure],
            lag_min=pairs.lag_min,
        )
        # A bus with a long layover counts twice: as it comes in, and as if just in good time.
        # Otherwise a pulse with ample slack would look worse than chance.
        layover_s = (self.leaves_s - self.arrivals.time_s)[pairs.arrival]
        long = (layover_s > 60 * settings["max_gap_min"]) & (layover_s <= LONGEST_LAYOVER_S)
        early_min = np.where(long, (layover_s - TOGETHER_S) // 60, 0)
        in_good_time = replace(lags, lag_min=lags.lag_min - early_min).take(early_min > 0)
        lags = Lags.stacked([lags, in_good_time])
        return judge_timing(lags, departures, len(network.hubs.ids), settings)

    def by_chance(self) -> Floats:
        """Count the arrivals that would fall in each departure's gap if spread over the hour."""
        in_hour = np.bincount(self.pairs.departure, minlength=len(self.departures))
        return in_hour * (self.max_gap_min + 1) / HOUR_MIN

    def changes(self, pairs: Meetings) -> Changes:
        """Describe some of the pairs."""
        both = self.arrivals.take(pairs.arrival), self.departures.take(pairs.departure)
        return describe_changes(self.buses.network, self.buses.day_trips, *both)


def _arrivals(buses: Buses, interchanges: Interchanges) -> PassingTimes:
    """List the timetabled arrivals. Their ``place`` packs the hub stop with the hub reached."""
    network = buses.network
    usual = network.arrivals(buses.day_trips, distinct(interchanges.arriving))
    both = PassingTimes.stacked([usual, buses.rides_in])
    place = pack(both.place, network.hub_at(both.row), len(network.hubs.ids))
    return replace(both, place=place).take(both.headway_s == 0).sorted()


def find_undeclared(encounters: Encounters, timing: HubTiming) -> Candidates:
    """Keep the pairs that connect."""
    buses, pairs = encounters.buses, _within_the_gap(encounters, timing)
    changes = encounters.changes(pairs)
    two_buses = ~buses.may_be_one(changes.from_day_trip, changes.to_day_trip)
    kept = np.flatnonzero(two_buses & can_be_made(changes) & (changes.type != TIMED))
    riders = pack(pairs.interchange, pairs.arrival, 2**31)  # They take each pattern's first bus.
    kept = kept[best_in_group(riders[kept], pairs.lag_min[kept])]
    at = encounters.interchanges.take(pairs.interchange[kept])
    # Two buses that share a street connect only at the likeliest place.
    kept = kept[best_in_group(group_numbers(at.corridor, changes.day_trip_pair[kept]), at.rank)]
    pairs = pairs.take(kept)
    waits, at = buses.network.hub_stops.waits, encounters.interchanges.take(pairs.interchange)
    to_same_departure = np.bincount(pairs.departure)[pairs.departure]
    return Candidates(
        **changes.take(kept).columns(),
        back=np.zeros(len(pairs), dtype=bool),
        waits=waits[at.arriving] | waits[at.departing],
        stretched=pairs.lag_min > encounters.max_gap_min[pairs.departure],
        by_chance=encounters.by_chance()[pairs.departure] / to_same_departure,
    )


def _within_the_gap(encounters: Encounters, timing: HubTiming) -> Meetings:
    """At a timed hub, the gap stretches to take in a bus that lays over for the departure."""
    network, departures = encounters.buses.network, encounters.departures
    hub, route = network.hub_stops.hub[departures.place], network.route_at(departures.place)
    timed = timing.designed[hub] | np.isin(hub, network.assumed.timed_hubs)
    stretches = timed & gap_may_stretch(network, hub, route, departures.time_s)
    pairs, max_gap_min = encounters.pairs, encounters.max_gap_min
    longest_min = np.where(stretches, HOUR_MIN, max_gap_min)
    pairs = pairs.take((pairs.lag_min >= 0) & (pairs.lag_min <= longest_min[pairs.departure]))
    feeder = encounters.arrivals.time_s[pairs.arrival], encounters.leaves_s[pairs.arrival]
    laid_over = lays_over_for(*feeder, departures.time_s[pairs.departure])
    return pairs.take(laid_over | (pairs.lag_min <= max_gap_min[pairs.departure]))


def can_be_made(changes: Changes) -> Bools:
    """The feed must allow the change and the walk must fit: exactly, if the feed demands it."""
    exact = (changes.type == NEEDS_TIME) & (changes.walk_source == FROM_FEED)
    in_time: Bools = changes.walk_s <= np.maximum(changes.gap_s, 0) + HURRY_S * ~exact
    return (changes.type < FORBIDDEN) & in_time


def on_routes_that_follow_them(encounters: Encounters, found: Candidates) -> Bools:
    """Mark the connections to a route that meets the arrivals at whatever minute they come.

    Shifting whole routes cannot show this design: one route would fit as well at several shifts.
    Here each minute past the hour at which the route leaves, with an arrival in the hour around
    it, is one trial; a clockface timetable thus has too few to pass.
    """
    network, departures = encounters.buses.network, encounters.departures
    line = pack(network.hub_stops.hub[departures.place], network.route_at(departures.place), 2**31)
    met = found.departure[~found.stretched]
    each = pd.DataFrame(
        {
            "line": line,
            "minute": departures.time_s // 60 % HOUR_MIN,
            "meets": np.isin(pack(departures.day_trip, departures.row, 2**31), met),
            "by_chance": np.minimum(encounters.by_chance(), 1),
        }
    )
    trials = each[each["by_chance"] > 0].groupby(["line", "minute"]).mean().groupby("line")
    meets = trials["meets"].sum().astype(int)
    chance = bdtrc(meets - 1, trials.size(), trials["by_chance"].mean())
    needed = network.assumed.settings["pulse_significance"] / STREET_STRICTNESS
    return np.isin(pack(found.hub, found.to_route, 2**31), meets.index[chance <= needed])
