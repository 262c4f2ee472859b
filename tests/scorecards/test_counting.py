"""The scorecard on a few buses, with the answers worked out on paper."""

import json
import shutil

import pandas as pd
import pytest

import gtfshold
from gtfshold.inputs.board_log import LogEntry, append_entries
from tests.towns import QUILLFORD, SIMULATED, Sketch, frame, run

TRIAL = SIMULATED / "simulated_trial_days.csv.gz"
DAYS = pd.bdate_range("2026-03-02", periods=20).strftime("%Y-%m-%d").tolist()


def town(folder, due="7:55", route="A"):
    """One bus runs "before" and, after 10 minutes, "in". It meets B, and later B's last trip."""
    sketch = Sketch(folder).run("before", "Z", "z1@7:00 a1@7:20", block_id="1")
    sketch.run("in", route, f"a1@7:30 a2@7:45 H@{due}", block_id="1")
    sketch.run("out", "B", "H@8:00 b1@8:20", block_id="2").run(
        "last", "B", "H@8:30 b1@8:50", block_id="2"
    )
    sketch.run("in2", route, "a1@8:00 a2@8:15 H@8:25", block_id="3")
    return sketch.transfer("H", "H", 1).analyze(
        out=folder / "out", config={"walk_min": 1}, report=False
    )


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    town(home := tmp_path_factory.mktemp("town"))
    return home / "out"


@pytest.fixture
def out(analysed, tmp_path):
    """A copy of the analysis folder of that town, to change at will."""
    return shutil.copytree(analysed, tmp_path / "out")


def records(folder, *days, dates=DAYS):
    """Write a day from "trip stop arrival departure; ...", where - is no time."""
    rows = [
        [date, *(cell.strip("-") for cell in event.split())]
        for date, day in zip(dates, days, strict=False)
        for event in day.split(";")
    ]
    names = ["service_date", "trip_id", "stop_id", "actual_arrival", "actual_departure"]
    pd.DataFrame(rows, columns=names).to_csv(folder / "seen.csv", index=False)
    return folder / "seen.csv"


def first_connection(result):
    return result.connections.query("to_trip_id == 'out'").reset_index(drop=True)


def test_a_connection_is_made_if_the_walk_ends_in_time_and_only_if_both_were_seen(out, tmp_path):
    seen = records(
        tmp_path,
        "in H 7:59:30 -; out H - 8:00:30",
        "in H 7:59:31 -; out H - 8:00:30",
        "in a2 7:45:00 7:45:00; out H - 8:00:00",
        "in H 8:20:00 -; out b1 8:20:00 -",
        "in2 H 8:40:00 -; last H - 8:30:00",
    )
    result = gtfshold.scorecard(out, seen)
    rows, figures = first_connection(result), result.as_dict()
    assert rows.observed.tolist() == [1, 1, 0, 0, 0]
    assert rows.made.tolist()[:2] == [1, 0] and rows.made[2:].isna().all()
    assert (rows.missed_by_s[1], rows.wait_s[1], rows.actual_arrival_time[1]) == (
        1,
        1769,
        "07:59:31",
    )
    hub = figures["hubs"][0]
    assert [hub[key] for key in ("scheduled", "observed", "made", "last_missed")] == [10, 3, 1, 1]
    assert hub["median_wait_min"] == 29.5 and hub["riders"] is None
    assert [(each["route"], each["observed"], each["missed"]) for each in figures["feeders"]] == [
        ("A", 3, 2)
    ]


def test_each_miss_has_its_cause(out, tmp_path):
    late = "in H 8:03:00 -; out H - 8:00:00"
    days = {
        "left early": "in H 7:58:30 -; out H - 7:59:00",
        "came in late": f"before a1 7:34:00 -; in a1 - 7:36:00; {late}",
        "set out late": f"before a1 7:22:00 -; in a1 - 7:36:00; {late}",
        "lost time": f"before a1 7:29:00 -; in a1 - 7:31:00; {late}",
        "late": late,
    }
    seen = records(tmp_path, *days.values())
    assert first_connection(gtfshold.scorecard(out, seen)).cause.tolist() == list(days)


