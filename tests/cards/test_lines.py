import numpy as np
import pytest

from gtfshold.cards.lines import Served, exceptions


@pytest.mark.parametrize(("before", "after", "change"), [(17.75, 18.25, 18), (18, 18.5, 18.5)])
def test_a_change_of_rule_is_put_on_the_hour_if_it_can_be(before, after, change):
    names = [np.full(4, name, dtype=object) for name in ("hub", "weekday", "2", "5")]
    served = Served(*names, (3600 * np.array([9, before, after, 20])).astype(int), np.full(4, 30.0))
    (line,), _ = exceptions([], served, np.array([0, 0, 60, 60])[:, None].repeat(4, axis=1))
    assert (line.from_s, line.until_s) == (3600 * change, None)
