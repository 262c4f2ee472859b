"""The one place that speaks HTTP. No error from here holds a key from an address or a header."""

import datetime as dt
import email.utils
import http.client
import io
import socket
import ssl
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import requests
import urllib3.exceptions
from requests.adapters import HTTPAdapter

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import public_address
from gtfshold.version import __version__

MAX_DOWNLOAD_BYTES = 4 * 10**9
DOWNLOAD_SECONDS = 1800
STALL_SECONDS = 30
_TIMED_OUT = "it timed out"
_FAILURES = (OSError, ValueError, urllib3.exceptions.HTTPError, http.client.HTTPException)

# The first that is among a failure's causes names it.
_CAUSES: tuple[tuple[type[Exception] | tuple[type[Exception], ...], str], ...] = (
    (requests.exceptions.ProxyError, "the proxy could not be reached, or refused"),
    ((TimeoutError, requests.Timeout), _TIMED_OUT),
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


class WebError(GtfsholdError):
    """A request that failed.

    Attributes:
        cause: A few words that follow "could not be downloaded:".
        retry_after_s: How long the server asked to be left alone, or 0.
    """

    def __init__(self, url: str, cause: str, retry_after_s: float = 0) -> None:
        super().__init__(f"{public_address(url)} could not be downloaded: {cause}.")
        self.cause, self.retry_after_s = cause, retry_after_s


def download(url: str, target: Path) -> None:
    """Fetch a feed into a file, giving up if it is too large or too slow."""
    try:
        with target.open("wb") as out:
            _Request(url, {}).copy(out, MAX_DOWNLOAD_BYTES, DOWNLOAD_SECONDS, threading.Event())
    except WebError as error:
        raise GtfsholdError(
            f"{error} Check the address, or download it in a browser and give the file."
        ) from None


def fetch(
    url: str,
    headers: Mapping[str, str] | None = None,
    *,
    most_bytes: int = 100 * 10**6,
    seconds: float = STALL_SECONDS,
    stop: threading.Event | None = None,
) -> bytes:
    """Give the body of a small reply, decoded, within ``seconds`` in all and before ``stop``.

    ``headers`` go only to the host of ``url``, and not to another that it redirects to.

    Raises:
        WebError: There was no whole, successful reply in time.
    """
    out = io.BytesIO()
    _Request(url, headers or {}).copy(out, most_bytes, seconds, stop or threading.Event())
    return out.getvalue()


class _Request(requests.Session):
    """One request and its redirects."""

    def __init__(self, url: str, headers: Mapping[str, str]) -> None:
        super().__init__()
        self._url, self._line = url.strip(), _Line()
        self._private = [name for name in headers if name.lower() != "accept"]
        self.headers.update({"User-Agent": f"gtfshold/{__version__}"})
        self.headers.update(headers)
        # Else requests would read all of a redirect's body, with no limit.
        self.hooks["response"].append(lambda got, **_: got.close() if got.is_redirect else None)
        self.mount("http://", self._line)
        self.mount("https://", self._line)

    def copy(self, out: IO[bytes], most_bytes: int, seconds: float, stop: threading.Event) -> None:
        """Work in a thread: a socket's timeout bounds neither a lookup nor a dripping reply."""
        done: Future[WebError | None] = Future()

        def work() -> None:
            try:
                with self:
                    done.set_result(self._copy(out, most_bytes, min(seconds, STALL_SECONDS)))
            except _FAILURES as error:  # Not chained, as the library's error quotes the key.
                done.set_result(WebError(self._url, _cause_of(error)))
            except Exception as error:
                done.set_exception(error)

        worker, deadline = threading.Thread(target=work, daemon=True), time.monotonic() + seconds
        worker.start()
        try:
            while worker.is_alive() and time.monotonic() < deadline and not stop.is_set():
                worker.join(0.1)  # In short waits, as Windows hears Ctrl+C only between them.
            failure = done.result() if done.done() else WebError(self._url, _TIMED_OUT)
        finally:
            self._line.hang_up()
            worker.join(1)  # Only a lookup or a connecting can last longer, and nothing follows it.
        if failure:
            raise failure

    def _copy(self, out: IO[bytes], most_bytes: int, stall_s: float) -> WebError | None:
        too_large = f"it is larger than the download limit of {most_bytes / 1e6:,g} MB"
        with self.get(self._url, auth=self._given_auth(), stream=True, timeout=stall_s) as reply:
            if reply.status_code >= 300:
                return WebError(self._url, _refusal(reply.status_code), _retry_after_s(reply))
            if (reply.raw.length_remaining or 0) > most_bytes:
                return WebError(self._url, too_large)
            while block := reply.raw.read1(1 << 20, decode_content=True):
                out.write(block)
                if out.tell() > most_bytes:
                    return WebError(self._url, too_large)
        return None

    def _given_auth(self) -> Any:
        """Give the user's own credentials, if any: else requests puts a netrc file's over them."""
        if "Authorization" in self.headers:
            return lambda request: request
        user_and_password = requests.utils.get_auth_from_url(self._url)
        return user_and_password if any(user_and_password) else None

    def rebuild_auth(
        self, prepared_request: requests.PreparedRequest, response: requests.Response
    ) -> None:
        """On a redirect, requests itself holds back only the Authorization header."""
        if self.should_strip_auth(response.url, prepared_request.url):  # type: ignore[no-untyped-call]
            for name in self._private:
                prepared_request.headers.pop(name, None)
            super().rebuild_auth(prepared_request, response)  # type: ignore[no-untyped-call]


class _Line(HTTPAdapter):
    """Makes the connections, and lets another thread end them."""

    def __init__(self) -> None:
        super().__init__()
        self._sockets: list[socket.socket] = []
        self._hung_up = False

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        """Add the computer's own certificates, among which an agency's firewall has put its own."""
        host, pool = super().build_connection_pool_key_attributes(*args, **kwargs)
        if host["scheme"] != "https":
            return host, pool
        context = ssl.create_default_context()
        # Python 3.13 adds rules on a certificate's form, which firewalls break and browsers do not
        # apply. The chain of trust, the dates and the server's name are checked all the same.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return host, {**pool, "ssl_context": context}

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        line = self

        class Connection(pool.ConnectionCls):  # type: ignore[misc]
            def _new_conn(self) -> socket.socket:
                made: socket.socket = super()._new_conn()
                line._sockets.append(made.dup())  # TLS takes the original over.
                if line._hung_up:
                    line.hang_up()
                return made

        pool.ConnectionCls = Connection
        return pool

    def hang_up(self) -> None:
        self._hung_up = True
        for each in self._sockets:
            with suppress(OSError), each:
                each.shutdown(socket.SHUT_RDWR)


def _retry_after_s(reply: requests.Response) -> float:
    """Read Retry-After, which is seconds, or else a time by the server's own clock."""
    text = reply.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text[:9])
    now_s = _posix_s(reply.headers.get("Date", "")) or time.time()
    return max(_posix_s(text) - now_s, 0)


def _posix_s(date: str) -> float:
    """Read any of HTTP's three forms of date, or give 0. The one with no zone is UTC too."""
    try:
        moment = email.utils.parsedate_to_datetime(date)
        return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()
    except (ValueError, OverflowError):
        return 0


def _refusal(status: int) -> str:
    """Use the standard's words, as a server's own may repeat the key."""
    answer = f"the server answered {status} {http.client.responses.get(status, '')}".strip()
    return f"{answer}, so it may need a key, or another one" if status in (401, 403) else answer


def _cause_of(error: BaseException) -> str:
    """Say what went wrong, in words of our own: the library's quote the address and headers."""
    chain = [error]
    while behind := chain[-1].__cause__ or chain[-1].__context__:
        chain.append(behind)
    for link in chain:
        if isinstance(link, ssl.SSLCertVerificationError):  # OpenSSL's words name only the host.
            return f"the server's certificate is not trusted ({link.verify_message.rstrip('.')})"
    for kinds, cause in _CAUSES:
        if any(isinstance(link, kinds) for link in chain):
            return cause
    return getattr(error, "strerror", None) or "the server's reply could not be understood"
