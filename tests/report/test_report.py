"""The report in headless Chromium."""

import re

import numpy as np
import pytest

import gtfshold
from tests.exports.test_exports import NAMES, odd_town
from tests.towns import QUILLFORD, SIMULATED, TUESDAY, Sketch, crossing, run


@pytest.fixture
def visit(browser):
    """Open a folder's report; afterwards, fail on any console error or request."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda r: r.url.endswith("report.html") or trouble.append(r.url))

    def opened(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield opened
    page.close()
    assert trouble == []


def pages(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter")))


def test_the_first_screen_has_the_main_card_and_the_headline(visit, written, quillford):
    page = visit(written)
    for day in quillford.about["dates"]:
        page.get_by_label(day["date"]).check()
        last = page.locator(".answers:visible .panel").last.bounding_box()
        assert last["y"] + last["height"] < 800
        rules = quillford.rules.query("service_date == @day['date']")
        rules = rules[rules.hub_id == quillford.hubs.hub_id[0]]
        cells = page.locator(".answers:visible .call-rules td").all_inner_texts()
        shown = 60 * np.reshape([int(c.replace("go", "0").split()[0]) for c in cells], (-1, 3))
        limits = rules[["call_1_s", "call_2_s", "call_3_s"]].to_numpy()
        assert set(map(tuple, shown)) == set(map(tuple, limits))
        held = day["headline"]["cards"]["held_minutes"]
        assert f"Minutes held\t0\t{held:,.0f}" in page.inner_text(f"#headline-{day['date']}")
        assert day["date"] in page.inner_text("#card-view h3")
    assert "flat 3" not in page.inner_text("main").lower()


def test_the_report_command_puts_edits_on_the_cards_and_in_the_headline(visit, folder, quillford):
    rules = quillford.rules.assign(call_1_s=0, call_2_s=0, call_3_s=0, max_hold_s=1500)
    rules.loc[rules.from_route_name == "1", "call_3_s"] = 90
    rules.to_csv(folder / "rules.csv", index=False)
    for _ in range(2):
        assert "with your edits" in run("report", folder).stdout
    page = visit(folder)
    assert "Except riders from route 1 for any bus" in page.inner_text("#card-view")
    assert "1.5 minutes for more" in page.inner_text(".main-card")
    assert "wait up to 25 minutes" in page.inner_text("#sheet-view")
    assert re.search(r"Minutes held\t0\t[01]\n", page.inner_text(".answers:visible"))
    (folder / "report.html").write_text("mine")
    assert "--force" in run("report", folder).stderr


def test_tables_sort_and_filter(visit, written, quillford):
    page = visit(written)
    page.locator("#hubs").get_by_role("button", name="Market Square").click()
    page.locator("#rules").get_by_role("button", name="Break-even riders").click()
    rules = quillford.rules.query("hub_name == 'Market Square' and day_type == 'weekday'")
    shown = page.locator("#rules td:nth-child(11)").all_inner_texts()
    assert list(map(float, shown)) == pytest.approx(
        rules.break_even_riders.nlargest(10).tolist(), abs=0.051
    )
    page.fill("#rules input", "lakeside")
    assert f"of {(rules.to_route_id == '5').sum()} rules" in page.inner_text("#rules [role=status]")


def test_a_sheet_quotes_the_saving_that_its_hubs_rules_add_up_to(visit, written, quillford):
    page = visit(written)
    for name, rules in quillford.rules.query("day_type == 'weekday'").groupby("hub_name"):
        page.locator("#hubs, #candidate-hubs").get_by_role("button", name=name).click()
        quoted = re.search(r"of the ([\d,]+) rider-minutes", page.inner_text("#sheet-view"))[1]
        assert int(quoted.replace(",", "")) == pytest.approx(rules.saving_rider_min.sum(), abs=1)


def test_the_keyboard_reaches_a_rule_and_its_curve(visit, written, quillford):
    page = visit(written)
    page.locator("#hubs").get_by_role("button", name="Market Square").press("Enter")
    seen = set()
    for key in ("ArrowUp", "ArrowLeft", "ArrowDown", "ArrowRight"):
        page.locator("#matrix [aria-pressed=true]").press(key)
        page.keyboard.press("Enter")
        seen.add(rule := page.inner_text("#rule code").split()[-1])
        hold_s = quillford.rules.set_index("rule_id").max_hold_s[rule]
        assert page.inner_text("#matrix [aria-pressed=true]") == str(hold_s // 60)
        assert page.locator("#rule path.curve").count() == 1
    assert len(seen) > 1


def test_it_fits_a_phone(visit, written):
    page = visit(written)
    page.set_viewport_size({"width": 375, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_odd_names_are_plain_text(visit, tmp_path):
    odd_town(tmp_path).analyze(out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert page.inner_text("#hub-title") == NAMES[0]
    assert f"{NAMES[1]} at 08:00" in page.inner_text("#sheet-view")
    assert f"for the {NAMES[0]}" in page.inner_text("#sheet-view")
    assert f"{NAMES[1]} at 08:00" in page.inner_text("#card-view")


def test_two_buses_of_one_route_are_told_apart_in_the_same_words_everywhere(visit, tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a1@7:30 a2@7:45 a3@7:55 H@7:57", block_id="1")
    town.run("out", "A", "H@8:00 b1@8:10", block_id="2").run("out2", "A", "H@9:00 b1@9:10")
    town.transfer("H", "H", 1, from_trip_id="in", to_trip_id="out")
    analysis = town.analyze(out=tmp_path / "out")
    page = visit(tmp_path / "out")
    sentence = page.inner_text("#rule h4")
    assert sentence.startswith("Route A to b1 Street at 08:00: wait up to")
    assert "for the A from a1 Street due at 07:57" in sentence
    assert sentence in " ".join(gtfshold.explain(analysis, analysis.rules.rule_id[0]).split())


def test_a_rule_is_worded_in_python_alone(visit, tmp_path, monkeypatch):
    def reworded(rule):
        return f"{rule['rule_id']} leaves {rule['departure_time']}, cap {rule['cap_s']}"

    monkeypatch.setattr("gtfshold.report.content.rule_sentence", reworded)
    analysis = gtfshold.analyze(QUILLFORD, tmp_path, dates=TUESDAY)
    page = visit(tmp_path)
    rule_id = page.inner_text("#rule code").split()[-1]
    assert page.inner_text("#rule h4") == reworded(
        analysis.rules.query("rule_id == @rule_id").iloc[0]
    )
    chances = page.inner_text("#rule li").partition(". ")[0]
    assert chances in " ".join(gtfshold.explain(analysis, rule_id).split())
    assert "undefined" not in page.inner_text("#rule")


def test_the_map_pans_and_zooms_about_the_pointer(visit, written):
    page = visit(written)
    page.locator("#map svg").scroll_into_view_if_needed()

    def centres():
        boxes = [circle.bounding_box() for circle in page.locator("#map circle").all()]
        return np.array([[b["x"] + b["width"] / 2, b["y"] + b["height"] / 2] for b in boxes])

    start = centres()
    page.mouse.move(*start[0] + 30)
    page.mouse.down()
    page.mouse.move(*start[0] + (50, 20))
    page.mouse.up()
    dragged = centres()
    assert dragged == pytest.approx(start + np.array([20, -10]), abs=1.5)
    page.mouse.dblclick(*dragged[0] + 30)
    assert centres() == pytest.approx(2 * dragged - (dragged[0] + 30), abs=2.5)


def test_the_map_opens_on_the_timed_hubs_and_can_show_everything(visit, tmp_path):
    town = crossing(tmp_path).transfer("H", "H", 1)
    town.stop("far", "Far Falls", 200, 0)
    town.run("coach", "C", "b2@12:00 far@15:00").analyze(out=tmp_path / "out")
    page = visit(tmp_path / "out")

    def spans(selector):
        box = page.locator(selector).bounding_box()
        return box["x"], box["x"] + box["width"]

    left, right = spans("#map svg")
    assert np.mean(spans("#map circle.timed")) == pytest.approx((left + right) / 2, abs=2)
    assert spans("#map svg > g:first-child")[1] > 10 * right
    page.get_by_role("button", name="Whole network").click()
    start, end = spans("#map svg > g:first-child")
    assert left < start < end < right


def test_no_banks_and_a_fit_are_each_shown(visit, tmp_path):
    Sketch(tmp_path).run("only", "A", "a@8:00 b@8:20").analyze(out=tmp_path / "none")
    assert "Only one route runs" in visit(tmp_path / "none").inner_text("main")
    gtfshold.analyze(QUILLFORD, tmp_path / "fit", observed=SIMULATED / "simulated_test_days.csv.gz")
    assert "Inside the 90% range" in visit(tmp_path / "fit").inner_text("#fit")


@pytest.mark.parametrize(
    "name", ["lane-2023", "madison-2014", "yamanashi-2019", "charleston-krt-2023"]
)
def test_real_cards_fit_one_page_and_sheets_two(visit, real_folder, name):
    page = visit(real_folder(name))
    page.evaluate("window.print = () => {}; null")
    for hub in range(2):
        page.select_option("#hub-choice", index=hub)
        assert page.locator("#matrix button").count() > 0
        page.evaluate("document.getElementById('print-one').click()")
        assert pages(page) in (1, 2)
        page.evaluate("document.getElementById('print-card').click()")
        assert pages(page) == 1
