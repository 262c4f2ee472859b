"""The known banks here are model-labelled from the timetables."""

import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold.wording import gtfs_time
from tests.towns import files_of, frame, run, seconds, zipped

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
}
OTHERS = [
    *("kuopio-2017", "cairns-2014", "tampa-hart-2021", "metronorth-2026", "bart-2018", "zug-2021"),
    *("nyc-subway-2018", "yamanashi-2019", "cdmx-2018", "atb-nord-2019", "ctran-flex-2025"),
]


@pytest.mark.parametrize("name", [*PULSES, *OTHERS])
def test_every_feed_runs_with_no_options(real_data, name, tmp_path):
    result = run("analyze", real_data / "feeds" / f"{name}.zip", "-o", tmp_path)
    assert result.exit_code == 0
    assert len(result.stdout.splitlines()) <= 30
    rules = pd.read_csv(tmp_path / "rules.csv", dtype={"rule_id": str}, low_memory=False)
    assert rules.rule_id.is_unique
    assert rules.max_hold_s.between(0, rules.cap_s).all()
    assert (rules.miss_prob_with_hold <= rules.miss_prob_no_hold).all()
    assert (tmp_path / "report.html").stat().st_size < 8e6


@pytest.mark.parametrize("name", PULSES)
def test_known_pulses_are_found(real, name):
    date, known = PULSES[name]
    analysis, found = real(name, date, ignore_declared=True), []
    hubs, rules, banks = analysis.hubs, analysis.rules, analysis.banks
    for hub, minutes in known.items():
        named = hubs.hub_name.str.contains(hub) | hubs.stop_ids.str.contains(rf"\b{hub}\b")
        own = rules[rules.hub_id.isin(hubs.hub_id[named]) & (rules.kind == "pulse")]
        leaves = seconds(own.departure_time) / 60
        found += [(abs(leaves - 60 * h - m) <= 2).any() for h in range(8, 18) for m in minutes]
    print(f"{name}: {sum(found)} of {len(found)} known pulses")
    assert np.mean(found) >= 0.9
    assert (seconds(banks.last_departure) - seconds(banks.first_departure)).max() <= 20 * 60


def test_routes_shifted_at_random_lose_their_pulses(real, real_data, tmp_path):
    random, before, after = np.random.default_rng(5), 0, 0
    for name, (date, _) in PULSES.items():
        files = files_of(real_data / "feeds" / f"{name}.zip")
        trips, times = frame(files["trips.txt"]), frame(files["stop_times.txt"])
        shift = {route: 60 * random.integers(60) for route in trips.route_id.unique()}
        shift = times.trip_id.map(trips.set_index("trip_id").route_id.map(shift))
        for column in ("arrival_time", "departure_time"):
            moved = seconds(times[column].str.strip()) + shift
            times[column] = moved.map(gtfs_time, na_action="ignore")
        feed = zipped(tmp_path / "shifted.zip", files | {"stop_times.txt": times})
        before += (real(name, date, ignore_declared=True).rules.kind == "pulse").sum()
        after += (
            gtfshold.analyze(feed, dates=date, ignore_declared=True).rules.kind == "pulse"
        ).sum()
    print(f"{after} of {before} pulse connections are left")
    assert after <= 0.15 * before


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


def test_the_subway_has_next_to_no_daytime_rules(real):
    rules = real("nyc-subway-2018", "20180628").rules
    daytime = rules[seconds(rules.departure_time).between(7 * 3600, 19 * 3600)]
    print(f"{len(daytime)} daytime connections, {(daytime.max_hold_s > 0).sum()} with a hold")
    assert len(daytime) < 498_000 / 1000  # Of its arrivals and departures within ten minutes.


def test_the_on_demand_feed_says_why_it_has_no_rules(real):
    assert "only on-demand service" in real("ctran-flex-2025", "20251007").summary()
