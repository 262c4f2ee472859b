"""Logs of positions whose times have gone wrong, and what the planner is told."""

import pandas as pd
import pytest

from gtfshold import GtfsholdError
from tests.realtime import events_of
from tests.towns import Sketch


@pytest.fixture
def read(tmp_path):
    """Read a log in which a bus drives 40 minutes east, on time, at each of some hours."""

    def events(hours, form="%Y-%m-%d %H:%M:%S", out_min=0, date="2026-03-03"):
        town, rows = Sketch(tmp_path), []
        for hour in hours:
            town.run(f"t{hour}", "A", f"a@{hour}:00 b@{hour}:20 c@{hour}:40")
        for number, stop in enumerate(town.tables["stops"]):
            stop.update(stop_lat=45, stop_lon=-100 + 0.1 * number)
        for hour in hours:
            for minute in range(41):
                after = pd.Timedelta(hours=hour, minutes=minute + out_min, seconds=7)
                time = (pd.Timestamp(date) + after).strftime(form)
                rows.append(f"{time},bus{hour},t{hour},45,{-100 + 0.005 * minute}")
        (tmp_path / "log.csv").write_text(
            "\n".join(["timestamp,vehicle_id,trip_id,lat,lon", *rows])
        )
        return events_of(town.path(), tmp_path / "log.csv")

    return events


def test_a_log_without_seconds_gets_a_warning(read):
    assert read([7, 8]).warnings == []
    assert "every time is a whole minute" in read([7, 8], "%m/%d/%Y %H:%M").warnings[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"out_min": 60}, "60 minutes late"),
        ({"out_min": -60}, "60 minutes early"),
        ({"form": "%Y-%m-%dT%H:%M:%SZ"}, "360 minutes early"),
    ],
)
def test_a_clock_that_is_out_is_blamed(read, options, cause):
    with pytest.raises(GtfsholdError, match=f"{cause}, so the clock is probably wrong"):
        read(range(7, 20), **options)


@pytest.mark.parametrize(("date", "hour"), [("2026-10-31", 25), ("2026-03-07", 26)])
def test_the_hour_in_which_clocks_change_is_named(read, date, hour):
    (warning,) = read([22, hour], date=date).warnings
    assert "41 rows set aside: a time with no zone, in the hour that comes twice or is" in warning
