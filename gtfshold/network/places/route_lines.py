"""Where the routes run, for maps: along shapes.txt if it can be trusted, else from stop to stop.

Shapes are only ever drawn, so no fault in them stops anything.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gtfshold.arrays import Floats, Ints, place_in_group
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.network.places.patterns import Patterns
from gtfshold.wording import count, listed

_NEAR_DEGREES = 0.01  # About a kilometre: most of a pattern's stops are this near its shape.
_DETOUR_DEGREES = 0.2  # How far past the network's farthest stops a shape may go.
_NUMBERS = ("shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
_COLUMNS = ("shape_id", *_NUMBERS)


@dataclass(frozen=True)
class DrawnLine:
    """One way that a route runs, in longitude and latitude."""

    route: int
    line: shapely.LineString
    follows_shape: bool


def route_lines(
    feed: FeedFiles, timetable: Timetable, patterns: Patterns, most_a_route: int | None = None
) -> tuple[list[DrawnLine], list[str]]:
    """Give a line for each pattern, or for each route's busiest ones, and notes on bad shapes."""
    busiest_first = np.lexsort((-patterns.trips, patterns.route))
    drawn = busiest_first[place_in_group(patterns.route[busiest_first]) < (most_a_route or np.inf)]
    notes = []
    try:
        shape_of, shapes = _shapes(feed, timetable, patterns, drawn)
    except GtfsholdError as error:
        shape_of, shapes = {}, {}
        notes.append(f"{error} Until then, routes are drawn from stop to stop.")
    positions = timetable.stops[["lon", "lat"]].to_numpy()[timetable.stop[patterns.row]]
    area = _service_area(positions)
    lines: dict[tuple[int, str | int], DrawnLine] = {}  # Patterns may share a shape.
    unusable = set()
    for pattern, route in zip(drawn.tolist(), patterns.route[drawn].tolist(), strict=True):
        stops = positions[patterns.first[pattern] : patterns.first[pattern + 1]]
        stops, shape_id = stops[~np.isnan(stops[:, 0])], shape_of.get(pattern, "")
        if shape_id in shapes and _serves(shapes[shape_id], stops, area):
            lines[route, shape_id] = DrawnLine(route, shapes[shape_id], follows_shape=True)
            continue
        if shape_id:
            unusable.add(shape_id)
        if len(stops) > 1:
            lines[route, pattern] = DrawnLine(route, shapely.LineString(stops), follows_shape=False)
    if unusable:
        notes.append(
            f"shapes.txt: {count(len(unusable), 'shape')} missing, or far from the stops of the "
            f"trips ({listed(sorted(unusable), most=5)}); those trips are drawn from stop to "
            "stop."
        )
    return list(lines.values()), notes


def _shapes(
    feed: FeedFiles, timetable: Timetable, patterns: Patterns, drawn: Ints
) -> tuple[dict[int, str], dict[str, shapely.LineString]]:
    """Give each drawn pattern's commonest shape_id, and those shapes that have two usable rows."""
    import gtfs_kit

    if not feed.table("shapes"):
        return {}, {}
    decoder = Decoder(timetable.code_page)
    table = feed.read("trips", ("trip_id", "shape_id"), decoder)
    of_trip = table["shape_id"].series().groupby(table["trip_id"].series()).first()
    shape = timetable.trips["trip_id"].map(of_trip).fillna("")
    trips = pd.DataFrame({"pattern": patterns.of_trip, "shape": shape})
    trips = trips[(trips["shape"] != "") & trips["pattern"].isin(drawn)]
    uses = trips.groupby(["pattern", "shape"]).size().reset_index(name="trips")
    usual = uses.sort_values("trips", kind="stable").drop_duplicates("pattern", keep="last")
    if usual.empty:
        return {}, {}

    table = feed.read("shapes", _COLUMNS, decoder)
    table.require(*_COLUMNS)
    ids = usual["shape"].unique()
    rows = pd.DataFrame({name: table[name].convert(values.numbers) for name in _NUMBERS})
    lat, lon, sequence = (rows[column] for column in _NUMBERS)
    usable = (lat.abs() <= 90) & (lon.abs() <= 180) & ((lat != 0) | (lon != 0)) & (sequence >= 0)
    rows = rows.assign(shape_id=table["shape_id"].lookup(ids))[usable]
    rows = rows[(rows["shape_id"] >= 0) & rows["shape_id"].duplicated(keep=False)]
    lines = gtfs_kit.Feed("km", shapes=rows if len(rows) else None).build_geometry_by_shape()
    shape_of = dict(zip(usual["pattern"].tolist(), usual["shape"], strict=True))
    return shape_of, {ids[code]: line for code, line in lines.items()}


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