def test_the_margin_is_the_cause_only_if_it_would_have_done_for_a_feeder_on_time(tmp_path):
    times = [("8:00:00", "8:00:00"), ("8:00:01", "8:00:00"), ("8:03:00", "8:03:00")]
    times += [("8:03:01", "8:03:30")]
    seen = records(tmp_path, *(f"in H {came} -; out H - {left}" for came, left in times))
    tight = first_connection(gtfshold.scorecard(town(tmp_path, "7:58"), seen))
    assert tight.cause.tolist() == ["no margin", "late", "no margin", "late"]


def test_months_and_pairs_of_routes_are_counted_within_the_dates_asked_for(out, tmp_path):
    dates = ["2026-02-26", "2026-02-27", "2026-03-02", "2026-03-03", "2026-04-01"]
    came = ["8:05:00", "7:55:00", "8:05:00", "7:55:00", "8:05:00"]
    seen = records(tmp_path, *(f"in H {t} -; out H - 8:00:00" for t in came), dates=dates)
    arguments = "scorecard", out, seen
    figures = json.loads(
        run(*arguments, "--since", "20260227", "--until", dates[3], "--json").stdout
    )
    months = [[m[key] for key in ("month", "days", "made", "missed")] for m in figures["months"]]
    assert months == [["2026-02", 1, 1, 0], ["2026-03", 2, 1, 1]]
    pairs = [
        [p[key] for key in ("route", "to_route", "observed", "made")] for p in figures["pairs"]
    ]
    assert pairs == [["A", "B", 3, 2]]
    page = (out / "scorecard.html").read_text("utf-8")
    assert "March 2026" in page and "April 2026" not in page and ">66%<small>1<" in page
    assert "run from 2026-02-26 to 2026-04-01" in run(*arguments, "--since", "2026-05-01").stderr


def test_a_new_timetable_with_other_trip_ids_is_set_beside_the_old(out, tmp_path):
    new = Sketch(tmp_path / "new").run("IN", "A", "a1@7:26 a2@7:41 H@7:51")
    new.run("OUT", "B", "H@8:01 b1@8:21").transfer("H", "H", 1)
    before, since = "in H 8:01:00 -; out H - 8:00:00", "IN H 7:57:00 -; OUT H - 8:01:00"
    seen = records(tmp_path, *[before] * 10, *[since] * 10)
    result = gtfshold.scorecard(out, seen, changed=DAYS[10], new_timetable=new.path())
    change = result.as_dict()["change"]
    assert (change["before"], change["after"], change["cause"]) == (0, 1, "timetable")
    assert change["timetable"]["spare_min"] == 5 and not change["feeders_changed"]
    rows = result.connections.query("observed == 1")
    assert rows.arrival_time.tolist() == ["07:55:00"] * 10 + ["07:51:00"] * 10


@pytest.mark.parametrize("edited", ["card.csv", "rules.csv"])
def test_what_the_card_could_save_follows_the_planners_edits(out, tmp_path, edited):
    path = out / edited
    if edited == "card.csv":
        path.write_text("one_rider_min,two_riders_min,more_riders_min,grace_min\n2,4,6,2\n")
    else:
        limits = {"call_1_s": 120, "call_2_s": 240, "call_3_s": 360, "call_grace_s": 120}
        frame(path.read_bytes()).assign(**limits).to_csv(path, index=False)
    doors = ["7:59:00", "8:01:00", "8:01:01", "8:05:00", "8:05:01"]
    seen = records(tmp_path, *(f"in H {time} -; out H - 7:59:30" for time in doors))
    result = gtfshold.scorecard(out, seen)
    assert first_connection(result).card_saves_riders.tolist() == [0, 1, 2, 3, 0]
    saved = {"keeping_time": 1, "card": 1, "card_for_more_riders": 2, "timetable": 1}
    assert result.as_dict()["saved_by"] == saved


def test_real_times_count_and_not_lateness_against_the_vendors_own_schedule(out, tmp_path):
    (tmp_path / "seen.csv").write_text(
        "service_date,trip_id,stop_id,scheduled_arrival,actual_arrival,actual_departure\n"
        "2026-03-03,in,H,08:02:00,08:02:00,\n2026-03-03,out,H,08:00:00,,08:00:00\n"
    )
    result = gtfshold.scorecard(out, tmp_path / "seen.csv")
    assert first_connection(result).missed_by_s[0] == 180
    assert "may have kept another timetable" in result.warnings[0]


