"""The order in which lateness can be worked out, a whole level of checkpoints at a time."""

import numpy as np

from gtfshold.arrays import Ints, best_in_group, distinct, matches
from gtfshold.rules.plan import Checkpoints, Connections


def dependency_levels(checkpoints: Checkpoints, connections: Connections) -> Ints:
    """Put each checkpoint one level above its vehicle's previous one and all its feeders'."""
    chained = np.flatnonzero(checkpoints.previous >= 0)
    cause = np.concatenate([checkpoints.previous[chained], connections.feeder_checkpoint])
    effect = np.concatenate([chained, connections.checkpoint])
    by_cause = np.argsort(cause, kind="stable")
    cause, effect = cause[by_cause], effect[by_cause]

    unmet = np.bincount(effect, minlength=len(checkpoints))
    level = np.full(len(checkpoints), -1)
    ready: Ints = np.flatnonzero(unmet == 0)
    number = 0
    while len(ready) or (level < 0).any():
        if not len(ready):
            ready = _break_deadlock(checkpoints, level)
        level[ready], number = number, number + 1
        freed = effect[matches(cause, ready)[1]]
        np.subtract.at(unmet, freed, 1)
        ready = distinct(freed[(unmet[freed] == 0) & (level[freed] < 0)])
    return level


def _break_deadlock(checkpoints: Checkpoints, level: Ints) -> Ints:
    """Buses that reach each other's hubs within a minute can depend on each other.

    Each date's earliest such checkpoint then goes ahead without its feeders.
    """
    stuck = np.flatnonzero((level < 0) & (level[checkpoints.previous] >= 0))
    return stuck[best_in_group(checkpoints.date[stuck], checkpoints.time_s[stuck])]
