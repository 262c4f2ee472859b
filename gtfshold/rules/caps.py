"""What a miss counts as, and how long a bus may be held."""

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.network.assumptions import Assumptions
from gtfshold.rules.service import Service


def tau_and_cap(assumed: Assumptions, service: Service) -> tuple[Floats, Ints]:
    """Give each connection's minutes lost by a miss, and its longest hold in whole minutes.

    No bus waits until the next one is due.
    """
    last_trip = service["last_trip"].astype(bool)
    where = service["hub"], service["to_route"], service["departure_s"]
    tau = service["tau_s"] / 60
    longest = np.maximum(assumed("longest_wait_min", *where), np.where(last_trip, tau, 0))
    tau = np.maximum(np.minimum(tau, longest), 1)

    cap, cap_set = assumed.lookup("max_hold_min", *where)
    last_cap, last_cap_set = assumed.lookup("last_trip_max_hold_min", *where)
    # Someone who sets a cap means it for last trips too, unless those are given their own.
    cap_set |= assumed.settings.source("max_hold_min") != "default"
    last_cap_set |= assumed.settings.source("last_trip_max_hold_min") != "default"
    cap = np.where(last_trip & (last_cap_set | ~cap_set), last_cap, cap)
    return tau, np.minimum(cap, np.ceil(tau) - 1).astype(int)
