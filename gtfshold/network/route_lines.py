"""Where the routes run, for maps: along shapes.txt if it can be trusted, else from stop to stop."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gtfshold.arrays import Floats, Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.files import FeedFiles
from gtfshold.inputs.feed.shapes import read_shapes, shape_ids
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.patterns import Patterns
from gtfshold.wording import count, listed

_NEAR_DEGREES = 0.01  # About a kilometre: most of a pattern's stops are this near its shape.
_DETOUR_DEGREES = 0.2  # How far past the network's farthest stops a shape may go.


@dataclass(frozen=True)
class RouteLine:
    """One way that a route runs, in longitude and latitude."""

    route: int
    line: shapely.LineString
    follows_shape: bool


def route_lines(
    feed: FeedFiles, timetable: Timetable, patterns: Patterns, most_a_route: int | None = None
) -> tuple[list[RouteLine], list[str]]:
    """Give a line for each pattern, or for each route's busiest ones, and notes on bad shapes."""
    drawn = _busiest(patterns, most_a_route or len(patterns.route))
    shape_of, shapes, notes = _shapes(feed, timetable, patterns, drawn)
    positions = timetable.stops[["lon", "lat"]].to_numpy()[timetable.stop[patterns.row]]
    area = _service_area(positions)
    lines: dict[tuple[int, str | int], RouteLine] = {}  # Patterns may share a shape.
    unusable = []
    for pattern, route in zip(drawn.tolist(), patterns.route[drawn].tolist(), strict=True):
        stops = positions[patterns.first[pattern] : patterns.first[pattern + 1]]
        stops, shape_id = stops[~np.isnan(stops[:, 0])], shape_of.get(pattern, "")
        if shape_id in shapes and _serves(shapes[shape_id], stops, area):
            lines[route, shape_id] = RouteLine(route, shapes[shape_id], follows_shape=True)
            continue
        if shape_id:
            unusable.append(shape_id)
        if len(stops) > 1:
            lines[route, pattern] = RouteLine(route, shapely.LineString(stops), follows_shape=False)
    return list(lines.values()), notes or _unusable_note(sorted(set(unusable)))


def _busiest(patterns: Patterns, most_a_route: int) -> Ints:
    order = np.lexsort((-patterns.trips, patterns.route))
    rank = np.arange(len(order)) - np.searchsorted(patterns.route[order], patterns.route[order])
    return np.asarray(order[rank < most_a_route])


def _shapes(
    feed: FeedFiles, timetable: Timetable, patterns: Patterns, drawn: Ints
) -> tuple[dict[int, str], dict[str, shapely.LineString], list[str]]:
    """Give each drawn pattern's commonest shape_id, those shapes, and why none could be read."""
    try:
        trips = pd.DataFrame({"pattern": patterns.of_trip, "shape": shape_ids(feed, timetable)})
        trips = trips[(trips["shape"] != "") & trips["pattern"].isin(drawn)]
        uses = trips.groupby(["pattern", "shape"]).size().reset_index(name="trips")
        usual = uses.sort_values("trips", kind="stable").drop_duplicates("pattern", keep="last")
        shapes = read_shapes(feed, set(usual["shape"]), timetable.code_page)
    except GtfsholdError as error:
        return {}, {}, [f"{error} Until then, routes are drawn from stop to stop."]
    return dict(zip(usual["pattern"].tolist(), usual["shape"], strict=True)), shapes, []


def _service_area(positions: Floats) -> shapely.Polygon:
    known = positions[~np.isnan(positions[:, 0])]
    if not len(known):
        return shapely.Polygon()
    return shapely.box(*known.min(axis=0) - _DETOUR_DEGREES, *known.max(axis=0) + _DETOUR_DEGREES)


def _serves(shape: shapely.LineString, stops: Floats, area: shapely.Polygon) -> bool:
    """Tell a true shape from another route's, or from one with a position far astray.

    It may go well past the pattern's own stops: short trips often have their whole line's shape.
    """
    if not len(stops):
        return True
    some = shapely.points(stops[:: 1 + len(stops) // 8])
    return bool(np.median(shapely.distance(shape, some)) <= _NEAR_DEGREES and area.covers(shape))


def _unusable_note(ids: list[str]) -> list[str]:
    if not ids:
        return []
    return [
        f"shapes.txt: {count(len(ids), 'shape')} missing, or far from the stops of the trips "
        f"({listed(ids, most=5)}); those trips are drawn from stop to stop."
    ]
