"""Serving the board: its page, its JSON, and the riders tapped in."""

import re
import socket
from contextlib import closing, suppress
from typing import Any

import flask
from werkzeug.exceptions import HTTPException

from gtfshold.live.board.desk import Desk
from gtfshold.live.serving import Server, guard, is_this_machine
from gtfshold.progress import Progress
from gtfshold.web import pages

_SHARED = {"css": "web/style.css", "js": "web/helpers.js"}
_MOST_BYTES, _MOST_RIDERS = 64_000, 999
_TEND_EVERY_S = 2
_FIGURES = re.compile(r"\d+")


def serve(desk: Desk, listening: socket.socket, progress: Progress) -> None:
    """Serve until Ctrl+C, keeping the board up to date whether or not anyone is looking."""
    private = is_this_machine(listening.getsockname()[0])
    server = Server(make_app(desk, private), listening, _MOST_BYTES)
    troubles: list[str] = []
    with closing(server), suppress(KeyboardInterrupt):
        progress(f"The board is at {server.address} . Stop it with Ctrl+C.")
        if not private:
            progress("Anyone who can reach that address can see the board and enter riders.")
        while True:
            said, troubles = troubles, desk.tend(progress)
            _tell_what_is_new(troubles, said, progress)
            server.answer_for(_TEND_EVERY_S)


def _tell_what_is_new(troubles: list[str], said: list[str], progress: Progress) -> None:
    """A trouble whose figures alone have changed is not new, so a night's outage is two lines."""
    known = {_FIGURES.sub("", trouble) for trouble in said}
    for trouble in troubles:
        if _FIGURES.sub("", trouble) not in known:
            progress(trouble)
    if said and not troubles:
        progress("All is well again.")


def make_app(desk: Desk, private: bool) -> flask.Flask:
    """Make the application. A ``private`` one answers only to this machine's own names."""
    app = flask.Flask(__name__, static_folder=None)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    guard(app, private=private)

    @app.errorhandler(HTTPException)
    def refusal(error: HTTPException) -> tuple[dict[str, Any], int]:
        return {"error": error.description}, error.code or 500

    @app.get("/")
    def page() -> str:
        return pages.render("live/board/page/board.html.jinja")

    @app.get("/board.<any(css, js):kind>")
    def asset(kind: str) -> flask.Response:
        text = pages.source(_SHARED[kind], f"live/board/page/board.{kind}")
        return flask.Response(text, mimetype="text/css" if kind == "css" else "text/javascript")

    def hub_asked_for() -> str | None:
        """No hub is every hub, and a blank one is the first."""
        hub_id = flask.request.args.get("hub")
        hub_id = next(iter(desk.hubs)) if hub_id == "" else hub_id
        if hub_id is not None and hub_id not in desk.hubs:
            error = f"This board has no hub '{hub_id[:80]}'; choose one from its list of hubs."
            flask.abort(flask.make_response({"error": error, "hubs": [*desk.hubs.values()]}, 404))
        return hub_id

    @app.get("/board.json")
    def board() -> dict[str, Any]:
        return desk.view(hub_asked_for())

    @app.get("/card.html")
    def card() -> str:
        found = desk.card(hub_asked_for() or "")
        return str(pages.macros().card(found, brief=True)) if found else ""

    @app.post("/riders")
    def riders() -> dict[str, Any]:
        hub_id = hub_asked_for()
        if (entered := desk.enter_riders(*_riders_sent())) is None:
            flask.abort(404, "That bus is no longer on the board.")
        return desk.view(hub_id) | {"entered": entered}

    return app


def _riders_sent() -> tuple[list[str], int | None, list[int | None] | None]:
    body: Any = None
    with suppress(RecursionError):
        body = flask.request.get_json()
    match body:
        case {"connections": [*keys], "riders": riders} if all(type(key) is str for key in keys):
            if riders is None or (type(riders) is int and 0 <= riders <= _MOST_RIDERS):
                return keys, riders, [body["was"]] if "was" in body else None
    flask.abort(400, 'Send {"connections": [...], "riders": N}, with N a whole number or null.')
