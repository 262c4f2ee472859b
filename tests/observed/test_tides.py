"""TIDES as it is specified, and records of a timetable that changed."""

import pandas as pd
import pytest

import gtfshold
from tests.realtime import events_of
from tests.towns import QUILLFORD, SIMULATED, Sketch, crossing, frame

DAY = "2026-03-03"


def tides(folder, **tables):
    """Write tables given as "heading / row / row", with the date before each and for each @."""
    (folder := folder / "tides").mkdir()
    for name, text in tables.items():
        heading, *rows = text.replace("@", f"{DAY}T").split(" / ")
        lines = [f"service_date,trip_id_performed,{heading}", *(f"{DAY},{row}" for row in rows)]
        (folder / f"{name}.csv").write_text("\n".join(lines))
    return folder


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("in,,Duplicated", "an extra run of a scheduled trip"),
        ("in2,,Canceled", "the trip was cancelled"),
        (",Deadhead,", "the bus was not in service"),
        ("in,,", "a duplicate"),
    ],
)
def test_only_the_scheduled_run_counts(tmp_path, other, cause):
    town = crossing(tmp_path).run("in2", "A", "a1@8:00 H@8:27")
    folder = tides(
        tmp_path,
        trips_performed="route_id,trip_id_scheduled,trip_type,schedule_relationship / "
        f"x,A,{other} / p,A,in,In service,Scheduled",
        stop_visits="stop_id,schedule_arrival_time,actual_arrival_time / "
        "x,H,@08:27:00,@08:27:20 / p,H,@07:57:00,@08:07:00",
    )
    events = events_of(town.path(), folder)
    assert events.table[["arrival_due", "arrival_late"]].to_numpy().tolist() == [[28620, 600]]
    assert events.rows["set_aside"] == {cause: 1}


def test_door_times_stand_in_for_blank_actual_times(tmp_path):
    folder = tides(
        tmp_path,
        stop_visits="stop_id,actual_arrival_time,actual_departure_time,door_open,door_close / "
        "in,a2,,,@07:45:30,@07:45:50 / in,a3,@07:56:00,@07:56:40,@07:56:05,@07:56:35",
    )
    events = events_of(crossing(tmp_path).path(), folder)
    assert events["arrival_late"].tolist() == [30, 60]
    assert events["departure_late"].tolist() == [50, 100]


@pytest.mark.parametrize("stops", [["H", "a", "H"], ["", "", ""]])
def test_a_frequency_loops_run_is_known_by_its_start_and_its_stops_by_their_order(tmp_path, stops):
    town = Sketch(tmp_path).run("loop", "L", "H@7:00 a@7:10 H@7:25")
    hours = {"start_time": "7:00:00", "end_time": "9:00:00"}
    town.add("frequencies", trip_id="loop", **hours, headway_secs=1800, exact_times=1)
    folder = tides(
        tmp_path,
        trips_performed="trip_id_scheduled,schedule_trip_start / p,loop,@07:30:00",
        stop_visits="trip_stop_sequence,stop_id,actual_arrival_time / "
        "p,3,{2},@08:15:00 / p,1,{0},@07:50:00 / p,2,{1},@08:00:00".format(*stops),
    )
    events = events_of(town.path(), folder).table
    assert events[["row", "offset_s", "arrival_late"]].to_numpy().tolist() == [
        [row, 1800, 1200] for row in range(3)
    ]


@pytest.mark.parametrize("later_min", [0, 2, 5])
def test_a_timetable_that_changed_part_way_is_fitted_and_known_as_such(tmp_path, later_min):
    """Buses keep within 20 seconds of the time in force, so that time does follow them."""
    times = frame((QUILLFORD / "stop_times.txt").read_bytes())
    trips = pd.read_csv(SIMULATED / "simulated_test_days.csv.gz", dtype=str).trip_id_performed
    times = times[times.trip_id.isin(trips.unique()[:40])]
    days = pd.DataFrame({"date": pd.bdate_range("2026-03-09", periods=10)})
    rows = days.merge(times[["trip_id", "stop_sequence", "departure_time"]], how="cross")
    later = pd.to_timedelta(later_min * (rows.date > "2026-03-11"), "min")
    rows["scheduled"] = rows.date + pd.to_timedelta(rows.pop("departure_time")) + later
    rows["actual"] = rows.scheduled + pd.to_timedelta(rows.index * 7 % 19 + 1, "s")
    rows.to_csv(tmp_path / "avl.csv", index=False)
    fitted = gtfshold.fit(QUILLFORD, tmp_path / "avl.csv")
    assert fitted.as_dict()["network"]["start_mean_min"] == pytest.approx(10 / 60, abs=0.03)
    assert ("timetable changed part-way" in str(fitted.warnings)) == bool(later_min)
