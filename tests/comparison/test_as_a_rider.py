"""Changes that look like losses in the rules, and are none to a rider."""

import pandas as pd
import pytest

import gtfshold
from tests.comparison.test_changes import said
from tests.redrafts import moved, tables_of, trips_of
from tests.towns import Sketch, crossing

DATE = "20260303"


def compared(before, after):
    return gtfshold.compare(before.path(), after.path(), dates=DATE)


def waits(comparison):
    rows = comparison.changes.query("change != 'rule'").itertuples()
    return [(row.change, row.wait_before_s / 60, row.wait_after_s / 60) for row in rows]


def feeder_at(folder, time, departures=("8:00", "8:30", "9:00")):
    town = Sketch(folder).run(f"in-{folder.name}", "A", f"a1@7:00 a2@7:15 H@{time}")
    for each in departures:
        town.run(f"out-{folder.name}-{each}", "B", f"H@{each} b1@9:10 b2@9:20")
    return town


def test_an_arrival_too_early_for_a_rule_is_only_looser(tmp_path):
    early, late = feeder_at(tmp_path / "a", "7:46"), feeder_at(tmp_path / "b", "7:52")
    assert waits(compared(late, early)) == [("looser", 8, 14)]
    assert waits(compared(early, late)) == [("tighter", 14, 8)]


def test_catching_an_earlier_bus_is_a_gain_and_missing_it_a_loss(tmp_path):
    buses = ("7:30", "7:52", "8:07", "8:40")
    early, late = feeder_at(tmp_path / "a", "7:51", buses), feeder_at(tmp_path / "b", "7:58", buses)
    options = {"dates": DATE, "config": {"min_headway_min": 10}}
    assert waits(gtfshold.compare(late.path(), early.path(), **options)) == [
        ("gained", 9, 1),
        ("looser", 9, 16),
    ]
    assert waits(gtfshold.compare(early.path(), late.path(), **options)) == [("lost", 1, 9)]


def test_an_earlier_arrival_is_not_taken_for_the_same_buses_next_trip(tmp_path):
    """The bus ends its trip at the hub, turns at a2, and calls again on its way out."""
    towns = feeder_at(tmp_path / "a", "7:55"), feeder_at(tmp_path / "b", "7:50")
    for town, turn, again in zip(towns, ("8:02", "7:54"), ("8:04", "7:57"), strict=True):
        town.run(f"next-{turn}", "A", f"a2@{turn} H@{again} far@8:30")
    comparison = compared(*towns)
    assert ("looser", 5, 10) in waits(comparison)
    assert said(comparison, "tighter") == said(comparison, "lost") == []


def test_another_route_that_goes_all_the_way_is_as_good(tmp_path):
    def with_c(name, stops):
        town = feeder_at(tmp_path / name, "7:57", ("8:30", "9:00"))
        return town.run("c", "C", f"H@8:02 {stops} c1@8:40 c2@8:50 c3@8:55")

    before = feeder_at(tmp_path / "a", "7:57")
    (told,) = said(compared(before, with_c("b", "b1@8:10 b2@8:20")))
    assert told.startswith(
        "From the A to the B at H Street, weekdays at 08:02; 5 minutes for the C"
    )
    assert ("lost", 3, 33) in waits(compared(before, with_c("c", "b1@8:10")))


def placed(folder, origin_m=0, end_m=0):
    """Route A ends some metres from H, where route B leaves ten minutes later."""
    town = Sketch(folder)
    for name, east_km in (("H", 0), ("T", end_m / 1000), (f"O{origin_m}", -5 - origin_m / 1000)):
        town.stop(name, f"{name} Street", east_km, 0)
    for hour in (7, 8, 9):
        town.run(f"a{hour}", "A", f"O{origin_m}@{hour}:00 {'T' if end_m else 'H'}@{hour}:20")
        town.run(f"b{hour}", "B", f"H@{hour}:30 b1@{hour}:40 b2@{hour}:50")
    return town


def test_a_route_whose_terminus_has_moved_still_runs(tmp_path):
    before = placed(tmp_path / "a")
    assert said(compared(before, placed(tmp_path / "b", origin_m=460))) == []
    walked = compared(before, placed(tmp_path / "c", end_m=460))
    assert said(walked) == [
        "From the A to the B at H Street, weekdays at 07:30, 08:30 and 09:30; 10 minutes to change "
        "(was 10), with a longer walk."
    ]
    assert list(walked.changes.walk_after_s) == pytest.approx([460 / 1.2] * 3, abs=5)
    far = compared(before, placed(tmp_path / "d", end_m=1500))
    assert set(far.changes.cause) == {"route does not stop here"}


