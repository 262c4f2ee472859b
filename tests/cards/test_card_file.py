"""The agency's own card, from card.csv to everything that follows it."""

import json
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import gtfshold
from gtfshold import GtfsholdError
from gtfshold.analysis.edits import edited_rules
from gtfshold.cards.card_file import read_rows
from gtfshold.cards.cells import Names
from tests.cards.test_menu import CALLS
from tests.towns import QUILLFORD, SIMULATED, TARNWICK, TUESDAY, Sketch, cards_of, frame, run

TWO_ROWS = "from_route,one_rider_min,grace_min\n,5,1\n5,6.5,1\n"
TWO_LINES = ["All buses: 5 minutes for any rider.", "Riders from the 5: 6.5 minutes for any rider."]


def warnings_of(folder, text):
    (folder / "card.csv").write_text(text)
    return run("decide", folder, "--trip", "wk-3-out-0800", "--eta", "wk-2-in-0744:1").stderr


def test_an_edited_card_reaches_every_command(folder, tmp_path):
    computed = gtfshold.load(folder).about["dates"][0]["headline"]
    (folder / "card.csv").write_text(TWO_ROWS)
    analysis = gtfshold.load(folder)
    assert cards_of(analysis)[0].rules() == TWO_LINES
    assert "Your card" in gtfshold.write_report(folder).file.read_text("utf-8")

    rule = analysis.rules.query("from_route_name == '5' and last_trip == 0").iloc[0]
    call = {"eta": {rule.from_trip_id: 6 - rule.walk_s / 60}, "riders": {rule.from_trip_id: 1}}
    assert gtfshold.decide(folder, rule.to_trip_id, bank=rule.bank_id, **call).hold_min == 7.5
    assert "6.5 minutes for any rider" in " ".join(gtfshold.explain(folder, rule.rule_id).split())
    gtfshold.export(folder, "netex", tmp_path / "holds.xml", on_call=1)
    assert re.search("PT(390S|6M30S)", (tmp_path / "holds.xml").read_text("utf-8"))

    given = gtfshold.analyze(QUILLFORD, card=folder / "card.csv")
    assert set(map(tuple, given.rules[CALLS].values)) == {(300, 300, 300, 60), (390, 390, 390, 60)}
    edited, again = (gtfshold.evaluate(each, simulate=3, tracked=False) for each in (folder, given))
    assert edited.policies["call"] == again.policies["call"]
    headline = given.about["dates"][0]["headline"]
    assert headline["choices"]["balanced"] == computed["cards"] != headline["cards"]


def test_it_is_never_overwritten_once_edited(folder):
    card = folder / "card.csv"
    card.write_text(TWO_ROWS)
    analyze = ["analyze", QUILLFORD, "-o", folder, "--date", TUESDAY, "--no-report"]
    for more, code in (([], 1), (["--card", card], 0), (["--card", card, "--force"], 0), ([], 1)):
        result = run(*analyze, *more)
        assert (result.exit_code, card.read_text()) == (code, TWO_ROWS)
        assert f"--card {card}" in result.stderr if code else TWO_LINES[1] in result.stdout
    assert not cards_of(gtfshold.load(folder))[0].edited


def test_an_edit_in_the_rules_is_an_exception_and_is_not_mixed_with_the_card(folder):
    (folder / "card.csv").write_text("one_rider_min\n1\n")
    rules = frame((folder / "rules.csv").read_bytes())
    rules.loc[rules.to_route_name == "2", "call_1_s"] = "180"
    rules.to_csv(folder / "rules.csv", index=False)
    lines = cards_of(gtfshold.load(folder))[0].rules()
    assert lines[0].startswith("All buses: 1 minute for any rider")
    assert lines[1].startswith("Route 2: 3 minutes for one rider, 4 for two, 6 for more")


@pytest.mark.parametrize("name", ["card.csv", "card.xlsx"])
def test_saving_the_computed_card_again_is_no_edit_and_a_change_is_one(folder, name):
    card = pd.read_csv(folder / "card.csv")

    def saved():
        if name == "card.xlsx":
            card.to_excel(folder / name, index=False)
        else:
            card.to_csv(folder / name, index=False, sep=";", decimal=",", encoding="utf-16")
        return cards_of(gtfshold.load(folder))

    assert not any(each.edited or each.own for each in saved())
    card["one_rider_min"] = card["one_rider_min"].where(card.index > 0, 2.5)
    assert [each.edited for each in saved()[:2]] == [True, False]
    assert "2.5 minutes for one rider" in saved()[0].rules()[0]


