"""The map's routes and hubs, as whole-number coordinates on a plane."""

from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, opens_group, ranges
from gtfshold.network.network import Network

_MOST_POINTS = 50_000
_PATTERNS_A_ROUTE = 4
_UNITS_A_DEGREE = 11_120  # So that one unit is 10 metres.


def draw_map(network: Network | None, hubs: pd.DataFrame) -> dict[str, Any]:
    """Give each route's name and path from stop to stop, each hub's place, and the first view."""
    nothing = {"routes": [], "hubs": [None] * len(hubs), "view": None}
    if network is None:
        return nothing
    timetable, patterns = network.timetable, network.patterns
    order = np.lexsort((-patterns.trips, patterns.route))
    rank = np.arange(len(order)) - np.searchsorted(patterns.route[order], patterns.route[order])
    drawn = order[rank < _PATTERNS_A_ROUTE]
    size = np.diff(patterns.first)[drawn]
    line, place = ranges(patterns.first[drawn], size)
    step, along = 1 + len(place) // _MOST_POINTS, place - patterns.first[drawn][line]
    lat, lon = (
        timetable.stops[c].to_numpy()[timetable.stop[patterns.row[place]]] for c in ("lat", "lon")
    )
    kept = ~np.isnan(lat) & ((along % step == 0) | (along == size[line] - 1))
    if not kept.any():
        return nothing
    line, lat, lon = line[kept], lat[kept], lon[kept]
    north, east = np.median(lat), np.median(lon)

    def plane(lat: Floats, lon: Floats) -> Floats:
        across = ((lon - east + 180) % 360 - 180) * np.cos(np.radians(north))
        return np.asarray(np.round(_UNITS_A_DEGREE * np.column_stack([across, north - lat])))

    points, opens = plane(lat, lon).astype(int), opens_group(line)
    moves = np.where(opens[:, None], points, np.diff(points, axis=0, prepend=0))
    paths: dict[int, list[str]] = {}
    for pattern, steps in zip(
        drawn[line[opens]], np.split(moves, np.flatnonzero(opens)[1:]), strict=True
    ):
        start, rest = (" ".join(map(str, part.ravel().tolist())) for part in (steps[:1], steps[1:]))
        paths.setdefault(int(patterns.route[pattern]), []).append(f"M{start}l{rest or '0 0'}")
    names = timetable.routes["name"].tolist()
    places = plane(hubs["lat"].to_numpy(dtype=float), hubs["lon"].to_numpy(dtype=float))
    return {
        "routes": [[names[route], "".join(parts)] for route, parts in paths.items()],
        "hubs": [None if np.isnan(x) else [int(x), int(y)] for x, y in places.tolist()],
        # A few far stops must not shrink the town to a dot.
        "view": np.quantile(points, [0.03, 0.97], axis=0).round().tolist(),
    }
