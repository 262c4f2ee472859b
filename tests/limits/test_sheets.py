"""The sheets are read as a dispatcher would, and the holds that they order are simulated."""

import re

import openpyxl
import pytest

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.days.policies import Blind
from gtfshold.days.simulation import World, simulate
from gtfshold.limits.sentences import PAST_LAST_STOP
from gtfshold.progress import silent
from tests.test_real_feeds import PULSES
from tests.towns import QUILLFORD, TUESDAY, crossing

ORDER = re.compile(
    r"(?P<exception>Exception\. )?Route (?P<route>.+?)(?: to (?P<toward>.+?))?"
    r"(?: at (?P<only>\d\d:\d\d)(?: \(last trip\))?|(?: at (?P<past>:\d\d(?:(?:,| and) :\d\d)*))?, "
    r"from (?P<start>\S+) to (?P<end>\S+))"
    r": (?:do not wait|wait up to (?P<limit>\d+) minutes? for the (?P<feeders>[^;]+))(?:;.*)?\."
)


def as_ordered(analysis, path):
    gtfshold.export(analysis, "xlsx", path, kinds=["declared", "pulse", "meet"])
    lines = [
        row[0] or ""
        for row in openpyxl.load_workbook(path, read_only=True)["Dispatcher sheets"].values
        if row
    ]
    rules = analysis.rules.assign(max_hold_s=0, time=analysis.rules.departure_time.str[:5])
    for line in lines:
        if ": weekdays like " in line:
            hub = rules[rules.hub_name == line.partition(": weekdays like ")[0]]
        elif line.startswith(("Route", "Exception")):
            order = ORDER.fullmatch(line)
            first, last = (
                order["only"] or order["start"],
                order["only"] or order["end"],
            )
            buses = hub[(hub.to_route_name == order["route"]) & hub.time.between(first, last)]
            if order["past"]:
                buses = buses[buses.time.str[2:].isin(re.findall(r":\d\d", order["past"]))]
            if order["toward"]:
                listed = f", {order['toward'].replace(' or ', ', ')}, "
                buses = buses[[f", {place}, " in listed for place in buses.to_destination]]
            waits = buses.from_route_name.isin(re.split(", | or ", order["feeders"] or ""))
            if order["limit"]:  # Its first and last departures are ones that do wait.
                assert (buses.time[waits].min(), buses.time[waits].max()) == (first, last)
            rules.loc[buses.index, "max_hold_s"] = waits * 60 * int(order["limit"] or 0)
    return rules, int(re.search(r"keep (\d+)%", lines[1])[1]) / 100


def check(analysis, path):
    rules, stated = as_ordered(analysis, path)
    plan = source_of(analysis).stored.plan
    holds_s = {
        "none": 0 * rules.max_hold_s,
        "full": analysis.rules.max_hold_s,
        "kept": rules.max_hold_s,
    }
    policies = {name: Blind(each.to_numpy() / 60) for name, each in holds_s.items()}
    played = simulate(World(plan, 0 * plan.lead, 5), policies, 100, 1, 1, silent)
    none, full, kept = (each.scores[0].sum() + each.passed_on.sum() for each in played.values())
    full, kept = none - full, none - kept
    print(f"stated {stated:.0%}, simulated {kept / full:.1%}")
    assert min(stated, kept / full) >= 0.9
    assert stated == pytest.approx(kept / full, abs=0.05)


def test_the_sample_towns_sheets_keep_the_saving(tmp_path):
    check(gtfshold.analyze(QUILLFORD, dates=TUESDAY), tmp_path / "book.xlsx")


@pytest.mark.parametrize("name", ["lane-2023", "madison-2014"])
def test_real_sheets_keep_the_saving(real, name, tmp_path):
    check(real(name, PULSES[name][0]), tmp_path / "book.xlsx")


def test_a_feeder_with_no_landmark_is_not_left_out_of_the_tracked_order(tmp_path):
    analysis = crossing(tmp_path).run("far", "C", "c1@7:30 H@7:57").analyze()
    rules = analysis.rules.set_index("from_trip_id")
    assert rules.hold_within_stops["far"] == 0 < rules.hold_within_stops["in"]
    gtfshold.export(analysis, "xlsx", tmp_path / "book.xlsx", kinds=["pulse", "meet"])
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["Dispatcher sheets"]
    (order,) = [row[0] for row in sheet.values if "wait up to" in (row[0] or "")]
    landmark = rules.hold_within_stop_name["in"]
    assert order.endswith(f"only if the A has passed {landmark} or the C {PAST_LAST_STOP}.")
