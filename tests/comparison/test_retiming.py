import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gtfshold.comparison.pairing import GONE, counterparts


def became(old_min, new_min):
    found = counterparts(60 * np.array(old_min), 60 * np.array(new_min))[0]
    return [None if time_s == GONE else time_s // 60 for time_s in found.tolist()]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ([0, 30, 60], [29, 59, 89], [29, 59, 89]),  # The whole day, by almost a headway.
        ([0, 30, 60, 90], [0, 30, 80, 110], [0, 30, 80, 110]),  # Only the evening.
        ([0, 30, 60, 90], [10, 70], [10, None, 70, None]),  # Half as often.
        ([0, 30, 60], [0, 30], [0, 30, None]),
        ([0, 30, 60], [28, 58, 88, 118], [None, 28, 58]),  # The first is cut, not all moved.
        ([0], [200], [None]),
    ],
)
def test_a_bus_is_followed_to_its_new_time(old, new, expected):
    assert became(old, new) == expected


@given(st.lists(st.tuples(st.integers(20, 90), st.integers(-8, 8)), min_size=1))
def test_buses_that_move_less_than_half_a_headway_are_all_found(buses):
    gaps, shifts = zip(*buses, strict=True)
    old = np.cumsum(gaps)
    assert became(old, old + shifts) == (old + shifts).tolist()
