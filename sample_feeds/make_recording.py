"""Invent a morning of Quillford's GTFS-Realtime: python sample_feeds/make_recording.py.

No code is shared with gtfshold, so tests and benchmarks can use its buses as an independent truth.
"""

import datetime as dt
import io
import tarfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import gtfs_kit
import numpy as np
import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage, TripDescriptor, VehiclePosition

HERE = Path(__file__).parent
RECORDING = HERE / "quillford-simulated/simulated_recording.tar.xz"
_SIGNS_ON_S = 180  # How long before it sets out a trip is first listed.


@dataclass(frozen=True)
class Run:
    """One trip as it was driven. Times are POSIX."""

    trip_id: str
    vehicle: str
    cancelled: bool
    sequences: list[int]
    stop_ids: list[str]
    lat: np.ndarray
    lon: np.ndarray
    due_s: np.ndarray
    passed_s: np.ndarray
    listed_s: float


def drive(
    feed: gtfs_kit.Feed,
    date: str,
    seed: int,
    loses_s: Mapping[str, int] | None = None,
    cancelled: Collection[str] = (),
) -> list[Run]:
    """Drive a date's trips. Lateness wanders and passes along blocks; some trips lose more."""
    random, zone = np.random.default_rng(seed), ZoneInfo(feed.agency["agency_timezone"].iloc[0])
    noon = dt.datetime.fromisoformat(date).replace(hour=12, tzinfo=zone)
    trips = feed.get_trips(date).reindex(columns=["trip_id", "block_id"]).astype(object)
    times = feed.stop_times.merge(trips).merge(feed.stops[["stop_id", "stop_lat", "stop_lon"]])
    times = times.sort_values(["trip_id", "stop_sequence"])
    due_s = pd.to_timedelta(times["arrival_time"].str.strip()).dt.total_seconds().interpolate()
    times["due_s"] = due_s + noon.timestamp() - 12 * 3600
    runs, free_s = [], {}
    for trip_id, stops in sorted(times.groupby("trip_id"), key=lambda t: t[1]["due_s"].iloc[0]):
        due, block = stops["due_s"].to_numpy(float), stops["block_id"].iloc[0]
        vehicle = trip_id if pd.isna(block) else block
        late = np.cumsum(random.normal(0, 1.5 * np.sqrt(np.diff(due, prepend=due[0]))))
        late += max(free_s.get(vehicle, 0) - due[0], 0) + random.uniform(5, 40)
        late += (loses_s or {}).get(trip_id, 0) * np.minimum(np.linspace(0, 2, len(due)), 1)
        passed = np.maximum.accumulate(due + late).round()
        listed_s = max(free_s.get(vehicle, 0), due[0] - _SIGNS_ON_S)
        if vehicle in free_s and due[0] - free_s[vehicle] < 1800:
            listed_s = free_s[vehicle]
        free_s[vehicle] = due[-1] if trip_id in cancelled else passed[-1]
        places = (stops[name].to_numpy(float) for name in ("stop_lat", "stop_lon"))
        named = stops["stop_sequence"].tolist(), stops["stop_id"].tolist()
        runs.append(
            Run(trip_id, vehicle, trip_id in cancelled, *named, *places, due, passed, listed_s)
        )
    return runs


def snapshots(runs: list[Run], times_s: range) -> Iterator[tuple[int, bytes, bytes]]:
    """Give each time's TripUpdates and VehiclePositions. A bus is predicted to stay as late."""
    listed_s, ends_s = np.array([(run.listed_s, run.passed_s[-1]) for run in runs]).T
    for now_s in times_s:
        header = {"gtfs_realtime_version": "2.0", "timestamp": now_s}
        updates, positions = FeedMessage(header=header), FeedMessage(header=header)
        for number in np.flatnonzero((listed_s <= now_s) & (now_s < ends_s)):
            _report(runs[number], now_s, updates, positions)
        yield now_s, updates.SerializeToString(), positions.SerializeToString()


def _report(run: Run, now_s: int, updates: FeedMessage, positions: FeedMessage) -> None:
    update = updates.entity.add(id=run.trip_id).trip_update
    update.trip.trip_id = run.trip_id
    if run.cancelled:
        update.trip.schedule_relationship = TripDescriptor.CANCELED
        return
    update.vehicle.id, update.timestamp = run.vehicle, now_s
    ahead = int(np.searchsorted(run.passed_s, now_s, "right"))
    late_s = now_s - np.interp(now_s, run.passed_s, run.due_s)
    expected_s = (run.due_s + (late_s if ahead else max(late_s, 0))).astype(int).tolist()
    for index in range(ahead, len(expected_s)):
        stop = update.stop_time_update.add(stop_sequence=run.sequences[index])
        stop.stop_id = run.stop_ids[index]
        stop.arrival.time = stop.departure.time = expected_s[index]
    bus = positions.entity.add(id=run.vehicle).vehicle
    bus.trip.trip_id, bus.vehicle.id, bus.timestamp = run.trip_id, run.vehicle, now_s
    bus.position.latitude = np.interp(now_s, run.passed_s, run.lat)
    bus.position.longitude = np.interp(now_s, run.passed_s, run.lon)
    bus.current_stop_sequence = run.sequences[ahead]
    bus.current_status = VehiclePosition.IN_TRANSIT_TO if ahead else VehiclePosition.STOPPED_AT


def quillford_morning() -> dict[str, bytes]:
    """From 07:26 on a Tuesday: the 5 is late for the 07:30, and later a 2 is cancelled."""
    feed = gtfs_kit.read_feed(HERE / "quillford", "km")
    loses_s = {"wk-5-out-0700": 290, "wk-3-in-0726": 780, "wk-4-in-0815": 420}
    runs = drive(feed, "20260303", 4, loses_s, {"wk-2-out-0800", "wk-2-in-0814"})
    start_s = int(dt.datetime(2026, 3, 3, 7, 26, tzinfo=ZoneInfo("America/Chicago")).timestamp())
    return {
        f"{kind}-{now_s}.pb": data
        for now_s, *both in snapshots(runs, range(start_s, start_s + 75 * 60, 30))
        for kind, data in zip(("updates", "positions"), both, strict=True)
    }


if __name__ == "__main__":
    with tarfile.open(RECORDING, "w:xz", format=tarfile.USTAR_FORMAT) as archive:
        for name, data in sorted(quillford_morning().items()):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
