"""The planner's own changes, with answers worked out on paper."""

import re

import openpyxl
import pytest

import gtfshold
from gtfshold import GtfsholdError
from tests.retiming.towns import SURE, records, rows, shuttle, weekday
from tests.towns import QUILLFORD

LATE_A = SURE | {"override": [{"route": "A", "start_mean_min": 3}]}


@pytest.fixture
def town(tmp_path):
    """A's 24 riders a day reach the door 2 minutes after B has left."""
    return shuttle(tmp_path).analyze(config=LATE_A)


@pytest.mark.parametrize(
    ("row", "missed", "minutes"),
    [
        ("A,arrive_earlier,1", 24, 24 * 2 * 59),
        ("A,arrive_earlier,4", 0, 24 * 2),
        ("A,run_on_time,", 0, 24 * 1),
        ("A,shift,-5", 0, 24 * 3),
        ("A,shift,15", 24, 24 * 2 * 43),  # Nobody vanishes: they wait for a later bus.
        ("B,shift,10", 0, 24 * 8),
    ],
)
def test_each_kind_of_change(town, row, missed, minutes):
    before, after = weekday(gtfshold.retime(town, changes=rows(row)))
    assert (before["missed_riders"], before["rider_minutes"]) == pytest.approx(
        (24, 24 * 2 * 58), rel=0.03
    )
    assert (after["missed_riders"], after["rider_minutes"]) == pytest.approx(
        (missed, minutes), rel=0.03
    )


def test_a_recorded_bus_cannot_leave_before_it_is_in_and_its_delay_passes_on(tmp_path):
    def late(trip, day):  # A stands 15 - 12 = 3 minutes at a1, and loses 3 on the way back.
        return {"o": (0, 12), "i": (0, 3), "b": (0, 0)}[trip[0]]

    analysis = shuttle(tmp_path).analyze(config={"block_end_riders": 0})
    avl = records(tmp_path, late)
    result = gtfshold.retime(analysis, avl, changes=rows("A,arrive_earlier,8"))
    # It sets out 2 minutes sooner, not 8, so its riders just make it; 22.5 others wait 6 minutes.
    assert weekday(result)[1]["missed_riders"] == 0
    assert weekday(result)[1]["rider_minutes"] == pytest.approx(6 * 22.5 * 6)
    assert result.changes.cost_rider_min[0] == 6 * 22.5 * 6


def test_a_trip_moves_only_as_far_as_its_layover_allows(town, tmp_path):
    result = gtfshold.retime(
        town, out=tmp_path / "out", changes=rows("A,arrive_earlier,12"), keep_layover_min=8
    )
    assert "start 6 trips earlier by 7 minutes" in result.changes.sentence[0]
    book = openpyxl.load_workbook(tmp_path / "out/retiming.xlsx")
    heading, first, *others = book["Trips"].values
    assert len(others) == 5
    assert dict(zip(heading, first, strict=True)) == {
        **{"Change": 1, "Day": "weekday", "Route": "A", "Trip": "in7", "Old block": "a1"},
        **{"New block": "a1", "From": "a1 Street", "To": "H Street", "Minutes moved": -7},
        **{"Old start": "07:39", "New start": "07:32", "Old end": "07:59", "New end": "07:52"},
        **{"Old layover before": 15, "New layover before": 8},
        **{"Old layover after": 61, "New layover after": 68},
    }
    assert [row[6:9] for row in book["Timepoints"].values][1:3] == [
        ("a1 Street", "07:39", "07:32"),
        ("H Street", "07:59", "07:52"),
    ]


def test_leaving_later_takes_the_layover_after_and_names_the_trips_that_have_none(town):
    result = gtfshold.retime(town, changes=rows("A,leave_later,12", "B,leave_later,3"))
    assert "6 trips later by 10 minutes" in result.changes.sentence[0]
    assert result.changes.trips.tolist() == [6, 0]
    assert "row 3: not moved: 7 trips with no layover to give" in result.warnings[0]
    assert "(b8, b9," in result.warnings[0]


