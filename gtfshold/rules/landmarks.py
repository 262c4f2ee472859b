"""The tracked rule: the farthest stop from which a feeder is still worth waiting for."""

import numpy as np

from gtfshold.arrays import Ints
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.model.live import lone_hold, sighted
from gtfshold.rules.plan import Plan
from gtfshold.rules.profiles import StopShifts
from gtfshold.rules.service import Service
from gtfshold.threads import two_at_a_time

_CONNECTIONS_AT_ONCE = 8000


def find_landmarks(
    timetable: Timetable, service: Service, plan: Plan, shifts: StopShifts
) -> tuple[Ints, Ints]:
    """Give each link's landmark in stops from the hub (0 for none), and the hold from there.

    This is the paper's setting: at departure time the bus is ready, its other feeders are in,
    and this one has just left the stop k away. A nearer feeder is always more worth waiting
    for, so the largest k is found by halving.
    """
    buses, price = plan.as_chosen
    departure, feeder, riders = (
        plan.departure,
        plan.connections.feeder_checkpoint,
        plan.connections.riders,
    )
    aboard = (buses.onboard + np.bincount(departure, riders))[departure] - riders
    tau, cap = plan.connections.tau_min, plan.connections.cap_min
    walk, usual = plan.connections.walk_min, plan.connections.usual_shift_min
    trip, row = service["from_trip"], service["from_row"]
    gap = (service["departure_s"] - service["arrival_s"]) / 60
    fit = plan.feeder_fit
    found, hold = np.zeros((2, len(row)), dtype=int)
    too_far = row - timetable.first[trip] + 1

    def search(connections: Ints) -> None:
        guess = 8  # Most landmarks are about this near; from here the guess doubles or halves.
        while len(connections := connections[too_far[connections] - found[connections] > 1]):
            k = np.minimum(
                (found[connections] + too_far[connections]) // 2,
                np.maximum(2 * found[connections], guess),
            )
            passed = row[connections] - k
            minutes = (timetable.arrival[row[connections]] - timetable.departure[passed]) / 60
            there = shifts(fit[connections], trip[connections], passed, True)
            late = gap[connections] + minutes - there
            profile, shape = plan.profile(feeder[connections]), buses.arrival.shape[connections]
            best = lone_hold(
                *(
                    aboard[connections],
                    tau[connections],
                    cap[connections],
                    price[departure[connections]],
                    riders[connections],
                ),
                *sighted(
                    profile, shape, late, minutes, usual[connections] - there, walk[connections]
                ),
            )
            pays = best > 0
            found[connections[pays]], hold[connections[pays]] = k[pays], best[pays]
            too_far[connections[~pays]] = k[~pays]

    order = np.argsort(cap, kind="stable")
    two_at_a_time(search, np.array_split(order, 1 + len(order) // _CONNECTIONS_AT_ONCE))
    return found, hold
