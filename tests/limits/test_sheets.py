"""The sheets are read as a dispatcher would, and must order just the holds of the rules."""

import re

import openpyxl
import pytest

import gtfshold
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, crossing

ALL = ["declared", "pulse", "meet"]
ORDER = re.compile(r"(?:Route )?(.+?) to (.+) at (\d\d:\d\d.*?): wait (.+)\.")


def lines_of(analysis, path):
    gtfshold.export(analysis, "xlsx", path, kinds=ALL)
    book = openpyxl.load_workbook(path, read_only=True)
    return [row[0] for row in book["Dispatcher sheets"].values if row and row[0]]


def check(analysis, path):
    ordered = {}
    for line in lines_of(analysis, path)[1:]:
        if ": weekdays like " in line:
            hub = line.partition(": weekdays like ")[0]
        elif not line.startswith("With tracking"):
            route, toward, times, waits = ORDER.fullmatch(line).groups()
            for limit, feeders in re.findall(r"up to (\d+) minutes? for the ([^;]+)", waits):
                for feeder in re.split(", | or ", feeders):
                    for time in re.findall(r"\d\d:\d\d", times):
                        ordered[hub, route, toward, time, feeder] = 60 * int(limit)
    rules = analysis.rules.query("max_hold_s > 0 and call_3_s > 0")
    hold_s = rules.max_hold_s.clip(upper=rules.call_3_s + rules.call_grace_s)
    bus = [rules.hub_name, rules.to_route_name, rules.to_destination, rules.departure_time.str[:5]]
    assert ordered == hold_s.groupby([*bus, rules.from_route_name]).max().to_dict()
    assert len(ordered) > 100


def test_the_sample_towns_sheets_order_its_limits_within_the_card(tmp_path):
    check(gtfshold.analyze(QUILLFORD, dates=TUESDAY), tmp_path / "book.xlsx")


@pytest.mark.parametrize("name", ["lane-2023", "madison-2014"])
def test_real_sheets_do_too(real, name, tmp_path):
    check(real(name, PULSES[name][0]), tmp_path / "book.xlsx")


def test_a_feeder_with_no_landmark_is_not_left_out_of_the_tracked_order(tmp_path):
    analysis = crossing(tmp_path).run("far", "C", "c1@7:30 H@7:57").analyze(card="riders")
    rules = analysis.rules.set_index("from_trip_id")
    assert rules.hold_within_stops["far"] == 0 < rules.hold_within_stops["in"]
    near, far = lines_of(analysis, tmp_path / "book.xlsx")[-2:]
    assert near.endswith(f"the A only if it has passed {rules.hold_within_stop_name['in']}.")
    assert far.endswith("the C only if it has passed its last stop, and is due within a minute.")
