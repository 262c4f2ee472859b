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


def chosen(town):
    """Give the default dates, and the warnings on what they leave out."""
    calendar = Calendar(read_timetable(open_feed(town.path())))
    days = calendar.choose([], every=False)
    return [day.date for day in days], " ".join(calendar.passed_over(days))


def in_force(town, first, last=20991231):
    town.add("feed_info", feed_start_date=first, feed_end_date=last)
    return town


def on_dates(town, service, *dates):
    for date in dates:
        town.add("calendar_dates", service_id=service, date=date, exception_type=1)
    return town


@pytest.mark.parametrize("calendar_starts", [20260105, 20200106])
def test_the_ordinary_day_is_one_that_the_feed_vouches_for(tmp_path, calendar_starts):
    town = more_trips(Sketch(tmp_path), "main", 3, start_date=calendar_starts)
    on_dates(more_trips(town, "extra", 2, []), "extra", 20260907)
    assert str(weekday_of(in_force(town, 20260801))) == "2026-08-04"


@pytest.mark.parametrize(
    ("span", "warnings"),
    [((20300101, 20301231), 0), (("", ""), 0), (("soon", ""), 1), (("01/02/26", "03/04/26"), 1)],
)
def test_feed_dates_that_are_stale_or_unreadable_are_passed_over(tmp_path, span, warnings):
    town = in_force(more_trips(Sketch(tmp_path), "main", 3), *span)
    assert weekday_of(town).month == 1
    assert len(read_timetable(open_feed(town.path())).warnings) == warnings


def two_operators(tmp_path, winter_trips, **span):
    """Route C runs six trips all year, and another operator's route W until March."""
    town = more_trips(Sketch(tmp_path), "year", 6)
    more_trips(town, "winter", 0, **{"end_date": 20260310} | span)
    for number in range(winter_trips):
        town.run(f"w{number}", "W", f"w@{6 + number}:00 H@{6 + number}:20", "winter")
    feed = town.path()
    agencies = "agency_id,agency_name,agency_timezone\nc,Lake Shuttle,UTC\nw,Millby Buses,UTC\n"
    (feed / "agency.txt").write_text(agencies)
    (feed / "routes.txt").write_text("route_id,agency_id\nC,c\nW,w\n")
    return feed


def test_the_ordinary_day_has_the_largest_operator(tmp_path):
    about = gtfshold.analyze(two_operators(tmp_path, 8)).about
    assert about["dates"][0]["date"] < "2026-03-10"
    assert about["warnings"] == []


def test_a_smaller_operator_that_it_leaves_out_is_named(tmp_path):
    feed = two_operators(tmp_path, 1)
    assert gtfshold.analyze(feed).about["warnings"] == [
        "The date analysed, Thursday 2026-03-12, has no trips of Millby Buses (route W). For a "
        "day that has, give --date 2026-01-05."
    ]
    assert gtfshold.analyze(feed, dates="2026-03-11").about["warnings"] == []


def test_so_are_one_operators_routes_if_they_are_much_of_its_service(tmp_path):
    town = more_trips(crossing(tmp_path), "winter", 2, end_date=20260310)
    assert "has no trips of route C. For a day that has, give --date 2026-01-05" in chosen(town)[1]


@pytest.mark.parametrize("service", ["sunday", "holiday"])
def test_a_few_holidays_are_not_the_weekdays_or_the_saturdays(tmp_path, service):
    town = more_trips(more_trips(Sketch(tmp_path), "sunday", 3, ["sunday"]), "holiday", 2, [])
    dates, warnings = chosen(on_dates(town, service, 20260525, 20260704, 20261218, 20261225))
    assert [date.weekday() for date in dates] == [6]
    assert "Weekdays have service only on 3 dates" in warnings
    assert "Saturdays have service only on 1 date (2026-07-04)" in warnings


