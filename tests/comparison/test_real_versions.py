"""Real feeds, against their own text files."""

import pandas as pd

import gtfshold
from tests.redrafts import moved, tables_of, trips_of
from tests.towns import seconds


def test_only_the_route_that_moved_loses_connections(real, real_data, redraft):
    """Lodi's loops end a stop short of the hub."""
    tables = tables_of(real_data / "feeds/lodi-2016.zip")
    before = real("lodi-2016", "20160802")
    route = before.rules.query("kind == 'pulse' and walk_s > 100").iloc[0]
    draft = redraft(moved(tables, trips_of(tables, route.from_route_id), 20))
    changes = gtfshold.compare(before, draft).changes.query("change != 'rule'")
    assert (
        (changes[["from_route_name", "to_route_name"]] == route.from_route_name).any(axis=1).all()
    )
    assert set(changes.query("change == 'lost'").cause) == {"longer wait"}


def stop_times_at(feed, date, hub_name):
    """Read a date's stop times near a stop from the feed's text, with no help from gtfshold."""
    tables = tables_of(feed)
    weekly, dated, stops = (tables[f"{n}.txt"] for n in ("calendar", "calendar_dates", "stops"))
    runs = weekly[pd.Timestamp(date).day_name().lower()] == "1"
    assert date not in set(dated.date)
    services = weekly.service_id[runs & (weekly.start_date <= date) & (date <= weekly.end_date)]
    trips = tables["trips.txt"].query("service_id in @services")
    times = tables["stop_times.txt"].merge(trips).merge(stops)
    assert len(services)
    where = times[["stop_lat", "stop_lon"]].astype(float)
    off_degrees = (where - where[times.stop_name.str.startswith(hub_name)].mean()).abs()
    return times[off_degrees.max(axis=1) < 0.002]


def test_barries_changes_at_allandale_are_in_its_timetables(real_data):
    feeds = [real_data / f"feeds/versions/barrie-{month}.zip" for month in ("2025-12", "2026-02")]
    dates = "20260114", "20260218"
    changes = gtfshold.compare(*feeds, dates=dates).changes
    changes = changes[changes.hub_name.str.contains("Allandale") & (changes.change != "rule")]
    assert set(changes.change) == {"lost", "gained", "tighter", "looser"}
    for when, feed, date in zip(("before", "after"), feeds, dates, strict=True):
        times = stop_times_at(feed, date, "Barrie Allandale")
        for end, event in (("from", "arrival_time"), ("to", "departure_time")):
            told = changes[changes[f"{event}_{when}"] != ""]
            claims = set(zip(told[f"{end}_route_name"], told[f"{event}_{when}"], strict=True))
            assert claims <= set(zip(times.route_id, times[event].str.zfill(8), strict=True))

    one_way = changes[(changes.change == "lost") & changes.to_route_name.isin(["7A", "7B"])]
    assert len(one_way) > 5
    for row in one_way.itertuples():
        leaving_s = seconds(times.departure_time[times.route_id == row.to_route_name])
        waits_s = leaving_s - pd.Timedelta(row.arrival_time_after).total_seconds()
        assert pd.Series([waits_s[waits_s >= 0].min()]).equals(pd.Series([row.wait_after_s + 0.0]))
