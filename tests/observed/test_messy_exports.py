"""One set of simulated days, exported in the ways that agencies do."""

import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.settings import Settings
from gtfshold.network.calendar import Calendar
from gtfshold.observed.events import read_events
from gtfshold.progress import silent
from tests.realtime import events_of, timetable_of
from tests.towns import QUILLFORD, SIMULATED, crossing, frame


@pytest.fixture(scope="module")
def days():
    visits = pd.read_csv(SIMULATED / "simulated_test_days.csv.gz", dtype=str)
    visits = visits.rename(
        columns={"trip_id_performed": "trip_id", "scheduled_stop_sequence": "stop_sequence"}
    )
    for name in ("stop_times", "stops"):
        visits = visits.merge(frame((QUILLFORD / f"{name}.txt").read_bytes()))
    visits["actual"] = actual = pd.to_datetime(visits.pop("actual_arrival_time"))
    due = pd.to_datetime(visits.service_date + " " + visits.arrival_time)
    return visits.assign(
        delay=(actual - due).dt.total_seconds(), digits=actual.dt.strftime("%H%M%S")
    )


def exported(days, columns):
    """Give the date, the trip, and some columns written as heading=source."""
    pairs = [column.partition("=")[::2] for column in f"service_date trip_id {columns}".split()]
    return pd.DataFrame({heading: days[source or heading] for heading, source in pairs})


def due(table, later_min=0):
    return table.actual - pd.to_timedelta(table.delay - 60 * later_min, "s")


@pytest.fixture
def fit(tmp_path):
    def fitted(table, **options):
        table.to_csv(tmp_path / "avl.csv", index=False)
        return gtfshold.fit(QUILLFORD, tmp_path / "avl.csv", **options).as_dict()["network"]

    return fitted


@pytest.fixture(scope="module")
def clean():
    return gtfshold.fit(QUILLFORD, SIMULATED / "simulated_test_days.csv.gz").as_dict()["network"]


@pytest.mark.parametrize(
    "columns",
    [
        "stop_id arrival_time departure_time actual_time=actual",
        "stop_id arrival_time departure_time delay",
        "stop_id arrival_time=actual departure_time=actual delay",
        "stop_id ActualArrive=actual ActualDepart=actual Day=stop_name",
        "stop_id actual_time=digits",
        "stop_name actual",
        "stop_id actual_time=actual arrival_time=actual departure_time=actual",
        "stop_id ArrivalTime=arrival_time ObservedArrivalTime=actual ObservedDepartureTime=actual",
        "TIME_POINT_ABBR=stop_id SCHEDULED_TIME=departure_time ACTUAL_ARRIVAL_TIME=actual "
        "ACTUAL_DEPARTURE_TIME=actual ADHERENCE=digits",
    ],
)
def test_the_same_days_give_the_same_fit(days, fit, clean, columns):
    assert fit(exported(days, columns)) == clean


def test_clevers_layout_keeps_its_arrivals_and_departures_apart(days, tmp_path):
    clever = pd.DataFrame(
        {
            "Date": days.service_date,
            "Trip": "06:30 " + days.trip_id,
            "Timepoint ID": days.stop_id,
            "Scheduled Passing Time": days.departure_time,
            "Actual Time": days.actual,
            "Arrival Time": days.actual - pd.Timedelta(seconds=20),
            "Departure Time": days.actual + pd.Timedelta(seconds=5),
        }
    )
    clever.to_csv(tmp_path / "avl.csv", index=False)
    found = events_of(QUILLFORD, tmp_path / "avl.csv")
    true = events_of(QUILLFORD, SIMULATED / "simulated_test_days.csv.gz")
    assert (found["arrival_late"] == true["arrival_late"] - 20).all()
    assert (found["departure_late"] == true["departure_late"] + 5).all()


def test_springfields_days_in_clevers_layout(real_data):
    home = real_data / "observed/pvta"
    found = gtfshold.fit(home / "gtfs.zip", home / "clever_layout.csv.gz").as_dict()["network"]
    assert (found["start_mean_min"], found["delta2"]) == pytest.approx((2.3, 3.4), abs=0.1)


def test_tripsparks_trips_are_found_by_their_stops_and_times(days, fit, clean):
    table = exported(
        days,
        "stop_id ArrivalTime=arrival_time StopTime=departure_time ObservedArrivalTime=actual "
        "ObservedDepartureTime=actual",
    )
    assert fit(table.assign(trip_id=pd.factorize(table.trip_id)[0] + 70_000)) == clean


