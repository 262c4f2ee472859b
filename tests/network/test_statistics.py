from dataclasses import astuple, replace

import numpy as np
import pytest

from gtfshold.network.statistics import buses_and_hours
from tests.network.sketches import day_of, network_of
from tests.towns import Sketch


def needs(town):
    return astuple(day_of(network_of(town)).needs)


@pytest.mark.parametrize("blocks", [("1", "2"), ("", "")])
def test_a_bus_that_lays_over_is_still_in_service(tmp_path, blocks):
    town = Sketch(tmp_path).run("out", "A", "H@7:00 a@7:20", block_id=blocks[0])
    town.run("back", "A", "a@7:40 H@8:00", block_id=blocks[0])
    town.run("meanwhile", "B", "H@7:20 b@7:35", block_id=blocks[1])
    assert needs(town) == (2, 1.25)


def test_each_repeat_of_a_trip_counts(tmp_path):
    town = Sketch(tmp_path).run("loop", "A", "H@0:00 a@0:20 H@0:50")
    spell = {"start_time": "23:00:00", "end_time": "25:00:00", "headway_secs": 1800}
    town.add("frequencies", trip_id="loop", **spell, exact_times=1)
    assert needs(town) == (2, pytest.approx(2 * 110 / 60))


def test_a_long_break_is_no_service_and_stays_one_when_a_trip_is_moved(tmp_path):
    town = Sketch(tmp_path).run("morning", "A", "H@7:00 a@8:00", block_id="1")
    network = network_of(town.run("later", "A", "a@10:02 H@11:02", block_id="1"))
    day, published = day_of(network), network.timetable
    earlier_s = np.where(published.arrival > 9 * 3600, 300, 0)
    moved = replace(
        published, arrival=published.arrival - earlier_s, departure=published.departure - earlier_s
    )
    assert astuple(day.needs) == (1, 2)
    assert buses_and_hours(moved, day.day_trips, day.following, published) == day.needs
