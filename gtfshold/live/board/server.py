"""Serving the board with Flask and waitress: its page, its JSON, and the riders tapped in."""

import ipaddress
import logging
import re
import socket
import time
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import flask
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from gtfshold.errors import GtfsholdError
from gtfshold.live.board.desk import Desk
from gtfshold.progress import Progress

_PAGE = Path(__file__).parent / "page"
_FILES = {
    "/": ("board.html", "text/html"),
    "/board.css": ("board.css", "text/css"),
    "/board.js": ("board.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_BYTES, _MOST_RIDERS = 64_000, 999
_TEND_EVERY_S = 2
_MOST_CONNECTIONS, _IDLE_S = 200, 15  # Windows can watch 512 sockets, and macOS open 256.
_FIGURES = re.compile(r"\d+")


def listen(host: str, port: int) -> socket.socket:
    """Take the port. The socket is made here, as waitress on Windows would share a busy one."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError, TypeError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise GtfsholdError(
            f"The board cannot listen on port {port} of {host}: {cause}. Choose another --port, or "
            "give --host one of this computer's own addresses."
        ) from None


def serve(desk: Desk, listening: socket.socket, progress: Progress) -> None:
    """Serve until Ctrl+C, keeping the board up to date whether or not anyone is looking."""
    host, port = listening.getsockname()[:2]
    private = ipaddress.ip_address(host).is_loopback
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # Screens may wait their turn.
    channels: dict[int, Any] = {}
    server = create_server(
        make_app(desk, private),
        channels,
        sockets=[listening],
        max_request_body_size=_MOST_BYTES,
        connection_limit=2 * _MOST_CONNECTIONS,
        channel_timeout=_IDLE_S,
        cleanup_interval=_TEND_EVERY_S,
    )
    said: list[str] = []
    try:
        progress(f"The board is at {_address(host, port)} . Stop it with Ctrl+C.")
        if not private:
            progress("Anyone who can reach that address can see the board and enter riders.")
        while True:
            troubles = desk.tend(progress)
            _tell_what_is_new(troubles, said, progress)
            said, tend_at = troubles, time.monotonic() + _TEND_EVERY_S
            while time.monotonic() < tend_at:
                wasyncore.loop(timeout=0.5, map=channels, count=1)
                _make_room(channels)
    except KeyboardInterrupt:
        pass
    finally:
        server.task_dispatcher.shutdown()
        wasyncore.close_all(channels)


def _tell_what_is_new(troubles: list[str], said: list[str], progress: Progress) -> None:
    """A trouble whose figures alone have changed is not new, so a night's outage is two lines."""
    known = {_FIGURES.sub("", trouble) for trouble in said}
    for trouble in troubles:
        if _FIGURES.sub("", trouble) not in known:
            progress(trouble)
    if said and not troubles:
        progress("All is well again.")


def _make_room(channels: dict[int, Any]) -> None:
    """Close the connections that have been idle longest, so that a screen can always get in."""
    if (too_many := len(channels) - _MOST_CONNECTIONS) > 0:
        idle = [each for each in channels.values() if isinstance(each, HTTPChannel)]
        idle = [each for each in idle if not each.requests]
        for channel in sorted(idle, key=lambda each: each.last_activity)[:too_many]:
            channel.will_close = True


def make_app(desk: Desk, private: bool) -> flask.Flask:
    """Make the application. A ``private`` one answers only to this machine's own names."""
    app = flask.Flask(__name__, static_folder=None)
    app.json.sort_keys = False  # type: ignore[attr-defined]

    @app.before_request
    def refuse_other_names() -> None:
        """Else a web page could reach the board by pointing its own name at this machine."""
        if private and not _is_this_machine(flask.request.host):
            flask.abort(403, "Open the board at the address that gtfshold watch printed.")

    @app.before_request
    def refuse_other_pages() -> None:
        """A browser says which page a tap comes from. Other programs send no Origin."""
        request = flask.request
        origin = request.headers.get("Origin")
        if request.method != "POST" or origin is None:
            return
        vouched_for = request.headers.get("Sec-Fetch-Site") == "same-origin"  # As behind a proxy.
        if origin.partition("://")[2] != request.host.lower() and not vouched_for:
            flask.abort(403, "Riders can be entered only from the board's own page.")

    @app.after_request
    def with_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refusal(error: HTTPException) -> tuple[dict[str, Any], int]:
        return {"error": error.description}, error.code or 500

    def page() -> flask.Response:
        name, kind = _FILES[flask.request.path]
        return flask.Response((_PAGE / name).read_bytes(), mimetype=kind)

    for path in _FILES:
        app.add_url_rule(path, path, page)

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

    @app.post("/riders")
    def riders() -> dict[str, Any]:
        hub_id = hub_asked_for()
        if not desk.enter_riders(*_riders_sent()):
            flask.abort(404, "That bus is no longer on the board.")
        return desk.view(hub_id)

    return app


def _riders_sent() -> tuple[list[str], int | None]:
    try:
        body = flask.request.get_json()
    except RecursionError:
        body = None
    match body:
        case {"connections": [*keys], "riders": riders} if all(type(key) is str for key in keys):
            if riders is None or (type(riders) is int and 0 <= riders <= _MOST_RIDERS):
                return keys, riders
    flask.abort(400, 'Send {"connections": [...], "riders": N}, with N a whole number or null.')


def _is_this_machine(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


def _address(host: str, port: int) -> str:
    if ipaddress.ip_address(host).is_unspecified:
        return f"http://{socket.gethostname()}:{port}/"
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
