"""The known banks here are model-labelled from the timetables."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.settings import read_settings
from gtfshold.network.calendar import Calendar
from gtfshold.network.connections.connector import KINDS, Connector
from gtfshold.network.day_trips import day_trips_around
from gtfshold.network.network import Network
from tests.towns import files_of, frame, seconds

# Each feed's weekday, and for each hub a part of its name or a stop id, and its minutes.
PULSES = {
    "lane-2023": ("20230209", {"Eugene Station": [0, 30]}),
    "madison-2014": (
        "20140904",
        {"6100": [0, 30], "5100": [0, 30], "4100": [0, 30], "7100": [15, 45]},
    ),
    "whatcom-2026": ("20260618", {"Bellingham Station": [10, 25, 40, 55]}),
    "corvallis": ("20080930", {"Downtown Transit": [15, 45]}),
    "charleston-krt-2023": ("20230216", {"K1424": [0, 30]}),
    "dubuque-2017": ("20170912", {"Intermodal": [15, 45], "Delhi": [0, 30], "JFK Circle": [0, 30]}),
    "amarillo-2024": ("20241105", {"Transfer Station": [0]}),
    "lodi-2016": ("20160802", {"Lodi Transit Station": [30]}),
    "kuopio-2017": ("20161102", {"Tullinkulma": [5, 15, 35, 45]}),
    "tampa-hart-2021": ("20210128", {"6497": [0, 30], "7587": [0, 30], "6968": [0, 30]}),
}
LOOSE = {"kuopio-2017": 0.75}  # Its small :35 wave is mostly taken for strays.
OTHERS = [
    *("cairns-2014", "metronorth-2026", "bart-2018", "zug-2021"),
    *("nyc-subway-2018", "yamanashi-2019", "cdmx-2018", "atb-nord-2019", "ctran-flex-2025"),
]


@cache
def timetable_of(real_data, name):
    return read_timetable(open_feed(real_data / "feeds" / f"{name}.zip"))


def day_of(timetable, date, ignore_declared=True):
    network = Network.of(timetable, read_settings({"ignore_declared": ignore_declared}))
    day_trips = day_trips_around(timetable, Calendar(timetable), dt.date.fromisoformat(date), 7200)
    return network, Connector(network, [day_trips]).day(day_trips)


@cache
def weekday_of(real_data, name):
    return day_of(timetable_of(real_data, name), PULSES[name][0])


def pulses_of(day):
    return day.connections[day.connections.kind == KINDS.index("pulse")]


@pytest.mark.parametrize("name", [*PULSES, *OTHERS])
def test_every_feed_runs_with_no_options(real_folder, name):
    folder = real_folder(name)
    rules = pd.read_csv(folder / "rules.csv", dtype={"rule_id": str}, low_memory=False)
    assert rules.rule_id.is_unique
    assert rules.max_hold_s.between(0, rules.cap_s).all()
    assert (rules.miss_prob_with_hold <= rules.miss_prob_no_hold).all()
    assert (folder / "report.html").stat().st_size < 8e6


@pytest.mark.parametrize("name", PULSES)
def test_known_pulses_are_found(real_data, name):
    network, day = weekday_of(real_data, name)
    pulses, hubs, stop_ids = pulses_of(day), network.hubs, network.timetable.stops.stop_id
    for hub, minutes in PULSES[name][1].items():
        named = [number for number, each in enumerate(hubs.names) if hub in each]
        leaves = pulses.departure_s[pulses.hub.isin([*named, *hubs.of_stop[stop_ids == hub]])] / 60
        found = [(abs(leaves - 60 * h - m) <= 2).any() for h in range(8, 18) for m in minutes]
        print(f"{name}, {hub}: {sum(found)} of {len(found)} known pulses")
        assert np.mean(found) >= LOOSE.get(name, 0.9)
    assert day.connections.groupby("bank").departure_s.agg(np.ptp).max() <= 20 * 60


@pytest.mark.parametrize(
    ("name", "date", "hub"),
    [("cairns-2014", "20140529", "The Pier"), ("lane-2023", "20230209", "Springfield")],
)
def test_a_known_hub_that_the_test_misses_is_the_one_near_miss(real_data, name, date, hub):
    network, day = day_of(timetable_of(real_data, name), date)
    (near_miss,) = np.flatnonzero(day.nearly_timed)
    print(f"{name}, {hub}: no pulse found, with a chance of {day.chance[near_miss]:.2f}")
    assert network.hubs.names[near_miss].startswith(hub)


@pytest.mark.parametrize("name", ["lane-2023", "whatcom-2026", "charleston-krt-2023"])
def test_a_town_with_one_pulse_has_no_echoes_of_it(real_data, name):
    assert pulses_of(weekday_of(real_data, name)[1]).hub.nunique() == 1


@pytest.mark.parametrize("date", ["20241105", "20241102"])
def test_no_bus_in_amarillo_waits_for_itself(real, real_data, date):
    """Two trips of one route are surely two buses only if both are on the road at once."""
    files = files_of(real_data / "feeds/amarillo-2024.zip")
    block = frame(files["trips.txt"]).set_index("trip_id").block_id.replace("", np.nan)
    times = frame(files["stop_times.txt"])
    span = seconds(times.departure_time).groupby(times.trip_id).agg(["min", "max"])
    rules = real("amarillo-2024", date).rules
    at_once = rules.from_trip_id.map(span["max"]) > rules.to_trip_id.map(span["min"])
    assert (rules.kind == "declared").any()
    assert ((rules.from_route_id != rules.to_route_id) | at_once).all()
    assert not (rules.from_trip_id.map(block) == rules.to_trip_id.map(block)).any()


def test_all_five_of_lodis_loops_feed_one_another(real):
    rules = real("lodi-2016", "20160802", ignore_declared=True).rules
    bank = rules[(rules.hub_name == "Lodi Transit Station") & (rules.departure_time == "10:30:00")]
    assert (len(bank), set(bank.kind)) == (5 * 4, {"pulse"})
    assert bank.k_stops.min() >= 30


def test_routes_shifted_at_random_lose_their_pulses(real_data):
    random, before, after = np.random.default_rng(5), 0, 0
    for name, (date, _) in PULSES.items():
        timetable = timetable_of(real_data, name)
        shift_s = 60 * random.integers(60, size=len(timetable.routes), dtype=np.int32)
        shift_s = np.repeat(shift_s[timetable.trips.route], np.diff(timetable.first))
        shifted = replace(
            timetable, arrival=timetable.arrival + shift_s, departure=timetable.departure + shift_s
        )
        before += len(pulses_of(weekday_of(real_data, name)[1]))
        after += len(pulses_of(day_of(shifted, date)[1]))
    print(f"{after} of {before} pulse connections are left")
    assert (after, before > 20_000) == (0, True)


def test_metro_norths_declared_pairs_are_all_there(real, real_data):
    files = files_of(real_data / "feeds/metronorth-2026.zip")
    services = frame(files["calendar_dates.txt"]).query("date == '20260903'").service_id
    trips = frame(files["trips.txt"]).merge(services).trip_id
    rows = frame(files["transfers.txt"]).query("transfer_type == '1'")
    rows = rows[rows.from_trip_id.isin(trips) & rows.to_trip_id.isin(trips)]
    ours = real("metronorth-2026", "20260903").rules.query("kind == 'declared'")
    key = ["from_trip_id", "to_trip_id", "from_stop_id", "to_stop_id"]
    assert len(rows) == 293
    assert sorted(ours[key].to_numpy().tolist()) == sorted(rows[key].to_numpy().tolist())


def test_the_subway_has_next_to_no_daytime_rules(real_data):
    _, day = day_of(timetable_of(real_data, "nyc-subway-2018"), "20180628", ignore_declared=False)
    daytime = day.connections[day.connections.departure_s.between(7 * 3600, 19 * 3600)]
    print(f"{len(daytime)} daytime connections")
    assert len(daytime) < 498_000 / 1000  # Of its arrivals and departures within ten minutes.


def test_the_on_demand_feed_says_why_it_has_no_rules(real):
    assert "only on-demand service" in real("ctran-flex-2025", "20251007").summary()


def test_no_last_trip_at_springfield_has_a_later_bus_to_the_same_place(real_data):
    """That feed lists about four stops of each trip, and seldom the same four."""
    timetable = read_timetable(open_feed(real_data / "observed/pvta/gtfs.zip"))
    network, day = day_of(timetable, "20151103")
    terminal = network.hubs.names.index("Springfield Bus Terminal")
    held = day.connections[day.connections.hub == terminal].drop_duplicates("to_day_trip")
    held = held.assign(
        route=timetable.routes.name.to_numpy()[held.to_route],
        end=timetable.stop[timetable.first[held.to_trip + 1] - 1],
    )
    has_later = held.departure_s < held.groupby(["route", "end"]).departure_s.transform("max")
    assert held.last_trip.sum() >= 10
    assert not (held.last_trip & has_later).any()
    assert held.query("route == '21' and departure_s == 6 * 3600").tau_s.tolist() == [1800]


def test_bloomington_is_analysed_with_its_new_route(real_data):
    timetable = timetable_of(real_data, "bloomington-2025")
    calendar = Calendar(timetable)
    running = calendar.running(calendar.choose([], every=False)[0].date)
    assert "12" in set(timetable.routes.name[timetable.trips.route[running]])


def test_kamloops_hub_is_named_for_its_bays(real):
    assert real("kamloops-2024", "20240906").hubs.hub_name[0] == "Lansdowne Exchange"


def test_reginas_planner_is_led_downtown(real):
    analysis = real("regina-2024", "20240512")
    assert (analysis.hubs.kind == "declared").sum() > 50
    assert "Start with 11th Ave @ Lorne St" in " ".join(analysis.warnings)