def test_an_added_bus_costs_hours_and_money(town):
    result = gtfshold.retime(
        town, changes=rows("A,add_bus,", "A,arrive_earlier,30"), hourly_cost=90
    )
    before, after = weekday(result)
    assert result.changes.added_buses.tolist() == [1, 0]
    assert "5 trips earlier by 30 minutes" in result.changes.sentence[1]
    assert result.as_dict()["yearly_cost"] == pytest.approx(
        90 * 260 * (after["service_hours"] - before["service_hours"]), abs=1
    )


def test_a_shift_that_cannot_be_run_names_its_trips_and_gets_no_draft(town, tmp_path):
    changes = rows(
        "A,a1,,,shift,-20",
        "A,a1,8:00,9:00,run on time,",
        heading="route,origin,from,until,change,minutes",
    )
    result = gtfshold.retime(town, out=tmp_path / "out", changes=changes)
    assert (
        "row 2 cannot be run: 6 trips would start before the bus is in (in7 by 5 minutes"
        in result.warnings[0]
    )
    assert result.changes.trips.tolist() == [6, 1]
    assert not (tmp_path / "out/draft.zip").exists()
    assert "cannot be run" in (tmp_path / "out/retiming.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("AA,,,shift,2", "row 2: no trip matches it, as .* no route 'AA'. Did you mean 'A'"),
        ("A,Mars,,shift,2", "row 2: .* no origin 'Mars'"),
        ("A,H,,arrive_earlier,2", "row 2: no trip matches .* start at a1 Street"),
        ("A,,Sunday,shift,2", "row 2: no trip matches"),
        ("A,,,arrive_earlier,", "row 2: arrive_earlier needs minutes"),
        ("A,,,arrive_earlier,-2", "row 2: arrive_earlier needs minutes, above 0"),
        ("A,,,shift,2.5", "row 2: minutes is '2.5'; write whole minutes"),
        ("A,,,faster,2", "row 2: change is 'faster'; write arrive_earlier"),
        ("A,,,,2", "row 2: it has no change"),
    ],
)
def test_a_bad_row_is_named(town, row, said):
    with pytest.raises(GtfsholdError, match=said):
        gtfshold.retime(town, changes=rows(row, heading="route,origin,day_type,change,minutes"))


def test_a_file_saved_from_excel_and_a_later_format(town, tmp_path):
    file = tmp_path / "mine.csv"
    text = "Route;Day type;From;Until;Change;Minutes;Notes\r\n"
    text += "Route A;Mon-Fri;8:00 AM;10:00 AM;Arrive earlier;4,0;try\r\n;;;;;;\r\n"
    file.write_text(text, "utf-16", newline="")
    result = gtfshold.retime(town, changes=file)
    assert result.changes[["trips", "minutes"]].to_numpy().tolist() == [[2, 4]]
    file.write_text("route,change,minutes,format_version\nA,shift,2,2\n")
    with pytest.raises(GtfsholdError, match="upgrade gtfshold"):
        gtfshold.retime(town, changes=file)


def test_names_stay_text_on_the_page_and_in_the_workbook(tmp_path):
    town = shuttle(tmp_path)
    town.tables["stops"][2]["stop_name"] = "=1+<b>2</b>"
    gtfshold.retime(town.analyze(), out=tmp_path / "out")
    assert "<b>2</b>" not in (tmp_path / "out/retiming.html").read_text("utf-8")
    cell = openpyxl.load_workbook(tmp_path / "out/retiming.xlsx")["Trips"]["G2"]
    assert (cell.value, cell.data_type) == ("=1+<b>2</b>", "s")
    assert (
        gtfshold.retime(town.analyze(), changes=tmp_path / "out/retiming.csv").changes.trips[0] == 6
    )


