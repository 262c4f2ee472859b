"""The report in headless Chromium."""

import re

import numpy as np
import pytest
from playwright import sync_api as playwright

import gtfshold
from tests.exports.test_exports import NAMES, odd_town
from tests.towns import QUILLFORD, SIMULATED, TARNWICK, TUESDAY, Sketch, crossing, run


@pytest.fixture
def visit(browser):
    """Open a folder's report; afterwards, fail on any console error or request."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on(
        "request",
        lambda r: r.url.endswith(("report.html", "elsewhere.html")) or trouble.append(r.url),
    )

    def opened(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield opened
    page.close()
    assert trouble == []


def pages(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter")))


def test_the_first_screen_has_the_main_card_and_one_figure_for_each_quantity(
    visit, written, quillford
):
    page = visit(written)
    for day in quillford.about["dates"]:
        page.get_by_label(day["date"]).check()
        screen, headline = page.locator(".answers").bounding_box(), day["headline"]
        assert screen["y"] + screen["height"] < 800
        rules = quillford.rules.query("service_date == @day['date']")
        rules = rules[rules.hub_id == quillford.hubs.hub_id[0]]
        cells = page.locator("#card-view td").all_inner_texts()
        shown = 60 * np.reshape([int(c.replace("go", "0").split()[0]) for c in cells], (-1, 3))
        limits = rules[["call_1_s", "call_2_s", "call_3_s"]].to_numpy()
        assert set(map(tuple, shown)) >= set(map(tuple, limits)) - {(0, 0, 0)}
        assert day["date"] in page.inner_text("#card-view .stamp")

        name, left_behind = page.locator(".marked:visible > *").all_inner_texts()[:2]
        assert "balanced" in name
        assert float(left_behind) == pytest.approx(headline["cards"]["missed_riders"], abs=0.51)
        by_hub = re.findall(r"\S+ to (\S+)\t.* to .*% to", page.inner_text("#hubs"))
        assert sum(map(float, by_hub)) == pytest.approx(float(left_behind), abs=1.1)
        assert "If only half do" in page.inner_text(f"#headline-{day['date']}")
    assert "gtfshold app" in page.inner_text(".answers")
    assert "on-time: the most punctual" in page.inner_text(".answers")
    assert "Edited" not in page.inner_text("main")
    assert page.locator(".verdict").count() == 0


def test_the_agencys_card_is_printed_marked_and_judged_first(visit, tmp_path):
    gtfshold.analyze(TARNWICK, tmp_path, dates=TUESDAY, current="call:5")
    (tmp_path / "card.csv").write_text(
        "from_route,one_rider_min,two_riders_min,more_riders_min,grace_min\nN,1,1,1.5,0\n"
    )
    for _ in range(2):
        assert "with your edits" in run("report", tmp_path).stdout
    page = visit(tmp_path)
    assert page.inner_text(".answers").startswith("This card leaves more riders behind")
    assert page.inner_text(".marked").startswith("Your card")
    card, slip = (printed(page, button)[0] for button in ("print-card", "print-slip"))
    for text in (card, slip):
        assert all(part in text for part in ("Tarnwick", TUESDAY, "Edited", "Riders from the N"))
    assert "1 min\t1 min\t1.5 min" in card and "scheduled departure" in card
    assert "1.5 for more" in slip and "radio" in slip
    (tmp_path / "report.html").write_text("mine")
    assert "--force" in run("report", tmp_path).stderr


def printed(page, button):
    """Give the text that a button prints, and its pages."""
    page.evaluate("window.print = () => {}; null")
    page.evaluate("id => document.getElementById(id).click()", button)
    page.emulate_media(media="print")
    text = page.inner_text("body")
    page.emulate_media(media="null")
    return text, pages(page)


def open_connection(page, table, row=0):
    page.locator(f"#{table} tbody button").nth(row).press("Enter")
    return page.inner_text(f"#{table} .opened code").split()[-1]


def test_the_day_that_is_printed_is_the_one_named_after_back_and_by_a_link(visit, folder):
    analysis = gtfshold.load(folder)
    saturday, rules = analysis.about["dates"][1]["date"], analysis.rules
    rules.loc[rules.service_date == saturday, ["call_1_s", "call_2_s", "call_3_s"]] = 450
    gtfshold.write_report(analysis)
    page = visit(folder)
    assert "7.5" not in printed(page, "print-card")[0]
    page.get_by_label(saturday).check()
    page.get_by_role("link", name="Find a connection").click()
    (folder / "elsewhere.html").write_text("<link rel=icon href=data:,>")
    page.goto((folder / "elsewhere.html").as_uri())
    page.go_back()
    assert page.get_by_label(saturday).is_checked()
    text = printed(page, "print-card")[0]
    assert "7.5" in text and "Saturdays" in text and saturday in text

    hub = analysis.hubs.iloc[1]
    page.goto(f"{(folder / 'report.html').as_uri()}#date={rules.service_date[0]}&hub={hub.hub_id}")
    playwright.expect(page.locator("#card-view h3")).to_contain_text(hub.hub_name)
    assert "Weekdays" in page.inner_text("#card-view")


def test_route_a_to_route_b_is_found_and_its_panel_leads_with_the_card(visit, written, quillford):
    page = visit(written)
    page.select_option("#from-route", "5")
    page.select_option("#to-route", "1")
    rules = quillford.rules.set_index("rule_id").query("day_type == 'weekday'")
    rules = rules.query("from_route_name == '5' and to_route_name == '1'")
    assert f"of {len(rules)} connections" in page.inner_text("#connections [role=status]")
    page.locator("#connections").get_by_role("button", name="Missed, no holding").click()
    rule = rules.loc[rule_id := open_connection(page, "connections", 9)]
    assert rule.miss_prob_no_hold == rules.miss_prob_no_hold.nlargest(10).iloc[-1]
    playwright.expect(page.locator("#connections .opened")).to_be_in_viewport(ratio=1)
    sentence, chances = page.locator(".opened :is(h4, p)").all_inner_texts()[:2]
    assert "calls in riders" in sentence
    assert sentence[sentence.index("due at") :] in " ".join(
        gtfshold.explain(quillford, rule_id).split()
    )
    with_card, no_hold = map(int, re.findall(r"(\d+)%", chances))
    assert with_card < no_hold == pytest.approx(100 * rule.miss_prob_no_hold, abs=0.51)

    page.check("#last-only")
    assert f"of {rules.last_trip.sum()} conn" in page.inner_text("#connections [role=status]")


def test_the_limits_for_when_nobody_can_call_are_folded_away(visit, written, quillford):
    page = visit(written)
    assert "wait up to" not in page.inner_text("main")
    page.get_by_text("When nobody can call", exact=True).click()
    assert "wait up to" in page.inner_text("#sheet-view")
    rule_id = open_connection(page, "connections")
    hold_min = quillford.rules.set_index("rule_id").max_hold_s[rule_id] // 60
    said = f"wait up to {hold_min} min" if hold_min else "do not wait"
    assert said in page.inner_text("#connections .no-call")
    assert "undefined" not in page.inner_text("main")


def test_a_banks_buses_are_listed_with_their_longest_waits(visit, written, quillford):
    page = visit(written)
    page.select_option("#bank-choice", index=3)
    banks = quillford.banks.query("day_type == 'weekday' and hub_id == 'market-square'")
    rules = quillford.rules[quillford.rules.bank_id == banks.bank_id.iloc[3]]
    coming, leaving = (
        t.locator("tr").all_inner_texts()[1:] for t in page.locator("#bank-chart table").all()
    )
    assert len(coming) == rules.from_trip_id.nunique()
    waits_min = rules.groupby("to_trip_id").call_3_s.max() / 60
    assert sorted(float(row.split()[-2]) for row in leaving) == sorted(waits_min)


def test_the_cards_date_and_the_agencys_sentence_are_printed(visit, tmp_path):
    issued = {"card_effective": "2026-03-02", "card_note": "Ask <Control> first."}
    gtfshold.analyze(TARNWICK, tmp_path, dates=TUESDAY, config=issued)
    page = visit(tmp_path)
    for button in ("print-card", "print-slip"):
        assert "Monday 2026-03-02. Ask <Control> first." in printed(page, button)[0]


def test_it_fits_a_phone_where_a_cards_line_has_the_whole_width(visit, written):
    page = visit(written)
    page.set_viewport_size({"width": 390, "height": 700})
    page.reload()
    open_connection(page, "connections")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("#card-view tbody th").first.bounding_box()["width"] > 300
    for table in (".answers:visible .scroll", "#connections .scroll"):
        assert page.locator(table).first.evaluate("box => box.scrollWidth <= box.clientWidth")


def test_of_many_hubs_it_leads_to_a_few_and_has_their_cards(visit, tmp_path, monkeypatch):
    monkeypatch.setattr("gtfshold.web.content.MOST_RULES", 1)
    town = Sketch(tmp_path)
    for hub, buses in enumerate([9, 8, 1, 1, 1, 1]):
        for hour in range(7, 7 + buses):
            town.run(f"in{hub}-{hour}", f"A{hub}", f"a{hub}@{hour}:00 H{hub}@{hour}:28")
            town.run(f"out{hub}-{hour}", f"B{hub}", f"H{hub}@{hour}:30 b{hub}@{hour}:50")
        town.transfer(f"H{hub}", f"H{hub}", 1)
    town.analyze(out=tmp_path / "out", transfers=4)
    page = visit(tmp_path / "out")
    assert "At 6 hubs. Start with these" in page.inner_text(".answers")
    links = page.locator(".answers [data-hub]")
    assert links.all_inner_texts()[:2] == ["H0 Street", "H1 Street"] and links.count() < 5
    links.nth(1).click()
    assert page.inner_text("#card-view h3").startswith("H1 Street")


def test_odd_names_are_plain_text(visit, tmp_path):
    odd_town(tmp_path).analyze(out=tmp_path / "out", card="riders")
    page = visit(tmp_path / "out")
    assert NAMES[0] in page.inner_text("#card-view h3")
    assert NAMES[1] in page.inner_text("#slip-view")
    assert NAMES[1] in page.text_content("#sheet-view")
    assert f"for the {NAMES[0]}" in page.text_content("#sheet-view")


def test_two_buses_of_one_route_are_told_apart(visit, tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a1@7:30 a2@7:45 a3@7:55 H@7:57", block_id="1")
    town.run("out", "A", "H@8:00 b1@8:10", block_id="2").run("out2", "A", "H@9:00 b1@9:10")
    town.transfer("H", "H", 1, from_trip_id="in", to_trip_id="out")
    town.analyze(out=tmp_path / "out")
    open_connection(page := visit(tmp_path / "out"), "connections")
    sentence = page.inner_text(".opened h4")
    assert sentence.startswith("The A to b1 Street at 08:00, if the A from a1 Street due at 07:57")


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
    assert np.mean(spans("#map circle.solid")) == pytest.approx((left + right) / 2, abs=2)
    assert spans("#map svg > g:first-child")[1] > 10 * right
    page.get_by_role("button", name="Whole network").click()
    start, end = spans("#map svg > g:first-child")
    assert left < start < end < right


def test_no_banks_and_a_fit_are_each_shown(visit, tmp_path):
    Sketch(tmp_path).run("only", "A", "a@8:00 b@8:20").analyze(out=tmp_path / "none")
    assert "Only one route runs" in visit(tmp_path / "none").inner_text("main")
    gtfshold.analyze(QUILLFORD, tmp_path / "fit", observed=SIMULATED / "simulated_test_days.csv.gz")
    page = visit(tmp_path / "fit")
    assert "Inside the 90% range" in page.inner_text("#fit")
    assert re.match(r"observed .* of timed connections were made", page.inner_text(".answers"))
    assert (tmp_path / "fit" / page.get_attribute(".answers a", "href")).is_file()


@pytest.mark.parametrize(
    "name", ["lane-2023", "madison-2014", "yamanashi-2019", "charleston-krt-2023"]
)
def test_real_cards_and_slips_fit_one_page(visit, real_folder, name):
    page = visit(real_folder(name))
    for hub in range(2):
        page.select_option("#card-choice", index=hub)
        assert printed(page, "print-card")[1] == 1
        if hub == 0 or page.is_enabled("#print-slip"):  # A chance meet has no slips.
            assert printed(page, "print-slip")[1] == 1
