"""The server, and the page in headless Chromium."""

import re
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from gtfshold.live.board.server import make_app
from tests.boards import analysed, expecting, timed_crossing
from tests.realtime import serving
from tests.towns import ROOT, TUESDAY, run

MARKUP = "<img src=x onerror=console.log(1)>"


@pytest.fixture
def client(play):
    played = play(expecting("7:55", "8:02"))
    played.board("7:55")
    return make_app(played.desk, private=True).test_client()


def test_it_serves_the_board_and_nothing_else(client):
    for path in ("/", "/board.js", "/board.css", "/board.json"):
        assert "default-src 'self'" in client.get(path).headers["Content-Security-Policy"]
        assert client.get(path).status_code == 200
    for path in ("/rules.csv", "/static/board.js", "/../server.py", "/board.json?hub=nowhere"):
        assert client.get(path).status_code == 404
    assert client.get("/board.json", headers={"Host": "example.org"}).status_code == 403


def test_only_a_well_formed_tap_counts(client):
    key = client.get("/board.json").json["departures"][0]["feeders"][0]["connection"]
    for riders in (-1, 1.5, "1", True, 10**9):
        assert (
            client.post("/riders", json={"connections": [key], "riders": riders}).status_code == 400
        )
    assert client.post("/riders", json=[key]).status_code == 400
    assert client.post("/riders", json={"connections": [key, "x"], "riders": 1}).status_code == 404
    assert client.post("/riders", data={"connections": key, "riders": 1}).status_code == 415
    assert client.get("/board.json").json["departures"][0]["action"] == "ask"
    reply = client.post("/riders", json={"connections": [key], "riders": 1})
    assert reply.json["departures"][0]["hold_until"] == "08:04:00"


def test_a_busy_port_is_named(hub, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = run("watch", hub, tmp_path, "--port", busy.getsockname()[1])
    assert (result.exit_code, "Choose another --port" in result.stderr) == (1, True)


@contextmanager
def watching(*arguments):
    command = [sys.executable, "-m", "gtfshold", "watch", *arguments, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            said = next(line for line in process.stderr if "The board is at" in line)
            yield process, re.search(r"http://127\.0\.0\.1:\d+/", said)[0]
        finally:
            process.kill()


def test_a_dispatcher_sees_a_bus_fall_behind_and_taps_in_its_rider(browser, tmp_path):
    town = timed_crossing(tmp_path)
    town.tables["trips"][1]["trip_headsign"] = MARKUP
    folder, news = analysed(town, tmp_path / "out"), [expecting("7:55", "7:57")]
    page = browser.new_page(viewport={"width": 768, "height": 1024}, has_touch=True)
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.clock.install()
    options = "--at", f"{TUESDAY}T07:55:30", "--every", "0.1", "--speed", "0"
    with serving(lambda _: news[-1]) as url, watching(folder, url, *options) as (process, board):
        page.goto(board)
        headline, patient = page.locator(".headline"), {"timeout": 30_000}
        expect(headline).to_have_text("GO at 08:00", **patient)
        expect(page.locator(".bus")).to_contain_text(MARKUP)
        news.append(expecting("7:55:30", "8:01:30"))
        expect(headline).to_have_text("ASK the A for riders", **patient)
        page.get_by_label("1 from the A for the B").tap()
        expect(headline).to_have_text("HOLD until 08:04", **patient)
        page.reload()
        expect(page.get_by_role("button", pressed=True)).to_have_text("1", **patient)
        assert page.evaluate("document.documentElement.scrollWidth") <= 768
        assert headline.evaluate("element => parseFloat(getComputedStyle(element).fontSize)") >= 28

        process.terminate()
        process.wait()
        page.clock.fast_forward(15_000)
        expect(page.get_by_role("alert")).to_contain_text("lost touch", **patient)
        expect(headline).to_have_count(0)
        expect(page.locator("#card")).to_contain_text("2 minutes for one rider")
    page.close()
    assert errors == []
    assert all(each.startswith(board) for each in asked)
