"""From rows of counts to loads: repeats, loops, ons and offs, and day types."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gtfshold import GtfsholdError
from gtfshold.inputs.counts.ridership import read_ridership
from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.settings import read_settings
from tests.towns import Sketch

RIDE = "trip_id,stop_id,stop_sequence,boardings,alightings"
DAY = ["out,a,10,10,0", "out,b,20,5,3", "out,H,30,2,8", "out,c,40,0,6"]  # Loads: 10, 12, 6, 0.
TIDES = "service_date,trip_id_performed,trip_stop_sequence,stop_id,departure_load"
LOOP = ["H", "a", "b", "a", "H"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read some files, each given as a list of lines."""
    town = Sketch(tmp_path_factory.mktemp("town")).run("out", "B", "a@7:40 b@7:50 H@8:00 c@8:10")
    town.run("loop", "L", "H@9:00 a@9:10 b@9:20 a@9:30 H@9:40")
    timetable = read_timetable(open_feed(town.path()))

    def counts(*files):
        folder = tmp_path_factory.mktemp("counts")
        for number, lines in enumerate(files):
            (folder / f"{number}.csv").write_text("\n".join(lines))
        no_hubs = timetable.stops["parent"].to_numpy()
        return read_ridership(folder, timetable, ([], []), no_hubs, read_settings(None))

    return counts


def loads(counts):
    """Give the mean load at each stop time that has one, in the order driven."""
    return pd.concat(counts.loads).groupby("row").riders.mean().tolist() if counts.loads else []


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([RIDE, *DAY * 10], [10, 12, 6, 0]),
        ([RIDE, *sorted(DAY * 3)], [10, 12, 6, 0]),
        ([f"{RIDE},date", *(f"{row},2026-03-03" for row in DAY * 2)], [10, 12, 6, 0]),
        ([RIDE, "out,a,10,4,0", "out,H,30,0,2", "out,c,40,0,2", *DAY], [7, 12, 4, 0]),
        ([RIDE, "out,a,10,10,", "out,b,20,5,3", "out,H,30,2,8", "out,c,40,,6"], [10, 12, 6, 0]),
        ([RIDE, "out,b,20,7,0", "out,c,40,0,7"], [7, 0]),
        ([f"{RIDE},date", f"{DAY[0]},2026-03-03", f"{DAY[1]},3 Mar 2026 07:50"], [10, 12]),
        (
            [f"{RIDE},load_count", "out,a,10,10,,0", "out,b,20,5,,10", "out,H,30,2,,12"],
            [10, 12, 12],
        ),
    ],
)
def test_each_repeat_of_a_trip_is_added_up_alone(read, lines, expected):
    counts = read(lines)
    assert (loads(counts), counts.warnings) == (expected, [])


@pytest.mark.parametrize(
    ("lines", "expected", "warning"),
    [
        ([RIDE, *(row[:-1] for row in DAY)], [], "only boardings"),
        ([RIDE, *(row[:-1] + "0" for row in DAY)], [], "only boardings"),
        (["trip_id,stop_id,boardings", "out,a,10", "out,b,5"], [], "only boardings"),
        (["trip_id,boardings,alightings", "out,17,17"], [], "by trip and stop"),
        ([RIDE, "out,H,30,9,1"], [], "earlier stops"),
        ([RIDE, "out,a,10,1,9", "out,b,20,2,1"], [], "more riders got off"),
        ([RIDE, *sorted(DAY * 2 + DAY[1:])], [], "cannot be told apart"),
        ([RIDE, "out,nowhere,,50,0", *DAY], [10, 12, 6, 0], "no such stop"),
        ([RIDE, "out,a,10,40,0", *DAY[1:]], [40, 42, 36, 30], "still on board"),
        (["trip_id,stop_id,load", "out,H,160"], [160], "more riders than a bus holds"),
    ],
)
def test_a_load_that_does_not_follow_from_the_counts_is_warned_of(read, lines, expected, warning):
    if not expected:  # Alone, such a file must not end in assumed riders.
        with pytest.raises(GtfsholdError, match=f"None of the counts can be used.*{warning}"):
            read(lines)
    counts = read(lines, ["from_route,to_route,riders", "L,B,3"])
    assert loads(counts) == expected
    assert [warning in each for each in counts.warnings] == [True]


def round_the_loop(header, line):
    riders = (40, 30, 20, 10, 0)
    return [header, *map(line.format, range(1, 6), LOOP, riders)]


