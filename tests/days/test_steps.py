"""Each step from connections to prices, on a day that can be worked out on paper."""

import numpy as np
import pytest

from gtfshold.analysis.analysis import source_of
from gtfshold.days.knock_on import KnockOn
from tests.towns import crossing

# Lateness that neither grows nor fades. Only route A starts late, by 5 minutes.
SURE = {"a": 0, "b": 0, "delta2": 0, "start_variance": 0, "start_mean_min": 0}
A_IS_LATE = SURE | {"override": [{"route": "A", "start_mean_min": 5}]}


def plan_with_layover(tmp_path, minutes, config=A_IS_LATE):
    """The 8:00 bus ends at 8:20, and starts back after a layover."""
    town = crossing(tmp_path).run("back", "C", f"b2@8:{20 + minutes} c1@8:50", block_id="1")
    town.tables["trips"][1]["block_id"] = "1"
    return source_of(town.analyze(config=config, transfers=4)).stored.plan


def at(plan, clock_min, may_hold=False):
    each = plan.checkpoints
    return np.flatnonzero((each.time_s == 60 * clock_min) & (each.may_hold == may_hold)).item()


def test_a_vehicles_checkpoints_are_chained_along_its_block(tmp_path):
    plan = plan_with_layover(tmp_path, 3)
    each, hold, back = plan.checkpoints, at(plan, 480, may_hold=True), at(plan, 503)
    assert (each.previous[hold], each.previous[back]) == (at(plan, 480), hold)
    assert (each.running_min[back], each.slack_min[back]) == (20, 3)
    assert each.level[[at(plan, 450), hold, back]].tolist() == [0, 1, 2]
    # Half as many again board along each trip; 2 more stand for the block's end.
    assert each.riders_delayed[[hold, back]] == pytest.approx([7.5, 15 + 7.5 + 2])


def test_a_connection_joins_the_feeders_start_to_the_departure(tmp_path):
    plan = plan_with_layover(tmp_path, 3)
    one = plan.connections.take(0)
    assert (one.feeder_checkpoint, one.checkpoint) == (at(plan, 450), at(plan, 480, may_hold=True))
    assert (one.to_hub_min, one.door_offset_min, one.tau_min, one.cap_min) == (27, -3, 30, 10)


@pytest.mark.parametrize(("layover", "still_late"), [(0, 2), (1, 1), (3, 0)])
def test_a_hold_is_carried_to_the_next_trip_less_the_layover(tmp_path, layover, still_late):
    plan = plan_with_layover(tmp_path, layover)
    late = KnockOn(plan).day_with(np.array([10]))  # The feeder's riders come at 8:02.
    leaving = late.mean[[at(plan, 480, may_hold=True), at(plan, 500 + layover)]]
    assert leaving == pytest.approx([2, still_late], abs=0.01)


@pytest.mark.parametrize(("layover", "price"), [(0, 7.5 + 24.5), (15, 7.5)])
def test_a_minute_is_priced_at_the_riders_it_reaches(tmp_path, layover, price):
    both_late = SURE | {"override": [{"route": ["A", "B"], "start_mean_min": 5}]}
    plan = plan_with_layover(tmp_path, layover, both_late)
    assert plan.as_chosen[1].at(6.0)[0] == pytest.approx(price, abs=0.3)
