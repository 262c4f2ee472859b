"""Where the routes run, for maps: along shapes.txt if it can be trusted, else from stop to stop.

Shapes are only ever drawn, so no fault in them stops anything.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import shapely

from gtfshold.arrays import Floats, Ints, place_in_group
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import read_table
from gtfshold.network.places.patterns import Patterns
from gtfshold.wording import count, listed

_NEAR_DEGREES = 0.01  # About a kilometre: most of a pattern's stops are this near its shape.
_DETOUR_DEGREES = 0.2  # How far past the network's farthest stops a shape may go.
_NUMBERS = ("shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
_COLUMNS = ("shape_id", *_NUMBERS)
_BLOCK_BYTES = 1 << 22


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
    shape_of, shapes, notes = _shapes(feed, timetable, patterns, drawn)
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
) -> tuple[dict[int, str], dict[str, shapely.LineString], list[str]]:
    """Give each drawn pattern's commonest shape_id, those shapes, and why none could be read."""
    try:
        trips = pd.DataFrame({"pattern": patterns.of_trip, "shape": _shape_ids(feed, timetable)})
        trips = trips[(trips["shape"] != "") & trips["pattern"].isin(drawn)]
        uses = trips.groupby(["pattern", "shape"]).size().reset_index(name="trips")
        usual = uses.sort_values("trips", kind="stable").drop_duplicates("pattern", keep="last")
        shapes = _read_shapes(feed, set(usual["shape"]), timetable.code_page)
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


def _shape_ids(feed: FeedFiles, timetable: Timetable) -> "pd.Series[str]":
    """Give the shape_id of each of the timetable's trips; empty where it has none to draw."""
    trips = feed.table("trips")
    if not trips or not feed.table("shapes"):
        return pd.Series("", timetable.trips.index)
    table = read_table(trips, {"trip_id": (), "shape_id": ()}, Decoder(timetable.code_page))
    by_trip = table["shape_id"].series().groupby(table["trip_id"].series()).first()
    return timetable.trips["trip_id"].map(by_trip).fillna("")


def _read_shapes(
    feed: FeedFiles, wanted: set[str], code_page: str
) -> dict[str, shapely.LineString]:
    """Give those of the wanted shapes that have two usable rows, in longitude and latitude.

    Raises:
        GtfsholdError: The file as a whole cannot be read.
    """
    file = feed.table("shapes")
    if not file or not wanted:
        return {}
    rows = _sifted(file, wanted)
    if rows is None:
        rows = _in_any_form(file, wanted, code_page)
    lat, lon, sequence = (rows[column] for column in _NUMBERS)
    usable = (lat.abs() <= 90) & (lon.abs() <= 180) & ((lat != 0) | (lon != 0)) & (sequence >= 0)
    rows = rows[usable].sort_values("shape_pt_sequence", kind="stable")
    points = rows[["shape_pt_lon", "shape_pt_lat"]].to_numpy()
    shapes = rows.groupby("shape_id").indices
    return {str(id_): shapely.LineString(points[at]) for id_, at in shapes.items() if len(at) > 1}


def _sifted(file: File, wanted: set[str]) -> pd.DataFrame | None:
    """Keep the wanted rows of a plain CSV file, a block at a time. None for any other file.

    shapes.txt can be most of a feed, and the table reader would hold all of it as text.
    """
    types = {"shape_id": pa.string()} | dict.fromkeys(_NUMBERS, pa.float64())
    options = pyarrow.csv.ConvertOptions(include_columns=list(types), column_types=types)
    ids, parts = values.as_text(wanted), []
    with file.open() as stream:
        header = stream.readline(_BLOCK_BYTES)
        while block := stream.read(_BLOCK_BYTES):
            text = pa.BufferReader(header + block + stream.readline(_BLOCK_BYTES))
            try:
                rows = pyarrow.csv.read_csv(
                    text, pyarrow.csv.ReadOptions(use_threads=False), convert_options=options
                )
            except (pa.ArrowException, UnicodeError):
                return None
            rows = rows.set_column(0, "shape_id", pc.utf8_trim_whitespace(rows["shape_id"]))
            parts.append(rows.filter(pc.is_in(rows["shape_id"], ids)))
    return pa.concat_tables(parts).to_pandas() if any(map(len, parts)) else None


def _in_any_form(file: File, wanted: set[str], code_page: str) -> pd.DataFrame:
    table = read_table(file, dict.fromkeys(_COLUMNS, ()), Decoder(code_page))
    table.require(*_COLUMNS)
    numbers = {column: table[column].convert(values.numbers) for column in _NUMBERS}
    rows = pd.DataFrame({"shape_id": table["shape_id"].series(), **numbers})
    return rows[rows["shape_id"].isin(wanted)]