def test_records_with_no_arrivals_count_nothing_and_say_what_to_ask_for(tmp_path):
    town(tmp_path, route="<A>")
    seen = records(tmp_path, *["out H - 8:09:00; last H - 8:30:00"] * 5)
    result = run("scorecard", tmp_path / "out", seen, "--changed", DAYS[2])
    said, page = (
        " ".join(result.stdout.split()),
        (tmp_path / "out/scorecard.html").read_text("utf-8"),
    )
    assert "None of the 10 timed connections can be counted" in said
    assert "no arrivals are recorded at H Street for <A>. Ask your vendor" in said
    assert "50% of departures were on time" in said
    assert "&lt;A&gt;" in page and "<A>" not in page


def test_a_mornings_recording_is_a_part_day_and_no_fault_of_the_vendor(quillford):
    result = gtfshold.scorecard(quillford, SIMULATED / "simulated_recording.tar.xz")
    said = " ".join(str(result).split())
    assert "cover only part of 2026-03-03" in said and "vendor" not in said


def test_days_of_a_type_that_was_not_analysed_are_refused_with_the_way_out(tmp_path):
    seen = pd.read_csv(TRIAL, dtype=str, nrows=600)
    seen.to_csv(tmp_path / "seen.csv", index=False)
    saturday = {"dates": "2026-03-07", "observed": tmp_path / "seen.csv"}
    analysis = gtfshold.analyze(QUILLFORD, **saturday)
    assert "There is no scorecard" in analysis.warnings[-1] and "observed" not in analysis.about
    with pytest.raises(gtfshold.GtfsholdError, match="analyse 2026-04-06 with --date"):
        gtfshold.scorecard(analysis, tmp_path / "seen.csv")


def test_days_outside_the_calendar_are_told_of(out, tmp_path):
    seen = records(
        tmp_path, *["in H 7:55:00 -; out H - 8:00:00"] * 2, dates=[DAYS[0], "2027-02-02"]
    )
    result = gtfshold.scorecard(out, seen)
    assert "leaves out 1 observed day (2027-02-02)" in result.warnings[0]


def test_the_advice_is_what_retime_proposes_from_the_same_records(out, tmp_path):
    day = (
        "before z1 - 7:00:00; before a1 7:20:00 -; in a1 - 7:30:00; in H 8:00:30 -; out H - 8:00:00"
    )
    seen = records(tmp_path, *[day] * 12)
    advice = gtfshold.scorecard(out, seen).advice.advice.tolist()
    assert advice and advice == gtfshold.retime(out, seen).changes.sentence.tolist()


def test_counts_of_riders_weigh_the_connections(tmp_path):
    counts = tmp_path / "counts.csv"
    counts.write_text("from_route_id,to_route_id,riders\n2,4,3\n1,4,1\n")
    result = gtfshold.scorecard(gtfshold.analyze(QUILLFORD, dates=DAYS[0], ridership=counts), TRIAL)
    rows = result.connections.query(
        "observed == 1 and to_route_name == '4' and hub_id == 'market-square'"
    )
    weight = rows.from_route_name.map({"2": 3, "1": 1})
    share = (weight * rows.made).sum() / weight.sum()
    assert result.as_dict()["riders"]["made_share"] == pytest.approx(share, abs=1e-3)


def test_the_boards_log_is_counted(out, tmp_path):
    held = LogEntry(
        0,
        DAYS[0],
        "h-street",
        "out",
        "B",
        1000,
        "in",
        "A",
        700,
        "x",
        2,
        "hold",
        True,
        1240,
        1200,
        1150,
    )
    append_entries(
        tmp_path / "log",
        [held, held._replace(due_s=5000, riders=1, action="go", hold_until_s=None, door_s=1300)],
    )
    seen = records(tmp_path, "in H 7:55:00 -; out H - 8:00:00")
    arguments = "scorecard", out, seen, "--log", tmp_path / "log"
    log = json.loads(run(*arguments, "--json").stdout)["log"]
    assert [log[key] for key in ("riders_called", "holds_kept", "riders_saved", "riders_left")] == [
        3,
        1,
        2,
        1,
    ]
    assert "3 riders called in" in " ".join(run(*arguments).stdout.split())
    assert "2 saved by a hold" in (out / "scorecard.html").read_text("utf-8")
    others = held._replace(service_date=DAYS[1], due_s=90_000), held._replace(hub_id="elsewhere")
    append_entries(tmp_path / "log", others)
    result = run(*arguments, "--json")
    assert json.loads(result.stdout)["log"] == log
    assert "2 calls at other hubs or on days" in " ".join(result.stderr.split())


