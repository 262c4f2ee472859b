"""VehiclePositions, from a bus whose every move is known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import gtfshold
from tests.realtime import at, events_of, saved, snapshot, timetable_of, update
from tests.towns import Sketch

# Out and back along one street, so that every place is passed twice; then on to another route.
# Each is (trip, sequence, stop, arrival, departure).
DRIVEN = [
    ("loop", 10, "H", "7:50:00", "8:02:10"),
    ("loop", 20, "a", "8:06:05", "8:06:45"),
    ("loop", 30, "b", "8:10:40", "8:16:20"),
    ("loop", 40, "a", "8:20:15", "8:20:15"),
    ("loop", 50, "H", "8:24:10", "8:24:10"),
    ("next", 10, "H", "8:24:10", "8:31:05"),
    ("next", 20, "c", "8:35:00", "8:36:00"),
]
ARRIVED_LATE = [np.nan, 65, 40, 15, -50, np.nan, 0]
LEFT_LATE = [130, 105, 80, 15, np.nan, 65, np.nan]
POLLS = range(at("7:51"), at("8:36"), 30)
SHAPES = {
    "everything": [],
    "sequence and status": ["position"],
    "stop id and status": ["position", "current_stop_sequence"],
    "no status": ["current_status"],
    "coordinates": ["current_stop_sequence", "current_status", "stop_id"],
}


@pytest.fixture(scope="module")
def timetable(tmp_path_factory):
    town = Sketch(tmp_path_factory.mktemp("town"))
    for stop, east, north in (("H", 0, 0), ("a", 1.5, 0), ("b", 3, 0), ("c", 0, 1.5)):
        town.stop(stop, stop, east, north)
    town.run("loop", "L", "H@8:00 a@8:05 b@8:10-8:15 a@8:20 H@8:25").run(
        "next", "N", "H@8:30 c@8:35"
    )
    return timetable_of(town.path())


@pytest.fixture(scope="module")
def bus(timetable):
    stops = timetable.stops.set_index("stop_id").loc[[row[2] for row in DRIVEN]]
    times = [at(time) for row in DRIVEN for time in row[3:]]

    def position(now, without=()):
        trip, sequence, stop, arrival, _ = next(row for row in DRIVEN if at(row[4]) >= now)
        lat, lon = (np.interp(now, times, stops[c].repeat(2)) for c in ("lat", "lon"))
        fields = {
            "trip": {"trip_id": trip},
            "vehicle": {"id": "12"},
            "timestamp": now,
            "position": {"latitude": lat, "longitude": lon},
            "current_stop_sequence": sequence,
            "stop_id": stop,
            "current_status": "STOPPED_AT" if now >= at(arrival) else "IN_TRANSIT_TO",
        }
        return {name: value for name, value in fields.items() if name not in without}

    return position


@pytest.fixture
def read(timetable, tmp_path):
    def events(position_at, polls=POLLS, updates_at=lambda now: []):
        snapshots = [snapshot(now, updates_at(now), [position_at(now)]) for now in polls]
        return events_of(timetable, saved(tmp_path / "rt", snapshots))

    return events


def check(events, within_s=20):
    assert events["arrival_late"] == pytest.approx(ARRIVED_LATE, abs=within_s, nan_ok=True)
    assert events["departure_late"] == pytest.approx(LEFT_LATE, abs=within_s, nan_ok=True)


@pytest.mark.parametrize("without", SHAPES.values(), ids=SHAPES)
def test_a_loop_with_layovers_is_timed_from_whatever_the_bus_reports(read, bus, without):
    check(read(lambda now: bus(now, without)))


def test_a_frozen_fix_is_not_a_bus_standing_still(read, bus, timetable):
    events = read(lambda now: bus(at("8:04") if at("8:04") < now < at("8:12") else now))
    assert events.rows["set_aside"]["a position that was already reported"] == 10
    assert events.rows["set_aside"]["a position over 5 minutes old"] == 5
    assert timetable.sequence[events["row"]].tolist() == [10, 30, 40, 50, 10, 20]
    assert np.isnan(events["arrival_late"][1])


@pytest.mark.parametrize("without", [SHAPES["everything"], SHAPES["coordinates"]])
def test_stray_fixes_and_a_bus_still_driving_to_its_start_are_passed_over(read, bus, without):
    def position_at(now):
        position = bus(now, without)
        if now <= at("7:54"):
            position["position"] = bus(now + at("8:21") - at("7:51"))["position"]
        if now in (at("8:04"), at("8:18")):
            position["position"] = {"latitude": 45.3, "longitude": -100.0 * (now == at("8:04"))}
        if now == at("8:03"):
            position["position"] = bus(at("8:12"))["position"]
        return position

    check(read(position_at))


def test_a_bus_parked_beside_its_first_stop_has_not_left(read, bus):
    def position_at(now):
        return bus(max(now, at("8:02:22")), SHAPES["coordinates"]) | {"timestamp": now}

    check(read(position_at))


def test_updates_and_positions_together_give_each_stop_once(read, bus):
    def updates_at(now):
        stops = [(10, at("8:00:30")), (20, at("8:06:30"))]
        return [update("loop", *(stop for stop in stops if stop[1] >= now))] * (now < at("8:07"))

    events = read(bus, updates_at=updates_at)
    assert events.rows["matched"] == len(DRIVEN)
    assert events["departure_late"][0] == pytest.approx(130, abs=20)  # As it was seen to leave.
    assert events["departure_late"][1] == 90


def local(seconds):
    return dt.datetime.fromtimestamp(seconds - 6 * 3600, dt.UTC).strftime("%Y-%m-%d %H:%M:%S")


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log,
        lambda log: log.add_prefix("vehicle.").iloc[::-1],
        lambda log: log.assign(timestamp=log.timestamp.map(local)),
        lambda log: log.assign(timestamp=log.timestamp * 1000).drop(columns="current_status"),
        lambda log: log.drop(columns=["current_status", "current_stop_sequence"]),
        lambda log: log.drop(columns=SHAPES["coordinates"]),
        lambda log: log.assign(current_status=np.where(log.current_status == "STOPPED_AT", 1, 2)),
    ],
)
def test_a_flattened_log(timetable, bus, tmp_path, change):
    change(pd.json_normalize(list(map(bus, POLLS)))).to_csv(tmp_path / "log.csv", index=False)
    events = events_of(timetable, tmp_path / "log.csv")
    check(events)
    assert events.rows["read"] == len(POLLS)


@pytest.mark.parametrize("status", [5, "REPLACEMENT"])
def test_a_replacement_in_a_log_is_read_by_its_stop_ids(timetable, bus, tmp_path, status):
    log = pd.json_normalize([bus(now, ["position"]) for now in POLLS])
    log["trip.schedule_relationship"] = status
    log["current_stop_sequence"] -= 10  # Its numbers are its own.
    log.to_csv(tmp_path / "log.csv", index=False)
    check(events_of(timetable, tmp_path / "log.csv"))


def test_stop_events_with_coordinates_are_not_a_log(timetable, tmp_path):
    rows = [f"loop,{row[1]},{at(row[4])},45,-100" for row in DRIVEN[:4]]
    (tmp_path / "avl.csv").write_text("\n".join(["trip_id,stop_sequence,timestamp,lat,lon", *rows]))
    assert events_of(timetable, tmp_path / "avl.csv")["departure_late"].tolist() == LEFT_LATE[:4]


@pytest.mark.parametrize("without", [[], ["current_stop_sequence", "current_status", "stop_id"]])
def test_kingstons_positions_agree_with_its_trip_updates(kingston, tmp_path, without):
    log = pd.read_csv(kingston.home / "vehicle_positions.csv.gz", dtype=str)
    log.drop(columns=without).to_csv(tmp_path / "log.csv", index=False)
    ours = events_of(kingston.timetable, tmp_path / "log.csv").table
    both = ours.merge(kingston.from_updates, on=["day", "row"])
    apart_s = both.departure_late_x - both.departure_late_y
    close = (apart_s.fillna(both.arrival_late_x - both.arrival_late_y).abs() <= 60).sum()
    print(f"{len(ours)} stop times; {len(both)} are also in the updates, and {close} within 60 s")
    assert close >= 0.85 * len(ours)
    assert len(both) >= 0.9 * len(kingston.from_updates)


def test_kingstons_log_fits_with_no_settings_much_as_its_updates_do(kingston):
    found = gtfshold.fit(kingston.home / "gtfs.zip", kingston.home / "vehicle_positions.csv.gz")
    assert found.as_dict()["network"]["delta2"] == pytest.approx(2.1, rel=0.5)
