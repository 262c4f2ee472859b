"""changes.html, as a board of directors would get it."""

import re

import pytest

import gtfshold
from tests.redrafts import moved, renumbered, tables_of, trips_of, without
from tests.towns import QUILLFORD, TARNWICK, frame, zipped


@pytest.fixture(scope="module")
def compared(written, tmp_path_factory):
    """Quillford with one route cut and some moved, both as folders deep in some others."""
    home, tables = tmp_path_factory.mktemp("planning") / "private", tables_of(QUILLFORD)
    draft = moved(without(tables, trips_of(tables, "3")), trips_of(tables, "2", "6", "7"), 17)
    home.mkdir()
    gtfshold.analyze(zipped(home / "draft.zip", draft), home / "new", report=False)
    return gtfshold.compare(written, home / "new", home / "out").as_dict(), home


@pytest.fixture
def page(compared, browser):
    page = browser.new_page()
    page.goto((compared[1] / "out/changes.html").as_uri())
    yield page
    page.close()


def numbers(text):
    return [int(each.replace(",", "")) for each in re.findall(r"\b\d[\d,]*\b", text)]


def test_the_totals_add_up_and_keep_chance_meets_apart(compared, page):
    found, tables = compared[0], page.locator("#totals table").all()
    assert "Over these 3 days" in page.inner_text(".lead")
    for kind, table in zip(("timed", "chance"), tables, strict=True):
        *days, total = (
            numbers(" ".join(row.locator("td").all_inner_texts()))
            for row in table.locator("tr").all()[1:]
        )
        assert total == [sum(column) for column in zip(*days, strict=True)]
        assert [sum(row[:-1]) for row in days] == [row[-1] for row in days]
        for change, shown in (("lost", total[0]), ("gained", total[4])):
            rows = [
                r
                for r in found["changes"]
                if (r["change"], r["timed"]) == (change, kind == "timed")
            ]
            said = [
                f
                for f in found["findings"]
                if (f["change"], f["timed"]) == (change, kind == "timed")
            ]
            assert shown == len(rows) == sum(each["connections"] for each in said)
    assert found["counts"]["timed"]["lost"] > 0 < found["counts"]["chance"]["lost"]


def test_paper_has_every_loss_and_nothing_folded_or_private(compared, page):
    found, home = compared
    assert home.parent.name not in page.content()
    page.emulate_media(media="print")
    text = " ".join(page.inner_text("body").split())
    told = [each for each in found["findings"] if each["change"] == "lost"]
    assert {each["timed"] for each in told} == {True, False}
    assert [each["text"] for each in told if each["text"] not in text] == []
    assert (page.locator("summary:visible").count(), "ule only" in text) == (0, False)


def test_each_link_opens_the_day_that_it_speaks_of(compared, page):
    links = page.locator(".findings li:has(a)")
    assert links.count() > 3
    for item in links.all():
        heading = page.locator(f"{item.locator('a').get_attribute('href')} h3").text_content()
        assert heading.rpartition(", ")[2] == re.search(r"\w+days", item.text_content())[0]


def test_the_page_stands_alone_and_names_stay_text(old, redraft, tmp_path, browser):
    tables = renumbered(tables_of(TARNWICK.with_name("draft")), {"E": "=<i>E</i>"})
    gtfshold.compare(old, redraft(tables), tmp_path)
    assert frame((tmp_path / "changes.csv").read_bytes()).from_route_name[0] == "'=<i>E</i>"
    page, fetched = browser.new_page(viewport={"width": 400, "height": 800}), []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto((tmp_path / "changes.html").as_uri())
    assert (len(fetched), page.locator("i").count()) == (1, 0)
    assert "The E (now =<i>E</i>) no longer meets the N, S and W" in page.inner_text("#timed")
    assert page.locator(".grid td.worse b").all_inner_texts() == ["4 → 28"] * 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    page.close()
