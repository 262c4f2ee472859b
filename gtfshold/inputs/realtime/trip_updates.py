"""Turning GTFS-Realtime TripUpdates into a table of the last word on each stop.

A stop's last prediction stands for the event only if its time had come, or was about to, when the
stop left the feed. The ``known_by`` column carries that limit.
"""

from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import Column, Table

NAME = "The TripUpdates"
LONGEST_GAP_S = 300  # After a longer gap between snapshots, a vanished stop tells nothing.
GRACE_S = 60
_FAR_S = 900  # A first prediction this far ahead is not worth keeping.
_SKIPPED, _NO_DATA, _CANCELLED = 1, 2, (3, 7)
_COLUMNS = (
    *("trip_id", "service_date", "start_time", "route_id", "stop_sequence", "stop_id"),
    *("actual_arrival", "actual_departure", "arrival_delay", "departure_delay"),
)


class Snapshots:
    """Collects snapshots, in any order."""

    def __init__(self) -> None:
        self.files, self.updates = 0, 0
        self.set_aside: Counter[str] = Counter()
        self.unread: list[str] = []
        self._times: set[int] = set()
        self._trips: dict[tuple[Any, ...], dict[Any, tuple[Any, ...]]] = {}

    def take(self, file: File) -> bool:
        """Read a file if it is a GTFS-Realtime message."""
        with file.unpacked() as stream:
            head = stream.read(4)
            # Every message opens with its header, and that with its version.
            if len(head) < 4 or head[0] != 10 or head[2] != 10 or head[3] > 8:
                return False
            data = head + stream.read()
        from google.protobuf.message import DecodeError
        from google.transit import gtfs_realtime_pb2

        message = gtfs_realtime_pb2.FeedMessage()
        try:
            message.ParseFromString(data)
        except DecodeError:
            self.unread.append(file.name)
            return True
        updates = [
            entity.trip_update for entity in message.entity if entity.HasField("trip_update")
        ]
        now = message.header.timestamp or max((update.timestamp for update in updates), default=0)
        if not now or (message.entity and not updates):
            self.unread.append(file.name)
            return True
        self.files += 1
        self._times.add(now)
        for update in updates:
            self._add(update, now)
        return True

    def _add(self, update: Any, now: int) -> None:
        trip = update.trip
        self.updates += len(update.stop_time_update)
        # With no date, the same trip on another day must not be taken for a later word on this one.
        key = (
            trip.trip_id,
            trip.start_date,
            trip.start_time,
            trip.route_id,
            0 if trip.start_date else now // 21_600,
        )
        stops, cancelled = self._trips.setdefault(key, {}), trip.schedule_relationship in _CANCELLED
        for stop in update.stop_time_update:
            arrival, departure = stop.arrival, stop.departure
            place = stop.stop_sequence if stop.HasField("stop_sequence") else "", stop.stop_id
            if (earlier := stops.get(place)) is None:
                if (arrival.time or departure.time) > now + _FAR_S:
                    break
            elif earlier[0] > now:
                continue
            if cancelled or stop.schedule_relationship in (_SKIPPED, _NO_DATA):
                stops[place] = (now,)
            else:
                delays = (
                    e.delay if not e.time and e.HasField("delay") else ""
                    for e in (arrival, departure)
                )
                stops[place] = (now, arrival.time or "", departure.time or "", *delays)

    def table(self) -> Table:
        """Give one row for each stop of each trip, with ``seen_at`` and ``known_by``."""
        every = [
            (key[:4], place, word)
            for key, stops in self._trips.items()
            for place, word in stops.items()
        ]
        rows = [(*trip, *place, *word[1:], word[0]) for trip, place, word in every if len(word) > 1]
        self.set_aside["skipped, cancelled or without data"] = len(every) - len(rows)
        self.set_aside["a prediction that was later replaced, or far ahead"] = self.updates - len(
            every
        )
        columns = dict(zip((*_COLUMNS, "seen_at"), zip(*rows, strict=True), strict=False))
        times = np.array([*sorted(self._times), 2**62])
        seen = np.array(columns.get("seen_at", ()), dtype=np.int64)
        after = times[np.searchsorted(times, seen, "right")]
        columns["known_by"] = tuple(
            np.where(after - seen <= LONGEST_GAP_S, after + GRACE_S, seen).tolist()
        )

        def column(cells: tuple[Any, ...]) -> Column:
            text = [
                cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell).strip()
                for cell in cells
            ]
            coded = pa.array(text, pa.string()).dictionary_encode()
            return Column(coded.indices.to_numpy(), coded.dictionary)

        return Table(
            NAME,
            [],
            {name: column(cells) for name, cells in columns.items()},
            np.arange(len(rows)),
            [],
        )
