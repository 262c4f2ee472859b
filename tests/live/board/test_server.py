import _thread
import re
import signal
import socket
import threading
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

import gtfshold
from gtfshold.live.board.server import make_app
from tests.boards import expecting
from tests.realtime import serving
from tests.towns import run


@pytest.fixture
def client(play):
    played = play(expecting("7:55", "8:02"))
    played.board("7:55")
    return make_app(played.desk, private=True).test_client()


def test_it_serves_the_board_and_nothing_else(client):
    for path in ("/", "/board.js", "/board.css", "/board.json", "/card.html?hub="):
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
    assert client.post("/riders", data="[" * 30_000, mimetype="application/json").status_code == 400
    assert client.post("/riders", json={"connections": [key, "x"], "riders": 1}).status_code == 404
    assert client.post("/riders", data={"connections": key, "riders": 1}).status_code == 415
    assert client.get("/board.json").json["departures"][0]["action"] == "ask"
    reply = client.post("/riders", json={"connections": [key], "riders": 1})
    assert reply.json["departures"][0]["hold_until"] == "08:04:00"


def test_a_busy_port_is_named(hub, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        result = run("watch", hub, tmp_path, "--port", busy.getsockname()[1])
    assert (result.exit_code, "Choose another --port" in result.stderr) == (1, True)


def test_a_tap_counts_only_from_the_boards_own_page(play):
    played = play(expecting("7:55", "8:02"))
    tap = {"connections": [played.bus("7:55")["feeders"][0]["connection"]], "riders": 1}
    client, own = make_app(played.desk, private=False).test_client(), "http://depot:8047"
    for origin in ("null", "http://depot", "http://depot:8048", "http://other:8047", own):
        assert played.bus("7:55")["action"] == "ask"
        reply = client.post("/riders", base_url=own, json=tap, headers={"Origin": origin})
        assert reply.status_code == (200 if origin == own else 403)
    assert played.bus("7:55")["action"] == "hold"


def test_idle_connections_keep_no_screen_out_and_nothing_outlives_the_call(
    hub, tmp_path, monkeypatch
):
    monkeypatch.setattr("gtfshold.live.serving._MOST_CONNECTIONS", 10)
    before, replies = set(threading.enumerate()), []

    def visit(port):
        with ExitStack() as stack:
            stack.callback(_thread.interrupt_main)
            for _ in range(40):
                stack.enter_context(socket.create_connection(("127.0.0.1", port)))
            screen = stack.enter_context(closing(HTTPConnection("127.0.0.1", port, timeout=10)))
            screen.request("GET", "/board.json")
            replies.append(screen.getresponse().status)

    def hear(line):
        if port := re.search(r"The board is at .*:(\d+)/", line):
            threading.Thread(target=visit, args=[int(port[1])]).start()

    # A shell that runs the tests in the background would have Ctrl+C ignored.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with serving(lambda _: expecting("7:55", "8:02")) as url:
        gtfshold.watch(hub, url, serve=True, port=0, progress=hear, log=tmp_path / "log")
    signal.signal(signal.SIGINT, usual)
    assert replies == [200]
    for thread in set(threading.enumerate()) - before:
        thread.join(5)
        assert not thread.is_alive()
