"""One set of simulated days, exported in the ways that agencies do."""

import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from tests.towns import QUILLFORD, SIMULATED, frame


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
    ],
)
def test_the_same_days_give_the_same_fit(days, fit, clean, columns):
    assert fit(exported(days, columns)) == clean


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