def test_hubs_routes_days_and_times_are_read_as_a_planner_types_them(folder):
    heading = "Hub,Day Type,Route,From,Until,Last trip,One rider (min),Two riders (min),Notes\n"
    row = 'market square,Weekdays,"Route 01, 2 and 4",6:00 PM,21:00,No,3 min,4,evenings\n'
    assert ", row 2" not in warnings_of(folder, heading + row)
    first, second, *_ = cards_of(gtfshold.load(folder))
    assert first.rules() == [
        "Routes 1, 2 and 4, from 18:00 and before 21:00, except last trips: 3 minutes for one "
        "rider, 4 for two or more."
    ]
    assert second.lines()[0] == "No line of the card applies here, so no bus waits."


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",99,,2,2", "has no route '99'"),
        ("Market Sqare,,,2,2", "has no hub 'Market Sqare' with a connection. Did you mean"),
        (",,47:00,2,2", "it never applies, as no connection"),
        (",2,,2,2\n,,,3,3", "it never applies, as later rows win"),
        (",2,,4,2", "it waits fewer minutes for more riders"),
        (",2,,12,12", "it can hold 12 minutes, grace included, which is past the cap of 10"),
    ],
)
def test_a_slip_of_the_pen_is_named_by_its_row(folder, row, message):
    said = warnings_of(folder, f"hub,route,from,one_rider_min,two_riders_min\n,,,1,1\n{row}\n")
    assert any("card.csv, row 3: " in line and message in line for line in said.splitlines())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("one_rider_min\n300", "row 2: one_rider_min is '300'; write minutes from 0 to 60"),
        ("one_rider_min,last_trip\n3,maybe", "row 2: last_trip is 'maybe'"),
        ("one_rider_min,day_type\n3,Monday", "row 2: day_type is 'Monday'"),
        ("one_rider_min,from\n3,evening", "row 2: from is 'evening'"),
        ("one_rider_min,route\n,2", "row 2: it has no minutes"),
        ("one_rider_min,rout\n3,2", "no column 'rout'. Did you mean 'route'"),
        ("one_rider_min,format_version\n3,2", "upgrade"),
        ("route,minutes\n2,3", "has no column one_rider_min"),
    ],
)
def test_a_card_that_cannot_be_read_stops_the_run(tmp_path, text, message):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(GtfsholdError, match=message):
        gtfshold.analyze(QUILLFORD, card=tmp_path / "mine.csv")


def test_a_column_of_the_planners_own_is_passed_over_with_a_word(folder):
    assert "no column 'Agreed by', so" in warnings_of(folder, "one_rider_min,Agreed by\n3,union\n")


def test_the_settings_name_a_card_beside_them_and_a_misspelt_choice_is_named(tmp_path):
    (tmp_path / "mine.csv").write_text(TWO_ROWS)
    (tmp_path / "s.toml").write_text('card = "mine.csv"\ncall_share = "80%"')
    gtfshold.analyze(QUILLFORD, tmp_path / "out", dates=TUESDAY, config=tmp_path / "s.toml")
    about = json.loads((tmp_path / "out/analysis.json").read_bytes())
    assert (about["card"], about["dates"][0]["headline"]["call_share"]) == ("own", 80)
    assert len(frame((tmp_path / "out/card.csv").read_bytes())) == 2
    assert "Did you mean 'riders'" in run("analyze", QUILLFORD, "--card", "rider").stderr


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    """A feeder A, five routes that wait for it, and a 9 that meets nothing."""
    town = Sketch(tmp_path_factory.mktemp("odd")).run("in", "A", "a1@23:30 a2@23:45 H@23:57")
    names = {"r1": "06", "6": "1-2", "r3": "1E2", "r4": "=Mall, East", "9": "5", "r6": "9"}
    for route_id, name in names.items():
        town.add("routes", route_id=route_id, route_short_name=name, route_type=3)
        start = "far" if name == "9" else "H"
        town.run(f"t{route_id}", route_id, f"{start}@24:00 x{route_id}@24:10 y{route_id}@24:20")
    return town.path()


