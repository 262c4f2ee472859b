"""Connections with more than the usual gap, because the feeder is in early and lays over."""

import numpy as np

from gtfshold.arrays import Bools, Ints
from gtfshold.network.network import Network

LONGEST_LAYOVER_S = 30 * 60
TOGETHER_S = 5 * 60  # A bus lays over for the departures this close to its own.


def lays_over_for(arrival_s: Ints, leaves_s: Ints, departure_s: Ints) -> Bools:
    """Mark the departures that leave together with a feeder that has laid over."""
    layover_s = leaves_s - arrival_s
    waited = (layover_s > TOGETHER_S) & (layover_s <= LONGEST_LAYOVER_S)
    return np.asarray(waited & (np.abs(departure_s - leaves_s) <= TOGETHER_S))


def needlessly_early_min(arrival_s: Ints, leaves_s: Ints, max_gap_min: float) -> Ints:
    """Give how much later a bus with a long layover could come in, and still be in good time."""
    layover_s = leaves_s - arrival_s
    long = (layover_s > max(60 * max_gap_min, TOGETHER_S)) & (layover_s <= LONGEST_LAYOVER_S)
    return np.where(long, (layover_s - TOGETHER_S) // 60, 0)


def gap_may_stretch(network: Network, hub: Ints, route: Ints, time_s: Ints) -> Bools:
    """A ``max_gap_min`` that the planner has set is kept to."""
    overridden = network.assumed.lookup("max_gap_min", hub, route, time_s)[1]
    return ~overridden & (network.assumed.settings.source("max_gap_min") == "default")
