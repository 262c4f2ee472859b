"""The map's routes and hubs, as whole-number coordinates on a plane."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gtfshold.arrays import Floats, Ints
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.network.network import Network
from gtfshold.network.places.route_lines import DrawnLine, route_lines

_MOST_CORNERS = 50_000
_PATTERNS_A_ROUTE = 4
_UNITS_A_DEGREE = 11_120  # So that one unit is 10 metres.
_AROUND_HUBS = 250  # In units: how much of the town the first view shows beyond the hubs.


@dataclass(frozen=True)
class Drawing:
    """What the map shows. A position is [east, south], and a view is two corners.

    Attributes:
        routes: Each route's name and SVG path.
        hubs: The position of each row of the hubs, or None.
        opening, whole: The views of the timed hubs and of the network; None if there is no map.
        shapes: How many of the lines follow shapes.txt: "all", "some" or "none".
        notes: Which shapes could not be used.
    """

    routes: list[tuple[str, str]]
    hubs: list[list[int] | None]
    opening: list[list[int]] | None = None
    whole: list[list[int]] | None = None
    shapes: str = "none"
    notes: tuple[str, ...] = ()


def draw_map(feed: FeedFiles, network: Network | None, hubs: pd.DataFrame) -> Drawing:
    """Draw each route's busiest patterns, and place the hubs."""
    if network is None:
        return Drawing([], [None] * len(hubs))
    lines, notes = route_lines(feed, network.timetable, network.patterns, _PATTERNS_A_ROUTE)
    lines = [each for each in lines if each.route < len(network.timetable.own.routes)]
    if not lines:
        return Drawing([], [None] * len(hubs))
    geometry = np.array([each.line for each in lines])
    centre = shapely.get_coordinates(geometry[len(geometry) // 2])[0]
    flat = _simplified(shapely.transform(geometry, lambda places: _on_plane(places, centre)))
    places = _on_plane(hubs[["lon", "lat"]].to_numpy(dtype=float), centre)
    whole = shapely.total_bounds(flat).reshape(2, 2)
    following = [each.follows_shape for each in lines]
    return Drawing(
        routes=_paths(lines, flat, network.timetable.routes["name"].tolist()),
        hubs=[None if np.isnan(x) else [int(x), int(y)] for x, y in places.tolist()],
        opening=_opening_view(places, hubs["kind"].to_numpy() != "meet", flat).astype(int).tolist(),
        whole=whole.astype(int).tolist(),
        shapes="all" if all(following) else "some" if any(following) else "none",
        notes=tuple(notes),
    )


def _on_plane(places: Floats, centre: Floats) -> Floats:
    """Turn longitudes and latitudes into units east and south of a centre."""
    east = ((places[:, 0] - centre[0] + 180) % 360 - 180) * np.cos(np.radians(centre[1]))
    return np.asarray(np.round(_UNITS_A_DEGREE * np.column_stack([east, centre[1] - places[:, 1]])))


def _simplified(lines: Any) -> Any:
    """Drop the corners that matter least, until the page stays small."""
    for tolerance in 2 ** np.arange(8):
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(lines).sum() <= _MOST_CORNERS:
            break
    return lines


def _paths(lines: list[DrawnLine], flat: Any, names: list[str]) -> list[tuple[str, str]]:
    """Write each route's lines as one SVG path, in short steps from corner to corner."""

    def text(numbers: Ints) -> str:
        return " ".join(map(str, numbers.ravel().tolist()))

    paths: dict[int, str] = defaultdict(str)
    for each, line in zip(lines, flat, strict=True):
        corners = shapely.get_coordinates(line).astype(int)
        if len(corners) > 1:
            paths[each.route] += f"M{text(corners[0])}l{text(np.diff(corners, axis=0))}"
    return [(names[route], path) for route, path in paths.items()]


def _opening_view(hubs: Floats, timed: Any, lines: Any) -> Floats:
    """Frame the timed hubs; with none, the bulk of the network, leaving out a few far stops."""
    shown = hubs[timed & ~np.isnan(hubs[:, 0])]
    if not len(shown):
        return np.asarray(np.quantile(shapely.get_coordinates(lines), [0.03, 0.97], axis=0))
    low, high = shown.min(axis=0), shown.max(axis=0)
    margin = np.maximum(_AROUND_HUBS - (high - low) / 2, 0.1 * (high - low))
    return np.array([low - margin, high + margin])