@pytest.mark.parametrize(
    ("cells", "waits", "warning"),
    [
        ("6,", {"06"}, "'6' is read as the route named 06, and not 1-2"),
        ("Route 6,", {"06"}, None),
        ("9,", set(), "the route named 9, and not 5"),
        ("Route 9,", set(), "route 9 is in the timetable, but has no such connection"),
        ("A,", set(), "route A is in the timetable, but has no such connection"),
        ("r3; 5,", {"1E2", "5"}, None),
        ('"\'=Mall, East",', {"=Mall, East"}, None),
        ("02-Jan,", set(), "no route '02-Jan' with a connection. If Excel has spoilt"),
        ("5,00:30", {"5"}, "00:30 is read as before the day's first bus; for the end"),
        ("5,24:00", {"5"}, None),
        ("5,1900-01-01 00:00:00", {"5"}, None),
    ],
)
def test_a_name_wins_over_an_id_and_no_doubt_is_silent(
    oddly_named, tmp_path, cells, waits, warning
):
    (tmp_path / "c.csv").write_text(f"route,from,one_rider_min\n{cells},3\n")
    analysis = gtfshold.analyze(oddly_named, dates=TUESDAY, card=tmp_path / "c.csv")
    assert set(analysis.rules.query("call_1_s > 0").to_route_name) == waits
    said = " ".join(each for each in analysis.warnings if "c.csv, row 2" in each)
    assert warning in said if warning else not said


def test_names_that_excel_would_spoil_are_written_so_that_it_cannot(oddly_named, tmp_path):
    (tmp_path / "c.csv").write_text("route,one_rider_min\n1-2,3\n1E2,4\n")
    first = gtfshold.analyze(oddly_named, tmp_path / "out", card=tmp_path / "c.csv", report=False)
    assert first.cards.route.tolist() == ["Route 1-2", "Route 1E2"]
    assert gtfshold.analyze(oddly_named, card=tmp_path / "out/card.csv").rules.equals(first.rules)


def test_a_card_that_is_gone_or_set_aside_is_mentioned_and_a_workbook_is_not_dropped(folder):
    def notes():
        return " ".join(edited_rules(gtfshold.load(folder)).notes)

    book, options = folder / "card.xlsx", {"dates": TUESDAY, "report": False}
    (folder / "card.csv").unlink()
    assert "card.csv is missing" in notes()
    pd.DataFrame({"one_rider_min": [5]}).to_excel(book, index=False)
    gtfshold.analyze(QUILLFORD, folder, card=book, **options)
    assert not notes()
    (folder / "rules.csv").write_text("edited")
    with pytest.raises(GtfsholdError, match=r"card\.xlsx is your own card"):
        gtfshold.analyze(QUILLFORD, folder, **options)
    gtfshold.analyze(QUILLFORD, folder, force=True, **options)
    assert "card.xlsx is older than this analysis" in notes()


def test_an_exported_workbook_does_not_revive_the_card_that_it_was_made_under(folder, tmp_path):
    (folder / "card.csv").write_text("one_rider_min\n5\n")
    gtfshold.export(folder, "xlsx", tmp_path / "book.xlsx")
    (folder / "card.csv").write_text("one_rider_min\n3\n")
    shutil.copy(tmp_path / "book.xlsx", folder / "rules.xlsx")
    assert set(edited_rules(gtfshold.load(folder)).rules.call_1_s) == {180}


