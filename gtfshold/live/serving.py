"""Serving a Flask application with waitress, so that no other web page can read or work it.

The board and the app are both served this way.
"""

import ipaddress
import logging
import socket
import time
from typing import Any
from urllib.parse import urlsplit

import flask
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server

from gtfshold.errors import GtfsholdError

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_CONNECTIONS, _IDLE_S = 200, 15  # Windows can watch 512 sockets, and macOS open 256.


def listen(host: str, port: int, name: str) -> socket.socket:
    """Take a port for what ``name`` calls, say, "The board". Port 0 takes any that is free.

    The socket is made here, as waitress on Windows would share a busy one.
    """
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError, TypeError, ValueError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        other_host = ", or give --host one of this computer's own addresses"
        raise GtfsholdError(
            f"{name} cannot listen on port {port} of {host}: {cause}. Choose another --port"
            f"{'' if is_this_machine(host) else other_host}."
        ) from None


def guard(app: flask.Flask, *, private: bool = True) -> None:
    """Refuse changes that come from other pages and, if ``private``, other names for this machine.

    A web page could otherwise reach the application by pointing its own name here. Replies gain
    the headers that keep them out of frames and caches, unless a view has set its own.
    """

    @app.before_request
    def refuse_strangers() -> None:
        request = flask.request
        if private and not is_this_machine(request.host):
            flask.abort(403, "Open the address that gtfshold printed.")
        origin = request.headers.get("Origin")  # Only a browser says which page it is showing.
        if origin is None or request.method in ("GET", "HEAD"):
            return
        vouched_for = request.headers.get("Sec-Fetch-Site") == "same-origin"  # As behind a proxy.
        if origin.partition("://")[2] != request.host.lower() and not vouched_for:
            flask.abort(403, "That can be done only from gtfshold's own page.")

    @app.after_request
    def with_headers(response: flask.Response) -> flask.Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response


def is_this_machine(host: str) -> bool:
    """Tell a name or an address, with or without a port, that only this computer can reach."""
    try:
        name = host if host == "::1" else urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False


class Server:
    """Answers on a socket from :func:`listen`, and takes no request of over ``most_bytes``.

    Attributes:
        address: What to open in a browser.
    """

    def __init__(
        self, app: flask.Flask, listening: socket.socket, most_bytes: int, threads: int = 4
    ) -> None:
        host, port = listening.getsockname()[:2]
        if ipaddress.ip_address(host).is_unspecified:
            host = socket.gethostname()
        self.address = f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # Screens may wait their turn.
        self._channels: dict[int, Any] = {}
        self._waitress = create_server(
            app,
            self._channels,
            sockets=[listening],
            threads=threads,
            max_request_body_size=most_bytes,
            connection_limit=2 * _MOST_CONNECTIONS,
            channel_timeout=_IDLE_S,
            cleanup_interval=2,
        )

    def answer_for(self, seconds: float) -> None:
        """Answer requests for about so long. None is taken between one such call and the next."""
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            wasyncore.loop(timeout=0.5, map=self._channels, count=1)
            self._make_room()

    def close(self) -> None:
        """Finish the requests in hand, and free the port."""
        self._waitress.task_dispatcher.shutdown()
        wasyncore.close_all(self._channels)

    def _make_room(self) -> None:
        """Close the connections that have been idle longest, so that a screen can always get in."""
        if (too_many := len(self._channels) - _MOST_CONNECTIONS) > 0:
            channels = [each for each in self._channels.values() if isinstance(each, HTTPChannel)]
            idle = [each for each in channels if not each.requests]
            for channel in sorted(idle, key=lambda each: each.last_activity)[:too_many]:
                channel.will_close = True
