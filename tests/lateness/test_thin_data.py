"""Exports like Swiftly's, which time most trips only as they set out."""

import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from sample_feeds.make_simulated import Law, simulate, weekdays
from tests.realtime import events_of
from tests.towns import QUILLFORD, SIMULATED, crossing

HEADER = "trip_id,stop_id,scheduled_date,scheduled_time,actual_date,actual_time,is_arrival\n"


@pytest.fixture
def read(tmp_path):
    town = crossing(tmp_path).run("loop", "L", "H@23:35 l1@23:45 H@24:00")
    town.service("week", ["monday", "tuesday", "wednesday", "thursday", "friday"])
    town.run("work", "W", "H@6:00 w@6:10", "week")

    def events(rows):
        (tmp_path / "export.csv").write_text(HEADER + "\n".join(rows))
        return events_of(town.path(), tmp_path / "export.csv")

    return events


def test_dates_are_calendar_dates_and_is_arrival_names_the_event(read):
    events = read(
        [
            "loop,H,3/13/2026,23:35:00,3/13/2026,23:37:00,FALSE",
            "loop,H,3/14/2026,0:00:00,3/13/2026,23:59:00,TRUE",
        ]
    )
    assert events.days() == ["2026-03-13"]
    found = events.table[["arrival_late", "departure_late"]].fillna(0).to_numpy().tolist()
    assert found == [[0, 120], [-60, 0]]


@pytest.mark.parametrize("form", ["3/{}/2026", "{}/3/2026"])
def test_the_calendar_says_whether_the_day_or_the_month_comes_first(read, form):
    dates = map(form.format, range(2, 7))  # The other way round, 3 May is a Sunday.
    events = read(f"work,H,{date},6:00:00,{date},6:01:00,FALSE" for date in dates)
    assert events.days() == [f"2026-03-0{day}" for day in range(2, 7)]
    assert "dates were read as" in events.warnings[0]


def test_dates_that_suit_the_calendar_either_way_are_not_guessed(read):
    with pytest.raises(GtfsholdError, match="could be day/month or month/day"):
        read(["in,a2,3/4/2026,7:45:00,3/4/2026,7:47:00,FALSE"])


def test_one_slow_route_keeps_its_figures_and_does_not_set_the_others(tmp_path):
    days = simulate(QUILLFORD, weekdays("2026-03-02", 5), {"": Law(), "2": Law(a=1, delta2=6)}, 3)
    starts = ~days.duplicated(["service_date", "trip_id_performed"])
    days[starts | days.trip_id_performed.str.startswith("wk-2")].to_csv(tmp_path / "avl.csv")
    result = gtfshold.fit(QUILLFORD, tmp_path / "avl.csv")
    routes = pd.DataFrame(result.as_dict()["groups"]).groupby("route_id").first()
    assert (routes.a["2"], routes.delta2["2"]) == pytest.approx((1, 6), rel=0.25)
    assert (routes.a["1"], routes.delta2["1"]) == pytest.approx((0, 3), abs=0.4)
    assert routes.start_variance["1"] == pytest.approx(3, rel=0.3)
    assert "on 1 of the feed's 8 routes (2), were timed beyond" in result.warnings[0]


def test_ashevilles_export_fits_with_no_settings_and_stays_near_the_preset(real_data):
    home = real_data / "observed/asheville"
    result = gtfshold.fit(home / "gtfs.zip", home / "swiftly_export.csv.gz")
    found, export = result.as_dict(), pd.read_csv(home / "swiftly_export.csv.gz")
    assert (found["days"][0], found["days"][-1]) == ("2019-02-01", "2019-02-21")
    assert found["rows"]["matched"] > 0.93 * len(export)
    network, stated_min = found["network"], export.sched_adherence_secs[~export.is_arrival] / 60
    assert network["start_mean_min"] == pytest.approx(stated_min.mean(), abs=0.3)
    assert (network["a"], network["errors"]["a"]) == (0, None)
    assert (network["padding_min"], network["delta2"]) == pytest.approx((0, 3), abs=0.5)
    assert "2 of the feed's 18 routes (E1 and N)" in result.warnings[0]


def test_an_analysis_says_how_much_of_its_lateness_is_still_the_presets(tmp_path):
    days = simulate(QUILLFORD, weekdays("2026-03-02", 2), {"": Law()}, 3)
    starts = ~days.duplicated(["service_date", "trip_id_performed"])
    days[starts | days.trip_id_performed.str.startswith("wk-2")].to_csv(tmp_path / "avl.csv")
    analysis = gtfshold.analyze(QUILLFORD, dates="2026-03-02", observed=tmp_path / "avl.csv")
    lateness = analysis.about["assumptions"][0]
    assert lateness["source"] == "partly measured"
    assert "% of the running, so a preset fills in" in lateness["text"]


@pytest.mark.parametrize(("snow_min", "warned"), [(0, False), (8, True)])
def test_ranges_that_hold_far_too_few_arrivals_are_warned_of(tmp_path, snow_min, warned):
    """Of three days, one is so late that the other two cannot forecast it."""
    visits = pd.read_csv(SIMULATED / "simulated_test_days.csv.gz")
    snow = pd.to_timedelta(snow_min * (visits.service_date == visits.service_date[0]), "min")
    for column in ("actual_arrival_time", "actual_departure_time"):
        visits[column] = pd.to_datetime(visits[column]) + snow
    visits.to_csv(tmp_path / "avl.csv", index=False)
    fitted = gtfshold.fit(QUILLFORD, tmp_path / "avl.csv")
    least = min(each["inside_90"] for each in fitted.as_dict()["calibration"]["coverage"])
    assert (least < 0.75) == warned
    assert (f"90% ranges held only {least:.0%}" in str(fitted.warnings)) == warned
