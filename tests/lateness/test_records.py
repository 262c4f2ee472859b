"""Reading observed times: each test knows how late the bus really was."""

import datetime as dt
import tarfile

import pytest
from google.transit import gtfs_realtime_pb2

from gtfshold import GtfsholdError
from gtfshold.inputs.feed.files import open_feed
from gtfshold.inputs.feed.reading import read_timetable
from gtfshold.inputs.settings import read_settings
from gtfshold.lateness.events import read_events
from gtfshold.network.calendar import Calendar
from gtfshold.progress import silent
from tests.towns import crossing


def events_of(feed, path, config=None):
    timetable = read_timetable(open_feed(feed))
    events = read_events([path], timetable, Calendar(timetable), read_settings(config), silent)
    return events, timetable


@pytest.fixture
def feed(tmp_path):
    town = crossing(tmp_path).run("owl", "N", "n1@23:50 n2@24:20 n3@25:30 n4@26:30")
    return town.run("loop", "L", "H@10:00 l1@10:10 H@10:25").path()


@pytest.mark.parametrize(
    ("table", "day"),
    [
        ("service_date,trip_id,stop_id,actual_time / 2026-03-03,in,a2,7:47:00", "2026-03-03"),
        ("Date,Trip,Stop,Act Dep / 13/03/2026,in,a2,7:47 AM", "2026-03-13"),
        ("trip_id,stop_sequence,timestamp / in,20,2026-03-03T13:47:00Z", "2026-03-03"),
        ("trip_id,stop_sequence,timestamp / in,20,2026-07-01 07:47:00-05:00", "2026-07-01"),
        ("trip_id,stop_id,timestamp / in,a2,1772545620", "2026-03-03"),
        ("trip_id,stop_id,actual_time / in,a2,46084.32430556", "2026-03-03"),
        ("date,trip_id,stop_id,actual_time / 46084,in,a2,28020", "2026-03-03"),
        ("date,trip_id,stop_sequence,actual_time / ２０２６/３/３,in,２０,７：４７", "2026-03-03"),
        ("date,trip_id,stop_id,delay / 20260303,in,a2,120", "2026-03-03"),
        ("date,trip_id,stop_id,actual_time / 20260303,in,a2,1900-01-01 07:47:00", "2026-03-03"),
        ("trip_id,stop_id,actual_time / owl,n2,2026-03-04 00:22:00", "2026-03-03"),
        ("date,trip_id,stop_id,actual_time / 2026-03-03,owl,n2,0:22:00", "2026-03-03"),
        ("date,trip_id,stop_id,actual_time / 2026-03-04,owl,n2,2026-03-04 00:22:00", "2026-03-03"),
        ("trip_id,stop_id,actual_time / loop,H,2026-03-03 10:27:00", "2026-03-03"),
        # The clocks go forward on 8 March and back on 1 November, at 02:00.
        ("trip_id,stop_id,actual_time / in,a2,2026-03-08 07:47:00", "2026-03-08"),
        ("trip_id,stop_id,actual_time / in,a2,2026-11-01T13:47:00Z", "2026-11-01"),
        ("trip_id,stop_id,actual_time / owl,n4,2026-03-08 03:32:00", "2026-03-07"),
        ("trip_id,stop_id,actual_time / owl,n3,2026-11-01 01:32:00", "2026-10-31"),
        ("trip_id,stop_id,actual_time / owl,n4,2026-11-01 01:32:00", "2026-10-31"),
    ],
)
def test_a_bus_two_minutes_late(feed, tmp_path, table, day):
    (tmp_path / "avl.csv").write_text(table.replace(" / ", "\n"), "utf-8")
    events, _ = events_of(feed, tmp_path / "avl.csv")
    assert (events.days(), events["departure_late"].tolist()) == ([day], [120])


def test_unusual_columns_are_named_in_the_settings(feed, tmp_path):
    (tmp_path / "avl.csv").write_text("Fahrt,Halt,Ist\nin,a2,2026-03-03 07:47")
    with pytest.raises(GtfsholdError, match=r"it has Fahrt, Halt and Ist.*observed_columns"):
        events_of(feed, tmp_path / "avl.csv")
    own = {"observed_columns": {"trip_id": "Fahrt", "stop_id": "Halt", "actual": "Ist"}}
    assert events_of(feed, tmp_path / "avl.csv", own)[0]["departure_late"].tolist() == [120]


def test_trips_performed_gives_the_gtfs_trip(feed, tmp_path):
    (home := tmp_path / "tides").mkdir()
    (home / "stop_visits.csv").write_text(
        "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,"
        "actual_arrival_time\n2026-03-03,out,1,40,2026-03-03T08:00:00"
    )
    (home / "trips_performed.csv").write_text(
        "service_date,trip_id_performed,trip_id_scheduled\n2026-03-03,out,in"
    )
    assert events_of(feed, home)[0]["arrival_late"].tolist() == [180]


@pytest.mark.parametrize("packed", [False, True])
def test_predictions_for_stops_not_yet_reached_are_not_observations(feed, tmp_path, packed):
    def posix(minute):
        return int(dt.datetime(2026, 3, 3, 13, tzinfo=dt.UTC).timestamp()) + 60 * minute

    (home := tmp_path / "snapshots").mkdir()
    for now in range(40, 52):  # Due at 7:45, 7:55 and 7:57; the forecast drifts to 3 minutes late.
        message = gtfs_realtime_pb2.FeedMessage()
        message.header.gtfs_realtime_version, message.header.timestamp = "2.0", posix(now)
        update = message.entity.add(id="1").trip_update
        update.trip.trip_id, late = "in", 1 if now < 45 else 3
        for sequence, due in ((20, 45), (30, 55), (40, 57)):
            if due + late >= now:
                update.stop_time_update.add(stop_sequence=sequence).arrival.time = posix(due + late)
        (home / f"{now % 7}-{now}.pb").write_bytes(message.SerializeToString())
    with tarfile.open(tmp_path / "all.tar.gz", "w:gz") as archive:
        archive.add(home, "snapshots")
    events, _ = events_of(feed, tmp_path / "all.tar.gz" if packed else home)
    assert events["arrival_late"].tolist() == [180]
    assert events.rows["set_aside"]["a prediction for a stop not yet reached"] == 2
    assert events.rows["read"] == 1 + sum(events.rows["set_aside"].values())


def test_kingstons_snapshots_agree_with_the_derived_file(real_data):
    home = real_data / "observed/kingston"
    ours, _ = events_of(home / "gtfs.zip", home / "tripupdates_snapshots.tar.xz")
    theirs, _ = events_of(home / "gtfs.zip", home / "derived_stop_events.csv.gz")
    both = ours.table.merge(theirs.table, on=["day", "row"], how="left")
    close = (both.arrival_late_x - both.arrival_late_y).abs() <= 60
    close |= (both.departure_late_x - both.departure_late_y).abs() <= 60
    print(f"{close.sum()} of {len(both)} events agree; the derived file has {len(theirs.table)}")
    assert close.mean() >= 0.9
    assert close.sum() >= 0.9 * len(theirs.table)
