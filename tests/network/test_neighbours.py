"""Other operators' arrivals as feeders."""

import random

import pytest

import gtfshold
from gtfshold import GtfsholdError
from tests.network.sketches import at
from tests.network.test_buses import invented
from tests.towns import TUESDAY, Sketch, cards_of, files_of, frame, zipped

OWN_COLUMNS = ["hub_id", "kind", "from_trip_id", "to_trip_id", "walk_s", "tau_s", "last_trip"]


def town_with_station(folder):
    town = Sketch(folder)
    town.stop("H", "Station Square", 0, 0)
    town.run("in", "A", "a1@7:30 a2@7:45 H@7:57")
    for trip, start in (("out", 480), ("out2", 510), ("out3", 540), ("owl", 23 * 60 + 50)):
        town.run(trip, "B", f"H@{at(start)} b1@{at(start + 10)} b2@{at(start + 20)}")
    return town


def railway(folder, calls="a1@7:00 a2@7:30 b2@7:55 H@8:30", metres=120, name="Rail", **more):
    """A train whose every id is also one of the town's. Its platform at the town is b2."""
    rail = Sketch(folder / name)
    rail.operator, rail.zone = name, more.pop("zone", rail.zone)
    rail.stop("b2", "Town Platform", metres / 1000, 0)
    for number, stop in enumerate(("a1", "a2", "H")):
        rail.stop(stop, f"Country Halt {number}", -30 - 10 * number, 0)
    return rail.run("in", "A", calls, **more)


def theirs(analysis):
    return analysis.rules[analysis.rules.from_feed != ""]


@pytest.fixture
def town(tmp_path):
    return town_with_station(tmp_path)


def test_a_train_feeds_a_bus_in_its_own_ids_and_never_waits(town, tmp_path):
    rail = railway(tmp_path).run("out", "B", "H@7:30 b2@8:01 a2@8:30 a1@9:00")
    rules = town.analyze(with_feeds=rail.path()).rules
    columns = ["from_feed", "from_route_name", "from_trip_id", "from_route_id", "from_stop_id"]
    assert rules[[*columns, "arrival_time", "walk_s", "k_stops"]].to_numpy().tolist() == [
        ["Rail", "Rail A", "in", "A", "b2", "07:55:00", 100, 2],
        ["", "A", "in", "A", "H", "07:57:00", 0, 2],
    ]
    assert set(zip(rules.to_stop_id, rules.departure_time, rules.tau_s, strict=True)) == {
        ("H", "08:00:00", 1800)
    }
    assert (rules.call_3_s > 0).all()


@pytest.mark.parametrize("seed", range(2))
def test_own_connections_are_those_found_without_a_neighbour(tmp_path, seed):
    town, dice = invented(tmp_path, seed)[0], random.Random(seed)
    other = Sketch(tmp_path / "other")
    other.tables["stops"] += town.tables["stops"]
    for number in range(30):
        start = dice.randrange(360, 480)
        other.run(f"n{number}", "A", f"far@{at(start)} H@{at(start + 9)} x@{at(start + 15)}")
    options = {"boardings": 900, "on_time": 70}
    alone, both = town.analyze(**options), town.analyze(with_feeds=other.path(), **options)
    own = both.rules[both.rules.from_feed == ""]
    assert len(theirs(both)) >= 5
    assert set(both.rules.to_trip_id) <= {trip["trip_id"] for trip in town.tables["trips"]}
    assert sorted(own[OWN_COLUMNS].to_numpy().tolist()) == sorted(
        alone.rules[OWN_COLUMNS].to_numpy().tolist()
    )
    assert own.transfer_riders.sum() == pytest.approx(alone.rules.transfer_riders.sum())
    assert set(theirs(both).lateness_source) == {"assumed (typical)"}
    advice = both.advice[both.advice.rule_id.isin(theirs(both).rule_id)]
    assert "feeder earlier" not in set(advice.change)


@pytest.mark.parametrize(
    ("zone", "date", "due", "expected"),
    [
        ("America/New_York", TUESDAY, "8:55", ("07:55:00", TUESDAY, "out")),
        ("America/Phoenix", TUESDAY, "6:55", ("07:55:00", TUESDAY, "out")),
        ("America/Phoenix", "2026-07-07", "6:55", ("08:55:00", "2026-07-07", "out3")),
        ("America/New_York", TUESDAY, "0:45", ("23:45:00", TUESDAY, "owl")),
        ("America/Chicago", TUESDAY, "31:55", ("31:55:00", "2026-03-02", "out")),
    ],
)
def test_times_are_put_on_the_planners_clock(town, tmp_path, zone, date, due, expected):
    rail = railway(tmp_path, f"a1@0:05 b2@{due}", zone=zone)
    analysis = town.analyze(with_feeds=rail.path(), dates=date)
    (rule,) = theirs(analysis).itertuples()
    assert (rule.arrival_time, rule.from_service_date, rule.to_trip_id) == expected
    assert rule.gap_s == 300
    assert ("on your clock" in " ".join(analysis.warnings)) == (zone != "America/Chicago")