def test_a_trip_is_not_guessed_among_several_with_its_times(tmp_path):
    town = crossing(tmp_path).run("twin", "B", "H@8:00 b1@8:10 c@8:30")
    rows = (
        "date,trip,route,stop,scheduled,actual",
        "20260303,x,B,H,8:00,8:01",
        "20260303,y,B,H,8:30,8:31",
        "20260303,out3,B,H,9:00,9:01",
        "20260303,extra,B,H,9:00,9:05",
    )
    (tmp_path / "avl.csv").write_text("\n".join(rows))
    timetable, paths = timetable_of(town.path()), [tmp_path / "avl.csv"]
    counted = read_events(paths, timetable, Calendar(timetable), Settings(), silent).rows
    assert (counted["matched"], counted["by_route"]) == (2, 2)


def test_one_scheduled_time_at_a_layover_is_not_used_for_both_its_ends(tmp_path):
    town = crossing(tmp_path).run("through", "T", "t1@7:40 H@7:52-8:00 t2@8:10")
    (tmp_path / "avl.csv").write_text(
        "trip_id,stop_id,scheduled_time,actual_arrival,actual_departure\nthrough,H,8:00,7:55,8:01"
    )
    found = events_of(town.path(), tmp_path / "avl.csv")
    assert (found["arrival_late"][0], found["departure_late"][0]) == (180, 60)


def test_times_that_lost_their_seconds_get_a_warning(days, tmp_path):
    for form, warned in (("%m/%d/%Y %H:%M", True), ("%m/%d/%Y %H:%M:%S", False)):
        table = exported(days, "stop_id").assign(actual=days.actual.dt.strftime(form))
        table.to_csv(tmp_path / "avl.csv", index=False)
        assert (
            "whole minute" in str(events_of(QUILLFORD, tmp_path / "avl.csv").warnings)
        ) == warned


def test_the_settings_can_claim_a_plain_heading(days, fit, clean):
    table, own = exported(days, "stop_id arrival_time=actual"), {"actual": "arrival_time"}
    assert fit(table, config={"observed_columns": own}) == clean


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.drop(columns="actual").assign(delay=t.delay / 60), "delay_min or delay_s"),
        (lambda t: t.assign(actual=t.actual.dt.hour * 60 + t.actual.dt.minute), "too small to be"),
        (lambda t: t.assign(actual=t.actual - pd.Timedelta(hours=1)), "5. minutes early"),
        (lambda t: t.drop(columns="service_date").assign(actual=t.actual.dt.time), "have no dates"),
        (lambda t: t.drop(columns="stop_id"), "no column for the stop"),
        (
            lambda t: t.drop(columns="delay").assign(sched=t.actual),
            "taken as scheduled follow the actual",
        ),
        (lambda t: t.assign(scheduled_time=due(t, 10)), "typically 10 minutes from the feed's"),
        (lambda t: t.assign(arrival_time=due(t, 10)), "'arrival_time' could be scheduled or obs"),
        (lambda t: t.assign(trip_id="x", departure_time=due(t)), "cannot be checked"),
        (
            lambda t: t.assign(arrival_time=due(t), timestamp=t.actual).iloc[:, [0, 1, 2, 5, 6]],
            "arrivals are just the timetable's",
        ),
    ],
)
def test_what_would_give_a_false_fit_is_refused(days, fit, change, cause):
    with pytest.raises(GtfsholdError, match=cause):
        fit(change(exported(days, "stop_id actual delay")))


def test_every_sheet_of_a_workbook_is_read_or_named(days, clean, tmp_path):
    one, two, three = (day for _, day in exported(days, "stop_id actual").groupby("service_date"))

    def fitted(*sheets):
        with pd.ExcelWriter(tmp_path / "avl.xlsx") as book:
            for number, sheet in enumerate(sheets):
                sheet.to_excel(book, sheet_name=f"day {number}", index=False)
        return gtfshold.fit(QUILLFORD, tmp_path / "avl.xlsx").as_dict()["network"]

    assert (
        fitted(one, two.assign(Notes="x").iloc[:, ::-1], three.rename(columns=str.upper)) == clean
    )
    with pytest.raises(GtfsholdError, match="the sheet 'day 1' has other columns"):
        fitted(one, two.drop(columns="stop_id"))
