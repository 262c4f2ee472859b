"""A planner's whole job in Chromium, with no command but ``gtfshold app``."""

import gzip
import json
import re
import shlex
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.redrafts import tables_of, without
from tests.towns import QUILLFORD, SIMULATED, files_of, run, zipped

expect.set_options(timeout=120_000)


@pytest.fixture
def app(tmp_path):
    command = [sys.executable, "-m", "gtfshold", "app", tmp_path / "work", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.address = process.stdout.readline().strip()
        yield process
        process.kill()


@pytest.fixture
def page(browser, app):
    """The app's first screen. Afterwards, fail on any script error or request to elsewhere."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda r: r.url.startswith(app.address) or trouble.append(r.url))
    page.add_init_script("window.print = () => {}")
    page.goto(app.address)
    yield page
    page.close()
    assert trouble == []


@contextmanager
def new_page(page):
    """Wait for the page that something leads to, and fail if an error comes in its place."""
    page.evaluate("for (const part of every('main, .error')) part.dataset.old = ''")
    yield
    page.wait_for_selector(":is(main, .error):not([data-old])")
    page.wait_for_load_state()
    assert page.locator(".error").all_inner_texts() == []


def press(page, words):
    with new_page(page):
        page.get_by_role("button", name=words).click()


def go_to(page, screen):
    with new_page(page):
        page.get_by_role("link", name=screen, exact=True).click()


def give(page, *files):
    with new_page(page):
        page.locator(".drop input").set_input_files(files)


def download(page, control):
    assert control.count() == 1
    with page.expect_download() as coming:
        control.click()
    return coming.value.path()


def command(*words):
    result = run(*words)
    assert result.exit_code == 0, result.stderr
    return result.stdout


def figures(page):
    """Give the table of what each card would do, as the summary prints its rows."""
    return [" ".join(row.split()) for row in page.locator(".outcomes tbody tr").all_inner_texts()]


def on_weekdays():
    """Give the sample town without its weekend, which has no records."""
    tables = tables_of(QUILLFORD)
    return without(tables, tables["trips.txt"].query("service_id != 'wk'").trip_id)


def months(folder):
    """Split the sample's records by month, under headings that gtfshold does not know."""
    records = pd.read_csv(SIMULATED / "simulated_trial_days.csv.gz", dtype=str)
    records.columns = ["service_date", "Run", "scheduled_stop_sequence", "In", "Out"]
    for month, rows in records.groupby(records["service_date"].str[:7]):
        (folder / f"{month}.csv.gz").write_bytes(gzip.compress(rows.to_csv(index=False).encode()))
    return sorted(folder.glob("*.csv.gz"))


def test_from_a_zip_to_a_card_a_draft_a_scorecard_a_comparison_and_an_export(
    page, app, tmp_path, monkeypatch
):
    feed, by_hand = zipped(tmp_path / "town.zip", on_weekdays()), tmp_path / "by-hand"
    give(page, feed)
    expect(page.locator("#editor h3")).to_contain_text("Market Square")

    # Your numbers. A slip is named beside its field, and what was typed outlasts a reload.
    go_to(page, "Your numbers")
    page.get_by_label("Boardings on").fill("3,000")
    page.get_by_label("Percent of buses on time").fill("180")
    page.get_by_label("When a bus is late").select_option("call")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".field:has([name=on_time]) .error")).to_contain_text("from 10 to 100")
    page.reload()
    page.get_by_label("Percent of buses on time").fill("80")
    press(page, "Save")
    numbers = ["--boardings", "3000", "--on-time", "80", "--current", "call:3", "--no-report"]
    summary = " ".join(command("analyze", feed, "-o", by_hand, *numbers).split())
    computed = figures(page)
    assert len(computed) == 4
    assert [row for row in computed if row not in summary.replace(" (above)", "")] == []

    # The card: the figures follow the typing, which also outlasts a reload.
    page.get_by_label("1 rider, line 1").fill("x")
    expect(page.locator("#editor .error")).to_contain_text("write minutes from 0 to 60")
    page.get_by_label("1 rider, line 1").fill("0.5")
    expect(page.locator(".outcomes .marked")).to_contain_text("Your card")
    page.reload()
    expect(page.get_by_label("1 rider, line 1")).to_have_value("0.5")
    tried = figures(page)
    page.get_by_label("It takes effect on").fill("2026-04-27")
    page.get_by_label("A sentence of your own").fill("Call <dispatch> on channel 2.")
    press(page, "Adopt it")
    card = pd.read_csv(by_hand / "card.csv", dtype=str)
    card.loc[0, "one_rider_min"] = "0.5"
    card.to_csv(by_hand / "card.csv", index=False)
    summary = command("analyze", feed, "-o", by_hand, *numbers, "--card", by_hand / "card.csv")
    assert figures(page) == tried
    assert tried[-1] in " ".join(summary.replace(" (above)", "").split())
    assert tried[-1].split()[2:] != computed[2].split()[2:]
    page.get_by_role("button", name="Print this card").click()
    printed = page.locator("#to-print").text_content()
    for words in ("2026-04-27", "Call <dispatch> on channel 2.", "0.5 min"):
        assert words in printed
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="Letter"))) == 1

    # The timetable.
    go_to(page, "The timetable")
    page.locator("[name=route]").select_option("4")
    page.locator("[name=change]").select_option("shift")
    page.locator("[name=minutes]").fill("6")
    press(page, "Add it")
    draft = download(page, page.get_by_role("link", name="Download the draft"))
    (tmp_path / "if.csv").write_text("route,change,minutes\n4,shift,6\n")
    command("retime", by_hand, "--changes", tmp_path / "if.csv", "-o", by_hand / "if")
    assert files_of(draft) == files_of(by_hand / "if/draft.zip") != files_of(feed)
    assert page.locator(".first-sheet").text_content() == first_sheet(
        page, by_hand / "if/retiming.html"
    )

    # What happened: the columns are asked for once, and a file given twice counts once.
    april, may = months(tmp_path)
    go_to(page, "What happened")
    give(page, april)
    for label, heading in (("Trip", "Run"), ("really arrived", "In"), ("really left", "Out")):
        page.get_by_label(label).select_option(heading)
    press(page, "Read it this way")
    give(page, may)
    page.locator(".drop input").set_input_files(may)
    expect(page.locator(".error")).to_contain_text("given this before")
    records = SIMULATED / "simulated_trial_days.csv.gz"
    hub = json.loads(command("scorecard", by_hand, records, "--json"))["hubs"][0]
    for words in ("April 2026", "May 2026", f"{hub['observed']:,}"):
        assert words in page.locator("#result").text_content()
    counted = download(page, page.get_by_role("link", name="Download every connection"))
    assert counted.read_bytes() == (by_hand / "scorecard.csv").read_bytes()

    # A new timetable, and an export. The command that is shown makes the same file.
    go_to(page, "A new timetable")
    press(page, "Use the draft")
    command("compare", by_hand, by_hand / "if/draft.zip", "-o", by_hand / "changes")
    changes = download(page, page.get_by_role("link", name="Download every change"))
    assert changes.read_bytes() == (by_hand / "changes/changes.csv").read_bytes()
    assert b",lost," in changes.read_bytes()
    go_to(page, "Send it on")
    page.get_by_label("any rider who asks").check()
    exported = download(page, page.locator("button[value=gtfs]"))
    command("export", by_hand, "--format", "gtfs", "--on-call", "1", "-o", tmp_path / "out.zip")
    assert files_of(exported) == files_of(tmp_path / "out.zip")
    words = shlex.split(page.locator("#commands code").text_content())
    monkeypatch.chdir(tmp_path / "work/town")
    command(*(word.replace("exports/", "again-") for word in words[1:]))
    with zipfile.ZipFile(next((tmp_path / "work/town").glob("again-*"))) as again:
        assert again.read("transfers.txt") == files_of(exported)["transfers.txt"]

    page.get_by_role("button", name="Quit").click()
    assert app.wait(60) == 0