def test_an_unknown_time_zone_is_warned_of(town, tmp_path):
    analysis = town.analyze(with_feeds=railway(tmp_path, zone="Eastern").path())
    assert len(theirs(analysis)) == 1
    assert "('Eastern') or yours" in analysis.warnings[0]


@pytest.mark.parametrize("own_years", [(2026, 2026), (2015, 2035)])
def test_the_usual_dates_are_those_that_both_feeds_cover(town, tmp_path, own_years):
    first, last = own_years
    town.tables["calendar"][0] |= {"start_date": f"{first}0105", "end_date": f"{last}1227"}
    rail = railway(tmp_path)
    rail.tables["calendar"][0] |= {"start_date": 20260601, "end_date": 20260630}
    rail.add("calendar_dates", service_id="all", date=20260602, exception_type=2)
    analysis = town.analyze(with_feeds=rail.path(), dates=())
    assert (theirs(analysis).service_date.str[:7] == "2026-06").sum() == 3
    assert analysis.warnings == []
    outside, holiday = town.analyze(with_feeds=rail.path(), dates=[TUESDAY, "20260602"]).warnings
    assert "Rail (feed): the feed runs from 2026-06-01 to 2026-06-30" in outside
    assert f"does not cover Tuesday {TUESDAY}," in outside
    assert "runs on Tuesday 2026-06-02" in holiday


def test_all_dates_tells_apart_the_days_that_only_the_neighbour_does(town, tmp_path):
    rail = railway(tmp_path).run("friday", "A", "a1@8:00 b2@8:25", service="fri")
    rail.service("fri", ["friday"])
    rules = theirs(town.analyze(with_feeds=rail.path(), dates=(), all_dates=True))
    assert sorted(rules.groupby("service_date").size()) == [1, 2]


def test_a_far_pier_is_named_and_its_walk_widens_the_gap(town, tmp_path):
    feed = railway(tmp_path, "a1@7:00 b2@7:46", metres=600).path()
    (warning,) = town.analyze(with_feeds=feed).warnings
    assert "Town Platform, 600 m away" in warning
    (rule,) = theirs(town.analyze(with_feeds=feed, config={"neighbour_reach_m": 700})).itertuples()
    assert (rule.gap_s, rule.walk_s) == (840, 500)


def test_a_platform_goes_to_the_bus_station_before_a_nearer_pole(town, tmp_path):
    town.stop("pole", "Back Lane", 0.28, 0)
    town.run("past", "C", "c1@7:40 pole@8:00 c2@8:20")
    analysis = town.analyze(with_feeds=railway(tmp_path, metres=180).path())
    assert theirs(analysis).hub_name.tolist() == ["Station Square"]


def test_a_neighbour_that_feeds_nothing_is_warned_of(town, tmp_path):
    analysis = town.analyze(with_feeds=railway(tmp_path, "a1@11:00 b2@12:00").path())
    assert analysis.warnings[0].startswith("Rail: none of your buses leaves within 10 minutes")
    assert "From Rail: no connection." in analysis.summary()


@pytest.mark.parametrize(
    ("starts", "kind"),
    [((480, 553, 641, 707, 799, 862, 930, 1016), "pulse"), (range(480, 1020, 60), "meet")],
)
def test_a_route_that_follows_irregular_trains_is_timed(tmp_path, starts, kind):
    town, rail = Sketch(tmp_path), railway(tmp_path)
    town.stop("H", "Station Square", 0, 0)
    for number, start in enumerate(starts):
        town.run(f"b{number}", "B", f"H@{at(start)} b1@{at(start + 20)}")
        rail.run(f"t{number}", "A", f"a1@{at(start - 50)} b2@{at(start - 8)}")
    assert town.analyze().rules.empty
    assert set(town.analyze(with_feeds=rail.path()).rules.kind) == {kind}


def test_a_feed_that_has_the_planners_own_buses_adds_only_the_rest(town, tmp_path):
    region = town_with_station(tmp_path / "region").run("coach", "X", "far@7:00 H@8:25")
    analysis = town.analyze(with_feeds=[region.path(), region.path()])
    assert theirs(analysis)[["from_feed", "from_trip_id"]].to_numpy().tolist() == [
        ["feed", "coach"]
    ]
    assert "5 trips set aside" in analysis.warnings[0]
    assert analysis.warnings[1].startswith("Sketch Transit (an invented town) 2 (feed): 6 trips")


def test_repeats_of_a_trip_feed_only_if_their_times_are_exact(town, tmp_path):
    rail = railway(tmp_path).run("vague", "B", "H@7:30 b2@7:58")
    for trip, exact in (("in", 1), ("vague", 0)):
        hours = {"start_time": "7:00:00", "end_time": "8:01:00", "headway_secs": 1800}
        rail.add("frequencies", trip_id=trip, **hours, exact_times=exact)
    analysis = town.analyze(with_feeds=rail.path())
    assert theirs(analysis).arrival_time.tolist() == ["07:55:00", "08:25:00", "08:55:00"]
    assert "1 trip with no exact times" in analysis.warnings[0]