def test_the_page_is_marked_once_the_card_has_changed(tmp_path):
    folder = tmp_path / "out"
    shuttle(tmp_path).analyze(out=folder, config=LATE_A)
    gtfshold.retime(folder, out=folder)
    assert not gtfshold.write_report(folder).warnings
    rules = gtfshold.load(folder).rules.assign(call_1_s=0, call_2_s=0, call_3_s=60)
    assert "run gtfshold retime again" in gtfshold.write_report(folder, rules=rules).warnings[-1]
    assert "earlier analysis" in (folder / "retiming.html").read_text("utf-8")
    gtfshold.retime(folder, out=folder)
    assert "earlier analysis" not in (folder / "retiming.html").read_text("utf-8")
    again = shuttle(tmp_path, margin=2).analyze(out=folder, config=LATE_A)
    assert "run gtfshold retime again" in again.warnings[0]


def test_a_year_costs_the_same_though_no_weekend_was_recorded(town, tmp_path):
    asked = {"changes": rows("A,add_bus,"), "hourly_cost": 100}
    weekdays = records(tmp_path, lambda trip, day: (0, 0), days=1)
    simulated, recorded = (gtfshold.retime(town, seen, **asked) for seen in (None, weekdays))
    assert [day["day_type"] for day in recorded.as_dict()["days"]] == ["weekday"]
    assert recorded.as_dict()["yearly_cost"] == simulated.as_dict()["yearly_cost"] > 0
    assert recorded.changes.sentence[0].startswith("Route A from a1 Street: add a bus")


def test_one_recorded_day_does_not_show_that_all_is_well(town, tmp_path):
    one_day = records(tmp_path, lambda trip, day: (0, 5 * (trip[0] == "i")), days=1)
    assert "takes records of 4 like days" in str(gtfshold.retime(town, one_day, tmp_path / "out"))
    assert "No route leaves many" not in (tmp_path / "out/retiming.html").read_text("utf-8")


def test_a_holiday_does_not_stand_for_weekdays(tmp_path):
    town = shuttle(tmp_path).run("extra", "B", "H@20:00 b1@20:20", service="holiday")
    town.add("calendar_dates", service_id="holiday", date="20260101", exception_type=1)
    analysis = town.analyze(dates=["2026-01-01", "2026-03-03"], config=LATE_A)
    assert gtfshold.retime(analysis).as_dict()["days"][0]["date"] == "2026-03-03"


def test_no_rows_and_no_riders(town, tmp_path):
    assert "no change to try" in str(gtfshold.retime(town, out=tmp_path / "out", changes=rows()))
    with pytest.raises(GtfsholdError, match="Nobody is taken to change buses"):
        gtfshold.retime(shuttle(tmp_path).analyze(config={"transfers": 0}))


def test_a_date_with_no_timed_connection_is_not_weighed_but_its_hours_cost(tmp_path):
    town = shuttle(tmp_path, service="weekdays")
    town.service("weekdays", ["tuesday"])
    town.service("sundays", ["sunday"])
    for hour in (9, 10):
        town.run(f"c{hour}", "C", f"c1@{hour}:00 c2@ c1@{hour}:30", "sundays", block_id="c")
    analysis = town.analyze(dates=["2026-03-03", "2026-03-08"])
    later = rows("C,10:00,shift,30", heading="route,from,change,minutes")
    found = gtfshold.retime(
        analysis, out=tmp_path / "out", changes=later, hourly_cost=100
    ).as_dict()
    assert [day["day_type"] for day in found["days"]] == ["weekday"]
    assert (found["changes"][0]["trips"], found["changes"][0]["weighed_on"]) == (1, None)
    assert found["yearly_cost"] == 52 * 0.5 * 100