def test_what_is_on_the_screen_is_what_is_used(page, app, tmp_path):
    give(page, zipped(tmp_path / "town.zip", on_weekdays()))
    page.locator("[name=hub]").focus()
    with new_page(page):
        page.keyboard.press("ArrowDown")
    expect(page.locator("[name=hub]")).to_be_focused()

    # Typing that was never saved gives way to a number that has been saved since.
    go_to(page, "Your numbers")
    page.get_by_label("Boardings on").fill("111")
    (tmp_path / "work/town/app-settings.toml").write_text("boardings = 5000")
    page.reload()
    expect(page.get_by_label("Boardings on")).to_have_value(re.compile("5000"))

    go_to(page, "The timetable")
    page.locator("[name=change]").select_option("shift")
    press(page, "Add it")
    page.locator("[name=ticked]").uncheck()
    page.reload()
    page.locator("[name=minutes]").fill("90")
    page.get_by_role("button", name="Add it").click()
    expect(page.locator(".error")).to_contain_text("That cannot be tried")
    page.locator("[name=minutes]").fill("2")
    press(page, "Add it")
    assert [tick.is_checked() for tick in page.locator("[name=ticked]").all()] == [False, True]

    # What is said of a change stands beside it, and names no row of a file.
    for minutes in ("1", "20"):
        page.locator("[name=change]").select_option("shift")
        page.locator("[name=minutes]").fill(minutes)
        press(page, "Add it")
    unticked, _, earlier, later = page.locator("#changes li").all_inner_texts()
    assert "names the same trips as ticked change 3, that later" in earlier
    assert "Riders are taken to aim for the same trips" in later
    assert "same trips" not in unticked
    assert ".csv" not in earlier + later


def first_sheet(page, file):
    other = page.context.browser.new_page()
    other.goto(file.as_uri())
    words = other.locator("main .first-sheet").text_content()
    other.close()
    return words
