"""Which hub each of the neighbours' stops belongs to."""

import numpy as np
from scipy.spatial import KDTree

from gtfshold.arrays import Floats, Ints, best_in_group
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.hubs import ACROSS_STREET_M, Hubs, find_hubs
from gtfshold.network.patterns import find_patterns
from gtfshold.network.stops import stop_positions


def hubs_with_platforms(timetable: Timetable, settings: Settings) -> Hubs:
    """Find the planner's hubs as if there were no neighbours, and then add their stops.

    A stop that is out of reach of every hub is one of its own, which sees no connection.
    """
    own = timetable.own
    hubs, where = find_hubs(own, find_patterns(own), settings), stop_positions(timetable)
    hub = _hub_walked_to(where[len(own.stops) :], hubs, settings["neighbour_reach_m"])
    far = np.flatnonzero(hub < 0)
    hub[far] = len(hubs.ids) + np.arange(len(far))
    ids = timetable.stops["stop_id"].take(len(own.stops) + far).tolist()
    return Hubs(
        of_stop=np.append(hubs.of_stop, hub),
        main_stop=np.append(hubs.main_stop, len(own.stops) + far),
        weight=np.append(hubs.weight, np.zeros(len(far))),
        ids=hubs.ids + ids,
        names=hubs.names + ids,
        where=where,
    )


def _hub_walked_to(platforms: Floats, hubs: Hubs, reach_m: float) -> Ints:
    """Weigh each hub in reach against the walk, so that a bus station beats a nearer pole."""
    served = np.flatnonzero((hubs.of_stop >= 0) & ~np.isnan(hubs.where[:, 0]))
    placed = np.flatnonzero(~np.isnan(platforms[:, 0]))
    walks = KDTree(platforms[placed]).sparse_distance_matrix(
        KDTree(hubs.where[served]), reach_m, output_type="ndarray"
    )
    platform, hub = placed[walks["i"]], hubs.of_stop[served[walks["j"]]]
    pull = hubs.weight[hub] / np.maximum(walks["v"], ACROSS_STREET_M)
    best = best_in_group(platform, -pull, walks["v"], hub)
    found = np.full(len(platforms), -1)
    found[platform[best]] = hub[best]
    return found
