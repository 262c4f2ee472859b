"""Reading shapes.txt. Shapes are only ever drawn, so no fault in them stops anything."""

from collections.abc import Collection

import gtfs_kit
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from shapely import LineString

from gtfshold.inputs.feed.files import FeedFiles
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import read_table

_NUMBERS = ("shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
_COLUMNS = ("shape_id", *_NUMBERS)
_BLOCK_BYTES = 1 << 22


def shape_ids(feed: FeedFiles, timetable: Timetable) -> "pd.Series[str]":
    """Give the shape_id of each of the timetable's trips; empty where it has none to draw."""
    trips = feed.table("trips")
    if not trips or not feed.table("shapes"):
        return pd.Series("", timetable.trips.index)
    table = read_table(trips, {"trip_id": (), "shape_id": ()}, Decoder(timetable.code_page))
    by_trip = table["shape_id"].series().groupby(table["trip_id"].series()).first()
    return timetable.trips["trip_id"].map(by_trip).fillna("")


def read_shapes(feed: FeedFiles, wanted: Collection[str], code_page: str) -> dict[str, LineString]:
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
    rows = rows[
        (lat.abs() <= 90) & (lon.abs() <= 180) & ((lat != 0) | (lon != 0)) & (sequence >= 0)
    ]
    rows = rows[rows["shape_id"].duplicated(keep=False)]
    if rows.empty:
        return {}
    lines = gtfs_kit.geometrize_shapes(rows)
    return dict(zip(lines["shape_id"], lines["geometry"], strict=True))


def _sifted(file: File, wanted: Collection[str]) -> pd.DataFrame | None:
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


def _in_any_form(file: File, wanted: Collection[str], code_page: str) -> pd.DataFrame:
    table = read_table(file, dict.fromkeys(_COLUMNS, ()), Decoder(code_page))
    table.require(*_COLUMNS)
    numbers = {column: table[column].convert(values.numbers) for column in _NUMBERS}
    rows = pd.DataFrame({"shape_id": table["shape_id"].series(), **numbers})
    return rows[rows["shape_id"].isin(wanted)]
