"""Distances between stops."""

import numpy as np

from gtfshold.arrays import Floats

EARTH_RADIUS_M = 6_371_000.0


def positions(lat: Floats, lon: Floats) -> Floats:
    """Place stops in space, in metres, so that straight lines measure short distances."""
    north, east = np.radians(lat), np.radians(lon)
    ring = np.cos(north)
    on_sphere = np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
    return np.asarray(EARTH_RADIUS_M * on_sphere)


def metres(one: Floats, other: Floats) -> Floats:
    """Measure between :func:`positions`, row by row; NaN where a position is unknown."""
    return np.asarray(np.sqrt(np.square(one - other).sum(axis=-1)))
