"""The neighbours' arrivals as feeders of the planner's departures."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from gtfshold.arrays import Bools, pack
from gtfshold.network.candidates import Candidates
from gtfshold.network.chance import HOUR_MIN, STREET_STRICTNESS
from gtfshold.network.network import Network
from gtfshold.network.transfers import TIMED
from gtfshold.network.undeclared import HURRY_S, Encounters


def allowing_for_walks(encounters: Encounters) -> Encounters:
    """Count each lag from when the riders can be at the bus, in a hurry.

    Otherwise a long walk from a platform or a pier would use up the whole of ``max_gap_min``.
    """
    pairs = encounters.pairs
    walk_min = np.maximum(encounters.changes(pairs).walk_s - HURRY_S, 0) // 60
    return replace(encounters, pairs=replace(pairs, lag_min=pairs.lag_min - walk_min))


def on_routes_that_follow_them(encounters: Encounters, found: Candidates) -> Bools:
    """Mark the connections to a route that meets the arrivals at whatever minute they come.

    Shifting whole routes cannot show this design: one route would fit as well at several shifts.
    Here each minute past the hour at which the route leaves, with an arrival in the hour around
    it, is one trial; a clockface timetable thus has too few to pass.
    """
    network, departures = encounters.buses.network, encounters.departures
    in_hour = np.bincount(encounters.pairs.departure, minlength=len(departures))
    max_gap_min = network.setting_at("max_gap_min", departures.place, departures.time_s)
    line = pack(network.hub_stops.hub[departures.place], network.route_at(departures.place), 2**31)
    met = pack(found.to_day_trip, found.to_row, 2**31)[~found.stretched]
    each = pd.DataFrame(
        {
            "line": line,
            "minute": departures.time_s // 60 % HOUR_MIN,
            "meets": np.isin(pack(departures.day_trip, departures.row, 2**31), met),
            "by_chance": np.minimum(in_hour * (max_gap_min + 1) / HOUR_MIN, 1),
        }
    )
    trials = each[in_hour > 0].groupby(["line", "minute"]).mean().groupby("line")
    meets = trials["meets"].sum().astype(int)
    chance = bdtrc(meets - 1, trials.size(), trials["by_chance"].mean())
    needed = network.assumed.settings["pulse_significance"] / STREET_STRICTNESS
    return np.isin(pack(found.hub, found.to_route, 2**31), meets.index[chance <= needed])


def to_timed_departures(theirs: Candidates, own: Candidates, own_in_pulse: Bools) -> Bools:
    """Mark the neighbours' connections to a departure that has a timed one of the planner's."""
    departure = pack(own.to_day_trip, own.to_row, 2**31)
    timed = departure[own_in_pulse | (own.type == TIMED)]
    return np.isin(pack(theirs.to_day_trip, theirs.to_row, 2**31), timed)


def own_patterns(network: Network) -> Bools:
    """Mark the patterns of the planner's own routes, whose buses alone can hold."""
    return np.asarray(network.timetable.feed_of_route(network.patterns.route) == 0)