def test_the_report_warns_of_the_card_in_force_and_of_edits_that_it_leaves_out(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("gtfshold.web.content.MOST_DATES", 1)
    card, out = tmp_path / "c.csv", tmp_path / "out"
    card.write_text("route,one_rider_min\n98,3\n")
    analysis = gtfshold.analyze(
        QUILLFORD, out, dates=[TUESDAY, "2026-03-04"], card=card, report=False
    )
    (out / "card.csv").write_text("route,one_rider_min\n99,3\n")
    rules = analysis.rules
    rules.loc[rules.drop_duplicates("service_date").index, "call_1_s"] = 60
    report = gtfshold.write_report(analysis)
    warnings = report.file.read_text("utf-8").partition('id="warnings"')[2].partition("</ul>")[0]
    assert re.findall(r"no route &#39;(\d+)", warnings) == ["99"]
    assert "The report leaves out 2026-03-0" in report.warnings[-1]


@pytest.mark.parametrize(
    ("typed", "plainly"),
    [
        ({"day_type": "Mon-Fri"}, {"day_type": "weekday"}),
        ({"day_type": "Monday to Saturday"}, {"day_type": "weekday; Saturday"}),
        ({"day_type": "Sunday/Holiday"}, {"day_type": "Sunday"}),
        ({"day_type": "All", "route": "All", "hub": "any", "last_trip": "either"}, {}),
        ({"one_rider_min": "0:05"}, {}),
        ({"one_rider_min": "0.003472222"}, {}),
        ({"one_rider_min": "go", "two_riders_min": 4}, {"one_rider_min": 0, "two_riders_min": 4}),
        ({"from": "1 PM", "until": "0.75"}, {"from": "13:00", "until": "18:00"}),
    ],
)
def test_ordinary_words_are_read_as_they_are_meant(typed, plainly):
    one, other = (read_rows([{"one_rider_min": 5} | row]).lines for row in (typed, plainly))
    if "route" in typed:
        assert Names("route", []).find(one[0].routes, []) == ()
        one = [replace(one[0], routes=(), hubs=())]
    assert one == other


@pytest.mark.parametrize("cell", ["Friday", "not Sunday", "weekday evenings", "Holiday"])
def test_days_that_a_card_cannot_tell_apart_are_refused(cell):
    with pytest.raises(GtfsholdError, match=f"row 2: day_type is '{cell}'"):
        read_rows([{"day_type": cell, "one_rider_min": 5}])


def test_a_cleared_row_and_a_version_filled_down_do_no_harm():
    rows = [{"one_rider_min": 3}, {}, {"last_trip": "yes", "one_rider_min": 12}]
    card = read_rows([row | {"format_version": at} for at, row in enumerate(rows, 1)])
    assert (card.lines, card.rows) == (read_rows(rows[::2]).lines, [2, 4])


def test_hours_that_run_overnight_take_in_the_early_morning(quillford):
    tried = quillford.with_card(
        [{"one_rider_min": 2}, {"from": "19:00", "until": "7:00", "one_rider_min": 8}]
    )
    time = tried.rules.departure_time
    assert (time < "07").any() and not tried.warnings
    assert (tried.rules.call_1_s == 480).equals((time < "07") | (time >= "19"))
    assert cards_of(tried)[0].rules()[1].startswith("From 19:00 and before 07:00: 8 minutes")


def test_timed_connections_that_match_no_row_are_counted_and_described(quillford):
    rules = quillford.rules.query("kind != 'meet'")
    bands = [(0, 29), (30, 59), (60, None)]
    rows = [{"next_bus_over_min": a, "next_bus_up_to_min": b, "one_rider_min": 2} for a, b in bands]
    (warning,) = (each for each in quillford.with_card(rows).warnings if "no row is for" in each)
    assert f"{len(rules.query('tau_s in [1800, 3600] and not last_trip')):,} timed" in warning
    assert "with the next bus in 30 or 60 minutes" in warning

    (warning,) = quillford.with_card(quillford.cards.query("day_type == 'weekday'")).warnings
    assert f"{(rules.day_type != 'weekday').sum()} timed" in warning
    assert "no bus waits: on a Saturday or Sunday." in warning


def test_a_card_given_from_elsewhere_is_not_replaced_by_a_computed_one(tmp_path):
    mine, out = tmp_path / "mine.csv", tmp_path / "out"
    mine.write_text("one_rider_min,notes\n5,agreed with the union\n")
    for _ in range(2):
        gtfshold.analyze(TARNWICK, out, card=mine, dates=TUESDAY, report=False)
    with pytest.raises(GtfsholdError, match=r"card\.csv is your own card"):
        gtfshold.analyze(TARNWICK, out, on_time=80)
    assert "agreed with the union" in (out / "card.csv").read_text("utf-8")


def test_a_card_saved_both_ways_is_used_if_they_agree(tmp_path):
    text, book = tmp_path / "card.csv", tmp_path / "card.xlsx"
    text.write_text("one_rider_min\n5\n")
    pd.DataFrame({"one_rider_min": [5]}).to_excel(book, index=False)
    for card in (text, book):
        found = gtfshold.analyze(TARNWICK, tmp_path, card=card, dates=TUESDAY, report=False)
        assert set(found.rules.call_1_s) == {300} and not edited_rules(found).notes
    text.write_text("one_rider_min\n4\n")
    with pytest.raises(GtfsholdError, match="differ; keep one"):
        gtfshold.analyze(TARNWICK, tmp_path, card=book)


@pytest.mark.parametrize("name", ["card.ods", "Card.xls", "card.csv.txt", "rules (1).csv"])
def test_a_card_saved_under_a_name_that_is_not_read_is_mentioned(folder, name):
    (folder / name).write_text(TWO_ROWS)
    (note,) = edited_rules(gtfshold.load(folder)).notes
    assert note.startswith(f"{folder / name} is not read")


def test_a_scorecard_is_marked_out_of_date_by_an_edited_card(folder):
    gtfshold.scorecard(folder, SIMULATED / "simulated_test_days.csv.gz", out=folder)
    assert not gtfshold.write_report(folder).warnings
    (folder / "card.csv").write_text("one_rider_min\n0\n")
    assert "run gtfshold scorecard again" in gtfshold.write_report(folder).warnings[-1]
    assert "run gtfshold scorecard again" in (folder / "scorecard.html").read_text("utf-8")
