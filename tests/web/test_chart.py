"""Where a chart's labels go."""

from itertools import pairwise

import pytest

from gtfshold.web.chart import Point, lay_out


@pytest.mark.parametrize("crowded, alone", [(200, 600), (600, 200)])
def test_labels_of_points_that_coincide_stay_in_order_and_off_the_axis(crowded, alone):
    points = [Point(0.89, alone, "today"), *(Point(0.86, crowded, name) for name in "abcd")]
    *_, heights = lay_out(points, joined=False)
    assert max(heights) <= 85  # The axis's figures stand at 91, and a label is 6 high.
    assert all(lower - upper >= 6 for upper, lower in pairwise(heights[1:]))
