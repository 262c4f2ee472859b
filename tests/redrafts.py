"""Next timetables: copies of a feed with new ids, or with some of its trips changed."""

import hashlib

from tests.towns import files_of, frame

_TABLES = "agency stops routes trips stop_times calendar calendar_dates transfers frequencies"
_IDS = ("stop_id", "route_id", "trip_id", "service_id", "block_id", "shape_id")
_TIMES = {
    "stop_times.txt": ["arrival_time", "departure_time"],
    "frequencies.txt": ["start_time", "end_time"],
}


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


def trips_of(tables, *route_ids):
    trips = tables["trips.txt"]
    return trips.trip_id[trips.route_id.isin(route_ids)]


def moved(tables, trip_ids, minutes):
    """Run some trips later, or earlier."""

    def later(time):
        if not time.strip():
            return time
        hours, past, seconds = map(int, time.split(":"))
        return "{:02d}:{:02d}:{:02d}".format(*divmod(60 * hours + past + minutes, 60), seconds)

    changed = {}
    for name, columns in _TIMES.items():
        if name in tables:
            table = changed[name] = tables[name].copy()
            rows = table.trip_id.isin(trip_ids)
            table.loc[rows, columns] = table.loc[rows, columns].map(later)
    return tables | changed


def without(tables, trip_ids):
    """Cut some trips."""
    names = [name for name, table in tables.items() if "trip_id" in table]
    return tables | {name: tables[name][~tables[name].trip_id.isin(trip_ids)] for name in names}


def renumbered(tables, names):
    """Give routes new short names, by route_id."""
    routes = tables["routes.txt"]
    short = routes.route_id.map(names).fillna(routes.get("route_short_name", ""))
    return tables | {"routes.txt": routes.assign(route_short_name=short)}
