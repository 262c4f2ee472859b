"""Reading observed times: each test knows how late the bus really was."""

import pytest

from gtfshold.errors import ColumnsError
from gtfshold.observed.preview import preview
from tests.realtime import events_of
from tests.towns import crossing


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
        ("actual_date,trip_id,stop_id,actual_time / 2026-03-04,owl,n2,0:22:00", "2026-03-03"),
        ("scheduled_date,trip_id,stop_id,actual_time / 2026-03-03,in,a2,7:47", "2026-03-03"),
        ("trip_id,stop_id,scheduled,actual_time / in,a2,7:45,2026-03-03 07:47", "2026-03-03"),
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
    events = events_of(feed, tmp_path / "avl.csv")
    assert (events.days(), events["departure_late"].tolist()) == ([day], [120])


def test_unusual_columns_are_named_in_the_settings(feed, tmp_path):
    (tmp_path / "avl.csv").write_text("Fahrt,Halt,Ist\nin,a2,2026-03-03 07:47")
    with pytest.raises(ColumnsError, match=r"it has Fahrt, Halt and Ist.*observed_columns"):
        events_of(feed, tmp_path / "avl.csv")
    own = {"observed_columns": {"trip_id": "Fahrt", "stop_id": "Halt", "actual": "Ist"}}
    assert events_of(feed, tmp_path / "avl.csv", own)["departure_late"].tolist() == [120]


def test_a_preview_shows_the_headings_under_a_title(tmp_path):
    (tmp_path / "avl.csv").write_text("Bericht März\n\nFahrt;Halt;Ist\nin;a2;7:47", "utf-8")
    seen = preview(tmp_path / "avl.csv")
    assert (seen.headings, seen.rows) == (["Fahrt", "Halt", "Ist"], [["in", "a2", "7:47"]])
    (tmp_path / "avl.csv").write_text("Fahrt,Stop Code,Ist\nin,a2,7:47")
    assert preview(tmp_path / "avl.csv").guessed == {"stop_id": "Stop Code"}


def test_records_that_are_in_two_files_count_once(feed, tmp_path):
    header = "date,trip_id,route_id,stop_id,scheduled,actual\n"
    both = "20260303,in,A,a2,7:45,7:47\n20260303,extra,A,a2,9:45,9:48\n"
    (tmp_path / "a.csv").write_text(header + both)
    (tmp_path / "b.csv").write_text(header + both + "20260304,in,A,a2,7:45,7:46")
    assert sorted(events_of(feed, tmp_path / "*.csv")["departure_late"]) == [60, 120, 180]


def test_trips_performed_gives_the_gtfs_trip(feed, tmp_path):
    (home := tmp_path / "tides").mkdir()
    (home / "stop_visits.csv").write_text(
        "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,"
        "actual_arrival_time\n2026-03-03,out,1,40,2026-03-03T08:00:00"
    )
    (home / "trips_performed.csv").write_text(
        "service_date,trip_id_performed,trip_id_scheduled\n2026-03-03,out,in"
    )
    assert events_of(feed, home)["arrival_late"].tolist() == [180]