def test_a_hub_that_moves_and_is_renamed_is_the_same_hub(old, tarnwick, redraft):
    stops = tarnwick["stops.txt"].copy()
    hub = stops.stop_id == "1"
    stops.loc[hub, "stop_lat"] = str(float(stops.stop_lat[hub].item()) + 400 / 111_195)
    stops.loc[hub, "stop_name"] = "Transit Centre"
    found = gtfshold.compare(old, redraft(tarnwick | {"stops.txt": stops})).as_dict()
    assert (found["findings"], found["counts"]["timed"]["unchanged"]) == ([], 264)
    assert found["notes"] == ["Town Hall has moved 400 m, and is now Transit Centre."]


@pytest.mark.parametrize(("sign", "last"), [("Garage", []), ("Gardens", [1])])
def test_a_bus_to_the_garage_is_no_last_connection(tmp_path, sign, last):
    towns = crossing(tmp_path / "a"), crossing(tmp_path / "b")
    for town in towns:
        town.run("late", "A", "a1@9:30 a2@9:45 a3@9:55 H@9:57")
    towns[0].run("home", "B", "H@10:00 g1@10:05 g2@10:10", trip_headsign=sign)
    comparison = compared(*towns)
    assert list(comparison.changes.query("change == 'lost'").last_connection) == last
    assert ("1 connection to buses bound for the garage" in " ".join(str(comparison).split())) == (
        not last
    )


def test_a_card_is_taken_back_only_where_the_pulse_has_stopped(old, drafted, tarnwick, redraft):
    """Three of the draft's four routes still meet, which is too few to tell from chance."""
    assert set(gtfshold.load(drafted).rules.kind) == {"meet"}
    found = gtfshold.compare(old, drafted).as_dict()
    assert "withdrawn" not in [card["change"] for card in found["cards"]]
    assert "still run at Town Hall (weekdays), so keep a card there" in found["notes"][0]

    for route, minutes in (("N", 5), ("E", 10), ("S", 14)):
        tarnwick = moved(tarnwick, trips_of(tarnwick, route), minutes)
    assert "Cards to take back: Town Hall (weekdays)." in str(
        gtfshold.compare(old, redraft(tarnwick))
    )


def test_a_bus_that_must_now_be_in_two_places_is_the_first_warning(tmp_path):
    folders = []
    for name, start in (("old", "7:20"), ("new", "7:14")):
        town = crossing(tmp_path / name).run("there", "C", "H@7:00 c1@7:16", block_id="1")
        town.run("back", "C", f"c1@{start} H@7:36", block_id="1")
        folders.append(town.analyze(dates=DATE))
    for after in (folders[1], town.path()):
        (warning,) = gtfshold.compare(folders[0], after).warnings
        assert "trip 'back' starts at 07:14, but the bus is on trip 'there' until 07:16" in warning


@pytest.mark.parametrize(
    "change",
    [
        {"route": "2", "change": "arrive_earlier", "minutes": 2},
        {"route": "3", "change": "shift", "minutes": 20},
        {"route": "2", "change": "add_bus"},
    ],
)
def test_retime_and_compare_give_a_draft_the_same_figures(written, tmp_path, change):
    rows = pd.DataFrame([change])
    tried = gtfshold.retime(written, out=tmp_path, changes=rows, keep_layover_min=0).as_dict()
    compared = gtfshold.compare(written, tmp_path / "draft.zip").as_dict()
    assert tried["days"][0]["before"] != tried["days"][0]["after"]
    for day, headline in zip(tried["days"], compared["headlines"], strict=True):
        for when in ("before", "after"):
            assert headline[when]["missed_riders"] == day[when]["missed_with_card"]


def test_springfield_loses_nothing_when_five_trips_start_earlier(real_data, redraft):
    feed = real_data / "observed/pvta/gtfs.zip"
    trips = [f"wk_10014_E_{time}" for time in (1110, 1310, 1610, 1710, 1810)]
    tables = tables_of(feed)
    before = gtfshold.analyze(feed, dates=tables["calendar.txt"].start_date[0])
    found = gtfshold.compare(before, redraft(moved(tables, trips, -6))).as_dict()
    timed = found["counts"]["timed"]
    assert (timed["lost"], timed["tighter"]) == (0, 0)
    assert timed["looser"] >= 5
