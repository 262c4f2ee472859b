import pytest

from gtfshold.network.blocks import clash_warnings, clashes
from gtfshold.network.buses import Buses
from tests.network.sketches import network_of, trip_ids, tuesday
from tests.towns import Sketch


def next_trips(town):
    """Give each trip's next one and the minutes between, and the warnings."""
    network = network_of(town)
    day_trips = tuesday(network)
    buses = Buses(network, day_trips)
    blocks, slack_s = buses.blocks, buses.layover_s()
    ids = trip_ids(network, day_trips.trip)
    joins = [(one, other) for one, other in enumerate(blocks.following) if other >= 0]
    warnings = clash_warnings(clashes(network.timetable, day_trips))
    return {ids[one]: (ids[other], slack_s[one] // 60) for one, other in joins}, warnings


def test_a_block_runs_in_time_order_and_empty_driving_is_no_layover(tmp_path):
    town = Sketch(tmp_path)
    town.stop("H", "H", 0, 0)
    town.stop("far", "Far", 2.9, 0)  # Just under five minutes at 10 m/s.
    town.run("z", "A", "a@7:00 H@7:30", block_id="1").run(
        "y", "B", "H@7:36 b@8:00 H@8:30", block_id="1"
    )
    town.run("x", "C", "far@8:45 c@9:00", block_id="1")
    assert next_trips(town) == ({"z": ("y", 6), "y": ("x", 10)}, [])


def test_a_block_is_cut_at_one_overlap_and_set_aside_at_more(tmp_path):
    town = Sketch(tmp_path).run("a", "A", "a@7:00 H@7:30", block_id="1")
    town.run("b", "B", "H@7:35 b@8:00", block_id="1").run("c", "C", "b@7:57 c@8:30", block_id="1")
    joins, warnings = next_trips(town)
    assert joins == {"a": ("b", 5)}
    assert "likely blocks are inferred" in warnings[0]
    assert next_trips(town.run("d", "D", "c@8:10 d@8:40", block_id="1"))[0] == {}


def test_with_no_blocks_a_departure_takes_the_last_bus_in_from_where_it_is_going(tmp_path):
    town = Sketch(tmp_path).run("from-p", "A", "p@7:30 H@7:50").run("from-q", "A", "q@7:30 H@7:55")
    town.run("to-p", "A", "H@8:00 p@8:20").run("to-r", "A", "H@8:05 r@8:20")
    town.run("other-route", "B", "p@8:25 b@8:40")
    assert next_trips(town)[0] == {"from-p": ("to-p", 10), "from-q": ("to-r", 10)}


def test_a_bus_in_two_places_is_named_with_its_trips_and_day(tmp_path):
    town = Sketch(tmp_path)
    town.service("weekend", ["saturday"])
    town.run("out", "A", "H@7:00 a@7:16", block_id="1").run(
        "in", "A", "a@7:14 H@7:30", block_id="1"
    )
    town.run("prompt", "A", "H@7:30 a@7:46", block_id="1")
    town.run("extra", "B", "a@7:45 b@8:00", "weekend", block_id="1")
    weekday, saturday = town.analyze(dates=["2026-03-03", "2026-03-07"]).warnings
    assert weekday == (
        "trips.txt, on Tuesday 2026-03-03: the timetable cannot be run, as a bus must be in two "
        "places at once for 1 trip in 1 block. In block 1, trip 'in' starts at 07:14, but the bus "
        "is on trip 'out' until 07:16. Mend the times or the block_id."
    )
    assert "on Saturday 2026-03-07" in saturday and "07:16; likewise 'extra'." in saturday


def test_rounding_and_a_trip_listed_twice_are_no_clash(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@7:00 H@7:30", block_id="1")
    town.tables["stop_times"][-1] |= {"arrival_time": "7:30:40", "departure_time": "7:30:40"}
    for trip in ("out", "copy"):
        town.run(trip, "A", "H@7:30 a@8:00", block_id="1")
    assert next_trips(town)[1] == []


@pytest.mark.parametrize(("minutes", "one_bus"), [(25, True), (40, False)])
def test_repeats_that_share_a_block_are_one_bus_unless_they_overlap(tmp_path, minutes, one_bus):
    town = Sketch(tmp_path)
    for route, start in (("A", "07:00:00"), ("B", "07:30:00" if one_bus else "07:45:00")):
        town.run(route, route, f"H@0:00 {route}@0:10 H@0:{minutes}", block_id="1")
        spell = {"start_time": start, "end_time": "12:00:00", "headway_secs": 3600}
        town.add("frequencies", trip_id=route, **spell, exact_times=1)
    analysis = town.analyze()
    assert (analysis.rules.empty, analysis.warnings) == (one_bus, [])