def test_a_few_minutes_of_service_agree_in_the_sentence_the_table_and_the_money(tmp_path):
    last_trips_in = rows("A,11:00,arrive_earlier,1", heading="route,from,change,minutes")
    result = gtfshold.retime(shuttle(tmp_path).analyze(), changes=last_trips_in, hourly_cost=100)
    (before, after), text = weekday(result), " ".join(str(result).split())
    assert "2 fewer minutes of service" in text  # Each of the two buses ends its day sooner.
    assert f"Service hours {before['service_hours']:.2f} {after['service_hours']:.2f}" in text
    assert before["service_hours"] - after["service_hours"] == pytest.approx(2 / 60, abs=0.01)


def test_each_change_is_drawn_alone(tmp_path):
    both = rows("A,arrive_earlier,4", "A,shift,-2")
    gtfshold.retime(shuttle(tmp_path).analyze(), out=tmp_path / "out", changes=both)
    page = (tmp_path / "out/retiming.html").read_text("utf-8")
    assert re.findall(r"Changed:</b>.*?layover (\d+)", page)[0] == str(15 - 4)
    (was, now) = re.findall(r"<figcaption><b>[^<]*</b>(.*?)</figcaption>", page)[2:]
    assert now == was  # A shift of the whole route leaves its cycle as it is.


def test_the_answer_counts_only_the_changes_of_its_own_day():
    analysis = gtfshold.analyze(QUILLFORD)
    mine = rows("1,weekday,", "2,Saturday,", "3,Saturday,", heading="route,day_type,minutes")
    text = " ".join(
        str(gtfshold.retime(analysis, changes=mine.assign(change="run_on_time"))).split()
    )
    assert text.startswith("With 1 change,")
    assert "Other days have 2 more changes." in text


def test_each_date_costs_its_share_of_the_year(tmp_path):
    town = shuttle(tmp_path)
    town.service("fridays", ["friday"])
    for hour in (9, 10):
        town.run(f"c{hour}", "C", f"c1@{hour}:00 c2@ c1@{hour}:30", "fridays", block_id="c")
    analysis = town.analyze(dates=["2026-03-03", "2026-03-06"])
    later = rows("C,10:00,shift,30", heading="route,from,change,minutes")
    result = gtfshold.retime(analysis, changes=later, hourly_cost=100)
    assert result.changes.added_hours_a_year[0] == 52 * 0.5
    assert result.as_dict()["yearly_cost"] == 52 * 0.5 * 100


def test_a_row_that_uses_an_added_bus_is_weighed_with_it(tmp_path):
    analysis = shuttle(tmp_path, layover=5).analyze(config=LATE_A)
    result = gtfshold.retime(analysis, changes=rows("A,add_bus,", "A,arrive_earlier,4"))
    before, after = weekday(result)
    spared = before["missed_riders"] - after["missed_riders"]
    assert result.changes.fewer_left_behind.tolist() == pytest.approx([0, spared], abs=0.11)
    assert spared > 15


def test_an_added_bus_costs_on_every_day_that_its_trips_run(tmp_path):
    analysis = shuttle(tmp_path).analyze(dates=["2026-03-03", "2026-03-07"])
    bus = rows("A,weekday,add_bus", heading="route,day_type,change")
    result = gtfshold.retime(analysis, changes=bus)
    weekdays, saturdays = result.as_dict()["days"]
    assert weekdays["after"]["buses"] == saturdays["after"]["buses"] > weekdays["before"]["buses"]
    assert "also run on Saturdays" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["A,shift,15"], "row 2: riders are taken to aim for the same trips as now"),
        (["A,arrive_earlier,2", "A,arrive_earlier,4"], "row 3, that later row wins"),
    ],
)
def test_a_row_that_may_mislead_gets_a_note(town, lines, said):
    assert said in " ".join(gtfshold.retime(town, changes=rows(*lines)).warnings)


def test_a_twin_trip_that_stays_is_counted(tmp_path):
    town = shuttle(tmp_path).run("twin", "A", "a1@7:39 a2@ H@7:59", block_id="a1")
    result = gtfshold.retime(town.analyze(), changes=rows("A,arrive_earlier,2"))
    assert "1 trip on dates that were not analysed, or listed twice" in " ".join(result.warnings)