def test_an_edited_scorecard_and_a_change_outside_the_records_are_refused(out, tmp_path):
    arguments = "scorecard", out, records(tmp_path, "in H 7:55:00 -; out H - 8:00:00")
    assert run(*arguments).exit_code == run(*arguments).exit_code == 0
    assert "all on one side" in run(*arguments, "--changed", DAYS[0]).stderr
    (out / "scorecard.csv").write_text("mine")
    assert "has been edited" in run(*arguments).stderr
    assert (out / "scorecard.csv").read_text() == "mine"


def test_analyze_with_observed_times_writes_the_same_scorecard(tmp_path):
    analysis = gtfshold.analyze(QUILLFORD, tmp_path, dates=DAYS[0], observed=TRIAL, report=False)
    written = (tmp_path / "scorecard.csv").read_bytes()
    result = gtfshold.scorecard(tmp_path, TRIAL, tmp_path, changed="2026-04-27")
    figures, observed = result.as_dict(), gtfshold.load(tmp_path).about["observed"]
    assert (tmp_path / "scorecard.csv").read_bytes() == written
    assert f"{figures['made']:,} of the {figures['observed']:,}" in observed["text"]
    assert "Observed on 30 days" in "".join(analysis.summary().splitlines()[:3])
    assert analysis.advice.advice.tolist() == figures["advice"]
    assert figures["change"]["verdict"] == "better" and figures["change"]["waiting"]["seen"]
    assert figures["not_seen"]["arrivals"] == {"quillford-station": ["7"]}
    assert len(str(result).splitlines()) <= 28


def test_the_first_section_fits_one_printed_sheet_and_a_phone(quillford, tmp_path, browser):
    gtfshold.scorecard(quillford, TRIAL, tmp_path, changed="2026-04-27")
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.goto((tmp_path / "scorecard.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("svg").nth(1).locator("circle").count() == 6
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 950})  # Within A4's and Letter's margins.
    assert page.locator("section").first.bounding_box()["height"] < 950


def test_a_later_analysis_with_other_rules_marks_the_scorecard(tmp_path):
    town(tmp_path)
    folder, seen = tmp_path / "out", records(tmp_path, "in H 7:55:00 -; out H - 8:00:00")
    page = folder / "scorecard.html"
    gtfshold.scorecard(folder, seen, folder)
    assert not town(tmp_path).warnings and "earlier analysis" not in page.read_text("utf-8")
    assert "run gtfshold scorecard again" in town(tmp_path, "7:56").warnings[0]
    assert "earlier analysis" in page.read_text("utf-8")
    gtfshold.scorecard(folder, seen, folder)
    assert "earlier analysis" not in page.read_text("utf-8")


def test_a_day_recorded_in_bursts_is_no_fault_of_the_vendor(quillford, tmp_path):
    seen = pd.read_csv(TRIAL, dtype=str).query("service_date == '2026-04-06'")
    hour = seen.actual_departure_time.fillna(seen.actual_arrival_time).str[11:13]
    seen[hour.isin(["07", "08", "16", "17"])].to_csv(tmp_path / "seen.csv", index=False)
    result = gtfshold.scorecard(quillford, tmp_path / "seen.csv", hub="Market Square")
    said = " ".join(str(result).split())
    assert "cover only part of 2026-04-06" in said and "vendor" not in said


def test_a_replay_says_which_connections_the_scorecard_would_not_count(tmp_path):
    sketch = Sketch(tmp_path).run("in", "A", "a1@7:30 a2@7:54 H@7:55")
    analysis = sketch.run("out", "B", "H@8:00 b1@8:20").transfer("H", "H", 1).analyze()
    seen = records(tmp_path, "in H 7:56:00 -; out H - 8:00:00", "in a2 - 7:56:00; out H - 8:00:00")
    replayed = gtfshold.evaluate(analysis, observed=seen)
    assert replayed.as_dict()["connections"] == 2
    assert gtfshold.scorecard(analysis, seen).as_dict()["observed"] == 1
    assert replayed.warnings[0].startswith("For 1 connection, a bus was recorded only at a stop")
