"""The tracked rule: the farthest stop from which a feeder is still worth waiting for."""

import numpy as np

from gtfshold.arrays import Ints
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.model.live import lone_hold, sighted
from gtfshold.rules.plan import Plan
from gtfshold.rules.profiles import StopShifts
from gtfshold.rules.service import Service
from gtfshold.threads import two_at_a_time

_LINKS_AT_ONCE = 8000


def find_landmarks(
    timetable: Timetable, service: Service, plan: Plan, shifts: StopShifts
) -> tuple[Ints, Ints]:
    """Give each link's landmark in stops from the hub (0 for none), and the hold from there.

    This is the paper's setting: at departure time the bus is ready, its other feeders are in,
    and this one has just left the stop k away. A nearer feeder is always more worth waiting
    for, so the largest k is found by halving.
    """
    buses, price = plan.as_chosen
    departure, feeder, riders = plan.departure, plan.link("feeder"), plan.link("riders")
    aboard = (buses.onboard + np.bincount(departure, riders))[departure] - riders
    tau, cap, walk, usual = (plan.link(key) for key in ("tau", "cap", "walk", "shift"))
    trip, row = service["from_trip"], service["from_row"]
    gap = (service["departure_s"] - service["arrival_s"]) / 60
    fit = plan.feeder_fit
    found, hold = np.zeros((2, len(row)), dtype=int)
    too_far = row - timetable.first[trip] + 1

    def search(links: Ints) -> None:
        guess = 8  # Most landmarks are about this near; from here the guess doubles or halves.
        while len(links := links[too_far[links] - found[links] > 1]):
            k = np.minimum(
                (found[links] + too_far[links]) // 2, np.maximum(2 * found[links], guess)
            )
            passed = row[links] - k
            minutes = (timetable.arrival[row[links]] - timetable.departure[passed]) / 60
            there = shifts(fit[links], trip[links], passed, True)
            late = gap[links] + minutes - there
            law, shape = plan.law(feeder[links]), buses.arrival.shape[links]
            best = lone_hold(
                *(aboard[links], tau[links], cap[links], price[departure[links]], riders[links]),
                *sighted(law, shape, late, minutes, usual[links] - there, walk[links]),
            )
            pays = best > 0
            found[links[pays]], hold[links[pays]] = k[pays], best[pays]
            too_far[links[~pays]] = k[~pays]

    order = np.argsort(cap, kind="stable")
    two_at_a_time(search, np.array_split(order, 1 + len(order) // _LINKS_AT_ONCE))
    return found, hold
