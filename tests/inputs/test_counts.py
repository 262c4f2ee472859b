import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from tests.towns import crossing


@pytest.fixture
def counted(tmp_path):
    """Analyse with some files of counts; the rules are in to out, and in2 to out2."""
    town = crossing(tmp_path).run("in2", "A", "a1@8:00 a2@8:15 a3@8:25 H@8:27")
    (tmp_path / "counts").mkdir()

    def analyze(**files):
        for name, text in files.items():
            (tmp_path / f"counts/{name}.txt").write_text(text.replace(" / ", "\n"))
        return town.analyze(ridership=tmp_path / "counts")

    return analyze


@pytest.mark.parametrize(
    ("table", "loads", "source"),
    [
        ("trip_id,load / out,20 / out,30", [25, 15], "counted (trip)"),
        ("Route,Average Load / B,7", [7, 7], "counted (route)"),
        ("route_id,from,until,load / B,,,7 / B,7:00,8:15,31", [31, 7], "counted (route)"),
        ("trip_id,stop_id,stop_sequence,record_use,load_count,load_type,current_load / "
         "out,H,10,0,22,1,55 / out,b1,20,0,5,1,12 / "
         "out2,H,10,1,,,", [22, 15], "counted (trip and stop)"),
        ("trip_id,stop_id,stop_sequence,record_use,load_count,load_type / out,H,10,0,0,0 / "
         "out,b1,20,0,18,0", [18, 15], "counted (trip and stop)"),
        ("trip_id,stop_id,stop_sequence,record_use,load_count / out,H,10,0,0 / "
         "out,b1,20,0,18", [18, 15], "counted (trip and stop)"),
        ("trip_id,stop_id,stop_sequence,record_use,boardings,alightings / out,H,10,0,9,0 / "
         "out,b1,20,0,1,4", [9, 15], "counted (trip and stop)"),
    ],
)  # fmt: skip
def test_loads_are_used_and_gaps_fall_back(counted, table, loads, source):
    rules = counted(loads=table).rules
    assert rules.onboard_riders.tolist() == loads
    assert rules.onboard_source.tolist() == [
        source,
        "assumed (default)" if loads[1] == 15 else source,
    ]


def test_tides_loads_go_through_trips_performed(counted):
    rules = counted(
        stop_visits="service_date,trip_id_performed,trip_stop_sequence,stop_id,departure_load / "
        "2026-03-02,p1,1,H,10 / 2026-03-03,p2,1,H,30",
        trips_performed="service_date,trip_id_performed,trip_id_scheduled / 2026-03-02,p1,out2 / "
        "2026-03-03,p2,out2",
    ).rules
    assert rules.onboard_riders.tolist() == [15, 20]


@pytest.mark.parametrize(
    ("table", "riders"),
    [
        ("hub,from_route,to_route,time_band,riders / h street,A,B,8:15-9:00,9", [4, 9]),
        ("Hub,From route,To route,Riders / H,A,B,0", [0, 0]),
        ("from_route,to_route,riders_per_day / A,B,12", [6, 6]),
    ],
)
def test_transfer_counts(counted, table, riders):
    rules = counted(transfers=table).rules
    assert rules.transfer_riders.tolist() == riders
    assert rules.transfer_source.tolist() == [
        "assumed (default)" if n == 4 else "counted" for n in riders
    ]


def test_counts_that_match_nothing_are_reported(counted):
    warnings = counted(loads="trip_id,load / out,20 / ghost,5").warnings
    assert warnings == [
        "loads.txt: 1 row set aside: unknown trip, not in the feed, such as 'ghost' (row 3)."
    ]
    with pytest.raises(GtfsholdError, match="None of the counts"):
        counted(loads="trip_id,load / ghost,5")


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("route,direction,load / B,Inbound,40 / B,Outbound,2", "used for both ways"),
        ("route,Season,load / B,Summer,40 / B,Winter,2", "differ only in Season"),
        ("route,riders / B,1200", "not a day's total"),
        ("from_route,to_route,riders_per_day / A,B,12", "add a column day_type"),
    ],
)
def test_counts_that_may_be_misread_are_warned_of(counted, table, warning):
    assert warning in counted(counts=table).warnings[0]


def test_a_heading_from_the_settings_that_no_file_has_is_warned_of(tmp_path):
    (loads := tmp_path / "loads.csv").write_text("trip_id,Halt,Pax\nout,H,20\n")
    (changes := tmp_path / "changes.csv").write_text("from_route,to_route,riders\nA,B,3\n")

    def warnings(stop):
        (settings := tmp_path / "settings.toml").write_text(
            f'[ridership_columns]\nload = "Pax"\nstop_id = "{stop}"\n'
        )
        return crossing(tmp_path).analyze(ridership=[loads, changes], config=settings).warnings

    assert warnings("Halt") == []
    (warning,) = warnings("Hallt")
    assert "column 'Hallt'" in warning
    assert "Did you mean 'Halt'?" in warning


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('from_route,to_route,riders_per_day / A,B,"1,200"', "thousands or decimals"),
        ("hub,from_route,to_route,time_band,riders", "It has no rows"),
    ],
)
def test_unclear_or_empty_counts_are_refused(counted, table, cause):
    with pytest.raises(GtfsholdError, match=cause):
        counted(counts=table)


def test_chattanoogas_counts(real_data):
    home = real_data / "observed/chattanooga"
    counts = home / "max_occupancy_board_by_trip_day.csv.gz"
    rules = gtfshold.analyze(home / "gtfs.zip", ridership=counts).rules
    rules = rules[rules.onboard_source == "counted (trip)"]
    truth = (
        pd.read_csv(counts, dtype={"trip_id": str})
        .query("occupancy >= 0")
        .groupby("trip_id")
        .occupancy.mean()
    )
    assert len(rules) > 100
    assert rules.onboard_riders.tolist() == pytest.approx(
        truth[rules.to_trip_id].tolist(), abs=0.006
    )


@pytest.mark.parametrize(
    ("table", "column", "riders"),
    [
        ("from_route,to_route,riders\nA,B,9", "transfer_riders", [9, 9]),
        (
            "from_route,to_route,day_type,riders_per_day\nA,B,weekday,9",
            "transfer_riders",
            [4.5, 4.5],
        ),
        ("from_route,to_route,riders\nA,B_late,9", "transfer_riders", [4, 9]),
        ("route,load\nB,7", "onboard_riders", [7, 7]),
    ],
)
def test_a_count_is_for_every_id_of_the_route_that_it_names(tmp_path, table, column, riders):
    town = crossing(tmp_path).run("in2", "A", "a1@10:00 a2@10:15 a3@10:25 H@10:27")
    town.run("late", "B_late", "H@10:30 b1@10:40 b2@10:50")
    town.tables["routes"][-1]["route_short_name"] = "B"
    (tmp_path / "counts.csv").write_text(table)
    assert town.analyze(ridership=tmp_path / "counts.csv").rules[column].tolist() == riders
