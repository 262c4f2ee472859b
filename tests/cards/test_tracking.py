"""A ready bus with a limit of 2 and a grace of 2, whose feeder is due at −3 with a walk of 1."""

import numpy as np
import pytest

from gtfshold.analysis.analysis import source_of
from gtfshold.cards.on_call import Calls, gives_up
from gtfshold.days.policies import Sightings
from tests.towns import crossing


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    town = crossing(tmp_path_factory.mktemp("tracking")).transfer("H", "H", 1, min_transfer_time=60)
    return source_of(town.analyze(config={"a": 0, "b": 0})).stored.plan


@pytest.mark.parametrize(
    ("passed", "to_go", "usually_late_there", "door", "leaves_by"),
    [
        (-4, 4.9, 0, 3, 4),  # Expected at 1.9.
        (-4, 5.1, 0, 3, 0),
        (-4, 5.9, 1, 3, 4),  # It usually wins a minute back from there.
        (-4, 4.9, 0, 9, 3),  # Not in by 3, so the walk would end past the grace.
        (-4, 9, 0, 0.9, 4),  # It looked far away, but is in.
        (-4, 9, 0, 1.1, 0),
        (np.inf, 0, 0, 3, 4),  # Never seen, so taken to be on time.
    ],
)
def test_when_a_bus_gives_up(plan, passed, to_go, usually_late_there, door, leaves_by):
    call = Calls(np.array([0]), *np.array([[2.0], [2], [0], [door]]))
    seen = Sightings(*np.array([passed, 0, usually_late_there, to_go])[:, None, None])
    assert gives_up(plan, call, seen) == pytest.approx([leaves_by])


def test_an_unseen_feeder_with_no_margin_is_expected_when_it_is_due(tmp_path):
    town = crossing(tmp_path).transfer("H", "H", 1, min_transfer_time=180)
    plan = source_of(town.analyze()).stored.plan
    call = Calls(np.array([0]), *np.array([[3.5], [2], [0], [4]]))
    never = Sightings(*np.array([np.inf, 0, 0, 0])[:, None, None])
    assert gives_up(plan, call, never) == pytest.approx([5.5])
