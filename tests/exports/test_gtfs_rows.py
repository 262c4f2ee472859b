"""Which row of transfers.txt a hold goes into."""

import pytest

import gtfshold
from gtfshold.inputs.feed.feed_files import open_feed
from tests.towns import Sketch, files_of, frame

TRIPS = {"from_trip_id": "in", "to_trip_id": "out"}


def station_town(folder):
    """Route A comes in to one bay of a station, and route B leaves from another."""
    town = Sketch(folder)
    town.stop("ST", "Centre", 0, 0, location_type=1)
    for bay, north in (("H1", 0), ("H2", 0.01)):
        town.stop(bay, f"Centre {bay}", 0, north, parent_station="ST")
    town.run("in", "A", "a1@7:30 a2@7:45 a3@7:55 H1@7:58")
    return town.run("out", "B", "H2@8:00 b1@8:20").run("out2", "B", "H2@9:00 b1@9:20")


def exported(town, hold_s=240, analysis=None):
    analysis = analysis or town.analyze()
    analysis.rules["max_hold_s"] = hold_s * (analysis.rules.to_trip_id == "out")
    out = town.folder.parent / "holds.zip"
    result = gtfshold.export(analysis, "gtfs", out, kinds=["declared", "pulse", "meet"])
    rows = frame(files_of(out)["transfers.txt"])
    return rows.reindex(columns=[*{*rows, "max_waiting_time"}], fill_value=""), result


@pytest.mark.parametrize("stops", [("ST", "ST"), ("ST", "H2"), ("H1", "H2"), ("", "")])
def test_the_pairs_own_row_is_updated(stops, tmp_path):
    town = station_town(tmp_path).transfer(*stops, 1, **TRIPS, max_waiting_time=300)
    rows, result = exported(town)
    assert (rows.max_waiting_time.tolist(), result.holds) == (["240"], 1)


def test_a_stops_row_comes_before_its_stations(tmp_path):
    town = station_town(tmp_path).transfer("ST", "ST", 3, **TRIPS).transfer("H1", "H2", 1, **TRIPS)
    assert exported(town)[0].max_waiting_time.tolist() == ["", "240"]


def test_a_stations_row_of_another_type_is_not_overridden(tmp_path):
    rows, result = exported(
        station_town(tmp_path).transfer("ST", "ST", 2, **TRIPS, min_transfer_time=30)
    )
    assert (len(rows), result.holds) == (1, 0)
    assert "another transfer_type for the same trips and stops (row 2)" in " ".join(result.warnings)


def test_a_new_row_keeps_the_walk_of_the_row_that_it_overrides(tmp_path):
    rows, _ = exported(station_town(tmp_path).transfer("ST", "ST", 2, min_transfer_time=45))
    assert rows[["min_transfer_time", "max_waiting_time"]].to_numpy().tolist() == [
        ["45", ""],
        ["45", "240"],
    ]


def test_a_forbidden_change_gets_no_row_even_if_an_older_analysis_has_its_rule(tmp_path):
    town = station_town(tmp_path)
    analysis = town.analyze()
    town.transfer("ST", "ST", 3, from_route_id="A")
    analysis._source.files = open_feed(town.path())
    rows, result = exported(town, analysis=analysis)
    assert (rows.transfer_type.tolist(), result.holds) == (["3"], 0)
    assert "forbids the change (row 2)" in " ".join(result.warnings)


def test_a_row_that_was_set_aside_is_not_repeated(tmp_path):
    town = station_town(tmp_path).transfer("H1", "H2", 1, **TRIPS, min_transfer_time="soon")
    assert exported(town)[0].max_waiting_time.tolist() == ["240"]


def test_a_wider_rows_hold_is_warned_of_where_the_advice_is_none(tmp_path):
    rows, result = exported(station_town(tmp_path).transfer("ST", "ST", 1, max_waiting_time=300), 0)
    assert rows.max_waiting_time.tolist() == ["300"]
    assert "will still take the max_waiting_time" in " ".join(result.warnings)


def test_a_new_row_between_two_stops_states_the_walk(tmp_path):
    town = station_town(tmp_path)
    walk_s = town.analyze().rules.walk_s[0]
    assert walk_s > 0
    assert exported(town)[0].min_transfer_time.tolist() == [str(walk_s)]


@pytest.mark.parametrize(("stated", "written"), [(None, "120"), (90, "90"), ("", "0")])
def test_a_new_row_within_a_stop_leaves_motis_its_time_to_change(stated, written, tmp_path):
    """MOTIS takes the last such row for the whole stop, a blank for 0, and none for 2 minutes."""
    town = Sketch(tmp_path).run("in", "A", "a1@7:30 a2@7:45 H@7:58")
    town.run("out", "B", "H@8:00 b1@8:20").run("out2", "B", "H@9:00 b1@9:20")
    if stated is not None:
        town.transfer("H", "H", 0, to_trip_id="out2", min_transfer_time=stated)
    assert exported(town)[0].min_transfer_time.tolist()[-1] == written
