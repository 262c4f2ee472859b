"""The tracked rule: the farthest stop from which a feeder is still worth waiting for."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.model.live import lone_hold, sighted
from gtfshold.rules.plan import Plan
from gtfshold.rules.profiles import StopShifts
from gtfshold.rules.service import Service
from gtfshold.threads import two_at_a_time

_CONNECTIONS_AT_ONCE = 8000
_SECOND_GUESS = 8  # In stops. Many have no landmark, so 1 is tried first; this doubles or halves.


@dataclass(frozen=True)
class Landmarks:
    """Each connection's landmark in ``stops`` from the hub (0 for none), and the hold from it."""

    stops: Ints
    hold_min: Ints


def find_landmarks(
    timetable: Timetable, service: Service, plan: Plan, shifts: StopShifts
) -> Landmarks:
    """Search by halving, as a nearer feeder is always more worth waiting for."""
    best_hold = _BestHold(timetable, service, plan, shifts)
    found = Landmarks(*np.zeros((2, len(plan.connections)), dtype=int))
    too_far = service["from_row"] - timetable.first[service["from_trip"]] + 1

    def search(unsettled: Ints) -> None:
        while len(unsettled := unsettled[too_far[unsettled] - found.stops[unsettled] > 1]):
            near = found.stops[unsettled]
            guess = np.where(near, np.maximum(2 * near, _SECOND_GUESS), 1)
            stops = np.minimum((near + too_far[unsettled]) // 2, guess)
            hold_min = best_hold(unsettled, stops)
            pays = hold_min > 0
            found.stops[unsettled[pays]] = stops[pays]
            found.hold_min[unsettled[pays]] = hold_min[pays]
            too_far[unsettled[~pays]] = stops[~pays]

    by_cap = np.argsort(plan.connections.cap_min, kind="stable")
    two_at_a_time(search, np.array_split(by_cap, 1 + len(by_cap) // _CONNECTIONS_AT_ONCE))
    return found


class _BestHold:
    """The paper's own setting: at departure time the bus is ready, its other feeders are in, and
    this one has just left a stop some way out."""

    def __init__(
        self, timetable: Timetable, service: Service, plan: Plan, shifts: StopShifts
    ) -> None:
        self._timetable, self._plan, self._shifts = timetable, plan, shifts
        self._trip, self._row = service["from_trip"], service["from_row"]
        self._gap_min = (service["departure_s"] - service["arrival_s"]) / 60
        self._buses, self._price = plan.as_chosen
        riders = plan.connections.riders
        everyone = self._buses.onboard + np.bincount(plan.departure, riders)
        self._aboard = everyone[plan.departure] - riders

    def __call__(self, rows: Ints, stops_away: Ints) -> Floats:
        plan, timetable, connections = self._plan, self._timetable, self._plan.connections
        passed = self._row[rows] - stops_away
        to_go_min = (timetable.arrival[self._row[rows]] - timetable.departure[passed]) / 60
        usual_there = self._shifts(plan.feeder_fit[rows], self._trip[rows], passed, True)
        arrival, earliest = sighted(
            plan.profile(connections.feeder_checkpoint[rows]),
            self._buses.arrival.shape[rows],
            late=self._gap_min[rows] + to_go_min - usual_there,
            minutes=to_go_min,
            usual=connections.usual_shift_min[rows] - usual_there,
            start=connections.walk_min[rows],
        )
        return lone_hold(
            aboard=self._aboard[rows],
            tau=connections.tau_min[rows],
            cap=connections.cap_min[rows],
            price=self._price[plan.departure[rows]],
            riders=connections.riders[rows],
            arrival=arrival,
            earliest=earliest,
            wait_weight=plan.wait_weight,
        )
