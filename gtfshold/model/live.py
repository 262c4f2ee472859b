"""Hold or go, for a bus that is ready and knows where its missing feeders are.

Times are minutes from now. Arrays are (feeder, situation) or (situation,).
"""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats
from gtfshold.model.forecast import FASTEST_SHARE, Lateness, Shape, Spread, Values
from gtfshold.model.limits import TOLERANCE, Price


def expected_arrival(
    profile: Lateness, late: Values, minutes: Values, usual: Values, start: Values
) -> Floats:
    """Give when a bus that was ``late`` at a stop should arrive: the estimate that cards go by.

    It set off from there at time ``start``, with ``minutes`` to go by the timetable, on a
    stretch that takes ``usual`` minutes more than the profile alone would say.
    """
    late_on_arrival, _ = profile.advance(late, 0.0, minutes)
    running = np.maximum(minutes + usual, 0)
    return np.asarray(start + np.maximum(running + late_on_arrival - late, FASTEST_SHARE * running))


def sighted(
    profile: Lateness, shape: Shape, late: Values, minutes: Values, usual: Values, start: Values
) -> tuple[Spread, Floats]:
    """Give the spread around :func:`expected_arrival`, and the earliest possible arrival."""
    _, var = profile.advance(late, 0.0, minutes)
    earliest = start + FASTEST_SHARE * np.maximum(minutes + usual, 0)
    return Spread.of(expected_arrival(profile, late, minutes, usual, start), var, shape), earliest


@dataclass(frozen=True)
class Waiting:
    """Buses deciding whether to hold.

    Attributes:
        aboard: The riders whom a hold delays: those on board, and those of feeders already in.
        tau, left: Minutes to the next bus, and to the cap.
        price: The knock-on price, with time counted from now.
        riders: Each missing feeder's riders; 0 in a slot that has none.
        arrival, earliest: When they reach the door, and the time that it is known to be after.
        wait_weight: As in :class:`Departures`.
    """

    aboard: Floats
    tau: Floats
    left: Floats
    price: Price
    riders: Floats
    arrival: Spread
    earliest: Floats
    wait_weight: float


def best_hold(bus: Waiting, step: float = 0.5) -> tuple[Floats, Floats, Bools]:
    """Give the saving of the best hold against leaving, its length, and whom to wait for.

    The choices are to wait for the nearest feeder, the nearest two and so on, leaving once they
    are in or at a time up to the cap. Where leaving is best, all three are zero.
    """
    cells = max(int(np.ceil(bus.left.max(initial=0) / step)), 1)
    edges = np.minimum(step * np.arange(cells + 1)[:, None], np.maximum(bus.left, 0))
    order = np.argsort(np.where(bus.riders > 0, bus.arrival.mean, np.inf), axis=0, kind="stable")
    each = np.arange(len(bus.tau))
    slots = order[:, None], each
    riders, arrival = bus.riders[slots], bus.arrival[slots]

    missing = 1 - arrival.cdf(np.maximum(edges, bus.earliest[slots]))
    # A bus overdue beyond all forecasts is lost, not about to arrive.
    missing = np.where(missing[:, :1] > 1e-9, missing / np.maximum(missing[:, :1], 1e-9), 1)
    loss = riders * np.maximum(bus.tau - edges, 0) * missing
    spared = riders * _surcharge_spared(bus.tau, edges, missing, bus.wait_weight)
    gain = np.cumsum(loss[:, :-1] - loss[:, 1:] + spared, axis=0)
    all_in = np.cumprod(1 - (missing[:, :-1] + missing[:, 1:]) * (riders > 0) / 2, axis=0)
    price = bus.price.at((edges[:-1] + edges[1:]) / 2)
    delay = (bus.aboard + riders.sum(axis=0) + price) * np.diff(edges, axis=0)
    saving = np.cumsum(gain[-1] - all_in * (gain[-1] - gain) - (1 - all_in) * delay, axis=1)

    saving = saving.reshape(-1, len(each))
    best = saving.max(axis=0)
    nearest, cell = np.divmod(np.argmax(saving >= best - TOLERANCE, axis=0), cells)
    hold = best > TOLERANCE
    awaited = (np.argsort(order, axis=0) <= nearest) & (bus.riders > 0) & hold
    return best * hold, edges[cell + 1, each] * hold, awaited


def _surcharge_spared(tau: Floats, edges: Values, missing: Floats, wait_weight: float) -> Floats:
    """Give, for each cell, what the wait weight adds to a rider's gain if the bus is there."""
    for_next_bus = np.maximum(tau - (edges[:-1] + edges[1:]) / 2, 0)
    return np.asarray((wait_weight - 1) * for_next_bus * -np.diff(missing, axis=-2))