@pytest.mark.parametrize(
    ("lines", "expected", "guessed"),
    [
        (round_the_loop(TIDES, "2026-03-03,loop,{},{},{}"), [40, 30, 20, 10, 0], False),
        (round_the_loop("trip,seq,stop,load", "loop,{},{},{}"), [40, 30, 20, 10, 0], False),
        (round_the_loop(TIDES, "2026-03-03,loop,{0},,{2}"), [40, 30, 20, 10, 0], False),
        (round_the_loop("trip,stop,load", "loop,{1},{2}"), [40, 30, 20, 10, 0], True),
        ([TIDES, "2026-03-03,loop,2,H,0", "2026-03-03,loop,1,H,40"], [40, 0], False),
        ([TIDES, "2026-03-03,loop,5,H,0", "2026-03-04,loop,1,H,40"], [40, 0], False),
        (["trip,stop,load", *["loop,H,40", "loop,b,20"] * 2], [40, 20], True),
    ],
)
def test_a_loops_two_stop_times_at_one_stop_are_kept_apart(read, lines, expected, guessed):
    counts = read(lines)
    assert loads(counts) == expected
    assert ["more than once" in each for each in counts.warnings] == [True] * guessed


@pytest.mark.parametrize(
    "trips",
    [
        ["1,out,In service", "out,,Deadhead"],
        ["1,out,", "out,,"],
        ["1,out,In service", "out,out,Pullout"],
        ["1,out,"],
    ],
)
def test_a_trip_that_was_not_scheduled_is_not_the_gtfs_trip_with_its_id(read, trips):
    header = "service_date,trip_id_performed,trip_id_scheduled,trip_type"
    events = [TIDES, "2026-03-03,1,1,a,40", "2026-03-03,out,1,a,0"]
    counts = read([header, *(f"2026-03-03,{trip}" for trip in trips)], events)
    assert loads(counts) == [40]
    assert "1 row set aside" in counts.warnings[0] and "such as 'out" in counts.warnings[0]


def test_performed_ids_are_gtfs_ids_if_no_other_is_given(read):
    trips = ["service_date,trip_id_performed,trip_id_scheduled", "2026-03-03,out,"]
    assert loads(read(trips, [TIDES, "2026-03-03,out,1,a,40"])) == [40]


def test_two_buses_on_one_scheduled_trip_are_two_observations(read):
    trips = ["date,trip_id_performed,trip_id_scheduled", "2026-03-03,1,out", "2026-03-03,2,out"]
    events = ["date,trip_id_performed,trip_stop_sequence,stop_id,boarding_1,alighting_1"]
    events += [f"2026-03-03,{row}" for row in ("1,1,a,8,0", "2,1,a,4,0", "2,2,b,0,4", "1,2,b,0,2")]
    assert loads(read(*([f"service_{file[0]}", *file[1:]] for file in (trips, events)))) == [6, 3]


@settings(max_examples=10)
@given(
    days=st.lists(st.tuples(*[st.integers(1, 60)] * 4), min_size=1, max_size=4),
    dated=st.booleans(),
    shuffler=st.randoms(use_true_random=False),
)
def test_neither_repeating_counts_nor_their_order_changes_a_load(read, days, dated, shuffler):
    """Ons and offs are made from known loads, round a loop that serves two of its stops twice."""
    rows = []
    for number, day in enumerate(days, 1):
        date = f"2026-03-0{number}" * dated
        for order, (before, after) in enumerate(zip((0, *day), (*day, 0), strict=True)):
            on, off = max(after - before, 0), max(before - after, 0)
            rows.append(f"{date},loop,{order + 1},{LOOP[order]},{on},{off}")
    header = TIDES.replace("departure_load", "boarding_1,alighting_1")
    truth = pytest.approx([*pd.DataFrame(days).mean(), 0])
    assert loads(read([header, *rows])) == truth
    if dated:
        assert loads(read([header, *rows], [header, *rows[:5]])) == truth
    again = rows + (rows[:5] if dated else rows)
    assert loads(read([header, *shuffler.sample(again, len(again))])) == truth


@pytest.mark.parametrize(
    ("heading", "day_types"),
    [
        ("day_type", {"Weekday": [0], "SAT": [1], "Sunday/Holiday": [2], "": [-1], "All": [-1]}),
        ("Day Type", {"Mon-Fri": [0], "M–F": [0], "WKDY": [0], "Weekend": [1, 2], "Sa": [1]}),
        ("Day", {"Monday to Saturday": [0, 1], "Mon - Sun": [-1], "Tuesdays": [0], "Fête": []}),
        ("Date", {"3/13/2026": [0], "3/7/2026": [1], "3/8/2026": [2]}),
    ],
)
@pytest.mark.parametrize("kind", ["transfers", "loads"])
def test_counts_by_route_take_a_day_type(read, heading, day_types, kind):
    header, route = ("from_route,to_route", "L,B") if kind == "transfers" else ("route", "B")
    rows = [f"{day},{route},{n}" for n, day in enumerate(day_types)]
    counts = read([f"{heading},{header},riders", *rows])
    (found,) = getattr(counts, kind)
    by_row = [sorted(found.day_type[found.riders == n]) for n in range(len(day_types))]
    assert by_row == list(day_types.values())
    assert len(counts.warnings) == ([] in day_types.values())