def test_the_walk_riders_and_lateness_are_set_for_each_operator(town, tmp_path):
    feeds = [railway(tmp_path).path(), railway(tmp_path, "H@7:10 b2@7:54", name="Boat").path()]
    overrides = [
        {"feed": "rail", "route": "A", "walk_min": 3, "transfers": 20, "start_mean_min": 9},
        {"route": "A", "transfers": 1},
        {"hub": "H", "walk_min": 1},
    ]
    config = {"override": overrides, "feed_names": {"Boat": "Ferry"}}
    analysis = town.analyze(with_feeds=feeds, config=config)
    rules = analysis.rules.set_index("from_feed")
    assert rules[["walk_s", "transfer_riders", "lateness_source"]].T.to_dict("list") == {
        "Rail": [180, 20, "assumed (your settings)"],
        "Ferry": [60, 4, "assumed (typical)"],
        "": [60, 1, "assumed (typical)"],
    }
    assert rules.miss_prob_no_hold["Rail"] > 2 * rules.miss_prob_no_hold["Ferry"]
    assert "20 riders changing" in analysis.about["assumptions"][-2]["text"]
    assert "do nothing without --with" in town.analyze(config=config).warnings[0]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"override": [{"feed": "Tram", "transfers": 1}]}, "is called 'Tram'"),
        ({"feed_names": {"Tram": "T"}}, "is called 'Tram'"),
        ({"override": [{"feed": "Rail", "route": "B", "transfers": 1}]}, "Rail has no route 'B'"),
        ({"override": [{"feed": "Rail", "max_hold_min": 1}]}, "belongs to your own buses"),
    ],
)
def test_a_mistake_in_the_settings_is_named(town, tmp_path, config, message):
    with pytest.raises(GtfsholdError, match=message):
        town.analyze(with_feeds=railway(tmp_path).path(), config=config)


def test_a_broken_feed_is_named_as_the_neighbours(town, tmp_path):
    feed = railway(tmp_path).path()
    (feed / "trips.txt").write_text("trip_id\nin\n")
    with pytest.raises(GtfsholdError, match=r"Rail.feed, given with --with: trips\.txt has no"):
        town.analyze(with_feeds=feed)


@pytest.mark.parametrize(
    ("own", "other", "date", "platforms", "hub"),
    [
        ("neighbours/exo-presquile-bus", "exo-trains", "20240807", {"VAU8B"}, "Terminus Vaudreuil"),
        ("versions/barrie-2026-02", "ontario-northland-2026", "20260311", {"315"}, "Allandale"),
    ],
)
def test_real_buses_wait_for_trains_and_coaches(real_data, own, other, date, platforms, hub):
    """Every rule is checked against the raw timetables of both feeds."""
    own, other = real_data / f"feeds/{own}.zip", real_data / f"feeds/neighbours/{other}.zip"
    analysis = gtfshold.analyze(own, with_feeds=other, dates=date)
    rules, there = analysis.rules, theirs(analysis)
    there = there[there.hub_name.str.contains(hub)]
    assert len(there) >= 25
    assert platforms <= set(there.from_stop_id)
    assert (there.call_3_s > 0).mean() > 0.9
    for feed, some, side, event in (
        (own, rules, "to", "departure"),
        (other, theirs(analysis), "from", "arrival"),
    ):
        times = frame(files_of(feed)["stop_times.txt"])
        raw = zip(times.trip_id, times.stop_id, times[f"{event}_time"], strict=True)
        named = some[[f"{side}_trip_id", f"{side}_stop_id", f"{event}_time"]]
        assert set(named.itertuples(index=False, name=None)) <= set(raw)
    (card,) = cards_of(analysis, rules.hub_name.str.contains(hub))
    assert f"riders from {there.from_feed.iloc[0]}, due at" in " ".join(card.lines())


def test_a_feed_of_many_agencies_is_named_after_its_file(town, tmp_path):
    agencies = {"agency.txt": "agency_name,agency_timezone\n" + "A,UTC\nB,UTC\nC,UTC"}
    feed = zipped(tmp_path / "county.zip", files_of(railway(tmp_path).path()) | agencies)
    assert town.analyze(with_feeds=feed).about["neighbours"][0]["name"] == "county"


def test_a_card_sums_up_arrivals_that_are_too_many_to_list(town, tmp_path):
    rail = railway(tmp_path)
    for start in range(480, 540):
        rail.run(f"t{start}", "A", f"a1@{at(start - 30)} b2@{at(start)}")
    (card,) = cards_of(town.analyze(with_feeds=rail.path()))
    assert "riders from Rail, due 23 times from 07:55 to 08:59." in card.cautions[0]
