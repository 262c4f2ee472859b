from gtfshold.network.blocks import infer_blocks, layover_s, stated_blocks
from tests.network.sketches import network_of, trip_ids, tuesday
from tests.towns import Sketch


def next_trips(town):
    """Give each trip's next one and the minutes between, and the warnings."""
    network = network_of(town)
    day_trips = tuesday(network)
    blocks = infer_blocks(network, day_trips, stated_blocks(network.timetable, day_trips))
    slack_s = layover_s(network.timetable, network.hubs, day_trips, blocks.following)
    ids = trip_ids(network, day_trips.trip)
    joins = [(one, other) for one, other in enumerate(blocks.following) if other >= 0]
    return {ids[one]: (ids[other], slack_s[one] // 60) for one, other in joins}, blocks.warnings()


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
    assert "1 block set aside" in warnings[0]
    assert next_trips(town.run("d", "D", "c@8:10 d@8:40", block_id="1"))[0] == {}


def test_with_no_blocks_a_departure_takes_the_last_bus_in_from_where_it_is_going(tmp_path):
    town = Sketch(tmp_path).run("from-p", "A", "p@7:30 H@7:50").run("from-q", "A", "q@7:30 H@7:55")
    town.run("to-p", "A", "H@8:00 p@8:20").run("to-r", "A", "H@8:05 r@8:20")
    town.run("other-route", "B", "p@8:25 b@8:40")
    assert next_trips(town)[0] == {"from-p": ("to-p", 10), "from-q": ("to-r", 10)}
