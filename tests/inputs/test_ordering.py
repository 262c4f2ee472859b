"""The rules must not depend on a feed's ids."""

import pytest

import gtfshold
from tests.redrafts import tables_of, with_new_ids
from tests.towns import zipped

TOLD = [
    *("from_route_name", "arrival_time", "to_route_name", "departure_time", "kind"),
    *("walk_s", "max_hold_s", "miss_prob_with_hold"),
]


@pytest.mark.parametrize(("name", "date"), [("corvallis", 20080930), ("amarillo-2024", 20241105)])
def test_new_ids_change_no_rule(name, date, real, real_data, tmp_path):
    tables = with_new_ids(tables_of(real_data / "feeds" / f"{name}.zip"))
    copy = gtfshold.analyze(zipped(tmp_path / "copy.zip", tables), dates=str(date))
    rules = [sorted(each.rules[TOLD].to_numpy().tolist()) for each in (real(name, str(date)), copy)]
    assert rules[0] == rules[1]
