"""Next timetables: copies of a feed with new ids, or with some of its trips changed."""

import hashlib

from tests.towns import files_of, frame

_TABLES = "agency stops routes trips stop_times calendar calendar_dates transfers frequencies"
_IDS = ("stop_id", "route_id", "trip_id", "service_id", "block_id", "shape_id")


def tables_of(feed):
    """Give the tables that an analysis reads, by file name."""
    files = files_of(feed)
    names = [f"{name}.txt" for name in _TABLES.split()]
    return {name: frame(files[name]) for name in names if files.get(name, b"").strip()}


def with_new_ids(tables):
    """Change every id, so that they also sort differently, and shuffle the rows."""

    def new(value):
        return value and hashlib.md5(value.encode()).hexdigest()[:12]

    changed = {}
    for name, table in tables.items():
        ids = [c for c in table if c.endswith(_IDS) or c == "parent_station"]
        table = table.assign(**{c: table[c].map({v: new(v) for v in set(table[c])}) for c in ids})
        changed[name] = table.sample(frac=1, random_state=1)
    return changed
