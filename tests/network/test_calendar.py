import gtfs_kit
import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.timetable import WEEKDAYS
from gtfshold.network.calendar import Calendar
from tests.towns import QUILLFORD, TARNWICK, Sketch, crossing


def test_the_default_dates_are_ordinary_ones(tmp_path):
    town = crossing(tmp_path)
    town.service("extra", ["monday", "tuesday", "wednesday", "thursday", "friday"])
    town.run("more", "C", "c1@8:00 H@8:28", "extra")
    for holiday in range(20260105, 20260110):
        town.add("calendar_dates", service_id="extra", date=holiday, exception_type=2)
    dates = town.analyze(dates=()).about["dates"]
    assert [(d["day_type"], d["connections"]) for d in dates] == [
        ("weekday", 2),
        ("Saturday", 1),
        ("Sunday", 1),
    ]
    assert len(town.analyze(dates=(), all_dates=True).about["dates"]) == 2


@pytest.mark.parametrize("date", ["2026-05-25", "20260525"])
def test_a_holiday_runs_its_own_service(date):
    rules = gtfshold.analyze(QUILLFORD, dates=date).rules
    assert set(rules.to_trip_id.str[:2]) == {"su"}


def test_a_date_with_no_service_names_the_nearest():
    with pytest.raises(GtfsholdError, match=r"no service on 2026-03-08.*nearest .* 2026-03-09"):
        gtfshold.analyze(TARNWICK, dates="2026-03-08")


@pytest.mark.parametrize("name", ["lane-2023", "dubuque-2017", "cairns-2014"])
def test_service_patterns_agree_with_gtfs_kit(real_data, name):
    path = real_data / "feeds" / f"{name}.zip"
    theirs, timetable = gtfs_kit.read_feed(path, dist_units="km"), read_timetable(open_feed(path))
    calendar = Calendar(timetable)
    for day in calendar.choose([], every=True):
        ours = set(timetable.trips.trip_id[calendar.running(day.date)])
        for date in (day.alike[0], day.alike[-1]):
            running = set(theirs.get_trips(f"{date:%Y%m%d}").trip_id)
            assert ours == running & set(timetable.trips.trip_id)


def weekday_of(town):
    return Calendar(read_timetable(open_feed(town.path()))).choose([], every=False)[0].date


def more_trips(town, service, trips, days=WEEKDAYS[:5], **span):
    town.service(service, days)
    town.tables["calendar"][-1] |= span
    for number in range(trips):
        town.run(f"{service}{number}", "C", f"c@{10 + number}:00 H@{10 + number}:20", service)
    return town


@pytest.mark.parametrize("trips", [1, 4, 8])
def test_a_busier_friday_or_a_busier_month_is_not_the_ordinary_weekday(tmp_path, trips):
    friday = more_trips(crossing(tmp_path), "friday", trips, ["friday"])
    assert weekday_of(friday).weekday() < 4
    january = more_trips(crossing(tmp_path), "january", trips, end_date=20260131)
    assert weekday_of(january).month > 1


def test_four_days_with_their_own_service_ids_outnumber_a_friday(tmp_path):
    town = Sketch(tmp_path)
    for day in WEEKDAYS[:4]:
        more_trips(town, day, 3, [day], end_date=20261130)
    assert weekday_of(more_trips(town, "friday", 4, ["friday"])).weekday() < 4


def test_a_stray_service_that_outlasts_the_feed_is_not_the_ordinary_weekday(tmp_path):
    town = more_trips(more_trips(Sketch(tmp_path), "stray", 1), "main", 9, end_date=20260131)
    assert weekday_of(town).month == 1


def test_years_in_which_only_some_operators_run_are_not_the_ordinary_ones(tmp_path):
    town = more_trips(Sketch(tmp_path), "old", 6, start_date=20200106)
    more_trips(town, "older", 1, start_date=20220103)
    assert weekday_of(more_trips(town, "new", 4)).year == 2026