def test_busy_holidays_do_not_make_the_weekdays_a_stray_service(tmp_path):
    town = more_trips(more_trips(Sketch(tmp_path), "sunday", 9, ["sunday"]), "weekday", 1)
    for date in (20260525, 20260907, 20261126):
        town.add("calendar_dates", service_id="weekday", date=date, exception_type=2)
        on_dates(town, "sunday", date)
    assert weekday_of(town).month == 1


def test_a_market_day_and_a_short_season_are_regular_service(tmp_path):
    town = more_trips(
        more_trips(Sketch(tmp_path), "sunday", 3, ["sunday"]), "market", 2, ["friday"]
    )
    more_trips(town, "summer", 2, ["saturday"], start_date=20260704, end_date=20260725)
    dates, warnings = chosen(town)
    assert ([date.weekday() for date in dates], warnings) == ([4, 5, 6], "")


@pytest.mark.parametrize(
    ("first", "last", "has_it"),
    [(20260105, 20260109, True), (20261214, 20261227, True), (20260706, 20260717, False)],
)
def test_an_operator_that_the_feed_cuts_short_is_no_festival_shuttle(tmp_path, first, last, has_it):
    feed = two_operators(tmp_path, 8, start_date=first, end_date=last)
    (day,) = Calendar(read_timetable(open_feed(feed))).choose([], every=False)
    assert (first <= int(f"{day.date:%Y%m%d}") <= last) == has_it


def test_a_large_operator_that_ends_before_the_feed_starts_is_named(tmp_path):
    feed = two_operators(tmp_path, 8)
    (feed / "feed_info.txt").write_text("feed_start_date\n20260401\n")
    (warning,) = gtfshold.analyze(feed).about["warnings"]
    assert "2026-04-01, has no trips of Millby Buses" in warning


@pytest.mark.parametrize(
    ("span", "words"),
    [((20270301,), "starts on 2027-03-01"), ((20250101, 20251231), "ends on 2025-12-31")],
)
def test_a_date_outside_the_feeds_own_gets_a_warning(tmp_path, span, words):
    _, warnings = chosen(in_force(more_trips(Sketch(tmp_path), "main", 3), *span))
    assert f"{words}, but 2026-01-06 had to be analysed" in warnings


def test_the_commonest_weekday_is_counted_over_all_the_years_that_it_runs(tmp_path):
    town = more_trips(Sketch(tmp_path), "main", 9, end_date=20291228)
    more_trips(town, "added", 1, WEEKDAYS[:4], start_date=20261001, end_date=20291228)
    assert str(weekday_of(town)) == "2026-10-06"


@pytest.mark.parametrize(("start", "named"), [(20261001, True), (20260105, False)])
def test_a_route_that_is_added_later_is_named_but_not_a_friday_extra(tmp_path, start, named):
    town = more_trips(
        more_trips(Sketch(tmp_path), "main", 9), "new", 0, ["friday"], start_date=start
    )
    warnings = chosen(town.run("new", "N", "n@8:00 H@8:20", "new"))[1]
    assert warnings.endswith("route N. For a day that has, give --date 2026-10-02.") == named
    assert bool(warnings) == named


@pytest.mark.parametrize("season", [False, True])
def test_no_holiday_is_suggested_for_a_missing_route(tmp_path, season):
    town = more_trips(more_trips(Sketch(tmp_path), "main", 8), "holiday", 0, [])
    more_trips(town, "summer", 0, start_date=20260706, end_date=20260731)
    for hour in range(8, 12):
        town.run(f"x{hour}", "X", f"x@{hour}:00 H@{hour}:20", "holiday")
        if season and hour < 10:
            town.run(f"s{hour}", "X", f"x@{hour}:00 H@{hour}:20", "summer")
    for date in (20260406, 20260525, 20260907, 20261126):
        town.add("calendar_dates", service_id="main", date=date, exception_type=2)
        on_dates(town, "holiday", date)
    warnings = chosen(town)[1]
    assert warnings.endswith("give --date 2026-07-06.") if season else warnings == ""
