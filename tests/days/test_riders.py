import numpy as np
import pytest

import gtfshold
from gtfshold.days.profiles import matching_on_time
from gtfshold.inputs.settings import read_settings
from gtfshold.model.forecast import PRESETS, Shape, Spread
from tests.realtime import timetable_of
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, crossing, run


def check_they_add_up(rules):
    leaving = rules.groupby(["service_date", "from_trip_id"]).transfer_riders.sum()
    assert leaving.max() <= rules.onboard_riders.max() + 0.3  # Each figure is rounded.
    buses = rules.groupby(["service_date", "to_trip_id", "departure_time"])
    assert (buses.transfer_riders.sum() <= buses.onboard_riders.first() + 0.1).all()


@pytest.mark.parametrize(
    "options", [{}, {"boardings": 900}, {"boardings": 900, "transfer_share": 90}]
)
def test_no_more_riders_change_than_the_buses_carry(options):
    check_they_add_up(gtfshold.analyze(QUILLFORD, dates=TUESDAY, **options).rules)


def test_the_transfer_share_of_the_boardings_is_what_changes():
    analysis = gtfshold.analyze(QUILLFORD, dates=TUESDAY, boardings="3,000", transfer_share="20%")
    assert analysis.rules.transfer_riders.sum() == pytest.approx(600, rel=0.02)
    assert "boardings" in analysis.rules.onboard_source[0]


def test_boardings_are_shared_among_the_trips(tmp_path):
    # Four trips of 30 boardings each, of whom 1 in 1.5 is on board at the hub.
    assert crossing(tmp_path).analyze(boardings=120).rules.onboard_riders[0] == 20


def test_a_street_corner_gets_fewer_riders_than_the_main_hub(real):
    analysis = real("lane-2023", PULSES["lane-2023"][0])
    check_they_add_up(analysis.rules)
    each_bus = analysis.rules.groupby(["hub_id", "from_trip_id"]).transfer_riders.sum()
    by_hub = each_bus.groupby("hub_id").mean()
    assert (
        by_hub[analysis.hubs.query("kind == 'meet'").hub_id].max()
        < 0.6 * by_hub[analysis.hubs.hub_id[0]]
    )


@pytest.mark.parametrize(
    ("config", "early"),
    [({"on_time": 68}, 0.08), ({"on_time": "85%", "on_time_early_min": 1, "early_share": 10}, 0.1)],
)
def test_buses_are_on_time_as_often_as_the_agency_reports(config, early):
    settings, timetable = read_settings(config), timetable_of(QUILLFORD)
    lateness = matching_on_time(PRESETS["typical"], timetable, settings)
    start_s = np.repeat(timetable.departure[timetable.first[:-1]], np.diff(timetable.first))
    into_trip_min = (timetable.departure - start_s) / 60
    mean, var = lateness.advance(lateness.start_mean, lateness.start_var, into_trip_min)
    spread = Spread.of(mean, var, Shape.of(lateness.skew, lateness.tail))
    too_early, not_late = (spread.cdf(at).mean() for at in (-settings["on_time_early_min"], 5))
    assert too_early == pytest.approx(early, abs=0.02)
    assert 100 * (not_late - too_early) == pytest.approx(settings["on_time"], abs=2)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--transfer-share", "130", "a percentage from 0 to 100"),
        ("--transfer-share", "0.3", "Did you mean 30%?"),
        ("--on-time", "most", "a percentage"),
        ("--wait-weight", "0", "--wait-weight is 0"),
        ("--wait-weight", "nan", "--wait-weight is nan"),
        ("--max-hold", "2.5", "The option --max-hold is 2.5"),
        ("--boardings", "-5", "boardings is"),
        ("--current", "always:3", "such as call:5"),
    ],
)
def test_a_bad_value_is_named(option, value, cause, tmp_path):
    result = run("analyze", QUILLFORD, "-o", tmp_path / "out", option, value)
    assert (result.exit_code, cause in result.stderr) == (1, True)
