"""Invented GTFS-Realtime for tests, and a server on this machine to hand it out."""

import datetime as dt
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from zoneinfo import ZoneInfo

import numpy as np
from google.transit.gtfs_realtime_pb2 import FeedMessage

from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.settings import read_settings
from gtfshold.inputs.tables.files import as_paths
from gtfshold.network.calendar import Calendar
from gtfshold.observed.events import read_events
from gtfshold.progress import silent
from tests.towns import TUESDAY

ZONE = "America/Chicago"


def at(time, date=TUESDAY):
    """Give the POSIX time of "7:45" or "7:45:30" in the invented towns."""
    parts = dict(zip(("hours", "minutes", "seconds"), map(int, time.split(":")), strict=False))
    midnight = dt.datetime.fromisoformat(date).replace(tzinfo=ZoneInfo(ZONE))
    return int((midnight + dt.timedelta(**parts)).timestamp())


def snapshot(now, updates=(), positions=(), **header):
    """Write a snapshot, from dicts with the specification's field names."""
    parts = [{"trip_update": u} for u in updates] + [{"vehicle": p} for p in positions]
    header = {"gtfs_realtime_version": "2.0", "timestamp": now} | header
    entities = [{"id": str(number), **part} for number, part in enumerate(parts)]
    return FeedMessage(header=header, entity=entities).SerializeToString()


def update(trip, *stops, **more):
    """Write a trip update. A stop is a dict, or (sequence, POSIX time)."""

    def spelled(sequence, time):
        return {"stop_sequence": sequence, "arrival": {"time": time}, "departure": {"time": time}}

    stops = [stop if isinstance(stop, dict) else spelled(*stop) for stop in stops]
    trip = {"trip_id": trip} if isinstance(trip, str) else trip
    return {"trip": trip, "stop_time_update": stops, **more}


def saved(folder, snapshots):
    """Save snapshots under names that are out of time order."""
    folder.mkdir(exist_ok=True)
    for number, data in enumerate(snapshots):
        (folder / f"{number % 7}-{number}.pb").write_bytes(data)
    return folder


def timetable_of(feed):
    return read_timetable(open_feed(feed))


def events_of(feed, paths, config=None):
    """Read observed times for a feed or its timetable, by date, trip id and stop.

    Check that every row is accounted for.
    """
    timetable = feed if hasattr(feed, "first") else timetable_of(feed)
    settings = read_settings(config)
    events = read_events(as_paths(paths), timetable, Calendar(timetable), settings, silent)
    rows = events.rows
    assert rows["read"] == rows["matched"] + rows["by_route"] + sum(rows["set_aside"].values())
    trip_ids = timetable.trips["trip_id"].to_numpy(str).take(events["trip"], mode="clip")
    order = np.lexsort((events["row"], events["offset_s"], trip_ids, events["day"]))
    return replace(events, table=events.table.take(order).reset_index(drop=True))


@contextmanager
def serving(answer):
    """Yield an address. ``answer(request)`` gives a body, or (status, headers, body)."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            reply = answer(self)
            status, headers, body = (200, {}, reply) if isinstance(reply, bytes) else reply
            with suppress(ConnectionError):  # The recorder may have been killed.
                self.send_response(status)
                for name, value in ({"Content-Length": len(body)} | headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
