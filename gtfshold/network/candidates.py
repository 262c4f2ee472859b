"""Connections that have been found, but not yet sorted into banks."""

from dataclasses import dataclass

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.network.changes import Changes


@dataclass(frozen=True)
class Candidates(Changes):
    """Changes that riders could make.

    Attributes:
        tau_s, last_trip: See :func:`tau.find_tau`.
        back: A declared change that only leads to where the feeder has been.
        waits: One of the two buses starts, ends or lays over here, or the change is declared.
        stretched: The gap is over ``max_gap_min``, which only a pulse allows.
        by_chance: Its share of the connections that random timing would give its departure.
    """

    tau_s: Ints
    last_trip: Bools
    back: Bools
    waits: Bools
    stretched: Bools
    by_chance: Floats
