"""How ``requests`` is set up for :mod:`gtfshold.inputs.web`, and what its failures mean."""

import email.utils
import http.client
import socket
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import requests
import urllib3.exceptions
from requests.adapters import HTTPAdapter

from gtfshold.version import __version__

FAILURES = (OSError, ValueError, urllib3.exceptions.HTTPError, http.client.HTTPException)

# The first that is among a failure's causes names it.
_CAUSES: tuple[tuple[type[Exception] | tuple[type[Exception], ...], str], ...] = (
    (requests.exceptions.ProxyError, "the proxy could not be reached, or refused"),
    (ssl.SSLCertVerificationError, "the server's certificate is not trusted, or has expired"),
    ((TimeoutError, requests.Timeout), "it timed out"),
    (ssl.SSLError, "no secure connection could be made"),
    (socket.gaierror, "the server's name was not found"),
    (ConnectionRefusedError, "the server refused the connection"),
    (requests.TooManyRedirects, "it redirects without end"),
    (urllib3.exceptions.DecodeError, "the reply is not packed as the server says"),
    ((urllib3.exceptions.ProtocolError, ConnectionError), "the connection broke off"),
    (requests.exceptions.InvalidHeader, "a header has a character that is not allowed"),
    (ValueError, "the address or a header is not well formed"),
    (requests.ConnectionError, "the server could not be reached"),
)


class Session(requests.Session):
    """Sends the user's headers only to the host that they were meant for."""

    def __init__(self, private_headers: Mapping[str, str]) -> None:
        super().__init__()
        self._private = list(private_headers)
        self.headers.update({"User-Agent": f"gtfshold/{__version__}"})
        self.headers.update(private_headers)
        self.hooks["response"].append(_skip_redirect_body)
        self.mount("https://", _TrustingThisComputer())

    def rebuild_auth(
        self, prepared_request: requests.PreparedRequest, response: requests.Response
    ) -> None:
        """On a redirect, requests itself holds back only the Authorization header."""
        if self.should_strip_auth(response.url, prepared_request.url):  # type: ignore[no-untyped-call]
            for name in self._private:
                prepared_request.headers.pop(name, None)
        super().rebuild_auth(prepared_request, response)  # type: ignore[no-untyped-call]


class _TrustingThisComputer(HTTPAdapter):
    """Adds the computer's own certificates, among which an agency's firewall has put its own."""

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*args, **kwargs)
        return host, {**pool, "ssl_context": ssl.create_default_context()}


def _skip_redirect_body(reply: requests.Response, **_: Any) -> None:
    """Else requests would read it all, with no limit."""
    if reply.is_redirect:
        reply.close()


def retry_after_s(reply: requests.Response) -> float | None:
    """Read Retry-After, which is seconds or a date."""
    text = reply.headers.get("Retry-After", "").strip()
    with suppress(ValueError, OverflowError):
        if text.isdecimal():
            return float(text[:9])
        return max(email.utils.parsedate_to_datetime(text).timestamp() - time.time(), 0.0)
    return None


def cause_of(error: BaseException) -> str:
    """Say what went wrong, in words of our own: the library's quote the address and headers."""
    chain = list(_chain(error))
    for kinds, cause in _CAUSES:
        if any(isinstance(link, kinds) for link in chain):
            return cause
    return getattr(error, "strerror", None) or "the server's reply could not be understood"


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
