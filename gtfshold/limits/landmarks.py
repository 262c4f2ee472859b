"""Landmarks: the farthest stop from which a feeder is still worth waiting for."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.days.plan import Plan
from gtfshold.days.profiles import StopShifts
from gtfshold.days.service import Service
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.model.live import Waiting, best_hold, sighted
from gtfshold.threads import MANY_CONNECTIONS, two_at_a_time

_CONNECTIONS_AT_ONCE = 8000


@dataclass(frozen=True)
class Landmarks:
    """Each connection's landmark in ``stops`` from the hub (0 for none), and the hold from it."""

    stops: Ints
    hold_min: Ints


def find_landmarks(
    timetable: Timetable, service: Service, plan: Plan, shifts: StopShifts
) -> Landmarks:
    """Find the tracked rule: the farthest stop from which a feeder is still worth waiting for.

    This is the paper's own setting: at departure time the bus is ready, its other feeders are in,
    and this one has just left a stop some way out.
    """
    connections, (buses, price) = plan.connections, plan.as_chosen
    trip, row = service["from_trip"], service["from_row"]
    gap_min = (service["departure_s"] - service["arrival_s"]) / 60
    everyone = buses.onboard + np.bincount(plan.departure, connections.riders)

    def best_hold_min(rows: Ints, stops_away: Ints) -> Floats:
        some, departure = connections.take(rows), plan.departure[rows]
        passed = row[rows] - stops_away
        to_go_min = (timetable.arrival[row[rows]] - timetable.departure[passed]) / 60
        usual_there = shifts(plan.feeder_fit[rows], trip[rows], passed, True)
        arrival, earliest = sighted(
            plan.profile(some.feeder_checkpoint),
            buses.arrival.shape[rows],
            late=gap_min[rows] + to_go_min - usual_there,
            minutes=to_go_min,
            usual=some.usual_shift_min - usual_there,
            start=some.walk_min,
        )
        cap_min = some.cap_min.astype(float)
        bus = everyone[departure] - some.riders, some.tau_min, cap_min, price[departure]
        one_feeder = some.riders[None], arrival[None], earliest[None]
        return best_hold(Waiting(*bus, *one_feeder, plan.wait_weight), step=1)[1]

    found = Landmarks(*np.zeros((2, len(connections)), dtype=int))
    too_far = row - timetable.first[trip] + 1

    def settle(unsettled: Ints) -> None:
        """Search by halving, as a nearer feeder is always more worth waiting for."""
        while len(unsettled := unsettled[too_far[unsettled] - found.stops[unsettled] > 1]):
            near = found.stops[unsettled]
            stops = np.where(near, (near + too_far[unsettled]) // 2, 1)  # Many have no landmark.
            hold_min = best_hold_min(unsettled, stops)
            pays = hold_min > 0
            found.stops[unsettled[pays]] = stops[pays]
            found.hold_min[unsettled[pays]] = hold_min[pays]
            too_far[unsettled[~pays]] = stops[~pays]

    parts = np.array_split(np.arange(len(row)), 1 + len(row) // _CONNECTIONS_AT_ONCE)
    two_at_a_time(settle, parts, len(row) > MANY_CONNECTIONS)
    return found
